"""A download of set-aside rows that comes back mended. Each row is read as the file that it came from was."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.layouts.layout import Choices, Layout
from fieldrel.intake.sheet import Chunk, Sheet
from fieldrel.intake.values.cells import Conventions, tidy
from fieldrel.intake.values.date_evidence import DateRules
from fieldrel.intake.values.date_text import Form

# The download's own columns, by the stored ones. They are so named that none is taken for a column of records.
REJECT_COLUMNS = {"source": "source_file", "row_number": "source_row", "heading": "problem_column", "cause": "problem"}
Reading = Mapping[str, Any]  # fields of `Choices`, as JSON


def reading_of(layout: Layout, choices: Choices, conventions: Conventions, dates: Mapping[str, DateRules]) -> Reading:
    """Return how a sheet was read, since a few of its rows by themselves may not show it."""
    forms = {form for rules in dates.values() for form in rules.forms.values()}
    orders = forms & {Form.DAY_FIRST, Form.MONTH_FIRST}
    return {
        "kind": layout.kind and layout.kind.name,
        "columns": {name: layout.headings[position] for name, position in layout.positions.items()},
        "keep": [layout.headings[position] for position in layout.own.names],
        "actions": dict(choices.actions),
        "usual_day_first": Form.DAY_FIRST in orders if len(orders) == 1 else None,
        "usual_year_first": Form.YEAR_FIRST in forms,
        "usual_decimal_comma": conventions.decimal_comma,
    }


def as_first_read(choices: Choices, reading: Reading, headings: list[str]) -> Choices:
    """Fill in what the user has not said now from how the rows' own file was read."""
    columns = {name: heading for name, heading in reading["columns"].items() if heading in headings}
    return dataclasses.replace(
        choices,
        kind=choices.kind or reading["kind"],
        part=choices.part or reading["part"],
        columns=columns | dict(choices.columns),
        keep=(*(heading for heading in reading["keep"] if heading in headings), *choices.keep),
        actions=reading["actions"] | dict(choices.actions),
        **{name: value for name, value in reading.items() if name.startswith("usual_")},
    )


def by_original_file(sheet: Sheet, readings: Mapping[str, Reading]) -> Iterator[tuple[Sheet, Reading | None]]:
    """Yield the sheet as it is or, if it is such a download, a sheet for each file that its rows came from."""
    first = next(sheet.chunks, None)
    chunks = itertools.chain(filter(None, [first]), sheet.chunks)
    headings = first.rows(1)[0] if first else []
    if not first or not {"source_file", "source_row"} <= set(headings):
        yield dataclasses.replace(sheet, chunks=chunks), None
        return
    body, of_file = [first.after(1), *sheet.chunks], headings.index("source_file")
    names = pc.unique(pa.chunked_array([pc.fill_null(tidy(chunk.columns[of_file]), "") for chunk in body])).to_pylist()
    for name in names:
        rows = [_of_file(chunk, pc.equal(pc.fill_null(tidy(chunk.columns[of_file]), ""), name)) for chunk in body]
        reading, is_filled = readings.get(name), _filled_columns(rows, len(headings))
        given = set(reading["columns"].values()) if reading else set()
        own = [
            heading if filled or heading in given else "" for heading, filled in zip(headings, is_filled, strict=True)
        ]
        own = ["" if heading in REJECT_COLUMNS.values() else heading for heading in own]
        # The first chunk gets its row of headings back, with only those of this file.
        columns = [
            pa.concat_arrays([pa.array([heading]), cells]) for heading, cells in zip(own, rows[0].columns, strict=True)
        ]
        rows[0] = dataclasses.replace(first, columns=columns)
        if any(is_filled):
            title = f"{sheet.name}, rows of {name}" if names[1:] else sheet.name
            of_its_file = dataclasses.replace(sheet, name=title, chunks=iter(rows), notes=[], headings_first=True)
            yield of_its_file, reading and {**reading, "file": name}


def _of_file(chunk: Chunk, is_own: pa.Array) -> Chunk:
    """Blank the other files' rows, so that each row keeps its number."""
    return dataclasses.replace(chunk, columns=[pc.if_else(is_own, column, "") for column in chunk.columns])


def _filled_columns(chunks: list[Chunk], width: int) -> list[bool]:
    """Tell for each column whether any of these chunks has a value in it."""
    filled = {n for chunk in chunks for n, column in enumerate(chunk.columns) if tidy(column).null_count < len(column)}
    return [position in filled for position in range(width)]
