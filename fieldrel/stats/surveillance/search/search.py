"""The search for problems: name the place that best explains an excess of failures, take it out, and look again.

A place is a run of ship months, a run of calendar months, or a segment such as one plant. `scans.py` proposes
candidates cheaply, and each promising one is then fitted beside the healthy model of `background.py`.
"""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fieldrel.stats.surveillance.search.background import Background, HealthyModel, learn_scatter
from fieldrel.stats.surveillance.search.batches import older_batch
from fieldrel.stats.surveillance.search.named_place import NamedPlace
from fieldrel.stats.surveillance.search.places import UNKNOWN, Place, SearchField
from fieldrel.stats.surveillance.search.reasons import counts_in, have_other_reasons, is_only_recoded, leading_reason
from fieldrel.stats.surveillance.search.scans import LEAST_FACTOR, LEAST_FACTOR_OF_MOST, Candidate, Scan, own_rate_gain

FALSE_ALARMS = 0.02  # the chance, at one look, that a healthy part is given a place of some shape
SHAPES = 3  # of place, among which that chance is shared: ship months, calendar months and segments
FEWEST_FAILURES = 3  # in a place that is named
MOST_REASONS = 8  # the commonest failure reasons are also searched one by one
MOST_FINDINGS = 6  # for one part
WORTH_A_FIT = -3.0  # a scan's score; it sees only part of an excess that has raised the background
CLOSE_DEVIANCE = 4.0  # in deviance: the data cannot tell two explanations apart
_MOST_SCANS = 3  # against a background that is rid of the excess, its edges show better, so scans are repeated


@dataclass(frozen=True)
class _FittedCandidate:
    """A candidate place after a fit of its own."""

    candidate: Candidate  # with the gain of that fit
    background: Background | None  # None where it has too few failures to be worth a fit
    p_value: float


@dataclass(frozen=True)
class _ReasonSearch:
    """The search among the failures of one reason, or among all failures."""

    model: HealthyModel
    multiplicity: float  # the factor on p-values for there being several such searches
    reason: int | None = None

    def fitted(self, candidate: Candidate) -> _FittedCandidate:
        """Fit a candidate beside the healthy model, and work out a p-value that allows for the size of the search."""
        model, field, place = self.model, self.model.field, candidate.place
        observed = field.count[model.among & field.failed_in(place)].sum()
        if observed < FEWEST_FAILURES or (candidate.is_most and not self._is_plainly_worse(place)):
            return _FittedCandidate(candidate._replace(gain=0.0), None, 1.0)
        fit = model.beside(place)
        if fit.factor < (LEAST_FACTOR_OF_MOST if candidate.is_most else LEAST_FACTOR):
            return _FittedCandidate(candidate._replace(gain=0.0), fit, 1.0)
        gain = sure_gain = max(model.alone.mode.deviance - fit.mode.deviance, 0.0)
        if place.segment:  # a plant or a supplier's lot may differ as much as a ship month does, however large it is
            expected, spread = fit.expected(months=True) @ field.share_in(place), candidate.spread or model.scatter.lots
            sure_gain = min(gain, float(own_rate_gain(observed, expected, spread) * (observed > expected)))
        p_value = special.ndtr(-np.sqrt(sure_gain)) * candidate.comparisons * SHAPES * self.multiplicity
        return _FittedCandidate(candidate._replace(gain=gain), fit, min(float(p_value), 1.0))

    def _is_plainly_worse(self, place: Place) -> bool:
        """Tell whether the small rest of a part can stand for how a place with most of it should have done.

        A few months can only if their plain rate is lower too, since a curve of age can make any months look good. A
        few units with no failure at all most likely go unreported.
        """
        field = self.model.field
        counts, inside = field.count * self.model.among, field.failed_in(place)
        if not place.months:
            return not place.segment or bool(field.count[~inside].any())
        time = field.time @ field.share_in(place)
        return bool(counts[inside].sum() * (field.time.sum() - time) > LEAST_FACTOR * counts[~inside].sum() * time)

    def explanations(self) -> list[_FittedCandidate]:
        """Return every candidate that was worth a fit, the best first."""
        fitted: dict[Place, _FittedCandidate] = {}
        background, place = self.model.alone, Place()
        for _ in range(_MOST_SCANS):
            new = {
                each.place: each
                for each in self._candidates(background, place, fitted)
                if each.score > WORTH_A_FIT and each.place not in fitted
            }
            fitted |= {each.place: self.fitted(each) for each in new.values()}
            best = max(fitted.values(), key=lambda each: each.candidate.score, default=None)
            if best is None or best.candidate.place == place:
                break
            place = best.candidate.place
            background = best.background or self.model.beside(place)
        return sorted(fitted.values(), key=lambda each: -each.candidate.score)

    def _candidates(
        self, background: Background, best: Place, fitted: dict[Place, _FittedCandidate]
    ) -> Iterator[Candidate]:
        """Yield what the scans propose against this background, and narrower places within the `best` so far."""
        scan = Scan(self.model.field, self.model.among, background, self.model.scatter)
        yield from scan.runs_of_lots(Place())
        yield from scan.runs_of_months()
        yield from scan.segments(Place())
        if best == Place():
            yield from scan.absorbed_runs()
        elif not best.months and not (best.lots and best.segment):
            for each in scan.segments(best) if best.lots else scan.runs_of_lots(best):
                yield each._replace(comparisons=each.comparisons * fitted[best].candidate.comparisons)
            # A second dimension, such as the supplier's lot, may only stand in for a run of ship months.
            for one in best.segment if len(best.segment) > 1 else ():
                for each in scan.runs_of_lots(Place(segment=(one,))):
                    yield each._replace(comparisons=each.comparisons * scan.comparisons_of(*one))

    def first_month_enough(self, candidate: Candidate) -> int:
        """Return the first month by whose end the candidate's failures would have been enough to name it."""
        field = self.model.field

        def is_enough(month: int) -> bool:
            then = replace(self, model=replace(self.model, field=field.until(month)))
            return then.fitted(candidate).p_value < FALSE_ALARMS

        first = int(field.month[field.cell[field.failed_in(candidate.place) & (field.count > 0)]].min())
        return first + bisect.bisect_left(range(first, field.months - 1), True, key=is_enough)


