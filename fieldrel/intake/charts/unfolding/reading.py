"""Tells whether a sheet is a chart that needs unfolding, and in which layout."""

import datetime as dt
import itertools
from collections.abc import Iterator, Sequence

import pyarrow.compute as pc

from fieldrel.intake.charts.periods.labels import names_periods, number_of
from fieldrel.intake.charts.unfolding.cells import Line, UnfoldedChart, column_of
from fieldrel.intake.charts.unfolding.grids import is_grid, unfold_grid
from fieldrel.intake.charts.unfolding.lists import CellList, list_columns, unfold_lists
from fieldrel.intake.layouts.headings import known_headings
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.sheet import Chunk, Sheet
from fieldrel.intake.values.cells import tidy

_MOST_CELLS = 3_000_000  # a chart is held whole, and a larger sheet is read as it stands


class ChartReader:
    """Looks at a sheet to see whether it is a chart, without using up its chunks."""

    def __init__(self, sheet: Sheet, chunks: Iterator[Chunk]) -> None:
        self.sheet, self.chunks = sheet, chunks  # which stay whole, however many are looked at

    def read(
        self, head: Sequence[list[str]], row: int, headings: list[str], choices: Choices, through: dt.date | None
    ) -> UnfoldedChart | CellList | None:
        """Return the sheet as a chart, or as a list that is half of one, or None if it needs no unfolding.

        `head` is its first rows, and `row` the number of its row of headings.
        """
        has_serials = any(column_of(name, headings, choices) is not None for name in ("serial_number", "parent_serial"))
        if has_serials or choices.skip or choices.kind not in (None, "nevada"):
            return None
        positions = list_columns(headings, choices)
        filled = [(number, row) for number, row in enumerate(head) if any(row)]
        has_grid = not _head_plain_records(headings, head, choices) and is_grid(filled, choices)
        if not (has_grid or positions) or not (lines := self._lines()):
            return None
        if has_grid:
            return unfold_grid(lines, choices, self.sheet, through)
        listing = CellList(self.sheet, headings, positions or {}, [line for line in lines if line[0] > row], choices)
        return unfold_lists(listing, listing, through) if listing.has_sales and listing.has_returns else listing

    def _lines(self) -> list[Line]:
        """Return all of the sheet's filled rows with their numbers, or none if it is too large to be a chart."""
        held, cells = [], 0
        for chunk in self.chunks:
            held.append(chunk)
            if (cells := cells + len(chunk) * len(chunk.columns)) > _MOST_CELLS:
                break
        self.chunks = itertools.chain(held, self.chunks)
        if cells > _MOST_CELLS:
            return []
        width, lines = max(len(chunk.columns) for chunk in held), []
        for chunk in held:
            columns = [pc.fill_null(tidy(column), "").to_pylist() for column in chunk.columns]
            rows = enumerate(zip(*columns, strict=True), chunk.first_row)
            lines += [(number, [*row, *[""] * (width - len(row))]) for number, row in rows if any(row)]
        return lines


def _head_plain_records(headings: list[str], head: Sequence[list[str]], choices: Choices) -> bool:
    """Tell whether these headings span the sheet, name known columns, and have neither quantities nor periods.

    The rows under them are then records, even one that looks like a chart's headings, as "SHIP, 12, 24" does.
    """
    has_periods = names_periods(headings) or sum(number_of(heading) is not None for heading in headings) > 1
    is_as_wide = all(headings) and not any(any(row[len(headings) :]) for row in head)
    has_quantities = column_of("shipped", headings, choices) is not None
    return is_as_wide and known_headings(headings) > 1 and not (has_periods or has_quantities)
