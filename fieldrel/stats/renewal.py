"""Sockets whose components are a mixture of weak and sound ones, each with a constant rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats import jets
from fieldrel.stats.arguments import flags, vector, weights
from fieldrel.stats.jets import Jet
from fieldrel.stats.life import NoEstimateError
from fieldrel.stats.life_data import LifeData
from fieldrel.stats.newton import maximise
from fieldrel.stats.recurrence import Histories

_NO_WEAK_GROUP = "The failures show no weak group: their rate does not fall and level off with age."
_GAIN_OVER_A_CONSTANT_RATE = 6.0


@dataclass(frozen=True)
class RenewalMixture:
    sound_rate: float
    weak_rate: float
    weak_fraction: float
    se: Floats | None = None  # of those three, where they were estimated

    @property
    def values(self) -> tuple[float, float, float]:
        return self.sound_rate, self.weak_rate, self.weak_fraction


def renewal_mcf(
    t: ArrayLike,
    sound_rate: float,
    weak_rate: float,
    weak_fraction: float,
    *,
    sockets: float = 1,
    mean_delay: float = 0,
) -> Any:
    """The expected failures of a system by age `t`, each recorded after an exponential delay of that mean."""
    ages, (l0, l1, p) = vector("t", np.ravel(t)).reshape(np.shape(t)), (sound_rate, weak_rate, weak_fraction)
    if not (
        l0 >= 0
        and l1 > 0
        and 0 <= p <= 1
        and min(mean_delay, sockets) >= 0
        and np.isfinite(l0 + l1 + mean_delay + sockets)
    ):
        raise ValueError("`weak_rate` must be above zero, `weak_fraction` within 0..1, and the others not negative.")
    at_first, settling = (1 - p) * l0 + p * l1, (1 - p) * l1 + p * l0

    def response(rate: complex) -> Any:
        """(at_first s + l0 l1) / (s^2 (s + rate)), transformed back."""
        z = rate * ages
        small = np.abs(z) < 1e-3
        safe = np.where(small, 1, z)
        second = np.where(small, 1 / 2 - z / 6 + z**2 / 24 - z**3 / 120, (safe + np.expm1(-safe)) / safe**2)
        return at_first * ages * np.where(small, 1 - z * second, -np.expm1(-safe) / safe) + l0 * l1 * ages**2 * second

    if not mean_delay:
        return (sockets * response(settling))[()]
    l2 = 1 / mean_delay
    middle, product = (l0 + l1 + l2) / 2, l0 * l1 + settling * l2
    # Where the weak rate is near that of the delay, the two roots meet or turn complex. The result is a
    # divided difference between them, so holding them a hair apart changes it only in the tenth digit.
    half_gap = np.sqrt(complex(middle**2 - product))
    if abs(half_gap) < 1e-5 * middle:
        a, b = middle * (1 - 1e-5 + 0j), middle * (1 + 1e-5 + 0j)
    else:
        a, b = product / (middle + half_gap), middle + half_gap
    return (sockets * l2 * ((response(a) - response(b)) / (b - a)).real)[()]


def correct_for_delay(sound_rate: float, weak_rate: float, weak_fraction: float, mean_delay: float) -> RenewalMixture:
    """The true parameters behind estimates from failures that were recorded late."""
    age, fraction = 1 / weak_rate if weak_rate > 0 else 0, weak_fraction + sound_rate * mean_delay
    seen = renewal_mcf(age, sound_rate, weak_rate, weak_fraction)

    def shortfall(log_factor: float) -> float:
        return renewal_mcf(age, sound_rate, weak_rate * np.exp(log_factor), fraction, mean_delay=mean_delay) - seen

    if not mean_delay:
        return RenewalMixture(sound_rate, weak_rate, weak_fraction)
    if fraction >= 1 or shortfall(-12) * shortfall(12) >= 0:
        raise NoEstimateError(
            "The delay is too long for these data: no weak rate, however high, gives failures so early."
        )
    return RenewalMixture(
        sound_rate, weak_rate * float(np.exp(scipy.optimize.brentq(shortfall, -12, 12, xtol=1e-12))), fraction
    )


def fit_renewal(age: ArrayLike, failed: ArrayLike, count: ArrayLike | None = None) -> RenewalMixture:
    """By maximum likelihood, from the age of each component at its failure or at the end of observation."""
    ages = vector("age", age)
    is_failure, counts = flags("failed", failed, ages), weights("count", count, ages)
    data = LifeData.of(ages, np.where(is_failure, ages, np.inf), counts, None) if ages[is_failure].all() else None
    if data is None:
        raise ValueError("`age` must be above zero for a failure.")
    if data.failures < 6:
        raise NoEstimateError("There are too few failures to tell weak components from sound ones.")

    def loglik(theta: Sequence[Jet]) -> Jet:
        shares = [(-theta[2]).through(jets.log_expit), theta[2].through(jets.log_expit)]

        def mixed(at: Floats, density: bool) -> Jet:
            parts = [
                share - rate.through(jets.exp) * at + rate * float(density)
                for share, rate in zip(shares, theta[:2], strict=True)
            ]
            return jets.log_sum(*parts)

        return mixed(data.exact, True).total(data.exact_count) + mixed(data.survived, False).total(data.survived_count)

    rate, share = data.failures / data.exposure(), min(data.failures / counts.sum() / 3, 0.4)
    early = np.quantile(data.exact, [0.1, 0.4], weights=data.exact_count, method="inverted_cdf")
    found = [
        maximise(loglik, np.array([np.log(rate / 2), -np.log(each), special.logit(share)]), lambda t: abs(t).max() < 60)
        for each in early
    ]
    best = max(found, key=lambda each: each.value)
    if best.covariance is None or 2 * (best.value - data.failures * (np.log(rate) - 1)) < _GAIN_OVER_A_CONSTANT_RATE:
        raise NoEstimateError(_NO_WEAK_GROUP)
    (first, second), fraction = np.exp(best.theta[:2]).tolist(), float(special.expit(best.theta[2]))
    se = np.sqrt(np.diag(best.covariance)) * [first, second, fraction * (1 - fraction)]
    return (
        RenewalMixture(first, second, fraction, se)
        if first < second
        else RenewalMixture(second, first, 1 - fraction, se[[1, 0, 2]])
    )


def fit_renewal_mcf(system: ArrayLike, age: ArrayLike, failed: ArrayLike, sockets: ArrayLike) -> RenewalMixture:
    """By least squares on the mean cumulative function, for rows as `mean_cumulative` takes them.

    The standard errors come from resampling the systems.
    """
    return fit_renewal_mcf_of(Histories.of(system, age, failed, sockets))


def fit_renewal_mcf_of(histories: Histories) -> RenewalMixture:
    edges = histories.edges()
    estimate = _least_squares(edges, *histories.per_socket(edges))
    again = [
        each for curve in (histories.resampled(edges) if estimate else []) if (each := _least_squares(edges, *curve))
    ]
    if estimate is None or len(again) < 190:
        raise NoEstimateError(_NO_WEAK_GROUP)
    return RenewalMixture(*estimate, np.std(again, axis=0, ddof=1))


def _least_squares(ages: Floats, curve: Floats, at_risk: Floats) -> tuple[float, float, float] | None:
    """Slope and intercept from the straight part, and the rate of settling from one point before it."""
    steps, width, settled_by = np.diff(curve), ages[1], ages[-1] / 3
    settling = 9 / ages[-1]
    for _ in range(5):
        straight, transient = ages[1:] > settled_by, -np.expm1(-settling * ages)
        if at_risk[straight].sum() <= 0:
            return None
        # Steps are independent where the points of a cumulative curve are not, so the line is fitted to them.
        start = int(np.argmax(straight))
        terms = [
            [
                np.average(each[straight], weights=at_risk[straight])
                for each in (np.full(len(steps), width), np.diff(transient))
            ],
            [ages[start], transient[start]],
        ]
        slope, intercept = np.linalg.solve(
            terms, [np.average(steps[straight], weights=at_risk[straight]), curve[start]]
        )
        risen = np.maximum.accumulate(curve - slope * ages)
        if not (slope > 0 and intercept > 0 and risen[-1] > 0.7 * intercept):
            return None
        settling = 1 / np.interp(-np.expm1(-1) * intercept, risen + 1e-15 * ages, ages)
        settled_by = np.clip(3 / settling, width, 0.7 * ages[-1])
    total = slope + intercept * settling + settling  # of the two rates, whose product is slope * settling
    weak = (total + np.sqrt(total**2 - 4 * slope * settling)) / 2
    sound = slope * settling / weak
    return float(sound), float(weak), float((slope + intercept * settling - sound) / (weak - sound))
