"""The sequential tests behind alerts. Each looks once at every month end, at what was known then.

The first axis of every array is that month end, so a result says at which of them the test would have spoken.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio
from fieldrel.stats.control.drift import running_excess
from fieldrel.stats.control.shewhart import TAIL
from fieldrel.stats.surveillance.calendar_months import calendar_factors
from fieldrel.stats.surveillance.lots import compare_lots, compare_with
from fieldrel.stats.surveillance.scatter import lot_scatter

# One budget of false alarms, 2.5% for each ship month, spread over its looks at months in service 0 to 6. Most
# goes to months 2 and 3, where a latent defect first shows and a warning still saves shipments. The looks
# overlap, so well under the budget is spent.
COHORT_BUDGET = np.array([0.05, 0.2, 0.5, 0.85, 0.3, 0.25, 0.35]) / 100
LAST_LOOK = len(COHORT_BUDGET) - 1
FEWEST_FAILURES = 3

GOAL_WINDOWS, GOAL_TAIL = (3, 12), 0.002
# Months in service: the last of the earlier ages, and the last of the later ones.
WEAR_OUT_WINDOWS, WEAR_OUT_TAIL = ((1, 3), (2, 6), (5, 12)), 0.0005
FIRST_LATE_AGE = min(young for young, _ in WEAR_OUT_WINDOWS) + 1
AGES_SCATTER = 0.1  # between a lot's own ages, which fall in different months. The lots' scatter cancels there

BASELINE_MONTHS, FEWEST_IN_BASELINE = 12, 5
SCATTER_LAG = 3  # so that a rise is not itself taken for scatter
ALLOWANCE, CUSUM_LIMIT = 0.5, 4.0
LARGEST_STEP = 3.0  # so that no single month is a sustained rise
_SIZE_BY_CHANCE = 0.8  # the mean absolute value of a standard normal score
_PRIOR_MONTHS = 3  # of pure chance, which keep a short history from setting the scatter
_RECENT_MONTHS = 3


@dataclass(frozen=True)
class Looks:
    """By month end and, for the tests of ship months, by ship month."""

    observed: Floats
    expected: Floats
    p_value: Floats
    signal: Bools


def is_due_a_look(failures: Floats, age: Ints) -> Bools:
    """By month end and ship month: young enough for the cohort test, and with enough failures."""
    is_due = (age >= 0) & (age <= LAST_LOOK)
    is_due[is_due] = failures[is_due, : LAST_LOOK + 1].sum(axis=1) >= FEWEST_FAILURES
    return is_due


def cohort_test(at_risk: Floats, failures: Floats, age: Ints, flagged: Bools) -> Looks:
    """By month end, ship month and month in service. `age` is each ship month's at each month end.

    `flagged` are the ship months that this test had named before the first of these month ends.
    """
    looks = Looks(np.zeros(age.shape), np.zeros(age.shape), np.ones(age.shape), np.zeros(age.shape, dtype=bool))
    flagged = flagged.copy()
    is_due = is_due_a_look(failures, age)
    for now in np.flatnonzero(is_due.any(axis=1)):
        risk, failed = at_risk[now, :, : LAST_LOOK + 1], failures[now, :, : LAST_LOOK + 1]
        seen = risk.any(axis=1)
        due = np.flatnonzero(seen & is_due[now])
        while len(due):
            baseline = seen & ~flagged
            scatter = lot_scatter(at_risk[now, baseline], failures[now, baseline])
            result = compare_lots(risk, failed, baseline, scatter, due)
            found = (result.p_value < COHORT_BUDGET[age[now, due]]) & (result.observed >= FEWEST_FAILURES)
            if found.any():
                sound = baseline & ~np.isin(np.arange(len(risk)), due[found])
                felt = at_risk[now] * calendar_factors(at_risk[now], failures[now], -age[now], sound)
                scatter = lot_scatter(felt[baseline], failures[now, baseline])
                again = compare_lots(felt[:, : LAST_LOOK + 1], failed, baseline, scatter, due)
                found &= again.p_value < COHORT_BUDGET[age[now, due]]
            looks.observed[now, due] = result.observed
            looks.expected[now, due] = result.expected
            looks.p_value[now, due] = result.p_value
            looks.signal[now, due] = found
            is_new = found & ~flagged[due]
            flagged[due[found]] = True
            if not is_new.any():
                break
            # A bad lot in the baseline can hide another, so the others are looked at again without it.
            due = due[~found]
    return looks


def p_chart_test(failures: Floats, sizes: Floats, complete: Bools) -> Looks:
    """By month end and ship month: above the 3 sigma limit, by more than chance explains."""
    center = ratio((failures * complete).sum(axis=1), (sizes * complete).sum(axis=1), 0.0)[:, None]
    expected = sizes * center
    above = (failures > expected + 3 * np.sqrt(expected * (1 - center))) & (center > 0)
    tail, had, among = np.ones(above.shape), failures[above], sizes[above]
    tail[above] = special.betainc(np.maximum(had, 1), np.maximum(among - had, 0) + 1, center[above.nonzero()[0], 0])
    return Looks(failures, expected, tail, tail <= TAIL)


def beyond_scatter(
    looks: Looks, at_risk: Floats, by_age: Floats, age: Ints, window: slice, sizes: Floats, complete: Bools
) -> Looks:
    """The p chart's looks, without the signals that scatter and the calendar explain."""
    failures, expected, signal = looks.observed, looks.expected, looks.signal.copy()
    for now in np.flatnonzero(signal.any(axis=1)):
        variance = lot_scatter(sizes[now, complete[now], None], failures[now, complete[now], None]) ** 2
        high = np.flatnonzero(signal[now])
        factors = calendar_factors(at_risk[now], by_age[now], -age[now], ~signal[now])[high, window]
        spread = variance * expected[now, high] * np.maximum(factors.mean(axis=1), 1)
        tail = special.betainc(np.maximum(failures[now, high], 1), 1 / variance, spread / (1 + spread))
        signal[now, high] = tail <= TAIL
    return replace(looks, signal=signal)


