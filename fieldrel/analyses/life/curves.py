"""A fitted model with the bounds that it is shown with, and whether it fits."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.analyses.life.fits import Fits, bounds_method
from fieldrel.analyses.life.hidden_wear import HiddenWear
from fieldrel.analyses.life.records import LifeRecords
from fieldrel.stats.life.competing import Curve, ages_at_bounds, cumulative_hazard
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.fitted import BoundsMethod, LifeFit
from fieldrel.stats.life.weibayes import Weibayes, weibayes_of
from fieldrel.stats.rates.poisson import Bounds
from fieldrel.wording import counted, figure

_MOST_BANDS = 8  # of age, in the test of fit
_FEWEST_IN_A_BAND = 10  # failures, on average
_MISFIT_SIGNIFICANCE = 0.001  # the p-value below which a model is said not to fit
_MISFIT_FACTOR = 1.3  # a band counts only if it is off by this much, since large samples show any small misfit
_USUAL_SHAPES = (0.5, 1, 2, 4)  # Weibull shapes, from early failures to steep wear
_RULED_OUT = 1.92  # the drop in log-likelihood that rules out a shape at 95%: half of chi-square
_ANY_AGE = np.geomspace(1e-2, 1e8, 101)  # ages in any unit, over which bounds are kept from falling


@dataclass(frozen=True)
class BoundedFit:
    """A fitted life model with its kind of confidence bounds.

    The bounds also span those of its rivals, the other models that the data could not rule out.
    """

    fit: LifeFit
    method: BoundsMethod
    rivals: tuple[Curve | Weibayes | HiddenWear, ...] = ()

    @classmethod
    def alone(cls, result: Fits, fit: LifeFit, method: BoundsMethod | None) -> "BoundedFit":
        """Wrap a fit with its own confidence bounds only, which make no allowance for other models."""
        return cls(fit, bounds_method(fit, result.records, method))

    @classmethod
    def among(cls, result: Fits, fit: LifeFit, method: BoundsMethod | None) -> "BoundedFit":
        """Wrap a fit with confidence bounds widened to cover those of every other plausible model."""
        rivals = [cls.alone(result, each, method) for each in result.plausible if each is not fit]
        return cls.alone(result, fit, method).spanning(*rivals)

    def spanning(self, *rivals: Curve | Weibayes | HiddenWear) -> "BoundedFit":
        """Return a copy with the same fit, whose confidence bounds are widened to cover those of `rivals`."""
        return dataclasses.replace(self, rivals=(*self.rivals, *rivals))

    def cdf(self, t: ArrayLike) -> Any:
        """Return the fraction failed by each age."""
        return self.fit.cdf(t)

    def hazard(self, t: ArrayLike) -> Any:
        """Return the failure rate of survivors at each age."""
        return self.fit.hazard(t)

    def quantile(self, q: ArrayLike) -> Any:
        """Return the age by which each fraction has failed."""
        return self.fit.quantile(q)

    def cdf_bounds(self, t: ArrayLike, level: float = 0.95) -> Bounds:
        """Return confidence bounds on the fraction failed by each age, spanning those of any rivals."""
        if not self.rivals:
            return self.fit.cdf_bounds(t, level, method=self.method)
        ages, place = np.unique(np.append(t, _ANY_AGE), return_inverse=True)
        own = self.fit.cdf_bounds(ages, level, method=self.method)
        low, high = np.swapaxes([own, *(each.cdf_bounds(ages, level) for each in self.rivals)], 0, 1)
        # The fraction failed never falls, so a lower bound holds at every later age and an upper at every earlier.
        rising = np.fmax.accumulate(low.min(axis=0)), np.fmin.accumulate(high.max(axis=0)[::-1])[::-1]
        return Bounds(*(side[place[: np.size(t)]].reshape(np.shape(t))[()] for side in rising))

    def quantile_bounds(self, q: ArrayLike, level: float = 0.95) -> Bounds:
        """Return confidence bounds on the age by which each fraction has failed."""
        return ages_at_bounds(self, q, level) if self.rivals else self.fit.quantile_bounds(q, level, method=self.method)


def plausible_weibayes(data: LifeData) -> list[Weibayes]:
    """Fit Weibulls of the fixed shapes 0.5, 1, 2 and 4, and return those that the data does not rule out.

    A shape is ruled out if its likelihood is clearly below the best one's. This is for failures that are too few to fit
    a shape.
    """
    fits, ages, counts = [weibayes_of(data, shape) for shape in _USUAL_SHAPES], data.failure_ages, data.failure_counts
    logliks = np.array([counts @ (np.log(fit.shape) + fit.shape * np.log(ages / fit.scale)) for fit in fits])
    return [fit for fit, loglik in zip(fits, logliks, strict=True) if loglik > logliks.max() - _RULED_OUT]


def misfit_warning(records: LifeRecords, curve: Curve) -> str | None:
    """Return a warning if a model's failures differ from those observed in some band of age, or None.

    They must differ by more than chance, and by enough to matter.
    """
    failed, exits = np.isfinite(records.upper) & (records.count > 0), records.exits
    ends, counts = records.upper[failed], records.count[failed]
    if (bands := int(min(counts.sum() // _FEWEST_IN_A_BAND, _MOST_BANDS))) < 3:
        return None
    # Narrow bands at the two ends, where a model goes wrong first.
    shares = (1 - np.cos(np.pi * np.arange(1, bands) / bands)) / 2
    edges = np.unique([0, *np.quantile(ends, shares, weights=counts, method="inverted_cdf"), records.data.oldest])
    observed = np.bincount(np.searchsorted(edges[1:], ends), counts, len(edges) - 1)
    first, last, at_edges = (cumulative_hazard(curve.cdf(ages)) for ages in (records.entry, exits, edges))
    expected = np.diff([records.count @ (np.minimum(last, edge) - np.minimum(first, edge)) for edge in at_edges])
    scores = 2 * (np.sqrt(observed + 0.25) - np.sqrt(expected + 0.25)) / np.sqrt(records.doubt)
    off = np.abs(scores) * (np.abs(np.log((observed + 0.5) / (expected + 0.5))) > np.log(_MISFIT_FACTOR))
    if special.chdtrc(len(observed), off @ off) > _MISFIT_SIGNIFICANCE:
        return None
    worst = int(off.argmax())
    start, end = (figure(age / records.month) for age in edges[worst : worst + 2])
    return (
        f"This model does not fit: from {start} to {end} {records.scale.unit} there were "
        f"{counted(observed[worst], 'failure')}, where it gives {figure(expected[worst])}. Trust the observed points "
        "over the line and its bounds."
    )
