"""Makes an amount count once where one cell stands for several rows.

Such a cell is merged downwards, stands beside a list of serial numbers, or is that of a record with nested records.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.layouts.questions import UnclearSheetError
from fieldrel.ledger.arrow import is_in, is_true, row_codes
from fieldrel.own_columns import with_column
from fieldrel.records import COST_COLUMNS, FAILURE_ACTIONS, NO_SERIAL_NUMBER
from fieldrel.wording import listed

_AMOUNTS = ("cost", *COST_COLUMNS, "labour_hours")  # a price or a unit's downtime holds for each of its rows
_QUANTITIES = ("quantity", "shipped", "returns")


class SharedAmounts:
    """Divides the costs and labour hours of one sheet among the failures that share their cell."""

    def __init__(self, layout: Layout, spans: Mapping[str, Sequence[tuple[int, int]]]) -> None:
        """Take the first and last row of each cell that stands for several rows, by the heading of its column."""
        has_serials = "serial_number" in layout.positions  # and so may have lists of them
        names = _AMOUNTS if has_serials or "component" in layout.positions else (*_AMOUNTS, *_QUANTITIES)
        self._layout, self._divided = layout, dict[str, None]()
        self._spans = {
            name: np.array([(0, 0), *spans.get(layout.headings[position], ())])
            for name, position in layout.positions.items()
            if name in names and (has_serials or spans.get(layout.headings[position]))
        }
        self._last_cell = dict.fromkeys(self._spans, 0)  # whose amount has been given out

    def divided(self, parsed: pa.Table, row_numbers: Ints, is_kept: Bools) -> pa.Table:
        """Return the kept rows of the next batch, with each shared amount divided equally among its failures.

        Raise `UnclearSheetError` if rows that name no unit share a quantity, since each row's part of it is unknown.
        """
        records, row_numbers = parsed if is_kept.all() else parsed.filter(is_kept), row_numbers[is_kept]
        for name in (name for name in self._spans if name in records.column_names):
            heading = f"'{self._layout.headings[self._layout.positions[name]]}'"
            rows = np.flatnonzero(is_true(pc.is_valid(records[name])))
            cells = _first_rows(self._spans[name], row_numbers[rows])
            repeats = cells[np.diff(cells, prepend=self._last_cell[name]) == 0]
            if len(repeats) and name in _QUANTITIES:
                raise UnclearSheetError(
                    f"the quantity in row {repeats[0]} under {heading} stands for several rows, and would count "
                    "in each of them. Give each row its own quantity."
                )
            if len(repeats):
                shares = np.ones(len(records))
                # A cell that began in the batch before has been given out there.
                shares[rows] = _shares(records.take(rows), cells) * (cells != self._last_cell[name])
                records = with_column(records, name, pc.multiply(records[name], shares))
                self._divided[heading] = None
            self._last_cell[name] = int(cells.max(initial=self._last_cell[name]))
        return records

    def notes(self) -> list[str]:
        """Return a note that names the columns in which an amount was divided, if there are any."""
        said = f"An amount under {listed(self._divided)} that stands for several rows is divided among their failures."
        return [said] if self._divided else []


def _first_rows(spans: Ints, rows: Ints) -> Ints:
    """Return for each row the row in which its cell begins, given the first and last rows of the merged cells."""
    first, last = spans[np.searchsorted(spans[:, 0], rows, side="right") - 1].T
    return np.where(rows <= last, first, rows)


def _shares(records: pa.Table, cells: Ints) -> Floats:
    """Return each record's share of its cell: equal for each failure, and all on the first of a claim's lines."""
    names = records.column_names
    keys = records.select([name for name in ("part_number", "serial_number", "case_number") if name in names])
    # With no serial number, each row is a return, unless the sheet has the lines of claims.
    is_return = is_true(pc.equal(records["serial_number"], NO_SERIAL_NUMBER))
    if "case_number" in names and not {"line", "component"}.isdisjoint(names):
        is_return &= is_true(pc.is_null(records["case_number"]))
    has_failed = np.ones(len(records), dtype=bool)
    if "action" in names:
        has_failed = is_in(records["action"], pa.array(FAILURE_ACTIONS))
    elif "fail_date" in names:
        has_failed = is_true(pc.is_valid(records["fail_date"]))
    if "cancelled" in names:
        has_failed = has_failed & ~is_true(records["cancelled"])
    _, cell = np.unique(cells, return_inverse=True)
    bears = has_failed | (np.bincount(cell, has_failed)[cell] == 0)
    for name, values in (("cell", cell), ("bears", bears), ("row", np.arange(len(cell)) * is_return)):
        keys = keys.append_column(name, pa.array(values))
    is_first = np.zeros(len(cell), dtype=bool)
    is_first[np.unique(row_codes(keys, keys.column_names), return_index=True)[1]] = True
    return np.asarray((bears & is_first) / np.bincount(cell, bears & is_first)[cell])
