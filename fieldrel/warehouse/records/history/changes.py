"""What an import added, corrected, withdrew and cancelled, read from the records and their history."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.arrays import Bools, Floats
from fieldrel.ledger.actions.claims import line_costs, times_charged
from fieldrel.ledger.arrow import distinct, is_in, is_true, row_codes
from fieldrel.own_columns import column_or_blank, concatenated
from fieldrel.records import EVENTS, FAILURE_ACTIONS, RECORD_TYPES, RecordType, empty
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.records.mirror.comparison import pair_off

CHANGES = ("new", "corrected", "withdrawn", "cancelled")
# By what the records are, and then by change: the number of records, the number of claims and the cost.
Counts = Mapping[str, Mapping[str, Mapping[str, float]]]


def count_records_with(counts: Counts, change: str) -> int:
    """Count the records of all kinds that had one type of change, such as "new" or "withdrawn"."""
    return int(sum(each[change]["records"] for each in counts.values() if change in each))


class ChangedRecords(NamedTuple):
    """Records before and after an import, row beside row. New ones have no `old`, and withdrawn ones no `new`."""

    kind: RecordType
    old: pa.Table | None
    new: pa.Table | None

    @property
    def latest(self) -> pa.Table:
        """Return the records as they are after the import or, if they were withdrawn, as they were before it."""
        return self.old if self.new is None else self.new

    def change_of_each(self) -> pa.Array:
        """Return for each record whether it is "new", "corrected", "withdrawn" or "cancelled"."""
        if self.new is None:
            usual = "withdrawn"
        elif self.old is None:
            usual = "new"
        else:
            usual = "corrected"
        return pc.if_else(self._are_cancelled(self.new) & ~self._are_cancelled(self.old), "cancelled", usual)

    def only(self, change: str, most: int | None = None) -> "ChangedRecords":
        """Return only the records that had one type of change, up to `most` of them."""
        is_wanted = pc.equal(self.change_of_each(), change)
        old, new = (None if rows is None else rows.filter(is_wanted)[:most] for rows in (self.old, self.new))
        return ChangedRecords(self.kind, old, new)

    def cost_changes(self) -> Floats:
        """Return by how much each record's change raises the total cost on record."""
        return self._costs(self.new) - self._costs(self.old)

    def _are_cancelled(self, rows: pa.Table | None) -> Bools:
        """Mark the rows that are cancelled claims. With no rows, or no such column, none is marked."""
        if rows is None or "cancelled" not in rows.column_names:
            return np.zeros(len(self.latest), dtype=bool)
        return is_true(rows["cancelled"])

    def _costs(self, rows: pa.Table | None) -> Floats:
        """Return what each row adds to the total cost, which is 0 for a cancelled row or one with no cost."""
        if (
            rows is None
            or not any(name.endswith("cost") for name in rows.column_names)
            or "cost" not in self.kind.schema.names
        ):
            return np.zeros(len(self.latest))
        if self.kind is EVENTS:
            events = EVENTS.conform(rows)
            costs = pc.multiply(line_costs(events), times_charged(events))
        else:
            costs = rows["cost"]
        return np.where(self._are_cancelled(rows), 0.0, pc.fill_null(costs, 0.0).to_numpy())


@dataclass
class ChangeCounts:
    """Running totals of an import's records, claims and cost, by kind of record and type of change."""

    counts: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)

    def add(self, kind: RecordType, old: pa.Table | None, new: pa.Table | None) -> None:
        """Add a batch of changed records, as they were and as they are, to the totals."""
        changed = ChangedRecords(kind, old, new)
        rows, changes, costs = changed.latest, changed.change_of_each(), changed.cost_changes()
        is_failure = is_in(rows["action"], pa.array(FAILURE_ACTIONS)) if kind is EVENTS else np.zeros(len(rows), bool)
        for change in pc.unique(changes).to_pylist():
            has_change = is_true(pc.equal(changes, change))
            for name, among in (("failures", has_change & is_failure), (kind.name, has_change & ~is_failure)):
                if among.any():
                    sums = self.counts.setdefault(name, {}).setdefault(change, {"records": 0, "claims": 0, "cost": 0.0})
                    sums["records"] += int(among.sum())
                    sums["claims"] += _count_claims(rows.filter(among)) if name == "failures" else 0
                    sums["cost"] = round(sums["cost"] + float(costs[among].sum()), 6)


