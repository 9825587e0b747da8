"""Maximum likelihood for life distributions: where to start, and when to say that there is no estimate."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import one_of
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.fitted import LifeFit, fit_at
from fieldrel.stats.life.jets import differentiated
from fieldrel.stats.life.models import DISTRIBUTIONS, WITH_THRESHOLD, Model
from fieldrel.stats.newton import Optimum, maximise

_FIXED_SHAPE = "The exponential, or `weibayes` with a known shape, can still be fitted."
# Twice the gain in log-likelihood that a mixture must have over each simpler model.
_GAIN_ON_A_BOUNDARY = 2.71  # the 5% point for a parameter on its boundary
_GAIN_OVER_A_CONSTANT_RATE = 11.0  # allows for a weak group's age being free to roam
_NARROWEST_WEAK_GROUP = 0.08  # in sigma; the likelihood rises without end as a group shrinks onto one failure
# Where searches start: the weak units' share of the failures so far, their quantile among the failure ages, and sigma.
_MIXTURE_STARTS = {
    "lfp": [(1.05, 0.6, 1.0), (2.0, 0.95, 0.6)],
    "background": [(0.5, 0.4, 0.5), (0.15, 0.08, 1.0), (0.5, 0.85, 0.3)],
    "wear": [(0.6, 0.35, 0.8), (0.1, 0.05, 1.0)],
}
_FIRST_WEAR_SHAPE = 3  # where a search starts the Weibull shape of wear


class NoEstimateError(ValueError):
    """The data holds no estimate of this model. The message says why, and what can be said instead.

    >>> from math import inf
    >>> from fieldrel.stats import NoEstimateError, fit_life
    >>> try:
    ...     fit_life([100, 200], [inf, inf])
    ... except NoEstimateError as error:
    ...     print(error)
    There are no failures, so no distribution can be fitted. `weibayes` still gives a bound.
    """


def fit_life(
    lower: ArrayLike,
    upper: ArrayLike,
    count: ArrayLike | None = None,
    *,
    entry: ArrayLike | None = None,
    distribution: str = "weibull",
) -> LifeFit:
    """Fit a life distribution by maximum likelihood, or raises `NoEstimateError`.

    Each row is `count` units that failed in (lower, upper]: at that age if the two are equal, and not
    yet if `upper` is infinite. They were at risk only from `entry` on. With R for survival, a unit's
    likelihood is R(lower) - R(upper), or the density at an exact age, over R(entry).

    `distribution` is "weibull", "lognormal", "loglogistic" or "exponential": each a distribution G of
    (log t - mu) / sigma. The first three can end in "_lfp", where only a fraction p can fail and
    R = 1 - p G, or "_background", where every unit also has a constant rate and R = (1 - p G) exp(-lambda t).
    "weibull_threshold" is the three-parameter Weibull, in which no unit fails before some age.

    If 0.8 survive to age 100 and 0.8 ** 4 to twice that age, the Weibull's shape is 2:

    >>> from math import inf
    >>> from fieldrel.stats import fit_life
    >>> fit = fit_life([0, 100, 200], [100, 200, inf], count=[2000, 3904, 4096])
    >>> print(f"{fit.shape:.3f} {fit.cdf(300):.3f}")  # 1 - 0.8 ** 9
    2.000 0.866
    """
    one_of("distribution", distribution, DISTRIBUTIONS)
    return Fitter(LifeData.of(lower, upper, count, entry)).fit(distribution)


class Fitter:
    """A fitter of several life models to one set of data, which shares the searches that they have in common."""

    def __init__(self, data: LifeData, doubt: float = 1.0) -> None:
        """Take the data to fit. `doubt` is the factor on the variances, where some of the data is imputed."""
        self.data, self._coarse, self._doubt = data, data.coarse(), doubt
        self._searched: dict[str, Optimum] = {}
        counts = data.failure_counts
        self._centre = float(np.average(np.log(data.failure_ages), weights=counts)) if len(counts) else 0.0

    def fit(self, name: str, *, roughly: bool = False) -> LifeFit:
        """Fit the named model by maximum likelihood, or raise `NoEstimateError`.

        `roughly` stops at the coarse ages, which is close enough for a forecast.
        """
        if name == WITH_THRESHOLD:
            return self._with_threshold()
        model = Model(name, self._centre)
        check_failures(self.data, model.size)
        best = self._search(name)
        if model.mixture:
            self._check_identified(model, best)
        if self._coarse is not self.data and not roughly:
            best = self._climb(model, self.data, best.theta)
        if best.covariance is None:
            raise NoEstimateError(
                f"The {name} likelihood has no maximum for these data: it keeps rising towards a limit that is "
                "not this distribution. Try another, or `weibayes` with a known shape."
            )
        return fit_at(model, best.theta, best.covariance, best.value, self._coarse, self._doubt)

    def _with_threshold(self) -> LifeFit:
        """Fit the three-parameter Weibull, on the exact ages since everything hangs on the first failure."""
        check_failures(self.data, 2)
        first = float(np.concatenate([self.data.exact, self.data.upper]).min())
        model, plain = Model(WITH_THRESHOLD, self._centre, first), self._search("weibull").theta
        found = [self._climb(model, self.data, np.append(plain, share)) for share in (-1.0, 1.0, 3.0)]
        # The likelihood rises without end as the threshold nears the first failure, so only a local maximum counts.
        for best in sorted(found, key=lambda each: -each.value):
            if best.covariance is not None:
                data = self.data.coarse_beyond(first + self.data.oldest / 10)
                return fit_at(model, best.theta, best.covariance, best.value, data, self._doubt)
        raise NoEstimateError(
            "The data shows no age before which units cannot fail: the best threshold is at zero, or at the first "
            "failure itself. The plain weibull says what can be said."
        )

    def _search(self, name: str) -> Optimum:
        """Climb the named model's likelihood from each start, on the coarse ages, and return the best result."""
        if name not in self._searched:
            model = Model(name, self._centre)
            found = [self._climb(model, self._coarse, start, self._needed(model)) for start in self._starts(model)]
            # A weak group that shrinks onto a few failures is no rival to a proper maximum.
            found = [each for each in found if not _is_a_spike(model, each.theta)] or found
            self._searched[name] = _best_of(found)
        return self._searched[name]

    def _needed(self, model: Model) -> float:
        """Return the log-likelihood that a mixture must reach to beat the simpler models and not be refused."""
        if model.mixture == "lfp":
            return self._search(model.family_name).value + _GAIN_ON_A_BOUNDARY / 2
        if model.mixture == "background":
            return self._search("exponential").value + _GAIN_OVER_A_CONSTANT_RATE / 2
        if model.mixture == "wear":
            over_one_curve = self._search("weibull").value + _GAIN_OVER_A_CONSTANT_RATE / 2
            simpler = max(self._search(name).value for name in ("weibull_lfp", "weibull_background"))
            return max(over_one_curve, simpler + _GAIN_ON_A_BOUNDARY / 2)
        return -np.inf

    def _climb(self, model: Model, data: LifeData, start: Floats, needed: float = -np.inf) -> Optimum:
        """Maximise a model's likelihood from one start, giving up if it runs off or cannot reach `needed`."""
        exposure = data.exposure()
        loglik = differentiated(lambda theta: model.loglik(theta, data))
        return maximise(loglik, start, inside=lambda theta: _is_inside(model, theta, exposure), needed=needed)

    def _starts(self, model: Model) -> Iterator[Floats]:
        """Yield the parameters from which a model's likelihood is climbed."""
        return self._mixture_starts(model) if model.mixture else self._plain_starts(model)

    def _plain_starts(self, model: Model) -> Iterator[Floats]:
        """Yield starting parameters for a model with no weak fraction.

        For a given sigma a Weibull's scale has a closed form, and every family starts from that.
        """
        data, central_age = self._coarse, np.exp(self._centre)
        # Truncation can give the likelihood more than one hump.
        sigmas = (1.0, 0.3, 3.0) if data.is_truncated and model.size > 1 else (1.0,)
        for sigma in sigmas:
            hazard_by_centre = data.failures / max(data.exposure(1 / sigma, central_age), 1e-300)
            failed_by_centre = -np.expm1(-hazard_by_centre)
            z = model.family.quantile(np.clip(failed_by_centre, 1e-12, 0.9))
            yield np.array([-z, np.log(sigma)])[: model.size]

    def _mixture_starts(self, model: Model) -> Iterator[Floats]:
        """Yield starting parameters for a model with a weak fraction, one for each guess of its size and age."""
        data = self._coarse
        ages, counts = data.failure_ages, data.failure_counts
        cumulative_hazard = float((counts / np.maximum(_units_at_risk(data, ages), counts)).sum())
        for weak_share, age_quantile, sigma in _MIXTURE_STARTS[model.mixture]:
            weak_age = np.quantile(ages, age_quantile, weights=counts, method="inverted_cdf")
            location = (np.log(weak_age) - self._centre) / sigma
            fraction = np.clip(-np.expm1(-weak_share * cumulative_hazard), 1e-7, 0.9)
            background = max(1 - weak_share, 0.01) * data.failures / data.exposure()
            wear = (1 - weak_share) * data.failures / data.exposure(_FIRST_WEAR_SHAPE, np.exp(self._centre))
            of_all = [wear, _FIRST_WEAR_SHAPE] if model.mixture == "wear" else [background]
            yield np.array([location, np.log(sigma), special.logit(fraction), *np.log(of_all)])[: model.size]

    def _check_identified(self, model: Model, best: Optimum) -> None:
        """Raise `NoEstimateError` unless a mixture is pinned down, and clearly beats the simpler models."""

        def gain_over(name: str) -> float:
            return 2 * (best.value - self._search(name).value)

        plain = model.family_name
        if model.mixture == "lfp":
            if best.covariance is None or gain_over(plain) < _GAIN_ON_A_BOUNDARY:
                raise NoEstimateError(
                    "The data cannot identify a weak fraction: failures have not yet tailed off, so a few weak "
                    f"units that fail soon and many that fail late fit alike. The plain {plain} says as much."
                )
        elif model.mixture == "wear":
            is_clear = best.covariance is not None and best.covariance[2, 2] <= 1 and best.value > self._needed(model)
            if not is_clear or best.theta[4] <= 0:
                raise NoEstimateError("The data shows no weak fraction with wear after it.")
        elif gain_over("exponential") < _GAIN_OVER_A_CONSTANT_RATE:
            raise NoEstimateError(
                "The data shows no weak fraction beside a constant rate. The exponential says as much."
            )
        elif gain_over(f"{plain}_lfp") < _GAIN_ON_A_BOUNDARY:
            raise NoEstimateError(
                "The data cannot tell a background rate from the weak units. A model without one says as much."
            )
        elif best.covariance is None or best.covariance[2, 2] > 1:  # the variance of the fraction's logit
            raise NoEstimateError(
                "The data cannot identify a weak fraction: its failures have not tailed off to the background "
                "rate, or are too few. A plain distribution says what can be said."
            )


