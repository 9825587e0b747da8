"""Failures to come among units of given ages."""

from dataclasses import dataclass

import numpy as np

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio

MOST_AGES = 120


def age_groups(ages: Floats, counts: Floats) -> tuple[Floats, Ints]:
    """Few enough ages to simulate, each the mean of its group, and the group of each row."""
    distinct, group = np.unique(ages, return_inverse=True)
    if (distinct > 0).sum() > MOST_AGES:
        # Finer among the young, whose rate changes fastest. Units still to start keep their own day.
        steps = np.ceil(np.sqrt(np.maximum(ages, 0) / distinct[-1]) * MOST_AGES)
        _, group = np.unique(np.where(ages > 0, steps, ages), return_inverse=True)
    return ratio(np.bincount(group, ages * counts), np.bincount(group, counts), 0.0), group


@dataclass(frozen=True)
class Schedule:
    """`edges` are the times from now at which the months end, after a first for their start.

    A negative age is a unit that starts so much later.
    """

    ages: Floats
    edges: Floats
    repairable: bool = False

    @property
    def ages_at_edges(self) -> Floats:
        """The first column is now."""
        return np.maximum(self.ages[:, None] + np.append(0, self.edges), 0)

    def time_in_service(self) -> Floats:
        return np.diff(self.ages_at_edges[:, 1:], axis=1)

    def chances(self, log_survival: Floats, retirement: Floats) -> Floats:
        """Of failing in each month, for each age. Leading axes are draws, each with its rates of retirement."""
        return self.failing(log_survival, 1.0) * self.not_retired(retirement)

    def failing(self, log_survival: Floats, factor: Floats | float) -> Floats:
        """In each month if no unit retires, with that month's hazard multiplied by `factor`."""
        steps = np.minimum(np.diff(log_survival, axis=-1), 0)
        steps[..., 1:] *= factor  # the first step ends where the first month starts
        since_now = np.cumsum(steps, axis=-1)
        # A repaired unit stays at risk, so its expected failures are the cumulative hazard itself.
        failing = -np.diff(since_now if self.repairable else np.exp(since_now), axis=-1)
        return np.nan_to_num(np.maximum(failing, 0))

    def not_retired(self, retirement: Floats) -> Floats:
        """The share that is still in service, on average over each month."""
        served = self.ages_at_edges[:, 1:] - self.ages_at_edges[:, :1]
        rate = retirement[..., None]
        at_the_start = np.exp(-rate * served[:, :-1])
        exposed = rate * self.time_in_service()
        mean_within_month = ratio(-np.expm1(-exposed), exposed, 1.0)
        return at_the_start * mean_within_month


def with_replacements(failures: Floats, of_new_unit: Floats) -> Floats:
    """Adds the failures of the spares themselves. `of_new_unit` starts with the month that it is put in."""
    total = np.array(failures, dtype=float)
    for month in range(total.shape[-1]):
        of_earlier_spares = (total[..., :month] * of_new_unit[..., month:0:-1]).sum(axis=-1)
        # A spare can fail in its own first month, and so can its spare: a geometric series, kept finite.
        total[..., month] = (total[..., month] + of_earlier_spares) / np.maximum(1 - of_new_unit[..., 0], 0.05)
    return total
