"""The replacement index as lines and as a heat map, and one ship month against the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fieldrel.analyses.population.selection import BY_SHIP_MONTH, Selection
from fieldrel.charts import theme
from fieldrel.charts.theme import Figure, plain
from fieldrel.dates import key_name, month_key, parse_month
from fieldrel.wording import counted, figure, percent

_INDEX = "Replacement index, % a year"
_FEW_LINES = 4
_HEAT = [[0, "#f3f6f9"], [0.2, "#fde3b8"], [0.5, "#f59b4c"], [0.8, "#c24700"], [1, "#6b2100"]]


def fewest_at_risk(table: pd.DataFrame) -> int:
    """Return how many units at risk a cohort cell needs to be drawn.

    One failure among a handful of units gives an index that would flatten every other.
    """
    return int(min(100, table.loc[table["at_risk"] > 0, "at_risk"].median() / 2)) if table["at_risk"].any() else 0


def _details(table: pd.DataFrame) -> list[Any]:
    """Return, for each cohort cell, its link and the values that the hover template fills in."""
    names = ("ship_month", "month_in_service", "month", "partial", "replacements", "at_risk")
    return [
        [
            f"ship_month={shipped}",
            key_name(shipped),
            age,
            key_name(month) + (" (partial)" if partial else ""),
            failed,
            at_risk,
        ]
        for shipped, age, month, partial, failed, at_risk in zip(*(table[name].tolist() for name in names), strict=True)
    ]


def _hover(index: str, words: Selection) -> dict[str, Any]:
    """Return the hover template of cohort cells. One serves all, since cells grow with the history's square."""
    calendar_month = "" if words.cohort == "build" else ": %{customdata[3]}"
    return {
        "hoverinfo": "all",
        "hovertemplate": f"<b>{words.shipped.capitalize()} %{{customdata[1]}}</b>"
        "<br>Month %{customdata[2]} in service"
        f"{calendar_month}<br>"
        f"%{{customdata[4]:,}} of %{{customdata[5]:,}} at risk<br>%{{{index}:,.3~r}}% a year<extra></extra>",
    }


def _x_axis(table: pd.DataFrame, x: str, **more: Any) -> dict[str, Any]:
    """Return the horizontal axis for calendar months or for months in service."""
    if x == "month":
        return theme.month_axis("Calendar month", table["month"], **more)
    if table[x].max() == 0:
        more["range"] = [-0.5, 0.5]
    return theme.whole_number_axis("Month in service", table[x].max(), showgrid=False, showline=True, **more)


def index_lines(table: pd.DataFrame, x: str, suspects: Sequence[int], words: Selection = BY_SHIP_MONTH) -> Figure:
    """Draw the replacement index with a line for each ship month, and the suspect ones in colour.

    `x` is "month" or "month_in_service".
    """
    named = [month_key(month) for month in suspects[: len(theme.SUSPECTS)]]
    shown = table[(table["at_risk"] >= fewest_at_risk(table)) & (~table["partial"] | bool(table["partial"].all()))]
    others = shown[~shown["ship_month"].isin(named)]
    legend = f"Other {words.month}s" if named else f"{words.month.capitalize()}s"
    traces = _grey_lines(others, x, legend) if len(others) else []
    for month in sorted(set(named) & set(shown["ship_month"])):
        rows, number = shown[shown["ship_month"] == month], named.index(month)
        style: dict[str, Any] = {"colour": theme.SUSPECTS[number], "symbol": theme.SYMBOLS[number]}
        traces.append(_line(rows, x, key_name(month), **style))
    traces = [trace | _hover("y", words) for trace in traces]
    return theme.figure(traces, _x_axis(table, x), theme.from_zero(_INDEX, 1.08 * shown["ri"].max() or 1))


def _line(rows: pd.DataFrame, x: str, name: str | None, **style: Any) -> theme.Trace:
    """Return a trace of the replacement index in these rows."""
    return theme.series(rows[x].tolist(), rows["ri"], name, **style) | {"customdata": _details(rows)}


def _grey_lines(rows: pd.DataFrame, x: str, name: str) -> list[theme.Trace]:
    """Return grey lines for the ordinary ship months, each ended by a dot.

    They are one trace with gaps, which draws many times as fast as a trace for each ship month.
    """
    is_last = rows["ship_month"] != rows["ship_month"].shift(-1)
    grey = theme.GREY if is_last.sum() > _FEW_LINES else theme.MUTED
    lines = _line(rows, x, name, colour=grey, width=1, mode="lines")
    for end in np.flatnonzero(is_last)[::-1].tolist():
        for key, gap in (("x", lines["x"][end]), ("y", None), ("customdata", None)):
            lines[key].insert(end + 1, gap)
    dots = _line(rows[is_last], x, None, colour=grey, size=4, mode="markers")
    return [trace | {"legendgroup": "others", "legendrank": 2000} for trace in (lines, dots)]


