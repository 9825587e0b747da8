"""Units at risk and first failures, by cohort and month in service."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.month_table import Measure, MonthTable
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.ledger.spells import Spells


@dataclass(frozen=True)
class Grid:
    """A row for each group of units, and a column for each month in service. Unobserved cells are zero."""

    shipped: Floats
    joined: Floats  # shipped, less the units with prior hours that are not yet installed
    watched: Floats  # the share of each cell
    at_risk: Floats  # and watched
    failures: Floats


@dataclass(frozen=True)
class CohortGrid(Grid):
    ship_months: Ints
    observed: Bools

    @property
    def calendar_months(self) -> Ints:
        return self.ship_months[:, None] + np.arange(self.at_risk.shape[1])


def _grid(table: MonthTable, ship_months: Ints, ages: int) -> Grid:
    """Rows are the ship months of each layer in turn."""
    measures: tuple[Measure, ...] = ("joined", "unfailed", "first_failures")
    joined, unfailed, failures = (table.by_age(name, ship_months, ages).reshape(-1, ages) for name in measures)
    watched = table.watched_share(ship_months, ages).reshape(-1, ages)
    shipped = table.by_age("shipped", ship_months, 1).ravel()
    return Grid(shipped, joined, watched, watched_units(unfailed, watched, failures), failures)


def watched_units(units: Floats, share: Floats, failures: Floats) -> Floats:
    """A unit that was seen to fail was watched."""
    return np.maximum(units * share, np.minimum(failures, units))


def grid_within(population: Population, spells: Spells, ship_month: int, group: Ints, groups: int) -> Grid:
    """One ship month, with a row for each group. All spells of a life must be in the same group."""
    table = population.life_table(spells).split(group, groups)
    return _grid(table, np.array([ship_month]), cohort_grid(population).at_risk.shape[1])


@remembered
def cohort_grid(population: Population) -> CohortGrid:
    table = population.life_table(population.lives)
    ship_months = table.ship_months()
    ages = population.last_month - int(ship_months.min(initial=population.last_month)) + 1
    grid = _grid(table, ship_months, ages)
    # With counts, nobody at risk means that the chart has stopped following the ship month.
    observed = (grid.at_risk if population.counts_only else grid.joined * grid.watched + grid.failures) >= 0.5
    return CohortGrid(**vars(grid), ship_months=ship_months, observed=observed)
