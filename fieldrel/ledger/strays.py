"""A few records that are dated years from all the others, as a mistyped year leaves them."""

from collections.abc import Iterator

import numpy as np

from fieldrel.arrays import Floats, Ints

FAR_DAYS = 3 * 365
MOST_STRAYS = 0.02  # as a share of all; but one alone is always few


def _far_gaps(days: Ints, counts: Floats | Ints) -> Iterator[tuple[int, float, float]]:
    """For each long gap in rising `days`: the position before it, and the counts before and after it."""
    so_far = np.cumsum(counts)
    return ((gap, so_far[gap], so_far[-1] - so_far[gap]) for gap in np.flatnonzero(np.diff(days) > FAR_DAYS).tolist())


def _are_few(strays: float, others: float) -> bool:
    return strays < others and strays <= max(1, MOST_STRAYS * (strays + others))


def first_usual_day(days: Ints, counts: Floats | Ints) -> int | None:
    """The first of rising `days` after the early strays, if there are any."""
    usual = [int(days[gap + 1]) for gap, before, after in _far_gaps(days, counts) if _are_few(before, after)]
    return max(usual, default=None)


def last_usual_day(days: Ints, counts: Floats | Ints) -> int | None:
    """The last of rising `days` before the late strays, if there are any. A handful of records has none."""
    gaps = _far_gaps(days, counts)
    return next((int(days[gap]) for gap, before, after in gaps if _are_few(after, before) and before >= 20), None)
