"""Unfolds a chart that is written as a list, with a row for each cell, or as two: of sales and of returns."""

import datetime as dt
import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from fieldrel.dates import day_number, month_key, month_of
from fieldrel.intake.charts.cells import Chart, Line, Lot, column_of, is_blank, known_as, months_between
from fieldrel.intake.charts.numbered import number_of_the_ship_month
from fieldrel.intake.charts.periods import names_months, number_of, read_months
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.layouts.questions import ChartError
from fieldrel.intake.rows.rows import is_total
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.synonyms import CUMULATIVE, SUBSETS, normalised
from fieldrel.intake.values.number_text import NumberEvidence, read_number

_COLUMNS = ("return_month", "age", "returns", "ship_month", "shipped", "part_number", "reason")
_ANY_COUNT = ("quantity", "qty", "units", "count")


@dataclass
class Listing:
    sheet: Sheet
    headings: list[str]
    positions: dict[str, int]
    lines: Sequence[Line]
    choices: Choices

    def __post_init__(self) -> None:
        ship = self.positions["ship_month"]
        keys = [self.positions[name] for name in ("part_number", "ship_month") if name in self.positions]
        self.records = [
            (number, list(texts))
            for number, texts in self.lines
            if texts[ship] != self.headings[ship] and not _is_a_remark(texts, keys)
        ]
        for position in keys:
            self._fill_down(position)

    def _fill_down(self, position: int) -> None:
        """A pivot table names each group once, at its top."""
        rows = [texts for _, texts in self.records]
        if not any(above[position] == row[position] != "" for above, row in itertools.pairwise(rows)):
            for above, row in itertools.pairwise(rows):
                row[position] = row[position] or above[position]

    @property
    def has_sales(self) -> bool:
        return "shipped" in self.positions

    @property
    def has_returns(self) -> bool:
        return "returns" in self.positions

    def texts(self, name: str) -> list[str]:
        return [texts[self.positions[name]] if name in self.positions else "" for _, texts in self.records]

    def counts(self, name: str) -> list[int | None]:
        evidence, comma = NumberEvidence(), self.choices.decimal_comma
        evidence.add(name, set(self.texts(name)))
        if comma is None:
            comma = evidence.decimal_comma(point_by_default=self.sheet.decimal_point)
        counts = [read_number(text, bool(comma)) for text in self.texts(name)]
        for index, (text, count) in enumerate(zip(self.texts(name), counts, strict=True)):
            if not is_blank(text) and (count is None or count < 0 or not count.is_integer()):
                raise self.error(index, name, "is not a count")
        return [None if count is None else int(count) for count in counts]

    def error(self, index: int, name: str, cause: str) -> ChartError:
        """One row that is set aside would leave a month with too few returns, so none is."""
        number, texts = self.records[index]
        position = self.positions[name]
        return ChartError(
            f"'{texts[position][:40]}' in row {number} of {self.sheet.name}, column {self.headings[position]}, "
            f"{cause}. Mend or remove that row."
        )


def _is_a_remark(texts: Sequence[str], keys: Sequence[int]) -> bool:
    """A total or a footer. The last key is the ship month."""
    is_dated = any(map(str.isdigit, texts[keys[-1]]))
    return is_total(texts[key] for key in keys) or (not is_dated and (is_total(texts) or sum(map(bool, texts)) == 1))


def list_columns(headings: Sequence[str], choices: Choices) -> dict[str, int] | None:
    """None unless the headings are those of sales by month, of their returns, or of both."""
    free, positions = list(headings), {}
    for name in _COLUMNS:
        if (position := column_of(name, free, choices)) is not None:
            positions[name], free[position] = position, ""
    has_periods = bool(positions.keys() & {"return_month", "age"})
    if has_periods and "returns" not in positions and normalised(headings[positions.get("shipped", 0)]) in _ANY_COUNT:
        positions["returns"] = positions.pop("shipped", 0)
    is_whole = "returns" in positions if has_periods else "shipped" in positions and "returns" not in positions
    return positions if is_whole and "ship_month" in positions and not names_months(headings) else None


