"""The log of writes. On SQLite an entry waits in the sign-in file until the warehouse is free to take it.

Read `waiting_log_entries` before the warehouse: an entry that moves meanwhile is then seen twice, and not missed.
"""

import contextlib
import dataclasses
import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from fieldrel.errors import UnstorableTextError, WarehouseBusyError
from fieldrel.warehouse.database.schema import users, write_log
from fieldrel.warehouse.database.sign_in_file import waiting_entries
from fieldrel.warehouse.database.waiting import NO_PATIENCE
from fieldrel.warehouse.database.warehouse import Warehouse

_LOGGED = ("made_at", "made_by", "action", "detail")


@dataclass(frozen=True)
class LogEntry:
    """One line of the log of writes: who did what, and when."""

    made_by: str
    action: str
    detail: str
    # Signing out replaces the user's session key.
    old_key: str | None = None
    new_key: str | None = None
    # To the microsecond, which tells an entry from any other.
    made_at: dt.datetime = field(default_factory=lambda: dt.datetime.now(dt.UTC).replace(tzinfo=None))

    def logged(self) -> dict[str, Any]:
        """Return the entry's columns for the log's table, with its detail cut to 2,000 characters."""
        return {name: getattr(self, name) for name in _LOGGED} | {"detail": self.detail.replace("\0", "")[:2000]}


def enter(connection: sa.Connection, entry: LogEntry) -> None:
    """Insert an entry into the log of writes and, for a sign-out, replace the user's session key."""
    if entry.old_key:
        connection.execute(users.update().where(users.c.session_key == entry.old_key).values(session_key=entry.new_key))
    connection.execute(write_log.insert().values(entry.logged()))


def enter_missing(connection: sa.Connection, entries: Iterable[LogEntry]) -> None:
    """Insert those of the entries that the log of writes does not have yet."""
    for entry in entries:
        if not connection.scalar(sa.select(write_log.c.id).filter_by(**entry.logged()).limit(1)):
            enter(connection, entry)


def record(warehouse: Warehouse, entry: LogEntry) -> None:
    """Add an entry to the log of writes, without ever waiting for an import.

    On SQLite the entry waits in a side file until the warehouse is free. An entry for a sign-out also replaces the
    user's session key.
    """
    if warehouse.sign_in_file:
        with warehouse.writing_sign_ins() as connection:
            connection.execute(waiting_entries.insert().values(vars(entry) | entry.logged()))
        move_waiting(warehouse)
        return
    try:
        with warehouse.writing_sign_ins() as connection:
            enter(connection, entry)
    except UnstorableTextError:
        escaped = entry.detail.encode("ascii", "backslashreplace").decode()
        with warehouse.writing_sign_ins() as connection:
            enter(connection, dataclasses.replace(entry, detail=escaped))


def _entry(row: sa.RowMapping) -> LogEntry:
    """Return the log entry that a row of the sign-in file holds."""
    return LogEntry(**{name: value for name, value in row.items() if name != "id"})


def waiting_log_entries(warehouse: Warehouse) -> list[LogEntry]:
    """Return the log entries that still wait in the sign-in file beside a SQLite warehouse."""
    return list(map(_entry, warehouse.sign_in_file.entries())) if warehouse.sign_in_file else []


def move_waiting(warehouse: Warehouse) -> None:
    """Move the log entries that wait in the sign-in file into the warehouse, unless the warehouse is busy."""
    if warehouse.sign_in_file and (rows := warehouse.sign_in_file.entries()):
        with contextlib.suppress(WarehouseBusyError):
            with warehouse.writing_aside(NO_PATIENCE) as connection:
                enter_missing(connection, map(_entry, rows))
            with warehouse.writing_sign_ins() as connection:
                connection.execute(waiting_entries.delete().where(waiting_entries.c.id <= rows[-1]["id"]))


def logged_writes(warehouse: Warehouse) -> list[dict[str, Any]]:
    """Return the whole log of writes, with the entries that still wait, the latest first."""
    unmoved = [entry.logged() for entry in waiting_log_entries(warehouse)]
    query = sa.select(*(write_log.c[name] for name in _LOGGED)).order_by(write_log.c.id)
    with warehouse.snapshot() as snapshot:
        rows = [dict(row) for row in snapshot.connection.execute(query).mappings()]
    rows += [row for row in unmoved if row not in rows]
    return sorted(rows, key=lambda row: row["made_at"])[::-1]
