"""A part whose shipments are counted, as a timeline that the rules for serial numbers can follow.

Each returned unit is taken out of its lot and given a shipment of its own. What is left of a lot is one more
"serial number", which stands for all those units.
"""

import datetime as dt
import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import day_number, first_days, months_of
from fieldrel.dimensions import MOST_VALUES, dimension_labelled
from fieldrel.ledger.arrow import Column, as_dates, day_numbers, flagged, is_true, units_of
from fieldrel.ledger.codes import NONE, Finding
from fieldrel.ledger.quantities.lots import BLANK, OTHER, Lots
from fieldrel.ledger.quantities.returns import LOT, UNNAMED, netted, resized
from fieldrel.ledger.timeline import TIMELINE
from fieldrel.own_columns import OF_FAILURE, column_or_blank, together, with_column
from fieldrel.records import FAILURE_ACTIONS, INSTALL_ACTIONS

PIECE = "\0"  # after it, a number tells apart the pieces of a row that was dealt to several lots
OF_A_LOT = "(lot "  # how the names of what is left of the lots begin
MOST_GUESSED = 0.2  # beyond this share of the returns, a label would split the units but not their failures

MOST_MISSPELT = 0.02  # less, since those are all of one value, whose rate would look low


@dataclass(frozen=True)
class Counted:
    actions: pa.Table
    unsplit: dict[str, dict[str, int]]  # the dimensions that the quantities have and too few returns name


