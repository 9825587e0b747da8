import json
import uuid

import pytest
import sqlalchemy as sa

from fieldrel.errors import UserError
from fieldrel.intake.checking import ImportRules
from fieldrel.intake.sync.config import read_sources
from fieldrel.intake.sync.reading import sync
from fieldrel.settings import Settings
from fieldrel.warehouse.records.history.undoing import undo
from tests.support import databases
from tests.support.relay import Relay

SOURCES = """
[[source]]
name = "erp"
url = "{erp}"
table = "dispatch"
kind = "shipments"
columns = {{ serial_number = "sn", part_number = "article", ship_date = "left_on" }}

[[source]]
name = "service"
url = "{service}"
password_env = "SERVICE_PASSWORD"
query = "SELECT sn, article, code, day, entered FROM visits WHERE code NOT LIKE '%:x' -- no trials"
kind = "events"
columns = {{ serial_number = "sn", part_number = "article", action = "code", date = "day" }}
actions = {{ I = "install", R = "fail" }}
incremental = "entered"
look_back = 7
"""
PASSWORD = "s3cret/p@ss"
UNITS = 20_000


def execute(url, *statements):
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        results = [connection.execute(sa.text(statement)) for statement in statements]
        return results[-1].scalar() if results[-1].returns_rows else None


@pytest.fixture
def servers(monkeypatch):
    """Shipments on PostgreSQL, and field visits on MariaDB behind a password."""
    user = f"reader_{uuid.uuid4().hex[:8]}"
    accounts = ", ".join(f"{user}@'{host}' IDENTIFIED BY '{PASSWORD}'" for host in ("%", "localhost"))
    monkeypatch.setenv("SERVICE_PASSWORD", PASSWORD)
    with databases.postgresql_schema() as erp, databases.mariadb_database() as service:
        execute(
            erp,
            "CREATE TABLE dispatch AS SELECT lpad(CAST(n AS text), 6, '0') AS sn, 'P' AS article, "
            f"DATE '2024-01-01' AS left_on FROM generate_series(1, {UNITS}) AS n",
        )
        execute(
            service,
            "CREATE TABLE visits (sn varchar(9), article varchar(9), code char(3), day date, entered datetime)",
            f"INSERT INTO visits SELECT lpad(seq, 6, '0'), 'P', 'I', '2024-01-02', '2024-01-03' FROM seq_1_to_{UNITS}",
            "INSERT INTO visits VALUES ('000001', 'P', 'R', '2024-02-10', '2024-02-20 09:00')",
            f"GRANT ALL ON {sa.make_url(service).database}.* TO {accounts}",
        )
        yield {"erp": erp, "admin": service, "service": sa.make_url(service)._replace(username=user, password=None)}
        execute(service, f"DROP USER {user}@'%', {user}@localhost")


def config(company, servers, text=SOURCES):
    erp = sa.make_url(servers["erp"])
    if erp.password:
        pytest.skip("FIELDREL_TEST_POSTGRES has a password, which a sources file must not hold")
    return company.file(text.format(erp=erp, service=servers["service"]), "sources.toml")


def run(company, servers, text=SOURCES, **options):
    return sync(company.warehouse, read_sources(config(company, servers, text)), ImportRules(Settings()), **options)


def test_a_sync_reads_both_servers_and_then_only_what_is_new_or_late(company, servers):
    first = company.spawn("sync", config(company, servers))
    assert (first.returncode, company.column("rates", "replacements")) == (0, [0, 1])
    assert company.column("failed-units", "serial_number") == ["000001"]
    assert not run(company, servers).loaded.changed

    late, mistyped = (
        "('000002', 'P', 'R', '2024-01-20', '2024-02-14')",
        "('000004', 'P', 'R', '2024-02-11', '2099-01-01')",
    )
    execute(servers["admin"], f"INSERT INTO visits VALUES {late}, {mistyped}")
    assert [source.rows for source in run(company, servers).deliveries] == [UNITS, 3]
    execute(servers["admin"], "INSERT INTO visits VALUES ('000005', 'P', 'R', '2024-02-12', '2024-02-21')")
    run(company, servers)
    assert company.column("rates", "replacements") == [1, 3]
    # This one is behind the look-back, and shows only in the source's number of rows.
    execute(servers["admin"], "INSERT INTO visits VALUES ('000003', 'P', 'R', '2024-01-20', '2024-02-01')")
    run(company, servers)
    assert company.column("rates", "replacements") == [2, 3]