def unfold_lists(sales: Listing, returns: Listing, through: dt.date | None) -> Chart:
    """They may be one and the same."""
    if ("part_number" in sales.positions) != ("part_number" in returns.positions):
        raise ChartError(f"only one of it and {returns.sheet.name} has part numbers. Add the column to the other.")
    named = {name: sales.positions[name] for name in ("ship_month", "shipped")}
    headings = known_as(sales.headings, named, sales.choices)
    used = [position for name, position in sales.positions.items() if name in _COLUMNS[:3]]
    chart = Chart(["" if position in used else text for position, text in enumerate(headings)], [])
    labels = [*sales.texts("ship_month"), *returns.texts("ship_month"), *returns.texts("return_month")]
    months = read_months(labels, sales.choices, sales.sheet.day_zero, chart.notes)
    lots = _lots(sales, months, len(headings))
    cells = _cells(returns, months, through, chart.notes)
    for index, key in enumerate(_keys(returns, months)):
        if key not in lots:
            raise returns.error(index, "ship_month", "is a month with no shipments")
    if not any(cells.values()):
        raise ChartError("it holds no months of returns.")
    span = months_between(min(month for _, month in lots), max(month for own in cells.values() for month in own))
    # A list need not have rows for months without returns, so the data-through date may say that it goes on.
    quiet = range(span.stop, month_of(day_number(through)) + 1 if through else 0)
    for key, lot in lots.items():
        # A blank is zero, and is no fall in a running total.
        lot.cells = (
            dict.fromkeys(span, "")
            | dict.fromkeys(quiet, "0")
            | {month: str(count) for month, count in cells[key].items()}
        )
    chart.lots, chart.not_data = list(lots.values()), len(sales.lines) - len(sales.records)
    chart.is_cumulative = bool(CUMULATIVE.search(returns.headings[returns.positions["returns"]]))
    chart.notes.append(
        f"It is a list of cells. Up to {month_key([*span, *quiet][-1])}, a month with no row had no returns."
    )
    return chart


def _keys(listing: Listing, months: dict[str, int]) -> list[tuple[str, int]]:
    for index, text in enumerate(ships := listing.texts("ship_month")):
        if text not in months:
            raise listing.error(index, "ship_month", "is not a month")
    if "part_number" in listing.positions and "" in (parts := listing.texts("part_number")):
        raise listing.error(parts.index(""), "part_number", "is blank")
    return [(part, months[text]) for part, text in zip(listing.texts("part_number"), ships, strict=True)]


def _lots(sales: Listing, months: dict[str, int], width: int) -> dict[tuple[str, int], Lot]:
    """Beside returns, a lot's quantity is repeated in each of its rows, and counts once."""
    subsets = [position for position, text in enumerate(sales.headings) if normalised(text) in SUBSETS]
    own_cell = [sales.positions[name] for name in ("return_month", "age", "reason") if name in sales.positions]
    ship, shipped = sales.positions["ship_month"], sales.positions["shipped"]
    lots: dict[tuple[str, int], Lot] = {}
    sizes: dict[tuple[str, int], dict[object, int]] = defaultdict(dict)
    seen: set[object] = set()
    for index, (key, count) in enumerate(zip(_keys(sales, months), sales.counts("shipped"), strict=True)):
        number, texts = sales.records[index]
        lots.setdefault(key, Lot(number, texts[:width], stands_for=0)).stands_for += 1
        if is_total([texts[position] for position in subsets]):
            raise sales.error(index, "shipped", "is a total of other rows")
        batch = tuple(texts[p] for p in (ship, *subsets)) if sales.has_returns else tuple(texts)
        if (cell := (key, batch, *(texts[position] for position in own_cell))) in seen:
            raise sales.error(index, "ship_month", "has an earlier row for the same months")
        seen.add(cell)
        if count and sizes[key].setdefault(batch, count) != count:
            raise sales.error(index, "shipped", "differs from an earlier row of that ship month")
    for key, lot in lots.items():
        lot.labels[ship], lot.labels[shipped] = month_key(key[1]), str(sum(sizes[key].values()))
    return lots


def _cells(
    returns: Listing, months: dict[str, int], through: dt.date | None, notes: list[str]
) -> dict[tuple[str, int], Counter[int]]:
    name = "return_month" if "return_month" in returns.positions else "age"
    cells: dict[tuple[str, int], Counter[int]] = defaultdict(Counter)
    rows = zip(_keys(returns, months), returns.texts(name), returns.counts("returns"), strict=True)
    for index, (key, text, count) in enumerate(rows):
        period = number_of(text) if name == "age" else months.get(text)
        if period is None and (count or not is_blank(text)):
            raise returns.error(index, name, "is not a month")
        if period is not None and count is not None:
            cells[key][period] += count
    if name == "age" and cells:
        numbered = [(key[1], dict.fromkeys(own, "0")) for key, own in cells.items()]
        first = number_of_the_ship_month(numbered, min(map(min, cells.values())), through)
        notes.append(f"The ship month is read as month {first} in service.")
        for key, own in cells.items():
            cells[key] = Counter({key[1] + age - first: count for age, count in own.items()})
    return cells
