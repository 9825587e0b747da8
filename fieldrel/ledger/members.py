"""Several parts in one table. A serial number tells units apart only within its part."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Ints

MEMBER = "member"  # a further column: the place of the row's part in its batch. A batch of one part has none.


def with_members(rows: pa.Table, parts: Sequence[str]) -> pa.Table:
    if len(parts) == 1:
        return rows
    return rows.append_column(MEMBER, pc.index_in(rows["part_number"], pa.array(parts, pa.string())))


def members_of(rows: pa.Table) -> Ints:
    if MEMBER not in rows.column_names:
        return np.zeros(len(rows), dtype=np.int64)
    return rows[MEMBER].to_numpy().astype(np.int64)


def unit_keys(rows: pa.Table) -> pa.ChunkedArray:
    """Equal for the rows of one unit."""
    if MEMBER not in rows.column_names:
        return rows["serial_number"]
    return pc.binary_join_element_wise(rows[MEMBER].cast(pa.string()), rows["serial_number"], ":")


def parts_in(rows: pa.Table) -> set[str]:
    return set(pc.unique(rows["part_number"]).to_pylist())


def of_parts(rows: pa.Table, parts: Sequence[str]) -> pa.Table:
    is_wanted = pc.is_in(rows["part_number"], pa.array(parts, pa.string()))
    return rows if pc.all(is_wanted, min_count=0).as_py() else rows.filter(is_wanted)


def of_units(rows: pa.Table, units: pa.Table) -> pa.Table:
    """The rows that have the part and the serial number of one of `units`."""
    parts = sorted(parts_in(rows) | parts_in(units))
    return rows.filter(pc.is_in(*(unit_keys(with_members(each, parts)) for each in (rows, units)))) if parts else rows


def in_order_of_members(rows: pa.Table, count: int, within: Ints | int = 0) -> tuple[pa.Table, list[int]]:
    """With the first row of each member, and the end. The rows of one are in order of `within`, or as they were."""
    members = members_of(rows)
    key = (members << 32) + within
    if (np.diff(key) < 0).any():
        rows = rows.take(np.argsort(key, kind="stable"))
    return rows, [0, *np.cumsum(np.bincount(members, minlength=count)).tolist()]
