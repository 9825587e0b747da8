"""Makes one problem of a cause that shows both in a component and in the products that hold it."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.analyses.problems.open_claims import rests_on_open_claims
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.problems.whole_part import part_findings
from fieldrel.arrays import Bools
from fieldrel.dates import months_of
from fieldrel.dimensions import GROUPED
from fieldrel.ledger.components.sockets import PRODUCT

WHOLE_PART = ""  # in place of a scope's key: the part's last twelve months, in which any problem of the whole part lies
_MANY_COMPONENTS = 3  # so many with one problem point to the machine, and not to any of them
_MUCH_WORSE = 2.0  # a component that is so many times worse again than its machines has a cause of its own


class Overlap(NamedTuple):
    """How many failures of a component's problem lie in one product, and in each of that product's problems."""

    failures: float
    within: dict[str, float]  # by the key of the product's problem


Overlaps = dict[str, dict[str, Overlap]]  # by the key of the component's problem, and by product


@StoredPerPart
def failures_in_products(component: Population) -> Overlaps:
    """Count where the failures of each of a component's findings lie among its products and their findings.

    A finding that rests on open claims is left out.
    """
    own = part_findings.result(component)
    if own is None:
        return {}
    names, as_of = tuple(component.members[0].products), component.selection.as_of
    of_products = part_findings(populations(component.snapshot, Selection(names, as_of=as_of)))
    named = [each for found in (own, *of_products) if found for each in found.searched.named]
    are_grouped = all(name in (*GROUPED, "product") for each in named for name, _ in each.where.filters)
    failures = component.spells if are_grouped else component.unit_spells(only_returns=True)
    failures = failures.where(component.counted(failures))
    is_recent = (months_of(failures.end) >= own.span.first) & (months_of(failures.end) <= own.span.last)

    def scopes(problems: Sequence[Problem]) -> dict[str, Bools]:
        """Mark the component's failures that lie in each of these problems, and in the last twelve months."""
        return {each.where.key: each.where.holds_failures(failures) for each in problems} | {WHOLE_PART: is_recent}

    settled = scopes(
        [each for each in own.searched.named if each.bad_lots or not rests_on_open_claims(component, each)]
    )
    overlaps: Overlaps = {key: {} for key in settled}
    for product, found in zip(names, of_products, strict=True):
        of_product, theirs = failures.has(PRODUCT, [product]), scopes(found.searched.named if found else ())
        for key, inside in settled.items():
            if (weights := failures.units * (inside & of_product)).any():
                within = {their_key: float(weights @ mask) for their_key, mask in theirs.items()}
                overlaps[key][product] = Overlap(float(weights.sum()), within)
    return overlaps


def one_for_each_cause(problems: Sequence[Problem], overlaps: Mapping[str, Overlaps]) -> list[Problem]:
    """Return the problems without those that only repeat another, and with the products of each component's.

    `overlaps` are by component. A product's problem goes if its components' problems make up half of its excess. But
    where it takes in many components alike, the cause is in the machine, and their problems go instead.
    """
    of_components = [each for each in problems if _key(each) in overlaps.get(each.part, ())]
    spread = {id(each): overlaps[each.part][_key(each)] for each in of_components}
    totals = {key: max(sum(each.failures for each in own.values()), 1) for key, own in spread.items()}
    kept, taken_in, already_counted = [], Counter[int](), defaultdict[str, float](float)
    repeats = defaultdict[int, list[tuple[str, ProblemScope]]](list)
    # Problems of a whole part come last, since they leave out what the part's narrower ones explain.
    for problem in sorted((each for each in problems if each.part not in overlaps), key=lambda each: not _key(each)):
        shared = [
            (each, overlap.within.get(_key(problem), 0.0), overlap.failures)
            for each in of_components
            if (overlap := spread[id(each)].get(problem.part))
        ]
        shares = {id(each): count * each.excess / totals[id(each)] for each, count, _ in shared}
        explained = sum(shares.values())
        alike = [(each, count) for each, count, of_product in shared if _is_alike(each, problem, count / of_product)]
        if not _key(problem):
            explained -= already_counted[problem.part]
        already_counted[problem.part] += max(problem.excess_of_late, 0)
        if explained < problem.excess / 2 or len({each.part for each, _ in alike}) >= _MANY_COMPONENTS:
            kept.append(problem)
            taken_in.update({id(each): count for each, count in alike})
        elif shares:
            repeats[max(shares, key=shares.__getitem__)].append((problem.part, problem.where))
    for each in of_components:
        if taken_in[id(each)] <= totals[id(each)] / 2:
            largest_first = sorted(spread[id(each)].items(), key=lambda item: -item[1].failures)
            products = tuple(name for name, _ in largest_first)
            kept.append(dataclasses.replace(each, products=products, takes_in=tuple(repeats[id(each)])))
    return kept


def _key(problem: Problem) -> str:
    """Return the key under which a problem's overlaps are kept."""
    return WHOLE_PART if problem.where.shape in ("age", "goal") else problem.where.key


def _is_alike(of_component: Problem, of_product: Problem, share_inside: float) -> bool:
    """Tell whether a component's problem lies mostly within a product's narrow one, and is not much more severe."""
    ratios = [each.observed / np.maximum(each.expected, 1e-9) for each in (of_component, of_product)]
    return bool(_key(of_product) and share_inside > 0.5 and ratios[0] < _MUCH_WORSE * ratios[1])
