"""What an export covers, and so which of the stored records that it lacks have been deleted."""

import functools
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import special

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import date_of
from fieldrel.ledger.arrow import day_numbers, is_in, is_true
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.keys import normal_forms
from fieldrel.ledger.spellings import Spellings
from fieldrel.own_columns import OWN, column_or_blank, concatenated, own_names, unpacked
from fieldrel.records import EVENTS, UNITS, RecordType
from fieldrel.warehouse.records.mirror.draft import days_of
from fieldrel.warehouse.records.mirror.thresholds import MOST, SEVERAL, STRAYS

# What reports are filtered by. Of the first, even one record's value having gone is no chance if little else has.
_USUAL_FILTERS = ("part_number", "plant", "status")
_OTHER_FILTERS = ("channel", "revision", "reason", "customer", "site_id", "parent_part", "component")
_ENDS = ("fail_date", "removal_date")
_MAY_BE_BLANK = ("cost", "reason", "ship_date", "case_number")
_RANGES = ("cost", "serial_number", "ship_date")  # a log may be filtered by these, or sorted by one and cut short
_MOST_VALUES = 50  # in a column with more, a value goes whenever its one claim or order is deleted
_BY_CHANCE = 0.001  # deletions at random empty a stretch of days less often than this
_FEWEST_IN_ORDER = 20  # so many numbered rows are needed to show that claim numbers rise with time
_IN_ORDER = 0.8  # the correlation of a number's rank with its date above which the numbers rise with time
_CLEAR_EDGE = 8.0  # a log-likelihood ratio that a few deleted records near an export's start do not reach
_END_OF_AN_EDGE = 1.0  # the smaller ratio that is enough to follow a clear edge to its thin end


