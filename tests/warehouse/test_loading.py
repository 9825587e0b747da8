import gzip

import pytest
import sqlalchemy as sa

from fieldrel.errors import UserError
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.derived.rebuilding import SpellStore
from fieldrel.warehouse.records.history import imports as history
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.company import Company

SHIPMENTS = 'serial_number,part_number,ship_date,plant\n001,P,2024-01-01,East\n002,P,2024-01-05,"We,st ""2"""\n'
EVENTS = (
    "serial_number,part_number,action,date,reason,data_loss\n001,P,install,2024-01-03,,\n001,P,fail,2024-02-01,"
    "'); DROP TABLE events;--,1\n"
)
UNITS = "serial_number,part_number,install_date,fail_date\n1,U,2024-01-01,{}\n2,U,2024-01-01,\n"
SEEN = "serial_number,part_number,install_date,end_date,failed\n1,U,2024-01-01,{},0\n2,U,2024-01-01,{},0\n"


def imports(company):
    with company.warehouse.snapshot() as snapshot:
        return history.past_imports(snapshot)


def test_records_are_stored_as_given(company):
    company.load(company.file(gzip.compress(EVENTS.encode()), "events.csv.gz"), SHIPMENTS)
    assert company.stored("shipments")[1] == {
        "part_number": "P",
        "serial_number": "002",
        "ship_date": "2024-01-05",
        "plant": 'We,st "2"',
    }
    failure = company.stored("events")[0]
    assert (failure["reason"], failure["data_loss"]) == ("'); DROP TABLE events;--", True)


def test_repeating_an_import_changes_nothing(company):
    files = (
        SHIPMENTS,
        EVENTS,
        UNITS.format("2024-01-20"),
        "site_id,region\nS,NA",
        "part_number,goal_mtbpr_hours\nP,1e5",
    )
    company.load(*files)
    before = company.everything(), company.table("rates"), imports(company)
    assert not company.load(*reversed(files)).loaded.changed
    assert (company.everything(), company.table("rates"), imports(company)) == before


def test_a_bad_file_names_the_place_and_takes_the_good_files_with_it(company):
    company.load(SHIPMENTS)
    before = company.everything()
    bad = company.file(
        "serial_number,part_number,action,date\n1,P,install,2024-01-03\n\n1,P,fail,2024-02-30", "bad.csv"
    )
    with pytest.raises(UserError, match="bad.csv, row 4, column date: '2024-02-30' is not a date"):
        company.load(UNITS.format(""), bad)
    assert company.everything() == before


