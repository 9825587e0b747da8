"""Spells as they were known at the end of one month, with assumed installs given their day."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import first_days, month_of, months_of
from fieldrel.ledger.codes import FOREVER, NONE, Finding, Outcome
from fieldrel.ledger.columns import GROUPED_SPELLS, SERVICE_SUMS
from fieldrel.own_columns import column_or_blank, concatenated
from fieldrel.records import Part

NOT_RECORDED = "(not recorded)"
_FAIL, _UNUSED = Outcome.FAIL.value, Outcome.UNUSED.value  # numpy takes much longer over an enum
_NEVER_WATCHED = (Finding.SHIP_MONTH_NOT_COUNTED | Finding.NOT_IN_BILL).value
_NUMBERS = (*SERVICE_SUMS, "ship_day", "no_defect", "usage", "usage_day")
# The stored columns without which there are no `Spells`.
REQUIRED_COLUMNS = [each.name for each in GROUPED_SPELLS if each.type != pa.string() and each.name not in SERVICE_SUMS]


@dataclass(frozen=True)
class Spells:
    """Stretches of time in service, as parallel arrays. Each row stands for `units` identical spells.

    Times are in days.
    """

    units: Ints
    ship_month: Ints  # NONE for a unit with neither shipment nor install
    ship_day: Floats  # the mean over the row's units
    install_month: Ints
    build_month: Ints
    start: Floats
    end: Floats  # an open spell ends on the day after the as-of day
    resumes: Ints  # after a deinstall, the day on which the life's next spell starts
    entry_age: Floats  # the age at which the life was first observed, from its prior hours
    start_age: Floats
    hours_per_day: Floats
    outcome: Ints
    first: Bools  # the spell is the first of its life
    intact: Bools  # the life had not failed before the spell
    waiting: Bools  # the spell starts with an assumed install of a new unit
    dated_install: Bools  # the spell starts with the unit's first install, after a recorded shipment
    findings: Ints
    report_delay: Ints
    known_from: Ints
    member: Ints  # the position of the spell's part among the pooled parts
    # The days between which a failure would reach the records.
    watched_from: Floats
    watched_until: Floats
    # The columns that few analyses need, such as plant, reason and downtime, stay as stored until they are asked for.
    stored: pa.Table
    row: Ints  # each spell's position in `stored`

    def label(self, name: str) -> pa.ChunkedArray:
        """Return each spell's value of a stored column, such as plant. It is blank if the part lacks the column."""
        return column_or_blank(self.stored, name).take(self.row)

    def numbers(self, name: str) -> Floats:
        """Return each spell's value of a stored numeric column, with NaN for a blank."""
        return self.stored[name].to_numpy()[self.row].astype(float, copy=False)

    @functools.cached_property
    def labels(self) -> pa.Table:
        """Return a table of each spell's text columns and amounts, such as plant, reason and cost."""
        names = [f.name for f in self.stored.schema if f.type == pa.string() or f.name in _NUMBERS]
        return self.stored.select(names).take(self.row)

    @property
    def no_defect(self) -> Bools:
        """Mark the spells that ended in a return in which no defect was found."""
        return self.numbers("no_defect") > 0

    @property
    def failed(self) -> Bools:
        """Mark the spells that ended in a failure of any kind."""
        return self.outcome >= _FAIL

    @property
    def work(self) -> Ints:
        """Return the `Work` of the planned removal or visit that ended each spell, or 0 where none did."""
        return self.stored["work"].to_numpy()[self.row] * (self.outcome > _UNUSED)  # a spare shares its row

    @property
    def planned(self) -> Bools:
        """Mark the spells that ended in planned work. Their outcome is REMOVED, or MOVED if the unit stayed."""
        return self.work > 0

    @property
    def in_cohort(self) -> Bools:
        """Mark the spells whose unit has a ship month, and so belongs to a cohort."""
        return self.ship_month != NONE

    @property
    def is_untraced(self) -> Bools:
        """Mark the spells of returns that gave no ship date.

        Such a return is placed in some lot, which loses a unit by it but is not blamed for the failure.
        """
        return self.found(Finding.NO_SHIP_DATE)

    def found(self, finding: Finding) -> Bools:
        """Mark the spells that carry this finding."""
        return (self.findings & finding.value) > 0

    @property
    def is_watched(self) -> Bools:
        """Mark the spells that ended at a time when a failure would have reached the records."""
        return (self.end >= self.watched_from) & (self.end <= self.watched_until)

    @property
    def end_age(self) -> Floats:
        """Return the unit's age at the end of each spell, in days in service."""
        return self.start_age + self.end - self.start

    @property
    def usage(self) -> Floats:
        """Return each spell's usage reading, such as miles or cycles, or NaN where there is none."""
        return self.numbers("usage")

    @property
    def warranty_end(self) -> Floats:
        """Return the first day that each unit's own warranty does not cover, or NaN where no record gives it."""
        return self.numbers("warranty_end")

    @property
    def sale_day(self) -> Floats:
        """Return the day on which each spell's unit was sold, or NaN where no record gives it."""
        return self.numbers("sale_day")

    def usage_per_day(self, rows: Ints, born: Floats) -> Floats:
        """Return the usage per day of these rows, or NaN, given the days on which their units were of age zero."""
        if self.stored["usage"].null_count == len(self.stored):
            return np.full(born.shape, np.nan)
        return self.usage[rows] / np.maximum(self.numbers("usage_day")[rows] - born, 1)

    @property
    def nbytes(self) -> int:
        """Return the memory that the arrays take, without the stored table, which is shared."""
        return sum(getattr(self, name).nbytes for name in _ARRAYS)

    def __len__(self) -> int:
        """Return the number of rows, each of which may stand for many units."""
        return len(self.units)

    def where(self, keep: Bools) -> "Spells":
        """Return only the spells that a mask keeps."""
        return self if keep.all() else self.taken(np.flatnonzero(keep))

    def taken(self, rows: Ints) -> "Spells":
        """Return the spells at these positions, in this order."""
        arrays: dict[str, Any] = {name: getattr(self, name)[rows] for name in _ARRAYS}
        return Spells(**arrays, stored=self.stored)

    def has(self, label: str, values: Sequence[str]) -> Bools:
        """Mark the spells whose value of a label, such as plant, is one of these values."""
        return is_among(column_or_blank(self.stored, label), values).to_numpy()[self.row]

    def coded(self, label: str) -> tuple[Ints, list[str]]:
        """Return each spell's position in the sorted distinct values of a text column, and those values."""
        text = self.label(label).combine_chunks().dictionary_encode(null_encoding="encode")
        given = [NOT_RECORDED if value is None else value for value in text.dictionary.to_pylist()]
        places = {value: place for place, value in enumerate(sorted(set(given)))}
        return np.array([places[value] for value in given], dtype=np.int64)[text.indices.to_numpy()], list(places)


