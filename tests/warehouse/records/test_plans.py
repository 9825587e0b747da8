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
