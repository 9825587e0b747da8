"""A company's own database, with one table `t` to fill and to sync from."""

import contextlib

import pytest
import sqlalchemy as sa

from fieldrel.intake.checking import ImportRules
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.intake.sync.reading import sync
from fieldrel.settings import Settings
from tests.support.databases import mariadb_database, postgresql_schema


class SourceDatabase:
    def __init__(self, url, **connect_args):
        self.url = url
        self.engine = sa.create_engine(url, poolclass=sa.NullPool, connect_args=connect_args)

    def execute(self, *statements):
        with self.engine.begin() as connection:
            if self.engine.name == "mysql":
                connection.exec_driver_sql("SET sql_mode = '', time_zone = '+00:00'")
            for statement in statements:
                connection.exec_driver_sql(statement)

    def insert(self, *rows):
        def literal(value):
            return "NULL" if value is None else f"'{value}'"

        self.execute("INSERT INTO t VALUES " + ", ".join(f"({', '.join(map(literal, row))})" for row in rows))

    def source(self, **keys):
        origin = {} if "query" in keys else {"table": "t"}
        return SourceConfig(
            **{"name": "s", "url_env": "SOURCE_URL", "kind": "failures", "part": "P"} | origin | keys,
        )

    def sync(self, company, *, full=False, **keys):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SOURCE_URL", self.url)
            return sync(company.warehouse, [self.source(**keys)], ImportRules(Settings()), full=full)


@contextlib.contextmanager
def source_database(server, folder):
    places = {
        "postgresql": postgresql_schema,
        "mariadb": mariadb_database,
        "sqlite": lambda: contextlib.nullcontext(f"sqlite:///{folder}/source.sqlite"),
    }
    with places[server]() as url:
        yield SourceDatabase(url)
