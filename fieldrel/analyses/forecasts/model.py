"""What a forecast assumes of the future, chosen by what the part's records can support."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fieldrel.analyses.forecasts.outlooks import CurveOutlook, EffectsOutlook
from fieldrel.analyses.forecasts.track_record import LogSurvival, track_record
from fieldrel.analyses.life.fits import FEWEST_FOR_A_SHAPE, NAMES, fit_all
from fieldrel.analyses.life.modes import competing_modes, differ_in_shape, modes
from fieldrel.analyses.life.records import LifeRecords, Sample, life_records
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Floats
from fieldrel.dates import DAYS_PER_MONTH, HOURS_PER_YEAR
from fieldrel.errors import NotFoundError
from fieldrel.stats.life.fitted import draw_parameters, log_survival
from fieldrel.stats.rates.level import SteadyLevel, learn_level
from fieldrel.stats.rates.surprises import chance_of_a_change
from fieldrel.stats.surveillance.effects import RateCells, age_bands, fit_effects
from fieldrel.stats.surveillance.under_way import carry_on
from fieldrel.wording import counted

PRIOR_FAILURES = 0.5  # added to a constant rate's failures, so that none so far never means none to come
LONGEST_FORECAST = 120  # a forecast reaches at most so many months ahead
_NEARLY_ALL = 0.999  # a curve of age says nothing beyond the age by which this fraction has failed
_LEAST_SHARE = 0.01  # of the average rate, added to a suggested curve of age so that no rate is next to nothing
_FIRST_BANDS = np.array([0, 0.25, 0.5, 1])  # the edges of the youngest bands of age, in months of operation


@dataclass(frozen=True)
class ForecastModel:
    """The model behind a part's forecast, with the life records that it was fitted to."""

    outlook: EffectsOutlook | CurveOutlook
    records: LifeRecords
    basis: str  # a sentence that tells the reader what the forecast rests on


@remembered
def forecast_model(population: Population, sample: Sample, distribution: str | None) -> ForecastModel:
    """Choose and fit the model behind a part's forecast.

    A named `distribution` is used as it is. Otherwise the model has effects of age, lot and calendar. With too few
    failures of known age it is a constant rate, or follows the calendar alone if returns have no ship dates.
    """
    records = life_records(population, sample)
    if distribution:
        return _named_distribution(population, sample, records, distribution)
    if records.data.failures < FEWEST_FOR_A_SHAPE:
        if any(gaps.tracing for gaps in population.gaps):
            return _by_calendar_alone(population, records)
        return _constant_rate(population, records)
    track = track_record(population, sample)
    first_bands = np.unique([0, records.newest_age]) if sample.clock_of(population) == "ship" else _FIRST_BANDS
    oldest = population.last_month + 1 - track.lot.min(initial=population.last_month)
    edges = age_bands(first_bands, oldest + LONGEST_FORECAST)
    basis = f"Age, lot and calendar, fitted to {counted(records.data.failures, 'failure')}."
    hint = _log_rates_by_modes(population, sample, records, edges)
    # The ship clock may start at the end of the ship month, which would make wear seem less steep than it is.
    head_start = 0.5 - records.newest_age if sample.clock_of(population) == "ship" else 0.0
    return with_learned_effects(population, track.cells(edges, records.month), edges, records, basis, hint, head_start)


def _log_rates_by_modes(population: Population, sample: Sample, records: LifeRecords, edges: Floats) -> Floats | None:
    """Return the log failure rate in each band of age from the fitted failure modes, or None if they age alike.

    It is None too where repeat failures are counted.
    """
    if sample.repeats or not differ_in_shape(population, sample):
        return None
    cumulative = -np.log1p(
        -np.minimum(competing_modes(modes(population, sample)).cdf(edges * records.month), _NEARLY_ALL)
    )
    rates = np.diff(cumulative) / np.diff(edges)
    # Beyond the age by which all have failed the last rate stands, and none is taken to be next to nothing.
    rates = np.where(cumulative[1:] < -np.log1p(-_NEARLY_ALL), rates, rates.max())
    return np.log(rates + _LEAST_SHARE * records.data.failures / records.data.exposure() * records.month)


