"""Prepares a file's rows for matching: in batches, with each record once, and with unstated values filled in."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.ledger.arrow import distinct, is_in, is_true, row_codes
from fieldrel.ledger.members import parts_in
from fieldrel.own_columns import OWN, own_names, unpacked, with_column
from fieldrel.records import (
    COST_COLUMNS,
    EVENTS,
    FAILURE_ACTIONS,
    GOALS,
    SERIAL_TYPES,
    UNIT_OUTCOME_COLUMNS,
    UNITS,
    RecordType,
)
from fieldrel.warehouse.derived.batches import by_serial_ranges, in_batches
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.mirror.comparison import has_no_serial_number
from fieldrel.warehouse.records.mirror.identity import IDENTITIES


def batches_of(delivery: Delivery, kind: RecordType) -> Iterator[pa.Table]:
    """Yield an imported file's rows of one kind of record, in batches that fit in memory.

    A batch has all the rows of its serial numbers, however they are spelt.
    """
    if not kind.by_part:
        if rows := delivery.read(kind):
            yield rows
        return
    extents = {part: delivery.extent(kind, part) for held, part in delivery.kinds_and_parts() if held is kind}
    # A column that only some parts have would be blank for the others, and clear their stored values.
    for parts in in_batches({part: each.rows for part, each in extents.items()}, lambda part: extents[part].columns):

        def pieces(parts: Sequence[str] = parts) -> Iterator[tuple[None, pa.Table]]:
            """Yield the file's rows of these parts, a piece at a time."""
            return ((None, rows) for part in parts for rows in delivery.pieces(kind, part))

        size = sum(extents[part].size for part in parts) if kind in SERIAL_TYPES else 0
        for batch in by_serial_ranges(pieces, size):
            yield batch[None].combine_chunks()


def distinct_records(kind: RecordType, rows: pa.Table) -> tuple[pa.Table, int]:
    """Drop a file's duplicate rows, keeping the last row of each record.

    Return the remaining rows, and the number of dropped rows that differed from the row that was kept. Events are
    folded only if they are wholly equal, and kinds of record whose equal rows all count lose no row.
    """
    distinct_by = IDENTITIES[kind].distinct_by
    if (distinct_by is None and kind is not EVENTS) or len(distinct(row_codes(rows, kind.key))) == len(rows):
        return rows, 0
    if distinct_by is None:
        return _with_equal_failures_counted(rows), 0
    telling = [name for name in distinct_by if name in rows.column_names]
    telling += [OWN + name for name in own_names(rows) if "own" in distinct_by]
    last_of_each = np.unique(row_codes(rows, telling)[::-1], return_index=True)[1]
    records = rows.take(np.sort(len(rows) - 1 - last_of_each))
    return records, len(distinct(row_codes(rows, rows.column_names))) - len(records)


def _with_equal_failures_counted(events: pa.Table) -> pa.Table:
    """Fold a unit's identical event rows into one, and store how many a failure had in the column `equal_rows`.

    Identical returns with no serial number are of different units, and stay apart.
    """
    own_row = pa.array(np.arange(len(events)), mask=~has_no_serial_number(events))
    codes = row_codes(events.append_column("row", own_row), [*events.column_names, "row"])
    _, first, counts = np.unique(codes, return_index=True, return_counts=True)
    order = np.argsort(first)
    events, counts = events.take(first[order]), counts[order]
    is_failure = is_in(events["action"], pa.array(FAILURE_ACTIONS))
    return events.append_column("equal_rows", pa.array(counts, pa.int64(), mask=(counts == 1) | ~is_failure))


def with_implied_blanks(kind: RecordType, rows: pa.Table) -> pa.Table:
    """Add the blank columns that a file's other columns imply, so that old values in those are cleared.

    A unit's end of service, and a cost, can each be written in several columns.
    """
    given, implied = set(rows.column_names), list[str]()
    if kind is UNITS and given & {"fail_date", "failed"}:
        implied += UNIT_OUTCOME_COLUMNS
    if kind is EVENTS:
        implied += ["equal_rows", "whole_month", *(["cost"] if given.intersection(COST_COLUMNS) else [])]
    for name in (name for name in implied if name not in given):
        rows = rows.append_column(name, pa.nulls(len(rows), kind.schema.field(name).type))
    return rows


def with_months_as_stored(counts: pa.Table, stored: pa.Table) -> pa.Table:
    """Decide for each shipped quantity with an ambiguous date whether it is of one day or of a whole month.

    It is of the month, unless the part's stored quantities are all by day. Return the rows with `whole_month` filled
    in, and with each monthly quantity dated on the first of its month.
    """
    is_monthly = is_true(stored["whole_month"])
    by_day = parts_in(stored.filter(~is_monthly)) - parts_in(stored.filter(is_monthly))
    are_months = pc.coalesce(counts["whole_month"], ~is_in(counts["part_number"], pa.array(by_day, pa.string())))
    dates = pc.if_else(are_months, pc.floor_temporal(counts["ship_date"], unit="month"), counts["ship_date"])
    return with_column(with_column(counts, "whole_month", are_months), "ship_date", dates)


def with_stored_values(kind: RecordType, rows: pa.Table, stored: pa.Table, delivery: Delivery) -> pa.Table:
    """Return a file's correcting rows, with the columns that the file lacks copied from the stored records.

    Blank cells take the stored value too if they may have been unreadable, or by default in settings of parts and
    sites. Kinds of record that keep no old values, such as shipped quantities, are returned as they are.
    """
    if not IDENTITIES[kind].keeps_values:
        return rows
    stored, rows = unpacked(stored), unpacked(rows)
    given = set(rows.column_names)
    # A goal can be written in two ways, and one that is given replaces both.
    goals = [pc.is_valid(rows[name]) for name in GOALS if name in rows.column_names]
    own = [OWN + name for name in own_names(stored) if name not in delivery.column_names]
    for name in (*(name for name in kind.schema.names if name != "own"), *own):
        kept = (
            pc.if_else(functools.reduce(pc.or_, goals), None, stored[name]) if name in GOALS and goals else stored[name]
        )
        if name not in rows.column_names:
            rows = rows.append_column(name, kept)
        elif delivery.keeps_values_of_blanks(kind) or name in delivery.garbled:
            rows = with_column(rows, name, pc.coalesce(rows[name], kept))
        elif name == "cancelled" and "status" not in given:  # the status that it keeps still means the same
            rows = with_column(
                rows, name, pc.coalesce(rows[name], pc.if_else(pc.is_valid(stored["status"]), kept, None))
            )
    return rows
