"""The groups and summaries of components, which are derived from their products."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.create_table(
        "component_spells",
        sa.Column("part_number", sa.Text(), primary_key=True),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("summary", sa.JSON(), nullable=False),
        sa.Column("arrow", sa.LargeBinary(), nullable=False),
    )
