"""Life data reduced to its distinct ages, which is all that a likelihood needs."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import vector

_MOST_WHOLE_AGES = 1_000_000  # whole-number ages below this are counted in a table, which needs no sorting
COARSE_AGES = 100  # coarse data has so many distinct ages


@dataclass(frozen=True)
class LifeData:
    """Exact failures, failures in intervals and survivors, as distinct ages with the count of units at each."""

    exact: Floats
    exact_count: Floats
    lower: Floats  # of the failures that lie in (lower, upper]
    upper: Floats
    interval_count: Floats
    # Dividing by the chance of surviving to an entry is the same as a survivor there, counted negatively.
    survived: Floats
    survived_count: Floats

    @classmethod
    def of(cls, lower: ArrayLike, upper: ArrayLike, count: ArrayLike | None, entry: ArrayLike | None) -> "LifeData":
        """Check rows of life data, given as for `fit_life`, and add them up by distinct age."""
        low = vector("lower", lower)
        high = vector("upper", upper, like=low, infinite=True, advice="Write inf for a survivor.")
        counts = None if count is None else vector("count", count, like=low)
        failed = np.flatnonzero(high != np.inf)
        first, last = low[failed], high[failed]
        failures = np.ones(len(failed)) if counts is None else counts[failed]
        if np.any(first > last):
            raise ValueError("`upper` must not be less than `lower`.")
        if np.any((last == 0) & (failures > 0)):
            raise ValueError("`upper` must be above 0. Give a failure at age 0 as lower=0, upper=1.")
        entries = None if entry is None else vector("entry", entry, like=low)
        if entries is not None and np.any(entries > low):
            raise ValueError("`entry` must not be later than `lower`.")

        is_exact = first == last
        exact, exact_count = _tally(first[is_exact], failures[is_exact])
        # As a complex number, an interval sorts and compares as one value.
        spans, span_count = _tally((first + 1j * last)[~is_exact], failures[~is_exact])
        survived, survived_count = _net_survivors(low, counts, first, failures, entries)
        return cls(exact, exact_count, spans.real, spans.imag, span_count, survived, survived_count)

    @cached_property
    def failures(self) -> float:
        """Return the number of failures, whether exact or in intervals."""
        return float(self.exact_count.sum() + self.interval_count.sum())

    @property
    def failure_ages(self) -> Floats:
        """Return the ages of the failures, with an interval at its middle, in the order of `failure_counts`."""
        return np.concatenate([self.exact, (self.lower + self.upper) / 2])

    @property
    def failure_counts(self) -> Floats:
        """Return the number of failures at each exact age, and then in each interval."""
        return np.concatenate([self.exact_count, self.interval_count])

    @property
    def is_truncated(self) -> bool:
        """Tell whether the data is left-truncated: at some age, more units entered late than were last seen."""
        return bool(np.any(self.survived_count < 0))

    @property
    def oldest(self) -> float:
        """Return the greatest age of any failure or survivor."""
        return float(np.concatenate([self.exact, self.upper, self.survived]).max(initial=0))

    def exposure(self, power: float = 1.0, unit: float = 1.0) -> float:
        """Return the total time at risk: the sum over units of (age / unit) ** power, less the same at entry."""
        ages = np.concatenate([self.failure_ages, self.survived]) / unit
        return float(ages**power @ np.concatenate([self.failure_counts, self.survived_count]))

    def coarse_beyond(self, age: float) -> "LifeData":
        """Return the data on a coarse grid of ages, but with the failures before `age` left at their exact ages."""
        is_early = self.exact < age
        rest = dataclasses.replace(self, exact=self.exact[~is_early], exact_count=self.exact_count[~is_early]).coarse()
        exact = np.append(self.exact[is_early], rest.exact)
        count = np.append(self.exact_count[is_early], rest.exact_count)
        return dataclasses.replace(rest, exact=exact, exact_count=count)

    def coarse(self) -> "LifeData":
        """Return the data on a grid of few ages, which has nearly the same likelihood and is faster to search."""
        if len(self.exact) + len(self.survived) <= 2 * COARSE_AGES:
            return self
        youngest = np.concatenate([self.exact, self.survived]).min()
        nodes = np.linspace(youngest**0.25, self.oldest**0.25, COARSE_AGES) ** 4  # closer together among the young
        exact, exact_count = _spread_over(nodes, self.exact, self.exact_count)
        survived, survived_count = _spread_over(nodes, self.survived, self.survived_count)
        return dataclasses.replace(
            self, exact=exact, exact_count=exact_count, survived=survived, survived_count=survived_count
        )


def _net_survivors(
    ages: Floats, counts: Floats | None, failed_ages: Floats, failures: Floats, entries: Floats | None
) -> tuple[Floats, Floats]:
    """Return the distinct ages above zero, and at each age the survivors less the units that entered late."""
    # All rows less the failures, which is faster than picking out the survivors.
    row_ages, row_counts = _tally(ages, counts)
    terms = [(row_ages, row_counts), _tally(failed_ages, -failures)]
    if entries is not None:
        entry_ages, entered = _tally(entries, counts)
        terms.append((entry_ages, -entered))
    term_ages, term_counts = zip(*terms, strict=True)
    survived, net = _tally(np.concatenate(term_ages), np.concatenate(term_counts))
    rounding_error = 1e-12 * np.abs(row_counts).max(initial=0)  # where fractional counts should have cancelled
    kept = (survived > 0) & (np.abs(net) > rounding_error)
    return survived[kept], net[kept]


def _spread_over(nodes: Floats, ages: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Share each count between the grid nodes on either side of its age, so that the mean age stays the same."""
    place = np.interp(ages, nodes, np.arange(len(nodes)))
    below = np.minimum(place.astype(np.int64), len(nodes) - 2)
    shares = np.concatenate([counts * (below + 1 - place), counts * (place - below)])
    return _tally(nodes[np.concatenate([below, below + 1])], shares)


def _tally(values: np.ndarray, counts: Floats | None) -> tuple[np.ndarray, Floats]:
    """Return the distinct values in order and the sum of each value's counts, leaving out sums of zero."""
    if len(values) > 2000 and np.isrealobj(values) and values.max() < _MOST_WHOLE_AGES:
        whole = values.astype(np.int64)
        if np.array_equal(whole, values):  # ages in days need no sorting
            sums = np.bincount(whole, counts)
            return np.flatnonzero(sums).astype(float), sums[sums != 0].astype(float)
    distinct, index = np.unique(values, return_inverse=True)
    sums = np.bincount(index, counts, len(distinct))
    return distinct[sums != 0], sums[sums != 0].astype(float)
