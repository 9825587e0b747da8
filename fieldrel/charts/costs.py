"""Costs by calendar month, and for each unit by ship month."""

import pandas as pd

from fieldrel.charts import theme
from fieldrel.charts.theme import Figure, plain
from fieldrel.dates import key_name
from fieldrel.money import money, with_currency
from fieldrel.wording import figure

MOST_PARTS = 5


def _bars(months: pd.Series | pd.Index, values: pd.Series, name: str, colour: str, is_money: bool) -> theme.Trace:
    """Return a trace of monthly bars, whose hover text is money or a plain number."""
    hover = [
        plain(f"{name}, {key_name(month)}: {money(value) if is_money else figure(value, 3)}")
        for month, value in zip(months, values, strict=True)
    ]
    style = {"type": "bar", "name": plain(name), "hoverinfo": "text", "showlegend": True, "marker": {"color": colour}}
    return style | {"x": list(months), "y": theme.numbers(values), "hovertext": hover}


def monthly_cost_chart(table: pd.DataFrame) -> Figure:
    """Draw the cost of failures by month as stacked bars, with a colour for each of the costliest parts."""
    table = table.dropna(subset="cost")
    largest = table.groupby("part")["cost"].sum().sort_values(ascending=False, kind="stable").index[:MOST_PARTS]
    groups = [(name, table[table["part"] == name], colour) for name, colour in zip(largest, theme.SERIES, strict=False)]
    groups.append(("Other parts", table[~table["part"].isin(largest)], theme.GREY))
    sums = [(name, rows.groupby("month")["cost"].sum(), colour) for name, rows, colour in groups if len(rows)]
    traces = [_bars(each.index, each, name, colour, True) for name, each, colour in sums]
    x, y = (
        theme.month_axis("Month of failure", table["month"].drop_duplicates()),
        theme.axis(plain(with_currency("Cost"))),
    )
    return theme.figure(traces, x, y, barmode="relative")


def unit_cost_chart(table: pd.DataFrame) -> Figure:
    """Draw each ship month's cost for one unit, so far and still to come, or its claims if costs are unknown."""
    is_money = bool(table["cost_per_unit"].notna().any())
    so_far, matured = (
        (table["cost_per_unit"], table["matured_cost_per_unit"])
        if is_money
        else (100 * table["claims"] / table["shipped"], 100 * table["matured_claims_per_unit"])
    )
    traces = [
        _bars(table["ship_month"], so_far, "So far", theme.BLUE, is_money),
        _bars(table["ship_month"], matured - so_far, "Still to come", theme.tint(theme.BLUE, 0.3), is_money),
    ]
    title = with_currency("Cost for each unit") if is_money else "Claims for 100 units"
    x, y = theme.month_axis("Ship month", table["ship_month"]), theme.axis(plain(title))
    return theme.figure(traces, x, y, barmode="relative")
