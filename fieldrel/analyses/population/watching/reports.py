"""How late failures reach the records, and so what share of a month's is in by a given day."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.analyses.population.watching.submissions import Piles, cycle_of_reports, reported_at_this_point
from fieldrel.analyses.population.watching.warranty import Warranty
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, first_days, month_of, months_of
from fieldrel.ledger.codes import NONE
from fieldrel.stats.arguments import ratio

FEWEST_REPORTS = 10  # with a date, to estimate the share that is so late
FEWEST_DATED = 0.25  # as a share, for the dated failures to speak for the others
BACKLOG = 5  # times as many reports as on any other day
MOST_IN_TAIL = 0.1  # of the reports, with a delay of over half the log's length, for the log to count as long
FIRST_FAILURES = 5  # whose spacing shows how far back a log could have had failures


def mixed(curves: Sequence[Floats], weights: Sequence[float]) -> Floats:
    """Return the weighted mean of curves of the share reported by days, each of which stays at 1 beyond its end."""
    size = max(map(len, curves))
    missing = [np.pad(1 - curve, (0, size - len(curve))) for curve in curves]
    return np.asarray(1 - np.average(missing, axis=0, weights=weights))


def backlog_day(reported: Ints, units: Ints) -> int | None:
    """Return the day on which far more failures were reported than on any other, if there is one."""
    days, day_of = np.unique(reported, return_inverse=True)
    counts = np.bincount(day_of, units, 2)
    is_backlog = counts.max() >= BACKLOG * max(np.partition(counts, -2)[-2], FEWEST_REPORTS)
    return int(days[counts.argmax()]) if is_backlog else None


@dataclass(frozen=True)
class ReportDelay:
    """The distribution of the days from a failure to its report, as known on one day."""

    through: int
    reported_within: Floats  # the share of failures, by days of delay
    # The share that is in by now, by days since the failure. It differs where claims are sent in together.
    reported_by_now: Floats
    # The same of the failures on record by their dates, which for a pile of claims is the day of its submission.
    dated_by_now: Floats
    since: int = NONE  # the day on which the log starts, if that is late

    @classmethod
    def none(cls, through: int) -> "ReportDelay":
        """Return the delay of failures that are all reported at once."""
        return cls(through, np.ones(1), np.ones(1), np.ones(1))

    @property
    def mean_days(self) -> float:
        """Return the mean delay in days."""
        return float((1 - self.reported_within).sum())

    def days_for(self, share: float) -> int:
        """Return the number of days within which this share of failures is reported."""
        return int(np.searchsorted(self.reported_within, share - 1e-12))

    def quantiles(self, shares: Floats) -> Ints:
        """Return how many days ago a failure must have been to be reported by now with each of these chances."""
        return np.searchsorted(self.reported_by_now, shares)

    def completeness(self, months: Ints) -> Floats:
        """Return for each calendar month the estimated share of its failures that has been reported by now.

        A month's failures are those that the records date in it, from the start of the log on.
        """
        return 1 - self._missing(self.dated_by_now, months, self.since)

    def unreported(self, months: Ints) -> Floats:
        """Return the share of the failures that really happened in each month which is still to be reported."""
        return self._missing(self.reported_by_now, months, NONE)

    def _missing(self, by_now: Floats, months: Ints, since: int) -> Floats:
        """Average what a curve by days since the failure leaves missing over each month's days from `since` on."""
        if by_now.min() == 1:
            return np.zeros(np.shape(months))
        waited = np.maximum(self.through + 1 - np.maximum(first_days([months, months + 1]), since), 0)
        missing = np.append(0, np.cumsum(1 - by_now))[np.minimum(waited, len(by_now))]
        return ratio(missing[0] - missing[1], waited[0] - waited[1], 0.0)


