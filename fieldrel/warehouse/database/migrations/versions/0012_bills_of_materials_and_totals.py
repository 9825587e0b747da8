"""Bills of materials, totals of time and failures, and the day on which a part's support ends."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_ROW_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_KEY_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def _records(name: str, indexed: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("import_id", sa.Integer, nullable=False),
        sa.Column("delivery_id", sa.Integer),
        sa.Column(indexed, _KEY_TEXT, nullable=False),
        *columns,
    )
    op.create_index(f"ix_{name}_key", name, [indexed])


def upgrade() -> None:
    _records(
        "bom",
        "product",
        sa.Column("component", sa.Text, nullable=False),
        sa.Column("quantity", sa.Double),
        sa.Column("from_date", sa.Date),
        sa.Column("until_date", sa.Date),
    )
    _records(
        "totals",
        "part_number",
        sa.Column("failures", sa.BigInteger, nullable=False),
        sa.Column("unit_days", sa.Double),
        sa.Column("hours", sa.Double),
        sa.Column("month", sa.Date),
        sa.Column("months", sa.BigInteger),
        sa.Column("units", sa.Double),
    )
    op.add_column("parts", sa.Column("end_of_support", sa.Date()))
