"""Failure rates in FIT, failures per thousand million hours, for parts that seldom or never fail."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.stats.arguments import one_of, tail_of, vector
from fieldrel.stats.rates.poisson import Bounds

FIT = 1e9  # hours
ENDINGS = ("date", "failure", "binomial")  # the ways in which observation can end


def _check_arguments(confidence: float = 0.5, failures: float = 0, **above_zero: float) -> None:
    """Raise a ValueError for a bad confidence, a bad count of failures, or a named value not above zero."""
    if not 0 < confidence < 1:
        raise ValueError("`confidence` must lie between 0 and 1, such as 0.9.")
    if np.ndim(failures) or not 0 <= failures < np.inf:
        raise ValueError("`failures` must be one number, and not negative, infinite or NaN.")
    for name, value in above_zero.items():
        if not 0 < value < np.inf:
            raise ValueError(f"`{name}` must be above zero.")


def failure_rate_bound(failures: float, hours: float, *, confidence: float = 0.9, ending: str = "date") -> float:
    """Return the one-sided upper bound at `confidence` c on a steady rate, in FIT, after x `failures` in T `hours`.

    `ending` says how observation ended. With chi2(q, df) for a quantile, the bound for one hour is:

    - "date": chi2(c, 2x + 2) / 2T.
    - "failure": chi2(c, 2x) / 2T.
    - "binomial": Clopper and Pearson's, with each hour a trial.

    >>> from fieldrel.stats import failure_rate_bound
    >>> round(failure_rate_bound(0, 1e9), 4)  # -log(0.1)
    2.3026
    """
    one_of("ending", ending, ENDINGS)
    _check_arguments(confidence, failures, hours=hours)
    if ending == "binomial":
        return float(FIT * special.betaincinv(failures + 1, hours - failures, confidence)) if failures < hours else FIT
    if ending == "failure" and not failures:
        raise ValueError("`ending` cannot be a failure where there was none.")
    # The quantile of a gamma of this shape is half that of chi-squared with twice as many degrees of freedom.
    shape = failures + 1 if ending == "date" else failures
    return float(FIT * special.gammaincinv(shape, confidence) / hours)


def failure_rate_floor(failures: float, hours: float, *, confidence: float = 0.9, ending: str = "date") -> float:
    """Return the one-sided lower bound on a constant rate, in FIT, that goes with `failure_rate_bound`.

    It is chi2(1 - c, 2x) / 2T, or Clopper and Pearson's.
    """
    one_of("ending", ending, ENDINGS)
    _check_arguments(confidence, failures, hours=hours)
    if not failures:
        return 0.0
    if ending == "binomial":
        failed = min(failures, hours)
        return float(FIT * special.betaincinv(failed, hours - failed + 1, 1 - confidence))
    return float(FIT * special.gammaincinv(failures, 1 - confidence) / hours)


def hours_to_demonstrate(target_fit: float, failures: float = 0, *, confidence: float = 0.9) -> float:
    """Return the total hours after which, with x `failures`, the upper bound at `confidence` c is `target_fit`.

    That is 1e9 chi2(c, 2x + 2) / (2 target_fit), the inverse of `failure_rate_bound` for an ending at a date.

    >>> from fieldrel.stats import hours_to_demonstrate
    >>> round(hours_to_demonstrate(1000))  # -log(0.1) million
    2302585
    """
    _check_arguments(confidence, failures, target_fit=target_fit)
    return failure_rate_bound(failures, 1, confidence=confidence) / target_fit


@dataclass(frozen=True)
class UpdatedRate:
    """A predicted failure rate after an update with data, as a gamma posterior.

    `failures` and `hours` include those that stand for the prediction.
    """

    failures: float
    hours: float

    @property
    def fit(self) -> float:
        """Return the posterior mean of the failure rate, in FIT."""
        return FIT * self.failures / self.hours

    def bounds(self, level: float = 0.95) -> Bounds:
        """Return credible bounds on the failure rate in FIT, with equal tails.

        >>> from fieldrel.stats import telcordia_update
        >>> rate = telcordia_update(4, failures=0, hours=5e8)  # as 2 failures in 1e9 hours
        >>> low, high = rate.bounds(0.9)
        >>> print(f"{low:.3f} {high:.3f}")  # half of chi2(0.05, 4) and of chi2(0.95, 4)
        0.355 4.744
        """
        tail = tail_of(level)
        return Bounds(*(FIT * special.gammaincinv(self.failures, [tail, 1 - tail]) / self.hours))


def prism_update(
    predicted_fit: float, failures: ArrayLike, hours: ArrayLike, acceleration: ArrayLike = 1
) -> UpdatedRate:
    """Update `predicted_fit` with field and test data, as PRISM does.

    The rate is (0.5 + sum(failures)) / (0.5 / predicted rate + sum(hours * acceleration)). `failures` and
    `hours` have one value for each source of data. So has `acceleration`, or one for all.

    >>> from fieldrel.stats import prism_update
    >>> rate = prism_update(1000, failures=[4, 5], hours=[1e6, 1e5], acceleration=[1, 10])
    >>> round(rate.fit)  # 9.5 failures in 2.5 million hours
    3800
    """
    _check_arguments(predicted_fit=predicted_fit)
    counts = vector("failures", np.ravel(failures))
    exposure = vector("hours", np.ravel(hours), like=counts) @ vector("acceleration", acceleration, like=counts)
    return UpdatedRate(0.5 + float(counts.sum()), 0.5 * FIT / predicted_fit + float(exposure))


def telcordia_update(
    predicted_fit: float, failures: float, hours: float, *, environment: float = 1, adjustment: float = 1
) -> UpdatedRate:
    """Update `predicted_fit` with the `failures` in `hours` of field tracking, by Telcordia's Method III.

    In FIT, the rate is (2 + failures) / (2 / predicted_fit + V hours piE / 1e9). `environment` is piE, and
    `adjustment` is V: 1 where the tracked unit is the subject unit.

    >>> from fieldrel.stats import telcordia_update
    >>> round(telcordia_update(26.4, 8, 1e8, environment=2).fit, 1)
    36.3
    >>> round(telcordia_update(26.4, 8, 1e8, environment=2, adjustment=1.5 / 1.2).fit, 1)
    30.7
    """
    _check_arguments(
        failures=failures, predicted_fit=predicted_fit, hours=hours, environment=environment, adjustment=adjustment
    )
    return UpdatedRate(2 + failures, 2 * FIT / predicted_fit + adjustment * hours * environment)
