"""Warranty ends and sale dates, planned removals and quantities, and the line that gives a claim its reason."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    for table in ("shipments", "units"):
        op.add_column(table, sa.Column("warranty_end", sa.Date()))
        op.add_column(table, sa.Column("sale_date", sa.Date()))
    op.add_column("shipment_counts", sa.Column("warranty_end", sa.Date()))
    op.add_column("shipment_counts", sa.Column("is_plan", sa.Boolean()))
    op.add_column("events", sa.Column("gives_reason", sa.Boolean()))
    for table in ("events", "units", "replacements"):
        op.add_column(table, sa.Column("work_type", sa.Text()))
        op.add_column(table, sa.Column("planned", sa.Boolean()))
    op.add_column("parts", sa.Column("warranty_starts", sa.Text()))
