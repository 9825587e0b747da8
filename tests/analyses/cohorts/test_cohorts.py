import pytest

from tests.support.fleets import monthly_lots, units_file


def test_the_worked_replacement_index(lite):
    lite.load(units_file(("2023-01-10", 2000, {"2023-01-20": 20, "2023-02-20": 30})), through="2023-02-28")
    assert lite.column("cohorts", "ri") == pytest.approx([12, 18.18], abs=0.005)
    assert lite.column("cohorts", "ri", basis="shipped") == [12, 18]


def test_a_reason_changes_the_failures_but_not_who_is_at_risk(lite):
    lite.load(units_file(("2023-01-10", 100, {"2023-01-20": 4})), through="2023-02-28")
    assert lite.table("cohorts", "at_risk", "replacements", reason="worn") == [(100, 2), (96, 0)]


def test_the_p_chart_flags_the_bad_month_and_keeps_the_open_window_out_of_its_centre(lite):
    lite.load(monthly_lots([20, 20, 60, 20, 20, 20, 0]), through="2023-07-31")
    rows = lite.table("p-chart")
    assert [row["provisional"] for row in rows] == [False] * 6 + [True]
    center = 160 / 6000
    assert (rows[0]["center"], rows[0]["ucl"]) == pytest.approx(
        (center, center + 3 * (center * (1 - center) / 1000) ** 0.5)
    )
    # July is below the lower limit only because its window is not over.
    assert [row["ship_month"] for row in rows if row["flagged"]] == ["2023-03"]


def test_window_limits_and_baseline_options(lite):
    lite.load(monthly_lots([20, 20, 60, 20, 20, 20, 90]), through="2023-07-31")
    assert lite.table("p-chart", "flagged", "provisional")[-1] == (True, True)
    assert sum(lite.column("p-chart", "replacements", window="1-1")) == 0
    assert not any(lite.column("p-chart", "provisional", window="0-0"))
    assert lite.column("p-chart", "center", baseline="2023-01:2023-02")[0] == 0.02
    assert not lite.column("p-chart", "flagged", limits="laney")[2]


def test_a_centre_of_ones_own_needs_no_complete_window(lite):
    lite.load(monthly_lots([30]), through="2023-01-31")
    limit = pytest.approx(0.01 + 3 * (0.01 * 0.99 / 1000) ** 0.5)
    assert lite.table("p-chart", "center", "ucl", "flagged", center="1%") == [(0.01, limit, True)]


def test_with_no_complete_window_there_are_no_limits(lite):
    lite.load(monthly_lots([3]), through="2023-01-31")
    assert lite.table("p-chart", "p", "center", "flagged", "provisional") == [(0.003, None, False, True)]


def test_a_ship_month_is_split_against_what_the_others_suggest(lite):
    others = [(f"2023-0{month}-01", 1000, {f"2023-0{month}-20": 10}, "East") for month in (1, 2, 3)]
    suspect = [("2023-04-01", 400, {"2023-04-20": 4}, "East"), ("2023-04-01", 600, {"2023-04-20": 60}, "West")]
    lite.load(units_file(*others, *suspect), through="2023-04-30")
    assert lite.column("ship-months", "suspect") == [False, False, False, True]
    assert lite.table("splits", "value", "shipped", "replacements", "expected", by="plant") == [
        ("West", 600, 60, 6),
        ("East", 400, 4, 4),
    ]
    assert lite.table("splits", "value", "replacements", "expected", by="reason") == [("dead", 32, 5), ("worn", 32, 5)]
    assert lite.table("ship-month", "fraction", "others_fraction") == [pytest.approx((0.064, 0.01))]
    assert len(lite.table("failed-units", ship_month="2023-04", plant="West")) == 60


def test_a_units_history_holds_only_what_was_known(lite):
    lite.load(
        "serial_number,part_number,action,date,reported_date\n007,P,fail,2023-02-20,2023-03-02\n007,P,install,2023-01-05,",
        "serial_number,part_number,ship_date\n007,P,2023-01-05\n7,P,2023-01-01",
    )
    assert lite.column("unit-history", "action", serial="007") == ["ship", "install", "fail"]
    assert lite.column("unit-history", "action", serial="007", as_of="2023-02") == ["ship", "install"]
