"""Turns shipments, events and `units` rows into a timeline, which is one table of dated actions."""

import datetime as dt
import itertools
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dimensions import DIMENSIONS
from fieldrel.ledger.actions.claims import as_failures
from fieldrel.ledger.actions.edits import edited
from fieldrel.ledger.actions.parts_used import PARTS_USED
from fieldrel.ledger.actions.planned import WORK, work_of
from fieldrel.ledger.actions.returns import with_unit_names
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.codes import Action
from fieldrel.own_columns import OF_FAILURE, OWN, concatenated, own_names, unpacked, with_column
from fieldrel.records import (
    CLAIM_COLUMNS,
    COUNT,
    DATE,
    EDITS,
    EVENTS,
    FAILURE_ACTIONS,
    NUMBER,
    SHIPMENT_COUNTS,
    SHIPMENTS,
    TEXT,
    UNITS,
    WORK_COLUMNS,
    RecordType,
)

ACTION_NAMES = pa.array([action.name.lower() for action in Action])

# `quantity` is the units that an action stands for, and `findings` what was assumed of it.
_FIELDS = {
    field.name: field.type
    for field in (*EVENTS.schema, *SHIPMENTS.schema)
    if field.name not in ("own", *CLAIM_COLUMNS, *WORK_COLUMNS)
}
# The reading of a unit that is still running has no action of its own, and comes with the unit's start.
_LAST_READING = {"last_usage": NUMBER, "last_read": DATE}
_WORKED_OUT = {"findings": COUNT, WORK: COUNT, PARTS_USED: TEXT}
TIMELINE = RecordType("timeline", pa.schema(_FIELDS | _WORKED_OUT | _LAST_READING), EVENTS.key)
_COLUMNS_OF_UNIT_END = [
    "reported_date",
    "reason",
    "no_defect_found",
    "data_loss",
    "downtime_hours",
    "labour_hours",
    "case_number",
    "cost",
    "usage",
    "comment",
]


def timeline(records: Mapping[str, pa.Table], through: dt.date) -> pa.Table:
    """Return the records as one table of dated actions, with the editors' corrections applied.

    Only actions that are dated and reported by the data-through date are kept.
    """
    actions = edited(unedited_timeline(records, through), records.get(EDITS.name))
    known = pc.less_equal(pc.max_element_wise(actions["date"], actions["reported_date"]), through)
    return actions if pc.all(known).as_py() else actions.filter(known)


def unedited_timeline(records: Mapping[str, pa.Table], through: dt.date) -> pa.Table:
    """Return the records as one table of dated actions, uncorrected and including any after the data-through date."""
    shipments, events, *of_units = _actions_by_origin(records, through)
    if of_units and len(events):
        # A failure that is in both kinds of file is one failure.
        of_units[-1] = of_units[-1].join(events.select(list(EVENTS.key)), list(EVENTS.key), join_type="left anti")
    return concatenated([shipments, events, *of_units])


def own_columns_by_part(records: Mapping[str, pa.Table], through: dt.date) -> dict[str, list[str]]:
    """Return for each part the company's own columns that its records fill.

    These are the columns, in order, that the part's spells would have if it were built by itself.
    """
    found: dict[str, dict[str, None]] = defaultdict(dict)
    pieces = _actions_by_origin(records, through)
    for prefix, actions in itertools.product((OWN, OF_FAILURE), pieces):
        for column in (prefix + name for name in own_names(actions, prefix)):
            for part in pc.unique(actions["part_number"].filter(pc.is_valid(actions[column]))).to_pylist():
                found[part][column] = None
    return {part: list(columns) for part, columns in found.items()}


