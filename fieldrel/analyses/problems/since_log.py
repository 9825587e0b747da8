"""The records from the start of the failure log on, which are all that problems and alerts may compare."""

import datetime as dt

from scipy import special

from fieldrel.analyses.population.assumptions import assumptions_of
from fieldrel.analyses.population.population import Population
from fieldrel.dates import date_of, day_number
from fieldrel.stats.surveillance.search.named_place import NamedPlace
from fieldrel.stats.surveillance.search.places import within

# The p-value that bad months must have against the others since the first failure. Hundreds of runs were looked at.
STILL_CLEAR = 1e-4


def since_log_start(population: Population, *, in_replay: bool = False) -> Population:
    """Return the population as if a late start of its log and late reports, which are only suspected, had been set.

    The months before the log, and the last ones, would otherwise pass for good ones and make all the others a problem.
    With `in_replay`, a start that was detected is set too, so that it holds at the month ends before it came to light.
    """
    starts, delays, is_open = [], [], False
    for findings, asked in zip(population.gap_findings, assumptions_of(population), strict=True):
        log, reports = (
            dict(asked[name].suspected or findings.assumptions[name].suspected).get(name)
            for name in ("log_starts", "report_delay_days")
        )
        if findings.gaps.log_starts is not None:
            starts.append(findings.gaps.log_starts)
        elif isinstance(log, dt.date):
            starts.append(day_number(log))
        if isinstance(reports, float):
            delays.append(reports)
        is_open |= bool(log) or (in_replay and asked["log_starts"].source == "detected")
    supposed: list[tuple[str, object]] = [("log_starts", date_of(max(starts)))] if is_open else []
    if delays:
        supposed.append(("report_delay_days", max(delays)))
    return population.supposing((*population.selection.supposing, *supposed)) if supposed else population


def rests_on_silence(finding: NamedPlace) -> bool:
    """Return whether some calendar months stand out only against the months before the first failure on record.

    Those months may lie before the log, even where the failures are too few to suspect that.
    """
    field, months = finding.field, finding.place.months
    if not months:
        return False
    failures, is_inside = field.failures(), within(field.month, months)
    is_silent = field.month < field.month[failures > 0].min()
    inside, silent, others = (
        finding.expected[cells].sum() for cells in (is_inside & ~is_silent, is_silent, ~is_inside & ~is_silent)
    )
    if silent <= others:
        return False
    tail = special.betainc(failures[is_inside].sum(), failures[~is_inside].sum() + 1, inside / (inside + others))
    return bool(tail > STILL_CLEAR)