@dataclass(frozen=True)
class Receipts:
    """All the reports that a late log has received, with those of failures from before its start.

    A log that is cut by date of receipt lacks the quick reports of the earlier failures, and the slow reports of the
    recent ones.
    """

    since: int
    day: Ints
    delay: Ints
    units: Ints
    in_service: Floats  # units, on each day up to the last that the data covers
    through: int

    @property
    def oldest(self) -> int:
        """Return the first day whose failures seem to be taken: about the log's start, if it is cut by that date."""
        days = np.unique(self.day)[:FIRST_FAILURES]
        return int(2 * days[0] - days[-1])

    def reported_within(self, through: int) -> Floats | None:
        """Estimate the share of failures reported within each delay, or return None if too few were in by this day.

        The failure rate is taken to be steady. The reports with each delay are divided by the time in service whose
        failures would have reached the log after just that delay.
        """
        is_in = self.day + self.delay <= through
        if self.units[is_in].sum() < FEWEST_REPORTS:
            return None
        counts = np.bincount(self.delay[is_in], self.units[is_in])
        delays, served = np.arange(len(counts)), np.append(0, np.cumsum(self.in_service))
        spans = np.array([np.maximum(self.since - delays, self.oldest), through + 1 - delays])
        start, end = served[np.maximum(spans - (self.through + 1 - len(self.in_service)), 0)]
        shares = np.cumsum(ratio(counts, end - start, 0.0))
        return shares / shares[-1] if shares[-1] else None


