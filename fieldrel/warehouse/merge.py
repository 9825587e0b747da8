"""Which arriving rows are new, and which stored rows they replace."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import months_of
from fieldrel.ledger.arrow import day_numbers, distinct, is_constant, is_in
from fieldrel.ledger.keys import STORED, normal_forms, respelt
from fieldrel.own_columns import OWN, own_names, packed, unpacked, with_column
from fieldrel.records import (
    COUNT_TYPES,
    EVENTS,
    FAILURE_ACTIONS,
    GOALS,
    LIVES,
    NO_SERIAL_NUMBER,
    SHIPMENT_COUNTS,
    SYSTEMS,
    UNIT_OUTCOME_COLUMNS,
    UNITS,
    RecordType,
)
from fieldrel.warehouse.delivery import FATES

NEW, UNCHANGED, REPLACED, MERGED = range(len(FATES))
_COUNTED = (SHIPMENT_COUNTS, LIVES, *COUNT_TYPES)


@dataclass(frozen=True)
class Arrival:
    rows: pa.Table
    origin: int  # the number of its source
    blanks_clear: bool = True

    def respelt(self, column: str, joined: dict[str, str]) -> "Arrival":
        return dataclasses.replace(self, rows=respelt(self.rows, column, joined))


Arrived = dict[RecordType, list[Arrival]]


@dataclass(frozen=True)
class Merged:
    current: pa.Table
    added: pa.Table
    replaced: pa.Table  # stored rows, with their ids
    repeats: int  # rows that a later, different row of the same source overruled
    arrived_rows: pa.Table  # the arriving rows that no other one overruled
    origins: Ints  # of each of those
    fates: Ints


def merge(
    kind: RecordType,
    stored: pa.Table,
    arrivals: Sequence[Arrival],
    *,
    newly_seen: bool = True,
    repairable: bool = False,
) -> Merged:
    """Lay `arrivals`, oldest first, over `stored`.

    `newly_seen` says that the arrivals reach the data-through date. Only then does a `units` row whose
    end_date has stood still turn from "last seen" into "removed"; an old file loaded again does not.
    """
    before = current = kind.conform(stored)
    origins, repeats = np.full(len(before), STORED), 0
    for arrival in arrivals:
        rows, overruled = _distinct_records(kind, arrival.rows, repairable)
        stays = np.zeros(0, dtype=bool)
        if len(current):
            stays, rows = _laid_over(kind, current, rows, arrival.blanks_clear)
        current = pa.concat_tables([current.filter(stays), kind.conform(packed(rows))])
        origins, repeats = np.append(origins[stays], np.full(len(rows), arrival.origin)), repeats + overruled
    arrived = origins != STORED
    arrived_rows, fates = current if arrived.all() else current.filter(arrived), np.full(len(current), NEW)
    if not arrivals or not len(stored):
        added = current if arrivals else before.slice(0, 0)
        return Merged(current, added, stored.slice(0, 0), repeats, arrived_rows, origins[arrived], fates[arrived])
    stays, is_stored = _in_both(kind, before, current, newly_seen)
    gone, now = _key_codes(kind, before.filter(~stays), current)
    fates[is_in(now, gone)], fates[is_stored] = REPLACED, UNCHANGED
    added = current.filter(~is_stored)
    current = pa.concat_tables([before.filter(stays), added])
    return Merged(current, added, stored.filter(~stays), repeats, arrived_rows, origins[arrived], fates[arrived])


def _distinct_records(kind: RecordType, rows: pa.Table, repairable: bool) -> tuple[pa.Table, int]:
    """Of one source's rows, and how many of them a later, different one overruled."""
    unequal = _last_of_each(rows, rows.column_names, first_check=kind.key)
    if kind is EVENTS and "equal_rows" not in rows.column_names:
        return unequal.append_column("equal_rows", _equal_failures(rows, unequal)), 0
    if kind.distinct_by is None:
        return unequal, 0
    # A repaired unit can have a row for each of its failures.
    telling = (*kind.key, *kind.distinct_by, *(("fail_date", "reason") if repairable else ()))
    telling += tuple(OWN + name for name in own_names(rows) if "own" in kind.distinct_by)
    records = _last_of_each(unequal, [name for name in telling if name in rows.column_names], first_check=kind.key)
    return records, len(unequal) - len(records)


