"""A part's records as the field that is searched, with the names behind its numbers."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.cohort_grid import is_untraceable
from fieldrel.analyses.population.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import months_of
from fieldrel.dimensions import GROUPED, dimension_named
from fieldrel.ledger.codes import Outcome
from fieldrel.ledger.spells import NOT_RECORDED, Spells
from fieldrel.stats.arguments import ratio
from fieldrel.stats.search.places import UNKNOWN, Field, Place

MONTHS, LOTS = 60, 120  # the latest so many are searched. Older ship months are taken as one.


@dataclass(frozen=True)
class Survey:
    field: Field
    first_month: int  # of the field's months
    ship_months: Ints  # of its lots
    oldest: int  # the first ship month of all
    reasons: list[str]
    values: dict[str, list[str]]
    working: Floats  # of each group, the units that are in service or still to be installed
    cost: Floats  # of each row of failures, for one of them; NaN where it is not recorded
    has_ages: bool = True

    def segment(self, place: Place) -> tuple[tuple[str, str], ...]:
        return tuple((name, self.values[name][code]) for name, code in place.segment)

    def span(self, place: Place) -> tuple[int, int]:
        """Its calendar months, or else the ship months of its units."""
        if place.months:
            return self.first_month + place.months[0], self.first_month + place.months[1]
        lots = self.field.unit_lot[place.holds(self.field.unit_lot, self.field.unit_codes)]
        return int(self.ship_months[lots.min()]) if lots.min() else self.oldest, int(self.ship_months[lots.max()])

    def units(self, place: Place) -> Floats:
        """By lot. A calendar event has touched none that were shipped after it."""
        field = self.field
        units = np.bincount(field.unit_lot, self.working * place.holds(field.unit_lot, field.unit_codes), field.lots)
        return np.asarray(units * (self.ship_months <= self.span(place)[1]))


def survey(population: Population) -> Survey | None:
    """None where there is no time in service."""
    exposure = monthly_exposure(population)
    if not exposure.hours.any():
        return None
    if is_untraceable(population) or not len(population.lives):
        return _of_totals(population)
    table = population.life_table(population.lives)
    ship_months, last = table.ship_months(), population.last_month
    days = table.by_age("days", ship_months, last - int(ship_months[0]) + 1)[0]
    row, age = np.nonzero((days > 0) & (ship_months[:, None] + np.arange(days.shape[1]) > last - MONTHS))
    if not len(row):
        return None
    month, first_lot = ship_months[row] + age, max(int(ship_months[0]), int(ship_months[-1]) - LOTS + 1)
    first = int(month.min())
    cells = np.full((len(ship_months), last - first + 1), UNKNOWN)
    cells[row, month - first] = np.arange(len(row))

    names = [
        name
        for name in population.dimensions
        if population.values(name)[1:] and not population.describes_failures(name)
    ]
    spells = population.lives if population.counts_only or set(names) <= set(GROUPED) else population.unit_spells()
    spells = spells.where(spells.in_cohort)
    coded = {name: _coded(spells, dimension_named(name).of_life) for name in names}
    failed = np.flatnonzero(population.counted(spells) & ~spells.is_untraced)
    failed_in = months_of(np.minimum(spells.end[failed], population.through)) - first
    cell = cells[np.searchsorted(ship_months, spells.ship_month[failed]), np.maximum(failed_in, 0)]
    failed, cell = (each[(failed_in >= 0) & (cell != UNKNOWN)] for each in (failed, cell))
    reason, reasons = _coded(spells.taken(failed), "reason")
    until = np.minimum(np.minimum(spells.end, spells.watched_until), population.through + 1)
    field = Field(
        lot=np.maximum(ship_months[row] - first_lot, 0),
        month=month - first,
        age=age,
        time=days[row, age],
        month_of_year=np.arange(first, last + 1) % 12,
        cell=cell,
        count=spells.units[failed].astype(float),
        reason=reason,
        failure_codes={name: codes[failed] for name, (codes, _) in coded.items()},
        unit_lot=np.clip(spells.ship_month - first_lot, 0, max(int(ship_months[row].max()) - first_lot, 0)),
        # A day at least, since a unit that fails at installation was tried too.
        unit_time=spells.units * np.maximum(until - np.maximum(spells.start, spells.watched_from), spells.failed),
        unit_codes={name: codes for name, (codes, _) in coded.items()},
    )
    values, working = (
        {name: each for name, (_, each) in coded.items()},
        spells.units * (spells.outcome <= Outcome.UNUSED),
    )
    cost = ratio(*(spells.numbers(name)[failed] for name in ("cost", "costed")))
    if (of_the_part := population.setting("replacement_cost")) is not None:
        cost = np.nan_to_num(cost, nan=of_the_part)
    lots = first_lot + np.arange(field.lots)
    return Survey(field, first, lots, int(ship_months[0]), reasons, values, working.astype(float), cost)


def _coded(spells: Spells, label: str) -> tuple[Ints, list[str]]:
    codes, values = spells.coded(label)
    return (np.where(codes == values.index(NOT_RECORDED), UNKNOWN, codes) if NOT_RECORDED in values else codes), values


def _of_totals(population: Population) -> Survey:
    """One lot of no known age, in which only calendar months can stand out."""
    exposure = monthly_exposure(population)
    months, hours, failures = exposure.months[-MONTHS:], exposure.hours[-MONTHS:], exposure.replacements[-MONTHS:]
    index, none = np.arange(len(months)), np.zeros(len(months), dtype=np.int64)
    field = Field(none, index, none, hours, months % 12, index, failures, none + UNKNOWN, {}, none[:1], np.ones(1), {})
    first, working = int(months[0]), exposure.units_in_service[-1:]
    return Survey(field, first, months[:1], first, [], {}, working, np.full(len(months), np.nan), has_ages=False)
