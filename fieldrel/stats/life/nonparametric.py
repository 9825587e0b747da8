"""The fraction failed by each age, with no assumed distribution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.arrays import Bools, Floats
from fieldrel.stats.arguments import flags, ratio, vector, weights, z_of

ROUNDING = 1e-13  # of a sum of fractional counts, as a share of them all


@dataclass(frozen=True)
class KaplanMeier:
    """The Kaplan-Meier estimate and its bounds, with one value for each age at which a unit failed."""

    age: Floats
    at_risk: Floats
    failures: Floats
    cdf: Floats
    se: Floats  # Greenwood's
    low: Floats
    high: Floats


def kaplan_meier(
    age: ArrayLike,
    failed: ArrayLike,
    count: ArrayLike | None = None,
    *,
    entry: ArrayLike | None = None,
    level: float = 0.95,
) -> KaplanMeier:
    """Estimate the fraction failed by each age as 1 - the product of (1 - failures / at risk) (Kaplan-Meier, 1958).

    Each row is `count` units that at `age` either `failed` or were last seen. A unit is at risk after `entry`
    and up to and including `age`: at a tie, failures come first. The bounds at `level` hold for each age by
    itself, and come from Greenwood's variance on the log(-log) scale.

    >>> from fieldrel.stats import kaplan_meier
    >>> curve = kaplan_meier([10, 20, 30, 40], failed=[True, False, True, False])
    >>> curve.age.tolist(), curve.cdf.tolist()  # 1 - 3/4, and 1 - 3/4 * 1/2
    ([10.0, 30.0], [0.25, 0.625])
    """
    exits = vector("age", age)
    is_failure, counts = flags("failed", failed, exits), weights("count", count, exits)
    entries = np.full(len(exits), -np.inf) if entry is None else vector("entry", entry, like=exits)
    if np.any(entries > exits):
        raise ValueError("`entry` must not be later than `age`.")
    is_failure &= counts > 0
    if np.any(entries[is_failure] == exits[is_failure]):
        raise ValueError("`entry` must be earlier than `age` for a unit that fails.")
    return kaplan_meier_of(entries, exits, is_failure, counts, level)


def kaplan_meier_of(entries: Floats, exits: Floats, is_failure: Bools, counts: Floats, level: float) -> KaplanMeier:
    """Return the Kaplan-Meier estimate for spells, given as arrays that need no checking.

    A spell of no length can end in a failure, since the unit's spell before it has the unit at risk.
    """
    ages, index = np.unique(exits[is_failure], return_inverse=True)
    failures = np.bincount(index, counts[is_failure], len(ages)).astype(np.float64)
    at_risk = number_at_risk(ages, entries, exits, counts)
    # Fractional counts leave a rounding error where nobody is left.
    at_risk = np.where(at_risk - failures > ROUNDING * counts.sum(), at_risk, failures)

    survival = np.cumprod(np.clip(1 - ratio(failures, at_risk), 0, 1), dtype=np.float64)
    greenwood = np.cumsum(ratio(failures, at_risk * (at_risk - failures), 0.0))
    low, high = _cdf_bounds(survival, greenwood, level)
    return KaplanMeier(ages, at_risk, failures, 1 - survival, survival * np.sqrt(greenwood), low, high)


def _cdf_bounds(survival: Floats, greenwood: Floats, level: float) -> tuple[Floats, Floats]:
    """Return bounds on the fraction failed that are normal on the log(-log) scale, and so stay within 0..1.

    `greenwood` is the variance of log survival.
    """
    inside = (survival > 0) & (survival < 1)
    cumulative_hazard = -np.log(np.where(inside, survival, 1.0))
    # A small fraction of one failure gives bounds of 0 and 1, well before the exponential overflows.
    spread = np.exp(np.minimum(z_of(level) * ratio(np.sqrt(greenwood), cumulative_hazard, 0.0), 300))
    low = np.where(inside, 1 - survival ** (1 / spread), 0.0)
    # The fraction failed cannot fall, so a lower bound holds at every later age too.
    return np.maximum.accumulate(low), 1 - survival**spread


def number_at_risk(ages: Floats, entries: Floats, exits: Floats, counts: Floats) -> Floats:
    """Count the units at risk at each of the sorted `ages`: after their entry, up to and including their exit."""

    def passed(times: Floats) -> Floats:
        """Count the units whose time is before each age."""
        next_age = np.searchsorted(ages, times, side="right")
        return np.cumsum(np.bincount(next_age, counts, len(ages) + 1))[:-1].astype(float)

    at_risk = passed(entries) - passed(exits)
    return np.where(np.abs(at_risk) > ROUNDING * np.abs(counts).sum(), at_risk, 0.0)
