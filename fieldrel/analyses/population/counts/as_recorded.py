"""One part's records as they are, before any allowance for their gaps: the evidence for those gaps."""

import numpy as np
import pandas as pd

from fieldrel.analyses.population.counts.month_table import MonthTable
from fieldrel.analyses.population.far_dates import first_usual_month, is_far
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.dates import HOURS_PER_YEAR, month_keys, month_of
from fieldrel.stats.arguments import ratio


def _table(population: Population) -> MonthTable:
    """Return a part's month table of time in service and failures, in which every recorded failure counts.

    Assumed spares are left out, and so are the few units that are dated years before all the others.
    """
    if population.gaps[0].after_failure == "swapped":  # its spares are an allowance too
        population = population.supposing((("after_failure", "gone"),))
    spells = population.spells.where(~is_far(population, population.spells))
    return MonthTable(spells, spells.failed, population.through, population.gaps)


@remembered
def recorded_by_age(population: Population) -> pd.DataFrame:
    """Return the recorded years in service, failures and rate for each month in service."""
    table = _table(population)
    ship_months = table.ship_months()
    ages = population.last_month - int(ship_months.min(initial=population.last_month)) + 1
    days, failures = (
        table.by_age(name, ship_months, ages)[0].sum(axis=0) for name in ("recorded_days", "replacements")
    )
    years = days * 24 / HOURS_PER_YEAR
    rows = {"month_in_service": np.arange(ages), "years": years, "failures": failures, "rate": ratio(failures, years)}
    return pd.DataFrame(rows)[years > 0]


@remembered
def recorded_by_month(population: Population) -> pd.DataFrame:
    """Return the recorded hours and failures for each calendar month, and the failures of unknown units."""
    table = _table(population)
    first = first_usual_month(population) or month_of(int(table.spells.start.min(initial=population.through)))
    months = np.arange(first, population.last_month + 1)
    unshipped = MonthTable(table.spells, table.counted & ~table.spells.in_cohort, table.through, table.gaps)
    return pd.DataFrame(
        {
            "month": month_keys(months),
            "hours": table.by_month("recorded_days", months)[0] * population.settings[0].hours_per_day,
            "failures": table.by_month("replacements", months)[0],
            "never_shipped": unshipped.by_month("replacements", months)[0],
        }
    )
