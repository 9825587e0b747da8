"""Sockets whose components are a mixture of weak and sound ones, each with a constant rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.arrays import Bools, Floats
from fieldrel.stats.arguments import flags, ratio, vector, weights, z_of
from fieldrel.stats.life import jets
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.jets import Jet
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.stats.newton import maximise
from fieldrel.stats.rates.poisson import Bounds
from fieldrel.stats.systems.recurrence import SystemHistories

_NO_WEAK_GROUP = "The failures show no weak group: their rate does not fall and level off with age."
_GAIN_OVER_A_CONSTANT_RATE = 6.0  # twice the gain in log-likelihood that shows a weak group
_WIDEST_LOG_FACTOR = 12  # between a weak rate and its correction
_FEWEST_RESAMPLES_FITTED = 190  # of 200; if fewer resamples show a weak group, the fit is refused


@dataclass(frozen=True)
class RenewalMixture:
    """The failure rates of sound and of weak components, and the fraction that is weak."""

    sound_rate: float
    weak_rate: float
    weak_fraction: float
    se: Floats | None = None  # of those three, where they were estimated
    covariance: Floats | None = None

    @property
    def values(self) -> tuple[float, float, float]:
        """Return the three parameters, in the order that `renewal_mcf` takes them."""
        return self.sound_rate, self.weak_rate, self.weak_fraction

    def mcf_bounds(self, t: ArrayLike, level: float = 0.95, *, sockets: float = 1) -> Bounds:
        """Return bounds on `renewal_mcf` at these parameters: normal on the log scale, by the delta method."""
        if self.covariance is None:
            raise ValueError("Only a fitted model has bounds.")
        values, middle = np.array(self.values), renewal_mcf(t, *self.values, sockets=sockets)
        steps = np.diag(-1e-6 * values)
        moved = np.array([renewal_mcf(t, *(values + step), sockets=sockets) for step in steps])
        slopes = (ratio(moved, middle, 1.0) - 1).T / np.diag(steps)
        spread = np.exp(z_of(level) * np.sqrt(np.einsum("...i,ij,...j", slopes, self.covariance, slopes)))
        return Bounds(middle / spread, middle * spread)


def renewal_mcf(
    t: ArrayLike,
    sound_rate: float,
    weak_rate: float,
    weak_fraction: float,
    *,
    sockets: float = 1,
    mean_delay: float = 0,
) -> Any:
    """Return the expected failures by age `t` of a system of `sockets`, where each failed component is replaced.

    A `weak_fraction` p of components fails at `weak_rate` l1, and the rest at `sound_rate` l0. A socket has
    M(t) = K0 t + K1 (1 - exp(-K2 t)), where K2 = (1 - p) l1 + p l0, K0 = l0 l1 / K2 and
    K1 = p (1 - p) (l1 - l0) ** 2 / K2 ** 2. With `mean_delay`, each failure is recorded, and its component
    replaced, after an exponential delay of that mean.

    >>> from fieldrel.stats import renewal_mcf
    >>> board = {"sound_rate": 97.3e-9, "weak_rate": 7.63e-3, "weak_fraction": 122e-6, "sockets": 560}
    >>> renewal_mcf([30, 365], **board).round(5).tolist()
    [0.01561, 0.084]
    >>> renewal_mcf([30, 365], **board, mean_delay=50).round(5).tolist()
    [0.00399, 0.0787]
    """
    ages = vector("t", np.ravel(t)).reshape(np.shape(t))
    l0, l1, p = sound_rate, weak_rate, weak_fraction
    in_range = l0 >= 0 and l1 > 0 and 0 <= p <= 1 and min(mean_delay, sockets) >= 0
    if not (in_range and np.isfinite(l0 + l1 + mean_delay + sockets)):
        raise ValueError("`weak_rate` must be above zero, `weak_fraction` within 0..1, and the others not negative.")
    first_rate = (1 - p) * l0 + p * l1  # of a new component
    settling = (1 - p) * l1 + p * l0  # how fast a socket's rate nears its steady value

    def response(decay: complex) -> Any:
        """Return the inverse Laplace transform of (first_rate s + l0 l1) / (s^2 (s + decay))."""
        first, second = _decay_integrals(decay * ages)
        return first_rate * ages * first + l0 * l1 * ages**2 * second

    if not mean_delay:
        return (sockets * response(settling))[()]
    # With a delay the transform is l2 (first_rate s + l0 l1) / (s^2 (s + a) (s + b)), here in partial fractions.
    l2 = 1 / mean_delay
    a, b = _distinct_roots(middle=(l0 + l1 + l2) / 2, product=l0 * l1 + settling * l2)
    return (sockets * l2 * ((response(a) - response(b)) / (b - a)).real)[()]


def _decay_integrals(z: Any) -> tuple[Any, Any]:
    """Return (1 - exp(-z)) / z and (z - 1 + exp(-z)) / z^2, by their series near zero, where the terms cancel."""
    small = np.abs(z) < 1e-3
    safe = np.where(small, 1, z)
    second = np.where(small, 1 / 2 - z / 6 + z**2 / 24 - z**3 / 120, (safe + np.expm1(-safe)) / safe**2)
    first = np.where(small, 1 - z * second, -np.expm1(-safe) / safe)
    return first, second


def _distinct_roots(middle: float, product: float) -> tuple[complex, complex]:
    """Return the two numbers that have this mean and this product, kept from being quite equal."""
    half_gap = np.sqrt(complex(middle**2 - product))
    # Where the weak rate is near that of the delay, the two roots meet or turn complex. The result is a
    # divided difference between them, so holding them a hair apart changes it only in the tenth digit.
    if abs(half_gap) < 1e-5 * middle:
        return middle * (1 - 1e-5 + 0j), middle * (1 + 1e-5 + 0j)
    larger = middle + half_gap
    return product / larger, larger  # middle - half_gap would lose the digits of a small root


def correct_for_delay(sound_rate: float, weak_rate: float, weak_fraction: float, mean_delay: float) -> RenewalMixture:
    """Return the true parameters of `renewal_mcf` behind estimates from failures that were recorded late.

    `sound_rate` stays, and `weak_fraction` gains sound_rate * mean_delay. The weak rate becomes that at which
    the delayed curve meets the uncorrected one at age 1 / `weak_rate`. If there is none, raises `NoEstimateError`.

    >>> from fieldrel.stats import correct_for_delay
    >>> true = correct_for_delay(91.1e-9, 7.09e-3, 132e-6, mean_delay=20)
    >>> print(f"{true.weak_rate:.2e} {true.weak_fraction:.2e}")
    8.51e-03 1.34e-04
    """
    meeting_age = 1 / weak_rate if weak_rate > 0 else 0  # `renewal_mcf` refuses any other rate
    fraction = weak_fraction + sound_rate * mean_delay
    seen = renewal_mcf(meeting_age, sound_rate, weak_rate, weak_fraction)
    if not mean_delay:
        return RenewalMixture(sound_rate, weak_rate, weak_fraction)

    def gap(log_factor: float) -> float:
        trial_rate = weak_rate * np.exp(log_factor)
        return renewal_mcf(meeting_age, sound_rate, trial_rate, fraction, mean_delay=mean_delay) - seen

    if fraction >= 1 or gap(-_WIDEST_LOG_FACTOR) * gap(_WIDEST_LOG_FACTOR) >= 0:
        raise NoEstimateError(
            "The delay is too long for these data: no weak rate, however high, gives failures so early."
        )
    log_factor = scipy.optimize.brentq(gap, -_WIDEST_LOG_FACTOR, _WIDEST_LOG_FACTOR, xtol=1e-12)
    return RenewalMixture(sound_rate, weak_rate * float(np.exp(log_factor)), fraction)


def fit_renewal(age: ArrayLike, failed: ArrayLike, count: ArrayLike | None = None) -> RenewalMixture:
    """Fit the parameters of `renewal_mcf` to the lives of components, by maximum likelihood.

    Each row is `count` components that at `age` either `failed` or were last seen. Their survival is
    (1 - p) exp(-l0 t) + p exp(-l1 t). Raises `NoEstimateError` with fewer than six failures, or unless this
    fits clearly better than one constant rate.

    Groups that are far apart each get their own failures over their own time, here 10 / 800,000 and 20 / 40:

    >>> from fieldrel.stats import fit_renewal
    >>> fit = fit_renewal([2, 10_000, 10_000], failed=[True, True, False], count=[20, 10, 70])
    >>> print(f"{fit.sound_rate:.3g} {fit.weak_rate:.3g} {fit.weak_fraction:.3g}")
    1.25e-05 0.5 0.2
    """
    ages = vector("age", age)
    is_failure, counts = flags("failed", failed, ages), weights("count", count, ages)
    if np.any(ages[is_failure] == 0):
        raise ValueError("`age` must be above zero for a failure.")
    data = LifeData.of(ages, np.where(is_failure, ages, np.inf), counts, None)
    if data.failures < 6:
        raise NoEstimateError("There are too few failures to tell weak components from sound ones.")

    constant_rate = data.failures / data.exposure()
    loglik = jets.differentiated(lambda theta: _mixture_loglik(theta, data))
    searches = [
        maximise(loglik, start, inside=lambda theta: abs(theta).max() < 60)
        for start in _mixture_starts(data, constant_rate, counts.sum())
    ]
    best = max(searches, key=lambda each: each.value)
    constant_loglik = data.failures * (np.log(constant_rate) - 1)
    if best.covariance is None or 2 * (best.value - constant_loglik) < _GAIN_OVER_A_CONSTANT_RATE:
        raise NoEstimateError(_NO_WEAK_GROUP)
    return _mixture_at(best.theta, best.covariance)


def _mixture_loglik(theta: Sequence[Jet], data: LifeData) -> Jet:
    """Return the log-likelihood of a mixture of two exponential lives.

    `theta` holds the logs of the two rates, and the logit of the second one's share.
    """
    log_rates = theta[:2]
    log_shares = [(-theta[2]).through(jets.log_expit), theta[2].through(jets.log_expit)]

    def log_mixture(ages: Floats, *, density: bool) -> Jet:
        """Return the log of the sum of share * exp(-rate * age), for the density also times the rate."""
        parts = []
        for log_share, log_rate in zip(log_shares, log_rates, strict=True):
            log_survival = log_share - log_rate.through(jets.exp) * ages
            parts.append(log_survival + log_rate if density else log_survival)
        return jets.log_sum(*parts)

    of_failures = log_mixture(data.exact, density=True).total(data.exact_count)
    of_survivors = log_mixture(data.survived, density=False).total(data.survived_count)
    return of_failures + of_survivors


def _mixture_starts(data: LifeData, constant_rate: float, components: float) -> list[Floats]:
    """Return starting parameters for the fit of a mixture of two exponential lives.

    A third of the failures are taken to be weak, with a mean life among the early failure ages.
    """
    fraction = min(data.failures / components / 3, 0.4)
    weak_lives = np.quantile(data.exact, [0.1, 0.4], weights=data.exact_count, method="inverted_cdf")
    return [np.array([np.log(constant_rate / 2), -np.log(life), special.logit(fraction)]) for life in weak_lives]


def _mixture_at(theta: Floats, covariance: Floats) -> RenewalMixture:
    """Convert the solver's parameters and covariance to the sound rate, the weak rate and the weak fraction."""
    first_rate, second_rate = np.exp(theta[:2]).tolist()
    fraction = float(special.expit(theta[2]))
    slopes = np.diag([first_rate, second_rate, fraction * (1 - fraction)])  # for the delta method
    values = first_rate, second_rate, fraction
    if first_rate >= second_rate:  # the likelihood is the same with the groups swapped, and the search ended there
        values, slopes = (second_rate, first_rate, 1 - fraction), slopes[[1, 0, 2]] * [1, 1, -1]
    natural = slopes @ covariance @ slopes.T
    return RenewalMixture(*values, np.sqrt(np.diag(natural)), natural)


