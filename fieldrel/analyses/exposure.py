"""Hours, units in service and replacements over calendar time."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population import Population, remembered
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import first_days, month_of, months_of
from fieldrel.ledger.codes import Outcome
from fieldrel.ledger.spells import Spells


@dataclass(frozen=True)
class Exposure:
    """One value for each month from the first with service or a replacement."""

    months: Ints
    hours: Floats
    units_in_service: Floats  # on the month's last day with data
    replacements: Floats
    install_failures: Floats


def running_total(days: Floats, weights: Floats | Ints, first: int, length: int) -> Floats:
    """For each day from `first`, the sum of the weights up to and including that day."""
    index = np.clip(days - first, 0, length).astype(np.int64)
    return np.cumsum(np.bincount(index, weights, length + 1)[:length])


def hours_before_each_day(spells: Spells, first: int, through: int) -> Floats:
    """Cumulative hours at the start of each day from `first` to the day after `through`."""
    length = through + 1 - first
    rate, elapsed = spells.units * spells.hours_per_day, np.arange(1, length + 1)

    def since(times: Floats) -> Floats:
        return elapsed * running_total(times, rate, first, length) - running_total(
            times, rate * (times - first), first, length
        )

    # Rounding clears what is left of the subtraction where hours per day are not whole.
    return np.append(0, np.round(since(spells.start) - since(spells.end), 4))


def days_by_month(spells: Spells, weights: Floats | Ints, row: Ints, rows: int, edges: Ints) -> Floats:
    """For each row, its spells' weighted days between each edge and the next. Edges are the months' first days."""
    width, first_month = len(edges) - 1, month_of(edges[0])

    def tallied(times: Floats) -> Floats:
        """By row and month, the weights that start or end in it, and their days from then to its end."""
        times = np.clip(times, edges[0], edges[-1])
        month = np.minimum(months_of(times) - first_month, width - 1)
        left = weights * (edges[month + 1] - times)
        return np.array([np.bincount(row * width + month, each, rows * width) for each in (weights, left)])

    if not width:
        return np.zeros((rows, 0))
    entered, days_within = (tallied(spells.start) - tallied(spells.end)).reshape(2, rows, width)
    return days_within + (entered.cumsum(axis=1) - entered) * np.diff(edges)


def first_active_day(population: Population) -> int | None:
    spells = population.service
    active = ((spells.end > spells.start) & (spells.start <= population.through)) | spells.failed
    return min(int(spells.start[active].min()), population.through) if active.any() else None


@remembered
def monthly_exposure(population: Population) -> Exposure:
    spells, first_day = population.service, first_active_day(population)
    if first_day is None:
        return Exposure(np.zeros(0, dtype=np.int64), *np.zeros((4, 0)))
    months = np.arange(month_of(first_day), population.last_month + 1)
    first = int(first_days(months[0]))
    length = population.through + 1 - first
    edges = np.append(first_days(months) - first, length)

    def by_month_end(days: Floats, weights: Ints) -> Floats:
        return running_total(days, weights, first, length)[edges[1:] - 1]

    def per_month(weights: Ints) -> Floats:
        # A count returned in mid-month can fall after a data-through date early in that month.
        return np.diff(by_month_end(np.minimum(spells.end, population.through), weights), prepend=0)

    failures = spells.units * population.counted(spells)
    return Exposure(
        months=months,
        hours=np.round(np.diff(hours_before_each_day(spells, first, population.through)[edges]), 3),
        units_in_service=by_month_end(spells.start, spells.units) - by_month_end(spells.end, spells.units),
        replacements=per_month(failures),
        install_failures=per_month(failures * (spells.outcome > Outcome.FAIL)),
    )
