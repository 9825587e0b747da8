"""A table as text, CSV, JSON or a workbook."""

import csv
import io
import json
import math
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import pandas as pd
import xlsxwriter

from fieldrel.errors import UserError
from fieldrel.wording import figure

EXCEL_ROWS = 1_048_576
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def plain_rows(table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """Return a table's rows as tuples of plain Python values, with None for missing ones."""
    columns = [[_plain(value) for value in column.tolist()] for _, column in table.items()]
    return zip(*columns, strict=True)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows as dictionaries of plain Python values."""
    return [dict(zip(table.columns, row, strict=True)) for row in plain_rows(table)]


def _plain(value: Any) -> Any:
    """Convert a cell to a plain value: a whole float to an int, and anything missing or infinite to None."""
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    return None if value is pd.NA or value is pd.NaT else value


def to_json(table: pd.DataFrame) -> str:
    """Write a table as a JSON list of row objects, one to a line."""
    return "[" + ",\n ".join(json.dumps(row, ensure_ascii=False) for row in records(table)) + "]\n"


def to_csv(table: pd.DataFrame) -> str:
    """Write a table as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value).lower()
        # The apostrophe keeps a spreadsheet from running the text as a formula.
        return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value

    lines: list[str] = []
    # Before Python 3.11.9, a CR or LF in a value is quoted only if the line terminator has it.
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
    writer.writerow(map(cell, table.columns))
    writer.writerows(map(cell, row) for row in plain_rows(table))
    return "".join(line.removesuffix("\r\n") + "\n" for line in lines)


def to_text(table: pd.DataFrame) -> str:
    """Write a table as aligned columns for a terminal, with rounded numbers."""

    def cell(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, float):
            return f"{value:.3e}" if abs(value) < 1e-5 else figure(value, 4)
        if isinstance(value, int):
            return f"{value:,}"
        return "-" if value is None else "".join(c if c.isprintable() else " " for c in str(value))

    rows = [list(table.columns), *([cell(value) for value in row] for row in plain_rows(table))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = [str.rjust if pd.api.types.is_numeric_dtype(column) else str.ljust for _, column in table.items()]
    lines = ("  ".join(align(text, n) for text, n, align in zip(row, widths, aligns, strict=True)) for row in rows)
    return "".join(f"{line.rstrip()}\n" for line in lines)


def to_workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Write tables as the sheets of an Excel file, or raise UserError if one has too many rows."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        bold = workbook.add_format({"bold": True, "bottom": 1})
        for name, table in sheets.items():
            if len(table) >= EXCEL_ROWS:
                raise UserError(f"{len(table):,} rows do not fit in an Excel sheet. Use CSV, or select fewer units.")
            _write_sheet(workbook.add_worksheet(name[:31]), table, bold)
    return content.getvalue()


def _write_sheet(sheet: Any, table: pd.DataFrame, bold: Any) -> None:
    """Write a table into an Excel sheet, with a frozen heading row and filters."""
    for column, heading in enumerate(table.columns):
        sheet.write_string(0, column, str(heading), bold)
    for row, values in enumerate(plain_rows(table), 1):
        for column, value in enumerate(values):
            if isinstance(value, str):
                sheet.write_string(row, column, value)  # never a formula, link or number
            elif value is not None:
                sheet.write(row, column, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    sheet.autofit(400)
