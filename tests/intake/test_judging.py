import pytest

from fieldrel.errors import UserError
from fieldrel.intake.across_sheets.judging import DoubtError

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


OTHERS = [f"M{number:03d}" for number in range(400)]
SOUND = [table("ship_date", OTHERS, "2024-01-10", "Q"), table("fail_date", OTHERS[:30], "2024-05-01", "Q")]


@pytest.mark.parametrize("doubt", DOUBTS)
def test_sound_files_of_another_part_do_not_hide_a_wrong_one(lite, doubt):
    with pytest.raises(DoubtError, match=doubt):
        lite.load(*SOUND, *DOUBTS[doubt])


def test_a_small_part_that_has_all_failed_within_a_sound_file_is_not_asked_about(lite):
    small = DOUBTS["40 of the 40 units would have failed"]
    files = [sound + odd.split("\n", 1)[1] for sound, odd in zip(SOUND, small, strict=True)]
    assert lite.load(*files).doubts == []


def test_failures_under_one_masked_serial_number_are_asked_about(lite):
    masked = "serial_number,part_number,fail_date\n" + "".join(f"K0**,P,2024-05-{n:02d}\n" for n in range(1, 13))
    with pytest.raises(DoubtError, match="None of the 12 failures matches"):
        lite.load(SHIPMENTS, masked)


@pytest.mark.parametrize("mask", ["***", "XXXX", "##"])
def test_masked_serial_numbers_are_no_key_even_if_few_share_each(lite, mask):
    with pytest.raises(DoubtError, match="Its 40 rows have only 25 serial numbers"):
        lite.load(table("ship_date", [f"W{n % 25}{mask}" for n in range(40)], "2024-01-10"))
    assert lite.load(table("ship_date", [f"W{n}{mask}" for n in range(40)], "2024-01-10")).loaded.added == 40


def test_installs_among_events_need_a_key_but_units_may_move_often(lite):
    def events(*actions):
        rows = [f"U{n % 3},P,{action},{1960 + n}-0{m}-01\n" for n in range(60) for m, action in enumerate(actions, 1)]
        return "serial_number,part_number,action,date\n" + "".join(rows)

    with pytest.raises(DoubtError, match="Its 60 rows have only 3 serial numbers"):
        lite.load(events("install"))
    assert lite.load(events("install", "deinstall")).loaded.added == 120


def test_many_shipments_numbered_zero_are_a_unit_each_even_among_low_numbers(lite):
    lite.load(table("ship_date", [*range(1, 21), *[0] * 8], "2024-01-10"))
    assert len(lite.stored("shipments")) == 28


def test_events_are_refused_if_many_of_their_failures_would_be_set_aside(lite):
    rows = [f"{serial},P,install,2024-01-10\n" for serial in SERIALS]
    rows += [f"{SERIALS[n]},P,fail,{'TBD' if n < 3 else '2024-05-01'}\n" for n in range(6)]
    with pytest.raises(UserError, match="3 of its 6 failures would be set aside"):
        lite.load("serial_number,part_number,action,date\n" + "".join(rows))


def test_the_summary_names_a_date_years_before_the_others(lite):
    imported = lite.load(SOUND[0] + "typo,Q,2004-01-10\n")
    assert "Only 1 row dated before 2024-01-10, back to 2004-01-10" in " ".join(imported.warnings())


def test_service_cases_are_failures_whatever_the_file_is_called_but_packing_cases_are_not(lite):
    def cases(heading, per_case):
        rows = "".join(f"{100 + n // per_case},{SERIALS[n]},P,2024-05-01\n" for n in range(8))
        return f"Case Number,Asset: Serial Number,Product Code,{heading}\n{rows}"

    with pytest.raises(UserError, match="cannot tell what it holds"):
        lite.load(SHIPMENTS, cases("Created", 4))
    lite.load(SHIPMENTS, cases("Date/Time Opened", 1))
    assert sorted(lite.column("failed-units", "serial_number")) == SERIALS[:8]
