"""A Nevada chart: one row per ship period, and one column of returns per calendar period."""

import dataclasses
import datetime as dt
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import date_of, day_number
from fieldrel.intake.charts.periods.frame import FIRST, LAST, MONTH, NAME_THE_PERIODS, STANDS_FOR, ChartFrame
from fieldrel.intake.charts.shaping import counts as chart_counts
from fieldrel.intake.charts.shaping import subsets as chart_subsets
from fieldrel.intake.charts.shaping.lots import ChartCounts, Subset, monthly_tables
from fieldrel.intake.charts.shaping.spreading import MonthSpreader, spreading_note
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.layouts.questions import UnclearSheetError
from fieldrel.intake.limits import MAX_KEY_LENGTH
from fieldrel.intake.rows.counts import LATEST_PLAN
from fieldrel.intake.rows.rows import RowBatch
from fieldrel.intake.rows.shaping import parse_columns
from fieldrel.intake.values.date_evidence import DateRules
from fieldrel.ledger.arrow import day_numbers
from fieldrel.records import MONTHLY_RETURNS, MONTHLY_SHIPMENTS
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.wording import counted, listed

_LABEL = "label "
_Divided = dict[int, dict[Subset, list[int]]]  # the rows of one part, by ship period and subset


class NevadaShaper:
    layout: Layout  # as the rows have it

    def __init__(
        self,
        delivery: Delivery,
        headings: Mapping[int, str],
        dates: DateRules,
        part: str,
        through: dt.date | None,
        *,
        is_cumulative: bool,
        is_answered: bool,
    ) -> None:
        self.delivery, self.part, self.headings, self.dates = delivery, part, headings, dates
        self.is_cumulative, self.is_answered, self.has_through = is_cumulative, is_answered, bool(through)
        self.today = day_number(dt.date.today())
        self.through = day_number(through) if through else self.today
        self.frame, self.periods = ChartFrame(), dict[int, int]()
        self.tables: list[pa.Table] = []

    def _periods(self) -> dict[int, int]:
        """By position."""
        grain, periods = self.frame.returns, dict[int, int]()
        for position, text in self.headings.items():
            if not (date := self.dates.read(text)[1]):
                raise UnclearSheetError(f"the heading '{text}' is not a month.")
            if (period := grain.period_of(day_number(date))) in periods.values():
                raise UnclearSheetError(
                    f"the heading '{text}' is a second column for {grain.name(period)}. {NAME_THE_PERIODS}"
                )
            periods[position] = period
        return periods

    def parse(self, rows: RowBatch) -> pa.Table:
        self.layout, self.frame = rows.layout, ChartFrame.of(rows.table)
        self.periods, grain = self._periods(), self.frame.returns
        rows.conventions = dataclasses.replace(rows.conventions, today=LATEST_PLAN)  # plans are not bad rows
        columns = parse_columns(rows, KINDS["nevada"], self.part)
        ships = self.frame.ships.periods_of(np.maximum(day_numbers(columns.pop("ship_month")), -100_000))
        columns["ship"], starts = pa.array(ships), self.frame.ships.first_days(ships)
        total = np.zeros(len(ships), dtype=np.int64)
        for position, period in self.periods.items():
            columns[str(period)] = rows.parse("returns", position)
            returns = pc.fill_null(columns[str(period)], 0).to_numpy()
            heading, is_early = rows.layout.headings[position], grain.last_day(period) < starts
            rows.blame(
                pa.array((returns > 0) & is_early), heading, f"has returns before the ship {self.frame.ships.noun}"
            )
            if grain.first_days(period) > self.today:
                rows.blame(pa.array(returns > 0), heading, "has returns in the future")
            total = np.maximum(total, returns) if self.is_cumulative else total + returns
        shipped = rows.layout.headings[rows.layout.positions["shipped"]]
        rows.blame(pc.less(columns["shipped"], pa.array(total)), shipped, "is less than the row's returns")
        for name, usual in ((FIRST, None), (LAST, None), (STANDS_FOR, 1)):
            is_given = name in rows.table.column_names
            columns[name] = rows.table[name] if is_given else pa.repeat(pa.scalar(usual, pa.int64()), len(total))
        for position in self._label_positions():
            columns[f"{_LABEL}{position}"] = pc.utf8_slice_codeunits(rows.text(position), 0, MAX_KEY_LENGTH)
        return pa.table(columns)

    def _label_positions(self) -> list[int]:
        used = {*self.layout.positions.values(), *self.periods}
        return [position for position, heading in enumerate(self.layout.headings) if heading and position not in used]

    def keep(self, table: pa.Table) -> None:
        self.tables.append(table)

    def finish(self) -> None:
        if not sum(map(len, self.tables)):
            return
        chart, grain = pa.concat_tables(self.tables), self.frame.returns
        periods, counts, observed = self._cells(chart)
        through = min(grain.last_day(int(periods[-1])), self.through)
        # An earlier date hides the later periods, as it does months, and shortens none.
        last_day = through if through >= grain.first_days(periods[-1]) else grain.last_day(int(periods[-1]))
        notes, planned = [], 0
        for part, divided in self._divided(chart).items():
            rows = [row for subsets in divided.values() for own in subsets.values() for row in own]
            size = int(chart[STANDS_FOR].to_numpy()[rows].sum())
            lots = _lots(divided, chart["shipped"].to_numpy(), periods, counts, observed)
            if not lots.known.any():
                self.delivery.rows -= size
                self.delivery.not_data += size
                notes.append(f"{part} is left out, since the chart covers no returns of its shipments.")
                continue
            if not self.frame.is_monthly:
                spreader = MonthSpreader(lots, self.frame, last_day)
                lots = spreader.by_month()
                notes += [spreading_note(self.frame, last_day), *spreader.notes]
            planned += self._store(part, lots, size, through)
            self.delivery.counted_through = date_of(through)
        if planned:
            notes.append(
                f"Kept as the shipment plan, since the returns end on {date_of(last_day)}: {counted(planned, 'unit')} "
                "of later ship months. The forecast will use them."
            )
        self.delivery.notes += dict.fromkeys(notes)

    def _store(self, part: str, lots: ChartCounts, rows: int, through: int) -> int:
        """Of so many of the sheet's rows. Returns the units that are planned."""
        shipments, returns = monthly_tables(lots, part, list(self.layout.own.names.values()), through)
        self.delivery.add(MONTHLY_SHIPMENTS, shipments)
        self.delivery.add(MONTHLY_RETURNS, returns)
        self.delivery.fates["merged"] += max(rows - len(shipments), 0)
        self.delivery.rows += max(len(shipments) - rows, 0)  # a lone week may be of two months
        return int(lots.shipped[lots.ships > lots.periods[lots.known.any(axis=0)].max(initial=0)].sum())

    def _cells(self, chart: pa.Table) -> tuple[Ints, Floats, Bools]:
        """The periods that have been, each one's own returns, and which cells the chart speaks of."""
        grain, periods = self.frame.returns, np.array(sorted(self.periods.values()))
        counts = np.column_stack([chart[str(period)].to_numpy().astype(float) for period in periods])
        ships = grain.periods_of(self.frame.ships.first_days(chart["ship"].to_numpy()))
        ages = periods - ships[:, None]
        first, last = (pc.fill_null(chart[name], periods[end]).to_numpy() for name, end in ((FIRST, 0), (LAST, -1)))
        observed = (ages >= 0) & (periods >= first[:, None]) & (periods <= last[:, None])
        if grain == MONTH:
            chart_counts.check_is_monthly(counts, periods, is_answered=self.is_answered)
        if not self.frame.is_monthly and len(gaps := periods[:-1][np.diff(periods) > 1]):
            raise UnclearSheetError(f"it has no column for {grain.name(int(gaps[0]) + 1)}. Save a copy that has one.")
        kept = periods <= max(self._last_period(chart, counts, periods, ages, observed), periods[0])
        observed &= grain.first_days(periods) <= self.today
        periods, counts, ages, observed = periods[kept], counts[:, kept], ages[:, kept], observed[:, kept]
        if not chart_counts.is_cumulative(counts, ages, is_titled_so=self.is_cumulative, is_answered=self.is_answered):
            if not self.is_answered:
                self.delivery.notes += chart_counts.doubts_of_running_totals(counts, observed & (ages > 0))
            return periods, counts, observed
        self.delivery.notes.append("Its counts are read as running totals, since it is called cumulative.")
        counts = chart_counts.monthly(counts)
        end = self._last_period(chart, counts, periods, ages, observed)  # totals that are carried on
        # An older row's first total is not of one period.
        observed &= (periods <= end) & ((periods > first[:, None]) | (first <= ships + 1)[:, None])
        kept = periods <= max(end, periods[0])
        return periods[kept], counts[:, kept], observed[:, kept]

    def _last_period(self, chart: pa.Table, counts: Floats, periods: Ints, ages: Ints, observed: Bools) -> int:
        """Columns at the end that are blank, or zero where many returns were due, are still to come."""
        grain, filled = self.frame.returns, periods[~np.isnan(counts).all(axis=0)]
        last = min(int(max(filled if len(filled) else periods)), grain.period_of(self.today))
        if last < periods[-1]:
            self.delivery.notes.append(f"The columns after {grain.name(last)} hold no counts, and are left out.")
        busy = int(max(periods[np.nansum(counts, axis=0) > 0], default=last))
        vouched = max(busy, grain.period_of(self.through)) if self.has_through else busy
        if vouched >= last:
            return last
        seen, quiet = observed & (periods <= busy), observed & (periods > vouched) & (periods <= last)
        shipped, parts = chart["shipped"].to_numpy(), np.array(chart["part_number"].to_pylist())
        due = sum(
            chart_counts.returns_due(counts[own], ages[own], shipped[own], seen[own], quiet[own])
            for own in (parts == part for part in set(parts))
        )
        zeros, plural = f"The columns after {grain.name(vouched)} show no returns at all", f"{grain.noun}s"
        if due >= chart_counts.MANY_DUE:
            self.delivery.notes.append(
                f"{zeros}, where about {due:,.0f} returns were due. They are left out as {plural} still to come. If "
                f"they are real, set the data-through date to {date_of(min(grain.last_day(last), self.today))}."
            )
            return vouched
        if last - vouched > 2:
            self.delivery.notes.append(
                f"{zeros}, and count as {plural} without returns. Clear them if they are to come."
            )
        return last

    def _divided(self, chart: pa.Table) -> dict[str, _Divided]:
        """By part. A ship period may have several rows only if columns divide its units among them."""
        groups: dict[tuple[str, int], list[int]] = defaultdict(list)
        for row, key in enumerate(zip(chart["part_number"].to_pylist(), chart["ship"].to_pylist(), strict=True)):
            groups[key].append(row)
        layout, grain = self.layout, self.frame.ships
        labels = {position: chart[f"{_LABEL}{position}"].to_pylist() for position in self._label_positions()}
        several = {key: rows for key, rows in groups.items() if len(rows) > 1}
        dividing = chart_subsets.dividing_columns([*several.values()], labels, chart["shipped"].to_pylist(), layout)
        for (part, ship), rows in several.items():
            if not chart_subsets.are_told_apart(rows, labels, dividing):
                raise UnclearSheetError(
                    f"{part} has {len(rows)} rows for ship {grain.noun} {grain.key(ship)}. Add them up into one row, "
                    "or give each its own part number."
                )
        chart_subsets.keep_as_subsets(dividing, labels, layout, self.frame.dropped)
        if summed := [f"'{layout.headings[position]}'" for position in dividing if position not in layout.own.names]:
            self.delivery.notes.append(
                f"The rows of one ship {grain.noun} that differ in {listed(summed)} are added up."
            )
        parts: dict[str, _Divided] = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
        for (part, ship), rows in groups.items():
            for row in rows:
                parts[part][ship][tuple(labels[position][row] for position in layout.own.names)].append(row)
        return parts


def _lots(divided: _Divided, shipped: Ints, periods: Ints, counts: Floats, observed: Bools) -> ChartCounts:
    lots = [(ship, subset, rows) for ship, subsets in divided.items() for subset, rows in subsets.items()]
    # The subsets of a ship period are followed alike, so that they add up to the whole.
    seen = {ship: observed[np.concatenate([*subsets.values()])].all(axis=0) for ship, subsets in divided.items()}
    known = np.array([seen[ship] for ship, _, _ in lots])
    return ChartCounts(
        ships=np.array([ship for ship, _, _ in lots]),
        subsets=[subset for _, subset, _ in lots],
        shipped=np.array([shipped[rows].sum() for _, _, rows in lots]),
        periods=periods,
        returns=np.array([np.nansum(counts[rows], axis=0) for _, _, rows in lots]).astype(np.int64),
        known=known,
        cut_short=np.zeros_like(known),
    )
