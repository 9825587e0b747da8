"""Which arriving rows are new, and which stored rows they replace."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Ints
from fieldrel.records import UNIT_OUTCOME_COLUMNS, UNITS, RecordType


@dataclass(frozen=True)
class Arrival:
    rows: pa.Table
    blanks_clear: bool = True


@dataclass(frozen=True)
class Merged:
    current: pa.Table
    added: pa.Table
    replaced: pa.Table  # stored rows, with their ids
    repeats: int  # rows that a later, different row of the same source overruled


def merge(kind: RecordType, stored: pa.Table, arrivals: Sequence[Arrival], *, newly_seen: bool = True) -> Merged:
    """Lay `arrivals`, oldest first, over `stored`.

    `newly_seen` says that the arrivals reach the data-through date. Only then does a `units` row whose
    end_date has stood still turn from "last seen" into "removed"; an old file loaded again does not.
    """
    before = current = kind.conform(stored)
    repeats = 0
    for arrival in arrivals:
        rows = _last_of_each(arrival.rows, arrival.rows.column_names, first_check=kind.key)
        if kind.distinct_by is not None:
            distinct = [name for name in (*kind.key, *kind.distinct_by) if name in rows.column_names]
            repeats += len(rows)
            rows = _last_of_each(rows, distinct, first_check=kind.key)
            repeats -= len(rows)
        current = _lay_over(kind, current, rows, arrival.blanks_clear) if len(current) else kind.conform(rows)
    if not arrivals or not len(stored):
        return Merged(current, current if arrivals else before.slice(0, 0), stored.slice(0, 0), repeats)

    both = pa.concat_tables([before, current])
    if kind is UNITS:
        in_service = pc.greater_equal(both["end_date"], both["observed_through"])
        both = both.drop_columns("observed_through")
        if newly_seen:
            both = both.append_column("in_service", pc.and_not(in_service, pc.fill_null(both["failed"], False)))
    old, new = np.split(_row_codes(both, both.column_names), [len(before)])
    stays, added = np.isin(old, new), current.filter(~np.isin(new, old))
    return Merged(pa.concat_tables([before.filter(stays), added]), added, stored.filter(~stays), repeats)


def lost_failures(merged: Merged) -> int:
    """How many replaced `units` rows had a failure on a day that no row of the unit has now."""
    if not len(merged.replaced):
        return 0
    both = pa.concat_tables([UNITS.conform(merged.replaced), merged.current])
    failed_on = pc.coalesce(both["fail_date"], pc.if_else(both["failed"], both["end_date"], None))
    keys = both.select(["serial_number"]).append_column("failed_on", failed_on)
    old, new = np.split(_row_codes(keys, keys.column_names), [len(merged.replaced)])
    return int((~np.isin(old, new) & pc.is_valid(failed_on).to_numpy()[: len(old)]).sum())


def numbered(rows: pa.Table) -> pa.Table:
    """With an `ordinal` that counts each row among those equal to it."""
    codes = _row_codes(rows, rows.column_names)
    order = np.argsort(codes, kind="stable")
    ordinal = np.empty(len(codes), dtype=np.int64)
    ordinal[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order]) + 1
    return rows.append_column("ordinal", pa.array(ordinal))


def overlap(kind: RecordType, arrivals: Sequence[Arrival]) -> int:
    """How many keys are in more than one of the arrivals."""
    if len(arrivals) < 2:
        return 0
    keys = [arrival.rows.select(list(kind.key)) for arrival in arrivals]
    codes = np.split(_row_codes(pa.concat_tables(keys), kind.key), np.cumsum([len(table) for table in keys]))
    _, times = np.unique(np.concatenate([np.unique(each) for each in codes]), return_counts=True)
    return int((times > 1).sum())


def _lay_over(kind: RecordType, current: pa.Table, rows: pa.Table, blanks_clear: bool) -> pa.Table:
    keys = pa.concat_tables([current.select(list(kind.key)), rows.select(list(kind.key))])
    old, new = np.split(_row_codes(keys, kind.key), [len(current)])
    previous = pc.index_in(pa.array(new), pa.array(old))
    # A unit's end can be written in two ways, and what a file says of it stands alone.
    states_outcome = kind is UNITS and bool({"fail_date", "failed"} & set(rows.column_names))
    for name in kind.schema.names:
        if name not in rows.column_names:
            if not (states_outcome and name in UNIT_OUTCOME_COLUMNS):
                rows = rows.append_column(name, current[name].take(previous))
        elif not blanks_clear:
            kept = pc.coalesce(rows[name], current[name].take(previous))
            rows = rows.set_column(rows.column_names.index(name), name, kept)
    return pa.concat_tables([current.filter(~np.isin(old, new)), kind.conform(rows)])


def _last_of_each(rows: pa.Table, columns: Sequence[str], *, first_check: Sequence[str]) -> pa.Table:
    if pc.count_distinct(pa.array(_row_codes(rows, first_check))).as_py() == len(rows):
        return rows
    _, from_the_end = np.unique(_row_codes(rows, columns)[::-1], return_index=True)
    return rows.take(np.sort(len(rows) - 1 - from_the_end))


def _row_codes(table: pa.Table, columns: Sequence[str]) -> Ints:
    """Equal numbers for rows that are equal in these columns; a blank equals a blank."""
    codes, bound = np.zeros(len(table), dtype=np.int64), 1
    for name in columns:
        if table[name].null_count == len(table):
            continue
        encoded = table[name].combine_chunks().dictionary_encode(null_encoding="encode")
        if bound * len(encoded.dictionary) >= 2**62:
            codes, bound = pa.array(codes).dictionary_encode().indices.to_numpy().astype(np.int64), len(table)
        codes = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
        bound *= len(encoded.dictionary)
    return codes
