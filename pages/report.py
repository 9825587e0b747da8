"""The monthly report's first page, and the whole of it to download."""

from typing import Any

from dash import html

from fieldrel.analyses.closing.months import close_of
from fieldrel.dates import month_name
from fieldrel.report.summary import MOST_LISTED, ReportSummary, left_out, summarise
from fieldrel.web.cards.closing import close_button, closed_list, what_changed
from fieldrel.web.cards.problem_lists import largest_problems
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.wording import counted, listed

SCOPES = {"": "Parts in trouble", "true": "Every part"}


@register_page(__name__, "/report", "Report")
def content(view: View) -> Content:
    """Build the Report page: the report's summary, the buttons that download and close it, and the closed months."""
    every = "true" if view.value("all") else ""
    summary, query = (
        summarise(view.snapshot, view.selection, every_part=bool(every)),
        {**view.selection.to_query(), "all": every},
    )
    pages = (
        f"The report has a page for {listed(summary.detailed, most=4)}."
        if summary.detailed
        else "No part needs a page of its own."
    )
    close = None if every else close_of(view.snapshot, view.selection)
    closed = close and (
        f"{month_name(close.month)} is closed. The report, the slides and the workbook are those that were stored on "
        f"{close.closed_at:%d %B %Y}. The cards below show today’s records."
    )
    return [
        view.headline_of_all(summary.title, f"{summary.verdict} {pages}", summary.basis),
        blocks.notice(closed, "success") if closed else None,
        blocks.toolbar(
            controls.choice("all", "A page of charts for", SCOPES, every),
            html.A("Open the report", href=link("/report.html", query), target="_blank", className="button primary"),
            html.A("Download slides", href=link("/report.pptx", query), download="", className="button"),
            html.A("Download HTML", href=link("/report.html", query), download="", className="button"),
            html.A("Download Excel", href=link("/report.xlsx", query), download="", className="button"),
            close_button(view),
        ),
        what_changed(view),
        largest_problems(view, now=True),
        questions(summary) if summary.unanswered else None,
        closed_list(view),
    ]


@blocks.card("Open questions")
def questions(summary: ReportSummary) -> list[Any]:
    """Build the card that lists each part's open questions."""
    items = [html.Li([html.Strong(part), f": {action}"]) for part, action in summary.unanswered[:MOST_LISTED]]
    return [
        html.P(f"In {counted(len(summary.unanswered), 'part')}."),
        html.Ul(items),
        *map(blocks.note, left_out(summary.unanswered, "part")),
    ]