@dataclass
class ExportCoverage:
    """The dates, claim numbers and values that an export's rows have, gathered batch by batch."""

    kind: RecordType
    spellings: Spellings
    actions: set[str] = field(default_factory=set)
    _days: list[Ints] = field(default_factory=list)
    _claims: list[pa.Table] = field(default_factory=list)  # of events with a number or a reported date
    _values: dict[str, list[pa.Array]] = field(default_factory=dict)  # by column, each batch's distinct values
    _all_have_failed: bool = True
    _extremes: list[pa.Table] = field(default_factory=list)  # each batch's least and greatest values

    def add(self, rows: pa.Table) -> None:
        """Note the dates, claim numbers and values of a further batch of the export's rows."""
        self._days.append(days_of(self.kind, rows).astype(np.int32))
        for name, column in self._filter_columns(rows).items():
            self._values.setdefault(name, []).append(pc.unique(column).cast(pa.string()))
        self._all_have_failed &= not column_or_blank(rows, "fail_date").null_count
        ranged = [name for name in (_RANGES if self.kind is EVENTS else ["fail_date"]) if name in rows.column_names]
        self._extremes.append(pa.table({name: _least_and_greatest(rows[name]) for name in ranged}))
        if self.kind is EVENTS:
            self.actions.update(pc.unique(rows["action"]).to_pylist())
            if given := [name for name in ("case_number", "reported_date") if name in rows.column_names]:
                is_claim = functools.reduce(pc.or_, (pc.is_valid(rows[name]) for name in given))
                self._claims.append(rows.select(["date", *given]).filter(is_claim))

    def __add__(self, other: "ExportCoverage") -> "ExportCoverage":
        """Return what two files cover together, as if they were one export."""
        values = {name: own + other._values[name] for name, own in self._values.items() if name in other._values}
        days, claims = self._days + other._days, self._claims + other._claims
        return ExportCoverage(
            self.kind,
            self.spellings,
            self.actions | other.actions,
            days,
            claims,
            values,
            self._all_have_failed and other._all_have_failed,
            self._extremes + other._extremes,
        )

    @functools.cached_property
    def days(self) -> Ints:
        """Return the day number of every row of the export, sorted."""
        return np.sort(np.concatenate([np.zeros(0, dtype=np.int32), *self._days]))

    @property
    def usual_start(self) -> int:
        """Return the day number on which the export starts, ignoring its oldest 5% of rows as possible strays."""
        return int(self.days[int(STRAYS * len(self.days))])

    def has_claim_number_of(self, rows: pa.Table) -> Bools:
        """Mark the rows whose claim number also occurs in the export."""
        numbers = column_or_blank(self._all_claims, "case_number").drop_null()
        return is_in(column_or_blank(rows, "case_number"), numbers.combine_chunks())

    def have_rolled_out(self, rows: pa.Table) -> Bools:
        """Mark the stored rows that failed, or were reported or numbered, before all of the export's rows.

        They have aged out of its rolling window, and were not deleted.
        """
        found, claims = np.zeros(len(rows), dtype=bool), self._all_claims
        if "reported_date" in claims.column_names and (first := pc.min(claims["reported_date"])).is_valid:
            found |= is_true(pc.less(rows["reported_date"], first))
        if self.kind is UNITS and self._all_have_failed:  # it is a log of returns
            found |= is_true(pc.less(rows["fail_date"], pc.min(concatenated(self._extremes)["fail_date"])))
        if "case_number" in claims.column_names:
            numbered = claims.filter(pc.is_valid(claims["case_number"]))
            numbers = _padded_for_sorting(numbered["case_number"])
            if len(numbered) >= _FEWEST_IN_ORDER and _rank_correlation(numbers, numbered["date"]) > _IN_ORDER:
                found |= is_true(pc.less(_padded_for_sorting(rows["case_number"]), pc.min(numbers)))
        return found

    def suspected_filter(self, lacking: pa.Table, with_lines: pa.Table) -> tuple[str, object] | None:
        """Guess whether the export was filtered, and return a column and a value that it leaves out, or None.

        Enough of the `lacking` stored rows have that value, and none of the export's own rows has it. The value can
        also be a range, such as a cost "below 100". `with_lines` also has the lacking lines of the export's claims.
        """
        return self._lost_value(lacking) or self._lost_value(with_lines, only_spread=True) or self._lost_range(lacking)

    def _lost_value(self, lacking: pa.Table, *, only_spread: bool = False) -> tuple[str, object] | None:
        """Return a column and a value that several lacking rows have and the export has not, or None.

        In a column of many values, or with `only_spread`, those rows must be of several days, and so of no one claim.
        """
        days = days_of(self.kind, lacking)
        for name, column in self._filter_columns(unpacked(lacking)).items():
            if name not in self._values or not len(lacking):
                continue
            values, column = pc.unique(pa.chunked_array(self._values[name])), column.cast(pa.string())
            gone = pa.table({"value": column, "day": days}).filter(~is_in(column, values)).drop_null()
            is_spread = only_spread or (name != "part_number" and len(values) > _MOST_VALUES)
            counts = gone.group_by("value").aggregate([("day", "count_distinct" if is_spread else "count")])
            value, count = max(
                zip(*counts.to_pydict().values(), strict=True), key=lambda each: each[1], default=("", 0)
            )
            if count >= SEVERAL or (name in _USUAL_FILTERS and not is_spread and len(gone) > MOST * len(lacking)):
                return name.removeprefix(OWN).strip(), value
        return None

    def _lost_range(self, lacking: pa.Table) -> tuple[str, object] | None:
        """Return a column and a range of it in which the export has no row and lacks many, or None."""
        extremes = concatenated([pa.table({}), *self._extremes])
        for name in (name for name in extremes.column_names if name in _RANGES):
            least, greatest = _least_and_greatest(extremes[name])
            for side, is_beyond, end in (("below", pc.less, least), ("above", pc.greater, greatest)):
                if end.is_valid and is_true(is_beyond(lacking[name], end)).sum() >= max(SEVERAL, MOST * len(lacking)):
                    return name, f"{side} {end}"
        days = np.sort(days_of(self.kind, lacking))
        days = days[~np.isin(days, self.days)]
        if len(days):
            gaps = np.searchsorted(self.days, days)  # the lacking rows between the same two of the export's rows
            longest = np.unique(days[gaps == np.bincount(gaps).argmax()])
            chance = len(self.days) * (len(lacking) / (len(lacking) + len(self.days))) ** len(longest)
            if len(longest) >= SEVERAL and chance < _BY_CHANCE:
                return "date", f"from {date_of(int(longest[0]))} to {date_of(int(longest[-1]))}"
        return None

    @functools.cached_property
    def _all_claims(self) -> pa.Table:
        """Return the date, claim number and reported date of the export's events that have either of the last two."""
        return concatenated([pa.table({}), *self._claims])

    def _filter_columns(self, rows: pa.Table) -> dict[str, pa.ChunkedArray]:
        """Return by name those of the rows' columns that a report could have been filtered by."""
        names = [*_USUAL_FILTERS, *_OTHER_FILTERS, *(OWN + name for name in own_names(rows))]
        named = self.spellings.applied(rows.select([name for name in names if name in rows.column_names]))
        columns = dict(zip(named.column_names, named.columns, strict=True))
        # A list of only the units that are still in service is filtered too.
        ends = {
            name: pc.if_else(pc.is_valid(rows[name]), "filled in", None) for name in _ENDS if name in rows.column_names
        }
        blanks = {  # the space keeps these apart from the column's values
            f"{name} ": pc.if_else(pc.is_null(rows[name]), "blank", None)
            for name in _MAY_BE_BLANK
            if name in rows.column_names
        }
        return columns | ends | blanks