def _equal_failures(rows: pa.Table, unequal: pa.Table) -> pa.Array:
    """For each of `unequal` that is a failure, how often it is in `rows`; blank where that is once."""
    if len(rows) == len(unequal):
        return pa.nulls(len(rows), pa.int64())
    every, once = np.split(_row_codes(pa.concat_tables([rows, unequal]), rows.column_names), [len(rows)])
    codes, counts = np.unique(every, return_counts=True)
    counts = counts[np.searchsorted(codes, once)]
    is_failure = pc.is_in(unequal["action"], pa.array(FAILURE_ACTIONS)).to_numpy()
    return pa.array(counts, pa.int64(), mask=(counts == 1) | ~is_failure)


def _in_both(kind: RecordType, before: pa.Table, after: pa.Table, newly_seen: bool) -> tuple[Bools, Bools]:
    """Which rows of each are in the other too."""
    both = pa.concat_tables([before, after])
    if kind is UNITS:
        in_service = pc.greater_equal(both["end_date"], both["observed_through"])
        both = both.drop_columns("observed_through")
        if newly_seen:
            both = both.append_column("in_service", pc.and_not(in_service, pc.fill_null(both["failed"], False)))
    old, new = np.split(_row_codes(both, both.column_names), [len(before)])
    return is_in(old, new), is_in(new, old)


def _key_codes(kind: RecordType, first: pa.Table, second: pa.Table) -> list[Ints]:
    keys = pa.concat_tables([first.select(list(kind.key)), second.select(list(kind.key))])
    return np.split(_row_codes(keys, kind.key), [len(first)])


def lost_failures(merged: Merged) -> int:
    """How many replaced `units` rows had a failure on a day that no row of the unit has now."""
    if not len(merged.replaced):
        return 0
    both = pa.concat_tables([UNITS.conform(merged.replaced), merged.current])
    failed_on = pc.coalesce(both["fail_date"], pc.if_else(both["failed"], both["end_date"], None))
    keys = both.select(list(UNITS.key)).append_column("failed_on", failed_on)
    old, new = np.split(_row_codes(keys, keys.column_names), [len(merged.replaced)])
    return int((~is_in(old, new) & pc.is_valid(failed_on).to_numpy()[: len(old)]).sum())


def lost_returns(merged: Merged) -> int:
    """How many fewer returns with no serial number there are, on the days on which a part had more."""
    by_day: Counter[object] = Counter()
    for sign, rows in ((1, merged.replaced), (-1, merged.added)) if len(merged.replaced) else ():
        for row in rows.filter(pc.field("serial_number") == NO_SERIAL_NUMBER).to_pylist():
            returns = (1 if row["quantity"] is None else row["quantity"]) * (row["equal_rows"] or 1)
            by_day[row["part_number"], row["date"]] += sign * returns
    return (+by_day).total()


def overruled(kind: RecordType, stored: pa.Table, arrivals: Sequence[Arrival]) -> Bools:
    """The stored counts that these would take the place of."""
    stays = np.ones(len(stored), dtype=bool)
    for arrival in arrivals if len(stored) else ():
        rows = (as_stored(arrival, stored) if kind is SHIPMENT_COUNTS else arrival).rows
        stays &= _laid_over(kind, kind.conform(stored), rows, blanks_clear=True)[0]
    return ~stays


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
    _, times = np.unique(np.concatenate([distinct(each) for each in codes]), return_counts=True)
    return int((times > 1).sum())


