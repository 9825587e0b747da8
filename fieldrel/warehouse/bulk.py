"""Arrow tables to and from SQL rows and Parquet blobs."""

import contextlib
import functools
import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import sqlalchemy as sa
from numpy.typing import NDArray

from fieldrel.records import SERIAL_TYPES, RecordType, empty
from fieldrel.warehouse.schema import RECORD_TABLES, Text

ROWS_IN_A_GROUP = 65_536
_ROWS_AT_ONCE = 100_000
_KEYS_AT_ONCE = 10_000
_ROWS_PER_STATEMENT = 250


@functools.cache
def stored_schema(kind: RecordType) -> pa.Schema:
    return pa.schema([*kind.schema, ("id", pa.int64()), ("import_id", pa.int64())])


def in_pieces(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Pieces that are short enough for an IN list."""
    return (values[start : start + _KEYS_AT_ONCE] for start in range(0, len(values), _KEYS_AT_ONCE))


def read_records(
    connection: sa.Connection, kind: RecordType, part: str | None = None, serials: Sequence[str] | None = None
) -> pa.Table:
    table, schema = RECORD_TABLES[kind.name], stored_schema(kind)
    if serials is not None and not serials:
        return empty(schema)
    query = sa.select(*(table.c[name] for name in schema.names))
    if part is not None:
        query = query.where(table.c.part_number == part)
    if serials is None:
        queries = [query]
    elif len(serials) > _KEYS_AT_ONCE and connection.execute(query.limit(1)).first() is None:
        queries = []
    elif connection.dialect.name == "sqlite":
        queries = [query.where(table.c.serial_number.in_(piece)) for piece in in_pieces(serials)]
    else:  # one array is sent much faster than as many parameters
        arrays = (sa.literal(piece, sa.ARRAY(Text)) for piece in in_pieces(serials))
        queries = [query.where(table.c.serial_number == sa.any_(array)) for array in arrays]
    pieces = [
        pa.Table.from_arrays(
            [pa.array(c, f.type) for c, f in zip(zip(*rows, strict=True), schema, strict=True)], schema=schema
        )
        for each in queries
        for rows in connection.execute(each).partitions(_ROWS_AT_ONCE)
    ]
    return pa.concat_tables(pieces) if pieces else empty(schema)


def insert(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    if not len(rows):
        return
    rows = rows.select([name for name in rows.column_names if rows[name].null_count < len(rows)])
    quote = connection.dialect.identifier_preparer.quote
    target = f"{quote(table.name)} ({', '.join(map(quote, rows.column_names))})"
    cursor: Any = connection.connection.cursor()
    for batch in rows.to_batches(_ROWS_AT_ONCE):
        if connection.dialect.name == "sqlite":
            _insert_into_sqlite(cursor, target, batch)
        else:
            text = io.BytesIO()
            pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
            with cursor.copy(f"COPY {target} FROM STDIN (FORMAT csv, ENCODING 'UTF8')") as copy:
                copy.write(text.getbuffer())
    cursor.close()


def _insert_into_sqlite(cursor: Any, target: str, batch: pa.RecordBatch) -> None:
    """Many rows to a statement, which is three times as fast as one."""
    values = np.column_stack([_python_values(column) for column in batch.columns])
    row, whole = f"({','.join('?' * batch.num_columns)})", len(values) - len(values) % _ROWS_PER_STATEMENT
    for rows, size in ((values[:whole], _ROWS_PER_STATEMENT), (values[whole:], 1)):
        if len(rows):
            statement = f"INSERT INTO {target} VALUES {','.join([row] * size)}"
            cursor.executemany(statement, rows.reshape(-1, size * batch.num_columns).tolist())


def _python_values(column: pa.Array) -> NDArray[np.object_]:
    """Each distinct value is converted once."""
    encoded = column.dictionary_encode(null_encoding="encode")
    distinct = encoded.dictionary.cast(pa.string()) if pa.types.is_date(column.type) else encoded.dictionary
    values = distinct.to_numpy(zero_copy_only=False) if pa.types.is_string(distinct.type) else distinct.to_pylist()
    return np.asarray(values, dtype=object)[encoded.indices.to_numpy()]


def to_parquet(table: pa.Table) -> bytes:
    with parquet_writer(sink := io.BytesIO(), table.schema) as writer:
        writer.write_table(table, ROWS_IN_A_GROUP)
    return sink.getvalue()


def parquet_writer(sink: io.BytesIO, schema: pa.Schema) -> pq.ParquetWriter:
    repetitive = [field.name for field in schema if pa.types.is_string(field.type) and "serial" not in field.name]
    return pq.ParquetWriter(sink, schema, compression="zstd", use_dictionary=repetitive)


def from_parquet(blob: bytes, filters: Any = None) -> pa.Table:
    if filters is None:
        return pq.ParquetFile(pa.BufferReader(blob)).read()
    return pq.read_table(pa.BufferReader(blob), filters=filters)


def read_blob(connection: sa.Connection, query: sa.Select[Any], **values: str) -> bytes | None:
    if connection.dialect.name == "sqlite":
        return connection.scalar(query, values)
    # SQLAlchemy would have it sent as hexadecimal text.
    compiled, cursor = query.compile(connection), connection.connection.cursor(binary=True)
    with contextlib.closing(cursor):
        cursor.execute(str(compiled), compiled.construct_params(values))
        row = cursor.fetchone()
    return row[0] if row else None


def update_statistics(connection: sa.Connection) -> None:
    """Without them, PostgreSQL reads all of a part's records to find a few serial numbers."""
    if connection.dialect.name == "postgresql":
        tables = ", ".join(f"{kind.name} (part_number, serial_number)" for kind in SERIAL_TYPES)
        connection.execute(sa.text(f"ANALYZE (SKIP_LOCKED) {tables}"))
