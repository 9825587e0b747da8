"""Unfolds a chart with ship periods along one edge and periods of return along the other, either way round."""

import dataclasses
import datetime as dt
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from fieldrel.dates import parse_month
from fieldrel.intake.charts.periods.edges import ChartEdge, EdgeReader
from fieldrel.intake.charts.periods.frame import NAME_THE_PERIODS, WEEKS, ChartFrame, PeriodScale
from fieldrel.intake.charts.periods.labels import (
    as_plain_date,
    names_months,
    names_periods,
    number_of,
    under_years,
    unit_of,
)
from fieldrel.intake.charts.periods.names import named_period, unit_named_in
from fieldrel.intake.charts.unfolding.cells import (
    BLANK_MARKS,
    ChartRow,
    Line,
    UnfoldedChart,
    column_of,
    dropped_by,
    is_blank,
    periods_between,
    with_column_names,
)
from fieldrel.intake.charts.unfolding.merged_counts import refuse_merged_counts
from fieldrel.intake.charts.unfolding.numbered import (
    check_ages_are_single,
    counts_from_the_start,
    number_of_the_ship_period,
    numbered_frame,
)
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.layouts.questions import UnclearSheetError, lost_month
from fieldrel.intake.rows.rows import is_total
from fieldrel.intake.sheet import Sheet
from fieldrel.intake.synonyms import CUMULATIVE, normalised
from fieldrel.wording import listed

_TITLE_LINES = 10  # the first lines, which are searched for a title and a transposed chart's headings
_PART_LABEL = r"(?i)^(part|model|product|item|material|p/n)( ?(number|no\.?|#))?(\s*:\s*|\s+)"


@dataclass
class _ChartBlock:
    """One grid of a sheet, which may hold several under each other."""

    headings: list[str]
    periods: list[int]  # positions
    is_numbered: bool
    title: str = ""
    lines: list[Line] = field(default_factory=list)

    @property
    def labels(self) -> list[int]:
        """Return the positions of the columns that are not periods of return."""
        return [position for position in range(len(self.headings)) if position not in self.periods]

    @property
    def unit(self) -> int | None:
        """Return the length in months of the numbered periods, if their headings name it."""
        return unit_of(self.headings[self.periods[-1]]) if self.is_numbered else None


def is_grid(lines: Sequence[Line], choices: Choices) -> bool:
    """Tell whether these first lines of a sheet are those of a chart in a grid, either way round."""
    return bool(_blocks(lines, choices) or _transposed(lines, choices))


