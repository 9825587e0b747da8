"""How fast units have lately left service without failing."""

import numpy as np

from fieldrel.analyses.forecasts.planned_work import planned_paces
from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, first_days
from fieldrel.ledger.actions.work_words import Work
from fieldrel.ledger.codes import FOREVER, Outcome
from fieldrel.stats.arguments import ratio

SPANS = (1, 3)  # the recent months whose retirement rates are the first two scenarios
_MOST_GROWTH = 2  # the third scenario follows their trend, up to this factor
_LEAST_WEIGHT = 1e-3  # that even the most distant cohort has, so that every cohort gets a rate
_NEIGHBOURS = 2.0  # in ship months, the width over which cohorts share their experience


def retirement_rates(population: Population, ship_months: Ints) -> Floats:
    """Estimate the monthly rate at which units leave service without failing, by scenario and ship month.

    The three scenarios are the last month's rate, the last three months' rate, and their trend carried on. The rates
    differ by ship month because retirement takes old or bad lots first. Shipments known only as counts get one row of
    zeros.
    """
    spells = population.spells.where(population.spells.in_cohort)
    if population.has_counts or not len(spells):
        return np.zeros((1, len(ship_months)))
    # A failure for a reason that is not selected also takes the unit away.
    other_failure = spells.failed & ~population.counted(spells) & (not population.repairable)
    gone = np.isin(spells.outcome, (Outcome.REMOVED, Outcome.RESHIPPED)) & (spells.resumes == FOREVER) | other_failure
    # Of planned removals, only routine ones that go on and leave no spare in their place thin the fleet out.
    routine_since = next((pace.since for pace in planned_paces(population) if pace.work is Work.ROUTINE), FOREVER)
    gone &= ~spells.planned | (spells.work == Work.ROUTINE) & (spells.end >= routine_since) & (
        not population.has_spares
    )
    first = spells.ship_month.min()
    cohort = spells.ship_month - first
    distances = np.subtract.outer(np.arange(cohort.max() + 1), np.arange(cohort.max() + 1))
    nearness = np.exp(-((distances / _NEIGHBOURS) ** 2) / 2) + _LEAST_WEIGHT

    rates = []
    for since in first_days(population.last_full_month + 1 - np.array(SPANS)):
        days = np.maximum(np.minimum(spells.end, population.through + 1) - np.maximum(spells.start, since), 0)
        retired, served = (nearness @ np.bincount(cohort, spells.units * each) for each in (gone & (days > 0), days))
        rates.append(ratio(retired, served / DAYS_PER_MONTH, 0.0))
    # Nobody can tell how a programme will go on: as in the last month, as in the last three, or on its trend.
    rates.append(rates[0] * np.minimum(ratio(rates[0], rates[1], 1.0), _MOST_GROWTH))
    return np.array(rates)[:, np.clip(ship_months - first, 0, cohort.max())]
