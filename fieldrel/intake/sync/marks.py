"""How far a source has been read, and which values of its incremental column may say so."""

import array
import datetime as dt
import decimal
import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

FIRST_USABLE_DAY = dt.date(1971, 1, 1)  # earlier ones stand for "no date": 0000, 1753, 1900, 1970
_UNUSABLE = 2**63 - 1  # the position of a value that cannot be a mark; it is past every real one
_DATE_TEXT = re.compile(r"(?P<text>\d{4}-\d\d-\d\d)|(?P<digits>\d{8})$", re.ASCII)


@dataclass(frozen=True)
class Mark:
    """The value of the incremental column up to which a source has been read."""

    kind: str  # "number", "date", or a date as "text" (2024-03-01) or as "digits" (20240301)
    position: int  # the number, or the day's ordinal
    rows: int = 0  # that the source had in all, so that a deleted or hidden one shows
    bad_rows: int = 0  # of those that the next read will meet again

    @classmethod
    def of(cls, value: object) -> Self | None:
        """Return the mark for a value of the incremental column, or None if the value cannot be one."""
        if isinstance(value, int | float | decimal.Decimal):
            return cls("number", math.floor(value)) if value == value and -_UNUSABLE < value < _UNUSABLE else None
        kind = "date"
        if isinstance(value, str) and (match := _DATE_TEXT.match(value)):
            kind, value = str(match.lastgroup), _day(match[0])
        if isinstance(value, dt.date) and value.year >= FIRST_USABLE_DAY.year:
            return cls(kind, value.toordinal())
        return None

    @classmethod
    def load(cls, stored: str) -> Self | None:
        """Return the stored mark, or None for one with no count of rows, against which nothing can be checked."""
        fields = json.loads(stored)
        return cls(**fields) if isinstance(fields, dict) else None

    def dump(self) -> str:
        """Return the mark as JSON text, to be stored."""
        return json.dumps(vars(self))

    def since(self, look_back: int) -> int:
        """Return the position from which the next read starts, so far before the mark."""
        return max(self.position - look_back, -_UNUSABLE if self.kind == "number" else FIRST_USABLE_DAY.toordinal())

    def is_in_the_future(self, today: dt.date) -> bool:
        """Tell whether the mark is a day to come. Such a typo would hide all rows until then."""
        if self.kind != "number":
            return self.position > today.toordinal()
        day = _day(str(self.position)) if 19_000_000 < self.position < 10**8 else None
        return day is not None and day > today


def _day(text: str) -> dt.date | None:
    """Return the date in an ISO text, or None if it is no date."""
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        return None


class MarkPositions:
    """The incremental column's value in each row that was read, as a whole number."""

    def __init__(self, kind: str | None = None) -> None:
        self.kind, self._values = kind, array.array("q")

    def __getitem__(self, index: int) -> int:
        """Return the position of the row with this index."""
        return self._values[index]

    def __len__(self) -> int:
        """Count the rows that were read."""
        return len(self._values)

    def add(self, value: object) -> None:
        """Add the next row's value. One that cannot be a mark gets a position that every read meets again."""
        mark = Mark.of(value)
        self.kind = self.kind or (mark.kind if mark else None)
        self._values.append(mark.position if mark and mark.kind == self.kind else _UNUSABLE)

    def newest(self, without: Iterable[int] = ()) -> int | None:
        """Return the largest value that can be a mark, leaving out the rows at these indexes, or None."""
        values, today = np.delete(self._values, list(without)), dt.date.today()
        descending = map(int, np.unique(values[values != _UNUSABLE])[::-1])
        return next((each for each in descending if not Mark(str(self.kind), each).is_in_the_future(today)), None)

    def count_from(self, start: int, indexes: Iterable[int]) -> int:
        """Count those of these rows that a read from `start` on would meet, which includes the unusable values."""
        return sum(self._values[index] >= start for index in indexes)
