"""From the rows of each kind of input to the warehouse's records."""

from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.dates import date_of, day_number
from fieldrel.intake.kinds import SHIP, Kind
from fieldrel.intake.layouts.own import dimension_of
from fieldrel.intake.limits import MAX_KEY_LENGTH
from fieldrel.intake.rows.placeholders import PlaceholderSerials
from fieldrel.intake.rows.rows import ROW_NUMBER, RowBatch
from fieldrel.intake.rows.statuses import ClaimStatuses
from fieldrel.intake.synonyms import FAILED, INVERTED, NO_SERIAL, NO_VALUE, SURVIVED, normalised
from fieldrel.ledger.actions.comments import joined_comments
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.strays import FAR_DAYS, first_usual_day
from fieldrel.own_columns import OWN, own_names
from fieldrel.records import (
    ALIASES,
    DATE,
    EVENTS,
    FAILURE_ACTIONS,
    GOALS,
    INSTALL_ACTIONS,
    REPLACEMENTS,
    SHIPMENTS,
    TEXT,
    UNITS,
    WARRANTY_DATES,
)
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.wording import counted

_FEW_STRAYS = 0.02  # the largest share of rows whose far-off dates are noted as likely typos
_STRAY_AFTER_DAYS = 90  # the gap after the other dates from which a late date is far off
# A blank in these would change how many units have failed, or which.
_VITAL = ("part_number", "fail_date", "serial_number", "quantity", "returns")


class Shaper(Protocol):
    """The steps by which the rows of one kind of sheet become records."""

    def parse(self, rows: RowBatch) -> pa.Table:
        """Return a row of values for each of these rows, and mark the bad ones."""

    def keep(self, table: pa.Table) -> None:
        """Take the good rows of what `parse` returned."""

    def finish(self) -> None:
        """Do what needs the whole sheet, once all its rows have been kept."""


def parse_columns(rows: RowBatch, kind: Kind, part: str | None) -> dict[str, pa.Array]:
    """Return the values of each column of this kind that the rows have, with their part and their own columns."""
    positions = rows.layout.positions
    required = kind.required if kind.stored_as is EVENTS else (*kind.required, "part_number")
    vital = set(_VITAL) - ({"quantity"} if "component" in positions else set())
    columns = {
        name: rows.parse(name, positions[name], required=name in required, vital=name in vital)
        for name in kind.columns
        if name in positions
    }
    if len(rows.layout.comments) > 1:
        columns["comment"] = _whole_comments(rows)
    if "part_number" in kind.columns and "part_number" not in columns:
        columns["part_number"] = pa.repeat(pa.scalar(part, TEXT), len(rows.bad))
    return columns | {OWN + name: _own_values(rows.text(position)) for position, name in rows.layout.own.names.items()}


def _whole_comments(rows: RowBatch) -> pa.Array:
    """Join each row's columns of free text into one comment, without the cells that stand for no value."""
    texts = pa.concat_arrays([rows.parse("comment", position, vital=False) for position in rows.layout.comments])
    texts = pc.if_else(pc.is_in(pc.ascii_lower(texts), pa.array(NO_VALUE)), None, texts)
    return joined_comments(texts, np.tile(np.arange(len(rows.bad)), len(rows.layout.comments)), len(rows.bad))


def _own_values(texts: pa.Array) -> pa.Array:
    """Cut the values of an own column to the longest length that is stored."""
    return pc.utf8_slice_codeunits(texts, 0, MAX_KEY_LENGTH)


