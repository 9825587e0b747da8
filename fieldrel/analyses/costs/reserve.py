"""The warranty reserve: the claims that the units shipped so far will still bring, and their cost."""

import dataclasses
import math
import zlib
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.costs.terms import is_blurred, possible_starts, warranty_plan, within_warranty
from fieldrel.analyses.forecasts.coming_failures import ComingFailures, coming_failures
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST
from fieldrel.analyses.forecasts.unreported import unreported_failures
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import price
from fieldrel.arrays import Floats
from fieldrel.dates import first_days, last_day
from fieldrel.stats.arguments import ratio

_WAIT_OR_GOODWILL = 0.1  # a further standard error, since a long wait for the sale and a late claim look alike
RUNS = 4_000  # the simulated outcomes whose quantiles are the reserve's bounds


@dataclass(frozen=True)
class OutstandingClaims:
    """The warranty claims still to come on a part's shipped units, with simulated counts and costs."""

    warranty_months: float
    ahead: ComingFailures
    unreported: float
    by_month: Floats  # the first also has the unreported claims, and the rest of an unfinished month
    claims: Floats  # by run
    costs: Floats  # by run
    price: float
    is_extrapolated: bool  # to ages that were never watched
    from_unrecorded_sale: bool
    is_start_in_doubt: bool  # the runs then allow for both starts of the warranty

    @property
    def expected(self) -> float:
        """Return the expected number of claims still to come, unreported ones included."""
        return float(self.by_month.sum())


def claims_after_warranty(population: Population, months: float) -> float:
    """Return the claims that the units shipped so far will bring as goodwill, or under cover that is on no record.

    It is NaN where failures are heard of at any age, since the records then do not say which late ones are paid.
    """
    warranties = [gaps.warranty for gaps in population.gaps if gaps.warranty]
    if len(warranties) < len(population.gaps):
        return math.nan
    if not any(each.late_claims.any() or each.is_blurred for each in warranties):
        return 0.0
    plan = warranty_plan(population, months)
    horizon = min(max(plan.months, *(len(each.late_claims) for each in warranties)), LONGEST_FORECAST)
    heard = coming_failures(population, dataclasses.replace(plan, months=horizon, warranty_months=None))
    return max(float(heard.expected.sum() - coming_failures(population, plan).expected.sum()), 0.0)


@remembered
def outstanding_claims(whole: Population, months: float, within: int = LONGEST_FORECAST) -> OutstandingClaims:
    """Simulate the warranty claims that the units shipped so far will still bring, and their cost.

    `months` is the warranty's length. Failures that have happened but are not yet reported are included. The simulated
    runs cover only the first `within` months. The expectation covers all.
    """
    population, *others = possible_starts(whole, months)
    plan = warranty_plan(population, months)
    ahead = coming_failures(population, plan)
    expected, month = ahead.expected.sum(axis=0), population.last_month
    unreported = unreported_failures(within_warranty(population, months)) if months else 0.0
    rest_of_month = (last_day(month) - population.through) / (last_day(month) + 1 - int(first_days(month)))
    before = unreported + rest_of_month * expected[0]

    # Each part has a seed of its own, or their runs would rise and fall together in the company's total.
    random = np.random.default_rng(zlib.crc32(population.name.encode()))
    means = random.choice(ahead.means, RUNS)
    means = means[:, :within].sum(axis=1) + before * ratio(means[:, 0], means[:, 0].mean(), 1.0)
    if is_blurred(population) and (moved := population.sensitivity_case):
        error = abs(math.log1p(coming_failures(moved, plan).expected.sum()) - math.log1p(expected.sum()))
        means *= random.lognormal(0, math.hypot(error, _WAIT_OR_GOODWILL), RUNS)
    for other in others:  # a quarter of the runs
        runs = coming_failures(other, warranty_plan(other, months)).means
        means[::4] = random.choice(runs, len(means[::4]))[:, :within].sum(axis=1) + before
    claims, each = random.poisson(np.minimum(means, 1e12)).astype(float), price(population)
    costs = claims * each.mean
    if each.spread and each.mean > 0:
        # The mean of so many claims, as a lognormal: costs are skewed, and their sum is not negative.
        sigma = np.sqrt(np.log1p((each.spread**2 / np.maximum(claims, 1) + each.error**2) / each.mean**2))
        costs *= random.lognormal(-(sigma**2) / 2, sigma)
    by_month = expected.copy()
    by_month[0] += before
    oldest = month + 1 - population.spells.ship_month[population.spells.in_cohort].min(initial=month)
    is_beyond = bool(ahead.extrapolated.any() or months > oldest)
    return OutstandingClaims(
        months, ahead, unreported, by_month, claims, costs, each.mean, is_beyond, is_blurred(population), bool(others)
    )
