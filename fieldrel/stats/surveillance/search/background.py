"""What a healthy part's cells would show: the rate model, fitted with the spreads of a part that has no problem."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.effects import age_bands
from fieldrel.stats.surveillance.factors import Factor, PosteriorMode, Term, fit_mode
from fieldrel.stats.surveillance.rate_model import ModelTerms, healthy_terms, model_terms
from fieldrel.stats.surveillance.scatter import USUAL, learned_scatter
from fieldrel.stats.surveillance.search.places import Place, SearchField

_BAND_GROWTH = 1.25  # each wide band of age starts at so many times the age of the last, so that it has more failures
_USUAL_MONTH_SCATTER = 0.1  # the prior guess of how much healthy months differ
_PLACE_SPREAD = 10.0  # of the log of a place's factor, which is next to no limit
_BENT_TAIL = 0.01  # the p-value under which the rest of a part does not fit a curve of age
_FEWEST_FOR_A_SLOPE = 100  # failures in a band of age. With fewer, chance hides the slope within it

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
        return self._background(fit_mode(field.failures(self.among) * (field.time > 0), self._time, factors))

    def beside(self, place: Place) -> Background:
        """Return the fit in which `place` has a factor of its own, and the rest of the part is healthy."""
        if place not in self._fits:
            self._fits[place] = self._fit_beside(place)
        return self._fits[place]

    @cached_property
    def _fits(self) -> dict[Place, Background]:
        """Return the store in which `beside` keeps its fits."""
        return {}

    def _fit_beside(self, place: Place) -> Background:
        """Fit the healthy model together with a factor for a place."""
        field, share, inside = self.field, self.field.share_in(place), self.field.failed_in(place)
        # Each cell is split in two, outside the place and inside it, and the halves with no time are dropped.
        time = np.append(self._time * (1 - share), self._time * share)
        failures = np.append(field.failures(self.among & ~inside), field.failures(self.among & inside))
        kept = np.flatnonzero(time > 0)
        is_inside, cell = np.divmod(kept, len(field.time))
        of_place = Factor(is_inside, {"place": Term(np.array([[0.0], [1.0]]), _PLACE_SPREAD)})
        return self._background(fit_mode(failures[kept], time[kept], [of_place, *self._factors(cell)], self.alone.mode))

    def apart_from(self, place: Place) -> Background:
        """Return the fit of the rest of the part alone. It is carried on to any ages that only `place` has reached."""
        field = self.field
        time = self._time * (1 - field.share_in(place)).round(9)
        kept = np.flatnonzero(time > 0)
        failures = field.failures(self.among & ~field.failed_in(place))
        return self._background(fit_mode(failures[kept], time[kept], self._factors(kept)))

    def without_the_fault_of(self, place: Place) -> Background:
        """Return the fit that best says what a place's units would have had if they had been healthy.

        That is the fit beside the place, unless its fault comes at certain ages and bends the curve of age so far that
        the rest of the part no longer fits it.
        """
        field, fit = self.field, self.beside(place)
        if place.months:
            return fit
        band, outside = wide_age_band(field.age), ~field.failed_in(place)
        had = np.bincount(band, field.failures(self.among & outside))
        due = np.bincount(band, fit.expected(lots=True, months=True) * (1 - field.share_in(place)))
        misfit = 2 * special.kl_div(had, due)[due > 0].sum()
        return self.apart_from(place) if special.chdtrc((due > 0).sum(), misfit) < _BENT_TAIL else fit

    @cached_property
    def _time(self) -> Floats:
        """Return each cell's exposure, weighted for the rise or fall of the rate within its band of age.

        Without that, the oldest units of each band would fail too often in a part that wears steeply. A band's slope
        is the gentler of the steps to the next two bands, so that a cliff tilts neither of its sides.
        """
        field, band = self.field, self._levels[0]
        time, failures = (np.bincount(band, cells) for cells in (field.time, field.failures(self.among)))
        seen = np.flatnonzero((time > 0) & (failures >= _FEWEST_FOR_A_SLOPE))
        if len(seen) < 3:
            return field.time
        log_age = np.log(np.maximum(field.age, 0.25))
        middles, slopes = ratio(np.bincount(band, field.time * log_age), time, 0.0), np.zeros(len(time))
        steps = np.diff(np.log(failures[seen] / time[seen])) / np.diff(middles[seen])
        before, after = np.append(steps[1], steps), np.append(steps, steps[-2])
        slopes[seen] = np.median([before, after, np.zeros(len(seen))], axis=0)
        return np.asarray(field.time * np.exp(slopes[band] * (log_age - middles[band])))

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
        return Background(self.field, mode, self._time * rate)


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