def search(field: SearchField) -> tuple[list[NamedPlace], SearchField]:
    """Find the places where a part fails too often. Return them, and what is left of the field without them."""
    findings: list[NamedPlace] = []
    fields = [field]  # as it was before each finding, and after the last
    while len(findings) < MOST_FINDINGS and fields[-1].count.sum() >= FEWEST_FAILURES:
        finding = _best_finding(fields[-1])
        if finding is None:
            break
        # Another value of a dimension that has been named joins it. What was found in between is looked for again.
        for number, earlier in enumerate(findings):
            joined = earlier.place.joined(finding.place)
            if joined and not have_other_reasons(fields[number], earlier.place, finding.place):
                finding = earlier.moved_to(joined)
                del findings[number:], fields[number + 1 :]
                break
        findings.append(finding)
        fields.append(fields[-1].without(finding.place))
    return findings, fields[-1]


def _reasons_to_search(field: SearchField) -> list[int]:
    """Return the codes of the failure reasons that are common enough to be searched one by one."""
    totals = np.bincount(field.reason - UNKNOWN, field.count)[1:]
    commonest = np.argsort(-totals, kind="stable")[:MOST_REASONS].tolist()
    return [reason for reason in commonest if FEWEST_FAILURES <= totals[reason] < field.count.sum()]


def _best_finding(field: SearchField) -> NamedPlace | None:
    """Return the one place that best explains an excess, of any reason or of all, or None if no place is clear."""
    of_all = HealthyModel(field, np.ones(len(field.count), dtype=bool), learn_scatter(field))
    reasons = _reasons_to_search(field)
    # Half of the chance of a false alarm goes to all failures together.
    searches = [_ReasonSearch(of_all, 2 if reasons else 1)]
    for reason in reasons:
        searches.append(_ReasonSearch(replace(of_all, among=field.reason == reason), 2 * len(reasons), reason))
    clear = []
    for each in searches:
        explanations = each.explanations()
        if explanations and explanations[0].p_value < FALSE_ALARMS:
            clear.append((explanations[0].candidate.score - 2 * np.log(each.multiplicity), each, explanations))
    found = None
    for _, each, explanations in sorted(clear, key=lambda each: -each[0]):
        if each.reason is None or not is_only_recoded(of_all, explanations[0].candidate.place, each.reason):
            found = _with_open_end(_named(of_all, reasons, each, explanations))
            break
    if found is None or found.place.months:
        return older_batch(of_all, reasons, found.place if found else None) or found
    return found


def _named(
    of_all: HealthyModel, reasons: list[int], chosen: _ReasonSearch, explanations: list[_FittedCandidate]
) -> NamedPlace:
    """Make a finding of the best of a search's explanations, with the others that are nearly as good as its rivals.

    It counts all of the place's failures or, if those together are not raised, only those of the search's reason.
    """
    field, (best, *others) = of_all.field, explanations
    place = _of_one_cause(field, best.candidate.place)
    close = [each.candidate.place for each in others if each.candidate.score > best.candidate.score - CLOSE_DEVIANCE]
    observed, expected = counts_in(of_all, place)
    is_of_one_reason = chosen.reason is not None and observed < LEAST_FACTOR * expected
    model = replace(of_all, field=field.only(chosen.model.among)) if is_of_one_reason else of_all
    return NamedPlace(
        place=place,
        reason=chosen.reason if is_of_one_reason else leading_reason(of_all, place, reasons),
        p_value=best.p_value,
        rivals=tuple(other for other in close if _is_rival(field, place, other)),
        raised=chosen.first_month_enough(best.candidate),
        field=model.field,
        background=model.without_the_fault_of(place),
        scatter=model.scatter,
        is_of_one_reason=is_of_one_reason,
    )


def _of_one_cause(field: SearchField, place: Place) -> Place:
    """Leave out of a segment the values whose failures have other reasons than those of its value with the most."""
    for name, codes in place.segment:
        alone = {code: place.with_values(name, (code,)) for code in codes}
        worst = max(alone.values(), key=lambda each: field.count[field.failed_in(each)].sum())
        kept = (code for code, own in alone.items() if own == worst or not have_other_reasons(field, worst, own))
        place = place.with_values(name, tuple(kept))
    return place


def _with_open_end(finding: NamedPlace) -> NamedPlace:
    """Let a segment's run of lots go on to the latest lot, unless the later ones are clearly sound.

    An end that rests on little would pass for a fix, and it was chosen among all the lots.
    """
    field, place = finding.field, finding.place
    if not (place.lots and place.segment) or finding.evidence_of_an_end >= CLOSE_DEVIANCE + 2 * np.log(field.lots):
        return finding
    has_earlier_lots = field.share_in(Place((0, place.lots[0] - 1), None, place.segment)).any()
    return finding.moved_to(Place((place.lots[0], field.lots - 1) if has_earlier_lots else None, None, place.segment))


def _is_rival(field: SearchField, place: Place, other: Place) -> bool:
    """Tell whether `other` explains mostly the same failures as `place`, and differs not just in its edges."""
    one, two = field.failed_in(place), field.failed_in(other)
    is_alike = place.dimensions == other.dimensions and place.shape == other.shape
    return not is_alike and field.count[one & two].sum() > field.count[one | two].sum() / 2
