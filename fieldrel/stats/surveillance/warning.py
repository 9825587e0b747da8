"""The tests behind the alerts on a whole part. Each looks once at every month end, at what was known then.

The first axis of every array is that month end, so a result says at which month ends the test would have spoken.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio
from fieldrel.stats.control.drift import running_excess
from fieldrel.stats.surveillance.lots import FEWEST_FAILURES, compare_with

GOAL_WINDOWS = (3, 12)  # the numbers of latest months that are compared with the goal
GOAL_TAIL = 0.002  # the p-value under which a part is worse than its goal

# Months in service: the last of the earlier ages, and the last of the later ages that are compared with them.
WEAR_OUT_WINDOWS = ((1, 3), (2, 6), (5, 12))
WEAR_OUT_TAIL = 0.0005  # the p-value under which the later ages are worse
FIRST_LATE_AGE = min(young for young, _ in WEAR_OUT_WINDOWS) + 1
AGES_SCATTER = 0.1  # between a lot's own ages, which fall in different months. The lots' scatter cancels there

BASELINE_MONTHS = 12  # before each month, which give its expected replacements
FEWEST_IN_BASELINE = 5  # with fewer replacements in those months, a month is not scored
SCATTER_LAG = 3  # the latest months are left out of the scatter, so that a rise is not itself taken for scatter
ALLOWANCE = 0.5  # the CUSUM takes this off each month's score
CUSUM_LIMIT = 4.0  # above this, a rise is sustained
LARGEST_STEP = 3.0  # the cap on a score, so that no single month is a sustained rise
_SIZE_BY_CHANCE = 0.8  # the mean absolute value of a standard normal score
_PRIOR_MONTHS = 3  # of pure chance, which keep a short history from setting the scatter
_RECENT_MONTHS = 3  # whose counts a rise is reported with, and which must still be high


@dataclass(frozen=True)
class Looks:
    """A test's counts and p-value at each month end, and whether it spoke then."""

    observed: Floats
    expected: Floats
    p_value: Floats
    signal: Bools


def most_in_a_year(replacements: Floats) -> float:
    """Return the most replacements in any twelve months in a row.

    No window of the goal test and no baseline of the rise test has more.
    """
    return float(_trailing(replacements, max(*GOAL_WINDOWS, BASELINE_MONTHS)).max())


def goal_test(replacements: Floats, allowed: Floats) -> Looks:
    """Test at each month end whether the latest months had more replacements than the goal allows.

    Both arrays are by month end and calendar month, and both axes end with the same month.
    """
    observed = np.array([_latest(replacements, window) for window in GOAL_WINDOWS])
    expected = np.array([_latest(allowed, window) for window in GOAL_WINDOWS])
    can_tell = (observed >= FEWEST_FAILURES) & (expected > 0)
    poisson_tail = special.gammainc(np.maximum(observed, 1), expected)
    return _most_telling(observed, expected, np.where(can_tell, poisson_tail, 1.0), GOAL_TAIL)


def wear_out_test(hours: Floats, failures: Floats) -> Looks:
    """Test at each month end whether lots fail faster at later ages than they did when younger.

    The arrays are by month end, ship month and month in service. Each lot is compared only with its own younger self.
    """
    ages, (young, old) = np.arange(hours.shape[-1]), np.transpose(WEAR_OUT_WINDOWS)[..., None]
    windows = np.vstack([(ages > young) & (ages <= old), ages <= young]).astype(float)
    (late, early), (failed_late, failed_early) = (
        (windows @ each.reshape(-1, len(ages)).T).reshape(2, len(young), *each.shape[:2]) for each in (hours, failures)
    )
    result = compare_with(late, failed_late, early, failed_early, AGES_SCATTER, other_lots=1)
    return _most_telling(result.observed, result.expected, result.p_value, WEAR_OUT_TAIL)


def _most_telling(observed: Floats, expected: Floats, p_value: Floats, tail: float) -> Looks:
    """Keep, for each month end, the window with the smallest p-value. Windows lie along the first axis."""
    best = p_value.argmin(axis=0), np.arange(p_value.shape[1])
    return Looks(observed[best], expected[best], p_value[best], p_value[best] < tail)


@dataclass(frozen=True)
class Rise:
    """Each calendar month's score against the year before it, and the CUSUM of the scores, along the last axis."""

    expected: Floats  # from the year before; NaN where that is too thin
    score: Floats
    cusum: Floats


def rise(replacements: Floats, hours: Floats) -> Rise:
    """Score each month's replacements against the year before it, and sum the scores as a CUSUM."""
    had, ran = _year_before(replacements), _year_before(hours)
    share = np.where((had >= FEWEST_IN_BASELINE) & (hours > 0), ratio(hours, ran), np.nan)
    expected = had * share
    # Square roots make counts nearly normal. The divisor is for the baseline's own uncertainty.
    raw = 2 * (np.sqrt(replacements + 0.25) - np.sqrt(expected + 0.25)) / np.sqrt(1 + share)
    known = np.isfinite(raw)
    score = np.where(known, np.clip(raw / _past_scatter(raw, known), -LARGEST_STEP, LARGEST_STEP), 0.0)
    return Rise(expected, score, running_excess(score - ALLOWANCE))


def _year_before(values: Floats) -> Floats:
    """Return, for each month, the sum over the twelve months before it."""
    return _lagged(_trailing(values, BASELINE_MONTHS), 1)


def _past_scatter(scores: Floats, known: Bools) -> Floats:
    """Return how many times more than chance the earlier scores have scattered, and at least one.

    A short history counts for little, so the result stays near one until the scatter is clear.
    """
    months = _lagged(np.cumsum(known, axis=-1, dtype=np.int64), SCATTER_LAG)
    sizes = np.where(known, np.minimum(np.abs(scores), LARGEST_STEP), 0)
    total_size = _lagged(np.cumsum(sizes, axis=-1), SCATTER_LAG)
    return np.maximum((total_size + _SIZE_BY_CHANCE * _PRIOR_MONTHS) / (_SIZE_BY_CHANCE * (months + _PRIOR_MONTHS)), 1)


def rise_test(replacements: Floats, hours: Floats) -> Looks:
    """Test at each month end whether the replacement rate has had a sustained rise.

    Both arrays are by month end and calendar month. The reported counts are those of the last three months.
    """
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
    """Return, at each month end, the sum over the last calendar months as they were known then."""
    return _own_month(_trailing(values, months))


def _own_month(values: Floats) -> Floats:
    """Return, at each month end, the value of its own calendar month. Both axes end with the same month."""
    return np.diagonal(values, values.shape[1] - values.shape[0])


def _trailing(values: Floats, months: int) -> Floats:
    """Return the running sum over the last so many months, along the last axis."""
    total = np.cumsum(values, axis=-1)
    return total - _lagged(total, months)


def _lagged(values: Floats | Ints, months: int) -> Floats:
    """Shift values later by so many months along the last axis, and fill the start with zeros."""
    lagged = np.zeros(values.shape)
    lagged[..., months:] = values[..., : max(values.shape[-1] - months, 0)]
    return lagged
