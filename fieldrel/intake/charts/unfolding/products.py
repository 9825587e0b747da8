"""Recognises a sheet of quantities that has periods down its side and a column for each product."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from fieldrel.intake.charts.periods.labels import names_months, number_of
from fieldrel.intake.charts.unfolding.cells import column_of, dropped_by
from fieldrel.intake.layouts.headings import SPELLINGS, known_headings, spellings_of
from fieldrel.intake.layouts.layout import Choices, kind_hinted_by
from fieldrel.intake.layouts.own import ruled_out
from fieldrel.intake.layouts.profile import SheetProfile
from fieldrel.intake.layouts.questions import SUMMARY_TITLE, UnclearSheetError
from fieldrel.intake.rows.rows import ROW_NUMBER, is_total
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.synonyms import CHART_HEADINGS, CUMULATIVE, PERIODS, QUARTERS, normalised
from fieldrel.intake.values.number_text import read_number
from fieldrel.intake.values.units import MONEY, read_phrase
from fieldrel.wording import listed

_FEWEST_ROWS_OF_A_SUM = 2  # in fewer, a column may equal the sum of the others by chance
_ANY_PERIOD = (*PERIODS, *QUARTERS, "")
_SHIP_PERIODS = (*SPELLINGS["ship_date"], *SPELLINGS["ship_month"], *CHART_HEADINGS["ship_month"], "shipquarter")
_QUANTITY_WORDS = r"(?:sum of|qty|quantity|units|pcs|shipped|shipments|sold)"
_AROUND_A_PRODUCT = re.compile(rf"(?i)^(?:{_QUANTITY_WORDS}[ :_-]+)+|(?:[ _-]+\(?{_QUANTITY_WORDS}\)?)+$")
_SAYS_SHIPPED = re.compile(r"(?i)ship|dispatch|despatch|deliver|\bsold\b|versand|absatz|liefer")
_SAYS_NO_QUANTITY = re.compile(r"(?i)revenue|turnover|umsatz|price|cost|value|forecast|budget|stock|inventory")
_NO_PRODUCT = re.compile(r"(?i)^(all|overall|combined|insgesamt|totaal|totale)\b|total|cumul")
_PLACE = re.compile(r"(?i)emea|apac|latam|americas?|europe|asia|africa|north|south|east|west|domestic|export|usa?|uk")


@dataclass(frozen=True)
class ProductColumns:
    """Which column of such a sheet is which, by position."""

    period: int
    period_heading: str
    parts: Mapping[int, str]  # with each one's part number
    left_out: Sequence[int]  # totals and other figures
    are_returns: bool
    total_row: int | None  # the number of a last row that has no label and holds the totals


def product_columns(
    headings: Sequence[str], rows: pa.Table, sheet: Sheet, titles: Sequence[str], choices: Choices
) -> ProductColumns | None:
    """Return the columns of a sheet with a column for each product, judged by its first rows, or None for any other.

    Raise `UnclearSheetError` where nothing says whether it counts shipments or returns, or a column may be a total.
    """
    if choices.part or choices.skip or choices.kind not in (None, "shipments", "shipment_counts", "failures"):
        return None
    if sheet.is_one_of_several and not choices.kind and SUMMARY_TITLE.search(sheet.title):
        return None  # it would repeat another sheet
    if any(column_of(name, headings, choices) is not None for name in ("part_number", "parent_serial", "shipped")):
        return None
    if any(column_of(name, headings, choices) is not None for name in ("quantity", "returns", "action")):
        return None
    profile = SheetProfile()
    profile.add(rows.select(range(len(headings))))
    if (period := _period_column(headings, profile, choices)) is None:
        return None
    numeric = [p for p in range(len(headings)) if p != period and (profile.holds_counts(p) or not profile.filled(p))]
    if period < max(numeric, default=0):  # numbers left of the dates are then a row's own, unless headed as a part
        numeric = [position for position in numeric if position > period or _has_digits(headings[position])]
    parts = {p: _AROUND_A_PRODUCT.sub("", headings[p]) for p in numeric if _may_be_a_product(headings[p], choices)}
    if not _are_products(list(parts.values())) or _repeats_a_period(rows, period, numeric, len(headings)):
        return None
    products = [headings[position] for position in parts]
    for text in filter(_has_a_multiple, [*titles, *products]):
        if not sheet.is_one_of_several or choices.kind:
            raise UnclearSheetError(f"'{text[:60]}' says that its numbers are not single units. Save a copy in units.")
        return None
    if (are_returns := _are_returns(headings[period], [sheet.title, *titles], products, choices)) is None:
        if sheet.is_one_of_several and not all(map(_has_digits, parts.values())):
            return None  # any workbook may have a sheet of monthly figures
        raise UnclearSheetError(
            f"it seems to have a column for each of the parts {listed(parts.values(), most=6)}, but does not say what "
            "its numbers count. Give --kind shipment_counts if they are the units shipped in each period, or --kind "
            "failures if they are the returns.",
            "kind",
        )
    if (total := _unnamed_total(rows, parts, choices)) is not None:
        del parts[total]
    understood = (*PERIODS, *QUARTERS, *(CHART_HEADINGS["return_month"] if are_returns else _SHIP_PERIODS))
    has_own_name = normalised(headings[period]) in understood or headings[period] in choices.columns.values()
    period_heading = headings[period] if has_own_name else "Period"
    left_out = [position for position in numeric if position not in parts]
    return ProductColumns(period, period_heading, parts, left_out, are_returns, _unnamed_total_row(rows, period, parts))


def _period_column(headings: Sequence[str], profile: SheetProfile, choices: Choices) -> int | None:
    """Return the position of the first column of dates that is headed as a period, or that the user named."""
    words = {*_ANY_PERIOD, *_SHIP_PERIODS, *CHART_HEADINGS["return_month"], *map(normalised, choices.columns.values())}
    for position, heading in enumerate(headings):
        is_headed_so = not words.isdisjoint(spellings_of(heading)) or position == 0
        if is_headed_so and profile.holds_dates(position):
            return position
    return None


def _may_be_a_product(heading: str, choices: Choices) -> bool:
    """Tell whether a heading over numbers can name a product, and not a total, another figure or a known column."""
    name = _AROUND_A_PRODUCT.sub("", heading)
    if not name or normalised(heading) in map(normalised, dropped_by(choices)):
        return False
    if is_total([name]) or _NO_PRODUCT.search(name) or "%" in name:
        return False
    is_a_figure = ruled_out(name) == "" or known_headings([name]) or normalised(name) in (*PERIODS, *QUARTERS, "year")
    return _has_digits(name) or not is_a_figure


def _are_products(names: Sequence[str]) -> bool:
    """Tell whether these headings together name products, and not ages, months, or shipments beside returns."""
    if len(set(names)) < len(names) or (len(names) < 2 and not any(map(_has_digits, names))):
        return False
    numbers = [number_of(name) for name in names]
    are_ages = None not in numbers and min(number or 0 for number in numbers) <= 1
    are_months = len(names_months(names)) == len(names) and all(name.startswith("20") for name in names)
    names_another_figure = any(kind_hinted_by(name) == "failures" for name in names)
    return not (are_ages or are_months or names_another_figure)


def _has_a_multiple(text: str) -> bool:
    """Tell whether a title or a heading says that the numbers are thousands or the like, or money."""
    remarks = [read_phrase(each) for each in re.findall(r"(?i)(?:[(\[]|\bin )([^)\]]*)", text)]
    return any(each and (each.multiple != 1 or (each.unit and each.unit.family == MONEY)) for each in remarks)


def _repeats_a_period(rows: pa.Table, period: int, numeric: Sequence[int], width: int) -> bool:
    """Tell whether many rows have the same period and labels, as in a log and not in a table of periods."""
    labels = rows.select([position for position in range(width) if position not in numeric]).filter(
        rows[period].is_valid()
    )
    return 2 * len(labels.group_by(labels.column_names).aggregate([])) <= len(labels)


def _are_returns(period_heading: str, titles: Sequence[str], products: Sequence[str], choices: Choices) -> bool | None:
    """Tell whether the numbers are returns or shipments, by the user's word or the sheet's. None if that is unclear."""
    if choices.kind:
        return choices.kind == "failures"
    word, texts = normalised(period_heading), [*titles, *products]
    says_returns = word in CHART_HEADINGS["return_month"] or "failures" in map(kind_hinted_by, texts)
    says_shipped = (word in _SHIP_PERIODS and word not in PERIODS) or any(map(_SAYS_SHIPPED.search, texts))
    is_another_figure = any(_SAYS_NO_QUANTITY.search(t) or CUMULATIVE.search(t) for t in texts)
    is_otherwise = is_another_figure or any(map(_PLACE.fullmatch, products))
    return None if says_returns == says_shipped or is_otherwise else says_returns


def _unnamed_total(rows: pa.Table, parts: Mapping[int, str], choices: Choices) -> int | None:
    """Return the position of a first or last column that is the sum of the others, under a heading that hides it.

    Among part numbers, such a column with no digit in its heading is a total. Among names, the user is asked.
    """
    if len(parts) < 3:
        return None
    columns = {position: _rough_counts(rows, position) for position in parts}
    sums = [sum(cells) for cells in zip(*columns.values(), strict=True)]
    for position in (max(parts), min(parts)):
        is_a_sum = sums == [2 * cell for cell in columns[position]] and sum(map(bool, sums)) >= _FEWEST_ROWS_OF_A_SUM
        if not is_a_sum or _has_digits(parts[position]):
            continue
        if all(_has_digits(name) for other, name in parts.items() if other != position):
            return position
        if not choices.kind:
            raise UnclearSheetError(
                f"'{parts[position]}' is the sum of the other columns in every row. If it is their total, head it "
                "Total. Give --kind shipment_counts, or --kind failures for returns, if it is a product.",
                "kind",
            )
    return None


def _unnamed_total_row(rows: pa.Table, period: int, parts: Mapping[int, str]) -> int | None:
    """Return the number of the last row if it names no period and is the sum of the rows above it."""
    columns = [_rough_counts(rows, position) for position in parts]
    if rows[period][-1].is_valid or any(sum(cells) != 2 * cells[-1] for cells in columns):
        return None
    return int(rows[ROW_NUMBER][-1].as_py())


def _rough_counts(rows: pa.Table, position: int) -> list[float]:
    """Return a column's counts well enough to compare sums: any mark is taken for a thousands separator."""
    return [read_number(re.sub(r"[.,]", "", text or ""), False) or 0 for text in rows[position].to_pylist()]


def _has_digits(name: str) -> bool:
    """Tell whether a name has a digit, as most part numbers do and most other headings do not."""
    return any(map(str.isdigit, name))
