import numpy as np
import pytest
from scipy import optimize, stats

from fieldrel.stats import NoEstimateError, fit_life, kaplan_meier, rank_regression, turnbull, weibayes
from tests.support.outside import reference

INF = np.inf
CASES = ["life_bearing_cage", "life_cracks", "life_genfan", "life_heat_exchanger", "life_lfp1370"]
PLAIN = ["weibull", "lognormal", "loglogistic", "exponential"]


def rows(case):
    data, expected = reference(case)
    return (data.lower, data.upper.fillna(INF), data["count"]), expected


@pytest.mark.parametrize("distribution", PLAIN)
@pytest.mark.parametrize("case", CASES)
def test_published_fits(case, distribution):
    data, answers = rows(case)
    fit, expected = fit_life(*data, distribution=distribution), answers["fits"][distribution]
    found = (fit.mu, fit.sigma, fit.loglik, fit.quantile(0.1), *fit.se)
    assert found == pytest.approx(
        [expected.get(k, 0) for k in ("mu", "sigma", "loglik", "b10", "se_mu", "se_sigma")], rel=1e-6
    )
    assert fit.covariance[0, 1] == pytest.approx(expected.get("cov_mu_log_sigma", 0) * fit.sigma, rel=1e-5)
    assert np.log(fit.quantile_bounds(0.1).high / expected["b10"]) == pytest.approx(
        1.959964 * expected["se_log_b10"], rel=1e-5
    )
    assert fit.aic == pytest.approx(-2 * expected["loglik"] + (2 if distribution == "exponential" else 4))


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_published_limited_failure_population(family):
    data, answers = rows("life_lfp1370")
    fit, expected = fit_life(*data, distribution=f"{family}_lfp"), answers["lfp_fits"][family]
    assert (fit.mu, fit.sigma, fit.fraction, fit.loglik) == pytest.approx(
        [expected[k] for k in ("mu", "sigma", "p", "loglik")], rel=1e-6
    )
    assert fit.se == pytest.approx([expected[k] for k in ("se_mu", "se_sigma", "se_p")], rel=1e-4)
    assert (fit.quantile(0.1), fit.cdf(INF)) == (INF, pytest.approx(expected["p"], rel=1e-5))


@pytest.mark.parametrize("case", ["life_bearing_cage", "life_genfan", "life_lfp1370"])
def test_published_kaplan_meier(case):
    (lower, upper, count), answers = rows(case)
    curve = kaplan_meier(lower, np.isfinite(upper), count)
    found = zip(
        curve.age, curve.at_risk, curve.failures, 1 - curve.cdf, curve.se, 1 - curve.high, 1 - curve.low, strict=True
    )
    assert list(found) == [pytest.approx(tuple(row.values()), rel=1e-8) for row in answers["kaplan_meier"]]
    assert turnbull(lower, upper, count).cdf == pytest.approx(curve.cdf)


def naive_loglik(name, parameters, lower, upper, entry):
    mu, sigma, fraction, rate = [*parameters, 1, 0][:4] if len(parameters) != 3 else [*parameters, 0]
    weak = {
        "weibull": stats.weibull_min(1 / sigma),
        "lognormal": stats.lognorm(sigma),
        "loglogistic": stats.fisk(1 / sigma),
    }[name.split("_")[0]]
    scale = np.exp(mu)

    def survival(t):
        return np.where(np.isinf(t), 0, (1 - fraction * weak.cdf(t / scale)) * np.exp(-rate * np.minimum(t, 1e9)))

    at = np.maximum(lower, 1e-9)
    density = fraction * weak.pdf(at / scale) / scale * np.exp(-rate * at) + rate * survival(at)
    return np.log(np.where(lower == upper, density, survival(lower) - survival(upper)) / survival(entry)).sum()


