"""The units that can still fail, and the simulation of their coming months."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.forecasts.components.renewal import renewing_model
from fieldrel.analyses.forecasts.model import ForecastModel, forecast_model, goal_hazard
from fieldrel.analyses.forecasts.no_fleet import demand_ahead, has_no_fleet
from fieldrel.analyses.forecasts.outlooks import SEED, Exposed
from fieldrel.analyses.forecasts.recorded_fixes import after_fixes
from fieldrel.analyses.forecasts.retirement import retirement_rates
from fieldrel.analyses.forecasts.shipments import FutureShipments
from fieldrel.analyses.forecasts.survivors import Survivors, survivors
from fieldrel.analyses.forecasts.unseen_wear import unseen_wear
from fieldrel.analyses.life.records import Sample
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import first_days, months_of
from fieldrel.errors import NotFoundError
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates.demand import Schedule, age_groups, with_replacements


@dataclass(frozen=True)
class ForecastPlan:
    """The assumptions of one forecast: its model, how far it reaches, the shipments and the warranty."""

    sample: Sample
    distribution: str | None = None
    months: int = 12
    future_shipments: FutureShipments = "planned"
    warranty_months: float | None = None  # count only failures within it
    retirement: bool = True
    replacements: bool = False  # whether the spares can fail too
    only_planned: bool = False  # leave out the units shipped so far
    sockets: float | None = None  # in each repaired unit, if its failures are to renew their components
    may_well_wear: bool = False  # every run has wear that has not yet shown, and not just a few


@dataclass(frozen=True)
class ComingFailures:
    """The expected failures of each coming month, with the simulated runs that give their bounds."""

    months: Ints
    model: ForecastModel
    regions: list[str]
    units: Floats  # by region
    expected: Floats  # by region and month: the failures that will reach the records
    all_failures: Floats  # by month
    at_goal: Floats  # the same, if every unit ran at the goal rate
    means: Floats  # by run and month: what each run's count is Poisson about
    retirement: float  # the mean rate a month
    extrapolated: Bools  # by month: whether it counts failures at ages that were never watched
    of_lots: dict[int, Floats]  # `expected` by ship month, and then by coming month
    units_covered: float  # now
    limit: float  # no run can have more failures than this

    @property
    def by_ship_month(self) -> dict[int, float]:
        """Return each ship month's expected failures over all the coming months."""
        return {lot: float(own.sum()) for lot, own in self.of_lots.items()}

    def draw(self, means: Floats) -> Floats:
        """Draw Poisson counts of failures about each run's monthly means, and return their running totals.

        Where each unit can fail only once, the totals are capped at the number of units.
        """
        counts = np.random.default_rng(SEED).poisson(np.minimum(means, 1e12))
        return np.minimum(counts.cumsum(axis=-1), self.limit).astype(float)


@dataclass(frozen=True)
class _AgeGroups:
    """The units in groups of like age, which is all that the life curve needs to know of them."""

    schedule: Schedule
    covered: Floats  # by region, group and month: the units whose failures count
    present: Floats  # by group and month: all of them that are in use
    extrapolated: Bools  # by month: whether units are covered at ages that were never watched
    covered_now: float
    group: Ints  # of each row of survivors
    covered_rows: Floats  # by such a row and month
    retirement: Floats  # by scenario and group, for each unit of age
    mean_retirement: float  # a month

    def dead_on_arrival(self, model: ForecastModel) -> Floats:
        """Return the chance of a failure during installation, by age group and coming month."""
        ages, edges = self.schedule.ages, self.schedule.edges
        installed_then = np.diff(ages[:, None] + edges > 0, axis=1) & (ages <= 0)[:, None]
        return np.where(installed_then, model.records.install_failures, 0.0)


