"""The extra failures that a problem will still bring among the units shipped so far, with bounds."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.forecasts.coming_failures import ForecastPlan, coming_failures, month_edges
from fieldrel.analyses.forecasts.components.originals import shares_of_originals, spares_are_sound
from fieldrel.analyses.forecasts.forecast import count_bounds
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST, ForecastModel, forecast_model, with_learned_effects
from fieldrel.analyses.forecasts.outlooks import SEED
from fieldrel.analyses.forecasts.retirement import retirement_rates
from fieldrel.analyses.forecasts.shipments import NO_SHIPMENTS
from fieldrel.analyses.forecasts.survivors import survivors
from fieldrel.analyses.life.records import Sample, age_after_ship_month, life_records, ship_clock_counts
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid, is_untraceable
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.trends.rates import recent_totals
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates.fault import draw_fault
from fieldrel.stats.rates.surprises import SURPRISES, chance_of_a_change, surprises
from fieldrel.stats.surveillance.effects import RateCells, age_bands

_DRAWS = 400  # of a fault's curve, which the runs share
_ENDING = 10  # one run in so many has an event end of itself, which the forecast hardly expects of one that has lasted


@dataclass(frozen=True)
class FurtherFailures:
    """A problem's extra failures in the coming months, if nothing is done: those beyond what sound units would have."""

    ship_months: Ints
    units: Floats  # by ship month: the problem's units that are still in service, or still to be installed
    by_month: Floats  # the expected extra failures, by ship month and coming month
    runs: Floats  # simulated outcomes of the same, by run and ship month

    @property
    def by_ship_month(self) -> Floats:
        """Return the expected extra failures of each ship month's units."""
        return np.asarray(self.by_month.sum(axis=1))

    @property
    def expected(self) -> float:
        """Return the expected extra failures of all the problem's units."""
        return float(self.by_month.sum())

    def bounds(self, level: float = 0.95) -> tuple[int, int]:
        """Return prediction bounds on the extra failures of all the problem's units."""
        low, high = count_bounds(self.runs.sum(axis=1).round(), np.array(self.expected), level)
        return int(low), int(high)


class _Record(NamedTuple):
    """Units at risk and their failures in whole months, by ship month and month of age."""

    at_risk: Floats
    failures: Floats


class _Fleet(NamedTuple):
    """A problem's units, by ship month."""

    ship_months: Ints
    units: Floats
    covered: Floats  # by ship month and coming month: those whose failures would count, if none failed before
    ages: Ints  # likewise: the month of age


