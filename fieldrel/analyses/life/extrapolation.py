"""Bounds for the ages beyond the data, which widen with the distance from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldrel.analyses.life.hidden_wear import HiddenWear, hidden_wears
from fieldrel.analyses.life.records import LifeRecords
from fieldrel.arrays import Floats
from fieldrel.stats.life.competing import Curve, ages_at_bounds, cumulative_hazard
from fieldrel.stats.rates.poisson import Bounds

_BEND = 0.5  # beyond the data, a curve's Weibull shape may be off by this much either way
_MULTIPLES = np.geomspace(1, 1e4, 121)  # of the last age seen, at which the bend is added up


@dataclass(frozen=True)
class Extrapolated:
    """A life curve whose bounds are its own up to the last age seen, and widen from there.

    From that age on, the failure rate may bend away from the curve's on either side, or a wear-out may take over.
    """

    curve: Curve
    seen_to: float  # on the records' clock
    wears: tuple[HiddenWear, ...]

    @classmethod
    def beyond(cls, curve: Curve, records: LifeRecords, seen_to: float) -> "Extrapolated":
        """Allow for all that these records cannot rule out beyond the age `seen_to`."""
        return cls(curve, seen_to, hidden_wears(curve, records, seen_to))

    def cdf(self, t: ArrayLike) -> Any:
        """Return the fraction failed by each age."""
        return self.curve.cdf(t)

    def hazard(self, t: ArrayLike) -> Any:
        """Return the failure rate of survivors at each age."""
        return self.curve.hazard(t)

    def quantile(self, q: ArrayLike) -> Any:
        """Return the age by which each fraction has failed."""
        return self.curve.quantile(q)

    def cdf_bounds(self, t: ArrayLike, level: float = 0.95) -> Bounds:
        """Return bounds on the fraction failed by each age."""
        asked, size = np.ravel(t), np.size(t)
        ages = np.append(asked, self.seen_to * _MULTIPLES)
        own = self.curve.cdf_bounds(ages, level)
        low, high = (
            self._bent(ages, cumulative_hazard(side), bend) for side, bend in zip(own, (-_BEND, _BEND), strict=True)
        )
        for wear in self.wears:
            worn = cumulative_hazard(wear.cdf_bounds(ages[: size + 1], level).high)
            # Wear adds to the bound at the last age seen, so that the bounds have no jump there.
            high = np.fmax(high, worn[:size] - worn[size] + cumulative_hazard(own.high[size]))
        sides = (
            np.where(asked > self.seen_to, -np.expm1(-beyond), inside[:size])
            for beyond, inside in zip((low, high), own, strict=True)
        )
        return Bounds(*(side.reshape(np.shape(t))[()] for side in sides))

    def quantile_bounds(self, q: ArrayLike, level: float = 0.95) -> Bounds:
        """Return bounds on the age by which each fraction has failed."""
        return ages_at_bounds(self, q, level)

    def _bent(self, ages: Floats, hazards: Floats, bend: float) -> Floats:
        """Return cumulative hazards whose rate is multiplied by (age / last age seen) ** bend from that age on.

        Both arrays end with the fixed multiples of that age, and the result is for the ages before those.
        """
        asked, at_asked = ages[: -len(_MULTIPLES)] / self.seen_to, hazards[: -len(_MULTIPLES)]
        fixed, factors = hazards[-len(_MULTIPLES) :], (_MULTIPLES * np.sqrt(_MULTIPLES[1])) ** bend
        bent = np.append(fixed[0], np.maximum(np.diff(fixed), 0) * factors[:-1]).cumsum()
        before = np.maximum(np.searchsorted(_MULTIPLES, asked) - 1, 0)
        return np.asarray(bent[before] + np.maximum(at_asked - fixed[before], 0) * factors[before])
