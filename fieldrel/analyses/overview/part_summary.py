"""Each part in brief: its last twelve months, its status and its alerts."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.alerts.alerts import Alert, alerts
from fieldrel.analyses.costs.years import Year, year_to
from fieldrel.analyses.overview.stored_results import StoredResult
from fieldrel.analyses.overview.typical import FEWEST_FOR_TROUBLE, typical
from fieldrel.analyses.population.assumptions import short_basis
from fieldrel.analyses.population.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.whole_part import TYPICAL_MARGIN
from fieldrel.analyses.trends.rates import (
    RECENT_MONTHS,
    Span,
    deciding_question,
    goal_to_judge_by,
    rate_verdict,
    recent,
)
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.stats.arguments import ratio
from fieldrel.warehouse.snapshot import Snapshot

IN_TROUBLE = ("above goal", "above typical")


def in_words(status: str) -> str:
    """ "Above goal" reads as praise."""
    return status.replace("above", "worse than")


@dataclass(frozen=True)
class PartSummary:
    name: str
    title: str
    verdict: str
    caveats: tuple[str, ...]
    span: Span
    last_month: Span
    units_in_service: int
    goal_rate: float | None
    monthly_rates: tuple[float, ...]
    alerts: tuple[Alert, ...]
    benchmark: float | None  # the goal or, without one, the typical part's rate
    question: str | None  # whose answer could change its status
    basis: str  # what its rate rests on, where that is not simply the records
    year: Year
    year_before: Year

    @property
    def excess_cost(self) -> float:
        each = self.year.cost / self.span.replacements if self.span.replacements else self.year.price
        return self.excess * each

    @property
    def excess(self) -> float:
        return (
            self.span.replacements - self.benchmark * self.span.years
            if self.benchmark and not self.question
            else np.nan
        )

    @property
    def status(self) -> str:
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


def summaries(
    snapshot: Snapshot, selection: Selection, *, with_alerts: bool = True
) -> tuple[list[PartSummary], float | None]:
    """Also the typical rate, where some part has no goal."""
    chosen = populations(snapshot, selection)
    everything = dataclasses.replace(selection.with_values("family"), parts=(), pool=False)
    if everything == Selection() and not selection.pool:
        names = {each.name for each in chosen}
        found = [each for each in latest_summaries(snapshot) if each.name in names]
    else:
        found = [_summary(each, with_alerts=with_alerts) for each in chosen if len(each.spells)]
    with_goal = {each.name for each in chosen if each.goal_rate}
    if all(each.name in with_goal for each in found):
        return found, None
    usual = typical(snapshot, everything)
    return [
        each if each.name in with_goal else dataclasses.replace(each, benchmark=usual.for_part(each.name))
        for each in found
    ], usual.rate


@StoredResult
def latest_summaries(snapshot: Snapshot) -> list[PartSummary]:
    return [_summary(each) for each in populations(snapshot, Selection()) if len(each.spells)]


Statuses = dict[str, str]  # by part


def statuses_as_of(snapshot: Snapshot, selection: Selection, month: int) -> Statuses:
    if selection == Selection() and (stored := last_months_statuses(snapshot))[0] == month:
        return stored[1]
    return _statuses(snapshot, dataclasses.replace(selection, as_of=month))


@StoredResult
def last_months_statuses(snapshot: Snapshot) -> tuple[int, Statuses]:
    month = max((each.span.last for each in latest_summaries(snapshot)), default=1) - 1
    return month, _statuses(snapshot, Selection(as_of=month))


def _statuses(snapshot: Snapshot, selection: Selection) -> Statuses:
    found, _ = snapshot.cached(("statuses", selection), lambda: summaries(snapshot, selection, with_alerts=False))
    return {each.name: each.status for each in found}


def _summary(population: Population, *, with_alerts: bool = True) -> PartSummary:
    exposure, span = monthly_exposure(population), recent(population)
    rates = dict(
        zip(exposure.months.tolist(), ratio(exposure.replacements, exposure.hours / HOURS_PER_YEAR), strict=True)
    )
    return PartSummary(
        name=population.name,
        title=population.title,
        verdict=rate_verdict(population),
        caveats=tuple(population.caveats()),
        span=span,
        last_month=recent(population, 1),
        units_in_service=int(exposure.units_in_service[-1:].sum()),
        goal_rate=goal_to_judge_by(population),
        monthly_rates=tuple(float(rates.get(span.last - back, np.nan)) for back in reversed(range(RECENT_MONTHS))),
        alerts=alerts(population) if with_alerts else (),
        benchmark=goal_to_judge_by(population),
        question=question.text if (question := deciding_question(population)) else None,
        basis=short_basis(population),
        year=year_to(population, span.last),
        year_before=year_to(population, span.last - RECENT_MONTHS),
    )
