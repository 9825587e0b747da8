"""The table of a part's exposure and failures that is searched for problems, and the places within that table."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio

Shape = Literal["ship_months", "segment", "calendar"]
Run = tuple[int, int]  # the first and the last
Segment = tuple[tuple[str, tuple[int, ...]], ...]  # dimensions, each with the codes of its values
UNKNOWN = -1  # as a code: no value is recorded
_ROWS_AT_ONCE = 100_000  # so few rows stay in the processor's cache


@dataclass(frozen=True)
class Place:
    """Where a problem may be: a run of lots, a run of calendar months, or a segment, perhaps within a run of lots.

    A segment is the units with certain values of one dimension, such as two supplier lots, or of each of two
    dimensions. `Place()` is the whole part.
    """

    lots: Run | None = None
    months: Run | None = None
    segment: Segment = ()
    sound_lots: tuple[int, ...] = ()  # within the run of lots, and no part of the place

    @property
    def shape(self) -> Shape:
        """Return which kind of place this is."""
        if self.months:
            return "calendar"
        return "segment" if self.segment else "ship_months"

    @property
    def dimensions(self) -> list[str]:
        """Return the names of the dimensions that define the place's segment."""
        return [name for name, _ in self.segment]

    def holds(self, lot: Ints, codes: dict[str, Ints]) -> Bools:
        """Mark the rows of units that belong to the place's lots and segment, whatever the calendar month."""
        holds = self.holds_lots(lot)
        for name, own in self.segment:
            holds &= np.isin(codes[name], own, kind="sort")  # which is the quick way for a few values
        return holds

    def holds_lots(self, lot: Ints) -> Bools:
        """Mark the lots that the place has, whatever its segment."""
        holds = within(lot, self.lots)
        return holds & ~np.isin(lot, self.sound_lots) if self.sound_lots else holds

    def with_values(self, name: str, codes: tuple[int, ...]) -> "Place":
        """Return the place with these values of a dimension, in place of any that it had."""
        return dataclasses.replace(self, segment=tuple(sorted((dict(self.segment) | {name: codes}).items())))

    def joined(self, other: "Place") -> "Place | None":
        """Return one segment for both of two that differ only in their values of one dimension, or else None."""
        if not self.segment or (self.lots, self.dimensions) != (other.lots, other.dimensions):
            return None
        pairs = list(zip(self.segment, other.segment, strict=True))
        if sum(own != theirs for own, theirs in pairs) != 1:
            return None
        segment = tuple((name, tuple(sorted({*own, *theirs}))) for (name, own), (_, theirs) in pairs)
        return dataclasses.replace(self, segment=segment)


def within(values: Ints, run: Run | None) -> Bools:
    """Mark the values that lie within a run, or all of them if there is no run."""
    return np.ones(len(values), dtype=bool) if run is None else (values >= run[0]) & (values <= run[1])


@dataclass(frozen=True)
class UnitExposure:
    """The exposure of groups of units, or of single units, with each row's lot and its values of the dimensions.

    There may be millions of rows, so the whole numbers can be of any narrow type.
    """

    lot: Ints
    time: Floats  # the exposure
    codes: dict[str, Ints]  # for each dimension, such as the plant, the code of the row's value

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Return how many values each dimension has."""
        return {name: int(codes.max(initial=0)) + 1 for name, codes in self.codes.items()}

    def by(self, *names: str) -> "UnitExposure":
        """Return the units summed by lot and by these dimensions, or as they are if that would save no rows."""
        key = tuple(sorted(names))
        if key not in self._margins:
            self._margins[key] = self._summed(key)
        return self._margins[key] or self

    def holds(self, place: Place) -> Bools:
        """Mark the rows that belong to a place's lots and segment."""
        return place.holds(self.lot, self.codes)

    @cached_property
    def _margins(self) -> dict[tuple[str, ...], "UnitExposure | None"]:
        """Return the store in which `by` keeps its sums."""
        return {}

    def _summed(self, names: Sequence[str]) -> "UnitExposure | None":
        """Add up the exposure by lot and by these dimensions, or return None if that would save no rows."""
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
        return UnitExposure(lot, time[time != 0], {name: own + UNKNOWN for name, own in zip(names, codes, strict=True)})


@dataclass(frozen=True)
class SearchField:
    """A part's cells of one lot in one calendar month, their failures, and how lots divide among segments.

    Lots and months are numbered from 0, and each number stands for one month.
    """

    lot: Ints
    month: Ints
    age: Ints  # the month in service
    time: Floats  # the exposure that was watched
    month_of_year: Ints  # of each month
    # The next four have one value for each row of failures.
    cell: Ints
    count: Floats
    reason: Ints
    failure_codes: dict[str, Ints]
    units: UnitExposure

    @cached_property
    def lots(self) -> int:
        """Return the number of lots."""
        return int(self.lot.max(initial=0)) + 1

    @property
    def months(self) -> int:
        """Return the number of calendar months."""
        return len(self.month_of_year)

    def failures(self, among: Bools | bool = True) -> Floats:
        """Count the failures in each cell, of all rows of failures or only of the rows marked in `among`."""
        return np.bincount(self.cell, self.count * among, len(self.time)).astype(float)

    def failed_in(self, place: Place) -> Bools:
        """Mark the rows of failures that lie in a place."""
        return place.holds(self.lot[self.cell], self.failure_codes) & within(self.month[self.cell], place.months)

    def share_in(self, place: Place) -> Floats:
        """Return the share of each cell's exposure that lies in a place.

        A segment is taken to have the same share of its lot in every month.
        """
        share = (place.holds_lots(self.lot) & within(self.month, place.months)).astype(float)
        if not place.segment:
            return share
        units = self.units.by(*place.dimensions)
        holds = units.holds(Place(segment=place.segment))
        of_segment = np.bincount(units.lot, units.time * holds, self.lots)
        return share * ratio(of_segment, np.bincount(units.lot, units.time, self.lots), 0.0)[self.lot]

    def without(self, place: Place) -> "SearchField":
        """Return the table with a place's exposure and failures taken out."""
        units = self.units
        if not place.months:
            units = dataclasses.replace(units, time=units.time * ~units.holds(place))
        time = self.time * (1 - self.share_in(place)).round(9)
        count = self.count * ~self.failed_in(place) * (time[self.cell] > 0)
        return dataclasses.replace(self, time=time, count=count, units=units)

    def only(self, among: Bools) -> "SearchField":
        """Return the table with all of its exposure, and only the failures in the marked rows."""
        return dataclasses.replace(self, count=self.count * among)

    def without_dimension(self, name: str) -> "SearchField":
        """Return the table as it would be if its units had no values in this dimension."""
        codes = {each: own for each, own in self.units.codes.items() if each != name}
        return dataclasses.replace(self, units=dataclasses.replace(self.units, codes=codes))

    def until(self, month: int) -> "SearchField":
        """Return the table with no exposure or failures after this month."""
        is_past = self.month <= month
        return dataclasses.replace(self, time=self.time * is_past, count=self.count * is_past[self.cell])
