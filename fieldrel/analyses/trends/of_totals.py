"""The rates of a part that is known only from totals of time in service and failures."""

import numpy as np
import pandas as pd

from fieldrel.analyses.population.totals import TotalsPart
from fieldrel.analyses.trends.rates import RECENT_MONTHS, Period, PeriodTotals, goal_verdict, rate_columns
from fieldrel.arrays import Bools
from fieldrel.dates import month_keys
from fieldrel.stats.rates.poisson import poisson_bounds


def recent_of_totals(part: TotalsPart) -> PeriodTotals:
    """Total the periods of a part's latest twelve months, or return its totals if they name no period."""
    periods = part.periods[_in_window(part, part.periods["last"].max(), RECENT_MONTHS)]
    hours, failures = float(periods["hours"].sum()), int(periods["failures"].sum())
    return PeriodTotals(int(periods["first"].min()), int(periods["last"].max()), hours, failures, hours, hours)


def _in_window(part: TotalsPart, end: int, length: float) -> Bools:
    """Mark the periods that lie in so many months up to `end`.

    One that starts earlier counts only if it could never fit, or if the others fill under half of those months.
    """
    first, last = (part.periods[name].to_numpy() for name in ("first", "last"))
    ends_within = (last <= end) & (last > end - length)
    fits = ends_within & ((first > end - length) | (last - first >= length))
    return np.asarray(fits if end + 1 - first[fits].min(initial=end + 1) >= length / 2 else ends_within)


def totals_verdict(part: TotalsPart) -> str:
    """Say how a part's latest rate stands against its goal."""
    return goal_verdict(part.name, recent_of_totals(part), part.goal_rate)


def rates_of_totals(part: TotalsPart, period: Period = "1", level: float = 0.95) -> pd.DataFrame:
    """Tabulate the rate of each period under its last month, with the columns of any part's monthly rates.

    `period` makes each row cover the periods of the trailing 1, 3 or 12 months, or all so far. What totals
    cannot tell is blank.
    """
    months = np.unique(part.periods["last"])
    is_within = np.array([_in_window(part, end, np.inf if period == "cumulative" else int(period)) for end in months])
    hours, failures = (is_within @ part.periods[name].to_numpy(float) for name in ("hours", "failures"))
    return pd.DataFrame(
        {
            "month": month_keys(months) if part.is_dated else [None],
            "units_in_service": part.periods.groupby("last")["units"].sum(skipna=False).round().to_numpy(),
            **rate_columns(hours, failures, poisson_bounds(failures, level=level), part.goal_rate),
            "install_failures": np.nan,
            "partial": False,
            "reported_share": np.nan,
            "filling_in": False,
            "hours_in_service": hours,
            "age_adjusted_rate": np.nan,
            "cost": np.nan,
        }
    )
