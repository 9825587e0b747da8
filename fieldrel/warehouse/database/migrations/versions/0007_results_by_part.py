"""Results of single parts, and the stamp by which they are known to be of today's spells."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("grouped_spells", sa.Column("stamp", sa.Text()))
    keys = (sa.Column(name, sa.Text(), primary_key=True) for name in ("name", "part_number"))
    op.create_table(
        "part_results", *keys, *(sa.Column(name, sa.Text(), nullable=False) for name in ("basis", "content"))
    )
