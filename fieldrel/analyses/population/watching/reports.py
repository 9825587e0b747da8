"""How late failures reach the records, and so what share of a month's is in by a given day."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import first_days
from fieldrel.ledger.codes import NONE
from fieldrel.stats.arguments import ratio

FEWEST_REPORTS = 10  # with a date, to estimate the share that is so late
FEWEST_DATED = 0.25  # as a share, for the dated failures to speak for the others
BACKLOG = 5  # times as many reports as on any other day


@dataclass(frozen=True)
class ReportDelay:
    """The distribution of the days from a failure to its report, as known on one day."""

    through: int
    reported_within: Floats  # the share of failures, by days of delay

    @property
    def mean_days(self) -> float:
        """Return the mean delay in days."""
        return float((1 - self.reported_within).sum())

    def days_for(self, share: float) -> int:
        """Return the number of days within which this share of failures is reported."""
        return int(self.quantiles(np.array(share - 1e-12)))

    def quantiles(self, shares: Floats) -> Ints:
        """Return the delay in days within which each of these shares of failures is reported."""
        return np.searchsorted(self.reported_within, shares)

    def completeness(self, months: Ints) -> Floats:
        """Return for each calendar month the estimated share of its failures that has been reported by now."""
        if self.reported_within[0] == 1:
            return np.ones(np.shape(months))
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
    mean_undated: float | None  # as set; without it, such a failure is as late as the dated ones
    latest: int  # the part's data-through day
    shape: float = 3.0  # of the gamma distribution that the mean stands for

    def _dated(self, through: int) -> Bools:
        """Mark the failures with a reported date on or before `through`, from which the delay can be estimated.

        A backlog that was entered all on one day tells nothing, so the failures up to that day are left out.
        """
        reported = self.day + self.delay
        is_dated = (self.delay != NONE) & (reported <= through)
        if not is_dated.any():
            return is_dated
        days, day_of = np.unique(reported[is_dated], return_inverse=True)
        counts = np.bincount(day_of, self.units[is_dated], 2)
        if counts.max() >= BACKLOG * max(np.partition(counts, -2)[-2], FEWEST_REPORTS):
            is_dated &= self.day > days[counts.argmax()]
        return is_dated

    def dated(self, through: int) -> int:
        """Count the failures with a reported date on or before `through`, apart from a backlog entered on one day."""
        return int(self.units[self._dated(through)].sum())

    def dated_share(self, through: int) -> float:
        """Return the share of the last year's failures that have a reported date, or 0 if too few have."""
        is_dated = self._dated(through)
        if self.units[is_dated].sum() < FEWEST_REPORTS:
            return 0.0
        undated = (self.delay == NONE) & (self.day <= through)
        recent = self.day > self.day[is_dated | undated].max() - 365
        return float(self.units[is_dated & recent].sum() / self.units[(is_dated | undated) & recent].sum())

    def _are_undated_prompt(self, within: Floats, dated_share: float) -> bool:
        """Return whether the failures with no reported date seem to have been reported at once.

        Some records give the date only where it is later. The newest failures are then undated clearly more often than
        the others, which a binomial test shows.
        """
        newest = self.day > self.latest - np.searchsorted(within, 0.5)
        undated, total = int(self.units[newest & (self.delay == NONE)].sum()), int(self.units[newest].sum())
        return undated > 0 and bool(special.betainc(undated, total - undated + 1, 1 - dated_share) < 0.01)

    def as_of(self, through: int) -> ReportDelay:
        """Return the distribution of the report delay as it was known on a day."""
        share = self.dated_share(through)
        if not (share or self.mean_undated):
            return ReportDelay(through, np.ones(1))
        dated = self._from_dates(self._dated(through), through) if share else np.ones(1)
        undated = dated if share >= FEWEST_DATED and not self._are_undated_prompt(dated, share) else np.ones(1)
        if self.mean_undated:
            days = np.arange(int(8 * self.mean_undated) + 1) + 0.5
            undated = np.append(special.gammainc(self.shape, self.shape * days / self.mean_undated), 1)
        # An undated report is known from the day of the failure, so an earlier day has all that today has.
        undated = undated[min(self.latest - through, len(undated) - 1) :]
        size = max(len(dated), len(undated))
        dated, undated = (np.pad(each, (0, size - len(each)), constant_values=1) for each in (dated, undated))
        return ReportDelay(through, undated + share * (dated - undated))

    def _from_dates(self, among: Bools, through: int) -> Floats:
        """Estimate the share of failures reported within each delay, by Kaplan-Meier with time reversed.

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
