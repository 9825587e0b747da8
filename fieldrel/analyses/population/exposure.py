"""Hours, units in service and replacements over calendar time."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.month_table import MonthTable
from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import month_of
from fieldrel.ledger.spells import pooled


@dataclass(frozen=True)
class Exposure:
    """One value for each month from the first with service or a replacement."""

    months: Ints
    hours: Floats  # watched
    hours_in_service: Floats
    units_in_service: Floats  # on the month's last day with data
    replacements: Floats
    install_failures: Floats


def running_total(days: Floats, weights: Floats | Ints, first: int, length: int) -> Floats:
    """For each day from `first`, the sum of the weights up to and including that day."""
    index = np.clip(days - first, 0, length).astype(np.int64)
    return np.cumsum(np.bincount(index, weights, length + 1)[:length])


def hours_before_each_day(population: Population, first: int, through: int) -> Floats:
    """Cumulative watched hours at the start of each day from `first` to the day after `through`."""
    length = through + 1 - first
    spells = population.watched(population.spells)
    rate, elapsed = spells.units * population.spells.hours_per_day[spells.spell], np.arange(1, length + 1)

    def since(times: Floats) -> Floats:
        return elapsed * running_total(times, rate, first, length) - running_total(
            times, rate * (times - first), first, length
        )

    # Rounding clears what is left of the subtraction where hours per day are not whole.
    return np.append(0, np.round(since(spells.start) - since(spells.end), 4))


def first_active_day(population: Population) -> int | None:
    spells = population.spells
    active = ((spells.end > spells.start) & (spells.start <= population.through)) | spells.failed
    return min(int(spells.start[active].min()), population.through) if active.any() else None


def monthly_exposure(population: Population) -> Exposure:
    return population.snapshot.cached(_key(population), lambda: _exposures([population])[0])


def expose_together(parts: Sequence[Population]) -> None:
    """Leaves each one's `monthly_exposure` in its snapshot. They are single small parts with the same last day."""
    # The allowance for late or untraced reports is laid out part by part anyway.
    batched = [part for part in parts if not (part.gaps[0].reports or part.gaps[0].tracing)]
    for hide_time in (False, True):
        if alike := [part for part in batched if part.gaps[0].hide_time == hide_time]:
            for part, exposure in zip(alike, _exposures(alike), strict=True):
                part.snapshot.keep(_key(part), exposure, len(vars(exposure)) * exposure.months.nbytes)


def _key(population: Population) -> Hashable:
    return Exposure, population.name, population.selection


def _exposures(parts: Sequence[Population]) -> list[Exposure]:
    after = parts[0].last_month + 1
    firsts = [after if day is None else month_of(day) for day in map(first_active_day, parts)]
    months, table = np.arange(min(firsts), after), _table_with_a_layer_each(parts)
    hours, is_all_watched = table.by_month("hours", months), not any(gaps.hide_time for gaps in table.gaps)
    measures = (
        hours,
        hours if is_all_watched else table.by_month("hours_in_service", months),
        table.by_month("in_service", months).round(),
        table.by_month("replacements", months),
        table.by_month("install_failures", months),
    )
    starts = np.searchsorted(months, firsts).tolist()
    return [Exposure(months[n:], *(each[layer, n:] for each in measures)) for layer, n in enumerate(starts)]


def _table_with_a_layer_each(parts: Sequence[Population]) -> MonthTable:
    first, *others = parts
    if not others:
        return first.table(first.spells)
    spells, counted = pooled([part.spells for part in parts]), [part.counted(part.spells) for part in parts]
    table = MonthTable(spells, np.concatenate(counted), first.through, tuple(part.gaps[0] for part in parts))
    return table.split(spells.member, len(parts))
