"""A goal in percent, and the settings that an order needs."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for name in ("goal_percent_a_year", "lead_time_months", "stock_on_hand"):
        op.add_column("parts", sa.Column(name, sa.Double()))
    op.add_column("parts", sa.Column("shipment_plan", sa.Text()))
