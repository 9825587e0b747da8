"""A part's claims by age alone, with what sets its lots and calendar months apart taken out."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio

OLDEST = 144  # months in service; later ones say nothing of a warranty
_STILL_HEARD = np.array([0.01, 0.1, 0.3])  # the shares of failures that may be claimed after a warranty
_ROUNDS = 8  # of fitting the ages, lots and months in turn
_PRIOR_FAILURES = 15  # which hold a lot's or a month's factor at 1, as a scatter of a quarter would


@dataclass(frozen=True)
class AgeProfile:
    """Time in service and claims by month in service."""

    time: Floats
    claims: Floats
    recorded: Floats  # the claims as they are on record
    lots: Ints  # how many have been of each age

    @classmethod
    def of(cls, time: Floats, claims: Floats, lots: Ints) -> "AgeProfile":
        """Sum a table of lots by month in service over its lots, whose ship months are `lots`.

        Time counts by how good or bad its lot and its calendar month were. A bad lot or month then has no more say than
        any other, so that a real problem does not shape the profile.
        """
        ages = np.flatnonzero(time[:, :OLDEST].any(axis=0)).max(initial=0) + 1
        time, claims = time[:, :ages], claims[:, :ages] * (time[:, :ages] > 0)
        lot, age = np.meshgrid(np.arange(len(lots)), np.arange(ages), indexing="ij")
        levels = [lot, (lots - lots[0])[:, None] + age]
        factors = [np.ones(time.shape), np.ones(time.shape)]
        for turn in range(_ROUNDS):
            level, others = levels[turn % 2], time * factors[1 - turn % 2]
            expected = others * ratio(claims.sum(axis=0), (others * factors[turn % 2]).sum(axis=0), 0.0)
            had, due = (np.bincount(level.ravel(), each.ravel()) + _PRIOR_FAILURES for each in (claims, expected))
            factors[turn % 2] = (had / due / np.median((had / due)[level[time > 0]]))[level]
        factor = factors[0] * factors[1]
        say = 1 / np.maximum(factor, 1)
        return cls(
            (time * factor * say).sum(axis=0), (claims * say).sum(axis=0), claims.sum(axis=0), (time > 0).sum(axis=0)
        )

    def rate(self, ages: slice) -> float:
        """Return the claims for each unit of time at these ages, or NaN if there is no time."""
        return float(ratio(self.claims[ages].sum(), self.time[ages].sum()))

    def starts_low(self) -> bool:
        """Return whether the first three months have under two thirds of the rate of the year after them."""
        return self.rate(slice(3)) < 2 / 3 * self.rate(slice(3, 15))

    def odds_of_an_end(self, months: int) -> float:
        """Return the Bayes factor for a level rate that drops after so many months, against one that goes on."""
        sides = slice(months // 2, months), slice(months + 1, 2 * months + 1)
        (had, later), (time, later_time) = ([each[side].sum() for side in sides] for each in (self.claims, self.time))
        total = ratio(time + _STILL_HEARD * later_time, time + later_time, 1.0)
        return float(np.exp(np.minimum(later * np.log(_STILL_HEARD) - (had + later) * np.log(total), 50)).mean())

    @functools.cached_property
    def falls(self) -> Floats:
        """Return for each month in service how clearly the rate falls across it, as a log-likelihood ratio.

        The half of that age before it is compared with as long a time after it.
        """
        ages = np.arange(len(self.time))
        edges = np.minimum([ages // 2, ages, ages + 1, 2 * ages + 1 - ages // 2], len(self.time))
        (had, later), (time, later_time) = (
            np.diff(np.append(0, each.cumsum())[edges], axis=0)[::2] for each in (self.claims, self.time)
        )
        due = (had + later) * ratio(later_time, time + later_time, 0.0)
        return np.where((later < due) & (ages >= 2), kl_div(later, due) + kl_div(had, had + later - due), 0.0)
