"""A Nevada chart as quantities and returns, for a part that has gone on to other records."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import first_days, month_key, months_of
from fieldrel.errors import UserError
from fieldrel.ledger.arrow import as_dates, day_numbers, is_true
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.quantities.dealing import are_loose
from fieldrel.ledger.quantities.lots import UNTIL
from fieldrel.ledger.quantities.returns import with_names
from fieldrel.ledger.timeline import dated
from fieldrel.own_columns import together, unpacked, with_column
from fieldrel.records import FAILURE_ACTIONS, NO_SERIAL_NUMBER


def with_chart(
    actions: pa.Table, counts: pa.Table, rows: pa.Table, cells: pa.Table, part: str
) -> tuple[pa.Table, pa.Table]:
    """The actions and the quantities. Within its cells the chart holds, and elsewhere the other records do."""
    cells = unpacked(cells).append_column("whole_month", pa.repeat(True, len(cells)))
    cell_lot, cell_month = (months_of(day_numbers(cells[name])) for name in ("ship_month", "return_month"))
    lots = np.unique(cell_lot)
    firsts, lasts = (
        np.array([pick(cell_month[cell_lot == lot]) for lot in lots], dtype=np.int64) for pick in (min, max)
    )
    if (late := lots[firsts > lots + 1]).size:
        raise UserError(
            f"The chart of {part} does not follow ship month {month_key(late[0])} from its start, so it cannot be "
            "joined to other records. Leave that row out, or give the chart another part number."
        )
    end = int(lasts.max(initial=NONE))
    actions = actions.filter(~_are_in_cells(actions, lots, lasts, end))
    # Returns of the chart's units show that the later records hear of them too.
    goes_on = bool((are_loose(actions) & (months_of(day_numbers(actions["date"])) > end)).any())

    rows = (
        unpacked(rows).rename_columns({"shipped": "quantity"}).append_column("whole_month", pa.repeat(True, len(rows)))
    )
    month = months_of(day_numbers(rows["ship_month"]))
    last = np.append(lasts, end)[pc.fill_null(pc.index_in(pa.array(month), pa.array(lots)), len(lots)).to_numpy()]
    until = np.where((last == end) & goes_on | (month > end), NONE, first_days(np.maximum(last, month) + 1))
    charted = dated(rows, "ship", "ship_month").append_column(UNTIL, as_dates(until))
    is_counted_anew = np.isin(month, months_of(day_numbers(counts["date"])))
    is_overtaken = (month > end) & (month <= months_of(day_numbers(actions["date"])).max(initial=NONE))  # a plan

    cells = cells.rename_columns({"returns": "quantity", "ship_month": "ship_date"})
    cells = with_column(cells, "serial_number", pa.repeat(NO_SERIAL_NUMBER, len(cells)))
    returns = with_names(dated(cells, "fail", "return_month"), None)
    names = pc.replace_substring(returns["serial_number"], "#", "cell #")
    returns = with_column(returns, "serial_number", names)
    return together([actions, returns]), together([counts, charted.filter(~is_counted_anew & ~is_overtaken)])


def _are_in_cells(actions: pa.Table, lots: np.ndarray, lasts: np.ndarray, end: int) -> np.ndarray:
    ships = actions.filter(pc.equal(actions["action"], "ship")).group_by("serial_number").aggregate([("date", "min")])
    own = ships["date_min"].take(pc.index_in(actions["serial_number"], ships["serial_number"].combine_chunks()))
    shipped = day_numbers(pc.coalesce(own, actions["ship_date"]))
    lot = pc.index_in(pa.array(months_of(np.maximum(shipped, -100_000))), pa.array(lots))
    covered = np.where(shipped == NONE, end, np.append(lasts, NONE)[pc.fill_null(lot, len(lots)).to_numpy()])
    is_failure = is_true(pc.is_in(actions["action"], pa.array(FAILURE_ACTIONS)))
    return np.asarray(is_failure & (months_of(day_numbers(actions["date"])) <= covered))
