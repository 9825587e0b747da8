"""The first unit that a file names for a part's usage holds for all later files."""

import pytest

from fieldrel.warehouse.records.history.undoing import undo

SHIPMENTS = "serial,part,ship_date\nA0,P,2024-01-01\nA1,P,2024-01-01\nB0,Q,2024-01-01"
MILES = "serial,part,fail_date,Odometer (miles)\nA0,P,2024-03-01,1000"
KM = "serial,part,fail_date,Odometer (km)\nA1,P,2024-04-01,1609.344\nB0,Q,2024-04-01,500"


def usages(company):
    return {row["serial_number"]: row.get("usage") for row in company.stored("events")}


def test_a_later_file_is_converted_into_the_first_unit_of_each_part(company):
    company.load(SHIPMENTS, MILES)
    imported = company.load(KM)
    assert usages(company) == {"A0": 1000, "A1": pytest.approx(1000), "B0": 500}
    assert imported.deliveries[0].row_counts()["new"] == 2
    assert not company.load(KM).loaded.changed


def test_undo_takes_the_unit_back_and_leaves_other_settings(company):
    company.load(SHIPMENTS, "part,warranty_months\nP,12")
    company.load(KM)
    assert company.stored("parts") == [
        {"part_number": "P", "warranty_months": 12, "usage_unit": "km"},
        {"part_number": "Q", "usage_unit": "km"},
    ]
    undo(company.warehouse)
    assert company.stored("parts") == [{"part_number": "P", "warranty_months": 12}]


def test_replacing_a_log_withdraws_no_unit(lite):
    lite.load(SHIPMENTS, MILES, source="log")
    lite.load("serial,part,fail_date,Odometer (km)\nB0,Q,2024-04-01,500", source="log", answer="replace")
    assert [row["usage_unit"] for row in lite.stored("parts")] == ["miles", "km"]


def test_a_merged_part_number_has_the_unit_of_its_part(lite):
    lite.load(SHIPMENTS, MILES, "dimension,old,new\npart,Q,P")
    lite.load("serial,part,fail_date,Odometer (km)\nB0,Q,2024-04-01,1609.344")
    assert usages(lite) == {"A0": 1000, "B0": pytest.approx(1000)}
