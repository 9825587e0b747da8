"""Takes back a source's latest import. What other sources and people have stored since then stays."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.dates import utc_now
from fieldrel.errors import UserError
from fieldrel.ledger.spellings import PART
from fieldrel.records import ALIASES, ALL_PARTS, EDITS, RECORD_TYPES, SETTING_TYPES, SITES, RecordType
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.derived import units_ahead
from fieldrel.warehouse.derived.rebuilding import SpellStore, mark_changed, respelt_parts, stale_after, stored_summaries
from fieldrel.warehouse.records import unit_records
from fieldrel.warehouse.records.delivery import Progress, no_progress
from fieldrel.warehouse.records.history.changes import ChangedRecords, kept_rows, replaced_by
from fieldrel.warehouse.records.history.edits import EditFollower
from fieldrel.warehouse.records.sources import Sources
from fieldrel.warehouse.records.through import latest

_SETTINGS = {kind.name for kind in SETTING_TYPES}
_REPLACED = schema.replaced_records


def undo(warehouse: Warehouse, import_id: int | None = None, progress: Progress = no_progress) -> dict[str, Any]:
    """Undo this import, or else the latest one that is not undone, and return its row of the import history.

    Its records are deleted, those that it replaced are restored, and the data-through date and the spells in service
    are worked out again. Raise `UserError` if a later import has built on it.
    """
    with warehouse.writing(lambda: progress("Waiting for another import", 0)) as connection:
        sources = Sources(connection)
        target = _import_to_undo(connection, sources, import_id)
        aliases, summaries = bulk.read_records(connection, ALIASES), stored_summaries(connection)
        edits, now = EditFollower(connection), connection.execute(sa.select(schema.state)).one()
        edits.note_details()
        through = _redate_later_imports(connection, sources, target, now.through)
        reversed_corrections = [
            ChangedRecords(kind, new, old) for kind, old, new in replaced_by(connection, target.id) if new
        ]
        parts = _restore_records(connection, sources, target.id, through)
        parts |= edits.follow(reversed_corrections)[1]
        parts |= respelt_parts(summaries, aliases, bulk.read_records(connection, ALIASES))
        later = (entry.latest for entry in sources.entries.values() if entry.import_id > target.id)
        latest_record = latest(target.latest_record_before, *later)
        parts |= stale_after(summaries, through, now.through)
        parts |= set(units_ahead.units_affected_by_move(connection, now.through, through))
        if ALL_PARTS in parts:
            parts |= set(summaries)
        connection.execute(schema.state.update().values(through=through, latest_record=latest_record))
        store = SpellStore(connection)
        store.rebuild({*parts, *store.spellings.of_all(PART, parts)}, progress)
        for table in (schema.sync_marks, _REPLACED, schema.corrected_records):
            connection.execute(table.delete().where(table.c.import_id == target.id))
        connection.execute(schema.imports.update().where(schema.imports.c.id == target.id).values(undone_at=utc_now()))
        mark_changed(connection)
        return dict(target._mapping)


def latest_of_their_sources(sources: Sources) -> list[int]:
    """Return the ids of the imports that are the latest of their source, the latest first."""
    return [
        each for each in sorted(sources.imports, reverse=True) if _later_import_of_same_source(sources, each) is None
    ]


def _import_to_undo(connection: sa.Connection, sources: Sources, import_id: int | None) -> Any:
    """Return the history's row of the import to undo, or raise an error that says why it cannot be undone."""
    if not sources.imports:
        raise UserError("There is no import to undo.")
    import_id = max(sources.imports) if import_id is None else import_id
    if import_id not in sources.imports:
        raise UserError(f"There is no import {import_id}, or it has been undone. `fieldrel imports list` shows them.")
    if later := _later_import_of_same_source(sources, import_id) or _later_import_that_changed(connection, import_id):
        raise UserError(f"Import {later} has built on import {import_id}, so undo that first. Nothing was undone.")
    return sources.imports[import_id]


def _file_kinds(row: Any) -> set[str]:
    """Return the kinds of file that an import had, leaving out settings."""
    return {sheet["kind"] for sheet in row.sources} - _SETTINGS


def _later_import_of_same_source(sources: Sources, import_id: int) -> int | None:
    """Return the id of the latest later import of the same source, or None.

    For an import from before there were sources, the kind of file stands in for the source.
    """
    entries = [entry for entry in sources.entries.values() if entry.kind not in _SETTINGS]
    own = {sources.of(entry.id) for entry in entries if entry.import_id == import_id}
    target = sources.imports[import_id]
    later = [entry.import_id for entry in entries if sources.of(entry.id) in own]
    if target.changes is None:
        later += [number for number, row in sources.imports.items() if _file_kinds(row) & _file_kinds(target)]
    return max((number for number in later if number > import_id), default=None)


def _later_import_that_changed(connection: sa.Connection, import_id: int) -> int | None:
    """Return the id of the latest later import that corrected or withdrew a record of this one, or None."""
    query = sa.select(_REPLACED.c.import_id, _REPLACED.c.parquet).order_by(_REPLACED.c.id.desc())
    for later, blob in connection.execute(
        query.where(_REPLACED.c.import_id > import_id, _REPLACED.c.table_name.not_in(_SETTINGS))
    ).all():
        if pc.any(pc.equal(bulk.from_parquet(blob)["import_id"], import_id)).as_py():
            return int(later)
    return None


