"""Rewrites quantities as a plain list, where months or products run across or dates are in an ERP's form."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import month_key
from fieldrel.intake.charts.periods.labels import as_plain_date, names_months
from fieldrel.intake.charts.periods.names import named_period
from fieldrel.intake.charts.unfolding.cells import column_of
from fieldrel.intake.charts.unfolding.merged_counts import Spans, refuse_merged_counts
from fieldrel.intake.charts.unfolding.products import ProductColumns, product_columns
from fieldrel.intake.layouts.layout import Choices, kind_hinted_by
from fieldrel.intake.rows.rows import ROW_NUMBER, SPILL, typed_numbers
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.synonyms import NO_VALUE, PERIODS, QUARTERS, normalised
from fieldrel.intake.values.month_names import month_named
from fieldrel.own_columns import concatenated, with_column
from fieldrel.wording import listed

Tables = Iterable[tuple[pa.Table, float]]
_YEAR = re.compile(r"(calendar|cal|ship|shipment|sales|return)?(year|yr)|jahr|annee|ano")
_MONTH = re.compile(r"(calendar|cal|ship|shipment|sales|return)?(month|mth)|monat|mois|mes")


@dataclass(frozen=True)
class RestatedSheet:
    """The headings and rows of a sheet after any rewriting, with notes that say what was done."""

    headings: list[str]
    tables: Tables
    notes: tuple[str, ...] = ()
    cells_are_counts: bool = False  # so that its shipments can only be quantities


def as_quantity_list(
    headings: list[str], tables: Tables, sheet: Sheet, titles: Sequence[str], choices: Choices
) -> RestatedSheet:
    """Rewrite a sheet of quantities as a list with one date and one quantity in each row. Any other stays as it is.

    `titles` are the texts above the headings.
    """
    if column_of("serial_number", headings, choices) is not None or choices.kind in ("nevada", "lives"):
        return RestatedSheet(headings, tables)
    months = names_months(headings)
    if months and not all(headings[position].isdecimal() for position in months):  # or they may be part numbers
        return _months_down(headings, tables, months, sheet, choices)
    dated = _with_plain_dates(headings, tables)
    first, tables = _first_rows(dated.tables)
    if first is not None and (products := product_columns(dated.headings, first, sheet, titles, choices)):
        return _products_down(dataclasses.replace(dated, tables=tables), products, sheet.spans)
    if months:
        return _months_down(headings, tables, months, sheet, choices)
    return dataclasses.replace(dated, tables=tables)


def _first_rows(tables: Tables) -> tuple[pa.Table | None, Tables]:
    """Return the first table of rows, and all of the tables again."""
    remaining = iter(tables)
    first = list(itertools.islice(remaining, 1))
    return (first[0][0] if first else None), itertools.chain(first, remaining)


def _with_plain_dates(headings: list[str], tables: Tables) -> RestatedSheet:
    """Join a column of years with one of months, or rewrite quarters and an ERP's periods as ordinary dates."""
    words = list(map(normalised, headings))
    years = [position for position, word in enumerate(words) if _YEAR.fullmatch(word)]
    months = [position for position, word in enumerate(words) if _MONTH.fullmatch(word)]
    if len(years) == len(months) == 1:
        named = ["" if position == years[0] else text for position, text in enumerate(headings)]
        note = f"'{headings[years[0]]}' and '{headings[months[0]]}' are read as one date."
        return RestatedSheet(named, _with_years(tables, years[0], months[0]), (note,))
    readers = {
        p: _quarter if word in QUARTERS else as_plain_date
        for p, word in enumerate(words)
        if word in (*PERIODS, *QUARTERS)
    }
    return RestatedSheet(headings, ((_rewritten(table, readers), done) for table, done in tables))


def _quarter(text: str) -> str:
    """Rewrite a quarter as its first day. A fiscal one cannot be placed, and stays as it is."""
    named = named_period(text)
    return f"{month_key(named.start)}-01" if named and named.months == 3 and not named.is_fiscal else text


def _rewritten(table: pa.Table, readers: Mapping[int, Callable[[str], str]]) -> pa.Table:
    """Return the table with each of these columns' texts passed through its function."""
    for position, read in readers.items():
        cells = table[position].combine_chunks().dictionary_encode()
        texts = pa.array(map(read, cells.dictionary.to_pylist()), pa.string())
        table = with_column(table, str(position), texts.take(cells.indices))
    return table


