"""What is searched, and the places that can be named in it."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fieldrel.arrays import Bools, Floats, Ints

Shape = Literal["ship_months", "segment", "calendar"]
Run = tuple[int, int]  # the first and the last
UNKNOWN = -1  # as a code: no value is recorded
_ROWS_AT_ONCE = 100_000  # they stay in the processor's cache


@dataclass(frozen=True)
class Place:
    lots: Run | None = None
    months: Run | None = None
    segment: tuple[tuple[str, int], ...] = ()  # dimensions, each with the code of its value

    @property
    def shape(self) -> Shape:
        return "calendar" if self.months else "segment" if self.segment else "ship_months"

    @property
    def dimensions(self) -> list[str]:
        return [name for name, _ in self.segment]

    def holds(self, lot: Ints, codes: dict[str, Ints]) -> Bools:
        """Of units, whatever the calendar month."""
        holds = within(lot, self.lots)
        for name, code in self.segment:
            holds &= codes[name] == code
        return holds


def within(values: Ints, run: Run | None) -> Bools:
    return np.ones(len(values), dtype=bool) if run is None else (values >= run[0]) & (values <= run[1])


@dataclass(frozen=True)
class Units:
    """Groups of units, or single ones. There may be millions, so the whole numbers can be of any narrow type."""

    lot: Ints
    time: Floats
    codes: dict[str, Ints]

    @cached_property
    def sizes(self) -> dict[str, int]:
        """How many values each dimension has."""
        return {name: int(codes.max(initial=0)) + 1 for name, codes in self.codes.items()}

    def by(self, *names: str) -> "Units":
        """Enough to tell lots and these dimensions apart, in as few rows as is worth while."""
        key = tuple(sorted(names))
        if key not in self._margins:
            self._margins[key] = self._summed(key)
        return self._margins[key] or self

    def holds(self, place: Place) -> Bools:
        return place.holds(self.lot, self.codes)

    @cached_property
    def _margins(self) -> dict[tuple[str, ...], "Units | None"]:
        return {}

    def _summed(self, names: Sequence[str]) -> "Units | None":
        shape = (int(self.lot.max(initial=0)) + 1, *(self.sizes[name] - UNKNOWN for name in names))
        if math.prod(shape) >= len(self.lot):
            return None
        time = np.zeros(math.prod(shape))
        step = max(_ROWS_AT_ONCE, len(time))
        for rows in (slice(start, start + step) for start in range(0, len(self.lot), step)):
            cell = self.lot[rows].astype(np.int64)
            for name, size in zip(names, shape[1:], strict=True):
                cell *= size
                cell += self.codes[name][rows]
                cell -= UNKNOWN
            time += np.bincount(cell, self.time[rows], len(time))
        lot, *codes = np.unravel_index(np.flatnonzero(time), shape)
        return Units(lot, time[time != 0], {name: own + UNKNOWN for name, own in zip(names, codes, strict=True)})


@dataclass(frozen=True)
class Field:
    """Cells of one lot in one calendar month, with their failures, and how each lot's time divides among segments.

    Lots and months are numbered from 0, and each number stands for one month.
    """

    lot: Ints
    month: Ints
    age: Ints
    time: Floats  # watched
    month_of_year: Ints  # of each month
    # Failures.
    cell: Ints
    count: Floats
    reason: Ints
    failure_codes: dict[str, Ints]
    units: Units

    @cached_property
    def lots(self) -> int:
        return int(self.lot.max(initial=0)) + 1

    @property
    def months(self) -> int:
        return len(self.month_of_year)

    def failures(self, among: Bools | bool = True) -> Floats:
        """By cell."""
        return np.bincount(self.cell, self.count * among, len(self.time)).astype(float)

    def failed_in(self, place: Place) -> Bools:
        return place.holds(self.lot[self.cell], self.failure_codes) & within(self.month[self.cell], place.months)

    def share_in(self, place: Place) -> Floats:
        """Of each cell's time. A segment is taken to have the same share of its lot in every month."""
        share = (within(self.lot, place.lots) & within(self.month, place.months)).astype(float)
        if not place.segment:
            return share
        units = self.units.by(*place.dimensions)
        holds = units.holds(Place(segment=place.segment))
        own, every = (np.bincount(units.lot, units.time * among, self.lots) for among in (holds, 1))
        return share * np.divide(own, every, out=np.zeros(self.lots), where=every > 0)[self.lot]

    def without(self, place: Place) -> "Field":
        units = self.units
        units = units if place.months else dataclasses.replace(units, time=units.time * ~units.holds(place))
        time = self.time * (1 - self.share_in(place)).round(9)
        count = self.count * ~self.failed_in(place) * (time[self.cell] > 0)
        return dataclasses.replace(self, time=time, count=count, units=units)

    def until(self, month: int) -> "Field":
        is_past = self.month <= month
        return dataclasses.replace(self, time=self.time * is_past, count=self.count * is_past[self.cell])
