"""Repeated failures of systems: the mean cumulative function."""

import dataclasses
import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import flags, one_of, ratio, vector, z_of
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.stats.life.nonparametric import number_at_risk
from fieldrel.stats.rates.poisson import Bounds

RESAMPLES = 200  # fleets drawn with replacement, for bounds and standard errors
SEED = 1  # so that the same records always give the same bounds
_ENOUGH_SYSTEMS = 10  # a curve is firm up to the age that so many systems have reached, or half of a small fleet


@dataclass(frozen=True)
class Windows:
    """The ages (entry, exit] in which a system's failures would be on record, each with the chance of that."""

    system: Ints
    entry: Floats  # below zero for a system that is watched from new
    exit: Floats
    weight: Floats

    @classmethod
    def whole(cls, end: Floats, entry: Floats | float = 0.0) -> "Windows":
        """Return one window for each system, which is surely watched from its `entry` to its `end`."""
        entries = np.where(np.broadcast_to(entry, end.shape) > 0, entry, -1.0)
        return cls(np.arange(len(end)), entries, end, np.ones(len(end)))

    def at_risk(self, ages: Floats) -> Floats:
        """Return the expected number of systems that were watched at each of the sorted ages."""
        return number_at_risk(ages, self.entry, self.exit, self.weight)

    def time_by(self, age: float) -> float:
        """Return the total time for which systems were watched, up to this age."""
        return float(self.weight @ (np.clip(self.exit, 0, age) - np.clip(self.entry, 0, age)))

    def time_of_each(self, systems: int) -> Floats:
        """Return the expected time for which each system was watched."""
        return np.bincount(self.system, self.weight * (self.exit - np.maximum(self.entry, 0)), systems).astype(float)

    @functools.cached_property
    def holes(self) -> tuple[Floats, Floats]:
        """Return the starts and ends of the stretches of age in which no system was watched, short of the oldest."""
        order = np.argsort(self.entry)
        entries, reached = self.entry[order], np.maximum.accumulate(np.append(0, self.exit[order]))[:-1]
        return reached[entries > reached], entries[entries > reached]

    @property
    def first_stretch(self) -> tuple[float, float]:
        """Return the start and end of the youngest stretch of ages that was watched without a break."""
        start, breaks = max(float(self.entry.min()), 0.0), self.holes[0]
        return start, float(breaks[breaks > start].min(initial=self.exit.max()))


