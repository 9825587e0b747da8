"""Alerts of five kinds, each dated by the first month end at which it would have been raised."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.cohorts.p_chart import DEFAULT_WINDOW, window_name, window_sizes
from fieldrel.analyses.cohorts.ship_months import ship_months
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.replay import AGES, Replay, replay
from fieldrel.dates import HOURS_PER_YEAR, month_name
from fieldrel.ledger.spells import failures_ever_known
from fieldrel.stats.surveillance import warning
from fieldrel.stats.surveillance.warning import Looks
from fieldrel.wording import counted, figure

KINDS = {
    "goal": "Worse than goal",
    "trend": "Sustained rise",
    "wear_out": "Early wear-out",
    "cohort": "Cohort test",
    "p_chart": "p chart",
}
QUIET_MONTHS = 6  # a signal that comes back after so long is a new alert
CURRENT_FOR_MONTHS = 3
_WINDOW = slice(DEFAULT_WINDOW[0], DEFAULT_WINDOW[1] + 1)


@dataclass(frozen=True)
class Alert:
    """The counts are as they stood when it was raised."""

    kind: str
    ship_month: int | None
    raised: int
    last_signal: int
    observed: int
    expected: float
    p_value: float
    summary: str
    current: bool


class _Signal(NamedTuple):
    """A month end at which a test spoke."""

    month: int
    observed: int
    expected: float
    p_value: float


@remembered
def alerts(population: Population) -> tuple[Alert, ...]:
    if not len(population.spells) or not _may_have_enough_failures(population):
        return ()
    found = []
    for (kind, ship_month), signals in _signals(population).items():
        if ship_month is None:
            found += [_of_the_part(population, kind, episode) for episode in _episodes(signals)]
        else:
            found.append(_of_a_ship_month(population, kind, ship_month, signals))
    return tuple(sorted(found, key=lambda alert: (alert.raised, alert.ship_month or 0, list(KINDS).index(alert.kind))))


def _may_have_enough_failures(population: Population) -> bool:
    """For any test. Each counts those of a year or less, or else those of units in their first year."""
    if sum(each.tally.failures for each in population.members) < warning.FEWEST_FAILURES:
        return False
    failures = [failures_ever_known(stored, population.last_month) for stored in population.stored_spells()]
    ship_month, month, units = map(np.concatenate, zip(*failures, strict=True))
    by_month = np.bincount(month - month.min(initial=population.last_month), units, 1).astype(float)
    return max(warning.most_in_a_year(by_month), units[month - ship_month < AGES].sum()) >= warning.FEWEST_FAILURES


def _signals(population: Population) -> dict[tuple[str, int | None], list[_Signal]]:
    """By kind and, for the tests of ship months, by ship month."""
    signals: dict[tuple[str, int | None], list[_Signal]] = defaultdict(list)
    for run in replay(population):
        past = run.of(run.ship_months[run.ship_months <= run.months[-1]])
        flagged = [month for kind, month in signals if kind == "cohort"]
        for kind, looks in _tests(population, past, flagged):
            for at in map(tuple, np.argwhere(looks.signal & (looks.observed >= warning.FEWEST_FAILURES))):
                counts = int(looks.observed[at]), float(looks.expected[at]), float(looks.p_value[at])
                ship_month = int(past.ship_months[at[1]]) if at[1:] else None
                signals[kind, ship_month].append(_Signal(int(past.months[at[0]]), *counts))
    return signals


def _tests(population: Population, past: Replay, flagged: list[int | None]) -> Iterator[tuple[str, Looks]]:
    """Only those that the failures alone do not rule out, since the time at risk costs far more to lay out."""
    in_a_year = warning.most_in_a_year(past.replacements)
    if population.goal_rate and in_a_year >= warning.FEWEST_FAILURES:
        yield "goal", warning.goal_test(past.replacements, past.hours * population.goal_rate / HOURS_PER_YEAR)
    if in_a_year >= warning.FEWEST_IN_BASELINE:
        yield "trend", warning.rise_test(past.replacements, past.hours)
    failing = past.failing
    if not len(failing.ship_months):
        return
    # A lot is compared only with itself, so one with no failures adds nothing.
    if failing.failures[..., warning.FIRST_LATE_AGE :].any():
        yield "wear_out", warning.wear_out_test(failing.by_age("hours"), failing.failures)
    if warning.is_due_a_look(failing.failures, failing.age).any():
        is_flagged = np.array([month in flagged for month in past.ship_months.tolist()], dtype=bool)
        yield "cohort", warning.cohort_test(past.at_risk, past.failures, past.age, is_flagged)
    if failing.failures[..., _WINDOW].any():
        yield "p_chart", _p_chart(population, past)


def _p_chart(population: Population, past: Replay) -> Looks:
    ages = _WINDOW.stop
    failures = past.failures_within(ages)
    complete = past.ship_months + DEFAULT_WINDOW[1] <= np.minimum(past.months, population.last_full_month)[:, None]
    _, sizes = window_sizes(past.by_age("joined", ages), past.watched(ages), failures, DEFAULT_WINDOW)
    looks = warning.p_chart_test(failures[..., _WINDOW].sum(axis=-1), sizes, complete)
    if not looks.signal.any():
        return looks
    return warning.beyond_scatter(looks, past.at_risk, past.failures, past.age, _WINDOW, sizes, complete)


def _episodes(signals: list[_Signal]) -> Iterator[list[_Signal]]:
    quiet_before = np.flatnonzero(np.diff([signal.month for signal in signals]) > QUIET_MONTHS) + 1
    return (signals[start:stop] for start, stop in itertools.pairwise([0, *quiet_before, len(signals)]))


def _of_the_part(population: Population, kind: str, signals: list[_Signal]) -> Alert:
    (raised, observed, expected, p_value), last = signals[0], signals[-1].month
    had, due = counted(observed, "replacement"), figure(expected)
    summary = {
        "goal": f"{population.title} was worse than its goal by {month_name(raised)}: {had} where the goal "
        f"allows {due}.",
        "trend": f"The rate of {population.title} had risen by {month_name(raised)}: {had} in three months where "
        f"the year before suggests {due}.",
        "wear_out": f"{population.title} fails more as it ages in its first year: {had} at later ages "
        f"where the same lots' earlier rate suggests {due}.",
    }[kind]
    is_current = last > population.last_month - CURRENT_FOR_MONTHS
    return Alert(kind, None, raised, last, observed, expected, p_value, summary, is_current)


def _of_a_ship_month(population: Population, kind: str, month: int, signals: list[_Signal]) -> Alert:
    (raised, observed, expected, p_value), last = signals[0], signals[-1].month
    when = f"by month in service {raised - month}" if kind == "cohort" else f"in {window_name(DEFAULT_WINDOW)}"
    summary = (
        f"Ship month {month_name(month)} of {population.title} had {counted(observed, 'failure')} {when}, "
        f"where the {'other ship months suggest' if kind == 'cohort' else 'centre line suggests'} "
        f"{figure(expected)}."
    )
    # After its last look, a lot stays current for as long as its whole record still stands out.
    is_current = raised > population.last_month - warning.LAST_LOOK or month in ship_months(population).suspects
    return Alert(kind, month, raised, last, observed, expected, p_value, summary, is_current)
