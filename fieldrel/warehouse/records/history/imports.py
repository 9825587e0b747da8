"""Past imports: their list, the rows that they set aside, and how far they read each sync source."""

import json
from typing import Any

import sqlalchemy as sa

from fieldrel.errors import NotFoundError
from fieldrel.records import NO_SERIAL_NUMBER
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.snapshot import Snapshot


def past_imports(snapshot: Snapshot) -> list[dict[str, Any]]:
    """Return the history's row for every import, undone ones too, the latest first."""
    rows = snapshot.connection.execute(sa.select(schema.imports).order_by(schema.imports.c.id.desc()))
    return [dict(row) for row in rows.mappings()]


def standing_imports(snapshot: Snapshot) -> list[int]:
    """Return the numbers of the imports that have not been undone, in order."""
    imports = schema.imports.c
    return list(
        snapshot.connection.scalars(sa.select(imports.id).where(imports.undone_at.is_(None)).order_by(imports.id))
    )


def past_import(snapshot: Snapshot, import_id: int) -> dict[str, Any]:
    """Return the history's row for one import, or raise `NotFoundError`."""
    for row in past_imports(snapshot):
        if row["id"] == import_id:
            return row
    raise NotFoundError(f"There is no import {import_id}. `fieldrel imports list` shows them.")


def rejected_rows(snapshot: Snapshot, import_id: int) -> list[dict[str, Any]]:
    """Return the rows that an import set aside, each with its cells and its cause."""
    table = schema.rejected_rows
    rows = snapshot.connection.execute(sa.select(table).where(table.c.import_id == import_id).order_by(table.c.id))
    return [dict(row) | {"cells": json.loads(row["cells"])} for row in rows.mappings()]


def reading_options_of_rejects(snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    """Return by file name the reading options last used for each file that had rows set aside."""
    imports = schema.imports.c
    described = snapshot.connection.scalars(
        sa.select(imports.sources).where(imports.set_aside > 0).order_by(imports.id)
    )
    return {sheet["name"]: sheet["reading"] for sheets in described for sheet in sheets if sheet.get("reading")}


def sync_marks(snapshot: Snapshot) -> dict[str, str]:
    """Return for each database sync source the saved position up to which it has been read.

    Undoing an import deletes the positions that it saved.
    """
    marks = schema.sync_marks.c
    rows = snapshot.connection.execute(sa.select(marks.source, marks.mark).order_by(marks.id))
    # A mark is kept under the source's name and a digest of its definition. That of an earlier definition is stale.
    latest = {identity.rpartition(" ")[0]: (identity, mark) for identity, mark in rows}
    return dict(latest.values())


def undated_serials(snapshot: Snapshot) -> set[str]:
    """Return the serial numbers of the stored events that do not say when their unit was shipped."""
    events = schema.RECORD_TABLES["events"].c
    query = sa.select(events.serial_number).where(events.ship_date.is_(None)).distinct()
    return set(snapshot.connection.scalars(query)) - {NO_SERIAL_NUMBER}