@remembered
def further_failures(
    population: Population,
    problem: Problem,
    months: int = 12,
    warranty_months: float | None = None,
    others: tuple[Problem, ...] = (),
) -> FurtherFailures:
    """Forecast a problem's extra failures in so many months, from all of its part's units whatever the filters.

    By default those count that will reach the records. Otherwise they are those within `warranty_months`, which may be
    `IN_ALL`. `others` are the part's narrower problems, whose failures a problem of the whole part leaves out.
    """
    where, event = problem.where, _event(problem) or problem.event
    if problem.excess <= 0 or (event and event[1] < population.last_full_month):
        return FurtherFailures(
            np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, months)), np.zeros((SURPRISES, 0))
        )
    part = population.narrowed(Selection(population.selection.parts, as_of=population.selection.as_of))
    segment = part.narrowed(where.selection(part.selection))
    plan = ForecastPlan(Sample(), months=months, future_shipments=NO_SHIPMENTS, warranty_months=warranty_months)
    if where.shape in ("age", "goal"):
        apart = sum(further_failures(part, each, months, warranty_months).expected for each in others)
        return _beyond_a_rate(part, problem, plan, problem.expected / recent_totals(part).hours, apart)
    if is_untraceable(part):
        exposure = monthly_exposure(part)
        return _beyond_a_rate(
            part, problem, plan, problem.expected / exposure.hours[where.holds_months(exposure.months)].sum()
        )

    lots = cohort_grid(part).ship_months
    whole, own = _record(part, lots), _record(segment, lots)
    inside = _cells_of(problem, lots, whole.at_risk.shape[1])
    own = _Record(own.at_risk * inside, own.failures * inside)
    edges = np.maximum(np.arange(-1, whole.at_risk.shape[1] + months + 1) + age_after_ship_month(part), 0)
    model = _model_of(part, lots, _Record(*np.maximum(np.subtract(whole, own), 0)), edges)
    fleet = all_units = _fleet(segment, problem, plan, model)
    can_repeat = part.repairable
    if spares_are_sound(part, problem):
        time, failures, in_use = shares_of_originals(segment, lots, own.at_risk.shape[1])
        own, left = (
            _Record(own.at_risk * time, own.failures * failures),
            in_use[np.searchsorted(lots, fleet.ship_months)],
        )
        fleet, can_repeat = fleet._replace(units=fleet.units * left, covered=fleet.covered * left[:, None]), False

    # Sound units age as the rest do, and fail as often as the problem's own counts say that they would have.
    sound = -np.diff(model.outlook.log_survival(edges * model.records.month))
    at_risk = own.at_risk - own.failures / 2
    usual = at_risk * sound[: at_risk.shape[1]]
    level = ratio(max(own.failures.sum() - problem.excess, problem.expected), usual.sum(), 1.0)
    if _event(problem) or own.failures.sum() < level * usual.sum() + 1:
        if_sound = _failing(all_units, level * sound, can_repeat=part.repairable)
        return _beyond_sound_units(segment, problem, plan, all_units, if_sound)
    fault = np.diff(draw_fault(at_risk, own.failures, level * usual, edges, _DRAWS))
    by_month = np.bincount((lots[:, None] - lots[0] + np.arange(at_risk.shape[1])).ravel(), own.failures.ravel())
    changes = surprises(chance_of_a_change(by_month.astype(float)), months).reshape(-1, _DRAWS, months)
    hazards = fault + level * sound
    extra = _failing(fleet, hazards, can_repeat=can_repeat) * ratio(fault, hazards, 0.0)[:, fleet.ages]
    means = np.einsum("dlm,rdm->rdl", extra, changes).reshape(SURPRISES, len(fleet.units))
    runs = np.random.default_rng(SEED).poisson(means).astype(float)
    runs = runs if can_repeat else np.minimum(runs, np.ceil(fleet.units))
    return FurtherFailures(fleet.ship_months, fleet.units, extra.mean(axis=0), runs)


def _record(population: Population, lots: Ints) -> _Record:
    """Return a population's record, with a row for each of these ship months and a column for every age so far."""
    counts = ship_clock_counts(population, Sample(repeats=population.repairable))[:2]
    padded = np.zeros((2, len(lots), population.last_month + 1 - lots[0]))
    ages = min(padded.shape[2], counts[0].shape[1])
    padded[:, np.searchsorted(lots, cohort_grid(population).ship_months), :ages] = np.array(counts)[..., :ages]
    return _Record(*padded)


def _event(problem: Problem) -> tuple[int, int] | None:
    """Return the first and last calendar month of a problem that lies in certain months, whatever the units' age."""
    return (problem.where.first_month, problem.where.last_month) if problem.where.shape == "calendar" else problem.event


def _cells_of(problem: Problem, lots: Ints, ages: int) -> Bools:
    """Mark the ship months and months of age in which a problem's segment has had the problem."""
    months = lots[:, None] + np.arange(ages)
    first, last = _event(problem) or (months.min(), months.max())
    return problem.where.holds_ship_months(lots)[:, None] & (months >= first) & (months <= last)


