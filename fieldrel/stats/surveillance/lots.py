"""Compares each lot's failures with those of other lots at the same ages."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.calendar_months import calendar_factors
from fieldrel.stats.surveillance.scatter import lot_scatter

_FIRST_TERMS, _MOST_TERMS = 16, 128  # at once; a tail has about as many as a part has failures


@dataclass(frozen=True)
class Comparison:
    """One value for each lot, over the ages at which the baseline has units too."""

    observed: Floats
    expected: Floats
    p_value: Floats


def compare_lots(
    at_risk: Floats,
    failures: Floats,
    baseline: Bools,
    scatter: float,
    lots: Ints | slice = slice(None),
) -> Comparison:
    """Rows are lots and columns are ages. A lot is never part of its own baseline."""

    def of_the_others(table: Floats) -> Floats:
        return table[baseline].sum(axis=0) - table[lots] * baseline[lots, None]

    other_risk, other_failures = of_the_others(at_risk), of_the_others(failures)
    other_lots = baseline.sum() - baseline[lots]
    return compare_with(at_risk[lots], failures[lots], other_risk, other_failures, scatter, other_lots)


def compare_with(
    at_risk: Floats,
    failures: Floats,
    other_risk: Floats,
    other_failures: Floats,
    scatter: float,
    other_lots: Floats | int,
) -> Comparison:
    """The test takes all failures at the shared ages as given, and asks whether this lot's share is too large.

    That allows exactly for a baseline with few failures, or none. The share is beta-binomial, which
    allows for lot-to-lot scatter; with a large baseline this is the negative binomial tail.
    """
    shared = (other_risk > 0) & (at_risk > 0)
    observed = (failures * shared).sum(axis=-1)
    expected = (at_risk * ratio(other_failures, other_risk, 0.0)).sum(axis=-1)
    together = (failures + other_failures) * shared
    total = together.sum(axis=-1)
    share_of_risk = ratio(at_risk, at_risk + other_risk, 0.0)
    share = np.clip(ratio((together * share_of_risk).sum(axis=-1), total, 0.5), 1e-9, 1 - 1e-9)
    # This lot scatters, and so does the mean of the others.
    variance = max(scatter, 1e-3) ** 2 * (1 + 1 / np.maximum(other_lots, 1))
    return Comparison(observed, expected, _beta_binomial_tail(observed, total, share, variance))


def _beta_binomial_tail(observed: Floats, total: Floats, share: Floats, variance: Floats) -> Floats:
    """P(X >= observed), where `variance` is that of the share's logit."""
    a, b = 1 / (variance * (1 - share)), 1 / (variance * share)
    # Terms this far beyond the observed count and the mean add nothing.
    mean = total * share
    reach = np.maximum(mean - observed, 0) + 12 * np.sqrt(mean + variance * mean**2) + 60
    columns = [each.ravel() for each in np.broadcast_arrays(observed, total, a, b)]
    terms = np.where(observed > 0, np.minimum(total - observed, reach) + 1, 0).ravel()
    # The runs are the same for every lot, so that its p-value does not depend on the others even by rounding.
    tail, done = np.zeros(len(terms)), 0
    while len(left := np.flatnonzero(terms > done)):
        width = min(done + _FIRST_TERMS, _MOST_TERMS)
        start, *parameters = (each[left, None] for each in columns)
        tail[left] += _beta_binomial_run(start + done + np.arange(width), *parameters).sum(axis=-1)
        done += width
    return np.where(observed > 0, np.minimum(tail.reshape(np.shape(observed)), 1), 1.0)


def _beta_binomial_run(counts: Floats, n: Floats, a: Floats, b: Floats) -> Floats:
    """The chances of consecutive counts. Each but the first follows from the one before, which is much quicker.

    The first is C(n, k) B(k + a, n - k + b) / B(a, b), with C(n, k) = 1 / ((n + 1) B(k + 1, n - k + 1)).
    """
    k, possible = np.minimum(counts[..., :1], n), counts <= n
    first = special.betaln(k + a, n - k + b) - special.betaln(a, b) - special.betaln(k + 1, n - k + 1)
    k = counts[..., 1:]
    left = np.maximum(n - k, 0)
    steps = np.log((left + 1) * (k - 1 + a) / (k * (left + b))) * possible[..., 1:]
    return np.exp(np.cumsum(np.concatenate([first, steps], axis=-1), axis=-1)) / (n + 1) * possible


def unusual_lots(
    at_risk: Floats, failures: Floats, ship_months: Ints, false_alarms: float = 0.05
) -> tuple[Bools, Comparison]:
    """The lots that are worse than the rest; `false_alarms` is the chance of naming any healthy one."""
    unusual, comparison = _worse_than_the_rest(at_risk, failures, false_alarms)
    if unusual.any():
        at_risk = at_risk * calendar_factors(at_risk, failures, ship_months, ~unusual)
        still, with_calendar = _worse_than_the_rest(at_risk, failures, false_alarms)
        if (unusual & ~still).any():
            return still, with_calendar
    return unusual, comparison


def _worse_than_the_rest(at_risk: Floats, failures: Floats, false_alarms: float) -> tuple[Bools, Comparison]:
    unusual = np.zeros(len(at_risk), dtype=bool)
    while True:
        # Bad lots hide each other while they are in the baseline, so it is cleared round by round.
        comparison = compare_lots(at_risk, failures, ~unusual, lot_scatter(at_risk[~unusual], failures[~unusual]))
        found = unusual | (comparison.p_value < false_alarms / max(len(at_risk), 1))
        none_is_new, most_are_named = found.sum() == unusual.sum(), found.sum() > len(found) / 2
        if none_is_new or most_are_named:
            return (unusual if unusual.any() else found), comparison
        unusual = found
