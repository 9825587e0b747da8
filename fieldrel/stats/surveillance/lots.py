"""The test of single lots: whether a lot has had more failures than other lots had at the same ages."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.calendar_months import calendar_factors
from fieldrel.stats.surveillance.scatter import lot_scatter

# A lot is tested at every month end. These are the p-values that it must be under at months in service 0 to 6: one
# budget of 2.5% false alarms for each lot. Most goes to months 2 and 3, where a latent defect first shows and a
# warning still saves shipments. The looks overlap, so well under the budget is spent.
YOUNG_LOT_LIMITS = np.array([0.05, 0.2, 0.5, 0.85, 0.3, 0.25, 0.35]) / 100
# Older lots share this chance of a false alarm equally. It is small because they are tested again every month.
OLD_LOTS_FALSE_ALARMS = 0.01
FEWEST_FAILURES = 3  # no test speaks on fewer

# The terms of a tail that are summed at once, at first and at most. A tail has about as many as a part has failures.
_FIRST_TERMS = 16
_MOST_TERMS = 128


@dataclass(frozen=True)
class LotComparison:
    """Each lot's failures beside those that the baseline suggests, over the ages at which both have units."""

    observed: Floats
    expected: Floats
    p_value: Floats


@dataclass(frozen=True)
class LotTest:
    """The lots that are too bad for chance, with the table and the scatter that they were judged on."""

    is_high: Bools
    at_risk: Floats  # by lot and age; weighted for bad calendar months, where those explain a high lot
    failures: Floats
    scatter: float

    def compare(self, baseline: Bools, lots: Ints | slice = slice(None)) -> LotComparison:
        """Compare some lots, or all, with the baseline's lots on this test's table."""
        return compare_lots(self.at_risk, self.failures, baseline, self.scatter, lots)


def find_high_lots(at_risk: Floats, failures: Floats, lot_ages: Ints) -> LotTest:
    """Test every lot against the others, allowing for age, for scatter between lots and for bad calendar months.

    Rows are lots in order of time, and columns are months in service. `lot_ages` is the month in service that each
    lot has reached. The result depends on nothing else, so the same call gives today's answer and any past month's.
    """
    limits = np.full(len(lot_ages), OLD_LOTS_FALSE_ALARMS / max(len(lot_ages), 1))
    is_young = lot_ages < len(YOUNG_LOT_LIMITS)
    limits[is_young] = YOUNG_LOT_LIMITS[np.maximum(lot_ages[is_young], 0)]
    test = _test_in_rounds(at_risk, failures, limits)
    if not test.is_high.any():
        return test
    weighted = at_risk * calendar_factors(at_risk, failures, -lot_ages, ~test.is_high)
    if np.array_equal(weighted, at_risk):
        return test
    with_calendar = _test_in_rounds(weighted, failures, limits)
    return with_calendar if (test.is_high & ~with_calendar.is_high).any() else test


def _test_in_rounds(at_risk: Floats, failures: Floats, limits: Floats) -> LotTest:
    """Find the lots whose p-values are under their limits, and test the rest again without them in the baseline.

    Bad lots hide each other while they are in the baseline. The rounds stop before most lots would be named.
    """
    is_high = np.zeros(len(at_risk), dtype=bool)
    while True:
        baseline = ~is_high
        scatter = lot_scatter(at_risk[baseline], failures[baseline])
        found = is_high.copy()
        if len(lots := _worth_testing(at_risk, failures, baseline)):
            comparison = compare_lots(at_risk, failures, baseline, scatter, lots)
            found[lots] = (comparison.p_value < limits[lots]) & (comparison.observed >= FEWEST_FAILURES)
        if found.sum() == is_high.sum() or found.sum() > len(found) / 2:
            return LotTest(is_high if is_high.any() else found, at_risk, failures, scatter)
        is_high = found


def _worth_testing(at_risk: Floats, failures: Floats, baseline: Bools) -> Ints:
    """Return the baseline's lots that have enough failures, and more than the baseline's own rates give them."""
    observed = failures.sum(axis=1)
    expected = at_risk @ ratio(baseline @ failures, baseline @ at_risk, 0.0)
    return np.flatnonzero(baseline & (observed >= FEWEST_FAILURES) & (observed > expected))


def evidence_of_being_sound(observed: Floats, if_sound: Floats, if_faulty: Floats, scatter: float) -> Floats:
    """Return how much better each lot's failures fit a sound lot's mean than a faulty lot's, as a deviance.

    The counts are taken as negative binomial, which allows for the scatter between lots.
    """
    shape = scatter**-2

    def log_likelihood(mean: Floats) -> Floats:
        return special.xlogy(observed, np.maximum(mean, 1e-12)) - (observed + shape) * np.log(shape + mean)

    return 2 * (log_likelihood(if_sound) - log_likelihood(if_faulty))


def compare_lots(
    at_risk: Floats,
    failures: Floats,
    baseline: Bools,
    scatter: float,
    lots: Ints | slice = slice(None),
) -> LotComparison:
    """Compare lots' failures with those of the baseline's lots at the same ages.

    Rows are lots and columns are ages. A lot is never part of its own baseline.
    """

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
) -> LotComparison:
    """Test whether one group of units has too large a share of the failures that two groups had at the same ages.

    Taking all those failures as given allows exactly for a baseline with few failures, or none. The share is
    beta-binomial, which allows for lot-to-lot scatter; with a large baseline this is the negative binomial tail.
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
    return LotComparison(observed, expected, _beta_binomial_tail(observed, total, share, variance))


def _beta_binomial_tail(observed: Floats, total: Floats, share: Floats, variance: Floats) -> Floats:
    """Return the beta-binomial chance of `observed` or more out of `total`.

    `share` is the mean share, and `variance` is the variance of its logit.
    """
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
    """Return the beta-binomial chances of consecutive counts.

    Each chance but the first follows from the one before, which is much quicker. The first is C(n, k) B(k + a, n - k +
    b) / B(a, b), with C(n, k) = 1 / ((n + 1) B(k + 1, n - k + 1)).
    """
    k, possible = np.minimum(counts[..., :1], n), counts <= n
    first = special.betaln(k + a, n - k + b) - special.betaln(a, b) - special.betaln(k + 1, n - k + 1)
    k = counts[..., 1:]
    left = np.maximum(n - k, 0)
    steps = np.log((left + 1) * (k - 1 + a) / (k * (left + b))) * possible[..., 1:]
    return np.exp(np.cumsum(np.concatenate([first, steps], axis=-1), axis=-1)) / (n + 1) * possible
