"""When each unit's warranty ends, and what share of the failures in each month of it is heard of."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import first_days, months_of
from fieldrel.ledger.codes import LONG_AGO, NONE, Finding
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio
from fieldrel.stats.hearing.fitting import FittedHabits

CALENDAR_MONTH = 365.25 / 12  # days
_LEAST_COVERED = 0.02  # once a smaller share of a lot is under warranty, its claims are taken to be late ones
_LONGEST_WAIT = 60  # months


class HeardShares(NamedTuple):
    """Weights by month since the warranty's start, of which the last holds for all later months."""

    heard: Floats  # of the time up to the cut: how many claims a failure rate of 1 brings
    owed: Floats  # the same, of claims under the standard warranty
    cut: float  # months from the start


@dataclass(frozen=True, eq=False)
class Warranty:
    """A warranty of so many months. A unit's own `warranty_end` comes before it."""

    months: float
    # Of a chart, whose ages are only whole months: whether its first and last cells are full, half or empty.
    cells: Literal["halves", "to_month_end", "from_next_month"] = "halves"
    from_sale: bool = False  # or from the install, rather than from shipment
    fitted: FittedHabits | None = None  # how its claims fall by age
    other: FittedHabits | None = None  # the same a standard error away, where the sales are on no record
    is_moved: bool = False  # whether the shares are those of `other`
    # By month since the start, the claims of one unit after the cut, as goodwill or under cover that is on no record.
    late_claims: Floats = dataclasses.field(default_factory=lambda: np.zeros(0))

    @property
    def last_cell(self) -> float:
        """Return how much of the month in which the warranty ends counts as covered: a half, or all of it."""
        return 0.5 if self.cells == "halves" else 1.0

    @property
    def is_blurred(self) -> bool:
        """Return whether the warranty runs from a sale that is on no record, so that only shares of a lot are known."""
        return bool(self.fitted and self.fitted.habits.starts == "sale")

    @property
    def has_rush(self) -> bool:
        """Return whether claims bunch up before the warranty ends."""
        return bool(self.fitted and self.fitted.habits.rush)

    @functools.cached_property
    def shares(self) -> HeardShares:
        """Return the shares of failures that are heard of, by month since the warranty's start."""
        return self.shares_if(self.months)

    def shares_if(self, months: float) -> HeardShares:
        """Return the shares that would be heard of under a warranty of this length, with the same habits."""
        if not (self.fitted and months and (self.is_blurred or self.has_rush)):
            return HeardShares(np.ones(1), np.ones(1), months)
        ages = np.arange(int(months) + _LONGEST_WAIT)
        owed, late = self.fitted.shares(len(ages), months)
        if self.is_blurred:
            last = int(np.flatnonzero(owed >= _LEAST_COVERED).max(initial=months))
            if self.is_moved and self.other:
                owed, late = self.other.shares(len(ages), months)
            return HeardShares(owed + late, owed, last + 0.5)
        weights = ratio(owed, np.clip(months + 0.5 - ages, 0, 1), 0.0)
        return HeardShares(weights, weights, months)

    def sensitivity_case(self) -> "Warranty":
        """Return the warranty with what is only fitted moved by a standard error, and the same claims counting."""
        return dataclasses.replace(self, is_moved=True) if self.other else self

    def is_dated(self, spells: Spells) -> Bools:
        """Mark the spells for which the day that the warranty ends is on record, or follows from a recorded day."""
        if not self.is_blurred:
            return np.ones(len(spells), dtype=bool)
        return np.isfinite(spells.warranty_end) | has_start(spells)

    def ends(self, spells: Spells, *, in_whole_months: bool = False) -> Floats:
        """Return the day from which a failure of each spell's unit no longer counts as one under warranty."""
        month, share = np.divmod(np.maximum(spells.ship_month, -9999) + self.shares.cut + self.last_cell, 1)
        starts, next_starts = first_days(month), first_days(month + 1)
        of_the_lot = starts + share * (next_starts - starts)
        if in_whole_months:
            return of_the_lot
        ends = np.where(self.is_dated(spells), self._starts(spells) + np.ceil(self.months * CALENDAR_MONTH), of_the_lot)
        return np.where(np.isfinite(spells.warranty_end), spells.warranty_end, ends)

    def start_months(self, spells: Spells) -> Ints:
        """Return the month from which each spell's shares count.

        For a unit with an end of its own, that is as many months before its end as the standard warranty lasts.
        """
        starts = months_of(np.maximum(self._starts(spells), LONG_AGO)) if self.from_sale else spells.ship_month
        starts = np.where(self.is_dated(spells) & spells.in_cohort, starts, spells.ship_month)
        has_own = np.isfinite(spells.warranty_end) & (starts != NONE)
        if not has_own.any():
            return starts
        return np.where(has_own, months_of(np.nan_to_num(spells.warranty_end - 1)) - round(self.months), starts)

    def _starts(self, spells: Spells) -> Floats:
        """Return the day on which the warranty of each spell's unit starts."""
        if not self.from_sale:
            return spells.ship_day
        installed = np.where(spells.first, spells.start, first_days(np.maximum(spells.install_month, -9999)) + 15)
        return np.where(np.isfinite(spells.sale_day), spells.sale_day, installed)

    def is_weighed(self, spells: Spells) -> Bools:
        """Mark the spells whose time counts by `shares`. That of the others counts in full up to their end."""
        return spells.in_cohort & (~self.is_dated(spells) if self.is_blurred else self.has_rush)

    def watched_share(self, ages: Ints) -> Floats:
        """Return how much of each of these months in service is watched, for a whole ship month's units."""
        return np.clip(self.shares.cut + 0.5 - ages, 0, 1) * at_ages(self.shares.heard, ages)


def at_ages(weights: Floats, ages: Ints) -> Floats:
    """Look up weights by month. The first also holds for earlier months, and the last for later ones."""
    return weights.take(ages, mode="clip")


def has_start(spells: Spells) -> Bools:
    """Mark the spells whose unit has a sale or an install on record."""
    is_installed = (spells.numbers("assumed_from") == NONE) & ~spells.found(Finding.COUNTED)
    return np.isfinite(spells.sale_day) | is_installed
