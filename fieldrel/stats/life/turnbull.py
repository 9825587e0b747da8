"""The nonparametric estimate for failures that are known only to lie in intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.stats.life.nonparametric import ROUNDING

_MOST_ROUNDS = 200_000  # of sharing out the failures, before the estimate is refused
_SETTLED = 1e-9  # the rounds end when no stretch's failures move by this share of all failures


@dataclass(frozen=True)
class Turnbull:
    """Turnbull's estimate. The fraction failed rises somewhere in each (lower, upper], and is `cdf` at its end."""

    lower: Floats
    upper: Floats
    cdf: Floats
    at_risk: Floats  # as expected, where intervals overlap
    failures: Floats


def turnbull(
    lower: ArrayLike, upper: ArrayLike, count: ArrayLike | None = None, *, entry: ArrayLike | None = None
) -> Turnbull:
    """Estimate the fraction failed by each age from failures in intervals, with no distribution (Turnbull, 1976).

    The rows are as for `fit_life`. With exact ages only, this is Kaplan-Meier. Raises `NoEstimateError` if
    the iteration does not settle.

    Of ten units, one failed in (0, 10], two in (10, 20] and three in (0, 20], which are shared out as 1 to 2:

    >>> from math import inf
    >>> from fieldrel.stats import turnbull
    >>> curve = turnbull([0, 10, 0, 20], [10, 20, 20, inf], count=[1, 2, 3, 4])
    >>> curve.upper.tolist(), curve.cdf.round(4).tolist()
    ([10.0, 20.0], [0.2, 0.6])
    """
    return turnbull_of(LifeData.of(lower, upper, count, entry))


def turnbull_of(data: LifeData) -> Turnbull:
    """Return Turnbull's estimate of the fraction failed, for life data that is already checked."""
    # The age axis is cut into cells: odd cells are the cuts themselves, and even cells the gaps between.
    cuts = np.unique(np.concatenate([data.exact, data.lower, data.upper, data.survived]))

    def cell(ages: Floats) -> Ints:
        return 2 * np.searchsorted(cuts, ages) + 1

    first = np.concatenate([cell(data.exact), cell(data.lower) + 1])
    last = np.concatenate([cell(data.exact), cell(data.upper)])
    survived, leaves = cell(data.survived), data.survived_count > 0
    # A survivor's interval starts just after it is last seen, and a late entry ends the ages that it missed.
    starts, ends = _innermost(np.append(first, survived[leaves] + 1), np.append(last, survived[~leaves]))

    leaving = np.bincount(np.searchsorted(ends, survived, side="right"), data.survived_count, len(starts) + 1)
    survivors_at_risk = _from_here_on(leaving.astype(float))[1:]
    begin, stop = np.searchsorted(starts, first), np.searchsorted(ends, last, side="right")
    failures, at_risk, survival = _self_consistent(data, begin, stop, survivors_at_risk)

    kept = failures > 1e-6 * data.failure_counts.min(initial=1)  # an empty stretch only tends to zero
    lower, upper = cuts[(starts[kept] - 1) // 2], cuts[ends[kept] // 2]
    return Turnbull(lower, upper, 1 - survival[kept], at_risk[kept], failures[kept])


def _innermost(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Return the stretches of age that run from an interval's start straight to an end.

    Only these stretches can hold any failures.
    """
    starts, ends = np.unique(starts), np.unique(ends)
    starts = starts[starts <= ends.max(initial=-1)]
    next_end = ends[np.searchsorted(ends, starts)]
    is_last_start = np.diff(next_end, append=np.inf) > 0
    return starts[is_last_start], next_end[is_last_start]


def _self_consistent(
    data: LifeData, begin: Ints, stop: Ints, survivors_at_risk: Floats
) -> tuple[Floats, Floats, Floats]:
    """Estimate the failures in each stretch of age, the units at risk in it, and the survival at its end.

    Each row's failures lie in the stretches `begin` to `stop` - 1. They are shared out by the present
    estimate, which is then made again from those shares, until nothing moves.
    """
    counts, size = data.failure_counts, len(survivors_at_risk)
    # Fractional counts do not cancel exactly, and one rounding error over another would be a hazard.
    is_covered = np.cumsum(np.bincount(begin, None, size + 1) - np.bincount(stop, None, size + 1))[:-1] > 0
    rounding = ROUNDING * (data.failures + np.abs(data.survived_count).sum())

    def sum_over_rows(weights: Floats) -> Floats:
        """Add up, for each stretch, the weights of the rows that cover it."""
        changes = np.bincount(begin, weights, size + 1) - np.bincount(stop, weights, size + 1)
        return np.maximum(np.cumsum(changes)[:-1], 0.0) * is_covered

    failures = sum_over_rows(counts / (stop - begin))
    nothing_to_share = np.all(stop - begin == 1)
    for _ in range(_MOST_ROUNDS):
        at_risk = _from_here_on(failures) + survivors_at_risk
        at_risk = np.where(at_risk - failures > rounding, at_risk, failures)
        hazard = np.clip(ratio(failures, at_risk, 0.0), 0, 1)
        survival = np.append(1, np.cumprod(1 - hazard))
        if nothing_to_share:
            return failures, at_risk, survival[1:]
        chance_of_stretch, chance_of_row = survival[:-1] * hazard, survival[begin] - survival[stop]
        shared_out = chance_of_stretch * sum_over_rows(ratio(counts, chance_of_row, 0.0))
        if np.abs(shared_out - failures).max() < _SETTLED * data.failures:
            return shared_out, at_risk, survival[1:]
        failures = shared_out
    raise NoEstimateError("Turnbull's estimate has not settled. Round the ages, so that fewer intervals overlap.")


def _from_here_on(values: Floats) -> Floats:
    """Return the sum of each value and all the values after it."""
    return np.cumsum(values[::-1])[::-1]
