"""The reasons that make up the excess of a whole part, which has no sound units to be compared with."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.trends.rates import PeriodTotals
from fieldrel.dates import months_of
from fieldrel.ledger.spells import NOT_RECORDED

MOST_REASONS = 3  # that are named
ENOUGH = 2 / 3  # of the excess, for the reasons that are named to make it up
_FEWEST_BEFORE = 20  # failures with a reason, to show what the usual mix was


class ReasonCounts(NamedTuple):
    """A part's failures by recorded reason, in its latest twelve months and before them."""

    recent: dict[str, int]
    before: dict[str, int]


class LeadingReason(NamedTuple):
    """A reason behind a part's excess."""

    name: str
    of_failures: float  # its share of the failures that have a reason
    of_excess: float


def reason_counts(population: Population, span: PeriodTotals) -> ReasonCounts:
    """Count the failures that have a reason, within a span of months and before it."""
    failed = population.spells.where(population.counted(population.spells))
    (codes, reasons), months = failed.coded("reason"), months_of(np.minimum(failed.end, population.through))
    periods = (months >= span.first) & (months <= span.last), months < span.first
    counts = (np.bincount(codes, failed.units * period, len(reasons)) for period in periods)
    return ReasonCounts(
        *({name: int(n) for name, n in zip(reasons, own, strict=True) if n and name != NOT_RECORDED} for own in counts)
    )


def leading_reasons(
    counts: ReasonCounts, failures: int, named: list[Problem], allowed: float, at_past_rate: float
) -> list[LeadingReason]:
    """Return the fewest reasons that make up most of a part's recent failures beyond those `allowed`.

    `failures` are all the recent ones, of which the `named` problems explain some. `at_past_rate` are those that the
    part would have had at its earlier rate. Each reason is allowed its earlier failures and, if those were too
    many already, the commonest are cut to one level. So a reason that has grown comes first.
    """
    known = sum(counts.recent.values())
    if known < failures / 3 or len(counts.recent) < 2:
        return []
    had: dict[str, float] = {name: count * failures / known for name, count in counts.recent.items()}
    for problem in named:
        if problem.reason in had:
            had[problem.reason] = max(had[problem.reason] - max(problem.excess_of_late, 0), 0)
    total, before = sum(had.values()), Counter(counts.before)
    # A reason that is no longer seen has most likely been renamed, and the earlier mix then says nothing.
    is_comparable = before.total() >= _FEWEST_BEFORE and sum(before[name] for name in had) > 0.9 * before.total()
    earlier = {name: at_past_rate * before[name] / before.total() if is_comparable else total for name in had}
    usual = np.sort([min(had[name], earlier[name]) for name in had])
    level = np.max((allowed - usual.cumsum() + usual) / np.arange(len(usual), 0, -1))
    level = level if usual.sum() > allowed else np.inf
    excess = {name: float(had[name] - min(had[name], earlier[name], level)) for name in had}
    leading: list[LeadingReason] = []
    for name in sorted(excess, key=lambda name: (-excess[name], name))[:MOST_REASONS]:
        if excess[name] and sum(each.of_excess for each in leading) < ENOUGH:
            leading.append(LeadingReason(name, had[name] / total, excess[name] / sum(excess.values())))
    return leading
