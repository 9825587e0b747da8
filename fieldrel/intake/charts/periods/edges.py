"""Works out which periods stand along a chart's two edges, and places each label in the calendar."""

import datetime as dt
import itertools
import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from fieldrel.dates import DAYS_PER_MONTH, date_of, first_days, last_day, month_key, month_of, parse_month
from fieldrel.intake.charts.periods.frame import MONTH, NAME_THE_PERIODS, NOUNS, WEEKS, PeriodScale
from fieldrel.intake.charts.periods.labels import is_a_month, read_days
from fieldrel.intake.charts.periods.names import NamedPeriod, named_period
from fieldrel.intake.layouts.layout import Choices
from fieldrel.intake.layouts.questions import UnclearSheetError

_LONG = (12, 6, 3)  # the lengths in months of a year, a half-year and a quarter
_FISCAL = re.compile(r"(?i)fiscal|financial (year|quarter)|\bfy|geschäftsjahr")
_ENDING = re.compile(r"(?i)\b(week|wk)[ _-]?end|\bw/e\b")
_STARTING = re.compile(r"(?i)\b(week|wk)[ _-]?(start|begin|commenc|of\b)|\bw/c\b")
_FRIDAY = 4  # a date from this weekday on is taken to end its week


@dataclass
class ChartEdge:
    """One edge of a chart, that of shipments or that of returns: its labels and the periods that they stand for."""

    labels: Sequence[str]
    unit: int | None = None  # the length of its periods, where a heading or the layout tells
    grain: PeriodScale = MONTH
    periods: dict[str, int] = field(default_factory=dict)  # of the labels that are periods
    is_stepped: bool = False  # each ship period has one numbered cell less than the one before


