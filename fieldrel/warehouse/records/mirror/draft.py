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
from fieldrel.own_columns import packed, together, with_column
from fieldrel.records import ACTIONS, EVENTS, RecordType
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import RECORD_TABLES
from fieldrel.warehouse.records import unit_records
from fieldrel.warehouse.records.mirror.comparison import has_no_serial_number
from fieldrel.warehouse.records.mirror.identity import IDENTITIES
from fieldrel.warehouse.records.spool import Spool

REMOVED = -2  # in place of an origin, it marks the stored rows that are to be taken out


def deliveries_of(rows: pa.Table) -> Ints:
    """Return each row's delivery. For a row from before there were sources, minus its import's id stands in."""
    return pc.coalesce(rows["delivery_id"], pc.negate(rows["import_id"])).to_numpy()


def days_of(kind: RecordType, rows: pa.Table) -> Ints:
    """Return the day that places each row in time, or `NONE`."""
    dates = [rows[name] for name in IDENTITIES[kind].dated_by if name in rows.column_names]
    return day_numbers(pc.coalesce(*dates, pa.nulls(len(rows), pa.date32())))


@dataclass(frozen=True)
class Piece:
    """Some rows that wait on disk to be added or taken out."""

    kind: RecordType
    origin: int  # the place of their delivery in the import, `STORED` or `REMOVED`
    parts: Counter[str]  # with the number of rows of each
    actions: Set[str]
    size: int  # in bytes
    key: tuple[str]


