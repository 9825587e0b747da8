"""Quantities whose months are written in two columns, in an ERP's way, or across the sheet, as a plain list."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import month_key
from fieldrel.intake.charts.periods.labels import names_months, respelt
from fieldrel.intake.charts.periods.names import named_period
from fieldrel.intake.charts.unfolding.cells import column_of
from fieldrel.intake.layouts.layout import Choices, kind_hinted_by
from fieldrel.intake.rows.rows import ROW_NUMBER, SPILL, typed_numbers
from fieldrel.intake.synonyms import PERIODS, QUARTERS, normalised
from fieldrel.intake.values.month_names import month_named
from fieldrel.own_columns import together, with_column

Tables = Iterable[tuple[pa.Table, float]]
_YEAR = re.compile(r"(calendar|cal|ship|shipment|sales|return)?(year|yr)|jahr|annee|ano")
_MONTH = re.compile(r"(calendar|cal|ship|shipment|sales|return)?(month|mth)|monat|mois|mes")


@dataclass(frozen=True)
class RestatedSheet:
    headings: list[str]
    tables: Tables
    notes: tuple[str, ...] = ()


def restated(headings: list[str], tables: Tables, title: str, choices: Choices) -> RestatedSheet:
    if column_of("serial_number", headings, choices) is not None or choices.kind in ("nevada", "lives"):
        return RestatedSheet(headings, tables)
    if months := names_months(headings):
        return _down(headings, tables, months, choices.kind or kind_hinted_by(title), choices)
    words = list(map(normalised, headings))
    year, month = ([p for p, word in enumerate(words) if each.fullmatch(word)] for each in (_YEAR, _MONTH))
    if len(year) == len(month) == 1:
        named = ["" if position == year[0] else text for position, text in enumerate(headings)]
        note = f"'{headings[year[0]]}' and '{headings[month[0]]}' are read as one date."
        return RestatedSheet(named, _with_years(tables, year[0], month[0]), (note,))
    readers = {
        p: _quarter if word in QUARTERS else respelt for p, word in enumerate(words) if word in (*PERIODS, *QUARTERS)
    }
    return RestatedSheet(headings, ((_rewritten(table, readers), done) for table, done in tables))


def _quarter(text: str) -> str:
    """As its first month. A fiscal one cannot be placed, and stays as it is."""
    named = named_period(text)
    return f"{month_key(named.start)}-01" if named and named.months == 3 and not named.is_fiscal else text


def _rewritten(table: pa.Table, readers: Mapping[int, Callable[[str], str]]) -> pa.Table:
    for position, read in readers.items():
        cells = table[position].combine_chunks().dictionary_encode()
        texts = pa.array(map(read, cells.dictionary.to_pylist()), pa.string())
        table = with_column(table, str(position), texts.take(cells.indices))
    return table


def _with_years(tables: Tables, year: int, month: int) -> Iterator[tuple[pa.Table, float]]:
    """A year may be written only where it changes."""
    above = ""
    for table, done in tables:
        dates = []
        for own, text in zip(table[year].to_pylist(), table[month].to_pylist(), strict=True):
            above = own if re.fullmatch(r"(19|20)\d\d", own or "") else "" if own else above
            number = text and (int(text) if text.isdecimal() and len(text) < 4 else month_named(text))
            dates.append(f"{above}-{number:02d}" if above and number else text or own)
        table = with_column(table, str(month), pa.array(dates, pa.string()))
        yield with_column(table, str(year), pa.nulls(len(table), pa.string())), done


def _down(headings: list[str], tables: Tables, months: list[int], kind: str | None, choices: Choices) -> RestatedSheet:
    """A row for each part and month. Only the sheet's name, or the user, can say what the numbers are."""
    is_a_chart = any(column_of(name, headings, choices) is not None for name in ("shipped", "ship_month"))
    names = {"shipments": "Ship month", "shipment_counts": "Ship month", "failures": "Return month"}
    if is_a_chart or kind not in names or len(months) < 2:
        return RestatedSheet(headings, tables)
    labels = [p for p in range(months[0]) if headings[p]]

    def rows(table: pa.Table, month: int) -> pa.Table:
        texts = [*(table[p] for p in labels), pa.repeat(respelt(headings[month]), len(table)), table[month]]
        columns = dict(zip(map(str, itertools.count()), texts, strict=False))
        typed = typed_numbers(table, month)
        columns |= {SPILL: table[SPILL], ROW_NUMBER: table[ROW_NUMBER]}
        columns[f"typed {len(texts) - 1}"] = pa.repeat(False, len(table)) if typed is None else typed
        return pa.table(columns).filter(pc.is_valid(table[month]))

    long = ((together(rows(table, month) for month in months).sort_by(ROW_NUMBER), done) for table, done in tables)
    named = [*(headings[p] for p in labels), names[kind], "Returns" if kind == "failures" else "Quantity"]
    return RestatedSheet(named, long, ("Its months run across, so each cell counts as a row.",))
