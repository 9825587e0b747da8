"""What is searched, and the places that can be named in it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fieldrel.arrays import Bools, Floats, Ints

Shape = Literal["ship_months", "segment", "calendar"]
Run = tuple[int, int]  # the first and the last
UNKNOWN = -1  # as a code: no value is recorded


@dataclass(frozen=True)
class Place:
    lots: Run | None = None
    months: Run | None = None
    segment: tuple[tuple[str, int], ...] = ()  # dimensions, each with the code of its value

    @property
    def shape(self) -> Shape:
        return "calendar" if self.months else "segment" if self.segment else "ship_months"

    def holds(self, lot: Ints, codes: dict[str, Ints]) -> Bools:
        """Of units, whatever the calendar month."""
        holds = within(lot, self.lots)
        for name, code in self.segment:
            holds &= codes[name] == code
        return holds


def within(values: Ints, run: Run | None) -> Bools:
    return np.ones(len(values), dtype=bool) if run is None else (values >= run[0]) & (values <= run[1])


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
    # Groups of units.
    unit_lot: Ints
    unit_time: Floats
    unit_codes: dict[str, Ints]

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
        holds = Place(segment=place.segment).holds(self.unit_lot, self.unit_codes)
        own, every = (np.bincount(self.unit_lot, self.unit_time * among, self.lots) for among in (holds, 1))
        return share * np.divide(own, every, out=np.zeros(self.lots), where=every > 0)[self.lot]

    def without(self, place: Place) -> "Field":
        gone = place.holds(self.unit_lot, self.unit_codes) & (place.months is None)
        time = self.time * (1 - self.share_in(place)).round(9)
        count = self.count * ~self.failed_in(place) * (time[self.cell] > 0)
        return dataclasses.replace(self, time=time, count=count, unit_time=self.unit_time * ~gone)

    def until(self, month: int) -> "Field":
        is_past = self.month <= month
        return dataclasses.replace(self, time=self.time * is_past, count=self.count * is_past[self.cell])
