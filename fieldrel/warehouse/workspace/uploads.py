"""Files that wait between their preview and their import. They are in the database so that any worker has them."""

import contextlib
import datetime as dt
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import sqlalchemy as sa

from fieldrel.dates import utc_now
from fieldrel.errors import NotFoundError, WarehouseBusyError
from fieldrel.warehouse.database.schema import upload_pieces as table
from fieldrel.warehouse.database.waiting import LITTLE_PATIENCE, NO_PATIENCE
from fieldrel.warehouse.database.warehouse import Warehouse

KEPT_FOR = dt.timedelta(days=1)
_PIECE_BYTES = 4_000_000  # a file is stored in rows of this size, so that it is never in memory whole


def _is_expired() -> sa.ColumnElement[bool]:
    """Return the SQL condition for uploads that are too old to keep."""
    return table.c.uploaded_at < utc_now() - KEPT_FOR


def save_upload(warehouse: Warehouse, file_name: str, content: IO[bytes]) -> str:
    """Store an uploaded file in the database until it is imported, and return the token that names it.

    It also deletes the uploads that are more than a day old.
    """
    token, position, now = secrets.token_hex(12), 0, utc_now()  # one time, so that all pieces expire together
    with warehouse.writing_aside() as connection:
        connection.execute(table.delete().where(_is_expired()))
        while (piece := content.read(_PIECE_BYTES)) or position == 0:
            row = {"token": token, "position": position, "file_name": file_name, "content": piece}
            connection.execute(table.insert().values(uploaded_at=now, **row))
            position += 1
    return token


def copy_upload(warehouse: Warehouse, token: str, path: Path) -> str:
    """Write a stored upload to a path on disk, and return the name that the file was uploaded under."""
    name = None
    query = sa.select(table.c.file_name, table.c.content).where(table.c.token == token).order_by(table.c.position)
    with warehouse.snapshot() as snapshot, path.open("wb") as file:
        for row in snapshot.connection.execute(query, execution_options={"yield_per": 1}) if token.isalnum() else ():
            name = row.file_name
            file.write(row.content)
    if name is None:
        raise NotFoundError("This upload has been imported, or is more than a day old. Upload the file again.")
    return name


def discard_uploads(warehouse: Warehouse, tokens: Sequence[str] = ()) -> None:
    """Delete these uploads, and all that have expired. If the warehouse is busy, leave them for a later call."""
    unwanted = sa.select(table.c.token).where(table.c.token.in_(tokens) | _is_expired()).distinct()
    with warehouse.snapshot() as snapshot:
        found = snapshot.connection.scalars(unwanted).all()
    if found:
        patience = LITTLE_PATIENCE if tokens else NO_PATIENCE
        with contextlib.suppress(WarehouseBusyError), warehouse.writing_aside(patience) as connection:
            connection.execute(table.delete().where(table.c.token.in_(found)))
