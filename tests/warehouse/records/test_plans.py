"""A planned quantity counts as shipped only once a later file has confirmed it."""

import datetime as dt

import pytest

from fieldrel.warehouse.records.history.undoing import undo

HEADINGS = "part,ship_month,quantity\n"
REAL = HEADINGS + "P,2024-01,100\nP,2024-02,200\nP,2024-03,300\n"
PLAN = "P,2024-04,400\nP,2024-05,500\n"
RETURNS = "part,ship_date,fail_date\nP,2024-01-10,2024-03-28\n"
LATER_RETURNS = RETURNS + "P,2024-02-10,2024-05-29\n"


def shipped(company):
    return company.column("rates", "units_in_service")[-1] + sum(company.column("rates", "replacements"))


@pytest.fixture
def planned(company, monkeypatch):
    """Return a company that imported its quantities and a plan on the last day of March."""
    with monkeypatch.context() as patch:
        for module in ("loading", "mirror.plans"):
            patch.setattr(f"fieldrel.warehouse.records.{module}.utc_now", lambda: dt.datetime(2024, 3, 30, 12))
        company.load(REAL + PLAN, RETURNS)
    return company


def test_a_plan_whose_date_has_passed_is_not_shipped(planned):
    imported = planned.load(LATER_RETURNS)
    assert shipped(planned) == 600
    assert any("Not counted as shipped: 900 units" in line for line in imported.warnings())


def test_a_later_file_confirms_a_plan_or_corrects_it_and_can_be_undone(planned):
    planned.load(LATER_RETURNS)
    planned.load(REAL + "P,2024-04,400")
    assert shipped(planned) == 1000
    planned.load(REAL + "P,2024-04,400\nP,2024-05,120")
    assert shipped(planned) == 1120
    undo(planned.warehouse)
    undo(planned.warehouse)
    assert shipped(planned) == 600


def test_the_same_file_again_confirms_nothing_unless_the_user_says_so(planned):
    planned.load(LATER_RETURNS)
    assert not planned.load(REAL + PLAN).loaded.changed
    planned.load(REAL + PLAN, answer="add")
    assert shipped(planned) == 1500


@pytest.mark.parametrize(("name", "units"), [("shipment_plan.csv", 600), ("plant 2.csv", 1500)])
def test_quantities_that_come_before_their_returns_are_real_unless_named_a_plan(lite, name, units):
    lite.load(REAL, RETURNS)
    lite.load(lite.file(HEADINGS + PLAN, name))
    lite.load(LATER_RETURNS)
    assert shipped(lite) == units


def test_real_quantities_of_another_source_count_in_place_of_a_plan(lite):
    lite.load(REAL, RETURNS)
    lite.load(lite.file(HEADINGS + PLAN, "budget.csv"))
    imported = lite.load(LATER_RETURNS, HEADINGS + "P,2024-04,380\nP,2024-05,420")
    assert shipped(lite) == 1400
    assert not any("Not counted" in line for line in imported.warnings())


UNEVEN = HEADINGS + "".join(f"P,2023-{month:02},{100 + 7 * month}\n" for month in range(1, 10)) + "P,2024-01,85\n"
PALLETS = HEADINGS + "".join(f"P,2023-{month:02},100\n" for month in range(1, 10)) + "P,2024-01,400\n"
ROUND = "P,2024-04,200\nP,2024-05,200\nP,2024-06,300\n"


@pytest.mark.parametrize(
    ("files", "units"),
    [
        ([UNEVEN + ROUND], 1300),
        ([UNEVEN, HEADINGS + ROUND], 1300),
        ([UNEVEN + "P,2024-04,211\nP,2024-05,200\nP,2024-06,300\n"], 1300 + 711),
        ([PALLETS + ROUND], 1300 + 700),
    ],
)
def test_quantities_that_turn_round_after_the_last_returns_are_a_plan(lite, files, units):
    lite.load(files[0], RETURNS)
    for file in files[1:]:
        lite.load(file)
    lite.load(RETURNS + "P,2024-01-10,2024-06-29\n")
    assert shipped(lite) == units


def test_rows_that_are_labelled_a_plan_are_one(lite):
    rows = [f"{row},Actual" for row in REAL.split()[1:]] + ["P,2024-04,417,Forecast"]
    lite.load("\n".join(["part,ship_month,quantity,version", *rows]), RETURNS)
    lite.load(LATER_RETURNS)
    assert shipped(lite) == 600
