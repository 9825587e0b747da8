"""The replacement index by ship month, and the ship months that are worse than the others."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from fieldrel.analyses.population.counts.cohort_grid import cohort_grid, is_untraceable
from fieldrel.analyses.population.far_dates import far_date_note
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.report_delay import filling_in_note
from fieldrel.analyses.problems.bad_lots import bad_lots
from fieldrel.analyses.problems.lot_test import lot_test
from fieldrel.analyses.result import Result
from fieldrel.analyses.trends.removed import ALREADY_RUN_DAYS
from fieldrel.dates import month_keys
from fieldrel.ledger.codes import NONE, Finding
from fieldrel.stats.arguments import ratio
from fieldrel.wording import counted, figure, listed_months

Basis = Literal["at_risk", "shipped"]


@dataclass(frozen=True)
class ShipMonths(Result):
    """The table that compares each ship month with the others, and the bad ship months in it."""

    suspects: tuple[int, ...]  # the largest excess first


@remembered
def cohorts(population: Population, basis: Basis = "at_risk") -> Result:
    """Tabulate the replacement index, in percent a year, for each ship month and month in service.

    The index is the month's first failures times 12, divided by the units still at risk or, with the `basis` "shipped",
    by the units shipped.
    """
    grid = cohort_grid(population)
    row, age = np.nonzero(grid.observed)
    divisor = (grid.joined * grid.watched if basis == "shipped" else grid.at_risk)[row, age]
    table = pd.DataFrame(
        {
            "ship_month": month_keys(grid.ship_months[row]),
            "month_in_service": age,
            "shipped": grid.shipped[row].astype(np.int64),
            "at_risk": grid.at_risk[row, age].round().astype(np.int64),
            "replacements": grid.failures[row, age].astype(np.int64),
            "ri": ratio(1200 * grid.failures[row, age], divisor),
            "month": month_keys(grid.ship_months[row] + age),
            "partial": (grid.ship_months[row] + age > population.last_full_month)
            & (population.selection.cohort != "build"),
        }
    )
    return Result(table, ship_months(population).verdict, tuple(cohort_caveats(population)))


def cohort_caveats(population: Population) -> list[str]:
    """Return the notes that qualify any comparison of cohorts, such as units that were left out."""
    caveats = far_date_note(population) + population.caveats() + filling_in_note(population)
    if np.any(population.lives.entry_age > ALREADY_RUN_DAYS):
        caveats.append(
            "Some units had already run when their records begin. They join their ship month when first "
            "installed, and the months before that are not observed."
        )
    spells, lives = population.spells, population.lives
    if population.selection.cohort == "build":
        caveats.append(
            "Units are grouped by the month in which they were built. Months in service count from shipment."
        )
        if unbuilt := lives.units[lives.first & (lives.build_month == NONE)].sum():
            caveats.append(f"Left out: {counted(unbuilt, 'unit')} with no build date.")
    if spells.units[(spells.findings & Finding.ASSUMED_SHIPMENT) > 0].sum() > spells.units[spells.first].sum() / 2:
        caveats.append(
            "Most units have no shipment record. Their ship month is the install less the hours already run."
        )
    if unknown := spells.units[population.counted(spells) & ~spells.in_cohort].sum():
        caveats.append(f"Left out: {counted(unknown, 'failure')} of units with neither shipment nor install.")
    return caveats


@remembered
def ship_months(population: Population) -> ShipMonths:
    """Compare each ship month's failures with the sound ship months' at the same ages, and mark the bad lots."""
    grid = cohort_grid(population)
    suspect = np.isin(grid.ship_months, bad_lots(population))
    comparison = lot_test(population).compare(~suspect)
    excess = comparison.observed - comparison.expected
    table = pd.DataFrame(
        {
            "ship_month": month_keys(grid.ship_months),
            "shipped": grid.shipped.astype(np.int64),
            "replacements": grid.failures.sum(axis=1).astype(np.int64),
            "observed": comparison.observed.astype(np.int64),
            "expected": comparison.expected,
            "ratio": ratio(comparison.observed, comparison.expected),
            "p_value": comparison.p_value,
            "suspect": suspect,
        }
    )
    worst_first = [row for row in np.argsort(-excess, kind="stable") if suspect[row]]
    suspects = tuple(grid.ship_months[worst_first].tolist())
    month = population.selection.month
    if suspects:
        noun = f"{month}s" if len(suspects) > 1 else month
        verdict = (
            f"{noun.capitalize()} {listed_months(suspects, 3)} of {population.title} had "
            f"{counted(comparison.observed[suspect].sum(), 'failure')} where the other {month}s, at the "
            f"same ages, suggest {figure(comparison.expected[suspect].sum())}."
        )
    elif is_untraceable(population):
        verdict = f"The returns of {population.title} have no ship dates, so its {month}s cannot be compared."
    elif not grid.failures.any():
        verdict = f"No unit of {population.title} has failed."
    elif len(grid.ship_months) < 2:
        verdict = f"{population.title} has one {month}, so there is nothing to compare it with yet."
    else:
        verdict = f"No single {month} of {population.title} is clearly worse than the others."
    return ShipMonths(table, verdict, (), suspects)
