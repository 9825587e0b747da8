"""A Nevada chart: one row per ship month, and one column of returns per calendar month."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import date_of, day_number, first_days, last_day, month_key, month_of, months_of
from fieldrel.errors import UserError
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.rows.rows import Rows
from fieldrel.intake.rows.shaping import parse_columns
from fieldrel.intake.values.date_evidence import DateRules
from fieldrel.intake.values.date_text import Form, read_date
from fieldrel.ledger.build import day_numbers
from fieldrel.records import DATE, MONTHLY_RETURNS, MONTHLY_SHIPMENTS
from fieldrel.warehouse.delivery import Source


def order_from_headings(headings: Mapping[int, str]) -> Form | None:
    """01/02/2024 beside 01/03/2024 is day-first: otherwise both would be the same month."""
    readings = [read_date(text).dates for text in headings.values()]
    fits = [
        order
        for order in (Form.DAY_FIRST, Form.MONTH_FIRST)
        if len({dates[order].replace(day=1) for dates in readings if order in dates}) == len(headings)
    ]
    return fits[0] if len(fits) == 1 else None


class NevadaShaper:
    def __init__(
        self, source: Source, headings: Mapping[int, str], dates: DateRules, part: str, through: dt.date | None
    ) -> None:
        self.source, self.part = source, part
        self.today = day_number(dt.date.today())
        self.through = day_number(through) if through else self.today
        self.months: dict[int, int] = {}
        for position, text in headings.items():
            date = dates.read(text)[1]
            month = month_of(day_number(date)) if date else None
            if month is None or month in self.months.values():
                cause = "is not a month" if month is None else f"is a second column for {month_key(month)}"
                raise UserError(f"{source.name}: the heading '{headings[position]}' {cause}.")
            self.months[position] = month
        self.tables: list[pa.Table] = []

    def parse(self, rows: Rows) -> pa.Table:
        columns = parse_columns(rows, KINDS["nevada"], self.part)
        ship_month = months_of(np.maximum(day_numbers(columns["ship_month"]), -100_000))
        columns["ship_month"] = _dates(first_days(ship_month))
        total = np.zeros(len(ship_month), dtype=np.int64)
        for position, month in self.months.items():
            columns[str(month)] = rows.parse("returns", position)
            returns = pc.fill_null(columns[str(month)], 0).to_numpy()
            heading = rows.layout.headings[position]
            rows.blame(pa.array((returns > 0) & (month < ship_month)), heading, "has returns before the ship month")
            if month > month_of(self.today):
                rows.blame(pa.array(returns > 0), heading, "has returns in the future")
            total += returns
        shipped = rows.layout.headings[rows.layout.positions["shipped"]]
        rows.blame(pc.less(columns["shipped"], pa.array(total)), shipped, "is less than the row's returns")
        return pa.table(columns)

    def keep(self, table: pa.Table) -> None:
        self.tables.append(table)

    def finish(self) -> None:
        if not sum(map(len, self.tables)):
            return
        chart = pa.concat_tables(self.tables)
        cohorts = chart.select(["part_number", "ship_month"])
        self._check_each_month_once(cohorts)
        self.source.add(MONTHLY_SHIPMENTS, chart.select(MONTHLY_SHIPMENTS.schema.names))
        # Columns that are wholly blank at the end are months still to come, not months without returns.
        filled = [month for month in self.months.values() if chart[str(month)].null_count < len(chart)]
        last = min(max(filled or self.months.values()), month_of(self.today))
        if last < max(self.months.values()):
            self.source.notes.append(f"The columns after {month_key(last)} hold no counts, and are left out.")
        ship_month = months_of(day_numbers(chart["ship_month"]))
        for month in (month for month in self.months.values() if month <= last):
            observed = min(last_day(month), self.through)
            cells = cohorts.append_column("return_month", _dates(np.full(len(chart), first_days(month))))
            cells = cells.append_column("returns", pc.fill_null(chart[str(month)], 0))
            cells = cells.append_column("observed_through", _dates(np.full(len(chart), observed)))
            self.source.add(MONTHLY_RETURNS, cells.filter(ship_month <= month))
        self.source.counted_through = date_of(min(last_day(last), self.through))

    def _check_each_month_once(self, cohorts: pa.Table) -> None:
        times = cohorts.group_by(cohorts.column_names).aggregate([([], "count_all")])
        for row in times.filter(pc.greater(times["count_all"], 1)).to_pylist():
            raise UserError(
                f"{self.source.name}: {row['part_number']} has {row['count_all']} rows for ship month "
                f"{row['ship_month']:%Y-%m}. Add them up into one row, or give each its own part number."
            )


def _dates(days: np.ndarray) -> pa.Array:
    return pa.array(days.astype(np.int32)).cast(DATE)
