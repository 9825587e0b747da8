"""The rules for a chart that comes in two halves: a list of sales by month, and a list of their returns."""

import datetime as dt
from collections.abc import Collection

from fieldrel.intake.charts.unfolding.lists import CellList
from fieldrel.intake.synonyms import CUMULATIVE


def needs_sales(returns: CellList, *, is_called_cumulative: bool) -> bool:
    """Tell whether a list of returns can only be read as half of a chart, and not as a log of its own.

    Running totals and months in service mean nothing row by row.
    """
    is_cumulative = is_called_cumulative or CUMULATIVE.search(returns.headings[returns.positions["returns"]])
    return not returns.choices.skip and (bool(is_cumulative) or "return_month" not in returns.positions)


def fits_in_a_chart(half: CellList, dates: Collection[dt.date]) -> bool:
    """Tell whether a chart can hold all that a list says: it has no further column, and its dates stand for periods."""
    share_a_month = len({(date.year, date.month) for date in dates}) < len(dates)
    are_days = share_a_month and len({date.weekday() for date in dates}) > 1  # days of one weekday stand for weeks
    has_further_columns = "reason" in half.positions or sum(map(bool, half.headings)) > len(half.positions)
    return not (has_further_columns or are_days)