@dataclass(frozen=True)
class Reports:
    """A part's failures with their delays, from which the delay as known on any earlier day follows too."""

    day: Ints
    delay: Ints  # NONE where there is no reported date
    units: Ints
    mean_undated: float | None  # as set; without it, such a failure is as late as the dated ones
    latest: int  # the part's data-through day
    shape: float = 3.0  # of the gamma distribution that the mean stands for
    since: int = NONE  # the day on which the log starts, if that is late
    cycle: int = 0  # every so many months, reports come in together
    piles: Piles | None = None  # where the failures are dated by their submission
    receipts: Receipts | None = None  # where the log starts late
    # The share of the undated failures that is in by `latest`, by the days since, where the last months show it.
    undated_by_now: Floats | None = None

    def _dated(self, through: int) -> Bools:
        """Mark the failures with a reported date on or before `through`, from which the delay can be estimated.

        A backlog that was entered all on one day tells nothing, so the failures up to that day are left out.
        """
        reported = self.day + self.delay
        is_dated = (self.delay != NONE) & (reported <= through)
        backlog = backlog_day(reported[is_dated], self.units[is_dated])
        return is_dated if backlog is None else is_dated & (self.day > backlog)

    def dated(self, through: int) -> int:
        """Count the failures with a reported date on or before `through`, apart from a backlog entered on one day."""
        earlier = self.receipts.units[self.receipts.day < self.receipts.since].sum() if self.receipts else 0
        return int(self.units[self._dated(through)].sum() + earlier)

    def speak_for_all(self, through: int) -> bool:
        """Return whether enough failures have a reported date for their delay to be the part's."""
        return self._of_dated(through)[0] >= (FEWEST_DATED if self.mean_undated is None else 0.5)

    def find_cycle(self, through: int) -> int:
        """Return every how many months the reports come in together, or 0 if they come evenly."""
        if not self.dated_share(through):
            return 0
        among = self._dated(through)
        if not self.delay[among].any():
            return 0
        return cycle_of_reports(self.day[among], self.delay[among], self.units[among], through)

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

    def weights(self, months: Ints, through: int, warranty: Warranty | None = None) -> Floats:
        """Return the factor on each month's time in service that gives the time whose failures it has on record.

        That is the share of its reports that are in by `through`, unless failures are dated by their submission. The
        rows of `months` are as `Piles.weights` takes them.
        """
        first = months.min()
        shares = self.as_of(through).completeness(np.arange(first, months.max() + 1))[months - first]
        return shares * self.piles.weights(months, self.since, through, warranty) if self.piles else shares

    def as_of(self, through: int) -> ReportDelay:
        """Return the distribution of the report delay as it was known on a day."""
        if self.cycle:  # which takes much longer
            return self._known.get(through) or self._known.setdefault(through, self._as_of(through))
        return self._as_of(through)

    @functools.cached_property
    def _known(self) -> dict[int, ReportDelay]:
        """Return the cache, at first empty, of the delay as known on each day."""
        return {}

    def _as_of(self, through: int) -> ReportDelay:
        """Work out the delay as known on a day, from the failures with a reported date and those with none."""
        share, within, by_now = self._of_dated(through)
        if share < 1:
            undated = self._of_undated(share, within)
            if undated is None:  # as late as the dated ones
                today = (within, by_now) if through == self.latest or not self.cycle else self._dated_today
            else:
                today = undated, undated if self.undated_by_now is None else self.undated_by_now
            # An undated report is known from the day of the failure, so an earlier day has all that today has.
            then = (curve[min(self.latest - through, len(curve) - 1) :] for curve in today)
            within, by_now = (mixed(pair, [share, 1 - share]) for pair in zip((within, by_now), then, strict=True))
        sent_in = _after_both(by_now, self.piles.sent_in(through)) if self.piles else by_now
        return ReportDelay(through, within, sent_in, by_now, self.since)

    @functools.cached_property
    def _dated_today(self) -> tuple[Floats, Floats]:
        """Return the two curves of `_of_dated` as of the part's data-through day."""
        return self._of_dated(self.latest)[1:]

    def _of_dated(self, through: int) -> tuple[float, Floats, Floats]:
        """Return the share of failures with a reported date, and their `reported_within` and `reported_by_now`."""
        share, among = self.dated_share(through), self._dated(through)
        within = self._from_dates(among, through) if share else np.ones(1)
        if self.receipts and (steady := self.receipts.reported_within(through)) is not None:
            # The failures since the log's start cannot show the delays that are nearly as long as the log.
            within = _with_tail(within, steady, (through - self.receipts.since) // 2) if share else steady
            share = share or 1 - float(ratio(self.units[self.delay == NONE].sum(), self.units.sum(), 0.0))
        if self.cycle and (seen := self._in_hindsight(through)) is not None:
            return self.dated_share(self.latest), seen, seen
        if not (self.cycle and among.any()):
            return share, within, within
        failures = self.day[among], self.delay[among], self.units[among]
        return share, within, reported_at_this_point(*failures, within, through, self.cycle)

    def _in_hindsight(self, through: int) -> Floats | None:
        """Return the share of failures that was in on an earlier day, by the days since, as later submissions show.

        That serves in a log's first two cycles, which have no earlier ones to go by. Otherwise the result is None.
        """
        is_dated = (self.delay != NONE) & (self.day <= through)
        lag, units = through - self.day[is_dated], self.units[is_dated]
        is_in = self.delay[is_dated] <= lag
        if is_in.all() or lag.max() > 2 * self.cycle * DAYS_PER_MONTH:
            return None
        # Whole months have the same share, since the days between the failures tell nothing.
        back = month_of(through) - months_of(through - np.arange(lag.max() + 1))
        then, today = (np.bincount(back[lag], each, back[-1] + 1) for each in (units * is_in, units))
        return np.append(ratio(then, today, 0.0)[back], 1)

    def _of_undated(self, dated_share: float, of_dated: Floats) -> Floats | None:
        """Return the share reported by days of the failures with no reported date, or None if it is the others'."""
        if self.mean_undated:
            days = np.arange(int(8 * self.mean_undated) + 1) + 0.5
            return np.append(special.gammainc(self.shape, self.shape * days / self.mean_undated), 1)
        return np.ones(1) if dated_share < FEWEST_DATED or self._are_undated_prompt(of_dated, dated_share) else None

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


def _with_tail(short: Floats, long: Floats, days: int) -> Floats:
    """Return the curve `long` of the share reported by days, with the shape of the curve `short` up to so many days.

    If `long` has much beyond that, `short` rests on too few of the reports to be of use.
    """
    if len(long) <= days + 1:
        return short
    if long[days] < 1 - MOST_IN_TAIL:
        return long
    head = np.pad(short, (0, days + 1), constant_values=1)[: days + 1]
    return np.append(ratio(head, head[-1], 0.0) * long[days], long[days + 1 :])


def _after_both(one: Floats, other: Floats) -> Floats:
    """Return the curve of the share reported by days for a delay that is the sum of two, from each one's curve."""
    return np.append(np.cumsum(np.convolve(np.diff(one, prepend=0), np.diff(other, prepend=0)))[:-1], 1)
