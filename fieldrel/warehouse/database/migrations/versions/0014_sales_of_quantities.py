"""The day on which a quantity was sold."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.add_column("shipment_counts", sa.Column("sale_date", sa.Date()))
