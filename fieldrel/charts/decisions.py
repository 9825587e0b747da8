"""What a retrofit is worth by ship month and by the month in which it is done, and a last-time buy running down."""

from collections.abc import Sequence

import pandas as pd

from fieldrel.charts import theme
from fieldrel.charts.theme import Figure
from fieldrel.dates import key_name
from fieldrel.money import money, with_currency
from fieldrel.wording import counted, figure, percent

_HEIGHT = 270


def _bars(months: Sequence[str], values: pd.Series, name: str, colour: str, hover: list[str]) -> theme.Trace:
    """Return a trace with a bar for each month."""
    style = {"type": "bar", "name": name, "hoverinfo": "text", "showlegend": True, "marker": {"color": colour}}
    return style | {"x": list(months), "y": theme.numbers(values), "hovertext": [theme.plain(each) for each in hover]}


def break_even_chart(table: pd.DataFrame, unit_cost: float | None) -> Figure:
    """Draw what a retrofit saves on one unit of each ship month, against what it costs."""
    months = table["group"].tolist()
    hover = [
        f"Shipped in {key_name(month)}: {money(saved, 2)} on each of {counted(units, 'unit')}"
        for month, saved, units in zip(months, table["break_even_cost"], table["units"], strict=True)
    ]
    traces = [_bars(months, table["break_even_cost"], "Saving on one unit", theme.BLUE, hover)]
    if unit_cost is not None:
        traces.append(theme.level(months, unit_cost, "Cost for each unit", theme.ALARM))
    y = theme.from_zero(with_currency("For each unit"), 1.1 * max(table["break_even_cost"].max(), unit_cost or 0))
    return theme.figure(traces, theme.month_axis("Ship month", months), y, height=_HEIGHT)


def waiting_chart(table: pd.DataFrame) -> Figure:
    """Draw what is left of a retrofit's saving if it waits for each coming month, against what the campaign costs."""
    months, has_costs = table["month"].tolist(), table["saving"].notna().all()
    hover = [
        f"Done by the start of {key_name(month)}, it avoids {figure(avoided)} failures. Waiting through that month "
        f"lets {figure(lost)} happen" + (f", at a cost of {money(cost, 2)}" if has_costs else "")
        for month, avoided, lost, cost in table[
            ["month", "avoided", "failures_while_waiting", "cost_of_waiting"]
        ].values
    ]
    name, values = ("Saving", table["saving"]) if has_costs else ("Failures avoided", table["avoided"])
    traces, top = [theme.series(months, values, name, hover=[theme.plain(each) for each in hover])], values.max()
    if table["net"].notna().all():
        cost = table["saving"].iloc[0] - table["net"].iloc[0]
        traces, top = [*traces, theme.level(months, cost, "Cost of the campaign", theme.ALARM)], max(top, cost)
    y = theme.from_zero(with_currency(name) if has_costs else name, 1.1 * top)
    return theme.figure(traces, theme.month_axis("If it is done by the start of", months), y, height=_HEIGHT)


def lifetime_demand_chart(table: pd.DataFrame) -> Figure:
    """Draw each month's expected demand, with the part of it that is at ages never seen."""
    months, unseen = table["month"].tolist(), table["at_unseen_ages"].fillna(0)
    hover = [
        f"{key_name(month)}: {figure(expected)}" + (f", of which {figure(beyond)} at ages never seen" if beyond else "")
        for month, expected, beyond in zip(months, table["expected"], unseen, strict=True)
    ]
    name = "At ages on record" if unseen.any() else "Expected demand"
    traces = [_bars(months, table["expected"] - unseen, name, theme.BLUE, hover)]
    if unseen.any():
        traces.append(_bars(months, unseen, "At ages never seen", theme.GREY, hover))
    y = theme.from_zero("Spares a month", 1.1 * table["expected"].max())
    return theme.figure(traces, theme.month_axis("Month", months), y, height=_HEIGHT, barmode="stack", bargap=0.1)


def stock_chart(table: pd.DataFrame) -> Figure:
    """Draw the stock that is left at the end of each month, with its bounds. It cannot fall below nothing."""
    months = table["month"].tolist()
    left, low, high = (table[name].clip(lower=0) for name in ("stock_left", "stock_left_low", "stock_left_high"))
    hover = [
        f"{key_name(month)}: {expected:,.0f} left ({least:,} to {most:,}). Chance of none: {percent(out)}"
        for month, expected, least, most, out in zip(months, left, low, high, table["chance_run_out"], strict=True)
    ]
    traces = [
        theme.series(months, left, "Stock left", mode="lines" if len(months) > 1 else "markers", hover=hover),
        theme.band(months, low, high, name="Prediction bounds"),
    ]
    y = theme.from_zero("Spares in stock", 1.05 * high.max())
    return theme.figure(traces, theme.month_axis("Month", months), y, height=_HEIGHT)
