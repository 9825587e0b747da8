"""Tables that are held whole in memory, and the limits on their size."""

import contextlib
import datetime as dt
import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from fieldrel.errors import UserError
from fieldrel.intake.formats.input_file import InputFile
from fieldrel.intake.limits import check_span, check_unpacked_size
from fieldrel.intake.sheet import DAY_ZERO, Sheet, cell_text, chunks_of
from fieldrel.intake.values.units import currency_in_format

DAY_ZERO_1904 = dt.date(1904, 1, 1)
NO_RESULT = "a formula with no saved result"
_CELL_BYTES = 16  # less than a cell takes in any file that spells each one out


@dataclass
class LoadedTable:
    """The cells of one sheet of a workbook, one table of a web page, or one list in JSON or XML."""

    label: str  # for messages, such as "sheet Returns"
    title: str = ""  # if it has none, the file's stands for it
    rows: list[list[Any]] = field(default_factory=list)
    merged_down: list[tuple[int, int, int]] = field(default_factory=list)  # top row, bottom row and column
    merged_across: list[tuple[int, int, int, int]] = field(default_factory=list)  # as `merge` takes them
    # These two are as in `Sheet`, whose rows count from 1. The cells of `spans` are filled in already.
    spans: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    currency_formats: dict[int, dict[str, int]] = field(default_factory=dict)
    hidden: bool = False
    headings_first: bool = False
    notes: list[str] = field(default_factory=list)
    width: int = 0
    size: int = 0  # in bytes, with repeated cells and text counted each time
    error: UserError | None = None  # why the table cannot be read

    def merge(self, top: int, left: int, rows: int, columns: int) -> None:
        """Note a merged cell. A cell merged downwards holds for each of its rows; any other stays in its first cell."""
        if rows > 1 and columns == 1:
            self.merged_down.append((top, top + rows - 1, left))
        elif columns > 1:
            self.merged_across.append((top, left, rows, columns))

    def formatted(self, row: int, column: int, value: Any, number_format: str) -> Any:
        """Return a cell's value as its Excel format shows it, and note a currency that the format gives to it."""
        if type(value) in (int, float) and value and (currency := currency_in_format(number_format)):
            self.currency_formats.setdefault(column, {}).setdefault(currency, row + 1)
        return as_shown(value, number_format)