def mixed_rows(random, size, weak, rate):
    """Exact, interval, left- and right-censored rows, half of them with a late entry."""
    life = np.where(random.random(size) < weak, 30 * random.weibull(2, size), INF)
    life = np.minimum(life, random.exponential(1 / rate, size))
    entry = random.uniform(0, 20, size) * (random.random(size) < 0.5)
    life, entry = life[life > entry], entry[life > entry]
    end, coarse = entry + random.uniform(20, 200, len(life)), random.random(len(life)) < 0.4
    lower = np.where(coarse, np.maximum(np.minimum(life, 1e6) // 10 * 10, entry), life)
    upper = np.where(coarse, np.minimum(life, 1e6) // 10 * 10 + 10, life)
    return np.where(life > end, end, lower), np.where(life > end, INF, upper), entry


@pytest.mark.parametrize(
    ("name", "weak", "rate"),
    [
        ("weibull", 1, 0.01),
        ("lognormal", 0.5, 0.01),
        ("loglogistic", 0.5, 0.01),
        ("loglogistic_lfp", 0.3, 1e-9),
        ("weibull_background", 0.3, 0.002),
        ("lognormal_background", 0.3, 0.002),
    ],
)
def test_a_naive_likelihood_has_the_same_value_maximum_and_curvature(name, weak, rate):
    lower, upper, entry = mixed_rows(np.random.default_rng(3), 1200, weak, rate)
    fit = fit_life(lower, upper, entry=entry, distribution=name)
    best = np.array([value for value in (fit.mu, fit.sigma, fit.fraction, fit.background) if value is not None])

    def naive(steps):
        return -naive_loglik(name, best + steps * fit.se, lower, upper, entry)

    assert -naive(0) == pytest.approx(fit.loglik, rel=1e-10)
    assert np.abs(optimize.minimize(naive, np.ones(len(best))).x).max() < 1e-3
    h = 0.01 * np.eye(len(best))
    hessian = [[(naive(a + b) - naive(a - b) - naive(b - a) + naive(-a - b)) / 4e-4 for a in h] for b in h]
    assert np.linalg.inv(hessian) == pytest.approx(fit.covariance / np.outer(fit.se, fit.se), abs=2e-3)
    assert fit.cdf(fit.quantile([0.01, 0.2])) == pytest.approx([0.01, 0.2])


def test_a_first_day_failure_far_below_a_narrow_weak_group_does_not_prevent_the_fit():
    ages = 200 * np.exp(0.15 * stats.norm.ppf((np.arange(400) + 0.5) / 400))
    rows = [0, *ages, 900], [1, *ages, INF], [1] * 401 + [9599]
    fit = fit_life(*rows, distribution="lognormal_lfp")

    def naive(parameters):
        weak = stats.lognorm(parameters[1], scale=np.exp(parameters[0]))
        return -weak.logpdf(ages).sum() - weak.logcdf(1)

    # By age 900 every weak unit has failed, so the fraction is the share that failed.
    best = optimize.minimize(naive, [5, 0.5], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}).x
    assert [fit.mu, fit.sigma, fit.fraction] == pytest.approx([*best, 0.0401], rel=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_the_unit_of_age_does_not_matter(unit):
    ages = np.random.default_rng(4).weibull(40, 3000)
    shape, _, scale = stats.weibull_min.fit(ages, floc=0)
    fit = fit_life(ages * unit, ages * unit)
    assert (fit.shape, fit.scale / unit) == pytest.approx((shape, scale), rel=1e-5)


def test_bounds_cover_a_known_model_and_stay_within_0_and_1():
    random, covered = np.random.default_rng(5), []
    for _ in range(400):
        life, end = 1000 * random.weibull(1.5, 2000), random.uniform(0, 200, 2000).round() + 1
        fit = fit_life(np.minimum(life, end), np.where(life < end, life, INF))
        low, high = fit.cdf_bounds([0, 150, 1e9])
        covered.append(low[1] <= 1 - np.exp(-(0.15**1.5)) <= high[1])
        assert 0 == low[0] == high[0] <= low[2] <= high[2] <= 1
    assert np.mean(covered) >= 0.93


@pytest.mark.parametrize(
    ("lower", "upper", "count", "distribution", "reason"),
    [
        ([5], [INF], [100], "exponential", "no failures.*weibayes"),
        ([3, 5], [3, INF], [1, 100], "weibull", "One failure"),
        ([3, 5], [3, INF], [9, 100], "lognormal", "at one age"),
        ([0, 0], [3, 5], [4, 4], "weibull", "no maximum"),
        ([0, 2], [4, 6], [4, 4], "lognormal", "no maximum"),
        ([0], [3], [4], "exponential", "no maximum"),
        ([1, 2, 3, 4, 4], [1, 2, 3, 4, INF], [2, 4, 7, 12, 5000], "weibull_lfp", "cannot identify a weak fraction"),
    ],
)
def test_where_there_is_no_estimate_it_says_why(lower, upper, count, distribution, reason):
    with pytest.raises(NoEstimateError, match=reason):
        fit_life(lower, upper, count, distribution=distribution)


def test_a_constant_rate_is_seldom_given_a_weak_fraction():
    random, found = np.random.default_rng(6), 0
    for _ in range(40):
        life, end = np.ceil(random.exponential(8000, 3000)), random.integers(1, 900, 3000)
        try:
            found += bool(
                fit_life(np.minimum(life, end), np.where(life <= end, life, INF), distribution="weibull_background")
            )
        except NoEstimateError:
            continue
    assert found <= 3


@pytest.mark.parametrize(
    ("arguments", "options", "named"),
    [
        (([2], [1]), {}, "upper"),
        (([1], [np.nan]), {}, "upper"),
        (([0], [0]), {}, "upper"),
        (([1], [1], [-1]), {}, "count"),
        (([1], [1]), {"entry": [2]}, "entry"),
        (([1], [1]), {"distribution": "gamma"}, "distribution"),
    ],
)
def test_errors_name_the_argument(arguments, options, named):
    with pytest.raises(ValueError, match=f"`{named}`"):
        fit_life(*arguments, **options)


def test_rank_regression_is_a_line_through_adjusted_median_ranks():
    # Failures at 10, 30 and 50 with survivors at 20 and 40 have Johnson's ranks 1, 2.25 and 4.125 of 5.
    ranks = np.array([1, 2.25, 4.125])
    z = np.log(-np.log(1 - stats.beta.median(ranks, 6 - ranks)))
    line = stats.linregress(z, np.log([10, 30, 50]))
    fit = rank_regression([10, 20, 30, 40, 50], [10, INF, 30, INF, 50])
    assert (fit.mu, fit.sigma) == pytest.approx((line.intercept, line.slope))


def test_weibayes_worked_on_paper():
    # Four survivors at 100 and no failures: with shape 2, scale**2 is at least 40,000 / -ln(0.1) at 90%.
    none = weibayes([100], [INF], [4], shape=2)
    assert (none.scale, none.scale_bounds(0.8).low) == (INF, pytest.approx((40_000 / np.log(10)) ** 0.5))
    assert none.cdf_bounds(100, 0.8).high == pytest.approx(1 - 0.1**0.25)
    assert weibayes([30, 50], [30, INF], entry=[0, 30], shape=2).scale == pytest.approx(50)


def test_turnbull_on_overlapping_intervals_worked_on_paper():
    # The likelihood is a * (a + b) ** 2 * b ** 3 * (b + c) * c ** 2 over (0,1], (2,3] and beyond 4.
    curve = turnbull([0, 0, 2, 2, 4], [1, 3, 3, INF, INF], [1, 2, 3, 1, 2])
    best = optimize.minimize(
        lambda x: -np.log(x[0] * x.sum() ** 2 * x[1] ** 3 * (1 - x[0]) * (1 - x.sum()) ** 2),
        [0.2, 0.5],
        method="Nelder-Mead",
        tol=1e-10,
    )
    assert (curve.lower.tolist(), curve.upper.tolist()) == ([0, 2], [1, 3])
    assert curve.cdf == pytest.approx(np.cumsum(best.x), abs=1e-6)


def test_turnbull_gives_the_published_heat_exchanger_steps():
    # 4 of 300 fail in the first year, 5 of the 197 left in the second, and 2 of 97 in the third.
    assert 1 - turnbull(*rows("life_heat_exchanger")[0]).cdf == pytest.approx(
        np.cumprod([296 / 300, 192 / 197, 95 / 97])
    )
