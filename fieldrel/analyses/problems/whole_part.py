"""The problem of a whole part: what is left of its excess once the narrower causes are named."""

import numpy as np
from scipy import stats

from fieldrel.analyses.population.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.prices import price
from fieldrel.analyses.problems.finding import PACE_MONTHS, searched
from fieldrel.analyses.problems.problem import Evidence, Problem, Where
from fieldrel.analyses.trends.rates import RECENT_MONTHS, deciding_question, recent
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates import poisson_tail
from fieldrel.stats.search.search import FEWEST_FAILURES
from fieldrel.stats.warning import GOAL_TAIL

TYPICAL_MARGIN = 1.5  # parts differ by design, so it takes a clear margin over the typical one
WORSE_THAN_BEFORE = 3.0


def of_the_whole_part(population: Population, named: list[Problem], typical: float | None) -> Problem | None:
    """What the named problems do not explain, against its goal or else against its peers, its past or its youth."""
    span, exposure, aged = recent(population), monthly_exposure(population), searched(population).ageing
    observed = round(span.replacements - sum(max(each.excess_of_late, 0) for each in named))
    years, before = exposure.hours / HOURS_PER_YEAR, exposure.months < span.first
    standards = [(population.goal_rate, 1.0, "its goal allows")]
    if not population.goal_rate:
        past = (exposure.replacements[before].sum() + 1) / years[before].sum() if years[before].any() else None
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
    for rate, margin, against in standards if observed >= FEWEST_FAILURES and not deciding_question(population) else ():
        if not rate or (p_value := float(poisson_tail(observed, margin * rate * span.years))) >= GOAL_TAIL:
            continue
        is_wear = aged is not None and aged.excess > (observed - rate * span.years) / 2
        # The month since which it has been clearly worse, over each twelve months in turn.
        had, allowed = (
            np.convolve(each, np.ones(RECENT_MONTHS))[: len(each)]
            for each in (exposure.replacements, margin * rate * years)
        )
        was_sound = (stats.poisson.sf(had.round() - 1, allowed) >= GOAL_TAIL) & (exposure.months < span.last)
        since = int(exposure.months[was_sound].max(initial=exposure.months[0] - 1)) + 1
        lately = (exposure.months > span.last - PACE_MONTHS) & (exposure.months <= span.last)
        pace = (exposure.replacements - rate * years)[lately].sum() * searched(population).to_a_year
        wear = f"Its units wear out, from month {aged.from_age} in service. " if aged and is_wear else ""
        shown, units = exposure.months > span.last - 3 * RECENT_MONTHS, searched(population).units
        series = exposure.months, exposure.replacements, rate * years, observed / span.years * years
        return Problem(
            part=population.name,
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
            excess_cost=(observed - rate * span.years) * price(population).mean,
            units_exposed=units,
            more_expected=float(np.clip(pace - sum(each.more_expected for each in named), 0, units)),
            p_value=p_value,
            rivals=(),
            evidence=Evidence(*(tuple(each[shown].tolist()) for each in series)),
        )
    return None
