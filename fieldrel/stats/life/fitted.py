"""A fitted life distribution."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import elementwise

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import one_of, ratio, tail_of, vector, z_of
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.jets import Jet, variables
from fieldrel.stats.life.likelihood_region import region_edge
from fieldrel.stats.life.models import Model
from fieldrel.stats.rates.poisson import Bounds

BoundsMethod = Literal["normal", "likelihood"]
_TINY = 1e-300  # stands for an age of zero, which has no logarithm
_HUGE = 1e300  # stands for an infinite age
_WIDEST_LOG_AGE = 690.0  # nearly all that a float can hold
_DRAWS_TO_CHOOSE_FROM = 400  # normal draws of the parameters, before they are resampled by their likelihood


@dataclass(frozen=True)
class LifeFit:
    """A distribution of (log t - mu) / sigma. Methods take one age or an array of ages, and give the same back.

    Bounds are two-sided, and come from the covariance by the delta method. With 4 failures in 1,000 hours, an
    exponential has a mean of 250 and mu a standard error of 1 / sqrt(4), so they lie a factor exp(1.96 / 2) away:

    >>> from math import inf
    >>> from fieldrel.stats import fit_life
    >>> fit = fit_life([100, 100], [100, inf], count=[4, 6], distribution="exponential")
    >>> print(f"{fit.scale:.0f} {fit.hazard(50):.3f} {fit.cdf(250):.3f} {fit.quantile(0.5):.1f}")
    250 0.004 0.632 173.3
    >>> print("{:.0f} {:.0f}".format(*fit.quantile_bounds(0.5)))
    65 462
    >>> print("{:.3f} {:.3f}".format(*fit.cdf_bounds(250)))
    0.313 0.930

    With `method="likelihood"` they are the values whose profile log-likelihood is within chi2(level, 1) / 2 of the
    maximum, which is better with few failures. Here those are the means m with 4 log(m / 250) + 1000 / m - 4 = 1.92:

    >>> print("{:.0f} {:.0f}".format(*fit.scale_bounds(method="likelihood")))
    108 805
    """

    distribution: str
    mu: float
    sigma: float
    fraction: float | None  # that is weak, in a mixture
    background: float | None  # the constant rate of every unit
    loglik: float
    aic: float
    covariance: Floats  # of mu and sigma, then fraction and background, or threshold, where the model has them
    _model: Model = field(repr=False)
    _theta: Floats = field(repr=False)
    _theta_covariance: Floats = field(repr=False)
    threshold: float | None = None  # the age before which no unit fails; t is then the age beyond it
    _data: LifeData | None = field(default=None, repr=False)
    _doubt: float = field(default=1.0, repr=False)  # the factor on variances, where some of the data is imputed
    _edges: dict[float, Floats] = field(default_factory=dict, repr=False)  # of the likelihood region, by level
    _wear: tuple[float, float] | None = field(default=None, repr=False)  # the scale and shape of a second Weibull

    @property
    def shape(self) -> float:
        """Return 1 / sigma, which is the Weibull's beta."""
        return 1 / self.sigma

    @property
    def scale(self) -> float:
        """Return exp(mu): the Weibull's characteristic life, the exponential's mean, or the others' median."""
        return float(np.exp(min(self.mu, 700)))

    @property
    def se(self) -> Floats:
        """Return the standard errors of the parameters, in the order of `covariance`."""
        return np.sqrt(np.diag(self.covariance))

    def cdf(self, t: ArrayLike) -> Any:
        """Return the fraction of all units, weak or not, that fails by age `t`."""
        return -np.expm1(log_survival(self, _ages(t)))[()] + 0.0  # the sum turns -0.0 into 0.0

    def hazard(self, t: ArrayLike) -> Any:
        """Return the failure rate at age `t` of the units that have survived to it."""
        ages, theta = _ages(t), list(map(Jet, self._theta))
        with np.errstate(over="ignore"):
            return np.exp(self._model.log_pdf(theta, ages).value - self._model.log_sf(theta, ages).value)[()]

    def quantile(self, q: ArrayLike) -> Any:
        """Return the age by which a fraction `q` has failed, or infinity where so large a fraction never fails."""
        share = shares(q)
        if self._model.size > 3:
            return age_reaching(share, self.cdf)
        with np.errstate(divide="ignore", over="ignore"):
            of_weak = np.minimum(share / (self.fraction or 1), 1)
            return (np.exp(self.mu + self.sigma * self._model.family.quantile(of_weak)) + (self.threshold or 0))[()]

    def cdf_bounds(self, t: ArrayLike, level: float = 0.95, *, method: BoundsMethod = "normal") -> Bounds:
        """Return bounds on the fraction failed by age `t`.

        They are normal on the scale of the probability plot, so that they stay within 0..1.
        """
        ages, theta, family = np.ravel(_ages(t)), variables(self._theta), self._model.family
        sides = _sides(level)
        edge = self._region_edge(level, method)
        if edge is not None:
            bounds = _extremes(-np.expm1(log_survival(self, ages, edge)))
        elif self.fraction is None:
            z = self._model.z(theta, ages)
            bounds = family.cdf(z.value + sides * self._standard_errors(z))
        else:
            # A mixture has no plot of its own, and takes the Weibull's: the log of the cumulative hazard.
            log_sf = self._model.log_sf(theta, ages)
            spread = np.minimum(ratio(self._standard_errors(log_sf), -log_sf.value, 0.0), 20)
            bounds = -np.expm1(np.clip(log_sf.value, -1e200, 0) * np.exp(sides * spread))
        return Bounds(*(np.where(ages > _TINY, side, 0.0).reshape(np.shape(t))[()] for side in bounds))

    def quantile_bounds(self, q: ArrayLike, level: float = 0.95, *, method: BoundsMethod = "normal") -> Bounds:
        """Return bounds on the age by which a fraction `q` has failed.

        They are normal on the scale of log age, and NaN where the quantile is 0 or infinite.
        """
        ages = np.ravel(self.quantile(q))
        exists = (ages > 0) & np.isfinite(ages)
        at = np.where(exists, ages, 1.0)
        edge = self._region_edge(level, method)
        if edge is not None:
            theta, wanted = [Jet(column[:, None]) for column in edge.T], np.tile(np.ravel(q), (len(edge), 1))
            with np.errstate(all="ignore"):
                bounds = _extremes(age_reaching(wanted, lambda ages: -np.expm1(self._model.log_sf(theta, ages).value)))
        else:
            log_sf = self._model.log_sf(variables(self._theta), at)
            # Log survival falls by age * hazard for each unit of log age.
            spread = ratio(self._standard_errors(log_sf), at * self.hazard(at))
            bounds = np.exp(np.minimum(np.log(at) + _sides(level) * spread, _WIDEST_LOG_AGE))
        return Bounds(*(np.where(exists, side, np.nan).reshape(np.shape(q))[()] for side in bounds))

    def shape_bounds(self, level: float = 0.95, *, method: BoundsMethod = "normal") -> Bounds:
        """Return bounds on the shape, which are normal on the log scale."""
        edge = self._region_edge(level, method)
        if edge is not None:
            return Bounds(*_extremes(np.array([1 / self._model.natural(each)[0][1] for each in edge])))
        return Bounds(*self.shape * np.exp(_sides(level)[:, 0] * self.se[1] / self.sigma))

    def scale_bounds(self, level: float = 0.95, *, method: BoundsMethod = "normal") -> Bounds:
        """Return bounds on the scale, which are normal on the log scale."""
        edge = self._region_edge(level, method)
        if edge is not None:
            mu = _extremes(np.array([self._model.natural(each)[0][0] for each in edge]))
        else:
            mu = self.mu + _sides(level)[:, 0] * self.se[0]
        return Bounds(*np.exp(np.minimum(mu, 700)))

    def _region_edge(self, level: float, method: BoundsMethod) -> Floats | None:
        """Return parameters on the edge of the likelihood region, or None where the bounds are to be normal.

        A rank regression always takes normal bounds, which are NaN.
        """
        one_of("method", method, get_args(BoundsMethod))
        if method == "normal" or self._data is None:
            return None
        if level not in self._edges:
            wider = 1 - 2 * special.ndtr(special.ndtri(tail_of(level)) * np.sqrt(self._doubt))
            covariance = self._theta_covariance / self._doubt
            self._edges[level] = region_edge(self._model, self._theta, covariance, self._data, min(wider, 1 - 1e-15))
        return self._edges[level]

    def fraction_bounds(self, level: float = 0.95) -> Bounds:
        """Return bounds on the weak fraction of a mixture, which are normal on the logit scale.

        If 20 of 100 fail early and the rest live on, the logit's standard error is 1 / sqrt(100 * 0.2 * 0.8):

        >>> from math import inf
        >>> from fieldrel.stats import fit_life
        >>> fit = fit_life([10, 20, 30, 900], [10, 20, 30, inf], count=[5, 10, 5, 80], distribution="weibull_lfp")
        >>> print("{:.3f} {:.3f}".format(*fit.fraction_bounds()))
        0.133 0.290
        """
        if self.fraction is None:
            raise ValueError(f"A {self.distribution} fit has no weak fraction.")
        spread = z_of(level) * np.sqrt(self._theta_covariance[2, 2])
        return Bounds(*special.expit(self._theta[2] + np.array([-spread, spread])))

    def _standard_errors(self, jet: Jet) -> Floats:
        """Return the standard error of each of the jet's values, by the delta method."""
        gradient = np.broadcast_to(jet.gradient, (len(self._theta), len(jet.value)))
        return np.sqrt(np.maximum(np.einsum("in,ij,jn->n", gradient, self._theta_covariance, gradient), 0))