def _best_of(found: list[Optimum]) -> Optimum:
    """Choose the best result of several searches.

    A maximum counts only if no search went higher, with or without settling.
    """
    top = max(each.value for each in found)
    maxima = [each for each in found if each.covariance is not None and each.value > top - 1e-4]
    return max(maxima or found, key=lambda each: each.value)


def _is_inside(model: Model, theta: Floats, exposure: float) -> bool:
    """Tell whether a search is still within its model, and has not run off towards a limit that is another."""
    # A slice is empty, and so passes, where the model lacks that parameter.
    location, log_sigma, logit_fraction = theta[0], theta[1:2], theta[2:3]
    is_tame = abs(location) < 200 and np.all(np.abs(log_sigma) < 12)
    some_are_weak = np.all(logit_fraction > -20) and np.all(logit_fraction < (12 if model.has_threshold else 5))
    expects_background = model.mixture != "background" or np.exp(theta[3]) * exposure > 1e-2
    if model.mixture == "wear":
        is_tame = is_tame and abs(theta[3]) < 200 and abs(theta[4]) < -np.log(_NARROWEST_WEAK_GROUP)
    return bool(is_tame and some_are_weak and expects_background and not _is_a_spike(model, theta))


def _is_a_spike(model: Model, theta: Floats) -> bool:
    """Tell whether a mixture's weak group has shrunk onto a few failures at almost one age."""
    return model.size > 3 and theta[1] < np.log(_NARROWEST_WEAK_GROUP)


