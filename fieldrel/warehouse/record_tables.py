"""The rows that one import adds and takes out, written so that it can be undone."""

import datetime as dt

import pyarrow as pa
import sqlalchemy as sa

from fieldrel.records import RecordType
from fieldrel.warehouse import bulk, schema, unit_records, units_ahead


class RecordTables:
    def __init__(self, connection: sa.Connection, import_id: int, through: dt.date | None) -> None:
        self.connection, self._import_id, self._through = connection, import_id, through
        self.added = self.taken_out = 0

    def add(self, kind: RecordType, rows: pa.Table) -> None:
        unit_records.insert(self.connection, kind, self.stamped(rows))
        units_ahead.note(self.connection, kind, rows, self._through)
        self.added += len(rows)

    def take_out(self, kind: RecordType, rows: pa.Table) -> None:
        """Keeps them for an undo."""
        if not len(rows):
            return
        table = schema.RECORD_TABLES[kind.name]
        kept = {"table_name": kind.name, "parquet": bulk.to_parquet(rows.drop_columns("id"))}
        self.connection.execute(schema.replaced_records.insert().values(import_id=self._import_id, **kept))
        for ids in bulk.in_pieces(rows["id"].to_pylist()):
            self.connection.execute(table.delete().where(table.c.id.in_(ids)))
        self.taken_out += len(rows)

    def stamped(self, rows: pa.Table) -> pa.Table:
        return rows.append_column("import_id", pa.repeat(self._import_id, len(rows)))
