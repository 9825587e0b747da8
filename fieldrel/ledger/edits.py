"""Corrections that editors have laid over the records."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.ledger.arrow import flagged, is_true
from fieldrel.ledger.codes import Finding
from fieldrel.own_columns import column_or_blank, with_column
from fieldrel.records import LEFT_OUT


def record_ids(table: pa.Table) -> pa.ChunkedArray:
    """An edit names its record as it was given, whatever else is corrected."""
    return pc.binary_join_element_wise(table["serial_number"], table["action"], table["date"].cast(pa.string()), "\n")


def standing(edits: pa.Table) -> pa.Table:
    return edits.filter(pc.is_valid(edits["why"]))


def edited(actions: pa.Table, edits: pa.Table | None) -> pa.Table:
    if edits is None or not len(edits := standing(edits)):
        return actions
    ids, kept = record_ids(actions), np.ones(len(actions), dtype=bool)
    touched = actions["serial_number"].filter(pc.is_in(ids, record_ids(edits).combine_chunks()))
    for field in pc.unique(edits["field"]).to_pylist():
        own = edits.filter(pc.equal(edits["field"], field))
        which = pc.index_in(ids, record_ids(own).combine_chunks())
        if field == LEFT_OUT:
            kept = ~is_true(pc.is_valid(which))
            continue
        before = column_or_blank(actions, field)
        actions = with_column(
            actions, field, pc.if_else(pc.is_valid(which), own["value"].cast(before.type).take(which), before)
        )
        if field == "date":  # now it is a day
            actions = with_column(actions, "whole_month", pc.if_else(pc.is_valid(which), None, actions["whole_month"]))
    is_touched = is_true(pc.is_in(actions["serial_number"], touched.combine_chunks()))
    return flagged(actions, Finding.CORRECTED.value * is_touched).filter(kept)
