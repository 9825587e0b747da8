"""Forecasts monthly demand from its own history, where nothing is known of the units that cause it.

The level of demand is gamma distributed, and older months count less by a discount (Harvey and Fernandes, 1989).
Demand comes in lumps, so that a month's variance is a multiple of its level, and it may grow or shrink. Each
combination of discount, lump and growth is weighed by how well it would have forecast each month of the history.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel.arrays import Floats

# The values that are weighed against each other, each with its weight before any data.
_DISCOUNTS = {1.0: 0.2, 0.95: 0.1, 0.9: 0.1, 0.8: 0.15, 0.65: 0.15, 0.5: 0.15, 0.35: 0.15}  # of the past, each month
_GROWTHS = {0.0: 0.5, -0.06: 0.1, -0.03: 0.15, 0.03: 0.15, 0.06: 0.1}  # of the level's logarithm, each month
_USUAL_DRIFT = 0.1  # of the level from one month to the next, as a share of it
_DAMPING = 0.9  # the share of a month's growth that the next coming month still has
_PRIOR_LUMPS = 0.25  # added to the history, so that little demand never means none to come
_FEWEST_LUMPS = 0.05  # what is left of those once the discount has worn them down


class ComingDemand(NamedTuple):
    """The demand of each coming month."""

    expected: Floats
    means: Floats  # by run and month: what each simulated run's count is Poisson about


def forecast_demand(history: Floats, months: int, runs: int, random: np.random.Generator) -> ComingDemand:
    """Forecast the demand of so many months from that of past months, which start with the first that had any.

    The first month may be incomplete, and was chosen for having demand. So it tells only how large a lump can be.
    """
    lumps = np.exp(np.arange(0, np.log(history.max() + 1) + 0.1, 0.4))
    discount, growth, lump = (each.ravel() for each in np.meshgrid(list(_DISCOUNTS), list(_GROWTHS), lumps))
    prior = np.prod(np.meshgrid(list(_DISCOUNTS.values()), list(_GROWTHS.values()), np.ones(len(lumps))), axis=0)
    # With little demand a strong discount means a level that swings wildly, which is unlikely before any data.
    drift_variance = (1 - discount) ** 2 * lump / (discount * history.mean())
    log_weight = np.log(prior.ravel()) - 1.5 * np.log1p(drift_variance / _USUAL_DRIFT**2)
    shape, rate = _PRIOR_LUMPS + history[1] / lump, 1 / lump
    for count in history[2:]:
        shape, rate = discount * shape + (1 - discount) * _FEWEST_LUMPS, discount * rate * np.exp(-growth)
        log_weight += _log_chance(count, shape, rate, lump)
        shape, rate = shape + count / lump, rate + 1 / lump
    if not history[1:].any():  # nothing else tells of the lumps
        log_weight -= np.log(lump / history[0]) ** 2
    weight = special.softmax(log_weight)
    grown = np.exp(growth[:, None] * np.cumsum(_DAMPING ** np.arange(1, months + 1)))
    expected = (weight * shape / rate) @ grown

    chosen = random.choice(len(weight), runs, p=weight)
    kept, known = np.minimum(discount[chosen, None], 1 - 1e-9), shape[chosen, None]
    drift = np.cumprod(random.beta(kept * known, (1 - kept) * known, (runs, months)) / kept, axis=1)
    level = random.gamma(known, 1 / rate[chosen, None]) * drift * grown[chosen]
    excess = np.maximum(lump[chosen, None] - 1, 1e-9)
    return ComingDemand(expected, random.gamma(level / excess, excess))


def _log_chance(count: float, shape: Floats, rate: Floats, lump: Floats) -> Floats:
    """Return the log probability of a month's demand, as a negative binomial with the model's mean and variance."""
    excess = lump - 1 + 1 / rate  # the variance over the mean, less one
    size = shape / rate / excess
    log_coefficient = special.gammaln(count + size) - special.gammaln(size)
    return log_coefficient + count * np.log(excess) - (size + count) * np.log1p(excess)
