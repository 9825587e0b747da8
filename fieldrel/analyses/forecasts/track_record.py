"""The time that was watched and the failures in it, by lot, calendar month and age."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.life.records import Sample, ship_clock_counts
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import first_days, month_of, months_of
from fieldrel.ledger.codes import Outcome
from fieldrel.stats.arguments import ratio
from fieldrel.stats.distinct import distinct
from fieldrel.stats.surveillance.effects import RateCells

LogSurvival = Callable[[Floats], Floats]
_HEAPED = 0.25  # with this share of the failures on one day of the month, and a few more, dates stand for their month
_FEWEST_HEAPED = 5
_SPREAD_OVER = 4  # points of that month


@dataclass(frozen=True)
class _Failures:
    """Counts of failures, each with its lot, calendar month and age."""

    lot: Ints
    month: Ints
    age: Floats
    count: Floats


@dataclass(frozen=True)
class TrackRecord:
    """A part's past exposure and failures by lot, calendar month and age, which a forecast learns from.

    Each entry is the units of one age in one month. A lot is the month in which they were new.
    """

    lot: Ints
    month: Ints
    age_from: Floats  # on the model's clock
    age_to: Floats
    units: Floats  # watched, on average
    failures: _Failures
    served_by: Callable[[Ints, Floats], Floats]  # for these entries, their running total of time at these ages

    def by_month(self, log_survival: LogSurvival, last: int) -> tuple[Floats, Floats]:
        """Return two arrays by calendar month, up to `last`: failures observed, and expected by a life curve."""
        ages, place = np.unique([self.age_from, self.age_to], return_inverse=True)
        opens, closes = log_survival(ages)[place.reshape(2, -1)]
        first = min(self.month.min(initial=last), self.failures.month.min(initial=last))
        observed, expected = (
            np.bincount(month - first, values, last + 1 - first)[: last + 1 - first].astype(float)
            for month, values in (
                (self.failures.month, self.failures.count),
                (self.month, self.units * (opens - closes)),
            )
        )
        return observed, expected

    def cells(self, edges: Floats, month: float) -> RateCells:
        """Split the past exposure and failures into bands of age, as rows of age band, lot and calendar month.

        These rows are what the forecast's rates are fitted to. `edges` are the bands' edges in months, and `month` is
        the length of one month in the unit of the ages.
        """
        failed, ages = self.failures, edges * month
        band = np.maximum(np.searchsorted(ages, failed.age) - 1, 0)
        pieces = [(band, failed.lot, failed.month, failed.count, np.zeros(len(band)))]
        band, left = np.searchsorted(ages, self.age_from, side="right") - 1, np.arange(len(self.lot))
        before = self.served_by(left, self.age_from)
        # A warranty can end in mid-month, so the time is not even over an entry's ages.
        watched = ratio(self.units * (self.age_to - self.age_from), self.served_by(left, self.age_to) - before, 0.0)
        while len(left):
            served = self.served_by(left, np.minimum(self.age_to[left], ages[band + 1]))
            time = (served - before) * watched[left] / month
            pieces.append((band, self.lot[left], self.month[left], np.zeros(len(left)), time))
            goes_on = self.age_to[left] > ages[band + 1]
            band, left, before = band[goes_on] + 1, left[goes_on], served[goes_on]
        return RateCells(*map(np.concatenate, zip(*pieces, strict=True)))


def track_record(population: Population, sample: Sample) -> TrackRecord:
    """Tabulate a population's exposure and failures by lot, calendar month and age, on the sample's clock."""
    on_ship_clock = sample.clock_of(population) == "ship"
    return _by_ship_month(population, sample.repeats) if on_ship_clock else _by_day_of_birth(population, sample.repeats)


def _by_ship_month(population: Population, repeats: bool) -> TrackRecord:
    """Tabulate exposure and failures by ship month and calendar month, with ages in months since shipment.

    `repeats` counts a unit's later failures too.
    """
    at_risk, failures, edges = ship_clock_counts(population, Sample(repeats=repeats))
    row, age = np.nonzero(at_risk > 0)
    lot, failed = cohort_grid(population).ship_months[row], failures[row, age]
    failed_at = _Failures(lot, lot + age, (edges[age] + edges[age + 1]) / 2, failed)
    units = at_risk[row, age] - failed / 2
    return TrackRecord(lot, lot + age, edges[age], edges[age + 1], units, failed_at, lambda _, ages: ages)


def _by_day_of_birth(population: Population, repeats: bool) -> TrackRecord:
    """Tabulate exposure and failures by lot and calendar month, with ages in days of operation.

    A unit's birth is the day on which it would have been new, had it run without a break, and its lot is the month of
    that day. `repeats` counts a unit's later failures too.
    """
    lives = population.lives
    table = population.life_table(lives.where((lives.intact | repeats) & (lives.start <= population.through)))
    watched = table.stretches("watched")
    started = watched.start[watched.start >= table.spells.watched_from[watched.spell]]
    months = np.arange(month_of(started.min(initial=population.through)), population.last_month + 1)
    edges = np.append(first_days(months), population.through + 1.0)
    born = np.minimum(np.round(watched.start - watched.start_age), population.through).astype(np.int64)
    births, birth_of = distinct(born)

    served = table.days_by(birth_of, len(births), months)
    birth, month = np.nonzero(served > 0)
    age_from, age_to = (np.maximum(edges[month + side] - births[birth], 0) for side in (0, 1))
    units = ratio(served[birth, month], age_to - age_from, 0.0)

    failed = (table.counted & (table.spells.outcome == Outcome.FAIL))[watched.spell] & watched.is_last
    failed &= watched.end < edges[-1]
    failures = _dated_failures(born[failed], watched.end[failed], watched.units[failed], edges[-1])
    spans = np.maximum(np.minimum([watched.start, watched.end], edges[-1]) - born, 0)
    served_by = _running_time(birth_of, spans, watched.units, edges[-1] - births.min(initial=population.through))
    return TrackRecord(
        lot=months_of(births)[birth],
        month=months[month],
        age_from=age_from,
        age_to=age_to,
        units=units,
        failures=failures,
        served_by=lambda entries, ages: served_by(birth[entries], ages),
    )


def _dated_failures(born: Ints, ended: Floats, units: Floats, now: float) -> _Failures:
    """Return failures with their lots, months and ages. Dates that stand for a whole month are spread over it.

    Failures that are all dated at their month's end would be older than its time in service, and pass for steep wear.
    """
    month = months_of(ended)
    opens, closes = first_days(month), np.minimum(first_days(month + 1), now)
    days = np.floor([ended - opens, first_days(month + 1) - ended]).astype(np.int64)
    most = max(np.bincount(each, units, 1).max() for each in days)
    if most < _HEAPED * units.sum() + _FEWEST_HEAPED:
        return _Failures(months_of(born), month, ended - born, units)
    since, shares = np.maximum(opens, born), (np.arange(_SPREAD_OVER)[:, None] + 0.5) / _SPREAD_OVER
    ages = since + shares * (closes - since) - born
    row = np.tile(np.arange(len(born)), _SPREAD_OVER)
    return _Failures(months_of(born)[row], month[row], ages.ravel(), units[row] / _SPREAD_OVER)


def _running_time(group: Ints, spans: Floats, units: Floats, oldest: float) -> Callable[[Ints, Floats], Floats]:
    """Return a function of group and age, whose differences give a group's time in service between two ages.

    `spans` are each spell's first and last age. The groups are laid end to end, so that one interpolation serves all.
    """
    places, place = np.unique(np.append(group * oldest + spans, 0), return_inverse=True)
    serving = np.bincount(place, np.append([units, -units], 0)).cumsum()
    totals = np.append(0, (np.maximum(serving[:-1], 0) * np.diff(places)).cumsum())
    return lambda groups, ages: np.interp(groups * oldest + ages, places, totals)
