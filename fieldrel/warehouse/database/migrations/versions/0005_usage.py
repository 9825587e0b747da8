"""The settings of a part's usage, such as miles."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("parts", sa.Column("usage_unit", sa.Text()))
    for name in ("usage_per_year", "usage_spread", "warranty_usage"):
        op.add_column("parts", sa.Column(name, sa.Double()))
