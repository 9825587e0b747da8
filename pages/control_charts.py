"""Control charts of ship months and of calendar months."""

from typing import Any

import pandas as pd

from fieldrel.analyses.p_chart import early_failures
from fieldrel.charts.control import p_chart_figure
from fieldrel.dates import key_name
from fieldrel.errors import NotFoundError
from fieldrel.tables.options import PChartOptions
from fieldrel.web import controls, parts
from fieldrel.web.grids import grid
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page

WINDOWS = {
    f"{first}-{last}": f"{first} to {last}" for first, last in ((0, 0), (0, 1), (1, 1), (0, 2), (0, 3), (0, 6), (0, 12))
}
LIMITS = {"sigma": "3 sigma", "laney": "Laney p′", "exact": "Exact binomial"}
OWN = ("window", "limits", "baseline")


@register_page(__name__, "/control-charts", "Control charts", order=3)
def content(view: View) -> Content:
    options = PChartOptions.from_query(view.query)
    result = early_failures(view.subject, options.window, options.limits, options.baseline)
    complete = result.table.loc[~result.table["provisional"], "ship_month"].tolist()
    baselines = {"": "All complete months"} | {
        f"{complete[0]}:{last}": f"Up to {key_name(last)}" for last in complete[-2:0:-1]
    }
    return [
        view.headline(result.verdict, caveats=result.caveats),
        parts.toolbar(
            view.subject_picker(),
            controls.choice("window", "Months in service", WINDOWS, "{}-{}".format(*options.window)),
            controls.choice("limits", "Limits", LIMITS, options.limits),
            controls.choice("baseline", "Baseline", baselines, view.value("baseline"), as_list=True),
        ),
        p_chart(view, result.table),
        by_ship_month(view, result.table) if len(result.table) else None,
    ]


@parts.card("Early failures by ship month (p chart)")
def p_chart(view: View, table: pd.DataFrame) -> list[Any]:
    if not len(table):
        raise NotFoundError("No unit was observed in these months in service. Choose a longer window.")
    return [
        parts.chart("p", p_chart_figure(table), leads_to=link("/ship-month", view.about())),
        parts.footer(
            "Each point is the share of a ship month that failed within the window. A point above the dashed limit is "
            "worse than chance explains; click it for its units. Hollow points can still rise. With large lots, Laney "
            "limits allow for ordinary scatter; with few failures, exact limits raise fewer false alarms.",
            "p-chart",
            view.about(**view.own(*OWN)),
        ),
    ]


@parts.card("By ship month")
def by_ship_month(view: View, table: pd.DataFrame) -> list[Any]:
    columns = [
        "ship_month",
        "shipped",
        "replacements",
        "p",
        "center",
        "lcl",
        "ucl",
        "flagged",
        "weak_evidence",
        "provisional",
    ]
    links = {"ship_month": lambda row: link("/ship-month", view.about(ship_month=row["ship_month"]))}
    return [
        grid(
            table.iloc[::-1],
            columns,
            links=links,
            marked=lambda row: row["flagged"] and row["p"] > row["ucl"],
        ),
        parts.footer(None, "p-chart", view.about(**view.own(*OWN))),
    ]