class TableLoader:
    """Fills the tables of one file within the size limits, and turns the tables into sheets.

    A few bytes can stand for many cells, so the cells are counted before they are made.
    """

    def __init__(self, file: InputFile, *, decimal_point: bool = True) -> None:
        self.file, self.decimal_point = file, decimal_point
        self.day_zero = DAY_ZERO
        self._wanted_size = 0  # of the tables that the user wants, together

    @contextlib.contextmanager
    def keeping_errors(self, table: LoadedTable) -> Iterator[None]:
        """Keep a refusal with the table that caused it, if the user has asked for only some sheets.

        Whether a table is among those sheets can depend on the rest of the file, so the import decides later.
        """
        try:
            yield
        except UserError as error:
            if not self.file.only_sheets:
                raise
            table.rows, table.error = [], error

    def check_span(self, table: LoadedTable, rows: int, columns: int) -> None:
        """Refuse a table of so many rows and columns if that is over a limit."""
        check_span(f"{self.file.name}, {table.label}", rows, columns, self.file.settings)

    def count_size(self, table: LoadedTable, cells: int, characters: int = 0) -> None:
        """Add cells and text to a table's size, and refuse the table if that takes the file over its limit."""
        size = cells * _CELL_BYTES + characters
        table.size += size
        if not self.file.only_sheets or self.file.wants(table.title):
            self._wanted_size += size
        check_unpacked_size(self.file.name, max(table.size, self._wanted_size), self.file.settings)

    def grow(self, table: LoadedTable, rows: int, columns: int) -> None:
        """Give a table at least so many rows and columns, within the limits."""
        if rows > len(table.rows) or columns > table.width:
            rows, columns = max(rows, len(table.rows)), max(columns, table.width)
            self.check_span(table, rows, columns)
            self.count_size(table, rows * columns - len(table.rows) * table.width)
            table.rows += [[]] * (rows - len(table.rows))
            table.width = columns

    def put(self, table: LoadedTable, row: int, column: int, value: Any) -> None:
        """Set one cell of a table, which grows to hold the cell."""
        self.grow(table, row + 1, column + 1)
        cells = table.rows[row] = table.rows[row] or []  # the empty rows are all one list
        cells += [None] * (column + 1 - len(cells))
        cells[column] = value

    def sheets(self, tables: Sequence[LoadedTable]) -> Iterator[Sheet]:
        """Turn all the tables of the file into sheets."""
        return iter([self.sheet(table, several=len(tables) > 1) for table in tables])

    def sheet(self, table: LoadedTable, *, several: bool) -> Sheet:
        """Turn a table into a sheet, with its merged cells filled in. A file's only sheet is named after the file."""
        name = f"{self.file.name}, {table.label}" if several else self.file.name
        if table.hidden:
            return Sheet(name, table.title, iter(()), is_one_of_several=True, notes=["The sheet is hidden."])
        with self.keeping_errors(table):
            self.grow(table, len(table.rows), max(map(len, table.rows), default=0))
            self._fill_merged(table)
            self._clear_hidden_copies(table)
            self.count_size(table, 0, sum(len(cell) for row in table.rows for cell in row if type(cell) is str))
        return Sheet(
            name,
            table.title if several and table.title else self.file.title,
            chunks_of(table.rows, len(table.rows)),
            decimal_point=self.decimal_point,
            headings_first=table.headings_first,
            is_one_of_several=several,
            notes=table.notes,
            day_zero=self.day_zero,
            error=table.error,
            spans=table.spans,
            currency_formats=table.currency_formats,
        )

    def _fill_merged(self, table: LoadedTable) -> None:
        """Copy the value of each cell that is merged downwards into the rows that the cell covers."""
        for top, bottom, column in sorted(table.merged_down):
            below = range(top + 1, min(bottom + 1, len(table.rows)))
            if below and column < len(table.rows[top]):
                self.count_size(table, len(below))
                table.spans.setdefault(column, []).append((top + 1, below[-1] + 1))
                for row in below:
                    self.put(table, row, column, table.rows[top][column])

    def _clear_hidden_copies(self, table: LoadedTable) -> None:
        """Clear the copies of a number that lie hidden under a cell that is merged across, so that it counts once."""
        for top, left, rows, columns in table.merged_across:
            covered = table.rows[top : top + rows]
            if covered and left < len(covered[0]) and type(number := covered[0][left]) in (int, float):
                self.count_size(table, len(covered) * min(columns, table.width))
                for cells in covered:
                    cells[left : left + columns] = [None if c == number else c for c in cells[left : left + columns]]
                covered[0][left] = number


@functools.lru_cache(maxsize=1000)
def changes_meaning(number_format: str) -> bool:
    """Say whether an Excel number format adds zeros or a percent sign: 00000 shows 123 as 00123, 0% 0.02 as 2%."""
    return bool(re.fullmatch(r"0{2,200}(_.|;@)?|[0#,.]+\\? ?%(;.*)?|Percent", number_format))


def telling_formats(by_style: Sequence[str]) -> dict[int, str]:
    """Return the number formats that add zeros, a percent sign or a currency, by the number of their style."""
    return {style: code for style, code in enumerate(by_style) if changes_meaning(code) or currency_in_format(code)}


def as_shown(value: Any, number_format: str) -> Any:
    """Return a number as text if its Excel format adds zeros or a percent sign, and any other value unchanged."""
    if type(value) not in (int, float) or not changes_meaning(number_format):
        return value
    if "%" in number_format or number_format == "Percent":
        return f"{100 * value:.12g}%"
    return cell_text(value).zfill(number_format.count("0"))


def clock_or_duration(days: float) -> dt.time | dt.timedelta:
    """Return a number of days as a time of day if it is under one day, and otherwise as a duration."""
    length = dt.timedelta(seconds=round(days * 86_400))
    return length if length.days else (dt.datetime.min + length).time()


def whole_number(text: str | None, default: int = 1) -> int:
    """Read an attribute that counts from one, such as a rowspan. Text that is no number gives the default."""
    if not text:
        return default
    try:
        return max(int(text), 1)
    except ValueError:
        return default


def without_trailing_blanks(cells: list[Any]) -> list[Any]:
    """Remove the empty cells from the end of a row, and return the row."""
    while cells and cells[-1] == "":
        cells.pop()
    return cells
