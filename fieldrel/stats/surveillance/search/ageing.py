"""Whether a part's older units fail much more than its younger ones, and how a fault's excess goes with age."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from fieldrel.arrays import Floats
from fieldrel.stats.surveillance.search.places import Field

YOUNGEST, LEAST_FACTOR, LEAST_GAIN = 4, 2.0, 20.0
_DOUBTS = np.array([10, 1.5, 0.5, 0.5])  # the priors' spreads: of the level, the power of age, and two of the decay


@dataclass(frozen=True)
class Ageing:
    from_age: int  # in months
    excess: float  # of the older units in the latest months, over the younger ones' rate


def ageing(field: Field, months: int) -> Ageing | None:
    """At the age that best divides a lower rate from a higher one."""
    failures = field.failures()
    young = [np.cumsum(np.bincount(field.age, cells))[:-1] for cells in (failures, field.time)]
    (early, early_time), (late, late_time) = young, (failures.sum() - young[0], field.time.sum() - young[1])
    can_tell = (early_time > 0) & (late_time > 1e-6) & (np.arange(len(early)) + 1 >= YOUNGEST)
    if not can_tell.any():
        return None
    early_rate, late_rate = (
        count / np.where(can_tell, time, 1) for count, time in ((early, early_time), (np.maximum(late, 0), late_time))
    )
    gain = 2 * (special.xlogy(early, early_rate) + special.xlogy(late, late_rate))
    gain -= 2 * special.xlogy(failures.sum(), failures.sum() / field.time.sum())
    gain = np.where(can_tell & (late_rate >= LEAST_FACTOR * early_rate), gain, 0)
    if gain.max() < LEAST_GAIN:
        return None
    age = int(gain.argmax()) + 1
    older = (field.age >= age) & (field.month >= field.months - months)
    return Ageing(age, float(failures[older].sum() - early_rate[age - 1] * field.time[older].sum()))


def excess_by_age(observed: Floats, expected: Floats, time: Floats, ahead: int) -> Floats:
    """For ages from 0, the smooth rate that was added to the expected one: a power of age times a decay.

    For `ahead` more ages it stays level, or goes on falling at the least pace that the counts bear out.
    """
    ages = np.arange(len(time)) + 0.5
    shapes = np.array([np.log(ages), ages, ages**2 / 12])
    shapes = np.vstack([np.ones(len(ages)), shapes - np.average(shapes, axis=1, weights=time)[:, None]])
    level = max(observed.sum() - expected.sum(), 1) / time.sum()

    def rate(weights: Floats) -> Floats:
        return np.asarray(level * np.exp(np.minimum(weights @ shapes, 30)))

    def misfit(weights: Floats) -> float:
        means = expected + time * rate(weights)
        return float((means - special.xlogy(observed, means + 1e-12)).sum() + ((weights / _DOUBTS) ** 2).sum() / 2)

    weights = optimize.minimize(misfit, np.zeros(len(_DOUBTS)), method="BFGS").x
    rates, last_step = rate(weights), shapes[:, -1] - shapes[:, max(len(ages) - 2, 0)]
    sway = shapes * time * rates / np.sqrt(expected + time * rates + 1e-12)
    doubt = np.sqrt(last_step @ np.linalg.solve(sway @ sway.T + np.diag(_DOUBTS**-2), last_step))
    pace = min(weights @ last_step + 2 * doubt, 0)
    return np.concatenate([rates, rates[-1] * np.exp(pace * np.arange(1, ahead + 1))])
