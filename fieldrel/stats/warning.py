"""The sequential tests behind alerts. Each looks once at every month end, at what was known then.

The first axis of every array is that month end, so a result says at which of them the test would have spoken.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio
from fieldrel.stats.control import TAIL
from fieldrel.stats.drift import running_excess
from fieldrel.stats.lots import compare_lots, compare_with

# One budget of false alarms, 1% for each ship month, spread over its looks at months in service 0 to 6. Most
# goes to months 2 and 3, where a latent defect first shows and a warning still saves shipments.
COHORT_BUDGET = np.array([0.02, 0.08, 0.2, 0.35, 0.12, 0.1, 0.13]) / 100
LAST_LOOK = len(COHORT_BUDGET) - 1
LEAST_SCATTER = 0.1
FEWEST_FAILURES = 3

GOAL_WINDOWS, GOAL_TAIL = (3, 12), 0.002
# Months in service: the last of the earlier ages, and the last of the later ones.
WEAR_OUT_WINDOWS, WEAR_OUT_TAIL = ((1, 3), (2, 6), (5, 12)), 0.0005

BASELINE_MONTHS, FEWEST_IN_BASELINE = 12, 5
SCATTER_LAG = 3  # so that a rise is not itself taken for scatter
ALLOWANCE, CUSUM_LIMIT = 0.5, 4.0
LARGEST_STEP = 3.0  # so that no single month is a sustained rise


@dataclass(frozen=True)
class Looks:
    """By month end and, for the tests of ship months, by ship month."""

    observed: Floats
    expected: Floats
    p_value: Floats
    signal: Bools


def cohort_test(at_risk: Floats, failures: Floats, age: Ints, flagged: Bools) -> Looks:
    """By month end, ship month and month in service. `age` is each ship month's at each month end.

    `flagged` are the ship months that this test had named before the first of these month ends.
    """
    looks = Looks(np.zeros(age.shape), np.zeros(age.shape), np.ones(age.shape), np.zeros(age.shape, dtype=bool))
    flagged = flagged.copy()
    for now, (risk, failed) in enumerate(
        zip(at_risk[..., : LAST_LOOK + 1], failures[..., : LAST_LOOK + 1], strict=True)
    ):
        seen = risk.any(axis=1)
        due = np.flatnonzero(seen & (age[now] <= LAST_LOOK) & (failed.sum(axis=1) >= FEWEST_FAILURES))
        while len(due):
            baseline = seen & ~flagged
            result = compare_lots(risk, failed, baseline, _scatter(risk[baseline], failed[baseline]), due)
            looks.observed[now, due], looks.expected[now, due], looks.p_value[now, due] = (
                result.observed,
                result.expected,
                result.p_value,
            )
            found = (result.p_value < COHORT_BUDGET[age[now, due]]) & (result.observed >= FEWEST_FAILURES)
            looks.signal[now, due] = found
            is_new = found & ~flagged[due]
            flagged[due[found]] = True
            # A bad lot in the baseline can hide another, so the others are looked at again without it.
            due = due[~found] if is_new.any() else due[:0]
    return looks


def _scatter(at_risk: Floats, failures: Floats) -> float:
    """Between healthy lots: more than the least only as far as the lots clearly show it."""

    def due_at_the_rates_of(lots: Ints | slice) -> Floats:
        return at_risk @ ratio(failures[lots].sum(axis=0), at_risk[lots].sum(axis=0), 0.0)

    # Without the worst lot, which may be the one that is being tested.
    usable = np.argsort(failures.sum(axis=1) - due_at_the_rates_of(slice(None)))[:-1]
    had, due = failures[usable].sum(axis=1), due_at_the_rates_of(usable)[usable]
    variance = ratio(((had - due) ** 2 - due).sum() - np.sqrt(2 * (due**2).sum()), (due**2).sum(), 0.0)
    return float(np.sqrt(max(float(variance), LEAST_SCATTER**2)))


def p_chart_test(failures: Floats, sizes: Floats, complete: Bools) -> Looks:
    """By month end and ship month: above the 3 sigma limit, on more than weak evidence."""
    center = ratio((failures * complete).sum(axis=1), (sizes * complete).sum(axis=1), 0.0)[:, None]
    expected = sizes * center
    above = (failures > expected + 3 * np.sqrt(expected * (1 - center))) & (center > 0)
    tail = np.where(above, special.betainc(np.maximum(failures, 1), np.maximum(sizes - failures, 0) + 1, center), 1.0)
    return Looks(failures, expected, tail, above & (tail <= TAIL))


def goal_test(replacements: Floats, allowed: Floats) -> Looks:
    """Both are by month end and calendar month, which end with the same month."""
    observed, expected = (
        np.array([_latest(_trailing(each, window)) for window in GOAL_WINDOWS]) for each in (replacements, allowed)
    )
    can_tell = (observed >= FEWEST_FAILURES) & (expected > 0)
    return _most_telling(
        observed, expected, np.where(can_tell, special.gammainc(np.maximum(observed, 1), expected), 1.0), GOAL_TAIL
    )


def wear_out_test(hours: Floats, failures: Floats) -> Looks:
    """By month end, ship month and month in service. Each lot is compared only with its own younger self."""
    results = []
    for young, old in WEAR_OUT_WINDOWS:
        late, early = slice(young + 1, old + 1), slice(young + 1)
        sums = [each[..., ages].sum(axis=-1) for ages in (late, early) for each in (hours, failures)]
        results.append(compare_with(sums[0], sums[1], sums[2], sums[3], LEAST_SCATTER, 1))
    observed, expected, p_value = np.array([(each.observed, each.expected, each.p_value) for each in results]).swapaxes(
        0, 1
    )
    return _most_telling(observed, expected, p_value, WEAR_OUT_TAIL)


def _most_telling(observed: Floats, expected: Floats, p_value: Floats, tail: float) -> Looks:
    """Of several windows along the first axis."""
    best = p_value.argmin(axis=0), np.arange(p_value.shape[1])
    return Looks(observed[best], expected[best], p_value[best], p_value[best] < tail)


@dataclass(frozen=True)
class Rise:
    """By calendar month, along the last axis."""

    expected: Floats  # from the year before; NaN where that is too thin
    score: Floats
    cusum: Floats


def rise(replacements: Floats, hours: Floats) -> Rise:
    """A CUSUM of each month against the year before it."""
    had, ran = (_lagged(_trailing(each, BASELINE_MONTHS), 1) for each in (replacements, hours))
    share = np.where((had >= FEWEST_IN_BASELINE) & (hours > 0), ratio(hours, ran), np.nan)
    # Square roots make counts nearly normal. The divisor is for the baseline's own uncertainty.
    raw = 2 * (np.sqrt(replacements + 0.25) - np.sqrt(had * share + 0.25)) / np.sqrt(1 + share)
    known = np.isfinite(raw)
    months = _lagged(np.cumsum(known, axis=-1), SCATTER_LAG)
    sizes = _lagged(np.cumsum(np.where(known, np.minimum(np.abs(raw), LARGEST_STEP), 0), axis=-1), SCATTER_LAG)
    # Months that have always scattered more than chance are scaled down, as far as that is clear.
    scale = np.maximum((sizes + 0.8 * 3) / (0.8 * (months + 3)), 1)
    score = np.where(known, np.clip(raw / scale, -LARGEST_STEP, LARGEST_STEP), 0.0)
    return Rise(had * share, score, running_excess(score - ALLOWANCE))


def rise_test(replacements: Floats, hours: Floats) -> Looks:
    """Both are by month end and calendar month. The counts are those of the last three months."""
    result = rise(replacements, hours)
    known = np.isfinite(result.expected)
    observed, expected, score = (
        _latest(_trailing(np.where(known, each, 0), 3)) for each in (replacements, result.expected, result.score)
    )
    signal = (_latest(result.cusum) > CUSUM_LIMIT) & (score > 3 * ALLOWANCE) & (observed > expected)
    return Looks(observed, expected, special.ndtr(-score / np.sqrt(3)), signal)


def _latest(values: Floats) -> Floats:
    """At each month end, the value of its own calendar month. Both axes end with the same month."""
    return np.diagonal(values, values.shape[1] - values.shape[0])


def _trailing(values: Floats, months: int) -> Floats:
    total = np.cumsum(values, axis=-1)
    return total - _lagged(total, months)


def _lagged(values: Floats | Ints, months: int) -> Floats:
    padding = [(0, 0)] * (values.ndim - 1) + [(months, 0)]
    return np.pad(values, padding)[..., : values.shape[-1]].astype(float)
