"""The forecast of a part that has demand on record but no units, which follows the history of that demand alone."""

from typing import NoReturn

import numpy as np

from fieldrel.analyses.forecasts.model import ForecastModel
from fieldrel.analyses.forecasts.outlooks import RUNS, SEED, CurveOutlook
from fieldrel.analyses.life.records import Sample, life_records
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.report_delay import COMPLETE_ENOUGH, report_delay
from fieldrel.arrays import Floats
from fieldrel.dates import months_of
from fieldrel.errors import NotFoundError
from fieldrel.stats.rates.demand_history import ComingDemand, forecast_demand
from fieldrel.stats.rates.level import SteadyLevel
from fieldrel.wording import counted

FEWEST_MONTHS = 3  # whole months from the first demand on, for there to be a forecast


def has_no_fleet(population: Population) -> bool:
    """Return whether no unit of any of the parts has a shipment or an install on record."""
    return not any(member.tally.units or member.holdings for member in population.members)


def demand_ahead(population: Population, months: int, *, needs_ages: bool) -> tuple[ForecastModel, ComingDemand]:
    """Forecast the coming months' demand from the months so far, and return it with a model that names its basis.

    Raise `NotFoundError` if the history is too short, or if what is asked `needs_ages`, as a warranty's limit does.
    """

    def without_ages(*_: object) -> NoReturn:
        """Refuse whatever would take a life curve."""
        raise NotFoundError(
            f"{population.title} has no shipments or installs on record, so nothing is known of its units' ages. Only "
            "its demand as a whole can be forecast."
        )

    if needs_ages:
        without_ages()
    history, unsettled = _history(population)
    if len(history) < FEWEST_MONTHS:
        raise NotFoundError(
            f"{population.title} has no shipments on record, and a forecast from its demand alone takes "
            f"{FEWEST_MONTHS} whole months of that."
        )
    expected, means = forecast_demand(history, unsettled + months, RUNS, np.random.default_rng(SEED + 4))
    basis = (
        f"From {counted(len(history), 'month')} of demand alone, since no units are on record. It knows nothing of "
        "ages, warranties, shipments or seasons."
    )
    outlook = CurveOutlook(without_ages, without_ages, SteadyLevel())
    model = ForecastModel(outlook, life_records(population, Sample()), basis)
    return model, ComingDemand(expected[unsettled:], means[:, unsettled:])


def _history(population: Population) -> tuple[Floats, int]:
    """Return the demand of each settled month from the first that had any, and the number of months since those.

    Planned removals are demand too. A month is settled once it is over and nearly all its reports are in.
    """
    exposure, spells = monthly_exposure(population), population.spells
    planned = spells.where(population.planned(spells))
    demand = exposure.replacements + (months_of(planned.end) == exposure.months[:, None]) @ planned.units
    is_reported = report_delay(population).completeness(exposure.months) >= COMPLETE_ENOUGH
    is_settled = np.logical_and.accumulate(is_reported & (exposure.months <= population.last_full_month))
    return np.trim_zeros(demand[is_settled], "f"), int((~is_settled).sum())
