import datetime as dt

import pyarrow as pa
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from fieldrel.errors import UserError, WarehouseUnavailableError
from fieldrel.ledger.keys import stored_forms
from fieldrel.warehouse.database import connections, schema
from fieldrel.warehouse.database.warehouse import Warehouse, migrate
from tests.support.company import Company
from tests.support.fleets import monthly_lots


def test_the_migrations_build_the_schema_that_the_code_uses(company):
    with company.warehouse.snapshot() as snapshot:
        assert compare_metadata(MigrationContext.configure(snapshot.connection), schema.metadata) == []


def test_spells_of_another_ledger_version_are_rebuilt_from_the_records(company):
    company.load(monthly_lots([1, 2], size=10))
    before = company.table("cohorts")
    with company.warehouse.writing() as connection:
        connection.execute(schema.state.update().values(ledger_version=0))
        connection.execute(schema.grouped_spells.update().values(arrow=b"another layout"))
    with Company(company.url, company.folder) as reopened:
        assert reopened.table("cohorts") == before


def test_a_warehouse_from_a_newer_release_is_refused(company):
    with company.warehouse.writing() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with Company(company.url, company.folder) as reopened, pytest.raises(UserError, match="newer release"):
        reopened.table("rates")


def test_a_companys_own_database_is_left_alone(company):
    with connections.writing(company.warehouse.engine) as connection:
        connection.execute(sa.text("CREATE TABLE shipments (sn text)"))
    with pytest.raises(UserError, match="'shipments' that is not fieldrel's"):
        company.load(monthly_lots([1], size=2))


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database " * 100)
    with pytest.raises(WarehouseUnavailableError, match="notes.txt"):
        Warehouse(f"sqlite:///{tmp_path}/notes.txt").prepare()


# The index holds these, so a change of any needs a migration.
FORMS = {
    "SN1": "SN1",
    "sn-00 2": "SN002",
    "000417": "417",
    "93.0": "93",
    "\uff21\uff22\u2013\uff17": "AB7",
    "größe_5": ascii("GRÖẞE5"),
    "部品'8": ascii("部品8"),
}


def test_the_stored_forms_of_serial_numbers_are_the_same_alone_and_among_others():
    assert stored_forms(pa.array(FORMS)).to_pylist() == list(FORMS.values())
    assert [stored_forms(pa.array([serial]))[0].as_py() for serial in FORMS] == list(FORMS.values())


def test_units_from_before_the_index_of_forms_are_found_by_later_failures(company):
    with connections.writing(company.warehouse.engine) as connection:
        migrate(connection, "0007")
        shipped = {"import_id": 0, "part_number": "P", "ship_date": dt.date(2024, 1, 1)}
        table = sa.Table("shipments", sa.MetaData(), autoload_with=connection)
        connection.execute(table.insert(), [shipped | {"serial_number": serial} for serial in FORMS])
        connection.execute(sa.text("UPDATE warehouse_state SET through = '2024-01-31'"))
    company.load("serial_number,part_number,fail_date\n" + "".join(f"{each.lower()},P,2024-02-09\n" for each in FORMS))
    assert sorted(company.table("failed-units", "serial_number", "ship_date")) == sorted(
        (serial, "2024-01-01") for serial in FORMS
    )
