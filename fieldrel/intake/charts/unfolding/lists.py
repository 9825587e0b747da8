"""Unfolds a chart that is written as a list, with a row for each cell, or as two: of sales and of returns."""

import dataclasses
import datetime as dt
import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dates import day_number
from fieldrel.intake.charts.periods.edges import ChartEdge, EdgeReader
from fieldrel.intake.charts.periods.frame import ChartFrame, PeriodScale
from fieldrel.intake.charts.periods.labels import names_periods, number_of
from fieldrel.intake.charts.periods.names import unit_named_in
from fieldrel.intake.charts.unfolding.cells import (
    ChartRow,
    Line,
    UnfoldedChart,
    column_of,
    dropped_by,
    is_blank,
    periods_between,
    with_column_names,
)
from fieldrel.intake.charts.unfolding.list_subsets import subset_columns
from fieldrel.intake.charts.unfolding.merged_counts import refuse_merged_counts
from fieldrel.intake.charts.unfolding.numbered import number_of_the_ship_period, numbered_frame
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.layouts.questions import UnclearSheetError
from fieldrel.intake.rows.rows import is_total
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.synonyms import CUMULATIVE, normalised
from fieldrel.intake.values.cells import Conventions, parse_column
from fieldrel.intake.values.measures import heading_phrase
from fieldrel.intake.values.number_text import NumberEvidence

_COLUMNS = ("return_month", "age", "returns", "ship_month", "shipped", "part_number", "reason")
_ANY_COUNT = ("quantity", "qty", "units", "count")
_Key = tuple[str, int, tuple[str, ...]]  # of a lot: its part, ship period and subset


@dataclass
class CellList:
    """A sheet that lists sales by ship period, or returns by ship period and period of return, or both."""

    sheet: Sheet
    headings: list[str]
    positions: dict[str, int]
    lines: Sequence[Line]
    choices: Choices

    def __post_init__(self) -> None:
        """Pick out the rows that are records, and fill in a pivot table's blank labels."""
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
        """Fill a column's blanks from above, if it names each group only at its top as a pivot table does."""
        rows = [texts for _, texts in self.records]
        if not any(above[position] == row[position] != "" for above, row in itertools.pairwise(rows)):
            for above, row in itertools.pairwise(rows):
                row[position] = row[position] or above[position]

    @property
    def has_sales(self) -> bool:
        """Tell whether the list has a column of quantities shipped."""
        return "shipped" in self.positions

    @property
    def has_returns(self) -> bool:
        """Tell whether the list has a column of returns."""
        return "returns" in self.positions

    def texts(self, name: str) -> list[str]:
        """Return each record's text in one column, or blanks if the list lacks that column."""
        return [texts[self.positions[name]] if name in self.positions else "" for _, texts in self.records]

    def unit(self, name: str) -> int | None:
        """Return the length in months of a column's periods, if its heading says."""
        return unit_named_in(self.headings[self.positions[name]]) if name in self.positions else None

    def counts(self, name: str) -> list[int | None]:
        """Return each record's count in one column, or refuse the list at a cell that is no count."""
        evidence, comma = NumberEvidence(), self.choices.decimal_comma
        evidence.add(name, set(self.texts(name)))
        if comma is None:
            comma = evidence.decimal_comma(point_by_default=self.sheet.decimal_point)
        if heading_phrase(self.headings[self.positions[name]], name):
            raise UnclearSheetError(
                f"'{self.headings[self.positions[name]]}' is not in single units. Save a copy in units."
            )
        texts = pa.array([None if is_blank(text) else text for text in self.texts(name)], pa.string())
        counts, causes = parse_column(texts, name, Conventions(bool(comma)))
        if causes is not None:
            raise self.error(pc.index(pc.is_valid(causes), True).as_py(), name, "is not a count")
        values: list[int | None] = counts.to_pylist()
        return values

    def error(self, index: int, name: str, cause: str) -> UnclearSheetError:
        """Return the error that refuses the whole list because of one cell.

        No row is set aside, since that would leave a month with too few returns.
        """
        number, texts = self.records[index]
        position = self.positions[name]
        return UnclearSheetError(
            f"'{texts[position][:40]}' in row {number} of {self.sheet.name}, column {self.headings[position]}, "
            f"{cause}. Mend or remove that row."
        )


def _is_a_remark(texts: Sequence[str], keys: Sequence[int]) -> bool:
    """Tell whether a row is a total or a footer. The last of `keys` is the position of the ship period."""
    is_dated = any(map(str.isdigit, texts[keys[-1]]))
    return is_total(texts[key] for key in keys) or (not is_dated and (is_total(texts) or sum(map(bool, texts)) == 1))


