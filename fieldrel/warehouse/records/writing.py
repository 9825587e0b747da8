"""Writes a draft to the tables of records, and keeps what it takes out so that the import can be undone."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.arrays import Ints
from fieldrel.ledger.arrow import is_in, is_true
from fieldrel.ledger.keys import STORED, respelt
from fieldrel.ledger.members import of_parts, parts_in
from fieldrel.own_columns import column_or_blank, concatenated
from fieldrel.records import EVENTS, SERIAL_TYPES, UNITS, RecordType, empty
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.derived import units_ahead
from fieldrel.warehouse.derived.batches import by_serial_ranges
from fieldrel.warehouse.records import unit_records
from fieldrel.warehouse.records.history.changes import ChangeCounts
from fieldrel.warehouse.records.keys.known_keys import Arrival, Arrived
from fieldrel.warehouse.records.keys.serial_joins import SerialJoins
from fieldrel.warehouse.records.mirror.draft import REMOVED, Draft
from fieldrel.warehouse.records.part_records import Records
from fieldrel.warehouse.records.through import latest, latest_date_in

# Takes the parts that change, and all the records of their changed units, as they will be and as they were.
OnChange = Callable[[set[str], Records, Records], None]
_Batch = dict[tuple[RecordType, int], pa.Table]  # by kind and origin


class DraftWriter:
    """Writes a draft's added and removed rows to the database, and counts them."""

    def __init__(self, draft: Draft, through: dt.date | None, *, exact_keys: bool) -> None:
        """Prepare to write a draft's changes to the warehouse, and to count them."""
        self._draft, self._connection, self._through, self._exact_keys = draft, draft.connection, through, exact_keys
        self.added = self.taken_out = 0
        self.latest_taken_out: dt.date | None = None
        self.new = ChangeCounts()  # of the records that correct no other
        self.joined_serials: list[tuple[str, str]] = []

    def adopt(self, kind: RecordType, delivery_id: int, ids: Ints) -> None:
        """Set the `delivery_id` of these old stored records, so that they belong to that imported file's source.

        They were imported before records were assigned to sources.
        """
        table = schema.RECORD_TABLES[kind.name]
        for some in bulk.in_pieces(sorted(ids.tolist())):
            self._connection.execute(table.update().where(table.c.id.in_(some)).values(delivery_id=delivery_id))

    def write_all(self, kind: RecordType) -> pa.Table:
        """Write all of the draft's changes to one small table, and return the rows added or taken out."""
        pieces = sorted((piece for piece in self._draft.pieces if piece.kind is kind), key=lambda piece: piece.origin)
        written = [empty(kind.schema)]
        for piece in pieces:
            rows = self._draft.rows_of(piece)
            written.append(kind.conform(rows))
            if piece.origin == REMOVED:
                self.take_out(kind, rows)
            else:
                self._add(kind, rows)
        return concatenated(written)

    def rows_by_part(self) -> Counter[str]:
        """Count for each part the shipments, events and `units` rows that are to be added or taken out."""
        counts = Counter[str]()
        for piece in (piece for piece in self._draft.pieces if piece.kind in SERIAL_TYPES):
            counts.update(piece.parts)
        return counts

    def write_units(self, parts: Sequence[str], stored_under: Mapping[str, Sequence[str]], on_change: OnChange) -> None:
        """Write an import's changes to these parts' shipments, events and `units` rows to the database.

        Serial numbers get their best known spelling, unless exact keys were asked for. `on_change` gets each batch's
        parts, and its units' records as they will be and as they were. It is called before the writing, so that its
        work can go on meanwhile. `stored_under` maps each part that may have stored records to all of its part numbers.
        """
        for batch in self._batches(parts):
            units = concatenated(rows.select(UNITS.key) for rows in batch.values())
            forms = unit_records.forms_by_part(of_parts(units, list(stored_under))) if stored_under else {}
            before = {kind: unit_records.read(self._connection, kind, forms) for kind in SERIAL_TYPES}
            removed = {kind: batch.get((kind, REMOVED), before[kind][:0]) for kind in SERIAL_TYPES}
            kept = {
                kind: rows.filter(~is_in(rows["id"], removed[kind]["id"].combine_chunks()))
                for kind, rows in before.items()
            }
            arrived: Arrived = {kind: [] for kind in SERIAL_TYPES}
            for (kind, origin), rows in batch.items():
                if origin != REMOVED:
                    arrived[kind].append(Arrival(rows, origin))
            if not self._exact_keys:
                self._join_serials(parts, self._records_under_merged_parts(stored_under, forms), kept, removed, arrived)
            added = {
                kind: concatenated([empty(kind.schema), *(each.rows for each in arrived[kind])])
                for kind in SERIAL_TYPES
            }
            now = {
                kind.name: concatenated([kind.conform(kept[kind]), kind.conform(added[kind])]) for kind in SERIAL_TYPES
            }
            on_change(parts_in(units), now, {kind.name: rows for kind, rows in before.items()})
            for kind in SERIAL_TYPES:
                self.take_out(kind, removed[kind])
                self._add(kind, concatenated(each.rows for each in arrived[kind]) if arrived[kind] else added[kind])

    def _batches(self, parts: Sequence[str]) -> Iterator[_Batch]:
        """Yield the draft's changed rows of these parts in batches, each with all the rows of its units."""
        shares = []  # each piece that has rows of these parts, with the share of its rows that they are
        for piece in self._draft.pieces:
            rows = sum(piece.parts[part] for part in parts) if piece.kind in SERIAL_TYPES else 0
            if rows:
                shares.append((piece, rows / piece.parts.total()))

        def labelled() -> Iterator[tuple[tuple[RecordType, int], pa.Table]]:
            """Yield the draft's added and removed rows of these parts, each batch with its kind and its origin."""
            return (((piece.kind, piece.origin), of_parts(self._draft.rows_of(piece), parts)) for piece, _ in shares)

        size = round(sum(piece.size * share for piece, share in shares))
        return (batch for batch in by_serial_ranges(labelled, size) if any(batch.values()))

    def _records_under_merged_parts(
        self, stored_under: Mapping[str, Sequence[str]], forms: unit_records.Forms
    ) -> Arrived:
        """Return these units' records that are stored under an alias of their part number, with the main number."""
        others = [(part, name) for part in forms for name in stored_under[part] if name != part]

        def records(kind: RecordType, part: str, name: str) -> Arrival:
            """Read the units' records under one alias of a part number, and give them the main part number."""
            rows = unit_records.read(self._connection, kind, {name: forms[part]})
            return Arrival(respelt(rows, "part_number", {name: part}), STORED)

        return {kind: [records(kind, part, name) for part, name in others] for kind in SERIAL_TYPES}

    def _join_serials(
        self,
        parts: Sequence[str],
        merged: Arrived,
        kept: dict[RecordType, pa.Table],
        removed: dict[RecordType, pa.Table],
        arrived: Arrived,
    ) -> None:
        """Give a batch's serial numbers their best known spelling, changing `kept`, `removed` and `arrived`.

        A stored event or `units` row that is respelt is removed, and added again as a correction. The respellings are
        noted for the user.
        """
        every = {kind: [Arrival(kept[kind], STORED), *merged[kind], *arrived[kind]] for kind in SERIAL_TYPES}
        if not (joins := SerialJoins(every, parts)).found:
            return
        self.joined_serials += [pair for own in joins.found.values() for pair in own.items()]
        for kind in (EVENTS, UNITS):
            if (is_respelt := joins.would_respell(kept[kind])).any():
                rows, kept[kind] = kept[kind].filter(is_respelt), kept[kind].filter(~is_respelt)
                removed[kind] = concatenated([removed[kind], rows])
                arrived[kind].append(Arrival(rows.append_column("corrects", rows["id"]), STORED))
        for kind, group in arrived.items():
            arrived[kind] = [each._replace(rows=joins.applied(each.rows)) for each in group]

    def _add(self, kind: RecordType, rows: pa.Table) -> None:
        """Insert rows into their table of records, and copy those that correct a record to the history.

        The rows are counted, and units with records after the data-through date are noted.
        """
        if not len(rows):
            return
        is_correction = is_true(pc.is_valid(column_or_blank(rows, "corrects")))
        if is_correction.any():
            corrections = rows.filter(is_correction)
            self._save_to_history(
                schema.corrected_records,
                kind,
                kind.conform(corrections).append_column("corrects", corrections["corrects"]),
            )
        self.new.add(kind, None, rows.filter(~is_correction) if is_correction.any() else rows)
        rows = rows.select(
            [name for name in rows.column_names if name in (*kind.schema.names, "delivery_id", "fingerprint")]
        )
        unit_records.insert(
            self._connection, kind, rows.append_column("import_id", pa.repeat(self._draft.import_id, len(rows)))
        )
        units_ahead.note(self._connection, kind, rows, self._through)
        self.added += len(rows)

    def take_out(self, kind: RecordType, rows: pa.Table) -> None:
        """Delete stored records, and copy them to the history so that an undo can bring them back."""
        if not len(rows):
            return
        table = schema.RECORD_TABLES[kind.name]
        self._save_to_history(schema.replaced_records, kind, rows)
        for ids in bulk.in_pieces(rows["id"].to_pylist()):
            self._connection.execute(table.delete().where(table.c.id.in_(ids)))
        self.taken_out += len(rows)
        self.latest_taken_out = latest(self.latest_taken_out, latest_date_in(kind, rows))

    def _save_to_history(self, history: sa.Table, kind: RecordType, rows: pa.Table) -> None:
        """Store rows as a Parquet blob in a table of the history, under this import's id."""
        values = {"import_id": self._draft.import_id, "table_name": kind.name, "parquet": bulk.to_parquet(rows)}
        self._connection.execute(history.insert().values(values))
