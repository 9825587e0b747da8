"""Finds whether events keep to certain ages, as scheduled work does, and not just to certain months or cohorts."""

import numpy as np
from scipy import special

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio

FALSE_ALARMS = 0.001  # the chance of a pattern where age makes no difference
_ROUNDS = 30  # of proportional fitting
# An age has been seen enough if this many events were due at it, or this share of those due at the best-known age.
_ENOUGH_DUE, _ENOUGH_SHARE = 3, 0.1
_SHORTEST_INTERVAL, _OLDEST = 3, 600  # months
_ALIKE = 0.8  # the correlation of the factors with those an interval before, from which they repeat


def age_factors(events: Floats, time: Floats, ages: Ints) -> Floats:
    """Return the factor by which each age, from 0, raises the rate. The last holds for all later ages.

    The arrays are by cohort and calendar month. Each month has a level of its own, so a single cohort shows no pattern.
    The result is just `[1]` unless age clearly explains the events, and does so better than the cohort. Beyond the
    oldest age that has been seen, a pattern that repeats goes on. Otherwise the older half of the ages gives a mean.
    """
    cohorts, months = np.nonzero(time > 0)
    events, time, ages = events[cohorts, months], time[cohorts, months], ages[cohorts, months]
    if not events.any():
        return np.ones(1)
    by_month = time * ratio(np.bincount(months, events), np.bincount(months, time), 0.0)[months]
    factors, due, by_age = _fitted(events, time, months, ages)
    by_cohort = _fitted(events, time, months, cohorts)[2]
    gain, rivals_gain = (
        2 * (special.kl_div(events, by_month) - special.kl_div(events, each)).sum() for each in (by_age, by_cohort)
    )
    scatter = max(float(ratio((events - by_age) ** 2, by_age, 0.0)[by_age > 0].mean()), 1)
    if gain <= max(rivals_gain, scatter * special.chdtri(max(int(np.count_nonzero(due)) - 1, 1), FALSE_ALARMS)):
        return np.ones(1)
    is_seen = due >= min(_ENOUGH_DUE, _ENOUGH_SHARE * due.max())
    seen = np.flatnonzero(is_seen)
    factors = np.where(is_seen, factors, 1)[: seen[-1] + 1]
    if interval := _interval(factors):
        return np.append(factors, np.resize(factors[-interval:], _OLDEST))
    return np.append(factors, factors[seen[len(seen) // 2 :]].mean())


def _interval(factors: Floats) -> int | None:
    """Return the months after which the factors repeat themselves, or None if they do not."""
    later = factors[_SHORTEST_INTERVAL - 1 :]  # work that recurs is not also done on new units
    later = later - later.sum() / max(len(later), 1)
    likeness = {
        lag: float(ratio(2 * later[lag:] @ later[:-lag], later[lag:] @ later[lag:] + later[:-lag] @ later[:-lag], 0.0))
        for lag in range(1, 2 * len(later) // 3)
    }
    shortest = next((lag for lag, each in likeness.items() if each >= _ALIKE), 0)
    return shortest if shortest >= _SHORTEST_INTERVAL else None


def _fitted(events: Floats, time: Floats, months: Ints, group: Ints) -> tuple[Floats, Floats, Floats]:
    """Fit a level for each month times a factor for each group of cells.

    Return the factors, each group's events that would be due with a factor of 1, and each cell's expected events. A
    level counts one event more at the usual rate, which keeps the factors finite.
    """
    usual = time * events.sum() / time.sum()
    levels = np.ones(len(events))
    for _ in range(_ROUNDS):
        due = np.bincount(group, usual * levels)
        factors = ratio(np.bincount(group, events), due, 0.0)
        levels = ((np.bincount(months, events) + 1) / (np.bincount(months, usual * factors[group]) + 1))[months]
    return factors, due.astype(float), usual * levels * factors[group]
