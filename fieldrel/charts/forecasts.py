"""Forecasts, after the months that led up to them."""

import pandas as pd

from fieldrel.charts import theme
from fieldrel.charts.theme import Figure
from fieldrel.dates import key_name
from fieldrel.wording import counted, figure

PAST_MONTHS = 18


def demand_chart(rates: pd.DataFrame, forecast: pd.DataFrame) -> Figure:
    past, months = rates[~rates["partial"]].tail(PAST_MONTHS), forecast["month"].tolist()
    happened = [
        f"{key_name(month)}: {counted(n, 'replacement')}"
        for month, n in zip(past["month"], past["replacements"], strict=True)
    ]
    rows = zip(months, forecast["expected"], forecast["low"], forecast["high"], strict=True)
    hover = [f"{key_name(month)}: {figure(expected)} ({low:,} to {high:,})" for month, expected, low, high in rows]
    traces = [
        theme.series(
            past["month"].tolist(),
            past["replacements"],
            "What happened",
            colour=theme.INK,
            symbol="square",
            size=5,
            width=1.5,
            hover=happened,
        ),
        theme.series(months, forecast["expected"], "Forecast", hover=hover),
        theme.band(months, forecast["low"], forecast["high"], name="Prediction bounds"),
    ]
    if forecast["at_goal"].notna().any():
        at_goal = [
            f"{key_name(month)}: {figure(n)} at the goal" for month, n in zip(months, forecast["at_goal"], strict=True)
        ]
        traces.append(
            theme.series(
                months,
                forecast["at_goal"],
                "At the goal MTBPR",
                colour=theme.ALARM,
                mode="lines",
                dash="dash",
                hover=at_goal,
            )
        )
    top = max(forecast["high"].max(), forecast["at_goal"].fillna(0).max(), *past["replacements"], 1)
    y = theme.from_zero("Replacements a month", 1.08 * top, **({"dtick": 1} if top < 8 else {}))
    return theme.figure(traces, theme.month_axis("Month", [*past["month"], *months]), y)
