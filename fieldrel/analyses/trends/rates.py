"""Replacement rate and MTBPR, by month and against the goal."""

import functools
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fieldrel.analyses.population.assumptions import Question, gaps_in_brief, questions
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.far_dates import far_date_note
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import monthly_cost
from fieldrel.analyses.population.report_delay import COMPLETE_ENOUGH, filling_in_note, report_delay
from fieldrel.analyses.population.watching.detection.evidence import Value
from fieldrel.analyses.result import Result
from fieldrel.analyses.trends.age_adjusted import observed_and_expected
from fieldrel.arrays import Floats
from fieldrel.dates import HOURS_PER_YEAR, month_keys, month_name
from fieldrel.ledger.codes import NONE
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates.poisson import poisson_bounds, widened_bounds
from fieldrel.wording import counted, figure, percent

Period = Literal["1", "3", "12", "cumulative"]
RECENT_MONTHS = 12  # the latest whole months, on which a part is judged
_MOST_TRIED = 31  # sets of questions, which is all that one part can have. A pool has more


def _count_bounds(count: ArrayLike, hours: ArrayLike, other_hours: ArrayLike, level: float) -> tuple[Floats, Floats]:
    """Return Poisson bounds on a count of failures, widened where the hours of exposure are uncertain.

    `hours` rest on assumed delays, and `other_hours` are the same hours under other assumptions. The bounds widen with
    the difference.
    """
    other = np.multiply(count, ratio(hours, other_hours, 1.0))
    return widened_bounds(count, *poisson_bounds(count, level=level), other, level)


@functools.lru_cache(maxsize=4096)
def _bounds_of(count: int, hours: float = 1.0, other_hours: float = 1.0) -> tuple[float, float]:
    """Return the 95% bounds on one count, cached because many of a catalogue's parts have the same count."""
    low, high = _count_bounds(count, hours, other_hours, 0.95)
    return float(low), float(high)


@dataclass(frozen=True)
class PeriodTotals:
    """The hours and replacements of a run of months."""

    first: int
    last: int
    hours: float
    replacements: int
    hours_in_service: float  # watched or not
    other_hours: float  # if the delays that are only assumed were otherwise

    @property
    def years(self) -> float:
        """Return the operating time in which a failure would be on record, in unit-years."""
        return self.hours / HOURS_PER_YEAR

    @property
    def rate(self) -> float:
        """Return the yearly replacement rate: the replacements divided by the unit-years of operation."""
        return self._a_year(self.replacements)

    @functools.cached_property
    def bounds(self) -> tuple[float, float]:
        """Return the 95% bounds on the rate."""
        hours = () if self.hours == self.other_hours else (self.hours, self.other_hours)
        low, high = _bounds_of(self.replacements, *hours)
        return self._a_year(low), self._a_year(high)

    def _a_year(self, count: float) -> float:
        """Divide a count by the span's operating years, or return NaN if it has none."""
        return count / self.years if self.years > 0 else np.nan

    def against(self, goal: float) -> int:
        """Compare the rate with a goal: 1 if it is clearly worse, -1 if clearly better, and otherwise 0."""
        low, high = self.bounds
        return int(low > goal) - int(high < goal)

    @property
    def name(self) -> str:
        """Name the months in words, such as "the 12 months to June 2026"."""
        if self.last == NONE:
            return "the time that its totals cover"
        if self.first == self.last:
            return month_name(self.last)
        return f"the {self.last - self.first + 1} months to {month_name(self.last)}"


@remembered
def recent_totals(population: Population, months: int = RECENT_MONTHS) -> PeriodTotals:
    """Total the operating hours and replacements of the latest `months` complete months, twelve by default.

    Where no month is complete yet, the partial month is used.
    """
    exposure = monthly_exposure(population)
    has_full = len(exposure.months) and exposure.months[0] <= population.last_full_month
    last = population.last_full_month if has_full else population.last_month
    inside = (exposure.months > last - months) & (exposure.months <= last)
    first = int(exposure.months[inside].min(initial=last))
    hours, in_service = float(exposure.hours[inside].sum()), float(exposure.hours_in_service[inside].sum())
    other_hours = float(monthly_exposure(population.sensitivity_case or population).hours[inside].sum())
    return PeriodTotals(first, last, hours, int(exposure.replacements[inside].sum()), in_service, other_hours)


class Undecided(NamedTuple):
    """The open questions on which a verdict depends, and the rate if all their suspected gaps are real."""

    questions: tuple[Question, ...]
    rate_if_so: float


@remembered
def deciding_question(population: Population) -> Undecided | None:
    """Return the fewest open questions about gaps in the records whose answers would change the verdict, or None.

    The verdict is whether the last twelve months' rate is clearly worse than the goal, clearly better, or neither. Two
    gaps can change it although neither does alone, and allowing for one gap can bring another to light.
    """
    span, goal = recent_totals(population), goal_to_judge_by(population)
    if not goal or not span.hours:
        return None
    open_questions = questions(population)
    tried = [each for size in range(len(open_questions)) for each in combinations(open_questions, size + 1)]
    for asked in tried[:_MOST_TRIED]:
        supposed = population.supposing(_answers(asked))
        further = tuple(each for each in questions(supposed) if each.setting not in dict(_answers(asked)))
        for together in dict.fromkeys([asked, asked + further]):
            other = recent_totals(population.supposing(_answers(together)))
            if other.against(goal) != span.against(goal):
                return Undecided(together, other.rate)
    return None


