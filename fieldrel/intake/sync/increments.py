"""Which rows a later sync reads.

The warehouse replaces all rows of a key at once, so a read that brings one row of a key must bring them all.
A first statement finds the keys of the rows since the mark, and a second fetches the rows of those keys.
"""

import dataclasses
import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.sheet import cell_text
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.intake.sync.marks import Mark, MarkPositions
from fieldrel.intake.sync.statements import Expression, Statements, column
from fieldrel.intake.synonyms import normalised
from fieldrel.records import DATE

Fetch = Callable[[sa.Executable], Iterable[Sequence[Any]]]
_OWNERS = ("serial_number", "parent_serial", "site_id", "part_number")


class TouchedKeys:
    """The keys of the rows that are new since the last sync: a unit, system, site or part, and perhaps a day.

    They may match more rows than have changed, but never fewer.
    """

    def __init__(self, source: SourceConfig, layout: Layout) -> None:
        self.zone = source.zone
        self.days: dict[str, set[dt.date | None]] = defaultdict(set)
        self.positions: list[int] = []  # of the owner and the day; none where the source can only be read whole
        if layout.kind and (record := layout.kind.stored_as):
            owner = next((name for name in _OWNERS if name in record.key and name in layout.positions), "")
            dates = [name for name in record.key if record.schema.field(name).type == DATE]
            names = [owner, *(layout.kind.date_column if name == "date" else name for name in dates)]
            self.positions = [layout.positions[name] for name in names] if owner in layout.positions else []

    def add(self, cells: Sequence[Any]) -> None:
        """Add the key of a new row, given as its owner and perhaps its date."""
        owner, day = self._key(cells)
        self.days[owner].add(day)

    def matches(self, cells: Sequence[Any]) -> bool:
        """Tell whether a row with this owner and date shares its key with a new row."""
        owner, day = self._key(cells)
        days = self.days.get(owner)
        return days is not None and (day is None or day in days or None in days)

    def _key(self, cells: Sequence[Any]) -> tuple[str, dt.date | None]:
        """Return a row's owner in a rough form, and its day.

        A date that is stored as text has many spellings, and so stands for any day.
        """
        day = in_zone(cells[-1], self.zone) if len(cells) > 1 else None
        owner = normalised(cell_text(cells[0])).replace("0", "")
        return owner, dt.date(day.year, day.month, day.day) if isinstance(day, dt.date) else None


def in_zone(value: Any, zone: dt.tzinfo) -> Any:
    """Convert a timestamp that has a time zone into this zone. Any other value stays as it is."""
    if not isinstance(value, dt.datetime) or value.tzinfo is None:
        return value
    try:
        return value.astimezone(zone)
    except OverflowError:  # the first or last day of the calendar
        return value


@dataclass(frozen=True)
class Increment:
    """The rows that an incremental read has to fetch, and what is needed to move the mark afterwards."""

    mark: Mark
    keys: TouchedKeys
    where: Expression | None  # narrows the fetch, roughly, to those keys
    newest: int  # when the keys were found; rows that arrive during the fetch must not move the mark past others
    rows: int  # of the whole source


def find_increment(
    fetch: Fetch, sql: Statements, source: SourceConfig, layout: Layout, names: list[str], incremental: str, mark: Mark
) -> Increment | None:
    """Find the rows that are new since the mark, or return None if the whole source has to be read.

    That is so when its rows have no key, or it has no row as new as the mark.
    """
    keys, values, rough_keys = TouchedKeys(source, layout), MarkPositions(mark.kind), set()
    if not keys.positions:
        return None
    owner = names[keys.positions[0]]
    columns = [column(incremental), sql.rough_key(owner), *(column(names[position]) for position in keys.positions)]
    for value, rough_key, *cells in fetch(sql.select(columns, sql.not_behind(incremental, mark, source.look_back))):
        values.add(value)
        rough_keys.add(rough_key)
        keys.add(cells)
    newest = values.newest()
    if newest is None or newest < mark.position:
        return None
    [(rows,)] = fetch(sql.select([sa.func.count()]))
    return Increment(mark, keys, sql.among(owner, rough_keys), newest, int(rows))


def next_mark(
    values: MarkPositions, rejected: Sequence[int], increment: Increment | None, look_back: int
) -> Mark | None:
    """Return the mark after a read of these values, of which some were set aside. None means that there is none."""
    newest = values.newest(without=rejected)
    if increment:
        newest = max(increment.mark.position, min(newest or increment.mark.position, increment.newest))
    if newest is None or values.kind is None:
        return None
    mark = Mark(values.kind, newest, increment.rows if increment else len(values))
    return dataclasses.replace(mark, bad_rows=values.count_from(mark.since(look_back), rejected))
