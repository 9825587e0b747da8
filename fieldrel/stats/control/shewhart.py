"""Shewhart charts for counts."""

from dataclasses import dataclass

import numpy as np
import scipy  # its modules load when first used, and scipy.stats is slow to load
from numpy.typing import ArrayLike

from fieldrel.arrays import Bools, Floats
from fieldrel.stats.arguments import flags, one_of, ratio, vector

LIMITS = ("sigma", "laney", "exact")
TAIL = 0.00135  # of a normal distribution beyond 3 sigma
D2 = 1.128  # the mean moving range of a standard normal series
# Western Electric's rules: so many of the last so many points, beyond so many sigmas on one side.
_ZONE_RULES = {"2 of 3 beyond 2 sigma": (2, 3, 2), "4 of 5 beyond 1 sigma": (4, 5, 1), "8 on one side": (8, 8, 0)}
_TREND_POINTS = 6  # so many points in a row, each above or each below the last, are a trend


@dataclass(frozen=True)
class PChart:
    """A p chart: each sample's fraction failed, with the centre line, the control limits and the signals."""

    p: Floats
    center: float
    lcl: Floats
    ucl: Floats
    flagged: Bools  # beyond either limit
    weak: Bools  # flagged, though the exact binomial tail is above 0.00135
    tail: Floats  # that exact probability, on the point's side of the centre
    sigma_z: float  # Laney's factor; 1 for the other limits


def p_chart(
    failures: ArrayLike,
    sizes: ArrayLike,
    *,
    limits: str = "sigma",
    baseline: ArrayLike | None = None,
    center: float | None = None,
) -> PChart:
    """Return a control chart of the fraction failed, from the `failures` among each sample's `sizes` units.

    The centre c is the pooled fraction of the samples for which `baseline` is true; by default all.
    `center` replaces it with a fraction of your own. `limits` is:

    - "sigma": c +- 3 sqrt(c (1 - c) / size), kept within 0..1.
    - "laney": the same with sigma times the mean moving range of the z-scores / 1.128, after Laney (2002).
    - "exact": the binomial quantiles that leave at most 0.00135 in each tail.

    >>> from fieldrel.stats import p_chart
    >>> chart = p_chart([5, 5, 20], [100, 100, 100])
    >>> round(chart.center, 2), chart.ucl.round(2).tolist()  # 0.1 + 3 * 0.03
    (0.1, [0.19, 0.19, 0.19])
    >>> chart.flagged.tolist()
    [False, False, True]
    """
    one_of("limits", limits, LIMITS)
    failed = vector("failures", failures)
    size = vector("sizes", sizes, like=failed)
    if np.any(size <= 0) or np.any(failed > size):
        raise ValueError("`sizes` must be above zero, and no smaller than `failures`.")
    fewest_samples = 1 if center is None else 0
    if limits == "laney":
        fewest_samples = 2  # for a moving range
    base = baseline_of(baseline, failed, at_least=fewest_samples)

    p = failed / size
    if center is None:
        center = float(failed[base].sum() / size[base].sum())
    elif not 0 < center < 1:
        raise ValueError("`center` must lie between 0 and 1.")
    sigma = np.sqrt(center * (1 - center) / size)
    sigma_z = moving_range_sigma(ratio(p - center, sigma, 0.0)[base]) if limits == "laney" else 1.0
    binomial = scipy.stats.binom(np.round(size), center)
    if limits == "exact":
        lcl, ucl = binomial.ppf(TAIL) / size, binomial.isf(TAIL) / size
    else:
        lcl, ucl = center - 3 * sigma * sigma_z, center + 3 * sigma * sigma_z
    lcl, ucl = np.clip(lcl, 0, 1), np.clip(ucl, 0, 1)

    flagged = (p > ucl) | (p < lcl)
    tail = np.where(p >= center, binomial.sf(failed - 1), binomial.cdf(failed))
    # A baseline with no failures gives a tail of zero, which shows only that the centre is unknown.
    weak = flagged & ((tail > TAIL) | (center == 0))
    return PChart(p, center, lcl, ucl, flagged, weak, tail, sigma_z)


