"""An import: one transaction from checked rows to up-to-date spells."""

import dataclasses
import datetime as dt
import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.arrays import Ints
from fieldrel.dates import date_of, day_number, utc_now
from fieldrel.errors import WarehouseBusyError
from fieldrel.ledger.keys import STORED
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.ledger.strays import last_usual_day
from fieldrel.ledger.tally import Tally
from fieldrel.records import (
    ALIASES,
    COUNT_TYPES,
    DATE,
    EDITS,
    EVENTS,
    LIVES,
    MONTHLY_SHIPMENTS,
    PARTS,
    SERIAL_TYPES,
    SHIPMENT_COUNTS,
    SITES,
    UNITS,
    Catalogue,
    Part,
    RecordType,
)
from fieldrel.warehouse import bulk, schema
from fieldrel.warehouse.arrivals import Arrivals, Arrived
from fieldrel.warehouse.cache import Cache
from fieldrel.warehouse.count_notes import count_notes, revised_quantities
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.delivery import FATES, Progress, Source, no_progress, rejects_digest
from fieldrel.warehouse.derived import (
    SpellStore,
    mark_changed,
    respelt_parts,
    stale_after,
    stored_summaries,
    tallies_of,
)
from fieldrel.warehouse.import_notes import Losses, later_record_notes, stale_file_notes, unmatched_notes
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
from fieldrel.warehouse.part_records import Records, read_part
from fieldrel.warehouse.snapshot import Snapshot

MANY_RECORDS = 50_000


@dataclass
class Loaded:
    import_id: int | None = None  # None where nothing changed, or on a dry run
    added: int = 0  # with the rows that replace others
    replaced: int = 0
    through: dt.date | None = None
    changed: bool = False
    warnings: list[str] = field(default_factory=list)
    # Of the parts that the import has rows of.
    before: dict[str, Tally] = field(default_factory=dict)
    after: dict[str, Tally] = field(default_factory=dict)


Inspection = Callable[[Loaded, Snapshot], None]  # sees the warehouse as it would be, and can raise to prevent that


def load(
    warehouse: Warehouse,
    sources: Sequence[Source],
    *,
    through: dt.date | None = None,
    dry_run: bool = False,
    by: str | None = None,
    label: str | None = None,
    exact_keys: bool = False,
    wait: bool = True,
    inspections: Sequence[Inspection] = (),
    before_commit: Callable[[Snapshot], None] | None = None,
    progress: Progress = no_progress,
) -> Loaded:
    """`before_commit` sees the new state while readers still have an old one, and so not on a first import."""

    def on_wait() -> None:
        if not wait:
            raise WarehouseBusyError("Another import is running.")
        progress("Waiting for another import", 0)

    with warehouse.writing(on_wait) as connection:
        run = _Import(connection, sources, through, exact_keys)
        run.write(progress)
        for inspect in inspections:
            inspect(run.result, Snapshot(connection, Cache()))
        if dry_run or not run.is_worth_keeping():
            connection.rollback()
            return run.result
        run.record(by)
        if run.result.added >= MANY_RECORDS:
            bulk.update_statistics(connection)
        if label:
            connection.execute(schema.state.update().values(label=label))
        pa.default_memory_pool().release_unused()
        if before_commit and run.id > 1:
            progress("Working out the overview", 0)
            before_commit(Snapshot(connection, Cache()))
        return run.result


