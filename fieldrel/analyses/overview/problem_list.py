"""The problems of every chosen part, largest first, with what has been done about them."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from fieldrel.analyses.alerts.follow_up import CLOSED, WithFollowUps
from fieldrel.analyses.overview.catalogue import typical
from fieldrel.analyses.overview.overview import Overview
from fieldrel.analyses.overview.part_summary import IN_TROUBLE
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.whole_part import part_findings, whole_part_problem
from fieldrel.dates import month_key, utc_now
from fieldrel.errors import NotFoundError
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.notes import FollowUp, follow_ups
from fieldrel.wording import counted, listed

FALSE_DISCOVERIES = 0.1  # of the parts that are given a place, over the whole catalogue
KIND = "problem "  # in a follow-up, before the problem's key


@dataclass(frozen=True)
class TrackedProblem(WithFollowUps):
    """A problem, with the follow-up entries that people have made for it."""

    problem: Problem
    history: tuple[FollowUp, ...]

    @property
    def needs_attention(self) -> bool:
        """Return whether the problem is still going on, and nobody has closed it."""
        return self.problem.current and self.status not in CLOSED

    def entry(self, status: str, owner: str | None, note: str | None, by: str) -> FollowUp:
        """Return a new follow-up entry for this problem, to be stored."""
        problem = self.problem
        return FollowUp(
            problem.part, KIND + problem.where.key, month_key(problem.raised), status, owner, note, by, utc_now()
        )


class _AllProblems(NamedTuple):
    """The problems of all parts, and the largest p-value at which a suspected cause is named."""

    problems: list[Problem]
    cutoff: float  # of p-values


def latest_problems(snapshot: Snapshot) -> _AllProblems:
    """Return the problems of all parts as they stand now, with the p-value up to which a cause is named."""
    return snapshot.cached("problems", lambda: _find_problems(snapshot))


def _find_problems(snapshot: Snapshot) -> _AllProblems:
    """Return the problems of all parts, with the p-value cutoff that a suspected cause had to pass.

    The cutoff holds the false discovery rate over the whole catalogue to 10%, by the Benjamini-Hochberg rule.
    """
    parts = populations(snapshot, Selection())
    named = (found.searched.named if found else () for found in part_findings(parts))
    best = [min((each.p_value for each in own if not each.bad_lots), default=1.0) for own in named]
    discoveries = np.count_nonzero(scipy.stats.false_discovery_control(best) <= FALSE_DISCOVERIES)
    cutoff = FALSE_DISCOVERIES * max(int(discoveries), 1) / len(parts)
    return _AllProblems(_of_parts(parts, cutoff, None), cutoff)


def _of_parts(parts: list[Population], cutoff: float, as_of: int | None) -> list[Problem]:
    """Return these parts' problems: bad lots, and other suspected causes whose p-value is within the cutoff.

    A part whose failure rate is too high even without those also gets a problem of the whole part.
    """
    problems = []
    for found in filter(None, part_findings(parts)):
        # A part's bad lots are the same wherever they are shown, so the other parts have no say in them.
        named = [each for each in found.searched.named if each.bad_lots or each.p_value <= cutoff]
        usual = None if found.goal_rate else typical(parts[0].snapshot, Selection(as_of=as_of)).for_part(found.part)
        whole = whole_part_problem(found, named, usual)
        problems += [*named, *filter(None, [whole])]
    return problems


def problems(snapshot: Snapshot, selection: Selection) -> list[TrackedProblem]:
    """Return the selected parts' problems with their follow-ups, the open ones first and then by extra failures.

    Problems are always found from all of a part's units. The selection's filters only hide the problems that are about
    other units, or about another failure reason.
    """
    if not (chosen := populations(snapshot, dataclasses.replace(selection, pool=False))):
        return []
    latest, as_of = latest_problems(snapshot), selection.as_of
    is_stored = {each.name: as_of is None and each.name in snapshot.listed_parts for each in chosen}
    others = tuple(name for name, stored in is_stored.items() if not stored)
    found = [each for each in latest.problems if is_stored.get(each.part)]
    if others:
        whole = Selection(others, as_of=as_of)
        found += snapshot.cached(
            ("problems", whole), lambda: _of_parts(populations(snapshot, whole), latest.cutoff, as_of)
        )
    entries = [entry for entry in follow_ups(snapshot) if entry.kind.startswith(KIND)]
    followed = [
        TrackedProblem(
            each, tuple(e for e in entries if e.part == each.part and each.where.is_same(e.kind.removeprefix(KIND)))
        )
        for each in found
        if _passes(each, chosen[0].selection)
    ]
    return sorted(followed, key=lambda each: (not each.needs_attention, -each.problem.excess, each.problem.part))


def _passes(problem: Problem, selection: Selection) -> bool:
    """Return whether a problem's segment and reason are compatible with the selection's filters."""
    named = (*problem.where.segment, *([("reason", problem.reason)] if problem.reason else []))
    return all(value in (selection.values(name) or [value]) for name, value in named)


def problem_named(snapshot: Snapshot, selection: Selection, part: str, key: str) -> TrackedProblem:
    """Return the problem of a part that a key names, or raise `NotFoundError` if it has none by that month."""
    own = problems(snapshot, Selection((part,), as_of=selection.as_of))
    for each in sorted(own, key=lambda each: each.problem.where.key != key):
        if each.problem.where.is_same(key):
            return each
    raise NotFoundError(f"{part} has no such problem: it had not been raised by then, or no longer stands out.")


def costliest_first(followed: list[TrackedProblem]) -> list[TrackedProblem]:
    """Sort problems by their extra cost. Those with no known cost come last, in the order that they had."""
    return sorted(followed, key=lambda each: -np.nan_to_num(each.problem.excess_cost, nan=-1))


def problems_heading(followed: list[TrackedProblem]) -> str:
    """Return the heading of a list of problems, which says whether it is sorted by cost or by size."""
    has_costs = any(np.isfinite(each.problem.excess_cost) for each in followed)
    return f"Problems, {'costliest' if has_costs else 'largest'} first"


def problems_verdict(followed: list[TrackedProblem]) -> str:
    """Return a sentence that says how many problems are open, and in which parts."""
    pressing = [each.problem for each in followed if each.needs_attention]
    if not pressing:
        return "No problem is open."
    parts = list(dict.fromkeys(each.part for each in pressing))
    return f"{counted(len(pressing), 'problem is', 'problems are')} open, in {listed(parts, most=3)}."


def with_problems(result: Overview, followed: list[TrackedProblem]) -> str:
    """Return the overview's verdict text, with a sentence on the open problems put first where that is needed.

    It is needed if a problem is open though no part is in trouble or awaits an answer, since the verdict alone would
    then sound like an all-clear.
    """
    is_calm = not any(part.status in IN_TROUBLE or part.question for part in result.parts)
    is_open = any(each.needs_attention for each in followed)
    return f"{problems_verdict(followed)} {result.verdict}" if is_calm and is_open else result.verdict


def problems_table(followed: list[TrackedProblem]) -> pd.DataFrame:
    """Return a table with a row for each problem."""
    rows = [_row(each) for each in followed]
    columns = "part shape first_month last_month segment reason raised current observed expected excess excess_cost"
    columns += " units_exposed more_expected summary status owner p_value problem suspect_ship_months"
    return pd.DataFrame(rows, columns=columns.split())


def _row(followed: TrackedProblem) -> tuple[object, ...]:
    """Return one problem's values, in the order of the table's columns."""
    problem, where = followed.problem, followed.problem.where
    return (
        problem.part,
        where.shape,
        month_key(where.first_month),
        month_key(where.last_month),
        where.segment_text or None,
        problem.reason,
        month_key(problem.raised),
        problem.current,
        problem.observed,
        problem.expected,
        problem.excess,
        problem.excess_cost,
        problem.units_exposed,
        problem.more_expected,
        problem.account,
        followed.status,
        followed.owner,
        problem.p_value,
        where.key,
        " ".join(map(month_key, problem.bad_lots)) or None,
    )
