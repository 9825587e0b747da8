"""The records as they would be after an import, which are worked out before any of them is written."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence, Set
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.arrays import Bools, Ints
from fieldrel.ledger.arrow import day_numbers, is_in
from fieldrel.ledger.keys import stored_forms
from fieldrel.ledger.members import of_parts
from fieldrel.own_columns import concatenated, packed, with_column
from fieldrel.records import ACTIONS, EVENTS, RecordType
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import RECORD_TABLES
from fieldrel.warehouse.records import unit_records
from fieldrel.warehouse.records.mirror.comparison import has_no_serial_number
from fieldrel.warehouse.records.mirror.identity import IDENTITIES
from fieldrel.warehouse.records.spool import Spool

REMOVED = -2  # in place of an origin, it marks the stored rows that are to be taken out


def deliveries_of(rows: pa.Table) -> Ints:
    """Return for each stored row the id of the imported file, sheet or query that brought it.

    For an old row that has no such id, minus its import's id stands in.
    """
    return pc.coalesce(rows["delivery_id"], pc.negate(rows["import_id"])).to_numpy()


def days_of(kind: RecordType, rows: pa.Table) -> Ints:
    """Return the day number that places each row in time, or `NONE` for a row with no date."""
    dates = [rows[name] for name in IDENTITIES[kind].dated_by if name in rows.column_names]
    return day_numbers(pc.coalesce(*dates, pa.nulls(len(rows), pa.date32())))


@dataclass(frozen=True)
class DraftPiece:
    """A batch of rows that waits in a temporary file to be added to the warehouse or taken out of it."""

    kind: RecordType
    origin: int  # the place of their delivery in the import, `STORED` or `REMOVED`
    parts: Counter[str]  # with the number of rows of each
    actions: Set[str]
    size: int  # in bytes
    key: tuple[str]


class Draft:
    """The records as they would be after an import: the stored ones, with its additions and removals.

    A row that is yet to be added has a negative id. If it replaces a stored row, the column `corrects` has that row's
    id.
    """

    def __init__(self, connection: sa.Connection, import_id: int) -> None:
        """Start a draft of an import's changes, in which nothing is added or removed yet."""
        self.connection, self.import_id = connection, import_id
        self.pieces: list[DraftPiece] = []
        self._spool, self._last_id = Spool(), 0
        self._removed: dict[RecordType, Ints] = defaultdict(lambda: np.zeros(0, dtype=np.int64))

    def add(self, kind: RecordType, rows: pa.Table, origin: int) -> Ints:
        """Add rows to the draft, and return their temporary, negative ids. The rows need a `delivery_id`."""
        ids = self._last_id - 1 - np.arange(len(rows))
        self._last_id -= len(rows)
        rows = with_column(packed(rows), "id", pa.array(ids))
        kept = (*kind.schema.names, "id", "delivery_id", "corrects", "fingerprint")
        self._spool_piece(kind, rows.select([name for name in rows.column_names if name in kept]), origin)
        return ids

    def remove(self, kind: RecordType, rows: pa.Table) -> None:
        """Mark records as removed in the draft. They must have been read with all their columns."""
        self._removed[kind] = np.append(self._removed[kind], rows["id"].to_numpy())
        self._spool_piece(kind, rows.filter(pc.field("id") > 0).select(bulk.stored_schema(kind).names), REMOVED)

    def replace(self, kind: RecordType, old: pa.Table, new: pa.Table, origin: int) -> Ints:
        """Replace each old row in the draft with the new row at the same position, and return the new ids."""
        earlier = old["corrects"] if "corrects" in old.column_names else pa.scalar(None, pa.int64())
        self.remove(kind, old)
        return self.add(
            kind, with_column(new, "corrects", pc.if_else(pc.greater(old["id"], 0), old["id"], earlier)), origin
        )

    def is_removed(self, kind: RecordType, ids: Ints) -> Bools:
        """Mark the ids whose records the draft has removed."""
        return is_in(ids, self._removed[kind]) if len(self._removed[kind]) else np.zeros(len(ids), dtype=bool)

    def rows_of(self, piece: DraftPiece) -> pa.Table:
        """Read one waiting batch of rows back from disk, less any that were added and then removed again."""
        [rows] = self._spool.read(piece.key)
        return rows if piece.origin == REMOVED else self._without_removed(piece.kind, rows)

    def added_by(self, kind: RecordType, origin: int) -> Iterator[pa.Table]:
        """Yield in batches the rows of one kind that one file of the import adds to the draft."""
        return (self.rows_of(piece) for piece in self.pieces if (piece.kind, piece.origin) == (kind, origin))

    def all_records(self, kind: RecordType) -> pa.Table:
        """Return every record of one kind, as it would be after the import."""
        return self._with_pending_rows(
            kind, bulk.read_records(self.connection, kind), lambda rows: np.ones(len(rows), dtype=bool)
        )

    def records_with_values(self, kind: RecordType, column: str, values: pa.Array) -> pa.Table:
        """Return the draft's records that have one of these values in the column."""
        stored = bulk.read_among(self.connection, kind, column, values.to_pylist())
        return self._with_pending_rows(
            kind, stored, lambda rows: is_in(rows[column], values) if column in rows.column_names else False
        )

    def records_with_ids(self, kind: RecordType, ids: Ints) -> pa.Table:
        """Return the draft's records with these ids, in the order of the ids."""
        stored = bulk.read_among(self.connection, kind, "id", np.sort(ids[ids > 0]).tolist())
        found = (
            self._with_pending_rows(kind, stored, lambda rows: np.isin(rows["id"].to_numpy(), ids))
            if (ids < 0).any()
            else stored
        )
        return found.take(pc.index_in(pa.array(ids), found["id"].combine_chunks()))

    def records_of_units(
        self,
        kind: RecordType,
        forms: unit_records.Forms,
        actions: Sequence[str] = ACTIONS,
        columns: bulk.Columns = None,
        but_origin: int = REMOVED,
    ) -> pa.Table:
        """Return the records of these serial numbers as they would be after the import, and maybe some others.

        `forms` has the serial numbers by part, without case, separators or leading zeros. `actions` limits the events,
        and `columns` the columns that are read. The rows that the file at position `but_origin` of the import adds are
        left out.
        """

        def is_wanted(rows: pa.Table) -> Bools:
            """Mark the rows of the parts and serial numbers that were asked for, in any spelling."""
            has_form = is_in(stored_forms(rows["serial_number"]), pa.chunked_array(forms.values(), pa.string()))
            return has_form & is_in(rows["part_number"], pa.array(forms.keys(), pa.string()))

        stored = unit_records.read(self.connection, kind, forms, actions, columns)
        return self._with_pending_rows(kind, stored, is_wanted, forms.keys(), actions, but_origin)

    def records_with_no_serial(self, kind: RecordType, parts: Sequence[str]) -> pa.Table:
        """Return the draft's records of these parts that have no serial number."""
        stored = unit_records.read_unnamed(self.connection, kind, parts)
        return of_parts(self._with_pending_rows(kind, stored, has_no_serial_number, parts), parts)

    def ids_and_dates(
        self, kind: RecordType, deliveries: Collection[int], actions: Sequence[str], since: dt.date | None, but: Ints
    ) -> pa.Table:
        """Return the ids and dates of the records that these deliveries brought, from a day on.

        The ids in `but` are left out. Of events, only those of these actions are returned.
        """
        dated_by, stored = IDENTITIES[kind].dated_by, RECORD_TABLES[kind.name].c
        conditions = self._delivery_conditions(kind, deliveries, actions)
        if since:
            conditions.append(sa.func.coalesce(*(stored[name] for name in dated_by), None) >= since)

        def is_wanted(rows: pa.Table) -> Bools:
            """Mark the rows of these deliveries and actions that are dated on or after the given day."""
            wanted = np.isin(pc.fill_null(rows["delivery_id"], 0).to_numpy(), list(deliveries))
            if kind is EVENTS:
                wanted &= is_in(rows["action"], pa.array(actions))
            return wanted & (days_of(kind, rows) >= day_numbers(pa.array([since], pa.date32())))

        ids = bulk.read_integers(self.connection, [stored.id], *conditions)[0]
        ids = ids[~np.isin(ids, but)]
        if len(ids) <= bulk.KEYS_AT_ONCE:  # as in any re-export
            conditions = [stored.id.in_(ids.tolist())]
        schema = bulk.stored_schema(kind, frozenset(dated_by))
        query = sa.select(sa.text(bulk.as_json_arrays(self.connection, schema))).select_from(RECORD_TABLES[kind.name])
        found = bulk.from_json_arrays(self.connection, schema, self.connection.execute(query.where(*conditions)).one())
        held = self._with_pending_rows(kind, found, is_wanted, actions=actions)
        return held.filter(~np.isin(held["id"].to_numpy(), but))

    def has_earlier(self, kind: RecordType, deliveries: Collection[int], actions: Sequence[str], day: dt.date) -> bool:
        """Tell whether these imported files brought a stored record that is dated before this day.

        Of events, only those with one of these actions count.
        """
        stored = RECORD_TABLES[kind.name].c
        is_earlier = sa.func.coalesce(*(stored[name] for name in IDENTITIES[kind].dated_by), None) < day
        query = sa.select(stored.id).where(*self._delivery_conditions(kind, deliveries, actions), is_earlier)
        return self.connection.scalar(query.limit(1)) is not None

    def _delivery_conditions(
        self, kind: RecordType, deliveries: Collection[int], actions: Sequence[str]
    ) -> list[sa.ColumnElement[bool]]:
        """Return the SQL conditions that choose the stored records of these deliveries and actions."""
        stored = RECORD_TABLES[kind.name].c
        is_theirs = sa.func.coalesce(stored.delivery_id, -stored.import_id).in_(list(deliveries))
        return [is_theirs, stored.action.in_(actions)] if kind is EVENTS else [is_theirs]

    def _with_pending_rows(
        self,
        kind: RecordType,
        stored: pa.Table,
        is_wanted: Callable[[pa.Table], Bools | bool],
        parts: Collection[str] | None = None,
        actions: Sequence[str] = ACTIONS,
        but_origin: int = REMOVED,
    ) -> pa.Table:
        """Return the stored rows less those that the import removes, plus the rows that it adds and are wanted.

        A row to be added must pass `is_wanted`. Batches with none of these `parts` or `actions` are skipped, and so are
        those of the file at position `but_origin`.
        """
        found = [self._without_removed(kind, stored)]
        for rows in (
            self.rows_of(each) for each in self._pending_pieces(kind, parts, actions) if each.origin != but_origin
        ):
            rows = rows.filter(np.broadcast_to(is_wanted(rows), len(rows)).copy())
            rows = rows.append_column("import_id", pa.repeat(self.import_id, len(rows)))
            found.append(
                rows.select([name for name in rows.column_names if name in (*stored.column_names, "corrects")])
            )
        return concatenated(found)

    def _pending_pieces(
        self, kind: RecordType, parts: Collection[str] | None, actions: Sequence[str]
    ) -> Iterator[DraftPiece]:
        """Yield the waiting batches that would add rows of this kind for any of these parts and actions."""
        for piece in self.pieces:
            is_of_parts = parts is None or not piece.parts.keys().isdisjoint(parts)
            is_of_actions = kind is not EVENTS or not piece.actions.isdisjoint(actions)
            if piece.kind is kind and piece.origin != REMOVED and is_of_parts and is_of_actions:
                yield piece

    def _without_removed(self, kind: RecordType, rows: pa.Table) -> pa.Table:
        """Return the rows without those that the draft has removed."""
        is_removed = self.is_removed(kind, rows["id"].to_numpy())
        return rows.filter(~is_removed) if is_removed.any() else rows

    def _spool_piece(self, kind: RecordType, rows: pa.Table, origin: int) -> None:
        """Write a batch of added or removed rows to the temporary file, and note what it holds."""
        if not len(rows):
            return
        parts = pc.value_counts(rows["part_number"]).to_pylist() if "part_number" in kind.key else []
        actions = set(pc.unique(rows["action"]).to_pylist()) if kind is EVENTS else set()
        key, sizes = (str(len(self.pieces)),), Counter({each["values"]: each["counts"] for each in parts})
        self._spool.append(key, rows)
        self.pieces.append(DraftPiece(kind, origin, sizes, actions, self._spool.extent(key).size, key))
