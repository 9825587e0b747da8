"""The last months of a failure log, which have too few failures while reports are still to come."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fieldrel.arrays import Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH
from fieldrel.stats.arguments import ratio

PAST_MONTHS = 18  # from which the rates are taken that the last months are compared with
UNSETTLED_MONTHS = 3  # the last whole months, which are left out of those rates
MOST_MONTHS = 6  # in which failures may still be missing
FEWEST_DUE = 10  # failures, for their absence to be of note
FILLED_SHARE = 0.9  # a month with this much of its expected failures is no longer filling in
OF_NOTE = 1 / 3  # months' worth of failures, by which the counts must differ from an assumed delay
CLEARLY_BETTER = 5.0  # the log-likelihood ratio by which they must contradict it


class Shortfall(NamedTuple):
    """The failures that the last whole months lack."""

    months: int
    observed: float
    expected: float
    evidence: float  # as a log-likelihood ratio


@dataclass(frozen=True)
class LastMonths:
    """The failures of a log's last months, the latest first, and how many the earlier months suggest, age for age.

    The first of them is the month that the data covers only in part, or not at all.
    """

    observed: tuple[float, ...]
    expected: tuple[float, ...]

    @classmethod
    def of(
        cls, exposure: Floats, failures: Floats, lots: Ints, last_full_month: int, assumed: Floats | None = None
    ) -> "LastMonths | None":
        """Sum a table by lot and age over its last months, or return None if no earlier month has a failure.

        `assumed` is the share of each month's failures that is taken to be in, for the earlier months' rates.
        """
        back = last_full_month + 1 - lots[:, None] - np.arange(exposure.shape[1])
        recent = (back >= 0) & (back <= PAST_MONTHS)
        settled = recent & (back > UNSETTLED_MONTHS)
        if not (failures * exposure)[settled].any():
            return None
        watched = exposure * settled * (1 if assumed is None else assumed.take(back, mode="clip"))
        due = exposure * ratio((failures * settled).sum(axis=0), watched.sum(axis=0), 0.0)
        observed, expected, time = (
            np.bincount(back[recent], each[recent], PAST_MONTHS + 1) for each in (failures, due, exposure)
        )
        # Where few lots have reached an age, its rate is no more than one month's luck.
        expected = np.minimum(expected, time * ratio(failures[settled].sum(), watched.sum(), 0.0))
        return cls(tuple(observed.tolist()), tuple(expected.tolist()))

    @classmethod
    def summed(cls, logs: "list[LastMonths]") -> "LastMonths":
        """Add up the last months of several parts."""
        observed, expected = np.sum([(each.observed, each.expected) for each in logs], axis=0).tolist()
        return cls(tuple(observed), tuple(expected))

    def shortfall(self, share: float, standard_errors: float) -> Shortfall | None:
        """Return the clearest lack of failures in the last one to three whole months, or None if there is none.

        They must have under this share of their failures, and fall short by so many standard errors.
        """
        observed, expected = np.array(self.observed[1:]), np.array(self.expected[1:])
        found = []
        for months in range(1, UNSETTLED_MONTHS + 1):
            had, due = (np.convolve(each, np.ones(months), "valid") for each in (observed, expected))
            before = slice(1, max(months, 2))
            # A lasting improvement does not go on falling.
            is_falling = observed[0] * expected[before].sum() <= observed[before].sum() * expected[0]
            if due[0] < FEWEST_DUE or had[0] >= share * due[0] or not is_falling:
                continue
            z = 2 * (np.sqrt(had + 0.25) - np.sqrt(due + 0.25))
            # Some parts' months have always jumped about.
            earlier = z[UNSETTLED_MONTHS:][due[UNSETTLED_MONTHS:] > 0]
            errors = -z[0] / max(np.sqrt(np.mean(earlier**2)), 1)
            if errors > standard_errors:
                found.append(Shortfall(months, float(had[0]), float(due[0]), float(errors**2 / 2)))
        return max(found, key=lambda each: each.evidence, default=None)

    def shares_in(self) -> Floats:
        """Return the share of its expected failures that each month has, or 1 if it is no longer filling in."""
        share = np.minimum(ratio(np.array(self.observed), np.array(self.expected), 1.0), 1)[: MOST_MONTHS + 1]
        share[1:] = np.where(np.cumprod(share[1:] < FILLED_SHARE), share[1:], 1)
        weights = np.array(self.expected[: len(share)]) + 1e-9
        return np.asarray(optimize.isotonic_regression(share, weights=weights).x.round(6))

    def days_missing(self) -> float:
        """Return how many days' worth of failures the last whole months lack, which is the mean delay of a report."""
        return float(DAYS_PER_MONTH * (1 - self.shares_in()[1:]).sum())

    def contradict(self, assumed: Floats) -> bool:
        """Return whether the last months fit `shares_in` clearly better than these assumed shares of their failures.

        They do not if they have more failures than were due even with no delay, since the rate has then risen.
        """
        shares = self.shares_in()
        assumed = assumed[: len(shares)]
        if np.abs(shares - assumed)[np.flatnonzero(self.expected[: len(shares)])].sum() < OF_NOTE:
            return False
        observed, expected = (np.array(each[: len(shares)]) for each in (self.observed, self.expected))
        last = slice(UNSETTLED_MONTHS + 1)
        has_risen = observed[last] * FILLED_SHARE > expected[last] + 2 * np.sqrt(expected[last])
        own, other = (special.kl_div(observed, expected * each)[expected > 0].sum() for each in (shares, assumed))
        return bool(not has_risen.any() and other - own > CLEARLY_BETTER + np.count_nonzero(shares < 1) / 2)
