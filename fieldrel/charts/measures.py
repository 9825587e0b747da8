"""Growth, monthly service measures, the Pareto of reasons, and the reporting delay."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fieldrel.charts import theme
from fieldrel.charts.theme import Figure, plain
from fieldrel.dates import key_name
from fieldrel.wording import figure, percent

_MOST_REASONS = 15


def growth_chart(table: pd.DataFrame) -> Figure:
    """Draw the cumulative MTBF against cumulative hours on log scales, with the three growth models."""
    table = table.dropna(subset="cumulative_mtbf")
    hours = table["cumulative_hours"].tolist()
    hover = [
        f"To {key_name(month)}: {mtbf:,.0f} h"
        for month, mtbf in zip(table["month"], table["cumulative_mtbf"], strict=True)
    ]
    traces = [
        theme.band(hours, table["crow_amsaa_low"], table["crow_amsaa_high"]),
        theme.series(hours, table["cumulative_mtbf"], "Observed", colour=theme.INK, mode="markers", hover=hover),
    ]
    for number, (column, name) in enumerate(
        {"crow_amsaa": "Crow-AMSAA", "duane": "Duane", "donovan_murphy": "Donovan-Murphy"}.items()
    ):
        traces.append(
            theme.series(
                hours,
                table[column],
                name,
                colour=theme.SERIES[number],
                mode="lines",
                dash=("solid", "dash", "dot")[number],
            )
        )
    x, y = (
        np.log10([table[name].min() / 1.5, table[name].max() * 1.5]).tolist()
        for name in ("cumulative_hours", "cumulative_mtbf")
    )
    return theme.figure(
        traces,
        theme.log_axis("Cumulative hours", x, tickformat="~s"),
        theme.log_axis("Cumulative MTBF, hours", y, tickformat="~s"),
    )


def monthly_lines(table: pd.DataFrame, lines: Mapping[str, pd.Series], title: str) -> Figure:
    """Draw named measures by calendar month, with a hollow point for a partial month."""
    months, traces = table["month"].tolist(), []
    for number, (name, values) in enumerate(lines.items()):
        hover = [f"{name}, {key_name(month)}: {figure(value, 3)}" for month, value in zip(months, values, strict=True)]
        symbols = [theme.SYMBOLS[number] + ("-open" if partial else "") for partial in table["partial"]]
        traces.append(theme.series(months, values, name, colour=theme.SERIES[number], symbol=symbols, hover=hover))
    return theme.figure(
        traces, theme.month_axis("Month", months), theme.from_zero(title, 1.1 * pd.concat(lines.values()).max())
    )


def pareto_chart(table: pd.DataFrame, names: str, values: str, title: str) -> Figure:
    """Draw the largest values of a column as horizontal bars, each with its share and the running share."""
    rows = table.dropna(subset=values).sort_values(values, ascending=False, kind="stable")
    shares = (rows[values] / rows[values].sum()).head(_MOST_REASONS)
    rows = rows.head(_MOST_REASONS)
    text = [f"{percent(share)}, {percent(total)} so far" for share, total in zip(shares, shares.cumsum(), strict=True)]
    bars: theme.Trace = {
        "type": "bar",
        "orientation": "h",
        "x": rows[values].tolist(),
        "y": list(range(len(rows))),
        "marker": {"color": theme.BLUE},
    }
    bars |= {"text": text, "textposition": "outside", "cliponaxis": False, "hoverinfo": "x"}
    y = theme.axis(
        "",
        tickvals=list(range(len(rows))),
        ticktext=[plain(name[:32]) for name in rows[names]],
        autorange="reversed",
        showgrid=False,
        ticklabelstandoff=6,
    )
    return theme.figure(
        [bars],
        theme.axis(plain(title), range=[min(float(rows[values].min()), 0), 1.55 * float(rows[values].max())]),
        y,
        height=100 + 30 * len(rows),
    )


def delay_chart(table: pd.DataFrame) -> Figure:
    """Draw the share of failures that are reported within each number of days."""
    hover = [
        f"{percent(share, 3)} within {days} days"
        for days, share in zip(table["delay_days"], table["reported"], strict=True)
    ]
    line = theme.series(table["delay_days"].tolist(), 100 * table["reported"], mode="lines", shape="hv", hover=hover)
    return theme.figure([line], theme.axis("Days from failure to report"), theme.from_zero("Reported, %", 102))
