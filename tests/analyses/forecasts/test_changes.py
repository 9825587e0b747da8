"""The default forecast where the rate has changed, against the expectation of the model that made the chart."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import drive_backtests, real_backtests
from tests.analyses.forecasts.charts import AHEAD, LOT, MONTH, SHIPPED, chart
from tests.support.outside import shared_data
from tests.support.pages import Site

SENTENCES = ("follows the season", "passing shock", "Recent months ran", "The latest lots")


@pytest.mark.parametrize(
    ("factor", "said"),
    [
        (1, ""),
        (1 + 0.6 * np.cos(2 * np.pi * (MONTH - 2) / 12), "It follows the season: March has"),
        (np.where(np.isin(MONTH, (31, 32)), 5, 1), "August 2024 and September 2024 ran at up to"),
        (np.where(MONTH >= 26, 2, 1), "Recent months ran at 1."),
        (np.where(LOT < 24, 4, 1), "The latest lots fail at 0."),
    ],
)
def test_it_follows_what_lasts_forgets_what_is_over_and_says_so(lite, factor, said):
    text, coming = chart(factor)
    lite.load(text, part="P")
    row = lite.table("spares", future_shipments=SHIPPED, lead_time=AHEAD)[0]
    assert row["expected"] == pytest.approx(coming, rel=0.08)
    assert coming < row["stock"] < 1.3 * coming
    with Site(lite) as site:
        page = site.first_response("/spares").text
    assert said in page
    assert sum(sentence in page for sentence in SENTENCES) == bool(said)


def test_lots_that_failed_more_only_while_young_are_not_held_to_it(lite):
    text, coming = chart(1 + 10 * ((LOT >= 24) & (LOT < 30)) * np.exp(-(((MONTH - LOT) / 4) ** 2)))
    lite.load(text, part="P")
    assert lite.column("spares", "expected", future_shipments=SHIPPED, lead_time=AHEAD)[0] == pytest.approx(
        coming, rel=0.1
    )
    with Site(lite) as site:
        assert "failed more only while young" in site.first_response("/spares").text


def test_the_stock_covers_a_rise_that_has_just_begun(lite):
    text, coming = chart(np.where(MONTH >= 33, 2.5, 1))
    lite.load(text, part="P")
    assert 0.95 * coming < lite.column("spares", "stock", future_shipments=SHIPPED)[0] < 1.5 * coming


def test_new_units_get_the_rate_of_the_present_design(lite):
    lite.load(chart(np.where(LOT < 24, 4, 1))[0], part="P")
    with_them, without = (lite.column("forecast", "expected", months=2, future_shipments=n)[1] for n in (100_000, 0))
    assert with_them - without == pytest.approx(0.003 * 100_000, rel=0.2)


def test_the_first_months_do_not_depend_on_how_many_follow(lite):
    lite.load(chart(1)[0], part="P")
    short, long = (lite.column("forecast", "expected", months=months) for months in (3, 120))
    assert short == pytest.approx(long[:3])


def test_a_spike_in_one_batch_of_real_disks_is_not_taken_for_wear_out(lite):
    path = shared_data("real/alpine_disks/units.csv.gz")
    lite.load(path)
    (june,) = drive_backtests.with_forecasts(
        lite.warehouse, real_backtests.disks(path.parent, "2021-06", "2021-06")
    ).itertuples()
    assert june.low <= june.actual == 410 > june.expected / 2


def test_a_repairable_part_whose_returns_name_no_unit_keeps_its_rate(lite):
    """200 a month, each of which fails at 2% a month for good."""
    months = pd.period_range("2023-01", "2025-06", freq="M")
    shipped = "".join(f"P,{month},200\n" for month in months)
    returns = "".join(
        f"P,{lot}-10,{month}-20,{2 if lot == month else 4}\n" for lot in months for month in months[months >= lot]
    )
    lite.load(
        "part_number,ship_date,quantity\n" + shipped,
        "part_number,ship_date,fail_date,quantity\n" + returns,
        "part_number,repairable\nP,yes",
        through="2025-06-30",
    )
    for distribution in ("", "exponential"):
        assert lite.column(
            "forecast", "expected", months=3, distribution=distribution, future_shipments=0
        ) == pytest.approx([4 * 30] * 3, rel=0.04)
    failed_by = dict(lite.table("projection", "age_months", "fraction", distribution="weibull"))
    assert failed_by[24] == pytest.approx(1 - np.exp(-0.02 * 24), rel=0.03)
