"""Excel's format up to 2003. xlrd reads it a sheet at a time, and gives the number formats, which calamine does not."""

import contextlib
import datetime as dt
import io
import re
from collections.abc import Iterator
from typing import Any

import olefile
import xlrd

from fieldrel.intake.formats.input_file import InputFile, NotATableError, library_errors, protected
from fieldrel.intake.formats.loaded_tables import (
    DAY_ZERO_1904,
    LoadedTable,
    TableLoader,
    clock_or_duration,
    without_trailing_blanks,
)
from fieldrel.intake.limits import check_unpacked_size
from fieldrel.intake.sheet import Sheet


def read_xls(file: InputFile) -> Iterator[Sheet]:
    """Yield the sheets of an xls file. A sheet that was not asked for is never opened."""
    loader = TableLoader(file)
    with library_errors(file.name, "a workbook"):
        workbook = _open_workbook(file)
        if workbook.datemode:
            loader.day_zero = DAY_ZERO_1904
        for number, title in enumerate(workbook.sheet_names()):
            table = LoadedTable(f"sheet {title}", title)
            if workbook.nsheets == 1 or file.wants(title):
                _load(workbook, number, table)
            yield loader.sheet(table, several=workbook.nsheets > 1)


def _load(workbook: Any, number: int, table: LoadedTable) -> None:
    """Fill a table with the cells of the workbook's sheet of that number, unless the sheet is hidden."""
    formats = [getattr(workbook.format_map.get(xf.format_key), "format_str", "") or "" for xf in workbook.xf_list]
    sheet = workbook.sheet_by_index(number)
    table.hidden = bool(sheet.visibility)
    if not table.hidden:
        table.rows = [_row(table, sheet, row, formats, workbook.datemode) for row in range(sheet.nrows)]
    for top, below, left, beyond in sheet.merged_cells:
        table.merge(top, left, below - top, beyond - left)
    workbook.unload_sheet(number)


def _open_workbook(file: InputFile) -> Any:
    """Open an xls file with xlrd, and refuse one that has a password, is cut short or is another Office file."""
    size = file.path.stat().st_size
    check_unpacked_size(file.name, size, file.settings)
    with file.path.open("rb") as content_stream, olefile.OleFileIO(content_stream) as container:
        if container.exists("EncryptedPackage"):
            raise protected(file.name)
        stream = next(filter(container.exists, ("Workbook", "Book")), None)
        if stream is None:
            raise NotATableError(
                f"{file.name} is an Office file, but not a workbook. Export the table as CSV or Excel."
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
            raise protected(file.name) from None
        raise


def _row(table: LoadedTable, sheet: Any, row: int, formats: list[str], datemode: int) -> list[Any]:
    """Return the values of one row of an xls sheet, with errors as text and numbers as their formats show them."""
    values = sheet.row_values(row)
    for column, kind in enumerate(sheet.row_types(row)):
        if kind == xlrd.XL_CELL_ERROR:
            values[column] = xlrd.error_text_from_code.get(values[column], "#ERROR!")
        elif kind == xlrd.XL_CELL_BOOLEAN:
            values[column] = bool(values[column])
        elif kind == xlrd.XL_CELL_NUMBER:
            values[column] = table.formatted(row, column, values[column], formats[sheet.cell_xf_index(row, column)])
        elif kind == xlrd.XL_CELL_DATE:
            values[column] = _moment(values[column], formats[sheet.cell_xf_index(row, column)], datemode)
    return without_trailing_blanks(values)


def _moment(days: float, number_format: str, datemode: int) -> Any:
    """Convert the day number of a date cell to a date, a time of day or a duration, as its format says."""
    with contextlib.suppress(ValueError, OverflowError):
        if re.search(r"(?i)\[(h+|m+|s+)\]", number_format):
            return dt.timedelta(days=days)
        return clock_or_duration(days) if 0 <= days < 1 else xlrd.xldate_as_datetime(days, datemode)
    return days
