import numpy as np
import pytest
from scipy import stats

from fieldrel.stats import kaplan_meier, laplace_test, poisson_bounds
from fieldrel.stats.surveillance.lots import compare_lots, find_high_lots
from fieldrel.stats.surveillance.scatter import lot_scatter


def test_poisson_bounds_match_the_standard_table():
    low, high = poisson_bounds([0, 1, 10])
    assert low == pytest.approx([0, 0.0253, 4.795], abs=5e-4)
    assert high == pytest.approx([3.689, 5.572, 18.39], abs=5e-3)


def test_laplace_worked_on_paper():
    # The mean time is 70 of 100, and its standard deviation under no trend is 100 / sqrt(36).
    test = laplace_test([50, 80], 100, count=[1, 2])
    assert (test.statistic, test.p_value) == pytest.approx((1.2, 0.2301), abs=1e-4)


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_kaplan_meier_matches_scipy_with_its_bounds():
    random = np.random.default_rng(1)
    age, failed, count = random.integers(1, 40, 80), random.random(80) < 0.4, random.integers(1, 4, 80)
    age[0], failed[0] = 50, False
    curve = kaplan_meier(age, failed, count)
    theirs = stats.ecdf(stats.CensoredData.right_censored(np.repeat(age, count), ~np.repeat(failed, count))).cdf
    assert curve.cdf == pytest.approx(theirs.evaluate(curve.age))
    bounds = theirs.confidence_interval(method="log-log")
    assert curve.low == pytest.approx(bounds.low.evaluate(curve.age))
    assert curve.high == pytest.approx(bounds.high.evaluate(curve.age))


def test_kaplan_meier_counts_a_late_entrant_only_after_its_entry():
    curve = kaplan_meier([2, 5, 5, 6], [1, 1, 0, 0], entry=[0, 0, 2, 4])
    assert (curve.at_risk.tolist(), curve.cdf.tolist()) == ([2, 3], pytest.approx([1 / 2, 2 / 3]))


def test_the_lot_comparison_is_a_beta_binomial_tail():
    at_risk, failures = np.array([[100.0], [300.0], [600.0]]), np.array([[9.0], [4.0], [7.0]])
    result = compare_lots(at_risk, failures, np.ones(3, dtype=bool), scatter=0.2)
    variance = 0.04 * 1.5
    assert result.expected[0] == pytest.approx(100 * 11 / 900)
    assert result.p_value[0] == pytest.approx(
        stats.betabinom.sf(8, 20, 1 / (0.9 * variance), 1 / (0.1 * variance)), rel=1e-4
    )


@pytest.mark.parametrize("observed", [3_000, 10_000, 13_000, 20_000])
def test_so_is_that_of_a_lot_with_thousands_of_failures(observed):
    at_risk, failures = np.array([[1e6], [9e6]]), np.array([[observed], [100_000.0 - observed]])
    result, variance = compare_lots(at_risk, failures, np.ones(2, dtype=bool), scatter=0.1), 0.01 * 2
    chances = stats.betabinom.pmf(np.arange(observed, 100_001), 100_000, 1 / (0.9 * variance), 1 / (0.1 * variance))
    assert result.p_value[0] == pytest.approx(chances.sum(), rel=1e-6)


def suspects(random, at_risk, rates):
    failures = random.poisson(at_risk * rates).astype(float)
    return np.flatnonzero(find_high_lots(at_risk, failures, np.arange(len(at_risk))[::-1]).is_high).tolist()


def test_healthy_lots_of_any_age_are_seldom_named_and_bad_ones_are():
    random, named = np.random.default_rng(2), 0
    at_risk = 2000.0 * (np.add.outer(np.arange(24), np.arange(24)) < 24)
    hazard = np.where(np.arange(24) < 3, 0.006, 0.001)  # young lots look bad unless age is allowed for
    for _ in range(200):
        rates = hazard * random.gamma(25, 1 / 25, (24, 1))
        named += suspects(random, at_risk, rates) != []
    assert named <= 0.08 * 200
    rates = hazard * np.where(np.isin(np.arange(24), [5, 7]), 3, 1)[:, None]
    assert suspects(random, at_risk, rates) == [5, 7]


def test_two_bad_calendar_months_blame_no_lot_and_hide_none():
    month = np.add.outer(np.arange(36), np.arange(36))
    at_risk, rates = 3000.0 * (month < 36), np.where(np.isin(month, [30, 31]), 0.01, 0.002)
    assert suspects(np.random.default_rng(1), at_risk, rates) == []
    assert suspects(np.random.default_rng(1), at_risk, rates * np.where(np.arange(36) == 28, 3, 1)[:, None]) == [28]


@pytest.mark.parametrize("scatter", [0.05, 0.2, 0.5])
def test_the_scatter_of_large_lots_is_learned(scatter):
    random, at_risk = np.random.default_rng(3), np.full((200, 3), 1e6)
    failures = random.poisson(at_risk * [0.01, 0.002, 0.001] * random.lognormal(0, scatter, (200, 1)))
    assert lot_scatter(at_risk, failures.astype(float)) == pytest.approx(scatter, rel=0.15)
