"""Arrow tables to and from SQL rows and Parquet blobs."""

import contextlib
import functools
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.json
import pyarrow.parquet as pq
import sqlalchemy as sa

from fieldrel.arrays import Ints
from fieldrel.records import COUNT, DATE, FLAG, TEXT, RecordType, empty
from fieldrel.warehouse.database import sqlite_rows
from fieldrel.warehouse.database.schema import RECORD_TABLES

ROWS_IN_A_GROUP = 65_536  # in a row group of a Parquet blob
FEW_ROWS = 500  # a Parquet blob of fewer rows gets the lightest compression
_ROWS_AT_ONCE = 100_000  # fetched from, or handed to, the driver at a time
KEYS_AT_ONCE = 10_000  # values in one IN list
Columns = frozenset[str] | None  # None stands for all
_IN_SQLITE = {DATE: TEXT, FLAG: COUNT}


@functools.cache
def stored_schema(kind: RecordType, columns: Columns = None) -> pa.Schema:
    """Return the Arrow schema of one kind of record as it is read from the database.

    It has the given `columns`, or all of them, followed by `id`, `import_id` and `delivery_id`.
    """
    fields = [field for field in kind.schema if columns is None or field.name in columns]
    return pa.schema([*fields, *((name, pa.int64()) for name in ("id", "import_id", "delivery_id"))])


