"""Records are found by their serial number's normal form, and a part's spells come in any number of layers."""

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa
from alembic import op

from fieldrel.ledger.keys import stored_forms

revision = "0008"
down_revision = "0007"

_KEY_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
_INDEXED = {"shipments": ["part_number"], "events": ["part_number", "action"], "units": ["part_number"]}
_ROWS_AT_ONCE = 200_000


def upgrade() -> None:
    for name, leading in _INDEXED.items():
        op.drop_index(f"ix_{name}_key", name)
        op.add_column(name, sa.Column("serial_form", _KEY_TEXT))
        _fill_in_forms(name)
        op.create_index(f"ix_{name}_key", name, [*leading, "serial_form"])
    op.create_table(
        "units_ahead",
        *(sa.Column(name, _KEY_TEXT, nullable=False) for name in ("part_number", "serial_number")),
        sa.Column("latest", sa.Date(), nullable=False),
    )
    _make_spells_anew()


def _fill_in_forms(name: str) -> None:
    connection, last = op.get_bind(), -1
    read = sa.text(f"SELECT id, serial_number FROM {name} WHERE id > :last ORDER BY id LIMIT {_ROWS_AT_ONCE}")
    while rows := connection.execute(read, {"last": last}).all():
        ids, serials = map(pa.array, zip(*rows, strict=True))
        forms = stored_forms(serials)
        differs = pc.not_equal(forms, serials)
        changed = [each.filter(differs).to_pylist() for each in (forms, ids)]
        if changed[0] and connection.dialect.name == "sqlite":
            connection.exec_driver_sql(f"UPDATE {name} SET serial_form = ? WHERE id = ?", [*zip(*changed, strict=True)])
        elif changed[0]:
            given = "unnest(%s::text[], %s::bigint[]) AS given (form, id)"
            update = f"UPDATE {name} SET serial_form = form FROM {given} WHERE {name}.id = given.id"
            connection.exec_driver_sql(update, [tuple(changed)])
        last = rows[-1].id
    op.execute(f"UPDATE {name} SET serial_form = serial_number WHERE serial_form IS NULL")


def _make_spells_anew() -> None:
    """They are derived. Each blob now comes last, since SQLite reads through one to reach a later column."""
    op.drop_table("grouped_spells")
    op.drop_table("unit_spells")
    op.create_table(
        "grouped_spells",
        sa.Column("part_number", sa.Text(), primary_key=True),
        sa.Column("stamp", sa.Text()),
        sa.Column("summary", sa.JSON(), nullable=False),
        sa.Column("arrow", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "unit_spells",
        sa.Column("part_number", sa.Text(), primary_key=True),
        sa.Column("layer", sa.Integer(), primary_key=True),
        sa.Column("spells", sa.BigInteger(), nullable=False),
        *(sa.Column(name, sa.JSON(), nullable=False) for name in ("own_columns", "dropped")),
        sa.Column("parquet", sa.LargeBinary(), nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":  # the blobs are compressed already
        op.execute("ALTER TABLE grouped_spells ALTER arrow SET STORAGE EXTERNAL")
        op.execute("ALTER TABLE unit_spells ALTER parquet SET STORAGE EXTERNAL")
    op.execute("UPDATE warehouse_state SET ledger_version = 0")
