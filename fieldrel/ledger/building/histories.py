"""Each serial number's records in order, as they were known at each month end.

A serial number has one *history* for each month in which a record of it became known. Each history gets its own spells,
valid from that month until the next history's, so any as-of month is a filter.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import months_of
from fieldrel.dimensions import OF_SHIPMENTS
from fieldrel.ledger.actions.planned import WORK, work_numbers
from fieldrel.ledger.actions.timeline import ACTION_NAMES
from fieldrel.ledger.arrow import day_numbers, distinct, is_true
from fieldrel.ledger.codes import FOREVER, Action, Finding
from fieldrel.ledger.members import unit_keys
from fieldrel.own_columns import OF_FAILURE, OWN

# A token is one byte that holds all that the rules need of a record: its action in the low bits, then four flags.
ACTION_BITS = 7
STARTS_DAY = 8  # the record is the first of its day
RESELLER = 16  # no install record is to be expected
LATER_RETURN = 32  # the failure is no second report of the failure before it
PLANNED = 64  # the record is of a planned removal, and not of a failure

_REPEAT_REPORT_DAYS = 30  # with no claim numbers to tell, a failure within so many days of the last is the same one


@dataclass(frozen=True)
class Histories:
    """The records of all histories, laid end to end as *entries*. One record can be an entry of several histories."""

    row: Ints  # each entry's position in the timeline
    day: Ints
    tokens: NDArray[np.uint8]
    offsets: Ints  # the position of each history's first entry, and then the number of entries
    known_from: Ints
    known_until: Ints

    @classmethod
    def of(cls, actions: pa.Table) -> "Histories":
        """Sort a timeline into one history for each serial number and month in which it had a new record."""
        serial = unit_keys(actions).chunk(0).dictionary_encode().indices.to_numpy().astype(np.int64)
        day = day_numbers(actions["date"])
        action = pc.index_in(actions["action"], ACTION_NAMES).to_numpy().astype(np.int64)
        known = months_of(np.maximum(day, day_numbers(actions["reported_date"])))
        # One number sorts by unit, then day, then action: 3 bits hold the action, and 21 the day.
        order = _chronological(actions, (serial << 24) + ((day - day.min()) << 3) + action)

        # One history for each distinct pair of a unit and a month in which a record of it became known.
        stride = known.max() - known.min() + 1
        history_serial, known_from = np.divmod(distinct(serial * stride + known - known.min()), stride)
        known_from += known.min()
        superseded = np.append(history_serial[1:] == history_serial[:-1], False)
        known_until = np.where(superseded, np.roll(known_from, -1), FOREVER)

        # Each history gets all its unit's records, less those that were not yet known.
        sizes = np.bincount(serial)
        history, position = spread(sizes[history_serial])
        row = order[(np.cumsum(sizes) - sizes)[history_serial][history] + position]
        is_known = known[row] <= known_from[history]
        row, history = row[is_known], history[is_known]

        starts_day = np.append(True, (np.diff(history) != 0) | (np.diff(day[row]) != 0))
        reseller = pc.fill_null(pc.equal(actions["channel"], "reseller"), False).to_numpy()
        reseller = reseller | ((findings_of(actions) & Finding.COUNTED) > 0)  # a lot never has install records
        of_record = action + RESELLER * reseller + PLANNED * (work_numbers(actions) > 0)
        tokens = (of_record[row] + STARTS_DAY * starts_day).astype(np.uint8)
        failures = np.flatnonzero((action[row] >= Action.PPFAIL) & (action[row] <= Action.FAIL))
        numbers = actions["case_number"].take(row[failures])
        tokens[failures[_are_later_returns(history[failures], day[row[failures]], numbers)]] += LATER_RETURN
        offsets = np.append(0, np.cumsum(np.bincount(history)))
        return cls(row, day[row], tokens, offsets, known_from, known_until)


def _are_later_returns(history: Ints, day: Ints, case_numbers: pa.ChunkedArray) -> Bools:
    """Mark the failures that are a new return of their unit, and no second report of the failure before.

    A new return comes much later, or on a later day under another claim number.
    """
    is_later = np.zeros(len(day), dtype=bool)
    has_other_number = is_true(pc.not_equal(case_numbers[1:], case_numbers[:-1]))
    is_later[1:] = (np.diff(history) == 0) & (np.diff(day) > np.where(has_other_number, 0, _REPEAT_REPORT_DAYS))
    return is_later


def findings_of(actions: pa.Table) -> Ints:
    """Return the finding flags of each action, with 0 where there are none."""
    return pc.fill_null(actions["findings"], 0).to_numpy()


def _chronological(actions: pa.Table, key: Ints) -> Ints:
    """Return the row order that sorts the actions by a key, with ties settled by the rows' contents."""
    order = np.argsort(key, kind="stable")
    if np.all(np.diff(key[order]) > 0):
        return order
    # Ties are settled by content, so that the order of the rows never matters.
    details = [WORK, "site_id", "parent_serial", "reason", "prior_hours", *OF_SHIPMENTS]
    details += ["cost", "comment", "case_number"]
    details += sorted(name for name in actions.column_names if name.startswith((OWN, OF_FAILURE)))
    table = actions.select(details).append_column("key", pa.array(key))
    keys = [(name, "ascending", "at_start") for name in ["key", *details]]
    return pc.sort_indices(table, keys).to_numpy().astype(np.int64)


def spread(sizes: Ints) -> tuple[Ints, Ints]:
    """Return each item's group and its position in the group, for groups of these sizes laid end to end."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
