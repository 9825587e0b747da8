"""Workbooks and Parquet files, whose cells have types."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from fieldrel.errors import UserError
from fieldrel.intake.formats.xlsx_details import SheetDetails, sheet_details
from fieldrel.intake.limits import check_unpacked_size, check_width
from fieldrel.intake.sheet import ROWS_PER_CHUNK, Chunk, Sheet, cell_text, chunk_of, chunks_of
from fieldrel.settings import Settings


def read_workbook(path: Path, name: str, title: str, settings: Settings) -> Iterator[Sheet]:
    try:
        details = _checked_details(path, name, settings)
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        for sheet in sheets:
            several = len(sheets) > 1
            label = f"{name}, sheet {sheet.name}" if several else name
            if sheet.visible != SheetVisibleEnum.Visible:
                yield Sheet(label, sheet.name, iter(()), is_one_of_several=True, notes=["The sheet is hidden."])
                continue
            rows = _rows(workbook, sheet.name, details.get(sheet.name))
            hint = sheet.name if several else title
            yield Sheet(label, hint, chunks_of(rows, len(rows)), is_one_of_several=several)
    except PasswordError:
        raise UserError(f"{name} is protected by a password. Save a copy without one.") from None
    except (CalamineError, ElementTree.ParseError, KeyError) as error:
        raise UserError(f"{name} is damaged, or not a workbook: {error}.") from None


def _checked_details(path: Path, name: str, settings: Settings) -> dict[str, SheetDetails]:
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(name, sum(member.file_size for member in archive.infolist()), settings)
        details = sheet_details(archive)
    # A sheet is loaded whole, up to its furthest cell, however empty it is.
    for sheet, size in details.items():
        check_width(f"{name}, sheet {sheet}", size.columns, settings)
        if size.rows * size.columns > settings.max_workbook_cells:
            raise UserError(
                f"{name}, sheet {sheet} spans {size.rows:,} rows by {size.columns:,} columns, over the limit of "
                f"{settings.max_workbook_cells:,} cells (FIELDREL_MAX_WORKBOOK_CELLS). Save it as CSV."
            )
    return details


def _rows(workbook: CalamineWorkbook, name: str, details: SheetDetails | None) -> list[list[Any]]:
    sheet = workbook.get_sheet_by_name(name)
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (row, column), digits in details.padded.items() if details else []:
        if row < len(rows) and column < len(rows[row]) and isinstance(rows[row][column], int | float):
            rows[row][column] = cell_text(rows[row][column]).zfill(digits)
    for (row, column), text in details.errors.items() if details else []:
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    # A cell merged downwards holds for each of its rows.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        for below in rows[top + 1 : bottom + 1] if left == right else []:
            below[left : left + 1] = rows[top][left : left + 1]
    return rows


def read_parquet(path: Path, name: str, title: str, settings: Settings) -> Sheet:
    return Sheet(name, title, _parquet_chunks(path, name, settings), headings_first=True)


def _parquet_chunks(path: Path, name: str, settings: Settings) -> Iterator[Chunk]:
    try:
        with pq.ParquetFile(path) as file:
            groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
            check_unpacked_size(name, max((group.total_byte_size for group in groups), default=0), settings)
            yield chunk_of([file.schema_arrow.names], 1)
            done = 0
            for batch in file.iter_batches(ROWS_PER_CHUNK):
                yield Chunk(done + 2, list(map(_as_text, batch.columns)), done / file.metadata.num_rows)
                done += len(batch)
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"{name} is damaged, or not a Parquet file: {error}") from None


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type) or pa.types.is_integer(column.type):
        return pc.fill_null(column.cast(pa.string()), "")
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return pc.fill_null(pc.utf8_slice_codeunits(column.cast(pa.string()), 0, 10), "")
    return pa.array(map(cell_text, column.to_pylist()), pa.string())
