"""Engines, and the two kinds of transaction: a consistent read and the one writer."""

import contextlib
import enum
from collections.abc import Callable, Iterator

import sqlalchemy as sa

from fieldrel.errors import UserError, WarehouseBusyError, WarehouseUnavailableError
from fieldrel.safe_text import read_json
from fieldrel.warehouse.database import postgresql, sqlite
from fieldrel.warehouse.database.waiting import Patience

_ENDLESS = Patience()


class Queue(enum.IntEnum):
    """The groups of writers that wait for each other.

    On PostgreSQL, a writer waits only for those in its own queue. A SQLite file has one for all.
    """

    RECORDS = 0  # imports and undos
    ASIDE = 1  # what people add beside the records
    SIGN_IN = 2  # attempts to sign in, and the log of writes


def create_engine(url: str) -> sa.Engine:
    """Return the SQLAlchemy engine for a warehouse's URL, which must be of SQLite or PostgreSQL."""
    parsed = parse_url(url)
    backend = parsed.get_backend_name()
    if backend not in ("sqlite", "postgresql"):
        raise UserError(f"The warehouse must be SQLite or PostgreSQL, not {backend}.")
    create = sqlite.create_engine if backend == "sqlite" else postgresql.create_engine
    return create(parsed, json_deserializer=read_json)


def parse_url(url: str) -> sa.URL:
    """Parse a warehouse's database URL, or raise an error that says how to write one."""
    try:
        return sa.make_url(url.replace("postgres://", "postgresql://", 1))
    except (sa.exc.ArgumentError, ValueError):
        # The text is not repeated, since it may hold a password.
        raise UserError(
            "The warehouse address is not a database URL. Write it as sqlite:///warehouse.sqlite "
            "or postgresql://user@host/database."
        ) from None


@contextlib.contextmanager
def _connected(engine: sa.Engine) -> Iterator[sa.Connection]:
    """Open a connection, and turn the database's failures into messages for the user."""
    try:
        with engine.connect() as connection:
            yield connection
    except sa.exc.TimeoutError:
        raise WarehouseBusyError("Every connection to the warehouse is in use. Try again.") from None
    except (sa.exc.DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
        original = getattr(error, "orig", error)
        if known := postgresql.explained(original):
            raise known from error
        if type(original).__name__ in ("ProgrammingError", "IntegrityError", "DataError"):
            raise
        cause = str(original).strip().splitlines()[0]
        if getattr(original, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            cause += ". Check that its disk has room, and that of TMPDIR."
        url = engine.url.set(query={})
        where = url.database if engine.dialect.name == "sqlite" else url.render_as_string(hide_password=True)
        raise WarehouseUnavailableError(f"The warehouse at {where} is not available: {cause}") from error


@contextlib.contextmanager
def reading(engine: sa.Engine, patience: Patience = _ENDLESS) -> Iterator[sa.Connection]:
    """Open a read transaction, in which every query sees the same state whatever is committed meanwhile."""
    with _connected(engine) as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
        else:
            postgresql.begin(connection, "REPEATABLE READ", patience.table_lock_seconds)
        yield connection


@contextlib.contextmanager
def writing(
    engine: sa.Engine,
    patience: Patience = _ENDLESS,
    on_wait: Callable[[], None] | None = None,
    queue: Queue = Queue.RECORDS,
) -> Iterator[sa.Connection]:
    """Open a write transaction once any other writer has finished, and commit it unless the block raises.

    `patience` sets how long to wait, and `on_wait` is called meanwhile. On PostgreSQL it waits only for writers in the
    same `queue`.
    """
    with _connected(engine) as connection:
        if engine.dialect.name == "sqlite":
            patience.wait_for(lambda: sqlite.try_lock(connection), on_wait)
        else:
            # At any higher level, a writer would not see what the one that it waited for has written.
            postgresql.begin(connection, "READ COMMITTED", patience.table_lock_seconds)
            patience.wait_for(lambda: postgresql.try_lock(connection, queue), on_wait)
        yield connection
        connection.commit()


def may_write(connection: sa.Connection) -> bool:
    """Tell whether a write transaction's account may change the warehouse. On SQLite, it has the lock, so it may."""
    if connection.dialect.name == "sqlite":
        return True
    return bool(connection.scalar(sa.select(sa.func.has_table_privilege("problems", "INSERT"))))


def checkpoint(engine: sa.Engine) -> None:
    """Move the contents of a SQLite database's write-ahead log into its main file."""
    with _connected(engine) as connection:
        connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
