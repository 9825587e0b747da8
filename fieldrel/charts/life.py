"""Life distributions: projections, modes, groups and failure rates by age."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fieldrel.analyses.life.age_scale import MONTHS, AgeScale
from fieldrel.arrays import Floats
from fieldrel.charts import theme
from fieldrel.charts.theme import Figure
from fieldrel.wording import percent


def _age_axis(ages: pd.Series, scale: AgeScale) -> dict[str, Any]:
    """Return a horizontal axis of age, in the scale's own unit."""
    title, style = f"Age, {theme.plain(scale.unit)}", {"showgrid": False, "showline": True}
    axis = theme.whole_number_axis(title, ages.max()) if scale.step >= 1 else theme.axis(title)
    return axis | style | {"range": [0, 1.01 * float(ages.max())]}


def _age(age: float, scale: AgeScale) -> str:
    """Write an age with its unit, escaped for a label."""
    return theme.plain(scale.words(age))


def _beyond(start: float, end: float, text: str) -> dict[str, Any]:
    """Return the layout that shades and labels the ages that the fit has not seen."""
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
    """Draw the projected share failed by age with its bounds, the observed points and any rival models."""
    ages = table["age"].tolist()
    hover = [
        f"By {_age(age, scale)}: {percent(fraction)} ({percent(low)} to {percent(high)})"
        for age, fraction, low, high in table[["age", "fraction", "fraction_low", "fraction_high"]].to_numpy()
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
            table["observed_age"].tolist(),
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
    return theme.figure(traces, _age_axis(table["age"], scale), y, height=350, **_beyond(seen_to, ages[-1], beyond))


def hazard_chart(
    table: pd.DataFrame,
    model: Floats | pd.Series,
    name: str,
    seen_to: float,
    scale: AgeScale,
    split: float | None = None,
) -> Figure:
    """Draw the observed and the modelled failure rate by age, with a break at `split` if it is given.

    `model` is a rate for each row, in the unit that sentences use. Both rates are drawn in the middle of each step of
    age.
    """
    table = table.iloc[: len(model)]
    middles, per = (table["age"] - scale.step / 2).tolist(), theme.plain(scale.per)
    shares = table["observed_age_specific_rate"]
    observed = 100 * scale.spoken_span / scale.step * shares
    hover = [
        f"{age - scale.step:,.12g} to {_age(age, scale)}: {percent(share)} fail, or {percent(rate / 100)} {per}"
        for age, share, rate in zip(table["age"], shares, observed, strict=True)
    ]
    traces = [theme.series(middles, observed, "Observed", colour=theme.INK, mode="markers", size=5, hover=hover)]
    rates = 100 * np.asarray(model)[: len(table)]
    before = int(np.searchsorted(middles, split or np.inf))
    for side in (slice(before), slice(before, None)):
        traces.append(theme.series(middles[side], rates[side], name if side.start is None else None, mode="lines"))
    top = 1.1 * np.nanmax([0, observed[~table["extrapolated"]].max(), *rates])
    extras = _beyond(seen_to, table["age"].max(), "Extrapolation")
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
        traces, _age_axis(table["age"], scale), theme.from_zero(f"Failure rate, % {per}", top), **extras
    )


def curves_chart(
    curves: Mapping[str, pd.DataFrame], scale: AgeScale, *, shape: str = "linear", seen_to: float = np.inf
) -> Figure:
    """Draw several named curves of the share failed by age.

    Each table has an age and a fraction, and perhaps bounds. Only the first three curves show their bounds.
    """
    bands, lines = [], []
    for number, (name, rows) in enumerate(list(curves.items())[: len(theme.SERIES)]):
        ages, colour = theme.numbers(rows["age"]), theme.SERIES[number]
        hover = [
            f"{theme.plain(name)}: {percent(each)} by {_age(float(f'{age:.3g}'), scale)}"
            for age, each in zip(rows["age"], rows["fraction"], strict=True)
        ]
        if "fraction_low" in rows and number < 3:
            band = theme.band(ages, 100 * rows["fraction_low"], 100 * rows["fraction_high"], colour)
            if shape == "hv":  # an outline goes back along its upper edge, so it cannot leave the steps to Plotly
                low, high = (100 * np.repeat(rows[side], 2)[:-1] for side in ("fraction_low", "fraction_high"))
                band = theme.band(theme.numbers(np.repeat(rows["age"], 2)[1:]), low, high, colour)
            bands.append(band)
        dash = ("solid", "dash", "dot", "dashdot")[number % 4]
        lines.append(
            theme.series(
                ages, 100 * rows["fraction"], name, colour=colour, mode="lines", shape=shape, dash=dash, hover=hover
            )
        )
    every = pd.concat(list(curves.values())[: len(theme.SERIES)])
    highest = every["fraction"].max()
    top = np.fmax(highest, np.fmin(every.get("fraction_high", every["fraction"]).max(), 1.5 * highest))
    beyond = _beyond(seen_to, every["age"].max(), "Extrapolation")
    return theme.figure(
        [*bands, *lines], _age_axis(every["age"], scale), theme.from_zero("Failed, %", 106 * top), height=380, **beyond
    )