class _Import:
    def __init__(
        self, connection: sa.Connection, sources: Sequence[Source], through: dt.date | None, exact_keys: bool
    ) -> None:
        self.connection = connection
        # Files come in any order, so the one that reaches furthest is taken as the newest.
        self.sources = sorted(
            sources,
            key=lambda source: source.latest_date or source.counted_through or source.latest_count or dt.date.max,
        )
        self.before = connection.execute(sa.select(schema.state)).one()
        self.id = (connection.scalar(sa.select(sa.func.max(schema.imports.c.id))) or 0) + 1
        self.result = Loaded()
        self.arrivals = Arrivals(connection, self.sources, self._take_out, exact_keys)
        self.held = self.arrivals.held
        self.losses = Losses()

        latest = _latest(*(source.latest_date for source in sources))
        only_counts = self.held and all(kind in COUNT_TYPES for kind, _ in self.held)
        stated = None if only_counts else through  # counts carry their own date
        self.through = stated or _latest(self.before.through, self._latest_usual_date())
        self.latest_record = _latest(self.before.latest_record, latest)
        latest_of_units = _latest(*(s.latest_date for s in sources if s.kind == UNITS.name))
        self.units_are_fresh = stated is not None or latest_of_units == self.through
        self.result.through = self.through

    def _latest_usual_date(self) -> dt.date | None:
        """A mistyped year must not give every unit years of service with no failures."""
        dates = sum((source.dates for source in self.sources), Counter[dt.date]())
        if self.before.through:
            dates[self.before.through] += 1
        days = sorted(dates)
        usual = last_usual_day(np.array([day_number(day) for day in days]), np.array([dates[day] for day in days]))
        return max(days, default=None) if usual is None else date_of(usual)

    def write(self, progress: Progress) -> None:
        self.connection.execute(schema.state.update().values(through=self.through, latest_record=self.latest_record))
        stored = stored_summaries(self.connection)
        stale = self._write_settings(stored) | (self.arrivals.stale & set(stored))
        stale |= stale_after(stored, self.before.latest_record, self.before.through, self.through)
        sites = self._write(SITES, bulk.read_records(self.connection, SITES), self.arrivals.of(SITES))
        regions_changed = len(sites.added) > 0
        for kind, arrivals in self.arrivals.of_systems().items():
            if arrivals:
                merged = self._write(kind, bulk.read_records(self.connection, kind), arrivals)
                named = {part for rows in (merged.added, merged.replaced) for part in rows["part_number"].to_pylist()}
                stale |= {part for part in named if part not in stored or "sockets" in stored[part]}

        store = SpellStore(self.connection)
        arrived = {part for _, part in self.held}
        parts = sorted(arrived | (set(stored) if regions_changed else set()))
        edited = {part for part in parts if self._write_whole(EDITS, part)}
        for number, part in enumerate(parts):
            progress("Updating the warehouse", number / len(parts))
            self._replace_under_other_spellings(part, store.spellings)
            changes = [self._write_chart(part), self._write_whole(SHIPMENT_COUNTS, part)]
            self._write_whole(LIVES, part)
            is_merged = store.spellings.of(PART, part) != part
            batches: Iterable[Records] = self._write_serial_records(part, is_stored=part in stored or is_merged)
            if part in edited:
                changes.append(_count(batches) > 0)
                serials = [
                    name for each in self.arrivals.of(EDITS, part) for name in each.rows["serial_number"].to_pylist()
                ]
                batches = [read_part(self.connection, store.spellings, part, SERIAL_TYPES, serials)]
            if any(changes) or part in stale:
                _count(batches)
                stale.add(part)
            elif not store.update(part, stored.get(part), batches) and regions_changed and part in stored:
                store.regroup(part, stored[part])
        store.finish(stale | (self.arrivals.stale & set(parts)))
        progress("Updating the warehouse", 1)
        self.result.changed = self.result.added + self.result.replaced > 0 or self.through != self.before.through
        touched, now = store.spellings.of_all(PART, arrived | self.arrivals.stale), stored_summaries(self.connection)
        self.result.before, self.result.after = (
            tallies_of({part: each[part] for part in touched if part in each}) for each in (stored, now)
        )
        self.result.warnings += count_notes(self.connection, {part: now[part] for part in touched if part in now})
        self.result.warnings += [
            *self.arrivals.notes(),
            *unmatched_notes(self.result.before, self.result.after),
            *self.losses.of_stored_records(),
            *stale_file_notes(self.sources if self.result.changed else (), self.through),
            *self.losses.of_arrived_rows(),
            *later_record_notes(self.latest_record, self.through),
        ]
        self.result.warnings = list(dict.fromkeys(self.result.warnings))

    def is_worth_keeping(self) -> bool:
        """A repeated import leaves no trace, so that `undo` always undoes something."""
        if self.result.changed or not any(source.set_aside for source in self.sources):
            return self.result.changed
        imports = schema.imports.c
        same = sa.select(imports.id).where(imports.digest == rejects_digest(self.sources), imports.undone_at.is_(None))
        return self.connection.execute(same).first() is None

    def record(self, by: str | None) -> None:
        described = [
            {
                "name": s.name,
                "kind": s.kind,
                "rows": s.rows,
                "set_aside": s.set_aside,
                "account": s.account(),
                "notes": s.notes + self.result.warnings * (s is self.sources[-1]),
            }
            for s in self.sources
        ]
        self.connection.execute(
            schema.imports.insert().values(
                id=self.id,
                imported_at=utc_now(),
                imported_by=by,
                sources=described,
                digest=rejects_digest(self.sources),
                added=self.result.added,
                replaced=self.result.replaced,
                set_aside=sum(source.set_aside for source in self.sources),
                through=self.through,
                through_before=self.before.through,
                latest_record_before=self.before.latest_record,
            )
        )
        for source in self.sources:
            for rows in source.rejects():
                rows = rows.append_column("source", pa.repeat(source.name, len(rows)))
                bulk.insert(self.connection, schema.rejected_rows, self._stamped(rows))
            if source.sync_mark:
                name, mark = source.sync_mark
                self.connection.execute(schema.sync_marks.insert().values(import_id=self.id, source=name, mark=mark))
        mark_changed(self.connection)
        self.result.import_id = self.id

    def _write_settings(self, summaries: dict[str, dict[str, Any]]) -> set[str]:
        """Those of the parts, and the aliases. Returns the parts whose spells the change makes stale."""
        stored = {kind: bulk.read_records(self.connection, kind) for kind in (PARTS, ALIASES)}
        current = {kind: self._write(kind, rows, self.arrivals.of(kind)).current for kind, rows in stored.items()}
        before, after = (
            Catalogue(each[PARTS], functools.partial(Spellings(each[ALIASES], {}).of, PART))
            for each in (stored, current)
        )
        self.catalogue = after

        def rules(part: Part) -> tuple[object, ...]:
            return part.hours_per_day, part.repairable, part.missing_install, part.after_failure == "swapped"

        changed = {name for name in summaries if rules(after[name]) != rules(before[name])}
        return changed | respelt_parts(summaries, stored[ALIASES], current[ALIASES])

    def _write_chart(self, part: str) -> bool:
        if (MONTHLY_SHIPMENTS, part) not in self.held:
            return False
        arrivals = {kind: self.arrivals.of(kind, part) for kind in COUNT_TYPES}
        shipments, returns = (
            self._store(kind, bulk.read_records(self.connection, kind, part), arrivals[kind]) for kind in COUNT_TYPES
        )
        # A chart's row is a ship month, and it has changed if any of its cells has.
        has_new_cells = pc.is_in(shipments.arrived_rows["ship_month"], returns.added["ship_month"].combine_chunks())
        fates = np.where(has_new_cells.to_numpy() & (shipments.fates == UNCHANGED), REPLACED, shipments.fates)
        self._account(arrivals[MONTHLY_SHIPMENTS], shipments.origins, fates)
        return len(shipments.added) + len(returns.added) > 0

    def _replace_under_other_spellings(self, part: str, spellings: Spellings) -> None:
        """Once two part numbers are one, a newer file of counts speaks for both."""
        others = [name for name in spellings.part_numbers(spellings.of(PART, part)) if name != part]
        for kind, other in itertools.product((SHIPMENT_COUNTS, *COUNT_TYPES), others):
            if (kind, part) in self.held and (kind, other) not in self.held:
                stored = bulk.read_records(self.connection, kind, other)
                arrivals = [each.respelt("part_number", {part: other}) for each in self.arrivals.of(kind, part)]
                if len(gone := stored.filter(overruled(kind, stored, arrivals))):
                    self._take_out(kind, gone)
                    self.arrivals.stale.add(part)
                    self.result.warnings.append(
                        f"{part} and {other} are merged, so the new counts of {part} replace those of {other} for the "
                        "same dates. If they were meant to be added, undo this and import both together."
                    )

    def _write_whole(self, kind: RecordType, part: str) -> bool:
        """Of the kinds that have few rows. Returns whether anything changed."""
        if (kind, part) not in self.held:
            return False
        stored, arrivals = bulk.read_records(self.connection, kind, part), self.arrivals.of(kind, part)
        merged = self._write(
            kind, stored, [as_stored(each, stored) for each in arrivals] if kind is SHIPMENT_COUNTS else arrivals
        )
        if kind is SHIPMENT_COUNTS and len(merged.replaced):
            self.result.warnings += revised_quantities(part, merged.replaced, merged.added)
        return len(merged.added) + len(merged.replaced) > 0

    def _write_serial_records(self, part: str, *, is_stored: bool) -> Iterator[Records]:
        """Writes a batch for each step, and gives all records of its serial numbers, unless nothing changed."""
        for arrivals in self.arrivals.of_units(part, is_stored=is_stored):
            if records := self._write_batch(part, arrivals, is_stored=is_stored):
                yield records

    def _write_batch(self, part: str, arrivals: Arrived, *, is_stored: bool) -> Records | None:
        arrived = [each.rows.select(["serial_number"]) for group in arrivals.values() for each in group]
        serials = pc.unique(pa.concat_tables(arrived)["serial_number"]).sort().to_pylist() if is_stored else []
        written = {
            kind.name: self._write(
                kind, bulk.read_records(self.connection, kind, part, serials), group, self.catalogue[part].repairable
            )
            for kind, group in arrivals.items()
        }
        changed = any(len(merged.added) + len(merged.replaced) for merged in written.values())
        return {name: merged.current for name, merged in written.items()} if changed else None

    def _write(self, kind: RecordType, stored: pa.Table, arrivals: list[Arrival], repairable: bool = False) -> Merged:
        merged = self._store(kind, stored, [self._completed(kind, each) for each in arrivals], repairable)
        counts_equal_rows = kind is EVENTS and repairable
        rows = pc.fill_null(merged.arrived_rows["equal_rows"], 1).to_numpy() if counts_equal_rows else 1
        self._account(arrivals, np.repeat(merged.origins, rows), np.repeat(merged.fates, rows))
        return merged

    def _completed(self, kind: RecordType, arrival: Arrival) -> Arrival:
        """With the columns that no file gives."""
        rows = arrival.rows
        if kind is UNITS and arrival.origin != STORED:
            rows = rows.append_column("observed_through", pa.repeat(pa.scalar(self.through, DATE), len(rows)))
        elif "ordinal" in kind.schema.names and arrival.origin != STORED:
            rows = numbered(rows)
        return dataclasses.replace(arrival, rows=rows)

    def _store(self, kind: RecordType, stored: pa.Table, arrivals: list[Arrival], repairable: bool = False) -> Merged:
        merged = merge(kind, stored, arrivals, newly_seen=self.units_are_fresh, repairable=repairable)
        self._take_out(kind, merged.replaced)
        # In the index's order, which is much faster to insert.
        added = merged.added.sort_by("serial_number") if kind in SERIAL_TYPES else merged.added
        bulk.insert(self.connection, schema.RECORD_TABLES[kind.name], self._stamped(added))
        self.result.added += len(merged.added)
        self.losses.repeats += merged.repeats
        self.losses.returns += lost_returns(merged) if kind is EVENTS else 0
        self.losses.failures += lost_failures(merged) if kind is UNITS else 0
        self.losses.overlaps += overlap(kind, [each for each in arrivals if each.origin != STORED])
        return merged

    def _take_out(self, kind: RecordType, rows: pa.Table) -> None:
        """Keeps them for an undo."""
        if not len(rows):
            return
        table = schema.RECORD_TABLES[kind.name]
        kept = {"table_name": kind.name, "parquet": bulk.to_parquet(rows.drop_columns("id"))}
        self.connection.execute(schema.replaced_records.insert().values(import_id=self.id, **kept))
        for ids in bulk.in_pieces(rows["id"].to_pylist()):
            self.connection.execute(table.delete().where(table.c.id.in_(ids)))
        self.result.replaced += len(rows)

    def _account(self, arrivals: list[Arrival], origins: Ints, fates: Ints) -> None:
        """`origins` and `fates` are of the rows that stand. The others were merged into them."""
        for arrival in (each for each in arrivals if each.origin != STORED):
            counts = np.bincount(fates[origins == arrival.origin], minlength=len(FATES))
            counts[MERGED] = len(arrival.rows) - counts.sum()
            self.sources[arrival.origin].fates.update(dict(zip(FATES, counts.tolist(), strict=True)))

    def _stamped(self, rows: pa.Table) -> pa.Table:
        return rows.append_column("import_id", pa.repeat(self.id, len(rows)))


def _count(batches: Iterable[Records]) -> int:
    """Going through them is what writes them."""
    return sum(1 for _ in batches)


def _latest(*dates: dt.date | None) -> dt.date | None:
    return max(filter(None, dates), default=None)
