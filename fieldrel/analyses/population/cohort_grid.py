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
    at_risk: Floats
    failures: Floats


@dataclass(frozen=True)
class CohortGrid(Grid):
    ship_months: Ints
    observed: Bools

    @property
    def calendar_months(self) -> Ints:
        return self.ship_months[:, None] + np.arange(self.at_risk.shape[1])


def _cells(table: MonthTable, ship_months: Ints, ages: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Rows are the ship months of each layer in turn."""
    measures: tuple[Measure, ...] = ("joined", "at_risk", "first_failures")
    joined, at_risk, failures = (table.by_age(name, ship_months, ages).reshape(-1, ages) for name in measures)
    return table.by_age("shipped", ship_months, 1).ravel(), joined, at_risk, failures


def grid_within(population: Population, spells: Spells, ship_month: int, group: Ints, groups: int) -> Grid:
    """One ship month, with a row for each group. All spells of a life must be in the same group."""
    table = MonthTable.of(population, spells).split(group, groups)
    return Grid(*_cells(table, np.array([ship_month]), cohort_grid(population).at_risk.shape[1]))


@remembered
def cohort_grid(population: Population) -> CohortGrid:
    table = MonthTable.of(population, population.lives)
    ship_months = table.ship_months()
    ages = population.last_month - int(ship_months.min(initial=population.last_month)) + 1
    shipped, joined, at_risk, failures = _cells(table, ship_months, ages)
    # With counts, nobody at risk means that the chart has stopped following the ship month.
    observed = (at_risk if population.counts_only else joined) > 0
    return CohortGrid(shipped, joined, at_risk, failures, ship_months, observed)
