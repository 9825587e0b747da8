import datetime as dt
import json
import random

import pytest

from fieldrel.errors import UserError
from fieldrel.warehouse.database import schema
from tests.support.company import Company

DAY = dt.date(2024, 1, 1)
# The columns of each kind: whose row it is, its day, and a detail.
KINDS = {
    "replacements": ("parent_serial", "date", "socket"),
    "systems": ("parent_serial", "install_date", "sockets"),
    "failures": ("serial_number", "fail_date", "case_number"),
    "units": ("serial_number", "install_date", "revision"),
    "shipments": ("serial_number", "ship_date", "revision"),
}


def serials(company):
    return sorted(row["serial_number"] for row in company.stored("events"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("database", ["postgresql", "mariadb"], indirect=True)
def test_any_inserts_and_incremental_syncs_give_what_one_full_sync_gives(lite, database, kind, tmp_path):
    chance = random.Random(f"{kind} {database.engine.name}")
    owner, day, detail = KINDS[kind]
    moment = "datetime" if database.engine.name == "mysql" else "timestamp"
    database.execute(f"CREATE TABLE t ({owner} varchar(9), {day} {moment}, {detail} int, stamp date, id int)")
    keys = {"kind": kind, "incremental": chance.choice(["stamp", "id"]), "look_back": chance.choice([0, 2])}
    number = 0
    for _ in range(5):
        rows = []
        for _ in range(chance.randint(2, 6)):
            number += chance.randint(1, 5)
            when = f"2023-05-0{chance.randint(1, 2)} {chance.randint(10, 23)}:00:00"
            stamps = (None, None) if chance.random() < 0.1 else (DAY + dt.timedelta(number), number)
            rows.append((chance.choice(["A1", " A1", "B2", "B2 ", "C3", "D4"]), when, chance.randint(1, 2), *stamps))
        database.insert(*rows)
        database.sync(lite, **keys)
        assert not database.sync(lite, **keys).loaded.changed
    with Company(f"sqlite:///{tmp_path}/whole.sqlite", tmp_path) as whole:
        database.sync(whole, **keys)
        assert any(whole.everything().values())
        assert lite.everything() == whole.everything()


@pytest.mark.parametrize("most_keys", [1, 1000])
def test_an_increment_brings_the_old_rows_of_its_keys_and_no_others(lite, database, most_keys, monkeypatch):
    monkeypatch.setattr("fieldrel.intake.sync.statements._MOST_KEYS", most_keys)
    database.execute("CREATE TABLE t (parent_serial varchar(9), date date, id int)")
    database.insert(("M1", DAY, 1), ("M2", DAY, 2), ("M3", DAY, 3), ("M1", DAY, 50), ("M3", DAY, 50))
    keys = {"kind": "replacements", "incremental": "ID", "look_back": 0}
    database.sync(lite, **keys)
    database.insert(("M1", DAY, 51))
    assert database.sync(lite, **keys).deliveries[0].rows == 5
    assert [row["parent_serial"] for row in lite.stored("replacements")] == ["M1", "M1", "M1", "M2", "M3", "M3"]


@pytest.mark.parametrize(
    ("column", "old", "good", "typo", "later"),
    [
        ("int", 20230101, 20240301, 20520101, 20240302),
        ("int", 5, 100, 1000000, 101),
        ("varchar(10)", "20230101", "20240301", "20520101", "20240302"),
        ("varchar(10)", "2023-01-01", "2024-03-01", "20520101", "2024-03-02"),
        ("date", "2023-01-01", "2024-03-01", "2052-01-01", "2024-03-02"),
    ],
)
def test_a_typo_hides_no_later_row(lite, database, column, old, good, typo, later):
    database.execute(f"CREATE TABLE t (serial_number varchar(9), fail_date date, stamp {column})")
    database.insert(("A", DAY, old), ("B", DAY, good), ("C", DAY, typo))
    database.sync(lite, incremental="stamp")
    database.insert(("D", DAY, later))
    read = database.sync(lite, incremental="stamp").deliveries[0].rows
    assert (serials(lite), read) == (["A", "B", "C", "D"], 4 if typo == 1000000 else 3)


def test_a_rejected_row_is_not_the_mark(lite, postgresql):
    postgresql.execute("CREATE TABLE t (serial_number text, fail_date date, stamp date)")
    postgresql.insert(*((name, DAY, DAY) for name in "ABCDE"), ("F", None, "2025-01-01"))
    postgresql.sync(lite, incremental="stamp")
    postgresql.insert(("G", DAY, "2024-01-02"))
    postgresql.sync(lite, incremental="stamp")
    assert serials(lite) == list("ABCDEG")


@pytest.mark.parametrize(
    ("server", "column", "unusable"),
    [
        ("mariadb", "datetime", ["0000-00-00", "2023-00-00", "1970-01-01", None]),
        ("mariadb", "timestamp NULL", ["0000-00-00"]),
        ("postgresql", "date", ["infinity", "-infinity", "0024-03-01", "12024-03-01"]),
        ("postgresql", "text", ["", "TBD", "0000-00-00", "1.3.2024", "20.3.2024"]),
    ],
)
def test_rows_whose_incremental_value_is_unusable_are_read(lite, request, server, column, unusable):
    database = request.getfixturevalue(server)
    database.execute(f"CREATE TABLE t (serial_number varchar(9), fail_date date, stamp {column})")
    database.insert(("first", DAY, unusable[0]), ("old", DAY, "2023-01-01"), ("new", DAY, "2024-03-01"))
    database.sync(lite, incremental="stamp")
    database.insert(*((f"U{number}", DAY, value) for number, value in enumerate(unusable, 1)))
    assert database.sync(lite, incremental="stamp").deliveries[0].rows == 2 + len(unusable)
    assert len(serials(lite)) == 3 + len(unusable)


def test_old_bad_rows_do_not_refuse_every_later_sync_but_new_ones_do(lite, mariadb):
    mariadb.execute("CREATE TABLE t (serial_number varchar(9), fail_date date)")
    mariadb.insert(*((f"S{n}", "0000-00-00" if n < 15 else "2023-01-01") for n in range(100)), ("A", DAY))
    mariadb.sync(lite, incremental="fail_date")
    mariadb.insert(("B", DAY))
    assert mariadb.sync(lite, incremental="fail_date").loaded.added == 1
    mariadb.insert(*(("1.2E+11", DAY) for _ in range(11)))
    with pytest.raises(UserError, match="is refused: 26 of its"):
        mariadb.sync(lite, incremental="fail_date")


@pytest.mark.parametrize(
    ("column", "mark"),
    [("int", ["number", 20520101]), ("text", ["text", "20520101"]), ("date", ["date", "2052-01-01"])],
)
def test_a_bad_stored_mark_heals(lite, postgresql, column, mark):
    postgresql.execute(f"CREATE TABLE t (serial_number text, fail_date date, stamp {column})")
    postgresql.insert(("A", DAY, 20230101), ("B", DAY, 20520101))
    postgresql.sync(lite, incremental="stamp")
    with lite.warehouse.writing(lambda: None) as connection:
        assert connection.execute(schema.sync_marks.update().values(mark=json.dumps(mark))).rowcount == 1
    postgresql.insert(("C", DAY, 20240301))
    postgresql.sync(lite, incremental="stamp")
    assert serials(lite) == ["A", "B", "C"]
    assert postgresql.sync(lite, incremental="stamp").deliveries[0].rows == 2


def test_a_row_that_finds_no_part_is_not_the_mark_and_does_not_stop_an_increment(lite, database):
    fleet = "".join(f"{part}{n},{part},2023-01-01\n" for part in "AB" for n in range(9))
    lite.load("serial_number,part_number,ship_date\n" + fleet)
    database.execute("CREATE TABLE t (serial_number varchar(9), fail_date date)")
    keys = {"part": None, "incremental": "fail_date", "look_back": 0}
    database.insert(*((f"A{n}", f"2024-01-0{n + 1}") for n in range(5)), ("nobody", "2024-12-01"))
    database.sync(lite, **keys)
    database.insert(("B1", "2024-02-01"))
    (source,) = database.sync(lite, **keys).deliveries
    assert (source.rows, source.set_aside) == (3, 1)
    assert serials(lite) == ["A0", "A1", "A2", "A3", "A4", "B1"]


def test_a_query_that_is_changed_and_changed_back_is_read_afresh(database, lite):
    database.execute("CREATE TABLE t (serial_number VARCHAR(9), fail_date DATE)")
    database.insert(("A", "2024-01-05"), ("B", "2024-01-06"), ("C", "2024-01-07"))
    for condition, stored in (("serial_number <> 'B'", 2), ("1 = 1", 3), ("serial_number <> 'B'", 2)):
        database.sync(lite, query=f"SELECT * FROM t WHERE {condition}", incremental="fail_date")
        assert len(lite.stored("events")) == stored
