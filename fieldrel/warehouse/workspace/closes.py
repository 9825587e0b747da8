"""Closed months and what was stored with them. Imports, their undo and upgrades never touch these tables."""

import datetime as dt
import uuid
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import sqlalchemy as sa

from fieldrel.dates import month_key, month_name, parse_month, utc_now
from fieldrel.errors import UserError
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import closed_files, closed_months
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.snapshot import Snapshot


@dataclass(frozen=True)
class Close:
    """One closed month, with who closed it and when."""

    month: int
    closed_by: str | None
    closed_at: dt.datetime
    stamp: str  # new if the month is reopened and closed again; caches are keyed on it


def closes(snapshot: Snapshot) -> list[Close]:
    """Return the closed months, the oldest first."""
    return _read(snapshot.connection)


def closed_file(snapshot: Snapshot, close: Close, name: str) -> bytes:
    """Return one of the files that were stored with a closed month."""
    query = sa.select(closed_files.c.content).filter_by(month=month_key(close.month), name=name)
    return zlib.decompress(bulk.read_blob(snapshot.connection, query))


def add_close(warehouse: Warehouse, month: int, files: Mapping[str, bytes], by: str | None, after: list[Close]) -> None:
    """Store a month as closed, with its files. `after` are the closes from which its figures were worked out."""
    key, packed = month_key(month), {name: zlib.compress(content) for name, content in files.items()}
    with warehouse.writing_aside() as connection:
        if _read(connection) != after:
            raise UserError("Someone has just closed or reopened a month, so nothing was stored. Look again.")
        row = {"month": key, "closed_by": by, "closed_at": utc_now(), "stamp": uuid.uuid4().hex}
        connection.execute(closed_months.insert().values(row))
        for name, content in packed.items():
            connection.execute(closed_files.insert().values(month=key, name=name, content=content))


def reopen(warehouse: Warehouse, month: int | None = None) -> int:
    """Take the latest close back, delete what was stored with it, and return its month. Any other month is refused."""
    with warehouse.writing_aside() as connection:
        if not (closed := [each.month for each in _read(connection)]):
            raise UserError("No month is closed.")
        if month is not None and month != closed[-1]:
            why = "Later months open at its figures" if month in closed else "It is not closed"
            raise UserError(
                f"{month_name(month)} cannot be reopened. {why}, and the latest close is {month_name(closed[-1])}."
            )
        for table in (closed_files, closed_months):
            connection.execute(table.delete().filter_by(month=month_key(closed[-1])))
    return closed[-1]


def _read(connection: sa.Connection) -> list[Close]:
    """Read the closed months in order."""
    rows = connection.execute(sa.select(closed_months).order_by(closed_months.c.month))
    return [Close(parse_month(row.month), row.closed_by, row.closed_at, row.stamp) for row in rows]
