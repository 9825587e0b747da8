"""Names the place that best explains an excess, takes it out, and looks again."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.search.background import Background, HealthyModel, age_band, learn_scatter
from fieldrel.stats.surveillance.search.places import UNKNOWN, Field, Place, Run
from fieldrel.stats.surveillance.search.scans import LEAST_FACTOR, Lead, Scan, excess_gain

FALSE_ALARMS = 0.02  # the chance, at one look, that a healthy part is given a place of some shape
FEWEST_FAILURES, MOST_REASONS, MOST_FINDINGS = 3, 8, 6
SHAPES = 3
WORTH_A_FIT = -3.0  # a scan's score; it sees only part of an excess that has raised the background
CLOSE = 4.0  # in deviance: the data cannot tell two explanations apart
_MUCH_BETTER = 25.0  # in deviance


@dataclass(frozen=True)
class Finding:
    place: Place
    reason: int | None  # the one that holds most of the excess
    p_value: float  # allowing for the size of the search
    rivals: tuple[Place, ...]
    raised: int  # the month by which its failures had been enough
    field: Field  # without the places that were named before it
    background: Background  # of all reasons, fitted beside it

    @property
    def expected(self) -> Floats:
        """By cell, of all its units, had they been healthy."""
        return self.background.expected(lots=bool(self.place.months), months=not self.place.months)

    @property
    def factors(self) -> Floats:
        """By cell: on the healthy rate, in the place's own cells of that age. A fault may show only in old units."""
        field, band = self.field, age_band(self.field.age)
        observed, expected = field.failures(field.failed_in(self.place)), self.expected * field.share_in(self.place)
        return ratio(np.bincount(band, observed), np.bincount(band, expected), 1.0)[band]

    @property
    def months_of_excess(self) -> Run | None:
        """Of a place of units: the run of calendar months that explains its excess much better than its ages do."""
        field = self.field
        observed, expected = field.failures(field.failed_in(self.place)), self.expected * field.share_in(self.place)
        by_age = (special.xlogy(observed, self.factors) - expected * (self.factors - 1)).sum()
        had, due = (np.append(0, np.bincount(field.month, each).cumsum()) for each in (observed, expected))
        had, due = np.triu(had - had[:, None]), np.triu(due - due[:, None])
        by_months = special.xlogy(had, ratio(had, due, 1.0)) - had + due
        first, end = np.unravel_index(np.argmax(by_months * (had > due)), had.shape)
        return (int(first), int(end) - 1) if 2 * (by_months[first, end] - by_age) > _MUCH_BETTER else None

    @property
    def end_is_shown_by(self) -> float:
        """In deviance: how much the later lots of its segment favour being sound. Infinite if there are none."""
        if not self.place.lots:
            return np.inf
        field, later = self.field, Place((self.place.lots[1] + 1, self.field.lots), None, self.place.segment)
        expected, observed = self.expected * field.share_in(later), field.count[field.failed_in(later)].sum()
        sound, faulty = expected.sum(), max(expected @ self.factors, expected.sum())
        return float(2 * (faulty - sound - observed * np.log(faulty / sound))) if sound > 0 else np.inf


@dataclass(frozen=True)
class _Tried:
    lead: Lead  # with the gain of its own fit
    background: Background | None  # None where it has too few failures to be worth a fit
    p_value: float


@dataclass(frozen=True)
class _Series:
    """The failures of one reason, or of all."""

    model: HealthyModel
    others: float  # the factor on the size of the search for there being several series

    def tried(self, lead: Lead) -> _Tried:
        model, field, place = self.model, self.model.field, lead.place
        observed = field.count[model.among & field.failed_in(place)].sum()
        if observed < FEWEST_FAILURES:
            return _Tried(lead._replace(gain=0.0), None, 1.0)
        fit = model.beside(place)
        gain = sure = max(model.alone.mode.deviance - fit.mode.deviance, 0.0)
        if place.segment:  # a plant or a supplier's lot may differ as much as a ship month does, however large it is
            expected = fit.expected(months=True) @ field.share_in(place)
            sure = min(gain, float(excess_gain(observed, expected, model.scatter.lots)))
        is_enough = fit.factor >= LEAST_FACTOR
        p_value = special.ndtr(-np.sqrt(sure)) * lead.rivals * SHAPES * self.others if is_enough else 1.0
        return _Tried(lead._replace(gain=gain * is_enough), fit, min(float(p_value), 1.0))

    def explanations(self) -> list[_Tried]:
        """The best first."""
        tried: dict[Place, _Tried] = {}
        background, place = self.model.alone, Place()
        for _ in range(3):  # against a background that is rid of the excess, its edges show better
            leads = [lead for lead in self._leads(background, place, tried) if lead.score > WORTH_A_FIT]
            tried |= {lead.place: self.tried(lead) for lead in leads if lead.place not in tried}
            best = max(tried.values(), key=lambda each: each.lead.score, default=None)
            if best is None or best.lead.place == place:
                break
            place = best.lead.place
            background = best.background or self.model.beside(place)
        return sorted(tried.values(), key=lambda each: -each.lead.score)

    def _leads(self, background: Background, best: Place, tried: dict[Place, _Tried]) -> Iterator[Lead]:
        scan = Scan(self.model.field, self.model.among, background, self.model.scatter)
        yield from (*scan.runs_of_lots(Place()), *scan.runs_of_months(), *scan.segments(Place()))
        if best == Place():
            yield from scan.absorbed_runs()
        if best in tried and not best.months and not (best.lots and best.segment):
            narrower = scan.segments(best) if best.lots else scan.runs_of_lots(best)
            yield from (lead._replace(rivals=lead.rivals * tried[best].lead.rivals) for lead in narrower)

    def first_month_enough(self, lead: Lead) -> int:
        field = self.model.field

        def is_enough(month: int) -> bool:
            then = replace(self, model=replace(self.model, field=field.until(month)))
            return then.tried(lead).p_value < FALSE_ALARMS

        first = int(field.month[field.cell[field.failed_in(lead.place) & (field.count > 0)]].min())
        return first + bisect.bisect_left(range(first, field.months - 1), True, key=is_enough)


