import itertools

import pytest

from fieldrel.errors import UserError
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.company import Company


def shipments(*serials, part="PUMP-7", day="2024-01-10"):
    return "serial_number,part_number,ship_date\n" + "".join(f"{serial},{part},{day}\n" for serial in serials)


def failures(*serials, part="PUMP-7"):
    return "serial_number,part_number,fail_date\n" + "".join(f"{serial},{part},2024-06-01\n" for serial in serials)


def installs(*serials, part="PUMP-7", site=""):
    rows = "".join(f"{serial},{part},2024-02-01,{site}\n" for serial in serials)
    return "serial_number,part_number,install_date,site_id\n" + rows


def serials(company, table):
    return [row["serial_number"] for row in company.stored(table)]


@pytest.mark.parametrize(
    ("known", "written"),
    [
        ("000417", "417"),
        ("417", "0000417"),
        ("417", "417.0"),
        ("KX417", "kx417"),
        ("KX-417", "KX417"),
        ("KX417", "KX 417"),
        ("KX-417", "KX\u2011417"),
        ("KX417", "\uff2b\uff38\uff14\uff11\uff17"),
        ("KX417", "'KX417"),
    ],
)
def test_a_failure_finds_its_unit_however_the_serial_number_was_changed(lite, known, written):
    imported = lite.load(failures(written), shipments(known, "other"))
    assert lite.table("failed-units", "serial_number", "ship_month") == [(known, "2024-01")]
    assert f"Joined 1 serial number to a known one that differs only in spelling, such as '{written}'" in " ".join(
        imported.warnings()
    )


def test_keys_are_joined_in_whatever_order_the_files_come_and_each_undo_goes_back(company, tmp_path):
    files = [shipments("007", "008", "009"), installs("7", "8", part="pump 7"), failures("7.0", "9", part="Pump7")]
    with Company(f"sqlite:///{tmp_path}/clean", tmp_path) as clean:
        clean.load(files[0], installs("007", "008"), failures("007", "009"))
        expected = clean.table("rates", "month", "hours", "replacements")
    for order in itertools.permutations(files):
        states = []
        for file in order:
            states.append(company.everything())
            company.load(file, through="2024-06-01")
        assert company.table("rates", "month", "hours", "replacements") == expected
        assert sorted(serials(company, "events")) == ["007", "007", "008", "009"]
        assert not any(company.load(file).loaded.changed for file in order)
        for state in reversed(states):
            undo(company.warehouse)
            assert company.everything() == state


def test_an_exact_match_wins_and_a_key_that_fits_two_is_left(lite):
    imported = lite.load(shipments("0012", "12", "ab1", "AB1"), failures("12", "012", "Ab1", "AB1"))
    assert serials(lite, "shipments") == ["0012", "12", "AB1", "ab1"]
    assert dict(lite.table("failed-units", "serial_number", "ship_month")) == {
        "12": "2024-01",
        "AB1": "2024-01",
        "012": None,
        "Ab1": None,
    }
    assert "No shipment or install matches 2 of the 4 new failures" in " ".join(imported.warnings())


def test_an_export_that_has_lost_its_zeros_does_not_double_the_fleet_but_another_unit_is_not_swallowed(lite):
    lite.load(shipments("0012", "0013"))
    assert not lite.load(shipments("12", "13")).loaded.changed
    lite.load(shipments("12", day="2024-05-05"))
    assert serials(lite, "shipments") == ["0012", "0013", "12"]


def test_exact_keys_keeps_them_apart_and_later_imports_leave_that_alone(lite):
    lite.load(shipments("0012", "0013"), failures("12"), exact_keys=True)
    lite.load(failures("0013"))
    assert serials(lite, "events") == ["0013", "12"]


def test_parts_and_sites_that_a_list_tells_apart_stay_apart(lite):
    lite.load(installs("1", part="A1", site="N1"))
    lite.load("site_id,region\nN1,North\nN-1,South\n", "part_number,family\nA1,Old\nA-1,New\nB.1,Dot\nB1,Plain\n")
    assert dict(lite.table("parts", "part", "family")) == {"A1": "Old", "A-1": "New", "B.1": "Dot", "B1": "Plain"}
    assert lite.column("containment", "region") == ["North"]


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("step", [1, -1])
def test_a_site_and_a_goal_reach_their_units(lite, together, step):
    files = [installs("1", site="00123"), "site_id,region\n123,EMEA\n", "part_number,goal_mtbpr_hours\npump7,87600\n"]
    for group in [files[::step]] if together else [[file] for file in files[::step]]:
        lite.load(*group)
    assert lite.table("containment", "part", "region") == [("PUMP-7", "EMEA")]
    assert lite.column("rates", "goal_rate") == [0.1]


