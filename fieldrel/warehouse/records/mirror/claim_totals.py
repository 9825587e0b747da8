"""Finds the files that repeat a claim's total cost on each of its lines, and makes that total count once.

A claim costs the sum of its lines. So in such a file the amount stays on one line, and the other lines cost 0.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.ledger.arrow import distinct, is_in, is_true, row_codes
from fieldrel.own_columns import column_or_blank, concatenated, with_column
from fieldrel.records import COST_COLUMNS, EVENTS, FAILURE_ACTIONS, NO_SERIAL_NUMBER
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import RECORD_TABLES
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.mirror.comparison import pair_off
from fieldrel.warehouse.records.mirror.draft import deliveries_of
from fieldrel.warehouse.records.mirror.matching import DeliveryMatching
from fieldrel.warehouse.records.mirror.questions import Doubt, earlier_notes, examples
from fieldrel.warehouse.records.mirror.thresholds import LITTLE, MOST, NEARLY_ALL, SEVERAL
from fieldrel.warehouse.records.sources import DeliveryEntry, Sources
from fieldrel.wording import counted

_AMOUNTS = ("cost", *COST_COLUMNS)
# The stored notes tell later imports how a log was read, so the first of these must keep its words.
_ONCE = "That is taken as the claim's total, and counts once."
_ADDED = "The lines are added up. If it is the claim's total, leave it on only one line."
# The amount stays on the line that gives the claim its reason, which is the first in this order.
_LEADING_LINE_FIRST = {
    "causal": "descending",
    "parts_cost": "descending",
    "line": "ascending",
    "component": "ascending",
    "reason": "ascending",
    "comment": "ascending",
}
_Total = tuple[str, float]  # a claim's number and its amount


@dataclass
class _RepeatedAmounts:
    """What the claims with several lines show of one cost column, in the files that share their headings."""

    claims: int = 0  # with an amount on several different lines
    repeated: list[_Total] = field(default_factory=list)  # of each claim that has the same amount on all of them
    example: str = ""  # of those claims


def count_repeated_totals_once(
    connection: sa.Connection, sources: Sources, files: Sequence[tuple[Delivery, DeliveryEntry]]
) -> list[str]:
    """Keep a claim's cost on one line and set it to 0 on the others, in files that repeat the total on every line.

    The files' rows are changed in place, and only if the amount is evidently the claim's total. Where that is in doubt
    the lines stay as they are. Return notes for the user on both cases, and a `Doubt` where nothing shows which it is.
    """
    by_headings: dict[str | None, list[tuple[Delivery, DeliveryEntry]]] = defaultdict(list)
    for delivery, entry in files:
        by_headings[delivery.headings].append((delivery, entry))
    notes = []
    for group in by_headings.values():
        deliveries, first = [delivery for delivery, _ in group], group[0][1]
        alike = _files_alike(sources, first)
        for column, found in _repeated_amounts(deliveries).items():
            repeated = found.repeated
            if len(repeated) <= MOST * found.claims:
                continue
            said = f"In {first.name}, every line of {counted(len(repeated), 'claim')} has the same "
            said += column.replace("_", " ")
            # One amount throughout a file may as well be a flat rate for each line.
            is_plain = (
                len(repeated) >= max(SEVERAL, NEARLY_ALL * found.claims) and len({amount for _, amount in repeated}) > 1
            )
            is_plain = is_plain or _was_taken_as_total(sources, alike, column)
            on_one_line, have_own_costs = ([], False) if is_plain else _stored_amounts(connection, alike, column)
            # A claim that is stored with this amount on one line is one that the user has mended.
            if is_plain or not (have_own_costs or set(on_one_line).isdisjoint(repeated)):
                for delivery in deliveries:
                    delivery.amend(EVENTS, functools.partial(_with_amount_on_one_line, column=column))
                notes.append(f"{said}. {_ONCE}")
            elif have_own_costs:
                notes.append(f"{said}. {_ADDED}")
            else:
                notes.append(Doubt(f"{said}, as in {found.example}. {_ADDED}"))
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
            found[column].repeated += _totals(lines, claim, amount, has_several_lines & is_repeated)
            found[column].example = found[column].example or examples(
                EVENTS, lines.filter((has_several_lines & is_repeated)[claim])
            )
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


def _stored_amounts(connection: sa.Connection, deliveries: Sequence[int], column: str) -> tuple[list[_Total], bool]:
    """Return what these files' stored claims of several lines show, judging by a first batch of records.

    That is each claim that has its amount on only one line, and whether many have amounts on several lines.
    """
    stored = RECORD_TABLES[EVENTS.name].c
    conditions: list[sa.ColumnElement[bool]] = [stored.delivery_id.in_(deliveries), stored.case_number.is_not(None)]
    conditions += [stored.action.in_(FAILURE_ACTIONS), sa.func.coalesce(stored[column], 0) >= 0]
    lines = next(iter(bulk.read_in_batches(connection, EVENTS, *conditions)), None)
    if lines is None:
        return [], False
    amounts = pc.fill_null(lines[column], 0)
    claim = _claim_codes(with_column(lines, column, amounts), column)
    with_amount, sums = np.bincount(claim, amounts.to_numpy() > 0), np.bincount(claim, amounts).astype(float)
    on_one_line = _totals(lines, claim, sums, (np.bincount(claim) > 1) & (with_amount == 1))
    return on_one_line, bool((with_amount > 1).sum() > LITTLE * len(on_one_line))


def _totals(lines: pa.Table, claim: Ints, amounts: Floats, chosen: Bools) -> list[_Total]:
    """Return the number and the amount of each chosen claim. `claim` has each line's claim."""
    first_lines = np.unique(claim, return_index=True)[1][chosen]
    return list(zip(lines["case_number"].take(first_lines).to_pylist(), amounts[chosen].tolist(), strict=True))


