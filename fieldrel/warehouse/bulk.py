"""Arrow tables to and from SQL rows and Parquet blobs."""

import contextlib
import datetime as dt
import functools
import io
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import sqlalchemy as sa

from fieldrel.records import COUNT, DATE, FLAG, SERIAL_TYPES, TEXT, RecordType, empty
from fieldrel.warehouse import sqlite_rows
from fieldrel.warehouse.schema import RECORD_TABLES, Text

ROWS_IN_A_GROUP, FEW_ROWS = 65_536, 500
_ROWS_AT_ONCE = 100_000
_KEYS_AT_ONCE = 10_000
_IN_SQLITE = {DATE: TEXT, FLAG: COUNT}


@functools.cache
def stored_schema(kind: RecordType) -> pa.Schema:
    return pa.schema([*kind.schema, ("id", pa.int64()), ("import_id", pa.int64())])


def in_pieces(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Pieces that are short enough for an IN list."""
    return (values[start : start + _KEYS_AT_ONCE] for start in range(0, len(values), _KEYS_AT_ONCE))


def read_records(
    connection: sa.Connection, kind: RecordType, part: str | None = None, serials: Sequence[str] | None = None
) -> pa.Table:
    table, query = RECORD_TABLES[kind.name], _all_records(kind)
    if part is not None:
        query = query.where(table.c.part_number == part)
    if serials is None:
        queries = [query]
    elif len(serials) > _KEYS_AT_ONCE and connection.execute(query.limit(1)).first() is None:
        queries = []
    elif connection.dialect.name == "sqlite":
        queries = [query.where(table.c.serial_number.in_(piece)) for piece in in_pieces(serials)]
    else:
        queries = [query.where(table.c.serial_number == sa.any_(_array(piece))) for piece in in_pieces(serials)]
    return _read(connection, kind, queries)


def read_parts(
    connection: sa.Connection, kind: RecordType, parts: Sequence[str], dated_after: dt.date | None = None
) -> pa.Table:
    """No date has an index, so it goes through all the records of these parts either way."""
    columns, query = RECORD_TABLES[kind.name].c, _all_records(kind)
    if dated_after:
        query = query.where(sa.or_(*(columns[each.name] > dated_after for each in kind.schema if each.type == DATE)))
    return _read(connection, kind, [query.where(columns.part_number.in_(piece)) for piece in in_pieces(parts)])


def read_units(connection: sa.Connection, kind: RecordType, serials: Mapping[str, Sequence[str]]) -> pa.Table:
    """The records of these serial numbers of each part."""
    if connection.dialect.name == "sqlite":
        rows = _units_in_sqlite(connection, kind, serials)
        return _as_table(kind, iter(lambda: list(itertools.islice(rows, _ROWS_AT_ONCE)), []), is_raw=True)
    if len(serials) == 1:
        return read_records(connection, kind, *next(iter(serials.items())))
    table, pairs = RECORD_TABLES[kind.name], [(part, serial) for part, own in serials.items() for serial in own]
    wanted = (
        sa.select(*(sa.func.unnest(_array(keys)) for keys in zip(*piece, strict=True))) for piece in in_pieces(pairs)
    )
    key = sa.tuple_(table.c.part_number, table.c.serial_number)
    return _read(connection, kind, [_all_records(kind).where(key.in_(each)) for each in wanted])


def _units_in_sqlite(
    connection: sa.Connection, kind: RecordType, serials: Mapping[str, Sequence[str]]
) -> Iterator[Any]:
    """Through the driver, since SQLAlchemy takes longer over each statement and parameter than SQLite does."""
    columns = ", ".join(map(connection.dialect.identifier_preparer.quote, stored_schema(kind).names))
    query = f"SELECT {columns} FROM {kind.name} WHERE part_number = ?"
    with contextlib.closing(connection.connection.cursor()) as cursor:
        for part, own in serials.items():
            cursor.execute(f"{query} LIMIT 1", [part])
            for piece in in_pieces(own) if cursor.fetchall() else ():
                cursor.execute(f"{query} AND serial_number IN ({','.join('?' * len(piece))})", [part, *piece])
                yield from cursor.fetchall()


@functools.cache
def _all_records(kind: RecordType) -> sa.Select[Any]:
    return sa.select(*(RECORD_TABLES[kind.name].c[name] for name in stored_schema(kind).names))


def _array(texts: Sequence[str]) -> sa.BindParameter[Any]:
    """One array is sent to PostgreSQL much faster than as many parameters."""
    return sa.literal(list(texts), sa.ARRAY(Text))


def _read(connection: sa.Connection, kind: RecordType, queries: Sequence[sa.Select[Any]]) -> pa.Table:
    return _as_table(kind, (rows for each in queries for rows in connection.execute(each).partitions(_ROWS_AT_ONCE)))


def _as_table(kind: RecordType, pieces: Iterator[Sequence[Any]], *, is_raw: bool = False) -> pa.Table:
    schema = stored_schema(kind)
    types = [_IN_SQLITE.get(each, each) if is_raw else each for each in schema.types]
    tables = [
        pa.Table.from_arrays(
            [pa.array(*each) for each in zip(zip(*rows, strict=True), types, strict=True)], schema=schema
        )
        for rows in pieces
    ]
    return pa.concat_tables(tables) if tables else empty(schema)


def insert(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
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
    with parquet_writer(sink := pa.BufferOutputStream(), table.schema, len(table)) as writer:
        writer.write_table(table, ROWS_IN_A_GROUP)
    return sink.getvalue().to_pybytes()


def parquet_writer(sink: pa.NativeFile, schema: pa.Schema, first_rows: int) -> pq.ParquetWriter:
    if first_rows < FEW_ROWS:  # setting zstd up for each column, and describing each, would outweigh the rows
        plain = {"use_dictionary": False, "write_statistics": False, "store_schema": False}
        return pq.ParquetWriter(sink, schema, compression="snappy", **plain)
    repetitive = [field.name for field in schema if pa.types.is_string(field.type) and "serial" not in field.name]
    return pq.ParquetWriter(sink, schema, compression="zstd", use_dictionary=repetitive)


def from_parquet(blob: bytes, filters: Any = None) -> pa.Table:
    if filters is None:
        return pq.ParquetFile(pa.BufferReader(blob)).read()
    return pq.read_table(pa.BufferReader(blob), filters=filters)


def read_blob(connection: sa.Connection, query: sa.Select[Any], **values: str) -> bytes | None:
    rows = read_with_blobs(connection, query, **values)
    return rows[0][0] if rows else None


def read_with_blobs(connection: sa.Connection, query: sa.Select[Any], **values: str | list[str]) -> Sequence[Any]:
    if connection.dialect.name == "sqlite":
        return connection.execute(query, values).all()
    # SQLAlchemy would have them sent as hexadecimal text.
    expanded = query.compile(connection).construct_expanded_state(values)
    with contextlib.closing(connection.connection.cursor(binary=True)) as cursor:
        cursor.execute(expanded.statement, expanded.parameters)
        return cursor.fetchall()


def update_statistics(connection: sa.Connection) -> None:
    """Without them, PostgreSQL reads all of a part's records to find a few serial numbers."""
    if connection.dialect.name == "postgresql":
        tables = ", ".join(f"{kind.name} (part_number, serial_number)" for kind in SERIAL_TYPES)
        connection.execute(sa.text(f"ANALYZE (SKIP_LOCKED) {tables}"))
