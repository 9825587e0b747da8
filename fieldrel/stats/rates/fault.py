"""How a fault's extra failures go with age: a share of the units has it, and those have a Weibull life.

A small share with a short life is weak units, which run out. All units with a long life are a lasting extra rate, or
wear. Young units cannot show which it is, so every such curve is weighed by the failures so far.
"""

from itertools import product

import numpy as np
from scipy import special

from fieldrel.arrays import Floats

_SHAPES = np.array([0.5, 0.7, 0.85, 1, 1.2, 1.5, 1.75, 2, 2.5, 3, 4])
_STEADY = 0.4  # the prior share of the faults whose shape is just 1
_WEAK_SCALES = np.geomspace(0.5, 48, 20)  # months
_FOR_EVER = 1e4  # months: a scale so long that the units never run out. Half of all faults are taken to have it
_AMOUNTS = np.linspace(-3, 3, 13)  # of the extra failures so far, in standard errors of their log
_GRAVE = 0.15  # few faults take much more than this share of their units in two years
_NEARLY_ALL = 0.999
_SEED = 5


def draw_fault(at_risk: Floats, failures: Floats, sound: Floats, edges: Floats, draws: int) -> Floats:
    """Return draws of a fault's cumulative hazard at the `edges` of the months of age.

    The other arrays are by lot and month of age, and have fewer months than `edges`. `sound` are the failures to
    expect with no fault, and must be fewer in all than the `failures`.
    """
    ages, excess = at_risk.shape[1], failures.sum() - sound.sum()
    units, had, due = at_risk.sum(axis=0), failures.sum(axis=0), sound.sum(axis=0)
    amounts = excess * np.exp(_AMOUNTS * min(np.sqrt(failures.sum()) / excess, 0.7))
    shape, scale = np.array(list(product(_SHAPES, [*_WEAK_SCALES, _FOR_EVER]))).T[..., None]

    def failed_by(ages: Floats) -> Floats:
        """Return the share of the units with the fault that has failed by these ages, for each curve."""
        return -np.expm1(-((ages / scale) ** shape))

    # By amount and curve. Those at risk are survivors, which is why the share is less than the hazard that it gives.
    hazard = (amounts[:, None] / np.maximum(np.diff(failed_by(edges[: ages + 1])) @ units, 1e-200))[..., None]
    reached = np.maximum(failed_by(edges[1 : ages + 1]) @ units / units.sum(), 1e-200)[:, None]
    share = np.minimum(hazard / (1 + hazard * reached / 2), _NEARLY_ALL)

    def hazards(ages: Floats) -> Floats:
        """Return the cumulative hazards at these ages, by amount, curve and age."""
        return np.where(scale == _FOR_EVER, hazard * failed_by(ages), -np.log1p(-share * failed_by(ages)))

    of_shape = np.where(shape == 1, _STEADY, (1 - _STEADY) / (len(_SHAPES) - 1))
    priors = np.log(of_shape * np.where(scale == _FOR_EVER, 1, 1 / len(_WEAK_SCALES)))[:, 0]
    priors = priors - np.log1p((np.minimum(hazards(np.array([24.0]))[..., 0], 1e3) / _GRAVE) ** 2)
    rates = np.diff(hazards(edges[: ages + 1]))
    means = due + units * rates + 1e-12
    logliks = (special.xlogy(had, means) - means).sum(axis=-1)
    best = rates[np.unravel_index(logliks.argmax(), logliks.shape)]
    chances = special.softmax(priors + logliks / _scatter(failures, sound + at_risk * best))
    evenly = (np.random.default_rng(_SEED).permutation(draws) + 0.5) / draws
    return np.asarray(hazards(edges).reshape(-1, len(edges))[np.searchsorted(chances.cumsum(), evenly)])


def _scatter(failures: Floats, means: Floats) -> float:
    """Return how many times as much as by chance the lots, or else the ages, stray from these means, and at least 1."""
    strays = [1.0]
    for axis in (0, 1):
        had, due = failures.sum(axis=axis), means.sum(axis=axis)
        strays.append(((had - due) ** 2 / (due + 0.5)).sum() / max(np.count_nonzero(due) - 1, 1))
    return float(max(strays))
