"""Sources: the series of files, or the sync, that each record belongs to."""

import calendar
import dataclasses
import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from fieldrel.arrays import Ints
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.records.delivery import Delivery

_MONTH_NAMES = {name.lower() for name in (*calendar.month_name, *calendar.month_abbr, "sept")}
# The kinds of file whose records could not be told apart once stored, before records had sources.
_OF_FAILURES = {"failures", "reseller_returns", "events"}


def series_name(file_name: str) -> list[str]:
    """Return the words of a file's name that stay the same from month to month."""
    return [word for word in re.findall(r"[^\W\d_]+", file_name.lower()) if word not in _MONTH_NAMES]


@dataclass
class Entry:
    """A row of the table `deliveries`."""

    id: int
    import_id: int
    name: str
    kind: str
    source: str | None
    is_synced: bool
    headings: str | None
    digest: str | None
    latest: dt.date | None  # of the dates that move the data-through date
    last_day: dt.date | None  # of any rows, such as quantities
    joined: list[int]
    status_words: dict[str, bool]


class Sources:
    """The deliveries of the imports that stand. A source goes by the id of its first delivery.

    The records of an import from before there were sources count as a source of their own, under minus its id.
    """

    def __init__(self, connection: sa.Connection) -> None:
        imports, deliveries = schema.imports, schema.deliveries
        standing = connection.execute(sa.select(imports).where(imports.c.undone_at.is_(None)))
        self.imports: dict[int, Any] = {row.id: row for row in standing}
        rows = connection.execute(sa.select(deliveries).order_by(deliveries.c.id)).mappings().all()
        self._last_id = max((row["id"] for row in rows), default=0)
        self.entries = {row["id"]: Entry(**row) for row in rows if row["import_id"] in self.imports}
        self._source_of: dict[int, int] = {}
        self._members: dict[int, list[int]] = defaultdict(list)
        for entry in self.entries.values():
            self._enter(entry)

    def of(self, delivery_id: int) -> int:
        return self._source_of.get(delivery_id, delivery_id)

    def of_each(self, delivery_ids: Ints) -> Ints:
        distinct, position = np.unique(delivery_ids, return_inverse=True)
        return np.array([self.of(each) for each in distinct.tolist()], dtype=np.int64)[position]

    def deliveries(self, *sources: int) -> list[int]:
        """Return the ids of the deliveries of these sources, the oldest first."""
        return sorted({member for each in sources for member in self._members.get(self.of(each), [each])})

    def history(self, source: int) -> list[Entry]:
        return [self.entries[each] for each in self.deliveries(source) if each in self.entries]

    def given_name(self, source: int) -> str | None:
        return next((entry.source for entry in reversed(self.history(source)) if entry.source), None)

    def name(self, source: int) -> str:
        """Return the name that the user gave, or else that of its latest stored file."""
        if source < 0 or not (history := self.history(source)):
            return f"import {abs(source)}"
        return self.given_name(source) or next(
            (entry.name for entry in reversed(history) if entry.import_id in self.imports), history[0].name
        )

    def register(self, delivery: Delivery, import_id: int) -> Entry:
        """Enter an arriving delivery, in the source that it names or else in one of its own."""
        self._last_id += 1
        if delivery.source:
            namesakes = [each.id for each in self.entries.values() if each.source == delivery.source]
        else:
            namesakes = [each.id for each in self.entries.values() if each.name == delivery.mends]
        entry = Entry(
            id=self._last_id,
            import_id=import_id,
            name=delivery.name,
            kind=delivery.kind,
            source=delivery.source,
            is_synced=delivery.sync is not None,
            headings=delivery.headings,
            digest=delivery.digest,
            latest=delivery.latest_date,
            last_day=delivery.last_day,
            joined=namesakes[-1:],
            status_words=delivery.status_words,
        )
        self.entries[entry.id] = entry
        self._enter(entry)
        return entry

    def join(self, entry: Entry, source: int) -> None:
        """Make one source of the delivery's and this one, unless the user has given them different names."""
        if source > 0 and self.of(source) != self.of(entry.id) and self.may_share(entry, source):
            entry.joined.append(source)
            self._unite(entry.id, source)

    def may_share(self, entry: Entry, source: int) -> bool:
        """Tell whether the delivery can be of this source. A sync source that was renamed is still the same one."""
        own, other = self.given_name(entry.id), self.given_name(source)
        if own is None or other is None or self.of(source) == self.of(entry.id):
            return True
        last = self.history(source)[-1]
        return entry.is_synced and last.is_synced and last.import_id != entry.import_id and self.is_first(entry)

    def is_first(self, entry: Entry) -> bool:
        """Tell whether the delivery is the first under the name that the user gave it."""
        return not any(each.source == entry.source and each.id < entry.id for each in self.history(entry.id))

    def alike(self, entry: Entry) -> list[int]:
        """Return the other sources that have had files of this kind with these headings."""
        found = (
            self.of(each.id)
            for each in self.entries.values()
            if each.headings and (each.kind, each.headings) == (entry.kind, entry.headings) and each.id < entry.id
        )
        return [source for source in dict.fromkeys(found) if source != self.of(entry.id)]

    def has_namesake(self, source: int, entry: Entry) -> bool:
        """Tell whether a file of the source was named like this one, but for its numbers and its month."""
        names = [each.name for each in self.history(source)] if source > 0 else self._sheets(source, entry.kind)
        return series_name(entry.name) in map(series_name, names)

    def unowned(self, entry: Entry) -> list[int]:
        """Return the sources that stand for earlier imports of a file that was named like this one."""
        earlier = (-row.id for row in self.imports.values() if row.changes is None)
        if entry.is_synced:
            return [source for source in earlier if entry.name in self._sheets(source, entry.kind)]
        return [source for source in earlier if self.has_namesake(source, entry)]

    def is_mixed(self, source: int, kind: str) -> bool:
        """Tell whether it stands for an earlier import in which several files had records of this kind."""
        return source < 0 and len(self._sheets(source, kind)) > 1

    def status_words(self, source_name: str | None, file_name: str, headings: str) -> dict[str, bool]:
        """Return what was said of status words, for the named source or else for files like this one."""

        def fits(entry: Entry) -> bool:
            if source_name:
                return self.given_name(entry.id) == source_name
            return entry.headings == headings or series_name(entry.name) == series_name(file_name)

        return {
            word: means for entry in filter(fits, self.entries.values()) for word, means in entry.status_words.items()
        }

    def in_brief(self) -> dict[int, tuple[str | None, dict[str, bool]]]:
        """Return each source's given name and status words."""
        return {source: self._brief(source) for source in self._members}

    def keeps_to(self, earlier: dict[int, tuple[str | None, dict[str, bool]]]) -> bool:
        """Tell whether each of the sources that `in_brief` gave is still apart, and has the same name and words."""
        return all(self.of(source) == source and self._brief(source) == brief for source, brief in earlier.items())

    def _brief(self, source: int) -> tuple[str | None, dict[str, bool]]:
        words = {word: means for entry in self.history(source) for word, means in entry.status_words.items()}
        return self.given_name(source), words

    def save(self, connection: sa.Connection, entries: Iterable[Entry]) -> None:
        for entry in entries:
            connection.execute(schema.deliveries.insert().values(dataclasses.asdict(entry)))

    def _sheets(self, source: int, kind: str) -> list[str]:
        def names() -> Iterator[str]:
            for sheet in self.imports[-source].sources if -source in self.imports else ():
                if sheet["kind"] == kind or {sheet["kind"], kind} <= _OF_FAILURES:
                    yield sheet["name"]

        return list(names())

    def _enter(self, entry: Entry) -> None:
        self._source_of[entry.id], self._members[entry.id] = entry.id, [entry.id]
        for other in entry.joined:
            if other in self._source_of:
                self._unite(entry.id, other)

    def _unite(self, one: int, other: int) -> None:
        first, second = sorted((self.of(one), self.of(other)))
        for member in self._members.pop(second) if first != second else ():
            self._source_of[member] = first
            self._members[first].append(member)
