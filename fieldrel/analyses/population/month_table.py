"""The one table under the analyses: time at risk and failures, by ship month and calendar month.

Rates, cohorts, control charts, alerts and backtests all read it. It is kept as the changes that each spell makes to
it, with the month in which they became known, and only the cells that a reader asks for are ever laid out.
"""

import dataclasses
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import first_days, month_of, months_of
from fieldrel.ledger.codes import Outcome
from fieldrel.ledger.spells import Spells

Measure = Literal[
    "hours",  # of operation
    "days",  # in service, summed over units
    "in_service",  # units, on the month's last day with data
    "replacements",
    "install_failures",
    "shipped",
    "joined",  # shipped, less the units with prior hours that are not yet installed
    "at_risk",  # of a first failure
    "first_failures",
]
_TIMES = ("hours", "days")


class _Change(NamedTuple):
    """What some spells add to a measure: in one month or, if it is lasting, from that month on."""

    spells: Ints | slice
    month: Ints
    amount: Floats | Ints
    lasting: bool


@dataclass(frozen=True)
class MonthTable:
    """Every view has a first axis of layers: one for the whole, or one for each group or month end."""

    spells: Spells
    counted: Bools  # the spells whose failure counts
    through: int
    layer: Ints
    layers: int = 1
    cumulative: bool = False  # each layer holds the ones before it too

    @classmethod
    def of(cls, population: Population, spells: Spells) -> "MonthTable":
        return cls(spells, population.counted(spells), population.through, np.zeros(len(spells), dtype=np.int64))

    def split(self, group: Ints, groups: int) -> "MonthTable":
        """With a layer for each group of spells."""
        return dataclasses.replace(self, layer=group, layers=groups)

    def as_known_in(self, months: Ints) -> "MonthTable":
        """With a layer for the end of each of these rising months. The spells must be `changes_to` the last."""
        layer = np.searchsorted(months, self.spells.known_from)
        return dataclasses.replace(self, layer=layer, layers=len(months), cumulative=True)

    def ship_months(self) -> Ints:
        """Those that have units."""
        months = self.spells.ship_month[self.spells.in_cohort]
        first = months.min(initial=month_of(self.through))
        return first + np.flatnonzero(np.bincount(months - first))

    def by_month(self, measure: Measure, months: Ints) -> Floats:
        """By layer and each of these consecutive calendar months, over all ship months and units with none."""
        row = np.zeros(len(self.spells), dtype=np.int64)
        return self._cells(measure, row, months[None, :])[:, 0]

    def by_age(self, measure: Measure, ship_months: Ints, ages: int) -> Floats:
        """By layer, each of these rising ship months, and month in service. Cells beyond the data are zero."""
        return self._cells(measure, self._rows(ship_months), ship_months[:, None] + np.arange(ages))

    def first_failures_by_age(self, ship_months: Ints, ages: int) -> Floats:
        """By layer and month in service, over these ship months together."""
        (change,) = self._changes("first_failures")
        age = np.maximum(change.month - self.spells.ship_month[change.spells], 0)
        wanted = self._rows(ship_months)[change.spells] >= 0
        cell = self.layer[change.spells] * ages + age
        return np.bincount(cell[wanted], change.amount[wanted], self.layers * ages).reshape(-1, ages).astype(float)

    def _rows(self, ship_months: Ints) -> Ints:
        """Each spell's place among `ship_months`, or -1."""
        before = ship_months.min(initial=month_of(self.through)) - 1
        places = np.full(ship_months.max(initial=before) - before + 2, -1)
        places[ship_months - before] = np.arange(len(ship_months))
        return places[np.clip(self.spells.ship_month - before, 0, len(places) - 1)]

    def _cells(self, measure: Measure, row: Ints, months: Ints) -> Floats:
        """`months` has the calendar month of each cell of a layer, and `row` the row of each spell, or -1."""
        rows, width = months.shape
        shape = (self.layers, rows, width)
        if not months.size:
            return np.zeros(shape)
        is_shown, first_month = (row >= 0) & (self.layer < self.layers), months[row, 0]
        row_start, size = (self.layer * rows + row) * width, self.layers * rows * width
        lasting, once = np.zeros(size), np.zeros(size)
        for change in self._changes(measure):
            column = change.month - first_month[change.spells]
            inside = is_shown[change.spells] & (column < width)
            if measure in _TIMES and not change.lasting:  # an earlier count falls in the first column, but not time
                inside &= column >= 0
            cell = row_start[change.spells] + np.maximum(column, 0)
            total = lasting if change.lasting else once
            total += np.bincount(cell[inside], change.amount[inside], size)
        cells = lasting.reshape(shape).cumsum(axis=-1)
        if measure in _TIMES:
            cells *= self._edges(months + 1) - self._edges(months)
        cells += once.reshape(shape)
        cells *= months <= month_of(self.through)
        # Rounding clears what is left of the subtractions where hours per day are not whole.
        return np.round(cells.cumsum(axis=0) if self.cumulative else cells, 3)

    def _edges(self, months: Ints) -> Ints:
        """The first day of each month, or the day after the data."""
        first = months.min(initial=month_of(self.through))
        span = first_days(np.arange(first, months.max(initial=first) + 1))
        return np.minimum(span, self.through + 1)[months - first]

    def _changes(self, measure: Measure) -> list[_Change]:
        spells = self.spells
        match measure:
            case "hours":
                return self._time(spells.units * spells.hours_per_day)
            case "days":
                return self._time(spells.units)
            case "in_service":
                starts, ends = (self._dated(days, days < self.through + 1) for days in (spells.start, spells.end))
                return [starts, _negated(ends)]
            case "replacements":
                return [self._failures(self.counted)]
            case "install_failures":
                return [self._failures(self.counted & (spells.outcome > Outcome.FAIL))]
            case "first_failures":
                return [self._failures(self.counted & spells.intact)]
            case "shipped":
                return [self._units(spells.first, spells.ship_month)]
            case "joined":
                return [self._joining()]
            case "at_risk":
                failed = self._dated(spells.end, spells.failed & spells.intact)
                return [self._joining(), _negated(failed._replace(month=failed.month + 1)), *self._absences()]

    def _time(self, per_day: Floats | Ints) -> list[_Change]:
        """A start adds whole months from its own on, less the days before it. An end takes the same away."""
        changes = []
        for days, amount in ((self.spells.start, per_day), (self.spells.end, -per_day)):
            days = np.minimum(days, self.through + 1)
            month = months_of(days)
            missed = amount * (self._edges(month) - days)
            changes += [_Change(slice(None), month, amount, True), _Change(slice(None), month, missed, False)]
        return changes

    def _failures(self, among: Bools) -> _Change:
        # A count returned in mid-month can fall after a data-through date early in that month.
        return self._dated(np.minimum(self.spells.end, self.through), among)._replace(lasting=False)

    def _joining(self) -> _Change:
        spells = self.spells
        return self._units(spells.first, np.where(spells.entry_age > 0, self._months(spells.start), spells.ship_month))

    def _absences(self) -> list[_Change]:
        """Out for whole months: from the first that starts on or after the deinstall, until it resumes."""
        spells = self.spells
        out_from, back_in = self._months(spells.end - 1) + 1, self._months(spells.resumes)
        is_out = spells.intact & np.isin(spells.outcome, (Outcome.REMOVED, Outcome.RESHIPPED)) & (back_in > out_from)
        return [_negated(self._units(is_out, out_from)), self._units(is_out, back_in)]

    def _dated(self, days: Floats, among: Bools) -> _Change:
        chosen = np.flatnonzero(among)
        return _Change(chosen, self._months(days[chosen]), self.spells.units[chosen], True)

    def _units(self, among: Bools, month: Ints) -> _Change:
        chosen = np.flatnonzero(among)
        return _Change(chosen, month[chosen], self.spells.units[chosen], True)

    def _months(self, days: Floats | Ints) -> Ints:
        """Any day well after the data, such as "never", is in some month after it."""
        return months_of(np.minimum(days, self.through + 62))


def _negated(change: _Change) -> _Change:
    return change._replace(amount=-change.amount)
