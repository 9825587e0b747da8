"""Finds the files that repeat a claim's total cost on each of its lines, and makes that total count once.

A claim costs the sum of its lines. So in such a file the amount stays on one line, and the other lines cost 0.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.ledger.arrow import distinct, is_in, is_true, row_codes
from fieldrel.own_columns import column_or_blank, with_column
from fieldrel.records import COST_COLUMNS, EVENTS, FAILURE_ACTIONS, NO_SERIAL_NUMBER
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import RECORD_TABLES
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.mirror.thresholds import NEARLY_ALL, SEVERAL
from fieldrel.warehouse.records.sources import DeliveryEntry, Sources
from fieldrel.wording import counted

_AMOUNTS = ("cost", *COST_COLUMNS)
# The amount stays on the line that gives the claim its reason, which is the first in this order.
_LEADING_LINE_FIRST = {
    "causal": "descending",
    "parts_cost": "descending",
    "line": "ascending",
    "component": "ascending",
    "reason": "ascending",
    "comment": "ascending",
}


@dataclass
class _RepeatedAmounts:
    """What the claims with several lines show of one cost column, in the files that share their headings."""

    claims: int = 0  # with an amount on several different lines
    repeated: list[float] = field(default_factory=list)  # the amount of each claim that has the same on all of them


def count_repeated_totals_once(
    connection: sa.Connection, sources: Sources, files: Sequence[tuple[Delivery, DeliveryEntry]]
) -> list[str]:
    """Keep a claim's cost on one line and set it to 0 on the others, in files that repeat the total on every line.

    The files' rows are changed in place, and only if the amount is evidently the claim's total. Where that is in doubt
    the lines stay as they are. Return notes for the user on both cases.
    """
    by_headings: dict[str | None, list[tuple[Delivery, DeliveryEntry]]] = defaultdict(list)
    for delivery, entry in files:
        by_headings[delivery.headings].append((delivery, entry))
    notes = []
    for group in by_headings.values():
        deliveries, first = [delivery for delivery, _ in group], group[0][1]
        for column, found in _repeated_amounts(deliveries).items():
            if not found.repeated or len(found.repeated) < NEARLY_ALL * found.claims:
                continue
            said = f"In {first.name}, every line of {counted(len(found.repeated), 'claim')} has the same "
            said += column.replace("_", " ")
            # One amount throughout a file may as well be a flat rate for each line.
            is_plain = len(found.repeated) >= SEVERAL and len(set(found.repeated)) > 1
            if is_plain or _stored_claims_have_one_amount(connection, sources, first, column):
                for delivery in deliveries:
                    delivery.amend(EVENTS, functools.partial(_with_amount_on_one_line, column=column))
                notes.append(f"{said}. That is taken as the claim's total, and counts once.")
            else:
                notes.append(f"{said}. The lines are added up. If it is the claim's total, leave it on only one line.")
    return notes


def _repeated_amounts(deliveries: Sequence[Delivery]) -> dict[str, _RepeatedAmounts]:
    """Count by cost column the claims with several lines, and list the amounts that are on all lines of a claim."""
    found: dict[str, _RepeatedAmounts] = defaultdict(_RepeatedAmounts)
    for events in _events_with_shared_claim_numbers(deliveries):
        # Wholly equal rows are a duplicate, or a component that was used twice, and say nothing of totals.
        _, first_of_each = np.unique(row_codes(events, events.column_names), return_index=True)
        events = events.take(first_of_each)
        for column in (name for name in _AMOUNTS if name in events.column_names):
            lines = events.filter(_are_lines_with_amount(events, column))
            claim, amounts = _claim_codes(lines, column), lines[column].to_numpy()
            has_several_lines = np.bincount(claim) > 1
            is_repeated, amount = _one_amount_of_each_claim(claim, amounts)
            found[column].claims += int(has_several_lines.sum())
            found[column].repeated += amount[has_several_lines & is_repeated].tolist()
    return found


def _events_with_shared_claim_numbers(deliveries: Sequence[Delivery]) -> Iterator[pa.Table]:
    """Yield the files' events part by part, where they have a cost and some claim number is on several rows."""
    for delivery in deliveries:
        for part in (part for kind, part in delivery.kinds_and_parts() if kind is EVENTS):
            columns = delivery.extent(EVENTS, part).columns
            if "case_number" not in columns or columns.isdisjoint(_AMOUNTS):
                continue
            events = delivery.read(EVENTS, part)
            if events and pc.count_distinct(events["case_number"]).as_py() < pc.count(events["case_number"]).as_py():
                yield events