_ARRAYS = [field.name for field in fields(Spells) if field.name != "stored"]


def is_among(column: pa.ChunkedArray, values: Sequence[str]) -> pa.ChunkedArray:
    """Mark the entries of a text column that are among these values. NOT_RECORDED matches a blank."""
    return pc.is_in(column, pa.array([None if value == NOT_RECORDED else value for value in values], pa.string()))


def pooled(groups: Sequence[Spells], *, of_one_part: bool = False) -> Spells:
    """Join several sets of spells into one. Each set counts as a part of its own, unless `of_one_part` is set."""
    if len(groups) == 1:
        return groups[0]
    arrays: dict[str, Any] = {name: np.concatenate([getattr(g, name) for g in groups]) for name in _ARRAYS}
    if not of_one_part:
        arrays["member"] = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    if all(group.stored is groups[0].stored for group in groups):
        return Spells(**arrays, stored=groups[0].stored)
    sizes = np.array([len(group.stored) for group in groups])
    arrays["row"] += np.repeat(np.cumsum(sizes) - sizes, list(map(len, groups)))
    return Spells(**arrays, stored=concatenated([group.stored for group in groups]))


def _known_in(stored: pa.Table, month: int) -> Ints:
    """Return the positions of the stored spells that hold as of this month."""
    return np.flatnonzero((stored["known_from"].to_numpy() <= month) & (stored["known_until"].to_numpy() > month))


def install_delay(stored: pa.Table, month: int) -> int:
    """Return a part's mean days from shipment to first install, as known in this month."""
    known = _known_in(stored, month)
    days, units = (stored[name].to_numpy()[known].sum() for name in ("delay_days", "delay_units"))
    return int(_mean_delay(days, units))


def spells_as_of(stored: pa.Table, part: Part, through: int, *, delay: int | None = None) -> Spells:
    """Return the spells as they were known on a day, which is a month's last day or the data-through day.

    Give the whole part's install `delay` when `stored` is only some of its spells.
    """
    delay = install_delay(stored, month_of(through)) if delay is None else delay
    return spells_from_rows(stored, part, through, delay, _known_in(stored, month_of(through)))


