"""Turns the lines of warranty claims into failures. A claim is one failure, and costs the sum of its lines."""

import functools

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.ledger.actions.comments import joined_comments
from fieldrel.ledger.actions.parts_used import PARTS_USED, are_charges, joined_lines, packed_lines
from fieldrel.ledger.actions.planned import WORK
from fieldrel.ledger.actions.work_words import Work
from fieldrel.ledger.arrow import is_true, row_codes
from fieldrel.own_columns import concatenated, with_column
from fieldrel.records import COST_COLUMNS, FAILURE_ACTIONS, NO_SERIAL_NUMBER

_AGGREGATES = {"date": "min", "reported_date": "min", "cost": "sum", "labour_hours": "sum", "downtime_hours": "max"}
_AGGREGATES |= {PARTS_USED: "list"}


def line_costs(events: pa.Table) -> pa.ChunkedArray:
    """Return each row's cost or, where that is blank, the sum of its costs of parts, labour and travel."""
    given = [events[name] for name in COST_COLUMNS if events[name].null_count < len(events)]
    if not given:
        return events["cost"]
    total = functools.reduce(pc.add, (pc.fill_null(column, 0.0) for column in given))
    return pc.coalesce(events["cost"], pc.if_else(pc.is_valid(pc.coalesce(*given)), total, None))


def times_charged(events: pa.Table) -> pa.ChunkedArray:
    """Return how often each row's cost counts. Equal rows of a claim all count if they name a component and no line."""
    is_of_a_claim = pc.and_(pc.is_valid(events["case_number"]), pc.is_valid(events["component"]))
    return pc.if_else(pc.and_(is_of_a_claim, pc.is_null(events["line"])), pc.fill_null(events["equal_rows"], 1), 1)


def as_failures(events: pa.Table) -> pa.Table:
    """Return the events without the cancelled ones, and with one row for each claim.

    A claim for several serial numbers is a failure of each.
    """
    if pc.any(events["cancelled"]).as_py():
        events = events.filter(~is_true(events["cancelled"]))
    events = with_column(events, "cost", line_costs(events))
    if events["component"].null_count < len(events):
        events = events.append_column(PARTS_USED, packed_lines(events, times_charged(events)))
        # The quantity is then of components, and not of failed units.
        events = with_column(events, "quantity", pc.if_else(pc.is_null(events["component"]), events["quantity"], None))
    elif events["case_number"].null_count == len(events):
        return events
    is_visit = pc.and_(pc.is_valid(events["component"]), pc.not_equal(events["serial_number"], NO_SERIAL_NUMBER))
    is_numbered = is_true(pc.or_(pc.is_valid(events["case_number"]), is_visit))
    is_numbered &= is_true(pc.is_in(events["action"], pa.array(FAILURE_ACTIONS)))
    numbered = events.filter(is_numbered)
    claim = _claim_of_each_row(numbered)
    is_line = _are_lines(numbered, claim)
    if not is_line.any():
        return events
    claims = _one_row_per_claim(numbered.filter(is_line), claim[is_line])
    return concatenated([events.filter(~is_numbered), numbered.filter(~is_line), claims])


def _claim_of_each_row(rows: pa.Table) -> Ints:
    """Number the claims from 0. Where no unit is named, the dates tell the claims of two sources apart.

    With no claim number, the components that were replaced in one machine on one day are one claim.
    """
    is_unnamed = pc.or_(pc.equal(rows["serial_number"], NO_SERIAL_NUMBER), pc.is_null(rows["case_number"]))
    keys = rows.select(["part_number", "serial_number", "action", "case_number"])
    for name in ("date", "ship_date"):
        keys = keys.append_column(name, pc.if_else(is_unnamed, rows[name], None))
    return np.unique(row_codes(keys, keys.column_names), return_inverse=True)[1]


def _are_lines(rows: pa.Table, claim: Ints) -> Bools:
    """Mark the rows that are lines of a claim with several lines.

    Rows that share a claim number can also be several failed units, and are then not marked.
    """

    def in_any_row(condition: pa.ChunkedArray) -> Bools:
        return (np.bincount(claim, is_true(condition)) > 0)[claim]

    has_several = (np.bincount(claim, pc.fill_null(rows["equal_rows"], 1).to_numpy()) > 1)[claim]
    names_a_charge = in_any_row(pc.is_valid(rows["component"]))
    names_a_charge |= in_any_row(pc.match_substring_regex(rows["line"], r"\pL{3}"))  # such as Labour or Freight
    has_line, has_quantity = in_any_row(pc.is_valid(rows["line"])), in_any_row(pc.is_valid(rows["quantity"]))
    is_named = is_true(pc.not_equal(rows["serial_number"], NO_SERIAL_NUMBER))
    return has_several & (names_a_charge | np.where(is_named, has_line | ~has_quantity, has_line & ~has_quantity))


def _one_row_per_claim(lines: pa.Table, claim: Ints) -> pa.Table:
    """Merge the lines of each claim into one row, with their costs summed and their comments joined.

    The row takes its reason and the like from the causal line, or else from the dearest, which a late line
    does not become by taking the claim's total. It is planned work if any line is, unless another is the cause.
    """
    lines = with_column(lines, WORK, pc.coalesce(lines[WORK], pc.if_else(lines["causal"], Work.FAILURE.value, None)))
    lines = with_column(lines, "cost", pc.multiply(lines["cost"], times_charged(lines)))
    lines = lines.drop_columns(["equal_rows", "quantity"]).append_column("claim", pa.array(claim))
    lines = lines.append_column("is_part", pa.array(~are_charges(lines)))
    leading_first = [(name, "descending") for name in ("causal", "is_part", "gives_reason", "parts_cost", "cost")]
    lines = lines.sort_by(
        [*leading_first, *((name, "ascending") for name in ("line", "component", "reason", "comment"))]
    ).drop_columns("is_part")
    names = [name for name in lines.column_names if name != "claim" and lines[name].null_count < len(lines)]
    aggregates = {name: _AGGREGATES.get(name, "first") for name in names}
    claims = lines.group_by("claim", use_threads=False).aggregate(list(aggregates.items()))
    columns = {name: claims[f"{name}_{aggregate}"] for name, aggregate in aggregates.items()}
    if "comment" in columns:
        of_claim = pc.index_in(lines["claim"], claims["claim"].combine_chunks()).to_numpy()
        columns["comment"] = joined_comments(lines["comment"].combine_chunks(), of_claim, len(claims))
    if PARTS_USED in columns:
        columns[PARTS_USED] = joined_lines(columns[PARTS_USED])
    return pa.table(columns)
