"""Makes a forecast of sockets renew their components: a spare is new, and not as old as its machine."""

from dataclasses import replace
from typing import cast

import numpy as np

from fieldrel.analyses.forecasts.model import LONGEST_FORECAST, ForecastModel, forecast_model
from fieldrel.analyses.forecasts.outlooks import CurveOutlook, EffectsOutlook
from fieldrel.analyses.forecasts.track_record import LogSurvival, track_record
from fieldrel.analyses.life.records import Sample, life_records
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Floats
from fieldrel.dates import DAYS_PER_MONTH
from fieldrel.stats.rates.level import learn_level
from fieldrel.stats.surveillance.newest_lots import with_fault_in_newest_lots
from fieldrel.stats.systems.unidentified import failing_of, renewals_of

_STEPS = 300
_LEAST_HAZARD = 0.25  # of the sockets' rate, since the hazard of the few originals that are left can be mere noise


@remembered
def renewing_model(population: Population, sample: Sample, distribution: str | None, sockets: float) -> ForecastModel:
    """Return the model of all failures by the machine's age, for units that are so many sockets each.

    A named distribution of sockets is the life of their components, as the table of fits has it.
    """
    if distribution and all(member.is_sockets for member in population.members):
        return _from_life(population, sample, distribution)
    model = forecast_model(population, sample, distribution)
    if not isinstance(outlook := model.outlook, EffectsOutlook):
        return model
    if len(outlook.effects.edges) <= 2:  # it knows no ages or lots
        return model
    cells = track_record(population, sample).cells(outlook.effects.edges, model.records.month)
    effects, scale = with_fault_in_newest_lots(outlook.effects, cells), outlook.usual[:, None] / sockets
    rates = renewed_rates(scale * np.exp(effects.age), effects.edges, model.records.data.oldest / model.records.month)
    under_way = replace(outlook.under_way, effects=replace(effects, age=np.log(rates / scale)))
    return replace(model, outlook=replace(outlook, under_way=under_way))


def _from_life(population: Population, sample: Sample, distribution: str) -> ForecastModel:
    """Build the model of sockets from the named distribution of their components' life."""
    lives = forecast_model(population, replace(sample, repeats=False, clock=sample.clock_of(population)), distribution)
    life, records = cast("CurveOutlook", lives.outlook), life_records(population, sample)
    oldest = (np.nanmax(population.lives.end_age) / DAYS_PER_MONTH + LONGEST_FORECAST + 1) * records.month
    curve = renewing(life.log_survival, oldest)
    level = learn_level(*track_record(population, sample).by_month(curve, population.last_full_month))
    outlook = CurveOutlook(curve, lambda size, random: renewing(life.draw(size, random), oldest), level)
    return ForecastModel(outlook, records, lives.basis)


def renewed_rates(rates: Floats, edges: Floats, watched_to: float) -> Floats:
    """Return sockets' failure rates by draw and band of age, with the components renewed beyond the ages watched.

    Up to there the rates have the spares in them already. Beyond, what the model does to the sockets' rate is done to
    the hazard of a component of that age. Ages are in months.
    """
    months, watched = np.arange(round(edges[-1])), max(round(watched_to), 1)
    band = np.searchsorted(edges, months + 0.5) - 1
    if watched >= len(months):
        return rates
    overlap = np.maximum(np.minimum(edges[1:, None], months + 1) - np.maximum(edges[:-1, None], months), 0)
    by_month = rates @ overlap
    for monthly in by_month:
        survival = np.minimum.accumulate(np.append(1, 1 - failing_of(monthly[:watched]).cumsum())).clip(1e-12)
        hazards, last = -np.diff(np.log(survival)), monthly[watched - 1]
        later = max(hazards[-1], _LEAST_HAZARD * last) * monthly[watched:] / last
        renewals = renewals_of(-np.diff(np.exp(-np.append(0, np.append(hazards, later).cumsum()))))
        monthly[watched:] = renewals[watched:]
    is_later = np.arange(len(edges) - 1) > band[watched - 1]
    return np.where(is_later, np.maximum(by_month @ overlap.T / np.diff(edges), 1e-12), rates)


def renewing(life: LogSurvival, oldest: float) -> LogSurvival:
    """Return minus the replacements of a socket by each age up to `oldest`, if its components have this life."""
    grid = np.linspace(0, oldest, _STEPS + 1)
    logs = life(grid)
    renewals = np.apply_along_axis(renewals_of, -1, -np.diff(np.exp(logs))).cumsum(axis=-1)
    of_spares = np.concatenate([np.zeros_like(logs[..., :1]), renewals + np.expm1(logs[..., 1:])], axis=-1)

    def curve(ages: Floats) -> Floats:
        """Add the failures of spares, which are known on the grid, to those of the originals."""
        step = np.minimum(ages // grid[1], _STEPS - 1).astype(np.int64)
        return np.asarray(
            np.expm1(life(ages)) - of_spares[..., step] - np.diff(of_spares)[..., step] * (ages / grid[1] - step)
        )

    return curve
