"""Reliability growth: how the failure rate of a fleet changes with its cumulative hours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import vector, weights


@dataclass(frozen=True)
class CrowAmsaa:
    """The expected failures by time t are scale * t ** beta. A beta below 1 is growth."""

    beta: float
    scale: float
    mtbf: float  # instantaneous, at the end


@dataclass(frozen=True)
class GrowthLine:
    intercept: float
    slope: float


def crow_amsaa(
    times: ArrayLike, end: float | None = None, count: ArrayLike | None = None, *, unbiased: bool = False
) -> CrowAmsaa:
    """Fits the power law, scale * t ** beta failures by time t, by maximum likelihood.

    `times` are the cumulative hours at the failures, with `count` failures at each. Observation stopped at `end`,
    or else at the last failure. For n failures, beta = n / sum(log(end / t)) and scale = n / end ** beta.
    `unbiased` puts n - 1 in beta's numerator, or n - 2 with no `end`.

    >>> from fieldrel.stats import crow_amsaa
    >>> fit = crow_amsaa([25, 50], end=100)
    >>> round(fit.beta, 3), round(fit.mtbf, 1)  # 2 / log(8), and 100 / (2 beta)
    (0.962, 52.0)
    """
    at, counts = _failures(times, count, end)
    until = at[-1] if end is None else end
    total = counts.sum()
    lost_to_bias = 2 if end is None else 1
    usable = total - lost_to_bias if unbiased else total
    if usable <= 0:
        raise ValueError("`times` holds too few failures for an unbiased estimate.")
    beta = float(usable / (counts @ np.log(until / at)))
    scale = float(total * np.exp(-beta * np.log(until)))  # until ** beta can overflow
    return CrowAmsaa(beta, scale, mtbf=float(until / (total * beta)))


def duane(times: ArrayLike, count: ArrayLike | None = None) -> GrowthLine:
    """Fits cumulative MTBF = intercept * t ** slope, by least squares on logs (Duane, 1964).

    `times` are the cumulative hours at the failures, with `count` failures at each. The cumulative MTBF is the
    time over the failures so far. A slope above zero is growth.

    >>> from fieldrel.stats import duane
    >>> line = duane([10, 40, 90])  # MTBFs of 10, 20 and 30, which is sqrt(10 t)
    >>> round(line.intercept, 3), round(line.slope, 3)
    (3.162, 0.5)
    """
    at, counts = _failures(times, count)
    cumulative_mtbf = at / counts.cumsum()
    slope, intercept = np.polyfit(np.log(at), np.log(cumulative_mtbf), 1, w=np.sqrt(counts))
    return GrowthLine(float(np.exp(intercept)), float(slope))


def donovan_murphy(times: ArrayLike, count: ArrayLike | None = None) -> GrowthLine:
    """Fits cumulative MTBF = intercept + slope * sqrt(t), by least squares. The arguments are as for `duane`.

    This gives the early failures less sway than Duane's logs do.

    >>> from fieldrel.stats import donovan_murphy
    >>> line = donovan_murphy([16, 36])  # MTBFs of 16 = 12 + 4 and 18 = 12 + 6
    >>> round(line.intercept, 3), round(line.slope, 3)
    (12.0, 1.0)
    """
    at, counts = _failures(times, count)
    cumulative_mtbf = at / counts.cumsum()
    slope, intercept = np.polyfit(np.sqrt(at), cumulative_mtbf, 1, w=np.sqrt(counts))
    return GrowthLine(float(intercept), float(slope))


def _failures(times: ArrayLike, count: ArrayLike | None, end: float | None = None) -> tuple[Floats, Floats]:
    """The times in order and their counts, without those whose count is zero."""
    at = vector("times", times)
    counts = weights("count", count, at)
    order = np.argsort(at, kind="stable")
    kept = order[counts[order] > 0]
    at, counts = at[kept], counts[kept]
    if len(np.unique(at)) < 2 or at[0] == 0:
        raise ValueError("`times` must hold at least two different times, all above zero.")
    if end is not None and not at[-1] <= end < np.inf:
        raise ValueError("`end` must be finite, and no earlier than any of `times`.")
    return at, counts
