"""Carry a rise that is under way, with the calendar or with age, on into the months and ages not yet seen.

The fitted effects are smooth, and stay level where the record ends. That is too low while failures are climbing.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.distinct import distinct
from fieldrel.stats.surveillance.effects import Effects, RateCells, early_share_left
from fieldrel.stats.surveillance.rate_model import PERSISTENCE
from fieldrel.stats.surveillance.rises import Rise, draw_rise, slowing_growth
from fieldrel.stats.surveillance.wear import with_wear

_SEED = 2  # so that the same counts always give the same forecast
_OLDEST_AGES = 12  # months: the span of ages over which wear is measured, or the older half if that is shorter
_LONGEST_WEAR = 24  # months: wear goes on growing for up to about this long
_CLEAR = 3.0  # standard deviations; a slope with age that is this clear is carried on by half
_RUSH_MONTHS = 3  # before a warranty ends, in which more claims are no sign of wear
_MOST_WEAR = 0.9  # of the draws, since what looks like wear may be a surge or a weak fraction, and level off


@dataclass(frozen=True)
class UnderWay:
    """A part's effects with any rise carried on, and the rise with the calendar that each draw has."""

    effects: Effects
    rise: Rise
    latest: Floats  # by draw: the log of the calendar's lasting effect in the last month watched
    wears: float = 0.0  # the share of the draws that have wear which keeps speeding up
    log_odds_of_wear: float = 0.0  # against one Weibull


def carry_on(cells: RateCells, fit: Callable[[RateCells], Effects], warranty_months: float) -> UnderWay:
    """Fit the effects to these cells, with and without wear that keeps speeding up, and carry on any rise.

    `warranty_months` is the age at which the records end, or infinity.
    """
    plain = fit(cells)
    wear, draws = with_wear(plain, cells, fit, warranty_months - _RUSH_MONTHS), len(plain.age)
    found = _with_rises(plain, cells, sees_oldest=np.isinf(warranty_months))
    wears = np.arange(draws) < 2 * round(min(wear.chance, _MOST_WEAR) * draws / 2)  # draws come in pairs
    if wears.any():
        found = _mixed(wears, _with_rises(wear.effects, cells, sees_oldest=False), found)
    found = replace(found, effects=_past_the_warranty(found.effects, cells, warranty_months))
    return replace(found, wears=float(wears.mean()), log_odds_of_wear=wear.log_odds)


def _past_the_warranty(effects: Effects, cells: RateCells, warranty_months: float) -> Effects:
    """Return the effects with no step in a warranty's last months carried on to the ages after it.

    Claims rise there before it expires, or fall where it ends a little sooner than was said.
    """
    top = int(cells.band[cells.exposure > 0].max())
    sure = int(np.searchsorted(effects.edges[1:], warranty_months - _RUSH_MONTHS, side="right")) - 1
    if not (0 <= sure < top and effects.edges[top] <= warranty_months):
        return effects
    step = effects.age_steps[:, top] - effects.age_steps[:, sure]
    return replace(effects, age=effects.age - np.outer(step, np.arange(effects.age.shape[1]) > top))


def _mixed(is_first: Bools, first: Any, second: Any) -> Any:
    """Return the marked draws of the first and the other draws of the second, in every field that has draws."""
    if isinstance(first, UnderWay | Effects | Rise):
        fields = {name: _mixed(is_first, own, getattr(second, name)) for name, own in vars(first).items()}
        return replace(first, **fields)
    has_draws = np.shape(first)[:1] == is_first.shape and not np.array_equal(first, second)
    return np.where(is_first, first.T, second.T).T if has_draws else first


