"""Alerts of five kinds, each dated by the first month end at which it would have been raised."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.cohorts import ship_months
from fieldrel.analyses.p_chart import DEFAULT_WINDOW, window_name
from fieldrel.analyses.population import Population, remembered
from fieldrel.analyses.replay import Replay, replay
from fieldrel.dates import month_name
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


@remembered
def alerts(population: Population) -> tuple[Alert, ...]:
    if not len(population.service):
        return ()
    past = replay(population)
    window = slice(DEFAULT_WINDOW[0], DEFAULT_WINDOW[1] + 1)
    complete = past.ship_months + DEFAULT_WINDOW[1] <= np.minimum(past.months, population.last_full_month)[:, None]
    of_ship_months = {
        "cohort": warning.cohort_test(past.at_risk, past.failures, past.age),
        "p_chart": warning.p_chart_test(
            past.failures[..., window].sum(axis=-1), past.joined[..., window].max(axis=-1), complete
        ),
    }
    of_the_part = {
        "goal": warning.goal_test(past.replacements, past.allowed),
        "trend": warning.rise_test(past.replacements, past.hours),
        "wear_out": warning.wear_out_test(past.hours_by_age, past.failures),
    }
    found = [alert for kind, looks in of_the_part.items() for alert in _episodes(population, past, kind, looks)]
    found += [alert for kind, looks in of_ship_months.items() for alert in _lots(population, past, kind, looks)]
    return tuple(sorted(found, key=lambda alert: (alert.raised, alert.ship_month or 0)))


def _episodes(population: Population, past: Replay, kind: str, looks: Looks) -> Iterator[Alert]:
    signals = np.flatnonzero(looks.signal)
    for episode in np.split(signals, np.flatnonzero(np.diff(signals) > QUIET_MONTHS) + 1) if len(signals) else []:
        first, (raised, last) = episode[0], past.months[episode[[0, -1]]].tolist()
        observed, expected = int(looks.observed[first]), float(looks.expected[first])
        had, due = counted(observed, "replacement"), figure(expected)
        summary = {
            "goal": f"{population.title} was worse than its goal by {month_name(raised)}: {had} where the goal "
            f"allows {due}.",
            "trend": f"The rate of {population.title} had risen by {month_name(raised)}: {had} in three months where "
            f"the year before suggests {due}.",
            "wear_out": f"{population.title} fails more as it ages in its first year: {had} at later ages "
            f"where the same lots' earlier rate suggests {due}.",
        }[kind]
        yield Alert(
            kind,
            None,
            raised,
            last,
            observed,
            expected,
            float(looks.p_value[first]),
            summary,
            last > population.last_month - CURRENT_FOR_MONTHS,
        )


def _lots(population: Population, past: Replay, kind: str, looks: Looks) -> Iterator[Alert]:
    for lot in np.flatnonzero(looks.signal.any(axis=0)):
        signals, month = np.flatnonzero(looks.signal[:, lot]), int(past.ship_months[lot])
        first, (raised, last) = (signals[0], lot), past.months[signals[[0, -1]]].tolist()
        observed, expected = int(looks.observed[first]), float(looks.expected[first])
        when = f"by month in service {raised - month}" if kind == "cohort" else f"in {window_name(DEFAULT_WINDOW)}"
        summary = (
            f"Ship month {month_name(month)} of {population.title} had {counted(observed, 'failure')} {when}, "
            f"where the {'other ship months suggest' if kind == 'cohort' else 'centre line suggests'} "
            f"{figure(expected)}."
        )
        # After its last look, a lot stays current for as long as its whole record still stands out.
        is_current = raised > population.last_month - warning.LAST_LOOK or month in ship_months(population).suspects
        yield Alert(kind, month, raised, last, observed, expected, float(looks.p_value[first]), summary, is_current)
