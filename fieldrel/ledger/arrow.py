"""Small conversions between Arrow's columns and the NumPy arrays that the ledger works on."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.ledger.codes import NONE
from fieldrel.own_columns import with_column

Column: TypeAlias = pa.Array | pa.ChunkedArray


def day_numbers(dates: Column) -> Ints:
    """Return dates as days since 1970, with NONE for a blank."""
    return pc.fill_null(dates.cast(pa.int32()), NONE).to_numpy().astype(np.int64)


def as_dates(days: Ints) -> pa.Array:
    """Return days since 1970 as Arrow dates, with a blank for NONE."""
    return pa.array(days.astype(np.int32), mask=days == NONE).cast(pa.date32())


def is_true(condition: Column) -> Bools:
    """Return an Arrow condition as a NumPy mask, in which a blank is false."""
    return np.array(pc.fill_null(condition, False))


def distinct(numbers: Ints) -> Ints:
    """Return the distinct numbers in ascending order.

    `np.unique` goes through a hash table, which takes ten times as long as this sort.
    """
    ordered = np.sort(numbers)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def is_in(values: Column | Ints, among: Column | Ints) -> Bools:
    """Mark the values that occur among some other values."""
    return np.array(pc.is_in(values, pa.array(among) if isinstance(among, np.ndarray) else among), dtype=bool)


def is_constant(column: Column) -> bool:
    """Return whether a column holds one value throughout, or only blanks."""
    if column.null_count:
        return bool(column.null_count == len(column))
    if not len(column):
        return True
    return column[0] == column[-1] and bool(pc.all(pc.equal(column, column[0])).as_py())


def row_codes(table: pa.Table, columns: Iterable[str]) -> Ints:
    """Return a number for each row, equal for rows that are equal in these columns. A blank equals a blank."""
    codes, bound = np.zeros(len(table), dtype=np.int64), 1
    for name in columns:
        if is_constant(table[name]):
            continue
        encoded = table[name].combine_chunks().dictionary_encode(null_encoding="encode")
        if bound * len(encoded.dictionary) >= 2**62:
            codes, bound = pa.array(codes).dictionary_encode().indices.to_numpy().astype(np.int64), len(table)
        codes = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
        bound *= len(encoded.dictionary)
    return codes


def units_of(actions: pa.Table) -> Ints:
    """Return how many units each action stands for, which is one where it gives no quantity."""
    return np.array(pc.fill_null(actions["quantity"], 1))


def flagged(actions: pa.Table, findings: Ints | int) -> pa.Table:
    """Return the actions with these finding flags added to the flags that they have."""
    return with_column(actions, "findings", pa.array(pc.fill_null(actions["findings"], 0).to_numpy() | findings))
