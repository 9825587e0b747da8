"""Renewal on a grid of ages, and the lives behind replacements that name no socket."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from fieldrel.arrays import Bools, Floats
from fieldrel.stats.arguments import ratio

_STEPS = 200
_MOST_ROUNDS, _SETTLED = 300, 1e-4  # the largest change of any survival at which the rounds end
_ROUNDS_TO_NEW_KNOTS = 10, 30
_NUDGE = 1e-4  # of a log hazard, for a derivative
_MOST_KNOTS = 6
_MOST_SPARE_AGES = 1000


def _solved(series: Floats, divisor: Floats) -> Floats:
    """Divide one power series by another."""
    lower = scipy.linalg.toeplitz(divisor, np.zeros(len(divisor)))
    return np.asarray(scipy.linalg.solve_triangular(lower, series, lower=True, check_finite=False))


def _at_edges(steps: Floats) -> Floats:
    """Return the mean of each step and the one before, since what happens in a step does so at its middle."""
    return (steps + np.append(0, steps[:-1])) / 2


def renewals_of(failing: Floats) -> Floats:
    """Return a socket's replacements in each even step of age, given the share of components that fails in each."""
    return _solved(failing, np.eye(1, len(failing))[0] - _at_edges(failing))


def failing_of(renewals: Floats) -> Floats:
    """Return the share of components that fails in each even step of age, given a socket's replacements in each."""
    return _solved(renewals, np.eye(1, len(renewals))[0] + _at_edges(renewals))


@dataclass(frozen=True)
class Lives:
    """Rows of `count` components, each watched from `entry` to `exit`."""

    entry: Floats
    exit: Floats
    failed: Bools
    count: Floats

    def joined(self, other: "Lives") -> "Lives":
        """Return these rows followed by the others."""
        return Lives(**{name: np.append(own, getattr(other, name)) for name, own in vars(self).items()})

    def where(self, keep: Bools) -> "Lives":
        """Return only the rows that a mask keeps."""
        return Lives(self.entry[keep], self.exit[keep], self.failed[keep], self.count[keep])


class _Sharing(NamedTuple):
    """How the sockets' time and replacements are shared between originals and spares, by step of age."""

    hazards: Floats  # by cause
    rates: Floats  # by cause and socket's age
    survival: Floats
    at_risk: Floats  # by the component's own age
    original: Floats  # by cause and socket's age, the chance that a replacement was of the original
    of_spares: Floats  # by cause and the spare's own age, its replacements

    @classmethod
    def under(cls, hazards: Floats, sockets: Floats, replaced: Floats) -> "_Sharing":
        """Share the `sockets` at risk and their replacements by cause, given these hazards in each step."""
        total = hazards.sum(axis=0)
        survival = np.exp(-np.append(0, total.cumsum()))
        present = survival[:-1] * ratio(-np.expm1(-total), total, 1.0)
        fitted = _at_edges(renewals_of(present * total))

        def since_fitted(by_socket_age: Floats) -> Floats:
            """Sum values for each age of a spare, over the ages of its socket."""
            return np.correlate(by_socket_age, fitted, "full")[_STEPS - 1 :]

        failing = hazards * present
        rates = failing + [np.convolve(each, fitted)[:_STEPS] for each in failing]
        of_spares = failing * [since_fitted(each) for each in ratio(replaced, rates, 0.0)]
        return cls(
            hazards, rates, survival, present * (sockets + since_fitted(sockets)), ratio(failing, rates, 1.0), of_spares
        )


