"""A chunk of a sheet under its headings: which rows are records, and which of those are bad."""

import json
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fieldrel.arrays import Bools
from fieldrel.intake.layouts.layout import Layout, known_headings
from fieldrel.intake.sheet import Chunk
from fieldrel.intake.values.cells import Conventions, parse_column, tidy
from fieldrel.warehouse.delivery import REJECTS

ROW_NUMBER, SPILL = "row", "spill"
_ROW_KEYS = ("serial_number", "parent_serial", "ship_month", "site_id", "part_number")
_TOTAL = (
    r"(?i)^(grand |sub-? ?)?(totals?|sum|summe|gesamt(summe|ergebnis)?)\b([ :(].*)?$|^.+ (sub)?total:?$"
    r"|^(generated|printed|exported|created|report|source|notes?|end of|confidential)\b[ :].*$"
    r"|^page \d+.*$|^\(?[\d,.]+ (rows?|records?|row\(s\))\b.*$|^[-=_]{3,}$|^# .*$"
)


def as_table(chunk: Chunk, width: int, *, delimited: bool) -> pa.Table:
    """One column per heading, named by position, without the blank rows."""
    columns = [tidy(column) for column in chunk.columns]
    blank = pa.nulls(len(chunk), pa.string())
    beyond = columns[width:] if delimited else []
    columns = [*columns[:width], *[blank] * (width - len(columns)), pc.coalesce(*beyond, blank)]
    table = pa.table(columns, names=[*map(str, range(width)), SPILL])
    table = table.append_column(ROW_NUMBER, pa.array(np.arange(len(chunk)) + chunk.first_row))
    if min(column.null_count for column in columns) == 0:
        return table
    return table.filter(pc.is_valid(pc.coalesce(*columns)))


def is_true(condition: pa.Array) -> Bools:
    return pc.fill_null(condition, False).to_numpy(zero_copy_only=False)


class Rows:
    def __init__(self, table: pa.Table, layout: Layout, conventions: Conventions) -> None:
        self.table, self.layout, self.conventions = table.combine_chunks(), layout, conventions
        self.bad = np.zeros(len(table), dtype=bool)
        self._problems: list[tuple[NDArray[np.intp], str, pa.Array | str]] = []
        self.blame(pc.is_valid(self.table[SPILL]), "", "has more cells than there are headings")

    def text(self, position: int) -> pa.Array:
        return self.table[position].chunk(0)

    def parse(self, column: str, position: int, *, required: bool = False) -> pa.Array:
        values, causes = parse_column(self.text(position), column, self.conventions)
        if causes is not None:
            self.blame(pc.is_valid(causes), self.layout.headings[position], causes)
        if required and values.null_count:
            self.blame(pc.is_null(values), self.layout.headings[position], "is blank")
        return values

    def blame(self, condition: pa.Array, heading: str, cause: pa.Array | str) -> None:
        """A row keeps the first cause that is found."""
        rows = np.flatnonzero(is_true(condition) & ~self.bad)
        if len(rows):
            self.bad[rows] = True
            self._problems.append((rows, heading, cause))

    def not_records(self) -> Bools:
        """Totals, footers and repeated headings."""
        # A sound row of serial numbers is a record whatever it says; a total of parts looks sound.
        has_serials = "serial_number" in self.layout.positions or bool(self.layout.months)
        suspects = np.flatnonzero(self.bad) if has_serials else np.arange(len(self.bad))
        skip = np.zeros(len(self.bad), dtype=bool)
        if len(suspects):
            cells = self.table.take(suspects).columns[: len(self.layout.headings)]
            positions = self.layout.positions.values()
            repeats = [is_true(pc.equal(cells[p], self.layout.headings[p])) for p in positions]
            is_total = is_true(pc.match_substring_regex(pc.coalesce(*cells), _TOTAL))
            skip[suspects] = np.all(repeats, axis=0) | (is_total & self._lacks_a_record(suspects, cells))
        return skip

    def second_table(self, skip: Bools) -> int | None:
        """The row at which other headings start, whose rows would be misread under the first ones."""
        for row in self.table.take(np.flatnonzero(self.bad & ~skip)[:200]).to_pylist():
            cells = [row[str(position)] for position in range(len(self.layout.headings)) if row[str(position)]]
            if known_headings(cells) >= max(3, 0.75 * len(cells)):
                return row[ROW_NUMBER]
        return None

    def _lacks_a_record(self, suspects: NDArray[np.intp], cells: list[pa.ChunkedArray]) -> Bools:
        """Keeps a row whose first cell is a customer called Total, by its serial number or site id."""
        key = next((self.layout.positions[c] for c in _ROW_KEYS if c in self.layout.positions), None)
        if key is None:
            return np.ones(len(suspects), dtype=bool)
        is_label = is_true(pc.match_substring_regex(cells[key], _TOTAL)) | is_true(pc.is_null(cells[key]))
        filled = np.sum([is_true(pc.is_valid(column)) for column in cells], axis=0)
        return is_label | (self.bad[suspects] & (filled <= 2))

    def rejects(self, skip: Bools) -> pa.Table:
        return pa.Table.from_pylist(list(self._rejects(skip)), schema=REJECTS).sort_by("row_number")

    def _rejects(self, skip: Bools) -> Iterator[dict[str, object]]:
        names = [heading or f"column {number}" for number, heading in enumerate(self.layout.headings, 1)]
        names = [name if names.index(name) == i else f"{name} ({i + 1})" for i, name in enumerate(names)]
        for rows, heading, cause in self._problems:
            rows = rows[~skip[rows]]
            causes = [cause] * len(rows) if isinstance(cause, str) else cause.take(rows).to_pylist()
            for row, text in zip(self.table.take(rows).to_pylist(), causes, strict=True):
                cells = {name: row[str(position)] or "" for position, name in enumerate(names)}
                cells |= {"(beyond the headings)": row[SPILL]} if row[SPILL] else {}
                yield {
                    "row_number": row[ROW_NUMBER],
                    "heading": heading,
                    "cause": text,
                    "cells": json.dumps(cells),
                }
