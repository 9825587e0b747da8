"""Finds the months in which every lot failed more, or less, so that no lot is blamed for being in service then."""

import numpy as np

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.stats.arguments import ratio

_SURE = 3.0  # the standard deviations by which a month must differ from the usual
_WORTH_ALLOWING_FOR = 1.25  # and the factor, up or down
_ROUNDS = 5  # the most times that the rates by age and the months' factors are fitted in turn


def calendar_factors(at_risk: Floats, failures: Floats, ship_months: Ints, sound: Bools) -> Floats:
    """Return, for each cell of lot by age, how many times the usual rate its calendar month had.

    The factor is measured on the `sound` lots, age for age. It is 1 unless the month is clearly unusual.
    """
    month = (ship_months - ship_months.min())[:, None] + np.arange(at_risk.shape[1])
    at_risk, failures, factors = at_risk * sound[:, None], failures * sound[:, None], np.ones(month.shape)
    observed = np.bincount(month.ravel(), failures.ravel())
    if not observed.any():
        return factors
    for _ in range(_ROUNDS):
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
