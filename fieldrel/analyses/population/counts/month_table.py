"""The one table under the analyses: time at risk and failures, by ship month and calendar month.

Rates, cohorts, control charts, alerts and backtests all read it. It is kept as the changes that each spell makes to
it, with the month in which they became known, and only the cells that a reader asks for are ever laid out.

Time and units at risk are what was watched: only as much as was really run, and as a failure would be on record by now.
"""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fieldrel.analyses.population.watching.gaps import Gaps
from fieldrel.analyses.population.watching.scenarios import Scenarios, Stretches, as_recorded, of_each_part
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import first_days, month_of, months_of
from fieldrel.ledger.codes import Finding, Outcome
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio

Measure = Literal[
    "hours",  # of operation, watched
    "days",  # in service, watched, summed over units
    "recorded_days",  # the same as the records have them, with no allowance for their gaps
    "hours_in_service",  # watched or not
    "in_service",  # units, on the month's last day with data
    "replacements",
    "install_failures",
    "shipped",
    "joined",  # shipped, less the units with prior hours that are not yet installed
    "unfailed",  # of those, the ones that on record could have a first failure
    "first_failures",
]
_WATCHED = ("hours", "days")
_TIMES = (*_WATCHED, "recorded_days", "hours_in_service")


class _Change(NamedTuple):
    """What some spells add to a measure: in one month or, if it is lasting, from that month on."""

    spells: Ints
    month: Ints
    amount: Floats | Ints
    lasting: bool
    missed: Floats | None = None  # of time, whose amount is for each day: what its first month has less


