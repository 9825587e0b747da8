"""A warehouse: opened on first use, and brought to today's format."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import sqlalchemy as sa

from fieldrel.errors import UserError
from fieldrel.ledger.columns import LEDGER_VERSION
from fieldrel.warehouse.database import connections, schema, sqlite
from fieldrel.warehouse.database.sign_in_file import SignInFile
from fieldrel.warehouse.database.waiting import Patience
from fieldrel.warehouse.derived.cache import Cache
from fieldrel.warehouse.derived.rebuilding import rebuild_all
from fieldrel.warehouse.snapshot import Snapshot

_MIGRATIONS = Path(__file__).parent / "migrations"
# Read from the file names, so that opening a current warehouse does not have to load Alembic.
FORMATS = sorted(path.name.split("_")[0] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))


class Warehouse:
    """The database of one company's records, which hands out read and write transactions."""

    def __init__(self, url: str, patience: Patience | None = None) -> None:
        """Prepare the connections to the database at this URL, without opening any yet."""
        self.engine = connections.create_engine(url)
        self._patience = patience or Patience()
        self._file = sqlite.file_of(self.engine.url) if self.engine.dialect.name == "sqlite" else None
        self.sign_in_file = SignInFile(self._file, self._patience) if self._file else None
        self._cache = Cache()
        self.is_prepared = False

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """Open a read transaction, and yield the consistent state of the warehouse that it sees."""
        self.prepare()
        with connections.reading(self.engine, self._patience) as connection:
            yield Snapshot(connection, self._cache)

    @contextlib.contextmanager
    def writing(self, on_wait: Callable[[], None] | None = None) -> Iterator[sa.Connection]:
        """Open the one transaction that may change the records, after waiting for any other such writer."""
        self.prepare()
        with connections.writing(self.engine, self._patience, on_wait) as connection:
            yield connection

    @contextlib.contextmanager
    def writing_aside(self, patience: Patience | None = None) -> Iterator[sa.Connection]:
        """Open a write transaction for the tables that imports never touch, such as accounts and notes.

        On SQLite it still has to wait for a running import, for as long as `patience` allows. On PostgreSQL it does
        not.
        """
        self.prepare()
        with connections.writing(self.engine, patience or self._patience, queue=connections.Queue.ASIDE) as connection:
            yield connection

    def writing_sign_ins(self) -> contextlib.AbstractContextManager[sa.Connection]:
        """Open a transaction for attempts to sign in and the log of writes, which never waits for an import."""
        self.prepare()
        if self.sign_in_file:
            return self.sign_in_file.writing()
        return connections.writing(self.engine, self._patience, queue=connections.Queue.SIGN_IN)

    def is_created(self) -> bool:
        """Return whether the database already holds fieldrel's tables."""
        with connections.reading(self.engine, self._patience) as connection:
            return _format(connection) is not None

    def prepare(self) -> None:
        """Create the warehouse's tables or migrate them to today's format, unless that is done already.

        It also rebuilds all spells if other ledger rules built them, and closes a SQLite file to the machine's other
        users.
        """
        if self.is_prepared:
            return
        with connections.reading(self.engine, self._patience) as connection:
            is_current = _format(connection) == FORMATS[-1] and _has_current_spells(connection)
        if not is_current:
            with connections.writing(self.engine, self._patience) as connection:
                migrate(connection)
                if not _has_current_spells(connection):
                    rebuild_all(connection)
        if self._file and self.sign_in_file:  # only now is the file known to be fieldrel's
            sqlite.restrict_permissions(self._file)
            sqlite.give_same_access(self._file, self.sign_in_file.path)
        self.is_prepared = True

    def close(self) -> None:
        """Close all idle connections to the database. The warehouse can still be used afterwards."""
        self.engine.dispose()
        if self.sign_in_file:
            self.sign_in_file.engine.dispose()


def exists(url: str) -> bool:
    """Return False if the URL names a SQLite file that is not there, and otherwise True."""
    parsed = connections.parse_url(url)
    return parsed.get_backend_name() != "sqlite" or sqlite.file_of(parsed).exists()


def migrate(connection: sa.Connection, to: str = "head") -> None:
    """Create the warehouse's tables, or upgrade them to the schema version `to`, by default the latest.

    Refuse a database in which another program's table has the name of one of fieldrel's.
    """
    from alembic import command, config

    if _format(connection) is None:
        taken = sorted(set(sa.inspect(connection).get_table_names()) & set(schema.metadata.tables))
        if taken:
            raise UserError(
                f"This database has a table '{taken[0]}' that is not fieldrel's. Give the warehouse a "
                "database of its own, and read this one with `fieldrel sync`."
            )
    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    command.upgrade(settings, to)


def _format(connection: sa.Connection) -> str | None:
    """Return the warehouse's schema version, or None if it has no tables. Raise if a newer release wrote it."""
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    found = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    if found is not None and found not in FORMATS:
        raise UserError(
            f"This warehouse has format {found}, and this release of fieldrel knows formats up to "
            f"{FORMATS[-1]}. It was written by a newer release: upgrade fieldrel. Nothing was changed."
        )
    return found


def _has_current_spells(connection: sa.Connection) -> bool:
    """Return whether the stored spells were built by today's ledger rules."""
    return connection.scalar(sa.select(schema.state.c.ledger_version)) == LEDGER_VERSION
