"""The failures that have happened and are still to be reported."""

import dataclasses

import numpy as np

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.report_delay import report_delay
from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio

_FULLY_REPORTED = 0.99  # a month with this share of its reports in is no longer filling in
_SETTLED_MONTHS = 3  # fully reported months that join the later ones to give the recent failure rate


def unreported_failures(population: Population) -> float:
    """Estimate how many failures have already happened and are still to be reported."""
    return float(unreported_by_month(population).sum())


@remembered
def unreported_by_month(population: Population) -> Floats:
    """Estimate, for each past month, the failures that have happened and are still to be reported.

    They are the month's operating hours that reporting delay still hides, times the recent failure rate.
    """
    exposure = monthly_exposure(population)
    reported = report_delay(population).completeness(exposure.months)
    if (reported == 1).all():
        return np.zeros(len(reported))
    lately = slice(-int((reported < _FULLY_REPORTED).sum()) - _SETTLED_MONTHS, None)
    rate = ratio(exposure.replacements[lately].sum(), exposure.hours[lately].sum(), 0.0)
    hours = unheard_hours(population, np.zeros(len(population.spells), dtype=np.int64), 1)[0]
    return np.asarray(rate * np.pad(hours, (len(reported) - len(hours), 0)))


def unheard_hours(population: Population, group: Ints, groups: int) -> Floats:
    """Return the operating hours whose failures, if any, have not been reported yet because of delay.

    There is a row for each group, and a column for each recent month whose reports are incomplete. `group` gives the
    group number of each period of service, and `groups` is how many there are.
    """
    months, table = monthly_exposure(population).months, population.table(population.spells).split(group, groups)
    months = months[report_delay(population).completeness(months) < 1]
    if_prompt = dataclasses.replace(table, gaps=tuple(dataclasses.replace(gaps, reports=None) for gaps in table.gaps))
    return if_prompt.by_month("hours", months) - table.by_month("hours", months)
