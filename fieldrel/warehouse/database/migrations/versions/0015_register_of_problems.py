"""The register of problems. Follow-ups stay where they are, and are copied into it when it is first read."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.create_table(
        "problems",
        sa.Column("id", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("part", "origin", "description", "status")),
        *(sa.Column(name, sa.Text) for name in ("title", "owner", "root_cause", "first_good_lot")),
        sa.Column("fixed_from", sa.Date),
        sa.Column("merged_into", sa.Integer),
        *(sa.Column(name, sa.Text) for name in ("basis", "assessment", "failures")),
    )
    op.create_table(
        "problem_months",
        sa.Column("problem_id", sa.Integer, primary_key=True),
        sa.Column("month", sa.Text, primary_key=True),
        sa.Column("import_id", sa.Integer, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("description", "trend")),
        sa.Column("stands_out", sa.Boolean, nullable=False),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("observed", "units_exposed")),
        sa.Column("expected", sa.Double, nullable=False),
        *(sa.Column(name, sa.Double) for name in ("excess_cost", "more_expected")),
    )
    op.create_table(
        "problem_entries",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("problem_id", sa.Integer, nullable=False),
        sa.Column("changes", sa.JSON, nullable=False),
        *(sa.Column(name, sa.Text) for name in ("event", "note", "made_by")),
        sa.Column("made_at", sa.DateTime, nullable=False),
        sa.Column("follow_up_id", sa.Integer),
    )
    op.create_table(
        "problem_actions",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("problem_id", sa.Integer, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("text", "owner")),
        sa.Column("due", sa.Date, nullable=False),
        sa.Column("done_on", sa.Date),
    )
    op.create_table(
        "register_revision",
        sa.Column("value", sa.Text, primary_key=True),
    )
