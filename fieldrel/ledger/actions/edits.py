"""Corrections that editors have laid over the records."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.ledger.actions.planned import WORK, has_text, work_of
from fieldrel.ledger.arrow import flagged, is_true
from fieldrel.ledger.codes import Finding
from fieldrel.own_columns import column_or_blank, with_column
from fieldrel.records import LEFT_OUT
from fieldrel.status_words import normalised

SUGGESTED = "Suggested by its comment"  # the `why` of an edit that accepts a suggested reason
# What stands for no reason, as `normalised` leaves it. A code's number may come before or after.
_NO_REASON = re.compile(
    r"|\d*(na|nan|null|nil|none|blank|empty|missing|tb[acd]|unk|(cause|reason)?unknown(cause|reason)?|noreason(given)?|"
    r"un(specified|determined|classified|assigned|coded|defined|categori[sz]ed)|tobe(determined|confirmed)|"
    r"not(yet)?(known|available|applicable|specified|given|stated|provided|recorded|set|coded|assigned|determined)|"
    r"unbekannt|unklar|ka|keine?|(keine|ohne)angaben?|inconnue?|non(renseigne|precise|determine)e?|nd|aucune?|"
    r"desconocid[oa]|sin(especificar|determinar|datos)|noaplica|ningun[oa]|sconosciut[oa]|onbekend|nvt|不明|未知)\d*"
)


def lack_a_reason(failures: pa.Table) -> Bools:
    """Mark the failures whose reason is blank, or is a word such as Unknown or N/A that says there is none."""
    is_blank = is_true(pc.is_null(column_or_blank(failures, "reason")))
    return is_blank | has_text(failures, ["reason"], lambda text: bool(_NO_REASON.fullmatch(normalised(text))))


def edit_of_each(actions: pa.Table, edits: pa.Table) -> pa.ChunkedArray:
    """Return for each action the position of an edit that names it, or null.

    An edit names its record as it was given, whatever else is corrected. An edit with no case number fits any number.
    """
    edit_ids = _record_ids(edits, edits["case_number"]).combine_chunks()
    with_number, with_any = (_record_ids(actions, number) for number in (actions["case_number"], pa.scalar("")))
    return pc.coalesce(pc.index_in(with_number, edit_ids), pc.index_in(with_any, edit_ids))


def _record_ids(table: pa.Table, case_number: pa.ChunkedArray | pa.Scalar) -> pa.ChunkedArray:
    """Return a text that identifies each row's record by its serial number, action, date and case number."""
    keys = (table["serial_number"], table["action"], table["date"].cast(pa.string()), pc.fill_null(case_number, ""))
    return pc.binary_join_element_wise(*keys, "\n")


def edits_in_force(edits: pa.Table) -> pa.Table:
    """Return the edits that are still in force, which are those that give a reason."""
    return edits.filter(pc.is_valid(edits["why"]))


def are_suggestions(edits: pa.Table) -> pa.ChunkedArray:
    """Mark the edits that accept a suggested reason."""
    return pc.fill_null(pc.and_(pc.equal(edits["why"], SUGGESTED), pc.equal(edits["field"], "reason")), False)


def edited(actions: pa.Table, edits: pa.Table | None) -> pa.Table:
    """Return the actions with the editors' corrections applied, and without the records that they left out.

    Every action of a corrected unit gets the finding CORRECTED.
    """
    if edits is None:
        return actions
    edits = edits_in_force(edits)
    if not len(edits):
        return actions
    given, kept = actions, np.ones(len(actions), dtype=bool)
    touched = given["serial_number"].filter(pc.is_valid(edit_of_each(given, edits)))
    for field in pc.unique(edits["field"]).to_pylist():
        own = edits.filter(pc.equal(edits["field"], field))
        which = edit_of_each(given, own)
        if field == LEFT_OUT:
            kept = ~is_true(pc.is_valid(which))
            continue
        before = column_or_blank(actions, field)
        # A suggestion only stands in for no reason. The reason may since have come on a new line of the claim.
        which = pc.if_else(pc.and_(are_suggestions(own).take(which), ~lack_a_reason(actions)), None, which)
        actions = with_column(
            actions, field, pc.if_else(pc.is_valid(which), own["value"].cast(before.type).take(which), before)
        )
        if field == "reason":  # the new reason decides, if it or the old one says that the removal was planned
            old, new = (work_of(each.select(["action", "reason"])) for each in (given, actions))
            decides = pc.and_(pc.is_valid(which), pc.is_valid(pc.coalesce(old, new)))
            actions = with_column(actions, WORK, pc.if_else(decides, new, actions[WORK]))
        if field == "date":  # a corrected date is a day, and no longer stands for its month
            actions = with_column(actions, "whole_month", pc.if_else(pc.is_valid(which), None, actions["whole_month"]))
    is_touched = is_true(pc.is_in(actions["serial_number"], touched.combine_chunks()))
    return flagged(actions, Finding.CORRECTED.value * is_touched).filter(kept)
