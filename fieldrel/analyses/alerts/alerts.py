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
from fieldrel.analyses.population.replay import Replay, replay
from fieldrel.arrays import Bools
from fieldrel.dates import HOURS_PER_YEAR, month_name
from fieldrel.stats import warning
from fieldrel.stats.warning import Looks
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
    if not len(population.spells) or sum(each.tally.failures for each in population.members) < warning.FEWEST_FAILURES:
        return ()
    found = []
    for (kind, ship_month), signals in _signals(population).items():
        if ship_month is None:
            found += [_of_the_part(population, kind, episode) for episode in _episodes(signals)]
        else:
            found.append(_of_a_ship_month(population, kind, ship_month, signals))
    return tuple(sorted(found, key=lambda alert: (alert.raised, alert.ship_month or 0, list(KINDS).index(alert.kind))))


def _signals(population: Population) -> dict[tuple[str, int | None], list[_Signal]]:
    """By kind and, for the tests of ship months, by ship month."""
    signals: dict[tuple[str, int | None], list[_Signal]] = defaultdict(list)
    for past in replay(population):
        flagged = np.array([("cohort", month) in signals for month in past.ship_months.tolist()], dtype=bool)
        for kind, looks in _tests(population, past, flagged).items():
            for at in map(tuple, np.argwhere(looks.signal)):
                counts = int(looks.observed[at]), float(looks.expected[at]), float(looks.p_value[at])
                ship_month = int(past.ship_months[at[1]]) if at[1:] else None
                signals[kind, ship_month].append(_Signal(int(past.months[at[0]]), *counts))
    return signals


def _tests(population: Population, past: Replay, flagged: Bools) -> dict[str, Looks]:
    window = slice(DEFAULT_WINDOW[0], DEFAULT_WINDOW[1] + 1)
    complete = past.ship_months + DEFAULT_WINDOW[1] <= np.minimum(past.months, population.last_full_month)[:, None]
    _, sizes = window_sizes(past.joined, past.watched, past.failures, DEFAULT_WINDOW)
    return {
        "goal": warning.goal_test(past.replacements, past.hours * (population.goal_rate or 0) / HOURS_PER_YEAR),
        "trend": warning.rise_test(past.replacements, past.hours),
        "wear_out": warning.wear_out_test(past.hours_by_age, past.failures),
        "cohort": warning.cohort_test(past.at_risk, past.failures, past.age, flagged),
        "p_chart": warning.p_chart_test(past.at_risk, past.failures, past.age, window, sizes, complete),
    }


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
