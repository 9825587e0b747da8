"""Places numbered months in the calendar: they are months in service, or count from the chart's start."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence

from fieldrel.dates import day_number, month_key, month_of
from fieldrel.intake.charts.cells import holds_returns, is_blank
from fieldrel.intake.layouts.questions import ChartError
from fieldrel.intake.rows.chart_counts import ONLY_MONTHS

Numbered = Sequence[tuple[int, Mapping[int, str]]]  # each ship month, with its cells by number


def counts_from_the_start(lots: Numbered, first: int) -> bool:
    """Then the empty corner is at the lower left. By months in service it is at the lower right."""
    start = min(ship for ship, _ in lots)
    corner = [text for ship, cells in lots for number, text in cells.items() if number - first < ship - start]
    if not corner or any(map(holds_returns, corner)):
        return False
    youngest = max(lots, key=lambda lot: lot[0])[1]
    if not all(map(is_blank, corner)) and is_blank(youngest[max(youngest)]):
        return False
    oldest = min(lots, key=lambda lot: lot[0])[1]
    if first == 0 or (start % 12 and is_blank(oldest[first])):
        raise ChartError(
            "its numbered columns could be months in service, or months of the calendar. Save a copy in which they "
            "are headed such as 2024-03, or in which months in service start at 0 and have zeros written out."
        )
    return True


def number_of_the_ship_month(lots: Numbered, first: int, through: dt.date | None) -> int:
    """Among months in service: 0 or 1."""
    ends = {ship + max(_filled(cells)) for ship, cells in lots if _filled(cells)}
    ships = sorted({ship for ship, _ in lots})
    step = math.gcd(*(ship - ships[0] for ship in ships))
    lengths = [len(_filled(cells)) for _, cells in sorted(lots, key=lambda lot: lot[0])]
    if step >= 3 and len(ends) > 1 and lengths[-2] - lengths[-1] == 1:
        raise ChartError(f"its rows are {step} months apart, and its columns seem to be too. {ONLY_MONTHS}")
    if first == 0 or not ends:
        return 0
    end = max(ends)
    if through and (offset := end - month_of(day_number(through))) in (0, 1):
        return offset
    raise ChartError(
        f"its months in service start at 1, which may be the ship month or the month after it, so the chart ends in "
        f"{month_key(end - 1)} or in {month_key(end)}. Say which by the data-through date, or number the ship month 0, "
        "or write one column of returns per calendar month. Give --through with the last day that it covers."
    )


def _filled(cells: Mapping[int, str]) -> list[int]:
    return [number for number, text in cells.items() if not is_blank(text)]
