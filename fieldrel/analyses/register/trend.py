"""Tells whether a problem is new, worse, steady, fading, over or back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.report_delay import report_delay
from fieldrel.analyses.problems.cells import PartCells
from fieldrel.analyses.problems.problem import Problem
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.register.description import is_of_the_part
from fieldrel.arrays import Floats
from fieldrel.stats.rates.poisson import poisson_tail
from fieldrel.warehouse.workspace.register import ProblemMonth, Trend

QUARTER, HALF_YEAR = 3, 6  # the latest months, in which a change and an end are looked for
MARGIN = 1.2  # months show an excess if they are clearly above this many times the expected
TAIL = 0.05  # the p-value that counts as clear
STANDARD_ERRORS = 2  # by which one quarter's excess must differ from the last one's


@dataclass(frozen=True)
class LatestMonths:
    """A problem's failures in the last six whole months, the oldest first."""

    observed: Floats
    expected: Floats
    reported: Floats  # the share of each month's failures that is in by now

    @classmethod
    def of(cls, part: PartCells, problem: Problem, others: Sequence[ProblemScope]) -> "LatestMonths":
        """Count the latest failures of a problem's units or months, and those that sound units would have had."""
        where, wanted = problem.where, part.population.last_full_month + np.arange(1 - HALF_YEAR, 1)
        if where.is_of_units:
            inside, months = part.inside(where), part.months[0]
            series = part.by_month(inside.failures), part.by_month(inside.time * part.sound_rates(where, others))
        else:
            months = np.array(problem.evidence.months, dtype=int)
            had, due = np.array(problem.evidence.observed), np.array(problem.evidence.expected)
            series = np.where(where.holds_months(months), had, due), due  # a later event is another problem
        observed, expected = ((wanted[:, None] == months) @ each for each in series)
        return cls(observed, expected, report_delay(part.population).completeness(wanted))

    def are_high(self, months: int) -> bool:
        """Tell whether the latest so many months clearly show an excess."""
        observed, expected = self.observed[-months:].sum(), self.expected[-months:].sum()
        return bool(observed > 0 and poisson_tail(round(observed), MARGIN * expected) < TAIL)

    def are_quiet(self, problem: Problem) -> bool:
        """Tell whether the months show no excess, and had no failure or clearly fewer than the problem would cause."""
        observed = round(self.observed.sum())
        unchanged = self.expected.sum() * problem.observed / max(problem.expected, 1e-9)
        is_lower = not observed or 1 - poisson_tail(observed + 1, unchanged) < TAIL
        return bool(is_lower and not self.are_high(HALF_YEAR))

    @property
    def change(self) -> float:
        """Return the last quarter's extra failures less those of the quarter before, in standard errors."""
        weights = np.repeat([-1, 1], QUARTER) / np.maximum(self.reported, 0.1)
        variance = weights**2 @ np.maximum(self.observed, self.expected)
        return float(weights @ (self.observed - self.expected) / np.sqrt(max(variance, 1)))


def trend(
    problem: Problem,
    latest: LatestMonths,
    last_month: ProblemMonth | None,
    *,
    stands: bool,
    is_new: bool,
    fix_has_worked: bool,
) -> Trend:
    """Return a problem's trend, from its latest failures and from how it stood the month before.

    A problem `stands` if the search finds it, or if a person has described it.
    """
    if (fix_has_worked and not latest.are_high(QUARTER)) or _is_over(problem, latest, last_month, stands=stands):
        return "over"
    if is_new:
        return "new"
    if last_month and last_month.trend == "over":
        return "back"
    if latest.change > STANDARD_ERRORS and latest.are_high(QUARTER):
        return "worse"
    has_waned = latest.are_quiet(problem) if stands else not latest.are_high(QUARTER)
    return "fading" if latest.change < -STANDARD_ERRORS or fix_has_worked or has_waned else "steady"


def _is_over(problem: Problem, latest: LatestMonths, last_month: ProblemMonth | None, *, stands: bool) -> bool:
    """Tell whether a problem has stopped causing extra failures. Neither answer is given up on slight evidence."""
    is_whole = is_of_the_part(problem.where)
    if not stands:
        if last_month is None or last_month.trend == "over" or problem.p_value >= TAIL or not problem.current:
            return True
        return not last_month.stands_out and (is_whole or not latest.are_high(HALF_YEAR))
    if not problem.current or last_month is None or is_whole:
        return not problem.current
    if last_month.trend == "over" and last_month.stands_out:
        return not latest.are_high(QUARTER) or not latest.are_high(HALF_YEAR)
    return latest.are_quiet(problem)
