"""The problem of a whole part: what is left of its excess once the narrower causes are named."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.prices import price
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.analyses.problems.finding import SearchResult, search_part
from fieldrel.analyses.problems.problem import FailureSeries, Problem
from fieldrel.analyses.problems.reason_excess import ReasonCounts, leading_reasons, reason_counts
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.problems.since_log import since_log_start
from fieldrel.analyses.trends.rates import RECENT_MONTHS, PeriodTotals, deciding_question, recent_totals
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.stats.rates.poisson import poisson_tail
from fieldrel.stats.surveillance.search.search import FEWEST_FAILURES
from fieldrel.stats.surveillance.warning import GOAL_TAIL
from fieldrel.wording import listed

TYPICAL_MARGIN = 1.5  # parts differ by design, so it takes a clear margin over the typical one
WORSE_THAN_BEFORE = 3.0  # the margin that a part must have over its own past
SHOWN_MONTHS = 36  # in the chart of a whole part's problem


class _Standard(NamedTuple):
    """A yearly rate that a part is compared with."""

    rate: float
    margin: float  # the part must be clearly above this many times the rate
    against: str  # the words for it


@dataclass(frozen=True)
class PartFindings:
    """What the list of problems needs to know of one part.

    Which of the part's problems are listed depends on the other parts too.
    """

    part: str
    searched: SearchResult
    span: PeriodTotals
    goal_rate: float | None
    price: float
    is_in_doubt: bool  # a question about its records has to be answered before it is judged by its goal
    reasons: ReasonCounts
    months: list[int]
    hours: list[float]
    replacements: list[float]

    @property
    def past_rate(self) -> float | None:
        """Return the yearly rate before the latest twelve months. A past with no failure may lie before the log."""
        before = np.array(self.months) < self.span.first
        hours, failures = (np.array(each)[before].sum() for each in (self.hours, self.replacements))
        return float((failures + 1) / hours * HOURS_PER_YEAR) if hours and failures else None


@StoredPerPart
def part_findings(population: Population) -> PartFindings | None:
    """Search a part for problems and gather its monthly totals, or return None if it has too few failures."""
    exposure = monthly_exposure(since_log_start(population))
    if exposure.replacements.sum() < FEWEST_FAILURES:
        return None
    return PartFindings(
        population.name,
        search_part(population),
        recent_totals(population),
        population.goal_rate,
        price(population).mean,
        deciding_question(population) is not None,
        reason_counts(population, recent_totals(population)),
        *(each.tolist() for each in (exposure.months, exposure.hours, exposure.replacements)),
    )


def whole_part_problem(findings: PartFindings, named: list[Problem], typical: float | None) -> Problem | None:
    """Return the problem of a part whose rate is too high even without its named problems, if it has one.

    The rate is compared with the goal, then with the `typical` part of its family, then with the part's own past, and
    then with its younger units.
    """
    span = findings.span
    observed = round(span.replacements - sum(max(each.excess_of_late, 0) for each in named))
    # Returns with no units in service have no rate.
    if not span.hours or observed < FEWEST_FAILURES:
        return None
    for standard in _standards(findings, observed, typical):
        p_value = float(poisson_tail(observed, standard.margin * standard.rate * span.years))
        if p_value < GOAL_TAIL:
            return _problem(findings, named, observed, standard, p_value)
    return None


def _problem(
    findings: PartFindings, named: list[Problem], observed: int, standard: _Standard, p_value: float
) -> Problem:
    """Build the `Problem` of a whole part whose failure rate is above a standard, such as its goal.

    `observed` are the recent failures that the part's `named`, narrower problems do not explain. The problem is called
    wear-out if ageing explains most of the excess.
    """
    span, aged, (rate, margin, against) = findings.span, findings.searched.ageing, standard
    months, hours, replacements = map(np.array, (findings.months, findings.hours, findings.replacements))
    years, expected = hours / HOURS_PER_YEAR, rate * span.years
    since = _worse_since(months, replacements, margin * rate * years, span.last)
    wear = ""
    if aged is not None and aged.excess > (observed - expected) / 2:
        wear = f"Its units wear out, from month {aged.from_age} in service."
    apart = ", apart from its other problems," if observed < span.replacements else ""
    shown, units = months > span.last - SHOWN_MONTHS, findings.searched.units
    own = _own_failures(findings, named, observed)
    series = months, replacements, rate * years, observed / span.years * years, own
    at_past_rate = (findings.past_rate or rate) * span.years
    reasons = leading_reasons(findings.reasons, span.replacements, named, expected, at_past_rate)
    shares = listed(f"“{each.name}” ({each.of_failures:.0%} of its failures)" for each in reasons[:1])
    others = [f"“{each.name}” ({each.of_failures:.0%})" for each in reasons[1:]]
    lead = "mostly" if sum(each.of_excess for each in reasons) > 0.5 else "led by"
    made_up = f"The extra ones are {lead} {listed([shares, *others])}." if reasons else ""
    return Problem(
        part=findings.part,
        where=ProblemScope("age" if wear else "goal", min(since, span.first), span.last),
        what=f"in {span.name}{apart} it",
        remark=f"{wear} {made_up}".strip(),
        against=against,
        reason=reasons[0].name if reasons and reasons[0].of_excess > 0.5 else None,
        raised=since,
        current=True,
        observed=observed,
        expected=expected,
        excess_of_late=observed - expected,
        excess_cost=(observed - expected) * findings.price,
        units_exposed=units,
        p_value=p_value,
        rivals=(),
        evidence=FailureSeries(*(tuple(each[shown].tolist()) for each in series)),
    )


def _own_failures(findings: PartFindings, named: list[Problem], observed: int) -> Floats:
    """Return by month the `observed` failures, which no named problem explains, as whole numbers."""
    back = findings.span.last - np.array(findings.months)
    explained = np.zeros(RECENT_MONTHS)
    for each in named:
        explained += np.array(each.monthly_excess[::-1]) if each.excess_of_late > 0 else 0
    is_recent = (back >= 0) & (back < RECENT_MONTHS)
    own = np.maximum(findings.replacements - explained[back % RECENT_MONTHS], 0) * is_recent
    so_far = own.cumsum() * observed / max(own.sum(), 1e-9)
    return np.diff(so_far.round(), prepend=0)


def _standards(findings: PartFindings, observed: int, typical: float | None) -> Iterator[_Standard]:
    """Yield the failure rates that a part is compared with, each with its margin, in the order of trying.

    A goal only adds to the others, so that setting one removes no problem. It counts only where the part's status is
    worse than it.
    """
    if findings.goal_rate and not findings.is_in_doubt and findings.span.against(findings.goal_rate) > 0:
        yield _Standard(findings.goal_rate, 1.0, "its goal allows")
    if typical:
        yield _Standard(typical, TYPICAL_MARGIN, "the typical part would have had")
    span, aged = findings.span, findings.searched.ageing
    if past := findings.past_rate:
        yield _Standard(past, WORSE_THAN_BEFORE, "its own past suggests")
    if aged and observed > aged.excess:
        yield _Standard((observed - aged.excess) / span.years, TYPICAL_MARGIN, "its younger units suggest")


def _worse_since(months: Ints, replacements: Floats, allowed: Floats, last: int) -> int:
    """Return the month since which the rolling twelve-month total of replacements has stayed clearly too high.

    `allowed` has the replacements that are allowed in each month.
    """
    had, due = (np.convolve(each, np.ones(RECENT_MONTHS))[: len(each)] for each in (replacements, allowed))
    was_sound = ((had < 0.5) | (special.gammainc(had.round(), due) >= GOAL_TAIL)) & (months < last)
    return int(months[was_sound].max(initial=months[0] - 1)) + 1
