"""How much wear could lie unnoticed among the failures that one curve was fitted to."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from fieldrel.analyses.life.records import LifeRecords
from fieldrel.arrays import Floats
from fieldrel.stats.arguments import tail_of
from fieldrel.stats.life.competing import cumulative_hazard
from fieldrel.stats.rates.poisson import Bounds

SHAPE = 4  # the Weibull shape that unseen wear is taken to have, unless another is given
_LATE_SHAPE = 3  # of a wear-out that began only halfway through the ages seen
_SHARES = np.sin(np.pi / 2 * (np.arange(400) + 0.5) / 400) ** 2  # of the failures that are wear; dense at both ends
_WIDTHS = np.gradient(_SHARES)


class Fit(Protocol):
    """What is needed of a curve to look for wear beside it."""

    def cdf(self, t: ArrayLike) -> Any:
        """Return the fraction of units that fails by age `t`."""

    def hazard(self, t: ArrayLike) -> Any:
        """Return the failure rate at age `t` of the units that have survived to it."""


@dataclass(frozen=True)
class HiddenWear:
    """An upper bound on the fraction failed that allows for a wear-out mode which has not yet shown.

    The hazard is a multiple of the fit's plus a multiple of a Weibull's, with flat priors on both.
    """

    fit: Fit
    shape: float
    onset: float  # the age at which the wear begins
    expected: float  # the failures that the fit gives these units
    scale_for_one: float  # at which wear gives them one
    failures: float
    logliks: Floats  # of the ages at failure, for each of the shares

    @classmethod
    def beside(cls, fit: Fit, records: LifeRecords, shape: float = SHAPE, onset: float = 0.0) -> "HiddenWear":
        """Build the allowance for a wear-out mode that may lie unnoticed among the failures behind a fit.

        It holds the log-likelihood of each possible share, from 0 to 1, of those failures being due to wear-out.
        """
        data = records.data.coarse()
        before, after = (cumulative_hazard(fit.cdf(ages)) for ages in (records.entry, records.exits))
        expected, oldest = float(records.count @ (after - before)), records.data.oldest
        first, last, failed = (
            np.maximum(ages - onset, 0) for ages in (records.entry, records.exits, data.failure_ages)
        )
        # In units of the oldest age, so that a power cannot overflow.
        scale = oldest * float(records.count @ ((last / oldest) ** shape - (first / oldest) ** shape)) ** (1 / shape)
        by_wear, by_fit = shape / scale * (failed / scale) ** (shape - 1), fit.hazard(data.failure_ages) / expected
        logliks = np.log(np.outer(_SHARES, by_wear) + np.outer(1 - _SHARES, by_fit) + 1e-300) @ data.failure_counts
        return cls(fit, shape, onset, expected, scale, data.failures, logliks / records.doubt)

    def cdf_bounds(self, t: ArrayLike, level: float = 0.95) -> Bounds:
        """Return bounds on the fraction failed by each age, allowing for a wear-out mode not yet noticed.

        The lower bound is the fitted curve itself. The upper bound has the most wear-out that is credible at `level`,
        and as many failures of other kinds as would go with that much wear.
        """
        logs, order = self.logliks + np.log(_WIDTHS), self.failures + 2  # the total of the two is gamma of this order
        chances, beyond = special.softmax(logs), tail_of(level)
        worn = optimize.brentq(lambda x: chances @ special.gammaincc(order, x / _SHARES) - beyond, 0, 10 * order + 50)
        totals, own = worn / _SHARES, self.fit.cdf(t)
        rest = special.softmax(logs + order * np.log(totals) - totals) @ (totals - worn) / self.expected
        most = rest * cumulative_hazard(own) + worn * self._for_one(np.asarray(t))
        return Bounds(own, -np.expm1(-most))

    def draw(self, size: int, ages: Floats) -> Floats:
        """Return the cumulative hazard of so many evenly spread amounts of wear at these ages, along a first axis."""
        evenly = (np.arange(size) + 0.5) / size
        shares = np.interp(evenly, special.softmax(self.logliks + np.log(_WIDTHS)).cumsum(), _SHARES)
        totals = special.gammaincinv(self.failures + 2, np.random.default_rng(0).permutation(evenly))
        return np.multiply.outer(shares * totals, self._for_one(ages))

    def _for_one(self, ages: Floats) -> Floats:
        """Return the cumulative hazard at these ages of as much wear as gives the units on record one failure."""
        return np.asarray((np.maximum(ages - self.onset, 0) / self.scale_for_one) ** self.shape)


def hidden_wears(fit: Fit, records: LifeRecords, seen_to: float) -> tuple[HiddenWear, HiddenWear]:
    """Return the two kinds of wear that bounds beyond the age `seen_to` allow for: from new, and from halfway there."""
    halfway = min(seen_to, records.exits[records.count > 0].max()) / 2
    return HiddenWear.beside(fit, records), HiddenWear.beside(fit, records, _LATE_SHAPE, halfway)
