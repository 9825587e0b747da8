"""The rows of any file or query as chunks of text, before anything is known of their meaning."""

import datetime as dt
import decimal
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.errors import UserError

ROWS_PER_CHUNK = 50_000
DAY_ZERO = dt.date(1899, 12, 30)
_EXACT_BELOW = 1e15  # a spreadsheet keeps 15 digits
_NUMBER_TYPES = frozenset({float, decimal.Decimal, dt.timedelta})


@dataclass(frozen=True)
class Chunk:
    """Some consecutive rows of a sheet, as columns of text."""

    first_row: int  # as a spreadsheet numbers it
    columns: list[pa.Array]
    progress: float = 0.0
    # By position, the cells that were numbers in the source. They are written with a point, whatever text cells use.
    numbers: dict[int, pa.Array] = field(default_factory=dict)

    def __len__(self) -> int:
        """Return the number of rows."""
        return len(self.columns[0])

    def rows(self, count: int) -> list[list[str]]:
        """Return the first so many rows as lists of text, without blanks around each cell."""
        cells = [column.slice(0, count).to_pylist() for column in self.columns]
        return [[(cell or "").strip() for cell in row] for row in zip(*cells, strict=True)]

    def after(self, count: int) -> "Chunk":
        """Return this chunk without its first so many rows."""
        numbers = {position: typed.slice(count) for position, typed in self.numbers.items()}
        return Chunk(self.first_row + count, [column.slice(count) for column in self.columns], self.progress, numbers)


@dataclass
class Sheet:
    """One table of a file or a query: its rows in chunks, and what its format says about how to read them."""

    name: str  # for messages: the file, and the sheet or member in it
    title: str  # what its author called it, which may hint at its kind
    chunks: Iterator[Chunk]
    decimal_point: bool = True  # what 1.234 means where nothing else tells
    delimited: bool = False
    headings_first: bool = False  # so they need no finding
    is_one_of_several: bool = False
    notes: list[str] = field(default_factory=list)
    day_zero: dt.date = DAY_ZERO  # from which bare day numbers count
    encoding_note: str = ""  # the note that names the encoding, where that may be wrong
    error: UserError | None = None  # why it has no rows, if it cannot be read and the user has not asked for it
    # By position, the first and last row of each cell that stands for several rows, in order, as a merged cell does.
    spans: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    currency_formats: dict[int, dict[str, int]] = field(default_factory=dict)  # by position, a row for each currency


def chunk_of(rows: Sequence[Sequence[str]], first_row: int, progress: float = 0.0) -> Chunk:
    """Turn rows of text into a chunk. Short rows are padded with empty cells."""
    columns = list(itertools.zip_longest(*rows, fillvalue="")) or [("",) * len(rows)]
    return Chunk(first_row, [pa.array(column, pa.string()) for column in columns], progress)


def chunks_of(rows: Iterable[Sequence[Any]], total: int | None = None) -> Iterator[Chunk]:
    """Turn rows of typed values, as a workbook or a database gives them, into chunks of text."""
    remaining, done = iter(rows), 0
    while batch := list(itertools.islice(remaining, ROWS_PER_CHUNK)):
        columns = list(itertools.zip_longest(*batch)) or [(None,) * len(batch)]
        yield _chunk(map(_from_values, columns), done + 1, (done + len(batch)) / total if total else 0.0)
        done += len(batch)


def chunk_of_arrays(columns: Sequence[pa.Array], first_row: int, progress: float = 0.0) -> Chunk:
    """Turn typed Arrow columns, as Parquet gives them, into a chunk of text."""
    return _chunk(map(_from_array, columns), first_row, progress)


def _chunk(columns: Iterable[tuple[pa.Array, pa.Array | None]], first_row: int, progress: float) -> Chunk:
    """Make a chunk from each column's texts and, where it has any, the marks of its cells that were numbers."""
    pairs = list(columns)
    numbers = {position: typed for position, (_, typed) in enumerate(pairs) if typed is not None}
    return Chunk(first_row, [texts for texts, _ in pairs], progress, numbers)


def _from_values(values: Sequence[Any]) -> tuple[pa.Array, pa.Array | None]:
    """Return a column of Python values as text, with marks for the cells that were numbers, if any were."""
    texts = pa.array(map(cell_text, values), pa.string())
    if _NUMBER_TYPES.isdisjoint(map(type, values)):
        return texts, None
    return texts, pa.array([type(value) in _NUMBER_TYPES for value in values])


def _from_array(column: pa.Array) -> tuple[pa.Array, pa.Array | None]:
    """Return an Arrow column as text, with marks for the cells that were numbers, if any were."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type) or pa.types.is_integer(column.type):
        return pc.fill_null(column.cast(pa.string()), ""), None
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return pc.fill_null(pc.utf8_slice_codeunits(column.cast(pa.string()), 0, 10), ""), None
    if pa.types.is_float32(column.type):  # by way of text, or 0.1 would be 0.10000000149
        column = column.cast(pa.string()).cast(pa.float64())
    return _from_values(column.to_pylist())


def cell_text(value: Any) -> str:
    """Write a typed value as the text of a cell. A date loses its time; otherwise values that differ stay different."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    if isinstance(value, dt.timedelta):
        return f"{cell_text(value.total_seconds() / 3600)} h"
    if isinstance(value, float) and math.isfinite(value):
        if abs(value) >= _EXACT_BELOW:
            return f"{value:.15E}"
        return str(int(value)) if value.is_integer() else repr(float(value))
    if isinstance(value, decimal.Decimal) and value.is_finite() and abs(value.adjusted()) < 200:
        digits = f"{value:f}"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    if isinstance(value, bytes | bytearray | memoryview):
        return _bytes_text(bytes(value))
    return str(value)


def _bytes_text(value: bytes) -> str:
    """Write a binary value as text if it is printable UTF-8, and otherwise in hexadecimal."""
    if value in (b"\0", b"\1"):  # a BIT(1) column
        return str(value[0])
    try:
        text = value.rstrip(b"\0").decode()  # BINARY(n) pads text with zeros
    except UnicodeDecodeError:
        return value.hex()
    return text if text and text.isprintable() and text == text.strip() else value.hex()
