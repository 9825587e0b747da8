"""The register's problems for any selection, the open ones first, and the sentences that sum them up."""

import dataclasses
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.overview.current_findings import current_findings
from fieldrel.analyses.overview.overview import Overview
from fieldrel.analyses.overview.part_summary import IN_TROUBLE
from fieldrel.analyses.population.population import populations, populations_with_components
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.register.description import Assessment
from fieldrel.analyses.register.tracked import TrackedProblem, action_in_words, tracked
from fieldrel.analyses.register.updating import records_by_part, replayed, up_to_date
from fieldrel.dates import month_name
from fieldrel.errors import NotFoundError
from fieldrel.ledger.spellings import PART
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.notes import follow_ups
from fieldrel.warehouse.workspace.register import Register, revision, store_if_unchanged, stored_register
from fieldrel.wording import counted, listed


class _Today(NamedTuple):
    """The register with today's findings attached, and its problems."""

    register: Register
    problems: list[TrackedProblem]
    is_stored: bool


def update_register(snapshot: Snapshot, parts: tuple[str, ...] = ()) -> _Today:
    """Return the register as the snapshot's records make it, and store that if the stored one is behind.

    Every import ends with a call. So does every reader, which is how a warehouse that has just been upgraded gets its
    numbers. Any part but a listed one or its component joins the register once it is among the `parts` asked for.
    """
    always = {*snapshot.listed_parts, *(name for name, each in snapshot.components.items() if each.is_used)}
    unlisted = tuple(name for name in parts if name in snapshot.parts and name not in always)

    def work_out() -> _Today:
        """Attach the findings of the listed parts, and of any other that has a problem or is asked for."""
        stored = stored_register(snapshot)
        followed_up = snapshot.spellings.of_all(PART, (each.part for each in follow_ups(snapshot)))
        names = {*always, *unlisted, *records_by_part(snapshot, stored), *followed_up}
        names &= snapshot.parts.keys()
        register = up_to_date(snapshot, stored, current_findings(snapshot, sorted(names), None) if names else [])
        assessed = [(each, Assessment.from_json(each.assessment or "")) for each in register.problems.values()]
        return _Today(register, tracked(register, assessed), register == stored)

    key = "problems today", revision(snapshot.connection), len(follow_ups(snapshot)), unlisted
    if not (today := snapshot.cached(key, work_out)).is_stored:
        store_if_unchanged(snapshot, today.register)
    return today


def problems(snapshot: Snapshot, selection: Selection) -> list[TrackedProblem]:
    """Return the selected parts' problems, the open ones first and then by extra failures.

    Problems are always found from all of a part's units. The selection's filters only hide the problems that are about
    other units, or about another failure reason. A product has the problems of its components too.
    """
    apart = dataclasses.replace(selection, pool=False)
    if not (chosen := populations(snapshot, apart)):
        return []
    names, own = (
        tuple(each.name for each in populations_with_components(snapshot, apart)),
        {each.name for each in chosen},
    )
    is_of_all = not (selection.parts or selection.values("family"))

    def is_in_chosen(problem: Problem) -> bool:
        """Tell whether a problem is of a chosen part, or of a component that has failed in one."""
        return problem.part in own or (problem.part in names and not own.isdisjoint(problem.products or own))

    followed = [
        each
        for each in _as_of(snapshot, names, selection.as_of)
        if each.is_listed and _passes(each, chosen[0].selection) and (is_of_all or is_in_chosen(each.problem))
    ]
    return sorted(followed, key=lambda each: (not each.needs_attention, -each.problem.excess, each.problem.part))


def _as_of(snapshot: Snapshot, parts: tuple[str, ...], as_of: int | None) -> list[TrackedProblem]:
    """Return the register's problems today, or else these parts' as of a month."""
    today = update_register(snapshot, parts)
    if as_of is None:
        return today.problems

    def replay() -> list[TrackedProblem]:
        """Match the findings of that month with the register."""
        findings = current_findings(snapshot, parts, as_of)
        names = list(dict.fromkeys([*parts, *(each.part for each in findings)]))
        return tracked(today.register, replayed(snapshot, today.register, names, findings, as_of))

    return snapshot.cached(("problems then", revision(snapshot.connection), parts, as_of), replay)


def _passes(followed: TrackedProblem, selection: Selection) -> bool:
    """Tell whether a selection's filters leave any of a problem's units, and its reason."""
    return any(
        each.problem.where.passes(selection)
        and (not each.problem.reason or each.problem.reason in (selection.values("reason") or [each.problem.reason]))
        for each in followed.pieces.values()
    )


def problem_named(snapshot: Snapshot, selection: Selection, name: str) -> TrackedProblem:
    """Return the problem that a number or a key names, as of the selection's month, or raise `NotFoundError`.

    The number of a problem that was merged into another leads to that one. A key, which names a problem's units, needs
    the selection to name its part, and may be from an earlier month.
    """
    name = name.strip().removeprefix("#")
    if not (name.isascii() and name.isdecimal() and len(name) < 19):
        return _with_key(snapshot, selection, name)
    found = next((each for each in update_register(snapshot).problems if int(name) in each.pieces), None)
    if found is None:
        raise NotFoundError(f"There is no problem {name}. `fieldrel table problems` lists them.")
    if selection.as_of is None:
        return found
    parts = (found.problem.part,) if found.problem.part in snapshot.parts else ()
    for each in _as_of(snapshot, parts, selection.as_of):
        if each.id == found.id:
            return each
    raise NotFoundError(f"Problem {found.heading} had not been raised by {month_name(selection.as_of)}.")


def _with_key(snapshot: Snapshot, selection: Selection, key: str) -> TrackedProblem:
    """Return the problem of the selected parts that has, or has had, a key."""
    own = problems(snapshot, Selection(selection.parts, as_of=selection.as_of))
    exact = [each for each in own if each.problem.where.key == key]
    found = (
        exact or [each for each in own if key in each.keys] or [each for each in own if each.problem.where.is_same(key)]
    )
    if len({each.problem.part for each in found}) > 1:
        raise NotFoundError("Several parts have such a problem. Name the part, or give the problem's id.")
    if not found:
        whose = listed(selection.parts) or "The company"
        raise NotFoundError(f"{whose} has no such problem, or had none by then. Give its id, from the table problems.")
    return found[0]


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


def overdue_actions(followed: list[TrackedProblem]) -> list[str]:
    """Return a line for each action that is past its date, the longest overdue first."""
    late = sorted(((action, each) for each in followed for action in each.overdue), key=lambda pair: pair[0].due)
    return [f"{each.short_name}: {action_in_words(action)}" for action, each in late]


def with_problems(result: Overview, followed: list[TrackedProblem]) -> str:
    """Return the overview's verdict text, with a sentence on the open problems put first where that is needed.

    It is needed if a problem is open though no part is in trouble or awaits an answer, since the verdict alone would
    then sound like an all-clear.
    """
    is_calm = not any(part.status in IN_TROUBLE or part.question for part in result.parts)
    is_open = any(each.needs_attention for each in followed)
    return f"{problems_verdict(followed)} {result.verdict}" if is_calm and is_open else result.verdict
