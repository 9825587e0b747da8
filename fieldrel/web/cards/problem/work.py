"""The cards in which people work on a problem: its owner and fix, its actions, and merging and splitting."""

from typing import Any

from dash import html

from fieldrel.analyses.alerts.follow_up import STATUSES
from fieldrel.analyses.register.description import is_of_the_part
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.dimensions import dimension_named
from fieldrel.warehouse.workspace.register import Action
from fieldrel.web.links import link
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, forms

STATUS_NAMES = dict(zip(STATUSES, ("Open", "Acknowledged", "Closed: confirmed", "Closed: dismissed"), strict=True))


def _to(view: View, followed: TrackedProblem, path: str, **more: str) -> str:
    """Return the address to which one of a problem's forms is sent. The answer leads back to this view."""
    part = {} if followed.id else {"part": followed.problem.part}
    return link(path, {**view.selection.to_query(), **part, "problem": followed.address, **more})


@blocks.card("Owner, cause and fix")
def follow_up(view: View, followed: TrackedProblem) -> list[Any]:
    """Build the card with a problem's form, or with what the form holds for a visitor who may not edit."""
    record, seen = followed.record, max((each.id for each in followed.history), default=0)
    fix = record.first_good_lot or str(record.fixed_from or "")
    form = forms.form(
        _to(view, followed, "/alerts/problems", seen=str(seen)),
        forms.select("status", "Status", STATUS_NAMES, record.status),
        forms.text("owner", "Owner", record.owner or ""),
        forms.text("root_cause", "Root cause", record.root_cause or ""),
        forms.text("fixed_from", "Fixed from (a date, or the first good lot)", fix, "2025-03-17, 2025-04 or lot=B17"),
        forms.text("title", "Title", record.title or "", followed.problem.title),
        forms.text("note", "Note"),
        forms.signature(),
        button="Save",
    )
    return [form] if form is not None else [html.P(line) for line in followed.work]


@blocks.card("Actions")
def actions(view: View, followed: TrackedProblem) -> list[Any]:
    """Build the card that lists a problem's actions, with forms to add one and to tick one off."""

    def row(action: Action) -> html.Tr:
        state = f"Done {action.done_on}" if action.done_on else f"{action.due}{', overdue' * action.is_overdue}"
        address = _to(view, followed, "/alerts/actions/done", action=str(action.id), reopen="1" * bool(action.done_on))
        button = forms.form(address, button="Reopen" if action.done_on else "Done", primary=False)
        due = html.Td(state, className="overdue" * action.is_overdue)
        return html.Tr([html.Th(action.text, scope="row"), html.Td(action.owner), due, html.Td(button)])

    rows = [row(each) for each in sorted(followed.actions, key=lambda each: bool(each.done_on))]
    form = forms.form(
        _to(view, followed, "/alerts/actions", after=str(len(rows))),
        forms.text("text", "What is to be done"),
        forms.text("owner", "By whom", followed.owner or ""),
        forms.text("due", "Due", placeholder="YYYY-MM-DD"),
        forms.signature(),
        button="Add action",
        primary=False,
    )
    return [
        blocks.listing(["Action", "Owner", "Due", "Change"], rows) if rows else blocks.note("No action yet."),
        form if followed.id else None,
    ]


def merge_and_split(view: View, followed: TrackedProblem, others: list[TrackedProblem]) -> html.Section | None:
    """Build the card that merges a problem into another or splits it, or None if the visitor can do neither."""
    if not followed.id or view.selection.as_of is not None or followed.problem.part not in view.snapshot.parts:
        return None
    choices = {each.address: f"#{each.id} {each.title}" for each in others}
    values = view.snapshot.parts[followed.problem.part].values
    columns = {"": "Only by months"} | {name: dimension_named(name).label for name in values if len(values[name]) > 1}
    merge = choices and forms.form(
        _to(view, followed, "/alerts/merges"),
        forms.select("into", "Merge into", choices, next(iter(choices))),
        forms.signature(),
        button="Merge",
        primary=False,
    )
    split = not is_of_the_part(followed.problem.where) and forms.form(
        _to(view, followed, "/alerts/splits"),
        forms.select("column", "Split off by", columns, ""),
        forms.text("value", "With the value"),
        forms.text("first_month", "Or from the month", placeholder="YYYY-MM"),
        forms.text("last_month", "To the month", placeholder="YYYY-MM"),
        forms.signature(),
        button="Split off",
        primary=False,
    )
    pieces = [
        forms.form(
            _to(view, followed, "/alerts/merges/undo", piece=str(n)), button=f"Split #{n} off again", primary=False
        )
        for n in followed.pieces
        if n != followed.id
    ]
    shown = [each for each in (merge, split, *pieces) if isinstance(each, html.Form)]
    return html.Section(html.Details([html.Summary("Merge or split"), *shown]), className="card") if shown else None
