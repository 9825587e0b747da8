"""A part's spells as stored: one blob of groups, and the layers of single units."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import sqlalchemy as sa

from fieldrel.ledger.arrow import is_in
from fieldrel.ledger.codes import FOREVER
from fieldrel.ledger.columns import UNIT_SPELLS
from fieldrel.own_columns import together, with_column
from fieldrel.records import empty
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import grouped_spells, unit_spells
from fieldrel.warehouse.derived.layers import Layer, NewLayer, StoredSpells, are_among
from fieldrel.warehouse.derived.threads import on_all_cores

T = TypeVar("T")
# For fewer, setting either up for fifty columns takes longer than the columns do.
_BYTES_TO_COMPRESS, _BYTES_FOR_THREADS = 64_000, 2_000_000
_NEVER = pa.scalar(FOREVER, pa.int32())
_GROUPS = sa.select(grouped_spells.c.part_number, grouped_spells.c.arrow).where(
    grouped_spells.c.part_number.in_(sa.bindparam("parts", expanding=True))
)


def read_groups(connection: sa.Connection, part: str) -> pa.Table:
    return as_groups(blobs_of_groups(connection, [part])[part])


def blobs_of_groups(connection: sa.Connection, parts: Sequence[str]) -> dict[str, bytes]:
    return dict(bulk.read_with_blobs(connection, _GROUPS, parts=list(parts)))


def as_groups(blob: bytes) -> pa.Table:
    options = pa.ipc.IpcReadOptions(use_threads=len(blob) > _BYTES_FOR_THREADS)
    return pa.ipc.open_stream(blob, options=options).read_all()


def stamps(connection: sa.Connection) -> dict[str, str | None]:
    """Each part's changes whenever its spells are written."""
    return dict(connection.execute(sa.select(grouped_spells.c.part_number, grouped_spells.c.stamp)).all())


def groups_blob(groups: pa.Table) -> bytes:
    # Groups are always read whole, which is five times as fast from Arrow's own format as from Parquet.
    sink, size = pa.BufferOutputStream(), groups.nbytes
    compression = "lz4" if size > _BYTES_TO_COMPRESS else None
    options = pa.ipc.IpcWriteOptions(compression=compression, use_threads=size > _BYTES_FOR_THREADS)
    with pa.ipc.new_stream(sink, groups.schema, options=options) as writer:
        writer.write_table(groups.combine_chunks())
    return sink.getvalue().to_pybytes()


def write_groups(connection: sa.Connection, of_parts: Mapping[str, tuple[pa.Table, dict[str, Any]]]) -> None:
    """Each part's groups, with their summary."""
    rows = [{"part_number": part, "summary": each[1], "arrow": groups_blob(each[0])} for part, each in of_parts.items()]
    for piece in bulk.in_pieces(list(of_parts)):
        connection.execute(grouped_spells.delete().where(grouped_spells.c.part_number.in_(piece)))
    if rows:
        connection.execute(grouped_spells.insert(), rows)


def read_units(stored: StoredSpells, equal_to: Mapping[str, object]) -> pa.Table:
    """Of one part. Empty for one that has only counts."""
    wanted, found = [(name, "=", value) for name, value in equal_to.items()] or None, [empty(UNIT_SPELLS)]
    for layer in stored.layers[0]:
        if any(found):  # the filter may leave out a newer spell of a unit whose older one it took
            newer = pq.ParquetFile(pa.BufferReader(layer.parquet())).read(["serial_number"])["serial_number"]
            newer = pa.chunked_array([*newer.chunks, pa.array(layer.dropped, pa.string())])
            found = [each.filter(~is_in(each["serial_number"], newer)) for each in [together(found)]]
        found.append(bulk.from_parquet(layer.parquet(), wanted))
    return together(found)


def in_pieces(
    stored: StoredSpells, columns: list[str], work: Callable[[pa.Table], T], *, as_codes: bool = False
) -> list[T]:
    """Works on all one part's units a piece at a time: fresh memory for the whole takes longer to get than to fill.

    The first piece is empty. An own column that a piece lacks is left out of it. `as_codes` leaves text encoded.
    A spell that a newer layer overrides is known from `FOREVER` on, which is much quicker than taking it out.
    """
    overriding, blobs = stored.overriding(), [layer.parquet() for layer in stored.layers[0]]
    metadata = [pq.read_metadata(pa.BufferReader(blob)) for blob in blobs]
    encoded = [[name for name in each.schema.names if name in columns] if as_codes else None for each in metadata]

    def done(piece: tuple[int, int]) -> T:
        layer, number = piece
        file = pq.ParquetFile(pa.BufferReader(blobs[layer]), metadata=metadata[layer], read_dictionary=encoded[layer])
        spells = file.read_row_group(number, columns, use_threads=False)
        if len(overriding[layer]):
            serials = file.read_row_group(number, ["serial_number"], use_threads=False)["serial_number"]
            known_from = pc.if_else(are_among(serials, overriding[layer]), _NEVER, spells["known_from"])
            spells = with_column(spells, "known_from", known_from)
        return work(spells)

    nothing = empty(UNIT_SPELLS).select([name for name in columns if name in UNIT_SPELLS.names])
    pieces = [(layer, number) for layer, each in enumerate(metadata) for number in range(each.num_row_groups)]
    return [work(nothing), *on_all_cores(done, pieces)]


def read_spells(connection: sa.Connection, parts: Sequence[str], *, now: bool = False) -> StoredSpells:
    """Read one part's blobs when they are asked for, unless they are wanted `now`. Several parts are small ones."""
    columns, layers = unit_spells.c, {part: list[Layer]() for part in parts}
    keys, are_wanted = (columns.part_number, columns.layer), columns.part_number.in_(parts)
    every_blob = sa.select(*keys, columns.parquet).where(are_wanted)
    at_once = bulk.read_with_blobs(connection, every_blob) if now or parts[1:] else ()
    blobs = {(part, number): blob for part, number, blob in at_once}

    def blob_of(part: str, number: int) -> bytes:
        if (part, number) not in blobs:
            query = sa.select(columns.parquet).where(columns.part_number == part, columns.layer == number)
            blobs[part, number] = bulk.read_blob(connection, query)
        return blobs[part, number]

    described = sa.select(*keys, columns.spells, columns.own_columns, columns.dropped).where(are_wanted).order_by(*keys)
    for part, number, spells, own_columns, dropped in connection.execute(described):
        layers[part].append(Layer(spells, own_columns, dropped, functools.partial(blob_of, part, number)))
    return StoredSpells(layers)


def stored_sizes(connection: sa.Connection) -> dict[str, int]:
    """How many spells of single units each part has."""
    part = unit_spells.c.part_number
    sizes = connection.execute(sa.select(part, sa.func.sum(unit_spells.c.spells)).group_by(part))
    return {name: int(size) for name, size in sizes}


def write_layers(connection: sa.Connection, of_parts: Mapping[str, NewLayer]) -> None:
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
    for table, piece in itertools.product((grouped_spells, unit_spells), bulk.in_pieces(parts)):
        connection.execute(table.delete().where(table.c.part_number.in_(piece)))
