"""Parquet files, which are measured before they are read: a dictionary or a run can stand for gigabytes."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fieldrel.intake.formats.input_file import InputFile, library_errors
from fieldrel.intake.limits import check_unpacked_size, check_width
from fieldrel.intake.sheet import ROWS_PER_CHUNK, Chunk, Sheet, chunk_of, chunk_of_arrays

_ORDINARY_PACKING = 100  # a file that unpacks to no more than so many times its size may be of any size
_CHUNK_BYTES = 1 << 26
_VALUE_BYTES = 8


def read_parquet(file: InputFile) -> Sheet:
    """Return a Parquet file as a sheet, whose rows are read only as they are asked for."""
    return Sheet(file.name, file.title, _chunks(file), headings_first=True)


def _chunks(file: InputFile) -> Iterator[Chunk]:
    """Yield a Parquet file's column names and then its rows, in chunks of a bounded size."""
    with library_errors(file.name, "a Parquet file"), pq.ParquetFile(file.path) as parquet:
        check_width(file.name, len(parquet.schema_arrow), file.settings)
        # Asked about a damaged column, Arrow ends the process. Opening each group for no rows raises an error instead.
        for group in range(parquet.num_row_groups):
            next(parquet.reader.iter_batches(0, [group]), None)
        rows = min(ROWS_PER_CHUNK, max(1, _CHUNK_BYTES // _bytes_per_row(file, parquet.metadata)))
        yield chunk_of([parquet.schema_arrow.names], 1)
        done = 0
        for batch in parquet.iter_batches(rows):
            batch.validate(full=True)
            yield chunk_of_arrays(batch.columns, done + 2, done / parquet.metadata.num_rows)
            done += len(batch)


def _bytes_per_row(file: InputFile, metadata: pq.FileMetaData) -> int:
    """Return the bytes of a row where a file's rows are largest, and refuse a file that unpacks to too much."""

    def check(at_once: int, in_all: int) -> None:
        is_ordinary = in_all <= _ORDINARY_PACKING * file.path.stat().st_size
        check_unpacked_size(file.name, at_once if is_ordinary else in_all, file.settings)

    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    columns = [(n, group.column(n)) for group in groups for n in range(metadata.num_columns)]
    stated = sum(column.num_values * max(metadata.schema.column(n).length, _VALUE_BYTES) for n, column in columns)
    check(max((group.total_byte_size for group in groups), default=0), stated)

    # Texts are left in their dictionaries. Those that are stored as differences cannot be, so few are read at a time.
    deltas = {n for n, column in columns if any(e.startswith("DELTA") and "BYTE" in e for e in column.encodings)}
    texts = {n for n, column in columns if column.physical_type == "BYTE_ARRAY"} - deltas
    total, largest = 0, 1
    with pq.ParquetFile(file.path, read_dictionary=sorted(texts)) as parquet:
        for number in range(len(groups)):
            for batch in parquet.iter_batches(256 if deltas else ROWS_PER_CHUNK, [number]):
                size = sum(map(_unpacked_bytes, batch.columns))
                total, largest = total + size, max(largest, size // max(len(batch), 1))
                check(size, total)
    return largest


def _unpacked_bytes(column: pa.Array) -> int:
    """Return the bytes that an Arrow column takes once the values of its dictionaries are spelled out."""
    if isinstance(column, pa.DictionaryArray):
        return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    if isinstance(column, pa.StructArray):
        return sum(map(_unpacked_bytes, column.flatten()))
    return _unpacked_bytes(column.values) if pa.types.is_nested(column.type) else column.nbytes
