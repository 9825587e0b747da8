"""Past imports: their list, the rows they set aside, and undoing the latest."""

import datetime as dt
import json
from typing import Any

import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.dates import utc_now
from fieldrel.errors import NotFoundError, UserError
from fieldrel.ledger.spellings import PART
from fieldrel.records import ALIASES, ALL_PARTS, NO_SERIAL_NUMBER, RECORD_TYPES, SITES
from fieldrel.warehouse import bulk, schema, unit_records, units_ahead
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.delivery import Progress, no_progress
from fieldrel.warehouse.derived import SpellStore, mark_changed, respelt_parts, stale_after, stored_summaries
from fieldrel.warehouse.snapshot import Snapshot

_STANDING = schema.imports.c.undone_at.is_(None)


def past_imports(snapshot: Snapshot) -> list[dict[str, Any]]:
    rows = snapshot.connection.execute(sa.select(schema.imports).order_by(schema.imports.c.id.desc()))
    return [dict(row) for row in rows.mappings()]


def rejected_rows(snapshot: Snapshot, import_id: int) -> list[dict[str, Any]]:
    if import_id not in {row["id"] for row in past_imports(snapshot)}:
        raise NotFoundError(f"There is no import {import_id}. `fieldrel imports list` shows them.")
    table = schema.rejected_rows
    rows = snapshot.connection.execute(sa.select(table).where(table.c.import_id == import_id).order_by(table.c.id))
    return [dict(row) | {"cells": json.loads(row["cells"])} for row in rows.mappings()]


def sync_marks(snapshot: Snapshot) -> dict[str, str]:
    """How far each source has been read. An undo takes its marks with it."""
    marks = schema.sync_marks.c
    rows = snapshot.connection.execute(sa.select(marks.source, marks.mark).order_by(marks.id))
    return {source: mark for source, mark in rows}  # noqa: C416


def undated_serials(snapshot: Snapshot) -> set[str]:
    """Those of the stored events that have neither a ship date nor a shipment."""
    events, shipments = (schema.RECORD_TABLES[name].c for name in ("events", "shipments"))
    shipped = sa.exists().where(
        *(shipments[name] == events[name] for name in ("part_number", schema.FORM, "serial_number"))
    )
    query = sa.select(events.serial_number).where(events.ship_date.is_(None), ~shipped).distinct()
    return set(snapshot.connection.scalars(query)) - {NO_SERIAL_NUMBER}


def undo(warehouse: Warehouse, *, expected_id: int | None = None, progress: Progress = no_progress) -> dict[str, Any]:
    """Undo the latest import that still stands, and return its row."""
    with warehouse.writing(lambda: progress("Waiting for another import", 0)) as connection:
        query = sa.select(schema.imports).where(_STANDING).order_by(schema.imports.c.id.desc())
        latest = connection.execute(query.limit(1)).first()
        if latest is None:
            raise UserError("There is no import to undo.")
        if expected_id not in (None, latest.id):
            raise UserError(f"Import {expected_id} is no longer the latest. Nothing was undone.")
        aliases, summaries = bulk.read_records(connection, ALIASES), stored_summaries(connection)
        parts = _restore_records(connection, latest.id, latest.through_before)
        parts |= respelt_parts(summaries, aliases, bulk.read_records(connection, ALIASES))
        now = connection.execute(sa.select(schema.state)).one()
        parts |= stale_after(summaries, latest.latest_record_before, latest.through_before, now.through)
        parts |= set(units_ahead.concerned(connection, now.through, latest.through_before))
        parts |= set(summaries) if ALL_PARTS in parts else set()
        before = {"through": latest.through_before, "latest_record": latest.latest_record_before}
        connection.execute(schema.state.update().values(**before))
        store = SpellStore(connection)
        parts |= set(store.spellings.of_all(PART, parts))
        store.rebuild(parts, progress)
        connection.execute(schema.sync_marks.delete().where(schema.sync_marks.c.import_id == latest.id))
        connection.execute(schema.imports.update().where(schema.imports.c.id == latest.id).values(undone_at=utc_now()))
        mark_changed(connection)
        return dict(latest._mapping)


def _restore_records(connection: sa.Connection, import_id: int, through: dt.date | None) -> set[str]:
    """Returns the parts that this touched."""
    parts: set[str] = set()
    for kind in RECORD_TYPES.values():
        table = schema.RECORD_TABLES[kind.name]
        of_import = table.c.import_id == import_id
        if "part_number" in kind.key:
            parts.update(connection.scalars(sa.select(table.c.part_number).where(of_import).distinct()))
        if connection.execute(table.delete().where(of_import)).rowcount and kind is SITES:
            parts.update(stored_summaries(connection))
    kept = schema.replaced_records
    for piece in connection.scalars(sa.select(kept.c.id).where(kept.c.import_id == import_id)).all():
        name, blob = connection.execute(sa.select(kept.c.table_name, kept.c.parquet).where(kept.c.id == piece)).one()
        rows = bulk.from_parquet(blob)
        unit_records.insert(connection, RECORD_TYPES[name], rows)
        units_ahead.note(connection, RECORD_TYPES[name], rows, through)
        if "part_number" in rows.column_names:
            parts.update(pc.unique(rows["part_number"]).to_pylist())
    connection.execute(kept.delete().where(kept.c.import_id == import_id))
    return parts
