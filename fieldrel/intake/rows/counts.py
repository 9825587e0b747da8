"""From quantities shipped, and from a log of returns, to the warehouse's records."""

import dataclasses
import datetime as dt
from collections import Counter
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import date_of, day_number, first_days, last_day, month_of, months_of
from fieldrel.dimensions import OF_SHIPMENTS
from fieldrel.intake.kinds import Kind
from fieldrel.intake.rows.losses import ReadingLosses
from fieldrel.intake.rows.placeholders import PlaceholderSerials
from fieldrel.intake.rows.rows import RowBatch
from fieldrel.intake.rows.shaping import RecordShaper, parse_columns
from fieldrel.intake.rows.statuses import ClaimStatuses, with_statuses_of_their_claims
from fieldrel.intake.synonyms import QUARTERS, normalised
from fieldrel.intake.values.cells import distinct
from fieldrel.intake.values.date_text import Form, read_date
from fieldrel.ledger.arrow import as_dates, day_numbers, is_true
from fieldrel.own_columns import OWN, own_names, with_column
from fieldrel.records import COUNT, EVENTS, FLAG, NO_SERIAL_NUMBER, SHIPMENT_COUNTS
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.wording import counted

LATEST_PLAN = dt.date(2099, 1, 1)  # stands in for today where dates may be planned


class _MonthEvidence:
    """Evidence of whether a column's dates stand for months: written so, or all a month's first or last day."""

    def __init__(self, column: str) -> None:
        self.column, self.are_written = column, True

    def add(self, rows: RowBatch) -> None:
        """Note whether the dates in a batch of rows are all written as months."""
        texts = rows.text(rows.layout.positions[self.column]).filter(~rows.bad)
        self.are_written &= all(Form.MONTH in read_date(text).dates for text in distinct(texts, self.column)[:100])

    def are_months(self, dates: Collection[dt.date], fewest: int) -> bool | None:
        """Tell whether these dates stand for months, or return None if they are too few to show it."""
        if not dates or not (all(date.day == 1 for date in dates) or all(date == _month_end(date) for date in dates)):
            return False
        return self.are_written or len(dates) >= fewest or None


def _month_end(date: dt.date) -> dt.date:
    """Return the last day of a date's month."""
    return date_of(last_day(month_of(day_number(date))))


def _by_month(table: pa.Table, column: str, are_months: bool | None) -> pa.Table:
    """Mark the rows as standing for whole months or not, and move their dates to the 1st if they do."""
    if are_months:
        table = with_column(table, column, pc.floor_temporal(table[column], unit="month"))
    return with_column(table, "whole_month", pa.repeat(pa.scalar(are_months, FLAG), len(table)))


def _reach_month_ends(delivery: Delivery) -> None:
    """Move the dates that a delivery reaches to the ends of their months, but not past today."""
    delivery.has_whole_months = True
    ends: Counter[dt.date] = Counter()
    for date, rows in delivery.dates.items():
        ends[min(_month_end(date), dt.date.today())] += rows
    delivery.dates = ends


