"""Which life tables an import brought."""

import sqlalchemy as sa

from fieldrel.records import LIVES
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.snapshot import Snapshot


def life_parts_of(snapshot: Snapshot, import_id: int) -> list[str]:
    """Return the part numbers whose stored life tables came from this import."""
    lives = schema.RECORD_TABLES[LIVES.name].c
    return sorted(
        snapshot.connection.scalars(sa.select(lives.part_number).where(lives.import_id == import_id).distinct())
    )
