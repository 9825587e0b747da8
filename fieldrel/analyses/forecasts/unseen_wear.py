"""The failures that wear which has not yet shown could add to a forecast, at ages beyond those on record."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.analyses.forecasts.model import ForecastModel
from fieldrel.analyses.forecasts.outlooks import RUNS, SEED, EffectsOutlook
from fieldrel.analyses.forecasts.track_record import LogSurvival
from fieldrel.analyses.life.hidden_wear import hidden_wears
from fieldrel.analyses.life.model_choice import last_age_seen
from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Floats
from fieldrel.stats.rates.demand import Schedule

_DRAWS = 50  # of each kind of wear
_ODDS = 0.08  # of such wear, before any failures are seen
_FEWEST, _MOST = 0.04, 0.2  # shares of the runs that have it. The first is enough to reach the upper 95% bound
_STEP = 1.01  # the ratio of the two ages between which a failure rate is measured


@dataclass(frozen=True)
class _AsCurve:
    """A forecast's life curve, in the form in which wear is looked for beside it."""

    log_survival: LogSurvival

    def cdf(self, t: ArrayLike) -> Floats:
        """Return the fraction of units that fails by each age."""
        return -np.expm1(self.log_survival(np.asarray(t)))

    def hazard(self, t: ArrayLike) -> Floats:
        """Return the failure rate of survivors at each age."""
        ages = np.maximum(t, 1e-6)
        return (self.log_survival(ages) - self.log_survival(ages * _STEP)) / (ages * (_STEP - 1))


def _share_of_runs(model: ForecastModel) -> float:
    """Return the share of a forecast's runs that have unseen wear, by how far the ages at failure hint at wear."""
    if not isinstance(model.outlook, EffectsOutlook):
        return 0.0  # a rough forecast says that it takes the rate not to change with age
    return float(np.clip(special.expit(model.outlook.under_way.log_odds_of_wear + np.log(_ODDS)), _FEWEST, _MOST))


def unseen_wear(
    population: Population, model: ForecastModel, schedule: Schedule, units: Floats, retirement: Floats, in_all: bool
) -> Floats:
    """Return the further mean failures by run and month, that wear which has not yet shown brings.

    The wear is that which a projection's bounds allow for. It is `in_all` runs, or else in a share of them that grows
    with any sign of it. `units` are by age group and month.
    """
    records, ages = model.records, schedule.ages_at_edges
    further = np.zeros((RUNS, units.shape[1]))
    if not records.data.exposure() > 0:
        return further
    seen_to = last_age_seen(population, records) * records.month
    if not (seen_to > 0 and units[ages[:, 2:] > seen_to].any()):
        return further
    curve, random = model.outlook.log_survival, np.random.default_rng(SEED)
    usual, means = curve(ages), []
    without = schedule.chances(usual, retirement)
    for wear in hidden_wears(_AsCurve(curve), records.before(seen_to), seen_to):
        worn = wear.draw(_DRAWS, np.maximum(ages, seen_to))
        # Wear that takes units early leaves fewer to fail later, which is left out.
        means += list((np.maximum(schedule.chances(usual - worn, retirement) - without, 0) * units).sum(axis=1))
    runs = random.permutation(RUNS)[: RUNS if in_all else round(_share_of_runs(model) * RUNS)]
    further[runs] = np.resize(means, (len(runs), units.shape[1]))
    return further
