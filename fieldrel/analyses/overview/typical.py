"""The rate of the typical part of a family, which its parts are judged against."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.problems.since_log import since_log_start
from fieldrel.analyses.problems.whole_part import TYPICAL_MARGIN
from fieldrel.analyses.trends.rates import RECENT_MONTHS, recent_totals
from fieldrel.arrays import Bools, Floats
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.stats.rates.poisson import poisson_bounds

FEWEST_FOR_TYPICAL = 3  # parts, for one of them to be in the middle
FEWEST_FOR_TROUBLE = 3  # among many parts, some small one always has a failure or two


class Typical(NamedTuple):
    """The typical part's failure rate, with the earlier rates by which some parts are still judged."""

    rate: float | None  # of the median operating hour of the family's parts
    held: dict[str, float]  # an earlier one, for each part whose status the present one alone would change

    def for_part(self, name: str) -> float | None:
        """Return the typical failure rate by which this part is judged.

        That is the present one, or an earlier one if the move of the typical rate alone would change the part's status.
        """
        return self.held.get(name, self.rate)


class TypicalRates(dict[str, Typical]):
    """The typical rate of each part's family, by the part's name."""

    def __missing__(self, name: str) -> Typical:
        """Return no rate for a part that has nothing to be compared with."""
        return Typical(None, {})

    def for_part(self, name: str) -> float | None:
        """Return the typical failure rate by which this part is judged."""
        return self[name].for_part(name)


class MonthlyTotals(NamedTuple):
    """A part's replacements and years in service by month, or no months if its latest twelve had no hours."""

    name: str
    has_goal: bool
    replacements: list[float]
    years: list[float]


def monthly_totals(part: Population) -> MonthlyTotals:
    """Return a part's replacements and years in service for each month up to its latest whole one."""
    part = since_log_start(part)  # months before a log would lower the rate that other parts are judged by
    exposure, span = monthly_exposure(part), recent_totals(part)
    months = (exposure.months <= span.last) & bool(span.hours)
    years = exposure.hours[months] / HOURS_PER_YEAR
    return MonthlyTotals(part.name, bool(part.goal_rate), exposure.replacements[months].tolist(), years.tolist())


def typical_of(parts: list[MonthlyTotals]) -> Typical:
    """Return the typical failure rate: the median of these parts' twelve-month rates, weighted by operating hours.

    The result also holds an earlier typical rate for each part whose status would change only because the typical rate
    has moved. These are found by walking through the month ends. There is no rate with fewer than three parts.
    """
    parts = [part for part in parts if part.years]
    if len(parts) < FEWEST_FOR_TYPICAL:
        return Typical(None, {})
    held, was_above, rate = np.full(len(parts), np.nan), np.zeros(len(parts), dtype=bool), 0.0
    # The bounds of the typical rates that each part has been judged by. One from a few failures vouches for little.
    past: deque[Floats] = deque([np.array([held, held])], RECENT_MONTHS)
    for count, years in zip(*_twelve_months(parts), strict=True):
        rate, failures = _median_rate(count, years)
        if not rate:
            continue
        lows, highs = np.swapaxes(past, 0, 1)
        # The one that most favours its status. Last month's would leave a slow move only a straw to add.
        earlier = np.where(np.isnan(held), np.where(was_above, np.fmin.reduce(highs), np.fmax.reduce(lows)), held)
        is_above, by_itself = (_is_above(count, years, standard) for standard in (rate, earlier))
        stays = np.isfinite(earlier) & (is_above != was_above) & (by_itself == was_above)
        held, was_above = np.where(stays, earlier, np.nan), np.where(stays, was_above, is_above)
        past.append(
            np.where(count >= FEWEST_FOR_TROUBLE, rate / failures * np.array(poisson_bounds([failures])), np.nan)
        )
    own = {part.name: float(each) for part, each in zip(parts, held, strict=True) if np.isfinite(each)}
    return Typical(rate, own) if rate else Typical(None, {})


def _twelve_months(parts: list[MonthlyTotals]) -> tuple[Floats, Floats]:
    """Return each part's rolling twelve-month totals of replacements and of years in service, as two arrays.

    Each array has a row for every month end, the latest last, and a column for every part.
    """
    counts, years = np.zeros((2, max(len(part.years) for part in parts), len(parts)))
    for column, part in enumerate(parts):
        for totals, monthly in ((counts, part.replacements), (years, part.years)):
            totals[-len(monthly) :, column] = np.convolve(monthly, np.ones(RECENT_MONTHS))[: len(monthly)]
    return counts, years


def _median_rate(count: Floats, years: Floats) -> tuple[float, float]:
    """Return the median of the parts' failure rates, weighted by years in service, and the median part's failures.

    Both are 0 if fewer than three parts have any service.
    """
    count, years = count[years > 0], years[years > 0]
    if len(count) < FEWEST_FOR_TYPICAL:
        return 0.0, 0.0
    rate = np.quantile(count / years, 0.5, weights=years, method="inverted_cdf")
    return float(rate), float(count[count / years == rate].sum())


def _is_above(count: Floats, years: Floats, standard: Floats | float) -> Bools:
    """Mark the parts that have at least three failures, and a rate clearly above 1.5 times a standard rate.

    "Clearly" means that the lower end of the rate's 95% interval is above it.
    """
    return (count >= FEWEST_FOR_TROUBLE) & (special.gammainc(count, TYPICAL_MARGIN * standard * years) < 0.025)
