"""A read-only connection to a source, whose values do not depend on how its server or client is set up."""

import contextlib
import datetime as dt
import decimal
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa

from fieldrel.errors import UserError
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.intake.sync.statements import NOT_SIGNIFICANT

# Named zones need tables that most MariaDB servers lack, so its timestamps come in UTC and are converted here.
_MYSQL = ("SET time_zone = '+00:00'", "START TRANSACTION READ ONLY")
_SESSION = {
    "postgresql": (
        "SET TRANSACTION READ ONLY",
        "SET LOCAL TIME ZONE '{zone}'",
        "SET LOCAL DateStyle = ISO",
        "SET LOCAL IntervalStyle = postgres",
    ),
    "mysql": _MYSQL,
    "mariadb": _MYSQL,
    "oracle": ("ALTER SESSION SET TIME_ZONE = '{zone}'", "SET TRANSACTION READ ONLY"),
    "sqlite": ("PRAGMA query_only = ON",),
}
_NOT_IN_THE_ENCODING = "22021"  # PostgreSQL's SQLSTATE


class ZeroFilled(decimal.Decimal):
    """A number that the server shows with zeros in front. As a serial number it keeps them."""

    def __init__(self, shown: str) -> None:
        self.shown = shown


@contextlib.contextmanager
def connection_to(source: SourceConfig, url: sa.URL) -> Iterator[sa.Connection]:
    """Open a read-only connection to a source, and turn any error while reading into a message for the user."""
    engine = _engine(source, url)
    try:
        with engine.connect() as connection:  # never committed
            if adapt := _ADAPTERS.get(engine.dialect.driver):
                adapt(connection.connection.driver_connection)
            for statement in _SESSION.get(engine.dialect.name, ()):
                connection.exec_driver_sql(statement.format(zone=source.zone.key))
            yield connection
    except _errors_of(engine) as error:
        raise UserError(
            f"Source {source.name} could not be read: {_cause(error, url)}\nNothing was imported."
        ) from None


def _errors_of(engine: sa.Engine) -> tuple[type[Exception], ...]:
    """Return the errors that reading a source can raise. PyHive passes on those of its transport."""
    errors = sa.exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error, OSError, EOFError, UnicodeError
    if engine.dialect.name != "hive":
        return errors
    from thrift.Thrift import TException

    return *errors, TException


def _engine(source: SourceConfig, url: sa.URL) -> sa.Engine:
    """Create the engine for a source, or say that its file or its driver is missing."""
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
        raise UserError(f"Source {source.name}: there is no file {url.database}.")
    if str(url.query.get("client_encoding")).upper() == "SQL_ASCII":  # which names no encoding
        url = url.difference_update_query(["client_encoding"])
    try:
        return sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True, connect_args=_defaults(url))
    except (ImportError, sa.exc.NoSuchModuleError) as error:
        package = getattr(error, "name", None) or url.drivername
        raise UserError(f"Source {source.name} needs a database driver: install {package} with pip.") from None
    except (sa.exc.ArgumentError, ValueError, TypeError):
        raise UserError(f"Source {source.name}: its address has a part that the driver does not accept.") from None


def _defaults(url: sa.URL) -> dict[str, object]:
    """Return the driver's timeouts and other options that the URL does not set.

    A server that vanishes without closing the connection must not hang an unattended run.
    """
    keepalives = {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 6}
    by_driver: dict[str, dict[str, object]] = {
        "psycopg": {"connect_timeout": 20, "client_encoding": "utf8", **keepalives},
        "pymysql": {"connect_timeout": 20, "read_timeout": 1800},
        "thrift": {"auth": "LDAP"} if url.password else {},  # without which PyHive refuses to send a password
    }
    return {key: value for key, value in by_driver.get(url.get_driver_name(), {}).items() if key not in url.query}


def _cause(error: Exception, url: sa.URL) -> str:
    """Return a database error's message, cut short and with the password hidden."""
    original = getattr(error, "orig", error)
    status = getattr(next(iter(original.args), None), "status", None)  # PyHive gives Spark's whole response
    cause = " ".join(str(getattr(status, "errorMessage", original)).split())
    for secret in filter(None, (url.password, quote(url.password or ""), *url.normalized_query.get("password", ()))):
        cause = cause.replace(secret, "***")
    if getattr(original, "sqlstate", None) == _NOT_IN_THE_ENCODING:
        return f"{cause[:400]}. Name the encoding of its text in the address, as in ?client_encoding=WIN1252."
    return cause[:400]


def _adapt_psycopg(connection: Any) -> None:
    """Make a PostgreSQL connection return dates that Python lacks, such as infinity, as text that is then rejected."""
    from psycopg import DataError, adapters, pq
    from psycopg.adapt import Loader

    class Lenient(Loader):
        def __init__(self, oid: int, context: Any = None) -> None:
            strict = adapters.get_loader(oid, pq.Format.TEXT)
            assert strict
            self.strict = strict(oid, context)

        def load(self, data: Any) -> Any:
            """Return the value as psycopg would, or a text if it is out of range."""
            try:
                return self.strict.load(data)
            except (DataError, OverflowError):
                return f"out of range: {bytes(data).decode()}"

    for name in ("date", "timestamp", "timestamptz", "time", "timetz", "interval"):
        connection.adapters.register_loader(name, Lenient)


def _adapt_pymysql(connection: Any) -> None:
    """Make a MySQL connection return timestamps in UTC, and keep the leading zeros of ZEROFILL numbers."""

    def in_utc(text: str) -> dt.datetime | str:
        try:
            return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC)
        except ValueError:  # the zero date
            return text

    def keeping_zeros(number: Callable[[str], object]) -> Callable[[str], object]:
        return lambda text: ZeroFilled(text) if text[0] == "0" and text[1:2].isdigit() else number(text)

    from pymysql.constants import FIELD_TYPE  # type: ignore[import-untyped]

    connection.decoders[FIELD_TYPE.TIMESTAMP] = in_utc
    for name in ("TINY", "SHORT", "INT24", "LONG", "LONGLONG", "NEWDECIMAL", "FLOAT", "DOUBLE"):
        code = getattr(FIELD_TYPE, name)
        connection.decoders[code] = keeping_zeros(connection.decoders[code])


def _adapt_sqlite(connection: Any) -> None:
    """Make a SQLite connection return text that is not UTF-8 as bytes, and give it the function `rough_key`."""

    def text_or_bytes(data: bytes) -> str | bytes:
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data

    def rough_key(data: bytes | None) -> str:
        return re.sub(NOT_SIGNIFICANT, "", (data or b"").decode("ascii", "ignore").lower())

    connection.text_factory = text_or_bytes
    connection.create_function("rough_key", 1, rough_key, deterministic=True)


_ADAPTERS = {"psycopg": _adapt_psycopg, "pymysql": _adapt_pymysql, "pysqlite": _adapt_sqlite}