class CountShaper:
    """Turns the rows of a table of quantities shipped into records, with any monthly totals of returns."""

    def __init__(self, delivery: Delivery, kind: Kind, part: str | None, *, dates_are_days: bool) -> None:
        self.delivery, self.kind, self.part, self.dates_are_days = delivery, kind, part, dates_are_days
        self.months, self.dates, self.credits = _MonthEvidence("ship_date"), set[dt.date](), 0
        self.are_quarters = self.are_ends = False

    def parse(self, rows: RowBatch) -> pa.Table:
        """Read a batch of rows. Dates to come are allowed, since they are the shipment plan."""
        rows.conventions = dataclasses.replace(rows.conventions, today=LATEST_PLAN)
        table = pa.table(parse_columns(rows, self.kind, self.part))
        self.months.add(rows)
        self.are_quarters = normalised(rows.layout.headings[rows.layout.positions["ship_date"]]) in QUARTERS
        self.are_ends = "end" in rows.layout.headings[rows.layout.positions["ship_date"]].casefold()
        return table

    def _in_months(self, quarters: pa.Table) -> pa.Table:
        """Divide each quarter's quantities into equal thirds, one row for each of its months."""
        days = day_numbers(quarters["ship_date"])
        is_last = (days != first_days(months_of(days))) | (self.are_ends & (months_of(days) % 3 == 2))
        first_months = np.where(is_last, months_of(days) - 2, months_of(days))
        thirds = []
        for step in range(3):
            third = with_column(quarters, "ship_date", as_dates(first_days(first_months + step)))
            for name in {"quantity", "returns"} & set(quarters.column_names):
                whole = pc.fill_null(quarters[name], 0).to_numpy()
                share = pa.array(whole * (step + 1) // 3 - whole * step // 3, mask=is_true(pc.is_null(quarters[name])))
                third = with_column(third, name, share)
            thirds.append(third)
        self.delivery.rows += 2 * len(quarters)
        return pa.concat_tables(thirds)

    def keep(self, table: pa.Table) -> None:
        """Add these good rows to the delivery as quantities, and their totals of returns as failures."""
        table = self._in_months(table) if self.are_quarters else table
        self.dates.update(pc.unique(table["ship_date"]).to_pylist())
        self.credits += pc.sum(pc.less(table["quantity"], 0), min_count=0).as_py()
        if "returns" in table.column_names:
            self._keep_totals(table.filter(pc.less_equal(table["ship_date"], dt.date.today())))
            table = table.drop_columns("returns")
        self.delivery.add(SHIPMENT_COUNTS, table)

    def _keep_totals(self, table: pa.Table) -> None:
        """Add the returns that stand beside the quantities to the delivery, as failures with no serial number."""
        table = table.filter(pc.is_valid(table["returns"]))
        columns = {"part_number": table["part_number"], "date": table["ship_date"], "quantity": table["returns"]}
        columns |= {"serial_number": pa.repeat(NO_SERIAL_NUMBER, len(table)), "action": pa.repeat("fail", len(table))}
        columns |= {OWN + name: table[OWN + name] for name in own_names(table)}
        columns |= {OWN + name: table[name] for name in OF_SHIPMENTS if name in table.column_names}
        self.delivery.add(EVENTS, pa.table(columns))
        self.delivery.dates.update(table["ship_date"].to_pylist())
        self.delivery.rows += len(table)

    def finish(self) -> None:
        """Decide whether the sheet's dates stand for months, mark its records so, and add the notes."""
        are_months = False if self.dates_are_days else self.months.are_months(self.dates, fewest=2)
        self.delivery.amend(SHIPMENT_COUNTS, lambda table: _by_month(table, "ship_date", are_months))
        self.delivery.amend(EVENTS, lambda table: _by_month(table, "date", are_months is not False))
        if are_months is not False:
            _reach_month_ends(self.delivery)
        self.delivery.counted_days = self.dates
        if self.are_quarters:
            self.delivery.notes.append("Each quarter is divided equally among its months, and counts as three rows.")
        if self.delivery.dates:
            self.delivery.notes.append("A month's shipments and its returns count as two rows.")
        if self.credits:
            self.delivery.notes.append(
                f"The negative quantities in {counted(self.credits, 'row')} are credits, and are taken off the "
                "latest shipments before them."
            )


class ReturnShaper(RecordShaper):
    """Turns a table of failures into records. A row may have no serial number, or stand for several units."""

    def __init__(
        self,
        delivery: Delivery,
        kind: Kind,
        part: str | None,
        placeholders: PlaceholderSerials,
        statuses: ClaimStatuses,
        losses: ReadingLosses,
    ) -> None:
        super().__init__(delivery, kind, part, placeholders, statuses)
        self.losses, self.months = losses, _MonthEvidence("fail_date")
        self.columns: Collection[str] = ()
        self.dates, self.signs, self.unnamed = set[dt.date](), set[int](), 0

    def parse(self, rows: RowBatch) -> pa.Table:
        """Read a batch of failures, giving those with no serial number the key that all such returns share."""
        table, self.columns = super().parse(rows), rows.layout.positions.keys()
        self.months.add(rows)
        serials = table["serial_number"] if "serial_number" in self.columns else pa.nulls(len(table), pa.string())
        return with_column(table, "serial_number", pc.fill_null(serials, NO_SERIAL_NUMBER))

    def keep(self, table: pa.Table) -> None:
        """Add these good rows to the delivery, and note their dates, signs and missing serial numbers."""
        self.dates.update(pc.unique(table["date"]).to_pylist())
        self.unnamed += pc.sum(pc.equal(table["serial_number"], NO_SERIAL_NUMBER), min_count=0).as_py()
        if "quantity" in self.columns:
            self.signs.update(pc.unique(pc.sign(table["quantity"])).drop_null().to_pylist())
        super().keep(table)

    def finish(self) -> None:
        """Settle what only the whole sheet shows: the lines of claims, the quantities and whether dates are months."""
        super().finish()
        has_serials = "serial_number" in self.columns
        has_lines = not {"line", "component"}.isdisjoint(self.columns)
        if has_serials and self.unnamed and has_lines and "case_number" in self.columns:
            self.delivery.amend(EVENTS, self._with_serials_of_their_claims)
        if has_lines and {"case_number", "status"}.issubset(self.columns):
            self.delivery.amend(EVENTS, with_statuses_of_their_claims)
        if has_serials and self.unnamed:
            self.delivery.notes.append(
                f"Counted as returns of unknown units: {counted(self.unnamed, 'row')} with no serial number."
            )
        if "quantity" in self.columns and "component" not in self.columns and not (has_serials and has_lines):
            self._settle_quantities(has_serials)
        if not has_serials or "quantity" in self.columns or "ship_date" in self.columns:
            are_months = self.months.are_months(self.dates, fewest=3)
            if are_months or (are_months is None and not has_serials and "quantity" in self.columns):
                self.delivery.amend(EVENTS, lambda table: _by_month(table, "date", True))
                _reach_month_ends(self.delivery)

    def _with_serials_of_their_claims(self, lines: pa.Table) -> pa.Table:
        """Give a line with no serial number, such as one for freight, that of its claim's only unit."""
        is_unnamed = pc.equal(lines["serial_number"], NO_SERIAL_NUMBER)
        named = lines.filter(pc.and_not(pc.is_valid(lines["case_number"]), is_unnamed))
        claims = named.group_by("case_number").aggregate(
            [("serial_number", "count_distinct"), ("serial_number", "min")]
        )
        claims = claims.filter(pc.field("serial_number_count_distinct") == 1)
        of_claim = claims["serial_number_min"].take(
            pc.index_in(lines["case_number"], claims["case_number"].combine_chunks())
        )
        is_given = pc.and_(is_unnamed, pc.is_valid(of_claim))
        self.unnamed -= pc.sum(is_given, min_count=0).as_py()
        return with_column(lines, "serial_number", pc.if_else(is_given, of_claim, lines["serial_number"]))

    def _settle_quantities(self, has_serials: bool) -> None:
        """Decide whether the quantity column counts returns, repeats an order's total or shows stock movements."""
        if has_serials and not self.losses.doubt_of_quantities():  # all 1, or an order's total beside each of its units
            self.delivery.amend(EVENTS, lambda table: with_column(table, "quantity", _of_unnamed(table)))
        elif -1 in self.signs and 1 not in self.signs:
            self.delivery.amend(EVENTS, lambda table: with_column(table, "quantity", pc.abs(table["quantity"])))
            self.delivery.notes.append("Every quantity is negative, as stock movements are. Each counts as returns.")
        elif -1 in self.signs:
            self.delivery.notes.append("A negative quantity takes back the latest returns before it.")
        elif has_serials:
            self.delivery.notes.append("Each row counts as many returns as its quantity says.")


def _of_unnamed(table: pa.Table) -> pa.ChunkedArray:
    """Return the quantities of the rows with no serial number, and null for the others."""
    return pc.if_else(pc.equal(table["serial_number"], NO_SERIAL_NUMBER), table["quantity"], pa.scalar(None, COUNT))
