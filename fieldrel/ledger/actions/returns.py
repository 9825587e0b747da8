"""Returns that have no serial number, or stand for several units."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Ints
from fieldrel.dates import months_of
from fieldrel.ledger.actions.planned import work_numbers
from fieldrel.ledger.actions.work_words import Work
from fieldrel.ledger.arrow import day_numbers, flagged, is_true, units_of
from fieldrel.ledger.codes import LONG_AGO, Finding
from fieldrel.own_columns import concatenated, with_column
from fieldrel.records import FAILURE_ACTIONS, NO_SERIAL_NUMBER

LOT = "lot"  # a further column: the lot's number that a return gave in place of a serial number
UNNAMED = "(return "  # how the names that are made here begin
_SUMS = ("cost", "downtime_hours", "labour_hours")


def _less_credits(quantities: Ints, group: Ints) -> tuple[Ints, Ints]:
    """Take each negative quantity off the latest quantities before it in its group, or else off the next.

    The rows must be in order of date. The second result is what is left of the credits, on each group's last row.
    """
    so_far = pd.Series(quantities).groupby(group).cumsum()
    stays = so_far[::-1].groupby(group[::-1]).cummin()[::-1].clip(lower=0)
    is_last = ~pd.Series(group).duplicated(keep="last").to_numpy()
    return (stays - stays.groupby(group).shift(fill_value=0)).to_numpy(), np.minimum(so_far.to_numpy(), 0) * is_last


def netted(quantities: Ints, *groups: Ints) -> Ints:
    """Return the quantities with the negative ones, which are credits, taken off the others.

    The groupings come narrowest first. A credit that finds too little in one group goes on to the next wider one.
    """
    for group in groups:
        if (quantities < 0).any():
            reduced, unspent_credits = _less_credits(quantities, group)
            quantities = reduced + unspent_credits
    return np.maximum(quantities, 0)


def resized(rows: pa.Table, units: Ints) -> pa.Table:
    """Return the rows with new quantities, and with their costs and hours scaled to match."""
    share = units / np.maximum(units_of(rows), 1)
    for name in _SUMS:
        rows = with_column(rows, name, pc.multiply(rows[name], share))
    return with_column(rows, "quantity", pa.array(units))


def parts_with_quantities(events: pa.Table) -> set[str]:
    """Return the parts that have a return with no serial number, or with a quantity other than one.

    `with_unit_names` must get the events of such a part by themselves.
    """
    is_odd = pc.or_kleene(pc.equal(events["serial_number"], NO_SERIAL_NUMBER), pc.not_equal(events["quantity"], 1))
    return set(pc.unique(events["part_number"].filter(is_odd)).to_pylist())


def with_unit_names(events: pa.Table, counts: pa.Table | None) -> pa.Table:
    """Give a made-up serial number to each return that has none, or that stands for further units.

    The names are the same whenever the same rows are read.
    """
    lots = pa.array([NO_SERIAL_NUMBER])
    if counts is not None:
        sizes = counts.group_by("serial_number").aggregate([("quantity", "sum")]).drop_null()
        lots = pa.concat_arrays(
            [lots, sizes["serial_number"].filter(pc.greater(sizes["quantity_sum"], 1)).combine_chunks()]
        )
    with_quantities = events["serial_number"].filter(pc.not_equal(events["quantity"], 1))
    is_concerned = pc.and_(
        pc.is_in(events["serial_number"], pa.concat_arrays([lots, with_quantities.combine_chunks()])),
        pc.is_in(events["action"], pa.array(FAILURE_ACTIONS)),
    )
    if not pc.any(is_concerned).as_py():
        return events
    rows = _less_cancelled(events.filter(is_concerned))
    is_of_lot, units = is_true(pc.is_in(rows["serial_number"], lots)), units_of(rows)
    # A real serial number is one of the units in its row.
    own = resized(rows, np.ones(len(rows), dtype=np.int64)).filter(~is_of_lot)
    unnamed = resized(rows, np.where(is_of_lot, units, units - 1)).filter(is_of_lot | (units > 1))
    days = unnamed["date"].cast(pa.string()).to_pandas()
    names = UNNAMED + days + " #" + (days.groupby(days).cumcount() + 1).astype(str) + ")"
    unnamed = with_column(
        unnamed.append_column(LOT, unnamed["serial_number"]), "serial_number", pa.array(names, pa.string())
    )
    return concatenated([events.filter(pc.invert(is_concerned)), own, flagged(unnamed, Finding.NO_SERIAL_NUMBER.value)])


def _less_cancelled(rows: pa.Table) -> pa.Table:
    """Return the returns less those that negative quantities cancel, in an order that depends only on content."""
    rows = rows.take(np.repeat(np.arange(len(rows)), pc.fill_null(rows["equal_rows"], 1).to_numpy()))
    rows = with_column(rows, "equal_rows", pa.nulls(len(rows), pa.int64()))
    details = [(name, "ascending") for name in sorted(rows.column_names) if rows[name].null_count < len(rows)]
    rows = rows.sort_by([("date", "ascending"), ("quantity", "descending"), *details])
    serial = rows["serial_number"].combine_chunks().dictionary_encode().indices.to_numpy().astype(np.int64)
    ship_month = months_of(np.maximum(day_numbers(rows["ship_date"]), LONG_AGO))
    lot = serial * 100_000 + ship_month
    units = netted(units_of(rows), lot * len(Work) + work_numbers(rows), lot, serial)
    return resized(rows, units).filter(units > 0)
