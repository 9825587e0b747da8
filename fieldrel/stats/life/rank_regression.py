"""Probability plots, and the straight line through them."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import one_of
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.families import FAMILIES
from fieldrel.stats.life.fitted import LifeFit, fit_at
from fieldrel.stats.life.jets import Jet
from fieldrel.stats.life.maximum_likelihood import NoEstimateError, check_failures
from fieldrel.stats.life.models import Model
from fieldrel.stats.life.turnbull import turnbull_of


@dataclass(frozen=True)
class PlotPoints:
    """The points of a probability plot: each age, the fraction failed by then, and the failures at that age."""

    age: Floats
    fraction: Floats
    failures: Floats


def plot_points(data: LifeData) -> PlotPoints:
    """Return the points of a probability plot: median ranks, with Johnson's adjustment for survivors.

    Tied failures share their middle rank.

    Ranks need exact ages and no late entry. Otherwise the points are Turnbull's estimate: at the end of
    an interval, and halfway up the step at an exact age.
    """
    curve = turnbull_of(data)
    if len(data.upper) or data.is_truncated:
        halfway = (curve.cdf + np.append(0, curve.cdf[:-1])) / 2
        fraction = np.where(curve.lower == curve.upper, halfway, curve.cdf)
    else:
        fraction = _median_ranks(curve.failures, curve.at_risk, units=data.failures + data.survived_count.sum())
    inside = (fraction > 0) & (fraction < 1 - 1e-12)
    return PlotPoints(curve.upper[inside], fraction[inside], curve.failures[inside])


def _median_ranks(failures: Floats, at_risk: Floats, units: float) -> Floats:
    """Return the fraction failed to plot for each group of tied failures, from its adjusted rank."""
    # Johnson's recursion as a product: each failure takes 1 / (at risk + 1) of the ranks that are left.
    left_before = np.append(1, np.cumprod(1 - failures / (at_risk + 1)))[:-1]
    middle_of_tie = (failures + 1) / 2
    rank = (units + 1) * (1 - left_before * (1 - middle_of_tie / (at_risk + 1)))
    return special.betaincinv(rank, units + 1 - rank, 0.5)


def correlation(points: PlotPoints, fit: LifeFit) -> float:
    """Return the correlation of the points with the fitted model, on the model's own probability plot.

    The exponential's plot has linear axes.
    """
    quantile = FAMILIES[fit.distribution.partition("_")[0]].quantile
    # A mixture is no straight line in log age, so its own fraction failed takes that axis.
    if fit.fraction:
        x = quantile(np.clip(fit.cdf(points.age), 1e-300, 1 - 1e-12))
    else:
        x = np.log(points.age - (fit.threshold or 0))
    y = quantile(points.fraction)
    if fit.distribution == "exponential":
        x, y = np.exp(x), np.exp(y)
    if len(x) < 3 or np.ptp(x) == 0:
        return np.nan
    moments = np.cov(x, y, aweights=points.failures)
    return float(moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1]))


def rank_regression(
    lower: ArrayLike,
    upper: ArrayLike,
    count: ArrayLike | None = None,
    *,
    entry: ArrayLike | None = None,
    distribution: str = "weibull",
) -> LifeFit:
    """Fit the line log age = mu + sigma z to the probability plot, by least squares in log age.

    The rows are as for `fit_life`, and `distribution` is one of its four plain ones. z is the standard quantile
    at each median rank, with Johnson's adjustment for survivors; intervals and late entry take Turnbull's estimate.
    The result's covariance and bounds are NaN: the points of such a plot are not independent.

    The median ranks of two units are 1 - sqrt(1/2) and sqrt(1/2), whose z lie 1.265 apart:

    >>> from fieldrel.stats import rank_regression
    >>> round(rank_regression([100, 200], [100, 200]).shape, 3)  # 1.265 / log(2)
    1.825
    """
    one_of("distribution", distribution, FAMILIES)
    return regress(LifeData.of(lower, upper, count, entry), distribution)


def regress(data: LifeData, distribution: str) -> LifeFit:
    """Fit a distribution to the probability plot of checked life data, as `rank_regression` describes."""
    model = Model(distribution, 0.0)
    check_failures(data, model.size)
    points = plot_points(data)
    if len(points.age) < model.size:
        raise NoEstimateError("The probability plot has too few points for a line. Try maximum likelihood.")
    if data.failures + data.survived_count.sum() < 1e-9 * data.failures:
        raise NoEstimateError("No unit was seen from age 0, so the plot has no origin. Use maximum likelihood.")
    z, log_age = model.family.quantile(points.fraction), np.log(points.age)
    sigma = np.polyfit(z, log_age, 1, w=np.sqrt(points.failures))[0] if model.size > 1 else 1.0
    mu = float(np.average(log_age - sigma * z, weights=points.failures))
    model = dataclasses.replace(model, centre=mu)  # which makes the first parameter zero
    theta = np.array([0, np.log(sigma)])[: model.size]
    with np.errstate(all="ignore"):
        loglik = float(model.loglik(list(map(Jet, theta)), data).value)
    return fit_at(model, theta, np.full((model.size, model.size), np.nan), loglik)
