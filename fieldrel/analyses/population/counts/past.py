"""Everything that was ever known of a population, under what was assumed at each month end."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fieldrel.analyses.population.counts.month_table import MonthTable
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.watch import gaps_over_time
from fieldrel.arrays import Bools, Ints
from fieldrel.ledger.codes import FOREVER, NONE
from fieldrel.ledger.spells import Spells, install_delays, pooled, spells_from_rows
from fieldrel.warehouse.snapshot import StoredPart

ROWS_AT_ONCE = 100_000  # of all the tables that are held together, which bounds their memory


class MonthTables(NamedTuple):
    """The two month tables of a population: of all its spells, and of its lives up to the first failure."""

    spells: MonthTable  # for rates
    lives: MonthTable  # for cohorts


class _Versions(NamedTuple):
    """Rows of stored spells, each with the as-of months for which it holds."""

    row: Ints
    since: Ints
    until: Ints
    delay: Ints | None = None  # of an assumed install, where each has its own


class _Changes(NamedTuple):
    """Each spell with the month in which it became known, and then again with that of its successor."""

    stored: pa.Table
    row: Ints
    month: Ints
    first_ended: int
    delay: Ints | None

    @classmethod
    def of(cls, stored: pa.Table, versions: _Versions, last_month: int) -> "_Changes":
        """Build the log of changes to a part's stored spells, up to `last_month`.

        Each spell is listed for the month in which it became known, and again for the month in which a newer version
        replaced it, if one did.
        """
        known, ended = np.flatnonzero(versions.since <= last_month), np.flatnonzero(versions.until <= last_month)
        both, month = np.append(known, ended), np.append(versions.since[known], versions.until[ended])
        return cls(
            stored, versions.row[both], month, len(known), None if versions.delay is None else versions.delay[both]
        )

    def spells(self, part: StoredPart, through: int, delay_of_all: int) -> Spells:
        """Return the log of changes as `Spells`, each with the month in which the change became known.

        A spell that a newer version replaced appears again with negative units, so a sum up to any month gives what was
        known then.
        """
        delay = delay_of_all if self.delay is None else self.delay
        spells = spells_from_rows(self.stored, part.settings, through, delay, self.row)
        spells.units[self.first_ended :] *= -1
        return dataclasses.replace(spells, known_from=self.month)


class Past:
    """All that was ever known of a population, from which its tables as of any month end follow.

    Its hours depend on the gaps and the install delay that were assumed then, which have changed a few times.
    """

    def __init__(self, population: Population, months: Ints) -> None:
        """Gather each part's spells as they changed, and its gaps and install delay at each of these month ends."""
        self._population, self._changes, self._gaps = population, [], []
        snapshot, columns = population.snapshot, []
        for part, stored in zip(population.settings, population.stored_groups(), strict=True):
            gaps, which = gaps_over_time(snapshot, part, population.through, months)
            recorded = install_delays(snapshot.grouped_spells(part.part_number), months).tolist()
            delays = np.array([gaps[state].install_delay(days) for state, days in zip(which, recorded, strict=True)])
            # How many scenarios a spell is dealt depends on the number of rows, so there none may be added.
            is_dealt = any(each.hide_units or each.usage for each in gaps)
            room = 0 if is_dealt else max(len(stored), ROWS_AT_ONCE // (2 * len(population.selection.parts)))
            versions = _Versions(
                np.arange(len(stored)), *(stored[f"known_{end}"].to_numpy() for end in ("from", "until"))
            )
            if restated := _restated(versions, stored["assumed_from"].to_numpy() != NONE, months, delays, room):
                versions, delays = restated, np.zeros_like(delays)
            self._changes.append(_Changes.of(stored, versions, population.last_month))
            self._gaps.append(gaps)
            columns += [which, delays]
        # By month end: each part's gaps and, unless its rows carry their own, the delay of its assumed installs.
        self.assumed: list[tuple[int, ...]] = list(map(tuple, np.transpose(columns).tolist()))
        self.tables_at_once = max(ROWS_AT_ONCE // max(sum(len(each.row) for each in self._changes), 1), 2)

    def tables(self, assumed: tuple[int, ...]) -> MonthTables:
        """Return the two month tables, for rates and for cohorts, of every version of the spells ever known.

        `assumed` is one month end's item of `self.assumed`, and chooses each part's gaps in the records and install
        delay.
        """
        population = self._population
        gaps = tuple(states[which] for states, which in zip(self._gaps, assumed[::2], strict=True))
        pieces = [
            changes.spells(part, population.through, delay)
            for changes, part, delay in zip(self._changes, population.members, assumed[1::2], strict=True)
        ]
        with_spares = [own.with_spares(spells, population.through) for own, spells in zip(gaps, pieces, strict=True)]

        def table(of_each_part: list[Spells], *, by_spell: bool) -> MonthTable:
            """Return the month table of the parts' selected spells, marked with their gaps."""
            ever = pooled([own.marked(spells) for own, spells in zip(gaps, of_each_part, strict=True)])
            chosen = population.selected(ever, by_spell=by_spell)
            return MonthTable(chosen, population.counted(chosen), population.through, gaps)

        return MonthTables(table(with_spares, by_spell=True), table(pieces, by_spell=False).of_originals())


def _restated(versions: _Versions, is_assumed: Bools, months: Ints, delays: Ints, room: int) -> _Versions | None:
    """Add a version of each spell with an assumed install for every month in which the install delay changed.

    Each row then carries its own delay, so one table serves all month ends. Return None if that would add more than
    `room` rows.
    """
    changed, since, until = np.flatnonzero(delays[1:] != delays[:-1]) + 1, versions.since, versions.until
    edges = np.concatenate([[NONE], months[changed], [FOREVER]])
    first, last = np.searchsorted(edges[1:-1], since, side="right"), np.searchsorted(edges[1:-1], until)
    copies = np.maximum(last - first, 0) * is_assumed
    if copies.sum() > room:
        return None
    row = np.repeat(versions.row, copies)
    period = first[row] + 1 + np.arange(len(row)) - np.searchsorted(row, row)
    return _Versions(
        np.append(versions.row, row),
        np.append(since, edges[period]),
        np.append(np.where(copies > 0, edges[first + 1], until), np.minimum(edges[period + 1], until[row])),
        delays[np.append(0, changed)][np.append(first, period)],
    )
