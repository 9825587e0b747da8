"""A chunk of a sheet under its headings: which rows are records, and which of those are bad."""

import dataclasses
import json
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fieldrel.arrays import Bools
from fieldrel.intake.kinds import COLUMN_TYPES
from fieldrel.intake.layouts.headings import known_headings
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.sheet import Chunk
from fieldrel.intake.values.cells import Conventions, parse_column, tidy
from fieldrel.intake.values.date_evidence import DateRules
from fieldrel.ledger.arrow import is_true
from fieldrel.own_columns import with_column
from fieldrel.records import COUNT, DATE, NUMBER, STAND_IN
from fieldrel.warehouse.records.delivery import REJECTS, ROW_NUMBER

SPILL = "spill"
_ROW_KEYS = ("serial_number", "parent_serial", "ship_month", "site_id", "part_number")
TOTAL = (
    r"(?i)^(grand |sub-? ?)?(totals?|sum|summe|gesamt(summe|ergebnis)?)\b([ :(].*)?$|^.+ (sub)?total:?$"
    r"|^(generated|printed|exported|created|report|source|notes?|end of|confidential)\b[ :].*$"
    r"|^page \d+.*$|^\(?[\d,.]+ (rows?|records?|row\(s\))\b.*$|^[-=_]{3,}$|^# .*$"
)
# These count only in a row that is no sound record, and has no date.
SUBTOTAL = (
    r"(?i)^\*+$|(^|\s)((sub-?)?totals?|count|average|avg|sum|(zwischen)?summe|(gesamt)?ergebnis|anzahl|"
    r"sous-total|nombre|cuenta|suma)($|[\s:(])"
)
_SENTENCE = r"\pL\pL.*\s.*\pL\pL|\pL{3,}:"


def as_table(chunk: Chunk, width: int, *, delimited: bool) -> pa.Table:
    """Return a chunk as a table with one column for each heading, named by position, and without blank rows."""
    columns = [tidy(column) for column in chunk.columns]
    blank = pa.nulls(len(chunk), pa.string())
    beyond = columns[width:] if delimited else []
    columns = [*columns[:width], *[blank] * (width - len(columns)), pc.coalesce(*beyond, blank)]
    table = pa.table(columns, names=[*map(str, range(width)), SPILL])
    table = table.append_column(ROW_NUMBER, pa.array(np.arange(len(chunk)) + chunk.first_row))
    for position, typed in chunk.numbers.items():
        table = table.append_column(f"typed {position}", typed)
    if min(column.null_count for column in columns) == 0:
        return table
    return table.filter(pc.is_valid(pc.coalesce(*columns)))


def typed_numbers(table: pa.Table, position: int) -> pa.Array | None:
    """Tell which cells of a column were numbers in the source, or return None if none was."""
    name = f"typed {position}"
    return table[name].combine_chunks() if table.schema.get_field_index(name) >= 0 else None


def is_total(labels: Iterable[str]) -> bool:
    """Tell whether any of a row's labels marks it as a total, a subtotal or a footer."""
    return any(re.search(TOTAL, text) or re.search(SUBTOTAL, text) or text.casefold() == "all" for text in labels)


