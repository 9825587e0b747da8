"""The spells of a batch of parts, which can be gone through again and again without ever being in memory together."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fieldrel.arrays import Bools, Ints
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.columns import UNIT_SPELLS
from fieldrel.ledger.members import MEMBER, in_order_of_members, members_of
from fieldrel.own_columns import concatenated
from fieldrel.records import empty
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.derived.threads import on_all_cores

T = TypeVar("T")
ROWS_IN_A_PIECE = 400_000  # that are in memory at once, whatever the size of the part
_NOT_OWN = {*UNIT_SPELLS.names, MEMBER}


Condition = Callable[[pa.Table], Bools]


@dataclass(frozen=True)
class _SpellChunk:
    """Spells that are read together: a row group of a Parquet blob, or a table that is in memory."""

    count: Callable[[], int]
    # Takes the names of columns, of which it skips any that it lacks, and whether to leave text dictionary-encoded.
    read: Callable[[list[str], bool], pa.Table]
    row_group: pq.RowGroupMetaData | None = None

    @classmethod
    def of_row_group(cls, blob: bytes, metadata: pq.FileMetaData, number: int) -> "_SpellChunk":
        """Return a chunk that reads one row group of a Parquet blob, on any thread."""

        def read(columns: list[str], as_codes: bool) -> pa.Table:
            """Read these columns of the row group, with text as codes if that is asked for."""
            encoded = [name for name in metadata.schema.names if name in columns] if as_codes else None
            file = pq.ParquetFile(pa.BufferReader(blob), metadata=metadata, read_dictionary=encoded)
            return file.read_row_group(number, columns, use_threads=not as_codes)

        row_group = metadata.row_group(number)
        return cls(lambda: row_group.num_rows, read, row_group)

    def where(self, columns: list[str], condition: Condition) -> "_SpellChunk":
        """Return a chunk of the spells that meet a condition on these columns, which is tested on first use."""
        keep = functools.cache(lambda: condition(self.read(columns, False)))

        def read(wanted: list[str], as_codes: bool) -> pa.Table:
            """Read these columns of the spells that meet the condition."""
            spells = self.read(wanted, as_codes)
            return spells if keep().all() else spells.filter(keep())

        return _SpellChunk(lambda: int(keep().sum()), read, self.row_group)

    def may_hold(self, column: str, value: object) -> bool:
        """Return False if the stored range of a column rules this value out, without reading any spell."""
        if self.row_group is None:
            return True
        columns = map(self.row_group.column, range(self.row_group.num_columns))
        stored_range = next(each.statistics for each in columns if each.path_in_schema == column)
        return stored_range is None or not stored_range.has_min_max or stored_range.min <= value <= stored_range.max


@dataclass(frozen=True)
class Pieces:
    """The spells of single units, of one part or of a batch of small ones. They are read only as they are needed."""

    schema: pa.Schema
    own_columns: Sequence[Sequence[str]]  # of each part. Those of the others are blank in its rows, and not stored.
    _chunks: Sequence[_SpellChunk]

    @classmethod
    def of(cls, spells: pa.Table, own_columns: Sequence[Sequence[str]] | None = None) -> "Pieces":
        """Wrap an in-memory table of spells as `Pieces`.

        For a batch of several parts, `own_columns` lists each part's company-defined columns. Without it, the table is
        taken to be of one part.
        """

        def read(columns: list[str], _as_codes: bool) -> pa.Table:
            """Return those of these columns that the table of spells has."""
            given = set(spells.column_names)
            return spells.select([name for name in columns if name in given])

        return cls(spells.schema, own_columns or [own_columns_in(spells.schema)], [_SpellChunk(spells.__len__, read)])

    @classmethod
    def without_spells(cls, own_columns: Sequence[Sequence[str]]) -> "Pieces":
        """Return an empty set of spells for a batch of parts, given each part's company-defined columns."""
        own = dict.fromkeys((name for names in own_columns for name in names), pa.string())
        member = {MEMBER: pa.int32()} if len(own_columns) > 1 else {}
        return cls(pa.schema([*UNIT_SPELLS, *own.items(), *member.items()]), own_columns, [])

    @classmethod
    def stored(cls, blobs: Sequence[bytes | None]) -> "Pieces":
        """Return as `Pieces` the spells in a batch's Parquet blobs, given one blob or None for each part.

        A single part's blob is decoded only as it is needed. The blobs of several parts are decoded now.
        """
        if len(blobs) == 1 and blobs[0] is not None:
            file = pq.ParquetFile(pa.BufferReader(blobs[0]))
            chunks = [
                _SpellChunk.of_row_group(blobs[0], file.metadata, number) for number in range(file.num_row_groups)
            ]
            return cls(file.schema_arrow, [own_columns_in(file.schema_arrow)], chunks)
        tables = on_all_cores(_read_whole, blobs)
        spells = concatenated([empty(UNIT_SPELLS), *(table for table in tables if table is not empty(UNIT_SPELLS))])
        if len(blobs) > 1:
            members = np.repeat(np.arange(len(blobs), dtype=np.int32), [len(table) for table in tables])
            spells = spells.combine_chunks().append_column(MEMBER, pa.array(members))
        return cls.of(spells, [own_columns_in(table.schema) for table in tables])

    @classmethod
    def joined(cls, many: Sequence["Pieces"]) -> "Pieces":
        """Put several sets of spells of the same parts end to end."""
        own = zip(*(each.own_columns for each in many), strict=True)
        return cls(
            pa.unify_schemas([each.schema for each in many]),
            [list(dict.fromkeys(name for names in of_part for name in names)) for of_part in own],
            [chunk for each in many for chunk in each._chunks],
        )

    def __len__(self) -> int:
        """Count the spells."""
        return sum(chunk.count() for chunk in self._chunks)

    def rows_by_member(self) -> Ints:
        """Count the spells of each part of the batch."""
        if (count := len(self.own_columns)) == 1:
            return np.array([len(self)])
        return np.bincount(members_of(concatenated(self.select([]))), minlength=count)

    def where(self, columns: list[str], condition: Condition) -> "Pieces":
        """Keep the spells that meet a condition, which is given these columns of a chunk at a time."""
        return dataclasses.replace(self, _chunks=[chunk.where(columns, condition) for chunk in self._chunks])

    def where_equal(self, column: str, value: object) -> "Pieces":
        """Keep the spells that have this value in a column, and skip the row groups that cannot have it."""
        possible = dataclasses.replace(self, _chunks=[each for each in self._chunks if each.may_hold(column, value)])
        return possible.where([column], lambda spells: is_true(pc.equal(spells[column], value)))

    def select(self, columns: Iterable[str]) -> "Pieces":
        """Return the same spells with only these columns, as far as they exist, and each spell's part."""
        wanted = {*columns, MEMBER}
        return dataclasses.replace(self, schema=pa.schema([field for field in self.schema if field.name in wanted]))

    def compressed(self) -> "Pieces":
        """Return the same spells, held as Parquet so that they take less memory."""
        return dataclasses.replace(self, _chunks=Pieces.stored([bulk.to_parquet(concatenated(self))])._chunks)

    def map(self, work: Callable[[pa.Table], T], *, as_codes: bool = False) -> list[T]:
        """Call `work` on each chunk of the spells, on all cores, and return the list of results.

        The list starts with one extra result, of `work` on an empty table, so it is never empty. A chunk lacks any
        company-defined column that was not stored with it. `as_codes` leaves text dictionary-encoded.
        """
        columns = self.schema.names
        of_chunks = on_all_cores(lambda chunk: work(chunk.read(columns, as_codes)), self._chunks)
        return [work(empty(self.schema)), *of_chunks]

    def __iter__(self) -> Iterator[pa.Table]:
        """Yield the spells with all their columns, joining chunks until a table has `ROWS_IN_A_PIECE` rows.

        With no spells, it yields one empty table.
        """
        held: list[pa.Table] = []
        for chunk in self._chunks:
            if sum(map(len, held)) >= ROWS_IN_A_PIECE:
                yield self._as_one(held)
                held = []
            if chunk.count():
                held.append(chunk.read(self.schema.names, False))
        yield self._as_one(held)

    def _as_one(self, tables: list[pa.Table]) -> pa.Table:
        """Concatenate tables into one that has all the columns of the schema."""
        is_as_it_should_be = len(tables) == 1 and tables[0].schema == self.schema
        return tables[0] if is_as_it_should_be else concatenated([empty(self.schema), *tables])

    def to_parquet(self, members: Sequence[int]) -> dict[int, bytes]:
        """Return the spells as Parquet bytes for each part whose position in the batch is in `members`."""
        sinks, writers = {member: pa.BufferOutputStream() for member in members}, dict[int, pq.ParquetWriter]()

        def write(own: tuple[int, pa.Table]) -> None:
            """Append some of one part's spells to that part's Parquet blob."""
            member, spells = own
            if member not in writers:
                writers[member] = bulk.parquet_writer(sinks[member], spells.schema, len(spells))
            writers[member].write_table(spells, bulk.ROWS_IN_A_GROUP)

        for piece in self if members else ():
            on_all_cores(write, list(self._of_each(piece, members)))
        on_all_cores(pq.ParquetWriter.close, list(writers.values()))
        return {member: sink.getvalue().to_pybytes() for member, sink in sinks.items()}

    def _of_each(self, piece: pa.Table, members: Sequence[int]) -> Iterator[tuple[int, pa.Table]]:
        """Split a table of spells by part, and yield each wanted part's position in the batch with its spells.

        A part's spells have only its own columns beside the standard ones. They are in order of ship month, so that
        reading one cohort skips most row groups.
        """
        spells, bounds = in_order_of_members(piece, len(self.own_columns), piece["ship_month"].to_numpy())
        with_own = functools.cache(spells.select)
        for member in members:
            yield member, with_own((*UNIT_SPELLS.names, *self.own_columns[member]))[bounds[member] : bounds[member + 1]]


def _read_whole(blob: bytes | None) -> pa.Table:
    """Read all the spells of a Parquet blob, or return no spells for None."""
    return empty(UNIT_SPELLS) if blob is None else pq.ParquetFile(pa.BufferReader(blob)).read(use_threads=False)


def own_columns_in(schema: pa.Schema) -> list[str]:
    """Return the names of the company-defined columns in a schema of spells, which are all but the standard ones."""
    return [] if len(schema) == len(UNIT_SPELLS) else [name for name in schema.names if name not in _NOT_OWN]
