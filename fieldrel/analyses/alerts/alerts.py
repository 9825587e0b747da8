"""Alerts of four kinds, each dated by the first month end at which it would have been raised."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.cohorts.ship_months import ship_months
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.population.counts.replay import AGES, Replay, replay
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.problems.bad_lots import bad_lots
from fieldrel.analyses.problems.finding import search_part
from fieldrel.analyses.problems.lot_test import cells_until
from fieldrel.analyses.problems.since_log import since_log_start
from fieldrel.dates import HOURS_PER_YEAR, month_key, month_name
from fieldrel.ledger.spells import failures_ever_known
from fieldrel.stats.surveillance import warning
from fieldrel.stats.surveillance.lots import FEWEST_FAILURES, YOUNG_LOT_LIMITS, find_high_lots
from fieldrel.stats.surveillance.warning import Looks
from fieldrel.wording import counted, figure

BAD_LOT = "cohort"  # the one kind that is about a ship month
KINDS = {
    "goal": "Worse than goal",
    "trend": "Sustained rise",
    "wear_out": "Early wear-out",
    BAD_LOT: "Suspect ship month",
}
FULLY_REPLAYED_MONTHS = 60  # testing every lot at every month end takes the cube of the history's length
YOUNG_AGES = len(YOUNG_LOT_LIMITS)  # the months in service that have an early warning
QUIET_MONTHS = 6  # a whole part's signal that comes back after so long is a new alert
CURRENT_FOR_MONTHS = 3  # a whole part's alert stays current for so long after its last signal


@dataclass(frozen=True)
class Alert:
    """A warning about a part or one of its ship months, with the counts as they stood when it was raised."""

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
    """A month end at which a test spoke, with the test's counts then."""

    month: int
    observed: int
    expected: float
    p_value: float


@remembered
def alerts(population: Population) -> tuple[Alert, ...]:
    """Replay the records month by month, and return every alert that they would have raised, oldest first.

    An alert is for a rate worse than the goal, a sustained rise, early wear-out or a suspect ship month.
    """
    if not len(population.spells) or not _may_have_enough_failures(population):
        return ()
    of_part: dict[str, list[_Signal]] = defaultdict(list)
    of_lots: dict[int, list[_Signal]] = defaultdict(list)
    # The months before a late log would make the later ones look like a change for the worse. The goal needs no such
    # care, and a start that is only suspected must not raise the rate that is held against it.
    logged = since_log_start(population, in_replay=True)
    apart = {"goal"} if logged is not population and population.goal_rate else set()
    for past in _replayed(population) if apart else ():
        _add_signals(of_part, population, past, apart)
    for past in _replayed(logged):
        _add_signals(of_part, logged, past, KINDS.keys() - apart)
        for ship_month, signal in _lot_signals(logged, past, bad_lots(population), of_lots):
            of_lots[ship_month].append(signal)
    found = [_part_alert(population, kind, episode) for kind in of_part for episode in _episodes(of_part[kind])]
    found += [_lot_alert(population, month, of_lots[month]) for month in {*of_lots, *bad_lots(population)}]
    return tuple(sorted(found, key=lambda alert: (alert.raised, alert.ship_month or 0, list(KINDS).index(alert.kind))))


def _may_have_enough_failures(population: Population) -> bool:
    """Tell whether the population has ever had enough failures for an alert, so that a replay is worthwhile.

    It has if enough fell in one year, in one ship month or in the units' first year in service, or if a lot is bad.
    """
    if sum(each.tally.failures for each in population.members) < FEWEST_FAILURES:
        return False
    failures = [failures_ever_known(stored, population.last_month) for stored in population.stored_groups()]
    ship_month, month, units = map(np.concatenate, zip(*failures, strict=True))
    by_month = np.bincount(month - month.min(initial=population.last_month), units, 1).astype(float)
    by_lot = np.bincount(np.unique(ship_month, return_inverse=True)[1], units, 1)
    in_first_year = units[month - ship_month < AGES].sum()
    has_enough = max(warning.most_in_a_year(by_month), in_first_year, by_lot.max()) >= FEWEST_FAILURES
    return bool(has_enough or bad_lots(population))


