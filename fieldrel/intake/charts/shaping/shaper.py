"""Turns a chart with a row for each ship period and a column for each calendar period into monthly records."""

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
    """Collects the rows of one chart, checks them as a whole, and adds its monthly records to a delivery."""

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
        """Return the calendar period of each column of returns, by the column's position."""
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
        """Read a batch of the chart's rows, and mark those with impossible returns as bad."""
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
            rows.mark_bad(
                pa.array((returns > 0) & is_early), heading, f"has returns before the ship {self.frame.ships.noun}"
            )
            if grain.first_days(period) > self.today:
                rows.mark_bad(pa.array(returns > 0), heading, "has returns in the future")
            total = np.maximum(total, returns) if self.is_cumulative else total + returns
        shipped = rows.layout.headings[rows.layout.positions["shipped"]]
        rows.mark_bad(pc.less(columns["shipped"], pa.array(total)), shipped, "is less than the row's returns")
        for name, usual in ((FIRST, None), (LAST, None), (STANDS_FOR, 1)):
            is_given = name in rows.table.column_names
            columns[name] = rows.table[name] if is_given else pa.repeat(pa.scalar(usual, pa.int64()), len(total))
        for position in self._label_positions():
            columns[f"{_LABEL}{position}"] = pc.utf8_slice_codeunits(rows.text(position), 0, MAX_KEY_LENGTH)
        return pa.table(columns)

    def _label_positions(self) -> list[int]:
        """Return the positions of the further columns, which may divide a ship period into subsets."""
        used = {*self.layout.positions.values(), *self.periods}
        return [position for position, heading in enumerate(self.layout.headings) if heading and position not in used]

    def keep(self, table: pa.Table) -> None:
        """Hold these good rows until the whole chart has been read."""
        self.tables.append(table)

    def finish(self) -> None:
        """Check the whole chart, spread it over months if it has other periods, and store each part's counts."""
        if not sum(map(len, self.tables)):
            return
        chart, grain = pa.concat_tables(self.tables), self.frame.returns
        periods, counts, observed = self._with_omitted_periods(chart, *self._cells(chart))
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
                self.delivery.partial_ship_months |= {(part, m): n for m, n in spreader.partial_months(lots).items()}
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
        """Add one part's monthly counts to the delivery, and return how many of its units are only planned.

        `rows` is the number of the sheet's rows behind them, for the import's account.
        """
        shipments, returns = monthly_tables(lots, part, list(self.layout.own.names.values()), through)
        self.delivery.add(MONTHLY_SHIPMENTS, shipments)
        self.delivery.add(MONTHLY_RETURNS, returns)
        self.delivery.fates["merged"] += max(rows - len(shipments), 0)
        self.delivery.rows += max(len(shipments) - rows, 0)  # a lone week may be of two months
        return int(lots.shipped[lots.ships > lots.periods[lots.known.any(axis=0)].max(initial=0)].sum())

    def _cells(self, chart: pa.Table) -> tuple[Ints, Floats, Bools]:
        """Return the periods that have begun, each row's own returns in each, and which cells the chart covers."""
        grain, periods = self.frame.returns, np.array(sorted(self.periods.values()))
        counts = np.column_stack([chart[str(period)].to_numpy().astype(float) for period in periods])
        ages, observed = self._ages(chart, periods), self._observed(chart, periods)
        if grain == MONTH:
            chart_counts.check_is_monthly(counts, periods, is_answered=self.is_answered)
        kept = periods <= max(self._last_period(chart, counts, periods, ages, observed), periods[0])
        observed &= grain.first_days(periods) <= self.today
        periods, counts, ages, observed = periods[kept], counts[:, kept], ages[:, kept], observed[:, kept]
        # The blanks at omitted ages are no falls, or they would hide running totals.
        is_omitted = np.isin(ages, self.frame.omitted_ages)
        written = chart_counts.carried_over(counts, is_omitted)
        if not chart_counts.is_cumulative(written, ages, is_titled_so=self.is_cumulative, is_answered=self.is_answered):
            if not self.is_answered:
                chart_counts.check_for_running_totals(counts, observed & (ages > 0) & ~is_omitted)
            return periods, counts, observed
        self.delivery.notes.append("Its counts are read as running totals, since it is called cumulative.")
        counts = chart_counts.monthly(counts)
        end = self._last_period(chart, counts, periods, ages, observed)  # totals that are carried on
        # An older row's first total is not of one period.
        first = pc.fill_null(chart[FIRST], periods[0]).to_numpy()[:, None]
        observed &= (periods <= end) & ((periods > first) | (ages <= 1))
        kept = periods <= max(end, periods[0])
        return periods[kept], counts[:, kept], observed[:, kept]

    def _ages(self, chart: pa.Table, periods: Ints) -> Ints:
        """Return each row's age in each of these periods, where 0 is the period in which its shipments begin."""
        ships = self.frame.returns.periods_of(self.frame.ships.first_days(chart["ship"].to_numpy()))
        return periods - ships[:, None]

    def _observed(self, chart: pa.Table, periods: Ints) -> Bools:
        """Tell for each row and each of these periods whether the chart covers that cell."""
        first = pc.fill_null(chart[FIRST], periods[0]).to_numpy()[:, None]
        last = pc.fill_null(chart[LAST], periods[-1]).to_numpy()[:, None]
        return (self._ages(chart, periods) >= 0) & (periods >= first) & (periods <= last)

    def _with_omitted_periods(
        self, chart: pa.Table, periods: Ints, counts: Floats, observed: Bools
    ) -> tuple[Ints, Floats, Bools]:
        """Add a column of zeros for each calendar period that lies between the chart's columns, as a pivot omits them.

        Where many returns were due in such a period, the column was more likely lost, and the user is asked.
        """
        grain, every = self.frame.returns, np.arange(periods[0], periods[-1] + 1)
        is_given = np.isin(every, periods)
        all_counts, all_observed = np.zeros((len(chart), len(every))), self._observed(chart, every)
        all_counts[:, is_given], all_observed[:, is_given] = counts, observed
        omitted = every[~is_given & all_observed.any(axis=0)].tolist()
        ages = self._ages(chart, every)
        for period in omitted:
            due = _returns_due(chart, all_counts, ages, all_observed & is_given, all_observed & (every == period))
            after = int(np.searchsorted(periods, period))  # no other row may have been seen at the same ages
            due = max(due, np.nansum(counts[:, after - 1 : after + 1], axis=0).min())
            if due >= chart_counts.MANY_DUE and not self.is_answered:
                raise UnclearSheetError(
                    f"it has no column for {grain.name(period)}, in which about {due:,.0f} returns were due. Save a "
                    "copy that has one. Give --kind nevada if there were none.",
                    "kind",
                )
        if omitted:
            names = listed(map(grain.name, omitted), most=6)
            self.delivery.notes.append(f"It has no column for {names}, which is read as no returns then.")
        if omitted or self.frame.omitted_ages:
            self._check_no_row_is_omitted(chart, np.nansum(counts, axis=1), np.asarray(observed.any(axis=1)))
        return every, all_counts, all_observed

    def _check_no_row_is_omitted(self, chart: pa.Table, returns: Floats, is_followed: Bools) -> None:
        """Ask about a ship period with no row, in a pivot table that may have left it out for having no returns.

        Its units would be missing from the time in service. That is likely only where rows have few returns each.
        """
        grain, ships, parts = self.frame.ships, chart["ship"].to_numpy(), np.array(chart["part_number"].to_pylist())
        if not returns[is_followed].all():  # it shows rows without returns, so it leaves none out
            return
        for part in dict.fromkeys(parts[is_followed]):
            own = (parts == part) & is_followed
            if not len(absent := np.setdiff1d(np.arange(ships[own].min(), ships[own].max()), ships[own])):
                continue
            names = listed(map(grain.name, absent.tolist()), most=6)
            if np.median(returns[own]) < chart_counts.MANY_DUE and not self.is_answered:
                raise UnclearSheetError(
                    f"{part} has no row for {names}. If that is because none of those units came back, add the row "
                    "with its quantity, or the rate will look too high. Give --kind nevada if none were shipped.",
                    "kind",
                )
            self.delivery.notes.append(f"{part} has no row for {names}, which is read as no shipments then.")

    def _last_period(self, chart: pa.Table, counts: Floats, periods: Ints, ages: Ints, observed: Bools) -> int:
        """Return the last period that the chart really covers.

        Columns at the end that are blank, or zero where many returns were due, are still to come.
        """
        grain, filled = self.frame.returns, periods[~np.isnan(counts).all(axis=0)]
        last = min(int(max(filled if len(filled) else periods)), grain.period_of(self.today))
        if last < periods[-1]:
            self.delivery.notes.append(f"The columns after {grain.name(last)} hold no counts, and are left out.")
        busy = int(max(periods[np.nansum(counts, axis=0) > 0], default=last))
        vouched = max(busy, grain.period_of(self.through)) if self.has_through else busy
        if vouched >= last:
            return last
        seen, quiet = observed & (periods <= busy), observed & (periods > vouched) & (periods <= last)
        due = _returns_due(chart, counts, ages, seen, quiet)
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
        """Return the numbers of the chart's rows, grouped by part, ship period and subset.

        A ship period may have several rows only if further columns divide its units among them.
        """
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


def _returns_due(chart: pa.Table, counts: Floats, ages: Ints, seen: Bools, asked: Bools) -> float:
    """Return the returns expected in the `asked` cells, at each part's own rates by age in the `seen` cells."""
    shipped, parts = chart["shipped"].to_numpy(), np.array(chart["part_number"].to_pylist())
    return sum(
        chart_counts.returns_due(counts[own], ages[own], shipped[own], seen[own], asked[own])
        for own in (parts == part for part in set(parts))
    )


def _lots(divided: _Divided, shipped: Ints, periods: Ints, counts: Floats, observed: Bools) -> ChartCounts:
    """Add up one part's rows into a row of counts for each ship period and subset."""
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
