"""The chosen parts together, in a few figures."""

import math

from dash import dcc, html

from fieldrel.analyses.costs.years import CompanyYear
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets.blocks import attributes


def company_figures(view: View, company: CompanyYear, units: int) -> html.Section:
    """Return the tiles with the returns, cost and units in service of all chosen parts together."""

    def tile(name: str, value: str, change: str, path: str) -> html.Div:
        below = html.Span(f"{change.capitalize()} on the year before" if change else "")
        return html.Div([dcc.Link(name, href=link(path, view.selection.to_query())), html.Strong(value), below])

    cost, time = company.cost_in_words, company.change("hours")
    tiles = [
        tile(f"Returns in {company.period}", f"{company.returns:,}", company.change("returns"), "/pareto"),
        tile("Their cost", cost if math.isfinite(company.cost) else "Not known", company.change("cost"), "/costs"),
        tile("Units in service", f"{units:,}", time and f"time in service {time}", "/trends"),
    ]
    notes = html.P(" ".join(company.notes), className="note") if company.notes else None
    return html.Section([*tiles, notes], className="tiles", **attributes({"aria-label": "All chosen parts together"}))
