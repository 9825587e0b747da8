"""A fault that began in the newest lots, which have too little service yet to move the fitted effects far."""

from dataclasses import replace

import numpy as np
from scipy import special

from fieldrel.stats.surveillance.effects import Effects, RateCells, early_share_left

_LOTS = 4  # the newest, in any of which it may have begun
_CHANCE = 0.01  # that one begins with a given lot
_FACTORS = np.geomspace(1.5, 30, 40)  # on the rate, each as likely as the others
_LEAST_SCATTER = 0.15  # between the log rates of ordinary lots
_SEED = 5


def with_fault_in_newest_lots(effects: Effects, cells: RateCells) -> Effects:
    """Return the effects with such a fault in as many draws as it is likely. It goes on in the lots to come.

    The newest lots' counts are weighed as one lasting step against the scatter of single lots. Young lots cannot show
    whether it will pass with their youth, so it does in half of those draws.
    """
    level = effects.lot_level(cells.lot)
    newest = np.unique(level[cells.exposure > 0])[1:][-_LOTS:]
    left = early_share_left((effects.edges[:-1] + effects.edges[1:]) / 2)[cells.band]
    months, month = np.unique(cells.month, return_inverse=True)
    logs = effects.age.mean(axis=0)[cells.band] + effects.calendar(months).mean(axis=0)[month]
    logs += effects.design.mean(axis=0)[level] + effects.early_design.mean(axis=0)[level] * left
    seen, due = (np.bincount(level, each)[newest, None] for each in (cells.failures, cells.exposure * np.exp(logs)))
    shape = 1 / max(float(effects.batch[:, -1].var()), _LEAST_SCATTER**2)

    def loglik(means: np.ndarray) -> np.ndarray:
        """Return the negative binomial log-likelihood of each lot's count, but for a constant."""
        return np.asarray(special.xlogy(seen, means) - (seen + shape) * np.log(shape + means))

    by_start = (loglik(due * _FACTORS) - loglik(due))[::-1].cumsum(axis=0)[::-1] + np.log(_CHANCE / len(_FACTORS))
    draws = len(effects.age)
    evenly = (np.random.default_rng(_SEED).permutation(draws) + 0.5) / draws
    chosen = np.searchsorted(special.softmax(np.append(0, by_start)).cumsum(), evenly) - 1
    if not (has_fault := chosen >= 0).any():
        return effects
    start, factor = np.divmod(chosen.clip(0, by_start.size - 1), len(_FACTORS))
    is_faulty = has_fault[:, None] & (np.arange(len(effects.lots)) >= newest[start, None])
    step, passes = is_faulty * np.log(_FACTORS[factor, None]), np.arange(draws)[:, None] % 2
    is_explained = is_faulty & (np.arange(len(effects.lots)) <= newest[-1])
    return replace(
        effects,
        design=effects.design + step * (1 - passes),
        early_design=effects.early_design + step * passes,
        batch=effects.batch * ~is_explained,
        early_batch=effects.early_batch * ~is_explained,
    )
