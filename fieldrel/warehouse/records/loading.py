"""An import: one transaction from checked rows to up-to-date spells."""

import datetime as dt
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import sqlalchemy as sa

from fieldrel.dates import utc_now
from fieldrel.errors import WarehouseBusyError
from fieldrel.ledger.building.build import spell_settings
from fieldrel.ledger.members import parts_in
from fieldrel.ledger.spellings import PART
from fieldrel.ledger.sums.tally import Tally
from fieldrel.records import (
    ALIASES,
    BOM,
    COUNT_TYPES,
    EDITS,
    LIVES,
    PARTS,
    SHIPMENT_COUNTS,
    SITES,
    SYSTEM_TYPES,
    TOTALS,
    UNITS,
    Part,
)
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.derived import units_ahead
from fieldrel.warehouse.derived.batches import in_batches
from fieldrel.warehouse.derived.cache import Cache
from fieldrel.warehouse.derived.grouping import Summary
from fieldrel.warehouse.derived.rebuilding import (
    SpellStore,
    mark_changed,
    read_catalogue,
    respelt_parts,
    stale_after,
    stored_summaries,
    tallies_of,
)
from fieldrel.warehouse.derived.reworking import InputsBefore
from fieldrel.warehouse.derived.updating import SpellUpdates
from fieldrel.warehouse.records import import_notes
from fieldrel.warehouse.records.count_notes import count_notes
from fieldrel.warehouse.records.delivery import Delivery, Progress, no_progress, rejects_digest
from fieldrel.warehouse.records.history.changes import Counts, replaced_by
from fieldrel.warehouse.records.history.edits import EditFollower
from fieldrel.warehouse.records.mirror.draft import Draft
from fieldrel.warehouse.records.mirror.mirroring import plan_import
from fieldrel.warehouse.records.through import (
    cap_observed_through,
    earliest_allowed_through,
    latest,
    latest_stored_date,
    latest_usual_date,
)
from fieldrel.warehouse.records.writing import DraftWriter
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted

_BRIEF_WRITE_SECONDS = 1.0  # in seconds; whoever writes for no longer, such as to store results, is no import


@dataclass
class ImportResult:
    """The outcome of an import: how many records changed, its warnings, and each part's totals before and after."""

    import_id: int | None = None  # None where nothing changed, or on a dry run
    added: int = 0  # with the rows that replace others
    replaced: int = 0
    changes: Counts = field(default_factory=dict)
    draft_id: int = 0  # under which an inspection finds the import's changes
    through: dt.date | None = None
    changed: bool = False
    warnings: list[str] = field(default_factory=list)
    # Of the parts that the import has rows of.
    before: dict[str, Tally] = field(default_factory=dict)
    after: dict[str, Tally] = field(default_factory=dict)


Inspection = Callable[
    [ImportResult, Snapshot], None
]  # sees the warehouse as it would be, and can raise to prevent that


def load(
    warehouse: Warehouse,
    deliveries: Sequence[Delivery],
    *,
    through: dt.date | None = None,
    dry_run: bool = False,
    by: str | None = None,
    label: str | None = None,
    exact_keys: bool = False,
    wait: bool = True,
    inspections: Sequence[Inspection] = (),
    progress: Progress = no_progress,
) -> ImportResult:
    """Import checked files into the warehouse in one transaction, and return what changed.

    `through` states the data-through date, and `exact_keys` keeps near spellings apart. Each of `inspections` sees the
    outcome before the commit, and can raise to prevent it. A dry run, or an import that changes nothing, is rolled
    back. Without `wait`, another running import raises `WarehouseBusyError`.
    """
    asked_at = time.monotonic()

    def on_wait() -> None:
        """Report a wait for another import once it has lasted a second, or raise an error if `wait` is off."""
        if time.monotonic() - asked_at < _BRIEF_WRITE_SECONDS:
            return
        if not wait:
            raise WarehouseBusyError("Another import is running.")
        progress("Waiting for another import", 0)

    with warehouse.writing(on_wait) as connection:
        run = _Import(connection, deliveries, through, exact_keys)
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
        return run.result


