"""The test of single lots on a part's cohort table, today or at an earlier month end."""

import numpy as np

from fieldrel.analyses.population.counts.cohort_grid import CohortGrid, cohort_grid
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Floats
from fieldrel.stats.surveillance.lots import LotTest, find_high_lots


@remembered
def lot_test(population: Population) -> LotTest:
    """Test whether each cohort by itself has clearly more failures than the others at the same ages.

    It uses all the records. It is only one of the two tests behind `bad_lots`, which gives the verdict.
    """
    grid = cohort_grid(population)
    return find_high_lots(grid.at_risk, grid.failures, population.last_month - grid.ship_months)


def cells_until(grid: CohortGrid, month: int) -> tuple[Floats, Floats]:
    """Return copies of a cohort grid's units at risk and failures, cut off at the end of a calendar month.

    Later ship months are dropped, and the cells of later calendar months are zero.
    """
    ship_months = grid.ship_months[grid.ship_months <= month]
    ages = month + 1 - ship_months.min(initial=month)
    is_past = ship_months[:, None] + np.arange(ages) <= month
    return grid.at_risk[: len(ship_months), :ages] * is_past, grid.failures[: len(ship_months), :ages] * is_past


def first_month_high(population: Population, ship_months: list[int]) -> int:
    """Return the first month at whose end any of these ship months would have tested as clearly too high.

    Failures are dated as they happened, not as they were reported. If no earlier month does, return the last month.
    """
    grid = cohort_grid(population)
    for month in range(ship_months[0], population.last_month):
        shipped = grid.ship_months[grid.ship_months <= month]
        test = find_high_lots(*cells_until(grid, month), month - shipped)
        if np.isin(shipped[test.is_high], ship_months).any():
            return month
    return population.last_month
