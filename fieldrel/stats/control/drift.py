"""CUSUM and EWMA charts, for shifts that are too small for one point to show."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fieldrel.arrays import Bools, Floats
from fieldrel.stats.arguments import vector


@dataclass(frozen=True)
class Cusum:
    """The two sums of a CUSUM chart, with their limit and signals, in the units of the values.

    Both sums are positive, and neither is reset after a signal.
    """

    upper: Floats
    lower: Floats
    limit: float
    flagged_upper: Bools
    flagged_lower: Bools


def cusum(values: ArrayLike, target: float, sigma: float, *, k: float = 0.5, h: float = 5.0) -> Cusum:
    """Return the tabular CUSUM of `values` that should have mean `target` and deviation `sigma` (Page, 1954).

    From zero, upper[i] = max(0, upper[i - 1] + values[i] - target - k sigma), and `lower` likewise sums what
    falls short of the target. Either is flagged above h sigma: the allowance `k` and the limit `h` are in sigmas.

    >>> from fieldrel.stats import cusum
    >>> chart = cusum([11, 12, 14, 8], target=10, sigma=1)
    >>> chart.upper.tolist(), chart.lower.tolist()
    ([0.5, 2.0, 5.5, 3.0], [0.0, 0.0, 0.0, 1.5])
    >>> chart.flagged_upper.tolist()
    [False, False, True, False]
    """
    deviations = vector("values", values, signed=True) - target
    if not (sigma > 0 and h > 0 and k >= 0 and np.isfinite(target)):
        raise ValueError("`target` must be a number, `sigma` and `h` must be above zero, and `k` not below.")
    allowance, limit = k * sigma, h * sigma
    upper, lower = running_excess(deviations - allowance), running_excess(-deviations - allowance)
    return Cusum(upper, lower, limit, upper > limit, lower > limit)


def running_excess(steps: Floats) -> Floats:
    """Return the running sum along the last axis, starting again whenever it falls to zero."""
    total = np.cumsum(steps, axis=-1)
    # Starting again at zero is the same as measuring from the lowest point so far, which needs no loop.
    lowest_so_far = np.minimum.accumulate(np.minimum(total, 0), axis=-1)
    return total - lowest_so_far


@dataclass(frozen=True)
class Ewma:
    """The smoothed values of an EWMA chart, with their control limits and the points beyond the limits."""

    ewma: Floats
    lcl: Floats
    ucl: Floats
    flagged: Bools


def ewma(values: ArrayLike, target: float, sigma: ArrayLike, *, weight: float = 0.2, width: float = 3.0) -> Ewma:
    """Return the exponentially weighted moving average of `values`, with its control limits (Roberts, 1959).

    From `target`, ewma[i] = weight values[i] + (1 - weight) ewma[i - 1]. The limits lie `width` of its exact
    standard deviations from the target, and so start narrow. `sigma` is the standard deviation of the values:
    one number, or one for each.

    >>> from fieldrel.stats import ewma
    >>> chart = ewma([12, 14], target=10, sigma=1, weight=0.5)
    >>> chart.ewma.tolist(), chart.ucl.round(2).tolist()  # the variances are 1/4 and 5/16
    ([11.0, 12.5], [11.5, 11.68])
    """
    series = vector("values", values, signed=True)
    if not (0 < weight <= 1 and width > 0 and np.isfinite(target)):
        raise ValueError("`target` must be a number, `weight` must be above 0 and at most 1, and `width` above 0.")
    sigmas = vector("sigma", sigma, like=series)
    # lfilter([a], [1, -b], x) is the recursion y[i] = a x[i] + b y[i - 1], from zero.
    smoothed = target + scipy.signal.lfilter([weight], [1, weight - 1], series - target)
    variance = scipy.signal.lfilter([weight**2], [1, -((1 - weight) ** 2)], sigmas**2)
    spread = width * np.sqrt(variance)
    return Ewma(smoothed, target - spread, target + spread, np.abs(smoothed - target) > spread)
