"""The figures of a stored problem whose description is not one that the search gives this month."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.prices import price
from fieldrel.analyses.problems.cells import PartCells
from fieldrel.analyses.problems.finding import MONTHS_TO_END
from fieldrel.analyses.problems.problem import FailureSeries, Problem
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.register.description import Description, is_of_the_part, with_months
from fieldrel.analyses.trends.rates import RECENT_MONTHS
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.stats.rates.poisson import poisson_tail

SHOWN_MONTHS = 60  # in the chart


def without_records(part: str, description: Description) -> Problem:
    """Return a problem with no failures and no units, to fill in, or for a part whose records have gone."""
    where = description.where
    return Problem(
        part=part,
        where=where,
        what=f"{where.months} it" if is_of_the_part(where) else description.words + "," * bool(description.counted),
        against="other units of their age suggest" if where.is_of_units else "the other months suggest",
        remark="",
        reason=description.reason,
        raised=where.first_month,
        current=False,
        observed=0,
        expected=0.0,
        excess_of_late=0.0,
        excess_cost=np.nan,
        units_exposed=0,
        p_value=1.0,
        rivals=(),
        evidence=FailureSeries((), (), (), ()),
    )


def measured(
    part: PartCells,
    description: Description,
    others: Sequence[ProblemScope] = (),
    counted_already: Sequence[ProblemScope] = (),
) -> Problem:
    """Count a description's failures against those of the part's other units or months, age for age.

    The part's `others` problems are left out of the comparison. What it shares with the scopes that are
    `counted_already` is left out of its counts. The whole part is counted over the last twelve months, and is compared
    with its goal if it has one.
    """
    part, where = part.counting(description.counted), _up_to_date(part, description.where)
    population, last = part.population, part.population.last_full_month
    rates, inside = part.sound_rates(where, others), part.inside(where)
    problem = without_records(population.name, replace(description, where=where))
    if is_of_the_part(where) and population.goal_rate and not description.counted:
        exposure = monthly_exposure(population)
        hours = exposure.hours[where.holds_months(exposure.months)].sum()
        rates = np.full_like(rates, population.goal_rate * hours / HOURS_PER_YEAR / max(inside.time.sum(), 1))
        problem = replace(problem, against="its goal allows")
    at_fault = part.rates(inside)
    for scope in counted_already:
        inside -= part.inside(where, scope)
    observed, expected = float(inside.failures.sum()), float((inside.time * rates).sum())

    def latest_excess(months: int) -> float:
        """Sum the extra failures of the latest so many whole months."""
        is_recent = (part.months > last - months) & (part.months <= last)
        return float((inside.failures - inside.time * rates)[is_recent].sum())

    units, segment = round(inside.working.sum()), part.segment(where.filters)
    cells = segment.failures, segment.time * rates, segment.time * at_fault
    months = part.ship_months if where.is_of_units else part.months[0]
    series = [each.sum(axis=1) if where.is_of_units else part.by_month(each) for each in cells]
    is_shown = (series[0] + series[1] > 0) & (months > min(last - SHOWN_MONTHS, where.first_month - 1))
    return replace(
        problem,
        current=where.shape != "calendar" or where.last_month > last - MONTHS_TO_END,
        observed=round(observed),
        expected=expected,
        excess_of_late=latest_excess(RECENT_MONTHS),
        excess_cost=max(observed - expected, 0) * price(population).mean,
        units_exposed=units,
        p_value=float(poisson_tail(observed, expected)) if observed else 1.0,
        evidence=FailureSeries(*(tuple(each[is_shown].tolist()) for each in (months, *series))),
    )


def _up_to_date(part: PartCells, scope: ProblemScope) -> ProblemScope:
    """Move a scope's open end to the latest ship month of its units, or a whole part's to the last twelve months."""
    last = part.population.last_full_month
    if is_of_the_part(scope):
        return replace(scope, first_month=last + 1 - RECENT_MONTHS, last_month=last)
    if not (scope.is_of_units and (scope.has_open_start or scope.has_open_end)):
        return scope
    inside = part.inside(scope)
    shipped = part.ship_months[inside.time.any(axis=1) | (inside.working > 0)]
    if not len(shipped):
        return scope
    first = shipped[0] if scope.has_open_start else scope.first_month
    months = np.arange(first, (shipped[-1] if scope.has_open_end else scope.last_month) + 1)
    moved = with_months(scope, months[scope.holds_months(months)].tolist())
    return replace(moved, has_open_start=scope.has_open_start, has_open_end=scope.has_open_end)
