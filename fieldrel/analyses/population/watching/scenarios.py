"""What may have become of units whose records do not say: when they started, and whether they are still there.

Each spell is dealt a few scenarios of shelf time, service life, pace and report delay, evenly spread over their
distributions. A scenario is weighed by how well it fits the unit's record, so that a unit which has not failed is
the more likely to have waited long or to have gone early. Complete records have one scenario: what they say.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import special

from fieldrel.analyses.population.watching.gaps import SERVICE_LIFE_SHAPE, Gaps
from fieldrel.analyses.population.watching.warranty import CALENDAR_MONTH, Warranty, at_ages
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import first_days, months_of
from fieldrel.ledger.building.histories import spread
from fieldrel.ledger.codes import Finding, Outcome
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio

SCENARIOS = 16  # for each spell of a small part
ROWS_IN_ALL = 100_000  # the more spells there are, the fewer scenarios each needs for their sum to be as exact
FEWEST_TO_WEIGH = 4  # scenarios, where they have to be weighed against each other
_LATE_CLAIM = 0.01  # the chance of a claim that no wait brings under warranty, as with goodwill
LogSurvival = Callable[[Floats], Floats]  # of ages in days
# Their multiples spread evenly between 0 and 1, so that no random numbers are needed.
_IRRATIONALS = ((5**0.5 - 1) / 2, 2**0.5 - 1, 3**0.5 - 1, 7**0.5 - 2)


@dataclass(frozen=True)
class Stretches:
    """Stretches of time, each of some spell, with the expected number of units that had it."""

    spell: Ints
    start: Floats
    end: Floats
    start_age: Floats
    units: Floats
    is_last: Bools  # it ends as its spell does, and so has any failure

    @property
    def end_age(self) -> Floats:
        """Return the unit's age at the end of each stretch."""
        return self.start_age + self.end - self.start


