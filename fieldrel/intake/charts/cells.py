"""What every layout is unfolded into, and the one table that is folded from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from fieldrel.dates import month_key
from fieldrel.intake.layouts.headings import SPELLINGS, spellings_of
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.layouts.questions import ChartError
from fieldrel.intake.rows.nevada import FIRST, LAST, STANDS_FOR
from fieldrel.intake.rows.rows import ROW_NUMBER, SPILL
from fieldrel.intake.synonyms import CHART_HEADINGS, NO_VALUE, normalised

Line = tuple[int, list[str]]  # a row's number in the sheet, and its texts
BLANK_MARKS = ("*", ".", "•")  # as Minitab and JMP write them
_MOST_MONTHS = 1200


@dataclass
class Lot:
    """The units of one ship month, with their cells."""

    row: int
    labels: list[str]  # under the chart's headings
    cells: dict[int, str] = field(default_factory=dict)  # returns by calendar month
    span: tuple[int, int] | None = None  # the first and last month that the sheet speaks of
    stands_for: int = 1  # rows of the sheet
    spill: str = ""


@dataclass
class Chart:
    headings: list[str]
    lots: list[Lot]
    notes: list[str] = field(default_factory=list)
    not_data: int = 0
    is_cumulative: bool = False  # by the heading of its returns

    def folded(self) -> tuple[list[str], pa.Table]:
        """Headings and rows, as of a sheet with one column for each calendar month."""
        months = sorted({month for lot in self.lots for month in lot.cells})
        texts = [[*lot.labels, *(lot.cells.get(month, "") for month in months), lot.spill] for lot in self.lots]
        columns = [pa.array([text or None for text in column], pa.string()) for column in zip(*texts, strict=True)]
        table = dict(zip([*map(str, range(len(columns) - 1)), SPILL], columns, strict=True))
        table[ROW_NUMBER] = pa.array([lot.row for lot in self.lots])
        table[STANDS_FOR] = pa.array([lot.stands_for for lot in self.lots])
        for end, name in enumerate((FIRST, LAST)):
            table[name] = pa.array([lot.span and lot.span[end] for lot in self.lots], pa.int64())
        return [*self.headings, *map(month_key, months)], pa.table(table)


def months_between(first: int, last: int) -> range:
    if last - first > _MOST_MONTHS:
        raise ChartError(f"its months run from {month_key(first)} to {month_key(last)}. Mend the one that is wrong.")
    return range(first, last + 1)


def is_blank(text: str) -> bool:
    return text in ("", *BLANK_MARKS) or text.casefold() in NO_VALUE


def holds_returns(text: str) -> bool:
    return not is_blank(text) and bool(text.strip("0.,"))


def column_of(name: str, headings: Sequence[str], choices: Choices) -> int | None:
    """The position that was named, or else the best of those that fit."""
    stated = choices.columns.get(name)
    forms = [() if heading in choices.ignored else spellings_of(heading) for heading in headings]
    words = [] if stated == "" else [normalised(stated or ""), *SPELLINGS.get(name, ()), *CHART_HEADINGS.get(name, ())]
    return next((position for word in words if word for position, own in enumerate(forms) if word in own), None)


def known_as(headings: Sequence[str], positions: Mapping[str, int], choices: Choices) -> list[str]:
    """With our own names in place of those that have their meaning only in a chart."""
    named = list(headings)
    for name, position in positions.items():
        if not choices.columns.get(name) and set(spellings_of(named[position])).isdisjoint(SPELLINGS[name]):
            named[position] = name
    return named
