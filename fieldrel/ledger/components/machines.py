"""One product's machines, arranged so that the sockets of any of its components follow quickly."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.ledger.actions.parts_used import PARTS_USED
from fieldrel.ledger.arrow import row_codes
from fieldrel.ledger.codes import FOREVER, NONE, Outcome
from fieldrel.ledger.columns import GROUPED_SPELLS, ends_in_return, grouped
from fieldrel.ledger.components.bill import Holding, sockets_by_ship_day
from fieldrel.ledger.components.lines import claim_lines
from fieldrel.ledger.components.sockets import (
    PRODUCT,
    SOCKET_COLUMNS,
    goes_on,
    replaced_sockets,
    scaled,
    untouched_sockets,
    without_claims,
)
from fieldrel.ledger.sums.versions import netted
from fieldrel.own_columns import column_or_blank, concatenated, with_column

SINGLE_MACHINE = "single_machine"  # the label that keeps apart the machines which are not like many others
_HELD = "held"  # the number of sockets, while the machines of several products are in one table
_CLEAR_GAIN = 10.0  # in log-likelihood, which the best of thousands of days hardly reaches by chance
_ERA = "era"  # how often the bill of materials had changed by a machine's ship day


def is_eventful(spells: pa.Table) -> Bools:
    """Mark the spells of the machines to which anything has happened, so that their life is not one open spell."""
    return np.asarray(~spells["first"].to_numpy() | (spells["outcome"].to_numpy() > Outcome.UNUSED))


@dataclass(frozen=True)
class EventfulMachines:
    """The lives of a product's machines that have had a claim, a move or a removal, with their claims' lines."""

    lives: pa.Table  # each with its spells together and in order
    life: Ints  # of each row
    lines_of: dict[str, pd.DataFrame]  # by component, as `claim_lines` gives them
    no_lines: pd.DataFrame

    @classmethod
    def of(cls, spells: pa.Table, names: Mapping[str, str], prices: Mapping[str, float]) -> "EventfulMachines":
        """Sort the eventful spells of one product into lives, and read their claims' lines."""
        lives = spells.take(np.argsort(row_codes(spells, ["serial_number", "known_from"]), kind="stable"))
        lines = claim_lines(lives, names, prices)
        lines_of = {str(name): own for name, own in lines.groupby("component")}
        return cls(lives, np.cumsum(lives["first"].to_numpy()) - 1, lines_of, lines[:0])

    @functools.cached_property
    def named_from(self) -> int | None:
        """Return the day from which claims name their components, if those before it clearly did so far less often."""
        lives = self.lives
        is_claim = (lives["outcome"].to_numpy() >= Outcome.FAIL) & (lives["known_until"].to_numpy() == FOREVER)
        days, is_named = lives["end"].to_numpy()[is_claim], lives[PARTS_USED].is_valid().to_numpy()[is_claim]
        order = np.argsort(days, kind="stable")
        named, claims = is_named[order].cumsum()[:-1], np.arange(1, len(days))
        later, later_claims = is_named.sum() - named, len(days) - claims
        gain = (
            _log_likelihood(named, claims)
            + _log_likelihood(later, later_claims)
            - _log_likelihood(is_named.sum(), len(days))
        )
        gain = np.where(named / claims < later / later_claims / 2, gain, 0)
        return int(days[order][gain.argmax() + 1]) if gain.max(initial=0) > _CLEAR_GAIN else None

    def lines_with(self, component: str) -> pd.DataFrame:
        """Return the lines on which a component was used."""
        return self.lines_of.get(component, self.no_lines)

    def known_lines(self, month: int, component: str | None = None) -> pd.DataFrame:
        """Return the lines, or those of one component, as they were known in a month, each with its `day`."""
        lines = pd.concat([self.no_lines, *self.lines_of.values()]) if component is None else self.lines_with(component)
        since, until, day = (self.lives[name].to_numpy()[lines["row"]] for name in ("known_from", "known_until", "end"))
        return lines.assign(day=day)[(since <= month) & (until > month)]

    def sockets(self, component: str, holdings: Sequence[Holding]) -> pa.Table:
        """Return the spells of a component's sockets in these machines, machine by machine."""
        sockets = replaced_sockets(self.lives, _sockets_of(self.lives, holdings), self.lines_with(component))
        return _with_socket_columns(sockets, holdings[0].product)

    def returns(self, component: str, holdings: Sequence[Holding]) -> pa.Table:
        """Return the spells of a component's sockets that end in a failure or in planned work, machine by machine."""
        lives, lines = self.touched(component, self.lives.column_names)
        sockets = replaced_sockets(lives, _sockets_of(lives, holdings), lines)
        return _with_socket_columns(sockets.filter(ends_in_return(sockets)), holdings[0].product)

    def touched(
        self, component: str, columns: Iterable[str], *, or_moved: bool = False
    ) -> tuple[pa.Table, pd.DataFrame]:
        """Return these columns of the lives in which a component was used, and its lines with their rows in those.

        With `or_moved`, the lives with a move or a break are among them too.
        """
        lines = self.lines_with(component)
        is_touched = np.zeros(len(self.life), dtype=bool)
        is_touched[self.life[lines["row"]]] = True
        if or_moved:
            is_touched[self.life[1:][(np.diff(self.life) == 0) & ~goes_on(self.lives)[:-1]]] = True
        rows = np.flatnonzero(is_touched[self.life])
        lives = self.lives.select([name for name in columns if name in self.lives.column_names]).take(rows)
        return lives, lines.assign(row=np.searchsorted(rows, lines["row"]))


