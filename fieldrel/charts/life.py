"""Life distributions: probability plots, projections and failure rates by age."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fieldrel.analyses.life.age_scale import MONTHS, AgeScale
from fieldrel.arrays import Floats
from fieldrel.charts import theme
from fieldrel.charts.theme import Figure
from fieldrel.stats.families import FAMILIES
from fieldrel.wording import percent

_MOST_POINTS = 80
_PLOT_TICKS = (1e-6, 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 0.99)


def _age_axis(ages: pd.Series, scale: AgeScale) -> dict[str, Any]:
    title, style = f"Age, {theme.plain(scale.unit)}", {"showgrid": False, "showline": True}
    axis = theme.whole_number_axis(title, ages.max()) if scale.step >= 1 else theme.axis(title)
    return axis | style | {"range": [0, 1.01 * float(ages.max())]}


def _age(age: float, scale: AgeScale) -> str:
    return theme.plain(scale.words(age))


def _beyond(start: float, end: float, text: str) -> dict[str, Any]:
    """Shades the ages that the fit has not seen."""
    if start >= end:
        return {}
    shade = {"type": "rect", "x0": start, "x1": 2 * end, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
    label = theme.label(start, 1, text, theme.MUTED, yref="paper", yanchor="top", xanchor="left", xshift=4, yshift=-2)
    return {"shapes": [shade | {"fillcolor": "#f1f3f5", "line": {"width": 0}}], "annotations": [label]}


def projection_chart(
    table: pd.DataFrame,
    name: str,
    seen_to: float,
    rivals: Mapping[str, Floats] | None = None,
    beyond: str = "Extrapolation",
    scale: AgeScale = MONTHS,
) -> Figure:
    ages = table["age_months"].tolist()
    hover = [
        f"By {_age(age, scale)}: {percent(fraction)} ({percent(low)} to {percent(high)})"
        for age, fraction, low, high in table[["age_months", "fraction", "fraction_low", "fraction_high"]].to_numpy()
    ]
    traces = [theme.band(ages, 100 * table["fraction_low"], 100 * table["fraction_high"], name="Bounds")]
    for number, (rival, fractions) in enumerate((rivals or {}).items()):
        style: dict[str, Any] = {"colour": theme.SERIES[number % 5 + 2], "dash": ("dot", "dash", "dashdot")[number % 3]}
        traces.append(theme.series(ages, 100 * fractions, rival, mode="lines", width=1.2, **style))
    traces.append(theme.series(ages, 100 * table["fraction"], name, mode="lines", hover=hover))
    seen = [
        f"Observed by {_age(age, scale)}: {percent(value)}" for age, value in zip(ages, table["observed"], strict=True)
    ]
    traces.append(
        theme.series(
            table["observed_age_months"].tolist(),
            100 * table["observed"],
            "Observed",
            colour=theme.INK,
            mode="markers",
            size=5,
            hover=seen,
        )
    )
    highest = table[["fraction", "observed"]].max().fillna(0).max()
    top = np.fmin(table["fraction_high"].max(), 2.5 * highest or np.inf)
    y = theme.from_zero("Failed, %", 106 * np.nanmax([top, highest, *(each.max() for each in (rivals or {}).values())]))
    return theme.figure(
        traces, _age_axis(table["age_months"], scale), y, height=350, **_beyond(seen_to, ages[-1], beyond)
    )


def probability_plot(points: pd.DataFrame, distribution: str, scale: AgeScale = MONTHS) -> Figure:
    quantile = FAMILIES[distribution.partition("_")[0]].quantile
    points = points.iloc[
        np.unique(
            np.geomspace(1, len(points), _MOST_POINTS // 2).astype(int).tolist()
            + np.linspace(1, len(points), _MOST_POINTS // 2).astype(int).tolist()
        )
        - 1
    ]
    ages, heights = theme.numbers(points["age_months"]), quantile(points["fraction"].to_numpy())
    hover = [
        f"{percent(fraction)} by {_age(float(f'{age:.3g}'), scale)}"
        for age, fraction in zip(points["age_months"], points["fraction"], strict=True)
    ]
    traces = [
        theme.series(ages, heights, colour=theme.INK, mode="markers", size=4, hover=hover),
        theme.series(
            ages,
            quantile(np.clip(points["fitted"].to_numpy(), 1e-300, 1 - 1e-12)),
            colour=theme.ALARM,
            mode="lines",
            width=1.5,
        ),
    ]
    ticks = {
        "tickvals": theme.numbers(quantile(np.array(_PLOT_TICKS))),
        "ticktext": [f"{100 * tick:g}" for tick in _PLOT_TICKS],
    }
    y = theme.axis("Failed, %", range=[float(heights.min()) - 0.5, float(heights.max()) + 0.5], **ticks)
    span = np.log10([points["age_months"].min() / 1.4, points["age_months"].max() * 1.4]).tolist()
    x = theme.log_axis(f"Age, {theme.plain(scale.unit)}", span, wide=1.6)
    return theme.figure(traces, x, y, height=210, margin={"l": 4, "r": 6, "t": 4, "b": 4})


def hazard_chart(
    table: pd.DataFrame,
    model: Floats | pd.Series,
    name: str,
    seen_to: float,
    scale: AgeScale,
    split: float | None = None,
) -> Figure:
    """`model` is a rate for each row, as sentences give it. Both it and the observed rate are drawn in mid-step."""
    table = table.iloc[: len(model)]
    middles, per = (table["age_months"] - scale.step / 2).tolist(), theme.plain(scale.per)
    shares = table["observed_age_specific_rate"]
    observed = 100 * scale.spoken_span / scale.step * shares
    hover = [
        f"{age - scale.step:,.12g} to {_age(age, scale)}: {percent(share)} fail, or {percent(rate / 100)} {per}"
        for age, share, rate in zip(table["age_months"], shares, observed, strict=True)
    ]
    traces = [theme.series(middles, observed, "Observed", colour=theme.INK, mode="markers", size=5, hover=hover)]
    rates = 100 * np.asarray(model)[: len(table)]
    before = int(np.searchsorted(middles, split or np.inf))
    for side in (slice(before), slice(before, None)):
        traces.append(theme.series(middles[side], rates[side], name if side.start is None else None, mode="lines"))
    top = 1.1 * np.nanmax([0, observed[~table["extrapolated"]].max(), *rates])
    extras = _beyond(seen_to, table["age_months"].max(), "Extrapolation")
    if split:
        extras = {
            "shapes": [
                {
                    "type": "line",
                    "x0": split,
                    "x1": split,
                    "y0": 0,
                    "y1": 1,
                    "yref": "paper",
                    "line": {"dash": "dash", "width": 1},
                }
            ]
        }
    return theme.figure(
        traces, _age_axis(table["age_months"], scale), theme.from_zero(f"Failure rate, % {per}", top), **extras
    )