def _actions_by_origin(records: Mapping[str, pa.Table], through: dt.date) -> list[pa.Table]:
    """Return a table of actions for each kind of record.

    The starts of shipped units and the events come first. If there are `units` rows, their starts and ends follow.
    """
    events = unpacked(records[EVENTS.name])
    events = as_failures(events.append_column(WORK, work_of(events)))
    events = with_unit_names(conformed(events), records.get(SHIPMENT_COUNTS.name))
    pieces = [concatenated(_starts(unpacked(records[SHIPMENTS.name]))), events]
    if len(units := unpacked(records[UNITS.name])):
        read_on = pc.coalesce(*(units[name] for name in ("fail_date", "removal_date", "end_date", "observed_through")))
        starts = units.append_column("last_usage", units["usage"]).append_column("last_read", read_on)
        starts = starts.drop_columns(_COLUMNS_OF_UNIT_END)
        pieces += [*_starts(starts), _unit_ends(units.drop_columns("sale_date"), through)]
    return pieces


def _starts(rows: pa.Table) -> list[pa.Table]:
    """Return the shipments, installs and sales that these rows give.

    A sale is an action of its own, so that it is unknown until its day. One before the shipment only describes that.
    """
    sales = []
    if rows["sale_date"].null_count < len(rows):
        was_ordered = is_true(pc.less(rows["sale_date"], rows["ship_date"]))
        sales = [as_actions(rows.filter(~was_ordered), "sale", "sale_date")]
        rows = with_column(rows, "sale_date", pc.if_else(was_ordered, rows["sale_date"], None))
    dates = {"ship": "ship_date", "install": "install_date"}
    return [*(as_actions(rows, action, name) for action, name in dates.items() if name in rows.column_names), *sales]


def with_equal_failures(actions: pa.Table) -> pa.Table:
    """Repeat each failure as often as its file had an equal row, which is how a repairable part counts them."""
    if actions["equal_rows"].null_count == len(actions):
        return actions
    return actions.take(np.repeat(np.arange(len(actions)), pc.fill_null(actions["equal_rows"], 1).to_numpy()))


def as_actions(table: pa.Table, action: str, date_column: str) -> pa.Table:
    """Turn the rows that have a date in this column into timeline actions of one kind, on that date."""
    if table[date_column].null_count:
        table = table.filter(pc.is_valid(table[date_column]))
    named = table.append_column("action", pa.repeat(action, len(table)))
    return conformed(named.append_column("date", table[date_column]))


def conformed(table: pa.Table) -> pa.Table:
    """Return the rows with the timeline's columns, and with the company's own columns split by what they describe.

    A failure's own columns describe the failure. The own columns of other actions describe the unit, as a plant does.
    """
    actions = TIMELINE.conform(table)
    if not (names := own_names(table)):
        return actions
    is_failure = pc.is_in(table["action"], pa.array(FAILURE_ACTIONS))
    for name in names:
        of_failure = pc.if_else(is_failure, table[OWN + name], None)
        of_unit = pc.if_else(is_failure, None, table[OWN + name])
        if of_failure.null_count < len(table):
            actions = actions.append_column(OF_FAILURE + name, of_failure)
        if name in DIMENSIONS and (column := DIMENSIONS[name].of_spell) in actions.column_names:
            actions = with_column(actions, column, pc.coalesce(actions[column], of_unit))
        elif of_unit.null_count < len(table):
            actions = actions.append_column(OWN + name, of_unit)
    return actions


def _unit_ends(units: pa.Table, through: dt.date) -> pa.Table:
    """Return the failures and deinstalls that `units` rows imply. A sound unit last seen early was removed then."""
    failed = pc.fill_null(units["failed"], False)
    failed_on = pc.coalesce(units["fail_date"], pc.if_else(failed, units["end_date"], None))
    last_seen_early = pc.less(units["end_date"], pc.min_element_wise(units["observed_through"], through))
    ended_early = pc.and_(pc.is_null(failed_on), last_seen_early)
    removed_on = pc.coalesce(units["removal_date"], pc.if_else(ended_early, units["end_date"], None))
    units = units.append_column("failed_on", failed_on).append_column("removed_on", removed_on)
    returned = units.filter(pc.is_valid(failed_on))
    returned = as_actions(returned.append_column(WORK, work_of(returned)), "fail", "failed_on")
    return concatenated([returned, as_actions(units, "deinstall", "removed_on")])
