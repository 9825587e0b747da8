"""The search for problems: name the place that best explains an excess of failures, take it out, and look again.

A place is a run of ship months, a run of calendar months, or a segment such as one plant. `scans.py` proposes
candidates cheaply, and each promising one is then fitted beside the healthy model of `background.py`.
"""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.search.background import Background, HealthyModel, learn_scatter, wide_age_band
from fieldrel.stats.surveillance.search.places import UNKNOWN, Place, Run, SearchField
from fieldrel.stats.surveillance.search.scans import LEAST_FACTOR, Candidate, Scan, excess_gain

FALSE_ALARMS = 0.02  # the chance, at one look, that a healthy part is given a place of some shape
SHAPES = 3  # of place, among which that chance is shared: ship months, calendar months and segments
FEWEST_FAILURES = 3  # in a place that is named
MOST_REASONS = 8  # the commonest failure reasons are also searched one by one
MOST_FINDINGS = 6  # for one part
WORTH_A_FIT = -3.0  # a scan's score; it sees only part of an excess that has raised the background
CLOSE_DEVIANCE = 4.0  # in deviance: the data cannot tell two explanations apart
_MUCH_BETTER = 25.0  # in deviance: calendar months explain a place's excess so much better than its ages do
_MOST_SCANS = 3  # against a background that is rid of the excess, its edges show better, so scans are repeated


@dataclass(frozen=True)
class NamedPlace:
    """A place that the search has named, with its evidence and the healthy model that it was judged against."""

    place: Place
    reason: int | None  # the one that holds most of the excess
    p_value: float  # allowing for the size of the search
    rivals: tuple[Place, ...]  # other places that explain the same failures about as well
    raised: int  # the month by which its failures had been enough
    field: SearchField  # without the places that were named before it
    background: Background  # of all reasons, fitted beside the place

    @property
    def expected(self) -> Floats:
        """Return the failures that all the units of each cell would have had, if they had been healthy."""
        return self.background.expected(lots=bool(self.place.months), months=not self.place.months)

    @property
    def factors(self) -> Floats:
        """Return, for each cell, the place's failures over its healthy expectation in that cell's band of age.

        The factor goes by age because a fault may show only in old units.
        """
        band = wide_age_band(self.field.age)
        observed, expected = self._counts_inside()
        return ratio(np.bincount(band, observed), np.bincount(band, expected), 1.0)[band]

    @property
    def months_of_excess(self) -> Run | None:
        """Return the run of calendar months that explains a place's excess much better than age does, or None."""
        observed, expected = self._counts_inside()
        by_age = (special.xlogy(observed, self.factors) - expected * (self.factors - 1)).sum()

        def over_runs(cells: Floats) -> Floats:
            """Add up the cells over every run, by its first month and the month after its last."""
            so_far = np.append(0, np.bincount(self.field.month, cells).cumsum())
            return np.triu(so_far - so_far[:, None])

        had, due = over_runs(observed), over_runs(expected)
        by_months = special.xlogy(had, ratio(had, due, 1.0)) - had + due
        first, end = np.unravel_index(np.argmax(by_months * (had > due)), had.shape)
        return (int(first), int(end) - 1) if 2 * (by_months[first, end] - by_age) > _MUCH_BETTER else None

    @property
    def evidence_of_an_end(self) -> float:
        """Return the evidence, in deviance, that the lots after the place's last one are sound.

        Only lots of the place's segment count. The result is infinite if there are none.
        """
        if not self.place.lots:
            return np.inf
        field, later = self.field, Place((self.place.lots[1] + 1, self.field.lots), None, self.place.segment)
        expected, observed = self.expected * field.share_in(later), field.count[field.failed_in(later)].sum()
        sound, faulty = expected.sum(), max(expected @ self.factors, expected.sum())
        return float(2 * (faulty - sound - observed * np.log(faulty / sound))) if sound > 0 else np.inf

    def _counts_inside(self) -> tuple[Floats, Floats]:
        """Return the observed and the expected failures inside the place, by cell."""
        field = self.field
        return field.failures(field.failed_in(self.place)), self.expected * field.share_in(self.place)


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

    def fitted(self, candidate: Candidate) -> _FittedCandidate:
        """Fit a candidate beside the healthy model, and work out a p-value that allows for the size of the search."""
        model, field, place = self.model, self.model.field, candidate.place
        observed = field.count[model.among & field.failed_in(place)].sum()
        if observed < FEWEST_FAILURES:
            return _FittedCandidate(candidate._replace(gain=0.0), None, 1.0)
        fit = model.beside(place)
        if fit.factor < LEAST_FACTOR:
            return _FittedCandidate(candidate._replace(gain=0.0), fit, 1.0)
        gain = sure_gain = max(model.alone.mode.deviance - fit.mode.deviance, 0.0)
        if place.segment:  # a plant or a supplier's lot may differ as much as a ship month does, however large it is
            expected = fit.expected(months=True) @ field.share_in(place)
            sure_gain = min(gain, float(excess_gain(observed, expected, model.scatter.lots)))
        p_value = special.ndtr(-np.sqrt(sure_gain)) * candidate.comparisons * SHAPES * self.multiplicity
        return _FittedCandidate(candidate._replace(gain=gain), fit, min(float(p_value), 1.0))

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
    while len(findings) < MOST_FINDINGS and field.count.sum() >= FEWEST_FAILURES:
        finding = _best_finding(field)
        if finding is None:
            break
        findings.append(finding)
        field = field.without(finding.place)
    return findings, field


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
    searches += [_ReasonSearch(replace(of_all, among=field.reason == reason), 2 * len(reasons)) for reason in reasons]
    clear = []
    for each in searches:
        explanations = each.explanations()
        if explanations and explanations[0].p_value < FALSE_ALARMS:
            clear.append((explanations[0].candidate.score - 2 * np.log(each.multiplicity), each, explanations))
    if not clear:
        return None
    _, chosen, (best, *others) = max(clear, key=lambda each: each[0])
    place = best.candidate.place
    close = [each.candidate.place for each in others if each.candidate.score > best.candidate.score - CLOSE_DEVIANCE]
    finding = NamedPlace(
        place=place,
        reason=_leading_reason(of_all, place, reasons),
        p_value=best.p_value,
        rivals=tuple(other for other in close if _is_rival(field, place, other)),
        raised=chosen.first_month_enough(best.candidate),
        field=field,
        background=of_all.beside(place),
    )
    # An end that rests on little would pass for a fix, and it was chosen among all the lots.
    if place.lots and place.segment and finding.evidence_of_an_end < CLOSE_DEVIANCE + 2 * np.log(field.lots):
        has_earlier_lots = field.share_in(Place((0, place.lots[0] - 1), None, place.segment)).any()
        place = Place((place.lots[0], field.lots - 1) if has_earlier_lots else None, None, place.segment)
        rivals = tuple(rival for rival in finding.rivals if rival != place)
        return replace(finding, place=place, rivals=rivals, background=of_all.beside(place))
    return finding