def fit_renewal_mcf(system: ArrayLike, age: ArrayLike, failed: ArrayLike, sockets: ArrayLike) -> RenewalMixture:
    """Fit the parameters of `renewal_mcf` by least squares, where only the system of each failure is known.

    The arguments are as for `component_life`. K0 and K1 come from the straight part of the mean cumulative
    function, and K2 from the age at which 63% of K1 is reached. The standard errors come from resampling the
    systems. Raises `NoEstimateError` unless the rate falls and levels off, in nearly every resample too.

    Rates of 0.001 and 0.1 and a weak fraction of 0.2 give K0 = 0.001247, K1 = 0.2438 and K2 = 0.0802. Here
    are 600 failures that follow that curve in 1,000 sockets:

    >>> import numpy as np
    >>> from fieldrel.stats import fit_renewal_mcf
    >>> t = np.arange(301)
    >>> expected = 1000 * (0.001247 * t + 0.2438 * (1 - np.exp(-0.0802 * t)))
    >>> ages = np.interp(np.arange(0.5, 601), expected, t)
    >>> fit = fit_renewal_mcf(["A"] * 601, ages, [True] * 600 + [False], sockets=1000)
    >>> print(f"{fit.sound_rate:.4f} {fit.weak_rate:.2f} {fit.weak_fraction:.2f}")
    0.0010 0.10 0.20
    """
    return fit_renewal_mcf_of(SystemHistories.of(system, age, failed, sockets))