class RecordShaper:
    """Turns rows into records, for every kind that has one record in each row."""

    def __init__(
        self,
        delivery: Delivery,
        kind: Kind,
        part: str | None,
        placeholders: PlaceholderSerials,
        statuses: ClaimStatuses,
    ) -> None:
        self.delivery, self.kind, self.part, self.placeholders, self.statuses = (
            delivery,
            kind,
            part,
            placeholders,
            statuses,
        )

    def parse(self, rows: RowBatch) -> pa.Table:
        """Read a batch of rows, and mark those that break this kind's rules as bad."""
        columns = parse_columns(rows, self.kind, self.part)
        if self.kind.action:
            columns["date"] = columns.pop(self.kind.date_column)
            columns["action"] = pa.repeat(self.kind.action, len(rows.bad))
        if self.kind.stored_as is EVENTS and "part_number" in rows.layout.positions:
            columns["part_number"] = _named_parts(columns["part_number"], columns["action"])
        if "failed" in columns and normalised(rows.layout.headings[rows.layout.positions["failed"]]) in INVERTED:
            is_word = pc.is_in(
                pc.utf8_lower(rows.text(rows.layout.positions["failed"])), pa.array([*FAILED, *SURVIVED, "f"])
            )
            columns["failed"] = pc.if_else(is_word, columns["failed"], pc.invert(columns["failed"]))
        if "removal_date" in columns:  # TBD is no removal yet, but a garbled date is one
            garbled = pc.match_substring_regex(rows.text(rows.layout.positions["removal_date"]), r"[\d#]")
            unfailed = pc.is_null(columns["fail_date"]) if "fail_date" in columns else pa.scalar(True)
            rows.require_readable("removal_date", pc.and_(garbled, unfailed))
        if self.kind.stored_as is UNITS:
            _check_units(rows, UNITS.conform(pa.table(columns)).combine_chunks())
        if self.kind.name == "events":
            partless = pc.and_(pc.equal(columns["action"], SHIP), pc.is_null(columns["part_number"]))
            rows.mark_bad(partless, _heading(rows, "part_number"), "is blank, and a shipment needs its part")
        if columns.keys() >= set(GOALS):
            both = pc.and_(*(pc.is_valid(columns[name]) for name in GOALS))
            rows.mark_bad(both, _heading(rows, GOALS[1]), "stands beside a goal in hours; give the goal one way")
        if self.kind.stored_as is ALIASES:
            names = [text and dimension_of(text) for text in columns["dimension"].to_pylist()]
            columns["dimension"] = pa.array(names, TEXT)
        if "case_number" in columns:  # or all claims that say N/A would be one
            is_none = pc.is_in(pc.ascii_lower(columns["case_number"]), pa.array([*NO_SERIAL, "na", "0"]))
            columns["case_number"] = pc.if_else(is_none, None, columns["case_number"])
        if "status" in self.kind.columns and (cancelled := self.statuses.cancelled(rows, columns["action"])):
            columns["cancelled"] = cancelled
        is_logged = self.kind.action in (None, "fail") and self.kind.stored_as in (EVENTS, UNITS, REPLACEMENTS)
        if is_logged and (types := self.statuses.work.read(rows, _are_returns(columns, len(rows.bad)) & ~rows.bad)):
            columns["work_type"] = types
        if "serial_number" in columns:
            columns["serial_number"] = self._serials(rows, columns)
        return pa.table(columns | {ROW_NUMBER: rows.table[ROW_NUMBER]})

    def _serials(self, rows: RowBatch, columns: dict[str, pa.Array]) -> pa.Array:
        """Return the serial numbers, with a key of its own in place of each placeholder such as N/A."""
        serials = columns["serial_number"]
        missing = self.placeholders.find(serials, self.kind)
        if not missing.any():
            return serials
        if "action" in columns:  # an install with no serial number could not be tied to its unit
            loose = missing & ~is_true(pc.is_in(columns["action"], pa.array([*FAILURE_ACTIONS, SHIP])))
            cause = "stands for a missing serial number; give each such unit one of its own, or they count as one"
            rows.mark_bad(pa.array(loose), _heading(rows, "serial_number"), cause)
        if self.kind.action in FAILURE_ACTIONS and columns.keys() & {"line", "component"}:
            return pc.if_else(missing, None, serials)  # a key for each row would make each line a claim
        dates = pc.coalesce(*(columns[name] for name in ("date", "ship_date", "install_date") if name in columns))
        return self.placeholders.own_keys(serials, missing & ~rows.bad, columns["part_number"], dates)

    def keep(self, table: pa.Table) -> None:
        """Add these good rows to the delivery, and count their dates towards the data-through date."""
        assert self.kind.stored_as
        records = table.drop_columns(ROW_NUMBER)
        if self.kind.stored_as is EVENTS and table["part_number"].null_count:
            # These keep their row numbers, as they are set aside later if no unit gives them a part.
            self.delivery.add(EVENTS, table.filter(pc.is_null(table["part_number"])))
            records = records.filter(pc.is_valid(records["part_number"]))
        if self.kind.name == "events" and pc.any(ships := pc.equal(records["action"], SHIP)).as_py():
            shipments = records.filter(ships).select(
                ["part_number", "serial_number", "date", *(OWN + name for name in own_names(records))]
            )
            self.delivery.add(SHIPMENTS, shipments.rename_columns({"date": "ship_date"}))
            records = records.filter(pc.invert(ships))
        self.delivery.add(self.kind.stored_as, records)
        if "end_date" in table.column_names:
            self.delivery.latest_seen = max(
                filter(None, [self.delivery.latest_seen, pc.max(table["end_date"]).as_py()]), default=None
            )
        # These say nothing of how far the records reach, and nor does a cancelled claim.
        table = table.filter(pc.is_null(table["cancelled"])) if "cancelled" in table.column_names else table
        details = ["log_starts", "end_of_support", "build_date", *WARRANTY_DATES]
        if self.kind.action:
            details.append("ship_date")
        if dates := [table[field.name] for field in table.schema if field.type == DATE and field.name not in details]:
            counts = pc.value_counts(pc.max_element_wise(*dates)).to_pylist()
            self.delivery.dates.update({entry["values"]: entry["counts"] for entry in counts})

    def finish(self) -> None:
        """Add the notes on placeholder serial numbers and stray dates."""
        if unnamed := self.placeholders.numbered.total():
            self.delivery.notes.append(
                f"N/A or the like stands for the serial number in {counted(unnamed, 'row')}. Each counts as a unit of "
                "its own, which no other record can match."
            )
        if self.delivery.dates:
            self._note_stray_dates()

    def _note_stray_dates(self) -> None:
        """Add a note if a few rows are dated far before or after all the others, as with a mistyped year."""
        days = sorted(self.delivery.dates)
        counts = np.array([self.delivery.dates[day] for day in days])
        rows_from = np.cumsum(counts[::-1])[::-1]
        usual = first_usual_day(np.array([day_number(day) for day in days]), counts)
        if usual is not None and (early := counts[: days.index(date_of(usual))].sum()) <= _FEW_STRAYS * rows_from[0]:
            self.delivery.notes.append(
                f"Only {counted(early, 'row')} dated before {date_of(usual)}, back to {days[0]}. Check for a "
                "mistyped year."
            )
        for before, day, rows in zip(days, days[1:], rows_from[1:], strict=False):
            if _STRAY_AFTER_DAYS < (day - before).days <= FAR_DAYS and rows <= _FEW_STRAYS * rows_from[0]:
                self.delivery.notes.append(
                    f"Only {counted(rows, 'row')} dated after {before}, up to {days[-1]}. If that is a typing "
                    "error, it moves the data-through date and makes rates look low: mend it, or give --through."
                )
                break


