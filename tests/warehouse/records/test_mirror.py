"""A source that changes at random, and is delivered in each of the usual ways. The warehouse must equal it."""

import datetime as dt

import pytest

from fieldrel.warehouse.records.history.undoing import undo
from fieldrel.warehouse.records.mirror.questions import UnclearExportError
from tests.support.company import Company
from tests.support.service_system import ServiceSystem, mirrored, month_end
from tests.support.sources import source_database

DETAILS = ["Part", "Failure date", "Symptom", "Cost", "Status"]
KEYS = {"both": ["Claim No", "Serial"], "number": ["Claim No"], "serial": ["Serial"], "none": []}
REPAIRABLE = "part_number,repairable\n(all),yes"
with_any_keys = pytest.mark.parametrize("keys", KEYS)


def begun(company, seed, months=4):
    system = ServiceSystem(seed)
    company.load(system.shipments(), REPAIRABLE)
    for _ in range(months):
        system.next_month()
    return system


def rename_something(company, system):
    old, new = {5: ("Pump", "Pump II"), 7: ("Leak", "Leakage")}.get(system.month, (None, None))
    if old:
        company.load(system.rename(old, new))


@with_any_keys
@pytest.mark.parametrize("cut_by", ["failed", "entered", "entered, which is not shown"])
def test_rolling_windows(lite, keys, cut_by):
    system = begun(lite, f"{keys} {cut_by}")
    columns = [*KEYS[keys], *DETAILS, *(["Reported date"] if cut_by == "entered" else [])]
    for _ in range(7):
        window = [
            claim for claim in system.claims if getattr(claim, cut_by.split(",")[0]) > month_end(system.month - 6)
        ]
        lite.load(lite.file(system.export(window, columns), f"claims {system.month}.csv"), kind="failures")
        assert mirrored(lite) == system.truth()
        system.next_month()
        rename_something(lite, system)


@with_any_keys
def test_additions_with_late_entries(lite, keys):
    """A file of additions can tell of no deletion, and of a correction only by the claim's number."""
    system = begun(lite, keys, months=0)
    for month in range(8):
        system.next_month(corrections="Claim No" in KEYS[keys], deletions=False)
        rename_something(lite, system)
        changed = [claim for claim in system.claims if claim.changed > month_end(month - 1)]
        lite.load(lite.file(system.export(changed, [*KEYS[keys], *DETAILS]), f"new {month}.csv"), kind="failures")
        assert mirrored(lite) == system.truth()
    system.next_month()
    lite.load(lite.file(system.export(system.claims, [*KEYS[keys], *DETAILS]), "all.csv"), kind="failures")
    assert mirrored(lite) == system.truth()


@with_any_keys
@pytest.mark.parametrize("incremental", [None, "changed"])
def test_sync(company, tmp_path, keys, incremental):
    system, columns = begun(company, keys), [*KEYS[keys], *DETAILS]
    with source_database("sqlite", tmp_path) as database:
        database.execute(f"CREATE TABLE t ({', '.join(f'[{name}] text' for name in columns)}, changed text)")
        for _ in range(5):
            database.execute("DELETE FROM t")
            rows = zip(system.rows(system.claims, columns), system.claims, strict=True)
            database.insert(*([*row, claim.changed] for row, claim in rows))
            database.sync(company, part=None, incremental=incremental, look_back=3)
            assert mirrored(company) == system.truth()
            system.next_month(deletions=system.month % 2)
            rename_something(company, system)


@with_any_keys
def test_two_regions_stay_apart_whatever_their_numbers(lite, keys):
    regions = {"eu": begun(lite, "eu"), "us": begun(lite, "us")}
    for claim in regions["us"].claims:  # no unit is in both regions
        claim.serial = f"U{claim.serial}"
    for _ in range(3):
        for name, system in regions.items():
            lite.load(
                lite.file(system.export(system.claims, [*KEYS[keys], *DETAILS]), f"{name} {system.month}.csv"),
                kind="failures",
            )
        assert mirrored(lite) == regions["eu"].truth() + regions["us"].truth()
        for system in regions.values():
            system.next_month()
        for claim in regions["us"].claims:
            claim.serial = f"U{claim.serial.removeprefix('U')}"


FILTERS = {
    "one part": lambda claim: claim.part == "Pump",
    "not the cancelled and the closed": lambda claim: claim.status == "Open",
    "without one reason": lambda claim: claim.reason != "Worn",
    "one reason of one part": lambda claim: (claim.part, claim.reason) == ("Valve", "Dead"),
    "the dear ones": lambda claim: claim.cost > 150,
    "up to last month": lambda claim: claim.failed < dt.date(2024, 4, 1),
}


@with_any_keys
@pytest.mark.parametrize("kept", FILTERS)
def test_a_filtered_file_never_withdraws_anything_unasked(lite, keys, kept):
    system, columns = begun(lite, keys), [*KEYS[keys], *DETAILS]
    lite.load(system.export(system.claims, columns), kind="failures")
    filtered = system.export(filter(FILTERS[kept], system.claims), columns)
    try:
        lite.load(filtered, kind="failures")
    except UnclearExportError:
        lite.load(filtered, kind="failures", answer="add")
    assert mirrored(lite) == system.truth()


@with_any_keys
def test_each_undo_goes_back_one_month_and_the_months_can_be_imported_again(company, keys):
    system, states, exports = begun(company, keys), [], []
    for _ in range(3):
        exports.append(system.export(system.claims, [*KEYS[keys], *DETAILS]))
        company.load(exports[-1], kind="failures")
        states.append((company.everything(), company.table("rates")))
        system.next_month()
    for state in states[1::-1]:
        undo(company.warehouse)
        assert (company.everything(), company.table("rates")) == state
    company.load(*exports, kind="failures")
    assert (company.everything(), company.table("rates")) == states[-1]


@with_any_keys
@pytest.mark.parametrize("window", [6, 99])
def test_many_months_of_exports_at_once_give_the_latest(lite, keys, window):
    system, files = begun(lite, f"{keys} {window}"), []
    for _ in range(6):
        system.next_month()
        claims = [claim for claim in system.claims if claim.failed > month_end(system.month - window)]
        files.append(lite.file(system.export(claims, [*KEYS[keys], *DETAILS]), f"claims {system.month}.csv"))
    lite.load(*reversed(files), kind="failures")
    assert mirrored(lite) == system.truth()


@pytest.mark.parametrize("answer", [None, "add"])
def test_fingerprints_change_nothing_but_the_time(lite, tmp_path, monkeypatch, answer):
    outcomes = []
    with Company(f"sqlite:///{tmp_path}/plain.sqlite", tmp_path) as plain:
        for company, records_for_a_row in ((lite, 10), (plain, 0)):
            monkeypatch.setattr(
                "fieldrel.warehouse.records.mirror.fingerprints.MOST_RECORDS_FOR_A_ROW", records_for_a_row
            )
            system, accounts = begun(company, "fingerprints"), []
            for _ in range(4):
                claims = system.export(system.claims, ["Serial", *DETAILS]).replace("SN00", "sn-00")
                imported = company.load(claims, system.shipments(), answer=answer)
                accounts.append((imported.loaded.changes, [each.row_counts() for each in imported.deliveries]))
                system.next_month()
                rename_something(company, system)
            outcomes.append((accounts, company.everything()))
    assert outcomes[0] == outcomes[1]
    assert outcomes[0][0][-1][1][0]["unchanged"] > 300
