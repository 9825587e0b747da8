"""A warehouse reached only as users reach it: the command line, HTTP and SQL."""

import datetime as dt
import hashlib
import json
import re

import sqlalchemy as sa

from tests.support.commands import run_command
from tests.support.pages import Site

FROM_A_PAGE = {"X-Requested-With": "fieldrel"}
# Any release may rebuild these. What the replaced records hold is checked by undoing.
# Of any release.
REBUILT_TABLES = {"alembic_version", "grouped_spells", "unit_spells", "units_ahead", "stored_results", "part_results"}
REBUILT_COLUMNS = {"warehouse_state": {"version", "ledger_version"}, "replaced_records": {"parquet"}}


class Installation:
    def __init__(self, url, folder):
        self.url, self.folder = url, folder

    def run(self, *arguments, typed=""):
        """The standard output of a command that must succeed. It runs in the folder, so paths can be relative."""
        # The history names whoever ran the command.
        result = run_command([*arguments, "--db", self.url], self.folder, typed=typed, env={"LOGNAME": "operator"})
        assert not result.returncode, f"{' '.join(result.args)}: {result.stderr}"
        return result.stdout

    def output(self, *arguments):
        return json.loads(self.run(*arguments, "--format", "json"))

    def site(self):
        return Site(self)

    def stored(self):
        """Each table's columns and rows, with values that are the same on every database."""
        url = sa.make_url(self.url)
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
            metadata = sa.MetaData()
            metadata.reflect(connection)
            return {
                name: _contents(connection, table)
                for name, table in sorted(metadata.tables.items())
                if name not in REBUILT_TABLES
            }


def sign_in(client, name, password):
    token = re.search(r'name="token" value="(\w+)"', client.get("/login").text)[1]
    return client.post("/login", data={"name": name, "password": password, "token": token})


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def _contents(connection, table):
    columns = [column for column in table.c if column.name not in REBUILT_COLUMNS.get(table.name, ())]
    rows = connection.execute(sa.select(*columns).order_by(*table.primary_key))
    return {"columns": [column.name for column in columns], "rows": [list(map(_plain, row)) for row in rows]}


def _plain(value):
    if isinstance(value, bytes):
        return f"sha256:{hashlib.sha256(value).hexdigest()}"
    return value.isoformat() if isinstance(value, dt.date) else value
