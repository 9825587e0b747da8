"""Nets out grouped spells that differ only in the months for which they are known."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fieldrel.ledger.arrow import row_codes
from fieldrel.ledger.columns import GROUP_KEYS, UNIT_SUMS, ends_in_return, grouped
from fieldrel.own_columns import concatenated

_KNOWN = ("known_from", "known_until")


def netted(spells: pa.Table, labels: Sequence[str]) -> pa.Table:
    """Group spells by their keys and these labels, with a new row only where the number of such units changes.

    A spell with negative units cancels a like one. So does the end of one version the start of an equal one.
    """
    is_return = ends_in_return(spells)
    returns = grouped(spells.filter(is_return), labels)
    rest = spells.select(returns.column_names).filter(~is_return)
    kind = np.tile(row_codes(rest, [name for name in (*GROUP_KEYS, *labels) if name not in _KNOWN]), 2)
    month = np.concatenate([rest[name].to_numpy() for name in _KNOWN])
    amounts = np.array([rest[name].to_numpy() for name in UNIT_SUMS])
    order = np.lexsort([month, kind])
    kind, month, totals = kind[order], month[order], np.hstack([amounts, -amounts])[:, order].cumsum(axis=1)

    # Each kind's changes add up to nothing, so the running totals are its own.
    kept = np.flatnonzero((np.diff(kind, append=-1) != 0) | (np.diff(month, append=0) != 0))
    kept = kept[np.diff(totals[:, kept], prepend=0).any(axis=0)]
    has_units = np.flatnonzero(totals[0, kept])
    since, until = kept[has_units], kept[has_units + 1]
    rows = rest.take(order[since] % max(len(rest), 1))
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    columns |= dict(zip((*_KNOWN, *UNIT_SUMS), (month[since], month[until], *totals[:, since]), strict=True))
    return concatenated([pa.table(columns, rest.schema), returns])
