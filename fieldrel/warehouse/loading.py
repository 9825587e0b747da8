"""An import: one transaction from checked rows to up-to-date spells."""

import datetime as dt
import functools
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from fieldrel.dates import date_of, day_number, utc_now
from fieldrel.errors import WarehouseBusyError
from fieldrel.ledger.build import rules_of
from fieldrel.ledger.members import parts_in
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.ledger.strays import last_usual_day
from fieldrel.ledger.tally import Tally
from fieldrel.records import (
    ALIASES,
    COUNT_TYPES,
    EDITS,
    LIVES,
    PARTS,
    SHIPMENT_COUNTS,
    SITES,
    UNITS,
    Catalogue,
    Part,
)
from fieldrel.warehouse import bulk, schema, units_ahead
from fieldrel.warehouse.arrivals import Arrivals
from fieldrel.warehouse.batches import in_batches
from fieldrel.warehouse.cache import Cache
from fieldrel.warehouse.count_notes import count_notes
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.delivery import Progress, Source, no_progress, rejects_digest
from fieldrel.warehouse.derived import mark_changed, respelt_parts, stale_after, stored_summaries, tallies_of
from fieldrel.warehouse.grouping import Summary
from fieldrel.warehouse.import_notes import later_record_notes, stale_file_notes, unmatched_notes
from fieldrel.warehouse.record_tables import RecordTables
from fieldrel.warehouse.record_writer import RecordWriter
from fieldrel.warehouse.reworking import Before
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.updating import SpellUpdates

_A_MOMENT = 1.0  # in seconds; whoever writes for no longer, such as to store results, is no import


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

    asked_at = time.monotonic()

    def on_wait() -> None:
        if time.monotonic() - asked_at < _A_MOMENT:
            return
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
        latest = _latest(*(source.latest_date for source in sources))
        held = [kind for source in sources for kind, _ in source.holds()]
        only_counts = held and all(kind in COUNT_TYPES for kind in held)
        stated = None if only_counts else through  # counts carry their own date
        self.through = stated or _latest(self.before.through, self._latest_usual_date())
        self.latest_record = _latest(self.before.latest_record, latest)
        latest_of_units = _latest(*(s.latest_date for s in sources if s.kind == UNITS.name))
        units_are_fresh = stated is not None or latest_of_units == self.through
        self.tables = RecordTables(connection, self.id, self.through)
        self.arrivals = Arrivals(connection, self.sources, self.tables.take_out, exact_keys)
        self.writer = RecordWriter(self.tables, self.arrivals, self.through, units_are_fresh)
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
        sites_before = bulk.read_records(self.connection, SITES)
        sites_changed = len(self.writer.write(SITES, sites_before, self.arrivals.of(SITES)).added) > 0
        stale |= self._write_systems(stored)
        arrived = {part for _, part in self.arrivals.held}
        edits_before = bulk.read_records(self.connection, EDITS)
        edited = {part: self._edited_serials(part) for part in sorted(arrived) if self.writer.write_whole(EDITS, part)}

        before = Before(self.before.through, edits_before, sites_before if sites_changed else None)
        spells = SpellUpdates(self.connection, stored, stale, before)
        spells.rework_anyway(edited)
        spells.rework_anyway(units_ahead.concerned(self.connection, self.before.through, self.through))
        for part in sorted(arrived):
            self.writer.replace_under_other_spellings(part, spells.spellings)
            if any([self.writer.write_chart(part), self.writer.write_whole(SHIPMENT_COUNTS, part)]):
                spells.stale.add(part)
            self.writer.write_whole(LIVES, part)
        self._write_units(arrived, spells, progress)
        spells.finish()
        progress("Updating the warehouse", 1)
        self._report(stored, spells.spellings.of_all(PART, arrived | self.arrivals.stale))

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
                bulk.insert(self.connection, schema.rejected_rows, self.tables.stamped(rows))
            if source.sync_mark:
                name, mark = source.sync_mark
                self.connection.execute(schema.sync_marks.insert().values(import_id=self.id, source=name, mark=mark))
        mark_changed(self.connection)
        self.result.import_id = self.id

    def _write_settings(self, summaries: dict[str, Summary]) -> set[str]:
        """Those of the parts, and the aliases. Returns the parts whose spells the change makes stale."""
        stored = {kind: bulk.read_records(self.connection, kind) for kind in (PARTS, ALIASES)}
        current = {kind: self.writer.write(kind, rows, self.arrivals.of(kind)).current for kind, rows in stored.items()}
        before, after = (
            Catalogue(each[PARTS], functools.partial(Spellings(each[ALIASES], {}).of, PART))
            for each in (stored, current)
        )
        self.catalogue = after

        def rules(part: Part) -> tuple[object, ...]:
            return *rules_of(part), part.after_failure == "swapped"

        changed = {name for name in summaries if rules(after[name]) != rules(before[name])}
        return changed | respelt_parts(summaries, stored[ALIASES], current[ALIASES])

    def _write_systems(self, summaries: dict[str, Summary]) -> set[str]:
        """Returns the parts whose spells the change makes stale."""
        named = set[str]()
        for kind, arrivals in self.arrivals.of_systems().items():
            if arrivals:
                merged = self.writer.write(kind, bulk.read_records(self.connection, kind), arrivals)
                named |= parts_in(merged.added) | parts_in(merged.replaced)
        return {part for part in named if part not in summaries or "sockets" in summaries[part]}

    def _edited_serials(self, part: str) -> set[str]:
        return {serial for each in self.arrivals.of(EDITS, [part]) for serial in each.rows["serial_number"].to_pylist()}

    def _write_units(self, arrived: set[str], spells: SpellUpdates, progress: Progress) -> None:
        """Shipments, events and `units` rows, a batch at a time."""
        spells.stale |= self.arrivals.stale & arrived
        new = {part: self.arrivals.unit_rows(part) + len(spells.due.get(part, ())) for part in {*arrived, *spells.due}}
        rows, done = {part: count + spells.size_of(part) for part, count in new.items() if count}, 0
        for parts in in_batches(
            rows, lambda part: (self.catalogue[part].repairable, self.arrivals.lacking_columns(part))
        ):
            progress("Updating the warehouse", done / len(rows))
            spells.begin_batch(parts)
            for batch in self.arrivals.of_units(parts, spells.stored_under(parts)):
                self.writer.write_units(batch, self.catalogue[parts[0]].repairable, spells.add)
            spells.end_batch()
            done += len(parts)

    def _report(self, before: dict[str, Summary], touched: list[str]) -> None:
        result, losses, now = self.result, self.writer.losses, stored_summaries(self.connection)
        result.added, result.replaced = self.tables.added, self.tables.taken_out
        result.changed = result.added + result.replaced > 0 or self.through != self.before.through
        result.before, result.after = (
            tallies_of({part: each[part] for part in touched if part in each}) for each in (before, now)
        )
        warnings = [
            *self.writer.warnings,
            *count_notes(self.connection, {part: now[part] for part in touched if part in now}),
            *self.arrivals.notes(),
            *unmatched_notes(result.before, result.after),
            *losses.of_stored_records(),
            *stale_file_notes(self.sources if result.changed else (), self.through),
            *losses.of_arrived_rows(),
            *later_record_notes(self.latest_record, self.through),
        ]
        result.warnings = list(dict.fromkeys(warnings))


def _latest(*dates: dt.date | None) -> dt.date | None:
    return max(filter(None, dates), default=None)