def lives_in_sockets(sockets: Lives, other_ages: Floats, other_counts: Floats) -> tuple[Lives, float]:
    """Work out components' lives from their sockets' time and failures by the system's age.

    The others are replacements that were no failures. The renewal equation is solved for a smooth hazard, by which the
    time and the failures are then shared between originals and spares. The second result is the factor on the
    variances of a fit to these lives.
    """
    width = sockets.exit.max() / _STEPS
    edges = width * np.arange(_STEPS + 1)
    ages, row = np.unique(sockets.exit[sockets.failed], return_inverse=True)
    counts = np.bincount(row, sockets.count[sockets.failed], len(ages)).astype(float).round(9)

    def step_of(ages: Floats) -> np.ndarray:
        """Return the step in which each age lies. An edge belongs to the step that ends there."""
        return np.clip(np.searchsorted(edges, ages) - 1, 0, _STEPS - 1)

    def reaching(ends: Floats, counts: Floats) -> Floats:
        """Return the mean number in each step of those that are there from new until these ages."""
        step = step_of(ends)
        within = np.bincount(step, counts * (ends - edges[step]) / width, _STEPS)
        return np.asarray(counts.sum() - np.bincount(step, counts, _STEPS).cumsum() + within)

    at_risk = np.maximum(reaching(sockets.exit, sockets.count) - reaching(sockets.entry, sockets.count), 0)
    replaced = np.array(
        [np.bincount(step_of(a), n, _STEPS) for a, n in ((ages, counts), (other_ages, other_counts))], float
    )
    sharing = _settled(at_risk, replaced)

    # Whole failures stay whole, so that a few of them keep their ages on record.
    moved = counts * (1 - sharing.original[0, step_of(ages)])
    if not (counts % 1).any():
        moved = np.diff(moved.cumsum().round(), prepend=0).clip(0, counts)
    size = int(min(np.ceil(moved.sum()), _MOST_SPARE_AGES))
    so_far = np.append(0, sharing.of_spares[0].cumsum())
    ages = np.append(ages, np.interp((np.arange(size) + 0.5) / max(size, 1) * so_far[-1], so_far, edges))
    counts = np.append(counts - moved, np.full(size, moved.sum() / max(size, 1)))

    # Each step is entered afresh, by its failures and by as many others as make up its time.
    step = step_of(ages)
    time = sharing.at_risk * ratio(at_risk.sum(), sharing.at_risk.sum(), 0.0)
    others = time - np.bincount(step, counts * (ages - edges[step]) / width, _STEPS)
    counts = np.append(counts, others)
    failed = np.arange(len(counts)) < len(ages)
    lives = Lives(np.append(edges[step], edges[:-1]), np.append(ages, edges[1:]), failed, counts)
    return lives.where(counts > 1e-9), _doubt(sharing, at_risk, replaced)


def _doubt(sharing: _Sharing, sockets: Floats, replaced: Floats) -> float:
    """Return at most how many times smaller a Weibull fit's variances would be if every component's age were known."""
    failures = sharing.hazards[0] * sharing.at_risk
    terms, is_failure = _spline(failures), np.eye(len(replaced))[:, :1]
    moved = [
        _Sharing.under(sharing.hazards * np.exp(_NUDGE * term * is_failure), sockets, replaced) for term in terms.T
    ]
    slopes = np.array([each.rates[0] - sharing.rates[0] for each in moved]) / _NUDGE
    prior = np.eye(len(slopes))
    known, observed = (
        terms.T * failures @ terms + prior,
        slopes * ratio(sockets, sharing.rates[0], 0.0) @ slopes.T + prior,
    )
    # The first two terms are the Weibull's, and take up the errors of the others.
    factors = np.linalg.solve(known[:2, :2], known[:2] @ np.linalg.solve(observed, known[:, :2]))
    return max(float(np.linalg.eigvals(factors).real.max()), 1.0)


def _settled(sockets: Floats, replaced: Floats) -> _Sharing:
    """Alternate between sharing out the replacements and fitting hazards to the shares, until these agree."""
    hazards = np.repeat(ratio(replaced.sum(axis=1, keepdims=True), sockets.sum(), 0.0), _STEPS, axis=1)
    sharing, bases = _Sharing.under(hazards, sockets, replaced), []
    for turn in range(_MOST_ROUNDS):
        by_own_age = replaced * sharing.original + sharing.of_spares
        if not turn or turn in _ROUNDS_TO_NEW_KNOTS:
            bases = [_spline(each) for each in by_own_age]
        hazards = np.array([_refitted(*each, sharing.at_risk) for each in zip(hazards, bases, by_own_age, strict=True)])
        before, sharing = sharing, _Sharing.under(hazards, sockets, replaced)
        if np.abs(sharing.survival - before.survival).max() <= _SETTLED * (1 - sharing.survival[-1]):
            break
    return sharing


def _spline(failures: Floats) -> Floats:
    """Return the terms of a line in log age that bends at quantiles of these failures, the more often with more."""
    logs, knots = np.log(np.arange(_STEPS) + 0.5), int(min(np.sqrt(failures.sum()) / 4, _MOST_KNOTS))
    bends = np.interp(np.arange(1, knots + 1) / (knots + 1) * failures.sum(), failures.cumsum(), logs)
    return np.column_stack([np.ones(_STEPS), logs, np.maximum(logs[:, None] - bends, 0)])


def _refitted(hazard: Floats, terms: Floats, failures: Floats, at_risk: Floats) -> Floats:
    """Move a hazard by one damped Newton step of a Poisson regression on these terms."""
    due = hazard * at_risk
    change = terms @ np.linalg.solve(terms.T * due @ terms + np.eye(terms.shape[1]), terms.T @ (failures - due))
    return np.asarray(np.minimum(hazard * np.exp(change / max(np.abs(change).max(), 1)), 10))