def list_columns(headings: Sequence[str], choices: Choices) -> dict[str, int] | None:
    """Return the columns' positions if the headings are those of sales by month, their returns or both. Else None."""
    free, positions = list(headings), {}
    for name in _COLUMNS:
        if (position := column_of(name, free, choices)) is not None:
            positions[name], free[position] = position, ""
    has_periods = bool(positions.keys() & {"return_month", "age"})
    if has_periods and "returns" not in positions and normalised(headings[positions.get("shipped", 0)]) in _ANY_COUNT:
        positions["returns"] = positions.pop("shipped", 0)
    is_whole = "returns" in positions if has_periods else "shipped" in positions and "returns" not in positions
    return positions if is_whole and "ship_month" in positions and not names_periods(headings) else None


def unfold_lists(sales: CellList, returns: CellList, through: dt.date | None) -> UnfoldedChart:
    """Build one chart from a list of sales and a list of returns, which may be the same list."""
    if ("part_number" in sales.positions) != ("part_number" in returns.positions):
        raise UnclearSheetError(
            f"only one of it and {returns.sheet.name} has part numbers. Add the column to the other."
        )
    named = {name: sales.positions[name] for name in ("ship_month", "shipped")}
    headings = with_column_names(sales.headings, named, sales.choices)
    used = [position for name, position in sales.positions.items() if name in _COLUMNS[:3]]
    chart = UnfoldedChart(["" if position in used else text for position, text in enumerate(headings)], [])
    ships, periods = _edges(sales, returns, chart)
    grain, subsets = chart.frame.returns, _subsets(sales)
    lots, cells = _lots_and_cells(sales, returns, subsets, ships, periods)
    if "return_month" not in returns.positions and cells:
        cells = _in_the_calendar(cells, through, chart)
    if not any(cells.values()):
        raise UnclearSheetError("it holds no months of returns.")
    first = grain.period_of(int(ships.grain.first_days(min(key[1] for key in lots))))
    span = periods_between(first, max(period for own in cells.values() for period in own), grain)
    # A list need not have rows for periods without returns, so the data-through date may say that it goes on.
    quiet = range(span.stop, grain.period_of(day_number(through)) + 1 if through else 0)
    for key, lot in lots.items():
        # A blank is zero, and is no fall in a running total.
        lot.cells = (
            dict.fromkeys(span, "")
            | dict.fromkeys(quiet, "0")
            | {period: str(count) for period, count in cells.get(key, {}).items()}
        )
    chart.lots, chart.not_data = list(lots.values()), len(sales.lines) - len(sales.records)
    chart.is_cumulative = bool(CUMULATIVE.search(returns.headings[returns.positions["returns"]]))
    chart.notes.append(
        f"It is a list of cells. Up to {grain.name([*span, *quiet][-1])}, a {grain.noun} with no row had no returns."
    )
    return chart


def _edges(sales: CellList, returns: CellList, chart: UnfoldedChart) -> tuple[ChartEdge, ChartEdge]:
    """Place the lists' ship periods and periods of return in the calendar, and give the chart its frame."""
    is_dated = "return_month" in returns.positions
    ships = ChartEdge([*sales.texts("ship_month"), *returns.texts("ship_month")], sales.unit("ship_month"))
    if is_dated:
        periods = ChartEdge(returns.texts("return_month"), returns.unit("return_month"))
    else:
        periods = ChartEdge([], returns.unit("age"))
    words = " ".join([*sales.headings, *returns.headings])
    EdgeReader(sales.choices, sales.sheet.day_zero, words, chart.notes).read(ships, periods, is_a_list=True)
    frame = ChartFrame(ships.grain, periods.grain) if is_dated else numbered_frame(ships.grain, periods.unit)
    chart.frame = dataclasses.replace(frame, dropped=dropped_by(sales.choices))
    return ships, periods


def _subsets(sales: CellList) -> list[int]:
    """Return the positions of the columns in a list of sales that divide a ship period's units."""
    free = [p for p, heading in enumerate(sales.headings) if heading and p not in sales.positions.values()]
    lots = list(zip(sales.texts("part_number"), sales.texts("ship_month"), strict=True))
    rows, sizes = [texts for _, texts in sales.records], sales.counts("shipped")
    return subset_columns(rows, {p: sales.headings[p] for p in free}, lots, sizes, repeats=sales.has_returns)


def _lots_and_cells(
    sales: CellList, returns: CellList, subsets: list[int], ships: ChartEdge, periods: ChartEdge
) -> tuple[dict[_Key, ChartRow], dict[_Key, Counter[int]]]:
    """Return the chart's rows and their returns, by part, ship period and subset.

    Subsets are kept apart only if every return is of one that was shipped.
    """
    names = list(map(normalised, returns.headings))
    subset_names = {position: normalised(sales.headings[position]) for position in subsets}
    shared = {position: names.index(name) for position, name in subset_names.items() if name in names}
    for columns in (shared, {}):
        lots = _lots(sales, _keys(sales, ships, columns), subsets, ships.grain)
        keys = _keys(returns, ships, columns.values())
        sold = {key for key, lot in lots.items() if lot.labels[sales.positions["shipped"]] != "0"}
        if not columns or sold.issuperset(keys):
            break
    cells = _cells(returns, keys, periods)
    for index, key in enumerate(keys):
        if key not in lots:
            raise returns.error(index, "ship_month", f"is a {ships.grain.noun} with no shipments")
    return lots, cells


