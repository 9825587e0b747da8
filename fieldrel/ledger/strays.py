"""Finds strays: the few records that are dated years from all the others, as a mistyped year leaves them."""

from collections.abc import Iterator

import numpy as np

from fieldrel.arrays import Floats, Ints

FAR_DAYS = 3 * 365  # a gap of more days than this can set records apart as strays
MOST_STRAYS = 0.02  # the largest share of all records that can be strays; one record alone always can
FEWEST_BEFORE_LATE_STRAYS = 20  # a handful of records does not show where the data ends


def _far_gaps(days: Ints, counts: Floats | Ints) -> Iterator[tuple[int, float, float]]:
    """Yield each gap of years in ascending days: the position before it, and the records before and after it."""
    so_far = np.cumsum(counts)
    for gap in np.flatnonzero(np.diff(days) > FAR_DAYS).tolist():
        yield gap, so_far[gap], so_far[-1] - so_far[gap]


def _are_few(strays: float, others: float) -> bool:
    """Return whether so many outlying records are few enough, beside the others, to be taken as mistakes."""
    return strays < others and strays <= max(1, MOST_STRAYS * (strays + others))


def first_usual_day(days: Ints, counts: Floats | Ints) -> int | None:
    """Return the first of ascending days after a few records dated years too early, or None if none are."""
    usual = [int(days[gap + 1]) for gap, before, after in _far_gaps(days, counts) if _are_few(before, after)]
    return max(usual, default=None)


def last_usual_day(days: Ints, counts: Floats | Ints) -> int | None:
    """Return the last of ascending days before a few records dated years too late, or None if none are."""
    for gap, before, after in _far_gaps(days, counts):
        if _are_few(after, before) and before >= FEWEST_BEFORE_LATE_STRAYS:
            return int(days[gap])
    return None