class _Import:
    """One import in progress, inside its transaction. Creating it works out the changes, and writes no record."""

    def __init__(
        self, connection: sa.Connection, deliveries: Sequence[Delivery], through: dt.date | None, exact_keys: bool
    ) -> None:
        """Work out what the files add, correct and withdraw, and the new data-through date, writing no record."""
        self.connection = connection
        # Files come in any order, so the one that reaches furthest is taken as the newest.
        self.deliveries = sorted(deliveries, key=lambda each: each.last_day or dt.date.max)
        self.before = connection.execute(sa.select(schema.state)).one()
        self.id = (connection.scalar(sa.select(sa.func.max(schema.imports.c.id))) or 0) + 1
        self.result = ImportResult(draft_id=self.id)
        held = [kind for delivery in deliveries for kind, _ in delivery.kinds_and_parts()]
        self.stated = None if held and all(kind in COUNT_TYPES for kind in held) else through  # a chart has its own
        self.through = self.stated or latest_usual_date(deliveries, self.before.through)
        self.latest_record = latest(self.before.latest_record, *(each.latest_date for each in deliveries))
        latest_of_units = latest(*(each.latest_date for each in deliveries if each.kind == UNITS.name))
        settings = read_catalogue(connection, {})
        for delivery in deliveries:
            delivery.amend(PARTS, settings.with_repairable_stored)
        self.edits = EditFollower(connection)
        self.edits.note_details()
        draft, is_fresh = Draft(connection, self.id), self.stated is not None or latest_of_units == self.through
        self.plan = plan_import(
            draft, self.deliveries, exact_keys=exact_keys, through=self.through, units_are_fresh=is_fresh
        )
        self.writer = DraftWriter(draft, self.through, exact_keys=exact_keys)
        self.parts = {part for piece in draft.pieces for part in piece.parts if piece.kind.by_part}
        self.parts |= {
            self.plan.keys.parts.get(part, part) for each in deliveries for _, part in each.kinds_and_parts()
        }

    def write(self, progress: Progress) -> None:
        """Write the import's records, and bring the spells of the affected parts up to date."""
        writer, summaries = self.writer, stored_summaries(self.connection)
        self._save_dates()
        for adopted in self.plan.adopted:
            writer.adopt(*adopted)
        stale = self._write_settings(summaries)
        stale |= stale_after(summaries, self.before.through, self.through)
        sites, edits = (bulk.read_records(self.connection, kind) for kind in (SITES, EDITS))
        before = InputsBefore(self.before.through, edits, sites if len(writer.write_all(SITES)) else None)
        of_systems = {part for kind in SYSTEM_TYPES for part in parts_in(writer.write_all(kind))}
        stale |= {part for part in of_systems if part not in summaries or "sockets" in summaries[part]}
        stale |= {part for kind in (SHIPMENT_COUNTS, *COUNT_TYPES) for part in parts_in(writer.write_all(kind))}
        for kind in (LIVES, TOTALS, BOM):
            writer.write_all(kind)
        edited: dict[str, set[str]] = {}
        for edit in writer.write_all(EDITS).to_pylist():
            edited.setdefault(edit["part_number"], set()).add(edit["serial_number"])

        spells = SpellUpdates(self.connection, summaries, stale, before)
        spells.rework_anyway(edited)
        spells.rework_anyway(units_ahead.units_affected_by_move(self.connection, self.before.through, self.through))
        self._write_units(spells, progress)
        spells.finish()
        if stale := self._follow_edits() | self._move_dates_back() | self._emptied_parts():
            SpellStore(self.connection).rebuild({*stale, *spells.spellings.of_all(PART, stale)})
        progress("Updating the warehouse", 1)
        self._fill_result(summaries, spells.spellings.of_all(PART, self.parts))

    def is_worth_keeping(self) -> bool:
        """Tell whether the import changed anything, or set new rows aside, and so is to be committed.

        A repeated import leaves no trace, so that `undo` always undoes something.
        """
        if self.result.changed or self.plan.changes_sources:
            return True
        imports = schema.imports.c
        same = sa.select(imports.id).where(
            imports.digest == rejects_digest(self.deliveries), imports.undone_at.is_(None)
        )
        return any(each.set_aside for each in self.deliveries) and self.connection.execute(same).first() is None

    def record(self, by: str | None) -> None:
        """Enter the import in the history, with its files, its rejected rows and its sync positions."""
        described = [
            {
                "name": each.name,
                "kind": each.kind,
                "rows": each.rows,
                "set_aside": each.set_aside,
                "account": each.row_counts(),
                "reading": each.reading if each.set_aside else None,
                "notes": each.notes + (self.result.warnings if each is self.deliveries[-1] else []),
            }
            for each in self.deliveries
        ]
        self.connection.execute(
            schema.imports.insert().values(
                id=self.id,
                imported_at=utc_now(),
                imported_by=by,
                sources=described,
                digest=rejects_digest(self.deliveries),
                added=self.result.added,
                replaced=self.result.replaced,
                changes=self.result.changes,
                set_aside=sum(each.set_aside for each in self.deliveries),
                through=self.through,
                through_stated=self.stated,
                through_before=self.before.through,
                latest_record_before=self.before.latest_record,
            )
        )
        self.plan.sources.save(self.connection, self.plan.entries)
        for delivery in self.deliveries:
            for rows in delivery.rejects():
                for name, value in (("source", delivery.name), ("import_id", self.id)):
                    rows = rows.append_column(name, pa.repeat(value, len(rows)))
                bulk.insert(self.connection, schema.rejected_rows, rows)
            if delivery.sync_mark:
                name, mark = delivery.sync_mark
                self.connection.execute(schema.sync_marks.insert().values(import_id=self.id, source=name, mark=mark))
        mark_changed(self.connection)
        self.result.import_id = self.id

    def _save_dates(self) -> None:
        """Store the data-through date and the date of the latest record."""
        self.connection.execute(schema.state.update().values(through=self.through, latest_record=self.latest_record))

    def _write_settings(self, summaries: dict[str, Summary]) -> set[str]:
        """Write the parts' settings and the name aliases, and return the parts whose spells must be rebuilt."""
        before, aliases = read_catalogue(self.connection, summaries), bulk.read_records(self.connection, ALIASES)
        for kind in (PARTS, ALIASES):
            self.writer.write_all(kind)
        after = read_catalogue(self.connection, summaries)

        def rules(part: Part) -> tuple[object, ...]:
            """Return the values of a part's settings that decide how its spells in service are built."""
            warranty = summaries[part.part_number].get("needs_warranty_months") and part.warranty_months
            return *spell_settings(part), part.after_failure == "swapped", warranty

        changed = {name for name in summaries if rules(after[name]) != rules(before[name])}
        return changed | respelt_parts(summaries, aliases, bulk.read_records(self.connection, ALIASES))

    def _write_units(self, spells: SpellUpdates, progress: Progress) -> None:
        """Write the shipments, events and `units` rows a batch of parts at a time, updating their spells too."""
        changing = self.writer.rows_by_part()
        changing.update({part: len(serials) for part, serials in spells.due.items()})
        rows, done = {part: count + spells.size_of(part) for part, count in changing.items() if count}, 0
        for parts in in_batches(rows):
            progress("Updating the warehouse", done / len(rows))
            spells.begin_batch(parts)
            self.writer.write_units(parts, spells.stored_under(parts), spells.add)
            spells.end_batch()
            done += len(parts)

    def _emptied_parts(self) -> set[str]:
        """Return the import's parts that have no spell in service left, now that it has taken records out."""
        summaries = stored_summaries(self.connection) if self.writer.taken_out else {}
        return {part for part in self.parts & summaries.keys() if summaries[part]["first_month"] is None}

    def _follow_edits(self) -> set[str]:
        """Point users' edits at their corrected records, and remove those whose field the source has changed.

        The removed edits get a note for the user. Return the parts in which an edit was moved or removed.
        """
        lapsed, parts = self.edits.follow(replaced_by(self.connection, self.id))
        self.writer.take_out(EDITS, lapsed)
        if len(lapsed):
            self.plan.notes.append(
                f"The source has itself changed the field of {counted(len(lapsed), 'edit')}, which so no longer holds."
            )
        return parts | parts_in(lapsed)

    def _move_dates_back(self) -> set[str]:
        """Move the data-through date back if the records that set it have gone. Return the parts to rebuild."""
        gone, old = self.writer.latest_taken_out, self.through
        if not (gone and old and self.latest_record) or gone < min(old, self.latest_record):
            return set()
        if any(each.latest_date == self.latest_record == old for each in self.deliveries):
            return set()
        self.latest_record = latest_stored_date(self.connection, self.latest_record)
        if gone >= old and not self.stated:
            self.through = min(
                old,
                latest(latest_stored_date(self.connection, old), earliest_allowed_through(self.plan.sources)) or old,
            )
        self._save_dates()
        if self.through is None or self.through == old:
            return set()
        parts = stale_after(stored_summaries(self.connection), old, self.through)
        parts.update(units_ahead.units_affected_by_move(self.connection, old, self.through))
        return parts | cap_observed_through(self.connection, self.through)

    def _fill_result(self, before: dict[str, Summary], touched: list[str]) -> None:
        """Fill in the import's result: the counts of changes, the parts' totals and the warnings."""
        result, writer, now = self.result, self.writer, stored_summaries(self.connection)
        replaced = list(replaced_by(self.connection, self.id))
        for changed in replaced:
            writer.new.add(*changed)
        result.added, result.replaced, result.changes = writer.added, writer.taken_out, writer.new.counts
        result.through = self.through
        result.changed = result.added + result.replaced > 0 or self.through != self.before.through
        result.before, result.after = (
            tallies_of({part: each[part] for part in touched if part in each}) for each in (before, now)
        )
        self.plan.keys.joined["serial number"] += writer.joined_serials
        warnings = [
            *count_notes(self.connection, {part: now[part] for part in touched if part in now}),
            *self.plan.keys.notes(),
            *import_notes.unmatched_notes(result.before, result.after),
            *import_notes.lost_failure_notes(replaced),
            *import_notes.totals_notes(
                bulk.read_records(self.connection, TOTALS), self.id, now, now.keys() - before.keys()
            ),
            *import_notes.stale_file_notes(self.deliveries if result.changed else (), self.through),
            *self.plan.notes,
            *import_notes.later_record_notes(self.latest_record, self.through),
        ]
        result.warnings = list(dict.fromkeys(warnings))
