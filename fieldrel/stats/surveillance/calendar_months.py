"""Months in which units of every lot failed more, or less, so that no lot is blamed for having been in service then."""

import numpy as np

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio

_SURE, _WORTH_ALLOWING_FOR, _ROUNDS = 3.0, 1.25, 5


def calendar_factors(at_risk: Floats, failures: Floats, ship_months: Ints, sound: Bools) -> Floats:
    """By lot and age: its month's rate among the sound lots, age for age, where that is clearly not the usual."""
    month = (ship_months - ship_months.min())[:, None] + np.arange(at_risk.shape[1])
    at_risk, failures, factors = at_risk * sound[:, None], failures * sound[:, None], np.ones(month.shape)
    observed = np.bincount(month.ravel(), failures.ravel())
    for _ in range(_ROUNDS * bool(observed.any())):
        rates = ratio(failures.sum(axis=0), (at_risk * factors).sum(axis=0), 0.0)
        expected = np.bincount(month.ravel(), (at_risk * rates).ravel())
        against = ratio(observed + 0.5, expected + 0.5)
        usual = np.quantile(against, 0.5, weights=expected, method="inverted_cdf")
        is_clear = 2 * np.abs(np.sqrt(observed + 0.25) - np.sqrt(expected * usual + 0.25)) > _SURE
        is_large = np.abs(np.log(against / usual)) > np.log(_WORTH_ALLOWING_FOR)
        before, factors = factors, np.where(is_clear & is_large, against / usual, 1.0)[month]
        if np.array_equal(before, factors):  # every further round would repeat this one
            break
    return factors