def _was_taken_as_total(sources: Sources, files: Sequence[int], column: str, notes: Sequence[str] = ()) -> bool:
    """Tell whether a stored note, or one of these, says that one of these files repeats totals in this column."""
    starts = tuple(f"In {sources.entries[each].name}, " for each in files if each in sources.entries)
    end = f"the same {column.replace('_', ' ')}. {_ONCE}"
    return any(note.startswith(starts) and note.endswith(end) for note in (*earlier_notes(sources, files), *notes))


def _files_alike(sources: Sources, entry: DeliveryEntry) -> list[int]:
    """Return the ids of the files of a file's source, and of all sources with its headings."""
    return sources.deliveries(entry.id, *sources.with_same_headings(entry))


def count_late_lines_once(matching: DeliveryMatching) -> None:
    """Move a claim's total to a line that comes without the stored line that has it, if the log repeats totals.

    The later line's amount is the claim's total by then, and the claim keeps its reason. If nothing shows whether the
    log repeats totals, a late line with its claim's very amount is a doubt for the user.
    """
    mirror, draft, entry = matching.mirror, matching.mirror.draft, matching.entry
    alike = _files_alike(mirror.sources, entry) if matching.kind is EVENTS else []
    if len(alike) < 2 or not (numbers := _claim_numbers(draft.added_by(EVENTS, matching.origin))):
        return
    lines = draft.records_with_values(EVENTS, "case_number", numbers)
    ids = lines["id"].to_numpy()
    is_added = is_in(ids, np.append(matching.new_ids, matching.corrected_ids))
    # The draft numbers its rows downwards, so those of the import's later files have lower ids.
    is_earlier = np.isin(deliveries_of(lines), alike) & (ids > ids[is_added].max(initial=ids.min(initial=0)))
    is_earlier &= ~is_in(ids, matching.named_ids)
    is_new = is_in(ids, matching.new_ids)
    is_older = is_earlier | (is_in(ids, matching.named_ids) & ~is_new)
    if not is_older.any():
        return
    for column in _AMOUNTS:
        has_amount = _are_lines_with_amount(lines, column) & is_true(pc.greater(lines[column], 0))
        late, earlier = _late_and_earlier_lines(lines, column, has_amount, is_added, is_earlier)
        name = column.replace("_", " ")
        is_total = _was_taken_as_total(mirror.sources, alike, column, mirror.notes)
        if is_total:
            leading = _lines_to_keep_leading(lines, column, is_older, is_new & has_amount)
            lines = _with_lines_changed(matching, lines, leading, "gives_reason", True)
        if len(late) and is_total:
            lines = _with_lines_changed(matching, lines, earlier, column, 0.0)
            mirror.notes.append(
                f"{entry.name} has a late line of {counted(len(late), 'claim')}. Its {name} is taken as the claim's "
                "total, as in the earlier files, and counts once."
            )
            continue
        amounts = lines[column].to_numpy()
        late = late[(amounts[late] == amounts[earlier]) & (ids[earlier] > 0) & is_in(ids[late], matching.new_ids)]
        if len(late) and not _stored_amounts(draft.connection, alike, column)[1]:
            named = examples(EVENTS, lines.take(late))
            mirror.notes.append(Doubt(f"In {entry.name}, a further line of {named} has the stored {name}. {_ADDED}"))


