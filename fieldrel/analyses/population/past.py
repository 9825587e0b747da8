"""Everything that was ever known of a population, under what was assumed at each month end."""

import functools
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fieldrel.analyses.population.month_table import MonthTable
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.watch import gaps_over_time
from fieldrel.arrays import Ints
from fieldrel.ledger.codes import FOREVER, NONE
from fieldrel.ledger.spells import Spells, changes_to, install_delays, pooled, resolved

ROWS_AT_ONCE = 100_000
_DELAY = "assumed_delay"


class Tables(NamedTuple):
    spells: MonthTable  # for rates
    lives: MonthTable  # for cohorts


class Past:
    """Its hours depend on what was assumed then, which has changed a few times."""

    def __init__(self, population: Population, months: Ints) -> None:
        self._population, self._changes, self._gaps = population, [], []
        snapshot, columns = population.snapshot, []
        for part, stored in zip(population.settings, population.stored_spells(), strict=True):
            gaps, which = gaps_over_time(snapshot, part, population.through, months)
            recorded = install_delays(snapshot.grouped_spells(part.part_number), months).tolist()
            delays = np.array([gaps[state].install_delay(days) for state, days in zip(which, recorded, strict=True)])
            # How many scenarios a spell is dealt depends on the number of rows, so there none may be added.
            is_dealt = any(each.hide_units or each.usage for each in gaps)
            room = 0 if is_dealt else max(len(stored), ROWS_AT_ONCE // (2 * len(population.selection.parts)))
            if (restated := _restated(stored, months, delays, room)) is not None:
                stored, delays = restated, np.zeros_like(delays)
            self._changes.append(changes_to(stored, population.last_month))
            self._gaps.append(gaps)
            columns += [which, delays]
        # By month end: each part's gaps and, unless its rows carry their own, the delay of its assumed installs.
        self.assumed: list[tuple[int, ...]] = list(map(tuple, np.transpose(columns).tolist()))
        self.tables_at_once = max(ROWS_AT_ONCE // max(sum(map(len, self._changes)), 1), 2)
        self.tables = functools.lru_cache(maxsize=self.tables_at_once)(self._tables)

    def _tables(self, assumed: tuple[int, ...]) -> Tables:
        population, pieces = self._population, []
        gaps = tuple(states[which] for states, which in zip(self._gaps, assumed[::2], strict=True))
        for changes, part, of_all in zip(self._changes, population.members, assumed[1::2], strict=True):
            delay = changes[_DELAY].to_numpy() if _DELAY in changes.schema.names else of_all
            pieces.append(resolved(changes, part.settings, population.through, part.counts_only, delay))
        with_spares = [own.with_spares(spells, population.through) for own, spells in zip(gaps, pieces, strict=True)]

        def table(of_each_part: list[Spells], *, by_spell: bool) -> MonthTable:
            ever = pooled([own.marked(spells) for own, spells in zip(gaps, of_each_part, strict=True)])
            chosen = population.selected(ever, by_spell=by_spell)
            return MonthTable(chosen, population.counted(chosen), population.through, gaps)

        return Tables(table(with_spares, by_spell=True), table(pieces, by_spell=False).of_originals())


def _restated(stored: pa.Table, months: Ints, delays: Ints, room: int) -> pa.Table | None:
    """With each row's own delay, so that one table serves for all the delays. None if that adds too many rows.

    Only an assumed install depends on the delay. Its spell is followed by a copy whenever the delay changes.
    """
    changed = np.flatnonzero(delays[1:] != delays[:-1]) + 1
    edges = np.concatenate([[NONE], months[changed], [FOREVER]])
    since, until = stored["known_from"].to_numpy(), stored["known_until"].to_numpy()
    first, last = np.searchsorted(edges[1:-1], since, side="right"), np.searchsorted(edges[1:-1], until)
    copies = np.maximum(last - first, 0) * (stored["assumed_from"].to_numpy() != NONE)
    if copies.sum() > room:
        return None
    row = np.repeat(np.arange(len(stored)), copies + 1)
    number = np.arange(len(row)) - np.searchsorted(row, row)
    period = first[row] + number
    if copies.any():
        stored = stored.take(row)
        for name, values in (
            ("known_from", np.where(number > 0, edges[period], since[row])),
            ("known_until", np.where(number < copies[row], edges[period + 1], until[row])),
        ):
            stored = stored.set_column(stored.schema.get_field_index(name), name, pa.array(values))
    return stored.append_column(_DELAY, pa.array(delays[np.append(0, changed)][period]))
