import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from fieldrel.errors import UserError, WarehouseUnavailableError
from fieldrel.warehouse import connections, schema
from fieldrel.warehouse.database import Warehouse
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
