"""Small parts are worked on together, and none may be the different for it."""

import contextlib
import datetime as dt
import shutil
from collections import Counter

from fieldrel.intake.forms.tidying import RecordKey, correct
from fieldrel.records import LEFT_OUT
from fieldrel.warehouse.derived.batches import in_batches
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.catalogues import COMMON, MONTH_ENDS, RARE, MadeUpPart, import_month, stored_parts
from tests.support.company import Company

SITES = {0: [{"site_id": "S1", "region": "North"}], 2: [{"site_id": "S2", "region": "South"}]}


def account(sources):
    return Counter({(source.name, fate): count for source in sources for fate, count in source.fates.items()})


def test_parts_imported_together_are_as_each_is_in_a_warehouse_of_its_own(company, empty_file, tmp_path):
    traits = [(), COMMON, ("own.shop", "own.batch", "units", "revisions", *RARE[:2]), ("own.line", *RARE)]
    traits += [("own.batch", "respelling"), ("own.region", "own.shop", "removals")]
    parts = [MadeUpPart(f"P{number}", 1, 30, each) for number, each in enumerate(traits)]
    with contextlib.ExitStack() as stack:
        files = [shutil.copy(empty_file, tmp_path / part.name) for part in parts]
        apart = [stack.enter_context(Company(f"sqlite:///{file}", tmp_path)) for file in files]

        def assert_the_same():
            assert stored_parts(company) == {name: each for own in apart for name, each in stored_parts(own).items()}
            for kind in ("shipments", "events", "units"):
                assert company.stored(kind) == sorted((row for own in apart for row in own.stored(kind)), key=repr)

        for month in range(3):
            sites = SITES.get(month, ())
            loaded, sources = import_month(company, parts, month, sites)
            alone = [import_month(own, [part], month, sites) for part, own in zip(parts, apart, strict=True)]
            assert_the_same()
            assert account(sources[:-1]) == sum((account(own[:-1]) for _, own in alone), Counter())
            assert loaded.replaced == sum(each.replaced for each, _ in alone)
        for each in (company, *apart):
            undo(each.warehouse)
        assert_the_same()


def test_how_the_parts_are_batched_changes_nothing(empty_file, tmp_path, monkeypatch):
    parts, outcomes = [MadeUpPart(f"P{number}", 0, 5 + 5 * number) for number in range(8)], []
    for largest in (10**6, 1):
        monkeypatch.setattr("fieldrel.warehouse.derived.batches.ROWS_OF_A_LARGE_PART", largest)
        with Company(f"sqlite:///{shutil.copy(empty_file, tmp_path / str(largest))}", tmp_path) as company:
            imports = [import_month(company, parts, month, SITES.get(month, ())) for month in range(len(MONTH_ENDS))]
            outcomes.append([[(loaded, account(sources)) for loaded, sources in imports], stored_parts(company)])
            undo(company.warehouse)
            outcomes[-1] += [stored_parts(company), company.everything()]
    assert outcomes[0] == outcomes[1]


def test_a_serial_number_is_joined_only_to_one_of_its_own_part(company):
    company.load("serial_number,part_number,ship_date\nKX-1,A,2024-01-05\nKX 1,B,2024-01-05\nother,C,2024-01-05")
    failures = "".join(f"kx1,{part},2024-03-01\n" for part in "ABC")
    imported = company.load("serial_number,part_number,fail_date\n" + failures)
    assert sorted(company.table("failed-units", "part", "serial_number")) == [
        ("A", "KX-1"),
        ("B", "KX 1"),
        ("C", "kx1"),
    ]
    assert "Joined 2 serial numbers" in " ".join(imported.warnings())


def test_a_failure_that_one_part_loses_is_not_made_up_for_by_another(lite):
    units = "serial_number,part_number,install_date,fail_date\n1,A,2024-01-01,{}\n1,B,2024-01-01,{}\n"
    lite.load(units.format("2024-02-01", ""))
    assert "1 stored failure gave way" in " ".join(lite.load(units.format("", "2024-02-01")).warnings())


def test_a_column_that_only_another_part_has_clears_nothing(lite):
    parts = [MadeUpPart(name, 0, 0, ()) for name in "AB"]
    for part in parts:
        shipment = {"part_number": part.name, "serial_number": "1", "ship_date": dt.date(2024, 1, 5)}
        part.months[0]["shipments"] = [shipment | {"plant": "East"}]
        part.months[1]["shipments"] = [shipment | ({"plant": "West"} if part.name == "B" else {})]
    for month in (0, 1):
        import_month(lite, parts, month)
    assert [row.get("plant") for row in lite.stored("shipments")] == ["East", "West"]


def test_an_edit_stays_with_its_part(lite):
    events = "serial_number,part_number,action,date\n1,A,{0}\n1,B,{0}\n"
    lite.load(events.format("fail,2024-02-01"), kind="events")
    correct(lite.warehouse, RecordKey("A", "1", "fail", dt.date(2024, 2, 1)), LEFT_OUT, "", "A test run", None)
    lite.load(events.format("install,2024-01-01"), kind="events")
    assert lite.column("failed-units", "part") == ["B"]


def test_a_unit_keeps_a_row_for_each_failure_whether_or_not_it_is_repairable(lite):
    rows = "".join(f"1,{part},2024-01-01,2024-0{month}-01\n" for part in "AB" for month in (2, 4))
    lite.load("part_number,repairable\nB,1", "serial_number,part_number,install_date,fail_date\n" + rows)
    assert sorted(lite.column("failed-units", "part")) == ["A", "A", "B", "B"]


def test_a_column_known_only_of_the_failures_of_one_part_does_not_split_the_groups_of_another(lite):
    shipped = "".join(f"{n},{part},2024-01-01,{shop}\n" for n in range(4) for part, shop in (("A", ""), ("B", "X")))
    failed = "".join(f"{n},{part},2024-02-01,S{n}\n" for n in range(2) for part in "AB")
    headings = "serial_number,part_number,{}_date,shop\n"
    lite.load(headings.format("ship") + shipped, headings.format("fail") + failed, keep=("shop",))
    found = {
        name: (each["summary"]["of_failures"], len(each["groups"][1])) for name, each in stored_parts(lite).items()
    }
    assert found == {"A": (["shop"], 4), "B": ([], 3)}


def test_small_parts_share_a_batch_with_their_kind_up_to_a_limit():
    rows = {"large": 30_000, "odd": 5} | dict.fromkeys("abcde", 8_000)
    assert sorted(in_batches(rows, lambda part: part == "odd")) == [list("abcd"), ["e"], ["large"], ["odd"]]
