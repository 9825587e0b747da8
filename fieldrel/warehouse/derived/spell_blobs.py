"""A part's spells as stored: one blob of groups, and the layers of single units."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import grouped_spells, unit_spells
from fieldrel.warehouse.derived.layers import Layer, NewLayer, StoredSpells

# For fewer bytes, setting up compression or threads for fifty columns takes longer than the columns do.
_BYTES_TO_COMPRESS = 64_000
_BYTES_FOR_THREADS = 2_000_000
_GROUPS = sa.select(grouped_spells.c.arrow).where(grouped_spells.c.part_number == sa.bindparam("part"))


def read_groups(connection: sa.Connection, part: str) -> pa.Table:
    """Return a part's stored groups of spells."""
    [(blob,)] = bulk.read_with_blobs(connection, _GROUPS, part=part)
    return groups_from(blob)


def groups_from(blob: bytes) -> pa.Table:
    """Return the groups in a blob that `groups_blob` wrote."""
    options = pa.ipc.IpcReadOptions(use_threads=len(blob) > _BYTES_FOR_THREADS)
    return pa.ipc.open_stream(blob, options=options).read_all()


def stamps(connection: sa.Connection) -> dict[str, str | None]:
    """Read each part's version stamp, a random text that is replaced whenever the part's spells are written."""
    return dict(connection.execute(sa.select(grouped_spells.c.part_number, grouped_spells.c.stamp)).all())


def groups_blob(groups: pa.Table) -> bytes:
    """Return a part's groups as a blob in Arrow's stream format."""
    # Groups are always read whole, which is five times as fast from Arrow's own format as from Parquet.
    sink, size = pa.BufferOutputStream(), groups.nbytes
    compression = "lz4" if size > _BYTES_TO_COMPRESS else None
    options = pa.ipc.IpcWriteOptions(compression=compression, use_threads=size > _BYTES_FOR_THREADS)
    with pa.ipc.new_stream(sink, groups.schema, options=options) as writer:
        writer.write_table(groups.combine_chunks())
    return sink.getvalue().to_pybytes()


def write_groups(connection: sa.Connection, of_parts: Mapping[str, tuple[pa.Table, dict[str, Any]]]) -> None:
    """Store each part's groups and summary in place of its old ones."""
    rows = [{"part_number": part, "summary": each[1], "arrow": groups_blob(each[0])} for part, each in of_parts.items()]
    for piece in bulk.in_pieces(list(of_parts)):
        connection.execute(grouped_spells.delete().where(grouped_spells.c.part_number.in_(piece)))
    if rows:
        connection.execute(grouped_spells.insert(), rows)


def read_spells(connection: sa.Connection, parts: Sequence[str], *, now: bool = False) -> StoredSpells:
    """Return these parts' stored spells of single units, as each part's layers of Parquet blobs.

    The blobs of several parts are fetched at once. A single part's are fetched on first use, unless `now` is set.
    """
    columns, layers = unit_spells.c, {part: list[Layer]() for part in parts}
    keys, are_wanted = (columns.part_number, columns.layer), columns.part_number.in_(parts)
    every_blob = sa.select(*keys, columns.parquet).where(are_wanted)
    at_once = bulk.read_with_blobs(connection, every_blob) if now or parts[1:] else ()
    blobs = {(part, number): blob for part, number, blob in at_once}

    def blob_of(part: str, number: int) -> bytes:
        """Return the Parquet blob of one layer of a part, reading it from the database only once."""
        if (part, number) not in blobs:
            query = sa.select(columns.parquet).where(columns.part_number == part, columns.layer == number)
            blobs[part, number] = bulk.read_blob(connection, query)
        return blobs[part, number]

    described = sa.select(*keys, columns.spells, columns.own_columns, columns.dropped).where(are_wanted).order_by(*keys)
    for part, number, spells, own_columns, dropped in connection.execute(described):
        layers[part].append(Layer(spells, own_columns, dropped, functools.partial(blob_of, part, number)))
    return StoredSpells(layers)


def stored_sizes(connection: sa.Connection) -> dict[str, int]:
    """Count each part's stored spells of single units, including old ones that a newer layer overrides."""
    part = unit_spells.c.part_number
    sizes = connection.execute(sa.select(part, sa.func.sum(unit_spells.c.spells)).group_by(part))
    return {name: int(size) for name, size in sizes}


def write_layers(connection: sa.Connection, of_parts: Mapping[str, NewLayer]) -> None:
    """Store each part's new layer of spells, and delete the part's old layers with the same or a higher number."""
    if not of_parts:
        return
    columns = unit_spells.c
    is_merged = (columns.part_number == sa.bindparam("part")) & (columns.layer >= sa.bindparam("first"))
    connection.execute(
        unit_spells.delete().where(is_merged), [{"part": part, "first": new.number} for part, new in of_parts.items()]
    )
    rows = [
        vars(new.layer) | {"part_number": part, "layer": new.number, "parquet": new.layer.parquet()}
        for part, new in of_parts.items()
    ]
    connection.execute(unit_spells.insert(), rows)


def delete(connection: sa.Connection, parts: Sequence[str]) -> None:
    """Delete all the stored spells and groups of these parts."""
    for table, piece in itertools.product((grouped_spells, unit_spells), bulk.in_pieces(parts)):
        connection.execute(table.delete().where(table.c.part_number.in_(piece)))
