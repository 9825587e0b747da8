"""Judges whether the fix that a dated note records has ended a problem."""

import math

import numpy as np

from fieldrel.analyses.problems.problem import Problem
from fieldrel.dates import day_number, month_of
from fieldrel.stats.rates.poisson import poisson_bounds
from fieldrel.stats.surveillance.search.scans import LEAST_FACTOR
from fieldrel.warehouse.workspace.notes import Note
from fieldrel.wording import counted, figure


def after_the_fix(problem: Problem, notes: list[Note]) -> str | None:
    """Return sentences that say whether a fix has ended a problem, has not, or is too recent to judge.

    The fix is dated by the part's latest note since the problem began. With no such note, return None. Units shipped in
    the note's own month may be from before or after the fix, so they are left out.
    """
    since = [note for note in notes if note.part == problem.part and _month(note) >= problem.where.first_month]
    if not since:
        return None
    note, evidence, of_units = since[-1], problem.evidence, problem.where.is_of_units
    after = np.array(evidence.months) > _month(note)
    series = evidence.observed, evidence.expected, evidence.unchanged
    observed, expected, unchanged = (float(np.array(each)[after].sum()) for each in series)
    opening = f"Since the note of {note.date} (“{note.text}”)"
    if not expected > 0:
        return f"{opening}, {'no such units shipped later have' if of_units else 'no later month has'} been seen."
    factor, (low, high) = unchanged / expected, np.array(poisson_bounds(observed)) / expected
    had = f"{opening}, later {'units' if of_units else 'months'} had {counted(observed, 'failure')}"
    had += f" where {figure(expected)} would be sound and {figure(unchanged)} would be no change."
    if factor < LEAST_FACTOR:
        why = "They have not yet reached the age at which it shows." if of_units else "That is too close to tell."
        return f"{had} {why}"
    midway = math.sqrt(factor)
    if high < midway:
        return f"{had} The fix has worked."
    if low > midway:
        return f"{had} The fix has not worked."
    # On the scale of square roots, counts have a standard deviation of a half.
    needed = (1.96 / 2 / (math.sqrt(midway) - 1)) ** 2
    months = int(after.sum())
    # Each month adds a lot, and ages those before it.
    more = months * ((needed / expected) ** (0.5 if of_units else 1) - 1)
    return f"{had} It is too early to tell: that takes about {counted(max(math.ceil(more), 1), 'more month')}."


def _month(note: Note) -> int:
    """Return the number of the month in which a note is dated."""
    return month_of(day_number(note.date))
