"""How late failures are reported, and so which months are still filling in."""

import numpy as np
import pandas as pd

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.watching.reports import ReportDelay, mixed
from fieldrel.dates import month_name
from fieldrel.wording import listed

COMPLETE_ENOUGH = 0.95  # a month with less than this share of its failures reported is said to be filling in


@remembered
def report_delay(population: Population) -> ReportDelay:
    """Return how late failures are reported. The parts of a pool count in proportion to their failures."""
    through = population.through
    delays = [gaps.reports.as_of(through) if gaps.reports else ReportDelay.none(through) for gaps in population.gaps]
    if len(delays) == 1:
        return delays[0]
    failures = [member.tally.failures + 1 for member in population.members]
    curves = zip(*((each.reported_within, each.reported_by_now, each.dated_by_now) for each in delays), strict=True)
    within, by_now, dated_by_now = (mixed(each, failures) for each in curves)
    return ReportDelay(through, within, by_now, dated_by_now)


def delay_table(population: Population) -> pd.DataFrame:
    """Return a table of the share of failures that are reported within each number of days."""
    shares = report_delay(population).reported_within
    days = np.arange(len(shares) if len(shares) > 1 else 0)
    return pd.DataFrame({"delay_days": days, "reported": shares[days]})


def filling_in_note(population: Population) -> list[str]:
    """Return a note that names the recent months whose failures are not all reported yet, if there are any."""
    months = np.arange(population.last_month - 11, population.last_month + 1)
    shares = report_delay(population).completeness(months)
    late = [
        f"{month_name(month)} (about {share:.0%} in)"
        for month, share in zip(months.tolist(), shares.tolist(), strict=True)
        if share < COMPLETE_ENOUGH
    ]
    if not late:
        return []
    return [
        f"Failures are reported late, which the rates allow for. Still filling in: {listed(reversed(late), most=2)}."
    ]
