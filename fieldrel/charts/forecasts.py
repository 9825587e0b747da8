"""Forecasts, after the months that led up to them."""

import pandas as pd

from fieldrel.analyses.forecasts.three_figures import has_more_failures
from fieldrel.charts import theme
from fieldrel.charts.theme import Figure
from fieldrel.dates import key_name
from fieldrel.wording import counted, figure

PAST_MONTHS = 18


def _with_reports_to_come(rates: pd.DataFrame, forecast: pd.DataFrame) -> pd.DataFrame:
    """Add a column of each month's failures once all late reports have come in.

    The failures that are not yet reported are shared out by each month's hours that are still unheard from.
    """
    unheard = (rates["hours"] / rates["reported_share"] - rates["hours"]).fillna(rates["hours_in_service"])
    return rates.assign(
        in_the_end=rates["replacements"] + forecast["unreported"].iloc[0] * unheard / (unheard.sum() or 1)
    )


def _filling_in(past: pd.DataFrame, filling: pd.DataFrame) -> list[theme.Trace]:
    """Return traces for the months whose reports are still coming in, at their estimated final counts.

    Drawn as reported so far, these months would look like a fall in demand.
    """
    if not len(filling):
        return []
    hover = [
        f"{key_name(month)}: {so_far:,} reported so far, and about {figure(in_the_end)} in the end"
        for month, so_far, in_the_end in zip(
            filling["month"], filling["replacements"], filling["in_the_end"], strict=True
        )
    ]
    months, counts = [*past["month"][-1:], *filling["month"]], [*past["replacements"][-1:], *filling["in_the_end"]]
    return [
        theme.series(months, counts, colour=theme.INK, mode="lines", width=1, dash="dot"),
        theme.series(
            filling["month"].tolist(),
            filling["in_the_end"],
            "With reports to come",
            colour=theme.INK,
            mode="markers",
            symbol="square-open",
            hover=hover,
        ),
    ]


def demand_chart(rates: pd.DataFrame, forecast: pd.DataFrame) -> Figure:
    """Draw the latest months' replacements, followed by the forecast with its prediction bounds."""
    whole, months = (
        _with_reports_to_come(rates, forecast)[~rates["partial"]].tail(PAST_MONTHS),
        forecast["month"].tolist(),
    )
    past, filling = whole[~whole["filling_in"]], whole[whole["filling_in"]]
    happened = [
        f"{key_name(month)}: {counted(n, 'replacement')}"
        for month, n in zip(past["month"], past["replacements"], strict=True)
    ]
    beyond = forecast["extrapolated"].tolist()
    rows = zip(months, forecast["expected"], forecast["low"], forecast["high"], beyond, strict=True)
    hover = [
        f"{key_name(month)}: {figure(expected)} ({low:,} to {high:,})" + (", an extrapolation" if is_beyond else "")
        for month, expected, low, high, is_beyond in rows
    ]
    name, dash = ("Forecast (hollow: extrapolation)", "dot") if any(beyond) else ("Forecast", "solid")
    symbols = ["circle-open" if each else "circle" for each in beyond]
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
        *_filling_in(past, filling),
        theme.series(months, forecast["expected"], name, hover=hover, symbol=symbols, size=7, dash=dash),
        theme.band(months, forecast["low"], forecast["high"], name="Prediction bounds"),
    ]
    if has_more_failures(forecast):
        in_all = forecast["all_failures"]
        hover = [
            f"{key_name(month)}: {figure(n)} in and out of warranty" for month, n in zip(months, in_all, strict=True)
        ]
        traces.append(
            theme.series(months, in_all, "All failures", colour=theme.GREEN, mode="lines", dash="dashdot", hover=hover)
        )
    if forecast["at_goal"].notna().any():
        at_goal = [
            f"{key_name(month)}: {figure(n)} at the goal" for month, n in zip(months, forecast["at_goal"], strict=True)
        ]
        traces.append(
            theme.series(
                months,
                forecast["at_goal"],
                "At the goal rate",
                colour=theme.ALARM,
                mode="lines",
                dash="dash",
                hover=at_goal,
            )
        )
    top = max(
        forecast["high"].max(), forecast["at_goal"].fillna(0).max(), *forecast["all_failures"], *whole["in_the_end"], 1
    )
    y = theme.from_zero("Replacements a month", 1.08 * top, **({"dtick": 1} if top < 8 else {}))
    return theme.figure(traces, theme.month_axis("Month", [*whole["month"], *months]), y)