def last_day_of_ragged_start(repeated: Ints, lacking: Ints) -> int:
    """Return the last day of an export's incomplete start, in which it lacks clearly more records than later.

    `repeated` and `lacking` are the days of the stored records that the export has, and has not. With no such start the
    result is `NONE`.

    A window that is cut by a date which the export does not show, such as that of entry, starts raggedly. Ever
    fewer records are lacking toward the day of the cut, so an edge that is clear is followed on weaker evidence.
    """
    last, day = NONE, _day_of_sharpest_fall(repeated, lacking, fewest=2, least_gain=_CLEAR_EDGE)
    while day != NONE:
        last = day
        day = _day_of_sharpest_fall(repeated[repeated > last], lacking[lacking > last], 1, _END_OF_AN_EDGE)
    return last


def _day_of_sharpest_fall(repeated: Ints, lacking: Ints, fewest: int, least_gain: float) -> int:
    """Return the early day after which the share of stored records that an export lacks falls most clearly.

    `repeated` and `lacking` are the days of the records that it has, and has not. The result is `NONE` unless at least
    `fewest` are lacking by that day, and the log-likelihood ratio of the fall is above `least_gain`.
    """
    if len(lacking) < fewest:
        return NONE
    first, every = min(lacking.min(), repeated.min(initial=lacking.min())), np.append(lacking, repeated)
    held = np.cumsum(np.bincount(every - first))
    lacked = np.cumsum(np.bincount(lacking - first, minlength=len(held)))

    def log_likelihood(lacked: Ints, held: Ints) -> Floats:
        """Return the binomial log-likelihood that a file lacks so many of the records held."""
        share = lacked / np.maximum(held, 1)
        return np.asarray(special.xlogy(lacked, share) + special.xlogy(held - lacked, 1 - share), dtype=float)

    gain = log_likelihood(lacked, held) + log_likelihood(lacked[-1] - lacked, held[-1] - held)
    gain -= log_likelihood(lacked[-1], held[-1])
    is_early = held - lacked < MOST * len(repeated)
    is_possible = is_early & (lacked >= fewest) & (lacked * held[-1] > lacked[-1] * held)
    best = int(np.argmax(gain * is_possible))
    return int(first + best) if is_possible[best] and gain[best] > least_gain else NONE


def may_be_set_aside(kind: RecordType, lacking: pa.Table, set_aside: pa.Table) -> Bools:
    """Mark the stored records that an export may lack only because their row in it was rejected as unreadable.

    Each rejected row is compared by the most telling of its cells that could be read, the claim number first. If a row
    has no such cell, every record is marked.
    """
    found = np.zeros(len(lacking), dtype=bool)
    telling = ("case_number", "serial_number", "parent_serial", "date", "ship_date", "site_id", "part_number")
    for name in (*telling, "component", "product"):
        if name in set_aside.column_names and name in kind.schema.names:
            given, stored = (
                normal_forms(rows[name].combine_chunks().cast(pa.string())) for rows in (set_aside, lacking)
            )
            found |= is_in(stored, given.drop_null())
            set_aside = set_aside.filter(pc.is_null(set_aside[name]))
    return found | (len(set_aside) > 0)


def _least_and_greatest(column: pa.ChunkedArray) -> pa.Array:
    """Return a column's smallest and largest value, as an array of two."""
    return pa.array(pc.min_max(column).as_py().values(), column.type)


def _padded_for_sorting(numbers: pa.ChunkedArray) -> pa.ChunkedArray:
    """Pad claim numbers to one length, so that R9 sorts before R10."""
    return pc.utf8_lpad(numbers, 40, " ")


def _rank_correlation(numbers: pa.ChunkedArray, dates: pa.ChunkedArray) -> float:
    """Return the correlation between the claim numbers' ranks and their dates, or 0 if all dates are equal."""
    ranks, days = pc.rank(numbers).to_numpy(), day_numbers(dates)
    return float(np.corrcoef(ranks, days)[0, 1]) if np.ptp(days) else 0.0
