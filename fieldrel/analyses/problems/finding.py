"""Finds one part's problems that lie in some of its units or months, each with its counts, cost and evidence."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import price
from fieldrel.analyses.problems.causes import Cause, cause_of, with_bad_lots
from fieldrel.analyses.problems.outcomes import outcome_dimension
from fieldrel.analyses.problems.problem import FailureSeries, Problem
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.problems.search_input import SearchInput, search_input
from fieldrel.analyses.problems.since_log import rests_on_silence, since_log_start
from fieldrel.analyses.trends.rates import RECENT_MONTHS
from fieldrel.arrays import Bools
from fieldrel.stats.rates.poisson import poisson_tail
from fieldrel.stats.surveillance.search.ageing import RiseWithAge, rise_with_age
from fieldrel.stats.surveillance.search.named_place import NamedPlace
from fieldrel.stats.surveillance.search.places import Place, SearchField
from fieldrel.stats.surveillance.search.search import FEWEST_FAILURES, search
from fieldrel.wording import counted

HANDFUL = 5  # a part with no more failures than this is not searched for a cause
MONTHS_TO_END = 3  # an event is over after so many months
CURRENT_MONTHS = 6  # a problem is current while so many latest months show an excess, or it was raised in them
STILL_HIGH_MARGIN = 1.2  # those months show an excess if they are clearly above this many times the expected
STILL_HIGH_TAIL = 0.05  # the p-value that counts as clearly above
MOST_RIVALS = 3  # the other explanations that a problem names


@dataclass(frozen=True)
class SearchResult:
    """The problems found within a part, and what is needed to judge the rest of the part."""

    named: tuple[Problem, ...]
    lots_raised: dict[int, int]  # for each ship month that the search named, the month its failures were enough by
    ageing: RiseWithAge | None  # of the units and months that the search leaves
    units: int  # in service or still to be installed


@remembered
def search_part(population: Population) -> SearchResult:
    """Find the bad lots, bad segments and bad calendar months of a part, and describe each cause as a problem."""
    population = since_log_start(population)
    failures = monthly_exposure(population).replacements.sum()
    if failures < FEWEST_FAILURES:
        return SearchResult((), {}, None, 0)
    source = search_input(population, with_segments=failures > HANDFUL)
    if source is None:
        return SearchResult(*_problems(population, []), None, 0)
    findings, rest = _search_for_causes(population, source)
    if any(each.assumptions["log_starts"].source == "default" for each in population.gap_findings):
        findings = [each for each in findings if not rests_on_silence(each)]
    named, lots_raised = _problems(population, [cause_of(source, each) for each in findings])
    units = round(source.working.sum())
    return SearchResult(named, lots_raised, rise_with_age(rest, RECENT_MONTHS), units)


def _search_for_causes(population: Population, source: SearchInput) -> tuple[list[NamedPlace], SearchField]:
    """Search a part, and again without any dimension that turns out to be an outcome of failures and no cause."""
    field = source.field
    while field.count.sum() > HANDFUL:
        findings, rest = search(field)
        outcome = next(filter(None, (outcome_dimension(population, source, each) for each in findings)), None)
        if not outcome:
            return findings, rest
        field = field.without_dimension(outcome)
    return [], field


def _problems(population: Population, found: list[Cause]) -> tuple[tuple[Problem, ...], dict[int, int]]:
    """Return a `Problem` for each cause that the search found, and for the bad lots that it did not find.

    Also return, for each ship month that the search named, the month by which its failures were enough.
    """
    causes, lots_raised = with_bad_lots(population, found)
    problems = (_problem(population, cause) for cause in causes)
    return tuple(each for each in problems if each.excess >= 1), lots_raised


def _subject(source: SearchInput, place: Place, where: ProblemScope) -> str:
    """Name a problem's units or months as the subject of a sentence, such as "units shipped in May 2025"."""
    if place.months:
        return f"{'units of every age' if source.has_ages else 'its units'} {where.months}"
    return where.units(with_months=bool(place.lots))


