"""Makes one problem of a cause that shows both in a component and in the products that hold it."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.analyses.problems.open_claims import rests_on_open_claims
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.problems.whole_part import PartFindings, part_findings
from fieldrel.arrays import Bools
from fieldrel.dates import months_of
from fieldrel.dimensions import GROUPED
from fieldrel.ledger.components.sockets import PRODUCT
from fieldrel.ledger.spells import Spells

WHOLE_PART = ""  # in place of a scope's key: the part's last twelve months, in which any problem of the whole part lies
_SLIPS = 0.02  # the share of replacements that may be booked on a wrong machine
_MANY_COMPONENTS = 3  # so many with one problem point to the machine, and not to any of them
_MUCH_WORSE = 2.0  # a component that is so many times worse again than the others has a cause of its own


class Overlap(NamedTuple):
    """How many failures of a component's problem lie in one product, and in each of that product's problems."""

    failures: float
    within: dict[str, float]  # by the key of the product's problem
    beyond: dict[str, float]  # of those, the ones that would not lie there had they been spread like all others


Overlaps = dict[str, dict[str, Overlap]]  # by the key of the component's problem, and by product


@StoredPerPart
def failures_in_products(component: Population) -> Overlaps:
    """Count where the failures of each of a component's findings lie among its products and their findings.

    A finding is left out if it rests on open claims, or on a guess at which machines hold the component.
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

    sound = [each for each in own.searched.named if not _rests_on_a_guess(component, each, failures)]
    settled = scopes([each for each in sound if each.bad_lots or not rests_on_open_claims(component, each)])
    overlaps: Overlaps = {key: {} for key in settled}
    for product, found in zip(names, of_products, strict=True):
        of_product, theirs = failures.has(PRODUCT, [product]), scopes(found.searched.named if found else ())
        usual = {WHOLE_PART: 0.0} | (_usual_shares(found) if found else {})
        for key, inside in settled.items():
            if total := float((weights := failures.units * (inside & of_product)).sum()):
                within = {name: float(weights @ mask) for name, mask in theirs.items()}
                beyond = {name: max(within[name] - total * usual[name], 0) / (1 - usual[name]) for name in within}
                overlaps[key][product] = Overlap(total, within, beyond)
    return overlaps


def _usual_shares(product: PartFindings) -> dict[str, float]:
    """Return for each of a product's findings the share of its failures that would lie there with nothing wrong."""
    total = sum(product.replacements)
    return {each.where.key: min(each.expected / max(total - each.excess, 1), 0.9) for each in product.searched.named}


def _rests_on_a_guess(component: Population, finding: Problem, failures: Spells) -> bool:
    """Tell whether a finding may show only where a component is, which no bill of materials says.

    One product may hold more of it than another, and ship months with next to no replacement may hold none.
    """
    if not any(each.is_assumed for each in component.members[0].holdings) or not finding.where.is_of_units:
        return False
    names = {name for name, _ in finding.where.filters}
    elsewhere = float(failures.units @ ~finding.where.holds_failures(failures))
    return names == {"product"} or (names <= {"product"} and elsewhere <= _SLIPS * finding.observed)


class _Share(NamedTuple):
    """A component's problem, with how it lies in one product."""

    problem: Problem
    overlap: Overlap
    excess_of_each: float  # of its failures, in all products


def one_for_each_cause(problems: Sequence[Problem], overlaps: Mapping[str, Overlaps]) -> list[Problem]:
    """Return the problems without those that only repeat another, and with the products of each component's.

    `overlaps` are by component. A product's problem goes if its components' problems make up half of its excess. But
    where it takes in many components alike, the cause is in the machine, and their problems go instead.
    """
    spread = {each: overlaps[each.part][_key(each)] for each in problems if _key(each) in overlaps.get(each.part, ())}
    totals = {each: max(sum(overlap.failures for overlap in own.values()), 1) for each, own in spread.items()}
    kept, taken_in, of_narrower = [], defaultdict[Problem, float](float), defaultdict[str, float](float)
    repeats = defaultdict[Problem, list[tuple[str, ProblemScope]]](list)
    # Problems of a whole part come last, since they leave out what the part's narrower ones explain.
    for problem in sorted((each for each in problems if each.part not in overlaps), key=lambda each: not _key(each)):
        key = _key(problem)
        shares = [
            _Share(each, own[problem.part], each.excess / totals[each])
            for each, own in spread.items()
            if problem.part in own and (_key(each) or not key)  # wear is in a narrow problem's baseline too
        ]
        explained = {each.problem: each.overlap.beyond.get(key, 0) * each.excess_of_each for each in shares}
        is_repeat = sum(explained.values()) - (0 if key else of_narrower[problem.part]) >= problem.excess / 2
        of_narrower[problem.part] += max(problem.excess_of_late, 0)
        if alike := _alike(shares, key):
            kept.append(problem)
            for each in alike:
                taken_in[each.problem] += each.overlap.within[key]
        elif not is_repeat:
            kept.append(problem)
        elif explained and bool(_key(cause := max(explained, key=explained.__getitem__))) == bool(key):
            repeats[cause].append((problem.part, problem.where))
    for problem, own in spread.items():
        if taken_in[problem] <= totals[problem] / 2:
            products = tuple(name for name, _ in sorted(own.items(), key=lambda item: -item[1].failures))
            kept.append(dataclasses.replace(problem, products=products, takes_in=tuple(repeats[problem])))
    return kept


def _key(problem: Problem) -> str:
    """Return the key under which a problem's overlaps are kept."""
    return WHOLE_PART if problem.where.shape in ("age", "goal") else problem.where.key


def _alike(shares: Sequence[_Share], key: str) -> list[_Share]:
    """Return the components' problems that lie in a product's narrow one and are about as severe, if many do."""
    inside = [each for each in shares if key and each.overlap.beyond.get(key, 0) > each.overlap.failures / 2]
    ratios = np.array([each.problem.observed / max(each.problem.expected, 1e-9) for each in inside])
    alike = [each for each, own in zip(inside, ratios, strict=True) if own < _MUCH_WORSE * np.median(ratios)]
    return alike if len({each.problem.part for each in alike}) >= _MANY_COMPONENTS else []
