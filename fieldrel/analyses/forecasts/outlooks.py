"""The coming months of units of given ages: under the effects learned from a part's record, or under one life curve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from fieldrel.analyses.forecasts.track_record import LogSurvival
from fieldrel.arrays import Floats, Ints
from fieldrel.stats.rates.demand import Schedule
from fieldrel.stats.rates.level import Level, SteadyLevel
from fieldrel.stats.rates.surprises import SURPRISES, surprises
from fieldrel.stats.surveillance.effects import Effects, early_share_left
from fieldrel.stats.surveillance.under_way import UnderWay

SEED = 1  # fixed, so that the same records always give the same forecast
RUNS = 10_000  # the simulated futures whose quantiles are the bounds and the stock
_CURVE_DRAWS = 200  # the plausible life curves that those runs share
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
        """Draw `size` random sets of retirement rates, each with a rate for every age group.

        Each draw takes the next scenario of retirement in turn, times an exponential random factor. The pace of
        retirement is a decision, not a law, so it is taken to be very uncertain.
        """
        return self.retirement[np.arange(size) % len(self.retirement)] * random.exponential(size=(size, 1))


@dataclass(frozen=True)
class CurveOutlook:
    """A forecast from a single life curve for all lots and months.

    The expectation is the curve's alone. The bounds allow for how far past months have strayed from it.
    """

    log_survival: LogSurvival
    draw: Draw
    level: Level | SteadyLevel

    @property
    def of_new_unit(self) -> LogSurvival:
        """Return the log survival of a newly fitted spare, which is the same curve as any unit's."""
        return self.log_survival

    def ahead(self, exposed: Exposed) -> tuple[Floats, Floats]:
        """Forecast the coming months' failures from one life curve, and return two arrays.

        The first is the expected failures of one unit, by age group and month. The second is the mean failures of all
        units, by simulated run and month, which gives the prediction bounds.
        """
        schedule, random, months = exposed.schedule, np.random.default_rng(SEED), len(exposed.months)
        ages, paces = schedule.ages_at_edges, exposed.paces(_CURVE_DRAWS, random)
        means = (schedule.chances(self.draw(_CURVE_DRAWS, random)(ages), paces) * exposed.units).sum(axis=1)
        chances = schedule.chances(self.log_survival(ages), exposed.retirement).mean(axis=0)
        return chances, np.resize(means, (RUNS, months)) * self.level.simulate(RUNS, months, random)


@dataclass(frozen=True)
class EffectsOutlook:
    """A forecast from the fitted effects of age, lot, calendar month and season.

    The expectation and the bounds come from the same draws. Only the bounds vary the pace of retirement, and allow for
    changes that nothing foretells.
    """

    under_way: UnderWay
    month: float  # its length on the clock
    usual: Floats  # by draw: the mean factor of lot and calendar over the time that was watched
    newest_lot: int
    by_lot: Floats  # the share of all watched time in each level
    by_month: Floats
    chance_of_a_change: float  # in each coming month, of a kind that the record has not shown

    @property
    def effects(self) -> Effects:
        """Return the effects, with any rise that is under way carried on."""
        return self.under_way.effects

    def log_survival(self, ages: Floats) -> Floats:
        """Return the log survival to these ages of a unit of the average lot in average months."""
        return self._curve(self.usual @ self._rates / len(self.usual), ages)

    def of_new_unit(self, ages: Floats) -> Floats:
        """Return the log survival to these ages of a unit of the newest lot, under this month's failure rates."""
        effects, newest = self.effects, np.array(self.newest_lot)
        factor = np.exp(effects.design[:, effects.lot_level(newest)] + effects.drift[:, effects.month_level(newest)])
        left = early_share_left((effects.edges[:-1] + effects.edges[1:]) / 2)
        early = np.exp(np.outer(effects.early_design[:, effects.lot_level(newest)], left))
        return self._curve(factor @ (self._rates * early) / len(factor), ages)

    def ahead(self, exposed: Exposed) -> tuple[Floats, Floats]:
        """Forecast the coming months' failures from the effects of age, lot and calendar, and return two arrays.

        The first is the expected failures of one unit, by age group and month. The second is the mean failures of all
        units, by simulated run and month, which gives the prediction bounds.
        """
        effects, schedule = self.effects, exposed.schedule
        ages = (schedule.ages_at_edges[:, 1:-1] + schedule.ages_at_edges[:, 2:]) / 2 / self.month
        by_month, hazards = np.exp(effects.calendar(exposed.months)), self._usual_hazards(schedule)
        paces = exposed.paces(len(by_month), np.random.default_rng(SEED))
        until_the_first = next(hazards)
        factors = zip(hazards, effects.lot_factors(exposed.lots, ages), by_month.T[..., None], strict=True)
        failing = schedule.failing(chain([until_the_first], (usual * lot * month for usual, lot, month in factors)))
        chances, means = [], []
        for by_draw, staying, units in zip(failing, schedule.not_retired(paces), exposed.units.T, strict=True):
            chances.append(by_draw.mean(axis=0))
            means.append((by_draw * staying) @ units)
        staying = np.mean(list(schedule.not_retired(exposed.retirement)), axis=1)
        months = len(exposed.months)
        surprised = np.resize(np.transpose(means), (SURPRISES, months)) * surprises(self.chance_of_a_change, months)
        return (chances * staying).T, np.resize(surprised, (RUNS, months))

    def _usual_hazards(self, schedule: Schedule) -> Iterator[Floats]:
        """Yield, for each time step of a forecast, the cumulative hazard before any effect of lot or calendar.

        Each array is by random draw and age group. It is each age band's rate times the time spent in that band.
        """
        ages, edges = schedule.ages_at_edges / self.month, np.append(self.effects.edges[:-1], np.inf)
        bands = np.count_nonzero(edges < ages.max(initial=0))
        rates, opens, closes = self._rates[:, :bands], edges[:bands, None], edges[1 : bands + 1, None]
        for before, after in pairwise(ages.T):
            yield rates @ np.maximum(np.minimum(after, closes) - np.maximum(before, opens), 0)

    @cached_property
    def _rates(self) -> Floats:
        """Return the failure rate a month in each band of age, for each draw."""
        return np.exp(self.effects.age)

    def _curve(self, rates: Floats, ages: Floats) -> Floats:
        """Return the log survival under a steady rate in each band of age. The last band has no end."""
        edges, months = self.effects.edges, ages / self.month
        band = np.clip(np.searchsorted(edges, months, side="right") - 1, 0, len(edges) - 2)
        within = rates * np.diff(edges)
        return (within - within.cumsum(axis=-1))[..., band] - rates[..., band] * (months - edges[band])
