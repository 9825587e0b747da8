"""How the user said that a file with certain headings is to be read."""

from typing import Any

import sqlalchemy as sa

from fieldrel.errors import WarehouseBusyError
from fieldrel.warehouse.database.schema import remembered_layouts as table
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.snapshot import Snapshot


def remembered_layouts(snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    """Return the user's saved choices for reading files, by the signature of each file's headings."""
    return {row.headings: row.choices for row in snapshot.connection.execute(sa.select(table))}


def remember_layout(warehouse: Warehouse, headings: str, choices: dict[str, Any]) -> None:
    """Save the user's choices for reading files with these headings. Call it after importing such a file."""
    try:
        with warehouse.writing_aside() as connection:
            connection.execute(table.delete().where(table.c.headings == headings))
            connection.execute(table.insert().values(headings=headings, choices=choices))
    except WarehouseBusyError:
        raise WarehouseBusyError(
            "The records were imported. Another import then began, so your choice of columns was not remembered."
        ) from None
