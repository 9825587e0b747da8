"""Excel's format up to 2003. xlrd reads it a sheet at a time, and tells errors from blanks."""

import contextlib
import datetime as dt
import io
import re
from collections.abc import Iterator
from typing import Any

import olefile
import xlrd

from fieldrel.intake.formats.grids import DAY_ZERO_1904, Book, Grid, as_shown, clock_or_duration
from fieldrel.intake.formats.source import NotATableError, Source, library_errors, protected
from fieldrel.intake.limits import check_unpacked_size
from fieldrel.intake.sheet import Sheet


def read_xls(source: Source) -> Iterator[Sheet]:
    book = Book(source)
    with library_errors(source.name, "a workbook"):
        workbook = _opened(source)
        if workbook.datemode:
            book.day_zero = DAY_ZERO_1904
        formats = [getattr(workbook.format_map.get(xf.format_key), "format_str", "") or "" for xf in workbook.xf_list]
        for number in range(workbook.nsheets):
            sheet = workbook.sheet_by_index(number)
            grid = Grid(f"sheet {sheet.name}", sheet.name, hidden=bool(sheet.visibility))
            if not grid.hidden:
                grid.rows = [_row(sheet, row, formats, workbook.datemode) for row in range(sheet.nrows)]
            for top, below, left, beyond in sheet.merged_cells:
                grid.merge(top, left, below - top, beyond - left)
            workbook.unload_sheet(number)
            yield book.sheet(grid, several=workbook.nsheets > 1)


def _opened(source: Source) -> Any:
    size = source.path.stat().st_size
    check_unpacked_size(source.name, size, source.settings)
    with source.path.open("rb") as file, olefile.OleFileIO(file) as container:
        if container.exists("EncryptedPackage"):
            raise protected(source.name)
        stream = next(filter(container.exists, ("Workbook", "Book")), None)
        if stream is None:
            raise NotATableError(
                f"{source.name} is an Office file, but not a workbook. Export the table as CSV or Excel."
            )
        if max(container.get_size(stream), container.root.size) > size:
            raise ValueError("it is cut short")
        content = container.openstream(stream).read()
    try:
        return xlrd.open_workbook(
            file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise protected(source.name) from None
        raise


def _row(sheet: Any, row: int, formats: list[str], datemode: int) -> list[Any]:
    values = sheet.row_values(row)
    for column, kind in enumerate(sheet.row_types(row)):
        if kind == xlrd.XL_CELL_ERROR:
            values[column] = xlrd.error_text_from_code.get(values[column], "#ERROR!")
        elif kind == xlrd.XL_CELL_BOOLEAN:
            values[column] = bool(values[column])
        elif kind == xlrd.XL_CELL_NUMBER:
            values[column] = as_shown(values[column], formats[sheet.cell_xf_index(row, column)])
        elif kind == xlrd.XL_CELL_DATE:
            values[column] = _moment(values[column], formats[sheet.cell_xf_index(row, column)], datemode)
    while values and values[-1] == "":
        values.pop()
    return values


def _moment(days: float, number_format: str, datemode: int) -> Any:
    with contextlib.suppress(ValueError, OverflowError):
        if re.search(r"(?i)\[(h+|m+|s+)\]", number_format):
            return dt.timedelta(days=days)
        return clock_or_duration(days) if 0 <= days < 1 else xlrd.xldate_as_datetime(days, datemode)
    return days
