"""Control charts of ship months and of calendar months."""

import dataclasses
from typing import Any

import pandas as pd

from fieldrel.analyses.cohorts.p_chart import early_failures
from fieldrel.analyses.population.far_dates import rows_to_chart
from fieldrel.analyses.trends import month_charts
from fieldrel.analyses.trends.rates import deciding_question
from fieldrel.charts.control import month_chart, p_chart_figure
from fieldrel.dates import key_name
from fieldrel.errors import NotFoundError
from fieldrel.tables.cohorts import PChartOptions
from fieldrel.tables.trends import EwmaOptions, UChartOptions
from fieldrel.web.cards.cohort_choice import by_chosen_cohort, cohort_control, month_heading
from fieldrel.web.cards.inputs import Inputs
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import grid

WINDOWS = {
    f"{first}-{last}": f"{first} to {last}" for first, last in ((0, 0), (0, 1), (1, 1), (0, 2), (0, 3), (0, 6), (0, 12))
}
LIMITS = {"sigma": "3 sigma", "laney": "Laney p′", "exact": "Exact binomial"}
CHARTS = {"p-chart": "p chart", "u-chart": "u chart", "cusum": "CUSUM", "ewma": "EWMA"}
HOW_TO_READ = {
    "u-chart": "Each point is a month's rate, with 3 sigma limits for its hours. The centre can follow the "
    "fitted growth.",
    "cusum": "The sum grows with each month that is worse than the year before it, and raises an alert "
    "above the limit.",
    "ewma": "The rate, smoothed so that a small and lasting change shows sooner than on the u chart.",
}
OWN = ("window", "limits", "baseline", "center")
CENTERS = {"constant": "Constant", "growth": "Follows growth"}


@register_page(__name__, "/control-charts", "Control charts")
def content(view: View) -> Content:
    """Build the Control charts page, with the chart that the address chooses."""
    chart = view.value("chart") if view.value("chart") in CHARTS else "p-chart"
    shared = [view.subject_picker(), controls.choice("chart", "Chart", CHARTS, chart)]
    rules = controls.choice("rules", "Run rules", {"": "Off", "on": "On"}, view.value("rules"))
    return of_ship_months(view, shared, rules) if chart == "p-chart" else of_months(view, chart, shared, rules)


def of_months(view: View, chart: str, shared: list[Any], rules: Any) -> Content:
    """Build the page for a u, EWMA or CUSUM chart of calendar months."""
    if view.value("center") not in CENTERS:  # the p chart's
        view = dataclasses.replace(view, query={**view.query, "center": []})
    center, weight = UChartOptions.from_query(view.query).center, EwmaOptions.from_query(view.query).weight
    if chart == "u-chart":
        result, column, query = month_charts.monthly_u_chart(view.subject, center), "rate", view.values_of("center")
        own = [controls.choice("center", "Centre", CENTERS, center), rules]
    elif chart == "ewma":
        result, column, query = month_charts.monthly_ewma(view.subject, weight), "ewma", view.values_of("weight")
        own = [
            controls.choice(
                "weight",
                "Weight of the latest month",
                {each: each for each in ("0.1", "0.2", "0.3", "0.5")},
                str(weight),
            )
        ]
    else:
        result, column, query, own = month_charts.monthly_cusum(view.subject), "cusum", {}, []
    footer = blocks.footer(
        HOW_TO_READ[chart] + " Click a point for that month's failed units.", chart, view.query_for(**query)
    )
    card = blocks.card(f"Replacements by calendar month ({CHARTS[chart]})")(by_month)(
        view, result.table, column, footer
    )
    return [view.headline(result.verdict, caveats=result.caveats), blocks.toolbar(*shared, *own), card]


