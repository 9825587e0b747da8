"""What a forecast assumes of the future: the life curve, its rivals, and how things have lately run against it."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fieldrel.analyses.forecasts.track_record import LogSurvival, TrackRecord, track_record
from fieldrel.analyses.life.fits import FEWEST_FOR_A_SHAPE, NAMES, Fits, fit_all
from fieldrel.analyses.life.records import LifeRecords, Sample, life_records
from fieldrel.analyses.population.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.trends.rates import RECENT_MONTHS
from fieldrel.arrays import Floats
from fieldrel.dates import DAYS_PER_MONTH, HOURS_PER_YEAR
from fieldrel.errors import NotFoundError
from fieldrel.stats.demand import Floor, rate_of_the_oldest, with_floor
from fieldrel.stats.level import Level, learn_level, lot_factors, overdispersion, steady_level
from fieldrel.stats.life_fit import LifeFit, draw_parameters, log_survival
from fieldrel.stats.rates import poisson_bounds
from fieldrel.wording import counted

PRIOR_FAILURES = 0.5
DECISIVE_AIC = 10  # a mixture says that failures will all but stop, so it has to be this much better
_LEAST_WEIGHT = 0.02
Draw = Callable[[int, np.random.Generator], LogSurvival]  # so many plausible curves, along a first axis


@dataclass(frozen=True)
class ForecastModel:
    log_survival: LogSurvival  # gives the expectation
    plausible: tuple[tuple[float, Draw], ...]  # with their weights; they give the bounds
    level: Level
    lots: Floats | None  # factors by present age in months; None where the curve alone is to be followed
    records: LifeRecords
    basis: str

    @property
    def follows_level(self) -> bool:
        return self.lots is not None


@remembered
def forecast_model(population: Population, sample: Sample, distribution: str | None) -> ForecastModel:
    """With a distribution named, the expectation is that fit's alone, as a statistics package would give it."""
    records, track = life_records(population, sample), track_record(population, sample)
    if (
        records.data.failures < FEWEST_FOR_A_SHAPE
        and not distribution
        and any(gaps.tracing for gaps in population.gaps)
    ):
        return _rate_of_late(population, records)
    if distribution:
        fit = fit_all(records, (distribution,)).chosen(distribution)
        assert fit
        return dataclasses.replace(_of_fit(fit, records, track), lots=None)
    if records.data.failures < FEWEST_FOR_A_SHAPE or not (candidates := _candidates(fit_all(records, roughly=True))):
        return _constant_rate(population, records)

    model, floor = _of_fit(candidates[0], records, track), rate_of_the_oldest(records.data)
    weights = _weights(candidates, overdispersion(*track.by_month(model.log_survival)))
    plausible = [
        (weight, partial(_draw_floored, fit, records, floor))
        for fit, weight in zip(candidates, weights, strict=True)
        if weight
    ]
    # A falling curve falls for ever, and real units level off or wear out. So the rate is raised wherever
    # the oldest units are clearly failing faster than the curve says.
    least = floor.rate * float(poisson_bounds(floor.failures).low) / floor.failures
    return dataclasses.replace(
        model, log_survival=partial(with_floor, model.log_survival, floor.age, least), plausible=tuple(plausible)
    )


def _candidates(result: Fits) -> list[LifeFit]:
    best_plain = min((fit.aic for fit in result.fitted.values() if not fit.fraction), default=np.inf)
    return [fit for fit in result.fitted.values() if not fit.fraction or fit.aic < best_plain - DECISIVE_AIC]


def _of_fit(fit: LifeFit, records: LifeRecords, track: TrackRecord) -> ForecastModel:
    curve = partial(log_survival, fit)
    basis = f"{NAMES[fit.distribution]}, fitted to {counted(records.data.failures, 'failure')}."
    level, lots = learn_level(*track.by_month(curve)), lot_factors(track.observed, track.expected(curve))
    return ForecastModel(curve, ((1.0, partial(_draw, fit, records)),), level, lots, records, basis)


def _draw(fit: LifeFit, records: LifeRecords, size: int, random: np.random.Generator) -> LogSurvival:
    return partial(log_survival, fit, thetas=draw_parameters(fit, records.data, size, random))


def _draw_floored(
    fit: LifeFit, records: LifeRecords, floor: Floor, size: int, random: np.random.Generator
) -> LogSurvival:
    """In half the draws, the rate never falls below that of the oldest units."""
    rates = random.gamma(floor.failures, floor.rate / floor.failures, (size, 1)) * random.integers(0, 2, (size, 1))
    return partial(with_floor, _draw(fit, records, size, random), floor.age, rates)


def _weights(candidates: list[LifeFit], dispersion: float) -> Floats:
    """Akaike weights, softened as far as the months scatter more than chance allows."""
    loglik, aic = np.array([(fit.loglik, fit.aic) for fit in candidates]).T
    score = aic + 2 * loglik * (1 - 1 / dispersion)
    weights = np.exp((score.min() - score) / 2)
    weights *= weights >= _LEAST_WEIGHT * weights.sum()
    return weights / weights.sum()


def _constant_rate(population: Population, records: LifeRecords) -> ForecastModel:
    """Half a failure is added, so that none so far never means none to come."""
    failures, exposure = records.data.failures, records.data.exposure()
    basis = f"A rough forecast: with {counted(failures, 'failure')} so far, the rate is assumed not to change with age"
    if population.goal_rate:
        exposure += PRIOR_FAILURES / goal_hazard(population, records)
        basis += ", and leans on the goal"
    if not exposure > 0:
        raise NotFoundError(
            f"{population.title} has no time in service and no goal to forecast from. Set a goal on the Data page."
        )
    return _exponential(failures + PRIOR_FAILURES, exposure, steady_level(), records, f"{basis}.")


def _rate_of_late(population: Population, records: LifeRecords) -> ForecastModel:
    """Returns with no ship dates say nothing of age, so all there is to go by is how the months have run."""
    exposure = monthly_exposure(population)
    is_whole = exposure.months <= max(population.last_full_month, exposure.months[0])
    failures, time = (
        exposure.replacements[is_whole],
        exposure.hours[is_whole] * records.month / _hours_a_month(population),
    )
    lately = failures[-RECENT_MONTHS:].sum() + PRIOR_FAILURES, time[-RECENT_MONTHS:].sum()
    if not lately[1] > 0:
        return _constant_rate(population, records)
    basis = (
        "A rough forecast: the returns have no ship dates, so every unit is taken to fail at the rate of the last year."
    )
    return _exponential(*lately, learn_level(failures, time * lately[0] / lately[1]), records, basis)


def _exponential(shape: float, exposure: float, level: Level, records: LifeRecords, basis: str) -> ForecastModel:
    def curve(ages: Floats) -> Floats:
        return -shape / exposure * ages

    def draw(size: int, random: np.random.Generator) -> LogSurvival:
        rates = random.gamma(shape, 1 / exposure, size)
        return lambda ages: -np.multiply.outer(rates, ages)

    return ForecastModel(curve, ((1.0, draw),), level, np.ones(1), records, basis)


def goal_hazard(population: Population, records: LifeRecords) -> float:
    """The goal rate, per unit of age on the records' clock."""
    return (population.goal_rate or np.nan) * _hours_a_month(population) / HOURS_PER_YEAR / records.month


def _hours_a_month(population: Population) -> float:
    return DAYS_PER_MONTH * float(np.average(population.spells.hours_per_day, weights=population.spells.units))