def _with_years(tables: Tables, year: int, month: int) -> Iterator[tuple[pa.Table, float]]:
    """Yield the tables with the year column merged into the month column. A year may be written only once."""
    above = ""
    for table, done in tables:
        dates = []
        for own, text in zip(table[year].to_pylist(), table[month].to_pylist(), strict=True):
            if own:
                above = own if re.fullmatch(r"(19|20)\d\d", own) else ""
            number = text and (int(text) if text.isdecimal() and len(text) < 4 else month_named(text))
            dates.append(f"{above}-{number:02d}" if above and number else text or own)
        table = with_column(table, str(month), pa.array(dates, pa.string()))
        yield with_column(table, str(year), pa.nulls(len(table), pa.string())), done


def _months_down(
    headings: list[str], tables: Tables, months: list[int], sheet: Sheet, choices: Choices
) -> RestatedSheet:
    """Rewrite a sheet with a column for each month as a row for each part and month.

    Only the sheet's name, or the user, can say whether its numbers are shipments or returns.
    """
    kind = choices.kind or kind_hinted_by(sheet.title)
    is_a_chart = any(column_of(name, headings, choices) is not None for name in ("shipped", "ship_month"))
    if is_a_chart or kind not in ("shipments", "shipment_counts", "failures") or len(months) < 2:
        return RestatedSheet(headings, tables)
    labels = [position for position in range(months[0]) if headings[position]]
    names = {position: as_plain_date(headings[position]) for position in months}
    added = ["Return month", "Returns"] if kind == "failures" else ["Ship month", "Quantity"]
    return RestatedSheet(
        [*(headings[position] for position in labels), *added],
        ((_a_row_for_each_cell(table, labels, names, sheet.spans), done) for table, done in tables),
        ("Its months run across, so each cell counts as a row.",),
        cells_are_counts=True,
    )


def _products_down(sheet: RestatedSheet, products: ProductColumns, spans: Spans) -> RestatedSheet:
    """Rewrite a sheet with a column for each product as a row for each period and part.

    The columns that are left out stay as blank ones, so that the import's summary names them.
    """
    kept = [position for position in range(len(sheet.headings)) if position not in products.parts]
    headings = [products.period_heading if p == products.period else sheet.headings[p] for p in kept]

    def as_list(table: pa.Table) -> pa.Table:
        for position in products.left_out:
            table = with_column(table, str(position), pa.nulls(len(table), pa.string()))
        if products.total_row is not None:
            labels = pc.if_else(pc.equal(table[ROW_NUMBER], products.total_row), "Total", table[products.period])
            table = with_column(table, str(products.period), labels)
        return _a_row_for_each_cell(table, kept, products.parts, spans)

    note = (
        f"Its columns are read as the parts {listed(products.parts.values(), most=10)}, and each cell counts as a row."
    )
    return RestatedSheet(
        [*headings, "part_number", "Returns" if products.are_returns else "Quantity"],
        ((as_list(table), done) for table, done in sheet.tables),
        (*sheet.notes, note),
        cells_are_counts=True,
    )


def _a_row_for_each_cell(table: pa.Table, labels: Sequence[int], names: Mapping[int, str], spans: Spans) -> pa.Table:
    """Return a row for each filled cell of the columns in `names`: its row's labels, its column's name and itself."""
    if not spans.keys().isdisjoint(names):
        rows = zip(
            table[ROW_NUMBER].to_pylist(),
            *(pc.fill_null(table[p], "").to_pylist() for p in range(max(names) + 1)),
            strict=True,
        )
        refuse_merged_counts(spans, ((number, cells) for number, *cells in rows), names)
    pieces = []
    for position, name in names.items():
        texts = [*(table[label] for label in labels), pa.repeat(name, len(table)), table[position]]
        columns = {str(place): column for place, column in enumerate(texts)}
        typed = typed_numbers(table, position)
        columns |= {SPILL: table[SPILL], ROW_NUMBER: table[ROW_NUMBER]}
        columns[f"typed {len(texts) - 1}"] = pa.repeat(False, len(table)) if typed is None else typed
        is_blank = pc.is_in(pc.utf8_lower(pc.fill_null(table[position], "-")), pa.array(sorted(NO_VALUE)))
        pieces.append(pa.table(columns).filter(pc.invert(is_blank)))
    return concatenated(pieces).sort_by(ROW_NUMBER)
