"""What the reasons of a place's failures say: which one leads, whether it only has a new name, and if causes agree."""

from dataclasses import replace

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.search.background import HealthyModel
from fieldrel.stats.surveillance.search.places import UNKNOWN, Place, SearchField
from fieldrel.stats.surveillance.search.scans import LEAST_FACTOR, own_rate_gain

# The deviance at which a fall of failures counts. Codes change with the calendar far more often than with the units.
_CLEAR_FALL_IN_MONTHS = 4.0
_CLEAR_FALL_IN_UNITS = 10.0
_OTHER_REASONS_TAIL = 0.01  # the p-value under which two places' reasons differ


def counts_in(of_all: HealthyModel, place: Place, among: Bools | None = None) -> tuple[float, float]:
    """Return the observed and the expected failures inside a place, of all rows of failures or the marked ones."""
    model = of_all if among is None else replace(of_all, among=among)
    field, fit = model.field, model.beside(place)
    expected = fit.expected(lots=bool(place.months), months=not place.months) @ field.share_in(place)
    return float(field.count[model.among & field.failed_in(place)].sum()), float(expected)


def leading_reason(of_all: HealthyModel, place: Place, reasons: list[int]) -> int | None:
    """Return the failure reason behind most of a place's excess, or None if there is no such reason.

    The reason must hold a much larger share of the excess than of the part's usual failures.
    """
    if not reasons:
        return None
    field = of_all.field
    inside = field.failed_in(place)
    expected_per_failure_outside = counts_in(of_all, place)[1] / max(field.count[~inside].sum(), 1)

    def rough_excess(reason: int) -> float:
        counts = field.count * (field.reason == reason)
        return float(counts[inside].sum() - expected_per_failure_outside * counts[~inside].sum())

    reason = max(reasons, key=rough_excess)
    observed, expected = counts_in(of_all, place, field.reason == reason)
    other_observed, other_expected = counts_in(of_all, place, field.reason != reason)
    holds_most = observed - expected > 2 * (other_observed - other_expected)
    is_raised_more = observed * other_expected > LEAST_FACTOR * other_observed * expected
    return reason if holds_most and is_raised_more else None


def is_only_recoded(of_all: HealthyModel, place: Place, reason: int) -> bool:
    """Tell whether other reasons, or blank ones, fell in a place by about as much as this reason rose.

    The same failures then merely have another name there: a code was changed, or reasons were not yet filled in.
    """
    field, (observed, expected) = of_all.field, counts_in(of_all, place)
    if observed >= LEAST_FACTOR * expected:
        return False
    observed, expected = counts_in(of_all, place, field.reason == reason)
    rise, inside = observed - expected, field.failed_in(place)
    if place.months:
        clear, spread = _CLEAR_FALL_IN_MONTHS, of_all.scatter.months / np.sqrt(place.months[1] - place.months[0] + 1)
    else:
        clear, spread = _CLEAR_FALL_IN_UNITS, of_all.scatter.lots

    def fall(among: Bools) -> float:
        """Return how many of these failures the place lacks, or 0 if chance could account for that."""
        had, due = counts_in(of_all, place, among)
        return due - had if had < due and own_rate_gain(np.array(had), np.array(due), spread) > clear else 0.0

    if fall(field.reason != reason) > rise / 2:
        return True
    # A rare reason's fall is lost among all the others, so those whose share fell most are tried one by one.
    within, outside = (_by_reason(field, among) for among in (inside, ~inside))
    lack = outside * ratio(within.sum(), outside.sum(), 0.0) - within
    fallen = np.argsort(-lack / np.sqrt(within + np.abs(lack) + 1))[:3] + UNKNOWN
    return sum(fall(field.reason == other) for other in fallen if other != reason) > rise / 2


def have_other_reasons(field: SearchField, one: Place, other: Place) -> bool:
    """Tell whether two places' failures clearly have different recorded reasons, and so are not of one cause.

    Their mixes must differ clearly, and depart in different ways from the rest of the part. A milder case of the same
    fault only has more of the usual reasons.
    """
    first, second = field.failed_in(one), field.failed_in(other)
    counts = np.array([_by_reason(field, among)[1:] for among in (first, second, ~first & ~second)])
    pair = counts[:2, counts[:2].any(axis=0)]
    if pair.shape[1] < 2 or not pair.any(axis=1).all():
        return False
    expected = np.outer(pair.sum(axis=1), pair.sum(axis=0)) / pair.sum()
    if special.chdtrc(pair.shape[1] - 1, 2 * special.xlogy(pair, pair / expected).sum()) > _OTHER_REASONS_TAIL:
        return False
    mixes = ratio(counts, counts.sum(axis=1, keepdims=True), 0.0)
    own, theirs = mixes[:2] - mixes[2]
    return bool(own @ theirs <= np.linalg.norm(own) * np.linalg.norm(theirs) / 2)


def _by_reason(field: SearchField, among: Bools) -> Floats:
    """Count the marked rows of failures by reason, with the blank ones first."""
    return np.bincount(field.reason - UNKNOWN, field.count * among).astype(float)