def _are_returns(columns: dict[str, pa.Array], size: int) -> Bools:
    """Mark the events, units or replacements that tell of a return from service, unless that is cancelled."""
    if "action" in columns:
        is_cancelled = is_true(columns["cancelled"]) if "cancelled" in columns else False
        return is_true(pc.equal(columns["action"], "fail")) & np.logical_not(is_cancelled)
    marks = [is_true(pc.is_valid(columns[name])) for name in ("date", "fail_date") if name in columns]
    return np.any([*marks, is_true(columns["failed"]) if "failed" in columns else np.zeros(size, dtype=bool)], axis=0)


def _named_parts(parts: pa.Array, actions: pa.Array) -> pa.Array:
    """Blank the part of each failure or removal that says "unknown" or the like, so that it takes its unit's."""
    is_unnamed = pc.is_in(pc.ascii_lower(parts), pa.array(sorted(NO_SERIAL)))
    return pc.if_else(pc.and_not(is_unnamed, pc.is_in(actions, pa.array([SHIP, *INSTALL_ACTIONS]))), None, parts)


def _heading(rows: RowBatch, *columns: str) -> str:
    """Return the heading of the first of these columns that the sheet has, or an empty text."""
    positions = rows.layout.positions
    return next((rows.layout.headings[positions[name]] for name in columns if name in positions), "")


def _check_units(rows: RowBatch, units: pa.Table) -> None:
    """Mark as bad the units with no start date, or whose failed flag and dates contradict each other."""

    def heading(*columns: str) -> str:
        return _heading(rows, *columns)

    undated = pc.is_null(pc.coalesce(units["ship_date"], units["install_date"]))
    for column in ("ship_date", "install_date"):
        rows.require_readable(column, undated)
    for column in ("failed", "end_date"):
        rows.require_readable(column, pc.is_null(units["fail_date"]))
    rows.mark_bad(undated, heading("ship_date", "install_date"), "is blank, and a unit needs a ship or install date")
    no_end = pc.is_null(pc.coalesce(units["fail_date"], units["end_date"]))
    rows.mark_bad(pc.and_(units["failed"], no_end), heading("end_date", "fail_date"), "is blank, but the unit failed")
    denied = pc.and_(pc.invert(units["failed"]), pc.is_valid(units["fail_date"]))
    rows.mark_bad(denied, heading("failed"), "says no, but the unit has a fail date")
