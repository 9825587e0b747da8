"""One part's problems: the places that stand out in it, and then whatever is left against its goal."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from fieldrel.analyses.population.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.report_delay import report_delay
from fieldrel.analyses.problems.problem import Evidence, Problem, Where
from fieldrel.analyses.problems.survey import Survey, survey
from fieldrel.analyses.trends.rates import RECENT_MONTHS, deciding_question, recent
from fieldrel.arrays import Floats
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates import poisson_tail
from fieldrel.stats.search.ageing import Ageing, ageing
from fieldrel.stats.search.places import Field, Place
from fieldrel.stats.search.search import FEWEST_FAILURES, Finding, search
from fieldrel.stats.warning import GOAL_TAIL

PACE_MONTHS, CURRENT_MONTHS = 3, 6
TYPICAL_MARGIN = 1.5  # parts differ by design, so it takes a clear margin over the typical one
WORSE_THAN_BEFORE = 3.0


@dataclass(frozen=True)
class Searched:
    named: tuple[Problem, ...]
    ageing: Ageing | None  # of the units and months that those leave


@remembered
def searched(population: Population) -> Searched:
    if monthly_exposure(population).replacements.sum() < FEWEST_FAILURES or not (found := survey(population)):
        return Searched((), None)
    findings, rest = search(found.field)
    return Searched(tuple(_problem(population, found, each) for each in findings), ageing(rest, RECENT_MONTHS))


def _where(found: Survey, place: Place) -> Where:
    return Where(place.shape, *found.span(place), found.segment(place))


def _subject(found: Survey, place: Place) -> str:
    where = _where(found, place)
    return f"units of every age {where.months}" if place.months else where.units(with_months=bool(place.lots))


def _problem(population: Population, found: Survey, finding: Finding) -> Problem:
    field, place = finding.field, finding.place
    observed, expected = _counts(finding, place)
    excess = np.bincount(field.month, observed - expected, field.months)
    last = population.last_full_month - found.first_month

    def latest(months: int) -> slice:
        return slice(max(last + 1 - months, 0), last + 1)

    is_recent = field.month > last - CURRENT_MONTHS
    if place.months:
        is_current = place.months[1] > last - PACE_MONTHS
    else:
        is_current = finding.raised > last - CURRENT_MONTHS or _is_high(
            observed[is_recent].sum(), expected[is_recent].sum()
        )
    pace = max(float(excess[latest(PACE_MONTHS)].sum()), 0) * _to_a_year(population)
    goes_on = not place.months or place.months[1] >= last - 1
    where, reason = _where(found, place), None if finding.reason is None else found.reasons[finding.reason]
    return Problem(
        part=population.name,
        where=where,
        what=_subject(found, place) + f", all shipped {where.months}," * bool(place.segment and not place.lots),
        remark=f"The extra ones are mostly “{reason}”." if reason else "",
        against="the other months suggest" if place.months else "other units of their age suggest",
        reason=reason,
        raised=found.first_month + finding.raised,
        current=bool(is_current),
        observed=round(observed.sum()),
        expected=float(expected.sum()),
        excess_of_late=float(excess[latest(RECENT_MONTHS)].sum()),
        cost_each=cost_of_a_failure(population),
        units_exposed=found.units(place),
        more_expected=min(pace, found.units(place)) * goes_on,
        p_value=finding.p_value,
        rivals=tuple(f"the {_subject(found, rival)}" for rival in finding.rivals[:3]),
        evidence=_evidence(found, finding),
    )


def _to_a_year(population: Population) -> float:
    """The factor on the latest months' failures, which may not all be reported yet."""
    reported = report_delay(population).completeness(population.last_full_month - np.arange(PACE_MONTHS))
    return float(ratio(12, reported.sum(), 0.0))


def _is_high(observed: float, expected: float) -> bool:
    return bool(observed > 0 and poisson_tail(observed, 1.2 * expected) < 0.05)


def _counts(finding: Finding, place: Place) -> tuple[Floats, Floats]:
    """Observed and expected, by cell."""
    field: Field = finding.field
    return field.failures(field.failed_in(place)), finding.expected * field.share_in(place)


def _evidence(found: Survey, finding: Finding) -> Evidence:
    field, place = finding.field, finding.place
    index = field.month if place.months else field.lot
    observed, expected = (np.bincount(index, cells) for cells in _counts(finding, Place(segment=place.segment)))
    seen = np.flatnonzero(expected > 0)
    months = found.first_month + seen if place.months else found.ship_months[seen]
    return Evidence(*(tuple(each.tolist()) for each in (months, observed[seen], expected[seen])))


def cost_of_a_failure(population: Population) -> float | None:
    """The mean of those that have a cost, or else the part's."""
    labels = population.spells.labels
    cost, costed = (labels[name].to_numpy()[population.counted(population.spells)].sum() for name in ("cost", "costed"))
    return float(cost / costed) if costed else population.setting("replacement_cost")


def of_the_whole_part(population: Population, named: list[Problem], typical: float | None) -> Problem | None:
    """What the named problems do not explain, against its goal or else against the typical part or its own past."""
    span, exposure, aged = recent(population), monthly_exposure(population), searched(population).ageing
    observed = round(span.replacements - sum(max(each.excess_of_late, 0) for each in named))
    years, before = exposure.hours / HOURS_PER_YEAR, exposure.months < span.first
    standards = [(population.goal_rate, 1.0, "its goal allows")]
    if not population.goal_rate:
        past = (exposure.replacements[before].sum() + 1) / years[before].sum() if years[before].any() else None
        standards = [
            (typical, TYPICAL_MARGIN, "the typical part would have had"),
            (past, WORSE_THAN_BEFORE, "its own past suggests"),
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
        pace = (exposure.replacements - rate * years)[lately].sum() * _to_a_year(population)
        wear = f"Its units wear out, from month {aged.from_age} in service. " if aged and is_wear else ""
        shown, in_service = exposure.months > span.last - 3 * RECENT_MONTHS, int(exposure.units_in_service[-1])
        return Problem(
            part=population.name,
            where=Where("age" if is_wear else "goal", min(since, span.first), span.last),
            what=f"in {span.name} it",
            remark=wear + "This leaves out the extra failures of its other problems." * (observed < span.replacements),
            against=against,
            reason=None,
            raised=since,
            current=True,
            observed=observed,
            expected=rate * span.years,
            excess_of_late=observed - rate * span.years,
            cost_each=cost_of_a_failure(population),
            units_exposed=in_service,
            more_expected=float(np.clip(pace - sum(each.more_expected for each in named), 0, in_service)),
            p_value=p_value,
            rivals=(),
            evidence=Evidence(
                *(tuple(each[shown].tolist()) for each in (exposure.months, exposure.replacements, rate * years))
            ),
        )
    return None
