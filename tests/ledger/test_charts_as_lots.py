"""A Nevada chart takes the same way as any other counted shipments."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.errors import NotFoundError

MONTHS = pd.period_range("2023-01", periods=18, freq="M").astype(str)
CELLS = ("ship_month", "month_in_service", "at_risk", "replacements")
TABLES = ("rates", "cohorts", "ship-months", "fits", "forecast", "unit-costs", "rocof", "removed")


def counts():
    """Return the units of each ship month, and their returns by ship month and month."""
    random = np.random.default_rng(5)
    shipped = pd.Series(random.integers(500, 900, len(MONTHS)), MONTHS)
    cells = [(ship, month, random.poisson(4)) for ship in MONTHS for month in MONTHS if month >= ship]
    return shipped, pd.DataFrame(cells, columns=["ship_date", "fail_date", "quantity"])


@pytest.mark.parametrize("after_failure", ["gone", "swapped", "repaired"])
def test_a_chart_gives_the_figures_of_the_same_counts_as_quantities_and_a_log(lite, after_failure):
    shipped, cells = counts()
    chart = cells.pivot(index="ship_date", columns="fail_date", values="quantity").astype("Int64")
    chart.insert(0, "shipped", shipped)
    lite.load(chart.rename_axis("ship_month").to_csv(), part="Chart")
    lite.load(shipped.rename_axis("ship_date").rename("quantity").to_csv(), part="Log", kind="shipment_counts")
    lite.load(cells[cells["quantity"] > 0].to_csv(index=False), part="Log", kind="failures", through="2024-06-30")
    lite.load(f"part_number,warranty_months,replacement_cost,after_failure\n(all),12,10,{after_failure}")
    assert lite.frame("rates", part="Log")["replacements"].sum() == cells["quantity"].sum()
    for table in TABLES:
        of_chart, of_log = (lite.frame(table, part=part).select_dtypes("number") for part in ("Chart", "Log"))
        pd.testing.assert_frame_equal(of_chart, of_log, obj=table)


def test_a_repaired_charts_returns_keep_their_ages_and_its_units_stay_at_risk(lite):
    lite.load("ship_month,shipped,2023-02,2023-03\n2023-01,1000,10,20", "part_number,repairable\nP,yes", part="P")
    assert lite.table("cohorts", *CELLS)[1:] == [("2023-01", 1, 1000, 10), ("2023-01", 2, 1000, 20)]
    assert [row for row in lite.table("removed", "age_days", "failures") if row[1]] == [(29.5, 10), (59.0, 20)]


def test_a_repaired_unit_leaves_with_its_row_where_the_chart_stops_following_it(lite):
    lite.load("ship_month,shipped,2023-02\n2023-01,1000,10", "part_number,repairable\nP,yes", part="P")
    lite.load("ship_month,shipped,2023-03,2023-04\n2023-02,200,1,1", part="P")
    assert lite.column("rates", "units_in_service") == [1000, 1200, 200, 200]


def test_a_row_that_the_chart_follows_only_later_enters_at_its_age_and_delays_no_other(lite):
    lite.load("ship_month,shipped,2023-04,2023-05\n2023-01,100,2,0\n2023-04,300,0,3", part="P")
    assert lite.table("rates", "month", "hours") == [
        ("2023-04", 24 * (100 * 30 - 2 * 15 + 300 * 15)),
        ("2023-05", 24 * (398 * 31 - 3 * 15.5)),
    ]
    assert lite.table("removed", "installed", "age_days")[0] == ("2023 Q1", 74.5)


def test_each_subset_keeps_its_own_returns_even_one_with_a_blank_name(lite):
    rows = "A,2024-01,100,1,2\nB,2024-01,300,3,4\n,2024-01,50,9,9\nA,2024-02,110,,5\nB,2024-02,310,,6\n,2024-02,60,,7"
    lite.load(f"Revision,Ship Month,Shipped,2024-02,2024-03\n{rows}", part="P")
    returns = {name: sum(lite.column("rates", "replacements", revision=name)) for name in ("A", "B", "(not recorded)")}
    assert returns == {"A": 8, "B": 13, "(not recorded)": 25}


def test_a_charts_records_reach_to_the_end_of_its_last_month(lite):
    lite.load("ship_month,shipped,2023-02,2023-03\n2023-01,9000,100,200", part="P")
    assert ("failure", "2023-03-31", 0) in lite.table("freshness", "record", "latest", "days_behind")


def test_a_log_after_two_merged_charts_has_the_units_of_both_at_risk(lite):
    lite.load("ship_month,shipped,2024-02,2024-03\n2024-01,100,1,2", part="P")
    lite.load("ship_month,shipped,2024-02\n2024-01,5000,50", part="Q")
    lite.load("dimension,old,new\npart_number,Q,P", kind="aliases")
    assert lite.table("cohorts", *CELLS)[1:] == [("2024-01", 1, 5100, 51), ("2024-01", 2, 99, 2)]
    lite.load("ship_date,fail_date,quantity\n2024-01-10,2024-04-05,50", part="P", kind="failures", through="2024-04-30")
    assert lite.table("cohorts", *CELLS)[-1] == ("2024-01", 3, 5100 - 51 - 2, 50)


@pytest.mark.parametrize("subset", ["site", "customer", "region"])
def test_a_subset_named_like_a_sites_detail_keeps_its_own_units_and_returns(lite, subset):
    rows = "A,2024-01,100,1,2\nB,2024-01,300,3,4\nA,2024-02,110,,5\nB,2024-02,310,,6"
    lite.load(f"{subset},Ship Month,Shipped,2024-02,2024-03\n{rows}", part="P")
    assert lite.table("rates", "units_in_service", "replacements", **{subset: "A"}) == [(100, 0), (209, 1), (202, 7)]


def test_a_weekly_chart_that_ends_in_mid_month_has_that_months_lot_at_risk_for_half_of_its_days(lite):
    weeks = "ship week,shipped,2024-01-01,2024-01-08\n2024-01-01,100,1,2\n2024-01-08,200,,3"
    lite.load(weeks, part="P")
    assert lite.table("rates", "hours", "replacements") == [(24 * 7 * (300 - 6), 6)]


def test_calendar_hours_start_when_a_row_or_a_running_unit_is_first_observed(lite):
    lite.load("ship_month,shipped,2023-04,2023-05\n2023-01,100,2,0\n2023-04,300,0,3", part="Chart")
    lite.load("serial_number,part_number,install_date,prior_hours\n1,Drive,2023-05-01,9000", through="2023-05-31")
    hours = {part: lite.column("failure-rates", "hours", part=part, basis="calendar")[0] for part in ("Chart", "Drive")}
    assert hours == {"Chart": 24 * (100 * 61 - 2 * 46 + 300 * 46 - 3 * 15.5), "Drive": 24 * 31}


def test_a_repairable_parts_lots_are_not_taken_for_systems(lite):
    lite.load("ship_month,shipped,2023-02,2023-03\n2023-01,1000,10,20", "part_number,repairable\nP,yes", part="P")
    lite.load("serial_number,part_number,ship_date,fail_date\n7,P,2023-01-09,2023-04-10", kind="failures")
    with pytest.raises(NotFoundError, match="known only as quantities"):
        lite.table("mcf")
