"""Cumulative replacements against cumulative hours, and whether the curve bends."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.population.counts.exposure import first_active_day, hours_before_each_day, monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.result import Result
from fieldrel.analyses.trends.age_adjusted import drift
from fieldrel.arrays import Floats
from fieldrel.dates import last_day, month_keys
from fieldrel.stats.rates.poisson import laplace_test

FEWEST_REPLACEMENTS = 4  # below this the test's normal approximation fails
FEWEST_MONTHS = 3  # the chart is by month, and must be able to show the bend
SIGNIFICANCE = 0.05  # the p-value of Laplace's test under which the curve bends
_VERDICTS = {
    "deterioration": "Replacements are coming faster per operating hour.",
    "growth": "Replacements are coming more slowly per operating hour.",
    "constant": "Replacements per operating hour show no trend.",
    "unknown": "There are too few replacements, or months, to tell a trend.",
}


@dataclass(frozen=True)
class FailureHours:
    """The fleet's cumulative hours at each failure, in whole months only."""

    hours: Floats
    counts: Floats
    total_hours: float


@dataclass(frozen=True)
class Rocof(Result):
    """The cumulative replacements and hours by month, with the direction in which their curve bends."""

    trend: str


def failure_hours(population: Population) -> FailureHours:
    """Return the fleet's cumulative operating hours at each failure.

    A partial month is left out, since late records would read as growth.
    """
    spells, first, through = (
        population.spells,
        first_active_day(population),
        last_day(population.last_full_month),
    )
    if first is None or first > through:
        return FailureHours(np.zeros(0), np.zeros(0), 0.0)
    hours = hours_before_each_day(population, first, through)
    failed = population.counted(spells) & (spells.end <= through)
    # A date stands for the middle of its day; a count is already in the middle of its month.
    to_midday = np.array([0 if part.in_whole_months else 0.5 for part in population.settings])[spells.member]
    times, index = np.unique((spells.end + to_midday)[failed] - first, return_inverse=True)
    counts = np.bincount(index, spells.units[failed], len(times)).astype(np.float64)
    return FailureHours(np.interp(times, np.arange(len(hours)), hours), counts, float(hours[-1]))


@remembered
def rocof(population: Population) -> Rocof:
    """Tabulate cumulative replacements against cumulative hours, and test for a trend by Laplace's test."""
    exposure, failures = monthly_exposure(population), failure_hours(population)
    trend, statistic, p_value = "unknown", np.nan, np.nan
    months = np.count_nonzero(exposure.hours[exposure.months <= population.last_full_month])
    if failures.counts.sum() >= FEWEST_REPLACEMENTS and months >= FEWEST_MONTHS:
        test = laplace_test(np.minimum(failures.hours, failures.total_hours), failures.total_hours, failures.counts)
        statistic, p_value = test.statistic, test.p_value
        trend = "deterioration" if statistic > 0 else "growth"
        if p_value >= SIGNIFICANCE:
            trend = "constant"
    table = pd.DataFrame(
        {
            "month": month_keys(exposure.months),
            "cumulative_hours": np.cumsum(exposure.hours),
            "cumulative_replacements": np.cumsum(exposure.replacements).astype(np.int64),
            "partial": exposure.months > population.last_full_month,
            "trend": trend,
            "laplace": statistic,
            "p_value": p_value,
        }
    )
    verdict = _VERDICTS[trend] if trend == "unknown" else f"{_VERDICTS[trend]} {drift(population)}"
    return Rocof(table, verdict, (), trend)
