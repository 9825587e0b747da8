"""What the search finds in every part today, or as of a month, before the register gives it numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.overview.catalogue import typical
from fieldrel.analyses.population.population import Population, populations_with_components
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.shared_causes import failures_in_products, one_for_each_cause
from fieldrel.analyses.problems.whole_part import part_findings, whole_part_problem
from fieldrel.warehouse.snapshot import Snapshot

FALSE_DISCOVERIES = 0.1  # of the parts that are given a place, over the whole catalogue


def current_findings(snapshot: Snapshot, parts: Sequence[str], as_of: int | None) -> list[Problem]:
    """Return the problems that stand out in these parts, today or as of a month."""
    latest = _latest_problems(snapshot)
    is_stored = {
        name: as_of is None and (name in snapshot.listed_parts or name in snapshot.components) for name in parts
    }
    found = [each for each in latest.problems if is_stored.get(each.part)]
    if others := tuple(name for name, stored in is_stored.items() if not stored):
        products = (product for name in others for product in snapshot.parts[name].products)
        whole = Selection(tuple(dict.fromkeys([*others, *products])), as_of=as_of)
        related = snapshot.cached(
            ("problems", whole), lambda: _of_parts(populations_with_components(snapshot, whole), latest.cutoff, as_of)
        )
        found += [each for each in related if each.part in others]
    return found


class _AllProblems(NamedTuple):
    """The problems of all parts, and the largest p-value at which a suspected cause is named."""

    problems: list[Problem]
    cutoff: float  # of p-values


def _latest_problems(snapshot: Snapshot) -> _AllProblems:
    """Return the problems of all parts as they stand now, with the p-value up to which a cause is named."""
    return snapshot.cached("problems", lambda: _find_problems(snapshot))


def _find_problems(snapshot: Snapshot) -> _AllProblems:
    """Return the problems of all parts, with the p-value cutoff that a suspected cause had to pass.

    The cutoff holds the false discovery rate over the whole catalogue to 10%, by the Benjamini-Hochberg rule.
    """
    parts = populations_with_components(snapshot, Selection())
    named = (found.searched.named if found else () for found in part_findings(parts))
    best = [min((each.p_value for each in own if not each.bad_lots), default=1.0) for own in named]
    steps = FALSE_DISCOVERIES * np.arange(1, len(parts) + 1) / len(parts)  # scipy.stats would slow every import
    cutoff = float(steps[np.sort(best) <= steps].max(initial=steps[0]))
    return _AllProblems(_of_parts(parts, cutoff, None), cutoff)


def _of_parts(parts: list[Population], cutoff: float, as_of: int | None) -> list[Problem]:
    """Return these parts' problems: bad lots, and other suspected causes whose p-value is within the cutoff.

    A part whose failure rate is too high even without those also gets a problem of the whole part. A cause
    that shows in a component and in its products is one problem.
    """
    problems, components = [], [each for each in parts if each.members[0].holdings]
    for found in filter(None, part_findings(parts)):
        # A part's bad lots are the same wherever they are shown, so the other parts have no say in them.
        named = [each for each in found.searched.named if each.bad_lots or each.p_value <= cutoff]
        usual = typical(parts[0].snapshot, Selection(as_of=as_of)).for_part(found.part)
        whole = whole_part_problem(found, named, usual)
        problems += [*named, *filter(None, [whole])]
    overlaps = zip((each.name for each in components), failures_in_products(components), strict=True)
    return one_for_each_cause(problems, dict(overlaps)) if components else problems