@dataclass(frozen=True)
class UChart:
    """A u chart: each sample's events per unit of exposure, with the centre line, control limits and signals."""

    u: Floats
    center: Floats
    lcl: Floats
    ucl: Floats
    flagged: Bools


def u_chart(
    counts: ArrayLike, sizes: ArrayLike, *, baseline: ArrayLike | None = None, center: ArrayLike | None = None
) -> UChart:
    """Return a control chart of events per unit of exposure, from each sample's `counts` and exposure `sizes`.

    The limits are c +- 3 sqrt(c / size), and not below zero. The centre c is the pooled rate of the samples
    for which `baseline` is true; by default all. `center` replaces it, with one rate or one for each sample.

    >>> from fieldrel.stats import u_chart
    >>> chart = u_chart([1, 1, 2, 12], [4, 4, 4, 4])
    >>> chart.u.tolist(), chart.ucl.tolist()  # 1 + 3 * sqrt(1 / 4)
    ([0.25, 0.25, 0.5, 3.0], [2.5, 2.5, 2.5, 2.5])
    """
    events = vector("counts", counts)
    size = vector("sizes", sizes, like=events)
    if np.any(size <= 0):
        raise ValueError("`sizes` must be above zero.")
    base = baseline_of(baseline, events)
    if center is None:
        center = events[base].sum() / size[base].sum()
    middle = vector("center", center, like=events)
    u = events / size
    spread = 3 * np.sqrt(middle / size)
    return UChart(u, middle, np.maximum(middle - spread, 0), middle + spread, np.abs(u - middle) > spread)


def run_rules(z: ArrayLike) -> list[str | None]:
    """Return the first run rule that each point of `z` completes, or None. `z` is in sigmas from the centre.

    In order: Western Electric's "2 of 3 beyond 2 sigma", "4 of 5 beyond 1 sigma" and "8 on one side", each
    counted on one side of the centre; then "6 rising" and "6 falling". No rule is about a single point.

    >>> from fieldrel.stats import run_rules
    >>> run_rules([2.5, 0.0, 2.1, -2.2])
    [None, None, '2 of 3 beyond 2 sigma', None]
    """
    scores = vector("z", z, signed=True)
    rules = {
        name: _completes(scores > zone, needed, among) | _completes(scores < -zone, needed, among)
        for name, (needed, among, zone) in _ZONE_RULES.items()
    }
    steps, trend_steps = np.diff(scores, prepend=scores[:1]), _TREND_POINTS - 1
    rules[f"{_TREND_POINTS} rising"] = _completes(steps > 0, trend_steps, trend_steps)
    rules[f"{_TREND_POINTS} falling"] = _completes(steps < 0, trend_steps, trend_steps)
    return [next((name for name, broken in rules.items() if broken[point]), None) for point in range(len(scores))]


def _completes(holds: Bools, needed: int, among: int) -> Bools:
    """Mark the points at which a condition holds, and has held at `needed` of the last `among` points."""
    padded = np.append(holds, False)  # convolve refuses an empty array
    times_held = np.convolve(padded, np.ones(among))[: len(holds)]
    return holds & (times_held >= needed)


def baseline_of(baseline: ArrayLike | None, samples: Floats, *, at_least: int = 1) -> Bools:
    """Check which samples a chart's centre is estimated from, and return them as a mask. None means all."""
    base = flags("baseline", True if baseline is None else baseline, samples)
    if base.sum() < at_least:
        raise ValueError(f"`baseline` must include at least {at_least} of the samples.")
    return base


def moving_range_sigma(values: Floats) -> float:
    """Estimate the standard deviation of a series from the mean difference between its neighbouring values."""
    return float(np.abs(np.diff(values)).mean() / D2)
