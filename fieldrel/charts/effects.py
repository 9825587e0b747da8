"""The factors of age, ship month, calendar month and season, on one scale."""

import calendar
from typing import Any

import numpy as np
import pandas as pd

from fieldrel.charts import theme
from fieldrel.charts.theme import Figure
from fieldrel.dates import key_name, month_key
from fieldrel.wording import figure

_TITLES = {"age": "Month in service", "ship_month": "Ship month", "month": "Calendar month", "season": "Season"}
_MOST_MARKERS = 60


def effect_charts(table: pd.DataFrame, first_month: int | None) -> dict[str, Figure]:
    """Draw a chart for each of age, ship month, calendar month and season, all on one scale.

    With `first_month`, the few units from before that month do not stretch the axes.
    """
    if first_month is not None:
        is_dated, is_age = table["effect"].str.endswith("month"), table["effect"] == "age"
        table = table[~is_dated | (table["key"] >= month_key(first_month))]
        oldest = (table["effect"] == "month").sum()
        table = table.drop(table.index[is_age[table.index]][oldest:])
    span = np.log10([min(table["factor"].min(), 0.6) / 1.3, max(table["factor"].max(), 1.7) * 1.3]).tolist()
    return {str(name): _chart(str(name), rows, span) for name, rows in table.groupby("effect", sort=False)}


def _chart(effect: str, rows: pd.DataFrame, span: list[float]) -> Figure:
    """Draw one effect's factors on the failure rate, with their bounds, on a log scale."""
    x: list[Any] = rows["key"].tolist()
    if effect == "age":
        x = list(map(int, x))
        names, axis = [f"Month {age:,}" for age in x], theme.whole_number_axis(_TITLES[effect], x[-1], showgrid=False)
    elif effect == "season":
        names = x = [calendar.month_abbr[int(key)] for key in x]
        axis = theme.axis(_TITLES[effect], type="category", showgrid=False)
    else:
        names, axis = list(map(key_name, x)), theme.month_axis(_TITLES[effect], x)
    hover = [
        f"{name}: {figure(factor, 3)} times the usual ({figure(low, 3)} to {figure(high, 3)})"
        for name, factor, low, high in zip(names, rows["factor"], rows["factor_low"], rows["factor_high"], strict=True)
    ]
    mode = "lines" if len(x) > _MOST_MARKERS else "lines+markers"
    traces = [
        theme.band(x, rows["factor_low"], rows["factor_high"]),
        theme.series([x[0], x[-1]], [1, 1], colour=theme.MUTED, mode="lines", width=1, dash="dash"),
        theme.series(x, rows["factor"], hover=hover, mode=mode, size=4),
    ]
    y = theme.log_axis("Times the usual rate", span, wide=2.5)
    return theme.figure(traces, axis | {"showline": True}, y, height=220)
