"""Alerts by part, when each was first raised, and what has been done about them."""

import datetime as dt
from typing import Any

import pandas as pd
from dash import html

from fieldrel.analyses.alerts.follow_up import STATUSES, Tracked
from fieldrel.analyses.overview.overview import Overview, overview
from fieldrel.analyses.population.population import populations
from fieldrel.charts.alerts import timeline_chart
from fieldrel.dates import month_key, month_of, short_month_name
from fieldrel.errors import NotFoundError
from fieldrel.warehouse.notes import dated_notes
from fieldrel.web.cards.alert_lists import alert_list
from fieldrel.web.cards.part_editor import goal_hint
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls, forms
from fieldrel.web.widgets.grids import filled, grid
from fieldrel.wording import counted

OPEN_PARTS, TIMELINE_ALERTS = 3, 30
SHOWN = {"": "Current and open", "all": "All ever raised"}
STATUS_NAMES = dict(zip(STATUSES, ("Open", "Acknowledged", "Closed: confirmed", "Closed: dismissed"), strict=True))


@register_page(__name__, "/alerts", "Alerts", order=1)
def content(view: View) -> Content:
    result = overview(view.snapshot, view.selection)
    by_part = {each.name: result.alerts[each.name] for each in result.parts}
    pressing = [name for name, tracked in by_part.items() if any(each.needs_attention for each in tracked)]
    verdict = (
        f"{counted(len(pressing), 'part')} {'has' if len(pressing) == 1 else 'have'} open alerts, led by {pressing[0]}."
        if pressing
        else "No part has an open alert."
    )
    return [
        view.headline_of_all(verdict, result.news, result.caveats),
        goal_hint(view, populations(view.snapshot, view.selection)),
        html.Div(follow_up(view, result), id="follow-up") if view.value("alert") else None,
        current(view, by_part),
        replay(view, by_part),
        html.Div(notes(view), id="notes"),
    ]


@blocks.card("By part")
def current(view: View, by_part: dict[str, list[Tracked]]) -> list[Any]:
    shown = {
        name: [each for each in tracked if view.value("past") or each.needs_attention]
        for name, tracked in by_part.items()
    }
    groups: list[Any] = [
        html.Details(
            [html.Summary(f"{name}: {counted(len(tracked), 'alert')}"), alert_list(view, tracked)],
            open=number < OPEN_PARTS,
        )
        for number, (name, tracked) in enumerate(item for item in shown.items() if item[1])
    ]
    return [
        blocks.toolbar(controls.choice("past", "Show", SHOWN, view.value("past"))),
        *(groups or [blocks.empty("Nothing to show.")]),
        blocks.footer(
            "Parts come in the overview's order. An alert's counts are those that raised it. It stays current while "
            "its signal lasts or its ship month still stands out.",
            "alerts",
            view.selection.to_query(),
        ),
    ]


@blocks.card("Replay")
def replay(view: View, by_part: dict[str, list[Tracked]]) -> list[Any]:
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
    part = view.value("of")
    chosen = [each for each in result.alerts.get(part, []) if each.key in view.query["alert"]]
    if not chosen:
        raise NotFoundError("That alert had not been raised by this as-of month, or is no longer raised.")
    first = chosen[0]
    others = [each.key for each in result.alerts[part] if each.needs_attention and each not in chosen]
    form = forms.form(
        link("/alerts/follow-ups", {**view.selection.to_query(), "of": part, "alert": [each.key for each in chosen]}),
        forms.select("status", "Status", STATUS_NAMES, "acknowledged" if first.status == "open" else first.status),
        forms.text("owner", "Owner", first.owner or ""),
        forms.text("note", "Note"),
        forms.select("scope", "For", {"this": "This problem", "part": "All open alerts of the part"}, "this")
        if others
        else None,
        forms.signature(),
        button="Save",
        after=html.A("Close", href=view.here(alert=None, of=None), className="button in-place"),
    )
    history = pd.DataFrame(
        [
            vars(entry) | {"when_(UTC)": f"{entry.made_at:%Y-%m-%d %H:%M}", "by": entry.made_by}
            for entry in first.history[::-1]
        ]
    )
    past = (
        grid(
            history,
            filled(history, ["when_(UTC)", "by", "status", "owner", "note"]),
            overrides={"when_(UTC)": {"headerName": "When (UTC)"}},
        )
        if len(history)
        else None
    )
    return [html.P(first.alert.summary), form, past, blocks.footer(None, "follow-ups", {"part": part})]


@blocks.card("Dated notes")
def notes(view: View) -> list[Any]:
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
