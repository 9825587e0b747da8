"""The one list of problems, with the form that opens one by hand, and the dated notes."""

import dataclasses
import datetime as dt
from typing import Any

import pandas as pd
from dash import html

from fieldrel.analyses.closing.lines import in_brief
from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.overview.problem_list import problems, problems_verdict
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.warehouse.workspace.notes import dated_notes
from fieldrel.web.cards.data.part_editor import goal_hint
from fieldrel.web.cards.paging import paged, searched
from fieldrel.web.cards.problem_lists import HOW_TO_READ, overdue_notice, problem_list
from fieldrel.web.links import link
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls, forms


@register_page(__name__, "/alerts", "Problems")
def content(view: View) -> Content:
    """Build the Problems page: the register, the form that opens a problem by hand, and the dated notes."""
    followed = problems(view.snapshot, view.selection)
    caveats = overview(view.snapshot, view.selection).caveats
    return [
        view.headline_of_all(
            problems_verdict(followed), in_brief(view.snapshot, view.selection) if followed else "", caveats
        ),
        goal_hint(view, populations(view.snapshot, view.selection)),
        all_problems(view, followed),
        open_by_hand(view),
        html.Div(notes(view), id="notes"),
    ]


@blocks.card("Problems, largest first")
def all_problems(view: View, followed: list[TrackedProblem]) -> list[Any]:
    """Build the card that lists the open problems, or all of them, with a search box."""
    pressing = [each for each in followed if each.needs_attention]
    shown = followed if view.value("past") else pressing
    texts = [
        f"{each.heading} {each.owner or ''} {each.record.root_cause or ''} {each.problem.summary}" for each in shown
    ]
    table, search = searched(view, pd.DataFrame({"text": texts}), "text")
    table, pager = paged(view, table)
    choices = {"": f"Open ({len(pressing):,})", "all": f"Also over and closed ({len(followed):,})"}
    return [
        overdue_notice(view, followed),
        blocks.toolbar(controls.choice("past", "Show", choices, view.value("past")), search),
        problem_list(view, [shown[row] for row in table.index]) if len(table) else blocks.empty("Nothing to show."),
        pager,
        blocks.footer(HOW_TO_READ, "problems", view.selection.to_query()),
    ]


def open_by_hand(view: View) -> html.Section | None:
    """Build the card that opens a problem of the filtered units, or None for a visitor who may not edit."""
    parts = [each.name for each in populations(view.snapshot, dataclasses.replace(view.selection, pool=False))]
    form = forms.form(
        link("/alerts/openings", view.selection.to_query()),
        forms.select("part", "Part", {name: name for name in parts}, parts[0] if len(parts) == 1 else ""),
        forms.text("title", "Title"),
        forms.text("first_month", "Shipped from", view.value("shipped"), "YYYY-MM, or blank"),
        forms.text("last_month", "Shipped to", view.value("shipped"), "YYYY-MM, or blank"),
        forms.text("owner", "Owner"),
        forms.signature(),
        button="Open the problem",
    )
    if form is None:
        return None
    units = f"It is of the units and failures with {view.selection.segment}."
    note = blocks.note(units if view.selection.segment else "Set filters above to make it one of only some units.")
    details = html.Details([html.Summary("Open a problem by hand"), note, form], open=bool(view.value("open")))
    return html.Section(details, className="card", id="open")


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
        blocks.note("A note is drawn on the part's charts at its date. Record a fix on its problem's page."),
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