def _replayed(population: Population) -> Iterator[Replay]:
    """Yield each run of month ends of the population's replay, with the ship months that had begun by then."""
    return (run.of(run.ship_months[run.ship_months <= run.months[-1]]) for run in replay(population))


def _add_signals(signals: dict[str, list[_Signal]], population: Population, past: Replay, kinds: set[str]) -> None:
    """Add the month ends at which the tests of the whole part spoke to `signals`, for these kinds of alert."""
    for kind, looks in _part_tests(population, past):
        for now in np.flatnonzero(looks.signal & (looks.observed >= FEWEST_FAILURES)) if kind in kinds else ():
            counts = int(looks.observed[now]), float(looks.expected[now]), float(looks.p_value[now])
            signals[kind].append(_Signal(int(past.months[now]), *counts))


def _part_tests(population: Population, past: Replay) -> Iterator[tuple[str, Looks]]:
    """Run the goal, rising-rate and wear-out tests at each replayed month end, and yield each name and result.

    A test that the failures alone rule out is skipped, since the time at risk costs far more to lay out.
    """
    in_a_year = warning.most_in_a_year(past.replacements)
    if population.goal_rate and in_a_year >= FEWEST_FAILURES:
        yield "goal", warning.goal_test(past.replacements, past.hours * population.goal_rate / HOURS_PER_YEAR)
    if in_a_year >= warning.FEWEST_IN_BASELINE:
        yield "trend", warning.rise_test(past.replacements, past.hours)
    # A lot is compared only with itself, so one with no failures adds nothing.
    failing = past.failing
    if len(failing.ship_months) and failing.failures[..., warning.FIRST_LATE_AGE :].any():
        yield "wear_out", warning.wear_out_test(failing.by_age("hours"), failing.failures)


def _lot_signals(
    population: Population, past: Replay, bad: list[int], so_far: Mapping[int, list[_Signal]]
) -> Iterator[tuple[int, _Signal]]:
    """Yield a ship month and a signal for every past month end at which that ship month tested as too high.

    The signal has that month end, the observed and expected failures and the p-value. The first year in service is as
    it was known then. The replay has no later ages, so those are today's cells up to that month end.

    Month ends before the last `FULLY_REPLAYED_MONTHS` are tested only where a young lot has enough failures, where
    one of today's `bad` lots has them and no signal `so_far`, or straight after a signal.
    """
    grid = cohort_grid(population)
    can_be_high = grid.failures.cumsum(axis=1) >= FEWEST_FAILURES
    possible_from = np.where(can_be_high, grid.calendar_months, population.last_month).min(
        axis=1, initial=population.last_month
    )
    with_young_lot = set(grid.calendar_months[:, :YOUNG_AGES][can_be_high[:, :YOUNG_AGES]].tolist())
    is_bad = np.isin(grid.ship_months, bad)
    bad_from = dict(zip(grid.ship_months[is_bad].tolist(), possible_from[is_bad].tolist(), strict=True))

    def is_worth_testing(month: int) -> bool:
        """Tell whether to run the test of single lots as of this past month end."""
        if not possible_from.min(initial=population.last_month) <= month < population.last_month:
            return False
        return (
            month >= population.last_month - FULLY_REPLAYED_MONTHS
            or month in with_young_lot
            or any(first <= month and lot not in so_far for lot, first in bad_from.items())
            or any(signals[-1].month == month - 1 for signals in so_far.values())
        )

    _, rows, replayed = np.intersect1d(grid.ship_months, past.ship_months, return_indices=True)
    for now, month in enumerate(past.months.tolist()):
        if not is_worth_testing(month):
            continue
        at_risk, failures = cells_until(grid, month)
        shipped, ages = rows < len(at_risk), min(at_risk.shape[1], AGES)
        at_risk[rows[shipped], :ages] = past.at_risk[now, replayed[shipped], :ages]
        failures[rows[shipped], :ages] = past.failures[now, replayed[shipped], :ages]
        test = find_high_lots(at_risk, failures, month - grid.ship_months[: len(at_risk)])
        if len(high := np.flatnonzero(test.is_high)):
            found = test.compare(~test.is_high, high)
            for n, ship_month in enumerate(grid.ship_months[high].tolist()):
                counts = int(found.observed[n]), float(found.expected[n]), float(found.p_value[n])
                yield ship_month, _Signal(month, *counts)


