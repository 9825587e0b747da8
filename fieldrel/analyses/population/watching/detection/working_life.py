"""A first, rough life distribution, and the shelf time where the records show it only of units that failed."""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy import optimize

from fieldrel.analyses.population.watching.gaps import Gaps, Shelf, WorkingLife
from fieldrel.analyses.population.watching.scenarios import Scenarios
from fieldrel.arrays import Floats
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio

FEWEST_FOR_A_SHAPE = 10  # failures; with fewer, the life is taken to be exponential
_START_BINS = 50  # into which spells are merged by their start, so that the fit is quick for any fleet
_AGE_BINS_PER_E_FOLD = 8  # the same by their length and age, on a log scale
_SHAPES = (np.log(0.3), np.log(8))  # the range in which the log of the Weibull shape is looked for


def recorded_waits(spells: Spells) -> tuple[Floats, Floats]:
    """Return the days from shipment to each recorded first install, and the units that waited so long."""
    dated = spells.dated_install
    return np.maximum(spells.start - spells.ship_day, 0.5)[dated], spells.units[dated].astype(float)


def with_working_life(spells: Spells, gaps: Gaps, through: int, *, fit_shelf: bool = False) -> Gaps:
    """Fit a rough Weibull life by maximum likelihood, and return the gaps with that life in them.

    With `fit_shelf`, the wait between shipment and use is fitted too. The waits of failed units alone favour short
    ones, since a unit that waited long has had little time to fail. Fitting both at once allows for that. With no
    failures, the gaps are returned unchanged.
    """
    lives = _coarse(spells.where(spells.in_cohort & (spells.end >= spells.start) & (spells.start <= through)))
    failures = lives.units[lives.failed & lives.is_watched].sum()
    if not failures:
        return gaps
    waits, waited = recorded_waits(spells)
    fixed = None if fit_shelf else Scenarios(lives, gaps, through, with_reports=True)

    def gaps_of(logs: Floats) -> Gaps:
        """Return the gaps with the life, and perhaps the shelf time, that these log parameters give."""
        life = WorkingLife(*np.exp(logs[:2]).tolist())
        return dataclasses.replace(
            gaps, life=life, shelf=Shelf(float(np.exp(logs[2])), float(np.exp(logs[3]))) if fit_shelf else gaps.shelf
        )

    def cost(logs: Floats) -> float:
        """Return the records' negative log-likelihood at these log parameters, divided by the number of failures."""
        trial = gaps_of(logs)
        scenarios = fixed or Scenarios(lives, trial, through, with_reports=True)
        recorded, _ = scenarios.chances(trial.life.log_survival)
        loglik = lives.units @ np.log((recorded * scenarios.prior).mean(axis=1) + 1e-300)
        if fit_shelf and trial.shelf:
            loglik += waited @ trial.shelf.log_density(waits)
        return float(-loglik / failures)

    start = [0.0, np.log(max(lives.units @ (lives.end - lives.start) / failures, 1))]
    bounds = [_SHAPES if failures >= FEWEST_FOR_A_SHAPE else (0, 0), (0, 40)]
    if fit_shelf and gaps.shelf:
        start += np.log([gaps.shelf.mean_days, gaps.shelf.shape]).tolist()
        bounds += [(0, np.log(3000)), (np.log(0.3), np.log(50))]
    best = optimize.minimize(cost, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-5}).x
    fitted = gaps_of(best)
    if not (fit_shelf and fitted.shelf):
        return fitted
    mean, shape = np.exp(best + _standard_error_along(2, lambda logs: failures * cost(logs), best))[2:].tolist()
    return dataclasses.replace(fitted, shelf=dataclasses.replace(fitted.shelf, other=(mean, shape)))


def _standard_error_along(parameter: int, cost: Callable[[Floats], float], best: Floats) -> Floats:
    """Return the step that moves one parameter by its standard error, and the others as they would follow it."""
    steps = 0.02 * np.eye(len(best))
    at_best, along = cost(best), [cost(best + step) for step in steps]
    curvature = np.zeros(steps.shape)
    for i, j in zip(*np.triu_indices(len(best)), strict=True):
        curvature[i, j] = curvature[j, i] = (cost(best + steps[i] + steps[j]) - along[i] - along[j] + at_best) / 0.02**2
    covariance = np.linalg.pinv(curvature)[parameter]
    return np.clip(ratio(covariance, np.sqrt(max(covariance[parameter], 0)), 0.0), -1, 1)


def _coarse(spells: Spells) -> Spells:
    """Merge spells of like start and length into one with their mean days, so that a fit is quick for any fleet."""
    if not len(spells):
        return spells
    span = np.ptp(spells.start) + 1
    keys = [
        (spells.start - spells.start.min()) * _START_BINS // span,
        *(np.log1p(days) * _AGE_BINS_PER_E_FOLD // 1 for days in (spells.end - spells.start, spells.start_age)),
        spells.outcome,
        spells.waiting + 2 * spells.first + 4 * spells.is_watched,
    ]
    code = np.ravel_multi_index([key.astype(np.int64) for key in keys], [int(key.max()) + 1 for key in keys])
    _, first, group = np.unique(code, return_index=True, return_inverse=True)
    units = np.bincount(group, spells.units)

    def mean(days: Floats) -> Floats:
        """Return the mean of these days in each merged group of spells, weighted by units."""
        return np.bincount(group, spells.units * days) / units

    return dataclasses.replace(
        spells.taken(first),
        units=units.astype(np.int64),
        start=mean(spells.start),
        end=mean(spells.end),
        start_age=mean(spells.start_age),
        ship_day=mean(spells.ship_day),
        watched_until=mean(spells.watched_until),
    )