def _with_rises(effects: Effects, cells: RateCells, *, sees_oldest: bool) -> UnderWay:
    """Find any rise in the latest months and at the oldest ages of these cells, and carry it on in the effects.

    `sees_oldest` is false where a climb at the oldest ages may be a rush of claims, or is in the effects already.
    """
    random, middles = np.random.default_rng(_SEED), (effects.edges[:-1] + effects.edges[1:]) / 2
    band, lot, month = cells.band, effects.lot_level(cells.lot), cells.month - cells.month.min()
    logs = _lasting_logs(effects, band, lot, mean=True) + effects.season.mean(axis=0)[cells.month % 12]
    expected, is_last = cells.exposure * np.exp(logs), month == month.max()
    top = int(band[cells.exposure > 0].max())
    first = int(np.searchsorted(middles, max(middles[top] - _OLDEST_AGES, middles[top] / 2)))

    # In one batch, age and calendar rise together and the fit shares a rise between them. So far as the fleet is such
    # a batch, the part that went to age is given back to the calendar, where the whole rise can be seen.
    steps = effects.age_steps.mean(axis=0)
    worn = np.append(np.zeros(first), steps[first:] - steps[first])
    at_oldest = cells.exposure[is_last & (band >= first)].sum() / (cells.exposure[is_last].sum() or 1)
    as_one_batch = at_oldest**2 if sees_oldest and worn[top] > 0 else 0.0
    without_rise = np.bincount(month, expected * np.exp(-as_one_batch * worn[band])).astype(float)
    observed = np.bincount(month, cells.failures).astype(float)
    watched = np.flatnonzero(without_rise)[-1] + 1
    rise = draw_rise(observed[:watched], without_rise[:watched], len(effects.age), random)

    last_month = cells.month.min() + watched - 1
    last, drift = int(effects.month_level(last_month)), effects.drift.copy()
    latest = effects.drift[:, last]
    if rise.lasts.any():
        own = _log_failures(effects, band, lot, cells.exposure * (month == watched - 1))
        risen = rise.level + np.log(without_rise[watched - 1]) - own - effects.season[:, last_month % 12].mean()
        risen -= effects.blip[:, -1].var() / 2  # the level is a mean, which the scatter of coming months must not raise
        ahead = np.arange(1, drift.shape[1] - last)
        # The rise takes the place of the drift so far, and does not fade as that would.
        wander = (drift[:, last + 1 :] - np.outer(latest, PERSISTENCE**ahead)) * _calm(drift[:, : last + 1], rise.age)
        path = risen[:, None] + rise.growth_after(ahead, random) + wander
        drift[rise.lasts, last + 1 :] = path[rise.lasts]
        latest = np.where(rise.lasts, risen, latest)

    age = effects.age
    if sees_oldest and top > first:
        oldest = slice(first, top + 1)
        slope = _wear_slope(effects.age_steps[:, oldest], middles[oldest], np.bincount(band, expected)[oldest])
        slopes = slope * (1 - as_one_batch * (rise.growth > 0))
        reach = _LONGEST_WEAR * (1 - random.random(len(age)))
        age = age + slowing_growth(slopes, reach, np.maximum(middles - middles[top], 0))
    return UnderWay(replace(effects, drift=drift, age=age), rise, latest)


def _calm(drift: Floats, ages: Ints) -> Floats:
    """Return how far the drift moved before rises of these ages, against all its months, as a column of at most 1.

    A rise makes the drift seem more restless than it is, and must not count twice in the bounds.
    """
    squares = np.diff(drift.mean(axis=0)) ** 2 + 1e-12
    means = squares.cumsum() / np.arange(1, len(squares) + 1)
    return np.asarray(np.sqrt(np.minimum(means[np.maximum(len(means) - 1 - ages, 0)] / means[-1], 1))[:, None])


def _lasting_logs(effects: Effects, band: Ints, lot: Ints, *, mean: bool = False) -> Floats:
    """Return the log rate that age and lot give each of these cells, by draw or as the mean of the draws."""
    terms = effects.age, effects.lot, effects.early_design + effects.early_batch
    age, of_lot, early = (each.mean(axis=0) if mean else each for each in terms)
    left = early_share_left((effects.edges[:-1] + effects.edges[1:]) / 2)
    return np.asarray(age[..., band] + of_lot[..., lot] + early[..., lot] * left[band])


def _log_failures(effects: Effects, band: Ints, lot: Ints, exposure: Floats) -> Floats:
    """Return the log of the failures that age and lot give this exposure, by draw."""
    kept = exposure > 0
    merged, cell = distinct(band[kept] * len(effects.lots) + lot[kept])
    rates = np.exp(_lasting_logs(effects, *np.divmod(merged, len(effects.lots))))
    return np.asarray(np.log(rates @ np.bincount(cell, exposure[kept])))


def _wear_slope(logs: Floats, ages: Floats, weights: np.ndarray) -> float:
    """Return how fast draws of a log rate rise with each month of age, as far as that is clear. A fall gives 0."""
    apart = ages - np.average(ages, weights=weights)
    if np.count_nonzero(weights) < 2:
        return 0.0
    slopes = logs @ (weights * apart) / (weights @ apart**2)
    slope = float(slopes.mean())
    return slope**3 / (slope**2 + _CLEAR**2 * float(slopes.var())) if slope > 0 else 0.0
