"""Files that wait between their preview and their import. They are in the database so that any worker has them."""

import datetime as dt
import secrets
from pathlib import Path
from typing import IO

import sqlalchemy as sa

from fieldrel.errors import NotFoundError
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.loading import utc_now
from fieldrel.warehouse.schema import upload_pieces as table

KEPT_FOR = dt.timedelta(days=1)
_PIECE_BYTES = 4_000_000


def save_upload(warehouse: Warehouse, file_name: str, content: IO[bytes]) -> str:
    token, position = secrets.token_hex(12), 0
    with warehouse.writing_aside() as connection:
        connection.execute(table.delete().where(table.c.uploaded_at < utc_now() - KEPT_FOR))
        while (piece := content.read(_PIECE_BYTES)) or position == 0:
            row = {"token": token, "position": position, "file_name": file_name, "content": piece}
            connection.execute(table.insert().values(uploaded_at=utc_now(), **row))
            position += 1
    return token


def copy_upload(warehouse: Warehouse, token: str, path: Path) -> str:
    """Returns the file's name."""
    name = None
    query = sa.select(table.c.file_name, table.c.content).where(table.c.token == token).order_by(table.c.position)
    with warehouse.snapshot() as snapshot, path.open("wb") as file:
        for row in snapshot.connection.execute(query, execution_options={"yield_per": 1}) if token.isalnum() else ():
            name = row.file_name
            file.write(row.content)
    if name is None:
        raise NotFoundError("This upload has been imported, or is more than a day old. Upload the file again.")
    return name


def discard_uploads(warehouse: Warehouse, tokens: list[str]) -> None:
    with warehouse.writing_aside() as connection:
        connection.execute(table.delete().where(table.c.token.in_(tokens)))
