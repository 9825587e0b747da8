"""Counted shipments against the same source read row by row."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.errors import UserError
from fieldrel.intake.checking import ImportRules
from fieldrel.intake.sync.reading import sync
from fieldrel.settings import Settings
from tests.support.company import Company

SHIPMENTS = {"kind": "shipments", "part": None, "columns": {"ship_date": "left_at"}}


def fill(database, first_id, start, days):
    """600 units, one of them twice, of which a twentieth fail."""
    random = np.random.default_rng(first_id)
    shipped = pd.Timestamp(start) + pd.to_timedelta(random.integers(0, days * 24, 600), "h")
    rows = [
        (first_id + n, f"SN{first_id + n}", "AB"[n % 2], f"{at:%Y-%m-%d %H:%M:%S}", random.choice(["East", "West"]))
        for n, at in enumerate(shipped.sort_values())
    ]
    database.insert(*rows, rows[0])
    failures = [
        f"('{serial.lower()}', '{pd.Timestamp(at) + pd.Timedelta(days=3):%Y-%m-%d}')"
        for _, serial, _, at, _ in rows[5:500:16]
    ]
    database.execute(f"INSERT INTO returned VALUES {', '.join(failures)}")


@pytest.fixture
def both(database, lite, tmp_path, monkeypatch):
    """Syncs into two warehouses, checks that they agree, and gives the counted shipments' source."""
    monkeypatch.setenv("SOURCE_URL", database.url)
    database.execute(
        "CREATE TABLE t (id INT, serial_number VARCHAR(20), part_number VARCHAR(9), left_at TIMESTAMP NULL, plant "
        "VARCHAR(9))",
        "CREATE TABLE returned (serial_number VARCHAR(20), fail_date DATE)",
    )
    failures = database.source(name="r", table="returned", part=None)

    def run(**keys):
        for company, count in ((by_row, False), (lite, True)):
            done = sync(
                company.warehouse, [database.source(**SHIPMENTS | keys, count=count), failures], ImportRules(Settings())
            )
        for name, query in (("rates", {}), ("rates", {"by": "plant"}), ("cohorts", {})):
            pd.testing.assert_frame_equal(lite.frame(name, **query), by_row.frame(name, **query))
        return next(each for each in done.deliveries if each.kind == "shipment_counts")

    with Company(f"sqlite:///{tmp_path}/rows.sqlite", tmp_path) as by_row:
        yield run


@pytest.mark.parametrize("keys", [{"incremental": "left_at", "look_back": 2}, {"incremental": "id", "look_back": 5}])
def test_counts_give_the_figures_of_the_rows_as_the_source_grows_and_shrinks(database, both, lite, keys):
    fill(database, 1000, "2024-01-01", 80)
    assert both(**keys).rows <= 80 * 4
    assert len(lite.stored("shipments")) < 100
    fill(database, 2000, "2024-03-20", 20)
    database.execute("DELETE FROM t WHERE id IN (1001, 1300, 1301)")
    both(**keys)
    assert sum(row["quantity"] for row in lite.stored("shipment_counts")) == 1197


def test_a_shipment_that_is_entered_after_its_failure_is_still_found(database, lite, monkeypatch):
    database.execute("CREATE TABLE t (serial_number VARCHAR(20), part_number VARCHAR(9), left_at DATE)")
    database.insert(("S1", "P", "2024-01-05"), ("S2", "P", "2024-02-06"))
    lite.load("serial_number,part_number,fail_date\nS3,P,2024-03-01", accept=True)
    database.insert(("S3", "P", "2024-02-07"))
    database.sync(lite, **SHIPMENTS, count=True)
    assert lite.table("failed-units", "serial_number", "ship_date") == [("S3", "2024-02-07")]


def test_quantities_are_summed_and_only_shipments_can_be_counted(database, lite):
    database.execute("CREATE TABLE t (ship_date DATE, quantity INT)")
    database.insert(("2024-01-05", 7), ("2024-01-05", 7), ("2024-01-09", 1))
    database.sync(lite, kind="shipment_counts", count=True)
    assert sorted(row["quantity"] for row in lite.stored("shipment_counts")) == [1, 14]
    with pytest.raises(ValueError, match="only shipments can be counted"):
        database.source(count=True)
    database.execute("DROP TABLE t", "CREATE TABLE t (quantity INT)")
    with pytest.raises(UserError, match="ship_date"):
        database.sync(lite, kind="shipments", count=True)


@pytest.mark.parametrize("count", [False, True])
def test_text_timestamps_and_missing_serial_numbers_are_counted_as_their_rows_are(database, lite, count):
    database.execute("CREATE TABLE t (serial_number VARCHAR(20), part_number VARCHAR(9), left_at VARCHAR(30))")
    keys = SHIPMENTS | {"incremental": "left_at", "look_back": 1, "count": count}
    database.insert(*((f"S{n}", "P", f"2024-01-0{5 + n % 2} {10 + n}:30:00") for n in range(12)))
    database.insert(*((serial, "P", "2024-01-06 08:00:00") for serial in (None, None, "N/A")))
    database.sync(lite, **keys)
    database.insert(("S99", "P", "2024-01-06 23:59:00"))
    database.sync(lite, **keys)
    assert lite.column("ship-months", "shipped") == [16]
    database.execute("DELETE FROM t WHERE serial_number = 'S99'")
    database.sync(lite, **keys)
    assert lite.column("ship-months", "shipped") == [15]


@pytest.mark.parametrize("count", [False, True])
def test_quantities_that_are_text_are_added_up_as_numbers(database, lite, count):
    database.execute("CREATE TABLE t (part_number VARCHAR(9), left_at DATE, quantity VARCHAR(9))")
    days = ("2024-01-05", "2024-01-05", "2024-01-05", "2024-01-08")
    database.insert(*(("P", *row) for row in zip(days, ("1,200", "1,200", "30", "1,000,000"), strict=True)))
    database.sync(lite, **SHIPMENTS | {"kind": "shipment_counts"}, count=count)
    assert sum(row["quantity"] for row in lite.stored("shipment_counts")) == 1_002_430
