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
        is_end = ~is_failure
        if labels.shape != ages.shape:
            raise ValueError("`system` must have one value for each of `age`.")
        # Labels of mixed types cannot be sorted as they are.
        names, index = np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)
        _check_one_end_each(names, index[is_end])
        end, size = np.empty((2, len(names)))
        end[index[is_end]] = ages[is_end]
        size[index[is_end]] = vector("sockets", sockets, like=ages)[is_end]
        if np.any(ages > end[index]):
            raise ValueError("`age` of a failure must not be beyond its system's end of observation.")
        if np.any(size <= 0):
            raise ValueError("`sockets` must be above zero.")
        return cls(end, size, index[is_failure], ages[is_failure])

    def per_socket(self, edges: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """Cumulative failures of a socket at each of the even `edges`, and the mean sockets at risk between them."""
        weights = np.ones(len(self.end)) if weights is None else weights
        steps, width = len(edges) - 1, edges[1]
        failures = self._failures_by_step(steps, width, weights)
        at_risk = self._sockets_by_step(steps, width, weights)
        # Once every system has ended, what is left at risk is rounding error.
        rises = ratio(failures, at_risk * (at_risk > 1e-6), 0.0)
        return np.append(0, np.cumsum(rises)), at_risk

    def _failures_by_step(self, steps: int, width: float, weights: Floats) -> Floats:
        """A failure on an edge belongs to the step that ends there. Those beyond the last edge are dropped."""
        step = np.clip(np.ceil(self.age / width - 1e-9).astype(np.int64) - 1, 0, steps)
        return np.bincount(step, weights[self.system], steps + 1)[:steps].astype(float)

    def _sockets_by_step(self, steps: int, width: float, weights: Floats) -> Floats:
        """A system that ends within a step counts for the share of it that it saw."""
        sockets = self.sockets * weights
        steps_seen = np.minimum(self.end / width, steps)
        last_step = steps_seen.astype(np.int64)
        ending = np.bincount(last_step, sockets, steps + 1)
        partly_seen = np.bincount(last_step, sockets * (steps_seen % 1), steps + 1)
        return (sockets.sum() - np.cumsum(ending) + partly_seen)[:steps]

    def resampled(self, edges: Floats) -> list[tuple[Floats, Floats]]:
        """`per_socket` for fleets drawn from these systems with replacement."""
        random, size = np.random.default_rng(SEED), len(self.end)
        draws = (np.bincount(random.integers(0, size, size), minlength=size) for _ in range(RESAMPLES))
        return [self.per_socket(edges, draw.astype(float)) for draw in draws]

    def edges(self, steps: int = 200) -> Floats:
        """Up to the last age that enough systems have reached for resampling to mean anything."""
        enough = min(10, (len(self.end) + 1) // 2)
        oldest = np.sort(self.end)[-enough]
        if not oldest > 0:
            raise ValueError("`age` must be above zero for some systems.")
        return np.linspace(0, oldest, steps + 1)


def _check_one_end_each(names: np.ndarray, system_of_end: Ints) -> None:
    ends = np.bincount(system_of_end, minlength=len(names))
    is_wrong = ends != 1
    if not len(names) or is_wrong.any():
        culprit = f"; system {names[is_wrong][0]} has {ends[is_wrong][0]}" if len(names) else ""
        raise ValueError(f"`failed` must be false in exactly one row of each system, for its end{culprit}.")


@dataclass(frozen=True)
class MeanCumulative:
    """One value for each age at which a system failed."""

    age: Floats
    mcf: Floats
    se: Floats
    at_risk: Ints
    failures: Ints

    def bounds(self, level: float = 0.95) -> Bounds:
        """Normal on the log scale, so that they stay above zero: the MCF over and times exp(z se / MCF).

        >>> from fieldrel.stats import mean_cumulative
        >>> curve = mean_cumulative(["A"] * 5, [10, 10, 10, 10, 20], [1, 1, 1, 1, 0], variance="poisson")
        >>> low, high = curve.bounds()
        >>> low.round(2).tolist(), high.round(2).tolist()  # 4 over and times exp(1.96 * 2 / 4)
        ([1.5], [10.66])
        """
        spread = np.exp(z_of(level) * self.se / self.mcf)
        return Bounds(self.mcf / spread, self.mcf * spread)


def mean_cumulative(
    system: ArrayLike, age: ArrayLike, failed: ArrayLike, *, variance: str = "robust"
) -> MeanCumulative:
    """The mean failures of a system by each age: Nelson's sum of failures / systems at risk.

    Each row names a `system` and an `age`. `failed` is true for a failure, and false in the one row that ends
    the system's observation. A system is at risk on its last day. `variance` is "robust" (Lawless and Nadeau,
    1995), which allows for systems that differ, or "poisson": the sum of failures / systems at risk ** 2.

    >>> from fieldrel.stats import mean_cumulative
    >>> curve = mean_cumulative(["A", "A", "A", "B"], [10, 30, 40, 20], [True, True, False, False])
    >>> curve.age.tolist(), curve.mcf.tolist()  # 1/2, and then 1/1 more
    ([10.0, 30.0], [0.5, 1.5])
    """
    one_of("variance", variance, ("robust", "poisson"))
    return mean_cumulative_of(Histories.of(system, age, failed), robust=variance == "robust")


def mean_cumulative_of(histories: Histories, *, robust: bool = True) -> MeanCumulative:
    ages, step, failures = np.unique(histories.age, return_inverse=True, return_counts=True)
    ages_seen = np.searchsorted(ages, histories.end, side="right")  # by system
    at_risk = len(histories.end) - _sum_over_ended(None, ages_seen, len(ages))
    mcf = np.cumsum(failures / at_risk)
    variance = np.cumsum(failures / at_risk**2)
    if robust and len(ages):
        variance = _robust_variance(histories.system, step, ages_seen, at_risk, mcf, expected=variance)
    return MeanCumulative(ages, mcf, np.sqrt(variance), at_risk.astype(np.int64), failures)


def _sum_over_ended(values: Floats | None, ages_seen: Ints, size: int) -> Floats:
    """At each of `size` ages, the sum of `values` over the systems that ended before it, or else their number."""
    return np.cumsum(np.bincount(ages_seen, values, size + 1))[:size].astype(float)


def _robust_variance(
    system: Ints, step: Ints, ages_seen: Ints, at_risk: Floats, mcf: Floats, expected: Floats
) -> Floats:
    """Lawless and Nadeau's: the sum over systems of (its own part of the MCF - the part expected of it) squared.

    `system` and `step` say of each failure whose it is and at which of the ages. The part `expected` of a
    system that is still observed equals the Poisson variance. Running sums avoid a table of systems by ages.
    """
    size = len(mcf)

    def of_the_ended(values: Floats) -> Floats:
        return _sum_over_ended(values, ages_seen, size)

    by_system_then_age = np.argsort(system * size + step)
    system, step = system[by_system_then_age], step[by_system_then_age]
    rise = 1 / at_risk[step]  # of the MCF, by each failure
    final_part = np.bincount(system, rise, len(ages_seen)).astype(np.float64)
    part_so_far = np.cumsum(rise) - (np.cumsum(final_part) - final_part)[system]
    # A failure takes the square of its system's part from (part_so_far - rise) ** 2 to part_so_far ** 2.
    all_squares = np.cumsum(np.bincount(step, rise * (2 * part_so_far - rise), size))

    # Over the systems still observed, the square is multiplied out. An ended system keeps its last term.
    squares, parts = all_squares - of_the_ended(final_part**2), mcf - of_the_ended(final_part)
    of_the_observed = squares - 2 * expected * parts + at_risk * expected**2
    final_expected = np.append(0, expected)[ages_seen]
    return np.maximum(of_the_observed + of_the_ended((final_part - final_expected) ** 2), 0)
