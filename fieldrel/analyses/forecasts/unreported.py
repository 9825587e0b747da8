"""The failures that have happened and are still to be reported."""

import dataclasses

import numpy as np

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.report_delay import report_delay
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import month_of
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
    if not any(gaps.reports for gaps in population.gaps):
        return np.zeros(len(exposure.months))
    unsettled = np.count_nonzero(report_delay(population).completeness(exposure.months) < _FULLY_REPORTED)
    piled = max(gaps.reports.piles.cycle if gaps.reports and gaps.reports.piles else 0 for gaps in population.gaps)
    lately = slice(-int(unsettled) - piled - _SETTLED_MONTHS, None)
    rate = ratio(exposure.replacements[lately].sum(), exposure.hours[lately].sum(), 0.0)
    hours = unheard_hours(population, np.zeros(len(population.spells), dtype=np.int64), 1)[0]
    return np.asarray(rate * np.pad(hours, (len(exposure.months) - len(hours), 0)))


def unheard_hours(population: Population, group: Ints, groups: int) -> Floats:
    """Return the operating hours whose failures, if any, have not been reported yet because of delay.

    There is a row for each group, and a column for each recent month whose reports are incomplete. `group` gives the
    group number of each period of service, and `groups` is how many there are.
    """
    months, through = monthly_exposure(population).months, population.through
    months = months[months >= month_of(through + 1 - len(report_delay(population).reported_by_now))]
    spells, hours = population.spells, np.zeros((groups, len(months)))
    if_prompt = tuple(dataclasses.replace(gaps, reports=None) for gaps in population.gaps)
    for member, gaps in enumerate(population.gaps):
        if not (gaps.reports and len(months)):
            continue
        is_own, since = spells.member == member, spells.watched_from
        if (receipts := gaps.reports.receipts) and month_of(receipts.since) >= months[0]:
            # A failure from before the log began may still reach it.
            since = np.where(since == receipts.since, receipts.oldest, since)
        own = dataclasses.replace(spells, watched_from=since).where(is_own)
        table = dataclasses.replace(population.table(own), gaps=if_prompt).split(group[is_own], groups)
        hours += table.by_month("hours", months) * gaps.reports.as_of(through).unreported(months)
    return hours
