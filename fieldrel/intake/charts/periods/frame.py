"""The length of a chart's periods, and the other facts that travel with its unfolded table."""

import dataclasses
import json
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from fieldrel.arrays import Ints
from fieldrel.dates import date_of, first_days, month_key, months_of

# Further columns: the periods that a row speaks of, the sheet's rows behind it, and the chart's `ChartFrame`.
FIRST, LAST, STANDS_FOR, FRAME = "first period", "last period", "stands for", "frame"
NAME_THE_PERIODS = "Save a copy with one column for each period, and the periods named such as 2024-Q1 or 2024-W05."
WEEKS = 0  # as a length in months
NOUNS = {WEEKS: "week", 1: "month", 3: "quarter", 6: "half-year", 12: "year"}


@dataclass(frozen=True)
class PeriodScale:
    """A division of the calendar into periods of one length, such as quarters. They are numbered from 1970."""

    months: int = 1
    start: int = 0  # a month in which one of them starts or, of weeks, a day

    @property
    def noun(self) -> str:
        """Return the word for one period, such as month or quarter."""
        return NOUNS[self.months]

    def periods_of(self, days: ArrayLike) -> Ints:
        """Return the number of the period in which each of these days lies."""
        if self.months == WEEKS:
            return (np.asarray(days, dtype=np.int64) - self.start % 7) // 7
        return (months_of(days) - self.start % self.months) // self.months

    def period_of(self, day: int) -> int:
        """Return the number of the period in which one day lies."""
        return int(self.periods_of([day])[0])

    def first_days(self, periods: ArrayLike) -> Ints:
        """Return the first day of each of these periods."""
        numbers = np.asarray(periods, dtype=np.int64)
        if self.months == WEEKS:
            return numbers * 7 + self.start % 7
        return first_days(numbers * self.months + self.start % self.months)

    def last_day(self, period: int) -> int:
        """Return the last day of one period."""
        return int(self.first_days(period + 1)) - 1

    def key(self, period: int) -> str:
        """Return a period as the unfolded table writes it: a month as 2024-03, and any other by its first day."""
        return month_key(period) if self.months == 1 else str(date_of(int(self.first_days(period))))

    def name(self, period: int) -> str:
        """Return a period as a message words it, such as 2024-03 or "the quarter from 2024-01-01"."""
        return self.key(period) if self.months == 1 else f"the {self.noun} from {self.key(period)}"


MONTH = PeriodScale()


@dataclass(frozen=True)
class ChartFrame:
    """The facts about a chart that are not in its cells: above all, the length of the periods on each edge."""

    ships: PeriodScale = MONTH
    returns: PeriodScale = MONTH
    dropped: tuple[str, ...] = ()  # the headings that are not to be kept, even as subsets
    omitted_ages: tuple[int, ...] = ()  # the periods in service that the sheet had no column for; 0 is the ship period

    @property
    def is_monthly(self) -> bool:
        """Tell whether both the shipments and the returns are by calendar month."""
        return self.ships == self.returns == MONTH

    def column(self, rows: int) -> pa.Array:
        """Return this frame as a column of JSON text, to travel with a table of so many rows."""
        return pa.repeat(json.dumps(dataclasses.astuple(self)), rows)

    @classmethod
    def of(cls, table: pa.Table) -> "ChartFrame":
        """Return the frame that a table carries, or that of a plain monthly chart if it carries none."""
        if FRAME not in table.column_names:
            return cls()
        ships, returns, dropped, omitted_ages = json.loads(table[FRAME][0].as_py())
        return cls(PeriodScale(*ships), PeriodScale(*returns), tuple(dropped), tuple(omitted_ages))
