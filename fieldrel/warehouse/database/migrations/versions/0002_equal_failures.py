"""How many equal rows of its file a failure stands for."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("events", sa.Column("equal_rows", sa.BigInteger()))
