"""Problems, and beneath them the alerts: when each was first raised, and what has been done about them."""

import datetime as dt
from typing import Any

import pandas as pd
from dash import html

from fieldrel.analyses.alerts.follow_up import TrackedAlert
from fieldrel.analyses.overview.overview import Overview, overview
from fieldrel.analyses.overview.problem_list import TrackedProblem, problems, problems_verdict
from fieldrel.analyses.population.population import populations
from fieldrel.charts.alerts import timeline_chart
from fieldrel.dates import month_key, month_of, short_month_name
from fieldrel.errors import NotFoundError
from fieldrel.warehouse.workspace.notes import dated_notes
from fieldrel.web.cards.alert_lists import alert_list
from fieldrel.web.cards.data.part_editor import goal_hint
from fieldrel.web.cards.follow_ups import follow_up_fields, history_grid
from fieldrel.web.cards.paging import paged, searched
from fieldrel.web.cards.problem_lists import HOW_TO_READ, problem_list
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls, forms
from fieldrel.wording import counted

OPEN_PARTS, TIMELINE_ALERTS = 3, 30
SHOWN = {"": "Current and open", "all": "All ever raised"}


@register_page(__name__, "/alerts", "Alerts")
def content(view: View) -> Content:
    """Build the Alerts page: the problems, the alerts, their timeline and the dated notes."""
    result = overview(view.snapshot, view.selection)
    by_part = {each.name: result.alerts[each.name] for each in result.parts}
    followed = problems(view.snapshot, view.selection)
    return [
        view.headline_of_all(problems_verdict(followed), result.news, result.caveats),
        goal_hint(view, populations(view.snapshot, view.selection)),
        html.Div(follow_up(view, result), id="follow-up") if view.value("alert") else None,
        all_problems(view, followed),
        current(view, by_part),
        replay(view, by_part),
        html.Div(notes(view), id="notes"),
    ]


@blocks.card("Problems, largest first")
def all_problems(view: View, followed: list[TrackedProblem]) -> list[Any]:
    """Build the card that lists the open problems, or all of them, with a search box."""
    shown = [each for each in followed if view.value("past") or each.needs_attention]
    table, search = searched(view, pd.DataFrame({"text": [each.problem.summary for each in shown]}), "text")
    table, pager = paged(view, table)
    return [
        blocks.toolbar(controls.choice("past", "Show", SHOWN, view.value("past")), search),
        problem_list(view, [shown[row] for row in table.index]) if len(table) else blocks.empty("Nothing to show."),
        pager,
        blocks.footer(HOW_TO_READ, "problems", view.selection.to_query()),
    ]


@blocks.card("Alerts, by part")
def current(view: View, by_part: dict[str, list[TrackedAlert]]) -> list[Any]:
    """Build the card that lists the open alerts, or all of them, grouped by part."""
    shown = {
        name: [each for each in tracked if view.value("past") or each.needs_attention]
        for name, tracked in by_part.items()
    }
    parts, _ = searched(view, pd.DataFrame({"part": [name for name in shown if shown[name]]}), "part")
    parts, pager = paged(view, parts, "parts_page")
    groups: list[Any] = [
        html.Details(
            [html.Summary(f"{name}: {counted(len(shown[name]), 'alert')}"), alert_list(view, shown[name])],
            open=number < OPEN_PARTS,
        )
        for number, name in enumerate(parts["part"])
    ]
    return [
        *(groups or [blocks.empty("Nothing to show.")]),
        pager,
        blocks.footer(
            "One problem can raise many of these alerts, and so can chance. An alert's counts are those that raised "
            "it. It stays current while its signal lasts or its ship month is suspect.",
            "alerts",
            view.selection.to_query(),
        ),
    ]


@blocks.card("Replay")
def replay(view: View, by_part: dict[str, list[TrackedAlert]]) -> list[Any]:
    """Build the card that steps the as-of month and shows when each alert was raised."""
    latest, first = month_of(view.snapshot.through), min(part.first_month for part in view.snapshot.parts.values())
    now = min(latest if view.selection.as_of is None else view.selection.as_of, latest)

    def step(month: int, text: str) -> Any:
        address = view.here(as_of=None if month == latest else month_key(month), alert=None)
        return html.A(text, href=address, className="button in-place") if first <= month <= latest else None

    steps = [
        step(now - 1, f"← {short_month_name(now - 1)}"),
        html.Strong(f"As of {short_month_name(now)}"),
        step(now + 1, f"{short_month_name(now + 1)} →"),
    ]
    tracked = [each for alerts in by_part.values() for each in alerts]
    cut = (
        blocks.note(f"The first {TIMELINE_ALERTS} of {len(tracked)} alerts. Choose a part to see its own.")
        if len(tracked) > TIMELINE_ALERTS
        else None
    )
    return [
        html.Div(steps, className="pager"),
        blocks.chart("timeline", timeline_chart(tracked[:TIMELINE_ALERTS], now), leads_to=view.here(alert=None))
        if tracked
        else blocks.empty("No alert had been raised by then."),
        cut,
        blocks.footer(
            "Each mark is the first month end at which a method would have spoken, from the records known "
            "then. Click one to go back to that month."
        ),
    ]


@blocks.card("Follow-up")
def follow_up(view: View, result: Overview) -> list[Any]:
    """Build the card with the chosen alert's follow-up form and history."""
    part = view.value("of")
    chosen = [each for each in result.alerts.get(part, []) if each.key in view.query["alert"]]
    if not chosen:
        raise NotFoundError("That alert had not been raised by this as-of month, or is no longer raised.")
    first = chosen[0]
    others = [each.key for each in result.alerts[part] if each.needs_attention and each not in chosen]
    form = forms.form(
        link("/alerts/follow-ups", {**view.selection.to_query(), "of": part, "alert": [each.key for each in chosen]}),
        *follow_up_fields(first.status, first.owner),
        forms.select("scope", "For", {"this": "This alert", "part": "All open alerts of the part"}, "this")
        if others
        else None,
        forms.signature(),
        button="Save",
        after=html.A("Close", href=view.here(alert=None, of=None), className="button in-place"),
    )
    return [
        html.P(first.alert.summary),
        form,
        history_grid(first.history),
        blocks.footer(None, "follow-ups", {"part": part}),
    ]


@blocks.card("Dated notes")
def notes(view: View) -> list[Any]:
    """Build the card that lists the dated notes, with forms to add and remove them."""
    chosen = view.selection.parts
    owners = {"": "Every part"} | {name: name for name in view.snapshot.parts}
    rows = [
        html.Tr(
            [
                html.Th(note.date.isoformat(), scope="row"),
                html.Td(note.part or "Every part"),
                html.Td(note.text),
                html.Td(note.made_by),
                html.Td(
                    forms.form(
                        link(f"/alerts/notes/{note.id}/remove", view.selection.to_query()),
                        button="Remove",
                        confirm="Remove this note?",
                        primary=False,
                    )
                ),
            ]
        )
        for note in dated_notes(view.snapshot, chosen)
    ]
    return [
        blocks.note("A change of supplier, a fix, a recall: a note is drawn on the part's charts at its date."),
        html.Div(html.Table(html.Tbody(rows), className="plain"), className="scrolls") if rows else None,
        forms.form(
            link("/alerts/notes", view.selection.to_query()),
            forms.text("date", "Date", dt.date.today().isoformat()),
            forms.select("part", "About", owners, chosen[0] if len(chosen) == 1 else ""),
            forms.text("text", "What happened"),
            forms.signature(),
            button="Add note",
        ),
        blocks.footer(None, "notes", {"part": chosen}),
    ]
