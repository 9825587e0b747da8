"""Fits one account of a part's claims by age, and says how likely the claims are under it."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.hearing.habits import Habits, Prior, Values, steady_and_wear, waited_within
from fieldrel.stats.hearing.profile import OLDEST, AgeProfile
from fieldrel.stats.newton import Quadratic, maximise

_MISFIT = 0.05  # by which any month's rate may be off a smooth curve, however many claims it has
_STRAYS = 0.002  # of the mean rate, at any age, since a few claims are misdated
_NEARLY_ALL = 3.0  # the log of an amount of failures beside which the steady ones hardly count
_STEP = 1e-5  # of the differences that give slopes
_LEAST_GAIN = 0.02  # in log-likelihood, at which the fit ends


@dataclass(frozen=True)
class FittedHabits:
    """An account of a part's claims with the most likely values of its parameters."""

    habits: Habits
    values: Values
    covariance: Floats  # of the logs of the values
    expected: Floats  # the claims in each month in service
    deviance: float
    complexity: float  # what the parameters cost, in log-likelihood
    scatter: float  # of the claims about the fit, as a multiple of the variance of chance

    def log_evidence(self, scatter: float) -> float:
        """Return the log of the claims' chance under this account, by Laplace's method, up to a constant."""
        return -self.deviance / (2 * scatter) - self.complexity

    def shares(self, ages: int, warranty_months: float | None = None) -> tuple[Floats, Floats]:
        """Return by month in service the shares of failures that are claimed under the warranty, and after it.

        `warranty_months` gives the warranty another length.
        """
        habits = dataclasses.replace(self.habits, warranty_months=warranty_months or self.habits.warranty_months)
        owed, late = habits.shares(self.values, ages)
        return owed[0], late[0]

    def sold_within(self, months: Floats) -> Floats:
        """Return the share of units whose wait is over within so many months of their shipment."""
        return waited_within(np.maximum(months, 0), self.values)[0]

    @property
    def mean_wait(self) -> float:
        """Return the mean wait between shipment and use, in months."""
        months = np.linspace(0, OLDEST, 10 * OLDEST)
        return float(np.trapezoid(1 - self.sold_within(months), months))

    @property
    def is_mostly_wear(self) -> bool:
        """Return whether wear outweighs the steady failures at the oldest age on record."""
        steady, wear = steady_and_wear(np.array([len(self.expected)], dtype=float), self.values)
        return bool(wear * self.values["wear_shape"] > steady * self.values["steady_shape"])

    def sensitivity_case(self, time: Floats) -> "FittedHabits":
        """Return the fit moved so that the part of this time by age which is heard of rises by its standard error."""
        logs = np.log(np.concatenate(list(self.values.values()), axis=1)[0])
        heard = np.add(*self.habits.shares(_values(self.habits, _with_steps(logs)), len(time))) @ time
        slopes = (heard[1:] - heard[0]) / _STEP
        step = self.covariance @ slopes / np.sqrt(slopes @ self.covariance @ slopes + 1e-300)
        return dataclasses.replace(self, values=_values(self.habits, (logs + step)[None, :]))


def _values(habits: Habits, logs: Floats) -> Values:
    """Name the parameters of some trials, given a row of their logs for each trial."""
    return dict(zip(habits.priors, np.exp(logs).T[:, :, None], strict=True))


def _with_steps(logs: Floats) -> Floats:
    """Return a row with these logs, and then one for each log with a small step added to it."""
    return logs + _STEP * np.eye(len(logs) + 1, len(logs), -1)


def _second_start(habits: Habits, profile: AgeProfile, priors: dict[str, Prior]) -> Floats | None:
    """Return another start for the search, where weak units or wear may be nearly all that fail, or else None."""
    median = int(np.searchsorted(profile.claims.cumsum(), profile.claims.sum() / 2)) + 1
    if habits.weak_units:
        guess = {"weak": _NEARLY_ALL, "weak_months": np.log(median)}
    elif profile.rate(slice(median, None)) > 2 * profile.rate(slice(median)):
        guess = {"wear": _NEARLY_ALL + priors["wear_shape"].middle * np.log(24 / median)}
    else:
        return None
    return np.array([guess.get(name, prior.middle) for name, prior in priors.items()])


def fit_habits(habits: Habits, profile: AgeProfile, known: dict[str, Prior] | None = None) -> FittedHabits:
    """Fit an account to a part's claims by age. `known` has priors that replace the account's own.

    The claims are Poisson, and their total is taken as given.
    """
    priors = {name: (known or {}).get(name, prior) for name, prior in habits.priors.items()}
    middle, spread = np.transpose(list(priors.values()))
    seen = profile.time > 0
    time, claims = profile.time[seen], profile.claims[seen]
    weights = 1 / (1 + _MISFIT**2 * claims)

    def means(logs: Floats) -> Floats:
        """Return the claims that each trial expects in each month in service."""
        expected = habits.claim_rates(_values(habits, logs), len(seen))[:, seen] * time
        expected += _STRAYS * expected.sum(axis=1, keepdims=True) * time / time.sum()
        return expected * (weights @ claims / (expected @ weights))[:, None] + 1e-12

    def log_posterior(logs: Floats) -> Quadratic:
        """Return the log posterior with its gradient and its expected information."""
        trials = means(_with_steps(logs))
        expected, slopes, pull = trials[0], np.log(trials[1:] / trials[0]) / _STEP, (logs - middle) / spread**2
        return Quadratic(
            float(-weights @ special.kl_div(claims, expected) - (logs - middle) @ pull / 2),
            slopes @ (weights * (claims - expected)) - pull,
            (slopes * weights * expected) @ slopes.T + np.diag(spread**-2),
        )

    starts = [middle, *([guess] if (guess := _second_start(habits, profile, priors)) is not None else [])]
    best = max((maximise(log_posterior, start, least_gain=_LEAST_GAIN) for start in starts), key=lambda top: top.value)
    root, expected = best.quadratic.covariance_root(), means(best.theta[None, :])[0]
    complexity = (((best.theta - middle) / spread) ** 2).sum() / 2 - np.log(np.diag(root) / spread).sum()
    scatter = np.mean(weights * (claims - expected) ** 2 / np.maximum(expected, 1))
    deviance = 2 * weights @ special.kl_div(claims, expected)
    values = _values(habits, best.theta[None, :])
    by_age = np.bincount(np.flatnonzero(seen), expected, len(seen)).astype(float)
    return FittedHabits(habits, values, root @ root.T, by_age, float(deviance), float(complexity), float(scatter))
