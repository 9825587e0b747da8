"""Edits, merges and the data-through date follow the records, and outlast an undo of their import."""

import datetime as dt

import pytest

from fieldrel.dates import date_of
from fieldrel.errors import UserError
from fieldrel.intake.forms.tidying import RecordKey, correct, merge
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.claims import SHIPMENTS, claim, log
from tests.support.company import returns_and_cost


def edit_cost(company, number, cost):
    record = RecordKey("Pump", f"S{number:02}", "fail", claim(number)["Failure date"])
    correct(company.warehouse, record, "cost", str(cost), "The invoice says so", None)


def through(company):
    with company.warehouse.snapshot() as snapshot:
        return date_of(snapshot.through)


@pytest.mark.parametrize("change", [{"Failure date": "2024-02-08"}, {"Serial": "s-12"}, {"Serial": "S45"}])
def test_an_edit_stays_with_its_claim_when_the_source_corrects_something_else(pumps, change):
    edit_cost(pumps, 12, 7)
    pumps.load(log(changed={12: change, 13: {"Status": "Paid"}}))
    assert returns_and_cost(pumps) == (30, 2907)
    undo(pumps.warehouse)
    assert returns_and_cost(pumps) == (30, 2907)


def test_an_edit_lapses_once_the_source_changes_that_field(pumps):
    edit_cost(pumps, 12, 7)
    pumps.load(log(changed={12: {"Cost": 55}}))
    assert returns_and_cost(pumps) == (30, 2955)
    undo(pumps.warehouse)
    assert returns_and_cost(pumps) == (30, 2907)


def test_an_edit_does_not_jump_to_another_return_of_the_same_day(company):
    def returns(*of_the_day):
        rows = [f"P,2024-02-{day:02},Worn,1" for day in range(1, 21)] + [f"P,2024-02-25,{each}" for each in of_the_day]
        return "\n".join(["Part,Failure date,Reason,Cost", *rows, "P,2024-02-28,Worn,1"])

    company.load("Part,Ship month,Quantity\nP,2024-01,900", returns("Leak,20", "Noise,30"))
    [noisy] = [row["serial_number"] for row in company.table("failed-units") if row["reason"] == "Noise"]
    correct(company.warehouse, RecordKey("P", noisy, "fail", dt.date(2024, 2, 25)), "cost", "333", "Invoice", None)
    company.load(returns("Dead,10", "Leak,20", "Bent,15", "Noise,30"))
    costs = dict(company.table("failed-units", "reason", "cost"))
    assert costs == {"Worn": 1, "Dead": 10, "Leak": 20, "Bent": 15, "Noise": 333}


def test_a_merged_name_does_not_double_the_fleet_at_the_next_export(company):
    company.load("Part,Ship month,Quantity\nOld,2024-01,100\nOld,2024-02,110\nNew,2024-03,120")
    merge(company.warehouse, "part_number", "Old", "New", None)
    company.load("Part,Ship month,Quantity\nNew,2024-01,100\nNew,2024-02,110\nNew,2024-03,120\nNew,2024-04,130")
    assert sum(row["quantity"] for row in company.stored("shipment_counts")) == 460


def test_a_mended_typing_error_brings_the_date_back(company):
    company.load(SHIPMENTS, log(changed={12: {"Failure date": "2025-02-06"}}), accept=True)
    company.load(log())
    assert through(company) == claim(29)["Failure date"]


def test_a_sources_latest_import_is_undone_and_later_goals_merges_and_edits_stay(pumps):
    pumps.load(log(claim(30), changed={7: {"Cost": 150}}, without=[9]))
    pumps.load("part_number,goal_afr\nPump,0.02")
    edit_cost(pumps, 12, 7)
    merge(pumps.warehouse, "part_number", "Pump", "Pump II", None)
    settings = [pumps.stored(name) for name in ("parts", "aliases", "edits")]
    with pytest.raises(UserError, match="3"):
        undo(pumps.warehouse, 2)
    undo(pumps.warehouse, 3)
    assert returns_and_cost(pumps) == (30, 2907)
    assert [pumps.stored(name) for name in ("parts", "aliases", "edits")] == settings
    assert pumps.column("parts", "part") == ["Pump II"]


def test_the_parts_table_can_be_downloaded_and_imported_without_setting_its_defaults(pumps):
    pumps.load(pumps.run("table", "parts", "--format", "csv").stdout)
    pumps.load("part_number,hours_per_day\n(all),8")
    assert dict(pumps.table("parts", "part", "hours_per_day"))["Pump"] == 8


def test_days_that_come_summed_under_a_merged_name_replace_those_of_all_its_names(company):
    def days(**units):
        rows = (f"{part},2024-01-{day:02},{each * day}" for part, each in units.items() for day in range(2, 22))
        return "\n".join(["Part,Ship date,Quantity", *rows])

    company.load(days(A=1, B=2, C=3))
    company.load("dimension,old,new\npart_number,B,A\npart_number,C,A")
    company.load(days(A=6))
    assert sum(row["quantity"] for row in company.stored("shipment_counts")) == 6 * sum(range(2, 22))
