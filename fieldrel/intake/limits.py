"""Refusals of input that is larger than any real use."""

import pyarrow.compute as pc

from fieldrel.errors import UserError
from fieldrel.intake.sheet import Chunk
from fieldrel.settings import Settings

MEGABYTE = 1_000_000
MAX_KEY_LENGTH = 200  # of a serial number, part number or site id, which are indexed
MAX_MEMBERS = 1_000
MAX_DEPTH = 100  # of JSON's values, XML's elements and HTML's tables inside each other


def check_unpacked_size(name: str, size: int, settings: Settings) -> None:
    """Refuse a file that unpacks to more bytes than the limit."""
    if size > settings.max_unpacked_mb * MEGABYTE:
        raise UserError(
            f"{name} unpacks to more than the limit of {settings.max_unpacked_mb:,} MB (FIELDREL_MAX_UNPACKED_MB). "
            "`fieldrel import` takes a plain CSV file of any size."
        )


def check_width(name: str, columns: int, settings: Settings) -> None:
    """Refuse a sheet that has more columns than the limit."""
    if columns > settings.max_columns:
        raise UserError(
            f"{name} has {columns:,} columns, over the limit of {settings.max_columns:,} (FIELDREL_MAX_COLUMNS)."
        )


def check_value_count(name: str, values: int, settings: Settings) -> None:
    """Refuse a JSON, XML or HTML file that holds more values than the limit on cells."""
    if values > settings.max_workbook_cells:
        raise _too_many_cells(name, "holds too many values", settings)


def check_span(name: str, rows: int, columns: int, settings: Settings) -> None:
    """Refuse a sheet that spans too many columns or cells.

    A sheet is loaded whole, up to its furthest cell, however empty it is.
    """
    check_width(name, columns, settings)
    if rows * columns > settings.max_workbook_cells:
        raise _too_many_cells(name, f"spans {rows:,} rows by {columns:,} columns", settings)


def _too_many_cells(name: str, extent: str, settings: Settings) -> UserError:
    """Return the refusal of a file that is over the limit on cells, with a phrase that says by what."""
    return UserError(
        f"{name} {extent}, over the limit of {settings.max_workbook_cells:,} cells (FIELDREL_MAX_WORKBOOK_CELLS). "
        "Save it as CSV."
    )


def too_deep(name: str) -> UserError:
    """Return the refusal of a file that is nested deeper than the limit."""
    return UserError(f"{name} is nested deeper than the limit of {MAX_DEPTH} levels. Export a flat table.")


def too_long(name: str, row: int, settings: Settings) -> UserError:
    """Return the refusal of a row that has a field longer than the limit."""
    return UserError(
        f"{name}, row {row}: a field is longer than the limit of {settings.max_field_length:,} characters "
        "(FIELDREL_MAX_FIELD_LENGTH)."
    )


def check_chunk(name: str, chunk: Chunk, settings: Settings) -> None:
    """Refuse a chunk of rows that has too many columns or too long a field."""
    check_width(name, len(chunk.columns), settings)
    for column in chunk.columns:
        if (pc.max(pc.binary_length(column)).as_py() or 0) > settings.max_field_length:
            row = pc.index(pc.greater(pc.utf8_length(column), settings.max_field_length), True).as_py()
            if row >= 0:
                raise too_long(name, chunk.first_row + row, settings)
