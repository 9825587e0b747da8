"""The units with a record beyond the data-through date. When that moves, theirs are the only spells that change."""

import datetime as dt

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.records import DATE, EDITS, SERIAL_TYPES, UNITS, RecordType
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import RECORD_TABLES, units_ahead

_KEYS = list(UNITS.key)


def note(connection: sa.Connection, kind: RecordType, rows: pa.Table, through: dt.date | None) -> None:
    """Add to the table `units_ahead` the units among these new records that have a date after `through`.

    Their spells have to be built again when the data-through date moves. A row that outlasts its record only costs one
    needless rebuild of that unit.
    """
    if kind in SERIAL_TYPES and through and len(rows):
        latest = pc.max_element_wise(*(rows[name] for name in _dates(kind) if name in rows.column_names))
        ahead = rows.select(_KEYS).append_column("latest", latest).filter(pc.greater(latest, through))
        bulk.insert(connection, units_ahead, ahead)


def note_all(connection: sa.Connection, through: dt.date | None) -> None:
    """Empty the table `units_ahead`, and refill it with every unit that has a record dated after `through`.

    No date has an index, so it reads every record.
    """
    connection.execute(units_ahead.delete())
    for kind in SERIAL_TYPES if through else ():
        columns = RECORD_TABLES[kind.name].c
        is_ahead = sa.or_(*(columns[name] > through for name in _dates(kind)))
        for rows in bulk.read_in_batches(connection, kind, is_ahead):
            note(connection, kind, rows, through)


def units_affected_by_move(connection: sa.Connection, old: dt.date | None, new: dt.date | None) -> dict[str, set[str]]:
    """Return by part the serial numbers whose spells may change as the data-through date moves.

    Those are the units with a record, or an edited date, after the earlier of `old` and `new`. It also updates the
    table `units_ahead` for the new date, so call it once for each move.
    """
    if not (old and new) or old == new:
        return {}
    if new < old:
        note_all(connection, new)
    edits = RECORD_TABLES[EDITS.name].c
    redated = sa.select(edits.part_number, edits.serial_number).where(
        edits.field == "date", edits.value > min(old, new).isoformat()
    )
    found: dict[str, set[str]] = {}
    for part, serial in connection.execute(sa.select(*units_ahead.c[*_KEYS]).union_all(redated)):
        found.setdefault(part, set()).add(serial)
    connection.execute(units_ahead.delete().where(units_ahead.c.latest <= new))
    return found


def _dates(kind: RecordType) -> list[str]:
    """Return the names of the date columns on which it depends when a record becomes known."""
    return [field.name for field in kind.schema if field.type == DATE and field.name != "warranty_end"]
