"""Rate, MTBPR, ROCOF and the fraction removed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from plotly.colors import sample_colorscale

from fieldrel.charts import theme
from fieldrel.charts.theme import Figure, Trace, plain
from fieldrel.dates import DAYS_PER_MONTH, HOURS_PER_YEAR, key_name
from fieldrel.wording import counted, percent, rounded

Tables = Mapping[str, pd.DataFrame]  # by the name of the series
MOST_BANDS = 2
_MOST_POINTS = 150


def _hover(name: str, row: Any) -> str:
    """Return the hover text for one month: its replacements, hours, rate, MTBPR and units."""
    text = f"<b>{plain(name)}</b><br>{key_name(row.month)}{' (partial month)' if row.partial else ''}"
    text += f"<br>{counted(row.replacements, 'replacement')} in {row.hours:,.0f} h"
    if row.filling_in:
        text += f", with about {row.reported_share:.0%} reported so far"
    if row.hours:
        text += f"<br>{percent(row.rate)} a year ({percent(row.rate_low)} to {percent(row.rate_high)})"
        text += (
            f"<br>MTBPR {rounded(row.mtbpr_hours)} h"
            if row.replacements
            else f"<br>MTBPR above {rounded(row.mtbpr_low)} h"
        )
    return text if np.isnan(row.units_in_service) else f"{text}<br>{counted(row.units_in_service, 'unit')} in service"


def _monthly(table: pd.DataFrame, y: pd.Series, name: str, number: int, links: str | None) -> list[Trace]:
    """Return the traces of one monthly series.

    An unfinished month stands apart as a hollow point, so that no line runs down to it.
    """
    colour, symbol = theme.SERIES[number], theme.SYMBOLS[number]

    def points(rows: pd.DataFrame, title: str, **style: Any) -> Trace:
        hover = [_hover(name, row) for row in rows.itertuples()]
        queries = None if links is None else [f"{links}&month={month}" for month in rows["month"]]
        return theme.series(
            rows["month"].tolist(), y[rows.index], title, colour=colour, hover=hover, links=queries, **style
        )

    unfinished = table["partial"] | table["filling_in"]
    traces = [points(table[~unfinished], name, symbol=symbol)]
    if unfinished.any():
        title = "Still filling in" if table["filling_in"].any() else "Partial month"
        traces.append(
            points(table[unfinished], title, mode="markers", symbol=f"{symbol}-open", size=9)
            | {"showlegend": number == 0, "legendrank": 2000}
        )
    return traces


def _goals(tables: Tables) -> dict[float, str]:
    """Return each distinct goal rate among the tables, with its name for the legend."""
    goals = {name: table["goal_rate"].max() for name, table in tables.items()}
    owners = {goal: name for name, goal in reversed(goals.items()) if np.isfinite(goal)}
    return {goal: "Goal" if len(owners) == 1 else f"Goal of {name}" for goal, name in owners.items()}


def _months(tables: Tables) -> list[str]:
    """Return every month that any of the tables has, in order."""
    return sorted({month for table in tables.values() for month in table["month"]})


def rate_chart(tables: Tables, links: Mapping[str, str] | None = None) -> Figure:
    """Draw the replacement rate by month for each named table, with bounds and goals."""
    traces, tops, months = [], [0.0], _months(tables)
    for number, (name, table) in enumerate(tables.items()):
        if len(tables) <= MOST_BANDS:
            bounds = (100 * table["rate_low"], 100 * table["rate_high"])
            traces.append(theme.band(table["month"].tolist(), *bounds, theme.SERIES[number]))
        traces += _monthly(table, 100 * table["rate"], name, number, links[name] if links else None)
        if len(tables) == 1 and table["age_adjusted_rate"].count() > 1:
            whole = table[~(table["partial"] | table["filling_in"])]
            style: dict[str, Any] = {"colour": theme.MUTED, "mode": "lines", "dash": "dot", "width": 1.5}
            traces.append(
                theme.series(whole["month"].tolist(), 100 * whole["age_adjusted_rate"], "Age for age", **style)
            )
        if len(table) == 1:
            errors = {"array": theme.numbers(100 * (table["rate_high"] - table["rate"]))}
            errors["arrayminus"] = theme.numbers(100 * (table["rate"] - table["rate_low"]))
            traces[-1]["error_y"] = errors | {"color": theme.SERIES[number], "thickness": 1}
        # A month with hardly any hours would flatten everything else.
        known = table[table["hours"] > table["hours"].median() / 20]
        tops += [1.15 * known["rate"].max(), float(known["rate_high"].quantile(0.6))] if len(known) else []
    for goal, name in _goals(tables).items():
        traces.append(theme.level(months, 100 * goal, f"{name}: {percent(goal, 3)}"))
        tops.append(1.15 * goal)
    return theme.figure(
        traces, theme.month_axis("Month", months), theme.from_zero("Replacements, % a year", 105 * max(tops))
    )


def mtbpr_chart(tables: Tables) -> Figure:
    """Draw the mean time between part replacements by month on a log scale, with bounds and goals."""
    traces, months = [], _months(tables)
    shown = [HOURS_PER_YEAR / goal for goal in _goals(tables)]
    for number, (name, table) in enumerate(tables.items()):
        colour = theme.SERIES[number]
        if len(tables) <= MOST_BANDS:
            high = table["mtbpr_high"].fillna(1e13).where(table["hours"] > 0)
            traces.append(theme.band(table["month"].tolist(), table["mtbpr_low"], high, colour))
        traces += _monthly(table, table["mtbpr_hours"], name, number, None)
        if len(none := table[(table["replacements"] == 0) & (table["hours"] > 0)]):
            hover = [_hover(name, row) for row in none.itertuples()]
            bound = theme.series(
                none["month"].tolist(),
                none["mtbpr_low"],
                "At least",
                colour=colour,
                mode="markers",
                symbol="triangle-up-open",
                size=9,
                hover=hover,
            )
            traces.append(bound | {"showlegend": number == 0, "legendrank": 2000})
        shown += table["mtbpr_hours"].fillna(table["mtbpr_low"]).dropna().tolist()
    traces += [
        theme.level(months, HOURS_PER_YEAR / goal, f"{name}: {HOURS_PER_YEAR / goal:,.0f} h")
        for goal, name in _goals(tables).items()
    ]
    span = np.log10([min(shown, default=1e4) / 2, max(shown, default=1e6) * 2.5]).tolist()
    y = theme.log_axis("MTBPR, hours (log scale)", span, tickformat="~s")
    return theme.figure(traces, theme.month_axis("Month", months), y)


def rocof_chart(tables: Tables) -> Figure:
    """Draw cumulative replacements against cumulative hours, beside the line of a constant rate."""
    traces = []
    for number, (name, table) in enumerate(tables.items()):
        whole = table[~table["partial"]] if not table["partial"].all() else table
        hours, count = [0, *whole["cumulative_hours"]], [0, *whole["cumulative_replacements"]]
        hover = [""] + [
            f"<b>{plain(name)}</b><br>To the end of {key_name(month)}<br>{counted(n, 'replacement')} in {h:,.0f} h"
            for month, h, n in zip(whole["month"], hours[1:], count[1:], strict=True)
        ]
        style: dict[str, Any] = {"colour": theme.SERIES[number], "symbol": theme.SYMBOLS[number], "size": 5}
        traces.append(theme.series(hours, count, name, hover=hover, **style))
        straight = theme.series(
            [0, hours[-1]],
            [0, count[-1]],
            "A constant rate",
            colour=theme.MUTED,
            mode="lines",
            dash="dot",
            width=1,
        )
        traces.append(straight | {"showlegend": number == len(tables) - 1})
    most = max(table["cumulative_replacements"].max() for table in tables.values())
    y = theme.from_zero("Cumulative replacements", max(1.06 * most, 1), **({"dtick": 1} if most < 8 else {}))
    return theme.figure(traces, theme.axis("Cumulative operating hours", tickformat="~s", rangemode="tozero"), y)


def removed_chart(table: pd.DataFrame) -> Figure:
    """Draw the share of units failed by operating age, with a curve for each period of install."""
    periods = table["installed"].unique().tolist()
    colours = sample_colorscale("Viridis", np.linspace(0.85, 0, max(len(periods), 2)).tolist())
    traces = []
    for number, (period, curve) in enumerate(table.groupby("installed", sort=False)):
        curve = curve.iloc[np.unique(np.linspace(0, len(curve) - 1, _MOST_POINTS).round().astype(int))]
        hover = [
            f"<b>Installed {period}</b><br>{percent(fraction)} by {age:,.0f} days<br>{at_risk:,} at risk"
            for fraction, age, at_risk in zip(curve["fraction"], curve["age_days"], curve["at_risk"], strict=True)
        ]
        ages = theme.numbers(curve["age_days"] / DAYS_PER_MONTH)
        style: dict[str, Any] = {
            "colour": colours[number],
            "dash": ("solid", "dash", "dot")[number % 3],
            "shape": "hv",
        }
        traces.append(theme.series(ages, 100 * curve["fraction"], str(period), mode="lines", hover=hover, **style))
    x, y = (
        theme.axis("Operating age, months", rangemode="tozero"),
        theme.from_zero("Removed, %", max(106 * table["fraction"].max(), 0.01)),
    )
    return theme.figure(traces, x, y, height=360, legend={"title": {"text": "Installed"}})
