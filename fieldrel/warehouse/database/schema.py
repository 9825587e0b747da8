"""Today's tables. A change here needs a migration; a test compares the two."""

import uuid
from typing import Any

import sqlalchemy as sa

from fieldrel.records import COUNT, DATE, FLAG, NUMBER, RECORD_TYPES, SERIAL_TYPES, TEXT, RecordType
from fieldrel.safe_text import encodable

metadata = sa.MetaData()


class Text(sa.TypeDecorator[str]):
    """A text column that takes whatever a user sends. PostgreSQL has no NUL, so there it is spelt out."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        """Replace the characters that the database cannot store in a text, such as NUL on PostgreSQL."""
        if not isinstance(value, str):
            return value
        return encodable(value if dialect.name == "sqlite" else value.replace("\0", r"\0"))


_ROW_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
# Byte order makes PostgreSQL's indexes fast, and the same as SQLite's.
_KEY_TEXT = Text().with_variant(Text(collation="C"), "postgresql")
_INDEXED = ("part_number", "serial_number", "parent_serial", "site_id", "dimension", "product")
_TYPES: dict[Any, Any] = {
    TEXT: Text(),
    DATE: sa.Date(),
    NUMBER: sa.Double(),
    COUNT: sa.BigInteger(),
    FLAG: sa.Boolean(),
}


FORM = "serial_form"  # of the serial number, without what differs between its spellings
_WITH_ORDINALS = ("shipment_counts", "lives", "replacements")  # formats up to 0008 numbered their equal rows


def record_index(kind: RecordType) -> list[str]:
    """Return the columns by which a kind of record is indexed.

    The action comes before the serial number, or a month's failures would touch every page among all the installs.
    """
    if kind in SERIAL_TYPES:
        return [*(name for name in ("part_number", "action") if name in kind.key), FORM]
    return [name for name in kind.key if name in _INDEXED]


def _record_table(kind: RecordType) -> sa.Table:
    """Declare the SQL table of a kind of record, with its bookkeeping columns and its index."""
    indexed = [name for name in kind.key if name in _INDEXED]
    columns = [
        sa.Column(f.name, _KEY_TEXT if f.name in indexed else _TYPES[f.type], nullable=f.name not in kind.key)
        for f in kind.schema
    ]
    return sa.Table(
        kind.name,
        metadata,
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("import_id", sa.Integer, nullable=False),
        sa.Column("delivery_id", sa.Integer),  # blank in records from before format 0009, until a source adopts them
        *columns,
        *([sa.Column("ordinal", sa.BigInteger)] if kind.name in _WITH_ORDINALS else []),
        *([sa.Column(FORM, _KEY_TEXT), sa.Column("fingerprint", sa.BigInteger)] if kind in SERIAL_TYPES else []),
        sa.Index(f"ix_{kind.name}_key", *record_index(kind)),
    )


RECORD_TABLES = {name: _record_table(kind) for name, kind in RECORD_TYPES.items()}


def _index_of_some_events(name: str, indexed: str, filled: str) -> sa.Index:
    """Index only the events that have a value in the column `filled`, so that installs cost nothing."""
    events = RECORD_TABLES["events"].c
    has_value = events[filled].is_not(None)
    return sa.Index(name, events[indexed], sqlite_where=has_value, postgresql_where=has_value)


_index_of_some_events("ix_events_case_number", "case_number", "case_number")
_index_of_some_events("ix_events_with_component", "part_number", "component")

state = sa.Table(
    "warehouse_state",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("version", Text, nullable=False),  # new with every change; caches are keyed on it
    sa.Column("ledger_version", sa.Integer, nullable=False),
    sa.Column("through", sa.Date),
    sa.Column("latest_record", sa.Date),
    sa.Column("label", Text),  # shown on every page
)

imports = sa.Table(
    "imports",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("imported_at", sa.DateTime, nullable=False),  # UTC, as every time here
    sa.Column("imported_by", Text),
    sa.Column("sources", sa.JSON, nullable=False),
    sa.Column("digest", Text, nullable=False),
    sa.Column("added", sa.BigInteger, nullable=False),
    sa.Column("replaced", sa.BigInteger, nullable=False),
    sa.Column("set_aside", sa.BigInteger, nullable=False),
    sa.Column("through", sa.Date),
    sa.Column("through_before", sa.Date),
    sa.Column("latest_record_before", sa.Date),
    sa.Column("undone_at", sa.DateTime),
    sa.Column("through_stated", sa.Date),  # as given with --through
    sa.Column("changes", sa.JSON),  # counts and costs, by kind of record and by change
)

# Each file, sheet or query that an import read. A source is a set of deliveries that have joined each other.
deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("import_id", sa.Integer, nullable=False),
    *(sa.Column(name, Text, nullable=False) for name in ("name", "kind")),
    sa.Column("source", Text),  # the name that the user gave it
    sa.Column("is_synced", sa.Boolean, nullable=False),
    sa.Column("headings", Text),  # a hash
    sa.Column("digest", Text),  # of the file
    *(sa.Column(name, sa.Date) for name in ("latest", "last_day")),
    sa.Column("joined", sa.JSON, nullable=False),  # the ids of earlier deliveries
    sa.Column("status_words", sa.JSON, nullable=False),  # the `Meaning` of each
)


def _history(name: str) -> sa.Table:
    """Declare a table that keeps, as Parquet, the old rows that each import changed."""
    return sa.Table(
        name,
        metadata,
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("import_id", sa.Integer, nullable=False, index=True),
        sa.Column("table_name", Text, nullable=False),
        sa.Column("parquet", sa.LargeBinary, nullable=False),
    )


replaced_records = _history("replaced_records")  # the rows that an import took out, as they were
corrected_records = _history("corrected_records")  # the rows that took their place, each with the id that it `corrects`

rejected_rows = sa.Table(
    "rejected_rows",
    metadata,
    sa.Column("id", _ROW_ID, primary_key=True),
    sa.Column("import_id", sa.Integer, nullable=False, index=True),
    sa.Column("source", Text, nullable=False),
    sa.Column("row_number", sa.BigInteger, nullable=False),
    sa.Column("heading", Text, nullable=False),
    sa.Column("cause", Text, nullable=False),
    sa.Column("cells", Text, nullable=False),  # a JSON object of heading to text
)

sync_marks = sa.Table(
    "sync_marks",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("import_id", sa.Integer, nullable=False),
    sa.Column("source", Text, nullable=False),
    sa.Column("mark", Text, nullable=False),
)

remembered_layouts = sa.Table(
    "remembered_layouts",
    metadata,
    sa.Column("headings", Text, primary_key=True),  # a hash
    sa.Column("choices", sa.JSON, nullable=False),
)

upload_pieces = sa.Table(
    "upload_pieces",
    metadata,
    sa.Column("token", Text, primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("file_name", Text, nullable=False),
    sa.Column("uploaded_at", sa.DateTime, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

follow_ups = sa.Table(
    "follow_ups",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    *(sa.Column(name, Text, nullable=False) for name in ("part", "kind", "month", "status")),
    sa.Column("owner", Text),
    sa.Column("note", Text),
    sa.Column("made_by", Text, nullable=False),
    sa.Column("made_at", sa.DateTime, nullable=False),
)

# The register of problems. `workspace/register.py` says what its columns hold.
problems = sa.Table(
    "problems",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    *(sa.Column(name, Text, nullable=False) for name in ("part", "origin", "description", "status")),
    *(sa.Column(name, Text) for name in ("title", "owner", "root_cause", "first_good_lot", "fix_scope")),
    sa.Column("fixed_from", sa.Date),
    sa.Column("merged_into", sa.Integer),
    *(sa.Column(name, Text) for name in ("basis", "assessment", "failures")),
)

problem_months = sa.Table(
    "problem_months",
    metadata,
    sa.Column("problem_id", sa.Integer, primary_key=True),
    sa.Column("month", Text, primary_key=True),
    sa.Column("import_id", sa.Integer, nullable=False),
    *(sa.Column(name, Text, nullable=False) for name in ("description", "trend")),
    sa.Column("stands_out", sa.Boolean, nullable=False),
    *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("observed", "units_exposed")),
    sa.Column("expected", sa.Double, nullable=False),
    *(sa.Column(name, sa.Double) for name in ("excess_cost", "more_expected")),
)

problem_entries = sa.Table(
    "problem_entries",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("problem_id", sa.Integer, nullable=False),
    sa.Column("changes", sa.JSON, nullable=False),
    *(sa.Column(name, Text) for name in ("event", "note", "made_by")),
    sa.Column("made_at", sa.DateTime, nullable=False),
    sa.Column("follow_up_id", sa.Integer),
)

problem_actions = sa.Table(
    "problem_actions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("problem_id", sa.Integer, nullable=False),
    *(sa.Column(name, Text, nullable=False) for name in ("text", "owner")),
    sa.Column("due", sa.Date, nullable=False),
    sa.Column("done_on", sa.Date),
)

register_revision = sa.Table(
    "register_revision",
    metadata,
    sa.Column("value", Text, primary_key=True),
)

closed_months = sa.Table(
    "closed_months",
    metadata,
    sa.Column("month", Text, primary_key=True),
    sa.Column("closed_by", Text),
    sa.Column("closed_at", sa.DateTime, nullable=False),
    sa.Column("stamp", Text, nullable=False),
)

closed_files = sa.Table(
    "closed_files",
    metadata,
    sa.Column("month", Text, primary_key=True),
    sa.Column("name", Text, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),  # compressed with zlib
)

dated_notes = sa.Table(
    "dated_notes",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("part", Text),
    sa.Column("date", sa.Date, nullable=False),
    sa.Column("text", Text, nullable=False),
    sa.Column("made_by", Text, nullable=False),
    sa.Column("made_at", sa.DateTime, nullable=False),
)

users = sa.Table(
    "users",
    metadata,
    sa.Column("name", Text, primary_key=True),
    sa.Column("role", Text, nullable=False),
    sa.Column("password_hash", Text),
    sa.Column("session_key", Text, nullable=False),
    sa.Column("created_at", sa.DateTime, nullable=False),
)


def _entries(name: str, when: str, *texts: str) -> sa.Table:
    """Declare a SQL table with an id, a timestamp column named `when`, and these required text columns."""
    columns = [sa.Column(text, Text, nullable=False) for text in texts]
    return sa.Table(
        name,
        metadata,
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column(when, sa.DateTime, nullable=False),
        *columns,
    )


api_tokens = _entries("api_tokens", "created_at", "user_name", "label", "digest")
sign_in_attempts = _entries("sign_in_attempts", "at", "name", "address")
write_log = _entries("write_log", "made_at", "made_by", "action", "detail")
secret_key = sa.Table("secret_key", metadata, sa.Column("value", Text, primary_key=True))

# The tables below are derived from the records and can always be rebuilt.
grouped_spells = sa.Table(
    "grouped_spells",
    metadata,
    sa.Column("part_number", Text, primary_key=True),
    sa.Column("stamp", Text, default=lambda: uuid.uuid4().hex),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("arrow", sa.LargeBinary, nullable=False),
)

component_spells = sa.Table(
    "component_spells",
    metadata,
    sa.Column("part_number", Text, primary_key=True),
    sa.Column("basis", Text, nullable=False),  # a digest of all that the components were worked out from
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("arrow", sa.LargeBinary, nullable=False),  # empty where the groups are worked out on reading
)

unit_spells = sa.Table(
    "unit_spells",
    metadata,
    sa.Column("part_number", Text, primary_key=True),
    sa.Column("layer", sa.Integer, primary_key=True),  # from 0, the oldest
    sa.Column("spells", sa.BigInteger, nullable=False),
    sa.Column("own_columns", sa.JSON, nullable=False),
    sa.Column("dropped", sa.JSON, nullable=False),
    sa.Column("parquet", sa.LargeBinary, nullable=False),
)

units_ahead = sa.Table(
    "units_ahead",
    metadata,
    sa.Column("part_number", _KEY_TEXT, nullable=False),
    sa.Column("serial_number", _KEY_TEXT, nullable=False),
    sa.Column("latest", sa.Date, nullable=False),  # of one record's dates
)

part_results = sa.Table(
    "part_results",
    metadata,
    sa.Column("name", Text, primary_key=True),
    sa.Column("part_number", Text, primary_key=True),
    sa.Column("basis", Text, nullable=False),  # a digest of all that the result was worked out from
    sa.Column("content", Text, nullable=False),
)
