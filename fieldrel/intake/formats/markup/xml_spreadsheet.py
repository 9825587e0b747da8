"""XML Spreadsheet 2003, which NetSuite and many other systems save under the ending xls."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterable, Iterator
from typing import Any

from fieldrel.intake.formats.grids import (
    DAY_ZERO_1904,
    NO_RESULT,
    Book,
    Grid,
    as_shown,
    clock_or_duration,
    whole_number,
)
from fieldrel.intake.formats.markup.xml_events import Attributes, Walker
from fieldrel.intake.formats.source import Source, damaged
from fieldrel.intake.sheet import Sheet

_TIMES_START = dt.datetime(1899, 12, 31)  # the day on which a time without a date is written


def read_xml_spreadsheet(source: Source, blocks: Iterable[str]) -> Iterator[Sheet]:
    reader = _Reader(Book(source))
    reader.walk(blocks)
    return reader.book.sheets(reader.grids)


class _Reader(Walker):
    def __init__(self, book: Book) -> None:
        super().__init__(book.source.name)
        self.book = book
        self.grids: list[Grid] = []
        self.style = ""
        self.formats: dict[str, str] = {}
        self.row = self.column = self.more_rows = 0  # the next ones
        self.cell: Attributes = {}
        self.type: str | None = None
        self.pieces: list[str] = []

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "Cell":
            self.column = self._index(attributes, self.column)
            self.cell, self.type, self.pieces = attributes, None, []
        elif tag == "Data" and self.path[-1] == "Cell":
            self.type = attributes.get("Type", "String")
        elif tag == "Row":
            self.row, self.column = self._index(attributes, self.row), 0
            self.more_rows = _further(attributes, "Span")
        elif tag == "Worksheet":
            self.grids.append(Grid(f"sheet {attributes.get('Name', '')}", attributes.get("Name", "")))
            self.row = 0
        elif tag == "Style":
            self.style = attributes.get("ID", "")
        elif tag == "NumberFormat":
            self.formats[self.style] = attributes.get("Format", "")
        elif tag == "Date1904":
            self.book.day_zero = DAY_ZERO_1904

    def text(self, text: str) -> None:
        if "Data" in self.path and "Comment" not in self.path:
            self.pieces.append(text)
        elif self.path[-2:] == ["WorksheetOptions", "Visible"] and "Hidden" in text and self.grids:
            self.grids[-1].hidden = True

    def end(self, tag: str) -> None:
        if tag == "Row":
            self.row += 1 + self.more_rows
        elif tag == "Cell" and self.grids:
            columns = 1 + _further(self.cell, "MergeAcross")
            if (value := self._value("".join(self.pieces))) != "":
                self.book.put(self.grids[-1], self.row, self.column, value)
                self.grids[-1].merge(self.row, self.column, 1 + _further(self.cell, "MergeDown"), columns)
            self.column += columns

    def _index(self, attributes: Attributes, following: int) -> int:
        index = whole_number(attributes["Index"]) - 1 if "Index" in attributes else following
        if index < following:
            raise damaged(self.name, "a workbook", f"two cells claim one place near row {self.row + 1}")
        return index

    def _value(self, text: str) -> Any:
        number_format = self.formats.get(self.cell.get("StyleID", ""), "")
        with contextlib.suppress(ValueError, OverflowError):
            if self.type == "Number" and not re.fullmatch(r"0\d+", text):
                return as_shown(float(text), number_format)
            if self.type == "DateTime":
                moment = dt.datetime.fromisoformat(text.strip()).replace(tzinfo=None)
                days = (moment - _TIMES_START) / dt.timedelta(days=1)
                is_time = 0 <= days < 1 or number_format.lower().startswith(("[h", "[m]", "[mm]", "[s"))
                return clock_or_duration(days) if is_time else moment
        if self.type == "Boolean" and text in ("0", "1"):
            return text == "1"
        return NO_RESULT if self.type is None and "Formula" in self.cell else text


def _further(attributes: Attributes, name: str) -> int:
    return 0 if attributes.get(name, "0") == "0" else whole_number(attributes[name], 0)
