import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fieldrel.dates import DAYS_PER_MONTH
from fieldrel.errors import UserError
from tests.support.fleets_by_life import THROUGH, as_units, claims, two_modes
from tests.support.lives import driven
from tests.support.outside import shared_data
from tests.support.pages import Site

WARRANTY = "part_number,warranty_months,warranty_usage,usage_unit,failures_seen,usage_per_year\nCar,36,36000,miles,"


def load(company, rows, *more):
    company.load(rows.to_csv(index=False), *more, through=THROUGH)


def test_device_g_by_mode(lite):
    lite.load(shared_data("real/life_tables/device_g.csv"))
    assert lite.table("modes", "reason", "failures", "shape", "scale") == [
        ("Surge", 15, pytest.approx(0.670993, rel=1e-5), pytest.approx(449.469, rel=1e-5)),
        ("Wearout", 7, pytest.approx(4.33728, rel=1e-5), pytest.approx(340.384, rel=1e-5)),
    ]
    assert lite.column("modes", "without_it", age=300)[0] == pytest.approx(
        1 - np.exp(-((300 / 340.384) ** 4.33728)), 1e-4
    )


def test_the_bearing_cages_likelihood_bounds(lite):
    lite.load(shared_data("real/life_tables/bearing_cage.csv"))
    lives = lite.table("b-lives", "life", "age", "age_low", "age_high", distribution="weibull", bounds="likelihood")
    assert lives[4] == ("B10", *(pytest.approx(each, rel=1e-3) for each in (3903.13, 2094.28, 22144.4)))


def test_every_table_has_the_same_default_bounds(lite):
    lite.load(shared_data("real/life_tables/bearing_cage.csv"))
    # With 6 failures the default is likelihood bounds, whose published values are in the test above.
    assert lite.table("b-lives", "age_low", "age_high", distribution="weibull")[4] == pytest.approx(
        (2094.28, 22144.4), rel=1e-3
    )
    lite.load(shared_data("real/life_tables/device_g.csv"))
    for table, named in (("fits", ""), ("modes", ""), ("modes", "weibull"), ("projection", "weibull")):
        default, likelihood, normal = (
            next(row for row in rows if row["distribution"] == "weibull")
            for bounds in ("", "likelihood", "normal")
            for rows in [lite.table(table, part="device_g", distribution=named, bounds=bounds)]
        )
        assert default == likelihood != normal


def test_the_b10_of_a_comparison_has_the_bounds_of_b_lives(lite):
    for part in ("bearing_cage", "twin"):
        lite.load(shared_data("real/life_tables/bearing_cage.csv"), part=part)
    assert lite.table("compare", "b10_low", "b10_high", by="part")[0] == pytest.approx((2094.28, 22144.4), rel=1e-3)


def test_the_bounds_of_a_weak_fraction_follow_the_level(lite):
    lite.load("hours,failed,count\n10,1,5\n20,1,10\n30,1,5\n900,0,80", part="P")
    (row,) = [row for row in lite.table("fits", level=0.8) if row["distribution"] == "weibull_lfp"]
    # 20 of 100 are weak, so the logit's standard error is 1 / sqrt(100 * 0.2 * 0.8).
    odds = np.exp(np.log(0.25) + stats.norm.ppf([0.1, 0.9]) / 4)
    assert (row["fraction_low"], row["fraction_high"]) == pytest.approx(odds / (1 + odds), rel=1e-3)


@pytest.mark.parametrize(("clock", "unit"), [("operating", "months"), ("ship", "months"), ("usage", "miles")])
def test_a_column_is_named_for_months_only_where_it_holds_months(lite, clock, unit):
    load(lite, claims(1), f"{WARRANTY}in_warranty,")
    for table in ("probability-plot", "projection", "b-lives", "split-fit", "early-fit"):
        rows = lite.frame(table, clock=clock, distribution="weibull")
        assert set(rows["age_unit"]) == {unit}
        assert any(name.endswith("_months") for name in rows) == (unit == "months")
        assert ("age" in rows or "split_age" in rows) == (unit != "months")


def test_the_age_of_the_modes_is_in_months_though_their_scale_is_in_days(demo):
    row = demo.table("modes", part="Product A", age=12, distribution="weibull")[0]
    assert (row["age_unit"], row["age_months"]) == ("days", 12)
    assert row["fraction"] == pytest.approx(-np.expm1(-((12 * DAYS_PER_MONTH / row["scale"]) ** row["shape"])))


def test_a_split_inside_an_interval_shares_out_its_failures(lite):
    lite.load("ship_month,shipped,2023-02,2023-03,2023-04\n2023-01,1000,100,80,60", part="P")
    assert lite.column("split-fit", "failures", split=1.25) == [100 + 20, 60 + 60]


