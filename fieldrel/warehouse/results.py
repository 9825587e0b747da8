"""Stored results, each good for one version of the warehouse."""

import sqlalchemy as sa

from fieldrel.warehouse import schema
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.schema import stored_results as table
from fieldrel.warehouse.snapshot import Snapshot


def read_result(snapshot: Snapshot, name: str) -> str | None:
    return snapshot.connection.scalar(
        sa.select(table.c.content).where(table.c.name == name, table.c.version == snapshot.version)
    )


def store_results(warehouse: Warehouse, version: str, results: dict[str, str]) -> None:
    with warehouse.writing_aside() as connection:
        if connection.scalar(sa.select(schema.state.c.version)) == version:
            connection.execute(table.delete())
            for name, content in results.items():
                connection.execute(table.insert().values(name=name, version=version, content=content))
