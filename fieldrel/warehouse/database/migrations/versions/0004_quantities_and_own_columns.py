"""Counted shipments, life tables, merged spellings, edits, and the company's own columns."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_ROW_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_KEY_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
_TEXT, _DATE, _NUMBER, _COUNT, _FLAG = sa.Text, sa.Date, sa.Double, sa.BigInteger, sa.Boolean


def _records(name: str, indexed: list[str], key: dict[str, Any], others: dict[str, Any]) -> None:
    op.create_table(
        name,
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("import_id", sa.Integer, nullable=False),
        *(
            sa.Column(column, kind, nullable=False)
            for column, kind in (dict.fromkeys(indexed, _KEY_TEXT) | key).items()
        ),
        *(sa.Column(column, kind) for column, kind in others.items()),
    )
    op.create_index(f"ix_{name}_key", name, indexed)


def upgrade() -> None:
    of_events = {"cost": _NUMBER, "usage": _NUMBER, "comment": _TEXT}
    added: dict[str, dict[str, Any]] = {
        "shipments": {"build_date": _DATE},
        "events": of_events | {"ship_date": _DATE, "quantity": _COUNT, "whole_month": _FLAG},
        "units": of_events | {"build_date": _DATE},
        "monthly_shipments": {},
        "monthly_returns": {},
    }
    for table, columns in added.items():
        for name, kind in (columns | {"own": _TEXT}).items():
            op.add_column(table, sa.Column(name, kind))
    _records(
        "shipment_counts",
        ["part_number"],
        {"ship_date": _DATE},
        dict.fromkeys(("serial_number", "revision", "plant", "customer", "sales_order", "channel", "own"), _TEXT)
        | {"quantity": _COUNT, "build_date": _DATE, "whole_month": _FLAG, "ordinal": _COUNT},
    )
    _records(
        "lives",
        ["part_number"],
        {},
        {"age_from": _NUMBER, "age_to": _NUMBER, "count": _COUNT, "entry": _NUMBER, "ordinal": _COUNT}
        | dict.fromkeys(("reason", "age_unit", "own"), _TEXT),
    )
    _records("aliases", ["dimension"], {"old": _TEXT}, {"new": _TEXT})
    _records(
        "edits",
        ["part_number", "serial_number"],
        {"action": _TEXT, "date": _DATE, "field": _TEXT},
        {"value": _TEXT, "why": _TEXT},
    )
