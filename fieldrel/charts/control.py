"""Control charts."""

from typing import Any

import pandas as pd

from fieldrel.analyses.population.selection import BY_SHIP_MONTH, Selection
from fieldrel.charts import theme
from fieldrel.charts.theme import Figure
from fieldrel.dates import key_name
from fieldrel.wording import percent

_LIMIT: dict[str, Any] = {"colour": theme.MUTED, "mode": "lines", "width": 1, "dash": "dash", "shape": "hvh"}


def _hover(row: Any, shipped: str) -> str:
    """Return the hover text for one ship month of the p chart."""
    text = f"<b>{shipped.capitalize()} {key_name(row.ship_month)}</b>"
    text += f"<br>{row.replacements:,} of {row.watched:,} failed: {percent(row.p)}"
    if row.watched != row.shipped:
        text += f"<br>{row.watched:,} watched, of {row.shipped:,} {shipped}"
    if pd.notna(row.ucl):
        text += f"<br>Limits {percent(row.lcl)} to {percent(row.ucl)}"
    if row.provisional:
        text += "<br>Provisional: the window is not complete"
    if row.weak_evidence:
        text += "<br>Weak evidence"
    return text


def p_chart_figure(
    table: pd.DataFrame, *, rules: bool = False, praise: bool = True, words: Selection = BY_SHIP_MONTH
) -> Figure:
    """Draw the p chart of early failures by ship month, with its limits and flags.

    Without `praise`, for records that may lack failures, no month is marked as better than usual.
    """
    months = table["ship_month"].tolist()

    def points(rows: pd.DataFrame, name: str, **style: Any) -> list[theme.Trace]:
        if not len(rows):
            return []
        links = [f"ship_month={month}" for month in rows["ship_month"]]
        hover = [_hover(row, words.shipped) for row in rows.itertuples()]
        return [theme.series(rows["ship_month"].tolist(), 100 * rows["p"], name, hover=hover, links=links, **style)]

    traces = []
    if table["center"].notna().any():
        traces += [
            theme.series(months, 100 * table["ucl"], "Limits", **_LIMIT),
            theme.series(months, 100 * table["lcl"], **_LIMIT),
        ]
        traces.append(theme.level(months, 100 * table["center"].iloc[0], "Centre", theme.MUTED, "solid"))
    high, low = table["flagged"] & (table["p"] > table["ucl"]), table["flagged"] & (table["p"] < table["lcl"])
    weak = table["weak_evidence"]
    marks: dict[str, Any] = {"mode": "markers", "size": 13}
    traces += points(table[~table["provisional"]], "Fraction failed")
    traces += points(table[table["provisional"]], "Provisional", mode="markers", symbol="circle-open", size=9)
    traces += points(table[high & ~weak], "Out of control", colour=theme.ALARM, symbol="diamond", **marks)
    traces += points(table[high & weak], "Weak evidence", colour=theme.ALARM, symbol="diamond-open", **marks)
    if rules:
        by_rule = table[table["rule"].notna() & ~table["flagged"]]
        traces += points(by_rule, "Run rule", colour=theme.INK, symbol="square-open", **marks)
    traces += points(table[low & praise], "Better than usual", colour=theme.GREEN, symbol="triangle-down", **marks)
    # Only the peak of a run of flags is labelled, since neighbours' labels would overlap.
    flagged = table["p"].where(high, 0)
    worst = table[high & (flagged >= flagged.rolling(5, center=True, min_periods=1).max())]
    labels = [
        theme.label(month, 100 * p, key_name(month), theme.ALARM, yshift=8)
        for month, p in zip(worst["ship_month"], worst["p"], strict=True)
    ]
    top = 115 * max(table["p"].max(), table["ucl"].fillna(0).quantile(0.75))
    return theme.figure(
        traces,
        theme.month_axis(words.month.capitalize(), months),
        theme.from_zero("Failed in the window, %", top or 1),
        height=380,
        annotations=labels,
    )


def month_chart(table: pd.DataFrame, column: str, name: str, *, rules: bool = False, praise: bool = True) -> Figure:
    """Draw a u, EWMA or CUSUM chart of one column by calendar month, with its limits and flags."""
    scale, title = (1, "CUSUM, in sigmas") if column == "cusum" else (100, "Replacements, % a year")
    months = table["month"].tolist()

    def points(rows: pd.DataFrame, title: str, **style: Any) -> list[theme.Trace]:
        if not len(rows):
            return []
        hover = [
            f"<b>{key_name(row['month'])}</b><br>{row['replacements']:,} in {row['hours']:,.0f} h: "
            f"{percent(row['rate'])} a year" + (f"<br>{row['rule']}" if rules and row["rule"] else "")
            for row in rows.to_dict("records")
        ]
        links = [f"month={month}" for month in rows["month"]]
        return [theme.series(rows["month"].tolist(), scale * rows[column], title, hover=hover, links=links, **style)]

    traces = [theme.series(months, scale * table["ucl"], "Limits", **_LIMIT)]
    if "center" in table:
        traces.append(theme.series(months, scale * table["lcl"], **_LIMIT))
        traces.append(
            theme.series(months, scale * table["center"], "Centre", colour=theme.MUTED, mode="lines", width=1.5)
        )
    high = table[column] > table["ucl"]
    marks: dict[str, Any] = {"mode": "markers", "size": 12}
    traces += points(table, name) + points(table[high], "Out of control", colour=theme.ALARM, symbol="diamond", **marks)
    traces += points(
        table[table["flagged"] & ~high & praise],
        "Better than usual",
        colour=theme.GREEN,
        symbol="triangle-down",
        **marks,
    )
    if rules:
        traces += points(
            table[table["rule"].notna() & ~table["flagged"]],
            "Run rule",
            colour=theme.INK,
            symbol="square-open",
            **marks,
        )
    top = 1.12 * scale * max(table[column].max(), table["ucl"].quantile(0.75))
    return theme.figure(traces, theme.month_axis("Month", months), theme.from_zero(title, top), height=380)
