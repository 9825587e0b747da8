import numpy as np
import pytest

from fieldrel.stats import fit_life
from tests.support.fleets import units_file
from tests.support.outside import shared_data


def weibull(company, **query):
    return next(row for row in company.table("fits", **query) if row["distribution"] == "weibull")


def test_the_nevada_examples(lite):
    lite.load(shared_data("nevada/compressors.csv"), shared_data("nevada/three_months.csv"))
    compressors, three = weibull(lite, part="compressors"), weibull(lite, part="three_months", returns="exact")
    assert (1 / compressors["sigma"], np.exp(compressors["mu"])) == pytest.approx((1.26494, 398.062), rel=5e-6)
    assert (three["shape"], three["scale"]) == pytest.approx((2.49278, 6.69505), rel=5e-6)
    forecast = lite.column(
        "forecast", "cumulative", part="compressors", distribution="weibull", months=5, future_shipments=1000
    )
    assert np.round(forecast, 4).tolist() == [13.1073, 27.4930, 43.1798, 60.1892, 78.5416]


@pytest.mark.parametrize(
    ("query", "simulated"),
    [({"as_of": "2025-04"}, 0.03), ({"ship_month": "2025-05"}, 0.14), ({}, 0.03 + (0.11 + 0.09) / 30)],
)
def test_the_demos_weak_fraction_is_recovered(demo, query, simulated):
    best = demo.table("fits", part="Product A", **query)[0]
    assert (best["distribution"], best["best"]) == ("weibull_background", True)
    assert best["fraction_low"] <= simulated <= best["fraction_high"] < 2 * simulated


def test_a_split_shows_wear_out_and_then_a_flat_rate(demo):
    before, after = demo.table("split-fit", part="Product A", split=10)
    assert (before["trend"], before["rate"] > 2 * after["rate"]) == ("rising", True)
    assert after["trend"] == "flat"


def test_both_clocks_are_the_rows_that_the_manual_describes(lite):
    lite.load(
        """
        serial_number,part_number,action,date,prior_hours
        1,P,install,2023-01-10,
        1,P,fail,2023-01-10,
        2,P,install,2023-01-10,
        2,P,deinstall,2023-01-20,
        2,P,install,2023-03-01,
        2,P,fail,2023-03-06,
        3,P,install,2023-02-10,480
        3,P,fail,2023-04-01,
        4,P,install,2023-02-01,
        5,P,install,2023-01-05,
        5,P,ppfail,2023-01-05,
        6,P,install,2023-01-01,
        6,P,fail,2023-02-10,
        6,P,install,2023-03-01,
        """,
        through="2023-04-30",
    )
    operating = fit_life([0, 15, 70, 89, 40], [1, 15, 70, np.inf, 40], entry=[0, 0, 20, 0, 0])
    assert weibull(lite)["loglik"] == pytest.approx(operating.loglik)
    # Unit 2 is out for all of February, and unit 3 was shipped in January by its prior hours.
    # Two fail in their ship month, so the clock starts in its middle.
    lower, upper = [0, 0.5, 0.5, 1.5, 2.5, 2.5], [0.5, 1.5, np.inf, 2.5, 3.5, np.inf]
    ship = fit_life(lower, upper, [2, 1, 1, 1, 1, 1], entry=[0, 0, 0, 1.5, 0.5, 0])
    assert weibull(lite, clock="ship")["loglik"] == pytest.approx(ship.loglik)


def test_with_no_failures_there_is_a_bound_and_each_model_says_why_not(lite):
    lite.load(units_file(("2023-01-01", 1000, {})), through="2023-12-31")
    assert all("no failures" in row["note"] and row["mu"] is None for row in lite.table("fits"))
    (row,) = lite.table("projection", age=12)
    assert (row["distribution"], row["fraction"]) == ("weibayes", None)
    assert row["fraction_high"] == pytest.approx(1 - 0.025 ** (1 / 1000))


def test_age_specific_rate_extrapolation_and_b_lives(lite):
    lite.load("ship_month,shipped,2023-02,2023-03,2023-04\n2023-01,1000,100,90,81", part="P")
    rows = lite.table("projection")
    assert [row["observed_age_specific_rate"] for row in rows[:3]] == pytest.approx([0.2 / 1.9] * 3)
    assert [row["extrapolated"] for row in rows[:4]] == [False, False, False, True]
    assert rows[11]["fraction"] == pytest.approx(1 - 0.9**12)
    assert dict(lite.table("b-lives", "life", "age_months"))["B10"] == pytest.approx(1)


def test_an_early_fit_sees_nothing_of_later_ages(lite):
    lite.load("ship_month,shipped,2023-02,2023-03,2023-04\n2023-01,1000,100,90,500", part="P")
    last = lite.table("early-fit", first=2)[-1]
    assert (last["fraction"], last["observed"]) == pytest.approx((1 - 0.9**3, 0.69))