def unfold_grid(lines: Sequence[Line], choices: Choices, sheet: Sheet, through: dt.date | None) -> UnfoldedChart | None:
    """Unfold a sheet's grids into one chart, or return None if the sheet can be read as it stands."""
    transposed = _transposed(lines, choices)
    blocks = _blocks(transposed or lines, choices)
    if not blocks or not all(block.lines for block in blocks):
        return None
    chart = UnfoldedChart([blocks[0].headings[position] for position in blocks[0].labels], [])
    if transposed:
        chart.notes.append("Its ship months run across, so each column counts, and is numbered, as a row.")
    if any([block.headings[p] for p in block.labels] != chart.headings for block in blocks):
        raise UnclearSheetError(
            "it holds several charts with different headings. Save a copy with each on a sheet of its own."
        )
    shipped, ship = column_of("shipped", chart.headings, choices), column_of("ship_month", chart.headings, choices)
    assert shipped is not None
    if ship is None and shipped and normalised(chart.headings[shipped - 1]) in ("", "rowlabels"):
        ship = shipped - 1
    ships, returns = _edges(blocks, ship)
    words = " ".join(text for _, texts in lines[:_TITLE_LINES] for text in texts if not text.isdigit())
    EdgeReader(choices, sheet.day_zero, words, chart.notes).read(ships, returns)
    periods, is_dated = returns.labels, bool(ships.periods)
    if not is_dated and (periods or any(names_months(texts) for block in blocks for _, texts in block.lines)):
        return None  # so that the column is asked for
    if not is_dated and returns.unit not in (None, 1):
        if not choices.first_month and len(blocks[0].headings[blocks[0].periods[0]]) < len("Year1"):
            return None  # any summary may have Q1 to Q4
        ships.grain = _undated_grain(returns.unit, choices)
    frame = ChartFrame(ships.grain, returns.grain)
    for block in (block for block in blocks if block.is_numbered):
        frame = numbered_frame(ships.grain, block.unit)
    chart.frame = dataclasses.replace(frame, dropped=dropped_by(choices))
    for block in blocks:
        counts = {p: block.headings[p] for p in (block.labels[shipped], *block.periods)}
        if transposed:
            rows = _rows_of_transposed(lines, choices)
            refuse_merged_counts(sheet.spans, [rows[p] for p in counts], {n - 1: texts[0] for n, texts in block.lines})
        else:
            refuse_merged_counts(sheet.spans, block.lines, counts)
    has_marks = any(texts[p] in BLANK_MARKS for block in blocks for _, texts in block.lines for p in block.periods)
    is_as_written = any(texts[: len(blocks[0].headings)] == blocks[0].headings for _, texts in lines)
    positions = {"shipped": shipped, "ship_month": len(chart.headings) if ship is None else ship}
    headings = with_column_names([*chart.headings, ""] if ship is None else chart.headings, positions, choices)
    is_plain = periods and is_as_written and len(blocks) == 1 and headings[shipped] == chart.headings[shipped]
    is_plain = is_plain and chart.frame == ChartFrame()
    if is_plain and not (has_marks or chart.notes or (ship is not None and headings[ship] != chart.headings[ship])):
        return None
    chart.headings = headings
    if not choices.names_kind_or_column:
        for block in blocks:
            _check_no_month_is_lost(block, block.labels[shipped])
    by_title = _parts_are_titles(blocks, chart, choices)
    for block in blocks:
        lots = _rows_of(block, lacks_ship_column=ship is None, delimited=sheet.delimited)
        dated = ships.periods if is_dated else _dated_from_the_first(lots, positions, choices, ships.grain)
        ship_periods = [dated.get(lot.labels[positions["ship_month"]]) for lot in lots]
        _place_cells(block, lots, ship_periods, returns.periods, through, chart, choices)
        for lot, period in zip(lots, ship_periods, strict=True):
            if period is not None:
                lot.labels[positions["ship_month"]] = ships.grain.key(period)
            if by_title:
                is_remark = period is None and (not any(lot.labels) or is_total(lot.labels))
                lot.labels.append("" if is_remark else block.title)
        chart.lots += lots
    if len(blocks) > 1:
        chart.not_data = sum(number > blocks[0].lines[0][0] for number, _ in transposed or lines) + 1 - len(chart.lots)
    chart.notes = list(dict.fromkeys(chart.notes))
    return chart


def _rows_of(block: _ChartBlock, *, lacks_ship_column: bool, delimited: bool) -> list[ChartRow]:
    """Return a grid's rows with their labels but no cells yet, and a blank label for a missing ship period."""
    rows = []
    for number, texts in block.lines:
        labels = [texts[position] for position in block.labels]
        if lacks_ship_column:
            labels.append("")
        rows.append(ChartRow(number, labels, spill="".join(texts[len(block.headings) :]) if delimited else ""))
    return rows


def _edges(blocks: list[_ChartBlock], ship: int | None) -> tuple[ChartEdge, ChartEdge]:
    """Return the edge of shipments and the edge of returns of these grids, with their labels not yet placed."""
    headings = [block.headings[p] for block in blocks if not block.is_numbered for p in block.periods]
    returns = ChartEdge(headings, None if headings else blocks[0].unit)
    if ship is None:
        return ChartEdge([]), returns
    rows = [(texts[block.labels[ship]], block, texts) for block in blocks for _, texts in block.lines]
    lengths = {label: sum(not is_blank(texts[p]) for p in block.periods) for label, block, texts in rows}
    steps = [abs(a - b) for a, b in itertools.pairwise(filter(None, lengths.values())) if a != b]
    returns.is_stepped = 2 * steps.count(1) > len(steps)
    return ChartEdge(
        [label for label, _, _ in rows], unit_named_in(blocks[0].headings[blocks[0].labels[ship]])
    ), returns


