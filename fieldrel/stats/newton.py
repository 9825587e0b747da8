"""Newton's method for a maximum: the one solver behind the life models, Cox's model and the rate model.

SciPy's optimisers are not used here, because the life models need a search that gives up outside a region or on a
ridge, and that tells a true maximum from a slope that only levels off.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, lapack

from fieldrel.arrays import Floats

_MOST_STEPS = 80
_MOST_HALVINGS = 30  # of one step, before the search gives up
_LONGEST_STEP = 2.0  # parameters are logs or logits, and a quadratic says little about points further away
_SETTLED = 1e-7  # a step shorter than this ends the search
_LEAST_CURVATURE = 1e-8  # a surface that is flatter in some direction has no true maximum
_CREEP_STEPS = 4  # a search is creeping if this many steps...
_CREEP_SHARE = 0.005  # ...have gained less than this share of what is still needed


@dataclass(frozen=True)
class Quadratic:
    """The value of an objective at one point, with its gradient and its information (minus its second derivatives)."""

    value: float
    gradient: Floats
    information: Floats

    @property
    def is_finite(self) -> bool:
        """Tell whether the value and the information are free of overflow and NaN."""
        return bool(np.isfinite(self.value) and np.isfinite(self.information).all())

    def newton_step(self) -> Floats:
        """Return the step to the top of the quadratic, or a step uphill if the quadratic has no top."""
        if self._root is not None:
            return np.asarray(lapack.dpotrs(self._root, self.gradient)[0])
        # Where the surface curves up, the absolute curvature still gives a step uphill.
        curvatures, axes = np.linalg.eigh(self.information)
        return np.asarray(axes @ (axes.T @ self.gradient / np.maximum(np.abs(curvatures), 1e-12)))

    def covariance_root(self) -> Floats:
        """Return the upper triangular matrix R for which R @ R.T is the inverse of the information."""
        if self._root is None or not self.is_finite:
            raise LinAlgError("The information cannot be inverted.")
        return np.asarray(lapack.dtrtri(self._root)[0])

    @cached_property
    def _root(self) -> Floats | None:
        """Return the upper Cholesky factor of the information, or None if the information is not positive definite."""
        root, failure = lapack.dpotrf(self.information)
        return None if failure else root


@dataclass(frozen=True)
class Optimum:
    """The point at which a search for a maximum ended."""

    theta: Floats
    value: float
    quadratic: Quadratic  # at the last point that was evaluated
    has_settled: bool  # False if the search gave up

    @cached_property
    def covariance(self) -> Floats | None:
        """Return the inverse of the information, or None unless the point is level and curved down all round."""
        if not self.has_settled or np.linalg.eigvalsh(self.quadratic.information).min() <= _LEAST_CURVATURE:
            return None
        root = self.quadratic.covariance_root()
        return root @ root.T


def maximise(
    objective: Callable[[Floats], Quadratic],
    start: Floats,
    *,
    inside: Callable[[Floats], bool] = lambda _: True,
    needed: float = -np.inf,
    least_gain: float = 0.0,
) -> Optimum:
    """Climb from `start` to a maximum of `objective` by Newton's steps, halving any step that overshoots.

    The search settles when a step is negligible, or promises less than `least_gain`. It gives up when it leaves the
    region where `inside` holds, or creeps along a ridge far too slowly ever to reach the value that is `needed`.
    """
    values: list[float] = []
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then not taken
        theta = np.asarray(start, dtype=float)
        here = objective(theta)
        for _ in range(_MOST_STEPS):
            if not (here.is_finite and inside(theta)):
                break
            values.append(here.value)
            if _is_creeping(values, needed):
                break
            step = here.newton_step()
            gain = float(here.gradient @ step) / 2
            if np.abs(step).max() < _SETTLED or abs(gain) < least_gain:
                return Optimum(theta + step, here.value + gain, here, has_settled=True)
            moved = _step_uphill(objective, theta, here.value, shortened(step, step))
            if moved is None:
                break
            theta, here = moved
    return Optimum(theta, here.value if np.isfinite(here.value) else -np.inf, here, has_settled=False)


def shortened(step: Floats, changes: Floats) -> Floats:
    """Scale a Newton step down, if need be, so that none of the `changes` that it causes is too large to trust."""
    return np.asarray(step * (_LONGEST_STEP / max(np.abs(changes).max(), _LONGEST_STEP)))


def _is_creeping(values: list[float], needed: float) -> bool:
    """Tell whether the last few steps have gained only a sliver of what is still needed."""
    return len(values) > _CREEP_STEPS and values[-1] - values[-_CREEP_STEPS - 1] < _CREEP_SHARE * (needed - values[-1])


def _step_uphill(
    objective: Callable[[Floats], Quadratic], theta: Floats, value: float, step: Floats
) -> tuple[Floats, Quadratic] | None:
    """Halve the step until it loses nothing, and return where it ends and the objective there, or None."""
    # Close to the top, the gain is smaller than the rounding of the sum.
    good_enough = value - 1e-11 * (1 + abs(value))
    for _ in range(_MOST_HALVINGS):
        trial = theta + step
        there = objective(trial)
        if there.is_finite and there.value >= good_enough:
            return trial, there
        step = step / 2
    return None