def _named_distribution(
    population: Population, sample: Sample, records: LifeRecords, distribution: str
) -> ForecastModel:
    """Build a forecast model from the life distribution that the user named.

    The expectation is that fit's alone, as a statistics package would give it.
    """
    fit = fit_all(records, (distribution,)).chosen(distribution)
    assert fit

    def draw(size: int, random: np.random.Generator) -> LogSurvival:
        """Draw so many plausible sets of parameters, and return their log survival as a function of age."""
        return partial(log_survival, fit, thetas=draw_parameters(fit, records.data, size, random))

    curve = partial(log_survival, fit)
    level = learn_level(*track_record(population, sample).by_month(curve, population.last_full_month))
    basis = f"{NAMES[fit.distribution]}, fitted to {counted(records.data.failures, 'failure')}."
    return ForecastModel(CurveOutlook(curve, draw, level), records, basis)


def with_learned_effects(
    population: Population,
    cells: RateCells,
    edges: Floats,
    records: LifeRecords,
    basis: str,
    hint: Floats | None = None,
    head_start: float = 0.0,
) -> ForecastModel:
    """Build a forecast model by fitting how the failure rate varies with age, lot and calendar month.

    `cells` hold the past failures and exposure. If they lack either, the model is a constant rate.
    """
    if not (cells.failures.any() and cells.exposure.any()):
        return _constant_rate(population, records)
    fit = partial(
        fit_effects, edges=edges, until=population.last_month + LONGEST_FORECAST, hint=hint, head_start=head_start
    )
    under_way = carry_on(cells, fit, population.watched_months)
    effects = under_way.effects
    usual = cells.failures.sum() / (np.exp(effects.age) @ np.bincount(cells.band, cells.exposure, len(edges) - 1))
    shares = cells.exposure / cells.exposure.sum()
    by_lot = np.bincount(effects.lot_level(cells.lot), shares, len(effects.lots)).astype(float)
    by_month = np.bincount(effects.month_level(cells.month), shares, len(effects.months)).astype(float)
    changes = chance_of_a_change(np.bincount(cells.month - cells.month.min(), cells.failures).astype(float))
    outlook = EffectsOutlook(under_way, records.month, usual, population.last_month + 1, by_lot, by_month, changes)
    return ForecastModel(outlook, records, basis)


def _by_calendar_alone(population: Population, records: LifeRecords) -> ForecastModel:
    """Build a forecast model for returns with no ship dates, from how the calendar months have run.

    Such returns say nothing of age or lot.
    """
    exposure = monthly_exposure(population)
    kept = (exposure.months <= max(population.last_full_month, exposure.months[0])) & (exposure.hours > 0)
    months, time = exposure.months[kept], exposure.hours[kept] / _hours_a_month(population)
    alike = np.zeros(len(months), dtype=np.int64)
    cells = RateCells(
        alike, alike + population.last_month + LONGEST_FORECAST, months, exposure.replacements[kept], time
    )
    basis = "A rough forecast: the returns have no ship dates, so all units are taken to fail at the same rate."
    return with_learned_effects(population, cells, np.array([0.0, 1.0]), records, basis)


def _constant_rate(population: Population, records: LifeRecords) -> ForecastModel:
    """Build a forecast model with one failure rate at all ages: the failures divided by the exposure.

    Half a failure is added, so that none so far never means none to come. If the part has a goal rate, the exposure
    that would give half a failure at that rate is added too, which pulls the rate towards the goal.
    """
    failures, exposure = records.data.failures, records.data.exposure()
    basis = f"A rough forecast: with {counted(failures, 'failure')} so far, the rate is assumed not to change with age"
    if population.goal_rate:
        exposure += PRIOR_FAILURES / goal_hazard(population, records)
        basis += ", and leans on the goal"
    if not exposure > 0:
        raise NotFoundError(
            f"{population.title} has no time in service and no goal to forecast from. Set a goal on the Data page."
        )
    shape = failures + PRIOR_FAILURES

    def curve(ages: Floats) -> Floats:
        """Return the log survival at these ages, at the estimated constant failure rate."""
        return -shape / exposure * ages

    def draw(size: int, random: np.random.Generator) -> LogSurvival:
        """Draw so many plausible constant rates, and return their log survival as a function of age."""
        rates = random.gamma(shape, 1 / exposure, size)
        return lambda ages: -np.multiply.outer(rates, ages)

    return ForecastModel(CurveOutlook(curve, draw, SteadyLevel()), records, f"{basis}.")


def goal_hazard(population: Population, records: LifeRecords) -> float:
    """Return the part's goal as failures per unit of age on the records' clock, or NaN if it has no goal."""
    return (population.goal_rate or np.nan) * _hours_a_month(population) / HOURS_PER_YEAR / records.month


def _hours_a_month(population: Population) -> float:
    """Return the operating hours of an average unit in one month."""
    return DAYS_PER_MONTH * float(np.average(population.spells.hours_per_day, weights=population.spells.units))