def most_in_a_year(replacements: Floats) -> float:
    """No window of the goal test and no baseline of the rise test has more."""
    return float(_trailing(replacements, max(*GOAL_WINDOWS, BASELINE_MONTHS)).max())


def goal_test(replacements: Floats, allowed: Floats) -> Looks:
    """Both are by month end and calendar month, which end with the same month."""
    observed = np.array([_latest(replacements, window) for window in GOAL_WINDOWS])
    expected = np.array([_latest(allowed, window) for window in GOAL_WINDOWS])
    can_tell = (observed >= FEWEST_FAILURES) & (expected > 0)
    poisson_tail = special.gammainc(np.maximum(observed, 1), expected)
    return _most_telling(observed, expected, np.where(can_tell, poisson_tail, 1.0), GOAL_TAIL)


def wear_out_test(hours: Floats, failures: Floats) -> Looks:
    """By month end, ship month and month in service. Each lot is compared only with its own younger self."""
    ages, (young, old) = np.arange(hours.shape[-1]), np.transpose(WEAR_OUT_WINDOWS)[..., None]
    windows = np.vstack([(ages > young) & (ages <= old), ages <= young]).astype(float)
    (late, early), (failed_late, failed_early) = (
        (windows @ each.reshape(-1, len(ages)).T).reshape(2, len(young), *each.shape[:2]) for each in (hours, failures)
    )
    result = compare_with(late, failed_late, early, failed_early, AGES_SCATTER, other_lots=1)
    return _most_telling(result.observed, result.expected, result.p_value, WEAR_OUT_TAIL)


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
    had, ran = _year_before(replacements), _year_before(hours)
    share = np.where((had >= FEWEST_IN_BASELINE) & (hours > 0), ratio(hours, ran), np.nan)
    expected = had * share
    # Square roots make counts nearly normal. The divisor is for the baseline's own uncertainty.
    raw = 2 * (np.sqrt(replacements + 0.25) - np.sqrt(expected + 0.25)) / np.sqrt(1 + share)
    known = np.isfinite(raw)
    score = np.where(known, np.clip(raw / _past_scatter(raw, known), -LARGEST_STEP, LARGEST_STEP), 0.0)
    return Rise(expected, score, running_excess(score - ALLOWANCE))


def _year_before(values: Floats) -> Floats:
    return _lagged(_trailing(values, BASELINE_MONTHS), 1)


def _past_scatter(scores: Floats, known: Bools) -> Floats:
    """How many times more than chance the earlier scores have scattered, as far as that is clear, and at least one."""
    months = _lagged(np.cumsum(known, axis=-1, dtype=np.int64), SCATTER_LAG)
    sizes = np.where(known, np.minimum(np.abs(scores), LARGEST_STEP), 0)
    total_size = _lagged(np.cumsum(sizes, axis=-1), SCATTER_LAG)
    return np.maximum((total_size + _SIZE_BY_CHANCE * _PRIOR_MONTHS) / (_SIZE_BY_CHANCE * (months + _PRIOR_MONTHS)), 1)


def rise_test(replacements: Floats, hours: Floats) -> Looks:
    """Both are by month end and calendar month. The counts are those of the last three months."""
    result = rise(replacements, hours)
    known = np.isfinite(result.expected)
    observed, expected, score = (
        _latest(np.where(known, each, 0), _RECENT_MONTHS) for each in (replacements, result.expected, result.score)
    )
    # The CUSUM stays high for a while after a rise has ended.
    still_high = (score > _RECENT_MONTHS * ALLOWANCE) & (observed > expected)
    signal = (_own_month(result.cusum) > CUSUM_LIMIT) & still_high
    return Looks(observed, expected, special.ndtr(-score / np.sqrt(_RECENT_MONTHS)), signal)


def _latest(values: Floats, months: int) -> Floats:
    """At each month end, the sum over the last calendar months as they were known then."""
    return _own_month(_trailing(values, months))


def _own_month(values: Floats) -> Floats:
    """At each month end, the value of its own calendar month. Both axes end with the same month."""
    return np.diagonal(values, values.shape[1] - values.shape[0])


def _trailing(values: Floats, months: int) -> Floats:
    total = np.cumsum(values, axis=-1)
    return total - _lagged(total, months)


def _lagged(values: Floats | Ints, months: int) -> Floats:
    lagged = np.zeros(values.shape)
    lagged[..., months:] = values[..., : max(values.shape[-1] - months, 0)]
    return lagged