def _undated_grain(unit: int | None, choices: Choices) -> PeriodScale:
    """Return the ship periods of a chart that has no dates, from their length and the stated first month."""
    if unit is None or unit == WEEKS:
        raise UnclearSheetError("its weeks have no dates. Save a copy with a column of each ship week's first day.")
    return PeriodScale(unit, parse_month(choices.first_month) % unit if choices.first_month else 0)


def _heading_block(row: list[str], above: list[str], choices: Choices) -> _ChartBlock | None:
    """Return an empty grid if this row, with the one above it, holds a chart's headings. Otherwise None."""
    if not any(re.search(r"[^\W\d_]{3}", text) for text in (*row, *above)):
        return None
    headings = under_years(row, above)
    if headings != row:  # the other headings may stand in either row
        headings = [text or ("" if top.isdecimal() else top) for text, top in zip(headings, above, strict=True)]
    if column_of("shipped", headings, choices) is None:
        return None
    while not headings[-1]:
        headings.pop()
    if periods := [p for p in names_periods(headings) if headings[p] not in choices.ignored]:
        return _ChartBlock(headings, periods, is_numbered=False)
    numbered = {p: unit_of(text) for p, text in enumerate(headings) if number_of(text) is not None}
    usual = Counter(numbered.values()).most_common(1)[0][0] if numbered else None  # the others are totals
    periods = [p for p, unit in numbered.items() if unit in ((None, 1) if usual is None else (None, usual))]
    return _ChartBlock(headings, periods, is_numbered=True) if len(periods) > 1 else None


def _blocks(lines: Sequence[Line], choices: Choices) -> list[_ChartBlock]:
    """Split a sheet's lines into its grids, each with its headings, its title and its rows."""
    blocks: list[_ChartBlock] = []
    for index, (number, row) in enumerate(lines):
        above = lines[index - 1][1] if index else [""] * len(row)
        if blocks and column_of("shipped", [t for t in (*row, *above) if t[:1].isalpha()], choices) is None:
            block = None
        else:
            block = _heading_block(row, above, choices)
        if block is None:
            if blocks:
                blocks[-1].lines.append((number, row))
            continue
        if blocks and not blocks[-1].lines and under_years(row, above) != row:  # those were the years over these
            blocks.pop()
        # The lines over the headings: years or the name of a group, and a title.
        earlier = blocks[-1].lines if blocks else list(lines[:index])
        if earlier and (under_years(row, above) != row or not any(above[: block.periods[0]])):
            earlier.pop()
        if earlier and _is_a_title(texts := [text for text in earlier[-1][1] if text]):
            block.title = re.sub(_PART_LABEL, "", " ".join(texts))
            earlier.pop()
        blocks.append(block)
    return blocks


def _check_no_month_is_lost(block: _ChartBlock, shipped: int) -> None:
    """Ask about a column of counts that stands among the periods but is not headed as one.

    `shipped` is the position of the quantities.
    """
    first = block.periods[0]
    numbers = [number_of(block.headings[position]) or 0 for position in block.periods]
    skips_ages = block.is_numbered and (numbers[0] > 1 or len(numbers) <= numbers[-1] - numbers[0])
    if skips_ages and numbers[0] and first - 1 > shipped:  # the column to the left may be the missing first age
        first -= 1
    for position in block.labels:
        texts = [row[position] for _, row in block.lines if not is_blank(row[position])]
        heading, is_among = block.headings[position], position < block.periods[-1]
        if 2 * sum(map(str.isdigit, texts)) <= len(texts):
            continue
        if not heading and block.is_numbered and is_among and position > shipped:  # or its age would seem to have none
            raise UnclearSheetError(
                f"column {position + 1} has counts but no heading. Head it with its age, or remove it."
            )
        if position >= first and (doubt := lost_month(heading, is_among=is_among)):
            raise UnclearSheetError(doubt, "kind")


