"""Fast inserts into SQLite.

Most of the time goes into handing values to the driver, so it gets few and plain ones.
"""

import math
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fieldrel.ledger.arrow import is_constant

_ROWS_PER_STATEMENT = 500


def insert(cursor: Any, table: str, rows: pa.RecordBatch) -> None:
    """Insert a batch of Arrow rows into a SQLite table, many rows to a statement.

    A value that all rows share, or a column that repeats another, is sent only once. The names must be quoted already.
    """
    first_equal = {name: next(n for n in rows.column_names if rows[n].equals(rows[name])) for name in rows.column_names}
    columns = {name: _python_values(rows[name]) for name in dict.fromkeys(first_equal.values())}
    varying = [name for name, own in columns.items() if len(own) > 1] or list(columns)
    shared = [columns[name][0] for name in first_equal.values() if name not in varying]
    values = np.empty((len(rows), len(varying)), dtype=object)
    for position, name in enumerate(varying):
        values[:, position] = columns[name]
    sources = (f"column{varying.index(name) + 1}" if name in varying else "?" for name in first_equal.values())
    start = f"INSERT INTO {table} ({', '.join(first_equal)}) SELECT {', '.join(sources)} FROM"
    row, whole = f"({','.join('?' * len(varying))})", len(rows) - len(rows) % _ROWS_PER_STATEMENT
    for some, size in ((values[:whole], _ROWS_PER_STATEMENT), (values[whole:], 1)):
        if len(some):
            parameters = ([*shared, *each.tolist()] for each in some.reshape(-1, size * len(varying)))
            cursor.executemany(f"{start} (VALUES {','.join([row] * size)})", parameters)


def _python_values(column: pa.Array) -> NDArray[np.object_]:
    """Return a column's values as Python objects for the driver, or just one value if all are the same.

    Values that repeat are converted only once.
    """
    if pa.types.is_boolean(column.type):
        column = column.cast(pa.int8())
    if is_constant(column):
        return _converted(column[:1])
    if 2 * len(pc.unique(sample := column[:1000])) > len(sample) and pa.types.is_string(column.type):
        return _converted(column)
    encoded = column.dictionary_encode(null_encoding="encode")
    return _converted(encoded.dictionary)[encoded.indices.to_numpy()]


def _converted(column: pa.Array) -> NDArray[np.object_]:
    """Convert an Arrow column to Python objects that SQLite stores: dates as text, and blanks as NaN."""
    if pa.types.is_date(column.type):
        column = column.cast(pa.string())
    values = np.array(column.to_numpy(False) if pa.types.is_string(column.type) else column.to_pylist(), dtype=object)
    if column.null_count:  # SQLite stores NaN as NULL, and for None the driver would look for an adapter each time
        values[column.is_null().to_numpy(False)] = math.nan
    return values
