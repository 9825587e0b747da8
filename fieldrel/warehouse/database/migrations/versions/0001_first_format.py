"""The first format."""

import secrets
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ROW_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
KEY_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def optional(sql_type: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sql_type) for name in names.split()]


def required(sql_type: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sql_type, nullable=False) for name in names.split()]


def key(sql_type: Any, name: str = "id") -> sa.Column[Any]:
    return sa.Column(name, sql_type, primary_key=True)


def create_records(name: str, indexed: str, *columns: sa.Column[Any]) -> None:
    op.create_table(name, key(ROW_ID), *required(sa.Integer, "import_id"), *required(KEY_TEXT, indexed), *columns)
    op.create_index(f"ix_{name}_key", name, indexed.split())


def shipment_details() -> list[sa.Column[Any]]:
    return optional(sa.Text, "revision plant customer sales_order channel")


def event_details() -> list[sa.Column[Any]]:
    return [
        *optional(sa.Date, "reported_date"),
        *optional(sa.Text, "site_id parent_serial parent_part socket reason case_number"),
        *optional(sa.Double, "prior_hours downtime_hours labour_hours"),
        *optional(sa.Boolean, "no_defect_found data_loss"),
    ]


def upgrade() -> None:
    create_record_tables()
    create_import_tables()
    create_tables_of_people()
    create_sign_in_tables()
    op.create_table("stored_results", key(sa.Text, "name"), *required(sa.Text, "version content"))
    op.create_table(
        "warehouse_state",
        key(sa.Integer),
        *required(sa.Text, "version"),
        *required(sa.Integer, "ledger_version"),
        *optional(sa.Date, "through latest_record"),
        *optional(sa.Text, "label"),
    )
    op.execute("INSERT INTO warehouse_state (id, version, ledger_version) VALUES (1, 'empty', 0)")
    op.create_table(
        "grouped_spells",
        key(sa.Text, "part_number"),
        *required(sa.JSON, "summary"),
        *required(sa.LargeBinary, "arrow"),
    )
    op.create_table(
        "unit_spells", key(sa.Text, "part_number"), key(sa.Boolean, "recent"), *required(sa.LargeBinary, "parquet")
    )
    if op.get_bind().dialect.name == "postgresql":  # the blobs are compressed already
        op.execute("ALTER TABLE grouped_spells ALTER arrow SET STORAGE EXTERNAL")
        op.execute("ALTER TABLE unit_spells ALTER parquet SET STORAGE EXTERNAL")


def create_record_tables() -> None:
    unit = "part_number serial_number"
    create_records("shipments", unit, *required(sa.Date, "ship_date"), *shipment_details())
    create_records("events", unit, *required(sa.Text, "action"), *required(sa.Date, "date"), *event_details())
    create_records(
        "units",
        unit,
        *optional(sa.Date, "ship_date install_date fail_date removal_date end_date observed_through"),
        *optional(sa.Boolean, "failed"),
        *shipment_details(),
        *event_details(),
    )
    system = "part_number parent_serial"
    create_records(
        "systems",
        system,
        *optional(sa.BigInteger, "sockets"),
        *optional(sa.Date, "install_date removal_date"),
        *optional(sa.Double, "hours_per_day"),
        *optional(sa.Text, "parent_part"),
    )
    create_records(
        "replacements",
        system,
        *required(sa.Date, "date"),
        *optional(sa.Text, "socket reason"),
        *optional(sa.Boolean, "no_defect_found"),
        *optional(sa.BigInteger, "ordinal"),
    )
    create_records("sites", "site_id", *optional(sa.Text, "customer address county country region"))
    create_records(
        "parts",
        "part_number",
        *optional(sa.Text, "family supplier description missing_install"),
        *optional(sa.Double, "goal_mtbpr_hours hours_per_day warranty_months replacement_cost predicted_fit"),
        *optional(sa.Boolean, "repairable"),
    )
    create_records(
        "monthly_shipments",
        "part_number",
        *required(sa.Date, "ship_month"),
        *optional(sa.BigInteger, "shipped"),
    )
    create_records(
        "monthly_returns",
        "part_number",
        *required(sa.Date, "ship_month return_month"),
        *optional(sa.BigInteger, "returns"),
        *optional(sa.Date, "observed_through"),
    )


def create_import_tables() -> None:
    op.create_table(
        "imports",
        key(sa.Integer),
        *required(sa.DateTime, "imported_at"),
        *optional(sa.Text, "imported_by"),
        *required(sa.JSON, "sources"),
        *required(sa.Text, "digest"),
        *required(sa.BigInteger, "added replaced set_aside"),
        *optional(sa.Date, "through through_before latest_record_before"),
        *optional(sa.DateTime, "undone_at"),
    )
    of_an_import = {
        "replaced_records": [*required(sa.Text, "table_name"), *required(sa.LargeBinary, "parquet")],
        "rejected_rows": [
            *required(sa.BigInteger, "row_number"),
            *required(sa.Text, "source heading cause cells"),
        ],
    }
    for name, columns in of_an_import.items():
        op.create_table(name, key(ROW_ID), *required(sa.Integer, "import_id"), *columns)
        op.create_index(f"ix_{name}_import_id", name, ["import_id"])
    op.create_table(
        "sync_marks", key(sa.Integer), *required(sa.Integer, "import_id"), *required(sa.Text, "source mark")
    )
    op.create_table("remembered_layouts", key(sa.Text, "headings"), *required(sa.JSON, "choices"))
    op.create_table(
        "upload_pieces",
        key(sa.Text, "token"),
        key(sa.Integer, "position"),
        *required(sa.Text, "file_name"),
        *required(sa.DateTime, "uploaded_at"),
        *required(sa.LargeBinary, "content"),
    )


def create_tables_of_people() -> None:
    def made() -> list[sa.Column[Any]]:
        return [*required(sa.Text, "made_by"), *required(sa.DateTime, "made_at")]

    op.create_table(
        "follow_ups",
        key(sa.Integer),
        *required(sa.Text, "part kind month status"),
        *optional(sa.Text, "owner note"),
        *made(),
    )
    op.create_table(
        "dated_notes",
        key(sa.Integer),
        *optional(sa.Text, "part"),
        *required(sa.Date, "date"),
        *required(sa.Text, "text"),
        *made(),
    )


def create_sign_in_tables() -> None:
    op.create_table(
        "users",
        key(sa.Text, "name"),
        *required(sa.Text, "role session_key"),
        *optional(sa.Text, "password_hash"),
        *required(sa.DateTime, "created_at"),
    )
    for name, when, texts in (
        ("api_tokens", "created_at", "user_name label digest"),
        ("sign_in_attempts", "at", "name address"),
        ("write_log", "made_at", "made_by action detail"),
    ):
        op.create_table(name, key(sa.Integer), *required(sa.DateTime, when), *required(sa.Text, texts))
    op.bulk_insert(op.create_table("secret_key", key(sa.Text, "value")), [{"value": secrets.token_hex(32)}])
