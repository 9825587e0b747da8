"""Tables that are held whole in memory, and the limits on their size."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from fieldrel.intake.formats.source import Source
from fieldrel.intake.limits import check_span, check_unpacked_size
from fieldrel.intake.sheet import DAY_ZERO, Sheet, cell_text, chunks_of

DAY_ZERO_1904 = dt.date(1904, 1, 1)
NO_RESULT = "a formula with no saved result"
_CELL_BYTES = 16  # less than a cell takes in any file that spells each one out


@dataclass
class Grid:
    label: str  # such as "sheet Returns"
    title: str = ""  # if it has none, the file's stands for it
    rows: list[list[Any]] = field(default_factory=list)
    merged_down: list[tuple[int, int, int]] = field(default_factory=list)  # top row, bottom row and column
    hidden: bool = False
    headings_first: bool = False
    notes: list[str] = field(default_factory=list)
    width: int = 0

    def merge(self, top: int, left: int, rows: int, columns: int) -> None:
        """A cell merged downwards holds for each of its rows. One merged across stays in its first cell."""
        if rows > 1 and columns == 1:
            self.merged_down.append((top, top + rows - 1, left))


class Book:
    """The tables of one file. A few bytes can stand for many cells, so what they come to is counted."""

    def __init__(self, source: Source, *, decimal_point: bool = True) -> None:
        self.source, self.decimal_point = source, decimal_point
        self.day_zero = DAY_ZERO
        self._bytes = 0

    def check_span(self, grid: Grid, rows: int, columns: int) -> None:
        check_span(f"{self.source.name}, {grid.label}", rows, columns, self.source.settings)

    def spend(self, cells: int, characters: int = 0) -> None:
        self._bytes += cells * _CELL_BYTES + characters
        check_unpacked_size(self.source.name, self._bytes, self.source.settings)

    def reach(self, grid: Grid, rows: int, columns: int) -> None:
        """Makes room for so many rows and columns."""
        if rows > len(grid.rows) or columns > grid.width:
            rows, columns = max(rows, len(grid.rows)), max(columns, grid.width)
            self.check_span(grid, rows, columns)
            self.spend(rows * columns - len(grid.rows) * grid.width)
            grid.rows += [[]] * (rows - len(grid.rows))
            grid.width = columns

    def put(self, grid: Grid, row: int, column: int, value: Any) -> None:
        self.reach(grid, row + 1, column + 1)
        cells = grid.rows[row] = grid.rows[row] or []  # the empty rows are all one list
        cells += [None] * (column + 1 - len(cells))
        cells[column] = value

    def sheets(self, grids: Sequence[Grid]) -> Iterator[Sheet]:
        return iter([self.sheet(grid, several=len(grids) > 1) for grid in grids])

    def sheet(self, grid: Grid, *, several: bool) -> Sheet:
        name = f"{self.source.name}, {grid.label}" if several else self.source.name
        if grid.hidden:
            return Sheet(name, grid.title, iter(()), is_one_of_several=True, notes=["The sheet is hidden."])
        self.reach(grid, len(grid.rows), max(map(len, grid.rows), default=0))
        self._fill_merged(grid)
        self.spend(0, sum(len(cell) for row in grid.rows for cell in row if type(cell) is str))
        return Sheet(
            name,
            (grid.title if several else "") or self.source.title,
            chunks_of(grid.rows, len(grid.rows)),
            decimal_point=self.decimal_point,
            headings_first=grid.headings_first,
            is_one_of_several=several,
            notes=grid.notes,
            day_zero=self.day_zero,
        )

    def _fill_merged(self, grid: Grid) -> None:
        for top, bottom, column in grid.merged_down:
            below = range(top + 1, min(bottom + 1, len(grid.rows)))
            if below and column < len(grid.rows[top]):
                self.spend(len(below))
                for row in below:
                    self.put(grid, row, column, grid.rows[top][column])


def changes_meaning(number_format: str) -> bool:
    """Excel shows 123 as 00123 under the format 00000, and 0.02 as 2% under 0%."""
    return bool(re.fullmatch(r"0{2,200}|[0#,.]+\\? ?%(;.*)?|Percent", number_format))


def as_shown(value: Any, number_format: str) -> Any:
    if type(value) not in (int, float) or not changes_meaning(number_format):
        return value
    return f"{100 * value:.12g}%" if number_format.strip("0") else cell_text(value).zfill(len(number_format))


def clock_or_duration(days: float) -> dt.time | dt.timedelta:
    length = dt.timedelta(seconds=round(days * 86_400))
    return length if length.days else (dt.datetime.min + length).time()


def whole_number(text: str | None, default: int = 1) -> int:
    """Of an attribute that counts from one."""
    with contextlib.suppress(ValueError):
        return max(int(text or ""), 1)
    return default
