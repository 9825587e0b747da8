"""The cards that say how a problem came to be as it is: its single tests, its months and its history."""

from typing import Any

from dash import dcc, html

from fieldrel.analyses.alerts.alerts import KINDS
from fieldrel.analyses.alerts.follow_up import TrackedAlert, is_evidence, span
from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.overview.problem_table import history_table, months_table
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.dates import key_name, short_month_name
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks
from fieldrel.web.widgets.grids import WRAPPED, amounts, filled, grid, headed
from fieldrel.wording import figure

_EVIDENCE = {
    "goal": ("/trends", {}),
    "trend": ("/control-charts", {"chart": "cusum"}),
    "wear_out": ("/projections", {}),
}


@blocks.card("Single tests")
def single_tests(view: View, followed: TrackedProblem) -> list[Any]:
    """Build the card that lists the alerts which are evidence for a problem, each with a link to its chart."""
    part = followed.problem.part
    selection = Selection((part,), as_of=view.selection.as_of)
    tests = [
        each
        for each in overview(view.snapshot, selection).alerts.get(part, [])
        if any(is_evidence(own.problem.where, each.alert.kind, *span(each.alert)) for own in followed.pieces.values())
    ]

    def row(each: TrackedAlert) -> html.Tr:
        alert = each.alert
        path, more = _EVIDENCE.get(alert.kind, ("/ship-month", {"ship_month": each.month}))
        name = KINDS[alert.kind] + ("" if alert.ship_month is None else f" {short_month_name(alert.ship_month)}")
        cells = short_month_name(alert.raised), f"{alert.observed:,}", figure(alert.expected), "yes" * alert.current
        to_chart = dcc.Link(name, href=link(path, {**selection.to_query(), **more}))
        return html.Tr([html.Th(to_chart, scope="row"), *map(html.Td, cells)])

    headings = ["Test", "First spoke", "Failures then", "Expected", "Still speaks"]
    return [
        blocks.listing(headings, [row(each) for each in tests]) if tests else blocks.note("No single test has spoken."),
        blocks.footer(
            "Each test is run at every month end, on the records that were known then.", "alerts", selection.to_query()
        ),
    ]


@blocks.card("Month by month")
def months(view: View, followed: TrackedProblem) -> list[Any]:
    """Build the card with a problem's trend and figures as they stood in each month, the latest first."""
    table = months_table([followed], view.selection.as_of).iloc[::-1]
    if not len(table):
        return [blocks.note("The register has no month of this problem.")]
    table = table.assign(month=table["month"].map(key_name), excess=table["excess"].round())
    names = headed({"excess": "Extra failures so far", "units_exposed": "Units"}) | amounts(
        {"excess_cost": "Extra cost"}
    )
    return [
        grid(
            table,
            filled(table, ["month", "trend", "excess", "excess_cost", "units_exposed"]),
            overrides=names,
            sortable=False,
        ),
        blocks.footer(None, "problem-months", {"problem": followed.address, **view.values_of("as_of")}),
    ]


@blocks.card("History")
def history(followed: TrackedProblem) -> list[Any]:
    """Build the card with all that has been said of a problem and has happened to it, the latest first."""
    table = history_table([followed]).iloc[::-1]
    if not len(table):
        return [blocks.note("Nothing yet.")]
    table = table.assign(when=table["made_at"].str[:16].str.replace("T", " "), by=table["made_by"].fillna("fieldrel"))
    overrides = headed({"when": "When (UTC)"}) | {"what": WRAPPED}
    return [
        grid(table, filled(table, ["when", "by", "what", "note"]), overrides=overrides, sortable=False),
        blocks.footer(None, "problem-history", {"problem": followed.address}),
    ]
