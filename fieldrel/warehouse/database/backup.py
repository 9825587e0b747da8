"""A backup is a whole warehouse in one SQLite file, whichever database it came from."""

import contextlib
import shutil
from pathlib import Path

import sqlalchemy as sa

from fieldrel.errors import UserError, WarehouseUnavailableError
from fieldrel.scratch import scratch_folder
from fieldrel.settings import sqlite_url
from fieldrel.warehouse.database import connections, schema
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.workspace import write_log

_ROWS_AT_ONCE = 20_000
_MADE_WITH_THE_TABLES = (schema.state, schema.secret_key)


def back_up(warehouse: Warehouse, path: Path) -> None:
    """Copy the whole warehouse into a new SQLite file.

    The copy is of one consistent state, while the warehouse stays in use. The file appears only once it is whole.
    """
    if path.exists():
        raise UserError(f"{path} exists. A backup never overwrites a file.")
    try:
        with scratch_folder(path.parent) as folder:
            draft, waiting = folder / "backup", write_log.waiting_log_entries(warehouse)
            with contextlib.closing(Warehouse(sqlite_url(draft))) as copy:
                _copy(warehouse, copy)
                with copy.writing() as connection:
                    write_log.enter_missing(connection, waiting)
                # Closing would do this too, but would not say if the disk is full.
                connections.checkpoint(copy.engine)
            draft.rename(path)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}.") from None


def restore(path: Path, warehouse: Warehouse) -> None:
    """Copy a backup file into an empty warehouse, upgrading an older backup on the way."""
    try:
        original = path.open("rb")
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from None
    with original, scratch_folder() as folder:
        # An older backup is migrated as it is opened, which must not touch the file itself.
        with (folder / "backup").open("wb") as copy:
            shutil.copyfileobj(original, copy)
        with contextlib.closing(Warehouse(sqlite_url(folder / "backup"))) as backup:
            with contextlib.suppress(WarehouseUnavailableError):
                if backup.is_created():
                    backup.prepare()
            if not backup.is_prepared:
                raise UserError(f"{path} is not a fieldrel backup, or is damaged.")
            _copy(backup, warehouse)


def _copy(source: Warehouse, target: Warehouse) -> None:
    """Copy every table of one warehouse into another, empty one, in one transaction."""
    with source.snapshot() as snapshot, target.writing() as connection:
        for table in schema.metadata.sorted_tables:
            if table in _MADE_WITH_THE_TABLES:
                connection.execute(table.delete())
            elif connection.execute(sa.select(sa.literal(1)).select_from(table).limit(1)).first():
                raise UserError("That warehouse is not empty, and nothing was changed. Restore into a new one.")
            has_blobs = any(isinstance(column.type, sa.LargeBinary) for column in table.c)
            options = {"yield_per": 1 if has_blobs else _ROWS_AT_ONCE}
            for rows in (
                snapshot.connection.execute(sa.select(table), execution_options=options).mappings().partitions()
            ):
                connection.execute(table.insert(), list(map(dict, rows)))
            if connection.dialect.name == "postgresql" and "id" in table.c:
                sequence = sa.func.pg_get_serial_sequence(table.name, "id")
                connection.execute(
                    sa.select(sa.func.setval(sequence, sa.func.coalesce(sa.func.max(table.c.id), 0) + 1, False))
                )
