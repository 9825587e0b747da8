import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from fieldrel.stats import NoEstimateError, fit_usage
from tests.support.lives import driven
from tests.support.outside import shared_data


def test_with_every_reading_the_bus_engines_have_their_plain_weibull():
    rows = pd.read_csv(shared_data("real/bus_engines/units.csv"), parse_dates=["install_date", "end_date"])
    rows = rows[rows.miles > 0]
    life = fit_usage((rows.end_date - rows.install_date).dt.days.clip(lower=1), rows.failed, rows.miles).life
    assert (life.shape, life.scale) == pytest.approx((3.93534, 265_678), rel=1e-4)


@pytest.mark.parametrize("given", [{}, {"pace": 1_000, "spread": 0.5}])
def test_claims_under_a_warranty_of_miles_give_the_life_and_the_pace(given):
    rows = driven(1)
    fit = fit_usage(rows.age, rows.failed, rows.miles, limit=36_000, **given)
    assert (fit.life.shape, fit.life.scale, fit.pace, fit.spread) == pytest.approx((2, 150_000, 1_000, 0.5), rel=0.1)
    assert (rows.miles / rows.age).median() > 1.1 * fit.pace_bounds().high  # the failed ones ran harder


def test_with_one_pace_for_all_against_scipy():
    random = np.random.default_rng(5)
    life, months = 80_000 * random.weibull(2, 3_000), random.uniform(1, 48, 3_000)
    miles, failed = np.minimum(life, 1_000 * months), life < np.minimum(1_000 * months, 36_000)
    age = np.where(failed, miles / 1_000, months)
    fit = fit_usage(age, failed, np.where(failed, miles, np.nan), limit=36_000, pace=1_000, spread=0.01)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(miles.clip(max=36_000), ~failed), floc=0)
    assert (fit.life.shape, fit.life.scale) == pytest.approx((shape, scale), rel=1e-3)


def test_against_a_naive_likelihood():
    """Some survivors have a reading and some failures have none."""
    rows = driven(2, size=400, scale=50_000)
    rows["miles"] = np.where(rows.failed == (rows.index % 5 > 0), rows.pace * rows.age, np.nan)
    read, unread, shares = rows[rows.miles.notna()], rows[rows.miles.isna()], (np.arange(600) + 0.5) / 600

    def loss(logs):
        shape, scale, median, spread = np.exp(logs)
        life, pace = stats.weibull_min(shape, scale=scale), stats.lognorm(spread, scale=median)
        total = np.where(read.failed, life.logpdf(read.miles), life.logsf(read.miles.clip(upper=36_000))).sum()
        miles = np.outer(unread.age, pace.ppf(shares))
        densities = life.pdf(miles) * miles * np.clip((36_000 - miles) / np.gradient(miles, axis=1) + 0.5, 0, 1)
        terms = np.where(unread.failed.to_numpy()[:, None], densities, life.sf(np.minimum(miles, 36_000)))
        return -total - pace.logpdf(read.pace).sum() - np.log(terms.mean(axis=1)).sum()

    expected = np.exp(optimize.minimize(loss, np.log([2, 50_000, 1_000, 0.5]), tol=1e-2).x)
    fit = fit_usage(rows.age, rows.failed, rows.miles, limit=36_000)
    assert (fit.life.shape, fit.life.scale, fit.pace, fit.spread) == pytest.approx(expected, rel=5e-3)


def test_no_readings_and_no_pace():
    with pytest.raises(NoEstimateError, match="too few readings"):
        fit_usage([1, 2, 3], [True, True, False], [np.nan] * 3)
