"""What people say: the follow-up of alerts, and dated notes. Imports and their undo never touch these."""

import datetime as dt
from dataclasses import dataclass

import sqlalchemy as sa

from fieldrel.dates import utc_now
from fieldrel.errors import NotFoundError
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.snapshot import Snapshot


@dataclass(frozen=True)
class FollowUp:
    """One entry in the follow-up of an alert, or of a problem before the register: its status, its owner and a note."""

    part: str
    kind: str
    month: str  # the alert's ship month or, if it has none, the month that it was raised
    status: str
    owner: str | None
    note: str | None
    made_by: str
    made_at: dt.datetime
    id: int | None = None  # once it is stored


@dataclass(frozen=True)
class Note:
    """A user's remark about a date, which charts show, for one part or for all."""

    id: int
    part: str | None  # None for every part
    date: dt.date
    text: str
    made_by: str
    made_at: dt.datetime


def follow_ups(snapshot: Snapshot) -> list[FollowUp]:
    """Return all follow-up entries of alerts and problems, the oldest first."""
    table = schema.follow_ups
    return [FollowUp(**row) for row in snapshot.connection.execute(sa.select(table).order_by(table.c.id)).mappings()]


def add_follow_ups(warehouse: Warehouse, entries: list[FollowUp]) -> None:
    """Store follow-up entries of alerts."""
    with warehouse.writing_aside() as connection:
        connection.execute(
            schema.follow_ups.insert(), [{k: v for k, v in vars(entry).items() if k != "id"} for entry in entries]
        )


def dated_notes(snapshot: Snapshot, parts: tuple[str, ...] = ()) -> list[Note]:
    """Return users' dated notes in order of date: those on the given parts, and the general ones that name no part.

    If no parts are given, return every note.
    """
    table = schema.dated_notes
    notes = [Note(*row) for row in snapshot.connection.execute(sa.select(table).order_by(table.c.date, table.c.id))]
    return [note for note in notes if not parts or note.part in (None, *parts)]


def add_note(warehouse: Warehouse, part: str | None, date: dt.date, text: str, by: str) -> None:
    """Store a dated note on one part or, with no part, on all parts."""
    with warehouse.writing_aside() as connection:
        connection.execute(
            schema.dated_notes.insert().values(part=part, date=date, text=text, made_by=by, made_at=utc_now())
        )


def remove_note(warehouse: Warehouse, note_id: int) -> None:
    """Delete the dated note with this id, or raise `NotFoundError`."""
    with warehouse.writing_aside() as connection:
        if not connection.execute(schema.dated_notes.delete().where(schema.dated_notes.c.id == note_id)).rowcount:
            raise NotFoundError("That note has been removed already.")
