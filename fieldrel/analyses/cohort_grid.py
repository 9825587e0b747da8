"""Units at risk and first failures, by cohort and month in service."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population import Population, remembered
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import months_of
from fieldrel.ledger.codes import Outcome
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


def grid_of(population: Population, spells: Spells, row: Ints, shape: tuple[int, int]) -> Grid:
    """`row` says which row each spell belongs to; all spells of a life must be in the same one."""
    rows, ages = shape
    cell = row * (ages + 1)
    unobserved = np.minimum(population.last_month - spells.ship_month + 1, ages)  # the first such age

    def tally(age: Ints, among: Bools) -> Floats:
        index = (cell + np.clip(age, 0, unobserved))[among]
        return np.bincount(index, spells.units[among], rows * (ages + 1)).reshape(rows, ages + 1).astype(float)

    def from_then_on(month: Ints, among: Bools) -> Floats:
        return np.cumsum(tally(month - spells.ship_month, among) - tally(unobserved, among), axis=1)[:, :-1]

    after_the_data = population.through + 62
    end_month = months_of(np.minimum(spells.end, after_the_data))
    joins = np.where(spells.entry_age > 0, months_of(np.minimum(spells.start, after_the_data)), spells.ship_month)
    joined = from_then_on(joins, spells.first)
    first_failure = spells.failed & spells.intact

    # Out for whole months: from the first that starts on or after the deinstall, until it resumes.
    out_from = months_of(np.minimum(spells.end, after_the_data) - 1) + 1
    back_in = months_of(np.minimum(spells.resumes, after_the_data))
    is_out = spells.intact & np.isin(spells.outcome, (Outcome.REMOVED, Outcome.RESHIPPED)) & (back_in > out_from)
    away = from_then_on(out_from, is_out) - from_then_on(back_in, is_out)
    return Grid(
        shipped=np.bincount(row[spells.first], spells.units[spells.first], rows).astype(float),
        joined=joined,
        at_risk=joined - from_then_on(end_month + 1, first_failure) - away,
        failures=tally(end_month - spells.ship_month, spells.intact & population.counted(spells))[:, :-1],
    )


@remembered
def cohort_grid(population: Population) -> CohortGrid:
    spells = population.lives
    first = int(spells.ship_month.min(initial=population.last_month))
    is_present = np.bincount(spells.ship_month - first, minlength=1) > 0
    ship_months, row = (
        first + np.flatnonzero(is_present),
        (np.cumsum(is_present) - 1)[spells.ship_month - first],
    )
    grid = grid_of(population, spells, row, (len(ship_months), population.last_month - first + 1))
    # With counts, nobody at risk means that the chart has stopped following the ship month.
    observed = (grid.at_risk if population.counts_only else grid.joined) > 0
    return CohortGrid(grid.shipped, grid.joined, grid.at_risk, grid.failures, ship_months, observed)
