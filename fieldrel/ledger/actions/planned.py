"""Tells planned removals from failures, by the words in their records and by what the user has said of those."""

import functools
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.ledger.actions.work_words import Work, is_usually_planned, may_name_type_of_work, names_a_campaign
from fieldrel.ledger.arrow import is_in, is_true
from fieldrel.own_columns import OWN, column_or_blank, own_names

WORK = "work"  # in a timeline, the column with the `Work` of a planned removal, which is blank or 0 for other actions


def work_of(rows: pa.Table) -> pa.Array:
    """Return the `Work` of each record that is a planned removal, and a blank for the others.

    The record's `planned` decides. Where that is blank, the usual words in its reason, status or type of work do.
    """
    own = [OWN + name for name in own_names(rows) if may_name_type_of_work(name)]
    names = ["reason", "work_type", *own]
    is_usual = has_text(rows, names, is_usually_planned)
    is_usual |= has_text(rows, ["status"], functools.partial(is_usually_planned, as_status=True))
    is_planned = is_true(pc.coalesce(column_or_blank(rows, "planned").cast(pa.bool_()), is_usual))
    if "action" in rows.column_names:
        is_planned &= is_true(pc.equal(rows["action"], "fail"))
    if not is_planned.any():
        return pa.nulls(len(rows), pa.int64())
    is_campaign = has_text(rows, [*names, "status"], names_a_campaign)
    return pa.array(np.where(is_campaign, Work.CAMPAIGN.value, Work.ROUTINE.value), mask=~is_planned)


def work_numbers(actions: pa.Table) -> Ints:
    """Return each action's `Work` as a number, which is 0 unless the action is a planned removal."""
    return pc.fill_null(actions[WORK], Work.FAILURE.value).to_numpy()


def has_text(rows: pa.Table, columns: list[str], test: Callable[[str], bool]) -> Bools:
    """Mark the rows in which any of these columns has a text that passes a test. Each text is tested once."""
    found = np.zeros(len(rows), dtype=bool)
    for texts in (rows[name] for name in columns if name in rows.column_names):
        if texts.null_count < len(texts) and (passed := list(filter(test, pc.unique(texts).drop_null().to_pylist()))):
            found |= is_in(texts, pa.array(passed))
    return found