def _answers(asked: tuple[Question, ...]) -> tuple[tuple[str, Value], ...]:
    """Return the settings that would hold if the gaps that these questions suspect are real."""
    return tuple({name: value for question in asked for name, value in question.suspected}.items())


def rate_columns(
    hours: Floats, replacements: Floats, bounds: tuple[Floats, Floats], goal: float | None
) -> dict[str, ArrayLike]:
    """Return the columns of the rate and the MTBPR for these hours and replacements, given bounds on the count."""
    (low, high), served = bounds, np.where(hours > 0, hours, np.nan)
    return {
        "hours": hours,
        "replacements": replacements.astype(np.int64),
        "rate": ratio(replacements, hours) * HOURS_PER_YEAR,
        "rate_low": ratio(low, hours) * HOURS_PER_YEAR,
        "rate_high": ratio(high, hours) * HOURS_PER_YEAR,
        "mtbpr_hours": ratio(served, replacements),
        "goal_rate": goal or np.nan,
        "mtbpr_low": ratio(served, high),
        "mtbpr_high": ratio(served, low),
    }


@remembered
def monthly_rates(population: Population, period: Period = "1", level: float = 0.95) -> Result:
    """Tabulate the replacement rate and the mean time between replacements (MTBPR) by month, with bounds.

    `period` makes each row cover the trailing 1, 3 or 12 months, or all months so far. The verdict sets the last twelve
    months against the goal.
    """
    exposure = monthly_exposure(population)

    def summed(values: Floats) -> Floats:
        """Sum monthly values over the chosen trailing number of months, or cumulatively."""
        length = len(values) if period == "cumulative" else int(period)
        return np.convolve(values, np.ones(length))[: len(values)] if len(values) else values

    hours, replacements = summed(exposure.hours), summed(exposure.replacements)
    bounds = _count_bounds(
        replacements, hours, summed(monthly_exposure(population.sensitivity_case or population).hours), level
    )
    reported = report_delay(population).completeness(exposure.months)
    overall = ratio(exposure.replacements.sum(), exposure.hours.sum()) * HOURS_PER_YEAR
    observed, expected = map(summed, observed_and_expected(population))
    table = pd.DataFrame(
        {
            "month": month_keys(exposure.months),
            "units_in_service": exposure.units_in_service.astype(np.int64),
            **rate_columns(hours, replacements, bounds, population.goal_rate),
            "install_failures": summed(exposure.install_failures).astype(np.int64),
            "partial": exposure.months > population.last_full_month,
            "reported_share": reported,
            "filling_in": reported < COMPLETE_ENOUGH,
            "hours_in_service": summed(exposure.hours_in_service),
            "age_adjusted_rate": ratio(observed, expected) * overall,
            "cost": summed(monthly_cost(population, exposure.months)),
        }
    )
    caveats = (*far_date_note(population), *population.caveats(), *filling_in_note(population))
    return Result(table, rate_verdict(population), caveats)


def rate_verdict(population: Population) -> str:
    """Say how the last twelve months' rate stands against the goal, or which question must be answered first."""
    if undecided := deciding_question(population):
        span, (asked, rate) = recent_totals(population), undecided
        otherwise = f"at {percent(rate)}" if rate >= 0 else "at a rate that is not known"
        texts, conditions = (dict.fromkeys(getattr(each, name) for each in asked) for name in ("text", "condition"))
        return (
            f"{' '.join(texts)} Until that is answered, {population.title} has no verdict: it ran at "
            f"{percent(span.rate)} a year in {span.name}, or {otherwise} {' and '.join(conditions)}, against a goal "
            f"of {percent(population.goal_rate or 0)}."
        )
    verdict = goal_verdict(population.title, recent_totals(population), goal_to_judge_by(population))
    basis = gaps_in_brief(population)
    return f"{verdict[:-1]}, {basis}." if basis and recent_totals(population).hours else verdict


def goal_to_judge_by(population: Population) -> float | None:
    """Return the goal rate to compare the recent rate with, or None if there is none or it would be unfair.

    A goal is for all failures. Some of the failures can exceed it, but cannot show that it is met. So under a filter on
    failures, the goal is returned only if the recent rate is clearly worse.
    """
    goal = population.goal_rate
    return None if goal and population.failure_filters and recent_totals(population).against(goal) < 1 else goal


def goal_verdict(title: str, span: PeriodTotals, goal: float | None) -> str:
    """Say what the rate of these months was against the goal, taking the records as they stand."""
    if span.hours_in_service and not span.hours:
        return f"No failure of {title} in {span.name} could have reached the records, so its rate is not known."
    if span.replacements and not span.hours:
        replacements = counted(span.replacements, "replacement")
        return f"{title} had {replacements} in {span.name}, but no hours in service on record, so it has no rate."
    if not span.hours:
        return f"{title} had no hours in service in {span.name}."
    low, high = span.bounds
    if not span.replacements:
        bound = f"its rate is below {percent(high)} a year"
        shown = ""
        if goal:
            shown = ", which beats its goal" if high < goal else ", too little to show that it meets its goal"
        return f"{title} had no replacements in {span.name}: {bound}{shown}."
    if not goal:
        return f"{title} had {counted(span.replacements, 'replacement')} in {span.name}: {percent(span.rate)} a year."
    rates = f"{percent(span.rate)} a year against {percent(goal)}"
    if low > goal:
        return f"{title} ran at {figure(span.rate / goal)} times its goal rate in {span.name}: {rates}."
    if high < goal:
        return f"{title} beat its goal in {span.name}: {rates}."
    return f"{title} was within chance of its goal in {span.name}: {rates}."