def _episodes(signals: list[_Signal]) -> Iterator[list[_Signal]]:
    """Split the month ends at which a test fired into runs, one for each alert.

    A new run starts where two signals are more than `QUIET_MONTHS` apart.
    """
    quiet_before = np.flatnonzero(np.diff([signal.month for signal in signals]) > QUIET_MONTHS) + 1
    return (signals[start:stop] for start, stop in itertools.pairwise([0, *quiet_before, len(signals)]))


def _part_alert(population: Population, kind: str, signals: list[_Signal]) -> Alert:
    """Make a goal, rising-rate or wear-out alert from the month ends, close together, at which its test fired.

    The alert has the date and counts of the first signal, and is current if the last signal is recent.
    """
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


def _lot_alert(population: Population, ship_month: int, earlier: list[_Signal]) -> Alert:
    """Make the alert for a ship month that is a bad lot now, or was one at the month ends in `earlier`.

    The alert has the date and counts of when the lot was first called bad. It is current only if the lot is bad now.
    """
    is_bad = ship_month in bad_lots(population)
    raised, observed, expected, p_value = _first_signal(population, ship_month, earlier)
    summary = (
        f"Ship month {month_name(ship_month)} of {population.title} had {counted(observed, 'failure')} by month in "
        f"service {raised - ship_month}, where the other ship months suggest {figure(expected)}."
    )
    if ship_month in search_part(population).lots_raised and raised not in (signal.month for signal in earlier):
        summary += " The search for problems named it."
    if not is_bad and earlier[-1].month == population.last_month:
        summary += " That is an early warning, and not yet enough to make it suspect."
    elif not is_bad:
        summary += f" It last tested too high in {month_name(earlier[-1].month)}."
    last = population.last_month if is_bad else earlier[-1].month
    return Alert(BAD_LOT, ship_month, raised, last, observed, expected, p_value, summary, is_bad)


def _first_signal(population: Population, ship_month: int, earlier: list[_Signal]) -> _Signal:
    """Return the month end at which a ship month was first called bad, with its counts then.

    The search for problems is too slow to replay at every month end. It is replayed only for a lot that it names
    today, and only around the month by which the failures were enough.
    """
    latest = raised = earlier[0].month if earlier else population.last_month
    logged = since_log_start(population, in_replay=True)

    def was_bad(month: int) -> bool:
        """Return whether the ship month was a bad lot, as known at the end of this month."""
        return ship_month in bad_lots(logged.as_of(month))

    if (enough_by := search_part(population).lots_raised.get(ship_month)) is not None:
        months = range(min(enough_by, latest), latest)
        raised = months.start + bisect.bisect_left(months, True, key=was_bad)
        while raised > ship_month and was_bad(raised - 1):  # a shorter run may have been named before today's
            raised -= 1
    if earlier and raised == latest:
        return earlier[0]
    then = since_log_start(population) if raised == population.last_month else logged.as_of(raised)
    lot = ship_months(then).table.set_index("ship_month").to_dict("index")[month_key(ship_month)]
    # The search counts all of a lot's failures, and the test of single lots only those at ages that others share.
    failures = lot["replacements"] if ship_month in search_part(then).lots_raised else lot["observed"]
    return _Signal(raised, int(failures), float(lot["expected"]), float(lot["p_value"]))
