"""Finds an older batch that began to fail after some years, at ages which the later units have hardly reached.

The units of one batch are all of about one age, so the healthy model takes their fault for ageing, or for an event in
the calendar. But that one batch is then the only evidence, and it says nothing of the other units.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats
from fieldrel.stats.surveillance.search.ageing import rise_with_age
from fieldrel.stats.surveillance.search.background import HealthyModel
from fieldrel.stats.surveillance.search.named_place import NamedPlace
from fieldrel.stats.surveillance.search.places import UNKNOWN, Place, SearchField
from fieldrel.stats.surveillance.search.reasons import leading_reason
from fieldrel.stats.surveillance.search.scans import LEAST_FACTOR_OF_MOST

YEAR = 12  # months: a batch is this much older than the rest, and is compared with them over the latest so many
_STRAGGLERS = 0.1  # the share of a batch, or of the rest, that may have been shipped in between
_CLEAR_TAIL = 1e-4  # the p-value under which a batch has failed clearly too often


def older_batch(of_all: HealthyModel, reasons: list[int], event: Place | None) -> NamedPlace | None:
    """Return an older batch that fails far more than the later units do, and than their ageing so far would suggest.

    An `event` is a run of calendar months that has been found. If it struck the later units too, it comes first.
    """
    field = of_all.field
    for batch in _older_batches(field):
        is_recent = field.month >= field.month[field.time > 0].max() + 1 - YEAR
        p_value = _p_of_failing_far_more(field, batch, is_recent)
        if p_value > _CLEAR_TAIL or not rise_with_age(field, YEAR):
            continue
        if event and _p_of_failing_far_more(field, batch, field.share_in(event) > 0, if_alone=0.0) > 0.5:
            continue
        background = of_all.apart_from(batch)
        cells = field.failures(field.failed_in(batch)), background.expected(months=True) * field.share_in(batch)
        had, due = (np.bincount(field.month, each).cumsum() for each in cells)
        is_clear = (had > 0) & (special.gammainc(had, LEAST_FACTOR_OF_MOST * due) < _CLEAR_TAIL)
        if is_clear[-1]:
            reason, raised = leading_reason(of_all, batch, reasons), int(is_clear.argmax())
            return NamedPlace(batch, reason, p_value, (), raised, field, background, of_all.scatter, is_older=True)
    return None


def _older_batches(field: SearchField) -> Iterator[Place]:
    """Yield each dimension's value with most failures, and then the first lots, if a lull parts them from the rest.

    Each lot weighs by its mean exposure in a month.
    """
    months = np.maximum(np.bincount(field.lot, field.time > 0, field.lots), 1)
    units = np.bincount(field.lot, field.time, field.lots) / months
    if field.lots <= YEAR or (last := _before_a_lull(units)) is None:
        return
    places = []
    for name in field.units.codes:
        by_value = np.bincount(field.failure_codes[name] - UNKNOWN, field.count, 2)[1:]
        places.append(Place(segment=((name, (int(by_value.argmax()),)),)))
    for place in [*places, Place((0, last))]:
        own = np.bincount(field.lot, field.time * field.share_in(place), field.lots) / months
        rest = np.maximum(units - own, 0)
        is_older = own[last + 1 :].sum() < 2 * _STRAGGLERS * own.sum()
        if is_older and rest[: last + 1].sum() < _STRAGGLERS * rest.sum():
            yield place


def _before_a_lull(units: Floats) -> int | None:
    """Return the last lot before the quietest year of shipments, if that year divides the part.

    It does if that year had hardly any units beside those before it, and there are plenty after it.
    """
    so_far = np.append(0, units.cumsum())
    before, within, after = so_far[1:-YEAR], so_far[YEAR + 1 :] - so_far[1:-YEAR], so_far[-1] - so_far[YEAR + 1 :]
    is_lull = (within < _STRAGGLERS * before) & (np.minimum(before, after) > _STRAGGLERS * so_far[-1])
    return int(np.where(is_lull, within, np.inf).argmin()) if is_lull.any() else None


def _p_of_failing_far_more(field: SearchField, batch: Place, cells: Bools, if_alone: float = 1.0) -> float:
    """Test whether a batch failed far more often than the other units in some cells, whatever their ages.

    Return the p-value, or `if_alone` where there were no other units.
    """
    inside, share = field.failed_in(batch), field.share_in(batch)
    had, others = (field.failures(among)[cells].sum() for among in (inside, ~inside))
    time, other_time = (field.time[cells] @ own[cells] for own in (LEAST_FACTOR_OF_MOST * share, 1 - share))
    if other_time <= 1e-6 * time:
        return if_alone
    return float(special.betainc(had, others + 1, time / (time + other_time))) if had else 1.0
