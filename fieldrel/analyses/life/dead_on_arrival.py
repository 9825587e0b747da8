"""The units of a life table that failed at age 0, which no life distribution can hold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.stats.arguments import tail_of
from fieldrel.stats.life.competing import ages_at_bounds
from fieldrel.stats.rates.poisson import Bounds

DEAD_ON_ARRIVAL = "(failed at age 0)"  # its name as a failure mode


@dataclass(frozen=True)
class DeadOnArrival:
    """A failure mode that takes a fraction of the units at age 0, and none later."""

    failures: float
    units: float  # that were watched from age 0

    @property
    def fraction(self) -> float:
        """Return the fraction of units that failed at age 0."""
        return self.failures / self.units

    def cdf(self, t: ArrayLike) -> Any:
        """Return the fraction failed by each age, which is the same at all."""
        return np.full(np.shape(t), self.fraction)[()]

    def hazard(self, t: ArrayLike) -> Any:
        """Return the failure rate of survivors, which is 0."""
        return np.zeros(np.shape(t))[()]

    def quantile(self, q: ArrayLike) -> Any:
        """Return the age by which each fraction has failed: 0, or never."""
        return np.where(np.asarray(q) <= self.fraction, 0.0, np.inf)[()]

    def cdf_bounds(self, t: ArrayLike, level: float = 0.95) -> Bounds:
        """Return Clopper and Pearson's bounds on the fraction, at each age."""
        tail, working = tail_of(level), self.units - self.failures
        low = special.betaincinv(self.failures, working + 1, tail)
        high = special.betaincinv(self.failures + 1, working, 1 - tail) if working else 1.0
        return Bounds(*(np.full(np.shape(t), side)[()] for side in (low, high)))

    def quantile_bounds(self, q: ArrayLike, level: float = 0.95) -> Bounds:
        """Return bounds on the age by which each fraction has failed."""
        return ages_at_bounds(self, q, level)
