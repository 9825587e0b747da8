"""What a life model expects of each past month, beside what happened in it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.life.records import Sample, ship_clock_counts
from fieldrel.analyses.population.cohort_grid import cohort_grid
from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, first_days, month_of, months_of
from fieldrel.ledger.codes import Outcome
from fieldrel.stats.arguments import ratio

LogSurvival = Callable[[Floats], Floats]


@dataclass(frozen=True)
class TrackRecord:
    """Whole months only. A lot is the units of one present age in months.

    The other arrays are cells of one age group in one month, with ages in whole steps of a day or half a month.
    """

    observed: Floats  # by lot and month
    lot: Ints
    month: Ints
    age_from: Ints
    age_to: Ints
    units: Floats  # watched, on average
    step: float = 1.0

    def expected(self, log_survival: LogSurvival) -> Floats:
        curve = log_survival(np.arange(self.age_to.max(initial=0) + 1.0) * self.step)
        return _table(
            self.lot, self.month, self.units * (curve[self.age_from] - curve[self.age_to]), self.observed.shape
        )

    def by_month(self, log_survival: LogSurvival) -> tuple[Floats, Floats]:
        """Observed and expected."""
        return self.observed.sum(axis=0), self.expected(log_survival).sum(axis=0)


def _table(lot: Ints, month: Ints, values: Floats | Ints, shape: tuple[int, ...]) -> Floats:
    return np.bincount(lot * shape[1] + month, values, shape[0] * shape[1]).reshape(shape).astype(float)


def track_record(population: Population, sample: Sample) -> TrackRecord:
    on_ship_clock = sample.clock_of(population) == "ship"
    return _by_ship_month(population) if on_ship_clock else _by_day_of_birth(population, sample.repeats)


def _by_ship_month(population: Population) -> TrackRecord:
    at_risk, failures, edges = ship_clock_counts(population)
    months, half_months = cohort_grid(population).calendar_months, (2 * edges).astype(np.int64)
    row, age = np.nonzero(at_risk > 0)
    first = int(months[row, age].min(initial=population.last_full_month))
    month = months[row, age] - first
    lot = population.last_month - cohort_grid(population).ship_months[row]
    observed = _table(lot, month, failures[row, age], (lot.max(initial=0) + 1, population.last_full_month + 1 - first))
    units = (at_risk - failures / 2)[row, age]
    return TrackRecord(observed, lot, month, half_months[age], half_months[age + 1], units, 0.5)


def _by_day_of_birth(population: Population, repeats: bool) -> TrackRecord:
    """A spell's birth is the day on which it would have been new, had it run without a break."""
    lives = population.lives
    table = population.life_table(lives.where((lives.intact | repeats) & (lives.start <= population.through)))
    watched = table.stretches("watched")
    started = watched.start[watched.start >= table.spells.watched_from[watched.spell]]
    months = np.arange(month_of(started.min(initial=population.through)), population.last_full_month + 1)
    edges = first_days(np.append(months, population.last_full_month + 1))
    born = np.minimum(np.round(watched.start - watched.start_age), population.through).astype(np.int64)
    births, birth_of = np.unique(born, return_inverse=True)
    lot_of_birth = ((population.through + 1 - births) // DAYS_PER_MONTH).astype(np.int64)

    served = table.days_by(birth_of, len(births), months)
    birth, month = np.nonzero(served > 0)
    age_from, age_to = (np.maximum(edges[month + side] - births[birth], 0) for side in (0, 1))
    units = ratio(served[birth, month], age_to - age_from, 0.0)

    failed = (table.counted & (table.spells.outcome == Outcome.FAIL))[watched.spell] & (watched.end < edges[-1])
    shape = (int(lot_of_birth.max(initial=0)) + 1, len(months))
    failed_in = months_of(watched.end[failed]) - month_of(edges[0])
    observed = _table(lot_of_birth[birth_of[failed]], failed_in, watched.units[failed], shape)
    return TrackRecord(observed, lot_of_birth[birth], month, age_from, age_to, units)
