"""A Nevada chart: one row per ship month, and one column of returns per calendar month."""

import dataclasses
import datetime as dt
import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import date_of, day_number, first_days, last_day, month_key, month_of, months_of
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.questions import ChartError
from fieldrel.intake.rows import chart_counts
from fieldrel.intake.rows.chart_counts import ONLY_MONTHS
from fieldrel.intake.rows.rows import Rows, is_total
from fieldrel.intake.rows.shaping import parse_columns
from fieldrel.intake.synonyms import SUBSETS, normalised
from fieldrel.intake.values.date_evidence import DateRules
from fieldrel.intake.values.date_text import Form, read_date
from fieldrel.ledger.build import day_numbers
from fieldrel.records import COUNT, DATE, MONTHLY_RETURNS, MONTHLY_SHIPMENTS
from fieldrel.warehouse.delivery import Source
from fieldrel.wording import counted, listed

# Further columns of a chart that was unfolded: the months that a row speaks of, and the sheet's rows behind it.
FIRST, LAST, STANDS_FOR = "first month", "last month", "stands for"
_LABEL = "label "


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
        self,
        source: Source,
        headings: Mapping[int, str],
        dates: DateRules,
        part: str,
        through: dt.date | None,
        *,
        is_cumulative: bool,
        is_answered: bool,
    ) -> None:
        self.source, self.part = source, part
        self.is_cumulative, self.is_answered, self.has_through = is_cumulative, is_answered, bool(through)
        self.today = day_number(dt.date.today())
        self.through = day_number(through) if through else self.today
        self.months: dict[int, int] = {}
        for position, text in headings.items():
            date = dates.read(text)[1]
            month = month_of(day_number(date)) if date else None
            if month is None or month in self.months.values():
                cause = "is not a month" if month is None else f"is a second column for {month_key(month)}"
                raise ChartError(f"the heading '{headings[position]}' {cause}. {ONLY_MONTHS if month else ''}".strip())
            self.months[position] = month
        self.tables: list[pa.Table] = []

    def parse(self, rows: Rows) -> pa.Table:
        rows.conventions = dataclasses.replace(rows.conventions, today=dt.date(2099, 1, 1))  # plans are not bad rows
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
            total = np.maximum(total, returns) if self.is_cumulative else total + returns
        shipped = rows.layout.headings[rows.layout.positions["shipped"]]
        rows.blame(pc.less(columns["shipped"], pa.array(total)), shipped, "is less than the row's returns")
        for name, usual in ((FIRST, None), (LAST, None), (STANDS_FOR, 1)):
            is_given = name in rows.table.column_names
            columns[name] = rows.table[name] if is_given else pa.repeat(pa.scalar(usual, pa.int64()), len(total))
        for position, heading in enumerate(rows.layout.headings):
            if heading in rows.layout.unused or position in rows.layout.own.names:
                columns[_LABEL + heading] = rows.text(position)
        return pa.table(columns)

    def keep(self, table: pa.Table) -> None:
        self.tables.append(table)

    def finish(self) -> None:
        if not sum(map(len, self.tables)):
            return
        chart = pa.concat_tables(self.tables)
        months = np.array(sorted(self.months.values()))
        counts = np.column_stack([chart[str(month)].to_numpy().astype(float) for month in months])
        ship_month = months_of(day_numbers(chart["ship_month"]))
        ages = months - ship_month[:, None]
        first, last = (pc.fill_null(chart[name], months[end]).to_numpy() for name, end in ((FIRST, 0), (LAST, -1)))
        observed = (ages >= 0) & (months >= first[:, None]) & (months <= last[:, None])
        chart_counts.check_is_monthly(counts, months, is_answered=self.is_answered)
        end = self._last_month(chart, counts, months, ages, observed)
        kept = months <= end
        months, counts, ages, observed = months[kept], counts[:, kept], ages[:, kept], observed[:, kept]
        if chart_counts.is_cumulative(counts, ages, is_titled_so=self.is_cumulative, is_answered=self.is_answered):
            self.source.notes.append("Its counts are read as running totals, since it is called cumulative.")
            counts = chart_counts.monthly(counts)
            end = self._last_month(chart, counts, months, ages, observed)  # totals that are carried on
            observed &= months <= end
            # An older row's first total is not of one month.
            observed &= (months > first[:, None]) | (first <= ship_month + 1)[:, None]
        is_planned = ship_month > np.minimum(last, end)
        self._leave_out_plans(chart, is_planned, end)
        lots = self._lots(chart, np.flatnonzero(~is_planned))
        if not lots:
            return
        tops, shipped = [rows[0] for rows in lots], chart["shipped"].to_numpy()
        cohorts = chart.select(["part_number", "ship_month"]).take(tops)
        shipments = cohorts.append_column("shipped", pa.array([shipped[rows].sum() for rows in lots], COUNT))
        sizes = [int(chart[STANDS_FOR].to_numpy()[rows].sum()) for rows in lots]
        self.source.add(MONTHLY_SHIPMENTS, shipments)
        self.source.fates["merged"] += sum(sizes) - len(lots)
        returns = np.array([np.nansum(counts[rows], axis=0) for rows in lots]).astype(np.int64)
        known = np.array([observed[rows].all(axis=0) for rows in lots])
        for column, month in enumerate(months.tolist()):
            cells = cohorts.append_column("return_month", _dates(np.full(len(lots), first_days(month))))
            cells = cells.append_column("returns", pa.array(returns[:, column], COUNT))
            through = min(last_day(month), self.through)
            cells = cells.append_column("observed_through", _dates(np.full(len(lots), through)))
            self.source.add(MONTHLY_RETURNS, cells.filter(known[:, column]))
        self.source.counted_through = date_of(min(last_day(end), self.through))

    def _last_month(self, chart: pa.Table, counts: Floats, months: Ints, ages: Ints, observed: Bools) -> int:
        """Columns at the end that are blank, or zero where many returns were due, are months still to come."""
        filled = months[~np.isnan(counts).all(axis=0)]
        last = min(int(max(filled if len(filled) else months)), month_of(self.today))
        if last < months[-1]:
            self.source.notes.append(f"The columns after {month_key(last)} hold no counts, and are left out.")
        busy = int(max(months[np.nansum(counts, axis=0) > 0], default=last))
        vouched = max(busy, month_of(self.through)) if self.has_through else busy
        if vouched >= last:
            return last
        seen, quiet = observed & (months <= busy), observed & (months > vouched) & (months <= last)
        shipped, parts = chart["shipped"].to_numpy(), np.array(chart["part_number"].to_pylist())
        due = sum(
            chart_counts.returns_due(counts[own], ages[own], shipped[own], seen[own], quiet[own])
            for own in (parts == part for part in set(parts))
        )
        zeros = f"The columns after {month_key(vouched)} show no returns at all"
        if due >= chart_counts.MANY_DUE:
            self.source.notes.append(
                f"{zeros}, where about {due:,.0f} returns were due. They are left out as months still to come. If they "
                f"are real, set the data-through date to {date_of(min(last_day(last), self.today))}."
            )
            return vouched
        if last - vouched > 2:
            self.source.notes.append(f"{zeros}, and count as months without returns. Clear them if they are to come.")
        return last

    def _leave_out_plans(self, chart: pa.Table, is_planned: Bools, end: int) -> None:
        if rows := int(chart[STANDS_FOR].to_numpy()[is_planned].sum()):
            self.source.rows -= rows
            self.source.not_data += rows
            self.source.notes.append(
                f"Left out as plans, since the returns end in {month_key(end)}: {counted(rows, 'row')} of later ship "
                "months. The forecast counts only the future shipments that are given to it."
            )

    def _lots(self, chart: pa.Table, rows: Ints) -> list[list[int]]:
        """The rows of each part and ship month. Several are added up if a column divides the units among them."""
        lots: dict[tuple[str, dt.date], list[int]] = defaultdict(list)
        parts, ships, shipped = (chart[name].to_pylist() for name in ("part_number", "ship_month", "shipped"))
        for row in rows.tolist():
            lots[parts[row], ships[row]].append(row)
        if not (divided := [own for own in lots.values() if len(own) > 1]):
            return list(lots.values())
        labels = {name: chart[name].to_pylist() for name in chart.column_names if name.startswith(_LABEL)}
        # A quantity that is the same in each row is the whole month's, repeated beside reasons or the like.
        sizes_differ = all(len({shipped[row] for row in own}) > 1 for own in divided)
        subsets = {
            name.removeprefix(_LABEL): texts
            for name, texts in labels.items()
            if normalised(name.removeprefix(_LABEL)) in SUBSETS
            or (sizes_differ and all(re.search(r"[^\W\d_]", texts[row] or "") for own in divided for row in own))
            if any(len({texts[row] for row in own}) > 1 for own in divided)
        }
        for own in divided:
            names = {tuple(texts[row] or "" for texts in subsets.values()) for row in own}
            if len(names) < len(own) or any(map(is_total, names)):
                raise ChartError(
                    f"{parts[own[0]]} has {len(own)} rows for ship month {ships[own[0]]:%Y-%m}. Add them up into one "
                    "row, or give each its own part number."
                )
        shown = listed(f"'{heading}'" for heading in subsets)
        self.source.notes.append(f"The rows of one ship month that differ in {shown} are added up.")
        return list(lots.values())


def _dates(days: np.ndarray) -> pa.Array:
    return pa.array(days.astype(np.int32)).cast(DATE)
