"""An import: one transaction from checked rows to up-to-date spells."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.errors import UserError
from fieldrel.records import (
    COUNT_TYPES,
    DATE,
    PARTS,
    REPLACEMENTS,
    SERIAL_TYPES,
    SITES,
    SYSTEM_TYPES,
    UNITS,
    Part,
    RecordType,
    parts_by_number,
)
from fieldrel.warehouse import bulk, schema
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.delivery import Progress, Source, no_progress, rejects_digest
from fieldrel.warehouse.derived import SpellStore, mark_changed, records_cross_through, stored_parts
from fieldrel.warehouse.merge import Arrival, Merged, lost_failures, merge, numbered, overlap
from fieldrel.wording import counted

MANY_RECORDS = 50_000


@dataclass
class Loaded:
    import_id: int | None = None  # None where nothing changed, or on a dry run
    added: int = 0  # with the rows that replace others
    replaced: int = 0
    through: dt.date | None = None
    changed: bool = False
    warnings: list[str] = field(default_factory=list)


def utc_now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(tzinfo=None, microsecond=0)


def load(
    warehouse: Warehouse,
    sources: Sequence[Source],
    *,
    through: dt.date | None = None,
    dry_run: bool = False,
    by: str | None = None,
    label: str | None = None,
    progress: Progress = no_progress,
) -> Loaded:
    with warehouse.writing(lambda: progress("Waiting for another import", 0)) as connection:
        run = _Import(connection, sources, through)
        run.write(progress)
        if dry_run or not run.is_worth_keeping():
            connection.rollback()
            return run.result
        run.record(by)
        if run.result.added >= MANY_RECORDS:
            bulk.update_statistics(connection)
        if label:
            connection.execute(schema.state.update().values(label=label))
        return run.result


class _Import:
    def __init__(self, connection: sa.Connection, sources: Sequence[Source], through: dt.date | None) -> None:
        self.connection = connection
        # Files come in any order, so the one that reaches furthest is taken as the newest.
        self.sources = sorted(sources, key=lambda source: source.latest_date or source.counted_through or dt.date.max)
        self.before = connection.execute(sa.select(schema.state)).one()
        self.id = (connection.scalar(sa.select(sa.func.max(schema.imports.c.id))) or 0) + 1
        self.held = {entry for source in sources for entry in source.holds()}
        self.repeats = self.overlaps = self.lost_failures = 0

        latest = _latest(*(source.latest_date for source in sources))
        only_counts = self.held and all(kind in COUNT_TYPES for kind, _ in self.held)
        stated = None if only_counts else through  # counts carry their own date
        self.through = stated or _latest(self.before.through, latest)
        self.latest_record = _latest(self.before.latest_record, latest)
        latest_of_units = _latest(*(s.latest_date for s in sources if s.kind == UNITS.name))
        self.units_are_fresh = stated is not None or latest_of_units == self.through
        self.result = Loaded(through=self.through)

    def write(self, progress: Progress) -> None:
        self.connection.execute(schema.state.update().values(through=self.through, latest_record=self.latest_record))
        stored = stored_parts(self.connection)
        self._check_counts_are_not_mixed(stored)
        stale = self._write_parts() & set(stored)
        if records_cross_through(self.before.latest_record, self.before.through, self.through):
            stale = set(stored)
        regions_changed = len(self._write(SITES, bulk.read_records(self.connection, SITES)).added) > 0

        for kind in SYSTEM_TYPES:
            if arrivals := self._arrivals(kind, None):
                self._write(kind, bulk.read_records(self.connection, kind), None, arrivals)

        store = SpellStore(self.connection)
        parts = sorted({part for _, part in self.held} | stale | (set(stored) if regions_changed else set()))
        for number, part in enumerate(parts):
            progress("Updating the warehouse", number / len(parts))
            counts_changed = self._write_counts(part)
            records = self._write_serial_records(part, is_stored=part in stored)
            if counts_changed or part in stale:
                store.rebuild(part)
            elif records:
                store.update(part, records)
            elif regions_changed:
                store.regroup(part)
        progress("Updating the warehouse", 1)
        self.result.changed = self.result.added + self.result.replaced > 0 or self.through != self.before.through
        self._warn()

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

    def _check_counts_are_not_mixed(self, stored: dict[str, bool]) -> None:
        forms = set(stored.items()) | {(part, kind in COUNT_TYPES) for kind, part in self.held}
        if mixed := sorted(part for part, is_counts in forms if is_counts and (part, False) in forms):
            raise UserError(
                f"Part {mixed[0]} would have both a Nevada chart and records by serial number, and its "
                "units would count twice. Give the chart another part number. Nothing was imported."
            )

    def _write_parts(self) -> set[str]:
        """Returns the parts whose spells the change makes stale."""
        stored = bulk.read_records(self.connection, PARTS)
        before, after = parts_by_number(stored), parts_by_number(self._write(PARTS, stored).current)

        def rules(part: Part) -> tuple[object, ...]:
            return part.hours_per_day, part.repairable, part.missing_install

        return {name for name, part in after.items() if rules(part) != rules(before.get(name) or Part(name))}

    def _write_counts(self, part: str) -> bool:
        kinds = [kind for kind in COUNT_TYPES if (kind, part) in self.held]
        written = [self._write(kind, bulk.read_records(self.connection, kind, part), part) for kind in kinds]
        return any(len(merged.added) for merged in written)

    def _write_serial_records(self, part: str, *, is_stored: bool) -> dict[str, pa.Table] | None:
        """Returns all records of the serial numbers that arrived, unless nothing changed."""
        arrivals = {kind: self._arrivals(kind, part) for kind in SERIAL_TYPES}
        arrived = [each.rows.select(["serial_number"]) for group in arrivals.values() for each in group]
        if not arrived:
            return None
        serials = pc.unique(pa.concat_tables(arrived)["serial_number"]).sort().to_pylist() if is_stored else []
        written = {
            kind.name: self._write(kind, bulk.read_records(self.connection, kind, part, serials), part, group)
            for kind, group in arrivals.items()
        }
        changed = any(len(merged.added) + len(merged.replaced) for merged in written.values())
        return {name: merged.current for name, merged in written.items()} if changed else None

    def _arrivals(self, kind: RecordType, part: str | None) -> list[Arrival]:
        arrivals = []
        for source in self.sources:
            if (rows := source.read(kind, part)) is not None:
                if kind is UNITS:
                    rows = rows.append_column("observed_through", pa.repeat(pa.scalar(self.through, DATE), len(rows)))
                rows = numbered(rows) if kind is REPLACEMENTS else rows
                arrivals.append(Arrival(rows, blanks_clear=kind not in (PARTS, SITES) or source.blanks_clear))
        return arrivals

    def _write(
        self,
        kind: RecordType,
        stored: pa.Table,
        part: str | None = None,
        arrivals: list[Arrival] | None = None,
    ) -> Merged:
        arrivals = self._arrivals(kind, part) if arrivals is None else arrivals
        merged = merge(kind, stored, arrivals, newly_seen=self.units_are_fresh)
        table = schema.RECORD_TABLES[kind.name]
        if len(merged.replaced):
            kept = {"table_name": kind.name, "parquet": bulk.to_parquet(merged.replaced.drop_columns("id"))}
            self.connection.execute(schema.replaced_records.insert().values(import_id=self.id, **kept))
            for ids in bulk.in_pieces(merged.replaced["id"].to_pylist()):
                self.connection.execute(table.delete().where(table.c.id.in_(ids)))
        # In the index's order, which is much faster to insert.
        added = merged.added.sort_by("serial_number") if kind in SERIAL_TYPES else merged.added
        bulk.insert(self.connection, table, self._stamped(added))
        self.result.added += len(merged.added)
        self.result.replaced += len(merged.replaced)
        self.repeats += merged.repeats
        self.lost_failures += lost_failures(merged) if kind is UNITS else 0
        self.overlaps += overlap(kind, arrivals)
        return merged

    def _stamped(self, rows: pa.Table) -> pa.Table:
        return rows.append_column("import_id", pa.repeat(self.id, len(rows)))

    def _warn(self) -> None:
        if self.lost_failures:
            self.result.warnings.append(
                f"{counted(self.lost_failures, 'stored failure')} gave way to a newer row for the same unit. If the "
                "file is a log of returns in which a unit can come back again, undo this and import it as the kind "
                "failures."
            )
        for source in self.sources if self.result.changed else ():
            if source.latest_seen and self.through and source.latest_seen < self.through:
                self.result.warnings.append(
                    f"{source.name} ends on {source.latest_seen}, before the data-through date {self.through}. Its new "
                    "units that had not failed count as removed. If they are in service, undo this and "
                    "import a newer export."
                )
        if self.repeats:
            self.result.warnings.append(
                f"{counted(self.repeats, 'row')} gave way to a later row of the same file for the same record."
            )
        if self.overlaps:
            self.result.warnings.append(
                f"{counted(self.overlaps, 'record')} came in more than one file. Each counts once, as given "
                "in the file that reaches the latest date."
            )
        if self.through and self.latest_record and self.latest_record > self.through:
            self.result.warnings.append(
                f"There are records up to {self.latest_record}. Those after {self.through} are stored, "
                "and count once the data-through date passes them."
            )


def _latest(*dates: dt.date | None) -> dt.date | None:
    return max(filter(None, dates), default=None)