def _are_lines_with_amount(events: pa.Table, column: str) -> Bools:
    """Mark the rows that can be lines of a claim, and whose amount in this column counts toward its cost.

    Rows that share a number can also be several failed units, each with a cost of its own.
    """

    def has(name: str) -> Bools:
        """Mark the rows that have a value in this column."""
        return is_true(pc.is_valid(column_or_blank(events, name)))

    is_named = is_true(pc.not_equal(events["serial_number"], NO_SERIAL_NUMBER))
    is_line = has("component") | (is_named & has("line")) | (~has("quantity") & (is_named | has("line")))
    is_line &= has("case_number") & is_in(events["action"], pa.array(FAILURE_ACTIONS))
    counts = is_true(pc.not_equal(events[column], 0)) & ~is_true(column_or_blank(events, "cancelled").cast(pa.bool_()))
    if column != "cost":  # parts, labour and travel only stand in for a blank cost
        counts &= ~has("cost")
    return is_line & counts


def _claim_codes(lines: pa.Table, column: str) -> Ints:
    """Number each line's claim from 0. A claim's credits are numbered apart from its charges."""
    keys = lines.select(["part_number", "serial_number", "action", "case_number"])
    keys = keys.append_column("is_credit", pc.less(lines[column], 0))
    is_unnamed = pc.equal(lines["serial_number"], NO_SERIAL_NUMBER)
    for name in ("date", "ship_date"):  # with no serial number, the dates tell two claims with one number apart
        keys = keys.append_column(name, pc.if_else(is_unnamed, column_or_blank(lines, name), None))
    codes = row_codes(keys, keys.column_names)
    return np.searchsorted(distinct(codes), codes)


def _one_amount_of_each_claim(claim: Ints, amounts: Floats) -> tuple[Bools, Floats]:
    """Return for each claim whether all its lines have the same amount, and the amount of its first line."""
    _, first_line = np.unique(claim, return_index=True)
    first_amount = amounts[first_line]
    return np.bincount(claim, amounts != first_amount[claim]) == 0, first_amount


def _with_amount_on_one_line(events: pa.Table, column: str) -> pa.Table:
    """Set an amount to 0 on all but the leading line of each claim whose lines all have the same amount."""
    if column not in events.column_names:
        return events
    positions = np.flatnonzero(_are_lines_with_amount(events, column))
    order = [(name, direction) for name, direction in _LEADING_LINE_FIRST.items() if name in events.column_names]
    positions = positions[pc.sort_indices(events.take(positions), [*order, ("date", "ascending")]).to_numpy()]
    lines = events.take(positions)
    claim = _claim_codes(lines, column)
    is_repeated, _ = _one_amount_of_each_claim(claim, lines[column].to_numpy())
    _, leading_line = np.unique(claim, return_index=True)
    is_further_line = np.zeros(len(events), dtype=bool)
    is_further_line[positions] = is_repeated[claim]
    is_further_line[positions[leading_line]] = False
    return with_column(events, column, pc.if_else(is_further_line, 0.0, events[column]))


def _stored_claims_have_one_amount(
    connection: sa.Connection, sources: Sources, entry: DeliveryEntry, column: str
) -> bool:
    """Tell whether earlier files with these headings left each claim's amount on one line, and 0 on the others.

    That decides for a file with too few claims of several lines to show it. A first batch of records is enough.
    """
    stored = RECORD_TABLES[EVENTS.name].c
    earlier = sources.deliveries(entry.id, *sources.with_same_headings(entry))
    conditions = [stored.delivery_id.in_(earlier), stored.case_number.is_not(None), stored[column] >= 0]
    lines = next(iter(bulk.read_in_batches(connection, EVENTS, *conditions)), None)
    if lines is None:
        return False
    claim = _claim_codes(lines, column)
    with_amount = np.bincount(claim, lines[column].to_numpy() > 0)
    with_amount = with_amount[(np.bincount(claim) > 1) & (with_amount > 0)]
    return len(with_amount) >= SEVERAL and bool((with_amount == 1).mean() >= NEARLY_ALL)
