"""What an import is given: checked rows, kept on disk by part so that memory stays bounded."""

import datetime as dt
import hashlib
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.records import RECORD_TYPES, RecordType

Progress = Callable[[str, float], None]  # what is being done, and the fraction of it that is done
REJECTS = pa.schema({"row_number": pa.int64(), "heading": pa.string(), "cause": pa.string(), "cells": pa.string()})


def no_progress(_stage: str, _fraction: float) -> None:
    """The `Progress` of a caller that shows none."""


class Spool:
    """Tables in a temporary file, filed under keys. The file goes with the object, or the process."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._places: dict[tuple[str, ...], list[tuple[int, int]]] = defaultdict(list)

    def __del__(self) -> None:
        self._file.close()

    def keys(self) -> list[tuple[str, ...]]:
        return list(self._places)

    def append(self, key: tuple[str, ...], table: pa.Table) -> None:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        self._places[key].append((self._file.seek(0, 2), self._file.write(sink.getvalue())))

    def read(self, key: tuple[str, ...]) -> Iterator[pa.Table]:
        for offset, size in self._places.get(key, []):
            self._file.seek(offset)
            yield pa.ipc.open_stream(self._file.read(size)).read_all()


@dataclass
class Source:
    """The checked rows of one file, sheet or query."""

    name: str
    kind: str
    rows: int = 0
    set_aside: int = 0
    notes: list[str] = field(default_factory=list)
    latest_date: dt.date | None = None
    latest_seen: dt.date | None = None  # the latest end_date
    counted_through: dt.date | None = None  # of a Nevada chart, which has a data-through date of its own
    blanks_clear: bool = False  # a blank in `parts` or `sites` otherwise keeps the stored value
    sync_mark: tuple[str, str] | None = None
    _spool: Spool = field(default_factory=Spool, repr=False)

    def add(self, kind: RecordType, table: pa.Table) -> None:
        """Only the columns that the source has: the others keep their stored values."""
        if not len(table):
            return
        if "serial_number" not in kind.key and "ship_month" not in kind.key:
            self._spool.append((kind.name,), table)
            return
        parts = table["part_number"].combine_chunks().dictionary_encode()
        table = table.take(pc.sort_indices(parts.indices))
        sizes = np.bincount(parts.indices.to_numpy())
        for part, start, size in zip(parts.dictionary.to_pylist(), np.cumsum(sizes) - sizes, sizes, strict=True):
            self._spool.append((kind.name, part), table.slice(start, size))

    def reject(self, rows: pa.Table) -> None:
        self.set_aside += len(rows)
        self._spool.append(("rejects",), rows)

    def rejects(self) -> Iterator[pa.Table]:
        return self._spool.read(("rejects",))

    def read(self, kind: RecordType, part: str | None = None) -> pa.Table | None:
        pieces = list(self._spool.read((kind.name,) if part is None else (kind.name, part)))
        return pa.concat_tables(pieces) if pieces else None

    def holds(self) -> list[tuple[RecordType, str]]:
        """The record types that there are rows of, with each part."""
        return [(RECORD_TYPES[key[0]], key[1]) for key in self._spool.keys() if len(key) == 2]  # noqa: SIM118


def rejects_digest(sources: list[Source]) -> str:
    """The same for two imports that set the same rows aside."""
    digest = hashlib.sha256()
    for cells in (table["cells"] for source in sources for table in source.rejects()):
        digest.update("\n".join(cells.to_pylist()).encode())
    return digest.hexdigest()
