"""A population's counts as they stood at every month end, from one pass over its spells."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.cohort_grid import grid_of
from fieldrel.analyses.exposure import days_by_month
from fieldrel.analyses.population import LIFE_LABELS, SERVICE_LABELS, Population
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import HOURS_PER_YEAR, first_days, months_of
from fieldrel.ledger.spells import Spells, changes_to, install_delays, pooled, resolved

AGES = 13  # months in service 0 to 12


@dataclass(frozen=True)
class Replay:
    """The first axis of each array is the month end. What had not happened by then is zero."""

    months: Ints
    ship_months: Ints
    joined: Floats  # by ship month and month in service
    at_risk: Floats
    failures: Floats
    hours_by_age: Floats
    hours: Floats  # by calendar month
    replacements: Floats
    allowed: Floats  # by the goal

    @property
    def age(self) -> Ints:
        return self.months[:, None] - self.ship_months


def replay(population: Population) -> Replay:
    months = np.arange(min(member.first_month for member in population.members), population.last_month + 1)
    edges = np.minimum(first_days(np.append(months, population.last_month + 1)), population.through + 1)
    ship_months = np.arange(months[0] - AGES + 1, months[-1] + 1)
    delays = np.array(
        [install_delays(population.snapshot.grouped_spells(part), months) for part in population.selection.parts]
    )
    changes = [changes_to(stored, population.last_month) for stored in population.stored_spells()]
    size, lots = len(months), len(ship_months)

    def hours_of(spells: Spells, row: Ints, rows: int) -> Floats:
        served = days_by_month(spells, spells.units * spells.hours_per_day, row, rows * size, edges)
        return served.reshape(size, rows, size)

    def so_far(hours: Floats) -> Floats:
        return np.round(hours.cumsum(axis=0), 3)

    calendar = ship_months[:, None] + np.arange(AGES) - months[0]
    cells_by_age = np.arange(lots)[:, None], np.clip(calendar, 0, size - 1)
    hours, by_age = np.zeros((size, size)), np.zeros((size, lots, AGES))
    # The delay of assumed installs has been a few different numbers over time, and hours depend on it.
    for delay in sorted({tuple(each) for each in delays.T.tolist()}, key=lambda each: each == tuple(delays[:, -1])):
        ever = pooled(
            [
                resolved(table, part.settings, population.through, part.counts_only, days)
                for table, part, days in zip(changes, population.members, delay, strict=True)
            ]
        )
        then = np.equal(delay, delays.T).all(axis=1)
        service = population.selected(ever, SERVICE_LABELS)
        known = service.known_from - months[0]
        hours[then] = so_far(hours_of(service, known, 1))[then, 0]
        lives = population.selected(ever.where(ever.ship_month >= ship_months[0]), LIFE_LABELS)
        row = (lives.known_from - months[0]) * lots + lives.ship_month - ship_months[0]
        by_age[then] = so_far(hours_of(lives, row, lots)[:, *cells_by_age])[then]

    grid = grid_of(population, lives, row, (size * lots, AGES))
    happened = (calendar <= np.arange(size)[:, None, None]) & (calendar >= 0)
    joined, at_risk, failures = (
        cells.reshape(size, lots, AGES).cumsum(axis=0) * happened
        for cells in (grid.joined, grid.at_risk, grid.failures)
    )
    by_age *= happened

    failed = population.counted(service)
    month = np.clip(months_of(service.end[failed]) - months[0], 0, size - 1)
    replacements = (
        np.bincount(known[failed] * size + month, service.units[failed], size * size).reshape(size, size).cumsum(axis=0)
    )
    hours = np.tril(hours)
    allowed = hours * (population.goal_rate or 0) / HOURS_PER_YEAR
    return Replay(months, ship_months, joined, at_risk, failures, by_age, hours, replacements.astype(float), allowed)