def _model_of(part: Population, lots: Ints, record: _Record, edges: Floats) -> ForecastModel:
    """Fit the forecast's model to some of a part's record, whose months of age have these edges."""
    row, age = np.nonzero((record.at_risk > 1e-9) & (np.diff(edges)[: record.at_risk.shape[1]] > 0))
    bands = age_bands(np.unique(edges[:2]), edges[-1] + LONGEST_FORECAST)
    failures = record.failures[row, age]
    time = np.maximum(record.at_risk[row, age] - failures / 2, 1e-9) * np.diff(edges)[age]
    cells = RateCells(np.searchsorted(bands, edges[age], side="right") - 1, lots[row], lots[row] + age, failures, time)
    return with_learned_effects(part, cells, bands, life_records(part, Sample(repeats=part.repairable)), "")


def _fleet(population: Population, problem: Problem, plan: ForecastPlan, model: ForecastModel) -> _Fleet:
    """Return the problem's units that can still fail, as the forecast counts them, less those that will be retired."""
    on_ship_clock, ahead = plan.sample.clock_of(population) == "ship", np.arange(plan.months)
    edges = month_edges(population, plan, on_ship_clock)
    rows = survivors(population, (), model, edges, on_ship_clock, warranty_months=plan.warranty_months)
    covered = rows.present(plan.months) * rows.covered(population.last_month + 1 + ahead, plan.warranty_months)
    covered *= np.exp(-np.outer(retirement_rates(population, rows.ship_month).mean(axis=0), ahead + 0.5))
    is_own = problem.where.holds_ship_months(rows.ship_month)
    lots, lot = np.unique(rows.ship_month[is_own], return_inverse=True)
    units, *by_month = (np.bincount(lot, each[is_own], len(lots)).astype(float) for each in (rows.count, *covered.T))
    return _Fleet(lots, units, np.transpose(by_month), population.last_month + 1 - lots[:, None] + ahead)


def _failing(fleet: _Fleet, hazards: Floats, *, can_repeat: bool) -> Floats:
    """Return the failures by ship month and coming month, under hazards by month of age. Leading axes are draws."""
    coming = hazards[..., fleet.ages]
    if can_repeat:
        return fleet.covered * coming
    return np.asarray(fleet.covered * np.exp(coming - coming.cumsum(axis=-1)) * -np.expm1(-coming))


def _beyond_a_rate(
    part: Population, problem: Problem, plan: ForecastPlan, an_hour: float, apart: float = 0.0
) -> FurtherFailures:
    """Return the forecast's failures beyond those at a steady rate, and beyond so many more that are set `apart`."""
    model = forecast_model(part, dataclasses.replace(plan.sample, repeats=part.repairable), None)
    fleet, hours = _fleet(part, problem, plan, model), np.average(part.spells.hours_per_day, weights=part.spells.units)
    allowed = an_hour * hours * DAYS_PER_MONTH * fleet.covered
    return _beyond_sound_units(
        part, problem, plan, fleet, allowed + ratio(apart * fleet.covered, fleet.covered.sum(), 0.0)
    )


def _beyond_sound_units(
    population: Population, problem: Problem, plan: ForecastPlan, fleet: _Fleet, sound: Floats
) -> FurtherFailures:
    """Return the forecast's failures of a problem's units, less those if `sound`, by ship month and coming month."""
    event = _event(problem)
    ahead, random = coming_failures(population, plan), np.random.default_rng(SEED)
    of_lots = np.reshape(
        [ahead.of_lots.get(lot, np.zeros(plan.months)) for lot in fleet.ship_months.tolist()], sound.shape
    )
    share = ratio(of_lots.sum(), sum(ahead.by_ship_month.values()), 0.0)
    totals = ahead.draw(share * ahead.means[:SURPRISES]) - sound.sum(axis=0).cumsum()
    ends = np.full(SURPRISES, plan.months - 1)
    if event:
        ends[::_ENDING] = random.integers(plan.months, size=len(ends[::_ENDING]))
    extra = np.maximum(of_lots - sound, 1e-9 * of_lots)
    runs, shares = np.maximum(totals[np.arange(SURPRISES), ends], 0), ratio(extra, extra.sum(), 0.0)
    expected = max(share * ahead.expected.sum() - sound.sum(), 0)
    return FurtherFailures(fleet.ship_months, fleet.units, expected * shares, np.outer(runs, shares.sum(axis=1)))