def search(field: Field) -> tuple[list[Finding], Field]:
    """Also what is left of the field without them."""
    findings: list[Finding] = []
    while len(findings) < MOST_FINDINGS and field.count.sum() >= FEWEST_FAILURES and (found := _best(field)):
        findings.append(found)
        field = field.without(found.place)
    return findings, field


def _reasons(field: Field) -> list[int]:
    """Those that are worth watching by themselves."""
    totals = np.bincount(field.reason - UNKNOWN, field.count)[1:]
    commonest = np.argsort(-totals, kind="stable")[:MOST_REASONS].tolist()
    return [reason for reason in commonest if FEWEST_FAILURES <= totals[reason] < field.count.sum()]


def _best(field: Field) -> Finding | None:
    of_all, reasons = HealthyModel(field, np.ones(len(field.count), dtype=bool), learn_scatter(field)), _reasons(field)
    # Half of the chance of a false alarm goes to all failures together.
    series = [_Series(of_all, 2 if reasons else 1)]
    series += [_Series(replace(of_all, among=field.reason == reason), 2 * len(reasons)) for reason in reasons]
    found = [(each, tried) for each in series if (tried := each.explanations()) and tried[0].p_value < FALSE_ALARMS]
    if not found:
        return None
    chosen, (best, *others) = max(found, key=lambda each: each[1][0].lead.score - 2 * np.log(each[0].others))
    place = best.lead.place
    whole = of_all.beside(place)
    rivals = tuple(
        each.lead.place
        for each in others
        if each.lead.score > best.lead.score - CLOSE and _is_rival(field, place, each.lead.place)
    )
    reason = _leading_reason(of_all, place, reasons)
    finding = Finding(place, reason, best.p_value, rivals, chosen.first_month_enough(best.lead), field, whole)
    # An end that rests on little would pass for a fix, and it was chosen among all the lots.
    if place.lots and place.segment and finding.end_is_shown_by < CLOSE + 2 * np.log(field.lots):
        earlier = field.share_in(Place((0, place.lots[0] - 1), None, place.segment)).any()
        place = Place((place.lots[0], field.lots - 1) if earlier else None, None, place.segment)
        rivals = tuple(rival for rival in rivals if rival != place)
        return replace(finding, place=place, rivals=rivals, background=of_all.beside(place))
    return finding


def _is_rival(field: Field, place: Place, other: Place) -> bool:
    """It explains the same failures by something else, and is not just the same run a month longer."""
    one, two = field.failed_in(place), field.failed_in(other)
    is_alike = place.segment == other.segment and place.shape == other.shape
    return not is_alike and field.count[one & two].sum() > field.count[one | two].sum() / 2


def _leading_reason(of_all: HealthyModel, place: Place, reasons: list[int]) -> int | None:
    """One that holds most of the excess, and much more of it than of the part's usual failures."""
    field = of_all.field
    inside, share = field.failed_in(place), field.share_in(place)

    def counts(among: Bools) -> tuple[float, float]:
        fit = replace(of_all, among=among).beside(place)
        return float(field.count[among & inside].sum()), float(fit.expected(months=not place.months) @ share)

    for reason in sorted(reasons, key=lambda each: -field.count[inside & (field.reason == each)].sum())[:1]:
        (observed, expected), (others, due) = counts(field.reason == reason), counts(field.reason != reason)
        if observed - expected > 2 * (others - due) and observed * due > LEAST_FACTOR * others * expected:
            return reason
    return None