def _laid_over(kind: RecordType, current: pa.Table, rows: pa.Table, blanks_clear: bool) -> tuple[Bools, pa.Table]:
    """Which of the current rows stay, and `rows` with the values that they keep from the others."""
    old, new = _key_codes(kind, current, rows)
    stays = ~is_in(old, new)
    if kind is SYSTEMS:
        stays |= _ended_before(current, old, rows, new)
    if kind is SHIPMENT_COUNTS:
        stays = (stays & ~_share_a_month(current, rows)) | _are_from_elsewhere(current, rows)
    if kind in _COUNTED:  # no row is a version of one other row, so none keeps another's values
        return stays, rows
    is_unnamed = pc.equal(current["serial_number"], NO_SERIAL_NUMBER).to_numpy() if kind is EVENTS else False
    previous = pc.index_in(pa.array(new), pa.array(old, mask=stays | is_unnamed))
    if "own" in kind.schema.names and "own" not in rows.column_names:
        own = unpacked(current.select(["own"]).take(previous))
        for name in (name for name in own.column_names if name not in rows.column_names):
            rows = rows.append_column(name, own[name])
        rows = packed(rows)
    # A unit's end can be written in two ways, and what a file says of it stands alone.
    states_outcome = kind is UNITS and bool({"fail_date", "failed"} & set(rows.column_names))
    # So can a goal.
    states_goal = [rows[name].is_valid() for name in GOALS if name in rows.column_names]
    for name in kind.schema.names:
        source = (
            pc.if_else(functools.reduce(pc.or_, states_goal), None, previous)
            if name in GOALS and states_goal
            else previous
        )
        if name not in rows.column_names:
            if not (states_outcome and name in UNIT_OUTCOME_COLUMNS):
                rows = rows.append_column(name, current[name].take(source))
        elif not blanks_clear:
            kept = pc.coalesce(rows[name], current[name].take(source))
            rows = rows.set_column(rows.column_names.index(name), name, kept)
    return stays, rows


def as_stored(counts: Arrival, stored: pa.Table) -> Arrival:
    """One date cannot tell whether it stands for its month, so it is taken as the part's others were."""
    if not counts.rows["whole_month"].null_count:
        return counts
    are_months = pc.fill_null(counts.rows["whole_month"], pc.any(stored["whole_month"]).as_py() is not False)
    dates = pc.if_else(are_months, pc.floor_temporal(counts.rows["ship_date"], unit="month"), counts.rows["ship_date"])
    return dataclasses.replace(
        counts, rows=with_column(with_column(counts.rows, "whole_month", are_months), "ship_date", dates)
    )


def _share_a_month(counts: pa.Table, later: pa.Table) -> Bools:
    """A month's quantity and those of its days are versions of each other."""
    months, later_months = (months_of(day_numbers(table["ship_date"])) for table in (counts, later))
    is_whole, later_is_whole = (pc.fill_null(table["whole_month"], False).to_numpy() for table in (counts, later))
    return np.isin(months, later_months[later_is_whole]) | (is_whole & np.isin(months, later_months))


def _are_from_elsewhere(counts: pa.Table, later: pa.Table) -> Bools:
    """Each plant, or each channel, may send a file of its own."""
    elsewhere = np.zeros(len(counts), dtype=bool)
    for name in ("plant", "channel"):
        if name in later.column_names and not later[name].null_count:
            is_named = pc.is_in(normal_forms(counts[name]), normal_forms(pc.unique(later[name])))
            elsewhere |= pc.and_not(pc.is_valid(counts[name]), is_named).to_numpy()
    return elsewhere


def _ended_before(periods: pa.Table, keys: Ints, later: pa.Table, later_keys: Ints) -> Bools:
    """A system's period that was over when its first arriving one began is no older version of that."""
    starts = pa.table({"key": later_keys, "start": later["install_date"]}).group_by("key").aggregate([("start", "min")])
    start = starts["start_min"].take(pc.index_in(pa.array(keys), starts["key"].combine_chunks()))
    is_over = pc.and_(pc.less_equal(periods["removal_date"], start), pc.less(periods["install_date"], start))
    return pc.fill_null(is_over, False).to_numpy()


def _last_of_each(rows: pa.Table, columns: Sequence[str], *, first_check: Sequence[str]) -> pa.Table:
    if len(distinct(_row_codes(rows, first_check))) == len(rows):
        return rows
    _, from_the_end = np.unique(_row_codes(rows, columns)[::-1], return_index=True)
    return rows.take(np.sort(len(rows) - 1 - from_the_end))


def _row_codes(table: pa.Table, columns: Sequence[str]) -> Ints:
    """Equal numbers for rows that are equal in these columns; a blank equals a blank."""
    codes, bound = np.zeros(len(table), dtype=np.int64), 1
    for name in columns:
        if is_constant(table[name]):
            continue
        encoded = table[name].combine_chunks().dictionary_encode(null_encoding="encode")
        if bound * len(encoded.dictionary) >= 2**62:
            codes, bound = pa.array(codes).dictionary_encode().indices.to_numpy().astype(np.int64), len(table)
        codes = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
        bound *= len(encoded.dictionary)
    return codes
