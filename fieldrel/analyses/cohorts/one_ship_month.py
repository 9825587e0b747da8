"""One ship month against the others, whole and split by a dimension."""

import numpy as np
import pandas as pd

from fieldrel.analyses.cohorts.ship_months import cohort_caveats, ship_months
from fieldrel.analyses.population.counts.cohort_grid import (
    CohortGrid,
    cohort_grid,
    failures_by_age,
    grid_within,
    is_untraceable,
)
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.problems.lot_test import lot_test
from fieldrel.analyses.result import Result
from fieldrel.arrays import Bools, Floats
from fieldrel.dates import month_key, month_name
from fieldrel.dimensions import GROUPED, PROMINENT, dimension_named
from fieldrel.errors import NotFoundError
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio
from fieldrel.wording import counted, figure

SPLITS = tuple(name for name in PROMINENT if name in GROUPED)


def most_telling(population: Population) -> int | None:
    """Choose the ship month to show by default: the worst bad lot, or else the smallest p-value."""
    compared, grid = ship_months(population), cohort_grid(population)
    if compared.suspects:
        return compared.suspects[0]
    if not len(grid.ship_months):
        return None
    p_values = compared.table["p_value"].to_numpy()
    return int(grid.ship_months[np.flatnonzero(p_values == p_values.min())[-1]])


def row_and_baseline(population: Population, ship_month: int) -> tuple[CohortGrid, int, Bools]:
    """Return the cohort grid, a ship month's row number in it, and a mask of the other, sound ship months.

    A sound ship month is one that is no bad lot. Raise `NotFoundError` if this ship month has no units.
    """
    grid = cohort_grid(population)
    if ship_month not in grid.ship_months:
        raise NotFoundError(
            f"{population.title} has no units with the {population.selection.month} {month_name(ship_month)}."
        )
    baseline = ~np.isin(grid.ship_months, [ship_month, *ship_months(population).suspects])
    return grid, int(np.searchsorted(grid.ship_months, ship_month)), baseline


@remembered
def against_others(population: Population, ship_month: int) -> Result:
    """Tabulate one ship month's failures by month in service, beside the sound ship months' pooled."""
    grid, row, baseline = row_and_baseline(population, ship_month)
    ages = np.flatnonzero(grid.observed[row])
    at_risk, failures = grid.at_risk[row, ages], grid.failures[row, ages]
    other_risk, other_failures = (
        grid.at_risk[baseline][:, ages].sum(0),
        grid.failures[baseline][:, ages].sum(0),
    )

    def cumulative(failed: Floats, exposed: Floats) -> Floats:
        """Return the cumulative fraction failed by each age, from the failures and the units at risk."""
        return np.where(exposed > 0, 1 - np.cumprod(1 - ratio(failed, exposed, 0.0)), np.nan)

    table = pd.DataFrame(
        {
            "ship_month": month_key(ship_month),
            "month_in_service": ages,
            "at_risk": at_risk.round().astype(np.int64),
            "replacements": failures.astype(np.int64),
            "expected": at_risk * ratio(other_failures, other_risk),
            "fraction": cumulative(failures, at_risk),
            "others_at_risk": other_risk.round().astype(np.int64),
            "others_replacements": other_failures.astype(np.int64),
            "others_fraction": cumulative(other_failures, other_risk),
            "partial": (ship_month + ages > population.last_full_month) & (population.selection.cohort != "build"),
        }
    )
    return Result(table, _verdict(population, ship_month, row), tuple(cohort_caveats(population)))


def _verdict(population: Population, ship_month: int, row: int) -> str:
    """Say how many of a ship month's units failed, and whether it is a bad lot."""
    if is_untraceable(population):
        return ship_months(population).verdict
    lot, month = ship_months(population).table.iloc[row], population.selection.month
    failed = f"{lot['replacements']:,}" if lot["replacements"] else "none"
    units = f"{counted(lot['shipped'], 'unit')} of {population.title}"
    start = f"Of {units} {population.selection.shipped} in {month_name(ship_month)}, {failed} failed."
    if len(cohort_grid(population).ship_months) == 1:
        return f"{start} There is no other {month} to compare it with yet."
    if not lot["expected"] and not lot["suspect"]:
        return f"{start} The other {month}s have no failures at these ages to compare with."
    shared = "" if lot["observed"] == lot["replacements"] else f", against {lot['observed']:,} here"
    others = f"At the same ages the other {month}s suggest {figure(lot['expected'])}{shared}"
    if not lot["suspect"]:
        return f"{start} {others}: this one is not clearly worse."
    if not lot_test(population).is_high[row]:
        return f"{start} {others}. It is suspect as part of a problem, though this count alone would not show it."
    if not lot["expected"]:
        return f"{start} {others}."
    return f"{start} {others}: this one is {figure(lot['ratio'])} times as bad."


def splits_of(population: Population) -> list[str]:
    """List the dimensions to split a ship month by: the usual ones, own columns, then columns of failures."""
    own = [name for name in population.dimensions if dimension_named(name).source == "own"]
    others = [name for name in population.dimensions if name not in (*SPLITS, *own)]
    return [*SPLITS, *own, *filter(population.describes_failures, others)]


@remembered
def spells_of(population: Population, month: int) -> Spells:
    """Return the spells of one cohort's single units, with every label."""
    return population.unit_spells(month)


@remembered
def split(population: Population, ship_month: int, dimension: str) -> pd.DataFrame:
    """Count one ship month's failures for each value of a dimension, beside what the other months suggest."""
    grid, row, baseline = row_and_baseline(population, ship_month)
    population.check_dimension(dimension)
    lives, of_failures = population.lives, population.describes_failures(dimension)
    cohort_of = population.cohort_of(lives)
    other_risk = grid.at_risk[baseline].sum(axis=0)
    if of_failures:
        codes, values = lives.coded(dimension_named(dimension).of_failure)
        failures, other_failures = (
            failures_by_age(population, lives.where(among), codes[among], len(values))
            for among in (
                lives.failed & np.isin(cohort_of, months) for months in ([ship_month], grid.ship_months[baseline])
            )
        )
        shipped, at_risk = np.full(len(values), grid.shipped[row]), grid.at_risk[row]
    else:
        cohort = lives.where(cohort_of == ship_month) if dimension in GROUPED else spells_of(population, ship_month)
        codes, values = cohort.coded(dimension_named(dimension).of_life)
        groups = grid_within(population, cohort, ship_month, codes, len(values))
        shipped, at_risk, failures = groups.shipped, groups.at_risk, groups.failures
        other_failures = grid.failures[baseline].sum(axis=0)
    expected = (at_risk * ratio(other_failures, other_risk, 0.0)).sum(axis=1)
    table = pd.DataFrame(
        {
            "ship_month": month_key(ship_month),
            "dimension": dimension,
            "value": values,
            "shipped": shipped.astype(np.int64),
            "replacements": failures.sum(axis=1).astype(np.int64),
            "expected": expected if other_risk.any() else np.nan,
            "ratio": ratio((failures * (other_risk > 0)).sum(axis=1), expected),
        }
    )
    if of_failures:
        table = table[(table["replacements"] > 0) | (table["expected"] > 0)]
    return table.sort_values("replacements", ascending=False, kind="stable", ignore_index=True)
