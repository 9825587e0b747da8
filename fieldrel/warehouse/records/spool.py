"""Tables in a temporary file, filed under keys."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

Key = tuple[str, ...]


class Extent(NamedTuple):
    """Of all the tables under one key."""

    rows: int = 0
    size: int = 0  # in bytes
    columns: frozenset[str] = frozenset()


class Spool:
    """The file goes with the object, or the process."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._places: dict[Key, list[tuple[int, int]]] = defaultdict(list)
        self._extents: dict[Key, Extent] = {}

    def __del__(self) -> None:
        self._file.close()

    def keys(self) -> list[Key]:
        return list(self._places)

    def append(self, key: Key, table: pa.Table) -> None:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        self._places[key].append((self._file.seek(0, 2), written := self._file.write(sink.getvalue())))
        rows, size, columns = self.extent(key)
        self._extents[key] = Extent(rows + len(table), size + written, columns.union(table.column_names))

    def extent(self, key: Key) -> Extent:
        return self._extents.get(key, _NOTHING)

    def forget(self, key: Key) -> None:
        self._places.pop(key, None)
        self._extents.pop(key, None)

    def read(self, key: Key) -> Iterator[pa.Table]:
        for offset, size in self._places.get(key, []):
            self._file.seek(offset)
            yield pa.ipc.open_stream(self._file.read(size)).read_all()


_NOTHING = Extent()