def test_a_crash_half_way_leaves_the_previous_state(company, monkeypatch):
    company.load(SHIPMENTS)
    before = company.everything(), company.table("rates")
    monkeypatch.setattr(SpellStore, "_save", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        company.load(EVENTS)
    assert (company.everything(), company.table("rates")) == before


def test_a_dry_run_counts_but_stores_nothing(company):
    assert company.load(SHIPMENTS, dry_run=True).loaded.added == 2
    assert (company.stored("shipments"), imports(company)) == ([], [])


def test_overlapping_exports_count_once_and_keep_columns_that_the_newer_one_lacks(company):
    company.load(SHIPMENTS, EVENTS, "part_number,repairable\nP,1")
    newer = "serial_number,part_number,action,date,site_id\n001,P,fail,2024-02-01,S1\n002,P,fail,2024-03-01,S2"
    loaded = company.load(newer).loaded
    assert (loaded.added, loaded.replaced) == (2, 1)
    assert company.column("rates", "replacements") == [0, 1, 1]
    assert {"site_id", "reason"} <= company.stored("events")[0].keys()


def test_a_newer_units_row_replaces_the_older(company):
    company.load(UNITS.format("2024-01-20"), through="2024-02-29")
    company.load(UNITS.format("2024-02-10"))
    assert company.column("rates", "replacements") == [0, 1]
    company.load("serial_number,part_number,ship_date,install_date\n1,U,2023-12-30,2024-01-01")
    assert company.column("rates", "replacements") == [0, 1]
    assert "1 stored failure gave way" in " ".join(company.load(UNITS.format("")).warnings())
    assert company.column("rates", "replacements") == [0, 0]


@pytest.mark.parametrize("step", [1, -1])
def test_of_files_in_one_import_the_one_that_reaches_furthest_is_the_newer(lite, step):
    imported = lite.load(*[UNITS.format(""), UNITS.format("2024-02-10")][::step])
    assert lite.column("rates", "replacements") == [0, 1]
    assert "2 records came in more than one file" in " ".join(imported.warnings())


def test_a_blank_in_parts_keeps_the_stored_goal(lite):
    lite.load("part_number,goal_mtbpr_hours,family\nP,400000,Old")
    lite.load("part_number,goal_mtbpr_hours,family\nP,,New")
    assert lite.stored("parts") == [{"part_number": "P", "family": "New", "goal_mtbpr_hours": 400_000}]


def test_last_seen_on_the_data_through_date_is_in_service_until_an_export_moves_on_without_it(company):
    january = SEEN.format("2024-01-31", "2024-01-31")
    company.load(january)
    assert company.column("rates", "units_in_service") == [2]
    company.load("serial_number,part_number,ship_date\n9,Other,2024-02-29")
    company.load(january)
    assert company.column("rates", "units_in_service", part="U") == [2, 2]
    company.load(SEEN.format("2024-01-31", "2024-03-31"))
    assert company.column("rates", "units_in_service", part="U") == [1, 1, 1]


def test_records_after_the_data_through_date_wait_for_it(company):
    imported = company.load(SHIPMENTS, EVENTS, through="2024-01-31")
    assert "up to 2024-02-01" in " ".join(imported.warnings())
    company.load("part_number,family\nP,F")
    assert company.column("rates", "replacements") == [0]
    company.load("part_number,family\nP,F", through="2024-02-29")
    assert company.column("rates", "replacements") == [0, 1]


def test_each_undo_brings_back_the_state_before_one_import(company):
    steps = [
        [SHIPMENTS, UNITS.format("2024-01-20"), "site_id,region\nS,NA"],
        [EVENTS, UNITS.format("2024-03-03"), "part_number,hours_per_day\nP,8"],
        [
            "serial_number,part_number,install_date,site_id\n002,P,2024-04-01,S",
            "ship_month,shipped,2024-01\n2024-01,9,1",
        ],
        ["site_id,region\nS,EU", "part_number,hours_per_day\nP,12"],
    ]
    states = []
    for files in steps:
        company.load(*files)
        states.append((company.everything(), company.table("rates", by="region")))
    for state in reversed(states[:-1]):
        undo(company.warehouse)
        assert (company.everything(), company.table("rates", by="region")) == state
    undo(company.warehouse)
    assert not any(company.everything().values())
    with pytest.raises(UserError, match="no import to undo"):
        undo(company.warehouse)


def test_small_imports_into_a_large_part_give_what_one_import_of_the_final_records_gives(
    company, tmp_path, monkeypatch
):
    def export(rows):
        return "serial_number,part_number,install_date,fail_date\n" + "\n".join(f"{s},U,{r}" for s, r in rows.items())

    def tables(warehouse):
        months = [warehouse.table("containment", ship_month=month) for month in ("2024-01", "2024-02")]
        return warehouse.table("rates"), warehouse.table("cohorts"), warehouse.table("failed-units"), months

    monkeypatch.setattr("fieldrel.warehouse.derived.layers.FEWEST_SPELLS_IN_LAYERS", 0)
    final = dict.fromkeys(range(40), "2024-01-01,")
    company.load(export(final), through="2024-06-30")
    changes = [
        ({1: "2024-01-01,2024-03-05", 2: "2024-02-01,", 40: "2024-02-02,"}, 2),  # 2 moves to another ship month
        ({1: "2024-01-01,", 3: "2024-01-01,2024-04-01"}, 3),
        ({4: "2024-09-01,"}, 4),  # after the data-through date, so it has no spell any more
        ({5: "2024-01-01,2024-05-01"}, 4),
        (dict.fromkeys(range(20, 35), "2024-02-03,"), 2),  # more than all the layers but the first
        ({4: "2024-02-01,"}, 3),
        (dict.fromkeys(range(30, 120), "2024-02-04,"), 1),
    ]
    for number, (change, layers) in enumerate(changes):
        final |= change
        company.load(export(change), through="2024-06-30", answer="add")
        with Company(f"sqlite:///{tmp_path}/{number}", tmp_path) as at_once, company.warehouse.snapshot() as snapshot:
            at_once.load(export(final), through="2024-06-30")
            assert tables(company) == tables(at_once)
            assert snapshot.connection.scalar(sa.select(sa.func.count()).select_from(schema.unit_spells)) == layers


def test_a_large_part_in_batches_still_joins_the_spellings_of_a_serial_number(lite, monkeypatch):
    monkeypatch.setattr("fieldrel.warehouse.derived.batches.BYTES_IN_A_BATCH", 5_000)
    shipped = "".join(f"SN-{number},P,2024-01-{1 + number % 28:02d},L{number % 3}\n" for number in range(2_000))
    failed = "".join(f"sn{number},P,2024-03-01\n" for number in range(0, 2_000, 20))
    lite.load("serial_number,part_number,ship_date,lot\n" + shipped, "serial_number,part_number,fail_date\n" + failed)
    assert lite.table("ship-months", "shipped", "replacements") == [(2_000, 100)]
    with lite.warehouse.snapshot() as snapshot:
        assert snapshot.parts["P"].values["lot"] == {"L0": 667, "L1": 667, "L2": 666}
