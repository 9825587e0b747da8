"""One part in brief: its last twelve months, its status and its alerts."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.alerts.alerts import Alert, alerts
from fieldrel.analyses.costs.spending import Spending, spent
from fieldrel.analyses.costs.years import PartYear, year_to
from fieldrel.analyses.overview.part_assumptions import PartAssumptions, part_assumptions
from fieldrel.analyses.overview.typical import FEWEST_FOR_TROUBLE, MonthlyTotals, monthly_totals
from fieldrel.analyses.population.assumptions import gaps_in_brief
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.analyses.problems.whole_part import TYPICAL_MARGIN
from fieldrel.analyses.trends.rates import (
    RECENT_MONTHS,
    PeriodTotals,
    deciding_question,
    goal_to_judge_by,
    rate_verdict,
    recent_totals,
)
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.stats.arguments import ratio

IN_TROUBLE = ("above goal", "above typical")


def status_in_words(status: str) -> str:
    """Return a status for a reader, with "worse than" for "above", since "above goal" reads as praise."""
    return status.replace("above", "worse than")


@dataclass(frozen=True)
class PartStatus:
    """A part's rate over the last twelve months, against its goal or the typical part."""

    name: str
    span: PeriodTotals
    goal_rate: float | None
    benchmark: float | None  # the goal or, without one, the typical part's rate
    question: str | None  # whose answer could change its status
    totals: MonthlyTotals

    @property
    def excess(self) -> float:
        """Return the last twelve months' replacements less those expected at the goal or typical rate.

        It is negative for a part that does better. It is NaN if there is no such rate, or if an open question about the
        records could change the part's status.
        """
        return (
            self.span.replacements - self.benchmark * self.span.years
            if self.benchmark and not self.question
            else np.nan
        )

    @property
    def status(self) -> str:
        """Return the verdict in a few words, such as "above goal", "meets goal" or "too few to tell"."""
        low, high = self.span.bounds
        if not self.span.hours:
            return "not watched" if self.span.hours_in_service else "not in service"
        if self.question:
            return "needs an answer"
        if self.span.replacements < FEWEST_FOR_TROUBLE and not (self.goal_rate and high < self.goal_rate):
            return "too few to tell" if self.benchmark and high > self.benchmark else "no goal"
        if self.goal_rate:
            return "above goal" if low > self.goal_rate else "meets goal" if high < self.goal_rate else "near goal"
        return "above typical" if self.benchmark and low > TYPICAL_MARGIN * self.benchmark else "no goal"


@dataclass(frozen=True)
class PartSummary(PartStatus):
    """A part's status, with its verdict, monthly rates, alerts, costs and assumptions."""

    title: str
    verdict: str
    caveats: tuple[str, ...]
    last_month: PeriodTotals
    units_in_service: int
    monthly_rates: tuple[float, ...]
    alerts: tuple[Alert, ...]
    basis: str  # what its rate rests on, where that is not simply the records
    year: PartYear
    year_before: PartYear
    assumptions: PartAssumptions
    spent: Spending

    @property
    def excess_cost(self) -> float:
        """Return what the replacements beyond the benchmark cost, at the last year's mean cost of a failure."""
        return self.excess * self.year.cost_per_failure


@StoredPerPart
def part_statuses(population: Population) -> PartStatus | None:
    """Return a part's failure rate over the last twelve months with its goal, or None if it has no units.

    The result is a `PartStatus`, which takes much less work than the part's full summary.
    """
    if not len(population.spells):
        return None
    goal, undecided = goal_to_judge_by(population), deciding_question(population)
    return PartStatus(
        name=population.name,
        span=recent_totals(population),
        goal_rate=goal,
        benchmark=goal,
        question=undecided.questions[0].text if undecided else None,
        totals=monthly_totals(population),
    )


@StoredPerPart
def part_summaries(population: Population) -> PartSummary | None:
    """Return all that the overview and the report say of a part, or None if it has no units."""
    status = part_statuses.result(population)
    if status is None:
        return None
    exposure, last = monthly_exposure(population), recent_totals(population).last
    monthly = ratio(exposure.replacements, exposure.hours / HOURS_PER_YEAR)
    rates = dict(zip(exposure.months.tolist(), monthly.tolist(), strict=True))
    return PartSummary(
        **vars(status),
        title=population.title,
        verdict=rate_verdict(population),
        caveats=tuple(population.caveats()),
        last_month=recent_totals(population, 1),
        units_in_service=int(exposure.units_in_service[-1:].sum()),
        monthly_rates=tuple(rates.get(last - back, np.nan) for back in reversed(range(RECENT_MONTHS))),
        alerts=alerts(population),
        basis=gaps_in_brief(population),
        year=year_to(population, last),
        year_before=year_to(population, last - RECENT_MONTHS),
        assumptions=part_assumptions(population),
        spent=spent(population),
    )
