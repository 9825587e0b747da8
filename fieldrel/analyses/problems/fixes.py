"""Judges whether the fix that is recorded on a problem has ended it."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fieldrel.analyses.problems.cells import PartCells
from fieldrel.analyses.problems.problem import Problem
from fieldrel.dates import day_number, month_of
from fieldrel.stats.rates.poisson import poisson_bounds
from fieldrel.stats.surveillance.search.scans import LEAST_FACTOR
from fieldrel.wording import counted, figure

Outcome = Literal["worked", "not worked", "too early"]
_YOUNG_MONTHS = 6  # in service, before wear shows
_WORDS = {
    "worked": "The fix has worked.",
    "not worked": "The fix has not worked.",
    "too early": "It is too early to judge the fix.",
}


@dataclass(frozen=True)
class FixVerdict:
    """Whether a fix has worked, with the sentences that give the counts behind that."""

    outcome: Outcome
    evidence: str

    @property
    def text(self) -> str:
        """Return the verdict and its evidence."""
        return f"{_WORDS[self.outcome]} {self.evidence}"


def first_good_month(fixed_from: dt.date) -> int:
    """Return the first month that lies wholly after a fix. The month of the fix itself is mixed, and is left out."""
    return month_of(day_number(fixed_from) - 1) + 1


def judge_fix(problem: Problem, part: PartCells, fixed_from: dt.date) -> FixVerdict:
    """Compare the failures since a fix with those of a sound rate and of an unchanged one, age for age.

    A calendar event is judged by the later months, and any other problem by the units that were shipped later.
    """
    first = first_good_month(fixed_from)
    of_units = problem.where.shape != "calendar" and part.has_ages
    if of_units and not problem.where.is_of_units:
        observed, sound, unchanged = _of_later_units(problem, part, first)
    else:
        observed, sound, unchanged = _of_the_evidence(problem, first)
    if problem.where.is_of_units and not sound + unchanged > 0:
        observed, sound, unchanged = _of_their_successors(problem, part, first)
    if not sound + unchanged > 0:
        return FixVerdict(
            "too early", f"{'No such units shipped later have' if of_units else 'No later month has'} been seen."
        )
    had = f"Later {'units' if of_units else 'months'} had {counted(observed, 'failure')}"
    had += f" where {figure(sound)} would be sound and {figure(unchanged)} would be no change."
    if unchanged < LEAST_FACTOR * sound:
        why = "They have not yet reached the age at which it shows." if of_units else "Those are too close."
        return FixVerdict("too early", f"{had} {why}")
    # Counts have a standard deviation of a half on the scale of square roots, so that is where the middle is taken.
    half_the_gap = (math.sqrt(unchanged) - math.sqrt(sound)) / 2
    midway, (low, high) = (math.sqrt(sound) + half_the_gap) ** 2, poisson_bounds(observed)
    if high < midway or low > midway:
        return FixVerdict("worked" if high < midway else "not worked", had)
    months, growth = max(part.population.last_month + 1 - first, 1), (1.96 / 2 / half_the_gap) ** 2
    more = months * (growth ** (0.5 if of_units else 1) - 1)  # each month adds a lot, and ages those before it
    return FixVerdict("too early", f"{had} A verdict takes about {counted(max(math.ceil(more), 1), 'more month')}.")


def _of_the_evidence(problem: Problem, first: int) -> tuple[float, float, float]:
    """Return the failures from a month on, and those to expect of a sound and of an unchanged rate."""
    evidence = problem.evidence
    months, observed, expected, unchanged = map(
        np.array, (evidence.months, evidence.observed, evidence.expected, evidence.unchanged)
    )
    before = (months < first) & problem.where.holds_months(months)
    if not problem.where.is_of_units and expected[before].any():  # or the good months would lower the bar
        unchanged = expected * observed[before].sum() / expected[before].sum()
    had, sound, if_unchanged = (float(each[months >= first].sum()) for each in (observed, expected, unchanged))
    return had, sound, if_unchanged


def _of_their_successors(problem: Problem, part: PartCells, first: int) -> tuple[float, float, float]:
    """Return the same three counts for all later units, where the fix was to stop shipping the problem's segment.

    They are all zero if the segment was too small a share of its ship months for its end to show.
    """
    whole, is_later = part.segment(), (part.ship_months >= first)[:, None]
    later, before = (
        whole.where(is_later),
        whole.where(problem.where.holds_months(part.ship_months)[:, None] & ~is_later),
    )
    sound, unchanged = (
        float((later.time * each).sum()) for each in (part.sound_rates(problem.where), part.rates(before))
    )
    return (float(later.failures.sum()), sound, unchanged) if unchanged >= LEAST_FACTOR * sound else (0.0, 0.0, 0.0)


def _of_later_units(problem: Problem, part: PartCells, first: int) -> tuple[float, float, float]:
    """Return the same three counts for the units shipped from a month on, where a problem is of the whole part.

    Its older units go on failing whatever is fixed, so the part's rate says little. The later units count as sound if
    they fall short of the earlier ones by as much as the part exceeded its standard, and by at least `LEAST_FACTOR`.
    """
    whole, is_later = part.segment(), (part.ship_months >= first)[:, None]
    later = whole.where(is_later)
    unchanged = float((later.time * part.rates(whole.where(~is_later))).sum())
    times = problem.observed / problem.expected if problem.expected else math.inf
    if problem.where.shape == "age":  # units that are not yet worn fail as seldom with the fault as without it
        young = part.rates(whole.where(part.months - part.ship_months[:, None] < _YOUNG_MONTHS))[:_YOUNG_MONTHS]
        return float(later.failures.sum()), min(float(later.time.sum() * young.mean()), unchanged), unchanged
    return float(later.failures.sum()), unchanged / max(times, LEAST_FACTOR), unchanged
