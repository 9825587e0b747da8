import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from fieldrel.stats import NoEstimateError, crow_amsaa, fit_life, fit_modes, fit_renewal, p_chart, renewal_mcf
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.fitted import wear_of
from fieldrel.stats.life.maximum_likelihood import Fitter
from tests.support.outside import shared_data

# Lieblein and Zelen (1956): millions of revolutions of 23 ball bearings.
BEARINGS = [17.88, 28.92, 33.0, 41.52, 42.12, 45.6, 48.4, 51.84, 51.96, 54.12, 55.56, 67.8, 68.64, 68.64, 68.88]
BEARINGS += [84.12, 93.12, 98.64, 105.12, 105.84, 127.92, 128.04, 173.4]
TEN_FAILURES = [5, 40, 43, 175, 389, 712, 747, 795, 1299, 1478]


def test_the_likelihood_bounds_of_the_bearing_cage():
    rows = pd.read_csv(shared_data("real/life_tables/bearing_cage.csv"))
    fit = fit_life(rows.hours, rows.hours.where(rows.event == "Failed", np.inf), rows["count"])
    assert fit.quantile_bounds(0.1, method="likelihood") == pytest.approx((2094.28, 22144.4), rel=1e-3)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("normal", [1.54704, 2.85562, 66.6393, 100.593, 0.0486224, 0.255285]),
        ("likelihood", [1.50399, 2.79127, 65.6946, 100.873, 0.0448815, 0.239198]),
    ],
)
def test_the_bounds_of_a_weibull_against_surpyval(method, expected):
    """Version 0.30, here and below."""
    fit = fit_life(BEARINGS, BEARINGS)
    found = [*fit.shape_bounds(method=method), *fit.scale_bounds(method=method), *fit.cdf_bounds(30, method=method)]
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("size", [40, 3_000])
def test_likelihood_bounds_against_a_naive_profile(size):
    random = np.random.default_rng(size)
    life, end = 100 * random.weibull(1.7, size), random.uniform(10, 90, size)
    age, failed = np.minimum(life, end), life <= end
    fit = fit_life(age, np.where(failed, age, np.inf))

    def loglik(shape, scale):
        model = stats.weibull_min(shape, scale=scale)
        return model.logpdf(age[failed]).sum() + model.logsf(age[~failed]).sum()

    def fall(pair):
        return 2 * (fit.loglik + optimize.minimize_scalar(lambda x: -loglik(*pair(np.exp(x))), (-0.1, 0.1)).fun)

    falls = [fall(lambda x, at=at: (at, 100 * x)) for at in fit.shape_bounds(method="likelihood")]
    falls += [fall(lambda x, at=at: (x, at)) for at in fit.scale_bounds(method="likelihood")]
    falls += [
        fall(lambda x, at=at: (x, 150 / (-np.log1p(-at)) ** (1 / x))) for at in fit.cdf_bounds(150, method="likelihood")
    ]
    assert falls == pytest.approx([3.841] * 6, rel=0.01)


def test_the_three_parameter_weibull_against_lawless_and_scipy():
    fit = fit_life(BEARINGS, BEARINGS, distribution="weibull_threshold")
    assert (fit.threshold, fit.shape, fit.scale) == pytest.approx((14.87, 1.594, 63.88), rel=1e-3)
    model = stats.weibull_min(*stats.weibull_min.fit(BEARINGS, 1.5, loc=10, scale=60))
    found = [fit.loglik, *fit.cdf([10, 50]), fit.quantile(0.1), fit.hazard(50)]
    expected = [model.logpdf(BEARINGS).sum(), 0, model.cdf(50), model.ppf(0.1), model.pdf(50) / model.sf(50)]
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_thresholds_errors_against_naive_differences():
    fit = fit_life(BEARINGS, BEARINGS, distribution="weibull_threshold")
    at, steps = np.array([fit.mu, fit.sigma, fit.threshold]), np.diag([1e-4, 1e-4, 1e-3])

    def loglik(values):
        return stats.weibull_min.logpdf(BEARINGS, 1 / values[1], values[2], np.exp(values[0])).sum()

    def second(a, b):
        return (
            (loglik(at + a + b) - loglik(at + a - b) - loglik(at - a + b) + loglik(at - a - b)) / 4 / a.sum() / b.sum()
        )

    assert fit.covariance == pytest.approx(-np.linalg.inv([[second(a, b) for a in steps] for b in steps]), rel=1e-3)


def test_early_failures_have_no_threshold():
    ages = np.random.default_rng(0).weibull(0.6, 50)
    with pytest.raises(NoEstimateError, match="no age before which"):
        fit_life(ages, ages, distribution="weibull_threshold")


