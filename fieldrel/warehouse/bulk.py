"""Arrow tables to and from SQL rows and Parquet blobs."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import sqlalchemy as sa

from fieldrel.records import RecordType
from fieldrel.warehouse.schema import RECORD_TABLES

_ROWS_AT_ONCE = 100_000
_KEYS_AT_ONCE = 10_000


def stored_schema(kind: RecordType) -> pa.Schema:
    return pa.schema([*kind.schema, ("id", pa.int64()), ("import_id", pa.int64())])


def in_pieces(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Pieces that are short enough for an IN list."""
    return (values[start : start + _KEYS_AT_ONCE] for start in range(0, len(values), _KEYS_AT_ONCE))


def read_records(
    connection: sa.Connection, kind: RecordType, part: str | None = None, serials: Sequence[str] | None = None
) -> pa.Table:
    table, schema = RECORD_TABLES[kind.name], stored_schema(kind)
    query = sa.select(*(table.c[name] for name in schema.names))
    if part is not None:
        query = query.where(table.c.part_number == part)
    if serials is None:
        queries = [query]
    elif len(serials) > _KEYS_AT_ONCE and connection.execute(query.limit(1)).first() is None:
        queries = []
    else:
        queries = [query.where(table.c.serial_number.in_(piece)) for piece in in_pieces(serials)]
    pieces = [
        pa.Table.from_arrays(
            [pa.array(c, f.type) for c, f in zip(zip(*rows, strict=True), schema, strict=True)], schema=schema
        )
        for each in queries
        for rows in connection.execute(each).partitions(_ROWS_AT_ONCE)
    ]
    return pa.concat_tables(pieces) if pieces else schema.empty_table()


def insert(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    if not len(rows):
        return
    rows = rows.select([name for name in rows.column_names if rows[name].null_count < len(rows)])
    quote = connection.dialect.identifier_preparer.quote
    target = f"{quote(table.name)} ({', '.join(map(quote, rows.column_names))})"
    cursor: Any = connection.connection.cursor()
    for batch in rows.to_batches(_ROWS_AT_ONCE):
        if connection.dialect.name == "sqlite":
            values = zip(*map(_sqlite_values, batch.columns), strict=True)
            cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join('?' * batch.num_columns)})", values)
        else:
            text = io.BytesIO()
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            with cursor.copy(f"COPY {target} FROM STDIN (FORMAT csv, ENCODING 'UTF8')") as copy:
                copy.write(text.getbuffer())
    cursor.close()


def _sqlite_values(column: pa.Array) -> list[Any]:
    if pa.types.is_date(column.type):
        column = column.cast(pa.string())
    if pa.types.is_string(column.type) or not column.null_count:
        return column.to_numpy(zero_copy_only=False).tolist()
    return column.to_pylist()


def to_parquet(table: pa.Table) -> bytes:
    sink = io.BytesIO()
    pq.write_table(table, sink, compression="zstd", row_group_size=65_536)
    return sink.getvalue()


def from_parquet(blob: bytes, filters: Any = None) -> pa.Table:
    if filters is None:
        return pq.ParquetFile(pa.BufferReader(blob)).read(use_threads=False).combine_chunks()
    return pq.read_table(pa.BufferReader(blob), filters=filters)
