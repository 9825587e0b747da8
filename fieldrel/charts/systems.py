"""Charts of systems against their age in days."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fieldrel.charts import theme
from fieldrel.charts.theme import Figure, Trace, plain
from fieldrel.stats.life.families import FAMILIES
from fieldrel.wording import figure

_MOST_POINTS = 200
_AGE = "System age, days"
_CURVES = {
    "uncorrected": ("Uncorrected: as estimated", theme.INK, "solid"),
    "contaminated": ("Contaminated: the same, recorded late", theme.ALARM, "dash"),
    "corrected": ("Corrected, recorded late", theme.BLUE, "dot"),
    "true": ("Corrected, as it really happens", theme.GREEN, "dashdot"),
}


def group_lines(
    table: pd.DataFrame,
    x: str,
    y: str,
    title: str,
    *,
    scale: float = 1,
    shape: str = "linear",
    others: Mapping[str, tuple[Any, Any]] | None = None,
    x_title: str = _AGE,
) -> Figure:
    """Draw one column against age with a line for each group of systems, and any `others` beside them.

    The bounds in the columns `y`_low and `y`_high are shaded if they exist and the lines are few.
    """
    traces: list[Trace] = []
    groups = list(table.groupby("group", sort=False))[: len(theme.SERIES)]
    top = 0.0
    for number, (name, rows) in enumerate(groups):
        rows = rows.iloc[np.unique(np.linspace(0, len(rows) - 1, _MOST_POINTS).round().astype(int))]
        ages, colour, title_of = (
            theme.numbers(rows[x]),
            theme.SERIES[number],
            "Observed" if name == "(all)" else str(name),
        )
        if f"{y}_low" in rows and len(groups) <= 2:
            traces.append(theme.band(ages, scale * rows[f"{y}_low"], scale * rows[f"{y}_high"], colour))
            top = max(top, float(rows[f"{y}_high"].quantile(0.85)))
        at_risk = (
            [f"<br>{count:,.0f} systems at risk" for count in rows["at_risk"]]
            if "at_risk" in rows
            else [""] * len(rows)
        )
        hover = [
            f"{plain(title_of)}: {figure(scale * value, 3)} at {age:,.0f} days{more}"
            for age, value, more in zip(rows[x], rows[y], at_risk, strict=True)
        ]
        traces.append(
            theme.series(
                ages,
                scale * rows[y],
                title_of,
                colour=colour,
                mode="lines",
                shape=shape,
                dash=("solid", "dash", "dot")[number % 3],
                hover=hover,
            )
        )
    for number, (other, (xs, ys)) in enumerate((others or {}).items()):
        traces.append(
            theme.series(
                theme.numbers(xs),
                scale * ys,
                other,
                colour=(theme.INK, theme.ALARM)[number],
                mode="lines",
                width=1.5,
                dash=("dash", "dot")[number],
            )
        )
        top = max(top, np.max(ys))
    return theme.figure(
        traces,
        theme.axis(x_title, rangemode="tozero"),
        theme.from_zero(title, 1.08 * scale * max(top, table[y].fillna(0).max())),
    )


def difference_chart(table: pd.DataFrame) -> Figure:
    """Draw the difference between two groups' mean cumulative replacements by age, with its bounds."""
    ages, name = theme.numbers(table["age_days"]), f"{table['first'].iloc[0]} less {table['second'].iloc[0]}"
    hover = [
        f"{figure(gap)} by {age:,.0f} days" for gap, age in zip(table["difference"], table["age_days"], strict=True)
    ]
    traces = [
        theme.band(ages, table["low"], table["high"]),
        theme.series(ages, table["difference"], name, mode="lines", hover=hover),
        theme.level(ages, 0, "No difference"),
    ]
    return theme.figure(traces, theme.axis(_AGE), theme.axis("Replacements per system"))


def contamination_chart(curves: pd.DataFrame) -> Figure:
    """Draw failures per system by age, with and without the correction for late recording."""
    ages = theme.numbers(curves["age_days"])
    traces = [
        theme.series(
            ages,
            curves[column],
            name,
            colour=colour,
            dash=dash,
            mode="lines",
            hover=[
                f"{figure(value, 3)} by {age:,.0f} days"
                for age, value in zip(curves["age_days"], curves[column], strict=True)
            ],
        )
        for column, (name, colour, dash) in _CURVES.items()
    ]
    return theme.figure(
        traces, theme.axis(_AGE), theme.from_zero("Failures per system", 1.1 * curves["uncorrected"].max()), height=360
    )


def life_points(table: pd.DataFrame, distribution: str) -> pd.DataFrame:
    """Return a life curve's points for a probability plot, with the least-squares line as `fitted`."""
    points = table[(table["fraction"].diff() > 0) & (table["fraction"] < 0.99)]
    family, log_age = FAMILIES[distribution], np.log(points["age_days"].to_numpy())
    line = (
        np.polyfit(log_age, family.quantile(points["fraction"].to_numpy()), 1, w=np.sqrt(points["fraction"]))
        if len(points) > 2
        else [np.nan] * 2
    )
    return points.assign(age=points["age_days"] * 12 / 365, fitted=family.cdf(np.polyval(line, log_age)))


def histogram(
    values: pd.Series, x_title: str, y_title: str, *, whole: bool = False, weights: pd.Series | None = None
) -> Figure:
    """Draw a histogram of about 30 bars. With `whole`, each bar covers whole numbers."""
    largest = float(max(values.max(), 1)) if len(values) else 1.0
    width = np.ceil((largest + 1) / 30) if whole else largest / 30 * 1.0001
    counts, edges = np.histogram(values, np.arange(0, largest + width * 1.0001, width) - 0.5 * whole, weights=weights)
    bars = {
        "type": "bar",
        "x": theme.numbers(edges[:-1] + width / 2),
        "y": counts.round().astype(int).tolist(),
        "marker": {"color": theme.BLUE},
        "hoverinfo": "x+y",
    }
    return theme.figure(
        [bars],
        theme.whole_number_axis(x_title, largest),
        theme.from_zero(y_title, 1.05 * counts.max(initial=1)),
        height=240,
    )
