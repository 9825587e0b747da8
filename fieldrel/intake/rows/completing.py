"""Makes each row stand by itself: joins numbers to their units, fills a pivot's blanks, and splits lists of serials."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.kinds import COLUMN_TYPES
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.rows.rows import SUBTOTAL, TOTAL
from fieldrel.intake.synonyms import NO, NO_VALUE, YES
from fieldrel.intake.values.cells import holds_any
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.keys import normal_forms
from fieldrel.own_columns import with_column
from fieldrel.records import TEXT
from fieldrel.wording import counted, listed

_STARTS = ("ship_date", "install_date")


class RowCompleter:
    """Completes the rows of one sheet, a table at a time and in order."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.key = layout.positions.get("serial_number", layout.positions.get("ship_month"))
        self.has_lists = "serial_number" in layout.positions
        if layout.kind and layout.kind.name == "shipment_counts":
            self.key, self.has_lists = layout.positions["quantity"], False
        self.above: dict[int, str | None] | None = None  # by position, the last label of each pivot column
        self.lists = self.listed = 0

    def complete(self, table: pa.Table) -> pa.Table:
        """Return the table with its units joined, its pivot labels filled down, and a row for each serial number."""
        for number, unit in self.layout.units.items():
            if unit not in self.layout.currencies.values():  # a currency is only checked, and changes no number
                table = with_column(table, str(number), _with_units(table[number], table[unit]))
        if {"causal", "component"} <= (positions := self.layout.positions).keys():
            marks = _causal_marks(table[positions["causal"]], table[positions["component"]])
            table = with_column(table, str(positions["causal"]), marks)
        if self.key is None:
            return table
        if self.above is None:
            self.above = dict.fromkeys(self._pivot_columns(table, self.key))
        if self.above:
            table = self._filled_down(table, self.key, self.above)
        return self._split_lists(table, self.key) if self.has_lists else table

    def notes(self) -> list[str]:
        """Return the notes that say which blanks were filled and which lists were split."""
        names = listed(f"'{self.layout.headings[position]}'" for position in self.above or ())
        notes = [f"Blanks under {names} are read as the value above, as in a pivot table."] if names else []
        if self.lists:
            notes.append(f"The lists of serial numbers in {counted(self.lists, 'row')} count as {self.listed:,} rows.")
        return notes

    def _filled_down(self, table: pa.Table, key: int, above: dict[int, str | None]) -> pa.Table:
        """Fill the blank labels of each record from above, carrying the last labels over to the next table."""
        is_total = np.any([is_true(_is_total(table[position])) for position in (*above, key)], axis=0)
        is_record = pa.array(is_true(pc.is_valid(table[key])) & ~is_total)
        for position, label in above.items():
            cells = table[position].combine_chunks()
            labels = pc.if_else(pa.array(is_total), None, cells)
            filled = pc.fill_null_forward(pa.concat_arrays([pa.array([label], TEXT), labels]))[1:]
            above[position] = filled[-1].as_py()
            table = with_column(table, str(position), pc.if_else(is_record, filled, cells))
        return table

    def _pivot_columns(self, table: pa.Table, key: int) -> list[int]:
        """Return the positions of a pivot table's labels, which stand left of the key and name each group once."""
        positions = self.layout.positions
        starts = [name for name in _STARTS if name in positions]
        needed = {positions["part_number"]} if "part_number" in positions else set()
        if len(starts) == 1:  # of two start dates, either may well be blank
            needed.add(positions[starts[0]])
        labels = needed | {position for name, position in positions.items() if COLUMN_TYPES[name] == TEXT}
        labels |= self.layout.own.names.keys()
        found, outer = [], np.zeros(len(table), dtype=bool)
        if not any(table[position].null_count for position in needed if position < key):
            return []
        is_total = np.any([is_true(_is_total(table[position])) for position in range(key + 1)], axis=0)
        has_key = is_true(pc.is_valid(table[key])) & ~is_total
        for position in (p for p in range(key) if table[p].null_count and has_key.any()):
            cells = table[position].combine_chunks()
            is_label = is_true(pc.invert(_is_total(cells)))
            rows = np.flatnonzero(is_label)
            if not len(rows) or rows[0] > has_key.argmax() or 3 * (has_key & ~is_label).sum() < has_key.sum():
                continue
            repeats = is_true(pc.equal(cells.take(rows[1:]), cells.take(rows[:-1]))) & ~outer[rows[1:]]
            if not repeats.any() and not (outer & has_key & ~is_label).any():
                found.append(position)
                outer |= is_label
        return [position for position in found if position in labels] if needed.intersection(found) else []

    def _split_lists(self, table: pa.Table, key: int) -> pa.Table:
        """Give each serial number in a cell that lists several a row of its own."""
        cells = table[key].combine_chunks()
        quantity = self.layout.quantity
        if not holds_any(cells, b",", b";", b"\n", b"\r", b"|", *([b" ", b"/"] if quantity is not None else [])):
            return table
        serials = [[text] for text in cells.to_pylist()]
        counts = table[quantity].to_pylist() if quantity is not None else [None] * len(table)
        for row in np.flatnonzero(is_true(pc.match_substring_regex(cells, r"[,;|/\s]"))):
            if pieces := _serials_in(serials[row][0], counts[row]):
                serials[row] = pieces
                counts[row] = "1" if counts[row] == str(len(pieces)) else counts[row]
                self.lists, self.listed = self.lists + 1, self.listed + len(pieces)
        if quantity is not None:
            table = with_column(table, str(quantity), pa.array(counts, TEXT))
        lists = pa.array(serials, pa.list_(TEXT))
        return with_column(table.take(pc.list_parent_indices(lists)), str(key), lists.flatten())


