"""Reliability growth: how the failure rate of a fleet changes with its cumulative hours."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import tail_of, vector, weights
from fieldrel.stats.rates.poisson import Bounds


@dataclass(frozen=True)
class CrowAmsaa:
    """A fitted power law: the expected failures by time t are scale * t ** beta. A beta below 1 is growth."""

    beta: float
    scale: float
    mtbf: float  # instantaneous, at the end
    _failures: float = field(default=np.nan, repr=False)
    _likeliest_beta: float = field(default=np.nan, repr=False)
    _ends_at_a_failure: bool = field(default=False, repr=False)

    def beta_bounds(self, level: float = 0.95) -> Bounds:
        """Return exact two-sided bounds on beta.

        For n failures, 2 n beta over its estimate is chi-square, with 2 n degrees of freedom, or 2 n - 2 if observation
        ended at a failure.
        """
        tail = tail_of(level)
        shape = self._failures - 1 if self._ends_at_a_failure else self._failures
        quantiles = special.gammaincinv(shape, [tail, 1 - tail])
        return Bounds(*self._likeliest_beta * quantiles / self._failures)

    def mtbf_bounds(self, level: float = 0.95) -> Bounds:
        """Return Crow's bounds on the instantaneous MTBF (Technometrics 24, 1982), as tabled in MIL-HDBK-189."""
        n, tail = self._failures, tail_of(level)
        chance = _tail_if_failure_truncated if self._ends_at_a_failure else _tail_if_time_truncated

        def factor(is_upper: bool) -> float:
            reach = 12 / np.sqrt(n) + 40 / n**2
            return float(np.exp(optimize.brentq(lambda log: chance(n, np.exp(log), is_upper) - tail, -reach, reach)))

        likeliest = self.mtbf * self.beta / self._likeliest_beta
        return Bounds(*likeliest * np.array([factor(False), factor(True)]))


def _tail_if_time_truncated(n: float, factor: float, is_upper: bool) -> float:
    """Return the tail probability behind Crow's MTBF bounds, where observation ended at a set time.

    It is the chance of so few failures, or for the upper bound so many, if the MTBF is `factor` times its estimate.
    """
    mode = n / np.sqrt(factor)
    reach = 10 * np.sqrt(mode) + 20
    counts = np.arange(max(np.floor(mode - reach), 1), mode + reach)
    chances = special.softmax(2 * counts * np.log(mode) - special.gammaln(counts) - special.gammaln(counts + 1))
    return float(chances[counts >= round(n) if is_upper else counts <= round(n)].sum())


def _tail_if_failure_truncated(n: float, factor: float, is_upper: bool) -> float:
    """Return the tail probability behind Crow's MTBF bounds, where observation ended at a failure.

    The estimate over the true MTBF is the product of gammas of shapes n - 1 and n, over n squared.
    """
    logs = np.log(n - 1) + np.linspace(-14, 7, 300) / np.sqrt(n - 1)
    chances = special.softmax((n - 1) * logs - np.exp(logs))
    below = float(chances @ special.gammainc(n, n * n / factor / np.exp(logs)))
    return below if is_upper else 1 - below


@dataclass(frozen=True)
class GrowthLine:
    """The two coefficients of a line that was fitted to the cumulative MTBF."""

    intercept: float
    slope: float


def crow_amsaa(
    times: ArrayLike, end: float | None = None, count: ArrayLike | None = None, *, unbiased: bool = False
) -> CrowAmsaa:
    """Fit the power law, scale * t ** beta failures by time t, by maximum likelihood.

    `times` are the cumulative hours at the failures, with `count` failures at each. Observation stopped at `end`,
    or else at the last failure. For n failures, beta = n / sum(log(end / t)) and scale = n / end ** beta.
    `unbiased` puts n - 1 in beta's numerator, or n - 2 with no `end`.

    >>> from fieldrel.stats import crow_amsaa
    >>> fit = crow_amsaa([25, 50], end=100)
    >>> round(fit.beta, 3), round(fit.mtbf, 1)  # 2 / log(8), and 100 / (2 beta)
    (0.962, 52.0)
    """
    at, counts = _sorted_failures(times, count, end)
    until = at[-1] if end is None else end
    total = counts.sum()
    lost_to_bias = 2 if end is None else 1
    usable = total - lost_to_bias if unbiased else total
    if usable <= 0:
        raise ValueError("`times` holds too few failures for an unbiased estimate.")
    beta = float(usable / (counts @ np.log(until / at)))
    scale = float(total * np.exp(-beta * np.log(until)))  # until ** beta can overflow
    return CrowAmsaa(beta, scale, float(until / (total * beta)), float(total), beta * total / usable, end is None)


def duane(times: ArrayLike, count: ArrayLike | None = None) -> GrowthLine:
    """Fit cumulative MTBF = intercept * t ** slope, by least squares on logs (Duane, 1964).

    `times` are the cumulative hours at the failures, with `count` failures at each. The cumulative MTBF is the
    time over the failures so far. A slope above zero is growth.

    >>> from fieldrel.stats import duane
    >>> line = duane([10, 40, 90])  # MTBFs of 10, 20 and 30, which is sqrt(10 t)
    >>> round(line.intercept, 3), round(line.slope, 3)
    (3.162, 0.5)
    """
    at, counts = _sorted_failures(times, count)
    cumulative_mtbf = at / counts.cumsum()
    slope, intercept = np.polyfit(np.log(at), np.log(cumulative_mtbf), 1, w=np.sqrt(counts))
    return GrowthLine(float(np.exp(intercept)), float(slope))


def donovan_murphy(times: ArrayLike, count: ArrayLike | None = None) -> GrowthLine:
    """Fit cumulative MTBF = intercept + slope * sqrt(t), by least squares. The arguments are as for `duane`.

    This gives the early failures less sway than Duane's logs do.

    >>> from fieldrel.stats import donovan_murphy
    >>> line = donovan_murphy([16, 36])  # MTBFs of 16 = 12 + 4 and 18 = 12 + 6
    >>> round(line.intercept, 3), round(line.slope, 3)
    (12.0, 1.0)
    """
    at, counts = _sorted_failures(times, count)
    cumulative_mtbf = at / counts.cumsum()
    slope, intercept = np.polyfit(np.sqrt(at), cumulative_mtbf, 1, w=np.sqrt(counts))
    return GrowthLine(float(intercept), float(slope))


def _sorted_failures(times: ArrayLike, count: ArrayLike | None, end: float | None = None) -> tuple[Floats, Floats]:
    """Check failure times, and return them in order with their counts, leaving out counts of zero."""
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
