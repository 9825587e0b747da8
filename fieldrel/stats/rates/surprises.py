"""Changes of a failure rate that nothing in its record foretells, which prediction bounds must allow for.

A record shows a rate to be steady only over months that had enough failures for a change to be seen. So a new part, or
one that seldom fails, is more likely to surprise than one that has failed steadily and often for years.
"""

from functools import cache

import numpy as np
from scipy import special

from fieldrel.arrays import Floats

SURPRISES = 2_000  # the simulated futures
_PRIOR_CHANGES, _PRIOR_MONTHS = 0.5, 3.0  # before any record, so many changes are expected in so many months
_TELLING = 10.0  # a month with so many failures counts as half a month of evidence
_SPREAD = 0.6  # the standard deviation of the log of a change
_PERSISTENCE = 0.9  # the share of a change's log that is left a month later
_MOST_CHANGES = 4  # in one future
_SEED = 3


def chance_of_a_change(failures: Floats) -> float:
    """Return how many unforeseen changes to expect in a month, from the failures in each past month."""
    return _PRIOR_CHANGES / (_PRIOR_MONTHS + float((failures / (failures + _TELLING)).sum()))


def surprises(chance: float, months: int) -> Floats:
    """Return factors on the rate by future and coming month, where changes come at random at `chance` a month."""
    waits, sizes = _standard_changes()
    future, change = np.nonzero(waits < chance * months)
    logs = np.zeros((months, SURPRISES))
    np.add.at(
        logs, (np.minimum(waits[future, change] // chance, months - 1).astype(np.int64), future), sizes[future, change]
    )
    for month in range(1, months):
        logs[month] += _PERSISTENCE * logs[month - 1]
    return np.exp(logs.T)


@cache
def _standard_changes() -> tuple[Floats, Floats]:
    """Return the time and the log size of each future's changes, at one change in a unit of time.

    The first changes, which matter most, are spread evenly over their times and sizes, so that few futures suffice.
    """
    random, evenly = np.random.default_rng(_SEED), (np.arange(SURPRISES) + 0.5) / SURPRISES
    times, sizes = random.random((2, SURPRISES, _MOST_CHANGES))
    order = random.permutation(SURPRISES)
    times[order, 0], sizes[order, 0] = evenly, (np.arange(SURPRISES) + 0.5) * (np.sqrt(5) - 1) / 2 % 1
    return -np.log1p(-times).cumsum(axis=1), _SPREAD * special.ndtri(sizes)