def in_mid_month(actions: pa.Table, through: dt.date, *, all_of_them: bool) -> pa.Table:
    """Failures of which only the month is known."""
    is_month = is_true(actions["whole_month"]) & (
        all_of_them | is_true(pc.starts_with(actions["serial_number"], UNNAMED))
    )
    if not is_month.any():
        return actions
    day = day_numbers(actions["date"])
    last = np.minimum(first_days(months_of(day) + 1) - 1, day_number(through))
    middle = np.clip(day_numbers(actions["ship_date"]), (day + last) // 2, last)
    return with_column(actions, "date", as_dates(np.where(is_month, middle, day)))


def with_lots(actions: pa.Table, shipments: pa.Table, through: dt.date) -> Counted:
    """`shipments` are the quantities, as actions."""
    is_loose = are_loose(actions)
    returns, others = _told_apart(actions.filter(is_loose)), actions.filter(~is_loose)
    shipments = shipments.filter(pc.less_equal(shipments["date"], through))
    if not len(shipments := together([shipments, _months_of_named_units(others, shipments)])):
        return Counted(actions, {})
    lots = Lots(shipments, through)
    _take_named_units(lots, others)
    dealt = _Dealer(lots, returns)
    unsplit = dealt.unsplit()
    labels = lots.labels.drop_columns([name for name in lots.names if name in (*unsplit, LOT)])
    pieces = [others, *dealt.actions(labels), *_what_is_left(lots, labels)]
    return Counted(together(pieces), {dimension_labelled(name) or name: values for name, values in unsplit.items()})


def has_unnamed_of_a_month(actions: pa.Table) -> bool:
    """Returns that name no unit but do give a ship date belong to that month, even where nothing is counted."""
    return bool(
        pc.any(pc.and_(pc.starts_with(actions["serial_number"], UNNAMED), pc.is_valid(actions["ship_date"]))).as_py()
    )


def _months_of_named_units(actions: pa.Table, shipments: pa.Table) -> pa.Table:
    """An empty lot for each month that has only units by serial number, since an unknown return can be of one."""
    named = months_of(day_numbers(actions["date"].filter(pc.equal(actions["action"], "ship"))))
    months = np.setdiff1d(named, months_of(day_numbers(shipments["date"])))
    lots = {"date": as_dates(first_days(months)), "quantity": months * 0, "whole_month": pa.repeat(True, len(months))}
    return pa.table(lots)


def _told_apart(returns: pa.Table) -> pa.Table:
    """In order of date. One serial number with two ship dates is two units, or two lives of one."""
    returns = returns.sort_by([("date", "ascending"), ("serial_number", "ascending")])
    serial = returns["serial_number"].combine_chunks().dictionary_encode().indices.to_numpy()
    shipped = pd.Series(day_numbers(returns["ship_date"])).where(
        day_numbers(returns["ship_date"]) <= day_numbers(returns["date"])
    )
    shipped = (
        shipped.mask(shipped == NONE).groupby(serial).ffill().groupby(serial).bfill().fillna(NONE).astype(np.int64)
    )
    is_another = (shipped != shipped.groupby(serial).transform("first")).to_numpy()
    named = pc.binary_join_element_wise(returns["serial_number"], pa.array(shipped.to_numpy()).cast(pa.string()), PIECE)
    returns = with_column(returns, "serial_number", pc.if_else(is_another, named, returns["serial_number"]))
    return with_column(returns, "ship_date", as_dates(np.asarray(shipped, dtype=np.int64)))


def are_loose(actions: pa.Table) -> Bools:
    """The failures of serial numbers that had no shipment or install by then."""
    is_failure = is_true(pc.is_in(actions["action"], pa.array(FAILURE_ACTIONS)))
    starts = actions.filter(pc.is_in(actions["action"], pa.array(["ship", *INSTALL_ACTIONS])))
    starts = starts.filter(
        pc.is_in(starts["serial_number"], actions["serial_number"].filter(is_failure).combine_chunks())
    )
    first = starts.group_by("serial_number").aggregate([("date", "min")])
    since = first["date_min"].take(pc.index_in(actions["serial_number"], first["serial_number"].combine_chunks()))
    return is_failure & ~is_true(pc.less_equal(since, actions["date"]))


def _take_named_units(lots: Lots, actions: pa.Table) -> None:
    """A unit with a record of its own is one of those counted on its day."""
    ships = actions.filter(pc.equal(actions["action"], "ship"))
    ships = ships.group_by(["serial_number", "date"]).aggregate([("plant", "max"), ("channel", "max")])
    names = [name for name in ("plant", "channel") if name in lots.names]
    lots.name(months_of(day_numbers(ships["date"])))
    rows = pd.DataFrame({"day": day_numbers(ships["date"])} | {n: lots.coded(n, ships[f"{n}_max"]) for n in names})
    for day, *codes, units in rows.value_counts(sort=False).sort_index().reset_index().to_numpy().tolist():
        own = lots.of_month(int(months_of(day)))
        fits = lots.is_month[own] | (lots.first[own] == day)
        for name, code in zip(names, codes, strict=True):
            fits &= (code == BLANK) | np.isin(lots.codes[name][own], (code, BLANK))
        if room := int(lots.left[own[fits]].sum()):
            lots.take(own[fits], min(units, room))
    installs = actions.filter(pc.is_in(actions["action"], pa.array(INSTALL_ACTIONS)))
    installs = installs.filter(pc.invert(pc.is_in(installs["serial_number"], ships["serial_number"].combine_chunks())))
    lots.take_latest(day_numbers(installs.group_by("serial_number").aggregate([("date", "min")])["date_min"]))


class _Dealer:
    """Finds each return's lot. Where several could be it, the returns go to them in proportion to their units."""

    def __init__(self, lots: Lots, returns: pa.Table) -> None:
        self.lots, self.returns = lots, returns
        self.failed, shipped = day_numbers(returns["date"]), day_numbers(returns["ship_date"])
        self.codes = {name: lots.coded(name, self._said(name)) for name in lots.names}
        self.shipped = np.where(shipped <= self.failed, shipped, NONE)
        self.findings = np.zeros(len(returns), dtype=np.int64)
        self.row, self.lot, self.units = np.concatenate([np.zeros((3, 0), dtype=np.int64), *self._pieces()], axis=1)

    def _said(self, name: str) -> pa.ChunkedArray:
        if name == LOT:
            return pc.coalesce(column_or_blank(self.returns, LOT), self.returns["serial_number"])
        if (dimension := dimension_labelled(name)) is None:
            return self.returns[name]
        return pc.coalesce(column_or_blank(self.returns, name), column_or_blank(self.returns, OF_FAILURE + dimension))

    def unsplit(self) -> dict[str, dict[str, int]]:
        """The labels that too many returns leave open, or spell as no lot does. Each comes with all its values."""
        units, found = units_of(self.returns), {}
        for name in (name for name in self.lots.names if name != LOT):
            misspelt = units[self.codes[name] == OTHER].sum()
            if self.lots.guessed[name] > MOST_GUESSED * self.units.sum() or misspelt > MOST_MISSPELT * units.sum() + 1:
                of_lots = Counter(dict.fromkeys(self.lots.labels[name].cast(pa.string()).to_pylist(), len(units)))
                values = of_lots + Counter(self._said(name).cast(pa.string()).to_pylist())
                found[name] = {value: count for value, count in values.most_common(MOST_VALUES) if value}
        return found

    def _pieces(self) -> Iterator[Ints]:
        if not len(self.returns):
            return
        rows = np.flatnonzero(~self.returns["serial_number"].to_pandas().duplicated())  # the others are repeats
        units = units_of(self.returns)
        is_dated = self.shipped != NONE
        day = np.where(is_dated, self.shipped, self.failed)
        month = months_of(day)
        # Those that can be placed exactly come first, while every lot has room.
        keys = [~is_dated, month, day * (not self.lots.is_month.all()), *self.codes.values()]
        group = np.unique(np.array(keys)[:, rows], axis=1, return_inverse=True)[1].ravel()
        for own in np.split(rows[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group))[:-1]):
            codes = {name: int(values[own[0]]) for name, values in self.codes.items()}
            lots = self._candidates(own, int(month[own[0]]), codes)
            self.lots.note_guesses(lots, int(units[own].sum()))
            if len(lots):
                yield _overlaps(own, units[own], lots, self.lots.take(lots, int(units[own].sum())))

    def _candidates(self, rows: Ints, month: int, codes: dict[str, int]) -> Ints:
        all_lots, shipped = self.lots, int(self.shipped[rows[0]])
        if codes.get(LOT, BLANK) >= 0 and len(lots := self._of_numbered_lot(codes[LOT], int(self.failed[rows].min()))):
            self.findings[rows] |= Finding.NO_SHIP_DATE * (shipped == NONE and len(set(all_lots.month[lots])) > 1)
        elif shipped == NONE:
            lots = all_lots.shipped_by(month)
            self.findings[rows] |= Finding.NO_SHIP_DATE * bool(len(lots))
        elif not len(lots := all_lots.of_month(month)):
            lots = self._before_a_gap(rows, month)
        wishes = [all_lots.codes[name][lots] == code for name, code in codes.items() if code != BLANK]
        if shipped == NONE:
            wishes.append(all_lots.first[lots] <= self.failed[rows].min())
        else:
            wishes.append(all_lots.month[lots] == month)
        lots = all_lots.narrowed(lots, wishes)
        if shipped != NONE and not self._are_months:
            lots = all_lots.narrowed(lots, [all_lots.first[lots] == shipped])
        return lots

    def _of_numbered_lot(self, code: int, by: int) -> Ints:
        return np.flatnonzero((self.lots.codes[LOT] == code) & self.lots.is_real & (self.lots.first <= by))

    def _before_a_gap(self, rows: Ints, month: int) -> Ints:
        """Quantities by quarter leave such gaps. Outside the counted months, a return has no time to stand against."""
        earlier = self.lots.shipped_by(month)
        is_within = len(earlier) and month < self.lots.month[-1]
        self.findings[rows] |= Finding.EARLIER_LOT if is_within else Finding.SHIP_MONTH_NOT_COUNTED
        return self.lots.of_month(int(self.lots.month[earlier[-1]])) if is_within else earlier[:0]

    @functools.cached_property
    def _are_months(self) -> bool:
        """Whether the returns' ship dates stand for months."""
        dated = self.shipped[self.shipped != NONE]
        return bool(2 * (dated == first_days(months_of(dated))).sum() > len(dated))

    def actions(self, labels: pa.Table) -> Iterator[pa.Table]:
        """The returns, and a shipment for each that has a lot."""
        lots, row, lot = self.lots, self.row, self.lot
        returns = flagged(self.returns, self.findings)
        is_dealt = np.isin(np.arange(len(returns)), row)
        yield returns.filter(~is_dealt)
        pieces = resized(returns.take(row), self.units)
        number = pd.Series(row).groupby(row).cumcount().to_numpy()
        suffix = pc.if_else(
            pa.array(number > 0), pc.binary_join_element_wise(PIECE, pa.array(number).cast(pa.string()), ""), ""
        )
        pieces = with_column(pieces, "serial_number", pc.binary_join_element_wise(pieces["serial_number"], suffix, ""))
        yield pieces
        given, failed = self.shipped[row], self.failed[row]
        is_exact = (given != NONE) & ((self.findings[row] & Finding.EARLIER_LOT) == 0)
        is_exact &= ~(self._are_months & (given == first_days(months_of(np.maximum(given, -100_000)))))
        day = np.where(lots.day[lot] < failed, lots.day[lot], np.minimum((lots.first[lot] + failed) // 2, failed))
        findings = Finding.COUNTED.value | Finding.SHIP_DAY_UNKNOWN.value * (~is_exact & lots.is_month[lot])
        short = (lots.overdrawn() > lots.named)[lots.month[lot] - lots.month[0]]
        findings |= Finding.MORE_THAN_SHIPPED.value * short
        yield _acts("ship", pieces["serial_number"], np.where(is_exact, given, day), self.units, findings, labels, lot)
        yield from _entries_and_exits(lots, pieces["serial_number"], self.units, findings, labels, lot, failed)


def _overlaps(rows: Ints, row_units: Ints, lots: Ints, lot_units: Ints) -> Ints:
    """With the units of both laid end to end: the row, lot and units of each stretch."""
    row_ends, lot_ends = np.cumsum(row_units), np.cumsum(lot_units)
    ends = np.union1d(row_ends, lot_ends[lot_units > 0])
    return np.array(
        [rows[np.searchsorted(row_ends, ends)], lots[np.searchsorted(lot_ends, ends)], np.diff(ends, prepend=0)]
    )


def _what_is_left(lots: Lots, labels: pa.Table) -> Iterator[pa.Table]:
    left = netted(lots.left, lots.month)
    # A return of some unit that has a record of its own has been made a second unit, and this takes one away again.
    firsts = np.flatnonzero(np.diff(lots.month, prepend=NONE))
    left[firsts] -= np.minimum(lots.overdrawn(), lots.named)[lots.month[firsts] - lots.month[0]]
    kept = np.flatnonzero(left)
    days = as_dates(lots.first[kept]).cast(pa.string()).to_pandas()
    days = days.where(~lots.is_month[kept], days.str[:7])
    names = pa.array(OF_A_LOT + days + " #" + (days.groupby(days).cumcount() + 1).astype(str) + ")", pa.string())
    findings = Finding.COUNTED.value | Finding.SHIP_DAY_UNKNOWN.value * lots.is_month[kept]
    yield _acts("ship", names, lots.day[kept], left[kept], findings, labels, kept)
    yield from _entries_and_exits(lots, names, left[kept], findings, labels, kept, lots.first[kept])


def _entries_and_exits(
    lots: Lots, serials: Column, units: Ints, findings: Ints, labels: pa.Table, lot: Ints, last_record: Ints
) -> Iterator[pa.Table]:
    """Yield installs for the units whose lot is observed only from some day on, and deinstalls where that ends."""
    since, until = lots.since[lot], lots.until[lot]
    if (is_late := since != NONE).any():
        installs = _acts("install", serials, since, units, findings, labels, lot)
        yield with_column(installs, "prior_hours", lots.prior_hours.take(lot)).filter(is_late)
    if (has_ended := (until > last_record) & (until <= day_number(lots.through))).any():
        yield _acts("deinstall", serials, until, units, np.zeros_like(findings), labels, lot).filter(has_ended)


def _acts(action: str, serials: Any, days: Ints, units: Ints, findings: Ints, labels: pa.Table, lot: Ints) -> pa.Table:
    columns = {"serial_number": serials, "action": pa.repeat(action, len(days)), "date": as_dates(days)}
    columns |= {"quantity": units, "findings": findings} | {
        name: labels[name].take(lot) for name in labels.column_names
    }
    return together([TIMELINE.schema.empty_table(), pa.table(columns)])
