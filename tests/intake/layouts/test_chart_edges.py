"""What is no chart, and a weekly chart whose oldest rows roll out."""

import datetime as dt

import pytest

from tests.intake.layouts.test_chart_layouts import text


@pytest.mark.parametrize(("part", "description"), [("SHIP", "Hull"), ("Qty", "Counter"), ("FAN", "Sold")])
def test_a_value_that_could_head_a_chart_does_not_make_a_parts_file_one(lite, part, description):
    lite.load(f"part,description,warranty_months,replacement_cost\nPUMP,Pump,12,30\n{part},{description},24,50")
    assert {row["part_number"]: row["warranty_months"] for row in lite.stored("parts")} == {"PUMP": 12, part: 24}


def weekly(first, last, units=700):
    """Return a chart of the weeks from Monday 1 January 2024, with 100 units a day and 7 returns in every cell."""
    weeks = [str(dt.date(2024, 1, 1) + dt.timedelta(weeks=week)) for week in range(first, last)]
    rows = [[week, 700 if row else units, *[""] * row, *[7] * (len(weeks) - row)] for row, week in enumerate(weeks)]
    return text([["Week Starting", "Shipped", *weeks], *rows])


def by_ship_month(company):
    return {row["ship_month"][:7]: row["shipped"] for row in company.stored("monthly_shipments")}


@pytest.mark.parametrize("dropped", [1, 3, 6])
def test_a_ship_month_keeps_the_weeks_that_a_newer_chart_has_dropped(lite, dropped):
    lite.load(weekly(0, 13), part="P")
    lite.load(weekly(dropped, 17), part="P")
    assert by_ship_month(lite) == {"2024-01": 3100, "2024-02": 2900, "2024-03": 3100, "2024-04": 2800}


def test_a_first_week_in_mid_month_can_be_corrected(lite):
    lite.load(weekly(2, 13), part="P")
    lite.load(weekly(2, 17, units=650), part="P")
    assert by_ship_month(lite)["2024-01"] == 1650
