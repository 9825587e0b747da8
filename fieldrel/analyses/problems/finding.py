"""One part's problems: the places that stand out in it, each with its counts, cost and evidence."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import price
from fieldrel.analyses.population.report_delay import report_delay
from fieldrel.analyses.problems.problem import Evidence, Problem, Where
from fieldrel.analyses.problems.survey import Survey, survey
from fieldrel.analyses.trends.rates import RECENT_MONTHS
from fieldrel.arrays import Bools, Floats
from fieldrel.dates import DAYS_PER_MONTH
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates.poisson import poisson_tail
from fieldrel.stats.surveillance.effects import EARLY_MONTHS
from fieldrel.stats.surveillance.search.ageing import Ageing, ageing, excess_by_age
from fieldrel.stats.surveillance.search.places import Field, Place
from fieldrel.stats.surveillance.search.search import CLOSE, FEWEST_FAILURES, Finding, search
from fieldrel.wording import counted

PACE_MONTHS, CURRENT_MONTHS = 3, 6
HANDFUL = 5  # so few failures are not searched for a cause


@dataclass(frozen=True)
class Searched:
    named: tuple[Problem, ...]
    ageing: Ageing | None  # of the units and months that those leave
    to_a_year: float  # of the whole part
    units: int  # in service or still to be installed


@remembered
def searched(population: Population) -> Searched:
    failures = monthly_exposure(population).replacements.sum()
    if failures < FEWEST_FAILURES or not (found := survey(population, with_segments=failures > HANDFUL)):
        return Searched((), None, 0, 0)
    findings, rest = search(found.field) if found.field.count.sum() > HANDFUL else ([], found.field)
    named = tuple(_problem(population, found, each) for each in findings)
    units = round(found.working.sum())
    return Searched(named, ageing(rest, RECENT_MONTHS), _to_a_year(population, found), units)


def _where(found: Survey, place: Place) -> Where:
    return Where(place.shape, *found.span(place), found.segment(place))


def _subject(found: Survey, place: Place) -> str:
    where = _where(found, place)
    if place.months:
        return f"{'units of every age' if found.has_ages else 'its units'} {where.months}"
    return where.units(with_months=bool(place.lots))


def _problem(population: Population, found: Survey, finding: Finding) -> Problem:
    field, place = finding.field, finding.place
    observed, expected = _counts(finding, place)
    excess = np.bincount(field.month, observed - expected, field.months)
    last = population.last_full_month - found.first_month

    def latest(months: int) -> slice:
        return slice(max(last + 1 - months, 0), last + 1)

    is_recent = field.month > last - CURRENT_MONTHS
    struck = place.months or finding.months_of_excess
    if struck:
        is_current = struck[1] > last - PACE_MONTHS
    else:
        is_current = finding.raised > last - CURRENT_MONTHS or _is_high(
            observed[is_recent].sum(), expected[is_recent].sum()
        )
    pace = max(float(excess[latest(PACE_MONTHS)].sum()), 0) * _to_a_year(population, found, finding)
    goes_on = not struck or struck[1] >= last
    where, reason = _where(found, place), None if finding.reason is None else found.reasons[finding.reason]
    units, all_in_it = round(found.units(place).sum()), found.field.count[found.field.failed_in(place)].sum()
    when = Where("calendar", *found.span(Place(months=struck)))
    remarks = {
        f"The extra ones are mostly “{reason}”.": bool(reason),
        f"{counted(all_in_it - observed.sum(), 'more failure')} of theirs went to other problems.": all_in_it
        > observed.sum(),
        f"The extra ones came {when.months}, whatever the units’ age.": bool(struck and not place.months),
        "The latest month was back to normal.": is_current and not goes_on,
        "Later ship months are too young to tell.": finding.end_is_shown_by < CLOSE,
        "Without ship dates, this cannot be told from ageing or a bad lot.": not found.has_ages,
    }
    return Problem(
        part=population.name,
        where=where,
        what=_subject(found, place) + f", all shipped {where.months}," * bool(place.segment and not place.lots),
        remark=" ".join(remark for remark, holds in remarks.items() if holds),
        against="the other months suggest" if place.months else "other units of their age suggest",
        reason=reason,
        raised=found.first_month + finding.raised,
        current=bool(is_current),
        observed=round(observed.sum()),
        expected=float(expected.sum()),
        excess_of_late=float(excess[latest(RECENT_MONTHS)].sum()),
        excess_cost=_excess_cost(population, found, finding),
        units_exposed=units,
        more_expected=min(pace, units) * goes_on,
        p_value=finding.p_value,
        rivals=tuple(f"the {_subject(found, rival)}" for rival in finding.rivals[:3]),
        evidence=_evidence(found, finding),
        is_young=not struck and population.last_month - where.first_month < EARLY_MONTHS,
    )


def _to_a_year(population: Population, found: Survey, finding: Finding | None = None) -> float:
    """The factor on the latest months' failures: some may be unreported, units age, and warranties run out."""
    months = population.last_full_month + np.arange(1 - PACE_MONTHS, 13)
    place, warranty = finding.place if finding else Place(), population.gaps[0].warranty
    ages = months[:, None] - found.ship_months
    weights = np.ones(ages.shape)
    if finding and not place.months and found.has_ages:
        rates = _excess_by_age(finding)
        weights = rates[np.clip(ages, 0, len(rates) - 1)] * (ages >= 0)
        spent = DAYS_PER_MONTH * (weights.cumsum(axis=0) - weights / 2)
        weights *= np.exp(spent[PACE_MONTHS] - spent)  # the units that fail are gone
    if warranty and found.has_ages:
        weights *= np.clip(warranty.months + 0.5 - ages, 0, 1)
    covered = weights @ found.units(place)
    reported = report_delay(population).completeness(months[:PACE_MONTHS])
    return float(ratio(covered[PACE_MONTHS:].sum(), covered[:PACE_MONTHS] @ reported, 0.0))


def _excess_by_age(finding: Finding) -> Floats:
    """To a year past the oldest age at which its units were watched."""
    field, time = finding.field, finding.field.time * finding.field.share_in(finding.place)
    watched = time > 0
    cells = (*_counts(finding, finding.place), time)
    observed, expected, time = (np.bincount(field.age[watched], each[watched]).astype(float) for each in cells)
    return excess_by_age(observed, expected, time, 12)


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
    unchanged = np.bincount(index, _counts(finding, Place(segment=place.segment))[1] * finding.factors)
    return Evidence(*(tuple(each.tolist()) for each in (months, observed[seen], expected[seen], unchanged[seen])))


def _excess_cost(population: Population, found: Survey, finding: Finding) -> float:
    """What its failures cost, less what the expected ones would have cost at the mean of the others."""
    field, inside = finding.field, finding.field.failed_in(finding.place)

    def mean_cost(among: Bools) -> float:
        weights = field.count * among * np.isfinite(found.cost)
        return float(np.nansum(weights * found.cost) / weights.sum()) if weights.any() else price(population).mean

    observed, expected = (cells.sum() for cells in _counts(finding, finding.place))
    return float(np.maximum(observed * mean_cost(inside) - expected * mean_cost(~inside), 0))
