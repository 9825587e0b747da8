"""Probability plots: on such paper, a distribution is a straight line."""

import numpy as np
import pandas as pd

from fieldrel.analyses.life.age_scale import MONTHS, AgeScale
from fieldrel.analyses.life.paper import ProbabilityPlot
from fieldrel.charts import theme
from fieldrel.charts.theme import Figure
from fieldrel.stats.life.families import FAMILIES
from fieldrel.wording import counted, percent

_MOST_POINTS = 80  # on a small plot
_MOST_AT_FULL_SIZE = 400
_PLOT_TICKS = (1e-6, 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 0.99)
_RULED = (*(step * 10.0**power for power in range(-8, -1) for step in (1, 2, 5)), 0.1, 0.2, 0.3, 0.5, 0.8, 0.9, 0.99)
_AT_THE_SCALE = 0.632  # the share that has failed at a Weibull distribution's scale


def _age(age: float, scale: AgeScale) -> str:
    """Write an age to three digits with its unit, escaped for a label."""
    return theme.plain(scale.words(float(f"{age:.3g}")))


def _thinned(points: pd.DataFrame, most: int) -> pd.DataFrame:
    """Keep at most so many points of a probability plot. The first ones lie far apart, and are kept."""
    places = [spread(1, len(points), most // 2).round().astype(int) for spread in (np.geomspace, np.linspace)]
    return points if len(points) <= most else points.iloc[np.unique(places) - 1]


def probability_plot(points: pd.DataFrame, distribution: str, scale: AgeScale = MONTHS) -> Figure:
    """Draw a small probability plot of observed points and the fitted line, for comparing distributions."""
    quantile = FAMILIES[distribution.partition("_")[0]].quantile
    points = _thinned(points, _MOST_POINTS)
    ages, heights = theme.numbers(points["age"]), quantile(points["fraction"].to_numpy())
    hover = [
        f"{percent(fraction)} by {_age(age, scale)}"
        for age, fraction in zip(points["age"], points["fraction"], strict=True)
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
    span = np.log10([points["age"].min() / 1.4, points["age"].max() * 1.4]).tolist()
    x = theme.log_axis(f"Age, {theme.plain(scale.unit)}", span, wide=1.6)
    return theme.figure(traces, x, y, height=210, margin={"l": 4, "r": 6, "t": 4, "b": 4})


def full_plot(paper: ProbabilityPlot, scale: AgeScale) -> Figure:
    """Draw a full-size probability plot with failures, suspensions, the fitted line, bounds and parameters."""

    def height(fractions: pd.Series | list[float]) -> np.ndarray:
        return np.asarray(FAMILIES[paper.family].quantile(np.clip(np.asarray(fractions), 1e-12, 1 - 1e-9)))

    points, line, gone = _thinned(paper.points, _MOST_AT_FULL_SIZE), paper.line, paper.suspensions
    ages, heights = theme.numbers(line["age"]), height(points["fraction"])
    top = min(max(heights.max(), height(line["fraction"]).max()) + 0.3, height([0.999])[0])
    bottom = heights.min() - 0.14 * (top - heights.min()) - 0.2
    gone = gone[gone["units"] >= 0.5].assign(shown=gone["age"].clip(lower=line["age"].min()))
    on_line = [
        f"By {_age(age, scale)}: {percent(each)}"
        + (f" ({percent(low)} to {percent(high)})" if np.isfinite(low) else "")
        for age, each, low, high in line.to_numpy()
    ]
    failed = [f"{percent(each)} by {_age(age, scale)}" for age, each in points[["age", "fraction"]].to_numpy()]
    suspended = [f"{counted(units, 'unit')} last seen by {_age(age, scale)}" for age, units, _ in gone.to_numpy()]
    traces = [
        theme.band(
            ages, height(line["low"]), height(line["high"]), name="Bounds" if line["low"].notna().any() else None
        ),
        theme.series(ages, height(line["fraction"]), "Fitted", mode="lines", hover=on_line),
        theme.series(theme.numbers(points["age"]), heights, "Failures", colour=theme.INK, mode="markers", hover=failed),
        theme.series(
            theme.numbers(gone["shown"]),
            np.full(len(gone), bottom + 0.025 * (top - bottom)),
            "Suspensions",
            colour=theme.MUTED,
            mode="markers",
            symbol="triangle-right-open",
            size=8,
            hover=suspended,
        ),
    ]
    ticks = sorted([*_RULED, _AT_THE_SCALE]) if paper.family == "weibull" else list(_RULED)
    labels = [np.format_float_positional(100 * tick, precision=6, trim="-") for tick in ticks]
    y = theme.axis(
        f"Failed, % ({paper.family.capitalize()} scale)",
        range=[float(bottom), float(top)],
        tickvals=theme.numbers(height(ticks)),
        ticktext=labels,
        showline=True,
    )
    span = np.log10([line["age"].min() / 1.05, line["age"].max()]).tolist()
    x = theme.log_axis(f"Age, {theme.plain(scale.unit)}", span, showline=True, tickformat=",~r")
    box = theme.label(0.01, 0.99, "", xref="paper", yref="paper", xanchor="left", yanchor="top", yshift=0, align="left")
    box |= {
        "text": "<br>".join(map(theme.plain, paper.facts)),
        "bgcolor": "white",
        "bordercolor": theme.GREY,
        "borderpad": 6,
    }
    return theme.figure(traces, x, y, height=560, annotations=[box])