def _redate_later_imports(
    connection: sa.Connection, sources: Sources, target: Any, now: dt.date | None
) -> dt.date | None:
    """Store for later imports the data-through dates that they would have had without the one being undone.

    Return the warehouse's data-through date after the undo.
    """
    through: dt.date | None = target.through_before
    latest_record = target.latest_record_before
    for row in (row for number, row in sorted(sources.imports.items()) if number > target.id):
        dates = {"through_before": through, "latest_record_before": latest_record}
        reach = latest(*(entry.latest for entry in sources.entries.values() if entry.import_id == row.id))
        if row.through_stated or row.through != row.through_before or (row.changes is None and _file_kinds(row)):
            through = row.through
        elif reach and now:
            through = latest(through, min(reach, row.through))
        latest_record = latest(latest_record, reach)
        connection.execute(
            schema.imports.update().where(schema.imports.c.id == row.id).values(through=through, **dates)
        )
    return through


def _restore_records(connection: sa.Connection, sources: Sources, import_id: int, through: dt.date | None) -> set[str]:
    """Delete the records that an import stored, restore those that it took out, and return the affected parts."""
    parts: set[str] = set()
    deliveries = [entry.id for entry in sources.entries.values() if entry.import_id == import_id]
    for kind in RECORD_TYPES.values():
        table = schema.RECORD_TABLES[kind.name]
        of_import = table.c.import_id == import_id
        if "part_number" in kind.key:
            parts.update(connection.scalars(sa.select(table.c.part_number).where(of_import).distinct()))
        is_changed = connection.execute(table.delete().where(of_import)).rowcount > 0
        connection.execute(table.update().where(table.c.delivery_id.in_(deliveries)).values(delivery_id=None))
        if kind in SETTING_TYPES and _was_changed_again(connection, kind, import_id):
            parts.update(stored_summaries(connection))
        for rows in _records_to_restore(connection, kind, import_id):
            rows = rows.drop_columns([name for name in ("id", "corrects") if name in rows.column_names])
            unit_records.insert(connection, kind, rows)
            units_ahead.note(connection, kind, rows, through)
            parts.update(pc.unique(rows["part_number"]).to_pylist() if "part_number" in kind.key else ())
            is_changed = True
        if is_changed and kind is SITES:
            parts.update(stored_summaries(connection))
    return parts


def _was_changed_again(connection: sa.Connection, kind: RecordType, import_id: int) -> bool:
    """Tell whether a later import has replaced any record of this kind that this import stored."""
    later = kept_rows(connection, _REPLACED, kind, _REPLACED.c.import_id > import_id)
    return import_id in later["import_id"].to_pylist()


def _records_to_restore(connection: sa.Connection, kind: RecordType, import_id: int) -> Iterator[pa.Table]:
    """Yield in batches the records of one kind that an import took out, and that its undo brings back."""
    if kind in SETTING_TYPES:
        if settings := _settings_to_restore(connection, kind, import_id):
            yield settings
        return
    is_own = (_REPLACED.c.import_id == import_id) & (_REPLACED.c.table_name == kind.name)
    for piece in connection.scalars(sa.select(_REPLACED.c.id).where(is_own)).all():
        yield bulk.from_parquet(
            bulk.read_blob(connection, sa.select(_REPLACED.c.parquet).where(_REPLACED.c.id == piece))
        )


def _settings_to_restore(connection: sa.Connection, kind: RecordType, import_id: int) -> pa.Table:
    """Return the rows of settings that an import replaced, and that undoing the import has to insert again.

    A setting that was changed again since is not returned. Its later versions are updated in the database instead, so
    that they lose the undone import's values and keep only the later changes.
    """

    def key(row: dict[str, Any]) -> tuple[Any, ...]:
        """Return the values that identify a row of settings, such as its part number."""
        return tuple(row[name] for name in kind.key)

    earlier = kept_rows(connection, _REPLACED, kind, _REPLACED.c.import_id == import_id)
    before, table = {key(row): row for row in earlier.to_pylist()}, schema.RECORD_TABLES[kind.name]
    is_later = (_REPLACED.c.import_id > import_id) & (_REPLACED.c.table_name == kind.name)
    undone: dict[tuple[Any, ...], dict[str, Any]] = {}

    def reverted(row: dict[str, Any]) -> dict[str, Any]:
        """Return the earlier values of those fields of a setting that still hold what the undone import gave."""
        given, old = undone[key(row)], before.get(key(row), {})
        names = [name for name in kind.schema.names if name not in kind.key and row[name] == given[name]]
        return {name: old.get(name) for name in names}

    for piece in connection.scalars(sa.select(_REPLACED.c.id).where(is_later).order_by(_REPLACED.c.id)).all():
        kept, rows = kept_rows(connection, _REPLACED, kind, _REPLACED.c.id == piece), []
        for row in kept.to_pylist():
            if row["import_id"] != import_id:
                rows.append(row | reverted(row) if key(row) in undone else row)
                continue
            undone[key(row)] = row
            if key(row) in before:
                rows.append(before[key(row)] | {"id": row["id"]})
        blob = bulk.to_parquet(pa.Table.from_pylist(rows, kept.schema))
        connection.execute(_REPLACED.update().where(_REPLACED.c.id == piece).values(parquet=blob))
    standing = bulk.read_records(connection, kind).to_pylist()
    for row in (row for row in standing if key(row) in undone and reverted(row)):
        connection.execute(table.update().where(table.c.id == row["id"]).values(reverted(row)))
    taken = {*undone, *(key(row) for row in standing if kind is not EDITS or row["import_id"] > import_id)}
    return earlier.filter(pa.array([key(row) not in taken for row in earlier.to_pylist()], pa.bool_()))
