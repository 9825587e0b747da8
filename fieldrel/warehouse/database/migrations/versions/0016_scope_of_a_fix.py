"""The units or months that a problem had when its fix was recorded, which forecasts go by."""

import sqlalchemy as sa
from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.add_column("problems", sa.Column("fix_scope", sa.Text()))
