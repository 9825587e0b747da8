"""Tables in a temporary file, filed under keys."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

Key = tuple[str, ...]


class Extent(NamedTuple):
    """The number of rows, the bytes and the column names of all the tables under one key of a spool."""

    rows: int = 0
    size: int = 0  # in bytes
    columns: frozenset[str] = frozenset()


class Spool:
    """Keeps Arrow tables under keys in a temporary file, so that they take no memory.

    The file is deleted with the object, or when the process ends.
    """

    def __init__(self) -> None:
        """Open an empty temporary file for the tables."""
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._places: dict[Key, list[tuple[int, int]]] = defaultdict(list)
        self._extents: dict[Key, Extent] = {}

    def __del__(self) -> None:
        """Close the temporary file, which deletes it."""
        self._file.close()

    def keys(self) -> list[Key]:
        """Return the keys that have tables, in the order of their first use."""
        return list(self._places)

    def append(self, key: Key, table: pa.Table) -> None:
        """Write a table to the temporary file, after the others under this key."""
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        self._places[key].append((self._file.seek(0, 2), written := self._file.write(sink.getvalue())))
        rows, size, columns = self.extent(key)
        self._extents[key] = Extent(rows + len(table), size + written, columns.union(table.column_names))

    def extent(self, key: Key) -> Extent:
        """Return the number of rows, the bytes and the column names of the tables under a key."""
        return self._extents.get(key, _NOTHING)

    def forget(self, key: Key) -> None:
        """Drop the tables under a key. Their space in the file is not reused."""
        self._places.pop(key, None)
        self._extents.pop(key, None)

    def read(self, key: Key) -> Iterator[pa.Table]:
        """Yield the tables under a key, in the order in which they were written."""
        for offset, size in self._places.get(key, []):
            self._file.seek(offset)
            yield pa.ipc.open_stream(self._file.read(size)).read_all()


_NOTHING = Extent()
