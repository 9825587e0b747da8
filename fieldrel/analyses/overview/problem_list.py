"""The problems of every chosen part, largest first, with what has been done about them."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.alerts.follow_up import CLOSED, WithFollowUps
from fieldrel.analyses.overview.current_findings import current_findings
from fieldrel.analyses.overview.overview import Overview
from fieldrel.analyses.overview.part_summary import IN_TROUBLE
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.problem import Problem
from fieldrel.dates import month_key, utc_now
from fieldrel.errors import NotFoundError
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.notes import FollowUp, follow_ups
from fieldrel.wording import counted, listed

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


def problems(snapshot: Snapshot, selection: Selection) -> list[TrackedProblem]:
    """Return the selected parts' problems with their follow-ups, the open ones first and then by extra failures.

    Problems are always found from all of a part's units. The selection's filters only hide the problems that are about
    other units, or about another failure reason.
    """
    if not (chosen := populations(snapshot, dataclasses.replace(selection, pool=False))):
        return []
    found = current_findings(snapshot, [each.name for each in chosen], selection.as_of)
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
