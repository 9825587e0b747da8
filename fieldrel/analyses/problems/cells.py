"""Counts any set of a part's units or months against the rest, age for age, whether or not the search found it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldrel.analyses.population.counts.cohort_grid import is_untraceable
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.problems.scope import ProblemScope, Segment
from fieldrel.analyses.problems.since_log import since_log_start
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.ledger.codes import Outcome


@dataclass(frozen=True)
class Cells:
    """The watched time and the failures of some units, by ship month and month in service."""

    time: Floats
    failures: Floats
    working: Floats  # by ship month: the units in service or still to be installed

    def __sub__(self, other: "Cells") -> "Cells":
        """Return what is left of these cells without the others, and never less than nothing."""
        left = (np.maximum(own - theirs, 0).round(6) for own, theirs in zip(self._arrays, other._arrays, strict=True))
        return Cells(*left)

    @property
    def _arrays(self) -> tuple[Floats, Floats, Floats]:
        """Return the time, the failures and the working units."""
        return self.time, self.failures, self.working

    def where(self, cells: Bools, lots: Bools | bool = True) -> "Cells":
        """Keep the time and failures of the marked cells, and the working units of the marked ship months."""
        return Cells(self.time * cells, self.failures * cells, self.working * lots)


@dataclass(frozen=True)
class PartCells:
    """A part's table of ship month by month in service, from which the cells of any scope are cut.

    A part with no ship dates has a single row, whose cells are calendar months and all of one age.
    """

    population: Population

    @classmethod
    def of(cls, population: Population) -> "PartCells":
        """Lay out a part's records from the start of its failure log on."""
        return cls(since_log_start(population))

    def counting(self, filters: Segment) -> "PartCells":
        """Return the same table with only the failures that pass these filters, such as on a reason."""
        return PartCells(_filtered(self.population, filters)) if filters else self

    @functools.cached_property
    def has_ages(self) -> bool:
        """Tell whether the part's failures can be traced to ship months."""
        return len(self._unfiltered.lives) > 0 and not is_untraceable(self._unfiltered)

    @functools.cached_property
    def ship_months(self) -> Ints:
        """Return the ship month of each row."""
        whole = self._unfiltered
        if self.has_ages:
            return whole.life_table(whole.lives).ship_months()
        return np.array([monthly_exposure(whole).months.min(initial=whole.last_month)])

    @functools.cached_property
    def months(self) -> Ints:
        """Return the calendar month of each cell."""
        return self.ship_months[:, None] + np.arange(self.population.last_month - self.ship_months[0] + 1)

    @functools.cached_property
    def _unfiltered(self) -> Population:
        """Return the part with all its units and failures."""
        return self.population.narrowed(replace(self.population.selection, where=()))

    def segment(self, filters: Segment = ()) -> Cells:
        """Return the cells of the units that pass these filters, in all their months."""
        chosen = self.population.selection.values
        filters = tuple((name, tuple(v for v in values if v in (chosen(name) or values))) for name, values in filters)
        if not all(values for _, values in filters):
            return self.segment().where(np.zeros(self.months.shape, dtype=bool), False)
        return _cells(_filtered(self.population, filters), tuple(self.ship_months.tolist()), self.has_ages)

    def inside(self, *scopes: ProblemScope) -> Cells:
        """Return the cells that lie in every one of these scopes."""
        shared: dict[str, tuple[str, ...]] = {}
        for name, values in (each for scope in scopes for each in scope.filters):
            shared[name] = tuple(value for value in values if value in shared.get(name, values))
        cells = self.segment(tuple(shared.items()))
        for scope in scopes:
            lots = scope.holds_ship_months(self.ship_months)
            cells = cells.where(lots[:, None] if scope.is_of_units else scope.holds_months(self.months), lots)
        return cells

    def sound_rates(self, scope: ProblemScope, others: Sequence[ProblemScope] = ()) -> Floats:
        """Return the failure rate at each age outside a scope and, as far as any units are left, outside the others."""
        outside = sound = self.segment() - self.inside(scope)
        for other in others:
            sound -= self.inside(other) - self.inside(other, scope)
        return self.rates(next((each for each in (sound, outside) if each.time.any()), self.segment()))

    def rates(self, cells: Cells) -> Floats:
        """Return the failure rate of some cells at each age. An age that they lack is filled in from its neighbours."""
        time, failures = cells.time.sum(axis=0), cells.failures.sum(axis=0)
        if not (self.has_ages and time.any()):
            return np.full(len(time), failures.sum() / time.sum() if time.any() else 0.0)
        seen = np.flatnonzero(time)
        return np.interp(np.arange(len(time)), seen, failures[seen] / time[seen])

    def by_month(self, values: Floats) -> Floats:
        """Sum values of the cells by calendar month, from the first ship month to the last month with data."""
        ages = self.months.shape[1]
        return np.bincount((self.months - self.ship_months[0]).ravel(), values.ravel())[:ages].astype(float)


def _filtered(population: Population, filters: Segment) -> Population:
    """Return a population with these further filters."""
    selection = population.selection
    for name, values in filters:
        selection = selection.with_values(name, *values)
    return population.narrowed(selection)


@remembered
def _cells(population: Population, ship_months: tuple[int, ...], has_ages: bool) -> Cells:
    """Lay out a population's time, failures and working units in rows for these ship months."""
    ages = population.last_month - ship_months[0] + 1
    if not has_ages:
        exposure = monthly_exposure(population)
        age = exposure.months - ship_months[0]
        time, failures = (np.bincount(age, each, ages)[None] for each in (exposure.hours, exposure.replacements))
        return Cells(time.astype(float), failures.astype(float), exposure.units_in_service[-1:].sum(keepdims=True))
    lives, lots = population.lives, np.array(ship_months)
    table, working = population.life_table(lives), lives.units * (lives.outcome <= Outcome.UNUSED)
    return Cells(
        table.by_age("days", lots, ages)[0],
        table.by_age("replacements", lots, ages)[0],
        np.bincount(np.searchsorted(lots, lives.ship_month), working, len(lots)).astype(float),
    )
