"""From the rows of each kind of input to the warehouse's records."""

import datetime as dt
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.kinds import Kind
from fieldrel.intake.layouts.rows import Rows
from fieldrel.intake.synonyms import FAILED, INVERTED, SURVIVED, normalised
from fieldrel.records import DATE, UNITS
from fieldrel.warehouse.delivery import Source
from fieldrel.wording import counted


class Shaper(Protocol):
    def parse(self, rows: Rows) -> pa.Table:
        """One row for each of `rows`; it blames the bad ones."""

    def keep(self, table: pa.Table) -> None:
        """Takes the good rows of what `parse` gave."""

    def finish(self) -> None: ...


def parse_columns(rows: Rows, kind: Kind, part: str | None) -> dict[str, pa.Array]:
    positions = rows.layout.positions
    columns = {
        name: rows.parse(name, positions[name], required=name in (*kind.required, "part_number"))
        for name in kind.columns
        if name in positions
    }
    if "part_number" in kind.columns and "part_number" not in columns:
        columns["part_number"] = pa.repeat(part, len(rows.bad))
    return columns


class RecordShaper:
    """For every kind that has one record in each row."""

    def __init__(self, source: Source, kind: Kind, part: str | None) -> None:
        self.source, self.kind, self.part = source, kind, part
        self.dates: dict[dt.date, int] = {}

    def parse(self, rows: Rows) -> pa.Table:
        columns = parse_columns(rows, self.kind, self.part)
        if self.kind.action:
            columns["date"] = columns.pop(self.kind.date_column)
            columns["action"] = pa.repeat(self.kind.action, len(rows.bad))
        if "failed" in columns and normalised(rows.layout.headings[rows.layout.positions["failed"]]) in INVERTED:
            is_word = pc.is_in(
                pc.utf8_lower(rows.text(rows.layout.positions["failed"])), pa.array([*FAILED, *SURVIVED, "f"])
            )
            columns["failed"] = pc.if_else(is_word, columns["failed"], pc.invert(columns["failed"]))
        table = pa.table(columns)
        if self.kind.stored_as is UNITS:
            _check_units(rows, UNITS.conform(table).combine_chunks())
        return table

    def keep(self, table: pa.Table) -> None:
        assert self.kind.stored_as
        self.source.add(self.kind.stored_as, table)
        if "end_date" in table.column_names:
            self.source.latest_seen = max(
                filter(None, [self.source.latest_seen, pc.max(table["end_date"]).as_py()]), default=None
            )
        if dates := [column for column in table.columns if column.type == DATE]:
            for entry in pc.value_counts(pc.max_element_wise(*dates)).to_pylist():
                self.dates[entry["values"]] = self.dates.get(entry["values"], 0) + entry["counts"]

    def finish(self) -> None:
        if not self.dates:
            return
        self.source.latest_date = max(self.dates)
        days = sorted(self.dates)
        rows_from = np.cumsum([self.dates[day] for day in reversed(days)])[::-1]
        for before, day, rows in zip(days, days[1:], rows_from[1:], strict=False):
            if (day - before).days > 90 and rows <= 0.02 * rows_from[0]:
                self.source.notes.append(
                    f"Only {counted(rows, 'row')} dated after {before}, up to {days[-1]}. If that is a typing "
                    "error, it moves the data-through date and makes rates look low: mend it, or give --through."
                )
                break


def _check_units(rows: Rows, units: pa.Table) -> None:
    def heading(*columns: str) -> str:
        positions = rows.layout.positions
        return next((rows.layout.headings[positions[name]] for name in columns if name in positions), "")

    undated = pc.is_null(pc.coalesce(units["ship_date"], units["install_date"]))
    rows.blame(undated, heading("ship_date", "install_date"), "is blank, and a unit needs a ship or install date")
    no_end = pc.is_null(pc.coalesce(units["fail_date"], units["end_date"]))
    rows.blame(pc.and_(units["failed"], no_end), heading("end_date", "fail_date"), "is blank, but the unit failed")
    denied = pc.and_(pc.invert(units["failed"]), pc.is_valid(units["fail_date"]))
    rows.blame(denied, heading("failed"), "says no, but the unit has a fail date")