def _keys(listing: CellList, ships: ChartEdge, subsets: Collection[int]) -> list[_Key]:
    """Return each record's part, ship period and subset, or refuse the list where one cannot be read."""
    for index, text in enumerate(labels := listing.texts("ship_month")):
        if text not in ships.periods:
            raise listing.error(index, "ship_month", f"is not a {ships.grain.noun}")
    if "part_number" in listing.positions and "" in (parts := listing.texts("part_number")):
        raise listing.error(parts.index(""), "part_number", "is blank")
    rows = zip(listing.texts("part_number"), labels, listing.records, strict=True)
    return [(part, ships.periods[text], tuple(texts[p] for p in subsets)) for part, text, (_, texts) in rows]


def _lots(sales: CellList, keys: list[_Key], subsets: list[int], grain: PeriodScale) -> dict[_Key, ChartRow]:
    """Return a chart row for each part, ship period and subset, with its quantity added up.

    Beside returns, a lot's quantity is repeated in each of its rows, and counts once.
    """
    own_cell = [sales.positions[name] for name in ("return_month", "age", "reason") if name in sales.positions]
    ship, shipped, width = sales.positions["ship_month"], sales.positions["shipped"], len(sales.headings)
    lots: dict[_Key, ChartRow] = {}
    sizes: dict[_Key, dict[object, int]] = defaultdict(dict)
    seen: set[object] = set()
    batches: dict[int, object] = {}  # by the row's number, the units that its quantity counts
    of_cells = set(own_cell)  # the columns that label no lot
    for index, (key, count) in enumerate(zip(keys, sales.counts("shipped"), strict=True)):
        number, texts = sales.records[index]
        lot = lots.setdefault(key, ChartRow(number, texts[:width], stands_for=0))
        lot.stands_for += 1
        of_cells.update(p for p in range(width) if texts[p] not in ("", lot.labels[p]))
        if is_total([texts[position] for position in subsets]):
            raise sales.error(index, "shipped", "is a total of other rows")
        batch = tuple(texts[p] for p in (ship, *subsets)) if sales.has_returns else tuple(texts)
        if (cell := (key, batch, *(texts[position] for position in own_cell))) in seen:
            raise sales.error(index, "ship_month", f"has an earlier row for the same {grain.noun}s")
        seen.add(cell)
        batches[number] = key, batch
        if count and sizes[key].setdefault(batch, count) != count:
            raise sales.error(index, "shipped", f"differs from an earlier row of that ship {grain.noun}")
    refuse_merged_counts(sales.sheet.spans, sales.records, {shipped: sales.headings[shipped]}, batches.get)
    for key, lot in lots.items():
        lot.labels = ["" if position in of_cells else text for position, text in enumerate(lot.labels)]
        lot.labels[ship], lot.labels[shipped] = grain.key(key[1]), str(sum(sizes[key].values()))
    return lots


def _cells(returns: CellList, keys: list[_Key], periods: ChartEdge) -> dict[_Key, Counter[int]]:
    """Return the returns of each lot, added up by calendar period or by age."""
    name = "return_month" if "return_month" in returns.positions else "age"
    position = returns.positions["returns"]
    refuse_merged_counts(returns.sheet.spans, returns.records, {position: returns.headings[position]})
    cells: dict[_Key, Counter[int]] = defaultdict(Counter)
    for index, (key, text, count) in enumerate(zip(keys, returns.texts(name), returns.counts("returns"), strict=True)):
        period = number_of(text) if name == "age" else periods.periods.get(text)
        if period is None and (count or not is_blank(text)):
            raise returns.error(index, name, f"is not a {periods.grain.noun}")
        if period is not None and count is not None:
            cells[key][period] += count
    return cells


def _in_the_calendar(
    cells: dict[_Key, Counter[int]], through: dt.date | None, chart: UnfoldedChart
) -> dict[_Key, Counter[int]]:
    """Return cells that are keyed by periods in service, keyed by calendar period."""
    grain, numbered = chart.frame.ships, [(key[1], dict.fromkeys(own, "0")) for key, own in cells.items()]
    first = number_of_the_ship_period(numbered, min(map(min, cells.values())), through, grain)
    chart.notes.append(f"The ship {grain.noun} is read as {grain.noun} {first} in service.")
    return {key: Counter({key[1] + age - first: count for age, count in own.items()}) for key, own in cells.items()}
