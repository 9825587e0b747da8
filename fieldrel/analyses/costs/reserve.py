"""The warranty reserve: the claims that the units shipped so far will still bring, and their cost."""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.forecasts.coming_failures import ComingFailures, ForecastPlan, coming_failures
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST
from fieldrel.analyses.forecasts.shipments import NO_SHIPMENTS
from fieldrel.analyses.forecasts.survivors import STILL_TO_INSTALL_MONTHS
from fieldrel.analyses.forecasts.unreported import unreported_failures
from fieldrel.analyses.life.records import Sample
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import price
from fieldrel.arrays import Floats
from fieldrel.dates import first_days, last_day
from fieldrel.errors import NotFoundError
from fieldrel.stats.arguments import ratio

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

    @property
    def expected(self) -> float:
        """Return the expected number of claims still to come, unreported ones included."""
        return float(self.by_month.sum())


def warranty_length(population: Population, months: float | None = None) -> float:
    """Return the warranty in months: as given, else as set for the part, else as its records show."""
    detected = population.gaps[0].warranty
    for each in (months, population.setting("warranty_months"), detected.months if detected else None):
        if each is not None:
            return float(each)
    raise NotFoundError(f"{population.title} has no warranty length. Set it on the Data page.")


def within_warranty(population: Population, months: float) -> Population:
    """Return the population as if no failure after a warranty of this length were on record."""
    if all(gaps.warranty and gaps.warranty.months <= months for gaps in population.gaps):
        return population
    return population.supposing((("failures_seen", "in_warranty"), ("warranty_months", months)))


def warranty_plan(population: Population, months: float) -> ForecastPlan:
    """Return the plan of a forecast that ships nothing more and runs until the last warranty ends."""
    from_install = any(gaps.warranty and gaps.warranty.from_install for gaps in population.gaps)
    horizon = min(math.ceil(months) + 2 + (STILL_TO_INSTALL_MONTHS if from_install else 0), LONGEST_FORECAST)
    return ForecastPlan(Sample(), months=horizon, future_shipments=NO_SHIPMENTS, warranty_months=months)


@remembered
def outstanding_claims(population: Population, months: float, within: int = LONGEST_FORECAST) -> OutstandingClaims:
    """Simulate the warranty claims that the units shipped so far will still bring, and their cost.

    `months` is the warranty's length. Failures that have happened but are not yet reported are included. The simulated
    runs cover only the first `within` months. The expectation covers all.
    """
    ahead = coming_failures(population, warranty_plan(population, months))
    expected, month = ahead.expected.sum(axis=0), population.last_month
    unreported = unreported_failures(within_warranty(population, months)) if months else 0.0
    rest_of_month = (last_day(month) - population.through) / (last_day(month) + 1 - int(first_days(month)))
    before = unreported + rest_of_month * expected[0]

    # Each part has a seed of its own, or their runs would rise and fall together in the company's total.
    random = np.random.default_rng(zlib.crc32(population.name.encode()))
    means = random.choice(ahead.means, RUNS)
    means = means[:, :within].sum(axis=1) + before * ratio(means[:, 0], means[:, 0].mean(), 1.0)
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
    return OutstandingClaims(months, ahead, unreported, by_month, claims, costs, each.mean, is_beyond)
