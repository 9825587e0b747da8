"""Withdraws the stored cells of a Nevada chart whose column a re-export has lost.

A pivot table has no column for an age or a month with no returns. So when the only return of its first or last column
is deleted or moved, that column goes, and the chart looks like one that merely covers less.
"""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import day_number, month_key, month_of, months_of
from fieldrel.ledger.arrow import day_numbers, is_in, row_codes
from fieldrel.records import MONTHLY_RETURNS
from fieldrel.warehouse.records.mirror.draft import deliveries_of
from fieldrel.warehouse.records.mirror.matching import DeliveryMatching
from fieldrel.warehouse.records.mirror.questions import IF_MEANT, REPLACE_OR_ADD
from fieldrel.warehouse.records.mirror.thresholds import SEVERAL
from fieldrel.wording import counted, listed


def withdraw_lost_columns(
    members: Sequence[DeliveryMatching],
    deliveries: Sequence[int],
    named_ids: Ints,
    *,
    is_unchanged: bool,
    is_old_file: bool,
) -> None:
    """Withdraw the stored cells whose column a Nevada chart has lost, if the user or a full sync says so.

    Otherwise ask about them, or about a chart that ends before the stored chart and would change any of its cells.
    `members` are the chart's files, and `deliveries` all those of its source.
    """
    mirror, delivery, entry = members[-1].mirror, members[-1].delivery, members[-1].entry
    stored, end = (mirror.sources.entries.get(each) for each in deliveries), entry.last_day
    ends = [each.last_day for each in stored if each and each.last_day and each.import_id != entry.import_id]
    if not (end and ends):
        return
    name, is_confirmed = delivery.name, delivery.answer == "replace" or delivery.sync == "whole"
    if end < max(ends) and not (is_confirmed or delivery.sync or is_unchanged):
        mirror.questions.append(
            f"{name} ends on {end}, and would turn back a chart that ends on {max(ends)}. {IF_MEANT}"
        )
        return
    parts = {mirror.keys.parts.get(part, part) for each in members for _, part in each.delivery.kinds_and_parts()}
    cells = mirror.draft.records_with_values(MONTHLY_RETURNS, "part_number", pa.array(parts, pa.string()))
    lost = _cells_of_lost_columns(cells, named_ids, end, max(ends))
    lost = lost.filter(np.isin(deliveries_of(lost), deliveries))
    if is_confirmed:
        mirror.draft.remove(MONTHLY_RETURNS, lost)
    elif len(lost) and not (delivery.sync or is_old_file):
        mirror.questions.append(
            f"{name} has no column for {counted(pc.sum(lost['returns']).as_py(), 'stored return')} of its ship "
            f"months. Among them: {_described(lost)}. {REPLACE_OR_ADD}"
        )


def _cells_of_lost_columns(cells: pa.Table, named_ids: Ints, end: dt.date, stored_end: dt.date) -> pa.Table:
    """Return the stored cells in a chart's rows whose column it has lost, of each part that has returns in those.

    `cells` are all those of the chart's parts, and `named_ids` those that the chart has. It ends on `end`, and the
    charts before it on `stored_end`.
    """
    ids, returns = cells["id"].to_numpy(), cells["returns"].to_numpy()
    ships, months = (months_of(day_numbers(cells[name])) for name in ("ship_month", "return_month"))
    parts, is_given = row_codes(cells, ["part_number"]), is_in(ids, named_ids)
    last, stored_last = month_of(day_number(end)), month_of(day_number(stored_end))
    is_lost = np.zeros(len(cells), dtype=bool)
    for part in np.unique(parts[is_given]):
        own = np.flatnonzero((parts == part) & np.isin(ships, ships[(parts == part) & is_given]))
        for lost in _lost_edges(ships[own], months[own], is_given[own], ids[own] > 0, stored_last):
            # A chart that ends before many stored returns is an older one, and has lost nothing.
            is_older = returns[own[lost & (months[own] > last)]].sum() >= SEVERAL
            is_lost[own[lost]] |= returns[own[lost]].any() and not is_older
    return cells.filter(is_lost)


def _lost_edges(ships: Ints, months: Ints, is_given: Bools, is_stored: Bools, stored_last: int) -> list[Bools]:
    """Mark one part's cells before the chart's first age, and those after each row's last cell.

    An edge is left out if the stored chart has already grown without it, since the user has then chosen to keep it.
    """
    starts, row = np.unique(ships, return_inverse=True)
    first_given, last_given = np.full(len(starts), months.max()), np.full(len(starts), months.min())
    np.minimum.at(first_given, row[is_given], months[is_given])
    np.maximum.at(last_given, row[is_given], months[is_given])
    was_stored = np.bincount(row, is_stored) > 0
    edges = [(months > last_given[row], was_stored & (last_given < stored_last))]
    if len(starts) > 1 and (first_given == starts + 1).all():
        edges.append((months == ships, was_stored))
    return [lost for lost, rows_due in edges if (np.bincount(row, lost) > 0)[rows_due].all()]


def _described(cells: pa.Table) -> str:
    """Name the first few of these cells that have returns, as in "1 in 2024-06 of Pump shipped in 2024-01"."""
    ships, months = (months_of(day_numbers(cells[name])).tolist() for name in ("ship_month", "return_month"))
    named = [
        f"{count:,} in {month_key(month)} of {part} shipped in {month_key(ship)}"
        for part, ship, month, count in zip(
            cells["part_number"].to_pylist(), ships, months, cells["returns"].to_pylist(), strict=True
        )
        if count
    ]
    return listed(named[:SEVERAL])
