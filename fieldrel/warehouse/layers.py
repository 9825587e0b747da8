"""The spells of a part's single units, as two Parquet blobs that are read and written a piece at a time.

The small *recent* one overrides the *settled* one by serial number. So a month's records, which touch a few units of
every ship month, do not rewrite the spells of all the others.
"""

import io
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fieldrel.ledger.columns import UNIT_SPELLS
from fieldrel.own_columns import together
from fieldrel.records import empty
from fieldrel.warehouse import bulk

LARGEST_RECENT_SHARE = 0.25
ROWS_IN_A_PIECE = 400_000


@dataclass(frozen=True)
class Pieces:
    """Spells that can be gone through again and again, without ever being in memory together."""

    schema: pa.Schema
    tables: Callable[[], Iterable[pa.Table]]

    @classmethod
    def of(cls, table: pa.Table) -> "Pieces":
        return cls(table.schema, lambda: [table])

    @classmethod
    def stored(cls, blob: bytes | None) -> "Pieces":
        if blob is None:
            return cls.of(empty(UNIT_SPELLS))
        file = pq.ParquetFile(pa.BufferReader(blob))
        return cls(file.schema_arrow, lambda: map(file.read_row_group, range(file.num_row_groups)))

    @classmethod
    def joined(cls, many: Sequence["Pieces"]) -> "Pieces":
        schema = pa.unify_schemas([each.schema for each in many])
        return cls(schema, lambda: itertools.chain.from_iterable(each.tables() for each in many))

    def where(self, keep: pa.ChunkedArray) -> "Pieces":
        def tables() -> Iterator[pa.Table]:
            start = 0
            for table in self.tables():
                yield table.filter(keep[start : start + len(table)])
                start += len(table)

        return Pieces(self.schema, tables)

    def __iter__(self) -> Iterator[pa.Table]:
        """At least one, and each with all the columns."""
        held: list[pa.Table] = []
        for table in self.tables():
            if sum(map(len, held)) >= ROWS_IN_A_PIECE:
                yield self._as_one(held)
                held = []
            held.append(table)
        yield self._as_one(held)

    def _as_one(self, tables: list[pa.Table]) -> pa.Table:
        is_as_it_should_be = len(tables) == 1 and tables[0].schema == self.schema
        return tables[0] if is_as_it_should_be else together([self.schema.empty_table(), *tables])

    def to_parquet(self) -> bytes:
        with bulk.parquet_writer(sink := io.BytesIO(), self.schema) as writer:
            for spells in self:
                # In order of ship month, so that reading one cohort skips most of the row groups.
                order = np.argsort(spells["ship_month"].to_numpy(), kind="stable")
                writer.write_table(spells.take(order), bulk.ROWS_IN_A_GROUP)
        return sink.getvalue()


@dataclass(frozen=True)
class Layers:
    settled: bytes | None = None
    recent: bytes | None = None

    def pieces(self) -> Pieces:
        settled = Pieces.stored(self.settled)
        if self.recent is None:
            return settled
        return Pieces.joined([settled.where(self.is_settled()), Pieces.stored(self.recent)])

    def is_settled(self) -> pa.ChunkedArray:
        """Of each row of the settled layer: whether it stands."""
        return pc.invert(pc.is_in(_serials(self.settled), _serials(self.recent)))

    def replaced(self, serials: pa.ChunkedArray, spells: Pieces) -> tuple["Layers", Pieces]:
        """With these spells, or none, for these serial numbers. Also the spells of the whole part."""
        if self.settled is None:
            return Layers(spells.to_parquet()), spells
        kept = Pieces.stored(self.recent).where(pc.invert(pc.is_in(_serials(self.recent), serials)))
        recent, settled = Pieces.joined([kept, spells]).to_parquet(), _serials(self.settled)
        is_overridden = pc.is_in(
            settled, pa.chunked_array([*_serials(self.recent).chunks, *serials.chunks], pa.string())
        )
        whole = Pieces.joined([Pieces.stored(self.settled).where(pc.invert(is_overridden)), Pieces.stored(recent)])
        overridden, overriding = settled.filter(is_overridden), _serials(recent)
        # A serial number that has lost all its spells leaves nothing to override the settled ones with.
        can_override = pc.all(pc.is_in(overridden, overriding), min_count=0).as_py()
        is_small = len(overriding) <= LARGEST_RECENT_SHARE * (len(settled) - len(overridden) + len(overriding))
        return Layers(self.settled, recent) if can_override and is_small else Layers(whole.to_parquet()), whole


def _serials(blob: bytes | None) -> pa.ChunkedArray:
    if blob is None:
        return pa.chunked_array([], pa.string())
    return pq.ParquetFile(pa.BufferReader(blob)).read(["serial_number"])[0]
