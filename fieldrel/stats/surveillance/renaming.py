"""Finds failure codes that were renamed: one stops when another starts, and together they go on as before."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import ratio

_CLEAR = 16.0  # in deviance, for a code's share to have changed in some month
_LEFT_OVER = 0.2  # of its share, which a code may keep on the other side of the change
_MOST_APART = 2  # months between the end of one code and the start of the other
_MOST_CHANGE = 2.0  # the factor by which the two codes' joint share may move
_LIKENESS_WEIGHT = 6.0  # in deviance, for two codes with the same words


class Renaming(NamedTuple):
    """A code that gave way to another, both by their columns."""

    old: int
    new: int
    month: int  # the row from which the new code was used


def renamings(counts: Floats, likeness: Floats) -> Iterator[Renaming]:
    """Yield the renamed codes in a table of failures by month and code.

    Where several were renamed at once, each is paired by its share of the failures, and by `likeness`, which says from
    0 to 1 how alike each two codes' words are.
    """
    if len(counts) < 2:
        return
    before = counts.cumsum(axis=0)[:-1]
    after = counts.sum(axis=0) - before
    all_before, all_after = before.sum(axis=1, keepdims=True), after.sum(axis=1, keepdims=True)
    gains = _change_of_share(before, all_before, after, all_after)
    month, codes = gains.argmax(axis=0), np.arange(counts.shape[1])
    early, late = (ratio(own, of_all, 0.0)[month, codes] for own, of_all in ((before, all_before), (after, all_after)))
    is_clear = gains.max(axis=0) > _CLEAR
    old, new = (np.flatnonzero(is_clear & (less < _LEFT_OVER * more)) for less, more in ((late, early), (early, late)))
    if not len(old) or not len(new):
        return
    one, other = np.meshgrid(old, new, indexing="ij")
    at = month[other]
    joint_before, joint_after = before[at, one] + before[at, other], after[at, one] + after[at, other]
    moved = (joint_after / all_after[at, 0]) / np.maximum(joint_before / all_before[at, 0], 1e-9)
    can_be = (np.abs(month[one] - at) <= _MOST_APART) & (moved < _MOST_CHANGE) & (moved > 1 / _MOST_CHANGE)
    misfit = _change_of_share(joint_before, all_before[at, 0], joint_after, all_after[at, 0])
    costs = np.where(can_be, misfit - _LIKENESS_WEIGHT * likeness[one, other], 1e9)
    for row, column in zip(*optimize.linear_sum_assignment(costs), strict=True):
        if can_be[row, column]:
            yield Renaming(int(old[row]), int(new[column]), int(at[row, column]) + 1)


def _change_of_share(before: Floats, all_before: Floats, after: Floats, all_after: Floats) -> Floats:
    """Return how much better, in binomial deviance, two shares fit the failures before and after a month than one."""

    def log_likelihood(own: Floats, of_all: Floats) -> Floats:
        return np.asarray(
            special.xlogy(own, own) + special.xlogy(of_all - own, of_all - own) - special.xlogy(of_all, of_all)
        )

    apart = log_likelihood(before, all_before) + log_likelihood(after, all_after)
    return 2 * (apart - log_likelihood(before + after, all_before + all_after))