@dataclass
class EdgeReader:
    """Reads the labels along both edges of one chart, and adds notes on how they were read."""

    choices: Choices
    day_zero: dt.date
    words: str  # the titles and headings
    notes: list[str]

    def read(self, ships: ChartEdge, returns: ChartEdge, *, is_a_list: bool = False) -> None:
        """Set the period length and each label's period on both edges.

        `returns` has no labels where its periods are numbered.
        """
        self.days = read_days([*returns.labels, *ships.labels], self.choices, self.day_zero, self.notes)
        self.ships = ships
        if not self._place_names(returns) and (days := self._days(returns)):
            unit = returns.unit if returns.unit in (WEEKS, *_LONG) else self._evident_unit(days, is_a_list)
            self._place_days(returns, self._grain(unit, returns))
        if self._place_names(ships) or not self._days(ships):
            return
        if ships.unit is not None and ships.unit not in (1, returns.grain.months):
            self._place_days(ships, self._grain(ships.unit, ships))
        elif returns.labels:
            self._place_days(ships, self._grain_beside(returns.grain))
        else:
            unit = _spacing(self._days(ships))
            is_evident = returns.unit is None and (unit == WEEKS or returns.is_stepped)
            self._place_days(ships, self._grain(unit if is_evident or unit == returns.unit else 1, ships))

    def _days(self, edge: ChartEdge) -> list[int]:
        """Return the distinct days that an edge's labels name, in order."""
        return sorted({self.days[label] for label in edge.labels if label in self.days})

    def _place_days(self, edge: ChartEdge, grain: PeriodScale) -> None:
        """Give each label that is a date the period of this length in which it lies."""
        labels = [label for label in dict.fromkeys(edge.labels) if label in self.days]
        edge.grain, days = grain, [self.days[label] for label in labels]
        if grain.months in _LONG and _is_of_whole_weeks(sorted(set(days))):
            # 13 weeks begin or end within days of a quarter, on either side.
            first = min(self._days(self.ships), default=min(days))
            are_last = self.choices.first_month and month_of(first - 45) >= parse_month(self.choices.first_month)
            days = [day - 15 if are_last else day + 15 for day in days]
        edge.periods = dict(zip(labels, grain.periods_of(days).tolist(), strict=True))
        if grain != MONTH:
            self._note_reading(labels[0], edge)

    def _place_names(self, edge: ChartEdge) -> bool:
        """Place labels such as 2024-Q1 in the calendar, and tell whether the edge is labelled so.

        It is not if it has more dates than such names, which may then be those of subtotals.
        """
        read = {label: named_period(label) for label in edge.labels}
        named = {label: period for label, period in read.items() if period}
        unit, most = next(iter(Counter(each.months for each in named.values()).most_common(1)), (1, 0))
        if most <= len(self._days(edge)):
            return False
        named = {label: each for label, each in named.items() if each.months == unit}
        shift = self._fiscal_shift(named)
        edge.grain = grain = PeriodScale(unit, (next(iter(named.values())).start + shift) % (unit or 7))
        days = [each.start if unit == WEEKS else int(first_days(each.start + shift)) for each in named.values()]
        edge.periods = dict(zip(named, grain.periods_of(days).tolist(), strict=True))
        self._note_reading(next(iter(named)), edge)
        return True

    def _note_reading(self, label: str, edge: ChartEdge) -> None:
        """Add a note that says which days one label was taken to cover, once for each length of period."""
        if not any(f"as the {edge.grain.noun} from" in note for note in self.notes):
            period = edge.periods[label]
            self.notes.append(
                f"'{label}' is read as {edge.grain.name(period)} to {date_of(edge.grain.last_day(period))}."
            )

    def _fiscal_shift(self, named: Mapping[str, NamedPeriod]) -> int:
        """Return the months by which the chart's years start after the calendar's, or ask the user."""
        label, first = min(named.items(), key=lambda each: each[1].start)
        is_fiscal = first.is_fiscal or _FISCAL.search(self.words)
        if first.months == WEEKS:
            if is_fiscal:
                raise UnclearSheetError(f"'{label}' seems to be a fiscal week. Save a copy with each week's first day.")
            return 0
        if not self.choices.first_month:
            if is_fiscal:
                raise _first_month_question(f"'{label}' seems to be a fiscal {NOUNS[first.months]}")
            return 0
        starts = [period.start for period in map(named_period, self.ships.labels) if period and period.months]
        is_named = len(set(starts)) > len(self._days(self.ships))
        shift = parse_month(self.choices.first_month) - (min(starts) if is_named else first.start)
        if abs(shift) > 12 or (shift and not is_named and not is_fiscal):
            raise UnclearSheetError(
                f"'{label}' cannot be placed by a first month of {self.choices.first_month}.", "first_month"
            )
        return shift

    def _evident_unit(self, days: list[int], is_a_list: bool) -> int:
        """Return the length of the periods of return, in months, as the spacing of their dates shows it."""
        unit = _spacing(days)
        if not is_a_list or unit == 1:
            return unit
        # A list has rows only where there were returns, and a few may be so far apart by chance.
        ships = self._days(self.ships)
        length = 7 if unit == WEEKS else unit * DAYS_PER_MONTH
        in_a_row = sum(later - earlier < 1.5 * length for earlier, later in itertools.pairwise(days))
        ships_agree = len(ships) > 1 and (unit == WEEKS or _spacing(ships) == unit)
        return unit if in_a_row >= 3 and ships_agree and (unit == WEEKS or not self.choices.kind) else 1

    def _grain(self, unit: int, edge: ChartEdge) -> PeriodScale:
        """Return the periods of this length that an edge's dates stand for, or ask where they start."""
        if unit == 1:
            return MONTH
        days, label = self._days(edge), next(label for label in edge.labels if label in self.days)
        months = [month_of(day) for day in days]
        if unit == WEEKS:
            fits = not is_a_month(label) and all((day - days[0]) % 7 == 0 for day in days)
        else:
            fits = all((month - months[0]) % unit == 0 for month in months) or _is_of_whole_weeks(days)
        if not fits:
            raise UnclearSheetError(
                f"its periods such as '{label}' do not seem to be {NOUNS[unit]}s. {NAME_THE_PERIODS}"
            )
        if unit == WEEKS:
            is_last = _ENDING.search(self.words) or date_of(days[0]).weekday() >= _FRIDAY
            return PeriodScale(WEEKS, (days[0] + bool(is_last and not _STARTING.search(self.words))) % 7)
        if self.choices.first_month:
            start = parse_month(self.choices.first_month)
            if not -15 <= min(self._days(self.ships), default=first_days(start)) - first_days(start) <= unit * 31 + 15:
                raise UnclearSheetError(
                    f"its first shipments are not of the {NOUNS[unit]} from {month_key(start)}.", "first_month"
                )
            return PeriodScale(unit, start % unit)
        are_first = days == first_days(months).tolist()
        if are_first and months[0] % unit == 0:
            return PeriodScale(unit)
        if days == list(map(last_day, months)) or (is_a_month(label) and (months[0] + 1) % unit == 0):
            return PeriodScale(unit, (months[0] + 1) % unit)
        raise _first_month_question(f"its periods are {NOUNS[unit]}s, and '{label}' may be the start or the end of one")

    def _grain_beside(self, returns: PeriodScale) -> PeriodScale:
        """Return the length of the ship periods, given that of the periods of return.

        It is the same, unless the ship dates show shorter periods, or months beside weeks.
        """
        days = self._days(self.ships)
        months = [month_of(day) for day in days]
        if returns.months == WEEKS:
            are_months = days in (first_days(months).tolist(), list(map(last_day, months)))
            is_written_so = any(is_a_month(label) for label in self.ships.labels if label in self.days)
            return MONTH if is_written_so or (are_months and len(days) > 1) else returns
        if returns == MONTH or (spacing := _spacing(days)) == WEEKS:
            return MONTH
        if len(days) == 1:
            spacing = returns.months if (months[0] - returns.start + 1) % returns.months < 2 else 1
        unit = min(spacing, returns.months)
        return PeriodScale(unit, returns.start % unit)


def _first_month_question(doubt: str) -> UnclearSheetError:
    """Return the error that asks for the first month of a chart which cannot be placed in the calendar."""
    return UnclearSheetError(
        f"{doubt}, so it cannot be placed in the calendar. Give --first-month YYYY-MM, the month in which its first "
        "period of shipments starts.",
        "first_month",
    )


def _is_of_whole_weeks(days: Collection[int]) -> bool:
    """Tell whether these days head quarters of 13 weeks, with a 14th week now and then."""
    steps = {later - earlier for earlier, later in itertools.pairwise(days)}
    return bool(steps) and steps <= {91, 98} and any(1 < date_of(day).day < 30 for day in days)


def _spacing(days: Sequence[int]) -> int:
    """Return the length in months of the periods that these distinct, sorted days would head, or `WEEKS`."""
    steps = [later - earlier for earlier, later in itertools.pairwise(days)]
    if math.gcd(*steps) == 7 and min(steps) <= 21:
        return WEEKS
    if _is_of_whole_weeks(days):
        return 3
    months = [month_of(later) - month_of(earlier) for earlier, later in itertools.pairwise(days)]
    return step if (step := math.gcd(*months)) in _LONG and all(months) else 1
