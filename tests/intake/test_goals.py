import io

import pytest
import xlsxwriter

from fieldrel.errors import UserError
from tests.support.fleets import monthly_lots


def goal(company):
    return company.column("overview", "goal_rate")[0]


def test_the_latest_goal_stands_whichever_way_it_is_given(company):
    company.load(monthly_lots([1]), "part_number,goal_percent_a_year\n(all),4")
    assert goal(company) == pytest.approx(0.04)
    for text, rate in (("goal_mtbpr_hours\nP,876000", 0.01), ("Goal %\nP,2.5%", 0.025), ("goal,family\nP,,F", 0.025)):
        company.load(f"part_number,{text}")
        assert goal(company) == pytest.approx(rate)
    assert company.table("parts", "goal_mtbpr_hours", "goal_percent_a_year", part="P") == [(None, 2.5)]
    with pytest.raises(UserError, match="give the goal one way"):
        company.load("part_number,goal_mtbpr_hours,goal_percent_a_year\nP,876000,3", strict=True)


@pytest.mark.parametrize(("value", "shown"), [(0.02, "0%"), (0.02, "0.0%"), (2, "General")])
def test_a_cell_that_excel_shows_as_percent_is_read_as_shown(lite, value, shown):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Part", "Goal % a year"])
        sheet.write_row(1, 0, ["P", value], book.add_format({"num_format": shown}))
    lite.load(monthly_lots([1]), lite.file(content.getvalue(), "goals.xlsx"))
    assert goal(lite) == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("heading", "months"),
    [("Lead time", None), ("Lead time (days)", 45 * 12 / 365), ("Lead time, weeks", 315 * 12 / 365)],
)
def test_a_lead_time_in_no_or_another_unit_is_not_taken_for_months(lite, heading, months):
    lite.load(monthly_lots([1]), f'part_number,family,"{heading}"\nP,F,45')
    assert lite.column("parts", "lead_time_months") == [pytest.approx(months)]
