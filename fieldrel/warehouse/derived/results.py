"""Stored results: of the catalogue for one version of the warehouse, and of single parts until those change."""

import contextlib
import json
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from fieldrel.errors import WarehouseBusyError
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.database.schema import stored_results as table
from fieldrel.warehouse.database.waiting import LITTLE_PATIENCE
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.snapshot import Snapshot


def read_result(snapshot: Snapshot, name: str) -> str | None:
    return snapshot.connection.scalar(
        sa.select(table.c.content).where(table.c.name == name, table.c.version == snapshot.version)
    )


def stored_names(snapshot: Snapshot) -> set[str]:
    return set(snapshot.connection.scalars(sa.select(table.c.name).where(table.c.version == snapshot.version)))


class PartResult(NamedTuple):
    name: str
    part_number: str
    basis: str
    content: str


def read_part_results(snapshot: Snapshot, name: str, bases: Mapping[str, str]) -> dict[str, str]:
    """Of those parts whose stored result has the given basis."""
    return _of_parts(snapshot, name, bases, schema.part_results.c.content)


def parts_with_result(snapshot: Snapshot, name: str, bases: Mapping[str, str]) -> set[str]:
    return set(_of_parts(snapshot, name, bases, schema.part_results.c.basis))


def _of_parts(snapshot: Snapshot, name: str, bases: Mapping[str, str], column: sa.Column[str]) -> dict[str, str]:
    stored, found = schema.part_results.c, dict[str, str]()
    for parts in bulk.in_pieces(list(bases)):
        is_wanted = stored.name == name, stored.part_number.in_(parts), stored.basis.in_([bases[p] for p in parts])
        found |= dict(snapshot.connection.execute(sa.select(stored.part_number, column).where(*is_wanted)).all())
    return found


def store_results(
    warehouse: Warehouse, version: str, results: Mapping[str, str], of_parts: Sequence[PartResult] = ()
) -> None:
    """Each is JSON. They only save time, so they are not worth waiting for the next import, which outdates them."""
    with contextlib.suppress(WarehouseBusyError), warehouse.writing_aside(LITTLE_PATIENCE) as connection:
        if connection.scalar(sa.select(schema.state.c.version)) == version:
            write_results(connection, version, results, of_parts)


def write_results(
    connection: sa.Connection, version: str, results: Mapping[str, str], of_parts: Sequence[PartResult] = ()
) -> None:
    connection.execute(table.delete().where((table.c.version != version) | table.c.name.in_(results)))
    for name, content in results.items():
        connection.execute(table.insert().values(name=name, version=version, content=_in_ascii(content)))
    stored = schema.part_results
    connection.execute(
        stored.delete().where(stored.c.part_number.not_in(sa.select(schema.grouped_spells.c.part_number)))
    )
    if rows := [each._asdict() | {"content": _in_ascii(each.content)} for each in of_parts]:
        is_older = stored.c.name == sa.bindparam("name"), stored.c.part_number == sa.bindparam("part_number")
        connection.execute(stored.delete().where(*is_older), rows)
        connection.execute(stored.insert(), rows)


def _in_ascii(content: str) -> str:
    """The same JSON, in a form that a database of any encoding can hold."""
    if content.isascii():
        return content
    return re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], content)
