"""The settings that say what a part's records could have seen, and when a system came under observation."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("parts", sa.Column("failures_seen", sa.Text()))
    op.add_column("parts", sa.Column("log_starts", sa.Date()))
    for name in ("report_delay_days", "install_delay_days", "service_life_months"):
        op.add_column("parts", sa.Column(name, sa.Double()))
    op.add_column("parts", sa.Column("after_failure", sa.Text()))
    op.add_column("systems", sa.Column("observed_from", sa.Date()))
