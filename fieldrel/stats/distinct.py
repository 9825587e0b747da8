"""The distinct values among whole numbers of a narrow range, which need no sorting."""

import numpy as np

from fieldrel.arrays import Ints


def distinct(values: Ints) -> tuple[Ints, Ints]:
    """Return the distinct whole numbers in order, and each value's index among them.

    This is `np.unique` with `return_inverse`, without sorting. The memory that it takes grows with the values' range.
    """
    if not len(values):
        return values, np.zeros(0, dtype=np.int64)
    first = int(values.min())
    steps = values.astype(np.int64, copy=False) - first
    is_there = np.zeros(steps.max() + 1, dtype=bool)
    is_there[steps] = True
    found, places = np.flatnonzero(is_there), np.empty(len(is_there), dtype=np.int64)
    places[found] = np.arange(len(found))
    return first + found, places[steps]
