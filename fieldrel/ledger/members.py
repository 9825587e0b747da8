"""Tables that hold several parts at once. Each part is a *member* of the batch, and is known by its position.

A serial number tells units apart only within its part.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Ints

MEMBER = "member"  # a further column: the place of the row's part in its batch. A batch of one part has none.


def with_members(rows: pa.Table, parts: Sequence[str]) -> pa.Table:
    """Add a column with the position of each row's part among these parts, unless there is only one part."""
    if len(parts) == 1:
        return rows
    return rows.append_column(MEMBER, pc.index_in(rows["part_number"], pa.array(parts, pa.string())))


def members_of(rows: pa.Table) -> Ints:
    """Return the position of each row's part in its batch, which is 0 in a batch of one part."""
    if MEMBER not in rows.column_names:
        return np.zeros(len(rows), dtype=np.int64)
    return rows[MEMBER].to_numpy().astype(np.int64)


def unit_keys(rows: pa.Table) -> pa.ChunkedArray:
    """Return a key for each row that is equal for the rows of one unit, even in a batch of several parts."""
    if MEMBER not in rows.column_names:
        return rows["serial_number"]
    return pc.binary_join_element_wise(rows[MEMBER].cast(pa.string()), rows["serial_number"], ":")


def parts_in(rows: pa.Table) -> set[str]:
    """Return the distinct part numbers in a table."""
    return set(pc.unique(rows["part_number"]).to_pylist())


def of_parts(rows: pa.Table, parts: Sequence[str]) -> pa.Table:
    """Return only the rows that belong to these parts."""
    is_wanted = pc.is_in(rows["part_number"], pa.array(parts, pa.string()))
    return rows if pc.all(is_wanted, min_count=0).as_py() else rows.filter(is_wanted)


def of_units(rows: pa.Table, units: pa.Table) -> pa.Table:
    """Return only the rows whose part and serial number also occur together in `units`."""
    parts = sorted(parts_in(rows) | parts_in(units))
    if not parts:
        return rows
    keys, wanted = unit_keys(with_members(rows, parts)), unit_keys(with_members(units, parts))
    return rows.filter(pc.is_in(keys, wanted))


def in_order_of_members(rows: pa.Table, count: int, within: Ints | int = 0) -> tuple[pa.Table, list[int]]:
    """Sort the rows of a batch by part, and return them with each part's first position and the end.

    The rows of one part are sorted by `within`, or else stay in their order.
    """
    members = members_of(rows)
    key = (members << 32) + within
    if (np.diff(key) < 0).any():
        rows = rows.take(np.argsort(key, kind="stable"))
    return rows, [0, *np.cumsum(np.bincount(members, minlength=count)).tolist()]