def _is_a_title(texts: list[str]) -> bool:
    """Tell whether the filled cells of a line are a chart's title, such as "Part: PSU-450"."""
    is_labelled = len(texts) == 2 and bool(re.fullmatch(_PART_LABEL, f"{texts[0]} "))
    return is_labelled or (len(texts) == 1 and not is_total(texts) and not names_months(texts))


def _transposed(lines: Sequence[Line], choices: Choices) -> list[Line] | None:
    """Return the sheet with its columns as rows, if ship months head them and one row has the quantities."""
    if not (body := _rows_of_transposed(lines, choices)):
        return None
    side = names_periods(body[0][1])[0] - 1
    columns = [list(column) for column in zip(*(texts for _, texts in body), strict=True)]
    columns[side][0] = "ship_month"
    return [(number, column) for number, column in enumerate(columns, 1) if number > side and any(column)]


def _rows_of_transposed(lines: Sequence[Line], choices: Choices) -> list[Line]:
    """Return the rows of a chart whose ship months run across, from that of the months on. Any other sheet has none."""
    for index, (_, row) in enumerate(lines[:_TITLE_LINES]):
        if column_of("shipped", row, choices) is not None:
            return []
        if len(across := names_periods(row)) > 1 and across[0] > 0:
            side = across[0] - 1
            body = [(n, texts) for n, texts in lines[index:] if sum(map(bool, texts)) > 1 or _is_a_period(texts[side])]
            return [] if column_of("shipped", [texts[side] for _, texts in body], choices) is None else body
    return []


def _is_a_period(label: str) -> bool:
    """Tell whether a label is a date, a number or the name of a period."""
    return as_plain_date(label)[:1].isdigit() or named_period(label) is not None


def _parts_are_titles(blocks: list[_ChartBlock], chart: UnfoldedChart, choices: Choices) -> bool:
    """Tell whether the titles of stacked grids are their part numbers, and if so add that column to the chart.

    The pages of one chart have the same title, or years for titles.
    """
    titles = [block.title for block in blocks]
    if len(set(filter(None, titles))) < 2 or column_of("part_number", chart.headings, choices) is not None:
        return False
    names = listed(f"'{title[:40]}'" for title in titles if title)
    if choices.part or not all(titles) or any(len(t.split()) > 3 or CUMULATIVE.search(t) or "%" in t for t in titles):
        raise UnclearSheetError(
            f"it holds several charts, under {names}. Save a copy with each on a sheet of its own, or with only its "
            "part number over each, and give no part for the whole."
        )
    if all(re.fullmatch(r"(fy|cy)?(19|20)\d\d", normalised(title)) for title in titles):
        return False
    chart.headings.append("part_number")
    chart.notes.append(f"It holds several charts, and their titles are read as the parts: {names}.")
    return True


def _dated_from_the_first(
    lots: list[ChartRow], positions: dict[str, int], choices: Choices, grain: PeriodScale
) -> dict[str, int]:
    """Number the rows of a chart that has no dates, and return each number's period from the stated first month.

    Such rows follow each other period by period, or have their own numbers.
    """
    if not choices.first_month:
        raise UnclearSheetError(
            "this chart has no dates, so its first ship month is needed. Give --first-month YYYY-MM.", "first_month"
        )
    ship, months = positions["ship_month"], {}
    rows = [lot for lot in lots if lot.labels[positions["shipped"]][:1].isdigit() and not is_total(lot.labels)]
    has_text = any(text and not text[0].isdigit() for lot in rows for p, text in enumerate(lot.labels) if p != ship)
    numbers = [number_of(lot.labels[ship]) for lot in rows]
    if None in numbers and (any(lot.labels[ship] for lot in rows) or (has_text and _labels_vary(rows, positions))):
        raise UnclearSheetError(
            "its rows cannot be told to follow month by month. Save a copy with a column of ship months."
        )
    for index, (lot, number) in enumerate(zip(rows, numbers, strict=True)):
        lot.labels[ship] = str(index if number is None else number - (numbers[0] or 0))
        months[lot.labels[ship]] = parse_month(choices.first_month) // grain.months + int(lot.labels[ship])
    return months


