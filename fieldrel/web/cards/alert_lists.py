"""Alerts as a list, each with a link to its evidence."""

from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from fieldrel.analyses.alerts.alerts import KINDS
from fieldrel.analyses.alerts.follow_up import TrackedAlert
from fieldrel.dates import short_month_name
from fieldrel.web.links import link
from fieldrel.web.view import View

_EVIDENCE = {
    "goal": ("/trends", {}),
    "trend": ("/control-charts", {"chart": "cusum"}),
    "wear_out": ("/projections", {}),
}


def of_part(view: View, part: str) -> dict[str, Any]:
    """Return the page's selection as a query, narrowed to one part unless the parts are pooled."""
    if view.selection.pool:
        return {**view.selection.to_query()}
    return {**view.selection.to_query(), "part": part, "family": None}


def evidence(view: View, tracked: TrackedAlert) -> str:
    """Return the address of the page that shows the evidence for an alert."""
    path, more = _EVIDENCE.get(tracked.alert.kind, ("/ship-month", {"ship_month": tracked.month}))
    return link(path, of_part(view, tracked.part) | more)


def alert_list(view: View, tracked: Sequence[TrackedAlert]) -> html.Ul:
    """Build a list of one part's alerts: those of the whole part first, and then those of ship months."""
    ordered = sorted(tracked, key=lambda each: each.alert.ship_month or 0)
    return html.Ul([_item(view, each) for each in ordered], className="alerts")


def _item(view: View, tracked: TrackedAlert) -> html.Li:
    """Build one alert's list item, with links to its evidence and its follow-up."""
    raised = f"{KINDS[tracked.alert.kind]} · Raised in {short_month_name(tracked.alert.raised)}"
    address = link(
        "/alerts", {**view.selection.to_query(), **view.values_of("past"), "of": tracked.part, "alert": tracked.key}
    )
    follow = html.A(
        tracked.state if tracked.history else "Follow up", href=f"{address}#follow-up", className="in-place"
    )
    return html.Li(
        [
            html.Div([tracked.alert.summary, " ", dcc.Link("Evidence", href=evidence(view, tracked))]),
            html.Div([raised, " · ", follow], className="note"),
        ],
        className="attention" if tracked.needs_attention else "",
    )
