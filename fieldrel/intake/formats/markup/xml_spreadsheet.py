"""XML Spreadsheet 2003, which NetSuite and many other systems save under the ending xls."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterable, Iterator
from typing import Any

from lxml.etree import Element

from fieldrel.intake.formats.input_file import InputFile, damaged
from fieldrel.intake.formats.loaded_tables import (
    DAY_ZERO_1904,
    NO_RESULT,
    LoadedTable,
    TableLoader,
    clock_or_duration,
    whole_number,
)
from fieldrel.intake.formats.markup.xml_elements import xml_elements
from fieldrel.intake.sheet import Sheet

_TIMES_START = dt.datetime(1899, 12, 31)  # the day on which a time without a date is written


def read_xml_spreadsheet(file: InputFile, blocks: Iterable[str]) -> Iterator[Sheet]:
    """Return the sheets of a workbook in the format XML Spreadsheet 2003."""
    loader, next_row = TableLoader(file), 0
    tables: list[LoadedTable] = []
    formats: dict[str, str] = {}  # by the id of the style
    for element in xml_elements(file, blocks, lambda tag: tag in ("Row", "Style", "WorksheetOptions")):
        if element.tag == "Row" and tables and not tables[-1].error:
            with loader.keeping_errors(tables[-1]):
                row = _position(file, element, next_row, next_row)
                _load_row(loader, tables[-1], row, element, formats)
                next_row = row + _extent(element, "Span")
        elif element.tag == "Worksheet":
            title, next_row = element.get("Name", ""), 0
            tables.append(LoadedTable(f"sheet {title}", title))
        elif element.tag == "Style":
            for number_format in element.iter("NumberFormat"):
                formats[element.get("ID", "")] = number_format.get("Format", "")
        elif element.tag == "WorksheetOptions" and tables:
            tables[-1].hidden = "Hidden" in element.findtext("Visible", "")
        elif element.tag == "Date1904":
            loader.day_zero = DAY_ZERO_1904
    return loader.sheets(tables)


def _load_row(loader: TableLoader, table: LoadedTable, row: int, element: Element, formats: dict[str, str]) -> None:
    """Put the cells of a Row element into a table."""
    column = 0
    for cell in element.findall("Cell"):
        column, columns = _position(loader.file, cell, column, row), _extent(cell, "MergeAcross")
        number_format = formats.get(cell.get("StyleID", ""), "")
        value = table.formatted(row, column, _value(cell, number_format), number_format)
        if value != "":
            loader.put(table, row, column, value)
            table.merge(row, column, _extent(cell, "MergeDown"), columns)
        column += columns


def _position(file: InputFile, element: Element, next_free: int, near_row: int) -> int:
    """Return the position of a row or cell, counted from zero: the one that it states, or else the next free one."""
    position = whole_number(element.get("Index")) - 1 if "Index" in element.attrib else next_free
    if position < next_free:
        raise damaged(file.name, "a workbook", f"two cells claim one place near row {near_row + 1}")
    return position


def _extent(element: Element, attribute: str) -> int:
    """Return how many rows or columns an element covers, from an attribute that counts those after the first."""
    further = element.get(attribute, "0")
    return 1 if further == "0" else 1 + whole_number(further, 0)


def _value(cell: Element, number_format: str) -> Any:
    """Return the value of a Cell element, as a number, date, time, boolean or text."""
    data = cell.find("Data")
    if data is None:
        return NO_RESULT if "Formula" in cell.attrib else ""
    kind, text = data.get("Type"), "".join(data.itertext())
    with contextlib.suppress(ValueError, OverflowError):
        if kind == "Number" and not re.fullmatch(r"0\d+", text):
            return float(text)
        if kind == "DateTime":
            moment = dt.datetime.fromisoformat(text.strip()).replace(tzinfo=None)
            days = (moment - _TIMES_START) / dt.timedelta(days=1)
            is_time = 0 <= days < 1 or number_format.lower().startswith(("[h", "[m]", "[mm]", "[s"))
            return clock_or_duration(days) if is_time else moment
    if kind == "Boolean" and text in ("0", "1"):
        return text == "1"
    return text
