"""The cards of the monthly close: what changed, the reserve's movement, and the closed months."""

import math
from typing import Any

from dash import dcc, html

from fieldrel.analyses.closing.changes import changes, restatements
from fieldrel.analyses.closing.lines import HEADINGS, Line, lines, nothing_in
from fieldrel.analyses.closing.months import closed_months, report_month, selection_to_close
from fieldrel.analyses.closing.movement import STEPS, movement_table, movements, part_movements
from fieldrel.analyses.closing.period import Period
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import month_key, month_name
from fieldrel.errors import NotFoundError, UserError
from fieldrel.money import money
from fieldrel.records import ALL_PARTS
from fieldrel.warehouse.workspace.closes import Close, closes
from fieldrel.web.cards.later import later
from fieldrel.web.cards.many_parts import forecast_progress
from fieldrel.web.cards.paging import paged
from fieldrel.web.cards.problem_lists import chip
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, controls, forms
from fieldrel.web.widgets.grids import amounts, grid

MOST_LINES = 5  # under each heading, and any further overdue actions; the page of changes has all
_FILES = {"pptx": "Slides", "html": "Report", "xlsx": "Excel"}


@later
def what_changed(view: View) -> Any:
    """Show what has changed since the last close or, while many parts are still being compared, the progress."""
    period = Period.of(view.snapshot, view.selection)
    if period.close and (
        progress := forecast_progress(
            view.apart, lambda seconds, parts: restatements.left_after(seconds, parts, period), doing="Comparing"
        )
    ):
        return progress
    return blocks.card(f"What changed since {period.start}")(_two_lists)(view)


def _two_lists(view: View) -> list[Any]:
    """List what has happened beside what was restated, each line as a link to its records."""
    found = changes(view.snapshot, view.selection)
    every, query = lines(found), view.selection.to_query()
    most = len(every) if view.path == "/changes" else MOST_LINES

    def item(line: Line) -> html.Li:
        own = {"as_of": view.value("as_of")} if line.path == "/problem" else query
        return html.Li([chip(line.label), dcc.Link(line.text, href=link(line.path, {**own, **line.query}))])

    columns = []
    for cause, heading in HEADINGS.items():
        own = [each for each in every if each.cause == cause]
        shown = [each for place, each in enumerate(own) if place < most or each.label == "overdue"]
        items = [item(each) for each in shown] or [html.Li(nothing_in(cause, found.period), className="note")]
        if more := len(own) - len(shown):
            items.append(html.Li(dcc.Link(f"{more:,} more", href=link("/changes", query))))
        columns.append(html.Div([html.H3(heading), html.Ul(items)]))
    return [
        html.Div(columns, className="changes"),
        blocks.footer(
            "What happened is of the time since that month. What was restated changes the figures of that month or "
            "earlier ones. Without a close, or under a filter, the month before is worked out from today’s records, "
            "so only late reports show as restated.",
            "changes",
            query,
        ),
    ]


@later
def reserve_movement(view: View) -> Any:
    """Show the reserve's movement or, while many parts are still being forecast, the progress."""
    period = Period.of(view.snapshot, view.selection)
    progress = forecast_progress(view.apart, lambda seconds, parts: part_movements.left_after(seconds, parts, period))
    return progress or _movement_card(view)


@blocks.card("How the reserve moved")
def _movement_card(view: View) -> list[Any]:
    """Show one month's movement of the reserve for the company and each part, and what drove the estimate."""
    if not (found := movements(view.snapshot, view.selection)):
        raise NotFoundError("No part has both a warranty and a cost, so there is no reserve to follow.")
    by_month = {month_key(each.month): each for each in reversed(found)}
    shown = by_month.get(view.value("moved"), found[-1])
    names = {key: month_name(each.month) + ", closed" * each.is_closed for key, each in by_month.items()}
    picker = controls.choice("moved", "Month", names, month_key(shown.month), as_list=True) if found[1:] else None
    table = movement_table([shown]).sort_values("part", key=lambda part: part != ALL_PARTS, kind="stable")
    table, pager = paged(view, table.replace({"part": {ALL_PARTS: "All parts"}}), "moved_page")
    is_booked = shown.since in [each.month for each in found if each.is_closed]
    opening = "as it was closed" if is_booked else "as it was then known"
    return [
        blocks.toolbar(picker),
        html.P(f"{shown.verdict} {shown.explanation}"),
        grid(table, ["part", *STEPS], overrides=amounts(STEPS), whole=True),
        pager,
        blocks.footer(
            f"Opening + new units − claims + change in estimate = closing. The opening is the reserve of "
            f"{month_name(shown.since)} {opening}. Claims are net of corrections to earlier ones. Each part has its "
            "own warranty here, whatever is typed above. The download has every month, to the cent.",
            "reserve-movement",
            view.selection.to_query(),
        ),
    ]


def close_button(view: View) -> Any:
    """Return the form that closes the month of the whole company's report, or None if that cannot be closed."""
    month = report_month(view.snapshot, view.selection)
    try:
        selection_to_close(view.snapshot, month)
    except UserError:
        return None
    if view.selection != Selection(as_of=view.selection.as_of):
        return None
    address = link(f"/closes/{month_key(month)}", view.values_of("as_of"))
    return forms.form(address, button=f"Close {month_name(month)}", primary=False)


@blocks.card("Closed months")
def closed_list(view: View) -> list[Any]:
    """List the closed months with the company's figures and files, and let an editor reopen the latest."""
    if not (closed := closes(view.snapshot)):
        return [blocks.empty("None yet. Closing a month keeps its figures, report and slides as they are, for good.")]
    totals = closed_months(view.snapshot, Selection()).drop_duplicates("month", keep="last").set_index("month")

    def row(close: Close) -> html.Tr:
        key = month_key(close.month)
        figures = totals.loc[key].to_dict()
        sums = [money(figures[name]) if math.isfinite(figures[name]) else "–" for name in ("cost", "reserve")]
        files = [
            html.A(name, href=link(f"/report.{ending}", {"as_of": key}), download="") for ending, name in _FILES.items()
        ]
        who = f"{close.closed_at:%d %B %Y}" + (f", by {close.closed_by}" if close.closed_by else "")
        cells: list[Any] = [f"{figures['replacements']:,}", *sums, who, html.Span(files, className="downloads")]
        cells.append(_reopen_button(close) if close == closed[-1] else None)
        return html.Tr([html.Th(month_name(close.month), scope="row"), *(html.Td(each) for each in cells)])

    headings = ["Month", "Replaced, 12 months", "Cost, 12 months", "Reserve", "Closed on", "Files", "Action"]
    return [blocks.listing(headings, [row(each) for each in reversed(closed)]), blocks.footer(None, "closed-months")]


def _reopen_button(close: Close) -> Any:
    """Return the form that takes a close back."""
    warning = f"Reopen {month_name(close.month)}? Its stored figures, report and slides are deleted."
    return forms.form(link(f"/closes/{month_key(close.month)}/reopen"), button="Reopen", confirm=warning, primary=False)
