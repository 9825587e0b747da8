"""The spells of a batch of parts, which can be gone through again and again without ever being in memory together."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fieldrel.arrays import Bools, Ints
from fieldrel.ledger.columns import UNIT_SPELLS
from fieldrel.ledger.members import MEMBER, in_order_of_members, members_of
from fieldrel.own_columns import together
from fieldrel.records import empty
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.derived.threads import on_all_cores

ROWS_IN_A_PIECE = 400_000
_NOT_OWN = {*UNIT_SPELLS.names, MEMBER}


@dataclass(frozen=True)
class _Run:
    rows: int
    read: Callable[[list[str]], pa.Table]  # those of these columns that it has

    def where(self, keep: Bools) -> "_Run":
        return self if keep.all() else _Run(int(keep.sum()), lambda columns: self.read(columns).filter(keep))


@dataclass(frozen=True)
class Pieces:
    schema: pa.Schema
    own_columns: Sequence[Sequence[str]]  # of each part. Those of the others are blank in its rows, and not stored.
    _runs: Sequence[_Run]

    @classmethod
    def of(cls, spells: pa.Table, own_columns: Sequence[Sequence[str]] | None = None) -> "Pieces":
        """Of one part, unless `own_columns` are given."""

        def read(columns: list[str]) -> pa.Table:
            given = set(spells.column_names)
            return spells.select([name for name in columns if name in given])

        return cls(spells.schema, own_columns or [own_columns_in(spells.schema)], [_Run(len(spells), read)])

    @classmethod
    def without_spells(cls, own_columns: Sequence[Sequence[str]]) -> "Pieces":
        own = dict.fromkeys((name for names in own_columns for name in names), pa.string())
        member = {MEMBER: pa.int32()} if len(own_columns) > 1 else {}
        return cls(pa.schema([*UNIT_SPELLS, *own.items(), *member.items()]), own_columns, [])

    @classmethod
    def stored(cls, blobs: Sequence[bytes | None]) -> "Pieces":
        """Several parts are small ones, and are read once and for all."""
        if len(blobs) == 1 and blobs[0] is not None:
            file = pq.ParquetFile(pa.BufferReader(blobs[0]))
            runs = [
                _Run(file.metadata.row_group(number).num_rows, functools.partial(file.read_row_group, number))
                for number in range(file.num_row_groups)
            ]
            return cls(file.schema_arrow, [own_columns_in(file.schema_arrow)], runs)
        tables = on_all_cores(_read_whole, blobs)
        spells = together([empty(UNIT_SPELLS), *(table for table in tables if table is not empty(UNIT_SPELLS))])
        if len(blobs) > 1:
            members = np.repeat(np.arange(len(blobs), dtype=np.int32), [len(table) for table in tables])
            spells = spells.combine_chunks().append_column(MEMBER, pa.array(members))
        return cls.of(spells, [own_columns_in(table.schema) for table in tables])

    @classmethod
    def joined(cls, many: Sequence["Pieces"]) -> "Pieces":
        """Of the same parts."""
        own = zip(*(each.own_columns for each in many), strict=True)
        return cls(
            pa.unify_schemas([each.schema for each in many]),
            [list(dict.fromkeys(name for names in of_part for name in names)) for of_part in own],
            [run for each in many for run in each._runs],
        )

    def __len__(self) -> int:
        return sum(run.rows for run in self._runs)

    def rows_by_member(self) -> Ints:
        if (count := len(self.own_columns)) == 1:
            return np.array([len(self)])
        return np.bincount(members_of(together(self.select([]))), minlength=count)

    def where(self, keep: Bools | None) -> "Pieces":
        """None keeps all."""
        if keep is None:
            return self
        ends = np.cumsum([run.rows for run in self._runs]).tolist()
        runs = [run.where(keep[end - run.rows : end]) for run, end in zip(self._runs, ends, strict=True)]
        return dataclasses.replace(self, _runs=[run for run in runs if run.rows])

    def select(self, columns: Iterable[str]) -> "Pieces":
        """Only these are read, as far as there are any, and the member."""
        wanted = {*columns, MEMBER}
        return dataclasses.replace(self, schema=pa.schema([field for field in self.schema if field.name in wanted]))

    def compressed(self) -> "Pieces":
        return dataclasses.replace(self, _runs=Pieces.stored([bulk.to_parquet(together(self))])._runs)

    def __iter__(self) -> Iterator[pa.Table]:
        """At least one, and each with all the columns."""
        held: list[pa.Table] = []
        for run in self._runs:
            if sum(map(len, held)) >= ROWS_IN_A_PIECE:
                yield self._as_one(held)
                held = []
            held.append(run.read(self.schema.names))
        yield self._as_one(held)

    def _as_one(self, tables: list[pa.Table]) -> pa.Table:
        is_as_it_should_be = len(tables) == 1 and tables[0].schema == self.schema
        return tables[0] if is_as_it_should_be else together([empty(self.schema), *tables])

    def to_parquet(self, members: Sequence[int]) -> dict[int, bytes]:
        """A blob for each of these parts."""
        sinks, writers = {member: pa.BufferOutputStream() for member in members}, dict[int, pq.ParquetWriter]()

        def write(own: tuple[int, pa.Table]) -> None:
            member, spells = own
            if member not in writers:
                writers[member] = bulk.parquet_writer(sinks[member], spells.schema, len(spells))
            writers[member].write_table(spells, bulk.ROWS_IN_A_GROUP)

        for piece in self if members else ():
            on_all_cores(write, list(self._of_each(piece, members)))
        on_all_cores(pq.ParquetWriter.close, list(writers.values()))
        return {member: sink.getvalue().to_pybytes() for member, sink in sinks.items()}

    def _of_each(self, piece: pa.Table, members: Sequence[int]) -> Iterator[tuple[int, pa.Table]]:
        """In order of ship month, so that reading one cohort skips most of the row groups."""
        spells, bounds = in_order_of_members(piece, len(self.own_columns), piece["ship_month"].to_numpy())
        with_own = functools.cache(spells.select)
        for member in members:
            yield member, with_own((*UNIT_SPELLS.names, *self.own_columns[member]))[bounds[member] : bounds[member + 1]]


def _read_whole(blob: bytes | None) -> pa.Table:
    return empty(UNIT_SPELLS) if blob is None else pq.ParquetFile(pa.BufferReader(blob)).read(use_threads=False)


def own_columns_in(schema: pa.Schema) -> list[str]:
    return [] if len(schema) == len(UNIT_SPELLS) else [name for name in schema.names if name not in _NOT_OWN]
