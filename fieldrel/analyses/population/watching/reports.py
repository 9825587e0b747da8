"""How late failures reach the records, and so what share of a month's is in by a given day."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.arrays import Floats, Ints
from fieldrel.dates import first_days
from fieldrel.ledger.codes import NONE
from fieldrel.stats.arguments import ratio

FEWEST_REPORTS = 10


@dataclass(frozen=True)
class ReportDelay:
    through: int
    reported_within: Floats  # the share of failures, by days of delay

    @property
    def mean_days(self) -> float:
        return float((1 - self.reported_within).sum())

    def days_for(self, share: float) -> int:
        return int(self.quantiles(np.array(share - 1e-12)))

    def quantiles(self, shares: Floats) -> Ints:
        return np.searchsorted(self.reported_within, shares)

    def completeness(self, months: Ints) -> Floats:
        """The share of each month's failures so far that has been reported."""
        waited = np.maximum(self.through + 1 - first_days([months, months + 1]), 0)
        total = np.append(0, np.cumsum(self.reported_within))
        summed = total[np.minimum(waited, len(total) - 1)] + np.maximum(waited - len(total) + 1, 0)
        return ratio(summed[0] - summed[1], waited[0] - waited[1], 1.0)


@dataclass(frozen=True)
class Reports:
    """A part's failures with their delays, from which the delay as known on any earlier day follows too."""

    day: Ints
    delay: Ints  # NONE where there is no reported date
    units: Ints
    mean_undated: float | None  # as set; without it, such a failure counts as reported at once
    latest: int  # the part's data-through day
    shape: float = 3.0  # of the gamma distribution that the mean stands for

    def dated(self, through: int) -> int:
        return int(self.units[(self.delay != NONE) & (self.day + self.delay <= through)].sum())

    def as_of(self, through: int) -> ReportDelay:
        known, is_dated = self.day + np.maximum(self.delay, 0) <= through, self.delay != NONE
        has_dates = self.dated(through) >= FEWEST_REPORTS
        if not self.mean_undated:
            return ReportDelay(through, self._from_dates(known, through) if has_dates else np.ones(1))
        as_set = special.gammainc(
            self.shape, self.shape * (np.arange(int(8 * self.mean_undated) + 1) + 0.5) / self.mean_undated
        )
        # An undated report is taken to be known from the day of the failure, so an earlier day has all that today has.
        curves, dated_share = [np.append(as_set[self.latest - through :], 1), np.ones(1)], 0.0
        if has_dates:
            curves[1] = self._from_dates(known & is_dated, through)
            dated_share = self.units[known & is_dated].sum() / self.units[known].sum()
        undated, dated = (np.pad(each, (0, max(map(len, curves)) - len(each)), constant_values=1) for each in curves)
        return ReportDelay(through, dated_share * dated + (1 - dated_share) * undated)

    def _from_dates(self, among: np.ndarray, through: int) -> Floats:
        """Kaplan-Meier with time reversed.

        A recent failure is known only if its delay was short. So each delay is compared only with the failures
        that were old enough to show it.
        """
        delays, units = np.maximum(self.delay[among], 0), self.units[among]
        size = int(delays.max()) + 1
        room = np.clip(through - self.day[among], delays, size - 1)
        with_delay = np.bincount(delays, units, size)
        comparable = np.cumsum(with_delay) - np.append(0, np.cumsum(np.bincount(room, units, size))[:-1])
        shorter = 1 - np.where(comparable >= FEWEST_REPORTS, ratio(with_delay, comparable, 0.0), 0)
        return np.append(np.cumprod(shorter[:0:-1])[::-1], 1)
