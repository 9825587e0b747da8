"""From the rows of a life table to the warehouse's records."""

import dataclasses
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Floats
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.layout import Choices, Layout
from fieldrel.intake.layouts.life_words import (
    FAILURE_COUNT_HEADINGS,
    ONE_IS_WORKING,
    OPEN_ENDS,
    SURVIVOR_COUNT_HEADINGS,
    Status,
    age_heading,
)
from fieldrel.intake.layouts.questions import UnclearSheetError
from fieldrel.intake.limits import MAX_KEY_LENGTH
from fieldrel.intake.rows.life_statuses import LifeStatuses, StatusReader
from fieldrel.intake.rows.rows import RowBatch
from fieldrel.intake.rows.shaping import parse_columns
from fieldrel.intake.synonyms import normalised
from fieldrel.intake.values.measures import AGE_COLUMNS
from fieldrel.intake.values.units import unit_named
from fieldrel.ledger.arrow import is_true
from fieldrel.records import COUNT, LIVES, TEXT
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.wording import counted

_LABELS = dataclasses.replace(KINDS["lives"], columns=("reason", "part_number"))


class LifeShaper:
    """Turns the rows of a life table into records of units that failed between two ages or were censored."""

    def __init__(self, delivery: Delivery, layout: Layout, part: str, choices: Choices, unit: str | None) -> None:
        self.delivery, self.layout, self.part = delivery, layout, part
        self.headings = {name: layout.headings[position] for name, position in layout.positions.items()}
        said = [age_heading(self.headings.get(name, "")) for name in AGE_COLUMNS]
        self.says_failure = any(each and each.says_failure for each in said)
        self.stated_unit, self.unit = choices.age_unit, unit
        left_out = set(map(normalised, (*choices.drop, *choices.ignored)))
        self.dropped = [p for p, heading in enumerate(layout.headings) if normalised(heading) in left_out]
        self.statuses = StatusReader(choices.actions)
        self.units: Counter[str] = Counter()
        self.failures_set_aside = 0

    def _refuse_counts_side_by_side(self, rows: RowBatch) -> None:
        """Refuse a table whose rows count both failures and survivors, since only one count would be read."""
        counts_failures = normalised(self._heading("count")) in FAILURE_COUNT_HEADINGS
        for position, heading in enumerate(self.layout.headings):
            is_settled = position in self.dropped or (
                position in self.layout.positions.values() and not counts_failures
            )
            if (
                not is_settled
                and normalised(heading) in SURVIVOR_COUNT_HEADINGS | ONE_IS_WORKING
                and (
                    counts_failures or is_true(pc.match_substring_regex(rows.text(position), r"^([2-9]|[1-9]\d)")).any()
                )
            ):
                raise UnclearSheetError(
                    f"'{heading}' seems to count units, which would be lost. Write the failures and the survivors of "
                    "an age as two rows, with the columns Age, Status (F or S) and Count."
                )

    def parse(self, rows: RowBatch) -> pa.Table:
        """Read a batch of rows into age intervals and counts, and mark the impossible ones as bad."""
        self._refuse_counts_side_by_side(rows)
        age, end, start, entry, count = (self._numbers(rows, name) for name in (*AGE_COLUMNS, "count"))
        last = np.where(np.isnan(end), age, end)
        ends = self._heading("age", "age_to")
        rows.mark_bad(pa.array(np.isnan(last) & np.isnan(start)), ends, "is blank, and a row needs an age")
        statuses = self._statuses(rows, has_end=~np.isnan(last))
        failed: Bools = (statuses == Status.FAILED) | (statuses == Status.FAILED_BEFORE)
        # With no start, an age is exact, and the end of an interval is the first look at a unit that had failed.
        is_before = (statuses == Status.FAILED_BEFORE) | np.isnan(age)
        since = np.where(np.isnan(start), np.where(is_before, np.nan_to_num(entry), age), start)
        lower = np.where(failed, since, np.where(np.isnan(last), start, last))
        for wrong, heading, cause in (
            (failed & np.isnan(last), ends, "is blank, but the unit failed"),
            (last < start, self._heading("age_to", "age"), f"is below '{self._heading('age_from')}'"),
            (entry > np.fmin(lower, last), self._heading("entry"), "is after the age at which the unit was seen"),
        ):
            rows.mark_bad(pa.array(wrong), heading, cause)
        if "count" in self.headings and (np.isnan(count) & ~rows.bad).any():
            self.statuses.notes[f"A row with no '{self.headings['count']}' is one unit."] = None
        count = np.nan_to_num(count, nan=1)
        if self.headings.keys() & {"failed", "reason"}:  # or a line of a footer would count
            self.failures_set_aside += int(count[failed & rows.bad].sum())
        columns = parse_columns(rows, _LABELS, self.part)
        if "reason" in columns:
            columns["reason"] = pc.if_else(failed, pc.utf8_slice_codeunits(columns["reason"], 0, MAX_KEY_LENGTH), None)
        columns |= {"age_from": pa.array(lower), "age_to": pa.array(last, mask=~failed)}
        columns |= {"count": pa.array(count).cast(COUNT), "entry": pa.array(entry, from_pandas=True)}
        return pa.table(columns | {"age_unit": pa.repeat(pa.scalar(self.unit, TEXT), len(lower))})

    def _heading(self, *columns: str) -> str:
        """Return the heading of the first of these columns that the table has, or an empty text."""
        return next((self.headings[name] for name in columns if name in self.headings), "")

    def _numbers(self, rows: RowBatch, column: str) -> Floats:
        """Return a column's numbers, with NaN for a blank and for what Minitab, JMP and R write for an open end."""
        if (position := self.layout.positions.get(column)) is None:
            return np.full(len(rows.bad), np.nan)
        values = rows.parse(column, position, vital=False)
        is_open = pc.is_in(pc.utf8_lower(rows.text(position)), pa.array(sorted(OPEN_ENDS)))
        rows.require_readable(column, pc.invert(is_open))
        rows.unread.pop(position, None)
        if column != "count":  # an age shows a record, as a date does, even alone in its row
            rows.dated |= is_true(pc.match_substring_regex(rows.text(position), r"^[-+]?[\d.,]+$"))
            rows.dated |= is_true(pc.is_valid(values))
        return values.to_numpy(zero_copy_only=False).astype(float)

    def _statuses(self, rows: RowBatch, has_end: Bools) -> LifeStatuses:
        """Return each row's status: from its status column, else its mode, else whether its interval has an end."""
        positions = self.layout.positions
        if "failed" in positions:
            return self.statuses.of_statuses(rows, positions["failed"])
        by_end = np.where(has_end, np.array(Status.FAILED), np.array(Status.WORKING))
        if "reason" not in positions:
            return by_end
        is_sure = self.says_failure or bool(np.any(~has_end & ~rows.bad))
        return np.where(has_end, self.statuses.of_modes(rows, positions["reason"], blank_is_failure=is_sure), by_end)

    def keep(self, table: pa.Table) -> None:
        """Add these good rows to the delivery, and count their units for the summary."""
        count, failed = table["count"].to_numpy(), is_true(pc.is_valid(table["age_to"]))
        for name, chosen in {
            "failed": failed,
            "working": ~failed,
            "between": is_true(pc.less(table["age_from"], table["age_to"])),
            "dead": is_true(pc.equal(table["age_to"], 0)),
            "late": is_true(pc.greater(table["entry"], 0)),
        }.items():
            self.units[name] += int(count[chosen].sum())
        self.delivery.add(LIVES, table)

    def finish(self) -> None:
        """Add the summary of the table, and the notes on its statuses and its unit."""
        self.delivery.notes += [*self._summary(), *self.statuses.notes, *self._unit_notes()]

    def _summary(self) -> list[str]:
        """Return the notes that say how many units were read as failed and as working."""
        failed, working, between, late = (self.units[name] for name in ("failed", "working", "between", "late"))
        in_unit = f", in {self.unit}" if self.unit else ""
        summary = (
            f"A life table of {counted(failed + working, 'unit')}{in_unit}: {failed:,} failed and {working:,} had not."
        )
        if between:
            summary += f" Of the failures, {between:,} are known only to lie between two ages."
        if self.units["dead"]:
            summary += f" {counted(self.units['dead'], 'unit')} failed at age 0."
        if late:
            summary += f" {counted(late, 'unit')} came under watch late, at the age under '{self._heading('entry')}'."
        notes = [summary]
        if failed and not working and "failed" not in self.headings:
            notes.append(
                "Nothing marks a survivor, so all count as failures. If other units are still working, add them with "
                "a status column, or life will look too short."
            )
        if self.failures_set_aside:
            notes.append(f"The rows set aside hold {counted(self.failures_set_aside, 'failure')}.")
        return notes

    def _unit_notes(self) -> list[str]:
        """Return a note if the ages have no unit, or the heading overrules the unit that the user gave."""
        if self.unit is None:
            return ["No heading names the unit of age. Give --age-unit, such as hours."]
        if self.stated_unit and unit_named(" ".join(self.stated_unit.split())) != unit_named(self.unit):
            return [f"Its heading says {self.unit}, so the unit that was given, {self.stated_unit}, does not apply."]
        return []
