"""The one solver, and the two roots that are found by SciPy, on cases that can be worked on paper."""

import numpy as np
import pytest

from fieldrel.stats import hazard_ratios
from fieldrel.stats.life.fitted import age_reaching
from fieldrel.stats.newton import Quadratic, maximise


def of_one_variable(value, slope, curvature):
    return lambda x: Quadratic(float(value(x[0])), np.array([slope(x[0])]), np.array([[-curvature(x[0])]]))


@pytest.mark.parametrize("start", [-30, 0, 30])
def test_a_poisson_mean_is_its_count_from_any_start(start):
    loglik = of_one_variable(lambda x: 7 * x - np.exp(x), lambda x: 7 - np.exp(x), lambda x: -np.exp(x))
    best = maximise(loglik, np.array([start]))
    assert (best.theta[0], best.covariance[0, 0]) == pytest.approx((np.log(7), 1 / 7))


def test_a_start_where_the_surface_curves_up_still_leads_uphill_and_a_minimum_is_no_maximum():
    cosine = of_one_variable(np.cos, lambda x: -np.sin(x), lambda x: -np.cos(x))
    assert maximise(cosine, np.array([3.0])).theta == pytest.approx([0], abs=1e-9)
    assert maximise(cosine, np.array([np.pi])).covariance is None


def test_a_slope_that_only_levels_off_has_no_maximum():
    slope = of_one_variable(lambda x: -np.exp(-x), lambda x: np.exp(-x), lambda x: -np.exp(-x))
    assert maximise(slope, np.zeros(1)).covariance is None


def test_each_curve_has_its_own_quantile_and_a_share_that_is_never_reached_has_none():
    scales, share = np.array([[1e-6], [1.0], [1e9]]), np.tile([0, 1e-12, 0.25, 0.6, 1], (3, 1))
    with np.errstate(over="ignore"):
        ages = age_reaching(share, lambda ages: -0.5 * np.expm1(-ages / scales))  # only half ever fail
    assert ages == pytest.approx(scales * [0, 2e-12, np.log(2), np.inf, np.inf], rel=1e-9, abs=0)


@pytest.mark.parametrize(("failures", "high"), [(1, 39), (2, 40**0.5 - 1), (0.01, np.exp(60))])
def test_a_group_with_no_failure_is_bounded_where_none_has_a_chance_of_one_in_forty(failures, high):
    found = hazard_ratios([5] * 3, [True, False, False], ["A", "A", "B"], count=[failures, 100 - failures, 100])
    assert (found.ratio[1], found.high[1]) == pytest.approx((0, high))
