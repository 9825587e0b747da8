"""Quantities shipped, as lots that the returns are dealt to."""

import datetime as dt
import itertools
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import day_number, first_days, months_of
from fieldrel.dimensions import OF_SHIPMENTS
from fieldrel.ledger.arrow import Column, day_numbers, is_true
from fieldrel.ledger.codes import FOREVER
from fieldrel.ledger.keys import normal_forms
from fieldrel.ledger.quantities.returns import LOT, netted
from fieldrel.own_columns import OWN, column_or_blank, own_names, with_column

BLANK, OTHER = -1, -2  # as codes: no value, and one that no lot has
# Further columns of a shipment whose returns are recorded only for a time: its first day, and the day after its last.
SINCE, UNTIL = "since", "until"
_GOLDEN = (5**0.5 - 1) / 2


class Lots:
    """One for each day, or month, and combination of labels. `left` is what no record accounts for so far."""

    def __init__(self, shipments: pa.Table, through: dt.date) -> None:
        shipments = shipments.rename_columns({"serial_number": LOT})
        possible = [
            LOT,
            *OF_SHIPMENTS,
            "site_id",
            "parent_part",
            "build_date",
            *(OWN + n for n in own_names(shipments)),
        ]
        self.names = [name for name in possible if shipments[name].null_count < len(shipments)]
        for name in (SINCE, UNTIL):
            shipments = with_column(shipments, name, column_or_blank(shipments, name).cast(pa.date32()))
        keys = ["date", "whole_month", *self.names, "prior_hours", SINCE, UNTIL]
        lots = shipments.group_by(keys).aggregate([("quantity", "sum")])
        lots = lots.sort_by([("date", "ascending"), ("quantity_sum", "descending"), *((n, "ascending") for n in keys)])
        self.labels, self.is_month = lots.select(self.names), is_true(lots["whole_month"])
        self.through = through
        self.first = day_numbers(lots["date"])
        self.month = months_of(self.first)
        last = np.minimum(first_days(self.month + 1) - 1, day_number(through))
        self.day = np.where(self.is_month, (self.first + last) // 2, self.first)
        self.since, self.prior_hours = day_numbers(lots[SINCE]), lots["prior_hours"]
        self.until = day_numbers(pc.fill_null(lots[UNTIL].cast(pa.int32()), FOREVER))
        self._values = {name: pc.unique(_forms(name, lots[name])).drop_null() for name in self.names}
        self.codes = {name: self.coded(name, lots[name]) for name in self.names}
        alike = np.unique(np.array([self.month * 0, *self.codes.values()]), axis=1, return_inverse=True)[1]
        self.left = netted(lots["quantity_sum"].to_numpy(), alike.ravel(), self.month * 0).copy()
        self.is_real = self.left > 0
        self.named = np.zeros(self.month[-1] - self.month[0] + 1, dtype=np.int64)  # units by serial number, by month
        self.guessed: Counter[str] = Counter()  # for each label, the returns that might have had another value
        self._offsets = (turn * _GOLDEN % 1 for turn in itertools.count(1))

    def coded(self, name: str, values: Column) -> Ints:
        known = pc.fill_null(pc.index_in(_forms(name, values), self._values[name]), OTHER)
        return np.where(is_true(pc.is_null(values)), BLANK, known)

    def name(self, months: Ints) -> None:
        """Notes the ship months of the units that have records of their own."""
        self.named += np.bincount(months - self.month[0], minlength=len(self.named))

    def overdrawn(self) -> Ints:
        """By month, the units that have been taken beyond those that there were."""
        return np.maximum(-np.bincount(self.month - self.month[0], self.left), 0).astype(np.int64)

    def of_month(self, month: int) -> Ints:
        lots = np.arange(*np.searchsorted(self.month, [month, month + 1]))
        return (
            lots[self.is_real[lots]]
            if self.is_real[lots].any() or not len(lots)
            else lots[: bool(self.named[month - self.month[0]])]
        )

    def shipped_by(self, month: int) -> Ints:
        return np.flatnonzero(self.is_real[: np.searchsorted(self.month, month + 1)])

    def narrowed(self, lots: Ints, wishes: Iterable[Bools]) -> Ints:
        """To those that meet each wish in turn, as long as that leaves any units."""
        chosen = np.ones(len(lots), dtype=bool)
        for wish in wishes:
            chosen &= wish if (self.left[lots[chosen & wish]] > 0).any() else True
        return lots[chosen]

    def take(self, lots: Ints, units: int) -> Ints:
        """So many from each, in proportion to what it has left. They add up to `units`."""
        room = np.maximum(self.left[lots], 0)
        edges = np.cumsum(room if room.any() else room + 1)
        taken = np.diff(np.floor(edges / edges[-1] * units + next(self._offsets)), prepend=0).astype(np.int64)
        self.left[lots] -= taken
        return taken

    def note_guesses(self, lots: Ints, units: int) -> None:
        """Of returns that could be from any of these."""
        self.guessed.update({name: units for name, codes in self.codes.items() if len(set(codes[lots].tolist())) > 1})

    def take_latest(self, days: Ints) -> None:
        """One unit for each day, from the last lot before it."""
        before = np.searchsorted(self.first, days, side="right") - 1
        self.left = netted(
            self.left - np.bincount(before[before >= 0], minlength=len(self.left)), self.month * 0
        ).copy()


def _forms(name: str, values: Column) -> Column:
    return pc.floor_temporal(values, unit="month") if name == "build_date" else normal_forms(values)
