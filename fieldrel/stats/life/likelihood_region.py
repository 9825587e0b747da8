"""The parameters that the likelihood does not rule out. The extremes of a figure over them are its bounds."""

import numpy as np
from scipy.optimize import elementwise

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import z_of
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.jets import Jet, variables
from fieldrel.stats.life.models import Model

_ROUND_A_CIRCLE = 240  # directions in which the edge is traced, for two parameters
_OVER_A_SPHERE = 1_500  # likewise, for three or more
_FARTHEST = 15  # times as far as normal bounds. A region that is still open there is cut off


def region_edge(model: Model, theta: Floats, covariance: Floats, data: LifeData, level: float) -> Floats:
    """Trace the edge of the likelihood region, and return the parameters there, in a row for each direction.

    The edge is where the log-likelihood has fallen from its maximum by chi2(level, 1) / 2.
    """
    steps, z = _directions(len(theta)) @ np.linalg.cholesky(covariance).T, z_of(level)
    # These ages may be coarse ones, whose own maximum is a little way off. Its slope is taken out.
    top = model.loglik(variables(theta), data)

    def beyond(distance: Floats, direction: Floats) -> Floats:
        moves = steps[direction.astype(np.int64)] * distance[:, None]
        with np.errstate(all="ignore"):
            there = model.loglik([Jet(column[:, None]) for column in (theta + moves).T], data).value
            fall = np.nan_to_num(top.value + moves @ top.gradient - there, nan=1e12, posinf=1e12, neginf=1e12)
        return np.log1p(np.sqrt(2 * np.clip(fall, 0, 1e12))) - np.log1p(z)

    found = elementwise.find_root(
        beyond, (0.0, _FARTHEST * z), args=(np.arange(len(steps), dtype=float),), tolerances={"fatol": 1e-5}
    )
    return theta + steps * np.where(found.success, found.x, _FARTHEST * z)[:, None]


def _directions(size: int) -> Floats:
    """Return unit vectors that point all around a space of so many parameters."""
    if size == 1:
        return np.array([[-1.0], [1.0]])
    if size == 2:
        angles = np.linspace(0, 2 * np.pi, _ROUND_A_CIRCLE, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    draws = np.random.default_rng(0).standard_normal((_OVER_A_SPHERE, size))
    return draws / np.linalg.norm(draws, axis=1, keepdims=True)
