"""Wear that sets in on top of a part's other failures, and keeps speeding up.

The smooth effect of age can bend, but it lags behind such wear and does not carry it on. So a second model is fitted,
in which a Weibull mode that begins at some age adds to the rate. The two are mixed by how well they explain the counts.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.effects import Effects, RateCells
from fieldrel.stats.surveillance.factors import DRAWS
from fieldrel.stats.surveillance.rises import slowing_growth

_ONSETS = np.array([0, 0.2, 0.4, 0.55, 0.65, 0.72, 0.78, 0.83, 0.87, 0.9])  # as shares of the oldest age seen
_POWERS = np.array([1, 1.5, 2, 3])  # of the time since the onset, in the rate of wear: a Weibull's shape less 1
_SIZES = np.geomspace(0.3, 300, 22)  # of the rate of wear at the oldest age, against that of the other failures
_SLOPES = np.arange(-0.75, 3.1, 0.15)  # of the log of the other failures' rate, in log age
_SLOPE_SCALE = 0.3  # of their Cauchy prior, about a rate that does not change with age
_UNCLEAR, _CLEAR = 5.0, 9.0  # log odds against one Weibull, between which wear comes to be believed: real rates wobble
_WEAR_OVER_A_BEND = 3.0  # the prior log odds of wear against any other bend with age, in a fleet of all ages
_LONGEST_REACH = 12  # wear goes on speeding up for up to so many times as long as it has been seen to
_SEED = 4


class _Curves(NamedTuple):
    """Failure rates by age, up to a factor: a power of age plus wear. Ages are shares of the oldest age seen."""

    slope: Floats
    onset: Floats
    power: Floats
    size: Floats

    def at(self, ages: Floats, reach: Floats) -> Floats:
        """Return the rates by curve and age. Beyond the oldest age, the time since the onset comes to 1 + `reach`."""
        since = _since(ages, self.onset)
        since = np.minimum(since, 1) + slowing_growth(np.ones(len(reach)), reach, np.maximum(since - 1, 0))
        return np.asarray(ages**self.slope + self.size * since**self.power)


def _since(ages: Floats, onsets: Floats) -> Floats:
    """Return the time since the onset at each age, as a share of that at the oldest age seen."""
    return np.maximum(ages - onsets, 0) / (1 - onsets)


def _curves(chosen: Ints) -> _Curves:
    """Return the curves at these places of the flattened grid of all curves."""
    axes = _SLOPES, _ONSETS, _POWERS, _SIZES
    places = np.unravel_index(chosen, [len(axis) for axis in axes])
    return _Curves(*(axis[place, None] for axis, place in zip(axes, places, strict=True)))


@dataclass(frozen=True)
class _Weighed:
    """How well each curve with wear explains the ages at which the failures came."""

    chances: Floats  # of the curves of the flattened grid
    cost_of_choosing: float  # by how much the likeliest curve's log-likelihood flatters such curves as a whole
    log_odds: float  # that the counts give them against the curves with no wear

    @classmethod
    def by(cls, ages: Floats, failures: Floats, exposure: Floats) -> "_Weighed":
        """Weigh every curve by the failures and the exposure at these ages."""
        lines, failed, total = ages ** _SLOPES[:, None, None, None, None], failures > 0, failures.sum()
        worn = _SIZES[:, None] * _since(ages, _ONSETS[:, None, None, None]) ** _POWERS[:, None, None]
        logliks, of_lines = (
            np.log(lines[..., failed] + wear[..., failed]) @ failures[failed]
            - total * np.log(lines @ exposure + wear @ exposure)
            for wear in (worn, np.zeros(len(ages)))
        )
        of_slope = special.log_softmax(-np.log1p((_SLOPES / _SLOPE_SCALE) ** 2))[:, None, None, None]
        spans = np.gradient(_ONSETS)[:, None, None]
        logs = (logliks + of_slope + np.log(spans / spans.sum() / len(_POWERS) / len(_SIZES))).ravel()
        chances = np.exp(logs - logs.max())
        in_all = logs.max() + np.log(chances.sum())
        cost = logliks.flat[logs.argmax()] - in_all
        return cls(chances / chances.sum(), cost, in_all - special.logsumexp(of_lines + of_slope))


class Wear(NamedTuple):
    """A part's effects under wear that keeps speeding up, with the evidence for it."""

    effects: Effects
    chance: float  # that these are right, and not the plain effects
    log_odds: float  # of wear against one Weibull, by the ages at failure


