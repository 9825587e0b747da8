"""Merges arriving rows into the stored records, and keeps the account of what became of each."""

import dataclasses
import datetime as dt
import itertools
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Ints
from fieldrel.ledger.arrow import is_in
from fieldrel.ledger.keys import STORED
from fieldrel.ledger.members import parts_in
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.own_columns import together
from fieldrel.records import COUNT_TYPES, DATE, EVENTS, MONTHLY_SHIPMENTS, SHIPMENT_COUNTS, UNITS, RecordType
from fieldrel.warehouse import bulk
from fieldrel.warehouse.arrivals import Arrivals, UnitBatch
from fieldrel.warehouse.count_notes import revised_quantities
from fieldrel.warehouse.delivery import FATES
from fieldrel.warehouse.import_notes import Losses
from fieldrel.warehouse.merge import (
    MERGED,
    REPLACED,
    UNCHANGED,
    Arrival,
    Merged,
    as_stored,
    lost_failures,
    lost_returns,
    merge,
    numbered,
    overlap,
    overruled,
)
from fieldrel.warehouse.part_records import Records
from fieldrel.warehouse.record_tables import RecordTables

# Takes the parts that change, and all the records of their changed units, as they will be and as they were.
OnChange = Callable[[set[str], Records, Records], None]


class RecordWriter:
    def __init__(
        self, tables: RecordTables, arrivals: Arrivals, through: dt.date | None, units_are_fresh: bool
    ) -> None:
        self._tables, self._connection, self._arrivals = tables, tables.connection, arrivals
        self._through, self._units_are_fresh = through, units_are_fresh
        self.losses = Losses()
        self.warnings: list[str] = []

    def write(self, kind: RecordType, stored: pa.Table, arrivals: list[Arrival]) -> Merged:
        return self._written(kind, self._merged(kind, stored, arrivals))

    def write_units(self, batch: UnitBatch, repairable: bool, on_change: OnChange) -> None:
        """`on_change` comes before the writing, so that its work can go on meanwhile."""
        merged = {kind: self._merged(kind, batch.stored[kind], own, repairable) for kind, own in batch.arrived.items()}
        changed = [rows for each in merged.values() for rows in (each.added, each.replaced)]
        changed += [rows.filter(~is_in(rows["id"], batch.stored[kind]["id"])) for kind, rows in batch.before.items()]
        changes = together(rows.select(UNITS.key) for rows in changed)
        now, before = (
            {k.name: each.current for k, each in merged.items()},
            {k.name: rows for k, rows in batch.before.items()},
        )
        if any((each.fates == UNCHANGED).any() for each in merged.values()):  # as when a file repeats all history
            now, before = (_of_serials(each, changes["serial_number"]) for each in (now, before))
        on_change(parts_in(changes), now, before)
        for kind, each in merged.items():
            self._written(kind, each)

    def write_whole(self, kind: RecordType, part: str) -> bool:
        """Of the kinds that have few rows. Returns whether anything changed."""
        if (kind, part) not in self._arrivals.held:
            return False
        stored, arrivals = bulk.read_records(self._connection, kind, part), self._arrivals.of(kind, [part])
        merged = self.write(
            kind, stored, [as_stored(each, stored) for each in arrivals] if kind is SHIPMENT_COUNTS else arrivals
        )
        if kind is SHIPMENT_COUNTS and len(merged.replaced):
            self.warnings += revised_quantities(part, merged.replaced, merged.added)
        return len(merged.added) + len(merged.replaced) > 0

    def write_chart(self, part: str) -> bool:
        """Returns whether anything changed."""
        if (MONTHLY_SHIPMENTS, part) not in self._arrivals.held:
            return False
        arrivals = {kind: self._arrivals.of(kind, [part]) for kind in COUNT_TYPES}
        shipments, returns = (
            self._written(kind, self._laid_over(kind, bulk.read_records(self._connection, kind, part), arrivals[kind]))
            for kind in COUNT_TYPES
        )
        # A chart's row is a ship month, and it has changed if any of its cells has.
        has_new_cells = pc.is_in(shipments.arrived_rows["ship_month"], returns.added["ship_month"].combine_chunks())
        fates = np.where(has_new_cells.to_numpy() & (shipments.fates == UNCHANGED), REPLACED, shipments.fates)
        self._account(arrivals[MONTHLY_SHIPMENTS], shipments.origins, fates)
        return len(shipments.added) + len(returns.added) > 0

    def replace_under_other_spellings(self, part: str, spellings: Spellings) -> None:
        """Once two part numbers are one, a newer file of counts speaks for both."""
        others = [name for name in spellings.part_numbers(spellings.of(PART, part)) if name != part]
        for kind, other in itertools.product((SHIPMENT_COUNTS, *COUNT_TYPES), others):
            if (kind, part) in self._arrivals.held and (kind, other) not in self._arrivals.held:
                stored = bulk.read_records(self._connection, kind, other)
                arrivals = [each.respelt("part_number", {part: other}) for each in self._arrivals.of(kind, [part])]
                if len(gone := stored.filter(overruled(kind, stored, arrivals))):
                    self._tables.take_out(kind, gone)
                    self._arrivals.stale.add(part)
                    self.warnings.append(
                        f"{part} and {other} are merged, so the new counts of {part} replace those of {other} for the "
                        "same dates. If they were meant to be added, undo this and import both together."
                    )

    def _completed(self, kind: RecordType, arrival: Arrival) -> Arrival:
        """With the columns that no file gives."""
        rows = arrival.rows
        if kind is UNITS and arrival.origin != STORED:
            rows = rows.append_column("observed_through", pa.repeat(pa.scalar(self._through, DATE), len(rows)))
        elif "ordinal" in kind.schema.names and arrival.origin != STORED:
            rows = numbered(rows)
        return dataclasses.replace(arrival, rows=rows)

    def _merged(self, kind: RecordType, stored: pa.Table, arrivals: list[Arrival], repairable: bool = False) -> Merged:
        """With the account of each row."""
        merged = self._laid_over(kind, stored, [self._completed(kind, each) for each in arrivals], repairable)
        counts_equal_rows = kind is EVENTS and repairable
        rows = pc.fill_null(merged.arrived_rows["equal_rows"], 1).to_numpy() if counts_equal_rows else 1
        self._account(arrivals, np.repeat(merged.origins, rows), np.repeat(merged.fates, rows))
        return merged

    def _written(self, kind: RecordType, merged: Merged) -> Merged:
        self._tables.take_out(kind, merged.replaced)
        self._tables.add(kind, merged.added)
        return merged

    def _laid_over(
        self, kind: RecordType, stored: pa.Table, arrivals: list[Arrival], repairable: bool = False
    ) -> Merged:
        merged = merge(kind, stored, arrivals, newly_seen=self._units_are_fresh, repairable=repairable)
        self.losses.repeats += merged.repeats
        self.losses.returns += lost_returns(merged) if kind is EVENTS else 0
        self.losses.failures += lost_failures(merged) if kind is UNITS else 0
        self.losses.overlaps += overlap(kind, [each for each in arrivals if each.origin != STORED])
        return merged

    def _account(self, arrivals: list[Arrival], origins: Ints, fates: Ints) -> None:
        """`origins` and `fates` are of the rows that stand. The others were merged into them."""
        for arrival in (each for each in arrivals if each.origin != STORED):
            counts = np.bincount(fates[origins == arrival.origin], minlength=len(FATES))
            counts[MERGED] = len(arrival.rows) - counts.sum()
            self._arrivals.sources[arrival.origin].fates.update(dict(zip(FATES, counts.tolist(), strict=True)))


def _of_serials(records: Records, serials: pa.ChunkedArray) -> dict[str, pa.Table]:
    return {name: rows.filter(is_in(rows["serial_number"], serials)) for name, rows in records.items()}
