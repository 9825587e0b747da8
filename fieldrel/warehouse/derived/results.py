"""The table of each part's stored results, which every process reads before it works one out."""

import contextlib
import json
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from fieldrel.errors import WarehouseBusyError
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.database.schema import part_results
from fieldrel.warehouse.database.waiting import LITTLE_PATIENCE
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.snapshot import Snapshot


class PartResult(NamedTuple):
    """The result of one analysis of one part, as it is stored."""

    name: str  # of the analysis
    part_number: str
    basis: str  # names all that the result was worked out from
    content: str  # JSON


def read_results(snapshot: Snapshot, name: str, bases: Mapping[str, str]) -> dict[str, str]:
    """Return by part the stored JSON results of the named analysis, leaving out those that are outdated.

    A result is up to date if the digest of its inputs equals the part's digest in `bases`.
    """
    stored, found = part_results.c, dict[str, str]()
    for parts in bulk.in_pieces(list(bases)):
        query = sa.select(stored.part_number, stored.basis, stored.content).where(
            stored.name == name, stored.part_number.in_(parts)
        )
        found |= {part: content for part, basis, content in snapshot.connection.execute(query) if basis == bases[part]}
    return found


def parts_with_result(snapshot: Snapshot, name: str, bases: Mapping[str, str]) -> set[str]:
    """Return the parts that have an up-to-date stored result of the named analysis.

    A result is up to date if the digest of its inputs equals the part's digest in `bases`.
    """
    query = sa.select(part_results.c.part_number, part_results.c.basis).where(part_results.c.name == name)
    return {part for part, basis in snapshot.connection.execute(query) if basis == bases.get(part)}


def write_results(warehouse: Warehouse, version: str, results: Sequence[PartResult]) -> bool:
    """Store parts' analysis results in place of their old ones, and return whether that was done.

    Results only save time. So nothing is stored if the warehouse is no longer at the `version` that they were worked
    out from, or is busy with an import. Storing also deletes the results of parts that no longer have spells.
    """
    stored = part_results.c
    rows = [each._asdict() | {"content": _in_ascii(each.content)} for each in results]
    with contextlib.suppress(WarehouseBusyError), warehouse.writing_aside(LITTLE_PATIENCE) as connection:
        if connection.scalar(sa.select(schema.state.c.version)) != version:
            return False
        with_spells = (sa.select(table.c.part_number) for table in (schema.grouped_spells, schema.component_spells))
        connection.execute(part_results.delete().where(*map(stored.part_number.not_in, with_spells)))
        is_replaced = stored.name == sa.bindparam("name"), stored.part_number == sa.bindparam("part_number")
        connection.execute(part_results.delete().where(*is_replaced), rows)
        connection.execute(part_results.insert(), rows)
        return True
    return False


def _in_ascii(content: str) -> str:
    """Return the same JSON with escapes for all but ASCII, so that a database of any encoding can hold it."""
    if content.isascii():
        return content
    return re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], content)