def with_wear(plain: Effects, cells: RateCells, fit: Callable[[RateCells], Effects], telling_age: float) -> Wear:
    """Look for wear that keeps speeding up and, where there is a sign of it, fit the effects again with it.

    `fit` is what made the plain effects of the cells. Only ages up to `telling_age` can show wear.
    """
    opens, closes = plain.edges[:-1], plain.edges[1:]

    def by_band(values: Floats) -> Floats:
        """Sum the cells' values for each band of age."""
        return np.bincount(cells.band, values, len(opens)).astype(float)

    failures, exposure = by_band(cells.failures), by_band(cells.exposure)
    tells = (exposure > 0) & (closes <= telling_age)
    if not failures[tells].any():
        return Wear(plain, 0.0, 0.0)
    # Wear is steep even within a band, of which the oldest is seen only in part.
    margin = np.minimum(closes - opens, 1) / 2
    ages = np.clip(cells.month - cells.lot, (opens + margin)[cells.band], (closes - margin)[cells.band])
    seen = ratio(by_band(ages * cells.exposure), exposure)[tells]
    oldest = seen.max()
    by_age_alone = _Weighed.by(seen / oldest, failures[tells], exposure[tells])
    if by_age_alone.log_odds < _UNCLEAR:
        return Wear(plain, 0.0, by_age_alone.log_odds)

    curve = _curves(np.array([by_age_alone.chances.argmax()])).at(ages / oldest, np.array([_LONGEST_REACH]))[0]
    curve *= exposure.sum() / (curve @ cells.exposure)
    about_it = fit(replace(cells, exposure=cells.exposure * curve))
    evidence = about_it.evidence + cells.failures @ np.log(curve) - by_age_alone.cost_of_choosing

    # What lots and months explain is no wear, so the curves are weighed again with those allowed for.
    months, month = np.unique(cells.month, return_inverse=True)
    logs = about_it.lot.mean(axis=0)[about_it.lot_level(cells.lot)] + about_it.calendar(months).mean(axis=0)[month]
    adjusted = cells.exposure * np.exp(logs)
    weighed, at_risk = _Weighed.by(seen / oldest, failures[tells], by_band(adjusted)[tells]), by_band(adjusted)[tells]
    evenly = (np.random.default_rng(_SEED).permuted(np.tile(np.arange(DRAWS), (2, 1)), axis=1) + 0.5) / DRAWS
    drawn, reach = _curves(np.searchsorted(weighed.chances.cumsum(), evenly[0])), _LONGEST_REACH * evenly[1]
    scale = by_band(curve * adjusted)[tells].sum() / (drawn.at(seen / oldest, reach) @ at_risk)
    age = about_it.age + np.log(scale[:, None] * drawn.at((opens + closes) / 2 / oldest, reach))
    believed = np.interp(min(by_age_alone.log_odds, weighed.log_odds), [_UNCLEAR, _CLEAR], [0, 1])
    # Where young units serve beside the old, a bend with age is no rise with the calendar, and is most likely wear.
    serving = cells.exposure * (cells.month == cells.month.max())
    younger = float(ratio(serving[ages < oldest / 2].sum(), serving.sum(), 0.0))
    chance = believed * special.expit(evidence - plain.evidence + _WEAR_OVER_A_BEND * min(2 * younger, 1) ** 2)
    return Wear(replace(about_it, age=age), float(chance), weighed.log_odds)
