"""What the values under each heading look like, from a sample spread over the whole sheet."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dimensions import MOST_VALUES
from fieldrel.intake.synonyms import NO_VALUE
from fieldrel.intake.values.date_text import ZERO_DAYS, Form, means_no_date, read_date, without_time

CountKnownSerials = Callable[[Sequence[str]], int]
_SAMPLE = 300  # rows, and cells of each column, that are sampled
_COUNT = re.compile(r"[-+(−]?\d[\d ,.']*([eE]\+\d+)?[-)]?( ?[A-Za-z]{1,5})?")
_FORMS = (Form.PLAIN, Form.DAY_FIRST, Form.MONTH_FIRST, Form.DAY_NUMBER, Form.MONTH)
_RECENT = dt.date(1990, 1, 1)  # bare digits count as a date only after this day


def none_known(_texts: Sequence[str]) -> int:
    """Count no text as a known serial number, for a check that has no warehouse."""
    return 0


class SheetProfile:
    """A sample of each column's cells, which answers what the column holds."""

    def __init__(self, known_serials: CountKnownSerials = none_known) -> None:
        self.known_serials = known_serials
        self.rows = 0
        self._filled: dict[int, int] = defaultdict(int)
        self._cells: dict[int, list[pa.Array]] = defaultdict(list)
        self._distinct: dict[int, pa.Array] = defaultdict(lambda: pa.array([], pa.string()))
        self._head = pa.table({})
        self._row_samples: list[pa.Table] = []
        self._values: dict[int, tuple[list[str], float]] = {}

    def add(self, table: pa.Table) -> None:
        """Sample the next rows of the sheet, given as a table with a column for each heading."""
        self._head = self._head if self.rows else table.take(np.arange(min(len(table), _SAMPLE)))
        self.rows += len(table)
        self._row_samples.append(table.take(_sample_indexes(len(table))))
        for position, column in enumerate(table.columns):
            cells = column.drop_null()
            self._filled[position] += len(cells)
            self._cells[position].append(cells.take(_sample_indexes(len(cells))).combine_chunks())
            for piece in (cells[: 2 * MOST_VALUES], cells[2 * MOST_VALUES :]):  # keys show themselves early
                if self.distinct(position) <= MOST_VALUES:
                    self._distinct[position] = pc.unique(pa.chunked_array([self._distinct[position], *piece.chunks]))

    def distinct(self, position: int) -> int:
        """Count a column's different values. Above `MOST_VALUES` the count is only some larger number."""
        return len(self._distinct[position])

    def values(self, position: int) -> list[str]:
        """Return a sample of a column's cells, without those that stand for no value."""
        return self._sampled(position)[0]

    def filled(self, position: int) -> float:
        """Estimate how many rows have a value in a column."""
        return self._filled[position] * self._sampled(position)[1]

    def share(self, position: int, test: Callable[[str], object]) -> float:
        """Return the share of a column's sampled values that pass a test."""
        values = self.values(position)
        return sum(bool(test(text)) for text in values) / len(values) if values else 0.0

    def holds_dates(self, position: int) -> bool:
        """Tell whether most of a column's values are dates."""
        days = _days(self.values(position))
        return 2 * sum(bool(_readings(text)) for text in days) > len(days)

    def holds_counts(self, position: int) -> bool:
        """Tell whether most of a column's values look like quantities."""
        return self.share(position, _COUNT.fullmatch) > 0.5

    def share_known(self, position: int) -> float:
        """Return the share of a column's different values that are known serial numbers."""
        values = list(dict.fromkeys(self.values(position)))
        return self.known_serials(values) / len(values) if values else 0.0

    def pairs(self, first: int, second: int) -> list[tuple[str | None, str | None]]:
        """Return the cells of two columns side by side, for a sample of rows."""
        columns = [self._in_rows(position) for position in (first, second)]
        return list(zip(*columns, strict=True))

    def first_rows(self, *positions: int) -> list[tuple[str | None, ...]]:
        """Return the cells of these columns in the sheet's first rows, which show what neighbouring rows share."""
        return list(zip(*(self._head[each].to_pylist() for each in positions), strict=True)) if self.rows else []

    def differ(self, first: int, second: int) -> bool:
        """Tell whether two columns differ in any sampled row."""
        return any(a != b for a, b in self.pairs(first, second))

    def later_and_earlier(self, first: int, second: int) -> tuple[int, int]:
        """Count the sampled rows in which the second column's date is surely after the first's, and surely before."""
        later = earlier = 0
        for a, b in zip(*(_days(self._in_rows(position)) for position in (first, second)), strict=True):
            if (one := _readings(a)) and (other := _readings(b)):
                later += min(other) > max(one)
                earlier += max(other) < min(one)
        return later, earlier

    def _in_rows(self, position: int) -> list[str | None]:
        """Return a column's cells in the sampled rows, blanks included."""
        return [text for table in self._row_samples for text in table[position].to_pylist()]

    def _sampled(self, position: int) -> tuple[list[str], float]:
        """Return a column's sampled values, and the share of its sampled cells that are real values."""
        if position not in self._values:
            cells = pa.concat_arrays(self._cells[position] or [pa.array([], pa.string())])
            texts = cells.take(_sample_indexes(len(cells))).to_pylist()
            real = [text for text, day in zip(texts, _days(texts), strict=True) if not _stands_for_none(day)]
            self._values[position] = real, len(real) / max(len(texts), 1)
        return self._values[position]


def _sample_indexes(count: int) -> pa.Array:
    """Choose the indexes of a sample at random, since every nth row of a regular sheet may be of one sort."""
    chosen = np.random.default_rng(0).choice(count, _SAMPLE, replace=False) if count > _SAMPLE else np.arange(count)
    return pa.array(np.sort(chosen))


def _days(texts: Sequence[str | None]) -> list[str]:
    """Return the texts without any time of day, and with an empty text for each blank."""
    return pc.fill_null(without_time(pa.array(texts, pa.string())), "").to_pylist()


def _stands_for_none(day: str) -> bool:
    """Tell whether a cell is a mark for no value or a placeholder date."""
    return (
        day.casefold() in NO_VALUE or means_no_date(day) or any(d in ZERO_DAYS for d in read_date(day).dates.values())
    )


def _readings(day: str) -> list[dt.date]:
    """Return each date that a cell could be. Bare digits may be an order's number, and count only as a recent day."""
    dates = [date for form, date in read_date(day).dates.items() if form in _FORMS and not _stands_for_none(day)]
    if not day.replace(".", "", 1).isdigit():
        return dates
    return [date for date in dates if _RECENT < date <= dt.date.today() and len(day.partition(".")[0]) in (5, 8)]