@dataclass(frozen=True)
class MonthTable:
    """Time at risk, units and failures by ship month and calendar month, laid out as they are asked for.

    Every view has a first axis of layers: one for the whole, or one for each group of spells or each month end.
    """

    spells: Spells
    counted: Bools  # the spells whose failure counts
    through: int
    gaps: tuple[Gaps, ...]  # of each member of the pool
    group: Ints | None = None  # of each spell, where the layers are groups
    groups: int = 1
    month_ends: Ints | None = None  # where the layers are those

    def split(self, group: Ints, groups: int) -> "MonthTable":
        """Return a copy of the table whose counts come out separately for each group of spells.

        `group` has each spell's group number, and `groups` is how many there are. Each group is a layer on the first
        axis.
        """
        return dataclasses.replace(self, group=group, groups=groups)

    def of_originals(self) -> "MonthTable":
        """Return a copy of the table that takes failed units to be gone, where they are really swapped for spares.

        Cohorts and life fits follow only the units first shipped, so a spare does not count in them.
        """
        return dataclasses.replace(self, gaps=tuple(each.of_originals() for each in self.gaps))

    def as_known_in(self, months: Ints) -> "MonthTable":
        """Return a copy of the table whose counts come out as they were known at the end of each of these months.

        The months must rise, and each is a layer on the first axis. The spells must be those of a `Past`.
        """
        table = dataclasses.replace(self, month_ends=months)
        vars(table)["_scenarios"] = self._scenarios
        return table

    @property
    def layers(self) -> int:
        """Return the length of the first axis of the table's arrays: the number of groups or month ends, or else 1."""
        return self.groups if self.month_ends is None else len(self.month_ends)

    @functools.cached_property
    def _layer(self) -> Ints:
        """Return each spell's index on the first axis: its group, or the first month end at which it was known."""
        if self.month_ends is not None:
            return np.searchsorted(self.month_ends, self.spells.known_from)
        return np.zeros(len(self.spells), dtype=np.int64) if self.group is None else self.group

    @functools.cached_property
    def _scenarios(self) -> dict[str, Stretches]:
        """Return the cache, at first empty, of the stretches of running time and of watched time.

        Tables of the same spells share it.
        """
        return {}

    def stretches(self, kind: Literal["running", "watched"]) -> Stretches:
        """Return the stretches of time in which the units were running, or were watched.

        Late reports are not allowed for here, since that is done month by month.
        """
        if not any(each.hide_time for each in self.gaps):
            return as_recorded(self.spells)
        if kind not in self._scenarios:
            self._scenarios[kind] = of_each_part(
                self.spells, self.gaps, lambda spells, gaps: getattr(Scenarios(spells, gaps, self.through), kind)()
            )
        return self._scenarios[kind]

    def ship_months(self) -> Ints:
        """Return the ship months that have any units, in order."""
        months = self.spells.ship_month[self.spells.in_cohort]
        first = months.min(initial=month_of(self.through))
        return first + np.flatnonzero(np.bincount(months - first))

    def by_month(self, measure: Measure, months: Ints) -> Floats:
        """Sum a measure, such as hours or replacements, over all units for each of these consecutive months.

        The result has a row for each of the table's layers: its groups of units or its month ends.
        """
        row = np.zeros(len(self.spells), dtype=np.int64)
        return self._view(measure, row, months[None, :])[:, 0]

    def by_age(self, measure: Measure, ship_months: Ints, ages: int) -> Floats:
        """Return a measure, such as days in service or failures, by layer, ship month and month in service.

        A layer is a group of units or a month end. `ship_months` must rise. Cells beyond the data are zero. A return
        with no ship date is in no cell, so a cell's watched time is cut to the share of its returns that would have
        one.
        """
        rows = self._rows(ship_months)
        if measure == "replacements":
            rows = np.where(self.spells.is_untraced, -1, rows)
        return self._view(measure, rows, ship_months[:, None] + np.arange(ages), ship_months=ship_months)

    def watched_share(self, ship_months: Ints, ages: int) -> Floats:
        """Return the share of units whose failure would be on record, by layer, ship month and month in service."""
        if not any(each.hide_time for each in self.gaps):
            return np.ones((self.layers, len(ship_months), ages))
        months = ship_months[:, None] + np.arange(ages)
        # Units that all await their install have no time to take a share of.
        is_logged = months >= month_of(max(each.log_starts or self.through - 100_000 for each in self.gaps))
        waiting = self._reported(self.gaps[0], months) * is_logged
        if tracing := self.gaps[0].tracing:
            waiting = waiting * tracing.share(ship_months, months)
        days, recorded = (self.by_age(measure, ship_months, ages) for measure in ("days", "recorded_days"))
        return np.where(recorded > 0, ratio(days, recorded, 0.0), waiting)

    def days_by(self, group: Ints, groups: int, months: Ints) -> Floats:
        """Sum the unit-days in which a failure would be on record, by group and calendar month.

        `group` has a group number for each stretch of time in `stretches("watched")`, not for each spell.
        """
        stretches = self.stretches("watched")
        row = np.zeros(len(self.spells), dtype=np.int64)
        return dataclasses.replace(self, groups=groups)._view("days", row, months[None, :], (stretches, group))[:, 0]

    def first_failures_by_age(self, ship_months: Ints, ages: int) -> Floats:
        """Return the first failures by layer and month in service, summed over these ship months."""
        (change,) = self._changes("first_failures")
        age = np.maximum(change.month - self.spells.ship_month[change.spells], 0)
        wanted = self._rows(ship_months)[change.spells] >= 0
        cell = self._layer[change.spells] * ages + age
        return np.bincount(cell[wanted], change.amount[wanted], self.layers * ages).reshape(-1, ages).astype(float)

    def _rows(self, ship_months: Ints) -> Ints:
        """Return the position of each spell's ship month among `ship_months`, or -1 if it is not there."""
        before = ship_months.min(initial=month_of(self.through)) - 1
        places = np.full(ship_months.max(initial=before) - before + 2, -1)
        places[ship_months - before] = np.arange(len(ship_months))
        return places[np.clip(self.spells.ship_month - before, 0, len(places) - 1)]

    def _view(
        self,
        measure: Measure,
        row: Ints,
        months: Ints,
        grouped: tuple[Stretches, Ints] | None = None,
        ship_months: Ints | None = None,
    ) -> Floats:
        """Compute a measure, such as hours or failures, as an array by layer, row and month.

        Watched time is reduced for failures that are not yet reported, and for returns with no ship date. `months` has
        the calendar month of each cell of a layer, and `row` has the row of each spell, or -1 to leave it out.
        """
        changes = self._changes(measure) if grouped is None else self._time(grouped[0])
        if not (months.size and any(len(change.spells) for change in changes)):
            return np.zeros((self.layers, *months.shape))
        layers = [self._layer[change.spells] if grouped is None else grouped[1] for change in changes]
        if measure not in _WATCHED or not any(each.reports or each.tracing for each in self.gaps):
            cells = self._cells(changes, layers, row, months, is_time=measure in _TIMES)
        else:
            cells = np.zeros((self.layers, *months.shape))
            for member, gaps in enumerate(self.gaps):
                own = np.where(self.spells.member == member, row, -1)
                traced = 1 if gaps.tracing is None or ship_months is None else gaps.tracing.share(ship_months, months)
                cells += self._cells(changes, layers, own, months, is_time=True) * self._reported(gaps, months) * traced
        # Rounding clears what is left of the subtractions where the amounts are not whole.
        return np.round(cells, 3) + 0.0

    def _reported(self, gaps: Gaps, months: Ints) -> Floats:
        """Return the share of the failures in each of these months that has been reported, given the report delay.

        The first axis has the share as of each of the table's month ends, or else only as of its last day.
        """
        if gaps.reports is None:
            return np.ones((1, *months.shape))
        ends = [self.through] if self.month_ends is None else (self._edges(self.month_ends + 1) - 1).tolist()
        return np.array([gaps.reports.weights(months, day, gaps.warranty) for day in ends])

    def _cells(self, changes: list[_Change], layers: list[Ints], row: Ints, months: Ints, *, is_time: bool) -> Floats:
        """Add up what the spells add to a measure or take from it, into an array by layer, row and calendar month.

        A lasting change counts in every month from its own on. With `is_time` it is an amount a day, and is multiplied
        by the days of each month.
        """
        (rows, width), size = months.shape, self.layers * months.size
        lasting, once = np.zeros(size), np.zeros(size)
        for change, layer in zip(changes, layers, strict=True):
            own_row = row[change.spells]
            column = change.month - months[:, 0][own_row]
            inside = (own_row >= 0) & (layer < self.layers) & (column < width)
            cell = np.where(inside, (layer * rows + own_row) * width + np.maximum(column, 0), size)
            total = lasting if change.lasting else once
            total += np.bincount(cell, change.amount, size + 1)[:size]
            if change.missed is not None:  # an earlier count falls in the first column, but not earlier time
                once += np.bincount(cell, change.missed * (column >= 0), size + 1)[:size]
        cells = lasting.reshape(-1, rows, width).cumsum(axis=-1)
        if is_time:
            cells *= self._lengths(months)
        cells += once.reshape(cells.shape)
        cells *= months <= month_of(self.through)
        return cells if self.month_ends is None else cells.cumsum(axis=0)

    def _edges(self, months: Ints) -> Ints:
        """Return the first day of each month, or the day after the data if that is earlier."""
        first = months.min(initial=month_of(self.through))
        span = first_days(np.arange(first, months.max(initial=first) + 1))
        return np.minimum(span, self.through + 1)[months - first]

    def _lengths(self, months: Ints) -> Ints:
        """Return the number of days of each month that the data covers."""
        first = months[:, 0].min()
        return np.diff(self._edges(np.arange(first, months[:, -1].max() + 2)))[months - first]

    def _changes(self, measure: Measure) -> list[_Change]:
        """Return what each spell adds to a measure or takes from it, and in which month."""
        spells = self.spells
        match measure:
            case "hours":
                return self._time(self.stretches("watched"), spells.hours_per_day)
            case "days":
                return self._time(self.stretches("watched"))
            case "recorded_days":
                return self._time(as_recorded(spells))
            case "hours_in_service":
                return self._time(self.stretches("running"), spells.hours_per_day)
            case "in_service":
                running = self.stretches("running")
                return [
                    _Change(running.spell, self._months(days), sign * running.units * (days < self.through + 1), True)
                    for days, sign in ((running.start, 1), (running.end, -1))
                ]
            case "replacements":
                return [self._failures(self.counted)]
            case "install_failures":
                return [self._failures(self.counted & (spells.outcome > Outcome.FAIL))]
            case "first_failures":
                return [self._failures(self.counted & spells.intact & ~spells.is_untraced)]
            case "shipped":
                return [self._units(spells.first, spells.ship_month)]
            case "joined":
                return [self._joining()]
            case "unfailed":
                # Such a return may be any unit's second, so it does not tell that one unit fewer is at risk.
                is_repaired = np.array([each.after_failure == "repaired" for each in self.gaps])[spells.member]
                stays = is_repaired & spells.found(Finding.NO_SERIAL_NUMBER)
                failed = self._dated(spells.end, spells.failed & spells.intact & ~stays)
                return [self._joining(), _negated(failed._replace(month=failed.month + 1)), *self._absences()]

    def _time(self, stretches: Stretches, hours_per_day: Floats | None = None) -> list[_Change]:
        """Return the monthly increments that add up to the time in service of these stretches of time.

        The time is in unit-days or, with `hours_per_day`, in hours. A stretch's start adds whole months from its own
        on, less the days before it. Its end takes the same away.
        """
        per_day = stretches.units if hours_per_day is None else stretches.units * hours_per_day[stretches.spell]
        changes = []
        for days, amount in ((stretches.start, per_day), (stretches.end, -per_day)):
            days = np.minimum(days, self.through + 1)
            month = months_of(days)
            missed = amount * (self._edges(month) - days)
            changes.append(_Change(stretches.spell, month, amount, True, missed))
        return changes

    def _failures(self, among: Bools) -> _Change:
        """Return the increments that count the failure of each spell marked in `among` once, in its own month."""
        # A count returned in mid-month can fall after a data-through date early in that month.
        return self._dated(np.minimum(self.spells.end, self.through), among)._replace(lasting=False)

    def _joining(self) -> _Change:
        """Return the changes that add units to their cohort: at shipment, or at install if they had run before."""
        spells = self.spells
        return self._units(spells.first, np.where(spells.entry_age > 0, self._months(spells.start), spells.ship_month))

    def _absences(self) -> list[_Change]:
        """Return the changes that take deinstalled units out of their cohort until they are installed again.

        A unit is out for whole months, from the first that starts on or after its deinstall.
        """
        spells = self.spells
        out_from, back_in = self._months(spells.end - 1) + 1, self._months(spells.resumes)
        is_out = spells.intact & np.isin(spells.outcome, (Outcome.REMOVED, Outcome.RESHIPPED)) & (back_in > out_from)
        return [_negated(self._units(is_out, out_from)), self._units(is_out, back_in)]

    def _dated(self, days: Floats, among: Bools) -> _Change:
        """Return the increments that add the units of the spells marked in `among` to a running count.

        Each spell's units count from the month of its day in `days` on.
        """
        chosen = np.flatnonzero(among)
        return _Change(chosen, self._months(days[chosen]), self.spells.units[chosen], True)

    def _units(self, among: Bools, month: Ints) -> _Change:
        """Return the increments that add the units of the spells marked in `among` to a running count.

        Each spell's units count from its month in `month` on.
        """
        chosen = np.flatnonzero(among)
        return _Change(chosen, month[chosen], self.spells.units[chosen], True)

    def _months(self, days: Floats | Ints) -> Ints:
        """Return the month of each day. A day long after the data, such as "never", gives a month just after it."""
        return months_of(np.minimum(days, self.through + 62))


def _negated(change: _Change) -> _Change:
    """Return a change that takes away what this one adds."""
    return change._replace(amount=-change.amount)
