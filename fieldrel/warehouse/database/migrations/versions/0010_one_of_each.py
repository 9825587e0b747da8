"""All stored results are of single parts, and `repairable` is stored as a value of `after_failure`."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.drop_table("stored_results")
    op.execute(
        "UPDATE parts SET after_failure = CASE WHEN repairable THEN 'repaired' ELSE 'not_repaired' END "
        "WHERE after_failure IS NULL AND repairable IS NOT NULL"
    )
    with op.batch_alter_table("parts") as parts:
        parts.drop_column("repairable")
    for name in ("replaced_records", "corrected_records"):
        history = sa.table(name, sa.column("id"), sa.column("table_name"), sa.column("parquet", sa.LargeBinary))
        of_parts = sa.select(history.c.id, history.c.parquet).where(history.c.table_name == "parts")
        for row_id, blob in op.get_bind().execute(of_parts).all():
            op.execute(history.update().where(history.c.id == row_id).values(parquet=_without_repairable(blob)))


def _without_repairable(blob: bytes) -> bytes:
    """Make the same change in the old rows of `parts` that an undo would bring back."""
    rows = pq.ParquetFile(pa.BufferReader(blob)).read()
    if "repairable" not in rows.column_names:
        return blob
    after_failure = pc.if_else(rows["repairable"].cast(pa.bool_()), "repaired", "not_repaired")
    if "after_failure" in rows.column_names:
        after_failure = pc.coalesce(rows["after_failure"].cast(pa.string()), after_failure)
        rows = rows.drop_columns("after_failure")
    sink = pa.BufferOutputStream()
    pq.write_table(rows.drop_columns("repairable").append_column("after_failure", after_failure), sink)
    return sink.getvalue().to_pybytes()