def _labels_vary(lots: list[ChartRow], positions: dict[str, int]) -> bool:
    """Tell whether the rows differ in any text beside their ship period and quantity."""
    texts = {
        tuple(t for p, t in enumerate(lot.labels) if p not in positions.values() and not t.isdigit()) for lot in lots
    }
    return len(texts) > 1


def _place_cells(
    block: _ChartBlock,
    lots: list[ChartRow],
    ships: list[int | None],
    periods: dict[str, int],
    through: dt.date | None,
    chart: UnfoldedChart,
    choices: Choices,
) -> None:
    """Give each row of a grid its cells by calendar period, and the span of periods that it covers."""
    grain = chart.frame.returns
    labels = [block.headings[position] for position in block.periods]
    numbers = map(number_of if block.is_numbered else periods.get, labels)
    keys = [number for number in numbers if number is not None]
    if len(set(keys)) < len(labels):
        raise UnclearSheetError(
            f"its columns '{labels[0]}' to '{labels[-1]}' are not one for each {grain.noun}. {NAME_THE_PERIODS}"
        )
    rows = [
        {key: "" if is_blank(texts[p]) else texts[p] for key, p in zip(keys, block.periods, strict=True)}
        for _, texts in block.lines
    ]
    first, last = min(keys), max(keys)
    known = [(ship, cells) for ship, cells in zip(ships, rows, strict=True) if ship is not None]
    shifts = [0] * len(lots)
    if block.is_numbered and known:
        if not choices.kind:
            check_ages_are_single(keys, grain)
        start = min(ship for ship, _ in known)
        if first <= 1 and counts_from_the_start(known, first, grain):
            shifts = [start - first] * len(lots)
            chart.notes.append(
                f"'{labels[keys.index(first)]}' is read as {grain.name(start)}, the first ship {grain.noun}."
            )
        else:
            own = number_of_the_ship_period(known, first, through, grain)
            shifts = [(start if ship is None else ship) - own for ship in ships]
            chart.notes.append(
                f"Its columns are read as {grain.noun}s in service, with the ship {grain.noun} as {own}."
            )
            if first > 1 or len(keys) <= last - first:  # a pivot table, which then has no column for age 0 either
                omitted, first = [key for key in range(own, last) if key not in keys], own
                rows = [cells | dict.fromkeys(omitted, "") for cells in rows]
                _note_omitted_ages(omitted, own, chart)
        periods_between(first + min(shifts), last + max(shifts), grain)
    filled = [key + shift for cells, shift in zip(rows, shifts, strict=True) for key, text in cells.items() if text]
    for lot, cells, shift in zip(lots, rows, shifts, strict=True):
        lot.span = first + shift, min(last + shift, max(filled, default=last + shift))
        lot.cells = {key + shift: text for key, text in cells.items() if key + shift <= lot.span[1]}


def _note_omitted_ages(numbers: list[int], ship_number: int, chart: UnfoldedChart) -> None:
    """Record that the chart has no column for these numbered periods. `ship_number` is that of the ship period."""
    ages = {*chart.frame.omitted_ages, *(number - ship_number for number in numbers)}
    chart.frame = dataclasses.replace(chart.frame, omitted_ages=tuple(sorted(ages)))
    chart.notes.append(
        f"It has no column for {listed(map(str, numbers), most=10)} {chart.frame.returns.noun}s in service, which is "
        "read as no returns at that age. Ages past its last column are not counted."
    )
