"""Failure modes that compete: a unit fails by whichever comes first."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import vector
from fieldrel.stats.life.fitted import age_reaching, shares
from fieldrel.stats.life.maximum_likelihood import NoEstimateError, fit_life
from fieldrel.stats.rates.poisson import Bounds

_NEARLY_ALL = 1 - 1e-15  # a fraction failed is cut off here, so that its cumulative hazard is finite
_AGES_FOR_BOUNDS = 400  # the bounds on a quantile are read from a grid of so many ages


class Curve(Protocol):
    """The methods that every life distribution has, whether it is one fit or several failure modes together."""

    def cdf(self, t: ArrayLike) -> Any:
        """Return the fraction of units that fails by age `t`."""

    def hazard(self, t: ArrayLike) -> Any:
        """Return the failure rate at age `t` of the units that have survived to it."""

    def quantile(self, q: ArrayLike) -> Any:
        """Return the age by which a fraction `q` has failed."""

    def cdf_bounds(self, t: ArrayLike, level: float = 0.95) -> Bounds:
        """Return two-sided bounds on the fraction that fails by age `t`."""

    def quantile_bounds(self, q: ArrayLike, level: float = 0.95) -> Bounds:
        """Return two-sided bounds on the age by which a fraction `q` has failed."""


@dataclass(frozen=True)
class CompetingModes:
    """A life distribution made of independent failure modes, so that survival is the product of the modes' own."""

    modes: Mapping[str, Curve]

    def without(self, mode: str) -> "CompetingModes":
        """Return the distribution that would be left if one mode were removed and the others stayed the same."""
        if mode not in self.modes:
            raise ValueError(f"`mode` must be one of {', '.join(map(repr, self.modes))}, not {mode!r}.")
        return CompetingModes({name: each for name, each in self.modes.items() if name != mode})

    def cdf(self, t: ArrayLike) -> Any:
        """Return the fraction of units that fails by age `t`, of any mode."""
        return -np.expm1(-sum((cumulative_hazard(each.cdf(t)) for each in self.modes.values()), np.zeros(np.shape(t))))

    def hazard(self, t: ArrayLike) -> Any:
        """Return the failure rate at age `t`, which is the sum of the modes' rates."""
        return sum((each.hazard(t) for each in self.modes.values()), np.zeros(np.shape(t)))

    def quantile(self, q: ArrayLike) -> Any:
        """Return the age by which a fraction `q` has failed, of any mode."""
        return age_reaching(shares(q), self.cdf)

    def cdf_bounds(self, t: ArrayLike, level: float = 0.95) -> Bounds:
        """Return two-sided bounds on the fraction that fails by age `t`, of any mode.

        The modes' distances to their own bounds add in squares, on each side (Zou and Donner, 2008).
        """
        each = [cumulative_hazard([mode.cdf(t), *mode.cdf_bounds(t, level)]) for mode in self.modes.values()]
        middle, low, high = np.reshape(each, (-1, 3, *np.shape(t))).swapaxes(0, 1)
        below, above = (np.sqrt(((side - middle) ** 2).sum(axis=0)) for side in (low, high))
        return Bounds(-np.expm1(below - middle.sum(axis=0)), -np.expm1(-above - middle.sum(axis=0)))

    def quantile_bounds(self, q: ArrayLike, level: float = 0.95) -> Bounds:
        """Return two-sided bounds on a quantile: the ages at which `cdf_bounds` reach the fraction `q`."""
        return ages_at_bounds(self, q, level)


def ages_at_bounds(curve: Curve, q: ArrayLike, level: float) -> Bounds:
    """Return bounds on a curve's quantiles, as the ages at which the bounds on its fraction failed reach `q`."""
    middle = np.ravel(curve.quantile(q))
    exists = (middle > 0) & np.isfinite(middle)
    ages = np.geomspace(middle[exists].min(initial=1) / 1e4, middle[exists].max(initial=1) * 1e4, _AGES_FOR_BOUNDS)
    ages = np.union1d(ages, np.outer(middle[exists], np.geomspace(0.5, 2, 41)))

    def reached(fractions: Floats) -> Any:
        rising = np.log(np.maximum.accumulate(fractions) + 1e-300)
        found = np.exp(np.interp(np.log(np.ravel(q) + 1e-300), rising, np.log(ages), -np.inf, np.inf))
        return np.where(np.isfinite(middle) & (np.ravel(q) > 0), found, np.nan).reshape(np.shape(q))[()]

    low, high = curve.cdf_bounds(ages, level)
    # Far from the data, the upper bound of a model can turn upwards towards age zero.
    return Bounds(reached(np.minimum.accumulate(high[::-1])[::-1]), reached(low))


def cumulative_hazard(fraction: ArrayLike) -> Floats:
    """Convert a fraction failed to the cumulative hazard, -log(1 - fraction), kept finite."""
    return -np.log1p(-np.minimum(fraction, _NEARLY_ALL))


def fit_modes(
    lower: ArrayLike,
    upper: ArrayLike,
    mode: ArrayLike,
    count: ArrayLike | None = None,
    *,
    entry: ArrayLike | None = None,
    distribution: str = "weibull",
) -> CompetingModes:
    """Fit each failure mode with the others censored, as for independent modes (Meeker and Escobar, 1998, ch. 15).

    The rows are as for `fit_life`, and `mode` names that of each failure. A survivor's is ignored. The result's
    `modes` has each one's fit.

    With constant rates, each mode has its own failures over all the time:

    >>> from math import inf
    >>> from fieldrel.stats import fit_modes
    >>> both = fit_modes([50, 50, 50], [50, 50, inf], ["seal", "fan", ""], [1, 3, 16], distribution="exponential")
    >>> print(f"{both.hazard(9):.3f} {both.without('fan').hazard(9):.3f} {both.modes['seal'].scale:.0f}")
    0.004 0.001 1000
    """
    low = vector("lower", lower)
    high, names = vector("upper", upper, like=low, infinite=True), np.asarray(mode).astype(str)
    if names.shape != low.shape:
        raise ValueError(f"`mode` must have {len(low)} values like the other arguments.")
    fits = {}
    for name in np.unique(names[np.isfinite(high)]).tolist():
        try:
            own = np.where(names == name, high, np.inf)
            fits[name] = fit_life(low, own, count, entry=entry, distribution=distribution)
        except NoEstimateError as error:
            raise NoEstimateError(f"The mode {name!r}: {error}") from None
    if not fits:
        raise NoEstimateError("There are no failures, so no mode can be fitted.")
    return CompetingModes(fits)