def _causal_marks(cells: pa.ChunkedArray, components: pa.ChunkedArray) -> pa.ChunkedArray:
    """Turn each cell that names the causal part into yes on that part's own line, and no on the others."""
    is_a_mark = pc.is_in(pc.utf8_lower(cells), pa.array([*YES, *NO, *NO_VALUE, "1,0", "0,0", None]))
    if pc.all(is_a_mark).as_py():
        return cells
    is_the_cause = pc.equal(*(normal_forms(each.combine_chunks()) for each in (cells, components)))
    return pc.if_else(is_a_mark, cells, pc.if_else(is_the_cause, "yes", "no"))


def _with_units(numbers: pa.ChunkedArray, units: pa.ChunkedArray) -> pa.ChunkedArray:
    """Write each row's unit after its number, unless the cell has a unit there already or holds no number."""
    units = pc.if_else(pc.is_in(pc.utf8_lower(units), pa.array(sorted(NO_VALUE))), None, units)
    with_unit = pc.binary_join_element_wise(numbers, units, " ")
    return pc.coalesce(pc.if_else(pc.match_substring_regex(numbers, r"\d[)-]?$"), with_unit, numbers), numbers)


def _serials_in(text: str, count: str | None) -> list[str] | None:
    """Split a cell into the serial numbers that it lists, or return None if it is one.

    A comma or a space can also be part of one serial number, so the pieces must look alike or match the row's quantity.
    """
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text) and count != str(text.count(",") + 1):
        return None
    for separators in (r"\s*[,;|\r\n][\s,;|]*", r"[\s/]+"):
        pieces = [piece for piece in re.split(separators, text) if piece]
        if len(pieces) > 1 and all(len(piece) > 2 and re.search(r"\d", piece) for piece in pieces):
            are_alike = max(map(len, pieces)) <= 1.5 * min(map(len, pieces)) and " " not in "".join(pieces)
            if count == str(len(pieces)) or (are_alike and "," in separators):
                return pieces
    return None


def _is_total(cells: pa.Array) -> pa.Array:
    """Tell for each cell whether it is the label of a total or a subtotal."""
    return pc.match_substring_regex(cells, f"{TOTAL}|{SUBTOTAL}")
