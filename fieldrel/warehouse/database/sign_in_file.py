"""A second file beside a SQLite warehouse, for what must be written while an import holds the first."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import sqlalchemy as sa

from fieldrel.settings import sqlite_url
from fieldrel.warehouse.database import connections, schema, sqlite
from fieldrel.warehouse.database.waiting import Patience

_metadata = sa.MetaData()
schema.sign_in_attempts.to_metadata(_metadata)
waiting_entries = sa.Table(
    "waiting_entries",
    _metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("made_at", sa.DateTime, nullable=False),
    *(sa.Column(name, schema.Text) for name in ("made_by", "action", "detail", "old_key", "new_key")),
    sqlite_autoincrement=True,  # entries are removed by id, so none may be used twice
)


class SignInFile:
    """The small SQLite file that takes sign-in attempts and log entries while an import locks the warehouse."""

    def __init__(self, warehouse_file: Path, patience: Patience) -> None:
        """Prepare to open the sign-in file that lies beside a SQLite warehouse."""
        self._warehouse_file, self._patience = warehouse_file, patience
        self.path = Path(f"{warehouse_file}-sign-in")
        self.engine = connections.create_engine(sqlite_url(self.path))

    @contextlib.contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Open a write transaction on the sign-in file, creating the file and its tables if need be."""
        sqlite.create_private(self.path)
        sqlite.give_same_access(self._warehouse_file, self.path)
        with connections.writing(self.engine, self._patience) as connection:
            _metadata.create_all(connection)
            yield connection

    def entries(self) -> list[sa.RowMapping]:
        """Return the log entries that are held in the sign-in file, the oldest first.

        They wait in this side file until the warehouse is free to take them into its log of writes.
        """
        if not self.path.exists():
            return []
        with connections.reading(self.engine) as connection:
            if not sa.inspect(connection).has_table(waiting_entries.name):
                return []
            return list(connection.execute(sa.select(waiting_entries).order_by(waiting_entries.c.id)).mappings())
