import pytest

from fieldrel.errors import UserError
from tests.support.fleets import units_file
from tests.support.outside import shared_data

CHART = "ship_month,shipped,2023-02,2023-03\n2023-01,1000,10,20\n2023-02,2000,,30"
CELLS = ("ship_month", "month_in_service", "at_risk", "replacements")


def test_both_published_charts_load_and_each_ends_with_its_own_last_month(company):
    company.load(shared_data("nevada/compressors.csv"), shared_data("nevada/three_months.csv"))
    rates = company.frame("rates").groupby("part")
    assert rates.month.max().to_dict() == {"compressors": "2024-12", "three_months": "2010-09"}
    assert rates.replacements.sum().to_dict() == {"compressors": 69, "three_months": 21}
    assert company.table("cohorts", *CELLS, part="three_months")[3] == ("2010-06", 3, 94, 5)


def test_hours_run_from_mid_month_to_mid_month_and_counts_stay_counts(company):
    company.load(CHART.replace("000", "000000"), part="P")
    days = [1e6 * 15.5, 1e6 * 28 - 10 * 14 + 2e6 * 14, (3e6 - 10) * 31 - 50 * 15.5]
    assert company.column("rates", "hours") == [24 * each for each in days]
    assert company.column("rates", "units_in_service", as_of="2023-02") == [1e6, 3e6 - 10]
    assert sum(map(len, company.everything().values())) == 6


def test_a_chart_as_a_spreadsheet_has_it(lite):
    lite.load(CHART, part="clean")
    untidy = (
        "Returns by month\n\n;Qty "
        "shipped;Feb-23;Mar-23;Apr-23;Total\nJan-23;1.000;10;20;;30\nFeb-23;2.000;-;30;;30\nTotal;3.000;10;50;;60"
    )
    lite.load(untidy, part="untidy", strict=True)
    lite.load("Month,Shipped,01/02/2023,01/03/2023\n01/01/2023,1000,10,20\n01/02/2023,2000,,30", part="dated")
    for part in ("untidy", "dated"):
        assert lite.table("cohorts", *CELLS, part=part) == lite.table("cohorts", *CELLS, part="clean")


def test_a_newer_row_replaces_the_older_and_months_that_rolled_off_are_kept(company):
    company.load(CHART, part="P")
    company.load("ship_month,shipped,2023-03,2023-04\n2023-01,900,,5\n2023-02,2000,31,6", part="P")
    assert company.column("rates", "replacements") == [0, 10, 31, 11]
    assert company.column("cohorts", "shipped")[0] == 900


def test_months_outside_the_charts_columns_are_unobserved_not_zero(lite):
    lite.load("ship_month,shipped,2023-04\n2023-01,100,2\n2023-03,100,1", part="P")
    lite.load("ship_month,shipped,2023-05\n2023-03,100,3", part="P")
    assert lite.table("cohorts", *CELLS) == [
        ("2023-01", 3, 100, 2),
        ("2023-03", 0, 100, 0),
        ("2023-03", 1, 100, 1),
        ("2023-03", 2, 99, 3),
    ]
    assert lite.column("rates", "hours")[-1] == 24 * (99 * 31 - 3 * 15.5)


def test_a_chart_does_not_move_the_data_through_date_of_other_parts(lite):
    lite.load(units_file(("2022-01-01", 5, {})), through="2022-02-28")
    lite.load(CHART, part="Chart")
    assert lite.column("rates", "month", part="P")[-1] == "2022-02"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CHART.replace("1000", "25"), "row 2, column shipped: is less than the row's returns"),
        (CHART.replace("2023-02,2000,,", "2023-03,2000,4,"), "has returns before the ship month"),
        (CHART.replace(",20\n", ",2.5\n"), "is not a whole number"),
        (CHART.replace("2023-03", "2023-04"), "no column for 2023-03"),
        (CHART + "\n2023-02,5,,1", "2 rows for ship month 2023-02"),
    ],
)
def test_an_impossible_chart_is_refused(lite, content, message):
    with pytest.raises(UserError, match=message):
        lite.load(content, part="P")


def test_units_that_are_both_in_a_chart_and_by_serial_number_count_once(lite):
    lite.load(CHART, part="P")
    lite.load(units_file(("2023-01-01", 5, {}), ("2023-03-01", 7, {})), through="2023-03-31")
    assert lite.table("ship-months", "shipped", "replacements") == [(1000, 30), (2000, 30), (7, 0)]
    with pytest.raises(UserError, match="does not follow ship month 2022-01 from its start"):
        lite.load(CHART + "\n2022-01,500,1,1", part="P")


def test_rows_to_come_are_the_plan_of_the_forecast(lite):
    lite.load(shared_data("reported/future-rows/chart.csv"))
    forecast = lite.column("forecast", "cumulative", distribution="weibull", months=3)
    assert forecast[-1] == pytest.approx(106.6, abs=0.05)
