"""Tells which stored problem a finding of the search is, by the failures that the two share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel.analyses.alerts.follow_up import CLOSED
from fieldrel.analyses.problems.cells import PartCells
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.register.description import Description, has_same_segment, is_of_the_part, with_months
from fieldrel.analyses.register.measuring import measured
from fieldrel.analyses.register.renaming import has_its_failures
from fieldrel.warehouse.workspace.register import ProblemMonth, StoredProblem

MOST = 0.5  # two problems are one if either explains this share of the other's extra failures
# The gain in log-likelihood that a description needs to replace the stored one.
GAIN_FOR_OTHER_MONTHS, GAIN_FOR_OTHER_UNITS = 2.0, 5.0
SHARE_FOR_OTHER_UNITS = 0.1  # and of the stored one's, since mere scatter between large lots gains a lot


@dataclass(frozen=True)
class Known:
    """A stored problem as it stood before this month's findings."""

    record: StoredProblem
    description: Description
    is_settled: bool  # its description is from a month that still stands, and so is not given up lightly
    last_month: ProblemMonth | None  # of the months before this one


@dataclass
class Matches:
    """What becomes of a part's stored problems, by their numbers, and of its findings."""

    descriptions: dict[int, Description] = field(default_factory=dict)
    findings: dict[int, Problem] = field(default_factory=dict)  # several problems can share one
    covered_by: dict[int, int] = field(default_factory=dict)
    with_more: set[int] = field(default_factory=set)  # that hold a further finding, which their own leaves out
    new: list[Problem] = field(default_factory=list)


class _Link(NamedTuple):
    """How closely a stored problem and a finding are related."""

    rank: int  # 2 for the same failures, 1 for shared ones, and 0 between the whole part and some of it
    strength: float
    holds: float  # the share of the finding's extra failures that lie in the stored problem
    explains: float = 0.0  # the share of them that the stored problem's own rate accounts for


def match(part: PartCells, known: Sequence[Known], findings: Sequence[Problem]) -> Matches:
    """Attach a part's findings to its stored problems, and decide which descriptions change.

    Each finding goes to the closest problem that is still free. A problem that is left over shares the finding that
    explains it. A finding that is left over is new, unless a stored description holds it already.
    """
    links = {(k, f): _link(part, each, finding) for k, each in enumerate(known) for f, finding in enumerate(findings)}
    pairs = [(link, k, f) for (k, f), link in links.items() if link]
    # Where two problems grow into one finding, it goes to the one that has an owner.
    pairs.sort(key=lambda pair: (not (pair[0].rank and known[pair[1]].record.owner), -pair[0].rank, -pair[0].strength))
    by_hand = [(link, f) for link, k, f in pairs if known[k].record.is_described_by_hand]
    held_by_hand = [sum(link.holds for link, own in by_hand if own == f) for f in range(len(findings))]
    holder: dict[int, int] = {}
    for link, k, f in pairs:
        may_hold = held_by_hand[f] >= MOST if known[k].record.is_described_by_hand else _may_hold(known[k], link)
        if may_hold and f not in holder and k not in holder.values():
            holder[f] = k
    # Where the search names some of a problem's units apart, they neither revive nor swell a second problem.
    covered_by = {}
    for link, wider, f in pairs:
        k = holder.get(f, wider)
        is_explained = k != wider and wider in holder.values() and min(link.holds, link.explains) >= MOST
        if is_explained and _is_weak_holder(known[k], links[k, f]):
            covered_by[known[holder.pop(f)].record.id] = known[wider].record.id
    shared: dict[int, int] = {}
    for link, k, f in pairs:
        if f in holder and k not in holder.values() and (link.rank or known[k].record.is_described_by_hand):
            shared.setdefault(k, f)

    result = Matches({each.record.id: each.description for each in known}, covered_by=covered_by)
    for f, k in holder.items():
        sharing = [known[other] for other, own in shared.items() if own == f]
        _attach(result, part, findings[f], known[k], sharing, is_renamed=_has_lost_its_failures(part, known[k]))
    for f in (f for f in range(len(findings)) if f not in holder):
        holding = [
            known[k].record.id
            for link, k, own in pairs
            if own == f and link.rank and link.holds >= MOST and k in holder.values()
            if link.explains >= MOST or _has_stood(result, known[k])
        ]
        result.with_more |= set(holding[:1])
        result.new += [] if holding else [findings[f]]
    return result


def _is_weak_holder(known: Known, link: _Link | None) -> bool:
    """Tell whether a problem that the search described was over, or has only a small share of its finding."""
    was_over = known.last_month is not None and known.last_month.trend == "over"
    return not known.record.is_described_by_hand and (was_over or link is None or link.holds < MOST)


def _has_stood(result: Matches, known: Known) -> bool:
    """Tell whether a problem has kept its stored description against the one of its finding."""
    kept = result.descriptions[known.record.id].where
    return kept == known.description.where != result.findings[known.record.id].where


def _may_hold(known: Known, link: _Link) -> bool:
    """Tell whether a problem may take a finding. A closed one must not take, and so hide, a far larger finding."""
    if known.record.status not in CLOSED:
        return True
    return link.holds >= MOST and (link.rank > 0 or known.record.status != "dismissed")