@dataclass(frozen=True)
class SystemHistories:
    """The failures of a fleet of repairable systems, with each system's sockets and the ages that were watched."""

    end: Floats  # by system
    sockets: Floats
    system: Ints  # by failure
    age: Floats
    windows: Windows
    count: Floats  # by system, how many like ones it stands for. They share its failures between them

    @classmethod
    def of(
        cls, system: ArrayLike, age: ArrayLike, failed: ArrayLike, sockets: ArrayLike = 1, entry: ArrayLike = 0
    ) -> "SystemHistories":
        """Check rows of failures and ends of observation, given as for `mean_cumulative`, and group them by system."""
        ages, labels = vector("age", age), np.asarray(system)
        is_failure = flags("failed", failed, ages)
        is_end = ~is_failure
        if labels.shape != ages.shape:
            raise ValueError("`system` must have one value for each of `age`.")
        # Labels of mixed types cannot be sorted as they are.
        names, index = np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)
        _check_one_end_each(names, index[is_end])
        end, size, start = np.empty((3, len(names)))
        end[index[is_end]] = ages[is_end]
        size[index[is_end]] = vector("sockets", sockets, like=ages)[is_end]
        start[index[is_end]] = vector("entry", entry, like=ages)[is_end]
        if np.any(start > end):
            raise ValueError("`entry` must not be later than its system's end of observation.")
        if np.any(is_failure & (ages <= start[index]) & (start[index] > 0)):
            raise ValueError("`entry` must be earlier than the `age` of each of its system's failures.")
        if np.any(ages > end[index]):
            raise ValueError("`age` of a failure must not be beyond its system's end of observation.")
        if np.any(size <= 0):
            raise ValueError("`sockets` must be above zero.")
        return cls(end, size, index[is_failure], ages[is_failure], Windows.whole(end, start), np.ones(len(end)))

    @functools.cached_property
    def of_all(self) -> Windows:
        """Return the windows, each weighted by all the systems that it stands for."""
        return dataclasses.replace(self.windows, weight=self.windows.weight * self.count[self.windows.system])

    @functools.cached_property
    def middle_age(self) -> float:
        """Return the age that half of the systems have reached."""
        return (self._reached_by(self.count.sum() / 2) + self._reached_by(self.count.sum() / 2 + 1e-6)) / 2

    def _reached_by(self, systems: float) -> float:
        """Return the greatest age that so many systems have reached."""
        oldest_first = np.argsort(-self.end)
        return float(self.end[oldest_first.take(self.count[oldest_first].cumsum().searchsorted(systems), mode="clip")])

    def per_socket(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return a socket's cumulative failures at each of the even `edges`, and the mean sockets at risk between."""
        return self._per_socket(edges, [self.count])[0]

    def resampled(self, edges: Floats) -> list[tuple[Floats, Floats]]:
        """Return `per_socket` for each of many fleets that are drawn from these systems with replacement."""
        random, size = np.random.default_rng(SEED), len(self.end)
        if (self.count == 1).all():
            draws = (np.bincount(random.integers(0, size, size), minlength=size) for _ in range(RESAMPLES))
        else:
            draws = (random.poisson(self.count) for _ in range(RESAMPLES))
        return self._per_socket(edges, draws)

    def _per_socket(self, edges: Floats, fleets: Iterable[Floats | Ints]) -> list[tuple[Floats, Floats]]:
        """Return `per_socket` for each fleet, which is given by how many times each system counts in it.

        A failure on an edge belongs to the step that ends there, and those beyond the last edge are dropped. A system
        that enters or ends within a step counts for the share of it that it saw.
        """
        steps, width, windows = len(edges) - 1, edges[1], self.windows
        failed_in = np.clip(np.ceil(self.age / width - 1e-9).astype(np.int64) - 1, 0, steps)
        step, share = np.divmod(np.clip(np.append(windows.entry, windows.exit) / width, 0, steps), 1)
        turns = np.append(windows.weight, -windows.weight) * np.tile(self.sockets[windows.system], 2)
        places = np.append(step, step + 1).astype(np.int64), np.tile(windows.system, 4)
        changes = scipy.sparse.csr_array(
            (np.append(turns * (1 - share), turns * share), places), (steps + 2, len(self.end))
        )
        curves = []
        for weights in fleets:
            failures = np.bincount(failed_in, (weights / self.count)[self.system], steps + 1)[:steps]
            at_risk = (changes @ weights).cumsum()[:steps]
            # Once every system has ended, what is left at risk is rounding error.
            curves.append((np.append(0, ratio(failures, at_risk * (at_risk > 1e-6), 0.0).cumsum()), at_risk))
        return curves

    def firm_ages(self) -> tuple[float, float]:
        """Return the range of ages that was watched without a break, and that enough systems have reached."""
        start, stop = self.windows.first_stretch
        enough = min(_ENOUGH_SYSTEMS, (self.count.sum() + 1) // 2)
        return start, min(self._reached_by(enough), stop)

    def edges(self, steps: int = 200) -> Floats:
        """Return an even grid of ages from new, as far as there are enough systems for resampling."""
        start, oldest = self.firm_ages()
        if start > 0:
            raise NoEstimateError(f"This needs systems that were watched from new. None was before age {start:,.0f}.")
        if not oldest > 0:
            raise ValueError("`age` must be above zero for some systems.")
        return np.linspace(0, oldest, steps + 1)


def _check_one_end_each(names: np.ndarray, system_of_end: Ints) -> None:
    """Raise a ValueError unless every system has exactly one row that ends its observation."""
    ends = np.bincount(system_of_end, minlength=len(names))
    is_wrong = ends != 1
    if not len(names) or is_wrong.any():
        culprit = f"; system {names[is_wrong][0]} has {ends[is_wrong][0]}" if len(names) else ""
        raise ValueError(f"`failed` must be false in exactly one row of each system, for its end{culprit}.")


@dataclass(frozen=True)
class MeanCumulative:
    """The mean cumulative function (MCF), with one value for each age at which a system failed."""

    age: Floats
    mcf: Floats
    se: Floats
    at_risk: Ints | Floats  # as expected, where systems were watched only in part
    failures: Ints

    def bounds(self, level: float = 0.95) -> Bounds:
        """Return bounds that are normal on the log scale, so above zero: the MCF over and times exp(z se / MCF).

        >>> from fieldrel.stats import mean_cumulative
        >>> curve = mean_cumulative(["A"] * 5, [10, 10, 10, 10, 20], [1, 1, 1, 1, 0], variance="poisson")
        >>> low, high = curve.bounds()
        >>> low.round(2).tolist(), high.round(2).tolist()  # 4 over and times exp(1.96 * 2 / 4)
        ([1.5], [10.66])
        """
        spread = np.exp(z_of(level) * self.se / self.mcf)
        return Bounds(self.mcf / spread, self.mcf * spread)


def mean_cumulative(
    system: ArrayLike, age: ArrayLike, failed: ArrayLike, *, variance: str = "robust", entry: ArrayLike | None = None
) -> MeanCumulative:
    """Return the mean failures of a system by each age: Nelson's sum of failures / systems at risk.

    Each row names a `system` and an `age`. `failed` is true for a failure, and false in the one row that ends
    the system's observation. A system is at risk on its last day. `variance` is "robust" (Lawless and Nadeau,
    1995), which allows for systems that differ, or "poisson": the sum of failures / systems at risk ** 2.

    `entry` is the age after which a system was observed: one number for all, or read from the row that ends each
    system. Ages at which no system was observed add nothing to the curve.

    >>> from fieldrel.stats import mean_cumulative
    >>> curve = mean_cumulative(["A", "A", "A", "B"], [10, 30, 40, 20], [True, True, False, False])
    >>> curve.age.tolist(), curve.mcf.tolist()  # 1/2, and then 1/1 more
    ([10.0, 30.0], [0.5, 1.5])
    """
    one_of("variance", variance, ("robust", "poisson"))
    histories = SystemHistories.of(system, age, failed, entry=0 if entry is None else entry)
    return mean_cumulative_of(histories, robust=variance == "robust")


def mean_cumulative_of(histories: SystemHistories, *, robust: bool = True) -> MeanCumulative:
    """Return the mean cumulative function of checked histories, with the robust or the Poisson variance."""
    ages, step, failures = np.unique(histories.age, return_inverse=True, return_counts=True)
    # A failure on record shows that one system was watched, however unlikely that was.
    at_risk = np.maximum(histories.of_all.at_risk(ages).round(9), 1)
    mcf = np.cumsum(failures / at_risk)
    variance = np.cumsum(failures / at_risk**2)
    if robust and len(ages):
        variance = _robust_variance(histories, ages, step, at_risk, expected=variance)
    is_whole = not (at_risk % 1).any()
    return MeanCumulative(ages, mcf, np.sqrt(variance), at_risk.astype(np.int64) if is_whole else at_risk, failures)


def _robust_variance(histories: SystemHistories, ages: Floats, step: Ints, at_risk: Floats, expected: Floats) -> Floats:
    """Return Lawless and Nadeau's variance of the MCF at each age, which allows for systems that differ.

    It is the sum over systems of (the system's own part of the MCF - the part expected of it) squared.

    `step` says at which of the ages each failure was. The part `expected` of a system that is watched throughout
    equals the Poisson variance. So a system's term is (own - weight * expected) ** 2, where `own` and `weight`
    change only when it fails, enters or leaves. Running sums of those changes avoid a table of systems by ages.
    """
    windows, size = histories.of_all, len(ages)
    turns = np.searchsorted(ages, np.append(windows.entry, windows.exit), side="right")
    turned = np.append(windows.weight, -windows.weight)
    system = np.concatenate([histories.system, windows.system, windows.system])
    step = np.append(step, turns)
    order = np.argsort(system * (size + 1) + step, kind="stable")
    rises = np.append(1 / at_risk[step[: len(histories.age)]], turned * np.append(0, expected)[turns])
    changes = pd.DataFrame({"own": rises, "weight": np.append(np.zeros(len(histories.age)), turned)}).iloc[order]
    after = changes.groupby(system[order]).cumsum()
    before = after.groupby(system[order]).shift(fill_value=0.0)

    def summed(one: str, other: str) -> Floats:
        change = (after[one] * after[other] - before[one] * before[other]) / histories.count[system[order]]
        return np.cumsum(np.bincount(step[order], change, size + 1))[:size].astype(float)

    squares = summed("own", "own")
    variance = squares - 2 * expected * summed("own", "weight") + expected**2 * summed("weight", "weight")
    # Where all systems are alike, the three terms cancel but for rounding.
    return np.where(variance > 1e-13 * squares, variance, 0.0)
