import contextlib
import datetime as dt

import pytest
import sqlalchemy as sa

from fieldrel.analyses.overview.storing import store_results
from fieldrel.errors import UserError, WarehouseBusyError
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.database.waiting import LimitedPatience
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.derived import results
from fieldrel.warehouse.workspace import notes, write_log
from tests.support import databases
from tests.support.company import Company
from tests.support.fleets import monthly_lots


@pytest.fixture
def address():
    with databases.postgresql_schema() as url:
        yield url


def with_options(url, more):
    url = sa.make_url(url)
    return url.update_query_dict({"options": url.query["options"] + more}).render_as_string(hide_password=False)


def test_the_warehouse_is_in_the_first_schema_of_the_path(address, tmp_path):
    later = "," + sa.make_url(address).query["options"].partition("=")[2]
    with Company(address, tmp_path) as other:
        other.load(monthly_lots([1], size=3))
        with databases.postgresql_schema() as own, Company(with_options(own, later), tmp_path) as first:
            first.load(monthly_lots([1], size=2, part="Q"))
            assert (len(first.stored("units")), len(other.stored("units"))) == (2, 3)
        with Company(with_options(own, later), tmp_path) as gone, pytest.raises(UserError, match="does not exist"):
            gone.load(monthly_lots([1], size=2, part="Q"))


@pytest.mark.parametrize("level", [r"repeatable\ read", "serializable"])
def test_a_writer_sees_what_the_one_before_it_wrote(address, tmp_path, level):
    url = with_options(address, f" -cdefault_transaction_isolation={level}")
    with Company(url, tmp_path) as company, contextlib.ExitStack() as first:
        first.enter_context(company.warehouse.writing()).execute(schema.state.update().values(label="first"))
        with company.warehouse.writing(on_wait=first.close) as second:
            assert second.scalar(sa.select(schema.state.c.label)) == "first"
            assert second.connection.driver_connection.info.get_parameters()["keepalives_idle"] == "30"


def test_a_table_that_another_program_has_locked_ends_in_a_message(address, tmp_path):
    patience = LimitedPatience(0)
    patience.table_lock_seconds = 0.05
    with Company(address, tmp_path) as other, other.warehouse.writing() as connection:
        connection.execute(sa.text("LOCK TABLE warehouse_state"))
        with contextlib.closing(Warehouse(address, patience)) as own, pytest.raises(WarehouseBusyError, match="locked"):
            own.prepare()


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_holds_what_its_encoding_can_and_names_what_it_cannot(encoding, tmp_path):
    with databases.postgresql_database(encoding) as url, Company(url, tmp_path) as company:
        company.load(monthly_lots([1], size=3, part="Öl"))
        store_results(company.warehouse)
        write_log.record(company.warehouse, write_log.LogEntry("ed", "/data/uploads", "泵"))
        with company.warehouse.snapshot() as snapshot:
            version = snapshot.version
        assert results.write_results(company.warehouse, version, [results.PartResult("verdict", "Öl", "b", '"3–4"')])
        with company.warehouse.snapshot() as snapshot:
            assert results.read_results(snapshot, "verdict", {"Öl": "b"}) == {"Öl": r'"3\u20134"'}
        refusal = pytest.raises(UserError, match="(?s)LATIN1.*ENCODING 'UTF8'")
        for write in (
            lambda: company.load(monthly_lots([1], size=3, part="泵")),
            lambda: notes.add_note(company.warehouse, None, dt.date(2023, 1, 1), "泵", "ed"),
        ):
            with refusal if encoding == "LATIN1" else contextlib.nullcontext():
                write()
        assert set(company.column("rates", "part")) == ({"Öl"} if encoding == "LATIN1" else {"Öl", "泵"})
        assert write_log.logged_writes(company.warehouse)[0]["detail"] == (r"\u6cf5" if encoding == "LATIN1" else "泵")
