"""Records belong to sources, claims have lines and a status, and the history keeps what each correction became."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

_RECORD_TABLES = (
    *("shipments", "events", "units", "shipment_counts", "monthly_shipments", "monthly_returns"),
    *("systems", "replacements", "lives", "sites", "parts", "aliases", "edits"),
)


def upgrade() -> None:
    for table in _RECORD_TABLES:
        op.add_column(table, sa.Column("delivery_id", sa.Integer()))
    for table in ("shipments", "events", "units"):
        _add(table, sa.BigInteger(), "fingerprint")
    _add("events", sa.Text(), "line", "status", "component")
    _add("events", sa.Boolean(), "cancelled", "causal")
    _add("events", sa.Double(), "parts_cost", "labour_cost", "travel_cost")
    _add("edits", sa.Text(), "case_number", "details")
    _add("imports", sa.Date(), "through_stated")
    _add("imports", sa.JSON(), "changes")
    _index_some_events("ix_events_case_number", "case_number", "case_number IS NOT NULL")
    _index_some_events("ix_events_with_component", "part_number", "component IS NOT NULL")
    op.create_table(
        "deliveries",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("import_id", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("name", "kind")),
        *(sa.Column(name, sa.Text()) for name in ("source", "headings", "digest")),
        sa.Column("is_synced", sa.Boolean(), nullable=False),
        *(sa.Column(name, sa.Date()) for name in ("latest", "last_day")),
        *(sa.Column(name, sa.JSON(), nullable=False) for name in ("joined", "status_words")),
    )
    op.create_table(
        "corrected_records",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("import_id", sa.Integer(), nullable=False, index=True),
        sa.Column("table_name", sa.Text(), nullable=False),
        sa.Column("parquet", sa.LargeBinary(), nullable=False),
    )


def _add(table: str, column_type: sa.types.TypeEngine, *names: str) -> None:  # type: ignore[type-arg]
    for name in names:
        op.add_column(table, sa.Column(name, column_type))


def _index_some_events(name: str, column: str, condition: str) -> None:
    op.create_index(name, "events", [column], sqlite_where=sa.text(condition), postgresql_where=sa.text(condition))
