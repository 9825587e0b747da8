"""Whether the latest of a run of counts are a rise that is under way, and how such a rise may go on.

A smooth model takes a sudden rise for a few shocks, and forecasts the old rate. So every rise that could have begun
lately is weighed against no rise at all. A rise grows by a steady factor for one step or more, and then stays level.
Under any of them the counts scatter, and any single one may be a shock.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints

_WINDOW = 60  # the latest counts that are looked at
_OLDEST = 12  # steps; a rise that began earlier is left to the smooth model
_FEWEST_BEFORE = 3  # counts must show the level that a rise began from
_GRID = 0.06  # between the logs of the levels that are tried
_SIZES = np.arange(3, 75, 2)  # of a whole rise so far, in steps of the grid: from 1.2 to 80 times
_SCATTERS = np.array([0.05, 0.1, 0.2, 0.4])  # of a count's mean about its level
_SHOCK = 0.05  # the chance that one count is a shock
_BEGINS = 0.01  # the chance that a rise begins at any one step
_AT_ONCE = 0.5  # the share of rises that are complete after one step
_STOPS = 0.3  # the chance at each step that a gradual rise stops growing
_USUAL_SIZE = 0.8  # the mean log of a shock, and of a rise that came at once

# Every rise: the steps since it began, and for how many of them it grew. The last count alone shows no rise.
_AGE, _GREW = np.array([(age, grew) for age in range(2, _OLDEST + 1) for grew in range(1, age + 1)]).T


@dataclass(frozen=True)
class Rise:
    """Draws of where a run of counts stands, each with or without a rise that lasts."""

    age: Ints  # the steps since it began, or 0 with no such rise
    level: Floats  # the log of the last count's mean over what was expected
    growth: Floats  # of that log in the last step, or 0 unless it has grown in each of three steps or more

    @property
    def lasts(self) -> Bools:
        """Mark the draws that have a rise."""
        return self.age > 0

    def growth_after(self, steps: Ints, random: np.random.Generator) -> Floats:
        """Draw how much the log has grown after so many more steps, by draw and step.

        Most rises soon level off, and a few go on for about as long as they have already.
        """
        reach = np.maximum(self.age, 1) * (1 - random.random(len(self.age))) ** 2
        return slowing_growth(self.growth, reach, steps)


def slowing_growth(growth: Floats, reach: Floats, steps: Floats | Ints) -> Floats:
    """Return the growth so far, by draw and step. It starts at `growth` a step, and comes to `reach` times that."""
    return np.asarray((growth * reach)[:, None] * -np.expm1(-steps / reach[:, None]))


def draw_rise(observed: Floats, expected: Floats, draws: int, random: np.random.Generator) -> Rise:
    """Weigh every rise in the latest counts against none, and return so many draws.

    `expected` is what each count would be with no rise, up to a common factor. A young rise may yet pass, so one that
    is n steps old is left out of 2 in n² draws.
    """
    observed, expected = observed[-_WINDOW:], expected[-_WINDOW:]
    count, fits = len(observed), len(observed) - _FEWEST_BEFORE >= _AGE
    if not (fits.any() and observed.any() and expected.any()):
        return Rise(np.zeros(draws, dtype=np.int64), np.zeros(draws), np.zeros(draws))
    age, grew = _AGE[fits], _GREW[fits]
    levels = np.log(observed.sum() / expected.sum()) + _GRID * np.arange(-_SIZES[-1], _SIZES[-1])
    logliks = _log_likelihoods(observed, expected, levels)
    so_far = logliks.cumsum(axis=1)
    peak = so_far.max(axis=2)
    at_any_level = peak + np.log(np.exp(so_far - peak[..., None]).sum(axis=2))  # by scatter and last count

    # From here on the axes are scatter, rise and size. A rise starts from the likeliest level before it.
    start = so_far.argmax(axis=2)[:, count - 1 - age, None]
    weights = at_any_level[:, count - 1 - age, None] + _log_priors(age, grew)
    scatter = np.arange(len(_SCATTERS))[:, None, None]
    for back in range(age.max()):
        risen = np.searchsorted(age, back, side="right")  # the rises that had begun by then
        share = np.minimum((age[risen:] - back) / grew[risen:], 1)
        place = start[:, risen:] + np.round(np.outer(share, _SIZES)).astype(np.int64)
        weights[:, risen:] += logliks[scatter, count - 1 - back, np.minimum(place, len(levels) - 1)]

    total = np.logaddexp(special.logsumexp(weights), special.logsumexp(at_any_level[:, -1]))
    lasting = (np.exp(weights - total) * (1 - 2 / age[:, None] ** 2)).cumsum()
    chosen = np.searchsorted(lasting, random.permutation(draws) / draws + 0.5 / draws)
    has_rise = chosen < weights.size
    of_scatter, rise, size = np.unravel_index(np.where(has_rise, chosen, 0), weights.shape)
    grown = _GRID * (_SIZES[size] + random.uniform(-1, 1, draws))
    return Rise(
        age=age[rise] * has_rise,
        level=levels[start[of_scatter, rise, 0]] + grown,
        growth=grown / grew[rise] * (has_rise & ((grew == age) & (grew > 2))[rise]),
    )


def _log_priors(age: Ints, grew: Ints) -> Floats:
    """Return the log of the prior odds of each rise against none, by rise and size."""
    gradual = (1 - _AT_ONCE) * (1 - _STOPS) ** (grew - 2.0) * np.where(grew < age, _STOPS, 1)
    sizes = special.log_softmax(-_GRID * _SIZES / (_USUAL_SIZE * np.sqrt(grew[:, None])), axis=1)
    return np.asarray(np.log(_BEGINS * np.where(grew == 1, _AT_ONCE, gradual))[:, None] + sizes)


def _log_likelihoods(observed: Floats, expected: Floats, levels: Floats) -> Floats:
    """Return the log chance of each count, by scatter, count and level: negative binomial, or else a shock."""
    shape, counts = 1 / _SCATTERS[:, None, None] ** 2, observed[:, None]
    odds = np.outer(expected + 1e-9, np.exp(levels)) / shape
    logs = counts * np.log(odds) - (counts + shape) * np.log1p(odds)
    logs += special.gammaln(counts + shape) - special.gammaln(shape)
    chances = np.exp(logs - logs.max(axis=(0, 2), keepdims=True))
    # A shock is any higher level, and the less likely the higher it is.
    thinning = np.exp(-(levels - levels[0]) / _USUAL_SIZE)
    shocks = (chances * thinning)[..., ::-1].cumsum(axis=2)[..., ::-1] / thinning * _GRID / _USUAL_SIZE
    return np.asarray(np.log((1 - _SHOCK) * chances + _SHOCK * shocks + 1e-300))
