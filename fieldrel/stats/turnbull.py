"""The nonparametric estimate for failures that are known only to lie in intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import ratio
from fieldrel.stats.life import NoEstimateError
from fieldrel.stats.life_data import LifeData

_MOST_ROUNDS, _SETTLED = 200_000, 1e-9


@dataclass(frozen=True)
class Turnbull:
    """The fraction failed rises somewhere within each (lower, upper], and is `cdf` at its end."""

    lower: Floats
    upper: Floats
    cdf: Floats
    at_risk: Floats  # as expected, where intervals overlap
    failures: Floats


def turnbull(
    lower: ArrayLike, upper: ArrayLike, count: ArrayLike | None = None, *, entry: ArrayLike | None = None
) -> Turnbull:
    """The rows are as for `fit_life`. With exact ages only, this is Kaplan-Meier."""
    return turnbull_of(LifeData.of(lower, upper, count, entry))


def turnbull_of(data: LifeData) -> Turnbull:
    cuts = np.unique(np.concatenate([data.exact, data.lower, data.upper, data.survived]))

    def point(ages: Floats) -> np.ndarray:
        """Odd cells are the cuts themselves, and even cells the gaps between."""
        return 2 * np.searchsorted(cuts, ages) + 1

    first = np.concatenate([point(data.exact), point(data.lower) + 1])
    last = np.concatenate([point(data.exact), point(data.upper)])
    counts, survived, leaves = data.failure_counts, point(data.survived), data.survived_count > 0
    # Only a stretch that runs from a start straight to an end can hold any failures.
    starts, ends = np.unique(np.append(first, survived[leaves] + 1)), np.unique(np.append(last, survived[~leaves]))
    starts = starts[starts <= ends.max(initial=-1)]
    following = ends[np.searchsorted(ends, starts)]
    innermost = np.diff(following, append=np.inf) > 0
    starts, ends = starts[innermost], following[innermost]

    size = len(starts)
    begin, stop = np.searchsorted(starts, first), np.searchsorted(ends, last, side="right")
    passed = np.bincount(np.searchsorted(ends, survived, side="right"), data.survived_count, size + 1)
    others_at_risk = np.cumsum(passed[::-1])[::-1][1:]

    def over_intervals(weights: Floats) -> Floats:
        return np.cumsum(np.bincount(begin, weights, size + 1) - np.bincount(stop, weights, size + 1))[:-1].astype(
            float
        )

    failures = over_intervals(counts / (stop - begin))
    for _ in range(_MOST_ROUNDS):
        at_risk = np.cumsum(failures[::-1])[::-1] + others_at_risk
        hazard = np.clip(ratio(failures, at_risk, 0.0), 0, 1)
        survival = np.append(1, np.cumprod(1 - hazard))
        if np.all(stop - begin == 1):
            break
        shared_out = survival[:-1] * hazard * over_intervals(ratio(counts, survival[begin] - survival[stop], 0.0))
        change, failures = np.abs(shared_out - failures).max(), shared_out
        if change < _SETTLED * data.failures:
            break
    else:
        raise NoEstimateError("Turnbull's estimate has not settled. Round the ages, so that fewer intervals overlap.")
    kept = failures > 1e-6 * counts.min(initial=1)
    return Turnbull(
        cuts[(starts[kept] - 1) // 2], cuts[ends[kept] // 2], 1 - survival[1:][kept], at_risk[kept], failures[kept]
    )
