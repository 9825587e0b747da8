"""Arithmetic on grouped spells. Groups are sums over spells, so they can be added to and taken from."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Ints
from fieldrel.ledger.arrow import is_in, is_true
from fieldrel.ledger.columns import GROUP_KEYS, GROUPED_SPELLS, SERVICE_SUMS, SUMS, grouped, summed
from fieldrel.own_columns import concatenated

GROUPS_AT_ONCE = 400_000  # grouping takes several times the memory of its result
# Taking a large amount out of a sum leaves mostly rounding error, so an amount that is taken out has two limits.
_MOST_CANCELLED = 1e3  # as a multiple of what is left
_LARGEST_AMOUNT = 1e9  # where nothing seems to be left


def merged_groups(many: Sequence[pa.Table], labels: Sequence[str]) -> pa.Table:
    """Merge several tables of grouped spells into one, adding up the groups that have equal keys.

    They are merged a share at a time, since grouping takes several times the memory of its result.
    """
    if len(many) == 1:
        return many[0]
    groups = concatenated(many)
    count = max(math.ceil(len(groups) / GROUPS_AT_ONCE), 1)
    share = _key_hashes(groups) % count
    return concatenated(grouped(groups.filter(share == number), labels) for number in range(count))


def with_spells_exchanged(
    groups: pa.Table, taken_out: pa.Table, put_in: pa.Table, labels: Sequence[str]
) -> pa.Table | None:
    """Return the grouped spells with some spells subtracted and others added.

    The result is None where more units are taken out than there were, or a sum would be left to rounding errors.
    """
    is_touched = is_in(_key_hashes(groups), np.append(_key_hashes(taken_out), _key_hashes(put_in)))
    keys = [*GROUP_KEYS, *labels]
    # The three tables are summed in one pass, with a sign before the names of their amounts to keep them apart.
    sides = {"": groups.filter(is_touched), "-": taken_out, "+": put_in}
    rows = concatenated(each.rename_columns({name: sign + name for name in SUMS}) for sign, each in sides.items())
    names = [sign + name for sign in sides for name in SUMS]
    names = [name for name in names if name.endswith("units") or pc.any(pc.not_equal(rows[name], 0)).as_py()]
    sums = summed(rows, keys, names)

    def column(name: str) -> np.ndarray:
        """Return one summed amount of each group, with 0 for a blank."""
        if name not in sums.column_names:  # most amounts are 0 throughout, and are not added up
            return np.zeros(len(sums), dtype=rows[name].type.to_pandas_dtype())
        return pc.fill_null(sums[name], 0).to_numpy()

    units_left = column("units") - column("-units")
    if (units_left < 0).any():
        return None
    is_emptied, changed = (units_left == 0) & is_true(pc.is_valid(sums["-units"])), sums.select(keys)
    for name in SUMS:
        taken = np.where(is_emptied, 0, column(f"-{name}"))
        left = np.where(is_emptied, 0, column(name) - taken)
        is_swamped = np.abs(taken) > np.where(left == 0, _LARGEST_AMOUNT, _MOST_CANCELLED * np.abs(left))
        if name in SERVICE_SUMS and is_swamped.any():
            return None
        changed = changed.append_column(name, pa.array(left + column(f"+{name}")))
    changed = changed.select([*GROUPED_SPELLS.names, *labels]).filter(
        ~is_emptied | is_true(pc.is_valid(sums["+units"]))
    )
    return concatenated([groups.filter(~is_touched), changed])


def _key_hashes(groups: pa.Table) -> Ints:
    """Return a number for each group that is equal for groups with equal keys, and for few others."""
    hashes = np.zeros(len(groups), dtype=np.int64)
    for name in ("known_from", "known_until", "ship_month", "start", "end"):
        hashes = hashes * 10_007 + groups[name].to_numpy()
    return hashes
