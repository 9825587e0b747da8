"""The standard distributions of z = (log t - mu) / sigma."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.life.jets import Smooth, log_expit

Triple = tuple[Any, Any, Any]
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True)
class Family:
    """One standard distribution of z. Each logarithm comes with its first and second derivative by z."""

    log_sf: Smooth
    log_cdf: Smooth
    log_pdf: Smooth
    quantile: Callable[[Any], Any]

    def cdf(self, z: Any) -> Floats:
        """Return the probability of a value up to z."""
        return -np.expm1(self.log_sf(z)[0])


# The smallest extreme value distribution, that of the log of a Weibull life. Limits on z keep exp from overflowing.
def _extreme_log_sf(z: Floats) -> Triple:
    """Return the log survival of the smallest extreme value distribution, with two derivatives."""
    hazard = np.exp(np.minimum(z, 300))
    return -hazard, -hazard, -hazard


def _extreme_log_cdf(z: Floats) -> Triple:
    """Return the log CDF of the smallest extreme value distribution, with two derivatives."""
    hazard = np.exp(np.clip(z, -300, 6.5))
    slope = hazard / np.expm1(hazard)
    # Two forms of log(1 - exp(-hazard)), each accurate on its own side.
    value = np.where(z > 0, np.log1p(-np.exp(-np.maximum(hazard, 1))), np.log(-np.expm1(-hazard)))
    return value, slope, slope * (1 - hazard - slope)


def _extreme_log_pdf(z: Floats) -> Triple:
    """Return the log density of the smallest extreme value distribution, with two derivatives."""
    hazard = np.exp(np.minimum(z, 300))
    return z - hazard, 1 - hazard, -hazard


def _normal_log_sf(z: Floats) -> Triple:
    """Return the log survival of the standard normal distribution, with two derivatives."""
    # Density over survival through erfcx, which stays finite in the tail where both underflow.
    hazard = np.sqrt(2 / np.pi) / special.erfcx(np.maximum(z, -37) / np.sqrt(2))
    return special.log_ndtr(-z), -hazard, hazard * (z - hazard)


def _normal_log_cdf(z: Floats) -> Triple:
    """Return the log CDF of the standard normal distribution, with two derivatives."""
    value, slope, curvature = _normal_log_sf(-z)
    return value, -slope, curvature


def _normal_log_pdf(z: Floats) -> Triple:
    """Return the log density of the standard normal distribution, with two derivatives."""
    return -z * z / 2 - _LOG_ROOT_TWO_PI, -z, -1.0


def _logistic_log_sf(z: Floats) -> Triple:
    """Return the log survival of the standard logistic distribution, with two derivatives."""
    value, slope, curvature = log_expit(-z)
    return value, -slope, curvature


def _logistic_log_pdf(z: Floats) -> Triple:
    """Return the log density of the standard logistic distribution, with two derivatives."""
    value, slope, curvature = log_expit(-z)
    return z + 2 * value, 1 - 2 * slope, 2 * curvature


_EXTREME = Family(_extreme_log_sf, _extreme_log_cdf, _extreme_log_pdf, lambda p: np.log(-np.log1p(-p)))
FAMILIES = {
    "weibull": _EXTREME,
    "lognormal": Family(_normal_log_sf, _normal_log_cdf, _normal_log_pdf, special.ndtri),
    "loglogistic": Family(_logistic_log_sf, log_expit, _logistic_log_pdf, special.logit),
    "exponential": _EXTREME,
}