def uneventful_sockets(spells: pa.Table, holdings: Sequence[Holding]) -> pa.Table:
    """Return the spells of a component's sockets in those of these machines to which nothing has happened."""
    sockets = untouched_sockets(spells, _sockets_of(spells, holdings) * ~is_eventful(spells))
    return _with_socket_columns(sockets, holdings[0].product)


def grouped_by_era(spells: pa.Table, labels: Sequence[str], change_days: Ints) -> pa.Table:
    """Group spells by their keys and these labels, and keep apart the machines whose bills of materials differ."""
    era = np.searchsorted(change_days, _ship_days(spells), side="right")
    return grouped(_with_labels(spells, labels).append_column(_ERA, pa.array(era)), [*labels, _ERA])


def claimless_groups(
    uneventful: Iterable[pa.Table], eventful: EventfulMachines, labels: Sequence[str], change_days: Ints
) -> pa.Table:
    """Return the groups that all of a product's machines would have had with no claims.

    `uneventful` are the other machines, as `grouped_by_era` gives them. All components share the result.
    """
    lives = _with_labels(eventful.lives, labels).select([*GROUPED_SPELLS.names, *labels])
    healed = grouped_by_era(without_claims(lives), labels, change_days)
    return netted(concatenated([*uneventful, healed]), [*labels, _ERA]).drop_columns(_ERA)


class Holder(NamedTuple):
    """A product that holds a component: its `claimless_groups`, its eventful machines, and how many it holds."""

    claimless: pa.Table
    eventful: EventfulMachines
    holdings: Sequence[Holding]


def socket_groups(component: str, holders: Sequence[Holder], *, are_named: bool = False) -> pa.Table:
    """Return the grouped spells of a component's sockets in all its products.

    Only the machines in which the component was used are worked out singly, and exchanged for their claimless spells.
    If they `are_named`, they keep their serial number as `SINGLE_MACHINE`, and so do those with a move or a break.
    """
    claimless, lives, lines, rows_before = list[pa.Table](), list[pa.Table](), [], 0
    for holder in holders:
        columns = [*holder.claimless.column_names, *(["serial_number"] if are_named else [])]
        touched, own_lines = holder.eventful.touched(component, columns, or_moved=are_named)
        for tables, table in ((claimless, holder.claimless), (lives, touched)):
            table = with_column(table, PRODUCT, pa.repeat(holder.holdings[0].product, len(table)))
            tables.append(table.append_column(_HELD, pa.array(_sockets_of(table, holder.holdings))))
        lines.append(own_lines.assign(row=own_lines["row"] + rows_before))
        rows_before += len(touched)
    whole, touched = (concatenated(each).combine_chunks() for each in (claimless, lives))
    healed = without_claims(touched)
    taken_out = untouched_sockets(healed, healed[_HELD].to_numpy())
    pieces = [
        untouched_sockets(whole, whole[_HELD].to_numpy()),
        scaled(taken_out, np.full(len(taken_out), -1)),
        replaced_sockets(touched, touched[_HELD].to_numpy(), pd.concat(lines)),
    ]
    labels = [name for name in whole.column_names if name not in (*GROUPED_SPELLS.names, _HELD, PRODUCT)]
    named = [pieces.pop().rename_columns({"serial_number": SINGLE_MACHINE}).drop_columns(_HELD)] if are_named else []
    groups = netted(_with_socket_columns(concatenated(pieces)), [*labels, *SOCKET_COLUMNS])
    return concatenated([groups, *named])


def _log_likelihood(named: Ints | int, claims: Ints | int) -> Floats:
    """Return the log-likelihood of so many named claims among so many, at their own share."""
    share = named / np.maximum(claims, 1)
    return np.asarray(special.xlogy(named, share) + special.xlog1py(claims - named, -share))


def _ship_days(spells: pa.Table) -> Ints:
    """Return the ship day of each spell's machine, or the mean one of a group's."""
    return np.asarray(spells["ship_days"].to_numpy() // np.maximum(spells["units"].to_numpy(), 1))


def _sockets_of(spells: pa.Table, holdings: Sequence[Holding]) -> Ints:
    """Return how many sockets each spell's machine has. One with no record of its shipment or install has none."""
    return np.asarray(sockets_by_ship_day(holdings, _ship_days(spells)) * (spells["ship_month"].to_numpy() != NONE))


def _with_labels(spells: pa.Table, labels: Sequence[str]) -> pa.Table:
    """Return the spells with a blank column for each of these labels that they lack."""
    for label in labels:
        spells = with_column(spells, label, column_or_blank(spells, label))
    return spells


def _with_socket_columns(spells: pa.Table, product: str | None = None) -> pa.Table:
    """Return the spells with their product's name, and with a blank for any other column of sockets that they lack."""
    if product:
        spells = with_column(spells, PRODUCT, pa.repeat(product, len(spells)))
    for name, kind in SOCKET_COLUMNS.items():
        if name not in spells.column_names:
            spells = spells.append_column(name, pa.nulls(len(spells), kind))
    return spells