def _sides(level: float) -> Floats:
    """Return the signed number of standard errors to the low and the high bound, as a column."""
    return np.array([[-1], [1]]) * z_of(level)


def _extremes(values: Floats) -> Floats:
    """Return the least and the greatest of the values along the first axis, ignoring NaN."""
    return np.array([np.nanmin(values, axis=0), np.nanmax(values, axis=0)])


def shares(q: ArrayLike) -> Floats:
    """Check that every quantile level in `q` lies between 0 and 1, and return the levels as an array."""
    share = np.asarray(q, dtype=float)
    if not np.all((share >= 0) & (share <= 1)):
        raise ValueError("`q` must lie between 0 and 1.")
    return share


def age_reaching(share: Floats, cdf: Callable[[Floats], Floats]) -> Any:
    """Return the age at which `cdf` reaches each share, or infinity where it never does.

    `cdf` is always given ages in the shape of `share`, so it may be another curve for each row.
    """

    def excess(log_age: Floats, index: Ints) -> Floats:
        log_ages = np.zeros(share.shape)
        log_ages.flat[index] = log_age  # the root finder asks only about the shares that it has not yet settled
        return np.ravel(np.nan_to_num(cdf(np.exp(log_ages)), nan=1.0) - share)[index]

    indices = np.arange(share.size).reshape(share.shape)
    found = elementwise.find_root(excess, (-_WIDEST_LOG_AGE, _WIDEST_LOG_AGE), args=(indices,))
    at_once = (share == 0) | (~found.success & (found.f_bracket[0] > 0))
    never = (share == 1) | ~found.success | (found.x == _WIDEST_LOG_AGE)
    return np.select([at_once, never], [0, np.inf], np.exp(found.x))[()]


