"""Sets a comparison of groups against the part's problems, so that the two tell one story.

A plant can look bad only because it built a bad revision, and a revision good only because the one before it had two
bad lots. The comparison is therefore made again without the units of the problems.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.life.comparison.compare import GroupComparison
from fieldrel.analyses.life.comparison.groups import Group, Grouping, groups_of, values_of
from fieldrel.analyses.life.comparison.ratios import ratios_of_pieces
from fieldrel.analyses.life.life_tables import Subject
from fieldrel.analyses.life.records import Sample
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.errors import NotFoundError
from fieldrel.ledger.codes import FOREVER, NONE
from fieldrel.wording import figure, listed

MOST_PROBLEMS = 3  # whose units are left out, since each one multiplies the reading
_LEAST_LEFT = 0.1  # of a group's units; with fewer, the problem and the group are the same thing


class WithoutProblems(NamedTuple):
    """The hazard ratio of a comparison's two main groups once the units of some problems are left out."""

    scopes: tuple[ProblemScope, ...]
    ratio: float
    low: float
    high: float
    titles: tuple[str, str]  # of the group, and of the reference


def without_problems(
    subject: Subject,
    grouping: Grouping,
    sample: Sample,
    result: GroupComparison,
    scopes: Sequence[ProblemScope],
    level: float,
) -> WithoutProblems | None:
    """Compare a result's two main groups again, without the units of the part's problems.

    A problem that has nearly all of a group, or none of either, stays in. Return None if all of them do.
    """
    if not isinstance(subject, Population):
        return None
    groups, strata, _ = groups_of([subject], grouping, sample)
    by_value = {each.value: each for each in groups}
    pair = [by_value[result.groups[1]], by_value[result.groups[0]]]
    pieces, left_out = [[each] for each in pair], list[ProblemScope]()
    for scope in [each for each in scopes if each.is_of_units][:MOST_PROBLEMS]:
        rest = [[piece for each in own for piece in _outside(each, scope) if piece.units] for own in pieces]
        leaves_enough = all(_units([own]) >= _LEAST_LEFT * whole.units for own, whole in zip(rest, pair, strict=True))
        if leaves_enough and _units(rest) < _units(pieces):
            pieces, left_out = rest, [*left_out, scope]
    if not left_out:
        return None
    try:
        found = ratios_of_pieces(pieces, grouping.adjust, strata, level)
    except NotFoundError:  # no failure is left
        return WithoutProblems(tuple(left_out), np.nan, np.nan, np.nan, (pair[0].title, pair[1].title))
    return WithoutProblems(tuple(left_out), found.ratio[0], found.low[0], found.high[0], (pair[0].title, pair[1].title))


def told_with(result: GroupComparison, without: WithoutProblems | None, level: float) -> GroupComparison:
    """Reword a clear comparison's verdict if the part's problems account for the difference, or else add to it."""
    row = result.table.set_index("value").loc[result.groups[1]]
    if without is None or not row["p_value"] * (len(result.groups) - 1) < 1 - level:
        return result
    (group, reference), units = without.titles, listed(map(_named, without.scopes))
    rest = "no other unit has failed at an age that both groups have reached"
    if not np.isnan(without.ratio):
        rest = f"{group} had no failure" if without.ratio == 0 else f"{reference} had no failure"
    if 0 < without.ratio < np.inf:
        bounds = f"{figure(without.low)} to {figure(without.high)}"
        rest = f"the rate of {group} is {figure(without.ratio)} times that of {reference} ({bounds})"
    is_still_clear = without.low > 1 if not row["ratio"] < 1 else without.high < 1
    if is_still_clear:
        return dataclasses.replace(result, detail=f"Without {units}, {rest}. {result.detail}".strip())
    verdict = f"Only {units} clearly {'fail' if units.startswith('units') or without.scopes[1:] else 'fails'} more."
    detail = f"Without those units, {rest}. With them: {result.verdict[0].lower()}{result.verdict[1:]}"
    return dataclasses.replace(result, verdict=verdict, detail=detail, warning=None)


def _named(scope: ProblemScope) -> str:
    """Name a problem's units as briefly as a comparison does, such as "revision C from Penang"."""
    plants = dict(scope.filters).get("plant")
    others = dataclasses.replace(scope, filters=tuple(each for each in scope.filters if each[0] != "plant"))
    if not others.filters or not (scope.has_open_start and scope.has_open_end):
        return scope.units()
    return f"{others.having} from {listed(plants, last='or')}" if plants else others.having


def _units(pieces: list[list[Group]]) -> int:
    """Count the units in all the pieces of some groups."""
    return sum(piece.units for own in pieces for piece in own)


def _outside(group: Group, scope: ProblemScope) -> Iterator[Group]:
    """Yield pieces of a group that share no unit, and together have all of its units that are not in a scope."""
    for name, values in scope.filters:
        subject, own = group.subject, values_of(group.subject, name)
        others, inside = ([value for value in own if (value in values) == is_in] for is_in in (False, True))
        if others:
            selection = subject.selection.with_values(name, *others)
            yield dataclasses.replace(group, subject=dataclasses.replace(subject, selection=selection))
        if not inside:
            return
        selection = subject.selection.with_values(name, *inside)
        group = dataclasses.replace(group, subject=dataclasses.replace(subject, selection=selection))
    first, last = group.sample.shipped
    start, end = [] if scope.has_open_start else [NONE - 1], [] if scope.has_open_end else [FOREVER + 1]
    for before, after in pairwise([*start, *scope.own_months, *end]):
        if (shipped := (max(before + 1, first), min(after - 1, last)))[0] <= shipped[1]:
            yield dataclasses.replace(group, sample=dataclasses.replace(group.sample, shipped=shipped))
