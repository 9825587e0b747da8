"""Reads a company's databases, and imports all of them as one transaction."""

import contextlib
import dataclasses
import datetime as dt
import decimal
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa

from fieldrel.errors import UserError
from fieldrel.intake.checking import Checked, Rules, check_sheet
from fieldrel.intake.importing import Imported, store
from fieldrel.intake.sheet import Sheet, chunks_of
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.intake.synonyms import normalised
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.history import sync_marks
from fieldrel.wording import listed

ROWS_PER_FETCH = 5_000
# A few days of rows can be mostly bad ones by chance, and refusing them would stop every later sync.
TOLERATED_IN_AN_INCREMENT = 10
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "sqlite": "PRAGMA query_only = ON",
}


def sync(
    warehouse: Warehouse, sources: Sequence[SourceConfig], rules: Rules, *, full: bool = False, **options: Any
) -> Imported:
    """If one source fails nothing is stored: shipments without their failures would look like good news."""
    with warehouse.snapshot() as snapshot:
        marks = {} if full else sync_marks(snapshot)
    addresses = [source.address() for source in sources]
    sheets = [_read(s, url, marks.get(s.identity), rules) for s, url in zip(sources, addresses, strict=True)]
    return store(warehouse, sheets, rules, **options)


def _read(source: SourceConfig, url: sa.URL, mark: str | None, rules: Rules) -> Checked:
    newest = _Newest(source)
    with _connection(source, url) as connection:
        result = connection.execute(_select(source, mark), execution_options={"yield_per": ROWS_PER_FETCH})
        headings = list(result.keys())
        for heading in filter(None, source.columns.values()):
            if normalised(heading) not in map(normalised, headings):
                raise UserError(f"Source {source.name} has no column '{heading}'. It has {listed(headings, most=30)}.")
        sheet = Sheet(
            f"source {source.name}", source.name, chunks_of(newest.watching(headings, result)), headings_first=True
        )
        rules = dataclasses.replace(rules, tolerated=TOLERATED_IN_AN_INCREMENT if mark else 0)
        checked = check_sheet(sheet, lambda *_: source.choices, rules)
    if checked.source and newest.value is not None:
        checked.source.sync_mark = (source.identity, _dump_mark(newest.value))
    return checked


@contextlib.contextmanager
def _connection(source: SourceConfig, url: sa.URL) -> Iterator[sa.Connection]:
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
        raise UserError(f"Source {source.name}: there is no file {url.database}.")
    try:
        engine = sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True, connect_args=_timeouts(url))
    except (ImportError, sa.exc.NoSuchModuleError) as error:
        package = getattr(error, "name", None) or url.drivername
        raise UserError(f"Source {source.name} needs a database driver: install {package} with pip.") from None
    try:
        with engine.connect() as connection:  # never committed
            if statement := _READ_ONLY.get(engine.dialect.name):
                connection.exec_driver_sql(statement)
            yield connection
    except (sa.exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error, OSError) as error:
        cause = " ".join(str(getattr(error, "orig", error)).split())[:400]
        for secret in filter(
            None, (url.password, quote(url.password or ""), *url.normalized_query.get("password", ()))
        ):
            cause = cause.replace(secret, "***")
        raise UserError(f"Source {source.name} could not be read: {cause}\nNothing was imported.") from None


def _timeouts(url: sa.URL) -> dict[str, int]:
    """A server that vanishes without closing the connection must not hang an unattended run."""
    by_driver = {
        "psycopg": {"connect_timeout": 20, "keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 6},
        "pymysql": {"connect_timeout": 20, "read_timeout": 1800},
    }
    return {key: value for key, value in by_driver.get(url.get_driver_name(), {}).items() if key not in url.query}


def _select(source: SourceConfig, mark: str | None) -> sa.Select[Any]:
    origin: sa.FromClause
    if source.table:
        schema, _, name = source.table.rpartition(".")
        origin = sa.table(name, schema=schema or None)
    else:
        # As a subquery, so that nothing but a SELECT can run. The line break ends a closing comment.
        text = (source.query or "").strip().rstrip(";").replace(":", r"\:") + "\n"
        origin = sa.text(text).columns().subquery("source_rows")
    select: sa.Select[Any] = sa.select(sa.text("*")).select_from(origin)
    if not (source.incremental and mark):
        return select
    column: sa.ColumnClause[Any] = sa.column(source.incremental)
    return select.where(sa.or_(column >= _less(_load_mark(mark), source.look_back), column.is_(None)))


class _Newest:
    """The largest value of the incremental column."""

    def __init__(self, source: SourceConfig) -> None:
        self.source = source
        self.value: Any = None

    def watching(self, headings: list[str], rows: sa.Result[Any]) -> Iterator[Sequence[Any]]:
        name = self.source.incremental
        if name and name not in headings:
            raise UserError(f"Source {self.source.name} has no column '{name}'. It has {listed(headings, most=30)}.")
        yield headings
        position, today = headings.index(name) if name else None, dt.date.today()
        for row in rows:
            value = None if position is None else row[position]
            if isinstance(value, str) and _as_date(value) is None:  # such as MariaDB's 0000-00-00
                value = None
            # One date mistyped into the future would otherwise hide all rows until then.
            if value is not None and (self.value is None or value > self.value) and (_as_date(value) or today) <= today:
                self.value = value
            yield row


def _as_date(value: Any) -> dt.date | None:
    try:
        return dt.date.fromisoformat(str(value)[:10]) if isinstance(value, str | dt.date) else None
    except ValueError:
        return None


def _dump_mark(value: Any) -> str:
    if isinstance(value, int | float | decimal.Decimal):
        return json.dumps(["number", int(value // 1)])
    if _as_date(value) is None:
        raise UserError("An incremental column must hold dates, timestamps or numbers.")
    return json.dumps(["text" if isinstance(value, str) else "date", str(value)[:10]])


def _load_mark(mark: str) -> int | str | dt.date:
    kind, value = json.loads(mark)
    return dt.date.fromisoformat(value) if kind == "date" else value


def _less(mark: int | str | dt.date, look_back: int) -> int | str | dt.date:
    """By that many days or, for a number, by that much."""
    if isinstance(mark, int):
        return mark - look_back
    since = (_as_date(mark) or dt.date.max) - dt.timedelta(days=min(look_back, 36_500))
    return since.isoformat() if isinstance(mark, str) else since
