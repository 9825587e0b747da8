"""What a healthy part's cells would show: a rate for each age, a season, and ordinary scatter of lots and months."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.surveillance.scatter import USUAL, learned_scatter
from fieldrel.stats.surveillance.search.mode import Curvature, Rows, find_mode
from fieldrel.stats.surveillance.search.places import Field, Place

_AGE_EDGES = np.unique(np.floor(1.25 ** np.arange(36)))  # single months at first, then ever wider
_BAND_OF_AGE = np.searchsorted(_AGE_EDGES, np.arange(_AGE_EDGES[-1] + 1), side="right").astype(np.int64)
_AGE_SPREAD, _FACTOR_SPREAD = 2.0, 10.0  # of their logs, which is next to no limit
_SEASON_SPREADS = (0.3, 0.3, 0.1, 0.1)  # of the yearly wave, and of the half-yearly
_ON_THE_COMMON_LEVEL = 1e-3  # of the bands, as a share of their own precision: it is all but free


class Scatter(NamedTuple):
    """The standard deviations of the logs of healthy lots' and months' rates."""

    lots: float = USUAL
    months: float = 0.1


def age_band(age: Ints) -> Ints:
    return _BAND_OF_AGE.take(age, mode="clip")


@dataclass(frozen=True)
class Background:
    """Rates multiply. `factor` is that of the place which was fitted with them, or 1."""

    by_band: Floats
    by_lot: Floats
    by_month: Floats
    season: Floats  # by month
    factor: float
    deviance: float  # with the scatter's penalty, and up to a constant that no place changes
    curvature: Curvature
    own_share: Floats  # the matrix that takes the months' own logs out of their sums with the season's

    def covariances(self, scatter: Scatter) -> tuple[Floats, Floats]:
        """Of the logs of the lots, and of the months."""
        of_lots, of_others = self.curvature.covariances()
        months, share = slice(len(self.by_band), -1), self.own_share
        given_the_sums = scatter.months**2 * (np.eye(len(share)) - share)
        return of_lots, given_the_sums + share @ of_others[months, months] @ share

    def expected(self, field: Field, *, lots: bool = False, months: bool = False) -> Floats:
        """By cell, without the factor. The scatter of lots, or of months, can be taken as known."""
        rate = self.by_band[age_band(field.age)] * (self.season * self.by_month if months else self.season)[field.month]
        return field.time * (rate * self.by_lot[field.lot] if lots else rate)


def fit_background(field: Field, among: Bools, scatter: Scatter, place: Place | None = None) -> Background:
    """Of these failures, at the mode of a Poisson model whose logs have normal priors."""
    if place:
        share, inside = field.share_in(place), field.failed_in(place)
        time = np.append(field.time * (1 - share), field.time * share)
        failures = np.append(field.failures(among & ~inside), field.failures(among & inside))
    else:
        time, failures = field.time, field.failures(among)
    row, band_of = np.flatnonzero(time > 0), age_band(field.age)
    bands = int(band_of.max(initial=0)) + 1
    first_inside = int(np.searchsorted(row, len(field.time)))
    cell, time, failures = np.append(row[:first_inside], row[first_inside:] - len(field.time)), time[row], failures[row]
    level = (failures.sum() + 0.5) / max(time.sum(), 1e-12)
    rows = Rows(field.lot[cell], band_of[cell], bands + field.month[cell], first_inside, failures, time * level)
    prior, own_share = _prior(bands, tuple(field.month_of_year.tolist()), scatter.months)
    mode = find_mode(rows, field.lots, scatter.lots**-2.0, prior)
    band, with_season, factor = mode.of_others[:bands], mode.of_others[bands:-1], mode.of_others[-1]
    month = own_share @ with_season
    rates = level * np.exp(band), np.exp(mode.of_lots), np.exp(month), np.exp(with_season - month)
    return Background(*rates, float(np.exp(factor)), mode.deviance, mode.curvature, own_share)


@functools.lru_cache(maxsize=8)
def _prior(bands: int, month_of_year: tuple[int, ...], month_spread: float) -> tuple[Floats, Floats]:
    """The precision of the bands, of each month's sum with its season, and of the factor. Then `own_share`.

    The counts bear only on those sums, and not at all on older bands. Integrating the rest out of a normal prior
    leaves the mode and its deviance as they are.
    """
    common = (1 / _ON_THE_COMMON_LEVEL - 1) / (len(_AGE_EDGES) + 1)
    of_bands = (np.eye(bands) - common / (1 + bands * common)) / _AGE_SPREAD**2
    angle = 2 * np.pi * np.array(month_of_year) / 12
    waves = np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)]) * _SEASON_SPREADS
    of_season = waves @ np.linalg.solve(waves.T @ waves + month_spread**2 * np.eye(len(_SEASON_SPREADS)), waves.T)
    own_share = np.eye(len(angle)) - of_season
    prior = np.zeros((bands + len(angle) + 1,) * 2)
    prior[:bands, :bands], prior[bands:-1, bands:-1] = of_bands, own_share / month_spread**2
    prior[-1, -1] = _FACTOR_SPREAD**-2
    return prior, own_share


def scattered_deviance(observed: Floats, expected: Floats, spread: float | Floats) -> Floats:
    """Of Poisson counts whose means are lognormal about `expected`, up to a constant of the counts."""
    variance, expected = np.square(spread), np.maximum(expected, 1e-12)
    shift = observed * variance - special.wrightomega(np.log(expected * variance) + observed * variance)
    return np.asarray(2 * (expected * np.exp(shift) - observed * (shift + np.log(expected))) + shift**2 / variance)


def learn_scatter(field: Field) -> Scatter:
    usual, failures = Scatter(), field.failures()
    fit = fit_background(field, np.ones(len(field.count), dtype=bool), usual)
    spreads = (
        learned_scatter(np.bincount(index, failures).astype(float), np.bincount(index, expected).astype(float), prior)
        for index, expected, prior in (
            (field.lot, fit.expected(field, months=True), usual.lots),
            (field.month, fit.expected(field, lots=True), usual.months),
        )
    )
    return Scatter(*spreads)
