"""Quantities shipped, as lots from which the returns are taken."""

import datetime as dt
import itertools
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import DAYS_PER_MONTH, day_number, first_days, months_of
from fieldrel.dimensions import OF_SHIPMENTS
from fieldrel.ledger.actions.returns import LOT, netted
from fieldrel.ledger.arrow import Column, day_numbers, is_true
from fieldrel.ledger.codes import FOREVER, NONE
from fieldrel.ledger.keys import normal_forms
from fieldrel.own_columns import OWN, column_or_blank, own_names, with_column

BLANK = -1  # the code of no value
OTHER = -2  # the code of a value that no lot has
# Further columns of a shipment whose returns are recorded only for a time: its first day, and the day after its last.
SINCE, UNTIL = "since", "until"
WARRANTY_END, SALE_DATE = "warranty_end", "sale_date"
# Multiples of the golden ratio fall evenly between 0 and 1, so rounding by them favours no lot and needs no chance.
GOLDEN = (5**0.5 - 1) / 2


class Lots:
    """A part's counted shipments, with one lot for each day or month and combination of labels, such as plant.

    `left` holds each lot's units that no record accounts for so far. `is_real` marks the lots that had any units.
    """

    def __init__(self, shipments: pa.Table, through: dt.date, warranty_months: float | None) -> None:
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
        keys = ["date", "whole_month", *self.names, "prior_hours", SINCE, UNTIL, WARRANTY_END, SALE_DATE]
        lots = shipments.group_by(keys).aggregate([("quantity", "sum")])
        lots = lots.sort_by([("date", "ascending"), ("quantity_sum", "descending"), *((n, "ascending") for n in keys)])
        self.labels, self.is_month = lots.select([*self.names, WARRANTY_END, SALE_DATE]), is_true(lots["whole_month"])
        self.through = through
        self.first = day_numbers(lots["date"])  # the ship day, or the first day of the ship month
        self.month = months_of(self.first)
        last = np.minimum(first_days(self.month + 1) - 1, day_number(through))
        self.day = np.where(self.is_month, (self.first + last) // 2, self.first)
        self.since, self.prior_hours = day_numbers(lots[SINCE]), lots["prior_hours"]
        self.until = day_numbers(pc.fill_null(lots[UNTIL].cast(pa.int32()), FOREVER))
        self._values = {name: pc.unique(_comparable(name, lots[name])).drop_null() for name in self.names}
        self.codes = {name: self.coded(name, lots[name]) for name in self.names}
        alike = np.unique(np.array([np.zeros_like(self.month), *self.codes.values()]), axis=1, return_inverse=True)[1]
        self.sold = day_numbers(lots[SALE_DATE])
        self.covered_through = _last_days_of_cover(
            day_numbers(lots[WARRANTY_END]), self.sold, self.day, warranty_months
        )
        same = np.unique([alike.ravel(), self.covered_through, self.sold], axis=1, return_inverse=True)[1]
        self.left = netted(
            lots["quantity_sum"].to_numpy(), same.ravel(), alike.ravel(), np.zeros_like(self.month)
        ).copy()
        self.is_real = self.left > 0
        self.named = np.zeros(self.month[-1] - self.month[0] + 1, dtype=np.int64)  # units by serial number, by month
        self.guessed: Counter[str] = Counter()  # for each label, the returns that might have had another value
        self._offsets = (turn * GOLDEN % 1 for turn in itertools.count(1))

    def coded(self, name: str, values: Column) -> Ints:
        """Return a code for each value of a label: its position among the lots' values, or BLANK, or OTHER."""
        known = pc.fill_null(pc.index_in(_comparable(name, values), self._values[name]), OTHER)
        return np.where(is_true(pc.is_null(values)), BLANK, known)

    def count_named_units(self, months: Ints) -> None:
        """Add the units that have shipment records of their own to the count for their ship months."""
        self.named += np.bincount(months - self.month[0], minlength=len(self.named))

    def overdrawn(self) -> Ints:
        """Return for each ship month how many more units have been taken than were shipped."""
        return np.maximum(-np.bincount(self.month - self.month[0], self.left), 0).astype(np.int64)

    def of_month(self, month: int) -> Ints:
        """Return the positions of a ship month's lots that had any units.

        If all are empty, but the month has units with their own shipment records, one empty lot stands for those.
        """
        lots = np.arange(*np.searchsorted(self.month, [month, month + 1]))
        if self.is_real[lots].any() or not len(lots):
            return lots[self.is_real[lots]]
        return lots[:1] if self.named[month - self.month[0]] else lots[:0]

    def shipped_by(self, month: int) -> Ints:
        """Return the positions of the lots that had any units and were shipped in or before this month."""
        return np.flatnonzero(self.is_real[: np.searchsorted(self.month, month + 1)])

    def narrowed(self, lots: Ints, preferences: Iterable[Bools]) -> Ints:
        """Narrow the lots down by each preference in turn, skipping a preference that would leave no units."""
        chosen = np.ones(len(lots), dtype=bool)
        for preferred in preferences:
            if (self.left[lots[chosen & preferred]] > 0).any():
                chosen &= preferred
        return lots[chosen]

    def take(self, lots: Ints, units: int) -> Ints:
        """Take units from these lots in proportion to what each has left, and return how many each gave."""
        room = np.maximum(self.left[lots], 0)
        edges = np.cumsum(room if room.any() else room + 1)
        taken = np.diff(np.floor(edges / edges[-1] * units + next(self._offsets)), prepend=0).astype(np.int64)
        self.left[lots] -= taken
        return taken

    def note_guesses(self, lots: Ints, units: int) -> None:
        """Count so many returns as guessed, for each label on which their candidate lots differ."""
        self.guessed.update({name: units for name, codes in self.codes.items() if len(set(codes[lots].tolist())) > 1})

    def take_latest(self, days: Ints) -> None:
        """Take one unit for each of these days, from the last lot that was shipped by that day."""
        before = np.searchsorted(self.first, days, side="right") - 1
        self.left = netted(
            self.left - np.bincount(before[before >= 0], minlength=len(self.left)), np.zeros_like(self.month)
        ).copy()


def _last_days_of_cover(own_ends: Ints, sold: Ints, shipped: Ints, warranty_months: float | None) -> Ints:
    """Return the last day of each lot's warranty, or FOREVER for all if nothing tells their warranties apart.

    A lot with no end has the part's warranty or, where that is not set, the median of the others. It runs from the
    lot's sale, if that is on record.
    """
    has_end, starts = own_ends != NONE, np.where(sold != NONE, sold, shipped)
    if not (has_end.any() or (warranty_months and (sold != NONE).any())):
        return np.full_like(shipped, FOREVER)
    days = warranty_months * DAYS_PER_MONTH if warranty_months else np.median((own_ends - starts)[has_end])
    return np.where(has_end, own_ends, starts + round(days))


def _comparable(name: str, values: Column) -> Column:
    """Return a label's values in the form in which they are compared: a build date's month, or normalised text."""
    return pc.floor_temporal(values, unit="month") if name == "build_date" else normal_forms(values)