def in_pieces(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Split values into slices that are short enough for a SQL IN list."""
    return (values[start : start + KEYS_AT_ONCE] for start in range(0, len(values), KEYS_AT_ONCE))


def read_records(connection: sa.Connection, kind: RecordType, part: str | None = None) -> pa.Table:
    """Return all stored records of one kind, or only those of one part."""
    return read_where(connection, kind, *([] if part is None else [RECORD_TABLES[kind.name].c.part_number == part]))


def read_among(connection: sa.Connection, kind: RecordType, column: str, values: Sequence[Any]) -> pa.Table:
    """Return the stored records of one kind that have one of these values in the column."""
    stored = RECORD_TABLES[kind.name].c[column]
    return _concatenated(
        stored_schema(kind), (read_where(connection, kind, stored.in_(piece)) for piece in in_pieces(values))
    )


def read_where(connection: sa.Connection, kind: RecordType, *conditions: sa.ColumnElement[bool]) -> pa.Table:
    """Return the stored records of one kind that meet these SQL conditions."""
    return _concatenated(stored_schema(kind), read_in_batches(connection, kind, *conditions))


def read_in_batches(
    connection: sa.Connection, kind: RecordType, *conditions: sa.ColumnElement[bool]
) -> Iterator[pa.Table]:
    """Yield in batches the stored records of one kind that meet these SQL conditions."""
    with connection.execute(_select_records(kind).where(*conditions)) as result:
        yield from _pieces(connection, stored_schema(kind), result.cursor)


def fetched(connection: sa.Connection, schema: pa.Schema, cursor: Any) -> pa.Table:
    """Fetch all the remaining rows of a database driver's cursor into an Arrow table with this schema."""
    return _concatenated(schema, _pieces(connection, schema, cursor))


def as_json_arrays(connection: sa.Connection, schema: pa.Schema) -> str:
    """Return the SQL select list that gathers each of the schema's columns, over all rows, into one JSON array.

    `from_json_arrays` parses the query's result. That is five times as fast as fetching the rows. SQLite rounds to 15
    digits, so it serves to compare, not to store.
    """
    return _json_arrays(connection, schema.names)


def _json_arrays(connection: sa.Connection, names: Iterable[str]) -> str:
    """Return a SQL select list that gathers each of these columns into one JSON array."""
    quote = connection.dialect.identifier_preparer.quote
    array = "json_group_array({})" if connection.dialect.name == "sqlite" else "CAST(json_agg({}) AS text)"
    return ", ".join(array.format(quote(name)) for name in names)


def read_integers(
    connection: sa.Connection, columns: Sequence[sa.Column[Any]], *conditions: sa.ColumnElement[bool]
) -> Ints:
    """Read integer columns of one table into a NumPy array, with a row of the array for each column.

    The columns must have no blank where the conditions hold.
    """
    query = sa.select(sa.text(_json_arrays(connection, (column.name for column in columns)))).select_from(
        columns[0].table
    )
    arrays = connection.execute(query.where(*conditions)).one()
    return np.array([np.fromstring((text or "[]")[1:-1], dtype=np.int64, sep=",") for text in arrays])


def from_json_arrays(connection: sa.Connection, schema: pa.Schema, arrays: Sequence[str | None]) -> pa.Table:
    """Parse the JSON arrays that an `as_json_arrays` query gave, one for each column, into an Arrow table."""
    in_its_place = _IN_SQLITE if connection.dialect.name == "sqlite" else {DATE: TEXT}
    as_given = pa.schema({field.name: pa.list_(in_its_place.get(field.type, field.type)) for field in schema})
    members = (f'"{name}":{array or "[]"}' for name, array in zip(schema.names, arrays, strict=True))
    text = f"{{{','.join(members)}}}".encode()
    options = pyarrow.json.ReadOptions(block_size=len(text) + 1), pyarrow.json.ParseOptions(as_given)
    lists = pyarrow.json.read_json(pa.BufferReader(text), *options)
    return pa.Table.from_arrays([pc.list_flatten(column) for column in lists.columns], schema=schema)


@functools.cache
def _select_records(kind: RecordType) -> sa.Select[Any]:
    """Return the query for all stored records of one kind."""
    return sa.select(*(RECORD_TABLES[kind.name].c[name] for name in stored_schema(kind).names))


def _pieces(connection: sa.Connection, schema: pa.Schema, cursor: Any) -> Iterator[pa.Table]:
    """Yield the rows of a driver's cursor as Arrow tables, a batch at a time.

    They come straight from the driver, since SQLAlchemy takes longer over each row than the database does.
    """
    in_its_place = _IN_SQLITE if connection.dialect.name == "sqlite" else {}
    as_given = pa.struct([(field.name, in_its_place.get(field.type, field.type)) for field in schema])
    while rows := cursor.fetchmany(_ROWS_AT_ONCE):
        yield pa.Table.from_arrays(pa.array(rows, as_given).flatten(), schema=schema)


def _concatenated(schema: pa.Schema, pieces: Iterable[pa.Table]) -> pa.Table:
    """Join tables into one, or return an empty table of this schema if there are none."""
    return pa.concat_tables(list(pieces) or [empty(schema)])


def insert(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    """Insert an Arrow table's rows into a SQL table, in bulk."""
    if not len(rows):
        return
    quote = connection.dialect.identifier_preparer.quote
    rows = pa.table({quote(name): rows[name] for name in rows.column_names if rows[name].null_count < len(rows)})
    cursor: Any = connection.connection.cursor()
    for batch in rows.to_batches(_ROWS_AT_ONCE):
        if connection.dialect.name == "sqlite":
            sqlite_rows.insert(cursor, quote(table.name), batch)
        else:
            text, target = io.BytesIO(), f"{quote(table.name)} ({', '.join(rows.column_names)})"
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            with cursor.copy(f"COPY {target} FROM STDIN (FORMAT csv, ENCODING 'UTF8')") as copy:
                copy.write(text.getbuffer())
    cursor.close()


def to_parquet(table: pa.Table) -> bytes:
    """Return an Arrow table as the bytes of a Parquet file."""
    with parquet_writer(sink := pa.BufferOutputStream(), table.schema, len(table)) as writer:
        writer.write_table(table, ROWS_IN_A_GROUP)
    return sink.getvalue().to_pybytes()


def parquet_writer(sink: pa.NativeFile, schema: pa.Schema, first_rows: int) -> pq.ParquetWriter:
    """Return a Parquet writer with light compression for a few rows, and strong compression for many."""
    if first_rows < FEW_ROWS:  # setting zstd up for each column, and describing each, would outweigh the rows
        plain = {"use_dictionary": False, "write_statistics": False, "store_schema": False}
        return pq.ParquetWriter(sink, schema, compression="snappy", **plain)
    repetitive = [field.name for field in schema if pa.types.is_string(field.type) and "serial" not in field.name]
    return pq.ParquetWriter(sink, schema, compression="zstd", use_dictionary=repetitive)


def from_parquet(blob: bytes) -> pa.Table:
    """Read the bytes of a Parquet file into an Arrow table."""
    return pq.ParquetFile(pa.BufferReader(blob)).read()


def read_blob(connection: sa.Connection, query: sa.Select[Any]) -> bytes:
    """Run a query for one binary value, and return its bytes."""
    [(blob,)] = read_with_blobs(connection, query)
    return cast(bytes, blob)


def read_with_blobs(connection: sa.Connection, query: sa.Select[Any], **values: str | list[str]) -> Sequence[Any]:
    """Run a query that has binary columns, and return its rows. PostgreSQL sends them in binary form."""
    if connection.dialect.name == "sqlite":
        return connection.execute(query, values).all()
    # SQLAlchemy would have them sent as hexadecimal text.
    expanded = query.compile(connection).construct_expanded_state(values)
    with contextlib.closing(connection.connection.cursor(binary=True)) as cursor:
        cursor.execute(expanded.statement, expanded.parameters)
        return cursor.fetchall()
