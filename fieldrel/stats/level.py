"""How a part's months have strayed from its life model, and so how the next ones may.

Each month's failures are Poisson about the model's expectation times two factors of mean one: a level
that drifts and slowly returns, and a scatter that is new each month. How large either is, is learnt from
the part's own history. Where that looks like pure chance, both fade out.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import ratio

PERSISTENCE = 0.9  # of the level from one month to the next: half of it is left after half a year
LOT_PERSISTENCE = 0.8
# The standard deviations that are weighed against each other. Before any data, none at all has half the weight.
DRIFTS = np.array([0.0, 0.15, 0.3, 0.6, 1.0])
SCATTERS = np.array([0.0, 0.1, 0.2, 0.4, 0.8])
_PRIOR = np.array([0.5, 0.125, 0.125, 0.125, 0.125])
_STATES = np.linspace(-4, 4, 81)  # the level, in its own standard deviations
_FACTORS = np.exp(DRIFTS[:, None] * _STATES - DRIFTS[:, None] ** 2 / 2)


@cache
def _transition() -> Floats:
    density = np.exp(-((_STATES[None] - PERSISTENCE * _STATES[:, None]) ** 2) / (2 * (1 - PERSISTENCE**2)))
    return density / density.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Level:
    belief: Floats  # in the last month, over scatters, drifts and states

    def expected(self, months: int) -> Floats:
        """The mean factor in each coming month."""
        belief, factors = self.belief.sum(axis=0), []
        for _ in range(months):
            belief = belief @ _transition()
            factors.append((belief * _FACTORS).sum())
        return np.array(factors)

    def simulate(self, runs: int, months: int, random: np.random.Generator, *, from_now: bool = True) -> Floats:
        """Factors for each run and month. Unless `from_now`, the level starts anywhere that it has been."""
        chosen = random.choice(self.belief.size, runs, p=self.belief.ravel())
        scatter, drift, state = np.unravel_index(chosen, self.belief.shape)
        level, path = _STATES[state] if from_now else random.standard_normal(runs), np.empty((runs, months))
        for month in range(months):
            path[:, month] = level = PERSISTENCE * level + np.sqrt(1 - PERSISTENCE**2) * random.standard_normal(runs)
        spread, shape = DRIFTS[drift, None], 1 / np.maximum(SCATTERS[scatter, None], 1e-3) ** 2
        return np.exp(spread * path - spread**2 / 2) * random.gamma(shape, 1 / shape, (runs, months))


def steady_level() -> Level:
    """For a record that is too thin to show any straying."""
    belief = np.zeros((len(SCATTERS), len(DRIFTS), len(_STATES)))
    belief[0, 0, len(_STATES) // 2] = 1
    return Level(belief)


def learn_level(observed: Floats, expected: Floats) -> Level:
    belief = _PRIOR[:, None, None] * _PRIOR[None, :, None] * np.exp(-(_STATES**2) / 2)
    # The states are a grid, and a large count must not fall between two of them.
    between_states = DRIFTS[None, :, None] * (_STATES[1] - _STATES[0]) / 2
    shape = 1 / np.maximum(SCATTERS[:, None, None] ** 2 + between_states**2, 1e-8)
    for count, mean in zip(observed, expected, strict=True):
        belief = belief @ _transition()
        if mean > 0:
            means = mean * _FACTORS
            log_chance = special.gammaln(count + shape) - special.gammaln(shape)
            log_chance = log_chance - shape * np.log1p(means / shape) + count * np.log(means / (shape + means))
            belief = (belief + 1e-300) * np.exp(log_chance - log_chance.max())
            belief /= belief.sum()
    return Level(belief / belief.sum())


def overdispersion(observed: Floats, expected: Floats) -> float:
    """How many times the Poisson variance the months show, and at least one."""
    counted = expected >= 1
    if counted.sum() < 4:
        return 1.0
    return max(float(((observed - expected)[counted] ** 2 / expected[counted]).mean()), 1.0)


def lot_factors(observed: Floats, expected: Floats) -> Floats:
    """How each lot has lately run against the others; rows are lots and columns months.

    A lot's own record counts only as far as lots clearly differ by more than chance.
    """
    recency = LOT_PERSISTENCE ** np.arange(observed.shape[1])[::-1]
    due = expected * ratio(observed.sum(axis=0), expected.sum(axis=0), 1.0)
    had, due, by_chance = observed @ recency, due @ recency, due @ recency**2
    margin = 2 * np.sqrt((2 * by_chance**2 + by_chance).sum())  # two standard errors of the sum below
    spread = ratio(((had - due) ** 2 - by_chance).sum() - margin, (due**2).sum(), 0.0)
    return (had * spread + 1) / (due * spread + 1) if spread > 0 else np.ones(len(had))
