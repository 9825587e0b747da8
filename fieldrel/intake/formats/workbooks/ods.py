"""OpenDocument spreadsheets.

One element can stand for millions of cells, so the cells are counted before they are made. calamine cannot do that.
"""

import contextlib
import datetime as dt
import re
from collections.abc import Iterable, Iterator
from typing import Any

from lxml.etree import Element

from fieldrel.intake.formats.input_file import InputFile
from fieldrel.intake.formats.loaded_tables import (
    DAY_ZERO_1904,
    LoadedTable,
    TableLoader,
    as_shown,
    clock_or_duration,
    whole_number,
)
from fieldrel.intake.formats.markup.xml_elements import xml_elements
from fieldrel.intake.limits import too_long
from fieldrel.intake.sheet import Sheet

# The last four can hold tables that are no sheets, such as the data of a chart.
_READ_WHOLE = ("table-row", "style", "shapes", "dde-links", "text", "frame")
_SHOWN_IS_MEANT = re.compile(r"#[A-Z][A-Z/0]*[!?]?|Err:\d+|0\d+")  # an error, or a number with zeros in front
_DURATION = re.compile(r"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_BREAKS = {"tab": "\t", "line-break": "\n"}


def read_ods(file: InputFile, blocks: Iterable[bytes] | Iterable[str]) -> Iterator[Sheet]:
    """Return the sheets of an OpenDocument spreadsheet, given the XML of its content."""
    loader, next_row, is_spreadsheet = TableLoader(file), 0, False
    tables: list[LoadedTable] = []
    hidden_styles = set()
    for element in xml_elements(file, blocks, lambda tag: tag in _READ_WHOLE):
        if element.tag == "table-row" and tables and not (tables[-1].hidden or tables[-1].error):
            repeats = whole_number(element.get("number-rows-repeated"))
            with loader.keeping_errors(tables[-1]):
                _load_rows(loader, tables[-1], next_row, repeats, element)
            next_row += repeats
        elif element.tag == "spreadsheet":
            is_spreadsheet = True
        elif element.tag == "table" and is_spreadsheet:
            title, next_row = element.get("name", ""), 0
            tables.append(LoadedTable(f"sheet {title}", title, hidden=element.get("style-name") in hidden_styles))
        elif element.tag == "style" and element.find("table-properties[@display='false']") is not None:
            hidden_styles.add(element.get("name", ""))
        elif element.tag == "null-date" and element.get("date-value", "").startswith("1904-01-01"):
            loader.day_zero = DAY_ZERO_1904
    return loader.sheets(tables)


def _load_rows(loader: TableLoader, table: LoadedTable, row: int, repeats: int, element: Element) -> None:
    """Put the cells of a row element into a table, once for each time that the row is repeated."""
    cells: list[Any] = []
    column = 0
    for cell in element:
        if cell.tag not in ("table-cell", "covered-table-cell"):
            continue
        shown = _shown_text(loader.file, cell, row)
        value, columns = _value(cell.attrib, shown), whole_number(cell.get("number-columns-repeated"))
        if value != "":
            if column + columns > table.width:
                loader.check_span(table, row + repeats, column + columns)
            loader.count_size(table, 0, len(shown))
            cells += [None] * (column - len(cells)) + [value] * columns
            for each in range(column, column + columns) if "currency" in cell.attrib else ():
                table.formatted(row, each, value, f"[${cell.get('currency')}]")
            if rows := cell.get("number-rows-spanned"):
                table.merge(row, column, whole_number(rows), whole_number(cell.get("number-columns-spanned")))
        column += columns
    if cells:
        loader.grow(table, row + repeats, len(cells))
        table.rows[row:] = [cells.copy() for _ in range(repeats)]


def _shown_text(file: InputFile, cell: Element, row: int) -> str:
    """Return the text that a cell shows, without its comment, and refuse a text that is over the limit."""
    paragraphs, spaces = cell.findall("p"), 0
    for element in (inner for paragraph in paragraphs for inner in paragraph.iter()):
        if element.tag == "s":  # a run of spaces
            count = whole_number(element.get("c"))
            spaces += count
            if spaces > file.settings.max_field_length:
                raise too_long(file.name, row + 1, file.settings)
            element.text = " " * count
        elif element.tag in _BREAKS:
            element.text = _BREAKS[element.tag]
    return "\n".join("".join(paragraph.itertext()) for paragraph in paragraphs)


def _value(cell: dict[str, str], shown: str) -> Any:
    """Return a cell's value as a number, date, time, boolean or text, from its attributes and the text it shows."""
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
