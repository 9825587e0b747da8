"""Statements for servers that the tests do not run."""

import datetime as dt

import pytest
from sqlalchemy.dialects import mssql, oracle

from fieldrel.errors import UserError
from fieldrel.intake.checking import ImportRules
from fieldrel.intake.layouts.layout import find_layout
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.intake.sync.counting import Counting
from fieldrel.intake.sync.marks import Mark
from fieldrel.intake.sync.reading import heading_named
from fieldrel.intake.sync.statements import Statements, column
from fieldrel.settings import Settings


def source(query):
    return SourceConfig(name="s", url="sqlite://", kind="failures", query=query)


def written(statement, dialect):
    return " ".join(str(statement.compile(dialect=dialect, compile_kwargs={"literal_binds": True})).split())


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (
            "SELECT sn FROM v ORDER BY sn;",
            "SELECT [sn] FROM (SELECT sn FROM v ORDER BY sn OFFSET 0 ROWS ) AS source_rows",
        ),
        ("SELECT TOP 5 sn FROM v ORDER BY sn", "SELECT [sn] FROM (SELECT TOP 5 sn FROM v ORDER BY sn ) AS source_rows"),
        (
            "SELECT sn, rank() OVER (ORDER BY d) AS [order] FROM v WHERE c = ') ORDER BY :x'",
            "SELECT [sn] FROM (SELECT sn, rank() OVER (ORDER BY d) AS [order] FROM v WHERE c = ') ORDER BY :x' ) "
            "AS source_rows",
        ),
        (
            "/* a /* b */ ( */ ;with a (sn) as (SELECT ':x'), [b c] AS (SELECT * FROM a) -- it's all\n"
            "SELECT * FROM [b c] order by 1 OPTION (MAXRECURSION 0)",
            "with a (sn) as (SELECT ':x'), [b c] AS (SELECT * FROM a) -- it's all SELECT [sn] FROM (SELECT * FROM "
            "[b c] order by 1 OFFSET 0 ROWS ) AS source_rows OPTION (MAXRECURSION 0)",
        ),
    ],
)
def test_sql_server_gets_no_with_or_bare_order_by_in_a_subquery(query, expected):
    assert written(Statements(source(query), mssql.dialect()).select([column("sn")]), mssql.dialect()) == expected


def test_what_sql_server_would_be_sent_runs_as_standard_sql(postgresql):
    sql = Statements(source("WITH v AS (SELECT 'a%:b' AS sn, 7 AS n) SELECT * FROM v ORDER BY n"), mssql.dialect())
    with postgresql.engine.connect() as connection:
        assert connection.execute(sql.select([column("sn")], column("n") > 6)).all() == [("a%:b",)]


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM v",
        "WITH a AS (SELECT * FROM v) DELETE FROM a",
        "WITH a AS (SELECT * FROM v) INSERT INTO w SELECT * FROM a",
        "SELECT 1 AS a) AS b DELETE FROM v COMMIT SELECT * FROM (SELECT 1 AS a",
        "SELECT 1; DELETE FROM v",
        "SELECT 'unclosed",
    ],
)
def test_sql_server_is_sent_only_a_single_select(query):
    with pytest.raises(UserError, match="must be a single SELECT"):
        Statements(source(query), mssql.dialect())


@pytest.mark.parametrize(
    ("stated", "quoted"), [("entered", '"ENTERED"'), ("DATE", '"DATE"'), ("LEFTON", '"LeftOn"'), ("sn", '"sn"')]
)
def test_oracle_columns_match_in_any_case_and_are_quoted_as_it_names_them(stated, quoted):
    config, dialect = source("SELECT * FROM v"), oracle.dialect()
    name, sql = heading_named(config, stated, ["ENTERED", "DATE", "LeftOn", "SN", "sn"]), Statements(config, dialect)
    select = sql.select([column(name)], sql.not_behind(name, Mark.of(dt.date(2024, 3, 11)), 10))
    start = f"SELECT {quoted} FROM (SELECT * FROM v ) source_rows WHERE {quoted} >= TO_DATE('2024-03-01'"
    assert written(select, dialect).startswith(start)


def test_oracle_gets_lists_of_at_most_a_thousand():
    condition = Statements(source("SELECT * FROM v"), oracle.dialect()).among("SN", [f"k{n}" for n in range(2001)])
    lists = written(condition, oracle.dialect()).split(" IN ")[1:]
    assert [each.count("'k") for each in lists] == [1000, 1000, 1]


def test_sql_server_is_asked_for_the_day_of_a_text_with_substring():
    config, dialect, sent = source("SELECT * FROM v"), mssql.dialect(), []

    def fetch(statement):
        sent.append(written(statement, dialect))
        return [] if sent[1:] else [("2024-01-05 10:30",)]

    config = config.model_copy(update={"kind": "shipments", "part": "P"})
    layout = find_layout(["serial_number", "ship_date"], "s", config.choices)
    Counting(config, Statements(config, dialect), fetch, layout, layout.headings).read(ImportRules(Settings()))
    assert "substring(CAST([ship_date] AS NVARCHAR(400)), 1, 10)" in sent[-1]
    assert "substr(" not in sent[-1]
