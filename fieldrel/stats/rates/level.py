"""How a part's months have strayed from a named life model, and so how the next ones may.

Each month's failures are Poisson about the model's expectation times two factors of mean one: a level
that drifts and slowly returns, and a scatter that is new each month. How large either is, is learnt from
the part's own history. Where that looks like pure chance, both fade out.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from fieldrel.arrays import Floats

PERSISTENCE = 0.9  # of the level from one month to the next: half of it is left after half a year
# The standard deviations that are weighed against each other. Before any data, none at all has half the weight.
DRIFTS = np.array([0.0, 0.15, 0.3, 0.6, 1.0])
SCATTERS = np.array([0.0, 0.1, 0.2, 0.4, 0.8])
_PRIOR = np.array([0.5, 0.125, 0.125, 0.125, 0.125])
_STATES = np.linspace(-4, 4, 81)  # the level, in its own standard deviations
_FACTORS = np.exp(DRIFTS[:, None] * _STATES - DRIFTS[:, None] ** 2 / 2)  # by drift and state; lognormal, of mean one


@cache
def _transition() -> Floats:
    """Return the chance of each state next month (columns) given this month's (rows): an AR(1) of variance 1."""
    density = np.exp(-((_STATES[None] - PERSISTENCE * _STATES[:, None]) ** 2) / (2 * (1 - PERSISTENCE**2)))
    return density / density.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Level:
    """What a part's history says of how far its months stray from its life model."""

    belief: Floats  # in the last month, over scatters, drifts and states

    def simulate(self, runs: int, months: int, random: np.random.Generator) -> Floats:
        """Draw a factor on the model's rate for each run and coming month.

        Each run's level starts anywhere that the level has been.
        """
        chosen = random.choice(self.belief.size, runs, p=self.belief.ravel())
        scatter, drift, _ = np.unravel_index(chosen, self.belief.shape)
        start = random.standard_normal(runs)
        spread = DRIFTS[drift, None]
        drift_factor = np.exp(spread * _wander(start, months, random) - spread**2 / 2)
        shape = 1 / np.maximum(SCATTERS[scatter, None], 1e-3) ** 2
        scatter_factor = random.gamma(shape, 1 / shape, (runs, months))
        return drift_factor * scatter_factor


def _wander(start: Floats, months: int, random: np.random.Generator) -> Floats:
    """Simulate the level of each run through the coming months, in the level's own standard deviations."""
    level, path = start, np.empty((len(start), months))
    for month in range(months):
        level = PERSISTENCE * level + np.sqrt(1 - PERSISTENCE**2) * random.standard_normal(len(start))
        path[:, month] = level
    return path


@dataclass(frozen=True)
class SteadyLevel:
    """The level of a part whose record is too thin to show any straying from its model."""

    def simulate(self, runs: int, months: int, random: np.random.Generator) -> Floats:
        """Return factors for each run and month that stay at 1, to within the least scatter that `Level` draws."""
        belief = np.zeros((len(SCATTERS), len(DRIFTS), len(_STATES)))
        belief[0, 0, len(_STATES) // 2] = 1
        return Level(belief).simulate(runs, months, random)


def learn_level(observed: Floats, expected: Floats) -> Level:
    """Learn how far months stray from a model, from each month's observed and expected failures.

    This is a forward filter: each month the belief moves on, and is then weighed by the chance of that month's count.
    """
    belief = _PRIOR[:, None, None] * _PRIOR[None, :, None] * np.exp(-(_STATES**2) / 2)
    # The states are a grid, and a large count must not fall between two of them.
    between_states = DRIFTS[None, :, None] * (_STATES[1] - _STATES[0]) / 2
    shape = 1 / np.maximum(SCATTERS[:, None, None] ** 2 + between_states**2, 1e-8)
    for count, mean in zip(observed, expected, strict=True):
        belief = belief @ _transition()
        if mean > 0:
            log_chance = _log_negative_binomial(count, mean * _FACTORS, shape)
            # The tiny term lets a state that had been ruled out come back.
            belief = (belief + 1e-300) * np.exp(log_chance - log_chance.max())
            belief /= belief.sum()
    return Level(belief / belief.sum())


def _log_negative_binomial(count: float, mean: Floats, shape: Floats) -> Floats:
    """Return the negative binomial log probability of a count, less the term that is the same for every state."""
    log_coefficient = special.gammaln(count + shape) - special.gammaln(shape)
    return log_coefficient - shape * np.log1p(mean / shape) + count * np.log(mean / (shape + mean))
