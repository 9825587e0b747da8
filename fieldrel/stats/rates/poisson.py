"""Counts of events in an exposure."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import tail_of, vector, weights, z_of


class Bounds(NamedTuple):
    """A lower and an upper confidence bound, each a number or an array."""

    low: Floats
    high: Floats


def poisson_bounds(count: ArrayLike, *, level: float = 0.95) -> Bounds:
    """Return exact two-sided bounds at `level` on the Poisson mean behind each `count` (Garwood, 1936).

    With a = (1 - level) / 2, they are chi2(a, 2 count) / 2 and chi2(1 - a, 2 count + 2) / 2, where chi2(q, df)
    is a quantile. Divide them by the exposure for a rate.

    >>> from fieldrel.stats import poisson_bounds
    >>> low, high = poisson_bounds(0)
    >>> print(f"{low:.3f} {high:.3f}")  # -log(0.025)
    0.000 3.689
    """
    shape = np.shape(count)
    counts, tail = vector("count", np.ravel(count)).reshape(shape), tail_of(level)
    any_seen = counts > 0
    # A gamma of shape 0 has no quantile, so 1 stands in for it until the bound is set to zero.
    low = np.where(any_seen, special.gammaincinv(np.where(any_seen, counts, 1), tail), 0.0)
    high = np.asarray(special.gammainccinv(counts + 1, tail), dtype=np.float64)
    return Bounds(low, high)


def poisson_tail(count: float, mean: float) -> float:
    """Return the probability that a Poisson variable with this mean is `count` or more."""
    return float(special.gammainc(count, mean)) if count > 0 else 1.0


@dataclass(frozen=True)
class LaplaceTest:
    """The result of Laplace's test for a trend in a rate of events."""

    statistic: float  # above zero, events come faster as time goes on
    p_value: float  # two-sided


def laplace_test(times: ArrayLike, end: float, count: ArrayLike | None = None) -> LaplaceTest:
    """Test for a trend in the rate of events, which were observed from 0 until `end`.

    There are `count` events at each of `times`, n in all. At a constant rate, the statistic
    (mean time / end - 1/2) sqrt(12 n) is close to standard normal.

    >>> from fieldrel.stats import laplace_test
    >>> test = laplace_test([60, 75, 90], end=100)
    >>> round(test.statistic, 2), round(test.p_value, 3)  # (0.75 - 0.5) * 6
    (1.5, 0.134)
    """
    at = vector("times", times)
    counts = weights("count", count, at)
    if not counts.sum():
        raise ValueError("`times` must hold at least one event.")
    if not 0 < end < np.inf or at.max() > end:
        raise ValueError("`end` must be finite, above zero, and no earlier than any of `times`.")
    statistic = (np.average(at, weights=counts) / end - 0.5) * np.sqrt(12 * counts.sum())
    return LaplaceTest(float(statistic), float(2 * special.ndtr(-abs(statistic))))


def widened_bounds(
    estimate: ArrayLike, low: ArrayLike, high: ArrayLike, other: ArrayLike, level: float
) -> tuple[Floats, Floats]:
    """Widen an estimate's bounds to allow for one more independent error, on the log scale.

    The error's standard deviation is the log of `other` over `estimate`, where `other` is the estimate under other
    assumptions.
    """
    middle, low, high = np.asarray(estimate, dtype=float), np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        error = z_of(level) * np.nan_to_num(np.log(np.asarray(other) / middle), posinf=0, neginf=0)
        below, above = (np.hypot(np.log(bound / middle), error) for bound in (low, high))
        return np.where(error == 0, low, middle * np.exp(-below)), np.where(error == 0, high, middle * np.exp(above))
