import pytest
import sqlalchemy as sa

from fieldrel.errors import UserError
from tests.support import databases
from tests.support.sources import SourceDatabase, source_database


def stored(company, *columns):
    return sorted(tuple(row.get(column) for column in columns) for row in company.stored("events"))


@pytest.mark.parametrize("server", ["postgresql", "mariadb"])
@pytest.mark.parametrize(("zone", "day"), [(None, "2024-03-31"), ("Europe/Berlin", "2024-04-01")])
def test_a_timestamps_day_does_not_depend_on_the_session(lite, request, server, zone, day):
    database = request.getfixturevalue(server)
    is_postgresql = server == "postgresql"
    database.execute(
        f"CREATE TABLE t (serial_number text, fail_date {'timestamptz' if is_postgresql else 'timestamp'})"
    )
    database.insert(("A", "2024-03-31 22:30:00" + "+00" * is_postgresql))
    url = sa.make_url(database.url)
    for name, offset in (("Asia/Tokyo", "+09:00"), ("America/Denver", "-07:00")):
        session = {"init_command": f"SET time_zone = '{offset}'"}
        if is_postgresql:
            session = {"options": f"{url.query['options']} -cTimeZone={name} -cDateStyle=German"}
        database.url = url.update_query_dict(session).render_as_string(hide_password=False)
        notes = database.sync(lite, time_zone=zone, incremental="fail_date").warnings()
        assert any("dated in UTC" in note for note in notes) == (zone is None)
    assert stored(lite, "date") == [(day,)]


def test_unused_columns_are_named_but_not_fetched(lite, postgresql):
    postgresql.execute("CREATE TABLE t (serial_number text, fail_date date, valid_to date)")
    postgresql.insert(("A", "2024-01-01", "infinity"))
    query = (
        "SELECT *, CAST(repeat('x', 3000000) AS bytea) AS photo, 1 / (length(serial_number) - 1) AS \"odd %\" FROM t"
    )
    assert "source s: Columns not used: valid_to, photo and odd %." in postgresql.sync(lite, query=query).warnings()
    assert stored(lite, "serial_number") == [("A",)]


@pytest.mark.parametrize("column", ["date", "timestamp", "timestamptz"])
def test_a_date_out_of_range_is_a_bad_cell(lite, postgresql, column):
    postgresql.execute(f"CREATE TABLE t (serial_number text, fail_date {column})")
    dates = ["infinity", "-infinity", "12024-01-01", "2024-01-01 BC", *["2024-01-01 12:00"] * 16]
    postgresql.insert(*((f"S{number}", date) for number, date in enumerate(dates)))
    imported = postgresql.sync(lite)
    assert (imported.deliveries[0].set_aside, imported.loaded.added) == (4, 16)
    assert any("row 2, column fail_date" in line and "infinity" in line for line in imported.warnings())


@pytest.mark.parametrize(
    ("column", "serials"),
    [
        ("int(6) ZEROFILL", ["000000", "000123", "123456"]),
        ("decimal(20) ZEROFILL", ["01234567890123456788", "01234567890123456789"]),
        ("decimal(20)", ["12345678901234567890", "12345678901234567891"]),
        ("bigint", ["9007199254740992", "9007199254740993"]),
    ],
)
def test_serial_numbers_that_are_numbers_stay_as_the_server_shows_them(lite, mariadb, column, serials):
    mariadb.execute(f"CREATE TABLE t (serial_number {column}, fail_date date, downtime decimal(6, 2) ZEROFILL)")
    for serial in serials:
        mariadb.insert((serial, "2024-01-01", 2.5))
        mariadb.sync(lite, query="SELECT * FROM t", incremental="fail_date")
    assert stored(lite, "serial_number", "downtime_hours") == [(serial, 2.5) for serial in serials]


@pytest.mark.parametrize(
    ("encoding", "written_in"), [("LATIN1", "utf8"), ("SQL_ASCII", "utf8"), ("SQL_ASCII", "latin1")]
)
def test_postgresql_in_other_encodings(lite, encoding, written_in):
    with databases.postgresql_database(encoding) as url:
        database = SourceDatabase(url, client_encoding=written_in)
        database.execute('CREATE TABLE t (serial_number text, fail_date date, "Störung" text)')
        database.insert(("Ä1", "2024-01-01", "Lüfter"))
        keys = {"columns": {"reason": "Störung"}, "incremental": "fail_date"}
        if written_in != "utf8":
            with pytest.raises(UserError, match=r"\?client_encoding=WIN1252"):
                database.sync(lite, **keys)
            database.url += "?client_encoding=WIN1252"
        assert [database.sync(lite, **keys).deliveries[0].rows for _ in range(2)] == [1, 1]
    assert stored(lite, "serial_number", "reason") == [("Ä1", "Lüfter")]


@pytest.mark.parametrize("server", ["mariadb", "sqlite"])
def test_nul_characters_are_dropped(company, server, tmp_path):
    def text(content):
        return f"CAST(x'{content.encode().hex()}' AS char)"

    with source_database(server, tmp_path) as database:
        database.execute("CREATE TABLE t (serial_number text, fail_date text, reason text, id int)")
        for number, row in enumerate([("A1\0\0", "2024-01-01\0", "fa\0n"), ("A1", "2024-01-01", "belt")]):
            database.execute(f"INSERT INTO t VALUES ({', '.join(map(text, row))}, {number})")
            database.sync(company, incremental="id", look_back=0)
        assert not database.sync(company, incremental="id", look_back=0).loaded.changed
    assert stored(company, "serial_number", "reason") == [("A1", "belt"), ("A1", "fan")]


def test_a_query_cannot_add_a_statement_of_its_own(lite, database):
    database.execute("CREATE TABLE t (serial_number text, fail_date date)")
    database.insert(("A", "2024-01-01"))
    with pytest.raises(UserError, match="could not be read"):
        database.sync(
            lite, query="SELECT * FROM t) AS a; COMMIT; DELETE FROM t; COMMIT; SELECT * FROM (SELECT * FROM t"
        )
    assert database.sync(lite).loaded.added == 1


@pytest.mark.parametrize(("server", "column"), [("postgresql", "bytea"), ("mariadb", "binary(2)")])
def test_binary_serial_numbers_stay_apart(lite, request, server, column):
    database = request.getfixturevalue(server)
    database.execute(f"CREATE TABLE t (serial_number {column}, fail_date date)")
    for serial in ("fffe", "fffd"):
        literal = f"decode('{serial}', 'hex')" if server == "postgresql" else f"x'{serial}'"
        database.execute(f"INSERT INTO t VALUES ({literal}, '2024-01-01')")
        database.sync(lite, incremental="fail_date")
    assert stored(lite, "serial_number") == [("fffd",), ("fffe",)]
