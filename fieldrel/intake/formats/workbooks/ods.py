"""OpenDocument spreadsheets. One element can stand for millions of cells, so they are counted before they are made."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterable, Iterator
from typing import Any

from fieldrel.intake.formats.grids import DAY_ZERO_1904, Book, Grid, as_shown, clock_or_duration, whole_number
from fieldrel.intake.formats.markup.xml_events import Attributes, Walker
from fieldrel.intake.formats.source import Source
from fieldrel.intake.limits import too_long
from fieldrel.intake.sheet import Sheet

_CELLS = ("table-cell", "covered-table-cell")
_SHOWN_IS_MEANT = re.compile(r"#[A-Z][A-Z/0]*[!?]?|Err:\d+|0\d+")  # an error, or a number with zeros in front
_DURATION = re.compile(r"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def read_ods(source: Source, blocks: Iterable[bytes] | Iterable[str]) -> Iterator[Sheet]:
    reader = _Reader(Book(source))
    reader.walk(blocks)
    return reader.book.sheets(reader.grids)


class _Reader(Walker):
    def __init__(self, book: Book) -> None:
        super().__init__(book.source.name)
        self.book = book
        self.grids: list[Grid] = []
        self.style = ""
        self.hidden_styles: set[str] = set()
        self.row = self.column = self.paragraphs = self.length = 0
        self.repeats = 1
        self.cells: list[Any] = []
        self.cell: Attributes = {}
        self.cell_depth = 0  # none outside a cell
        self.pieces: list[str] = []

    def start(self, tag: str, attributes: Attributes) -> None:
        if self.cell_depth:
            self._start_in_cell(tag, attributes)
        elif tag in _CELLS and self.grids:
            self.cell, self.cell_depth, self.pieces = attributes, len(self.path), []
            self.paragraphs = self.length = 0
        elif tag == "table-row":
            self.cells, self.column, self.repeats = [], 0, whole_number(attributes.get("number-rows-repeated"))
        elif tag == "table" and self.path[-1:] == ["spreadsheet"]:
            title, hidden = attributes.get("name", ""), attributes.get("style-name") in self.hidden_styles
            self.grids.append(Grid(f"sheet {title}", title, hidden=hidden))
            self.row = 0
        elif tag == "style":
            self.style = attributes.get("name", "")
        elif tag == "table-properties" and attributes.get("display") == "false":
            self.hidden_styles.add(self.style)
        elif tag == "null-date" and attributes.get("date-value", "").startswith("1904-01-01"):
            self.book.day_zero = DAY_ZERO_1904

    def _start_in_cell(self, tag: str, attributes: Attributes) -> None:
        if tag == "p" and len(self.path) == self.cell_depth + 1:
            self.pieces += ["\n"] * bool(self.paragraphs)
            self.paragraphs += 1
        elif tag == "s":
            self.text(" " * min(whole_number(attributes.get("c")), self.book.source.settings.max_field_length + 1))
        elif tag in ("tab", "line-break"):
            self.text("\t" if tag == "tab" else "\n")

    def text(self, text: str) -> None:
        # A comment's paragraphs lie one level further down.
        if self.cell_depth and self.path[self.cell_depth + 1 : self.cell_depth + 2] == ["p"]:
            self.length += len(text)
            if self.length <= self.book.source.settings.max_field_length:
                self.pieces.append(text)
            elif not self.grids[-1].hidden:
                raise too_long(self.name, self.row + 1, self.book.source.settings)

    def end(self, tag: str) -> None:
        if self.cell_depth:
            if len(self.path) == self.cell_depth:
                self.cell_depth = 0
                self._end_cell(self.grids[-1])
        elif tag == "table-row":
            if self.cells:
                grid = self.grids[-1]
                self.book.reach(grid, self.row + self.repeats, len(self.cells))
                grid.rows[self.row :] = [self.cells.copy() for _ in range(self.repeats)]
            self.row, self.cells = self.row + self.repeats, []

    def _end_cell(self, grid: Grid) -> None:
        value, repeats = _value(self.cell, "".join(self.pieces)), whole_number(self.cell.get("number-columns-repeated"))
        if value != "" and not grid.hidden:
            if self.column + repeats > grid.width:
                self.book.check_span(grid, self.row + self.repeats, self.column + repeats)
            self.book.spend(0, self.length)
            self.cells += [None] * (self.column - len(self.cells)) + [value] * repeats
            if rows := self.cell.get("number-rows-spanned"):
                grid.merge(
                    self.row, self.column, whole_number(rows), whole_number(self.cell.get("number-columns-spanned"))
                )
        self.column += repeats


def _value(cell: Attributes, shown: str) -> Any:
    if shown.startswith(("#", "Err:")) and _SHOWN_IS_MEANT.fullmatch(shown):
        return shown
    with contextlib.suppress(ValueError, OverflowError):
        if "value" in cell and cell.get("value-type") != "string":
            number = float(cell["value"])
            if cell.get("value-type") == "percentage":
                return as_shown(number, "0%")
            return shown if _SHOWN_IS_MEANT.fullmatch(shown) and int(shown) == number else number
        if "date-value" in cell:
            return dt.date.fromisoformat(cell["date-value"][:10])
        if parts := _DURATION.fullmatch(cell.get("time-value", "")):
            days, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
            return clock_or_duration(days + hours / 24 + minutes / 1440 + seconds / 86_400)
    if "boolean-value" in cell:
        return cell["boolean-value"].lower() in ("true", "1")
    return cell.get("string-value") or shown or cell.get("value") or cell.get("date-value") or ""