def _with_lines_changed(
    matching: DeliveryMatching, lines: pa.Table, positions: Ints, column: str, value: float
) -> pa.Table:
    """Set a column of some of these lines in the draft, and return all the lines as they then are, in their order."""
    if not len(positions):
        return lines
    draft, old = matching.mirror.draft, lines.take(positions)
    ids = draft.replace(EVENTS, old, with_column(old, column, pa.repeat(value, len(old))), matching.origin)
    order = np.arange(len(lines))
    order[positions] = len(lines) + np.arange(len(old))
    return concatenated([lines, draft.records_with_ids(EVENTS, ids)]).take(order)


def _lines_to_keep_leading(lines: pa.Table, column: str, is_older: Bools, is_late: Bools) -> Ints:
    """Return the position of the older line that gives each claim its reason, where a late line has the claim's total.

    A claim is passed over if it has a marked line already, or if the late line's own parts cost more.
    """
    filled = with_column(lines, column, pa.repeat(1.0, len(lines)))
    claim = _claim_codes(filled, column)
    order = pc.sort_indices(lines, list(_LEADING_LINE_FIRST.items())).to_numpy()
    older = order[(is_older & _are_lines_with_amount(filled, column))[order]]
    leading = older[np.unique(claim[older], return_index=True)[1]]
    has_late_line = np.isin(claim[leading], claim[is_late])
    if column != "parts_cost":
        parts = pc.fill_null(lines["parts_cost"], 0).to_numpy()
        has_late_line &= np.bincount(claim, parts * is_late)[claim[leading]] <= parts[leading]
    return leading[has_late_line & ~np.isin(claim[leading], claim[is_true(lines["gives_reason"])])]


def _claim_numbers(batches: Iterable[pa.Table]) -> pa.Array:
    """Return the distinct claim numbers of those batches of events that have a column of amounts."""
    with_amounts = (
        rows for rows in batches if "case_number" in rows.column_names and {*_AMOUNTS} & {*rows.column_names}
    )
    chunks = [chunk for rows in with_amounts for chunk in rows["case_number"].chunks]
    return pc.unique(pa.chunked_array(chunks, pa.string())).drop_null()


def _late_and_earlier_lines(
    lines: pa.Table, column: str, has_amount: Bools, is_added: Bools, is_earlier: Bools
) -> tuple[Ints, Ints]:
    """Return the positions of both lines of each claim that has one added and one earlier line with an amount."""
    positions = np.flatnonzero(has_amount & (is_added | is_earlier))
    claim = _claim_codes(lines.take(positions), column)
    is_late = is_added[positions]
    is_pair = ((np.bincount(claim, is_late) == 1) & (np.bincount(claim, ~is_late) == 1))[claim]
    late, earlier = pair_off(claim[is_pair & is_late], claim[is_pair & ~is_late])
    return positions[is_pair & is_late][late], positions[is_pair & ~is_late][earlier]