def test_an_undo_takes_the_mark_back_too(lite, servers):
    run(lite, servers)
    undo(lite.warehouse)
    assert run(lite, servers).loaded.added == 2 * UNITS + 1


@pytest.mark.parametrize("lost", ["erp", "service"])
def test_a_server_that_goes_away_mid_run_changes_nothing_and_the_next_run_catches_up(lite, servers, lost):
    url = sa.make_url(servers[lost])
    with Relay(url.host, url.port or {"erp": 5432, "service": 3306}[lost], cut_after=300_000) as relay:
        result = lite.spawn("sync", config(lite, servers | {lost: url.set(host="127.0.0.1", port=relay.port)}))
    assert (result.returncode, "Traceback" in result.stderr) == (1, False), result.stderr
    assert result.stderr.startswith(f"Error: Source {lost} could not be read")
    assert not any(lite.everything().values())
    assert run(lite, servers).loaded.added == 2 * UNITS + 1


def test_a_password_is_never_printed_or_stored(lite, servers):
    wrong = lite.spawn("sync", config(lite, servers), env={"SERVICE_PASSWORD": "wrong-one"})
    assert "Access denied" in wrong.stderr
    assert "wrong-one" not in wrong.stdout + wrong.stderr
    right = lite.spawn("sync", config(lite, servers))
    assert "s3cret" not in right.stdout + right.stderr
    assert not any(b"s3cret" in path.read_bytes() for path in lite.folder.iterdir())


def test_a_query_cannot_write(lite, servers):
    execute(servers["erp"], "CREATE SEQUENCE counter")
    for query in ("DELETE FROM dispatch RETURNING *", "SELECT *, nextval('counter') FROM dispatch"):
        with pytest.raises(UserError, match="Source erp could not be read"):
            run(lite, servers, SOURCES.replace('table = "dispatch"', f"query = {json.dumps(query)}"))
    assert execute(servers["erp"], "SELECT count(*) FROM dispatch") == UNITS
    assert execute(servers["erp"], "SELECT is_called FROM counter") is False


def test_rows_are_fetched_as_they_are_needed(lite, servers, monkeypatch):
    """A row that the server cannot compute is met only after the rows before it have been checked."""
    monkeypatch.setattr("fieldrel.intake.sheet.ROWS_PER_CHUNK", 1000)
    query = f"SELECT *, 1 / ({UNITS} - CAST(sn AS int)) AS revision FROM dispatch"
    sources, stages = (
        read_sources(config(lite, servers, SOURCES.replace('table = "dispatch"', f'query = "{query}"'))),
        [],
    )
    with pytest.raises(UserError, match="division by zero"):
        sync(lite.warehouse, sources, ImportRules(Settings(), progress=lambda stage, _: stages.append(stage)))
    assert stages.count("Reading source erp") >= 10


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('url = "postgresql://u:hunter2@localhost/x"\ntable = "t"', "take the password out of `url`"),
        ('url = "postgresql://u@localhost/x"\npassword_env = "ABSENT_ONE"\ntable = "t"', "ABSENT_ONE is not set"),
        ('url = "sqlite:///absent.db"\ntable = "t"', "there is no file absent.db"),
        ('url = "sqlite://"', "source 1: give either table or query"),
        ('url = "sqlite://"\ntable = "t"\npassword = "hunter2"', "source 1 password: no such key"),
        ("url = ", "is not valid TOML"),
    ],
)
def test_a_bad_sources_file_is_explained_without_its_secrets(lite, lines, message):
    with pytest.raises(UserError, match=message) as refusal:
        sync(
            lite.warehouse,
            read_sources(lite.file(f'[[source]]\nname = "s"\nkind = "units"\n{lines}')),
            ImportRules(Settings()),
        )
    assert "hunter2" not in str(refusal.value)
