"""A population's counts as they stood at every month end."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fieldrel.analyses.population.counts.cohort_grid import watched_units
from fieldrel.analyses.population.counts.month_table import Measure
from fieldrel.analyses.population.counts.past import MonthTables, Past
from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import first_days

AGES = 13  # months in service 0 to 12
CELLS_AT_ONCE = 300_000  # of one array, which bounds the memory for a history of any length


@dataclass(frozen=True)
class Replay:
    """A population's counts as they stood at each of some month ends, which are the first axis of every array.

    What had not happened by then is zero. An array is laid out only when it is asked for.
    """

    months: Ints
    ship_months: Ints
    calendar: Ints  # from the first month with records to the last of `months`
    known: list[tuple[Bools, MonthTables]]  # which of `months` each pair of tables has as its layers

    @property
    def age(self) -> Ints:
        """Return each ship month's age in months at each month end."""
        return self.months[:, None] - self.ship_months

    def of(self, ship_months: Ints) -> "Replay":
        """Return the same replay for only these ship months."""
        return Replay(self.months, ship_months, self.calendar, self.known)

    @property
    def failing(self) -> "Replay":
        """Return the replay without the ship months that had no failure in their first year."""
        return self._fewer or self

    @cached_property
    def _fewer(self) -> "Replay | None":
        """Return the replay of only the ship months with early failures, or None if all of them have some.

        It is never this replay itself, since a cycle would keep the arrays until the garbage is collected.
        """
        with_failures = np.zeros(len(self.ship_months), dtype=bool)
        for _, (_, lives) in self.known:
            shipped = lives.spells.ship_month[lives.counted]
            failed = np.minimum(lives.spells.end[lives.counted], lives.through)
            with_failures |= np.isin(self.ship_months, shipped[failed < first_days(shipped + AGES)], kind="sort")
        return None if with_failures.all() else self.of(self.ship_months[with_failures])

    @cached_property
    def failures(self) -> Floats:
        """Return the first failures by month end, ship month and month in service."""
        return self.by_age("first_failures") if self.failing is self else self.failures_within(AGES)

    def failures_within(self, ages: int) -> Floats:
        """Return the first failures by month end, ship month and each of the first so many months in service."""
        failures = np.zeros((len(self.months), len(self.ship_months), ages))
        failures[:, np.searchsorted(self.ship_months, self.failing.ship_months)] = self.failing.failures[..., :ages]
        return failures

    def watched(self, ages: int = AGES) -> Floats:
        """Return the watched share of each cell, by month end, ship month and month in service."""
        return self._stacked(lambda tables: tables.lives.watched_share(self.ship_months, ages))

    @cached_property
    def at_risk(self) -> Floats:
        """Return the watched units at risk by month end, ship month and month in service."""
        return watched_units(self.by_age("unfailed"), self.watched(), self.failures)

    def by_age(self, measure: Measure, ages: int = AGES) -> Floats:
        """Return a measure by month end, ship month and month in service."""
        cell_months = self.ship_months[:, None] + np.arange(ages)
        cells = self._stacked(lambda tables: tables.lives.by_age(measure, self.ship_months, ages))
        return cells * ((cell_months >= self.calendar[0]) & (cell_months <= self.months[:, None, None]))

    @cached_property
    def hours(self) -> Floats:
        """Return the watched hours by month end and calendar month."""
        return self._by_month("hours")

    @cached_property
    def replacements(self) -> Floats:
        """Return the replacements by month end and calendar month."""
        return self._by_month("replacements")

    def _by_month(self, measure: Measure) -> Floats:
        """Return a measure by month end and calendar month."""
        cells = self._stacked(lambda tables: tables.spells.by_month(measure, self.calendar))
        return cells * (self.calendar <= self.months[:, None])

    def _stacked(self, view: Callable[[MonthTables], Floats]) -> Floats:
        """Return one array over all month ends, by calling `view` on each pair of tables and joining the results.

        Each month end is read from the tables that have the assumptions which held then.
        """
        pieces = [view(tables) for _, tables in self.known]
        if len(pieces) == 1:
            return pieces[0]
        cells = np.zeros((len(self.months), *pieces[0].shape[1:]))
        for (then, _), piece in zip(self.known, pieces, strict=True):
            cells[then] = piece
        return cells


def replay(population: Population) -> Iterator[Replay]:
    """Yield a population's counts as they stood at every month end, a run of month ends at a time.

    So a long history needs no more memory than a short one.
    """
    months = np.arange(min(member.first_month for member in population.members), population.last_month + 1)
    past = Past(population, months)
    tables = lru_cache(maxsize=past.tables_at_once)(past.tables)
    ship_months = tables(past.assumed[-1]).lives.ship_months()
    ship_months = ship_months[ship_months > months[0] - AGES]
    for run in _runs(past, max(CELLS_AT_ONCE // max(len(ship_months) * AGES, len(months)), 1)):
        ends, assumed = months[run], past.assumed[run]
        known = []
        for each in dict.fromkeys(assumed):
            then = np.array([each == other for other in assumed])
            known.append((then, MonthTables(*(table.as_known_in(ends[then]) for table in tables(each)))))
        yield Replay(ends, ship_months, months[: run.stop], known)


def _runs(past: Past, longest: int) -> Iterator[slice]:
    """Split the month ends into consecutive slices that each fit in memory.

    A slice has at most `longest` month ends, and needs no more different tables than `past.tables_at_once`.
    """
    start, needed = 0, set[tuple[int, ...]]()
    for now, assumed in enumerate(past.assumed):
        needed.add(assumed)
        if now - start == longest or len(needed) > past.tables_at_once:
            yield slice(start, now)
            start, needed = now, {assumed}
    yield slice(start, len(past.assumed))