def _is_rival(field: SearchField, place: Place, other: Place) -> bool:
    """Tell whether `other` explains mostly the same failures as `place`, and is not just its run a month longer."""
    one, two = field.failed_in(place), field.failed_in(other)
    is_alike = place.segment == other.segment and place.shape == other.shape
    return not is_alike and field.count[one & two].sum() > field.count[one | two].sum() / 2


def _leading_reason(of_all: HealthyModel, place: Place, reasons: list[int]) -> int | None:
    """Return the failure reason behind most of a place's excess, or None if there is no such reason.

    The reason must hold a much larger share of the excess than of the part's usual failures.
    """
    if not reasons:
        return None
    field = of_all.field
    inside, share = field.failed_in(place), field.share_in(place)

    def observed_and_expected(among: Bools) -> tuple[float, float]:
        fit = replace(of_all, among=among).beside(place)
        return float(field.count[among & inside].sum()), float(fit.expected(months=not place.months) @ share)

    _, expected_of_all = observed_and_expected(np.ones(len(inside), dtype=bool))
    expected_per_failure_outside = expected_of_all / max(field.count[~inside].sum(), 1)

    def rough_excess(reason: int) -> float:
        counts = field.count * (field.reason == reason)
        return float(counts[inside].sum() - expected_per_failure_outside * counts[~inside].sum())

    reason = max(reasons, key=rough_excess)
    observed, expected = observed_and_expected(field.reason == reason)
    other_observed, other_expected = observed_and_expected(field.reason != reason)
    holds_most = observed - expected > 2 * (other_observed - other_expected)
    is_raised_more = observed * other_expected > LEAST_FACTOR * other_observed * expected
    return reason if holds_most and is_raised_more else None