def _ages(t: ArrayLike) -> Floats:
    """Check ages, and keep them off zero and infinity so that their logs are finite."""
    return np.clip(vector("t", np.ravel(t), infinite=True), _TINY, _HUGE).reshape(np.shape(t))


def fit_at(
    model: Model, theta: Floats, covariance: Floats, loglik: float, data: LifeData | None = None, doubt: float = 1.0
) -> LifeFit:
    """Build a `LifeFit` from the solver's parameters and covariance, converted to the parameters that users know.

    `doubt` is the factor on the variances, where some of the data is imputed.
    """
    values, jacobian = model.natural(theta)
    mu, sigma, *more = values.tolist()
    threshold = fraction = background = wear = None
    if model.has_threshold:
        (threshold,) = more
    elif model.mixture == "lfp":
        (fraction,) = more
    elif model.mixture == "background":
        fraction, background = more
    elif model.mixture == "wear":
        fraction, wear = more[0], (more[1], more[2])
    covariance = covariance * doubt
    return LifeFit(
        distribution=model.name,
        mu=mu,
        sigma=sigma,
        fraction=fraction,
        background=background,
        loglik=loglik,
        aic=2 * model.size - 2 * loglik,
        covariance=jacobian @ covariance @ jacobian.T,
        threshold=threshold,
        _model=model,
        _theta=theta,
        _theta_covariance=covariance,
        _data=data,
        _doubt=doubt,
        _wear=wear,
    )


def wear_of(fit: LifeFit) -> tuple[float, float] | None:
    """Return the scale and shape of the wear-out beside a weak fraction, or None if the model has no wear.

    The two come last in the fit's `covariance`.
    """
    return fit._wear


def log_survival(fit: LifeFit, ages: Floats, thetas: Floats | None = None) -> Floats:
    """Return the log of the chance of surviving to each age.

    With `thetas` from `draw_parameters`, there is one result for each draw, along a new first axis.
    """
    theta = fit._theta if thetas is None else thetas.T.reshape(len(fit._theta), -1, *[1] * ages.ndim)
    with np.errstate(over="ignore", invalid="ignore"):
        values = fit._model.log_sf(list(map(Jet, theta)), np.maximum(ages, _TINY)).value
    return np.where(ages > _TINY, np.minimum(values, 0), 0.0)


def draw_parameters(fit: LifeFit, data: LifeData, size: int, random: np.random.Generator) -> Floats:
    """Draw plausible parameters of a fit, for simulating its uncertainty.

    Normal draws are resampled by their true likelihood, since with few failures many of them are absurd.
    """
    steps = random.standard_normal((_DRAWS_TO_CHOOSE_FROM, len(fit._theta)))
    thetas = fit._theta + steps @ np.linalg.cholesky(fit._theta_covariance).T
    with np.errstate(all="ignore"):
        loglik = fit._model.loglik([Jet(column[:, None]) for column in thetas.T], data.coarse()).value
    log_normal_density = -(steps**2).sum(axis=1) / 2
    log_weights = np.nan_to_num(loglik - log_normal_density, nan=-np.inf, posinf=-np.inf)
    # Capped, so that no single draw from a long tail takes over.
    weights = np.exp(np.minimum(log_weights - np.median(log_weights), 2))
    return thetas[random.choice(len(thetas), size, p=weights / weights.sum())]
