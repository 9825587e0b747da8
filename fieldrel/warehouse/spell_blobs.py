"""A part's spells as stored: one blob of groups, and the two layers of single units."""

from collections.abc import Callable, Iterator, Mapping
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
from fieldrel.warehouse.layers import Layers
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
    layers = read_layers(connection, part)
    settled, recent = layers.settled, layers.recent
    is_kept = layers.is_settled() if settled and recent else None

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


def read_layers(connection: sa.Connection, part: str) -> Layers:
    return Layers(*(_read_blob(connection, part, recent=recent) for recent in (False, True)))


def write_layers(connection: sa.Connection, part: str, layers: Layers, before: Layers) -> None:
    for recent, blob, old in ((False, layers.settled, before.settled), (True, layers.recent, before.recent)):
        if old is not None and blob is not old:
            connection.execute(
                unit_spells.delete().where(unit_spells.c.part_number == part, unit_spells.c.recent == recent)
            )
        if blob is not None and blob is not old:
            connection.execute(unit_spells.insert(), {"part_number": part, "recent": recent, "parquet": blob})


def delete(connection: sa.Connection, part: str) -> None:
    for table in (grouped_spells, unit_spells):
        connection.execute(table.delete().where(table.c.part_number == part))


def _read_blob(connection: sa.Connection, part: str, *, recent: bool) -> bytes | None:
    query = sa.select(unit_spells.c.parquet).where(unit_spells.c.part_number == part, unit_spells.c.recent == recent)
    return bulk.read_blob(connection, query)


def _read_layer(connection: sa.Connection, part: str, wanted: Any, *, recent: bool) -> pa.Table:
    blob = _read_blob(connection, part, recent=recent)
    return empty(UNIT_SPELLS) if blob is None else bulk.from_parquet(blob, wanted)


def _without(spells: pa.Table, serials: pa.ChunkedArray) -> pa.Table:
    return spells.filter(pc.invert(pc.is_in(spells["serial_number"], serials))) if len(serials) else spells