class Draft:
    """The stored records, less those that are to go, with those that are to come.

    A row that is to come has a negative id. If it takes a stored row's place, that one's id is in its `corrects`.
    """

    def __init__(self, connection: sa.Connection, import_id: int) -> None:
        self.connection, self.import_id = connection, import_id
        self.pieces: list[Piece] = []
        self._spool, self._last_id = Spool(), 0
        self._removed: dict[RecordType, Ints] = defaultdict(lambda: np.zeros(0, dtype=np.int64))

    def add(self, kind: RecordType, rows: pa.Table, origin: int) -> Ints:
        """Add rows that have a `delivery_id`, and return their ids."""
        ids = self._last_id - 1 - np.arange(len(rows))
        self._last_id -= len(rows)
        rows = with_column(packed(rows), "id", pa.array(ids))
        kept = (*kind.schema.names, "id", "delivery_id", "corrects", "fingerprint")
        self._keep(kind, rows.select([name for name in rows.column_names if name in kept]), origin)
        return ids

    def remove(self, kind: RecordType, rows: pa.Table) -> None:
        """Remove rows that were read with all their columns."""
        self._removed[kind] = np.append(self._removed[kind], rows["id"].to_numpy())
        self._keep(kind, rows.filter(pc.field("id") > 0).select(bulk.stored_schema(kind).names), REMOVED)

    def replace(self, kind: RecordType, old: pa.Table, new: pa.Table, origin: int) -> Ints:
        """Put each new row in the place of the old one beside it, and return the new rows' ids."""
        earlier = old["corrects"] if "corrects" in old.column_names else pa.scalar(None, pa.int64())
        self.remove(kind, old)
        return self.add(
            kind, with_column(new, "corrects", pc.if_else(pc.greater(old["id"], 0), old["id"], earlier)), origin
        )

    def is_removed(self, kind: RecordType, ids: Ints) -> Bools:
        return is_in(ids, self._removed[kind]) if len(self._removed[kind]) else np.zeros(len(ids), dtype=bool)

    def rows_of(self, piece: Piece) -> pa.Table:
        """Return a piece's rows with the columns that they came with, less those that were removed again."""
        [rows] = self._spool.read(piece.key)
        return rows if piece.origin == REMOVED else self._standing(piece.kind, rows)

    def added_by(self, kind: RecordType, origin: int) -> Iterator[pa.Table]:
        return (self.rows_of(piece) for piece in self.pieces if (piece.kind, piece.origin) == (kind, origin))

    def every(self, kind: RecordType) -> pa.Table:
        return self._read(kind, bulk.read_records(self.connection, kind), lambda rows: np.ones(len(rows), dtype=bool))

    def among(self, kind: RecordType, column: str, values: pa.Array) -> pa.Table:
        """Return the records that have one of these values in the column."""
        stored = bulk.read_among(self.connection, kind, column, values.to_pylist())
        return self._read(
            kind, stored, lambda rows: is_in(rows[column], values) if column in rows.column_names else False
        )

    def with_ids(self, kind: RecordType, ids: Ints) -> pa.Table:
        """Return these records, in the same order."""
        stored = bulk.read_among(self.connection, kind, "id", np.sort(ids[ids > 0]).tolist())
        found = (
            self._read(kind, stored, lambda rows: np.isin(rows["id"].to_numpy(), ids)) if (ids < 0).any() else stored
        )
        return found.take(pc.index_in(pa.array(ids), found["id"].combine_chunks()))

    def of_units(
        self,
        kind: RecordType,
        forms: unit_records.Forms,
        actions: Sequence[str] = ACTIONS,
        columns: bulk.Columns = None,
        but_origin: int = REMOVED,
    ) -> pa.Table:
        """Return at least the records whose serial numbers have these forms, but for those that one delivery adds."""

        def is_wanted(rows: pa.Table) -> Bools:
            has_form = is_in(stored_forms(rows["serial_number"]), pa.chunked_array(forms.values(), pa.string()))
            return has_form & is_in(rows["part_number"], pa.array(forms.keys(), pa.string()))

        stored = unit_records.read(self.connection, kind, forms, actions, columns)
        return self._read(kind, stored, is_wanted, forms.keys(), actions, but_origin)

    def unnamed(self, kind: RecordType, parts: Sequence[str]) -> pa.Table:
        """Return these parts' records that have no serial number."""
        stored = unit_records.read_unnamed(self.connection, kind, parts)
        return of_parts(self._read(kind, stored, has_no_serial_number, parts), parts)

    def outline(
        self, kind: RecordType, deliveries: Collection[int], actions: Sequence[str], since: dt.date | None, but: Ints
    ) -> pa.Table:
        """Return the ids and dates of these deliveries' records from a day on, `but` for some ids."""
        dated_by, stored = IDENTITIES[kind].dated_by, RECORD_TABLES[kind.name].c
        conditions = self._of_deliveries(kind, deliveries, actions)
        if since:
            conditions.append(sa.func.coalesce(*(stored[name] for name in dated_by), None) >= since)

        def is_wanted(rows: pa.Table) -> Bools:
            wanted = np.isin(pc.fill_null(rows["delivery_id"], 0).to_numpy(), list(deliveries))
            if kind is EVENTS:
                wanted &= is_in(rows["action"], pa.array(actions))
            return wanted & (days_of(kind, rows) >= day_numbers(pa.array([since], pa.date32())))

        ids = bulk.read_integers(self.connection, [stored.id], *conditions)[0]
        if len(ids := ids[~np.isin(ids, but)]) <= bulk.KEYS_AT_ONCE:  # as in any re-export
            conditions = [stored.id.in_(ids.tolist())]
        schema = bulk.stored_schema(kind, frozenset(dated_by))
        query = sa.select(sa.text(bulk.as_json_arrays(self.connection, schema))).select_from(RECORD_TABLES[kind.name])
        found = bulk.from_json_arrays(self.connection, schema, self.connection.execute(query.where(*conditions)).one())
        held = self._read(kind, found, is_wanted, actions=actions)
        return held.filter(~np.isin(held["id"].to_numpy(), but))

    def has_earlier(self, kind: RecordType, deliveries: Collection[int], actions: Sequence[str], day: dt.date) -> bool:
        """Tell whether these deliveries brought a stored record that is dated before this day."""
        stored = RECORD_TABLES[kind.name].c
        is_earlier = sa.func.coalesce(*(stored[name] for name in IDENTITIES[kind].dated_by), None) < day
        query = sa.select(stored.id).where(*self._of_deliveries(kind, deliveries, actions), is_earlier)
        return self.connection.scalar(query.limit(1)) is not None

    def _of_deliveries(
        self, kind: RecordType, deliveries: Collection[int], actions: Sequence[str]
    ) -> list[sa.ColumnElement[bool]]:
        stored = RECORD_TABLES[kind.name].c
        is_theirs = sa.func.coalesce(stored.delivery_id, -stored.import_id).in_(list(deliveries))
        return [is_theirs, stored.action.in_(actions)] if kind is EVENTS else [is_theirs]

    def _read(
        self,
        kind: RecordType,
        stored: pa.Table,
        is_wanted: Callable[[pa.Table], Bools | bool],
        parts: Collection[str] | None = None,
        actions: Sequence[str] = ACTIONS,
        but_origin: int = REMOVED,
    ) -> pa.Table:
        """Join the stored rows that stay and the wanted ones that are to come, with the same columns."""
        found = [self._standing(kind, stored)]
        for rows in (self.rows_of(each) for each in self._coming(kind, parts, actions) if each.origin != but_origin):
            rows = rows.filter(np.broadcast_to(is_wanted(rows), len(rows)).copy())
            rows = rows.append_column("import_id", pa.repeat(self.import_id, len(rows)))
            found.append(
                rows.select([name for name in rows.column_names if name in (*stored.column_names, "corrects")])
            )
        return together(found)

    def _coming(self, kind: RecordType, parts: Collection[str] | None, actions: Sequence[str]) -> Iterator[Piece]:
        for piece in self.pieces:
            is_of_parts = parts is None or not piece.parts.keys().isdisjoint(parts)
            is_of_actions = kind is not EVENTS or not piece.actions.isdisjoint(actions)
            if piece.kind is kind and piece.origin != REMOVED and is_of_parts and is_of_actions:
                yield piece

    def _standing(self, kind: RecordType, rows: pa.Table) -> pa.Table:
        is_removed = self.is_removed(kind, rows["id"].to_numpy())
        return rows.filter(~is_removed) if is_removed.any() else rows

    def _keep(self, kind: RecordType, rows: pa.Table, origin: int) -> None:
        if not len(rows):
            return
        parts = pc.value_counts(rows["part_number"]).to_pylist() if "part_number" in kind.key else []
        actions = set(pc.unique(rows["action"]).to_pylist()) if kind is EVENTS else set()
        key, sizes = (str(len(self.pieces)),), Counter({each["values"]: each["counts"] for each in parts})
        self._spool.append(key, rows)
        self.pieces.append(Piece(kind, origin, sizes, actions, self._spool.extent(key).size, key))