def test_the_bus_engines_in_miles(lite):
    lite.load(shared_data("real/bus_engines/units.csv"))
    fits = {row["distribution"]: row for row in lite.table("fits", clock="usage", pool="true")}
    assert (fits["weibull"]["shape"], fits["weibull"]["scale"]) == pytest.approx((3.93534, 265_678), rel=1e-5)


@pytest.mark.parametrize("blank", [0, 0.4])
def test_early_failures_do_not_hide_a_later_wear_out(lite, blank):
    rows = two_modes(np.random.default_rng(1), 30_000)
    load(lite, rows.assign(reason=rows.reason.mask(np.random.default_rng(2).random(len(rows)) < blank)))
    ages = (pd.Timestamp(THROUGH) - rows.install_date[rows.fail_date.isna()]).dt.days / 30.44
    worn = -np.expm1((ages / 68.8) ** 4 - ((ages + 12) / 68.8) ** 4) + 0.02 * np.exp(-((ages / 3) ** 1.2))
    assert sum(lite.column("forecast", "expected", future_shipments=0)) == pytest.approx(worn.sum(), rel=0.1)
    (row,) = lite.table("projection", age=60)
    assert row["distribution"] == "modes"
    assert row["fraction_low"] < 0.45 < row["fraction_high"]
    assert row["fraction"] == pytest.approx(0.45, rel=0.2)
    assert dict(lite.table("modes", "reason", "without_it", age=60))["Bearing"] == pytest.approx(0.02, rel=0.15)
    with Site(lite) as site:
        text = site.page("/projections").text
        assert "Without “Bearing”" in text
        assert re.search(r"Fraction that can fail so: (1\.[89]|2\.[0-2])", text)
        assert "They agree." in text
        assert "does not fit" not in text
        assert "This model does not fit" in site.page("/projections", distribution="weibull").text


def test_reasons_of_one_shape_leave_one_curve(lite):
    random = np.random.default_rng(2)
    rows = as_units(random.uniform(0, 36, 5000), 60 * random.weibull(2, 5000), reason=random.choice(["a", "b"], 5000))
    load(lite, rows)
    assert lite.column("projection", "distribution", age=60) != ["modes"]


def test_few_failures_leave_room_for_wear_out(lite):
    lite.load(shared_data("reported/few-failures-bounds/chart.csv"))
    (row,) = lite.table("projection", age=24)
    assert row["distribution"] == "exponential"
    assert row["fraction_low"] < 0.056 < row["fraction_high"]


def test_a_handful_of_early_failures_says_nothing_against_later_wear(lite):
    load(lite, as_units(np.full(200, 24), np.append([1, 2, 4], np.full(197, np.inf))))
    near, far = (lite.column("projection", "fraction_high", age=age)[0] for age in (12, 60))
    assert near < 0.05
    # 3.69 failures is the most that none bounds, and a shape of 3 from month 12 on takes them from 24 months to 60.
    assert far == pytest.approx(-np.expm1(-(3.69 * (48 / 12) ** 3 + 4) / 197), rel=0.03)
    with Site(lite) as site:
        assert "cannot rule out a second mode" in site.page("/projections").text


@pytest.mark.parametrize("size", [600, 30_000])
def test_the_bounds_allow_for_a_second_mode_that_has_no_reason(lite, size):
    load(lite, two_modes(np.random.default_rng(size), size).drop(columns="reason"))
    (row,) = lite.table("projection", age=60)
    assert row["fraction_low"] < 0.45 < row["fraction_high"]
    assert (lite.frame("projection")[["fraction_low", "fraction_high"]].diff().dropna() >= 0).all(axis=None)


def test_a_weak_fraction_and_wear_are_told_apart_by_age_alone(lite):
    load(lite, two_modes(np.random.default_rng(7), 60_000).drop(columns="reason"))
    best = lite.table("fits", "distribution", "fraction", "wear_shape", "wear_scale")[0]
    assert best == ("weibull_wear", *(pytest.approx(each, rel=0.1) for each in (0.02, 4, 68.8 * 30.44)))
    assert lite.table("b-lives", "life", "age_months")[-1] == ("B50", pytest.approx(62.3, rel=0.1))
    with Site(lite) as site:
        page = site.page("/projections")
    assert "The rest wear out" in page.text
    assert "does not fit" not in page.text
    assert not page.has_failed
    lite.load("part_number,service_life_months\nP,600")
    assert "weibull_wear" not in lite.column("fits", "distribution")
    assert lite.column("fits", "distribution", distribution="weibull_wear")[0] == "weibull_wear"


def test_most_of_a_population_is_no_weak_group(lite):
    random = np.random.default_rng(3)
    load(lite, as_units(np.full(3000, 48), np.where(random.random(3000) < 0.79, 25 * random.weibull(5, 3000), np.inf)))
    with Site(lite) as site:
        text = site.page("/projections").text
    assert "units are wearing out" in text
    assert "A weak" not in text