class Scenarios:
    """A few possible histories for each spell of one part. Arrays are by spell and scenario."""

    def __init__(self, spells: Spells, gaps: Gaps, through: int, *, with_reports: bool = False) -> None:
        """Give each spell a few possible histories: when its unit started, was scrapped and ceased to be watched.

        The spells must have been through `Gaps.marked`. With `with_reports`, each history has a report delay too.
        Without it, the caller must allow for late reports in the recent months.
        """
        self.spells, self.gaps, self.through = spells, gaps, through
        self.reports = gaps.reports.as_of(through) if gaps.reports and with_reports else None
        fewest = FEWEST_TO_WEIGH if gaps.shelf or gaps.service_life_months or gaps.usage else 1
        is_certain = fewest == 1 and not self.reports
        self.size = 1 if is_certain else int(np.clip(ROWS_IN_ALL // max(len(spells), 1), fewest, SCENARIOS))
        self.is_open = (spells.outcome == Outcome.OPEN)[:, None]
        self.failed = (spells.outcome == Outcome.FAIL)[:, None]
        self.start, self.prior = self._starts()
        self.gone = self._scrapped()
        # An open spell is the only kind that does not show how long the unit was there.
        self.end = np.maximum(np.minimum(spells.end[:, None], self.gone), self.start)
        self.watched_from = np.clip(spells.watched_from[:, None], self.start, self.end)
        waited = (self.start - spells.start[:, None]) * gaps.is_covered_from_use(spells)[:, None]
        until = np.minimum(spells.watched_until[:, None] + waited, np.minimum(self._heard_by(), self._used_up()))
        self.watched_until = np.clip(until, self.watched_from, self.end)

    def _shares(self, number: int) -> Floats:
        """Return a quasi-random number between 0 and 1 for each spell and scenario, to draw a quantile with.

        A spell has one in each equal slice of that range, shifted by the spell's days. `number` chooses the order, so
        that shelf time, service life, report delay and pace are drawn independently.
        """
        steps = np.arange(self.size)
        order = np.argsort(np.argsort(steps * _IRRATIONALS[number] % 1)) if number else steps
        days = self.spells.start + 1009 * np.round(self.spells.start - self.spells.ship_day)
        shift = 0.5 if self.gaps.in_whole_months else days[:, None] * _IRRATIONALS[number] % 1
        return np.broadcast_to((order + shift) / self.size, (len(self.spells), self.size))

    def _starts(self) -> tuple[Floats, Floats]:
        """Return the day on which each scenario's unit went into use, and each spell's chance of a possible wait.

        The wait is the time on the shelf after shipment. A unit that has failed or left had started by then, so only
        the shorter waits are possible for it, and their chance is below 1. One that claimed under a warranty from the
        sale had also waited long enough to be covered still.
        """
        spells, shelf = self.spells, self.gaps.shelf
        start = np.repeat(spells.start[:, None], self.size, axis=1)
        if not shelf:
            return start, np.ones((len(spells), 1))
        longest = np.where(spells.outcome == Outcome.OPEN, np.inf, spells.end - spells.start)
        shortest = np.zeros(len(spells))
        if warranty := self.gaps.warranty:
            has_claimed = self.gaps.is_covered_from_use(spells) & spells.failed
            shortest = np.maximum(longest - warranty.months * CALENDAR_MONTH, 0, where=has_claimed, out=shortest)
        too_short, not_too_long = shelf.share_within(shortest), shelf.share_within(longest)
        possible = np.where(spells.waiting, not_too_long - too_short + _LATE_CLAIM * (shortest > 0), 1.0)[:, None]
        wait = shelf.quantiles(too_short[:, None] + self._shares(0) * possible).clip(
            shortest[:, None], longest[:, None]
        )
        return start + wait * spells.waiting[:, None], possible

    def _scrapped(self) -> Floats:
        """Return the day on which each scenario's working unit is thrown away, or infinity if it is not."""
        spells, median, shape = self.spells, self.gaps.service_life_months, SERVICE_LIFE_SHAPE
        if not median:
            return np.full(self.start.shape, np.inf)
        scale = median * CALENDAR_MONTH / np.log(2) ** (1 / shape)
        # It was there when the spell began. A spare goes when the unit that it replaced would have gone.
        age = np.where(spells.first, spells.start_age, np.maximum(spells.start - spells.ship_day, 0))
        age = np.where(spells.in_cohort, age, 0)[:, None]
        life = scale * ((age / scale) ** shape - np.log1p(-self._shares(1))) ** (1 / shape)
        return np.where(self.is_open, self.start + life - age, np.inf)

    def _heard_by(self) -> Floats | float:
        """Return the day up to which a failure would have been reported by now, in each scenario."""
        if not self.reports:
            return np.inf
        return np.where(self.failed, np.inf, self.through + 1.0 - self.reports.quantiles(self._shares(2)))

    def _used_up(self) -> Floats | float:
        """Return the day on which each scenario's unit passes the warranty's limit of usage, such as its mileage.

        A unit runs at the pace of its own reading, or else at one drawn from the fleet's. The day is infinity for a
        failed unit, or if there is no limit.
        """
        if not (usage := self.gaps.usage):
            return np.inf
        born = self.start - self.spells.start_age[:, None]
        own = self.spells.usage_per_day(np.arange(len(born))[:, None], born)
        drawn = usage.pace.median * np.exp(usage.pace.spread * special.ndtri(np.clip(self._shares(3), 1e-9, 1 - 1e-9)))
        return np.where(self.spells.failed[:, None], np.inf, born + usage.reach / np.where(np.isnan(own), drawn, own))

    def age_at(self, days: Floats | float) -> Floats:
        """Return the age of each scenario's unit on these days."""
        return self.spells.start_age[:, None] + np.maximum(days - self.start, 0)

    @functools.cached_property
    def _may_have_failed_before(self) -> Bools:
        """Mark the spells whose unit may have failed before the log began, and still be in service on record.

        An asset register is no such case, since it lists only the units that are still there.
        """
        spells = self.spells
        is_new = spells.first & (spells.start_age == 0) & ((spells.findings & Finding.ASSUMED_SHIPMENT) == 0)
        return (is_new & self.gaps.hide_failed_units)[:, None]

    def chances(self, log_survival: LogSurvival) -> tuple[Floats, Floats]:
        """Return two likelihoods by spell and scenario, under the life distribution `log_survival`.

        The first is of the spell's record. The second leaves out the chance that the unit failed unseen before the
        failure log began.
        """
        first, last = (log_survival(self.age_at(days)) for days in (self.watched_from, self.watched_until))
        thins = self._may_have_failed_before
        working = np.exp(np.where(thins, last, last - first))
        is_seen_to_fail = self.failed & (self.spells.is_watched[:, None])
        if is_seen_to_fail.any():
            rows = is_seen_to_fail[:, 0]
            ages = self.age_at(self.end)[rows]
            working[rows] *= log_survival(np.maximum(ages - 0.5, 0)) - log_survival(ages + 0.5)
        return working + np.where(thins & self.is_open, -np.expm1(first), 0), working

    def _units(self, working: Floats, recorded: Floats) -> Floats:
        """Return the expected number of working units in each scenario of each spell, from these likelihoods.

        A spell's units are multiplied by each scenario's `working`, and divided by the sum of `recorded` over its
        scenarios.
        """
        total = recorded.sum(axis=1, keepdims=True)
        return self.spells.units[:, None] * ratio(working, total, 1 / self.size)

    def _stretches(self, start: Floats, end: Floats, units: Floats) -> Stretches:
        """Flatten arrays by spell and scenario into a list of stretches of time."""
        spell = np.repeat(np.arange(len(self.spells)), self.size)
        return Stretches(spell, start.ravel(), end.ravel(), self.age_at(start).ravel(), units.ravel(), spell >= 0)

    @functools.cached_property
    def _weighed(self) -> Floats:
        """Return the expected number of working units in each scenario of each spell."""
        if not self.gaps.hide_units:
            return np.repeat(self.spells.units[:, None] / self.size, self.size, axis=1)
        recorded, working = self.chances(self.gaps.life.log_survival)
        return self._units(working, recorded)

    def running(self) -> Stretches:
        """Return the stretches of time in which the units were really running."""
        return self._stretches(self.start, self.end, self._weighed)

    def watched(self) -> Stretches:
        """Return the stretches of time in which the units were running and a failure would be on record."""
        stretches, warranty = self._stretches(self.watched_from, self.watched_until, self._weighed), self.gaps.warranty
        is_even = not (warranty and (warranty.is_blurred or warranty.has_rush))
        return stretches if is_even or not warranty else _by_share_heard(stretches, self.spells, warranty)

    def still_there(self, log_survival: LogSurvival) -> Stretches:
        """Return the units of open spells that are still there and working, each until it will be scrapped."""
        recorded, working = self.chances(log_survival)
        if self.gaps.after_failure == "gone":
            since_watched = (log_survival(self.age_at(days)) for days in (self.end, self.watched_until))
            working = working * np.exp(np.subtract(*since_watched))
        return self._stretches(self.start, self.gone, self._units(working, recorded) * (self.gone > self.through + 1))


def _by_share_heard(stretches: Stretches, spells: Spells, warranty: Warranty) -> Stretches:
    """Cut stretches of time at each month in which the share that is heard changes, and weigh the pieces by it.

    The piece in which a unit fails keeps its whole weight, since that unit is known to have been heard of.
    """
    shares = warranty.shares.heard.round(3)
    firsts = np.append(0, np.flatnonzero(np.diff(shares)) + 1)  # the first month of each run of equal shares
    is_weighed = warranty.is_weighed(spells)[stretches.spell]
    since = np.where(is_weighed, warranty.start_months(spells)[stretches.spell], 0)
    first, last = (
        np.maximum(np.searchsorted(firsts, months_of(days) - since, side="right") - 1, 0) * is_weighed
        for days in (stretches.start, np.maximum(stretches.end - 1e-6, stretches.start))
    )
    row, later = spread(last - first + 1)
    run, is_last = first[row] + later, later == (last - first)[row]
    start = np.where(later > 0, first_days(since[row] + firsts[run]), stretches.start[row])
    end = np.where(is_last, stretches.end[row], np.roll(start, -1))
    spell = stretches.spell[row]
    is_whole = ~is_weighed[row] | (is_last & (spells.failed & spells.is_watched)[spell])
    units = stretches.units[row] * np.where(is_whole, 1, at_ages(shares, firsts[run]))
    return Stretches(spell, start, end, stretches.start_age[row] + start - stretches.start[row], units, is_last)


def of_each_part(spells: Spells, gaps: Sequence[Gaps], read: Callable[[Spells, Gaps], Stretches]) -> Stretches:
    """Call `read` on each pooled part's spells and gaps, and join the stretches of time that it returns."""
    if len(gaps) == 1:
        return read(spells, gaps[0])
    pieces = []
    for member, each in enumerate(gaps):
        rows = spells.member == member
        piece = read(spells.where(rows), each)
        pieces.append(vars(piece) | {"spell": np.flatnonzero(rows)[piece.spell]})
    joined: dict[str, Any] = {f.name: np.concatenate([piece[f.name] for piece in pieces]) for f in fields(Stretches)}
    return Stretches(**joined)


def as_recorded(spells: Spells) -> Stretches:
    """Return one stretch of time for each spell, just as the records have it."""
    return Stretches(
        np.arange(len(spells)),
        spells.start,
        spells.end,
        spells.start_age,
        spells.units.astype(float),
        np.ones(len(spells), dtype=bool),
    )


def watched(spells: Spells, gaps: Sequence[Gaps], through: int) -> Stretches:
    """Return the stretches of time in which a failure would be on record by now, allowing for late reports."""
    if not any(each.hide_time for each in gaps):
        return as_recorded(spells)
    return of_each_part(spells, gaps, lambda own, each: Scenarios(own, each, through, with_reports=True).watched())
