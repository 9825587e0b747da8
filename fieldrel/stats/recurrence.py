"""Repeated failures of systems: the mean cumulative function."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import flags, one_of, ratio, vector, z_of
from fieldrel.stats.rates import Bounds

RESAMPLES, SEED = 200, 1


@dataclass(frozen=True)
class Histories:
    end: Floats  # by system
    sockets: Floats
    system: Ints  # by failure
    age: Floats

    @classmethod
    def of(cls, system: ArrayLike, age: ArrayLike, failed: ArrayLike, sockets: ArrayLike = 1) -> "Histories":
        ages, labels = vector("age", age), np.asarray(system)
        is_failure = flags("failed", failed, ages)
        if labels.shape != ages.shape:
            raise ValueError("`system` must have one value for each of `age`.")
        names, index = np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)
        ends = np.bincount(index[~is_failure], minlength=len(names))
        if not len(names) or np.any(ends != 1):
            culprit = f"; system {names[ends != 1][0]} has {ends[ends != 1][0]}" if len(names) else ""
            raise ValueError(f"`failed` must be false in exactly one row of each system, for its end{culprit}.")
        end, size = np.empty((2, len(names)))
        end[index[~is_failure]], size[index[~is_failure]] = (
            ages[~is_failure],
            vector("sockets", sockets, like=ages)[~is_failure],
        )
        if np.any(ages > end[index]):
            raise ValueError("`age` of a failure must not be beyond its system's end of observation.")
        if np.any(size <= 0):
            raise ValueError("`sockets` must be above zero.")
        return cls(end, size, index[is_failure], ages[is_failure])

    def per_socket(self, edges: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """Cumulative failures of a socket at each of the even `edges`, and the mean sockets at risk between them."""
        weights = np.ones(len(self.end)) if weights is None else weights
        size, width = len(edges) - 1, edges[1]
        step = np.clip(np.ceil(self.age / width - 1e-9).astype(np.int64) - 1, 0, size)
        failures = np.bincount(step, weights[self.system], size + 1)[:size]
        last, sockets = np.minimum(self.end / width, size), self.sockets * weights
        whole, part = (np.bincount(last.astype(np.int64), each, size + 1) for each in (sockets, sockets * (last % 1)))
        at_risk = (sockets.sum() - np.cumsum(whole) + part)[:size]
        return np.append(0, np.cumsum(ratio(failures, at_risk * (at_risk > 1e-6), 0.0))), at_risk

    def resampled(self, edges: Floats) -> list[tuple[Floats, Floats]]:
        """`per_socket` for fleets drawn from these systems with replacement."""
        random, size = np.random.default_rng(SEED), len(self.end)
        draws = (np.bincount(random.integers(0, size, size), minlength=size) for _ in range(RESAMPLES))
        return [self.per_socket(edges, draw.astype(float)) for draw in draws]

    def edges(self, steps: int = 200) -> Floats:
        """Up to the last age that enough systems have reached for resampling to mean anything."""
        oldest = np.sort(self.end)[-min(10, (len(self.end) + 1) // 2)]
        if not oldest > 0:
            raise ValueError("`age` must be above zero for some systems.")
        return np.linspace(0, oldest, steps + 1)


@dataclass(frozen=True)
class MeanCumulative:
    """One value for each age at which a system failed."""

    age: Floats
    mcf: Floats
    se: Floats
    at_risk: Ints
    failures: Ints

    def bounds(self, level: float = 0.95) -> Bounds:
        """Normal on the log scale, so that they stay above zero."""
        spread = np.exp(z_of(level) * self.se / self.mcf)
        return Bounds(self.mcf / spread, self.mcf * spread)


def mean_cumulative(
    system: ArrayLike, age: ArrayLike, failed: ArrayLike, *, variance: str = "robust"
) -> MeanCumulative:
    """Nelson's estimate, from one row for each failure and one for each system's end of observation.

    A system is at risk on its last day. `variance` is "robust" (Lawless and Nadeau), which allows for
    systems that differ, or "poisson".
    """
    one_of("variance", variance, ("robust", "poisson"))
    return mean_cumulative_of(Histories.of(system, age, failed), robust=variance == "robust")


def mean_cumulative_of(histories: Histories, *, robust: bool = True) -> MeanCumulative:
    ages, step, failures = np.unique(histories.age, return_inverse=True, return_counts=True)
    size, seen = len(ages), np.searchsorted(ages, histories.end, side="right")  # how many ages each system saw

    def of_the_ended(values: Floats | None) -> Floats:
        return np.cumsum(np.bincount(seen, values, size + 1))[:size].astype(float)

    at_risk = len(histories.end) - of_the_ended(None)
    mcf, spread = np.cumsum(failures / at_risk), np.cumsum(failures / at_risk**2)
    variance = spread
    if robust and size:
        # The variance is the sum over systems of (its own share of the MCF - `spread` up to its end) squared.
        # Running sums of the shares and their squares give that without a table of systems by ages.
        order = np.argsort(histories.system * size + step)
        system, step = histories.system[order], step[order]
        share = 1 / at_risk[step]
        final = np.bincount(system, share, len(seen)).astype(np.float64)
        so_far = np.cumsum(share) - (np.cumsum(final) - final)[system]
        squares = np.cumsum(np.bincount(step, share * (2 * so_far - share), size))
        running = squares - of_the_ended(final**2) - 2 * spread * (mcf - of_the_ended(final)) + at_risk * spread**2
        variance = np.maximum(running + of_the_ended((final - np.append(0, spread)[seen]) ** 2), 0)
    return MeanCumulative(ages, mcf, np.sqrt(variance), at_risk.astype(np.int64), failures)
