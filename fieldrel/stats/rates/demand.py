"""Failures to come among units of given ages."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, repeat

import numpy as np

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio

MOST_AGES = 120  # more distinct ages than this are grouped, which bounds the work of a forecast


def age_groups(ages: Floats, counts: Floats) -> tuple[Floats, Ints]:
    """Group units into few enough ages to simulate. Return each group's mean age, and the group of each row."""
    distinct, group = np.unique(ages, return_inverse=True)
    if (distinct > 0).sum() > MOST_AGES:
        # Finer among the young, whose rate changes fastest. Units still to start keep their own day.
        steps = np.ceil(np.sqrt(np.maximum(ages, 0) / distinct[-1]) * MOST_AGES)
        _, group = np.unique(np.where(ages > 0, steps, ages), return_inverse=True)
    return ratio(np.bincount(group, ages * counts), np.bincount(group, counts), 0.0), group


@dataclass(frozen=True)
class Schedule:
    """The ages that groups of units will have in the coming months.

    `edges` are the times from now at which the months end, after a first for their start.

    A negative age is a unit that starts so much later.
    """

    ages: Floats
    edges: Floats
    repairable: bool = False

    @cached_property
    def ages_at_edges(self) -> Floats:
        """Return each group's age now, in the first column, and then at each edge of the months."""
        return np.maximum(self.ages[:, None] + np.append(0, self.edges), 0)

    def time_in_service(self) -> Floats:
        """Return the time for which each group will be in service in each month."""
        return np.diff(self.ages_at_edges[:, 1:], axis=1)

    def chances(self, log_survival: Floats, retirement: Floats) -> Floats:
        """Return a unit's chance of failing in each month, for each group, allowing for retirements.

        `log_survival` is at `ages_at_edges`. Leading axes are draws, each with its rates of retirement.
        """
        at_edges = np.moveaxis(log_survival, -1, 0)
        hazards = (np.maximum(before - after, 0) for before, after in pairwise(at_edges))
        by_month = zip(self.failing(hazards), self.not_retired(retirement), strict=True)
        return np.stack([failing * staying for failing, staying in by_month], axis=-1)

    def failing(self, hazards: Iterable[Floats]) -> Iterator[Floats]:
        """Yield a unit's expected failures in each month in turn, from the months' hazards, if no unit retires.

        The first hazard is that of the time from now up to the first month.
        """
        since_now = accumulate(hazards)
        if self.repairable:  # a repaired unit stays at risk, so its expected failures are the cumulative hazard itself
            return (np.nan_to_num(after - before) for before, after in pairwise(since_now))
        return (np.fmax(before - after, 0) for before, after in pairwise(np.exp(-each) for each in since_now))

    def not_retired(self, retirement: Floats) -> Iterator[Floats]:
        """Yield the share of units that has not been retired, on average over each month in turn."""
        if not retirement.any():
            return repeat(np.ones(retirement.shape), len(self.edges) - 1)
        return self._staying(retirement)

    def _staying(self, retirement: Floats) -> Iterator[Floats]:
        """Yield each month's average share in service, under steady rates of retirement that are not all zero."""
        left = np.exp(retirement * (self.ages_at_edges[:, 0] - self.ages_at_edges[:, 1]))
        for times in self.time_in_service().T:
            hazard = retirement * times
            gone = -np.expm1(-hazard)
            yield left * ratio(gone, hazard, 1.0)
            left = left * (1 - gone)


def with_replacements(failures: Floats, of_new_unit: Floats) -> Floats:
    """Add to each month's failures the failures of the spares that replaced earlier ones.

    `of_new_unit` is a spare's chance of failing in each month, starting with the month in which it is put in.
    """
    total = np.array(failures, dtype=float)
    for month in range(total.shape[-1]):
        of_earlier_spares = (total[..., :month] * of_new_unit[..., month:0:-1]).sum(axis=-1)
        # A spare can fail in its own first month, and so can its spare: a geometric series, kept finite.
        total[..., month] = (total[..., month] + of_earlier_spares) / np.maximum(1 - of_new_unit[..., 0], 0.05)
    return total
