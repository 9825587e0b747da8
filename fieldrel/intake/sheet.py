"""Any source of rows as chunks of text, before anything is known of their meaning."""

import datetime as dt
import decimal
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

ROWS_PER_CHUNK = 50_000


@dataclass(frozen=True)
class Chunk:
    first_row: int  # as a spreadsheet numbers it
    columns: list[pa.Array]
    progress: float = 0.0

    def __len__(self) -> int:
        return len(self.columns[0])

    def rows(self, count: int) -> list[list[str]]:
        cells = [column.slice(0, count).to_pylist() for column in self.columns]
        return [[(cell or "").strip() for cell in row] for row in zip(*cells, strict=True)]

    def after(self, count: int) -> "Chunk":
        return Chunk(self.first_row + count, [column.slice(count) for column in self.columns], self.progress)


@dataclass
class Sheet:
    name: str  # for messages: the file, and the sheet or member in it
    title: str  # what its author called it, which may hint at its kind
    chunks: Iterator[Chunk]
    decimal_point: bool = True  # what 1.234 means where nothing else tells
    delimited: bool = False
    headings_first: bool = False  # so they need no finding
    is_one_of_several: bool = False
    notes: list[str] = field(default_factory=list)


def chunk_of(rows: Sequence[Sequence[str]], first_row: int, progress: float = 0.0) -> Chunk:
    columns = list(itertools.zip_longest(*rows, fillvalue="")) or [("",) * len(rows)]
    return Chunk(first_row, [pa.array(column, pa.string()) for column in columns], progress)


def chunks_of(rows: Iterable[Sequence[Any]], total: int | None = None) -> Iterator[Chunk]:
    """For rows of typed values, as a workbook or a database gives them."""
    remaining, done = iter(rows), 0
    while texts := [list(map(cell_text, row)) for row in itertools.islice(remaining, ROWS_PER_CHUNK)]:
        yield chunk_of(texts, done + 1, (done + len(texts)) / total if total else 0.0)
        done += len(texts)


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    if isinstance(value, dt.timedelta):
        value = value.total_seconds() / 3600  # the only durations read are in hours
    if isinstance(value, float | decimal.Decimal) and math.isfinite(value) and math.fabs(value) < 1e15:
        return str(int(value)) if value == int(value) else repr(float(value))
    if isinstance(value, bytes):
        return str(value[0]) if value in (b"\0", b"\1") else value.decode(errors="replace")
    return str(value)
