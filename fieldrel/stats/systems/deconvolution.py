"""Component life where nobody recorded which component was replaced, after Trindade and Haugh."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import ratio, tail_of, vector
from fieldrel.stats.systems.recurrence import SystemHistories

_SMOOTHING_STEPS = 41  # the hazard is smoothed over so many of the curve's 200 steps


@dataclass(frozen=True)
class ComponentLife:
    """A component's life distribution with its bounds and hazard, on an even grid of ages."""

    age: Floats
    renewal: Floats  # replacements per socket
    cdf: Floats
    low: Floats
    high: Floats
    hazard: Floats


def deconvolve(renewal: ArrayLike) -> Floats:
    """Return the life distribution F behind a renewal function M: F(t) = M(t) - the integral of M(t - x) dF(x).

    `renewal` is M on an even grid from age 0. F is on the same grid, never falls, and stays within 0..1.

    A constant rate, M(t) = t, comes from F(t) = 1 - exp(-t):

    >>> import numpy as np
    >>> from fieldrel.stats import deconvolve
    >>> cdf = deconvolve(np.linspace(0, 2, 201))
    >>> cdf[[100, 200]].round(3).tolist()  # at ages 1 and 2
    [0.632, 0.865]
    """
    curve = vector("renewal", renewal)
    if len(curve) < 2 or curve[0] != 0 or np.any(np.diff(curve) < 0):
        raise ValueError("`renewal` must start at 0 and never fall.")
    # With each step of F at its middle, the equation is a division of power series.
    at_middles = (curve[:-1] + curve[1:]) / 2
    steps = scipy.signal.lfilter([1.0], 1 + at_middles, curve[1:])
    # Noise makes some steps negative. Dropping those would bias F upwards, so they are averaged out.
    never_falling = scipy.optimize.isotonic_regression(np.cumsum(steps)).x
    return np.append(0, np.clip(never_falling, 0, 1))


def component_life(
    system: ArrayLike, age: ArrayLike, failed: ArrayLike, sockets: ArrayLike, *, level: float = 0.95
) -> ComponentLife:
    """Estimate a component's life where only the system of each replacement is known (Trindade and Haugh).

    The rows are as for `mean_cumulative`. `sockets` is one number for all, or is read from the row that ends each
    system. The sum of replacements / sockets at risk goes through `deconvolve`, on 200 steps up to the age that
    ten systems have reached, or half of a small fleet. The bounds at `level` come from resampling systems.

    One replacement a day in 100 sockets is a constant rate of 0.01, so 1 - exp(-1) fail by day 100:

    >>> from fieldrel.stats import component_life
    >>> ages = [*range(1, 101), 100]
    >>> life = component_life(["A"] * 101, ages, [True] * 100 + [False], sockets=100)
    >>> print(f"{life.age[-1]:.0f} {life.renewal[-1]:.2f} {life.cdf[-1]:.2f}")
    100 1.00 0.63
    """
    return component_life_of(SystemHistories.of(system, age, failed, sockets), level)


def component_life_of(histories: SystemHistories, level: float = 0.95) -> ComponentLife:
    """Estimate a component's life from checked histories of systems, as `component_life` describes."""
    ages, tail = histories.edges(), tail_of(level)
    renewal, _ = histories.per_socket(ages)
    cdf = deconvolve(renewal)
    resampled_cdfs = [deconvolve(curve) for curve, _ in histories.resampled(ages)]
    low, high = np.quantile(resampled_cdfs, [tail, 1 - tail], axis=0)
    return ComponentLife(ages, renewal, cdf, np.minimum(low, cdf), np.maximum(high, cdf), _hazard(cdf, ages[1]))


def _hazard(cdf: Floats, width: float) -> Floats:
    """Return the hazard from a smoothed derivative of `cdf`, which is on a grid of steps of that width."""
    density = np.maximum(scipy.signal.savgol_filter(cdf, _SMOOTHING_STEPS, 2, deriv=1, delta=width), 0)
    # Where hardly any component is left, the hazard is noise over noise.
    return ratio(density, (1 - cdf) * (cdf < 0.95))
