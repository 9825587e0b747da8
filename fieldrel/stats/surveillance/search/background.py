"""What a healthy part's cells would show: the rate model, fitted with the spreads of a part that has no problem."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.surveillance.effects import age_bands
from fieldrel.stats.surveillance.factors import Factor, PosteriorMode, Term, fit_mode
from fieldrel.stats.surveillance.rate_model import ModelTerms, healthy_terms, model_terms
from fieldrel.stats.surveillance.scatter import USUAL, learned_scatter
from fieldrel.stats.surveillance.search.places import Place, SearchField

_BAND_GROWTH = 1.25  # each wide band of age starts at so many times the age of the last, so that it has more failures
_USUAL_MONTH_SCATTER = 0.1  # the prior guess of how much healthy months differ
_PLACE_SPREAD = 10.0  # of the log of a place's factor, which is next to no limit

_BAND_STARTS = np.unique(np.floor(_BAND_GROWTH ** np.arange(36)))  # of all bands but the first, in months


class Scatter(NamedTuple):
    """The standard deviations of the logs of healthy lots' and months' rates."""

    lots: float = USUAL
    months: float = _USUAL_MONTH_SCATTER


def wide_age_band(age: Ints) -> Ints:
    """Return the wide band that each month in service falls in, for plain ratios of failures by age.

    The model itself needs narrower bands: it would take steep wear within a wide band for bad lots or bad months.
    """
    return np.searchsorted(_BAND_STARTS, age, side="right")


@dataclass(frozen=True)
class Background:
    """A fit of the healthy model, perhaps beside one place that has a rate of its own."""

    field: SearchField
    mode: PosteriorMode
    by_age_and_season: Floats  # the failures expected in each cell, for an average lot in an average month

    @property
    def factor(self) -> float:
        """Return the rate inside the place over the healthy rate."""
        return float(np.exp(self.mode.weights["place"][0]))

    @property
    def lot_logs(self) -> Floats:
        """Return the log of each lot's own multiplier on the rate."""
        return self.mode.weights["batch"]

    @property
    def month_logs(self) -> Floats:
        """Return the log of each calendar month's own multiplier on the rate, beside the season."""
        return self.mode.weights["blip"]

    def covariances(self) -> list[Floats]:
        """Return the covariance of `lot_logs`, and the covariance of `month_logs`."""
        return self.mode.covariances("batch", "blip")

    def expected(self, *, lots: bool = False, months: bool = False) -> Floats:
        """Return each cell's healthy failures. `lots` and `months` take each lot's or month's own level as known."""
        expected = self.by_age_and_season
        if lots:
            expected = expected * np.exp(self.lot_logs)[self.field.lot]
        if months:
            expected = expected * np.exp(self.month_logs)[self.field.month]
        return expected


@dataclass(frozen=True)
class HealthyModel:
    """The rate model of a healthy part, for some of a field's failures."""

    field: SearchField
    among: Bools  # which rows of failures count
    scatter: Scatter

    @cached_property
    def alone(self) -> Background:
        """Return the fit that takes the whole part to be healthy."""
        field = self.field
        factors = self._factors(np.arange(len(field.time)))
        return self._background(fit_mode(field.failures(self.among) * (field.time > 0), field.time, factors))

    def beside(self, place: Place) -> Background:
        """Return the fit in which `place` has a factor of its own, and the rest of the part is healthy."""
        field, share, inside = self.field, self.field.share_in(place), self.field.failed_in(place)
        # Each cell is split in two, outside the place and inside it, and the halves with no time are dropped.
        time = np.append(field.time * (1 - share), field.time * share)
        failures = np.append(field.failures(self.among & ~inside), field.failures(self.among & inside))
        kept = np.flatnonzero(time > 0)
        is_inside, cell = np.divmod(kept, len(field.time))
        of_place = Factor(is_inside, {"place": Term(np.array([[0.0], [1.0]]), _PLACE_SPREAD)})
        return self._background(fit_mode(failures[kept], time[kept], [of_place, *self._factors(cell)], self.alone.mode))

    @cached_property
    def _edges(self) -> Floats:
        """Return the edges of the bands of age. Units ship in mid-month on average, so month 0 is half as long."""
        return age_bands(np.array([0, 0.5]), self.field.age.max(initial=0))

    @cached_property
    def _levels(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Return each cell's band of age, lot, calendar month and month of the year."""
        field = self.field
        band = np.searchsorted(self._edges, field.age, side="right") - 1
        return band, field.lot, field.month, field.month_of_year[field.month]

    @cached_property
    def _terms(self) -> ModelTerms:
        """Return the terms of the four factors, with a healthy part's spreads."""
        return _shared_terms(tuple(self._edges.tolist()), self.field.lots, self.field.months, self.scatter)

    def _factors(self, cells: Ints) -> list[Factor]:
        """Return the four factors for the cells with these numbers."""
        return [Factor(level[cells], terms) for level, terms in zip(self._levels, self._terms, strict=True)]

    def _background(self, mode: PosteriorMode) -> Background:
        """Wrap a fit with the failures that its age and season expect in each cell."""
        of_age, of_season = (
            np.sum([term.shapes @ mode.weights[name] for name, term in terms.items()], axis=0)
            for terms in (self._terms.age, self._terms.season)
        )
        band, _, _, month_of_year = self._levels
        rate = np.exp(mode.log_rate + of_age)[band] * np.exp(of_season)[month_of_year]
        return Background(self.field, mode, self.field.time * rate)


@lru_cache(maxsize=8)  # every reason of a part has the same terms
def _shared_terms(edges: tuple[float, ...], lots: int, months: int, scatter: Scatter) -> ModelTerms:
    """Return the terms of a healthy part with these bands of age, and so many lots and calendar months."""
    return healthy_terms(model_terms(np.array(edges), np.ones(len(edges) - 1), lots, months), *scatter)


def scattered_deviance(observed: Floats, expected: Floats, spread: float | Floats) -> Floats:
    """Return the deviance of Poisson counts whose means are lognormal about `expected`, up to a constant of theirs."""
    variance, expected = np.square(spread), np.maximum(expected, 1e-12)
    shift = observed * variance - special.wrightomega(np.log(expected * variance) + observed * variance)
    return np.asarray(2 * (expected * np.exp(shift) - observed * (shift + np.log(expected))) + shift**2 / variance)


def learn_scatter(field: SearchField) -> Scatter:
    """Estimate how much a part's healthy lots, and its healthy months, differ beyond chance."""
    usual, failures = Scatter(), field.failures()
    fit = HealthyModel(field, np.ones(len(field.count), dtype=bool), usual).alone

    def learned(index: Ints, expected: Floats, prior: float) -> float:
        observed, due = (np.bincount(index, cells).astype(float) for cells in (failures, expected))
        return learned_scatter(observed, due, prior)

    return Scatter(
        learned(field.lot, fit.expected(months=True), usual.lots),
        learned(field.month, fit.expected(lots=True), usual.months),
    )
