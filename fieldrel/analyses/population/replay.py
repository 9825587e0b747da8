"""A population's counts as they stood at every month end."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fieldrel.analyses.population.month_table import Measure, MonthTable
from fieldrel.analyses.population.population import LIFE_LABELS, SPELL_LABELS, Population
from fieldrel.arrays import Floats, Ints
from fieldrel.ledger.spells import changes_to, install_delays, pooled, resolved

AGES = 13  # months in service 0 to 12
CELLS_AT_ONCE = 300_000


@dataclass(frozen=True)
class Replay:
    """The first axis of each array is the month end. What had not happened by then is zero."""

    months: Ints
    ship_months: Ints
    joined: Floats  # by ship month and month in service
    at_risk: Floats
    failures: Floats
    hours_by_age: Floats
    hours: Floats  # by calendar month, from the first with records to the last of `months`
    replacements: Floats

    @property
    def age(self) -> Ints:
        return self.months[:, None] - self.ship_months


@dataclass(frozen=True)
class _Tables:
    """Everything that was ever known, for one delay of assumed installs."""

    spells: MonthTable
    lives: MonthTable

    @classmethod
    def of(cls, population: Population, changes: list[pa.Table], delays: Ints) -> "_Tables":
        ever = pooled(
            [
                resolved(table, part.settings, population.through, part.counts_only, days)
                for table, part, days in zip(changes, population.members, delays.tolist(), strict=True)
            ]
        )
        return cls(*(MonthTable.of(population, population.selected(ever, by)) for by in (SPELL_LABELS, LIFE_LABELS)))


def replay(population: Population) -> Iterator[Replay]:
    """A run of month ends at a time, so that a long history needs no more memory than a short one."""
    months = np.arange(min(member.first_month for member in population.members), population.last_month + 1)
    stored = map(population.snapshot.grouped_spells, population.selection.parts)
    delays = np.array([install_delays(groups, months) for groups in stored]).T  # by month end and part
    changes = [changes_to(table, population.last_month) for table in population.stored_spells()]
    latest = _Tables.of(population, changes, delays[-1])
    ship_months = latest.lives.ship_months()
    ship_months = ship_months[ship_months > months[0] - AGES]

    def by_month(tables: _Tables, measure: Measure, ends: Ints, calendar: Ints) -> Floats:
        return tables.spells.as_known_in(ends).by_month(measure, calendar) * (calendar <= ends[:, None])

    def by_age(tables: _Tables, measure: Measure, ends: Ints) -> Floats:
        calendar = ship_months[:, None] + np.arange(AGES)
        had_happened = (calendar >= months[0]) & (calendar <= ends[:, None, None])
        return tables.lives.as_known_in(ends).by_age(measure, ship_months, AGES) * had_happened

    length = max(CELLS_AT_ONCE // max(len(ship_months) * AGES, len(months)), 1)
    for run in (slice(start, start + length) for start in range(0, len(months), length)):
        ends, calendar = months[run], months[: run.stop]
        hours, hours_by_age = np.zeros((len(ends), len(calendar))), np.zeros((len(ends), len(ship_months), AGES))
        # The delay of assumed installs has been a few different numbers over time, and hours depend on it.
        for delay in np.unique(delays[run], axis=0):
            then = (delays[run] == delay).all(axis=1)
            tables = latest if (delay == delays[-1]).all() else _Tables.of(population, changes, delay)
            hours[then] = by_month(tables, "hours", ends[then], calendar)
            hours_by_age[then] = by_age(tables, "hours", ends[then])
        yield Replay(
            months=ends,
            ship_months=ship_months,
            joined=by_age(latest, "joined", ends),
            at_risk=by_age(latest, "at_risk", ends),
            failures=by_age(latest, "first_failures", ends),
            hours_by_age=hours_by_age,
            hours=hours,
            replacements=by_month(latest, "replacements", ends, calendar),
        )
