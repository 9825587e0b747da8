"""The overview's rows for the parts that are known only from totals of time in service and failures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fieldrel.analyses.overview.part_summary import IN_TROUBLE, PartStatus
from fieldrel.analyses.overview.typical import MonthlyTotals
from fieldrel.analyses.population.totals import TotalsPart
from fieldrel.analyses.result import Result
from fieldrel.analyses.trends.of_totals import recent_of_totals, totals_verdict
from fieldrel.dates import month_key
from fieldrel.stats.arguments import ratio


def totals_overview(parts: Sequence[TotalsPart]) -> Result:
    """Tabulate each part's latest totals against its goal, worst first, with the verdict on the worst part."""
    table = pd.DataFrame(map(_row, parts))
    order = np.lexsort([-table["rate"].fillna(0), -table["excess"].fillna(0), ~table["status"].isin(IN_TROUBLE)])
    return Result(table.iloc[order].reset_index(drop=True), totals_verdict(parts[order[0]]), ())


def _row(part: TotalsPart) -> dict[str, object]:
    """Return those of the overview's columns that a part's totals can fill."""
    span, goal = recent_of_totals(part), part.goal_rate
    status = PartStatus(part.name, span, goal, goal, None, MonthlyTotals(part.name, bool(goal), [], []))
    return {
        "part": part.name,
        "status": status.status,
        "first_month": month_key(span.first) if part.is_dated else None,
        "last_month": month_key(span.last) if part.is_dated else None,
        "units_in_service": round(part.periods["units"].iloc[-1], 0),
        "hours": span.hours,
        "replacements": span.replacements,
        "rate": span.rate,
        "rate_low": span.bounds[0],
        "rate_high": span.bounds[1],
        "mtbpr_hours": float(ratio(span.hours, span.replacements)),
        "goal_rate": goal or np.nan,
        "benchmark_rate": goal or np.nan,
        "excess": status.excess,
        "hours_in_service": span.hours,
        "returns": span.replacements,
    }
