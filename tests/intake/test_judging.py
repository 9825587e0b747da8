import pytest

from fieldrel.intake.judging import DoubtError

SERIALS = [f"K{number:03d}" for number in range(40)]


def table(heading, serials, day, part="P"):
    return f"serial_number,part_number,{heading}\n" + "".join(f"{serial},{part},{day}\n" for serial in serials)


SHIPMENTS = table("ship_date", SERIALS, "2024-01-10")
DOUBTS = {
    "40 of the 40 units would have failed": [SHIPMENTS, table("fail_date", SERIALS, "2024-05-01")],
    "5 units would have failed before being shipped": [SHIPMENTS, table("fail_date", SERIALS[:5], "2023-05-01")],
    "None of the 4 failures matches a shipment": [SHIPMENTS, table("fail_date", "wxyz", "2024-05-01")],
}


@pytest.mark.parametrize("doubt", DOUBTS)
@pytest.mark.parametrize("arrival", ["together", "shipments first", "failures first"])
def test_an_unlikely_result_is_asked_about_and_nothing_is_stored(lite, doubt, arrival):
    files = DOUBTS[doubt][:: -1 if arrival == "failures first" else 1]
    if arrival != "together":
        lite.load(files.pop(0))
    before = lite.everything()
    with pytest.raises(DoubtError, match=f"(?s){doubt}.*--accept"):
        lite.load(*files)
    assert lite.everything() == before
    assert doubt in " ".join(lite.load(*files, accept=True).warnings())
    assert lite.load(table("ship_date", ["later"], "2024-06-01")).doubts == []


def test_a_stated_kind_or_column_is_an_answer(lite):
    lite.load(SHIPMENTS)
    assert lite.load(table("fail_date", "wxyz", "2024-05-01"), kind="failures").loaded.changed
    assert lite.load(table("fail_date", "stuv", "2024-05-01"), columns={"fail_date": "fail_date"}).loaded.changed


def test_failures_under_another_part_than_their_units_are_asked_about(lite):
    lite.load(SHIPMENTS)
    with pytest.raises(DoubtError, match="under the part Line 10, but their serial numbers are those of P"):
        lite.load(table("fail_date", SERIALS[:5], "2024-05-01", part="Line 10"))


def test_repairable_units_may_all_have_failed(lite):
    assert not lite.load(*DOUBTS["40 of the 40 units would have failed"], "part_number,repairable\nP,yes\n").doubts


@pytest.mark.parametrize("heading", ["ship_date", "install_date"])
def test_masked_serial_numbers_are_no_key_even_when_the_column_is_named(lite, heading):
    masked = f"VIN,part_number,{heading}\n" + "".join(f"WX{n % 3}***,P,2024-01-{n % 28 + 1:02d}\n" for n in range(60))
    with pytest.raises(DoubtError, match="'VIN' does not tell units apart. Its 60 rows have only 3 serial numbers"):
        lite.load(masked, columns={"serial_number": "VIN"})


def test_a_date_years_before_the_others_is_a_finding_and_still_counts(lite):
    lite.load(SHIPMENTS + "typo,P,2004-01-10\n", through="2024-06-30")
    assert lite.table("finding-units", "serial_number", finding="far_date") == [("typo",)]
    assert lite.column("rates", "month")[0] == "2004-01"


def test_a_date_years_after_the_others_does_not_give_every_unit_those_years(lite):
    imported = lite.load(table("ship_date", SERIALS, "2014-01-10") + "typo,P,2024-01-10\n")
    assert lite.column("rates", "month") == ["2014-01"]
    assert "There are records up to 2024-01-10" in " ".join(imported.warnings())
