"""A population's lives as the rows that a life distribution is fitted to, on either clock."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fieldrel.analyses.population.ages import operating_ages
from fieldrel.analyses.population.cohort_grid import cohort_grid
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Bools, Floats
from fieldrel.dates import DAYS_PER_MONTH, month_name
from fieldrel.errors import NotFoundError
from fieldrel.ledger.codes import Outcome
from fieldrel.stats.life_data import LifeData

Clock = Literal["operating", "ship"]
Returns = Literal["interval", "exact"]


@dataclass(frozen=True)
class Sample:
    """Which of a population's lives, and how their ages are counted."""

    clock: Clock = "operating"
    returns: Returns = "interval"
    ship_month: int | None = None
    repeats: bool = False  # a repaired unit stays at risk, so the fitted hazard is the rate of all its failures

    def clock_of(self, population: Population) -> Clock:
        return "ship" if population.counts_only else "operating" if self.repeats else self.clock

    def title(self, population: Population) -> str:
        return population.title + ("" if self.ship_month is None else f" shipped in {month_name(self.ship_month)}")


@dataclass(frozen=True)
class LifeRecords:
    lower: Floats
    upper: Floats
    count: Floats
    entry: Floats
    month: float  # its length on this clock
    install_failures: float = 0.0  # as a fraction of the units installed; on the ship clock they are failures

    @cached_property
    def data(self) -> LifeData:
        return LifeData.of(self.lower, self.upper, self.count, self.entry)

    def before(self, age: float) -> "LifeRecords":
        """With the later lives censored there."""
        upper = np.where(self.upper <= age, self.upper, np.inf)
        return self._with(np.minimum(self.lower, age), upper, self.entry, self.entry < age)

    def after(self, age: float) -> "LifeRecords":
        """Left-truncated there."""
        kept = (self.lower >= age) & (self.upper > age)
        return self._with(self.lower, self.upper, np.maximum(self.entry, age), kept)

    def _with(self, lower: Floats, upper: Floats, entry: Floats, kept: Bools) -> "LifeRecords":
        return LifeRecords(lower[kept], upper[kept], self.count[kept], entry[kept], self.month)


@remembered
def life_records(population: Population, sample: Sample) -> LifeRecords:
    if sample.ship_month is not None and sample.ship_month not in cohort_grid(population).ship_months:
        raise NotFoundError(f"{population.title} has no units shipped in {month_name(sample.ship_month)}.")
    return (_on_ship_clock if sample.clock_of(population) == "ship" else _on_operating_clock)(population, sample)


def _on_operating_clock(population: Population, sample: Sample) -> LifeRecords:
    lives = population.lives
    lives = lives if sample.ship_month is None else lives.where(lives.ship_month == sample.ship_month)
    ages = operating_ages(population, lives, repeats=sample.repeats)
    lower = np.where(ages.in_first_day, ages.entry, ages.exit)
    tried = lives.units[lives.first & (lives.outcome != Outcome.UNUSED) & (lives.start <= population.through)].sum()
    dead = lives.units[population.counted(lives) & lives.intact & (lives.outcome > Outcome.FAIL)].sum()
    upper = np.where(ages.failed, ages.exit, np.inf)
    return LifeRecords(lower, upper, ages.units, ages.entry, DAYS_PER_MONTH, float(dead / tried) if tried else 0.0)


def ship_clock_counts(population: Population, ship_month: int | None = None) -> tuple[Floats, Floats]:
    """At risk and failed by cohort and month in service from 1, in whole months, with month 0 joined to month 1."""
    grid = cohort_grid(population)
    counted = grid.calendar_months <= population.last_full_month
    counted &= True if ship_month is None else (grid.ship_months == ship_month)[:, None]
    at_risk, failures = (np.pad(cells * counted, ((0, 0), (0, 1))) for cells in (grid.at_risk, grid.failures))
    at_risk[:, 1] += failures[:, 0]
    failures[:, 1] += failures[:, 0]
    return at_risk[:, 1:], failures[:, 1:]


def _on_ship_clock(population: Population, sample: Sample) -> LifeRecords:
    at_risk, failures = (cells.sum(axis=0) for cells in ship_clock_counts(population, sample.ship_month))
    ends = np.arange(1.0, len(at_risk) + 1)
    # Each month is entered afresh by those at risk in it, which allows for units that leave and join.
    return LifeRecords(
        lower=np.concatenate([ends if sample.returns == "exact" else ends - 1, ends]),
        upper=np.concatenate([ends, np.full(len(ends), np.inf)]),
        count=np.concatenate([failures, at_risk - failures]),
        entry=np.concatenate([ends - 1, ends - 1]),
        month=1.0,
    )
