"""Counts what reading a sheet leaves out: bad optional cells, failures that are set aside, and quantities."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.intake.kinds import Kind
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.rows.quantities import QuantityCheck
from fieldrel.intake.rows.rows import ROW_NUMBER, RowBatch
from fieldrel.ledger.arrow import is_true
from fieldrel.records import FAILURE_ACTIONS, NO_SERIAL_NUMBER, UNITS
from fieldrel.wording import counted


class ReadingLosses:
    """Counts of what reading one sheet loses, for the notes and for refusing a sheet that loses too much."""

    def __init__(self, layout: Layout, kind: Kind) -> None:
        self.layout, self.kind = layout, kind
        self.failures = self.failures_set_aside = 0  # of a table that holds other records too
        self.noun = "failed unit" if kind.stored_as is UNITS else "failure"
        self._blanked: Counter[int] = Counter()
        self._examples: dict[int, str] = {}
        self._quantities = QuantityCheck(may_be_of_the_order="serial_number" in layout.positions)

    def add(self, rows: RowBatch, parsed: pa.Table, skip: Bools) -> None:
        """Count a batch's cells that were read as blank, its failures that were set aside, and its odd quantities."""
        kept = ~(rows.bad | skip)
        for position, causes in rows.unread.items():
            if len(found := np.flatnonzero(is_true(pc.is_valid(causes)) & kept)):
                self._blanked[position] += len(found)
                self._examples.setdefault(position, f"row {rows.table[ROW_NUMBER][found[0]]}: {causes[found[0]]}")
        if self.layout.quantity is not None:
            is_named = is_true(pc.not_equal(parsed["serial_number"], NO_SERIAL_NUMBER)) if self.kind.action else True
            self._quantities.add(rows.text(self.layout.quantity).filter(~skip & is_named))
        failed = np.zeros(len(skip), dtype=bool)
        if self.kind.name == "events":
            failed |= is_true(pc.is_in(parsed["action"], pa.array(FAILURE_ACTIONS)))
        elif self.kind.stored_as is UNITS:
            if "fail_date" in parsed.column_names:
                failed |= is_true(pc.is_valid(parsed["fail_date"]))
            if "failed" in parsed.column_names:
                failed |= is_true(parsed["failed"])
            for column in rows.garbled.keys() & {"fail_date", "failed"}:
                failed |= rows.garbled[column]
        self.failures += int((failed & ~skip).sum())
        self.failures_set_aside += int((failed & rows.bad & ~skip).sum())

    def garbled_columns(self) -> set[str]:
        """Return the columns that have cells which could not be read, in rows that are kept."""
        return {name for name, position in self.layout.positions.items() if position in self._blanked}

    def notes(self) -> list[str]:
        """Return the notes on the cells that were read as blank and the failures that were set aside."""
        notes = [
            f"Read as blank, and the rows kept: {counted(count, 'cell')} of '{self.layout.headings[position]}', such "
            f"as {self._examples[position]}."
            for position, count in self._blanked.items()
        ]
        if lost := self.failures_set_aside:
            notes.append(f"The rows set aside hold {lost:,} of its {counted(self.failures, self.noun)}.")
        return notes

    def doubt_of_quantities(self) -> str | None:
        """Return the start of a message if the quantity column shows rows that are not one unit each. Else None."""
        self._quantities.finish()
        if self.layout.quantity is None or self._quantities.odd is None:
            return None
        return f"'{self.layout.headings[self.layout.quantity]}' holds quantities such as {self._quantities.odd[:20]}"