def failures_ever_known(stored: pa.Table, month: int) -> tuple[Ints, Ints, Ints]:
    """Return the ship month, failure month and count of the failures on record at any time up to a month.

    A failure comes more than once if a later record changed its unit's spells.
    """
    rows = np.flatnonzero((stored["outcome"].to_numpy() >= _FAIL) & (stored["known_from"].to_numpy() <= month))
    ship_month, end, units = (stored[name].to_numpy()[rows] for name in ("ship_month", "end", "units"))
    return ship_month, np.minimum(months_of(end), month), units


def _mean_delay(days: Floats | Ints, units: Floats | Ints) -> Ints:
    """Return the mean install delay in whole days, from the summed days and the number of units."""
    return (days / np.maximum(units, 1) + 0.5).astype(np.int64)


def install_delays(stored: pa.Table, months: Ints) -> Ints:
    """Return a part's mean days from shipment to first install, as known in each of these consecutive months."""
    since = np.clip(stored["known_from"].to_numpy() - months[0], 0, len(months))
    until = np.clip(stored["known_until"].to_numpy() - months[0], 0, len(months))

    def sum_in_each_month(name: str) -> Floats:
        values = stored[name].to_numpy()
        changes = np.bincount(since, values, len(months) + 1) - np.bincount(until, values, len(months) + 1)
        return np.cumsum(changes)[:-1]

    return _mean_delay(sum_in_each_month("delay_days"), sum_in_each_month("delay_units"))


def spells_from_rows(stored: pa.Table, part: Part, through: int, delay: int | Ints, row: Ints) -> Spells:
    """Turn these rows of stored spells into `Spells`, with each assumed install `delay` days after its shipment."""

    def column(name: str, kind: type = np.int64) -> Any:
        return stored[name].to_numpy()[row].astype(kind, copy=False)

    outcome, first = column("outcome"), column("first", bool)
    shipped, closed = column("assumed_from"), column("assumed_until")
    assumed = shipped != NONE
    too_early = assumed & (closed < shipped + delay)
    reshipped = first & (outcome == Outcome.RESHIPPED)
    early_install = np.where(reshipped, closed, (shipped + closed) // 2)
    installed = np.where(too_early, early_install, shipped + delay)
    installed = np.where(assumed, installed, column("start"))

    start = np.where(first, installed, column("start")).astype(np.float64)
    end = column("end").astype(np.float64)
    is_open = end == FOREVER
    entry_age = column("prior_hours", float) / part.hours_per_day
    ship_day = column("ship_days") / column("units")
    if part.in_whole_months:  # a stored day is a whole number, and the middle of a month need not be
        is_late_entry = first & (entry_age > 0)
        start = np.where(is_late_entry, start, _mid_month(start, through))
        is_returned = (outcome == Outcome.FAIL) | (column("work") > 0)
        end = np.where(is_returned, _mid_month(np.where(is_open, start, end), through), end)
        ship_day = _mid_month(ship_day, through)
    end = np.where(is_open, np.maximum(start, through + 1), end)

    return Spells(
        units=column("units"),
        ship_month=column("ship_month"),
        ship_day=ship_day,
        install_month=np.where(assumed, months_of(installed), column("install_month")),
        build_month=column("build_month"),
        start=start,
        end=end,
        resumes=column("resumes"),
        entry_age=entry_age,
        start_age=entry_age + column("days_before") + np.where(assumed & ~first, closed - installed, 0),
        hours_per_day=np.full(len(row), float(part.hours_per_day)),
        outcome=outcome,
        first=first,
        intact=column("intact", bool),
        waiting=(entry_age == 0) & assumed & first,
        dated_install=column("delay_units") > 0,
        member=np.zeros(len(row), dtype=np.int64),
        watched_from=np.full(len(row), float(NONE)),
        watched_until=np.where(column("findings") & _NEVER_WATCHED, float(NONE), FOREVER),
        findings=column("findings") | Finding.MIDPOINT_INSTALL.value * (first & too_early & ~reshipped),
        report_delay=column("report_delay"),
        known_from=column("known_from"),
        stored=stored,
        row=row,
    )


def _mid_month(days: Floats, through: int) -> Floats:
    """Return the middle of each day's month, or of as much of that month as the data covers."""
    months = months_of(days)
    return (first_days(months) + np.minimum(first_days(months + 1), through + 1)) / 2