def by_month(view: View, table: pd.DataFrame, column: str, footer: Any) -> list[Any]:
    """Build the content of the card with a calendar months' control chart and its table."""
    table = rows_to_chart(view.subject, table)
    if not len(table):
        raise NotFoundError("There is no whole month of service yet.")
    rules = bool(view.value("rules")) and "rule" in table
    figure = month_chart(
        table,
        column,
        "Monthly rate" if column == "rate" else column.upper(),
        rules=rules,
        praise=not deciding_question(view.subject),
    )
    columns = list(dict.fromkeys(["month", "hours", "replacements", "rate", column, "ucl", "flagged"]))
    if rules:
        columns.append("rule")
    overrides = {"ucl": {"valueFormatter": {"function": "number(params.value)"}}} if column == "cusum" else {}
    return [
        blocks.chart("months", view.with_dated_notes(figure), leads_to=link("/trends", view.query_for()) + "#units"),
        grid(table.iloc[::-1], columns, marked=lambda row: row[column] > row["ucl"], overrides=overrides),
        footer,
    ]


def of_ship_months(view: View, shared: list[Any], rules: Any) -> Content:
    """Build the page for the p chart of ship months."""
    view = by_chosen_cohort(view)
    if view.value("center") in CENTERS:  # the u chart's
        view = dataclasses.replace(view, query={**view.query, "center": []})
    inputs = Inputs(view, PChartOptions)
    options = inputs.options
    result = early_failures(view.subject, options.window, options.limits, options.baseline, options.center)
    complete = result.table.loc[~result.table["provisional"], "ship_month"].tolist()
    month = view.subject.selection.month
    baselines = {"": "All complete months"} | {
        f"{complete[0]}:{last}": f"Up to {key_name(last)}" for last in complete[-2:0:-1]
    }
    return [
        view.headline(result.verdict, caveats=result.caveats),
        blocks.toolbar(
            *shared,
            cohort_control(view),
            controls.choice("window", "Months in service", WINDOWS, "{}-{}".format(*options.window)),
            controls.choice("limits", "Limits", LIMITS, options.limits),
            controls.choice("baseline", "Baseline", baselines, view.value("baseline"), as_list=True),
            inputs.entry("center", "Centre, such as 0.4%", "The baseline's"),
            rules,
        ),
        blocks.card(f"Early failures by {month} (p chart)")(p_chart)(view, rows_to_chart(view.subject, result.table)),
        blocks.card(f"By {month}")(by_ship_month)(view, result.table) if len(result.table) else None,
    ]


def p_chart(view: View, table: pd.DataFrame) -> list[Any]:
    """Build the content of the card that draws the p chart."""
    if not len(table):
        raise NotFoundError("No unit was observed in these months in service. Choose a longer window.")
    return [
        blocks.chart(
            "p",
            view.with_dated_notes(
                p_chart_figure(
                    table,
                    rules=bool(view.value("rules")),
                    praise=not deciding_question(view.subject),
                    words=view.subject.selection,
                )
            ),
            leads_to=link("/ship-month", view.query_for()),
        ),
        blocks.footer(
            "Each point is the share of a ship month that failed within the window. A point above the dashed limit is "
            "worse than chance explains; click it for its units. The limits step because the months differ in size: "
            "the fewer units a month has, the further chance alone can move its share. Hollow points can still rise. "
            "With large lots, Laney limits allow for ordinary scatter; with few failures, exact limits raise fewer "
            "false alarms.",
            "p-chart",
            view.query_for(**view.values_of(*OWN)),
        ),
    ]


def by_ship_month(view: View, table: pd.DataFrame) -> list[Any]:
    """Build the content of the card with the p chart's table, the latest ship month first."""
    columns = [
        "ship_month",
        "shipped",
        "watched",
        "replacements",
        "p",
        "center",
        "lcl",
        "ucl",
        "flagged",
        "weak_evidence",
        "provisional",
    ]
    if (table["watched"] == table["shipped"]).all():
        columns.remove("watched")
    if view.value("rules"):
        columns.append("rule")
    links = {"ship_month": lambda row: link("/ship-month", view.query_for(ship_month=row["ship_month"]))}
    return [
        grid(
            table.iloc[::-1],
            columns,
            links=links,
            overrides=month_heading(view),
            marked=lambda row: row["flagged"] and row["p"] > row["ucl"],
        ),
        blocks.footer(None, "p-chart", view.query_for(**view.values_of(*OWN))),
    ]
