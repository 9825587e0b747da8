"""Turns a part's counted shipments into a timeline that the rules for serial numbers can follow.

Each return is *dealt* to a lot: it is taken out of that lot and given a shipment of its own. What is left of a lot is
one more "serial number", which stands for all those units.
"""

import datetime as dt
import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import day_number, first_days, months_of
from fieldrel.dimensions import MOST_VALUES, dimension_labelled
from fieldrel.ledger.actions.returns import LOT, UNNAMED, netted, resized
from fieldrel.ledger.actions.timeline import TIMELINE
from fieldrel.ledger.arrow import Column, as_dates, day_numbers, flagged, is_true, units_of
from fieldrel.ledger.codes import LONG_AGO, NONE, Finding
from fieldrel.ledger.quantities.lots import BLANK, OTHER, SALE_DATE, Lots
from fieldrel.ledger.quantities.stand_ins import with_labels_of_named_units
from fieldrel.ledger.sums.tally import FEWEST_ODD_FAILURES
from fieldrel.own_columns import OF_FAILURE, column_or_blank, concatenated, with_column
from fieldrel.records import FAILURE_ACTIONS, INSTALL_ACTIONS

PIECE = "\0"  # in a serial number, comes before the number of a piece of a row that was dealt to several lots
OF_A_LOT = "(lot "  # how the names of what is left of the lots begin

MOST_GUESSED = 0.2  # if a label is guessed for more of the returns, it would split the units but not their failures
MOST_MISSPELT = 0.02  # lower, since misspelt returns are all of one value, whose rate would look low

_NO_LOTS = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class CountedTimeline:
    """The actions of a part whose shipments are counted, and the dimensions that it cannot be split by."""

    actions: pa.Table
    unsplit: dict[str, dict[str, int]]  # the dimensions that the quantities have and too few returns name


