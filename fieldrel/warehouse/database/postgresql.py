"""What is particular to PostgreSQL. Nothing is left to the defaults of a server, a database or a role."""

import re
from typing import Any

import sqlalchemy as sa

from fieldrel.errors import UnstorableTextError, UserError, WarehouseBusyError, WarehouseUnavailableError

_WRITE_LOCK = 0x6672656C  # any number that other programs on the database are unlikely to lock
# Each end gives the other up after a minute of silence: the client stops waiting, and the server lifts its locks.
_KEEPALIVES = {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
_UNLESS_GIVEN = {"connect_timeout": 5, "keepalives": 1, "tcp_user_timeout": 60_000} | _KEEPALIVES
_FIRST_NAME = re.compile(r'\s*(?:"((?:[^"]|"")*)"|([^,\s]*))')
_UNTRANSLATABLE_CHARACTER, _LOCK_NOT_AVAILABLE = "22P05", "55P03"


def create_engine(url: sa.URL, **options: Any) -> sa.Engine:
    """Return an engine for a PostgreSQL warehouse, with timeouts and keepalives unless the URL sets its own."""
    arguments = {name: value for name, value in _UNLESS_GIVEN.items() if name not in url.query}
    return sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        connect_args=arguments | {"client_encoding": "utf8"},
        **options,
    )


def begin(connection: sa.Connection, isolation: str, lock_seconds: float) -> None:
    """Begin a PostgreSQL transaction with this isolation level, lock timeout and the warehouse's schema.

    The settings are the transaction's own, so that they also hold behind a pooler.
    """
    connection.execution_options(isolation_level=isolation)
    if "schema" not in connection.info:
        connection.info["schema"] = _own_schema(connection)
    settings = {
        # With more on the path, another warehouse's tables would be taken for this one's.
        "search_path": connection.dialect.identifier_preparer.quote_identifier(connection.info["schema"]),
        "lock_timeout": round(lock_seconds * 1000),
        **{f"tcp_{name}": value for name, value in _KEEPALIVES.items()},
    }
    connection.execute(sa.select(*(sa.func.set_config(name, str(value), True) for name, value in settings.items())))


def _own_schema(connection: sa.Connection) -> str:
    """Return the name of the PostgreSQL schema that holds the warehouse: the first on the search path.

    Raise an error if that schema cannot be used. The default path starts with `$user` and so names none. With that
    path, return the schema that already has the warehouse's tables, or else the current schema.
    """
    path, current, holder = connection.exec_driver_sql(
        "SELECT current_setting('search_path'), current_schema(), (SELECT nspname FROM pg_namespace n "
        "JOIN pg_class c ON c.relnamespace = n.oid WHERE c.oid = to_regclass('warehouse_state'))"
    ).one()
    quoted, bare = _FIRST_NAME.findall(path)[0]
    first = quoted.replace('""', '"') or bare.lower()
    if first == "$user" and current:
        return holder or current
    if first != current:
        raise WarehouseUnavailableError(
            f"The schema '{first}', which is first on the search_path, does not exist, or this user may not use it."
        )
    return first


def try_lock(connection: sa.Connection, queue: int) -> bool:
    """Try to take a PostgreSQL write lock without waiting, and tell whether that succeeded.

    Each `queue`, which is a group of writers that exclude each other, has its own lock in each schema. The lock is held
    until the transaction ends.
    """
    lock = f"SELECT pg_try_advisory_xact_lock({_WRITE_LOCK + queue}, hashtext(current_schema()))"
    return bool(connection.scalar(sa.text(lock)))


def explained(error: BaseException) -> UserError | None:
    """Return a user-facing exception for a PostgreSQL lock timeout or unstorable text, or None for other errors."""
    state = getattr(error, "sqlstate", None)
    if state == _LOCK_NOT_AVAILABLE:
        return WarehouseBusyError("Another program has locked the warehouse's tables. Try again when it has finished.")
    if state == _UNTRANSLATABLE_CHARACTER:
        return UnstorableTextError(
            f"The warehouse's database cannot hold this text: {str(error).splitlines()[0]}. Nothing was changed. "
            "Create a database with ENCODING 'UTF8', and move there with `fieldrel backup` and `fieldrel restore`."
        )
    return None
