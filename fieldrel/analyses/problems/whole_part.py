"""The problem of a whole part: what is left of its excess once the narrower causes are named."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.analyses.population.each_part import each_part_after
from fieldrel.analyses.population.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.prices import price
from fieldrel.analyses.problems.finding import PACE_MONTHS, SearchResult, searched
from fieldrel.analyses.problems.problem import FailureSeries, Problem, Where
from fieldrel.analyses.trends.rates import RECENT_MONTHS, Span, deciding_question, recent
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates.poisson import poisson_tail
from fieldrel.stats.surveillance.search.search import FEWEST_FAILURES
from fieldrel.stats.surveillance.warning import GOAL_TAIL

TYPICAL_MARGIN = 1.5  # parts differ by design, so it takes a clear margin over the typical one
WORSE_THAN_BEFORE = 3.0


@dataclass(frozen=True)
class PartFindings:
    """All that a part's problems need of it. Which of them stand depends on the other parts too."""

    part: str
    searched: SearchResult
    span: Span
    goal_rate: float | None
    price: float
    is_in_doubt: bool  # a question about its records has to be answered first
    months: list[int]
    hours: list[float]
    replacements: list[float]


@each_part_after(searched)
def inquiries(population: Population) -> PartFindings | None:
    """None where it has too few failures for any problem."""
    exposure = monthly_exposure(population)
    if exposure.replacements.sum() < FEWEST_FAILURES:
        return None
    return PartFindings(
        population.name,
        searched(population),
        recent(population),
        population.goal_rate,
        price(population).mean,
        deciding_question(population) is not None,
        *(each.tolist() for each in (exposure.months, exposure.hours, exposure.replacements)),
    )


def of_the_whole_part(findings: PartFindings, named: list[Problem], typical: float | None) -> Problem | None:
    """What the named problems do not explain, against its goal or else against its peers, its past or its youth."""
    span, aged = findings.span, findings.searched.ageing
    if not span.hours:  # returns with no units in service have no rate
        return None
    months, hours, replacements = map(np.array, (findings.months, findings.hours, findings.replacements))
    observed = round(span.replacements - sum(max(each.excess_of_late, 0) for each in named))
    years, before = hours / HOURS_PER_YEAR, months < span.first
    standards = [(findings.goal_rate, 1.0, "its goal allows")]
    if not findings.goal_rate:
        past = (replacements[before].sum() + 1) / years[before].sum() if years[before].any() else None
        young = max(float(ratio(observed - aged.excess, span.years, 0.0)), 0) if aged else None
        standards = [
            (typical, TYPICAL_MARGIN, "the typical part would have had"),
            (past, WORSE_THAN_BEFORE, "its own past suggests"),
            (
                young,
                TYPICAL_MARGIN,
                "its younger units suggest",
            ),
        ]
    for rate, margin, against in standards if observed >= FEWEST_FAILURES and not findings.is_in_doubt else ():
        if not rate or (p_value := float(poisson_tail(observed, margin * rate * span.years))) >= GOAL_TAIL:
            continue
        is_wear = aged is not None and aged.excess > (observed - rate * span.years) / 2
        # The month since which it has been clearly worse, over each twelve months in turn.
        had, allowed = (
            np.convolve(each, np.ones(RECENT_MONTHS))[: len(each)] for each in (replacements, margin * rate * years)
        )
        was_sound = ((had < 0.5) | (special.gammainc(had.round(), allowed) >= GOAL_TAIL)) & (months < span.last)
        since = int(months[was_sound].max(initial=months[0] - 1)) + 1
        lately = (months > span.last - PACE_MONTHS) & (months <= span.last)
        pace = (replacements - rate * years)[lately].sum() * findings.searched.to_a_year
        wear = f"Its units wear out, from month {aged.from_age} in service. " if aged and is_wear else ""
        shown, units = months > span.last - 3 * RECENT_MONTHS, findings.searched.units
        series = months, replacements, rate * years, observed / span.years * years
        return Problem(
            part=findings.part,
            where=Where("age" if is_wear else "goal", min(since, span.first), span.last),
            what=f"in {span.name}{', apart from its other problems,' * (observed < span.replacements)} it",
            remark=wear.strip(),
            against=against,
            reason=None,
            raised=since,
            current=True,
            observed=observed,
            expected=rate * span.years,
            excess_of_late=observed - rate * span.years,
            excess_cost=(observed - rate * span.years) * findings.price,
            units_exposed=units,
            more_expected=float(np.clip(pace - sum(each.more_expected for each in named), 0, units)),
            p_value=p_value,
            rivals=(),
            evidence=FailureSeries(*(tuple(each[shown].tolist()) for each in series)),
        )
    return None
