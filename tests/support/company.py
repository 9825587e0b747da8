"""A warehouse as its users reach it: files in, tables out."""

import datetime as dt
import itertools
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import sqlalchemy as sa

from fieldrel.intake.checking import ImportRules
from fieldrel.intake.importing import ImportRequest, import_files
from fieldrel.intake.layouts.layout import Choices
from fieldrel.settings import Settings
from fieldrel.tables.formats import records
from fieldrel.tables.registry import build_table
from fieldrel.warehouse.database.schema import RECORD_TABLES
from fieldrel.warehouse.database.warehouse import Warehouse
from tests.support.commands import run_command

FIELDREL = [sys.executable, "-m", "fieldrel"]


class Company:
    def __init__(self, url, folder):
        self.url, self.folder, self.warehouse = url, Path(folder), Warehouse(url)
        self._numbers = itertools.count(1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.warehouse.close()

    def file(self, content, name=None):
        path = self.folder / (name or f"file{next(self._numbers)}.csv")
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode())
        return path

    def load(self, *files, through=None, strict=False, dry_run=False, settings=None, **choices):
        """Each file is a path, or its content."""
        paths = [file if isinstance(file, Path) else self.file(file) for file in files]
        rules = ImportRules(settings or Settings(), strict, through and dt.date.fromisoformat(through))
        answers = {name: choices.pop(name, False) for name in ("exact_keys", "accept")}
        answers |= {name: choices.pop(name, None) for name in ("source", "answer")}
        request = ImportRequest([(path, path.name) for path in paths], rules, Choices(**choices), **answers)
        return import_files(self.warehouse, request, dry_run=dry_run)

    def frame(self, name, **query):
        query = {key: value if isinstance(value, list) else [str(value)] for key, value in query.items()}
        with self.warehouse.snapshot() as snapshot:
            return build_table(snapshot, name, query)

    def table(self, name, *columns, **query):
        """Row objects or, given columns, tuples of those."""
        rows = records(self.frame(name, **query))
        return [tuple(row[column] for column in columns) for row in rows] if columns else rows

    def column(self, name, column, **query):
        return [row[column] for row in self.table(name, **query)]

    def stored(self, name):
        """The records of one table, without the blanks and the bookkeeping."""
        with self.warehouse.snapshot() as snapshot:
            rows = snapshot.connection.execute(sa.select(RECORD_TABLES[name])).mappings().all()
        hidden = ("id", "import_id", "delivery_id", "fingerprint", "observed_through", "ordinal", "serial_form")
        rows = [
            {k: str(v) if isinstance(v, dt.date) else v for k, v in row.items() if v is not None and k not in hidden}
            for row in rows
        ]
        return sorted(rows, key=repr)

    def everything(self):
        return {name: self.stored(name) for name in RECORD_TABLES}

    def run(self, *arguments, env=None):
        """A command on this warehouse, in the tests' own process."""
        return run_command([*arguments, "--db", self.url], self.folder, env=env)

    def spawn(self, *arguments, env=None, **options):
        """The like in a process of its own, for where its start, its streams or its end matter."""
        command = [*FIELDREL, *map(str, arguments), "--db", self.url]
        options = {"text": True, "capture_output": True, "cwd": self.folder} | options
        return subprocess.run(command, env=os.environ | (env or {}), check=False, **options)


def returns_and_cost(company):
    """Return the number of returns and their total cost, summed over all parts and months of the table `costs`."""
    rows = company.table("costs", "replacements", "cost")
    return sum(returns for returns, _ in rows), round(sum(cost or 0 for _, cost in rows), 6)
