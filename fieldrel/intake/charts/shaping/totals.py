"""Turns a table of totals into one record for each part and period. Its periods are named as a chart's are."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import day_number, first_days, month_of, months_of
from fieldrel.intake.charts.periods.names import NamedPeriod, named_period
from fieldrel.intake.rows.rows import RowBatch
from fieldrel.intake.synonyms import QUARTERS, normalised
from fieldrel.intake.values.date_text import Form, read_date
from fieldrel.ledger.arrow import as_dates, day_numbers
from fieldrel.records import COUNT, TEXT, TOTALS
from fieldrel.warehouse.records.delivery import Delivery

_SUMS = ("failures", "unit_days", "hours", "units")


class TotalsShaper:
    """Reads the rows of a table of totals, and adds up those of one part and period."""

    def __init__(self, delivery: Delivery, part: str | None) -> None:
        self._delivery, self._part = delivery, part
        self._tables: list[pa.Table] = []
        self._period_heading = ""

    def parse(self, rows: RowBatch) -> pa.Table:
        """Read a batch of rows, and mark the bad ones."""
        positions, headings = rows.layout.positions, rows.layout.headings
        columns = {"part_number": pa.repeat(pa.scalar(self._part, TEXT), len(rows.bad))} | {
            name: rows.parse(name, positions[name], required=name in TOTALS.key, vital=name != "units")
            for name in ("part_number", "reason", *_SUMS)
            if name in positions
        }
        times = [name for name in ("hours", "unit_days") if name in columns]
        time, heading = pc.coalesce(*(columns[name] for name in times)), headings[positions[times[0]]]
        rows.mark_bad(pc.is_null(time), heading, "is blank")
        rows.mark_bad(pc.and_(pc.equal(time, 0), pc.greater(columns["failures"], 0)), heading, "is 0 beside failures")
        if "month" in positions:
            self._period_heading = normalised(headings[positions["month"]])
            columns |= _periods(rows)
        return pa.table(columns)

    def keep(self, table: pa.Table) -> None:
        """Hold these good rows until the sheet has been read."""
        self._tables.append(table)

    def finish(self) -> None:
        """Settle the length of the periods, and add the records to the delivery."""
        if not sum(map(len, self._tables)):
            return
        rows = pa.concat_tables(self._tables).to_pandas(date_as_object=False)
        keys = ["part_number"]
        if "month" in rows:
            rows, keys = self._in_periods(rows), [*keys, "month", "months"]
        else:
            self._delivery.notes.append(
                "It names no period, so a later file replaces these totals. With a column of months or quarters, "
                "files add up to a trend."
            )
        sums = [name for name in _SUMS if name in rows]
        if "reason" in rows:  # each reason's row repeats the time of all the units
            times = [name for name in sums if name != "failures"]
            repeat = rows.groupby([*keys, "reason", *times], dropna=False).cumcount()
            rows.loc[rows.assign(repeat=repeat).duplicated([*keys, *times, "repeat"]), times] = np.nan
        records = rows.groupby(keys, dropna=False, as_index=False)[sums].sum(min_count=1)
        self._delivery.fates["merged"] += len(rows) - len(records)
        self._delivery.add(TOTALS, TOTALS.conform(pa.Table.from_pandas(records)))

    def _in_periods(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Give each dated row the first day of its period and its length in months. Days and weeks keep their dates."""
        is_dated, dates = rows["months"].isna().to_numpy(), rows["month"]
        if not is_dated.any():
            return rows
        days = day_numbers(pa.array(dates).cast(pa.date32()))
        distinct = np.unique(days[is_dated])
        steps = np.diff(months_of(distinct))
        if not steps.all() or re.match("week|day", self._period_heading):
            return rows
        length = 3 if self._period_heading in QUARTERS else 1
        if len(steps) > 1 and steps.min() in (3, 6, 12) and not (steps % steps.min()).any():
            length = int(steps.min())
        is_last = (days != first_days(months_of(days))) | ("end" in self._period_heading)
        first = first_days(months_of(days) - is_dated * is_last * (length - 1))
        return rows.assign(month=as_dates(first).to_pandas(date_as_object=False), months=rows["months"].fillna(length))


def _periods(rows: RowBatch) -> dict[str, pa.Array]:
    """Return each row's date, and the months that it lasts if it is named as a period, such as 2024-Q1."""
    positions, headings = rows.layout.positions, rows.layout.headings
    position, labels = positions["month"], rows.text(positions["month"]).to_pylist()
    years = rows.text(positions["year"]).to_pylist() if "year" in positions else [None] * len(labels)
    is_quarter = normalised(headings[position]) in QUARTERS
    read = {pair: _named(*pair, is_quarter=is_quarter) for pair in set(zip(labels, years, strict=True))}
    named = [read[pair] for pair in zip(labels, years, strict=True)]
    is_named = pa.array([each is not None for each in named])
    is_fiscal = pa.array([bool(each and each.is_fiscal) for each in named])
    rows.mark_bad(is_fiscal, headings[position], "is a fiscal period, whose months are not known; give its first day")
    starts = as_dates(first_days([each.start if each else 0 for each in named]))
    rows.mark_bad(pc.and_(is_named, pc.greater(starts, dt.date.today())), headings[position], "is in the future")
    dates = rows.parse("month", position, vital=False)
    rows.require_readable("month", pc.invert(is_named))
    dates = pc.if_else(is_named, starts, dates)
    rows.unread.pop(position, None)
    rows.mark_bad(pc.is_null(dates), headings[position], "is blank")
    return {"month": dates, "months": pa.array([each and each.months for each in named], COUNT)}


def _named(label: str | None, year: str | None, *, is_quarter: bool) -> NamedPeriod | None:
    """Return the month, quarter, half-year or year that a cell names, alone or with its row's year. Otherwise None."""
    if not label:
        return None
    with_year = f"{year}-{'Q' if is_quarter else ''}{label.zfill(1 if is_quarter else 2)}"
    for text in [label, with_year if label.isdecimal() else f"{label} {year}"] if year else [label]:
        if (period := named_period(text)) and period.months >= 1:
            return period
        if text != label and (month := read_date(text).dates.get(Form.MONTH)):
            return NamedPeriod(1, month_of(day_number(month)))
    return None
