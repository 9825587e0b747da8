"""Units at risk and first failures, by cohort and month in service."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.counts.month_table import Measure, MonthTable
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio


@dataclass(frozen=True)
class RiskGrid:
    """A row for each group of units, and a column for each month in service. Unobserved cells are zero."""

    shipped: Floats
    joined: Floats  # shipped, less the units with prior hours that are not yet installed
    watched: Floats  # the share of each cell
    at_risk: Floats  # and watched
    failures: Floats


@dataclass(frozen=True)
class CohortGrid(RiskGrid):
    """Units at risk and first failures with a row for each cohort, and which of the cells were observed."""

    ship_months: Ints
    observed: Bools

    @property
    def calendar_months(self) -> Ints:
        """Return the calendar month of each cell."""
        return self.ship_months[:, None] + np.arange(self.at_risk.shape[1])


def _grid(table: MonthTable, ship_months: Ints, ages: int) -> RiskGrid:
    """Return a month table's units at risk and first failures, by ship month and month in service.

    If the table is split into layers, such as groups of units, the rows of one layer follow those of the one before.
    """
    measures: tuple[Measure, ...] = ("joined", "unfailed", "first_failures")
    joined, unfailed, failures = (table.by_age(name, ship_months, ages).reshape(-1, ages) for name in measures)
    watched = table.watched_share(ship_months, ages).reshape(-1, ages)
    shipped = table.by_age("shipped", ship_months, 1).ravel()
    return RiskGrid(shipped, joined, watched, watched_units(unfailed, watched, failures), failures)


def watched_units(units: Floats, share: Floats, failures: Floats) -> Floats:
    """Return the units at risk in each cell: `units` times the `share` whose failure would be on record.

    The result is never below the number of those units that were seen to fail.
    """
    return np.maximum(units * share, np.minimum(failures, units))


def _cohort_table(population: Population, lives: Spells) -> MonthTable:
    """Return the table of lives by cohort and month. For cohorts of installs, age counts from the install."""
    if population.selection.cohort == "install":
        lives = dataclasses.replace(lives, ship_month=population.cohort_of(lives))
    return population.life_table(lives)


def _over_ship_months(population: Population, table: MonthTable, ages: int) -> RiskGrid:
    """Return units at risk and first failures by age, summed over ship months, with a row for each layer.

    Units of one build month are shipped in several months, and age from their shipment. Only whole months count.
    """
    ship_months = table.ship_months()
    grid = _grid(table, ship_months, ages)
    is_whole = ship_months[:, None] + np.arange(ages) <= population.last_full_month

    def summed(cells: Floats) -> Floats:
        """Sum an array over the ship months, leaving out the cells in a calendar month that is not yet complete."""
        return np.asarray((cells.reshape(table.layers, -1, ages) * is_whole).sum(axis=1))

    shipped = grid.shipped.reshape(table.layers, -1).sum(axis=1)
    joined = np.where(summed(grid.joined) > 0, shipped[:, None], 0.0)
    watched = ratio(summed(grid.joined * grid.watched), joined, 0.0)
    return RiskGrid(shipped, joined, watched, summed(grid.at_risk), summed(grid.failures))


def grid_within(population: Population, spells: Spells, month: int, group: Ints, groups: int) -> RiskGrid:
    """Return units at risk and first failures by age within one cohort, with a row for each group of its spells.

    All spells of a life must be in the same group.
    """
    table, ages = _cohort_table(population, spells).split(group, groups), cohort_grid(population).at_risk.shape[1]
    if population.selection.cohort == "build":
        return _over_ship_months(population, table, ages)
    return _grid(table, np.array([month]), ages)


def failures_by_age(population: Population, lives: Spells, group: Ints, groups: int) -> Floats:
    """Return the first failures by group and month in service, summed over all cohorts."""
    table, ages = _cohort_table(population, lives).split(group, groups), cohort_grid(population).at_risk.shape[1]
    if population.selection.cohort == "build":
        return _over_ship_months(population, table, ages).failures
    return table.first_failures_by_age(table.ship_months(), ages)


@remembered
def cohort_grid(population: Population) -> CohortGrid:
    """Return units at risk and first failures by cohort and month in service.

    Its `ship_months` are months of production or of install, where the population is by such cohorts.
    """
    lives = population.lives.where(population.cohort_of(population.lives) != NONE)
    table = _cohort_table(population, lives)
    months = table.ship_months()
    ages = population.last_month - int(months.min(initial=population.last_month)) + 1
    if population.selection.cohort == "build" and len(lives):
        months, build = np.unique(lives.build_month, return_inverse=True)
        grid = _over_ship_months(population, table.split(build, len(months)), ages)
    else:
        grid = _grid(table, months, ages)
    observed = grid.joined * grid.watched + grid.failures >= 0.5
    if population.has_counts:  # nobody at risk then means that the records have stopped following the ship month
        observed &= grid.at_risk >= 0.5
    return CohortGrid(**vars(grid), ship_months=months, observed=observed)


def is_untraceable(population: Population) -> bool:
    """Return whether no return has a ship date, so that none can be traced to a cohort."""
    return any(gaps.tracing for gaps in population.gaps) and not cohort_grid(population).observed.any()