def index_heat_map(table: pd.DataFrame, x: str, suspects: Sequence[int], words: Selection) -> Figure:
    """Draw the replacement index as a heat map with a row for each ship month, and mark the suspects."""
    months = sorted(table["ship_month"].unique())
    names = {month: f"▶ {key_name(month)}" if parse_month(month) in suspects else key_name(month) for month in months}
    cells = table.assign(details=_details(table), ri=table["ri"].where(~table["partial"] | (table["replacements"] > 0)))
    columns = np.arange(table[x].max() + 1).tolist() if x != "month" else sorted(table[x].unique())

    def spread(name: str) -> pd.DataFrame:
        return cells.pivot(index="ship_month", columns=x, values=name).reindex(index=months, columns=columns)

    trace = {
        "type": "heatmap",
        "x": columns if x != "month" else [key_name(month) for month in columns],
        "y": list(names.values()),
        "z": [theme.numbers(row) for row in spread("ri").to_numpy()],
        "customdata": spread("details").astype(object).fillna("").to_numpy().tolist(),
        **_hover("z", words),
        "meta": {name: f"ship_month={month}" for month, name in names.items()},
        "hoverongaps": False,
        "colorscale": _HEAT,
        "zmin": 0,
        "zmax": float(table.loc[table["at_risk"] >= fewest_at_risk(table), "ri"].max() or 1),
        "xgap": 1,
        "ygap": 1,
        "colorbar": {
            "title": {"text": "% a year"},
            "thickness": 10,
            "outlinewidth": 0,
            "lenmode": "pixels",
            "len": 140,
            "y": 1,
            "yanchor": "top",
        },
    }
    x_axis = (
        theme.axis("Calendar month", type="category", nticks=10, showgrid=False) if x == "month" else _x_axis(table, x)
    )
    y_axis = theme.axis(
        words.month.capitalize(), type="category", autorange="reversed", showgrid=False, dtick=1, tickfont={"size": 11}
    )
    return theme.figure([trace], x_axis, y_axis, height=max(220, 100 + 15 * len(months)))


def against_others_chart(table: pd.DataFrame, words: Selection = BY_SHIP_MONTH) -> Figure:
    """Draw one ship month's cumulative share failed beside that of the other ship months."""
    ages, name = table["month_in_service"].tolist(), key_name(table["ship_month"].iloc[0])
    symbols = ["circle-open" if partial else "circle" for partial in table["partial"]]

    def line(title: str, prefix: str, **style: Any) -> theme.Trace:
        columns = (table[f"{prefix}{column}"] for column in ("fraction", "replacements", "at_risk"))
        hover = [
            f"<b>{title}</b><br>{percent(fraction)} failed by month {age}<br>{failed:,} of {at_risk:,} in that month"
            for age, fraction, failed, at_risk in zip(ages, *columns, strict=True)
        ]
        return theme.series(ages, 100 * table[f"{prefix}fraction"], title, hover=hover, **style)

    traces = [
        line(f"{words.shipped.capitalize()} {name}", "", colour=theme.ALARM, symbol=symbols),
        line(f"Other {words.month}s", "others_", colour=theme.MUTED, dash="dash", symbol="square", size=4),
    ]
    top = 108 * table[["fraction", "others_fraction"]].max().max()
    return theme.figure(traces, _x_axis(table, "month_in_service"), theme.from_zero("Cumulative failed, %", top or 1))


def split_chart(table: pd.DataFrame, most: int = 8) -> Figure:
    """Draw a bar of failures for each value of a dimension, with a mark at the expected count."""
    rows: Any = table.head(most)
    # Invisible spaces keep apart the names that are the same once they are cut short.
    names = [
        plain(value if len(value) <= 28 else f"{value[:27]}…") + "\u200b" * n for n, value in enumerate(rows["value"])
    ]
    hover = [
        f"<b>{plain(row.value)}</b><br>{row.replacements:,} failed of {counted(row.shipped, 'unit')}"
        f"<br>{figure(row.expected)} expected"
        for row in rows.itertuples()
    ]
    common = {"y": names, "hovertext": hover, "hoverinfo": "text", "showlegend": True}
    bars = {"type": "bar", "orientation": "h", "x": theme.numbers(rows["replacements"]), "name": "Failed"}
    marks = {"type": "scatter", "mode": "markers", "x": theme.numbers(rows["expected"]), "name": "Expected"}
    traces = [
        common | bars | {"marker": {"color": theme.tint(theme.ALARM, 0.75)}, "width": 0.55},
        common | marks | {"marker": {"symbol": "line-ns-open", "size": 20, "color": theme.INK, "line": {"width": 3}}},
    ]
    largest = max(rows[["replacements", "expected"]].max().max(), 1)
    x = theme.whole_number_axis("First failures", largest, range=[-0.01 * largest, 1.08 * largest])
    y = theme.axis("", type="category", autorange="reversed", showgrid=False, ticklabelstandoff=6)
    return theme.figure(traces, x, y, height=110 + 32 * len(rows))
