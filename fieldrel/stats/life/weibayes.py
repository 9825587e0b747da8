"""A Weibull of known shape, for data with few failures or none."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.stats.arguments import vector
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.stats.rates.poisson import Bounds, poisson_bounds


@dataclass(frozen=True)
class Weibayes:
    """A Weibull whose shape was assumed, and whose scale comes from the failures and the exposure."""

    shape: float
    failures: float
    scale_for_one: float  # the scale at which these units would have one failure between them

    @property
    def scale(self) -> float:
        """Return the Weibull's scale. With no failures it is infinite, and only its lower bound exists."""
        return self._scale(self.failures)

    def scale_bounds(self, level: float = 0.95) -> Bounds:
        """Return two-sided bounds on the scale: the scales at the Poisson bounds on the number of failures.

        >>> from math import inf
        >>> from fieldrel.stats import weibayes
        >>> low, high = weibayes([100], [inf], count=[100]).scale_bounds(0.8)
        >>> round(low), high  # 10,000 hours / -log(0.1)
        (4343, inf)
        """
        low, high = poisson_bounds(self.failures, level=level)
        return Bounds(self._scale(high), self._scale(low))

    def cdf(self, t: ArrayLike) -> Any:
        """Return the fraction failed by age `t`: 1 - exp(-(t / scale) ** shape)."""
        return self._cdf(t, self.failures)

    def cdf_bounds(self, t: ArrayLike, level: float = 0.95) -> Bounds:
        """Return bounds on the fraction failed by age `t`, one from each of the `scale_bounds`."""
        return Bounds(*(self._cdf(t, failures) for failures in poisson_bounds(self.failures, level=level)))

    def _scale(self, failures: Any) -> Any:
        """Return the scale at which these units would be expected to have so many failures."""
        # The lower bound on a fraction of one failure is zero, or too near it to divide by.
        with np.errstate(divide="ignore", over="ignore"):
            return float(self.scale_for_one / np.float64(failures) ** (1 / self.shape))

    def _cdf(self, t: ArrayLike, failures: Any) -> Any:
        """Return the fraction failed by age `t`, at the scale that goes with so many failures."""
        ages = vector("t", np.ravel(t)).reshape(np.shape(t))
        return -np.expm1(-failures * (ages / self.scale_for_one) ** self.shape)[()]


def weibayes(
    lower: ArrayLike,
    upper: ArrayLike,
    count: ArrayLike | None = None,
    *,
    entry: ArrayLike | None = None,
    shape: float = 1.0,
) -> Weibayes:
    """Fit the scale of a Weibull whose `shape` is known. With no failures it still gives a bound.

    scale = (sum(age ** shape - entry ** shape) / failures) ** (1 / shape), summed over all units. The rows are
    as for `fit_life`; a failure in an interval is taken at its middle.

    >>> from math import inf
    >>> from fieldrel.stats import weibayes
    >>> fit = weibayes([100, 100], [100, inf], count=[4, 96], shape=2)
    >>> round(fit.scale)  # sqrt(100 * 100 ** 2 / 4)
    500
    """
    return weibayes_of(LifeData.of(lower, upper, count, entry), shape)


def weibayes_of(data: LifeData, shape: float) -> Weibayes:
    """Fit the scale of a Weibull of known shape to life data that is already checked."""
    if not 0 < shape < np.inf:
        raise ValueError("`shape` must be above zero.")
    # In units of the oldest age, so that a large shape cannot overflow.
    exposure = data.exposure(shape, data.oldest) if data.oldest else 0.0
    if not exposure > 0:
        raise NoEstimateError("No unit has been in service yet.")
    return Weibayes(shape, data.failures, data.oldest * exposure ** (1 / shape))
