"""Alerts as a list, each with a link to its evidence."""

from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from fieldrel.analyses.alerts.alerts import KINDS
from fieldrel.analyses.alerts.follow_up import Tracked
from fieldrel.dates import short_month_name
from fieldrel.web.links import link
from fieldrel.web.view import View

_EVIDENCE = {
    "goal": ("/trends", {}),
    "trend": ("/control-charts", {"chart": "cusum"}),
    "wear_out": ("/projections", {}),
}


def of_part(view: View, part: str) -> dict[str, Any]:
    """The selection, narrowed to one row of the overview."""
    return {**view.selection.to_query(), **({} if view.selection.pool else {"part": part, "family": None})}


def evidence(view: View, tracked: Tracked) -> str:
    path, more = _EVIDENCE.get(tracked.alert.kind, ("/ship-month", {"ship_month": tracked.month}))
    return link(path, of_part(view, tracked.part) | more)


def alert_list(view: View, tracked: Sequence[Tracked]) -> html.Ul:
    """Two methods that name one ship month are one problem, and share an item."""
    problems: dict[str, list[Tracked]] = {}
    for each in sorted(tracked, key=lambda each: each.alert.ship_month or 0):
        problems.setdefault(each.key if each.alert.ship_month is None else each.month, []).append(each)
    return html.Ul([_problem(view, same) for same in problems.values()], className="alerts")


def _problem(view: View, same: list[Tracked]) -> html.Li:
    first = min(same, key=lambda each: each.alert.raised)
    raised = ", ".join(f"{KINDS[each.alert.kind]} {short_month_name(each.alert.raised)}" for each in same)
    address = link(
        "/alerts",
        {**view.selection.to_query(), **view.own("past"), "of": first.part, "alert": [each.key for each in same]},
    )
    follow = html.A(first.state if first.history else "Follow up", href=f"{address}#follow-up", className="in-place")
    return html.Li(
        [
            html.Div([first.alert.summary, " ", dcc.Link("Evidence", href=evidence(view, first))]),
            html.Div([f"Raised: {raised}", " · ", follow], className="note"),
        ],
        className="attention" if any(each.needs_attention for each in same) else "",
    )
