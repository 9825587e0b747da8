"""Turns the spells of machines into the spells of one component's sockets in them.

As in imported systems, a socket is a repairable unit of its machine's age. It runs through the claims that replace
other components, and each replacement of its own ends a spell. A machine's untouched sockets share one row.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.ledger.actions.parts_used import PARTS_USED
from fieldrel.ledger.building.histories import spread
from fieldrel.ledger.codes import FOREVER, NONE, Finding, Outcome
from fieldrel.ledger.columns import SERVICE_SUMS, UNIT_SUMS, ends_in_return
from fieldrel.own_columns import OF_FAILURE, OWN, concatenated

PRODUCT = OWN + "product"
SOCKET_COLUMNS = {
    PRODUCT: pa.string(),
    "sockets": pa.int64(),  # that the machine has for the component
    "spare_days": pa.float64(),  # the age of the spare in the socket as the spell starts; blank for an original
    "used": pa.float64(),  # how many were used on each machine as the spell ended, whether or not they had failed
}
_OF_A_RETURN = {
    "report_delay": NONE,
    "no_defect": False,
    "work": 0,
    "reason": None,
    "case_number": None,
    "comment": None,
}


class _Swaps(NamedTuple):
    """The replacements in single sockets. A line with a quantity of two replaces two, if the machine has them."""

    row: Ints  # of the machine's spell that the claim ended
    socket: Ints
    line: Ints
    number: Ints  # among the sockets of its line, from 0


def scaled(spells: pa.Table, factors: Ints) -> pa.Table:
    """Return the spells with each standing for so many times its units."""
    columns = dict(zip(spells.column_names, spells.columns, strict=True))
    return pa.table(columns | {name: spells[name].to_numpy() * factors for name in UNIT_SUMS})


def untouched_sockets(machines: pa.Table, sockets: Ints) -> pa.Table:
    """Return the spells of the sockets in machines that have had none of them replaced, and lack all other claims."""
    spells = scaled(machines, sockets).append_column("sockets", pa.array(sockets))
    return spells if sockets.all() else spells.filter(sockets > 0)


def without_claims(lives: pa.Table) -> pa.Table:
    """Return the spells that machines would have had with no claims.

    `lives` holds whole lives, each with its spells together and in order.
    """
    is_last = ~goes_on(lives)
    ends = np.flatnonzero(is_last)
    starts = np.append(0, ends[:-1] + 1)[: len(ends)]
    return _joined(lives, starts, ends, np.zeros(len(ends), dtype=bool), np.ones(len(ends), dtype=bool))


def replaced_sockets(lives: pa.Table, sockets: Ints, lines: pd.DataFrame) -> pa.Table:
    """Return the spells of all of a component's sockets in these machines.

    `lives` holds whole lives, each with its spells together and in order. `sockets` gives their number for each row,
    and `lines` are the component's rows of `claim_lines`, in order. A replacement in a machine with no socket for it is
    a spell of no length, which belongs to no ship month.
    """
    has_socket = sockets[lines["row"]] > 0
    lone = _without_socket(lives, lines[~has_socket])
    lines = lines[has_socket]
    is_first = lives["first"].to_numpy()
    life, firsts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
    swaps = _swaps(lines, life, sockets)

    # A track is one touched socket, or all the others of a machine. It has a step for each spell of that machine.
    most = int(sockets.max(initial=1))
    touched, track_of_swap = np.unique(life[swaps.row] * most + swaps.socket, return_inverse=True)
    others = sockets[firsts] - np.bincount(touched // most, minlength=len(firsts))
    life_of_track = np.append(touched // most, np.flatnonzero(others))
    weights = np.append(np.ones(len(touched), dtype=np.int64), others[others > 0])
    steps = np.diff(firsts, append=len(lives))[life_of_track]
    track, position = spread(steps)
    row = firsts[life_of_track][track] + position
    swap_at = np.full(len(row), -1)
    swap_at[(np.cumsum(steps) - steps)[track_of_swap] + swaps.row - firsts[life[swaps.row]]] = np.arange(len(swaps.row))

    ends = np.flatnonzero((swap_at >= 0) | ~goes_on(lives)[row])
    starts, swap = np.append(0, ends[:-1] + 1)[: len(ends)], swap_at[ends]

    def of_swaps(values: np.ndarray) -> np.ndarray:
        """Return for each spell the value of the swap that ended it, or else 0."""
        return np.append(values, np.zeros(1, values.dtype))[swap]

    has_failed = of_swaps(swaps.number < lines["failures"].to_numpy()[swaps.line])
    is_planned = (swap >= 0) & (lives["work"].to_numpy()[row[ends]] > 0)
    bears_cost = of_swaps((swaps.number == 0) & lines["bears_cost"].to_numpy()[swaps.line])
    used = of_swaps((swaps.number == 0) * lines["quantity"].to_numpy()[swaps.line])
    first_of_track = _latest(position[starts] == 0)
    intact = _sums_before(has_failed, first_of_track) == 0
    spells = _joined(lives, row[starts], row[ends], has_failed | is_planned, intact, bears_cost)

    days = spells["end"].to_numpy() - spells["start"].to_numpy()
    fitted = _latest(np.append(False, swap[:-1] >= 0)[: len(swap)] | (position[starts] == 0))
    spare_days = pa.array(_sums_before(days, fitted).astype(float), mask=fitted == first_of_track)
    spells = scaled(spells, weights[track[starts]]).append_column("sockets", pa.array(sockets[row[starts]]))
    spells = spells.append_column("spare_days", spare_days).append_column("used", pa.array(used, mask=used == 0))
    return concatenated([spells, lone]) if len(lone) else spells


def _swaps(lines: pd.DataFrame, life: Ints, sockets: Ints) -> _Swaps:
    """Give each replacement a socket of its machine: the one that its line names, or else each in turn.

    Taking them in turn keeps the rate by the machine's age right, and says nothing of a single component's life.
    """
    rows = lines["row"].to_numpy()
    counts = (
        np.maximum(np.ceil(lines["quantity"]), lines["failures"]).to_numpy().clip(1, sockets[rows]).astype(np.int64)
    )
    place = _sums_before(counts, _latest(np.diff(life[rows], prepend=-1) != 0))
    if lines["socket"].notna().any():
        by_name = lines["socket"].groupby(life[rows]).rank(method="dense").to_numpy() - 1
        place = np.where(np.bincount(life[rows], np.isnan(by_name))[life[rows]] == 0, by_name, place).astype(np.int64)
    line, number = spread(counts)
    return _Swaps(rows[line], (place[line] + number) % sockets[rows[line]], line, number)


def goes_on(lives: pa.Table) -> Bools:
    """Mark the spells that end in a claim or a planned visit from which the machine runs straight on."""
    start, end, is_first = (lives[name].to_numpy() for name in ("start", "end", "first"))
    return ends_in_return(lives) & np.append(~is_first[1:] & (start[1:] == end[:-1]), False)[: len(lives)]


def _joined(
    lives: pa.Table, starts: Ints, ends: Ints, is_own: Bools, intact: Bools, bears_cost: Bools | None = None
) -> pa.Table:
    """Join runs of machines' spells, from the rows `starts` to the rows `ends`, into one spell each.

    A run keeps the return at its end only where `is_own` marks it, and that return's amounts only if it `bears_cost`.
    """
    bears_cost = is_own if bears_cost is None else bears_cost
    start, end, is_first = (lives[name].to_numpy() for name in ("start", "end", "first"))
    returns = pa.array(ends, mask=~is_own)
    columns = {}
    for name in lives.column_names:
        if name in SERVICE_SUMS:
            is_count = name in ("timed", "costed", "no_defect_found")  # a cost of 0 is then on record
            columns[name] = np.where(is_own if is_count else bears_cost, lives[name].to_numpy()[ends], 0.0)
        elif name in _OF_A_RETURN or name.startswith(OF_FAILURE):
            values = lives[name].take(returns)
            columns[name] = values if _OF_A_RETURN.get(name) is None else pc.fill_null(values, _OF_A_RETURN[name])
        elif name != PARTS_USED:
            columns[name] = lives[name].take(ends if name in ("end", "usage", "usage_day") else starts)

    # Where a return takes the machine out of service, its other sockets leave with it.
    is_others = ends_in_return(lives)[ends] & ~is_own
    outcome = np.where(
        is_others, np.where(goes_on(lives)[ends], Outcome.MOVED, Outcome.REMOVED), lives["outcome"].to_numpy()[ends]
    )
    next_start = np.append(np.where(is_first[1:], FOREVER, start[1:]), FOREVER)[ends]
    first_of_life = _latest(is_first[starts])
    is_assumed = lives["assumed_from"].to_numpy()[starts] != NONE
    recorded_days = np.where((is_assumed & is_first[starts]) | (end[ends] == FOREVER), 0, end[ends] - start[starts])
    columns |= {
        "outcome": outcome,
        "resumes": np.where(outcome == Outcome.REMOVED, next_start, FOREVER),
        "intact": intact,
        "assumed_until": np.where(is_assumed, end[ends][first_of_life], NONE),
        "days_before": _sums_before(recorded_days, first_of_life),
        "findings": lives["findings"].to_numpy()[starts] & ~Finding.FAILED_AGAIN_LATER.value,
    }
    return pa.table(columns, pa.schema(field for field in lives.schema if field.name in columns))


def _without_socket(lives: pa.Table, lines: pd.DataFrame) -> pa.Table:
    """Return a spell of no length for each of these lines, whose machine is unknown or should not hold the component.

    A failure in an unknown machine counts in the rate, as it does in the product's. The others count only as returns.
    """
    if not len(lines):
        return lives[:0]
    rows, everywhere = lines["row"].to_numpy(), np.ones(len(lines), dtype=bool)
    is_own = (lines["failures"].to_numpy() > 0) | (lives["work"].to_numpy()[rows] > 0)
    spells = _joined(lives, rows, rows, is_own, everywhere, lines["bears_cost"].to_numpy())
    is_unknown = spells["ship_month"].to_numpy() == NONE
    columns = dict(zip(spells.column_names, spells.columns, strict=True)) | {
        "start": spells["end"],
        "first": everywhere,
        "findings": np.where(is_unknown, Finding.UNKNOWN_UNIT.value, Finding.NOT_IN_BILL.value),
        **{name: np.full(len(rows), NONE) for name in ("ship_month", "assumed_from", "assumed_until")},
        **{name: np.zeros(len(rows), dtype=np.int64) for name in ("days_before", "delay_days", "delay_units")},
    }
    spells = pa.table(columns, spells.schema).append_column("sockets", pa.array(np.zeros(len(rows), dtype=np.int64)))
    return spells.append_column("used", pa.array(lines["quantity"].to_numpy()))


def _latest(is_marked: Bools) -> Ints:
    """Return for each position the latest marked position up to it, or else 0."""
    return np.maximum.accumulate(np.arange(len(is_marked)) * is_marked)


def _sums_before(values: Ints | Bools, since: Ints) -> Ints:
    """Sum for each position the values from its position in `since` up to, and without, its own."""
    before = np.cumsum(values, dtype=np.int64) - values
    return np.asarray(before - before[since])
