import datetime as dt

import pytest
import sqlalchemy as sa

from fieldrel.warehouse.database import schema
from fieldrel.warehouse.records.history.undoing import undo
from fieldrel.warehouse.workspace import accounts, notes
from tests.support import databases
from tests.support.company import Company
from tests.support.fleets import monthly_lots


def every_row(company):
    with company.warehouse.snapshot() as snapshot:
        return {
            name: sorted(map(repr, snapshot.connection.execute(sa.select(table))))
            for name, table in schema.metadata.tables.items()
        }


@pytest.fixture(params=["sqlite", "postgresql"])
def target(request, lite):
    if request.param == "sqlite":
        yield lite
    else:
        with databases.postgresql_schema() as url, Company(url, lite.folder) as each:
            yield each


def test_a_backup_restores_every_row_and_the_warehouse_goes_on_working(company, target):
    company.load(monthly_lots([1, 2], size=20) + "\nbad,P,x,,,,", "part,goal\nP,4e5")
    first = company.table("rates")
    company.load(monthly_lots([3, 2], size=20))
    accounts.add_user(company.warehouse, "ed", "editor", "long enough", "test")
    notes.add_note(company.warehouse, "P", dt.date(2023, 1, 1), "A fix", "ed")
    assert company.spawn("backup", "june.backup").returncode == 0
    assert target.spawn("restore", "june.backup").returncode == 0
    assert every_row(target) == every_row(company)

    undo(target.warehouse)
    assert target.table("rates") == first
    assert target.load(monthly_lots([1], size=30), answer="add").loaded.added > 0
    assert "not empty" in target.run("restore", "june.backup").stderr


def test_a_backup_overwrites_nothing_and_a_restore_takes_only_backups(lite):
    lite.load(monthly_lots([1], size=2))
    for content in (b"", b"notes " * 500):
        path = lite.file(content)
        assert "never overwrites" in lite.run("backup", path).stderr
        assert "is not a fieldrel backup" in lite.run("restore", path).stderr