def _count_claims(failures: pa.Table) -> int:
    """Count the distinct claim numbers among these failures."""
    numbered = failures.filter(pc.is_valid(column_or_blank(failures, "case_number")))
    return len(distinct(row_codes(numbered, ["case_number"]))) if len(numbered) else 0


def kept_rows(
    connection: sa.Connection, history: sa.Table, kind: RecordType, *conditions: sa.ColumnElement[bool]
) -> pa.Table:
    """Read the copies of replaced or corrected records of one kind that an import history table keeps.

    `conditions` choose among the table's rows, as by import. The records come with the current schema's columns.
    """
    query = sa.select(history.c.parquet).where(history.c.table_name == kind.name, *conditions).order_by(history.c.id)
    further = pa.table({"corrects": pa.array([], pa.int64())})
    return concatenated([empty(bulk.stored_schema(kind)), further, *map(bulk.from_parquet, connection.scalars(query))])


def replaced_by(connection: sa.Connection, import_id: int) -> Iterator[ChangedRecords]:
    """Yield by kind the records that an import corrected, as old and new versions, and those that it withdrew."""
    replaced, corrected = schema.replaced_records, schema.corrected_records
    names = connection.scalars(sa.select(replaced.c.table_name).where(replaced.c.import_id == import_id).distinct())
    for kind in (RECORD_TYPES[name] for name in sorted(names)):
        old, new = (kept_rows(connection, each, kind, each.c.import_id == import_id) for each in (replaced, corrected))
        place = pc.index_in(old["id"], new["corrects"].combine_chunks(), skip_nulls=True)
        is_corrected = pc.is_valid(place)
        yield ChangedRecords(kind, old.filter(is_corrected), new.take(place.drop_null()))
        yield ChangedRecords(kind, old.filter(pc.invert(is_corrected)), None)


def added_by(
    connection: sa.Connection, import_id: int, most: int | None = None, *, only_cancelled: bool = False
) -> Iterator[ChangedRecords]:
    """Yield by kind the new records that an import added, as it stored them, leaving out its corrections.

    Records that a later import has replaced are included. Given `most`, it may stop reading a kind once it has so many.
    With `only_cancelled` it yields only events, and of those still stored reads only cancelled claims.
    """
    replaced, corrected = schema.replaced_records, schema.corrected_records
    for kind in [EVENTS] if only_cancelled else RECORD_TYPES.values():
        stored = schema.RECORD_TABLES[kind.name].c
        corrections = kept_rows(connection, corrected, kind, corrected.c.import_id == import_id)
        since_replaced = kept_rows(connection, replaced, kind, replaced.c.import_id > import_id)
        pieces = [since_replaced.filter(pc.field("import_id") == import_id)]
        conditions = [stored.import_id == import_id, *([stored.cancelled.is_(True)] if only_cancelled else [])]
        for rows in bulk.read_in_batches(connection, kind, *conditions):
            pieces.append(rows)
            if most is not None and sum(map(len, pieces)) >= most + len(corrections):
                break
        yield ChangedRecords(kind, None, _without_equal_rows(kind, concatenated(pieces), corrections))


def _without_equal_rows(kind: RecordType, rows: pa.Table, others: pa.Table) -> pa.Table:
    """Return the rows, less one for each equal row among the others."""
    if not len(others):
        return rows
    names = [name for name in kind.schema.names if name != "observed_through"]
    own, theirs = np.split(row_codes(concatenated([rows.select(names), others.select(names)]), names), [len(rows)])
    return rows.take(np.setdiff1d(np.arange(len(rows)), pair_off(own, theirs)[0]))
