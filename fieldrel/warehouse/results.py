"""Stored results, each good for one version of the warehouse."""

import contextlib
import json
import re

import sqlalchemy as sa

from fieldrel.errors import WarehouseBusyError
from fieldrel.warehouse import schema
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.schema import stored_results as table
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.waiting import LITTLE_PATIENCE


def read_result(snapshot: Snapshot, name: str) -> str | None:
    return snapshot.connection.scalar(
        sa.select(table.c.content).where(table.c.name == name, table.c.version == snapshot.version)
    )


def store_results(warehouse: Warehouse, version: str, results: dict[str, str]) -> None:
    """Each is JSON. They only save time, so they are not worth waiting for the next import, which outdates them."""
    with contextlib.suppress(WarehouseBusyError), warehouse.writing_aside(LITTLE_PATIENCE) as connection:
        if connection.scalar(sa.select(schema.state.c.version)) == version:
            write_results(connection, version, results)


def write_results(connection: sa.Connection, version: str, results: dict[str, str]) -> None:
    connection.execute(table.delete().where((table.c.version != version) | table.c.name.in_(results)))
    for name, content in results.items():
        connection.execute(table.insert().values(name=name, version=version, content=_in_ascii(content)))


def _in_ascii(content: str) -> str:
    """The same JSON, in a form that a database of any encoding can hold."""
    return re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], content)
