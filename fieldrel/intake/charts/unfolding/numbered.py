"""Places numbered periods in the calendar: they are periods in service, or count from the chart's start."""

import datetime as dt
import itertools
import math
from collections.abc import Mapping, Sequence

from fieldrel.dates import day_number
from fieldrel.intake.charts.periods.frame import MONTH, NAME_THE_PERIODS, WEEKS, ChartFrame, PeriodScale
from fieldrel.intake.charts.unfolding.cells import holds_returns, is_blank
from fieldrel.intake.layouts.questions import UnclearSheetError
from fieldrel.wording import listed

_LATEST_FIRST_AGE = 3  # a chart whose first column is a later age is asked about

Numbered = Sequence[tuple[int, Mapping[int, str]]]  # each ship period, with its cells by number


def numbered_frame(ships: PeriodScale, unit: int | None) -> ChartFrame:
    """Return the frame of a chart with numbered periods, or refuse it if they are not as long as its ship periods."""
    if unit not in (None, ships.months):
        raise UnclearSheetError(
            f"its shipments are by {ships.noun}, and its numbered periods are of another length. Save a copy with "
            "both alike, or with the returns by calendar period."
        )
    return ChartFrame(ships, ships)


def counts_from_the_start(lots: Numbered, first: int, grain: PeriodScale) -> bool:
    """Tell whether numbered columns are calendar periods from the chart's start, and not periods in service.

    The empty corner is then at the lower left. By periods in service it is at the lower right.
    """
    start = min(ship for ship, _ in lots)
    corner = [text for ship, cells in lots for number, text in cells.items() if number - first < ship - start]
    if not corner or any(map(holds_returns, corner)):
        return False
    youngest = max(lots, key=lambda lot: lot[0])[1]
    if not all(map(is_blank, corner)) and is_blank(youngest[max(youngest)]):
        return False
    oldest = min(lots, key=lambda lot: lot[0])[1]
    opens_a_year = grain.months != WEEKS and not (start * grain.months + grain.start) % 12
    if first == 0 or (not opens_a_year and is_blank(oldest[first])):
        raise UnclearSheetError(
            f"its numbered columns could be {grain.noun}s in service, or {grain.noun}s of the calendar. Save a copy in "
            f"which they are headed such as {grain.key(start)}, or in which {grain.noun}s in service start at 0 and "
            "have zeros written out."
        )
    return True


def number_of_the_ship_period(lots: Numbered, first: int, through: dt.date | None, grain: PeriodScale) -> int:
    """Return the number, 0 or 1, that the ship period itself has among the periods in service, or ask."""
    ends = {ship + max(_filled(cells)) for ship, cells in lots if _filled(cells)}
    ships = sorted({ship for ship, _ in lots})
    step = math.gcd(*(ship - ships[0] for ship in ships))
    lengths = [len(_filled(cells)) for _, cells in sorted(lots, key=lambda lot: lot[0])]
    if grain == MONTH and step >= 3 and len(ends) > 1 and lengths[-2] - lengths[-1] == 1:
        raise UnclearSheetError(f"its rows are {step} months apart, and its columns seem to be too. {NAME_THE_PERIODS}")
    if first == 0 or not ends:
        return 0
    end = max(ends)
    if through and (offset := end - grain.period_of(day_number(through))) in (0, 1):
        return offset
    noun = grain.noun
    raise UnclearSheetError(
        f"its {noun}s in service start at {first}, and 1 may be the ship {noun} or the next, so the chart ends in "
        f"{grain.name(end - 1)} or in {grain.name(end)}. Say which by the data-through date, or number the ship {noun} "
        f"0, or write one column of returns per calendar {noun}. Give --through with the last day that it covers."
    )


def check_ages_are_single(ages: Sequence[int], grain: PeriodScale) -> None:
    """Ask about a chart whose columns skip ages, unless it looks like a pivot table that had no claims at those ages.

    Columns such as 1, 3, 6, 12 may each add up the ages before them, or be running totals. A chart that starts late
    may be the second page of a longer one.
    """
    ages = sorted(ages)
    steps = [later - earlier for earlier, later in itertools.pairwise(ages)]
    after_gap = ages[next((place + 1 for place, step in enumerate(steps) if step > 1), len(ages)) :]
    are_apart = all(later - earlier > 1 for earlier, later in itertools.pairwise(after_gap))
    divisor = math.gcd(*after_gap)
    if len(after_gap) == 1:
        are_milestones = divisor % 3 == 0 and max(steps) > 2
    else:
        are_milestones = bool(after_gap) and are_apart and (divisor > 1 or grain != MONTH)
    if are_milestones or ages[0] > _LATEST_FIRST_AGE:
        raise UnclearSheetError(
            f"its columns {listed(map(str, ages), most=8)} skip {grain.noun}s in service, so each may count the "
            f"returns of several. If so, save a copy with a column for each {grain.noun}. Give --kind nevada if the "
            f"{grain.noun}s with no column had no returns.",
            "kind",
        )


def _filled(cells: Mapping[int, str]) -> list[int]:
    """Return the numbers of a row's cells that are not blank."""
    return [number for number, text in cells.items() if not is_blank(text)]
