"""A part's records laid out for the search for problems, with the names and months behind their codes."""

from dataclasses import dataclass

import numpy as np

from fieldrel.analyses.population.counts.cohort_grid import is_untraceable
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.problems.census import units_and_failures
from fieldrel.analyses.problems.scope import ProblemScope, Segment
from fieldrel.arrays import Floats, Ints
from fieldrel.stats.surveillance.search.places import UNKNOWN, Place, SearchField, UnitExposure

MONTHS = 60  # the latest so many calendar months are searched
LOTS = 120  # the latest so many ship months are told apart, and older ones are taken as one


@dataclass(frozen=True)
class SearchInput:
    """A part's cells and failures as the search takes them, with what turns its codes back into names."""

    field: SearchField
    first_month: int  # of the field's months
    ship_months: Ints  # of its lots
    oldest: int  # the first ship month of all
    reasons: list[str]
    values: dict[str, list[str]]
    working: Floats | Ints  # of each group, the units that are in service or still to be installed
    cost: Floats  # of each row of failures, for one of them; NaN where it is not recorded
    has_ages: bool = True

    def segment(self, place: Place) -> Segment:
        """Decode the segment that the search found into dimensions and their values, such as plant and Penang."""
        return tuple((name, tuple(self.values[name][code] for code in codes)) for name, codes in place.segment)

    def scope(self, place: Place) -> ProblemScope:
        """Convert the search's coded units or months into a `ProblemScope`, with real months and names of values."""
        goes_on = place.lots is None or place.lots[1] == self.field.lots - 1
        return ProblemScope(
            place.shape,
            *self.span(place),
            self.segment(place),
            has_open_start=bool(place.segment) and place.lots is None,
            has_open_end=bool(place.segment) and goes_on,
        )

    def span(self, place: Place) -> tuple[int, int]:
        """Return the first and last calendar month of an event, or the first and last ship month of a set of units."""
        if place.months:
            return self.first_month + place.months[0], self.first_month + place.months[1]
        lots = self.field.units.lot[self.field.units.holds(place)]
        first = int(self.ship_months[lots.min()]) if lots.min() else self.oldest
        return first, int(self.ship_months[lots.max()])

    def lots_of(self, ship_months: Ints) -> Ints:
        """Return each ship month's index among the searched lots. One outside their range gets the nearest lot's."""
        return np.clip(ship_months - self.ship_months[0], 0, len(self.ship_months) - 1)

    def units(self, place: Place) -> Floats:
        """Count by ship month the units that a problem touches and that are in service or awaiting installation.

        A calendar event has touched no unit that was shipped after it.
        """
        field, holds = self.field, self.field.units.holds(place)
        units = np.bincount(field.units.lot[holds], self.working[holds], field.lots)
        return np.asarray(units * (self.ship_months <= self.span(place)[1]))


def search_input(population: Population, *, with_segments: bool) -> SearchInput | None:
    """Arrange a part's time in service and failures by lot and month, as input to the search for problems.

    Only the latest `MONTHS` months are taken. With `with_segments`, units also carry their plant, revision and so on.
    Return None if the part has no time in service.
    """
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

    names = _segment_columns(population) if with_segments else []
    units, failures = units_and_failures(population, names, first_lot, max(int(ship_months[row].max()), first_lot))
    failed_in = failures.month - first
    cell = cells[np.searchsorted(ship_months, failures.ship_month), np.maximum(failed_in, 0)]
    is_searched = (failed_in >= 0) & (cell != UNKNOWN)
    field = SearchField(
        lot=np.maximum(ship_months[row] - first_lot, 0),
        month=month - first,
        age=age,
        time=days[row, age],
        month_of_year=np.arange(first, last + 1) % 12,
        cell=cell[is_searched],
        count=failures.units[is_searched],
        reason=failures.reason[is_searched],
        failure_codes={name: codes[is_searched] for name, codes in failures.codes.items()},
        units=units.searched,
    )
    cost = failures.cost[is_searched]
    lots = first_lot + np.arange(field.lots)
    return SearchInput(field, first, lots, int(ship_months[0]), failures.reasons, units.values, units.working, cost)


def _segment_columns(population: Population) -> list[str]:
    """Return the columns that describe units and have more than one value."""
    return [
        name
        for name in population.dimensions
        if len(population.values(name)) > 1 and not population.describes_failures(name)
    ]


def _of_totals(population: Population) -> SearchInput:
    """Build the input to the search for problems from monthly totals, for a part with no ship dates.

    All its units form one lot of unknown age, so only calendar months can stand out.
    """
    exposure = monthly_exposure(population)
    months, hours, failures = exposure.months[-MONTHS:], exposure.hours[-MONTHS:], exposure.replacements[-MONTHS:]
    index, none = np.arange(len(months)), np.zeros(len(months), dtype=np.int64)
    field = SearchField(
        none,
        index,
        none,
        hours,
        months % 12,
        index,
        failures,
        none + UNKNOWN,
        {},
        UnitExposure(none[:1], np.ones(1), {}),
    )
    first, working = int(months[0]), exposure.units_in_service[-1:]
    return SearchInput(field, first, months[:1], first, [], {}, working, np.full(len(months), np.nan), has_ages=False)
