"""Failure rates in FIT, failures per thousand million hours, for parts that seldom or never fail."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.stats.arguments import one_of, tail_of, vector
from fieldrel.stats.rates import Bounds

FIT = 1e9
ENDINGS = ("date", "failure", "binomial")


def _check(confidence: float = 0.5, failures: float = 0, **above_zero: float) -> None:
    if not 0 < confidence < 1:
        raise ValueError("`confidence` must lie between 0 and 1, such as 0.9.")
    if np.ndim(failures) or not 0 <= failures < np.inf:
        raise ValueError("`failures` must be one number, and not negative, infinite or NaN.")
    for name, value in above_zero.items():
        if not 0 < value < np.inf:
            raise ValueError(f"`{name}` must be above zero.")


def failure_rate_bound(failures: float, hours: float, *, confidence: float = 0.9, ending: str = "date") -> float:
    """The upper bound, where observation ended at a "date" or a "failure"; or "binomial", with each hour a trial."""
    one_of("ending", ending, ENDINGS)
    _check(confidence, failures, hours=hours)
    if ending == "binomial":
        return float(FIT * special.betaincinv(failures + 1, hours - failures, confidence)) if failures < hours else FIT
    if ending == "failure" and not failures:
        raise ValueError("`ending` cannot be a failure where there was none.")
    # The quantile of a gamma of this shape is half that of chi-squared with twice as many degrees of freedom.
    shape = failures + 1 if ending == "date" else failures
    return float(FIT * special.gammaincinv(shape, confidence) / hours)


def hours_to_demonstrate(target_fit: float, failures: float = 0, *, confidence: float = 0.9) -> float:
    """The hours in all after which, with that many failures, the upper bound is down to the target."""
    _check(confidence, failures, target_fit=target_fit)
    return failure_rate_bound(failures, 1, confidence=confidence) / target_fit


@dataclass(frozen=True)
class UpdatedRate:
    """A gamma posterior."""

    failures: float
    hours: float

    @property
    def fit(self) -> float:
        return FIT * self.failures / self.hours

    def bounds(self, level: float = 0.95) -> Bounds:
        tail = tail_of(level)
        return Bounds(*(FIT * special.gammaincinv(self.failures, [tail, 1 - tail]) / self.hours))


def prism_update(
    predicted_fit: float, failures: ArrayLike, hours: ArrayLike, acceleration: ArrayLike = 1
) -> UpdatedRate:
    """Each of the last three is one number, or one for each source of data."""
    _check(predicted_fit=predicted_fit)
    counts = vector("failures", np.ravel(failures))
    exposure = vector("hours", np.ravel(hours), like=counts) @ vector("acceleration", acceleration, like=counts)
    return UpdatedRate(0.5 + float(counts.sum()), 0.5 * FIT / predicted_fit + float(exposure))


def telcordia_update(
    predicted_fit: float, failures: float, hours: float, *, environment: float = 1, adjustment: float = 1
) -> UpdatedRate:
    """Method III. `environment` is piE, and `adjustment` is V: 1 where the tracked unit is the subject unit."""
    _check(failures=failures, predicted_fit=predicted_fit, hours=hours, environment=environment, adjustment=adjustment)
    return UpdatedRate(2 + failures, 2 * FIT / predicted_fit + adjustment * hours * environment)
