"""Merged spellings, and corrected records."""

import datetime as dt

import pytest

from fieldrel.errors import UserError
from fieldrel.intake.forms import tidying
from fieldrel.records import LEFT_OUT
from fieldrel.warehouse.records.history.undoing import undo

SHIPMENTS = "serial_number,part_number,ship_date,plant\n" + "\n".join(
    f"S{n},{'CTL-200' if n < 6 else 'Controller'},2024-01-05,{'Penang' if n % 3 else 'PENANG'}" for n in range(9)
)
REASONS = ["No power", "no  power", "NO POWER", "No power", "NO PWR", "Noisy", "Noisy", "Noisy"]
FAILURES = "serial_number,fail_date,reason,cost\n" + "\n".join(
    f"S{n},2024-03-{n + 1:02},{reason},10" for n, reason in enumerate(REASONS)
)
FIRST = tidying.RecordKey("CTL-200", "S0", "fail", dt.date(2024, 3, 1))


def pareto(company):
    return company.table("reasons", "reason", "replacements", pool="true")


def test_case_and_spacing_of_reasons_merge_by_themselves(lite):
    lite.load(SHIPMENTS, FAILURES)
    assert pareto(lite) == [("No power", 4), ("Noisy", 3), ("NO PWR", 1)]
    assert len(lite.table("failed-units", reason="NO POWER")) == 4
    assert {row["reason"] for row in lite.stored("events")} == set(REASONS)


def test_merges_hold_for_later_files_and_can_be_taken_back(company):
    company.load(SHIPMENTS, FAILURES)
    records, apart = company.stored("shipments"), company.table("overview")
    suggested = company.frame("spellings")
    assert set(zip(suggested["old"], suggested["new"], strict=True)) == {("NO PWR", "No power"), ("PENANG", "Penang")}
    company.load(suggested.to_csv(index=False))
    tidying.merge(company.warehouse, "part_number", "Controller", "CTL-200", "Ann")
    assert company.stored("shipments") == records
    company.load("serial_number,part_number,fail_date,reason\nS8,Controller,2024-03-02,no pwr")
    assert company.table("reasons", "part", "reason", "replacements") == [
        ("CTL-200", "No power", 6),
        ("CTL-200", "Noisy", 3),
    ]
    assert len(company.table("failed-units", plant="Penang", part="Controller")) == 9
    undo(company.warehouse)
    tidying.separate(company.warehouse, "part_number", "Controller", "Ann")
    assert company.table("overview") == apart
    undo(company.warehouse)
    assert company.column("overview", "part") == ["CTL-200"]


def test_merging_back_changes_which_spelling_is_shown(lite):
    lite.load(SHIPMENTS, FAILURES, "dimension,old,new\nSymptom,NO PWR,No power")
    tidying.merge(lite.warehouse, "reason", "No power", "NO PWR", None)
    assert pareto(lite) == [("NO PWR", 5), ("Noisy", 3)]


@pytest.mark.parametrize(
    ("common", "rare", "is_suggested"),
    [
        ("Overheat", "Over-heating", True),
        ("Connector", "Conector", True),
        ("CTL-200", "ctl200", True),
        ("L08a", "L08b", False),
        ("FW 1.10", "FW 11.0", False),
        ("Assembly line A", "Assembly line B", False),
        ("Output unstable", "Output stable", False),
        ("Overvoltage", "Undervoltage", False),
        ("Fan running", "Fan not running", False),
    ],
)
def test_suggestions(lite, common, rare, is_suggested):
    lite.load(
        SHIPMENTS,
        f"serial_number,fail_date,reason\nS1,2024-02-01,{common}\nS2,2024-02-01,{common}\nS3,2024-02-01,{rare}",
    )
    assert ((rare, common) in lite.table("spellings", "old", "new")) == is_suggested


def test_an_edit_is_logged_survives_the_same_file_and_can_be_taken_back(company):
    company.load(SHIPMENTS, FAILURES)
    records, before = company.stored("events"), company.table("failed-units")
    tidying.correct(company.warehouse, FIRST, "date", "2024-02-10", "The RMA has this date", "Ann")
    tidying.correct(company.warehouse, FIRST, "cost", "1,250.50", "Invoice", "Ann")
    second = tidying.RecordKey("CTL-200", "S1", "fail", dt.date(2024, 3, 2))
    tidying.correct(company.warehouse, second, LEFT_OUT, "", "A test unit", "Bo")
    assert not company.load(SHIPMENTS, FAILURES).loaded.changed
    company.load(FAILURES.replace("Noisy,10", "Noisy,11").replace("No power,10", "Fuse,10"))
    assert company.table("failed-units", "serial_number", "fail_date", "cost")[:2] == [
        ("S0", "2024-02-10", 1250.5),
        ("S2", "2024-03-03", 10),
    ]
    assert company.table("edits", "serial_number", "why", "made_by")[0] == ("S1", "A test unit", "Bo")
    undo(company.warehouse)
    assert company.stored("events") == records
    for record, field in ((FIRST, "date"), (second, LEFT_OUT), (FIRST, "cost")):
        tidying.take_back(company.warehouse, record, field, "Ann")
    assert (company.table("failed-units"), company.table("edits")) == (before, [])


def test_a_return_with_no_serial_number_can_be_given_its_ship_date(lite):
    lite.load("part_number,month,quantity\nP,2024-01,50\nP,2024-02,50", "part_number,return_date\nP,2024-03-05")
    (name,) = lite.column("failed-units", "serial_number")
    tidying.correct(
        lite.warehouse,
        tidying.RecordKey("P", name, "fail", dt.date(2024, 3, 5)),
        "ship_date",
        "2024-02-09",
        "Label",
        None,
    )
    assert lite.table("ship-months", "shipped", "replacements") == [(50, 0), (50, 1)]


@pytest.mark.parametrize(
    ("field", "value", "why", "message"),
    [
        ("date", "soon", "x", "is not a date"),
        ("date", "", "x", "needs its date"),
        ("date", "2025-01-01", "x", "after the data-through date"),
        ("plant", "East", "x", "has no plant"),
        ("reason", "Fuse", "", "Say why"),
    ],
)
def test_a_bad_edit_is_refused(lite, field, value, why, message):
    lite.load(SHIPMENTS, FAILURES)
    with pytest.raises(UserError, match=message):
        tidying.correct(lite.warehouse, FIRST, field, value, why, None)
