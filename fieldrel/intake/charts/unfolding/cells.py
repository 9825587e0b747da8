"""The one form into which every layout of a chart is unfolded, and the helpers that all layouts share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from fieldrel.intake.charts.periods.frame import FIRST, FRAME, LAST, STANDS_FOR, ChartFrame, PeriodScale
from fieldrel.intake.charts.periods.names import as_monthly_heading
from fieldrel.intake.layouts.headings import SPELLINGS, spellings_of
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.layouts.questions import UnclearSheetError
from fieldrel.intake.rows.rows import ROW_NUMBER, SPILL
from fieldrel.intake.synonyms import CHART_HEADINGS, NO_VALUE, normalised

Line = tuple[int, list[str]]  # a row's number in the sheet, and its texts
BLANK_MARKS = ("*", ".", "•")  # as Minitab and JMP write them
_MOST_DAYS = 36_525  # a century; a chart that spans more has a mistyped date
_OF_PERIODS = ("ship_month", "return_month", "age")


@dataclass
class ChartRow:
    """The units of one ship period, with the text of their returns in each calendar period."""

    row: int
    labels: list[str]  # under the chart's headings
    cells: dict[int, str] = field(default_factory=dict)  # returns by calendar period
    span: tuple[int, int] | None = None  # the first and last period that the sheet speaks of
    stands_for: int = 1  # rows of the sheet
    spill: str = ""


@dataclass
class UnfoldedChart:
    """A chart as rows of ship periods with cells by calendar period, whatever layout it came in."""

    headings: list[str]
    lots: list[ChartRow]
    notes: list[str] = field(default_factory=list)
    not_data: int = 0
    is_cumulative: bool = False  # by the heading of its returns
    frame: ChartFrame = field(default_factory=ChartFrame)

    def folded(self) -> tuple[list[str], pa.Table]:
        """Return the chart as the headings and rows of a sheet with one column for each calendar period."""
        periods = sorted({period for lot in self.lots for period in lot.cells})
        texts = [[*lot.labels, *(lot.cells.get(period, "") for period in periods), lot.spill] for lot in self.lots]
        columns = [pa.array([text or None for text in column], pa.string()) for column in zip(*texts, strict=True)]
        table = dict(zip([*map(str, range(len(columns) - 1)), SPILL], columns, strict=True))
        table[ROW_NUMBER] = pa.array([lot.row for lot in self.lots])
        # A quarter is stored as three rows, and each has a fate in the import's account.
        table[STANDS_FOR] = pa.array([max(lot.stands_for, self.frame.ships.months) for lot in self.lots])
        table[FRAME] = self.frame.column(len(self.lots))
        for end, name in enumerate((FIRST, LAST)):
            table[name] = pa.array([lot.span and lot.span[end] for lot in self.lots], pa.int64())
        return [*self.headings, *map(self.frame.returns.key, periods)], pa.table(table)


def periods_between(first: int, last: int, grain: PeriodScale) -> range:
    """Return all periods from the first to the last, or refuse a span of over a century as a typo."""
    if grain.first_days(last) - grain.first_days(first) > _MOST_DAYS:
        raise UnclearSheetError(
            f"its {grain.noun}s run from {grain.key(first)} to {grain.key(last)}. Mend the one that is wrong."
        )
    return range(first, last + 1)


def is_blank(text: str) -> bool:
    """Tell whether a chart's cell is empty, or holds only a mark for no value."""
    return text in ("", *BLANK_MARKS) or text.casefold() in NO_VALUE


def holds_returns(text: str) -> bool:
    """Tell whether a chart's cell holds anything but a blank or a zero."""
    return not is_blank(text) and bool(text.strip("0.,"))


def column_of(name: str, headings: Sequence[str], choices: Choices) -> int | None:
    """Return the position of the heading that the user named for a column, else of the best that fits, else None."""
    stated = choices.columns.get(name)
    words = [] if stated == "" else [normalised(stated or ""), *SPELLINGS.get(name, ()), *CHART_HEADINGS.get(name, ())]
    for respell in (str, as_monthly_heading) if name in _OF_PERIODS else (str,):
        forms = [() if heading in choices.ignored else spellings_of(respell(heading)) for heading in headings]
        for position in (position for word in words if word for position, own in enumerate(forms) if word in own):
            return position
    return None


def dropped_by(choices: Choices) -> tuple[str, ...]:
    """Return the headings that the user has said to leave out."""
    return (*choices.drop, *choices.ignored)


def with_column_names(headings: Sequence[str], positions: Mapping[str, int], choices: Choices) -> list[str]:
    """Return the headings, with the column's own name in place of each that has its meaning only in a chart."""
    named = list(headings)
    for name, position in positions.items():
        if not choices.columns.get(name) and set(spellings_of(named[position])).isdisjoint(SPELLINGS[name]):
            named[position] = " ".join([name, *re.findall(r"[(\[].*?[)\]]", named[position])])  # which may be a unit
    return named