class RowBatch:
    """Some rows of a sheet while they are being read, with the cause for each that turns out bad."""

    def __init__(
        self, table: pa.Table, layout: Layout, conventions: Conventions, dates: Mapping[str, DateRules]
    ) -> None:
        self.table, self.layout, self.conventions, self.dates = table.combine_chunks(), layout, conventions, dates
        self.unread: dict[int, pa.Array] = {}  # by position, the causes of the optional cells that are read as blank
        self.garbled: dict[str, Bools] = {}  # by column, the rows in which its cell is bad
        self.dated = np.zeros(len(table), dtype=bool)
        self.bad = np.zeros(len(table), dtype=bool)
        self._problems: list[tuple[NDArray[np.intp], str, pa.Array | str]] = []
        self.mark_bad(pc.is_valid(self.table[SPILL]), "", "has more cells than there are headings")

    def text(self, position: int) -> pa.Array:
        """Return the cells of one column as text."""
        return self.table[position].chunk(0)

    def parse(self, column: str, position: int, *, required: bool = False, vital: bool = True) -> pa.Array:
        """Return a column's values. A bad cell sets its row aside if it is `vital`, and is otherwise read as blank."""
        heading = self.layout.headings[position]
        values, causes = self._parsed(column, position)
        if COLUMN_TYPES[column] == DATE:
            self.dated |= is_true(pc.is_valid(values))
        if causes is not None:
            self.garbled[column] = is_true(pc.is_valid(causes))
        if causes is not None and (vital or required):
            self.mark_bad(pc.is_valid(causes), heading, causes)
        elif causes is not None:
            self.unread[position] = causes
            values = pc.if_else(pc.is_valid(causes), None, values)
        if required and values.null_count:
            if COLUMN_TYPES[column] == DATE:
                texts = self.text(position)
                cause = pc.binary_join_element_wise("'", texts, "' is what programs write for a missing date", "")
                self.mark_bad(pc.and_(pc.is_null(values), pc.is_valid(texts)), heading, cause)
            self.mark_bad(pc.is_null(values), heading, "is blank")
        return values

    def _parsed(self, column: str, position: int) -> tuple[pa.Array, pa.Array | None]:
        """Return a column's values, and the cause for each bad cell. Typed numbers always have a decimal point."""
        texts, typed = self.text(position), typed_numbers(self.table, position)
        heading = self.layout.headings[position]
        conventions = dataclasses.replace(self.conventions, dates=self.dates.get(heading, DateRules()), heading=heading)
        if typed is None or COLUMN_TYPES[column] not in (NUMBER, COUNT):
            return parse_column(texts, column, conventions)
        values, causes = zip(
            parse_column(pc.if_else(typed, None, texts), column, conventions),
            parse_column(pc.if_else(typed, texts, None), column, dataclasses.replace(conventions, decimal_comma=False)),
            strict=True,
        )
        found = [each for each in causes if each is not None]
        return pc.coalesce(*values), pc.coalesce(*found) if found else None

    def require_readable(self, column: str, where: pa.Array) -> None:
        """Mark as bad those of these rows in which an optional column's cell could not be read."""
        position = self.layout.positions.get(column)
        if position is not None and (causes := self.unread.get(position)) is not None:
            self.mark_bad(pc.and_(pc.is_valid(causes), where), self.layout.headings[position], causes)

    def mark_bad(self, condition: pa.Array, heading: str, cause: pa.Array | str) -> None:
        """Mark the rows that meet a condition as bad, for this cause. A row keeps the first cause that is found."""
        rows = np.flatnonzero(is_true(condition) & ~self.bad)
        if len(rows):
            self.bad[rows] = True
            self._problems.append((rows, heading, cause))

    def not_records(self) -> Bools:
        """Tell for each row whether it is a total, a footer or a repeat of the headings."""
        # A sound row of serial numbers is a record whatever it says; a total of parts looks sound.
        has_serials = "serial_number" in self.layout.positions or bool(self.layout.months)
        suspects = np.flatnonzero(self.bad) if has_serials else np.arange(len(self.bad))
        skip = np.zeros(len(self.bad), dtype=bool)
        if len(suspects):
            cells = self.table.take(suspects).columns[: len(self.layout.headings)]
            positions = self.layout.positions.values()
            repeats = [is_true(pc.equal(cells[p], self.layout.headings[p])) for p in positions]
            is_total = is_true(pc.match_substring_regex(pc.coalesce(*cells), TOTAL))
            skip[suspects] = np.all(repeats, axis=0) | (is_total & self._lacks_a_record(suspects, cells))
            skip[suspects] |= self.bad[suspects] & ~self.dated[suspects] & self._is_a_remark(cells)
        return skip

    def _is_a_remark(self, cells: list[pa.ChunkedArray]) -> Bools:
        """Tell for each of these rows whether it looks like a subtotal, a group's label or a line of a footer."""
        filled = np.array([is_true(pc.is_valid(column)) for column in cells])
        positions = self.layout.positions
        dates = [position for name, position in positions.items() if COLUMN_TYPES[name] == DATE]
        keys = [positions[name] for name in _ROW_KEYS if name in positions][:1]
        free = [positions.get(name) for name in ("reason", "description", "customer")]
        texts = {0, *positions.values()}.difference(free)
        is_labelled = np.any([is_true(pc.match_substring_regex(cells[p], SUBTOTAL)) for p in texts or [0]], axis=0)
        # A date that cannot be read still shows a record.
        tries_a_date = np.any([is_true(pc.match_substring_regex(cells[p], r"\d\D+\d+\D+\d|#")) for p in dates], axis=0)
        is_sentence = is_true(pc.match_substring_regex(pc.coalesce(*cells), _SENTENCE))
        is_alone = (filled.sum(axis=0) == 1) & (is_sentence | ~filled[keys].any(axis=0))
        return np.asarray((is_labelled & ~tries_a_date) | is_alone)

    def second_table(self, skip: Bools) -> int | None:
        """Return the number of the row at which another table's headings start, or None.

        That table's rows would be misread under the first headings.
        """
        is_odd = np.any([self.bad, *(is_true(pc.is_valid(causes)) for causes in self.unread.values())], axis=0)
        for row in self.table.take(np.flatnonzero(is_odd & ~skip)[:200]).to_pylist():
            cells = [row[str(position)] for position in range(len(self.layout.headings)) if row[str(position)]]
            if known_headings(cells) >= max(3, 0.75 * len(cells)):
                return row[ROW_NUMBER]
        return None

    def _lacks_a_record(self, suspects: NDArray[np.intp], cells: list[pa.ChunkedArray]) -> Bools:
        """Tell for each of these rows whether it has no real key, such as a serial number or a site id.

        A row whose first cell is a customer called Total so stays a record.
        """
        key = next((self.layout.positions[c] for c in _ROW_KEYS if c in self.layout.positions), None)
        if key is None:
            return np.ones(len(suspects), dtype=bool)
        is_label = is_true(pc.match_substring_regex(cells[key], TOTAL)) | is_true(pc.is_null(cells[key]))
        filled = np.sum([is_true(pc.is_valid(column)) for column in cells], axis=0)
        return is_label | (self.bad[suspects] & (filled <= 2))

    def readable(self, parsed: pa.Table, which: Bools) -> pa.Table:
        """Return these of the parsed rows, with a blank for each serial number that is garbled or missing."""
        if "serial_number" in parsed.column_names:
            is_unread = self.garbled.get("serial_number", False) | is_true(
                pc.starts_with(parsed["serial_number"], STAND_IN)
            )
            parsed = with_column(parsed, "serial_number", pc.if_else(is_unread, None, parsed["serial_number"]))
        return parsed.filter(which)

    def rejects(self, skip: Bools) -> pa.Table:
        """Return the bad rows, other than those to skip, as a table with each one's number, cause and cells."""
        return pa.Table.from_pylist(list(self._rejects(skip)), schema=REJECTS).sort_by("row_number")

    def _rejects(self, skip: Bools) -> Iterator[dict[str, object]]:
        """Yield each bad row's number, heading at fault, cause and cells."""
        names = [heading or f"column {number}" for number, heading in enumerate(self.layout.headings, 1)]
        names = [name if names.index(name) == i else f"{name} ({i + 1})" for i, name in enumerate(names)]
        for rows, heading, cause in self._problems:
            rows = rows[~skip[rows]]
            causes = [cause] * len(rows) if isinstance(cause, str) else cause.take(rows).to_pylist()
            for row, text in zip(self.table.take(rows).to_pylist(), causes, strict=True):
                cells = {name: row[str(position)] or "" for position, name in enumerate(names)}
                if row[SPILL]:
                    cells["(beyond the headings)"] = row[SPILL]
                yield {
                    "row_number": row[ROW_NUMBER],
                    "heading": heading,
                    "cause": text,
                    "cells": json.dumps(cells),
                }