def in_mid_month(actions: pa.Table, through: dt.date, *, all_of_them: bool) -> pa.Table:
    """Move the failures of which only the month is known to the middle of that month.

    None is moved to before its ship date within the month, or past the data-through date. Without `all_of_them`, only
    returns with no serial number are moved.
    """
    is_month = is_true(actions["whole_month"])
    if not all_of_them:
        is_month &= is_true(pc.starts_with(actions["serial_number"], UNNAMED))
    if not is_month.any():
        return actions
    day = day_numbers(actions["date"])
    last = np.minimum(first_days(months_of(day) + 1) - 1, day_number(through))
    middle = np.clip(day_numbers(actions["ship_date"]), (day + last) // 2, last)
    return with_column(actions, "date", as_dates(np.where(is_month, middle, day)))


def with_lots(
    actions: pa.Table, shipments: pa.Table, through: dt.date, warranty_months: float | None
) -> CountedTimeline:
    """Return the timeline with a shipment for each return that lacks one, and for the rest of each lot.

    `shipments` are the quantities shipped, as actions.
    """
    is_unknown = are_failures_of_unknown_units(actions)
    returns, others = _with_lives_told_apart(actions.filter(is_unknown)), actions.filter(~is_unknown)
    shipments = shipments.filter(pc.less_equal(shipments["date"], through))
    shipments = concatenated([shipments, _months_of_named_units(others, shipments)])
    if not len(shipments):
        return CountedTimeline(actions, {})
    lots = Lots(shipments, through, warranty_months)
    _take_named_units(lots, others)
    dealt = _LotAssignment(lots, returns)
    unsplit = dealt.unsplit()
    labels = lots.labels.drop_columns([name for name in lots.names if name in (*unsplit, LOT)])
    counted = concatenated([*dealt.actions(labels), *_unreturned_units(lots, labels)])
    if len(only_named := np.setdiff1d(lots.month[dealt.lot], lots.month[lots.is_real])):
        named = others.filter(pc.equal(others["action"], "ship"))
        counted, guessed = with_labels_of_named_units(counted, named, only_named)
        failures = units_of(actions)[is_true(pc.is_in(actions["action"], pa.array(FAILURE_ACTIONS)))].sum()
        for name in (
            name for name, count in guessed.items() if count > max(MOST_GUESSED * failures, FEWEST_ODD_FAILURES)
        ):
            unsplit[name] = dict(Counter(named[name].drop_null().to_pylist()).most_common(MOST_VALUES))
    return CountedTimeline(
        concatenated([others, counted]), {dimension_labelled(name) or name: values for name, values in unsplit.items()}
    )


def has_unnamed_returns_with_ship_dates(actions: pa.Table) -> bool:
    """Return whether any return has a ship date but no serial number.

    Such a return belongs to its ship month, even where no shipments are counted.
    """
    is_unnamed = pc.starts_with(actions["serial_number"], UNNAMED)
    return bool(pc.any(pc.and_(is_unnamed, pc.is_valid(actions["ship_date"]))).as_py())


def _months_of_named_units(actions: pa.Table, shipments: pa.Table) -> pa.Table:
    """Return an empty lot for each month that has shipments by serial number but no quantity.

    A return of an unknown unit can be from such a month.
    """
    named = months_of(day_numbers(actions["date"].filter(pc.equal(actions["action"], "ship"))))
    months = np.setdiff1d(named, months_of(day_numbers(shipments["date"])))
    lots = {"date": as_dates(first_days(months)), "quantity": np.zeros_like(months)}
    return pa.table(lots | {"whole_month": pa.repeat(True, len(months))})


def _with_lives_told_apart(returns: pa.Table) -> pa.Table:
    """Sort the returns by date, and rename those that repeat a serial number with another ship date.

    One serial number with two ship dates is two units, or two lives of one unit.
    """
    returns = returns.sort_by([("date", "ascending"), ("serial_number", "ascending")])
    serial = returns["serial_number"].combine_chunks().dictionary_encode().indices.to_numpy()
    given = day_numbers(returns["ship_date"])
    shipped = pd.Series(given).where((given != NONE) & (given <= day_numbers(returns["date"])))
    # A return with no possible ship date takes the one of its serial number's previous return, or else of the next.
    shipped = shipped.groupby(serial).ffill().groupby(serial).bfill().fillna(NONE).astype(np.int64)
    is_another = (shipped != shipped.groupby(serial).transform("first")).to_numpy()
    named = pc.binary_join_element_wise(returns["serial_number"], pa.array(shipped.to_numpy()).cast(pa.string()), PIECE)
    returns = with_column(returns, "serial_number", pc.if_else(is_another, named, returns["serial_number"]))
    return with_column(returns, "ship_date", as_dates(np.asarray(shipped, dtype=np.int64)))


def are_failures_of_unknown_units(actions: pa.Table) -> Bools:
    """Mark the failures of serial numbers that had no shipment or install record by the day of the failure."""
    is_failure = is_true(pc.is_in(actions["action"], pa.array(FAILURE_ACTIONS)))
    starts = actions.filter(pc.is_in(actions["action"], pa.array(["ship", *INSTALL_ACTIONS])))
    starts = starts.filter(
        pc.is_in(starts["serial_number"], actions["serial_number"].filter(is_failure).combine_chunks())
    )
    first = starts.group_by("serial_number").aggregate([("date", "min")])
    since = first["date_min"].take(pc.index_in(actions["serial_number"], first["serial_number"].combine_chunks()))
    return is_failure & ~is_true(pc.less_equal(since, actions["date"]))


def _take_named_units(lots: Lots, actions: pa.Table) -> None:
    """Take the units that have their own shipment or install record out of the lots, so that none counts twice."""
    ships = actions.filter(pc.equal(actions["action"], "ship"))
    ships = ships.group_by(["serial_number", "date"]).aggregate([("plant", "max"), ("channel", "max")])
    names = [name for name in ("plant", "channel") if name in lots.names]
    lots.count_named_units(months_of(day_numbers(ships["date"])))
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


class _LotAssignment:
    """The lot that each return came from. Where several fit, those still under warranty share it by their units."""

    def __init__(self, lots: Lots, returns: pa.Table) -> None:
        self.lots, self.returns = lots, returns
        self.failed, shipped = day_numbers(returns["date"]), day_numbers(returns["ship_date"])
        self.codes = {name: lots.coded(name, self._stated_values(name)) for name in lots.names}
        self.shipped = np.where(shipped <= self.failed, shipped, NONE)
        self.findings = np.zeros(len(returns), dtype=np.int64)
        self.row, self.lot, self.units = np.concatenate(
            [np.zeros((3, 0), dtype=np.int64), *self._assignments()], axis=1
        )

    def _stated_values(self, name: str) -> pa.ChunkedArray:
        """Return the value that each return's record gives for one of the lots' labels, such as plant."""
        if name == LOT:
            return pc.coalesce(column_or_blank(self.returns, LOT), self.returns["serial_number"])
        if (dimension := dimension_labelled(name)) is None:
            return self.returns[name]
        return pc.coalesce(column_or_blank(self.returns, name), column_or_blank(self.returns, OF_FAILURE + dimension))

    def unsplit(self) -> dict[str, dict[str, int]]:
        """Return the labels that too many returns leave open, or spell as no lot does, each with its values."""
        units, found = units_of(self.returns), {}
        for name in self.lots.names:
            if name == LOT:
                continue
            misspelt = units[self.codes[name] == OTHER].sum()
            if self.lots.guessed[name] > MOST_GUESSED * self.units.sum() or misspelt > MOST_MISSPELT * units.sum() + 1:
                of_lots = Counter(dict.fromkeys(self.lots.labels[name].cast(pa.string()).to_pylist(), len(units)))
                values = of_lots + Counter(self._stated_values(name).cast(pa.string()).to_pylist())
                found[name] = {value: count for value, count in values.most_common(MOST_VALUES) if value}
        return found

    def _assignments(self) -> Iterator[Ints]:
        """Take the returns out of the lots, one group of like returns at a time, and yield rows, lots and units."""
        if not len(self.returns):
            return
        rows = np.flatnonzero(~self.returns["serial_number"].to_pandas().duplicated())  # the others are repeats
        units = units_of(self.returns)
        is_dated = self.shipped != NONE
        day = np.where(is_dated, self.shipped, self.failed)
        month = months_of(day)
        is_outside = self._undated_of_earlier_units(rows, units)
        self.findings[rows[is_outside]] |= Finding.SHIP_MONTH_NOT_COUNTED
        if not len(rows := rows[~is_outside]):
            return
        # Those that can be placed exactly come first, while every lot has room.
        keys = [~is_dated, month, month if self.lots.is_month.all() else day, *self.codes.values()]
        keys.append(np.searchsorted(np.unique(self.lots.covered_through), self.failed))  # the warranties that had ended
        keys.append(np.searchsorted(np.unique(self.lots.sold), self.failed, side="right"))  # and the lots sold by then
        group = np.unique(np.array(keys)[:, rows], axis=1, return_inverse=True)[1].ravel()
        for own in np.split(rows[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group))[:-1]):
            codes = {name: int(values[own[0]]) for name, values in self.codes.items()}
            lots = self._candidate_lots(own, int(month[own[0]]), codes)
            self.lots.note_guesses(lots, int(units[own].sum()))
            if len(lots):
                was_sold = self.lots.sold[lots] <= self.failed[own].min()
                lots = self.lots.narrowed(lots, [was_sold, self.lots.covered_through[lots] >= self.failed[own].max()])
                yield _overlaps(own, units[own], lots, self.lots.take(lots, int(units[own].sum())))

    def _undated_of_earlier_units(self, rows: Ints, units: Ints) -> Bools:
        """Mark those of these returns that have no ship date and are taken to be from before the quantities begin.

        In each month they are the same share of the undated returns as such units are of the dated ones.
        """
        shipped, units = self.shipped[rows], units[rows]
        is_dated, month = shipped != NONE, np.unique(months_of(self.failed[rows]), return_inverse=True)[1]
        is_earlier = is_dated & (shipped < first_days(self.lots.month[0]))
        share = np.bincount(month, units * is_earlier) / np.maximum(np.bincount(month, units * is_dated), 1)
        is_open = ~is_dated & (self.codes[LOT][rows] < 0 if LOT in self.codes else True)
        due = np.round(np.cumsum(share[month] * is_open))
        return np.diff(due, prepend=0) > 0

    def _candidate_lots(self, rows: Ints, month: int, codes: dict[str, int]) -> Ints:
        """Return the lots that a group of like returns can be from, and note any findings on the returns."""
        all_lots, shipped = self.lots, int(self.shipped[rows[0]])
        lots = self._of_numbered_lot(codes.get(LOT, BLANK), int(self.failed[rows].min()))
        if len(lots):
            if shipped == NONE and len(set(all_lots.month[lots])) > 1:
                self.findings[rows] |= Finding.NO_SHIP_DATE
        elif shipped == NONE:
            lots = all_lots.shipped_by(month)
            if len(lots):
                self.findings[rows] |= Finding.NO_SHIP_DATE
        else:
            lots = all_lots.of_month(month)
            if not len(lots):
                lots = self._lots_before_gap(rows, month)
        preferences = [all_lots.codes[name][lots] == code for name, code in codes.items() if code != BLANK]
        if shipped == NONE:
            preferences.append(all_lots.first[lots] <= self.failed[rows].min())
        else:
            preferences.append(all_lots.month[lots] == month)
        lots = all_lots.narrowed(lots, preferences)
        if shipped != NONE and not self._ship_dates_are_months:
            lots = all_lots.narrowed(lots, [all_lots.first[lots] == shipped])
        return lots

    def _of_numbered_lot(self, code: int, by: int) -> Ints:
        """Return the lots that have this coded lot number and had been shipped by a given day."""
        if code in (BLANK, OTHER):
            return _NO_LOTS
        return np.flatnonzero((self.lots.codes[LOT] == code) & self.lots.is_real & (self.lots.first <= by))

    def _lots_before_gap(self, rows: Ints, month: int) -> Ints:
        """Return the latest earlier lots for returns whose ship month has no quantity, and note the finding.

        Quantities by quarter leave such gaps. Outside the counted months a return gets no lot, since there is no
        exposure for it to count against.
        """
        earlier = self.lots.shipped_by(month)
        if len(earlier) and month < self.lots.month[-1]:
            self.findings[rows] |= Finding.EARLIER_LOT
            return self.lots.of_month(int(self.lots.month[earlier[-1]]))
        self.findings[rows] |= Finding.SHIP_MONTH_NOT_COUNTED
        return _NO_LOTS

    @functools.cached_property
    def _ship_dates_are_months(self) -> bool:
        """Return whether the returns' ship dates stand for whole months, as most are the first of a month."""
        dated = self.shipped[self.shipped != NONE]
        return bool(2 * (dated == first_days(months_of(dated))).sum() > len(dated))

    def actions(self, labels: pa.Table) -> Iterator[pa.Table]:
        """Yield the returns as timeline actions, split by lot, and a shipment for each return that has a lot."""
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
        if self._ship_dates_are_months:
            is_exact &= given != first_days(months_of(np.maximum(given, LONG_AGO)))
        day = np.where(lots.day[lot] < failed, lots.day[lot], np.minimum((lots.first[lot] + failed) // 2, failed))
        findings = Finding.COUNTED.value | Finding.SHIP_DAY_UNKNOWN.value * (~is_exact & lots.is_month[lot])
        short = (lots.overdrawn() > lots.named)[lots.month[lot] - lots.month[0]]
        findings |= Finding.MORE_THAN_SHIPPED.value * short
        ships = _lot_actions(
            "ship", pieces["serial_number"], np.where(is_exact, given, day), self.units, findings, labels, lot
        )
        yield from _with_sales(ships, lots.first[lot], failed)
        yield from _entries_and_exits(lots, pieces["serial_number"], self.units, findings, labels, lot, failed)


def _overlaps(rows: Ints, row_units: Ints, lots: Ints, lot_units: Ints) -> Ints:
    """Share out the rows' units among the lots in order, and return the row, lot and units of each share."""
    row_ends, lot_ends = np.cumsum(row_units), np.cumsum(lot_units)
    ends = np.union1d(row_ends, lot_ends[lot_units > 0])
    return np.array(
        [rows[np.searchsorted(row_ends, ends)], lots[np.searchsorted(lot_ends, ends)], np.diff(ends, prepend=0)]
    )


def _unreturned_units(lots: Lots, labels: pa.Table) -> Iterator[pa.Table]:
    """Yield the actions of the units that are left in each lot, under one made-up serial number for the lot."""
    left = netted(lots.left, lots.month)
    # A return of some unit that has a record of its own has been made a second unit, and this takes one away again.
    firsts = np.flatnonzero(np.diff(lots.month, prepend=NONE))
    left[firsts] -= np.minimum(lots.overdrawn(), lots.named)[lots.month[firsts] - lots.month[0]]
    kept = np.flatnonzero(left)
    days = as_dates(lots.first[kept]).cast(pa.string()).to_pandas()
    days = days.where(~lots.is_month[kept], days.str[:7])
    names = pa.array(OF_A_LOT + days + " #" + (days.groupby(days).cumcount() + 1).astype(str) + ")", pa.string())
    findings = Finding.COUNTED.value | Finding.SHIP_DAY_UNKNOWN.value * lots.is_month[kept]
    ships = _lot_actions("ship", names, lots.day[kept], left[kept], findings, labels, kept)
    yield from _with_sales(ships, lots.first[kept], day_number(lots.through))
    yield from _entries_and_exits(lots, names, left[kept], findings, labels, kept, lots.first[kept])


def _with_sales(ships: pa.Table, first_ship_days: Ints, last_days: Ints | int) -> Iterator[pa.Table]:
    """Yield these shipments, and an action for each sale that came between its lot's first ship day and a last day.

    As for units with serial numbers, a sale before the shipment only describes that.
    """
    sold = day_numbers(ships[SALE_DATE])
    is_later = sold >= first_ship_days
    yield with_column(ships, SALE_DATE, as_dates(np.where(is_later, NONE, sold)))
    if is_later.any():
        sales = with_column(ships, "date", as_dates(np.maximum(sold, day_numbers(ships["date"]))))
        yield with_column(sales, "action", pa.repeat("sale", len(sales))).filter(is_later & (sold <= last_days))


def _entries_and_exits(
    lots: Lots, serials: Column, units: Ints, findings: Ints, labels: pa.Table, lot: Ints, last_record: Ints
) -> Iterator[pa.Table]:
    """Yield installs for units whose lot is observed only from some day on, and deinstalls where observation ends."""
    since, until = lots.since[lot], lots.until[lot]
    if (is_late := since != NONE).any():
        installs = _lot_actions("install", serials, since, units, findings, labels, lot)
        yield with_column(installs, "prior_hours", lots.prior_hours.take(lot)).filter(is_late)
    if (has_ended := (until > last_record) & (until <= day_number(lots.through))).any():
        yield _lot_actions("deinstall", serials, until, units, np.zeros_like(findings), labels, lot).filter(has_ended)


def _lot_actions(
    action: str, serials: Column, days: Ints, units: Ints, findings: Ints, labels: pa.Table, lot: Ints
) -> pa.Table:
    """Return timeline actions of one kind for these units, each with the labels of the unit's lot."""
    columns = {"serial_number": serials, "action": pa.repeat(action, len(days)), "date": as_dates(days)}
    columns |= {"quantity": units, "findings": findings} | {
        name: labels[name].take(lot) for name in labels.column_names
    }
    return concatenated([TIMELINE.schema.empty_table(), pa.table(columns)])
