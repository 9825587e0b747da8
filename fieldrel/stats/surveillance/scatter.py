"""Estimates how much healthy lots differ beyond chance. Every test of lots learns that scatter here."""

import numpy as np
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import ratio

USUAL = 0.2  # the prior's middle, as the standard deviation of a lot's log rate
_DOUBT = 0.5  # the prior's standard deviation, on the log of the scatter
_SPREADS = np.geomspace(0.03, 1, 40)  # the values of the scatter that are weighed
_REACH = 2  # each lot is compared with so many next lots
_WILD = 0.1  # the share of steps that lead to or from a bad lot
_CAUTION = 0.8  # the posterior quantile. Tests look far into the tail, where too little scatter does the most harm


def lot_scatter(at_risk: Floats, failures: Floats) -> float:
    """Estimate the standard deviation of healthy lots' log rates from a table of lots by age.

    Rows are lots, in order of time, and columns are ages.
    """
    return learned_scatter(failures.sum(axis=1), at_risk @ ratio(failures.sum(axis=0), at_risk.sum(axis=0), 0.0))


def learned_scatter(observed: Floats, expected: Floats, usual: float = USUAL) -> float:
    """Estimate how much a series of counts scatters about its expected counts, beyond chance.

    The result is a standard deviation on the log scale, with a prior about `usual`. It comes from each count's steps to
    the next two, so that a bad run does not pass for scatter. The worst count is left out, since it may be the one that
    is being tested.
    """
    observed, expected = observed[expected >= 1], expected[expected >= 1]
    ordinary = np.sort(np.argsort((observed - expected) / np.sqrt(expected))[:-1])
    observed, expected = observed[ordinary], expected[ordinary]
    logs, chance = np.log((observed + 0.5) / (expected + 0.5)), 1 / (np.sqrt(observed * expected) + 0.5)
    one, lag = np.indices((len(logs), _REACH)).reshape(2, -1)
    other = one + lag + 1
    one, other = one[other < len(logs)], other[other < len(logs)]
    variances, squares = 2 * _SPREADS[:, None] ** 2 + chance[one] + chance[other], (logs[one] - logs[other]) ** 2
    usual_step, wild_step = (np.exp(-squares / (2 * each)) / np.sqrt(each) for each in (variances, variances + 1))
    # The steps share their ends, and together hold one count's worth of evidence for each lot.
    evidence = np.log((1 - _WILD) * usual_step + _WILD * wild_step + 1e-300).sum(axis=1) * len(logs) / max(len(one), 1)
    weights = special.softmax(evidence - (np.log(_SPREADS / usual) / _DOUBT) ** 2 / 2)
    return float(np.interp(_CAUTION, np.cumsum(weights) - weights / 2, _SPREADS))
