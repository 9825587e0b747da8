"""The SQL that is sent to a source, in its own dialect."""

import datetime as dt
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

from fieldrel.errors import UserError
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.intake.sync.marks import FIRST_USABLE_DAY, Mark
from fieldrel.intake.sync.sql_server import split_query

NOT_SIGNIFICANT = "[^a-z1-9]"  # what two spellings of one key may differ in, once in lower case
_SIGNS = " \t\r\n-_./0"  # the same, where a server has no regular expressions
_MOST_KEYS = 200_000  # in one statement
_MOST_KEYS_ON_SQL_SERVER = 10_000
_ORACLE_LIST = 1_000  # the most that Oracle allows in one IN list
_WITH_PATTERNS = ("postgresql", "mariadb", "oracle")
Expression = sa.ColumnElement[Any]


def column(name: str) -> Expression:
    """Return the SQL for a column, quoted so that it has the very name that the driver gave."""
    return sa.column(sa.quoted_name(name, quote=True))


def constant(value: str | int) -> Expression:
    """Write one of our own values into the SQL. As a parameter it would differ between a column and its GROUP BY."""
    return sa.literal(value, literal_execute=True)


class Statements:
    """Builds the SELECT statements on one source's table or query."""

    def __init__(self, source: SourceConfig, dialect: sa.Dialect) -> None:
        self.dialect = "mariadb" if getattr(dialect, "is_mariadb", False) else dialect.name
        self._most_keys = _MOST_KEYS_ON_SQL_SERVER if self.dialect == "mssql" else _MOST_KEYS
        self.before = self.after = ""
        self.origin: sa.FromClause
        if source.table:
            schema, _, name = source.table.rpartition(".")
            self.origin = sa.table(name, schema=schema or None)
            return
        query = (source.query or "").strip().rstrip(";").replace(":", r"\:")
        if self.dialect == "mssql":
            if not (pieces := split_query(query)):
                raise UserError(f"Source {source.name}: its query must be a single SELECT.")
            self.before, query, self.after = pieces
        # As a subquery, so that nothing but a SELECT can run. The line break ends a closing comment.
        self.origin = sa.text(query + "\n").columns().subquery("source_rows")

    def headings(self) -> sa.Executable:
        """Return a statement that gives the source's column names and no rows."""
        return self.select([sa.literal_column("*")], sa.false())

    def select(
        self,
        columns: list[Expression],
        where: Expression | None = None,
        *,
        group_by: Sequence[Expression] = (),
        limit: int | None = None,
    ) -> sa.Executable:
        """Return a statement that selects these columns from the source."""
        select = sa.select(*columns).select_from(self.origin).group_by(*group_by).limit(limit)
        select = select if where is None else select.where(where)
        if self.after:
            select = select.suffix_with(self.after)
        if not self.before:
            return select
        return _PrefixedSelect(sa.text(self.before + "\n"), select)

    def not_behind(self, name: str, mark: Mark, look_back: int) -> Expression:
        """Return a condition that leaves out only the rows whose value is usable and lies before the look-back."""
        value, since = column(name), mark.since(look_back)
        if mark.kind == "number":
            return sa.or_(value >= since, value.is_(None))
        start, first = dt.date.fromordinal(since), FIRST_USABLE_DAY
        if mark.kind == "date":
            zeros = ("month", "day") if self.dialect in ("mariadb", "mysql") else ()
            return sa.or_(value >= start, value < first, value.is_(None), *(sa.extract(z, value) == 0 for z in zeros))
        form, shape = ("%Y-%m-%d", "____-__-__%") if mark.kind == "text" else ("%Y%m%d", "________")
        other_form = sa.or_(value.not_like(shape), *(value.like(f"%{sign}%") for sign in "-./" if mark.kind != "text"))
        return sa.or_(value >= start.strftime(form), value < first.strftime(form), value.is_(None), other_form)

    def rough_key(self, name: str) -> Expression:
        """Return the SQL for a form of a key that all its spellings share, and a few other keys too."""
        key: Expression = sa.func.lower(sa.cast(column(name), sa.Unicode(400)))
        if self.dialect == "sqlite":
            key = sa.func.rough_key(sa.cast(column(name), sa.LargeBinary))
        elif self.dialect in _WITH_PATTERNS:
            key = key.regexp_replace(NOT_SIGNIFICANT, "", flags="g" if self.dialect == "postgresql" else None)
        else:
            for sign in _SIGNS:
                key = sa.func.replace(key, sign, "")
        return sa.func.coalesce(key, "0")

    def having_any(self, name: str, keys: Iterable[str]) -> Iterator[Expression]:
        """Yield conditions that together find the rows of these keys, in any spelling."""
        has_patterns = self.dialect in ("sqlite", *_WITH_PATTERNS)
        dropped = re.compile(NOT_SIGNIFICANT if has_patterns else f"[{re.escape(_SIGNS)}]")
        rough = sorted({dropped.sub("", key.lower()) for key in keys})
        for start in range(0, len(rough), self._most_keys):
            yield self._among(name, rough[start : start + self._most_keys])

    def among(self, name: str, rough_keys: Collection[str]) -> Expression | None:
        """Return a condition for the rows that have one of these rough keys, or None if they are too many.

        A list and not a join, which could change the order of rows, and so which of two for one record stands.
        """
        return self._among(name, rough_keys) if len(rough_keys) <= self._most_keys else None

    def _among(self, name: str, rough_keys: Collection[str]) -> Expression:
        """Return a condition for the rows that have one of these rough keys, in lists that the server accepts."""
        keys, size = sorted(rough_keys), _ORACLE_LIST if self.dialect == "oracle" else _MOST_KEYS
        # Spark reads a backslash in a literal as an escape. SQLAlchemy does not know that, and PyHive does.
        is_literal = self.dialect != "hive"
        lists = (
            sa.bindparam(None, keys[start : start + size], sa.Unicode, expanding=True, literal_execute=is_literal)
            for start in range(0, len(keys), size)
        )
        return sa.or_(sa.false(), *map(self.rough_key(name).in_, lists))


class _PrefixedSelect(sa.Executable, sa.ClauseElement):
    """A SELECT with text in front of it, such as SQL Server's WITH clause."""

    inherit_cache = False

    def __init__(self, text: sa.TextClause, select: sa.Select[Any]) -> None:
        self.pieces = (text, select)


@compiles(_PrefixedSelect)
def _compile(element: _PrefixedSelect, compiler: SQLCompiler, **options: Any) -> str:
    """Render a statement that has text in front of it as SQL."""
    return "".join(compiler.process(piece, **options) for piece in element.pieces)
