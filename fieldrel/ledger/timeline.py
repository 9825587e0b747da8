"""Shipments, events and `units` rows as one list of dated actions."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.ledger.codes import Action
from fieldrel.records import EVENTS, SHIPMENTS, UNITS, RecordType

ACTION_NAMES = pa.array([action.name.lower() for action in Action])

_SHIPMENT_DETAILS = [field for field in SHIPMENTS.schema if field.name not in EVENTS.schema.names]
TIMELINE = RecordType("timeline", pa.schema([*EVENTS.schema, *_SHIPMENT_DETAILS]), EVENTS.key)
_OF_THE_END = [
    "reported_date",
    "reason",
    "no_defect_found",
    "data_loss",
    "downtime_hours",
    "labour_hours",
    "case_number",
]


def timeline(records: Mapping[str, pa.Table], through: dt.date, known_by: dt.date | None = None) -> pa.Table:
    """Every action that is dated, and reported, by `known_by` or else the data-through date."""
    events = TIMELINE.conform(records[EVENTS.name])
    pieces = [_actions(records[SHIPMENTS.name], "ship", "ship_date"), events]
    if len(units := records[UNITS.name]):
        starts = units.drop_columns(_OF_THE_END)
        pieces += [_actions(starts, "ship", "ship_date"), _actions(starts, "install", "install_date")]
        ends = _unit_ends(units, through)
        if len(events):
            # A failure that is in both kinds of file is one failure.
            ends = ends.join(events.select(list(EVENTS.key)), list(EVENTS.key), join_type="left anti")
        pieces.append(ends)
    actions = pa.concat_tables(pieces)
    known = pc.less_equal(pc.max_element_wise(actions["date"], actions["reported_date"]), known_by or through)
    return actions if pc.all(known).as_py() else actions.filter(known)


def with_equal_failures(actions: pa.Table) -> pa.Table:
    """Each failure as often as its file had it, which is how they count for a repairable part."""
    if actions["equal_rows"].null_count == len(actions):
        return actions
    return actions.take(np.repeat(np.arange(len(actions)), pc.fill_null(actions["equal_rows"], 1).to_numpy()))


def _actions(table: pa.Table, action: str, date_column: str) -> pa.Table:
    if table[date_column].null_count:
        table = table.filter(pc.is_valid(table[date_column]))
    named = table.append_column("action", pa.repeat(action, len(table)))
    return TIMELINE.conform(named.append_column("date", table[date_column]))


def _unit_ends(units: pa.Table, through: dt.date) -> pa.Table:
    failed = pc.fill_null(units["failed"], False)
    failed_on = pc.coalesce(units["fail_date"], pc.if_else(failed, units["end_date"], None))
    last_seen_early = pc.less(units["end_date"], pc.min_element_wise(units["observed_through"], through))
    ended_early = pc.and_(pc.is_null(failed_on), last_seen_early)
    removed_on = pc.coalesce(units["removal_date"], pc.if_else(ended_early, units["end_date"], None))
    units = units.append_column("failed_on", failed_on).append_column("removed_on", removed_on)
    return pa.concat_tables([_actions(units, "fail", "failed_on"), _actions(units, "deinstall", "removed_on")])
