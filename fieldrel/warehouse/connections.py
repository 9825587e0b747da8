"""Engines, and the two kinds of transaction: a consistent read and the one writer."""

import contextlib
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from fieldrel.errors import UserError, WarehouseUnavailableError

_WRITE_LOCK = 0x6672656C  # any number that other programs on the database are unlikely to lock
_RETRY_SECONDS = 0.2


def create_engine(url: str) -> sa.Engine:
    parsed = parse_url(url)
    backend = parsed.get_backend_name()
    if backend == "sqlite":
        if not parsed.database or parsed.database == ":memory:":
            raise UserError("A SQLite warehouse needs a file, as in sqlite:///warehouse.sqlite.")
        try:
            Path(parsed.database).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise WarehouseUnavailableError(f"Cannot create the warehouse's folder: {error}.") from None
        # Transactions are begun by hand below, since the driver would leave reads and DDL outside them.
        engine = sa.create_engine(parsed, connect_args={"isolation_level": None, "timeout": 5}, max_overflow=50)
        sa.event.listen(engine, "connect", _tune_sqlite)
        return engine
    if backend == "postgresql":
        parsed = parsed.set(drivername="postgresql+psycopg")
        return sa.create_engine(parsed, pool_pre_ping=True, connect_args={"connect_timeout": 5})
    raise UserError(f"The warehouse must be SQLite or PostgreSQL, not {backend}.")


def parse_url(url: str) -> sa.URL:
    try:
        return sa.make_url(url.replace("postgres://", "postgresql://", 1))
    except (sa.exc.ArgumentError, ValueError):
        # The text is not repeated, since it may hold a password.
        raise UserError(
            "The warehouse address is not a database URL. Write it as sqlite:///warehouse.sqlite "
            "or postgresql://user@host/database."
        ) from None


def _tune_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
        # Changing the mode does not wait for a lock, so two programs that create a file can collide.
        for _ in range(50):
            with contextlib.suppress(sqlite3.OperationalError):
                connection.execute("PRAGMA journal_mode = WAL")
                break
            time.sleep(0.1)
    connection.execute("PRAGMA cache_size = -65536")
    connection.execute("PRAGMA journal_size_limit = 67108864")


@contextlib.contextmanager
def _connected(engine: sa.Engine) -> Iterator[sa.Connection]:
    try:
        with engine.connect() as connection:
            yield connection
    except (sa.exc.DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
        original = getattr(error, "orig", error)
        if type(original).__name__ in ("ProgrammingError", "IntegrityError", "DataError"):
            raise
        cause = str(original).strip().splitlines()[0]
        where = engine.url.set(query={}).render_as_string(hide_password=True)
        raise WarehouseUnavailableError(f"The warehouse at {where} is not available: {cause}") from error


@contextlib.contextmanager
def reading(engine: sa.Engine) -> Iterator[sa.Connection]:
    """Every query on the connection sees the same state, whatever is committed meanwhile."""
    with _connected(engine) as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
        else:
            connection.execution_options(isolation_level="REPEATABLE READ")
        yield connection


@contextlib.contextmanager
def writing(
    engine: sa.Engine, on_wait: Callable[[], None] = lambda: None, *, aside: bool = False
) -> Iterator[sa.Connection]:
    """Waits for any other writer, and commits unless the block raises.

    On PostgreSQL, writers `aside` wait only for each other.
    """
    with _connected(engine) as connection:
        while not _try_lock(connection, _WRITE_LOCK + aside):
            on_wait()
            time.sleep(_RETRY_SECONDS)
        yield connection
        connection.commit()


def _try_lock(connection: sa.Connection, number: int) -> bool:
    if connection.dialect.name != "sqlite":
        lock = sa.text(f"SELECT pg_try_advisory_xact_lock({number}, hashtext(coalesce(current_schema(), '')))")
        return bool(connection.scalar(lock))
    connection.exec_driver_sql("PRAGMA busy_timeout = 100")
    try:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    except sa.exc.OperationalError as error:
        if not getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            raise
        return False
    finally:
        connection.exec_driver_sql("PRAGMA busy_timeout = 5000")
    return True
