"""A part's spells as stored: one blob of groups, and the two layers of single units."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import sqlalchemy as sa

from fieldrel.ledger.columns import UNIT_SPELLS
from fieldrel.own_columns import together
from fieldrel.records import empty
from fieldrel.warehouse import bulk
from fieldrel.warehouse.layers import Layers, StoredSpells
from fieldrel.warehouse.schema import grouped_spells, unit_spells

_ONE_THREAD = pa.ipc.IpcReadOptions(use_threads=False)  # handing out fifty small columns takes longer than they do
_GROUPS = sa.select(grouped_spells.c.arrow).where(grouped_spells.c.part_number == sa.bindparam("part"))


def read_groups(connection: sa.Connection, part: str) -> pa.Table:
    return pa.ipc.open_stream(bulk.read_blob(connection, _GROUPS, part=part), options=_ONE_THREAD).read_all()


def stamps(connection: sa.Connection) -> dict[str, str | None]:
    """Each part's changes whenever its spells are written."""
    return dict(connection.execute(sa.select(grouped_spells.c.part_number, grouped_spells.c.stamp)).all())


def write_groups(connection: sa.Connection, part: str, groups: pa.Table, summary: dict[str, Any]) -> None:
    # Groups are always read whole, which is five times as fast from Arrow's own format as from Parquet.
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(
        sink, groups.schema, options=pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    ) as writer:
        writer.write_table(groups.combine_chunks())
    connection.execute(grouped_spells.delete().where(grouped_spells.c.part_number == part))
    row = {"part_number": part, "summary": summary, "arrow": sink.getvalue().to_pybytes()}
    connection.execute(grouped_spells.insert(), row)


def read_units(connection: sa.Connection, part: str, equal_to: Mapping[str, object]) -> pa.Table:
    """Empty for a part that has only counts."""
    wanted = [(name, "=", value) for name, value in equal_to.items()] or None
    settled, recent = (_read_layer(connection, part, wanted, recent=recent) for recent in (False, True))
    # The filter may have left out a recent spell whose settled one it took.
    overriding = recent if wanted is None else _read_layer(connection, part, None, recent=True)
    return together([_without(settled, overriding["serial_number"]), recent])


def in_pieces(
    connection: sa.Connection, part: str, columns: list[str], work: Callable[[pa.Table], pa.Table]
) -> list[pa.Table]:
    """Works on all the part's units a piece at a time: fresh memory for the whole takes longer to get than to fill.

    An own column that none has is left out.
    """
    stored = read_spells(connection, [part])
    settled, recent = stored.layers[0].settled, stored.layers[0].recent
    is_kept = stored.is_settled() if settled and recent else None

    def done(blob: bytes, number: int, start: int) -> pa.Table:
        spells = pq.ParquetFile(pa.BufferReader(blob)).read_row_group(number, columns, use_threads=False)
        return work(
            spells.filter(is_kept[start : start + len(spells)]) if blob is settled and is_kept is not None else spells
        )

    none = work(empty(UNIT_SPELLS).select([name for name in columns if name in UNIT_SPELLS.names]))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return [none, *pool.map(lambda piece: done(*piece), [*_row_groups(settled), *_row_groups(recent)])]


def _row_groups(blob: bytes | None) -> Iterator[tuple[bytes, int, int]]:
    """With each one's number and first row."""
    if blob is not None:
        metadata, start = pq.read_metadata(pa.BufferReader(blob)), 0
        for number in range(metadata.num_row_groups):
            yield blob, number, start
            start += metadata.row_group(number).num_rows


def read_spells(connection: sa.Connection, parts: Sequence[str]) -> StoredSpells:
    columns = unit_spells.c
    query = sa.select(columns.part_number, columns.recent, columns.parquet).where(columns.part_number.in_(parts))
    blobs = {(part, recent): blob for part, recent, blob in bulk.read_with_blobs(connection, query)}
    return StoredSpells(parts, [Layers(blobs.get((part, False)), blobs.get((part, True))) for part in parts])


def stored_bytes(connection: sa.Connection) -> dict[str, int]:
    """Of each part's single units."""
    sizes = Counter[str]()
    for part, size in connection.execute(sa.select(unit_spells.c.part_number, sa.func.length(unit_spells.c.parquet))):
        sizes[part] += size
    return sizes


def write_layers(connection: sa.Connection, changes: Iterable[tuple[str, Layers, Layers]]) -> None:
    """Each is a part with its new layers and its old. A blob that is in both stays where it is."""
    gone, new = [], []
    for part, layers, before in changes:
        for recent, blob, old in ((False, layers.settled, before.settled), (True, layers.recent, before.recent)):
            if old is not None and blob is not old:
                gone.append({"part": part, "layer": recent})
            if blob is not None and blob is not old:
                new.append({"part_number": part, "recent": recent, "parquet": blob})
    if gone:
        is_gone = (unit_spells.c.part_number == sa.bindparam("part")) & (unit_spells.c.recent == sa.bindparam("layer"))
        connection.execute(unit_spells.delete().where(is_gone), gone)
    if new:
        connection.execute(unit_spells.insert(), new)


def delete(connection: sa.Connection, parts: Sequence[str]) -> None:
    for table, piece in itertools.product((grouped_spells, unit_spells), bulk.in_pieces(parts)):
        connection.execute(table.delete().where(table.c.part_number.in_(piece)))


def _read_blob(connection: sa.Connection, part: str, *, recent: bool) -> bytes | None:
    query = sa.select(unit_spells.c.parquet).where(unit_spells.c.part_number == part, unit_spells.c.recent == recent)
    return bulk.read_blob(connection, query)


def _read_layer(connection: sa.Connection, part: str, wanted: Any, *, recent: bool) -> pa.Table:
    blob = _read_blob(connection, part, recent=recent)
    return empty(UNIT_SPELLS) if blob is None else bulk.from_parquet(blob, wanted)


def _without(spells: pa.Table, serials: pa.ChunkedArray) -> pa.Table:
    return spells.filter(pc.invert(pc.is_in(spells["serial_number"], serials))) if len(serials) else spells
