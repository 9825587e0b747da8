"""Newton's method for a maximum, which says whether it found one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fieldrel.arrays import Floats
from fieldrel.stats.life.jets import Jet, variables

Objective = Callable[[Sequence[Jet]], Jet]
_MOST_STEPS, _MOST_HALVINGS, _LONGEST_STEP = 80, 30, 2.0
_SETTLED = 1e-7
_CREEP_STEPS, _CREEP = 4, 0.005


@dataclass(frozen=True)
class Optimum:
    theta: Floats
    value: float
    covariance: Floats | None  # None unless this is a true maximum: level, and curved down in every direction


def maximise(
    objective: Objective, start: Floats, inside: Callable[[Floats], bool] = lambda _: True, needed: float = -np.inf
) -> Optimum:
    """The search ends without a covariance when it leaves the region where `inside` holds.

    It also ends so when it creeps along a ridge, far too slowly ever to reach the value that is `needed`.
    """
    values: list[float] = []
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then not taken
        theta = np.asarray(start, dtype=float)
        here = objective(variables(theta))
        for _ in range(_MOST_STEPS):
            if not (_is_finite(here) and inside(theta)):
                break
            values.append(here.value)
            if _is_creeping(values, needed):
                break
            curvatures, axes = np.linalg.eigh(-here.hessian)
            # Where the surface curves up, the absolute curvature still gives a step uphill.
            step = axes @ (axes.T @ here.gradient / np.maximum(np.abs(curvatures), 1e-12))
            length = np.abs(step).max()
            if length < _SETTLED:
                covariance = (axes / curvatures) @ axes.T if curvatures.min() > 1e-8 else None
                return Optimum(theta + step, float(here.value), covariance)
            moved = _step_uphill(objective, theta, here.value, step * min(1, _LONGEST_STEP / length))
            if moved is None:
                break
            theta, here = moved
    return Optimum(theta, float(here.value) if np.isfinite(here.value) else -np.inf, None)


def _is_creeping(values: list[float], needed: float) -> bool:
    """Whether the last few steps have gained only a sliver of what is still needed."""
    return len(values) > _CREEP_STEPS and values[-1] - values[-_CREEP_STEPS - 1] < _CREEP * (needed - values[-1])


def _step_uphill(objective: Objective, theta: Floats, value: float, step: Floats) -> tuple[Floats, Jet] | None:
    """Halves the step until it loses nothing, and gives where it ends and the objective there."""
    # Close to the top, the gain is smaller than the rounding of the sum.
    good_enough = value - 1e-11 * (1 + abs(value))
    for _ in range(_MOST_HALVINGS):
        trial = theta + step
        there = objective(variables(trial))
        if _is_finite(there) and there.value >= good_enough:
            return trial, there
        step = step / 2
    return None


def _is_finite(jet: Jet) -> bool:
    return bool(np.isfinite(jet.value) and np.isfinite(jet.hessian).all())
