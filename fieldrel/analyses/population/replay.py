"""A population's counts as they stood at every month end."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.cohort_grid import watched_units
from fieldrel.analyses.population.month_table import Measure, MonthTable
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.watch import gaps_over_time
from fieldrel.arrays import Floats, Ints
from fieldrel.ledger.spells import Spells, changes_to, install_delays, pooled, resolved

AGES = 13  # months in service 0 to 12
CELLS_AT_ONCE = 300_000


@dataclass(frozen=True)
class Replay:
    """The first axis of each array is the month end. What had not happened by then is zero."""

    months: Ints
    ship_months: Ints
    joined: Floats  # by ship month and month in service
    watched: Floats
    at_risk: Floats
    failures: Floats
    hours_by_age: Floats
    hours: Floats  # by calendar month, from the first with records to the last of `months`
    replacements: Floats

    @property
    def age(self) -> Ints:
        return self.months[:, None] - self.ship_months


class _Past:
    """Everything that was ever known. Its hours depend on what was assumed then, which has changed a few times."""

    def __init__(self, population: Population, months: Ints) -> None:
        self._population = population
        self._changes = [changes_to(table, population.last_month) for table in population.stored_spells()]
        snapshot, self._gaps = population.snapshot, []
        columns: list[list[int]] = []
        for part in population.settings:
            gaps, which = gaps_over_time(snapshot, part, population.through, months)
            recorded = install_delays(snapshot.grouped_spells(part.part_number), months).tolist()
            self._gaps.append(gaps)
            columns += [
                which.tolist(),
                [gaps[state].install_delay(days) for state, days in zip(which, recorded, strict=True)],
            ]
        self.assumed = np.array(columns).T  # by month end: each part's gaps, and the delay of its assumed installs
        self.tables = functools.lru_cache(maxsize=2)(self._tables)

    def _tables(self, *assumed: int) -> tuple[MonthTable, MonthTable]:
        """For rates, and for cohorts."""
        population, pieces = self._population, []
        gaps = tuple(states[which] for states, which in zip(self._gaps, assumed[::2], strict=True))
        for changes, part, delay in zip(self._changes, population.members, assumed[1::2], strict=True):
            pieces.append(resolved(changes, part.settings, population.through, part.counts_only, delay))
        with_spares = [own.with_spares(spells, population.through) for own, spells in zip(gaps, pieces, strict=True)]

        def table(of_each_part: list[Spells], *, by_spell: bool) -> MonthTable:
            ever = pooled([own.marked(spells) for own, spells in zip(gaps, of_each_part, strict=True)])
            chosen = population.selected(ever, by_spell=by_spell)
            return MonthTable(chosen, population.counted(chosen), population.through, gaps)

        return table(with_spares, by_spell=True), table(pieces, by_spell=False).of_originals()


def replay(population: Population) -> Iterator[Replay]:
    """A run of month ends at a time, so that a long history needs no more memory than a short one."""
    months = np.arange(min(member.first_month for member in population.members), population.last_month + 1)
    past = _Past(population, months)
    ship_months = past.tables(*past.assumed[-1].tolist())[1].ship_months()
    ship_months = ship_months[ship_months > months[0] - AGES]
    length = max(CELLS_AT_ONCE // max(len(ship_months) * AGES, len(months)), 1)
    for run in (slice(start, start + length) for start in range(0, len(months), length)):
        ends, calendar = months[run], months[: run.stop]
        arrays = {name: np.zeros((len(ends), len(calendar))) for name in ("hours", "replacements")}
        for assumed in np.unique(past.assumed[run], axis=0):
            then = (past.assumed[run] == assumed).all(axis=1)
            for name, values in _as_known(*past.tables(*assumed.tolist()), ends[then], calendar, ship_months).items():
                arrays.setdefault(name, np.zeros((len(ends), *values.shape[1:])))[then] = values
        yield Replay(ends, ship_months, **arrays)


def _as_known(
    spells: MonthTable, lives: MonthTable, ends: Ints, calendar: Ints, ship_months: Ints
) -> dict[str, Floats]:
    spells, lives = spells.as_known_in(ends), lives.as_known_in(ends)
    cell_months = ship_months[:, None] + np.arange(AGES)
    had_happened = (cell_months >= calendar[0]) & (cell_months <= ends[:, None, None])

    def by_age(measure: Measure) -> Floats:
        return lives.by_age(measure, ship_months, AGES) * had_happened

    watched, failures = lives.watched_share(ship_months, AGES), by_age("first_failures")
    return {
        "joined": by_age("joined"),
        "watched": watched,
        "at_risk": watched_units(by_age("unfailed"), watched, failures),
        "failures": failures,
        "hours_by_age": by_age("hours"),
        "hours": spells.by_month("hours", calendar) * (calendar <= ends[:, None]),
        "replacements": spells.by_month("replacements", calendar) * (calendar <= ends[:, None]),
    }
