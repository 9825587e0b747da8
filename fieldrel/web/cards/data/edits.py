"""The form that corrects a unit's records, and the list of edits."""

from typing import Any

import pandas as pd
from dash import html

from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.units.tidying import edits
from fieldrel.dimensions import dimension_labelled
from fieldrel.intake.forms.tidying import correctable
from fieldrel.records import LEFT_OUT
from fieldrel.web.links import link, query_string
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, forms


def posting(view: View, path: str, **given: str) -> str:
    """Return the address for a form to post to, with what the route needs to lead back to this view."""
    return link(path, given | {"from": view.path, "query": query_string({**view.query, "done": None})})


def edit_list(view: View, table: pd.DataFrame, *, with_units: bool) -> Any:
    """Return a table of edits, each with a button to take it back."""

    def row(edit: Any) -> html.Tr:
        value = "blank" if pd.isna(edit.value) else f"“{edit.value}”"
        what = "left out" if edit.field == LEFT_OUT else f"{edit.column.replace('_', ' ')} is {value}"
        history = link("/data", {"part": edit.part, "serial": edit.serial_number}) + "#unit"
        named = {"part": edit.part, "serial": edit.serial_number, "record": f"{edit.action} {edit.date}"}
        named["record"] += "" if pd.isna(edit.case_number) else f" {edit.case_number}"
        undo = forms.form(
            posting(view, "/tidy/edits/take-back", **named, field=edit.field), button="Take back", primary=False
        )
        who = "" if pd.isna(edit.made_by) else f"{edit.made_by}, "
        cells: list[Any] = [
            f"{edit.action.capitalize()} of {edit.date}: {what}",
            edit.why,
            f"{who}{edit.made_at[:10]}",
            undo,
        ]
        if with_units:
            cells.insert(0, html.A(f"{edit.part} {edit.serial_number}", href=history, className="in-place"))
        return html.Tr([html.Td(cell) for cell in cells])

    headings = ["Edit", "Why", "Made", "Undo"]
    return blocks.listing(["Unit", *headings] if with_units else headings, [row(edit) for edit in table.itertuples()])


def corrections(view: View, population: Population, serial: str) -> list[Any]:
    """Return one unit's list of edits, and the form for making another."""
    made = edits(view.snapshot)
    made = made[made["part"].isin(population.selection.parts) & (made["serial_number"] == serial)]
    shown = [edit_list(view, made, with_units=False)] if len(made) else []
    return [*shown, *(_form(view, part, serial) for part in population.selection.parts)]


def _form(view: View, part: str, serial: str) -> Any:
    """Return the form that corrects or leaves out one of a unit's records, or None if none can be edited."""
    given, _ = view.snapshot.unit_records(part, serial)
    records = {(row["date"], row["action"], row["case_number"] or "") for row in given.to_pylist()}
    changes = {}
    for date, action, number in sorted(records, reverse=True):
        has_namesake = sum(record[:2] == (date, action) for record in records) > 1
        key, claim = (f" {number}", f" ({number})") if number and has_namesake else ("", "")
        for field in (LEFT_OUT, *correctable(view.snapshot.parts[part], action, given)):
            changes[f"{action} {date}{key}|{field}"] = f"{action.capitalize()} of {date}{claim}: {_wording(field)}"
    form = forms.form(
        posting(view, "/tidy/edits", part=part, serial=serial),
        forms.select("change", "What to change", {"": "Choose one"} | changes, ""),
        forms.text("value", "Right value", placeholder="Dates as YYYY-MM-DD"),
        forms.text("why", "Why"),
        forms.signature(),
        button="Save the edit",
    )
    hint = blocks.note(
        "The record stays as it was given. The edit is laid over it until the source changes that field."
    )
    return (
        html.Details([html.Summary("Correct or leave out a record"), form, hint], className="more")
        if form and changes
        else None
    )


def _wording(field: str) -> str:
    """Return the words for one choice of what to change, such as "its cost" or "leave it out"."""
    return "leave it out" if field == LEFT_OUT else f"its {(dimension_labelled(field) or field).replace('_', ' ')}"