@remembered
def coming_failures(population: Population, plan: ForecastPlan) -> ComingFailures:
    """Simulate the coming months' failures of the units in the field and those still to be shipped."""
    _check_can_forecast(population)
    if has_no_fleet(population):
        return _from_demand_alone(population, plan)
    sample = dataclasses.replace(plan.sample, repeats=population.repairable)
    sockets = 1.0 if all(member.is_sockets for member in population.members) else plan.sockets
    if sockets:
        model = renewing_model(population, sample, plan.distribution, sockets)
    else:
        model = forecast_model(population, sample, plan.distribution)
    model = after_fixes(population, model)
    months = population.last_month + 1 + np.arange(plan.months)
    on_ship_clock = sample.clock_of(population) == "ship"
    edges = month_edges(population, plan, on_ship_clock)
    units = survivors(
        population, plan.future_shipments, model, edges, on_ship_clock, plan.only_planned, plan.warranty_months
    )
    ages, group = age_groups(units.age, units.count)
    units, group = units.merged(group, plan.months)
    groups = _age_groups_of(population, plan, model, units, group, Schedule(ages, edges, population.repairable))
    lots = _months_when_new(population, model, groups.schedule.ages, on_ship_clock)
    covered, at_installation = groups.covered.sum(axis=0), groups.dead_on_arrival(model)
    chances, means = model.outlook.ahead(Exposed(groups.schedule, lots, months, covered, groups.retirement))
    chances, means = chances + at_installation, means + (covered * at_installation).sum(axis=0)
    if not plan.distribution:
        # Such wear takes a socket's component once, and then there is a new one.
        schedule = dataclasses.replace(groups.schedule, repairable=False) if sockets == 1 else groups.schedule
        means += unseen_wear(population, model, schedule, covered, groups.retirement.mean(axis=0), plan.may_well_wear)
    expected = (groups.covered * chances).sum(axis=1)
    spares_fail = (plan.replacements or is_swapped(population)) and not population.repairable
    if spares_fail:
        chances, expected, means = _with_failing_spares(model, groups, chances, means)
    everything = (groups.present * chances).sum(axis=0)
    lots, lot = np.unique(units.ship_month, return_inverse=True)
    by_lot = np.transpose(
        [np.bincount(lot, each, len(lots)) for each in (groups.covered_rows * chances[groups.group]).T]
    )
    hazard_at_goal = goal_hazard(population, model.records)
    return ComingFailures(
        months=months,
        model=model,
        regions=units.regions,
        units=np.bincount(units.region, units.count, len(units.regions)).astype(float),
        expected=expected,
        all_failures=np.maximum(everything, expected.sum(axis=0)),
        at_goal=hazard_at_goal * (groups.covered * groups.schedule.time_in_service()).sum(axis=1),
        means=means,
        retirement=groups.mean_retirement,
        extrapolated=groups.extrapolated,
        of_lots=dict(zip(lots.tolist(), by_lot, strict=True)),
        units_covered=groups.covered_now,
        limit=np.inf if spares_fail or population.repairable else float(np.ceil(units.count.sum())),
    )


def _from_demand_alone(population: Population, plan: ForecastPlan) -> ComingFailures:
    """Return the coming failures of a part with no units on record, which follow the history of its demand."""
    needs_ages = bool(plan.distribution or plan.only_planned) or plan.warranty_months is not None
    model, (expected, means) = demand_ahead(population, plan.months, needs_ages=needs_ages)
    return ComingFailures(
        months=population.last_month + 1 + np.arange(plan.months),
        model=model,
        regions=[NOT_RECORDED],
        units=np.full(1, np.nan),
        expected=expected[None],
        all_failures=expected,
        at_goal=np.full((1, plan.months), np.nan),
        means=means,
        retirement=0.0,
        extrapolated=np.zeros(plan.months, dtype=bool),
        of_lots={},
        units_covered=np.nan,
        limit=np.inf,
    )


def is_swapped(population: Population) -> bool:
    """Return whether every part of the population has its failed units swapped for spares."""
    return all(gaps.after_failure == "swapped" for gaps in population.gaps)


