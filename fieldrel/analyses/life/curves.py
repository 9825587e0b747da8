"""A fitted model with the bounds that it is shown with, and whether it fits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.analyses.life.fits import Fits
from fieldrel.analyses.life.records import LifeRecords
from fieldrel.stats.competing import Curve
from fieldrel.stats.life_fit import BoundsMethod, LifeFit
from fieldrel.stats.rates import Bounds
from fieldrel.wording import counted, figure

MANY_FAILURES = 100  # from here on, normal bounds are as good as likelihood bounds
_MOST_BANDS, _FEWEST_IN_A_BAND = 8, 10
_SURE, _MATTERS = 0.001, 1.3


@dataclass(frozen=True)
class Bounded:
    """Its bounds hold for its rivals too, since the data could not rule those out."""

    fit: LifeFit
    rivals: tuple[LifeFit, ...]
    methods: tuple[BoundsMethod, ...]  # of the fit, then of each rival

    @classmethod
    def alone(cls, fit: LifeFit, method: BoundsMethod | None) -> "Bounded":
        return cls(fit, (), (method or "normal",))

    @classmethod
    def among(cls, result: Fits, fit: LifeFit, method: BoundsMethod | None) -> "Bounded":
        rivals, is_few = (
            [each for each in result.plausible if each is not fit],
            result.records.data.failures < MANY_FAILURES,
        )
        methods = (method or ("likelihood" if is_few and not each.fraction else "normal") for each in (fit, *rivals))
        return cls(fit, tuple(rivals), tuple(methods))

    def cdf(self, t: ArrayLike) -> Any:
        return self.fit.cdf(t)

    def hazard(self, t: ArrayLike) -> Any:
        return self.fit.hazard(t)

    def quantile(self, q: ArrayLike) -> Any:
        return self.fit.quantile(q)

    def cdf_bounds(self, t: ArrayLike, level: float = 0.95) -> Bounds:
        low, high = np.swapaxes([fit.cdf_bounds(t, level, method=method) for fit, method in self._all], 0, 1)
        return Bounds(low.min(axis=0), high.max(axis=0))

    def quantile_bounds(self, q: ArrayLike, level: float = 0.95) -> Bounds:
        """A model in which so many never fail has no bounds there, and leaves no upper one."""
        low, high = np.swapaxes([fit.quantile_bounds(q, level, method=method) for fit, method in self._all], 0, 1)
        return Bounds(np.fmin.reduce(low), high.max(axis=0))

    @property
    def _all(self) -> list[tuple[LifeFit, BoundsMethod]]:
        return list(zip((self.fit, *self.rivals), self.methods, strict=True))


def misfit(records: LifeRecords, curve: Curve) -> str | None:
    """Failures against the model's in bands of age, where they differ by more than chance and by enough to matter."""
    failed, exits = np.isfinite(records.upper) & (records.count > 0), records.exits
    ends, counts = records.upper[failed], records.count[failed]
    if (bands := int(min(counts.sum() // _FEWEST_IN_A_BAND, _MOST_BANDS))) < 3:
        return None
    # Narrow bands at the two ends, where a model goes wrong first.
    shares = (1 - np.cos(np.pi * np.arange(1, bands) / bands)) / 2
    edges = np.unique([0, *np.quantile(ends, shares, weights=counts, method="inverted_cdf"), records.data.oldest])
    observed = np.bincount(np.searchsorted(edges[1:], ends), counts, len(edges) - 1)

    def cumulative(ages: Any) -> Any:
        return -np.log1p(-np.minimum(curve.cdf(ages), 1 - 1e-12))

    first, last, at_edges = cumulative(records.entry), cumulative(exits), cumulative(edges)
    expected = np.diff([records.count @ (np.minimum(last, edge) - np.minimum(first, edge)) for edge in at_edges])
    scores = 2 * (np.sqrt(observed + 0.25) - np.sqrt(expected + 0.25)) / np.sqrt(records.doubt)
    off = np.abs(scores) * (np.abs(np.log((observed + 0.5) / (expected + 0.5))) > np.log(_MATTERS))
    if special.chdtrc(len(observed), off @ off) > _SURE:
        return None
    worst = int(off.argmax())
    start, end = (figure(age / records.month) for age in edges[worst : worst + 2])
    return (
        f"This model does not fit: from {start} to {end} {records.scale.unit} there were "
        f"{counted(observed[worst], 'failure')}, where it gives {figure(expected[worst])}. Trust the observed points "
        "over the line and its bounds."
    )