def test_a_weak_fraction_with_wear_against_a_naive_likelihood():
    random = np.random.default_rng(8)
    early = np.where(random.random(3000) < 0.05, 3 * random.weibull(1.2, 3000), np.inf)
    life, end = np.minimum(early, 60 * random.weibull(4, 3000)), random.uniform(0, 50, 3000)
    age, failed = np.minimum(life, end), life < end

    def loss(values):
        shape, scale, weak, wear_scale, wear_shape = np.exp(values)
        first, second = stats.weibull_min(shape, scale=scale), stats.weibull_min(wear_shape, scale=wear_scale)
        left = 1 - weak * first.cdf(age)
        density = weak * first.pdf(age) * second.sf(age) + left * second.pdf(age)
        return -np.log(np.where(failed, density, left * second.sf(age))).sum()

    naive = optimize.minimize(loss, np.log([1.2, 3, 0.05, 60, 4]), jac="3-point")
    fit = Fitter(LifeData.of(age, np.where(failed, age, np.inf), None, None)).fit("weibull_wear")
    found = [fit.shape, fit.scale, fit.fraction, *wear_of(fit), fit.loglik]
    assert found == pytest.approx([*np.exp(naive.x), -naive.fun], rel=1e-4)


def test_the_modes_of_device_g():
    rows = pd.read_csv(shared_data("real/life_tables/device_g.csv"))
    failed = rows["mode"].isin(["Surge", "Wearout"])
    found = fit_modes(rows.kilocycles, rows.kilocycles.where(failed, np.inf), rows["mode"])
    parameters = [value for each in found.modes.values() for value in (each.shape, each.scale)]
    assert parameters == pytest.approx([0.670993, 449.469, 4.33728, 340.384], rel=1e-5)


def test_modes_against_scipy_and_the_product_of_survivals():
    random = np.random.default_rng(4)
    lives = np.array([900 * random.weibull(0.6, 400), 100 * random.weibull(4, 400), random.uniform(20, 150, 400)])
    age, mode = lives.min(axis=0), lives.argmin(axis=0)
    found = fit_modes(age, np.where(mode < 2, age, np.inf), mode)
    each = [stats.CensoredData.right_censored(age, mode != number) for number in (0, 1)]
    early, late = (stats.weibull_min(*stats.weibull_min.fit(rows, floc=0)) for rows in each)
    assert found.cdf(80) == pytest.approx(1 - early.sf(80) * late.sf(80), rel=1e-3)
    assert found.without("1").quantile(0.1) == pytest.approx(early.ppf(0.1), rel=1e-3)
    low, high = found.quantile_bounds(0.3)
    assert (found.cdf_bounds(low).high, found.cdf_bounds(high).low) == pytest.approx((0.3, 0.3), rel=1e-3)


@pytest.mark.parametrize(("level", "factors"), [(0.8, (0.549, 2.136)), (0.9, (0.476, 2.575))])
def test_crows_table_for_ten_failures(level, factors):
    fit = crow_amsaa(TEN_FAILURES, 1500)
    assert np.divide(fit.mtbf_bounds(level), fit.mtbf) == pytest.approx(factors, abs=5e-4)


@pytest.mark.parametrize(("end", "expected"), [(1500, (117.649, 849.306)), (None, (141.124, 896.885))])
def test_crows_bounds_against_surpyval(end, expected):
    assert crow_amsaa(TEN_FAILURES, end).mtbf_bounds() == pytest.approx(expected, rel=1e-5)


def test_crow_amsaa_bounds_hold_as_often_as_they_say():
    random, held = np.random.default_rng(5), np.zeros(2)
    for _ in range(1_500):
        times = random.exponential(size=8).cumsum() ** (1 / 0.6)
        fit = crow_amsaa(times)
        (low, high), (shortest, longest) = fit.beta_bounds(0.8), fit.mtbf_bounds(0.8)
        held += low < 0.6 < high, shortest < times[-1] ** 0.4 / 0.6 < longest
    assert held / 1_500 == pytest.approx(0.8, abs=0.03)


def test_the_renewal_fits_errors_against_the_mixture_of_surpyval():
    random = np.random.default_rng(6)
    life = random.exponential(np.where(random.random(2000) < 0.03, 20, 1e4))
    fit = fit_renewal(np.minimum(life, 500), life < 500)
    covariance = [1.430215e-10, 3.061321e-08, -1.110183e-08, 1.379162e-04, -1.459706e-05, 1.763111e-05]
    assert fit.covariance[np.triu_indices(3)] == pytest.approx(covariance, rel=1e-4, abs=0)
    # So early, hardly a socket has failed twice, and the curve is the fraction failed.
    assert fit.mcf_bounds(5) == pytest.approx((0.00458558, 0.00970239), rel=0.01)


def test_the_renewal_curves_bounds_hold_as_often_as_they_say():
    random, ages, held = np.random.default_rng(6), [5, 400], np.zeros(2)
    truth = renewal_mcf(ages, 1e-4, 0.05, 0.03)
    for _ in range(150):
        life = random.exponential(np.where(random.random(2000) < 0.03, 20, 1e4))
        low, high = fit_renewal(np.minimum(life, 500), life < 500).mcf_bounds(ages, 0.8)
        held += (low < truth) & (truth < high)
    assert held / 150 == pytest.approx(0.8, abs=0.08)


def test_a_p_chart_with_a_centre_of_ones_own():
    chart = p_chart([20, 20], [100, 100], center=0.1)
    assert (chart.center, chart.ucl[0], chart.flagged.tolist()) == (0.1, pytest.approx(0.19), [True, True])