def check_failures(data: LifeData, parameters: int) -> None:
    """Raise `NoEstimateError` if there are too few failures, or distinct ages, for so many parameters."""
    ages = len(data.failure_counts)
    if not ages:
        raise NoEstimateError(
            "There are no failures, so no distribution can be fitted. `weibayes` still gives a bound."
        )
    if parameters > 1 and data.failures <= 1:
        raise NoEstimateError(f"One failure cannot show a shape. {_FIXED_SHAPE}")
    if parameters > 1 and ages == 1:
        raise NoEstimateError(f"All failures are at one age, which cannot show a shape. {_FIXED_SHAPE}")
    if parameters > 2 and (ages < parameters or data.failures < 2 * parameters):
        raise NoEstimateError("There are too few failures to identify a weak fraction. Try a plain distribution.")


def _units_at_risk(data: LifeData, ages: Floats) -> Floats:
    """Return the number of units at risk at each age, with an interval's failures taken at its middle."""
    times = np.concatenate([data.failure_ages, data.survived])
    order = np.argsort(times)
    leaving = np.concatenate([data.failure_counts, data.survived_count])[order]
    from_here_on = np.cumsum(leaving[::-1])[::-1]
    return np.append(from_here_on, 0)[np.searchsorted(times[order], ages)]
