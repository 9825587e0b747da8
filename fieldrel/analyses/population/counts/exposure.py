"""Hours, units in service and replacements over calendar time."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import month_of


@dataclass(frozen=True)
class Exposure:
    """Time in service and replacements, for each month from the first with either."""

    months: Ints
    hours: Floats  # watched
    hours_in_service: Floats
    units_in_service: Floats  # on the month's last day with data
    replacements: Floats
    install_failures: Floats


def running_total(days: Floats, weights: Floats | Ints, first: int, length: int) -> Floats:
    """Return for each of `length` days from `first` the sum of the `weights` that are dated on or before it."""
    index = np.clip(days - first, 0, length).astype(np.int64)
    return np.cumsum(np.bincount(index, weights, length + 1)[:length])


def hours_before_each_day(population: Population, first: int, through: int) -> Floats:
    """Return the cumulative watched hours at the start of each day from `first` to the day after `through`."""
    length = through + 1 - first
    spells = population.watched(population.spells)
    rate, elapsed = spells.units * population.spells.hours_per_day[spells.spell], np.arange(1, length + 1)

    def since(times: Floats) -> Floats:
        """Return the cumulative operating hours by the end of each day, had all units run on from these times.

        The result for the ends of their stretches in service, taken from that for the starts, is the hours really run.
        """
        return elapsed * running_total(times, rate, first, length) - running_total(
            times, rate * (times - first), first, length
        )

    # Rounding clears what is left of the subtraction where hours per day are not whole.
    return np.append(0, np.round(since(spells.start) - since(spells.end), 4))


def first_active_day(population: Population) -> int | None:
    """Return the first day on which any unit was in service or failed, or None if there is none."""
    spells = population.spells
    active = ((spells.end > spells.start) & (spells.start <= population.through)) | spells.failed
    return min(int(spells.start[active].min()), population.through) if active.any() else None


@remembered
def monthly_exposure(population: Population) -> Exposure:
    """Return the hours, units in service and replacements of each calendar month."""
    first_day, after = first_active_day(population), population.last_month + 1
    months = np.arange(after if first_day is None else month_of(first_day), after)
    table = population.table(population.spells)
    hours = table.by_month("hours", months)[0]
    hides_time = any(gaps.hide_time for gaps in table.gaps)
    return Exposure(
        months=months,
        hours=hours,
        hours_in_service=table.by_month("hours_in_service", months)[0] if hides_time else hours,
        units_in_service=table.by_month("in_service", months)[0].round(),
        replacements=table.by_month("replacements", months)[0],
        install_failures=table.by_month("install_failures", months)[0],
    )