def _attach(
    result: Matches, part: PartCells, finding: Problem, holder: Known, sharing: list[Known], *, is_renamed: bool
) -> None:
    """Give a finding to its holder and to the problems that share it, and settle their descriptions."""
    number, found = holder.record.id, finding.where
    result.findings |= {each.record.id: finding for each in (holder, *sharing)}
    if holder.record.is_described_by_hand and not is_renamed:
        pieces = [each for each in (holder, *sharing) if each.record.origin == "split"]
        result.descriptions |= _grown(pieces, finding)
        return
    # Two runs of months that have grown together stay two problems.
    beside = [each for each in sharing if has_same_segment(each.description.where, found) and not is_of_the_part(found)]
    left = set(found.own_months).difference(*(each.description.where.own_months for each in beside))
    challenger = replace(Description.of(finding), where=with_months(found, left) if beside and left else found)
    covered = [each for each in sharing if not (each in beside and left) and not each.record.is_described_by_hand]
    stored = [each.description.where for each in (holder, *covered) if each.is_settled]
    if is_renamed or not holder.is_settled or _is_clearly_better(part, challenger, stored):
        result.descriptions[number] = challenger
        result.covered_by |= {each.record.id: number for each in covered}
    elif (own := holder.description.where).is_of_units and (has_same_segment(own, found) or not own.filters):
        # A ship month that has turned suspect is clear evidence in itself, and must be on some problem's list.
        grown = with_months(own, {*own.own_months, *left.intersection(finding.bad_lots)})
        result.descriptions[number] = replace(holder.description, where=grown)


def _grown(pieces: list[Known], finding: Problem) -> dict[int, Description]:
    """Add a finding's new bad lots to those pieces of a split problem that reach furthest."""
    scopes = {each.record.id: each.description.where for each in pieces if each.description.where.is_of_units}
    last = max((scope.last_month for scope in scopes.values()), default=0)
    later = [lot for lot in finding.bad_lots if lot > last]
    return {
        each.record.id: replace(each.description, where=with_months(scope, [*scope.own_months, *later]))
        for each in pieces
        if (scope := scopes.get(each.record.id)) and scope.last_month == last
    }


def _link(part: PartCells, known: Known, finding: Problem) -> _Link | None:
    """Return how closely a stored problem and a finding are related, or None if they are two problems."""
    own, found = known.description.where, finding.where
    if _has_lost_its_failures(part, known):
        return _Link(2, 0, 1) if has_its_failures(part, known.record, found) else None
    if own == found or (is_of_the_part(own) and is_of_the_part(found)):
        return _Link(2, 1, _counted_share(part, known.description))
    if is_of_the_part(own):  # the search may have found the cause of a high rate at last
        before = known.last_month
        is_open = before is not None and before.stands_out and not known.record.is_described_by_hand
        share = finding.excess_of_late / max(before.observed - before.expected, 1) if before and is_open else 0
        return _Link(0, share, 0) if share >= MOST else None
    if is_of_the_part(found):  # or may have lost sight of it
        share = measured(part, known.description).excess_of_late / finding.excess if known.is_settled else 0
        return _Link(0, share, share) if share >= MOST else None
    if not (both := part.inside(own, found)).failures.any():
        return None
    rates = part.sound_rates(own, [found])
    cells = part.inside(own), part.inside(found), both
    observed = np.array([each.failures.sum() for each in cells])
    expected = np.array([(each.time * rates).sum() for each in cells])
    time = np.array([each.time.sum() for each in cells])
    excess = observed - expected
    # What each would add to the other, were its excess spread evenly over its units. Mere overlap explains little.
    weight = expected if expected.all() else np.maximum(time, 1e-9)
    adds = np.minimum(excess[:2] * weight[2] / weight[:2], excess[2])
    explains = [added / other if other > 0 else 0 for added, other in zip(adds, excess[1::-1], strict=True)]
    holds = excess[2] / excess[1] * _counted_share(part, known.description) if excess[1] > 0 else 0
    return _Link(1, float(sum(explains)), float(holds), float(explains[0])) if max(explains) >= MOST else None


def _counted_share(part: PartCells, description: Description) -> float:
    """Return the share of its units' failures that a description counts."""
    counted, every = (
        each.inside(description.where).failures.sum() for each in (part.counting(description.counted), part)
    )
    return float(counted / every) if every else 1.0


def _is_clearly_better(part: PartCells, challenger: Description, stored: list[ProblemScope]) -> bool:
    """Tell whether a description fits the failures so much better that it should replace the first stored scope.

    It must beat that scope together with the others, which it would take in.
    """
    new, old = challenger.where, stored[0]
    if is_of_the_part(new) or is_of_the_part(old):
        return is_of_the_part(old)
    is_same_segment = has_same_segment(new, old)
    if is_same_segment and (new.holds_months(part.months[0]) == old.holds_months(part.months[0])).all():
        return True  # the same units, with today's open end and reason
    views = [part, *([part.counting((("reason", (challenger.reason,)),))] if challenger.reason else [])]
    fits = [(_log_likelihood(view, [new]), _log_likelihood(view, stored)) for view in views]
    if is_same_segment:
        return any(gained - had > GAIN_FOR_OTHER_MONTHS for gained, had in fits)
    return any(gained - had > max(GAIN_FOR_OTHER_UNITS, SHARE_FOR_OTHER_UNITS * had) for gained, had in fits)


def _log_likelihood(part: PartCells, scopes: list[ProblemScope]) -> float:
    """Return the log-likelihood ratio of a higher rate within some scopes, against one rate for each age."""
    whole = outside = part.segment()
    for number, scope in enumerate(scopes):
        own = part.inside(scope)
        for earlier in scopes[:number]:
            own -= part.inside(scope, earlier)
        outside -= own
    inside = whole - outside
    total, observed, expected = whole.failures.sum(), inside.failures.sum(), (inside.time * part.rates(whole)).sum()
    if not 0 < expected < observed:
        return 0.0
    return float(special.rel_entr([observed, total - observed], [expected, total - expected]).sum())


def _has_lost_its_failures(part: PartCells, known: Known) -> bool:
    """Tell whether a problem's segment no longer selects any failure, as when the source has renamed its value."""
    filters = known.description.where.filters
    return bool(filters) and not part.segment(filters).failures.any()
