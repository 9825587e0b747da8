"""Knows a problem by its failures, where the source has renamed its part or one of its values."""

import json
from dataclasses import replace

import numpy as np

from fieldrel.analyses.problems.cells import PartCells
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.warehouse.workspace.register import StoredProblem

SAME_FAILURES = 0.8  # the share of a problem's former failures that must recur
FEW_OTHERS = 0.5  # and the least share that they must be of the failures up to that time
MOST_TRIED = 50  # of a column's values. Among more, only a finding of the search can take up a renamed problem


def under_todays_names(part: PartCells, record: StoredProblem, scope: ProblemScope) -> ProblemScope:
    """Return a scope in which a value that no record has any more is replaced by the value that has its failures."""
    for name, values in scope.filters:
        present = part.population.values(name)
        gone = [each for each in values if each not in present]
        if len(gone) != 1 or len(present) > MOST_TRIED or not record.failures:
            continue
        for other in (each for each in present if each not in values):
            renamed = tuple(other if each in gone else each for each in values)
            candidate = replace(scope, filters=tuple((dict(scope.filters) | {name: renamed}).items()))
            if has_its_failures(part, record, candidate) and not has_its_failures(part, record, scope):
                return candidate
    return scope


def failure_pattern(part: PartCells, scope: ProblemScope) -> str:
    """Return a scope's failures by ship month and month as JSON, which no renaming of a part or a value changes."""
    return json.dumps([[*cell, count] for cell, count in _pattern(part, scope).items()], separators=(",", ":"))


def _pattern(part: PartCells, scope: ProblemScope) -> dict[tuple[int, int], int]:
    """Count a scope's failures by ship month and calendar month."""
    failures = part.inside(scope).failures
    return {
        (int(part.ship_months[lot]), int(part.months[lot, age])): round(failures[lot, age])
        for lot, age in np.argwhere(failures)
    }


def _shares_of_failures(part: PartCells, record: StoredProblem, scope: ProblemScope) -> tuple[float, float]:
    """Return the share of a problem's former failures that a scope has, and their share of the scope's until then."""
    last = part.population.last_month
    former = {(lot, month): count for lot, month, count in json.loads(record.failures or "[]") if month <= last}
    until = max((month for _, month in former), default=last)
    now = {cell: count for cell, count in _pattern(part, scope).items() if cell[1] <= until}
    shared = sum(min(count, now.get(cell, 0)) for cell, count in former.items())
    return shared / max(sum(former.values()), 1), shared / max(sum(now.values()), 1)


def has_its_failures(part: PartCells, record: StoredProblem, scope: ProblemScope) -> bool:
    """Tell whether a scope has much the same failures as a problem had, and few others, up to that time."""
    of_former, of_now = _shares_of_failures(part, record, scope)
    return of_former >= SAME_FAILURES and of_now >= FEW_OTHERS
