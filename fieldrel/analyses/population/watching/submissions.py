"""Claims that are sent in together, such as at the end of every quarter.

A claim's delay then depends on the failure's place in that cycle. Where the log has no date but the submission's, the
failures seem to pile up in one month of each cycle.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from fieldrel.analyses.population.watching.warranty import Warranty
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, first_days, last_day, month_of, months_of
from fieldrel.stats.arguments import ratio

CYCLES = {1: "a month", 2: "in two months", 3: "a quarter", 4: "in four months", 6: "in half a year", 12: "a year"}
SLOTS = 6  # into which a month is divided
LEAST_EVIDENCE = 7.0  # the log-likelihood ratio with which the odd and the even cycles must each predict the others
NEARLY_AS_GOOD = 0.8  # the shortest cycle with this share of the best one's gain is chosen
FEWEST_REPORTS_MOVED = 0.1  # the share of reports that a cycle must move to another slot
FEWEST_FAILURES_MOVED = 0.2  # the share of failures that it must move to another month, which a season rarely does
PILE_CYCLES = (2, 3, 4, 6)
FEWEST_PILES = 3
FEWEST_IN_TWO_PILES = 0.4  # the share of failures that must wait for them, in a log that is too short for more
FEWEST_FAILURES = 10  # fewer could not give that evidence
MOST_CYCLES = 24  # the latest so many show how much is in at a point of the cycle
ROUNDS = 5  # of the correction for reports that even the earlier cycles still lack


def in_months(days: ArrayLike) -> Floats:
    """Convert times in days to months with a fraction, so that every month is equally long."""
    months = months_of(days)
    start, end = first_days([months, months + 1])
    return np.asarray(months + (np.asarray(days) - start) / (end - start))


class _Pattern(NamedTuple):
    """How well a cycle explains some counts."""

    evidence: float = 0.0  # that it recurs, allowing for the scatter that it leaves
    gain: float = 0.0  # in log-likelihood, less what chance would give


def _pattern(observed: Floats | Ints, expected: Floats | Ints, length: int, fewest_moved: float) -> _Pattern:
    """Weigh whether counts depart from the expected ones in the same way every `length` steps.

    The odd cycles must predict the even ones and the reverse, so that a single rush is no cycle. There is no evidence
    if the pattern moves less than the share `fewest_moved` of the counts.
    """
    had, due = (np.pad(each, (0, -len(each) % (2 * length))).reshape(-1, 2, length) for each in (observed, expected))
    halves, halves_due = had.sum(axis=0), due.sum(axis=0)
    if not (halves.sum(axis=1) * halves_due.sum(axis=1)).all():
        return _Pattern()
    due = due * (halves.sum(axis=1) / halves_due.sum(axis=1))[:, None]
    halves_due = due.sum(axis=0)
    if np.abs((halves - halves_due).sum(axis=0)).sum() / 2 < fewest_moved * halves.sum():
        return _Pattern()
    predicted = halves_due * ((halves + 0.5) / (halves_due + 0.5))[::-1]
    predicted *= (halves.sum(axis=1) / predicted.sum(axis=1))[:, None]
    foreseen = special.xlogy(halves, ratio(predicted, halves_due, 1.0)).sum(axis=1).min()
    fitted = due * ratio(halves.sum(axis=0), halves_due.sum(axis=0), 0.0)
    scatter = 2 * special.kl_div(had, fitted)[fitted > 0].sum() / np.count_nonzero(due)
    gain = special.xlogy(had.astype(float), ratio(fitted, due, 1.0))[fitted > 0].sum() - length / 2
    return _Pattern(float(foreseen / max(scatter, 1)), float(gain))


def _shortest(patterns: dict[int, _Pattern]) -> int:
    """Return the shortest cycle that explains the counts about as well as any, or 0 if none has enough evidence."""
    gains = {months: max(each.gain, 0) for months, each in patterns.items() if each.evidence >= LEAST_EVIDENCE}
    return min((months for months, gain in gains.items() if gain >= NEARLY_AS_GOOD * max(gains.values())), default=0)


def cycle_of_reports(day: Ints, delay: Ints, units: Ints, through: int) -> int:
    """Return every how many months reports come in together, or 0 if they come evenly.

    The reports are compared with those that the same failures would bring if any of them could have had any of the
    delays. So a season in the failures is no cycle.
    """
    first = int(day.min())
    size = through + 1 - first
    expected = np.convolve(np.bincount(day - first, units, size), np.bincount(delay, units) / units.sum())[:size]
    slot = (in_months(first + np.arange(size) + 0.5) * SLOTS).astype(np.int64)
    had, due = (np.bincount(slot - slot[0], each) for each in (np.bincount(day + delay - first, units, size), expected))
    return _shortest({each: _pattern(had, due, each * SLOTS, FEWEST_REPORTS_MOVED) for each in CYCLES})


def reported_at_this_point(day: Ints, delay: Ints, units: Ints, within: Floats, through: int, cycle: int) -> Floats:
    """Estimate the share of failures that is reported by `through`, by the days since they happened.

    It is the share that was in at the same point of the earlier cycles, as in a chain ladder. `within`, the share by
    days of delay over the whole cycle, counts as much as one failure a month.
    """
    first, month, size = int(day.min()), month_of(through), len(within)
    failures, reported = np.bincount(day - first, units, through + 1 - first), day + delay
    # Senders go by the start of a month or by its end, whichever is nearer.
    anchor = month + (through - int(first_days(month)) > last_day(month) - through)
    lags = np.arange(size)
    now = in_months(through - lags + 0.5)
    pieces = []
    for back in range(cycle, min(cycle * MOST_CYCLES, month - month_of(first)) + 1, cycle):
        cut = through + int(first_days(anchor - back) - first_days(anchor))
        is_late = (day <= cut) & (reported > cut)
        late = np.bincount(day[is_late] - first, units[is_late], len(failures))
        days = np.arange(max(cut + 1 - size, first), cut + 1)
        lag = np.rint(np.interp(-in_months(days + 0.5) - back, -now, lags)).astype(np.int64)
        pieces.append((lag, np.minimum(through - days, size - 1), failures[days - first], late[days - first]))
    if not pieces:
        return within
    lag, lag_today, known_today, late = map(np.concatenate, zip(*pieces, strict=True))
    in_time, share = np.bincount(lag, known_today - late, size) + within / DAYS_PER_MONTH, within
    for _ in range(ROUNDS):
        happened = np.bincount(lag, ratio(known_today, share[lag_today], 0.0), size) + 1 / DAYS_PER_MONTH
        share = np.append(optimize.isotonic_regression(in_time / happened, weights=happened).x[:-1], 1)
    return np.minimum(share, 1)


@dataclass(frozen=True)
class Piles:
    """Failures that are dated by their submission, so that they pile up at the same points of every cycle."""

    cycle: int  # months
    points: Floats  # at which claims are sent in, as months into the cycle
    shares: Floats  # of all claims, at each point. The other claims are dated as they happen
    first_month: int
    days: Floats  # that the part's units were in service, in each month from the first, were it whole

    @classmethod
    def of(
        cls, times: Floats, units: Ints, through: int, in_service: Callable[[], tuple[int, Floats]], since: int | None
    ) -> "Piles | None":
        """Find the piles in failures at these times, which are months with a fraction, or return None.

        `in_service` gives `first_month` and `days`, and is called only if there are piles. Given `since`, the first
        month in which failures would be on record, two piles are enough where there has not been the time for three.
        """
        if units.sum() < FEWEST_FAILURES:
            return None
        month, last_full_month = np.floor(times).astype(np.int64), month_of(through + 1) - 1
        first = int(month.min(initial=last_full_month))
        is_short = since is not None and last_full_month - first < FEWEST_PILES * max(PILE_CYCLES)
        if since is not None and is_short:  # the empty months before the first pile belong to its cycle
            first = min(first, max(since, first + 1 - max(PILE_CYCLES)))
        counts = np.bincount(month - first, units, last_full_month + 1 - first)[: last_full_month + 1 - first]
        usual, patterns = {}, {}
        for cycle in PILE_CYCLES:
            if len(counts) < (FEWEST_PILES - 1) * cycle + (cycle == 2 or not is_short):
                break
            # The centred moving average over one cycle, which at either end stays as it last was.
            window = np.full(cycle, 1 / cycle) if cycle % 2 else np.convolve(np.full(cycle, 1 / cycle), [0.5, 0.5])
            usual[cycle] = np.pad(np.convolve(counts, window, "valid"), cycle // 2, "edge")
            patterns[cycle] = _pattern(counts, usual[cycle], cycle, FEWEST_FAILURES_MOVED)
        if not (cycle := _shortest(patterns)):
            return None
        place = (first + np.arange(len(counts))) % cycle
        level = ratio(np.bincount(place, counts), np.bincount(place, usual[cycle]), 0.0)
        piles = counts[place == level.argmax()]
        are_two = is_short and len(piles) == np.count_nonzero(piles) == 2
        if np.count_nonzero(piles) < FEWEST_PILES and not are_two:
            return None
        # Half a failure more keeps a share for the months that have had none by chance.
        level += ratio(0.5, np.bincount(place, usual[cycle]), 0.0)
        level /= level.sum()
        prompt = np.sort(level)[: cycle // 2].mean()  # the quieter months have only the claims that do not wait
        slot = (times % cycle * SLOTS).astype(np.int64)
        by_slot = np.bincount(slot, units, cycle * SLOTS).reshape(cycle, SLOTS)
        held = np.maximum(ratio(by_slot, by_slot.sum(axis=1, keepdims=True), 0.0) * level[:, None] - prompt / SLOTS, 0)
        shares = (ratio(held, held.sum(axis=1, keepdims=True), 0.0) * np.maximum(level - prompt, 0)[:, None]).ravel()
        if are_two and shares.sum() < FEWEST_IN_TWO_PILES:
            return None
        points = ratio(np.bincount(slot, units * (times % cycle), len(shares)), by_slot.ravel(), 0.0)
        return cls(cycle, points[shares > 0], shares[shares > 0], *in_service())

    @property
    def mean_days(self) -> float:
        """Return the mean number of days by which a failure's date is too late."""
        return float(self.shares.sum() * self.cycle / 2 * DAYS_PER_MONTH)

    def _last_sent(self, times: Floats) -> Floats:
        """Return when each point's claims had last been sent in at these times, along a new last axis."""
        return times[..., None] - (times[..., None] - self.points) % self.cycle

    def sent_in(self, through: int) -> Floats:
        """Return the share of failures that has been sent in by the end of a day, by the days since they happened."""
        times = in_months(through + 0.5 - np.arange(31 * self.cycle + 1))
        return 1 - (times[:, None] > self._last_sent(in_months([through + 1]))) @ self.shares

    def weights(self, months: Ints, since: int, through: int, warranty: Warranty | None) -> Floats:
        """Return how many months' worth of failures are dated in each month: about 3 or 0 if all come once a quarter.

        Each row of `months` is consecutive. A single row stands for all the part's units. Of several, each stands for
        the units shipped in its first month, which have nothing to send in from before that. Only the days from
        `since` to `through` count.
        """
        start, now = in_months([max(since, int(first_days(months.min()))), through + 1])
        edges = np.clip(np.append(months, months[:, -1:] + 1, axis=1), start, now)

        def served(times: Floats) -> Floats:
            """Return the running total of time in service at these times."""
            if len(months) > 1:
                age = np.maximum(times - months[:, :1, None], 0)
                return np.where(age < 1, age**2 / 2, age - 0.5)
            ends = self.first_month + np.arange(len(self.days) + 1)
            return np.interp(times, ends, np.append(0, self.days.cumsum()))

        in_service = served(edges[..., None])
        waiting = (in_service - served(self._last_sent(edges))) @ self.shares
        weights = np.maximum(1 - ratio(np.diff(waiting), np.diff(in_service[..., 0]), 0.0), 0)
        if warranty and not warranty.is_blurred and len(months) == 1:
            # A warranty's last failures are dated after its end. The rows of single ship months allow for that by age.
            weights *= max(1 - self.mean_days / DAYS_PER_MONTH / max(warranty.months, 1), 0.5)
        return weights