def fit_renewal_mcf_of(histories: SystemHistories) -> RenewalMixture:
    """Fit the mixture of sound and weak components to checked histories, as `fit_renewal_mcf` describes."""
    edges = histories.edges()
    estimate = _least_squares(edges, *histories.per_socket(edges))
    if estimate is None:
        raise NoEstimateError(_NO_WEAK_GROUP)
    attempts = [_least_squares(edges, curve, at_risk) for curve, at_risk in histories.resampled(edges)]
    resampled = [each for each in attempts if each is not None]
    if len(resampled) < _FEWEST_RESAMPLES_FITTED:
        raise NoEstimateError(_NO_WEAK_GROUP)
    return RenewalMixture(*estimate, np.std(resampled, axis=0, ddof=1), np.cov(resampled, rowvar=False))


def _least_squares(ages: Floats, curve: Floats, at_risk: Floats) -> tuple[float, float, float] | None:
    """Return the sound rate, weak rate and weak fraction that fit a socket's MCF, or None with no weak group.

    The curve is M(t) = slope * t + intercept * (1 - exp(-settling * t)).

    Slope and intercept come from the straight part, and `settling` from one point before it. That in turn
    says where the straight part begins, so the two steps are repeated.
    """
    settling, settled_by = 9 / ages[-1], ages[-1] / 3
    for _ in range(5):
        straight = ages[1:] > settled_by
        if at_risk[straight].sum() <= 0:
            return None
        slope, intercept = _straight_part(ages, curve, at_risk, straight, settling)
        risen = np.maximum.accumulate(curve - slope * ages)
        if not (slope > 0 and intercept > 0 and risen[-1] > 0.7 * intercept):
            return None
        # At age 1 / settling the rise is 1 - 1/e of the intercept. The tilt keeps the curve invertible.
        settling = 1 / np.interp(-np.expm1(-1) * intercept, risen + 1e-15 * ages, ages)
        settled_by = np.clip(3 / settling, ages[1], 0.7 * ages[-1])
    return _mixture_of_curve(slope, intercept, settling)


def _straight_part(ages: Floats, curve: Floats, at_risk: Floats, straight: Bools, settling: float) -> Floats:
    """Return the slope and intercept that match the mean of the `straight` steps, and the curve where they begin."""

    def mean_step(steps: Floats) -> float:
        return np.average(steps[straight], weights=at_risk[straight])

    transient, start = -np.expm1(-settling * ages), int(np.argmax(straight))
    # Steps are independent where the points of a cumulative curve are not, so the line is fitted to them.
    terms = [
        [mean_step(np.full(len(straight), ages[1])), mean_step(np.diff(transient))],
        [ages[start], transient[start]],
    ]
    return np.linalg.solve(terms, [mean_step(np.diff(curve)), curve[start]])


def _mixture_of_curve(slope: float, intercept: float, settling: float) -> tuple[float, float, float]:
    """Return the sound rate, weak rate and weak fraction that give an MCF of this slope, intercept and settling."""
    first_rate = slope + intercept * settling
    total = first_rate + settling  # of the two rates, whose product is slope * settling
    weak = (total + np.sqrt(total**2 - 4 * slope * settling)) / 2
    sound = slope * settling / weak
    return float(sound), float(weak), float((first_rate - sound) / (weak - sound))
