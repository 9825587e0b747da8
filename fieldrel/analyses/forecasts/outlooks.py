"""The coming months of units of given ages: under the effects learned from a part's record, or under one life curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldrel.analyses.forecasts.track_record import LogSurvival
from fieldrel.arrays import Floats, Ints
from fieldrel.stats.demand import Schedule
from fieldrel.stats.effects import Effects, still_early
from fieldrel.stats.level import Level

SEED, RUNS = 1, 10_000
_CURVE_DRAWS, _AT_A_TIME = 200, 50
Draw = Callable[[int, np.random.Generator], LogSurvival]  # so many plausible curves, along a first axis


@dataclass(frozen=True)
class Exposed:
    """Units in groups of like age, and the coming months."""

    schedule: Schedule
    lots: Ints  # by group, the month in which it was or will be new
    months: Ints
    units: Floats  # by group and month, those whose failures count
    retirement: Floats  # by scenario and group, for each unit of age

    def paces(self, size: int, random: np.random.Generator) -> Floats:
        """The pace of retirement is a decision, not a law, so it is taken to be very uncertain."""
        return self.retirement[np.arange(size) % len(self.retirement)] * random.exponential(size=(size, 1))


@dataclass(frozen=True)
class OneCurve:
    """The expectation is the curve's alone. The bounds allow for how far past months have strayed from it."""

    log_survival: LogSurvival
    draw: Draw
    level: Level

    @property
    def of_new_unit(self) -> LogSurvival:
        return self.log_survival

    def ahead(self, exposed: Exposed) -> tuple[Floats, Floats]:
        """A unit's expected failures by group and month, and the mean count by run and month."""
        schedule, random, months = exposed.schedule, np.random.default_rng(SEED), len(exposed.months)
        ages, paces = schedule.ages_at_edges, exposed.paces(_CURVE_DRAWS, random)
        means = (schedule.chances(self.draw(_CURVE_DRAWS, random)(ages), paces) * exposed.units).sum(axis=1)
        chances = schedule.chances(self.log_survival(ages), exposed.retirement).mean(axis=0)
        return chances, np.resize(means, (RUNS, months)) * self.level.simulate(RUNS, months, random)


@dataclass(frozen=True)
class Learned:
    """The expectation and the bounds are those of the same draws. Only the bounds vary the pace of retirement."""

    effects: Effects
    month: float  # its length on the clock
    usual: Floats  # by draw: the mean factor of lot and calendar over the time that was watched
    newest_lot: int
    by_lot: Floats  # the share of all watched time in each level
    by_month: Floats

    def log_survival(self, ages: Floats) -> Floats:
        return self._curve(self.usual @ self._rates / len(self.usual), ages)

    def of_new_unit(self, ages: Floats) -> Floats:
        effects, newest = self.effects, np.array(self.newest_lot)
        factor = np.exp(effects.design[:, effects.lot_level(newest)] + effects.drift[:, effects.month_level(newest)])
        left = still_early((effects.edges[:-1] + effects.edges[1:]) / 2)
        early = np.exp(np.outer(effects.early_design[:, effects.lot_level(newest)], left))
        return self._curve(factor @ (self._rates * early) / len(factor), ages)

    def ahead(self, exposed: Exposed) -> tuple[Floats, Floats]:
        effects, schedule = self.effects, exposed.schedule
        ages = (schedule.ages_at_edges[:, 1:-1] + schedule.ages_at_edges[:, 2:]) / 2 / self.month
        by_month = np.exp(effects.calendar(exposed.months))
        paces = exposed.paces(len(by_month), np.random.default_rng(SEED))
        total, means = np.zeros(exposed.units.shape), []
        for first in range(0, len(by_month), _AT_A_TIME):
            some = slice(first, first + _AT_A_TIME)
            curves = self._curve(self._rates[some], schedule.ages_at_edges)
            by_lot = np.exp(effects.of_lots_at(exposed.lots, ages, some))
            failing = schedule.failing(curves, by_lot * by_month[some, None, :])
            total += failing.sum(axis=0)
            staying = schedule.not_retired(paces[some]) if paces.any() else 1
            means.append((failing * staying * exposed.units).sum(axis=1))
        chances = total / len(by_month) * schedule.not_retired(exposed.retirement).mean(axis=0)
        return chances, np.resize(np.concatenate(means), (RUNS, len(exposed.months)))

    @cached_property
    def _rates(self) -> Floats:
        return np.exp(self.effects.age)

    def _curve(self, rates: Floats, ages: Floats) -> Floats:
        """The log survival under a steady rate in each band of age. The last band has no end."""
        edges, months = self.effects.edges, ages / self.month
        band = np.clip(np.searchsorted(edges, months, side="right") - 1, 0, len(edges) - 2)
        within = rates * np.diff(edges)
        return (within - within.cumsum(axis=-1))[..., band] - rates[..., band] * (months - edges[band])