def test_a_fixed_design_is_not_taken_for_ageing(lite):
    random = np.random.default_rng(4)
    months = random.uniform(0, 36, 20_000)
    load(lite, as_units(months, random.exponential(np.where(months > 18, 40, 160))))
    with Site(lite) as site:
        assert "Allowing for lots and months, age makes no clear difference" in site.page("/projections").text


@pytest.mark.parametrize("pace", ["", "12000"])
def test_a_weibull_in_miles_from_claims_alone(lite, pace):
    load(lite, claims(1), f"{WARRANTY}in_warranty,{pace}")
    (fit,) = [row for row in lite.table("fits", clock="usage") if row["distribution"] == "weibull"]
    assert (fit["shape"], fit["scale"]) == pytest.approx((2, 150_000), rel=0.1)
    assert fit["scale_low"] < 150_000 < fit["scale_high"]
    assert fit["age_unit"] == "miles"
    with Site(lite) as site:
        page = site.page("/projections", clock="usage")
    by_36_months = -np.expm1(-((36 * driven(1).pace / 150_000) ** 2)).mean()
    (row,) = lite.table("projection", age=36)
    assert row["fraction"] == pytest.approx(by_36_months, rel=0.1)
    assert row["fraction_low"] < by_36_months < row["fraction_high"]
    assert "by 36,000 miles" in page.headline
    assert ("from failed units alone" in page.text) == (not pace)


def test_a_warranty_of_miles_in_rates_and_forecasts(lite):
    law = {"shape": 1.0, "scale": 600_000}
    load(lite, claims(2, **law), f"{WARRANTY},")
    rows = driven(2, **law)
    # The rate is that of all units, although only the light users stay under warranty.
    hours, failures = np.sum(lite.table("rates", "hours", "replacements"), axis=0)
    assert failures / hours * 730.5 == pytest.approx(rows.pace.mean() / 600_000, rel=0.05)
    left = np.clip(np.minimum(36, 36_000 / rows.pace) - rows.months, 0, 12) * ~rows.failed
    to_come = (left * rows.pace).sum() / 600_000
    assert sum(lite.column("forecast", "expected", future_shipments=0)) == pytest.approx(to_come, rel=0.12)


def test_failures_that_go_by_time_are_watched_for_as_long_as_their_units_are_within_the_miles(lite):
    random = np.random.default_rng(5)
    pace, months = 1_000 * random.lognormal(0, 0.5, 20_000), random.uniform(0, 48, 20_000)
    life, covered = random.exponential(400, 20_000), np.minimum(36, 36_000 / pace)
    is_claimed = life < np.minimum(months, covered)
    units = as_units(months, np.where(is_claimed, life, np.inf), miles=np.where(is_claimed, life * pace, np.nan))
    load(lite, units.assign(part_number="Car"), f"{WARRANTY}in_warranty,12000")
    watched = np.minimum.reduce([life, months, covered])
    assert sum(lite.column("rates", "hours")) == pytest.approx(watched.sum() * 730.5, rel=0.03)


def test_survivors_readings_give_the_pace_and_an_absurd_one_is_passed_over(lite):
    rows, units = driven(3, size=8_000, limit=np.inf), claims(3, size=8_000, limit=np.inf)
    is_read = units.fail_date.isna() & (units.index % 10 == 0)
    units["miles"] = units.miles.mask(is_read, (rows.pace * rows.months).round()).mask(units.index == 0, 900_000)
    load(lite, units, "part_number,warranty_months,failures_seen,usage_unit\nCar,36,in_warranty,miles")
    (fit,) = [row for row in lite.table("fits", clock="usage") if row["distribution"] == "weibull"]
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(rows.pace * rows.age, ~rows.failed), floc=0
    )
    b5 = (-np.log(0.95)) ** (1 / np.array([fit["shape"], shape])) * [fit["scale"], scale]
    assert b5[0] == pytest.approx(b5[1], rel=0.03)  # within the miles that were run, as with every unit's reading
    with Site(lite) as site:
        assert "1 reading far from the pace" in site.page("/projections", clock="usage").text


def test_the_odometer_at_the_install_is_taken_off(lite):
    events = [
        (1, "install", "01", 50_000),
        (1, "fail", "03", 53_000),
        (2, "install", "01", 0),
        (2, "fail", "06", 9_000),
    ]
    rows = [(f"S{unit}", "P", action, f"2025-{month}-15", miles) for unit, action, month, miles in events]
    load(lite, pd.DataFrame(rows, columns=["serial_number", "part_number", "action", "date", "odometer"]))
    assert lite.table("fits", "distribution", "scale", clock="usage")[0] == ("exponential", pytest.approx(6_000))


def test_no_readings_and_no_pace_say_so(lite):
    load(lite, claims(4, size=2_000).drop(columns="miles"), f"{WARRANTY}in_warranty,")
    with pytest.raises(UserError, match="set the median usage a year"):
        lite.table("fits", clock="usage")
    with Site(lite) as site:
        assert "limit of usage is not allowed for" in site.page("/trends").text