def _check_can_forecast(population: Population) -> None:
    """Raise NotFoundError if the population has no units, or mixes repaired and replaced parts."""
    if not len(population.spells):
        raise NotFoundError(f"{population.title} has no units yet.")
    if len({member.settings.repairable for member in population.members}) > 1:
        raise NotFoundError("Some of these parts are repaired and others replaced. Forecast them apart.")


def month_edges(population: Population, plan: ForecastPlan, on_ship_clock: bool) -> Floats:
    """Return the time from now to the start of each coming month, and to the end of the last.

    The time is in months on the ship clock, and otherwise in days.
    """
    ahead = np.arange(plan.months + 1.0)
    if on_ship_clock:
        return ahead
    return first_days(population.last_month + 1 + ahead).astype(float) - population.through - 1


def _age_groups_of(
    population: Population, plan: ForecastPlan, model: ForecastModel, units: Survivors, group: Ints, schedule: Schedule
) -> _AgeGroups:
    """Sum the surviving units into age groups, with their warranty cover and retirement rates."""
    ages, months = schedule.ages, population.last_month + 1 + np.arange(plan.months)
    monthly = retirement_rates(population, units.ship_month)
    if not plan.retirement:
        monthly = np.zeros_like(monthly)
    retiring = [np.bincount(group, scenario * units.count) for scenario in monthly]
    present, shares = units.present(plan.months), units.covered(months, plan.warranty_months)
    covered, cell = present * shares, units.region * len(ages) + group
    watched = population.watched_months
    extrapolated = np.zeros(plan.months, dtype=bool)
    if plan.warranty_months is not None and plan.warranty_months > watched:
        extrapolated = (covered - present * units.covered(months, watched)).sum(axis=0) > 1e-6

    def by(index: Ints, size: int, counts: Floats) -> Floats:
        """Sum the rows of `counts` by an index, into so many rows."""
        return np.transpose([np.bincount(index, column, size) for column in counts.T]).astype(float)

    return _AgeGroups(
        schedule=schedule,
        covered=by(cell, len(units.regions) * len(ages), covered).reshape(len(units.regions), len(ages), plan.months),
        present=by(group, len(ages), present * np.maximum(units.sold(months), np.minimum(shares, 1))),
        extrapolated=extrapolated,
        covered_now=units.under_warranty(int(months[0]), plan.warranty_months),
        group=group,
        covered_rows=covered,
        retirement=ratio(retiring, np.bincount(group, units.count) * model.records.month, 0.0),
        mean_retirement=float(ratio(monthly.mean(axis=0) @ units.count, units.count.sum(), 0.0)),
    )


def _months_when_new(population: Population, model: ForecastModel, ages: Floats, on_ship_clock: bool) -> Ints:
    """Return the month in which units of each of these ages were, or will be, new."""
    if on_ship_clock:
        return population.last_month - np.round(ages - model.records.newest_age).astype(np.int64)
    return months_of(np.round(population.through + 1 - ages))


def _with_failing_spares(
    model: ForecastModel, groups: _AgeGroups, chances: Floats, means: Floats
) -> tuple[Floats, Floats, Floats]:
    """Add to a forecast the failures of the spares that replace failed units, taken to be fitted in mid-month.

    The result is the new chances of failure by age group, the expected failures by region, and each simulated run's
    monthly means.
    """
    new_unit = Schedule(np.zeros(1), np.maximum(np.arange(chances.shape[1] + 1) - 0.5, 0) * model.records.month)
    again = new_unit.chances(model.outlook.of_new_unit(new_unit.ages_at_edges), np.zeros(1))[0]
    # A spare is covered only for as long as the unit that it replaced.
    uncut = with_replacements((groups.covered * chances).sum(axis=1).sum(axis=0), again)
    chances = with_replacements(chances, again)
    expected = (groups.covered * chances).sum(axis=1)
    return chances, expected, with_replacements(means, again) * ratio(expected.sum(axis=0), uncut, 1.0)
