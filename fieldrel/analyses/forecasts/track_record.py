"""What a life model expects of each past month, beside what happened in it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.life.records import Sample, ship_clock_counts
from fieldrel.analyses.population.cohort_grid import cohort_grid
from fieldrel.analyses.population.month_table import MonthTable
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.report_delay import report_delay
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, first_days, month_of
from fieldrel.stats.arguments import ratio

LogSurvival = Callable[[Floats], Floats]


@dataclass(frozen=True)
class TrackRecord:
    """Whole months only. A lot is the units of one present age in months.

    The other arrays are cells of one age group in one month, with ages in whole days or months.
    """

    observed: Floats  # by lot and month
    lot: Ints
    month: Ints
    age_from: Ints
    age_to: Ints
    units: Floats  # on average, and reduced where the month's failures are not all reported yet

    def expected(self, log_survival: LogSurvival) -> Floats:
        curve = log_survival(np.arange(self.age_to.max(initial=0) + 1.0))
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
    at_risk, failures = ship_clock_counts(population)
    months = cohort_grid(population).calendar_months + 1
    row, age = np.nonzero((at_risk > 0) & (months <= population.last_full_month))
    first = int(months[row, age].min(initial=population.last_full_month))
    month = months[row, age] - first
    reported = report_delay(population).completeness(months[row, age])
    lot = population.last_month - cohort_grid(population).ship_months[row]
    observed = _table(lot, month, failures[row, age], (lot.max(initial=0) + 1, population.last_full_month + 1 - first))
    return TrackRecord(observed, lot, month, age, age + 1, (at_risk - failures / 2)[row, age] * reported)


def _by_day_of_birth(population: Population, repeats: bool) -> TrackRecord:
    """A spell's birth is the day on which it would have been new, had it run without a break."""
    spells = population.lives.where(
        (population.lives.intact | repeats) & (population.lives.start <= population.through)
    )
    months = np.arange(month_of(spells.start.min(initial=population.through)), population.last_full_month + 1)
    edges = first_days(np.append(months, population.last_full_month + 1))
    births, birth_of_spell = np.unique(np.round(spells.start - spells.start_age).astype(np.int64), return_inverse=True)
    lot_of_birth = ((population.through + 1 - births) // DAYS_PER_MONTH).astype(np.int64)
    table = MonthTable.of(population, spells)

    served = table.split(birth_of_spell, len(births)).by_month("days", months)
    birth, month = np.nonzero(served > 0)
    age_from, age_to = (np.maximum(edges[month + side] - births[birth], 0) for side in (0, 1))
    units = ratio(served[birth, month], age_to - age_from, 0.0) * report_delay(population).completeness(months)[month]

    by_lot = table.split(lot_of_birth[birth_of_spell], int(lot_of_birth.max(initial=0)) + 1)
    observed = by_lot.by_month("replacements", months) - by_lot.by_month("install_failures", months)
    return TrackRecord(observed, lot_of_birth[birth], month, age_from, age_to, units)