def _problem(population: Population, cause: Cause) -> Problem:
    """Build the `Problem` for a cause of extra failures: its counts, cost, exposed units and description.

    It also decides whether the problem is still current.
    """
    source, field, place = cause.source, cause.field, cause.place
    if place.shape == "ship_months":
        sound_months = tuple(source.ship_months[list(place.sound_lots)].tolist())
        where = ProblemScope("ship_months", cause.bad_lots[0], cause.bad_lots[-1], (), sound_months)
    else:
        where = source.scope(place)
    reason = None if cause.reason is None else source.reasons[cause.reason]
    what = _subject(source, place, where)
    if place.segment and not place.lots:
        what += f", all shipped {where.months},"

    if cause.is_of_one_reason:
        what = f"counting only “{reason}”, {what}"

    observed, expected = cause.counts(place)
    excess = np.bincount(field.month, observed - expected, field.months)
    last = population.last_full_month - source.first_month

    def latest_excess(months: int) -> float:
        """Sum the problem's extra failures over the latest so many months."""
        return float(excess[max(last + 1 - months, 0) : last + 1].sum())

    event_months = place.months or cause.months_of_excess
    if event_months:
        is_active = event_months[1] > last - MONTHS_TO_END
    else:
        is_recent = field.month > last - CURRENT_MONTHS
        is_new = cause.raised > population.last_full_month - CURRENT_MONTHS
        is_active = is_new or _is_still_high(observed[is_recent].sum(), expected[is_recent].sum())
    has_ended = bool(event_months and event_months[1] < last)
    units = round(source.units(place).sum())

    is_counted = source.field.reason == cause.reason if cause.is_of_one_reason else True
    elsewhere = source.field.count[source.field.failed_in(place) & is_counted].sum() - observed.sum()
    event = source.span(Place(months=event_months)) if event_months else None
    when = ProblemScope("calendar", *event).months if event else ""
    is_older = bool(cause.finding and cause.finding.is_older)
    may_go_on = cause.may_go_on and where.last_month < source.ship_months[-1]
    remarks = {
        f"The extra ones are mostly “{reason}”.": bool(reason) and not cause.is_of_one_reason,
        f"{counted(elsewhere, 'more failure')} of theirs went to other problems.": elsewhere > 0,
        f"The extra ones came {when}, whatever the units’ age.": bool(event_months and not place.months),
        "The latest month was back to normal.": is_active and has_ended,
        "The latest months show no clear excess.": bool(cause.bad_lots) and not is_active,
        "Later ship months are too young to tell.": may_go_on and not is_older,
        "The later units are too young to show whether they will fail at that age too.": is_older,
        "Without ship dates, this cannot be told from ageing or a bad lot.": not source.has_ages,
    }
    return Problem(
        part=population.name,
        where=where,
        what=what,
        remark=" ".join(remark for remark, holds in remarks.items() if holds),
        against="the other months suggest" if place.months else "other units of their age suggest",
        reason=reason,
        raised=cause.raised,
        current=bool(is_active or cause.bad_lots),
        observed=round(observed.sum()),
        expected=float(expected.sum()),
        excess_of_late=latest_excess(RECENT_MONTHS),
        excess_cost=_excess_cost(population, cause),
        units_exposed=units,
        p_value=cause.p_value,
        rivals=tuple(f"the {_subject(source, rival, source.scope(rival))}" for rival in cause.rivals[:MOST_RIVALS]),
        evidence=_failure_series(cause),
        event=event,
        bad_lots=cause.bad_lots,
        is_of_one_reason=cause.is_of_one_reason,
        monthly_excess=tuple(np.diff([latest_excess(months) for months in range(RECENT_MONTHS + 1)])[::-1].tolist()),
    )


def _is_still_high(observed: float, expected: float) -> bool:
    """Tell whether a count of recent failures is clearly above the expected count, with a margin."""
    return bool(observed > 0 and poisson_tail(observed, STILL_HIGH_MARGIN * expected) < STILL_HIGH_TAIL)


def _failure_series(cause: Cause) -> FailureSeries:
    """Return the observed and expected failures month by month, as the evidence for a cause of extra failures.

    They are of the cause's segment, or else of the whole part, by ship month or, for an event, by calendar month. A
    third series has the failures to expect had the fault been in every month.
    """
    field, place, source = cause.field, cause.place, cause.source
    index = field.month if place.months else field.lot
    had, due = cause.counts(Place(segment=place.segment))
    observed, expected, unchanged = (np.bincount(index, cells) for cells in (had, due, due * cause.factors))
    seen = np.flatnonzero((expected > 0) | (observed > 0))
    months = source.first_month + seen if place.months else source.ship_months[seen]
    return FailureSeries(*(tuple(each.tolist()) for each in (months, observed[seen], expected[seen], unchanged[seen])))


def _excess_cost(population: Population, cause: Cause) -> float:
    """Return the extra cost that a cause brought: that of its failures, less that of the expected failures.

    The expected failures are priced at the mean cost of the part's other failures. The result is never negative.
    """
    field, cost, inside = cause.field, cause.source.cost, cause.field.failed_in(cause.place)

    def mean_cost(among: Bools) -> float:
        """Return the mean recorded cost of these failures, or the part's usual cost if none has one."""
        weights = field.count * among * np.isfinite(cost)
        return float(np.nansum(weights * cost) / weights.sum()) if weights.any() else price(population).mean

    observed, expected = (cells.sum() for cells in cause.counts(cause.place))
    return float(np.maximum(observed * mean_cost(inside) - expected * mean_cost(~inside), 0))