@pytest.mark.parametrize("step", [1, -1])
def test_a_replacement_finds_its_system(lite, step):
    systems = "parent_serial,part_number,sockets,install_date\n0040,FAN,2,2023-01-01\n"
    for file in [systems, "parent_serial,part_number,date\n40,fan,2023-06-01\n"][::step]:
        lite.load(file)
    assert lite.table("removals", "part", "parent_serial", "removals") == [("FAN", "0040", 1)]


def test_a_failure_with_no_part_takes_its_units(lite):
    lite.load(shipments("01", "02", "03", "both"))
    partless = "serial_number,fail_date\n" + "".join(
        f"{s},2024-06-01\n" for s in (1, 2, 3, "V1", "V2", "v3", "V4", "V5")
    )
    valves = shipments("V1", "V2", "V3", "V4", "V5", "both", part="VALVE")
    imported = lite.load(partless + "both,2024-06-01\nnobody,2024-06-01\n", valves)
    assert dict(lite.table("overview", "part", "replacements")) == {"PUMP-7": 0, "VALVE": 0}  # June is partial
    assert sorted(lite.column("failed-units", "part")) == ["PUMP-7"] * 3 + ["VALVE"] * 5
    said = " ".join(imported.warnings())
    assert "row 10: has no part number, and several parts have its serial number" in said
    assert "row 11: has no part number, and no shipment or install has its serial number" in said


def test_failures_with_no_part_and_no_units_are_refused(lite):
    with pytest.raises(UserError, match="has no part number.*--part"):
        lite.load("serial_number,fail_date\n1,2024-06-01\n")


def test_keys_whose_digits_are_grouped_otherwise_stay_apart(lite):
    lite.load(shipments("12-3", "04-56-7", part="1-10"), shipments("9", part="11-0"))
    lite.load(failures("1-23", "4 567", part="1-10"))
    assert [row["part_number"] for row in lite.stored("shipments")] == ["1-10", "1-10", "11-0"]
    assert serials(lite, "events") == ["04-56-7", "1-23"]


@pytest.mark.parametrize("word", ["N/A", "Unknown", "?"])
def test_a_failure_whose_part_is_unknown_takes_its_units(lite, word):
    lite.load(shipments("1", "2"), shipments("3", part="VALVE"), failures("1", "3", part=word))
    assert dict(lite.table("failed-units", "serial_number", "part")) == {"1": "PUMP-7", "3": "VALVE"}


def test_a_failure_that_finds_no_part_does_not_move_the_data_through_date(lite):
    partless = "serial_number,fail_date\n" + "".join(f"{n},2024-06-01\n" for n in range(5)) + "nobody,2025-06-01\n"
    imported = lite.load(shipments(*range(6)), shipments("V", part="VALVE"), partless)
    assert str(imported.loaded.through) == "2024-06-01"


@pytest.mark.parametrize("through", ["2024-02-29", "2024-06-30"])
@pytest.mark.parametrize("others", [(), ("AB-1",)], ids=["a part that is all planned", "a part with spells"])
def test_a_failure_finds_a_shipment_that_was_stored_ahead_of_the_data_through_date(company, through, others):
    files = shipments("AB-3", day="2024-03-05"), shipments("X", part="Other"), *[shipments(*others)] * len(others)
    company.load(*files, through="2024-02-29")
    company.load(failures("ab3"), through=through)
    company.load(shipments("Y", part="Other"), through="2024-06-30")
    assert company.table("failed-units", "serial_number", "ship_month") == [("AB-3", "2024-03")]


def test_so_does_one_with_no_part_number(company):
    company.load(shipments("AB-3", day="2024-03-05"), shipments("X", part="Other"), through="2024-02-29")
    company.load("serial_number,fail_date\nAB-3,2024-06-01")
    assert company.table("failed-units", "part", "ship_month") == [("PUMP-7", "2024-03")]


def test_a_shipment_takes_up_a_failure_that_was_stored_ahead_of_the_data_through_date(company):
    company.load(shipments("AB-1"), failures("ab3"), through="2024-02-29")
    company.load(shipments("AB-3", day="2024-03-05"), through="2024-06-30")
    assert company.table("failed-units", "serial_number", "ship_month") == [("AB-3", "2024-03")]
