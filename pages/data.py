"""The Data page: loading records, and what the warehouse has made of them."""

from typing import Any

import pandas as pd
from dash import dcc, html

from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.totals import totals_only
from fieldrel.dates import date_of
from fieldrel.dimensions import LISTED_COLUMNS
from fieldrel.intake.importing import row_outcomes_in_words
from fieldrel.intake.kinds import KINDS
from fieldrel.records import SETTING_TYPES
from fieldrel.tables.import_changes import changes_table
from fieldrel.tables.imports import imports_table
from fieldrel.tables.registry import build_table
from fieldrel.warehouse.records.history.imports import past_imports
from fieldrel.warehouse.records.history.life_imports import life_parts_of
from fieldrel.warehouse.records.history.undoing import latest_of_their_sources
from fieldrel.warehouse.records.sources import Sources
from fieldrel.web.access.identity import visitor
from fieldrel.web.cards.data.import_changes import MOST_CHANGES, what_changes
from fieldrel.web.cards.data.life_tables import fit_address, life_table_list
from fieldrel.web.cards.data.part_editor import part_settings
from fieldrel.web.cards.data.preview import preview, without_flags
from fieldrel.web.cards.data.questions import questions
from fieldrel.web.cards.later import later
from fieldrel.web.cards.unit_lists import chosen_unit, unit_list
from fieldrel.web.links import link
from fieldrel.web.state import app_state
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, forms
from fieldrel.web.widgets.grids import WRAPPED, filled, grid
from fieldrel.wording import counted, listed

MOST_LINKED, MOST_UNDOS = 20, 4
SETTINGS = {kind.name for kind in SETTING_TYPES}


@register_page(__name__, "/data", "Data", needs_calendar=False)
def content(view: View) -> Content:
    """Return the Data page, or the preview of an upload."""
    if view.value("upload") and visitor().can_edit:
        return preview(view)
    imports, snapshot = past_imports(view.snapshot), view.snapshot
    if not (snapshot.parts or snapshot.life_parts or totals_only(snapshot)):
        first = blocks.headline(
            "Load your first file.",
            "Quantities shipped by month and a log of returns are enough. So is a row for each unit, or a chart.",
        )
        return [first, outcome(view, imports), upload(open_templates=True), history(view, imports) if imports else None]
    top, tables = [blocks.headline(holdings(view)), outcome(view, imports)], life_table_list(view)
    if not view.dated:
        settings = part_settings(view) if view.totals else None
        return [*top, blocks.row(upload(open_templates=False), tables), settings, history(view, imports)]
    view = view.dated
    owners = populations(snapshot, view.selection) if view.value("serial") else []
    loading = blocks.row(upload(open_templates=False), recency(view))
    # Coming later, the card would push down the place that the address leads to.
    asked = html.Div(questions(view, now=any(view.value(key) for key in ("ask", "edit", "finding"))), id="questions")
    return [
        *top,
        *((asked, loading) if view.value("done") or view.value("ask") else (loading, asked)),
        tables,
        part_settings(view),
        findings(view),
        html.Div(finding_units(view), id="units") if view.value("finding") else None,
        *(chosen_unit(view, each) for each in owners if each.name == view.value("of", owners[0].name)),
        history(view, imports),
    ]


def holdings(view: View) -> str:
    """Return a sentence on how many parts and life tables the warehouse holds, and through which date."""
    snapshot = view.snapshot
    held = [counted(len(snapshot.life_parts), "life table")] if snapshot.life_parts else []
    if unitless := totals_only(snapshot):
        held.append(f"totals of {counted(len(unitless), 'part')}")
    if snapshot.parts:
        held.insert(
            0, f"{counted(len(snapshot.listed_parts), 'part')}, with data through {date_of(snapshot.through):%d %B %Y}"
        )
    return f"The warehouse holds {', and '.join(held)}."


def next_steps(view: View, done: dict[str, Any]) -> list[dcc.Link]:
    """Return the buttons that lead on from an import, to its trends, its report or its fit."""
    kinds, steps = {source["kind"] for source in done["sources"]}, {}
    if kinds == {"totals"}:
        steps["See the rates"] = link("/")
    elif view.snapshot.parts and kinds != {"lives"}:
        steps["See the trends"] = link("/trends", {"part": view.value("changed")})
        if done["through_before"] and done["through"] and done["through"] > done["through_before"]:
            steps["Review and close the month"] = link("/report")
    if "lives" in kinds and (parts := life_parts_of(view.snapshot, done["id"])):
        steps["See the fit"] = fit_address(view, *parts[:MOST_LINKED])
    return [dcc.Link(text, href=address, className="button primary") for text, address in steps.items()]


def outcome(view: View, imports: list[dict[str, Any]]) -> Any:
    """Return the report of the import or undo that led to this page, or None if none did."""
    done = next((row for row in imports if str(row["id"]) == view.value("done")), None)
    if done is None:
        return blocks.notice("Nothing changed: this was stored already.", "info") if view.value("done") == "0" else None
    names = listed((source["name"] for source in done["sources"]), most=4)
    if done["undone_at"]:
        return blocks.notice(f"Undone: {names}.", "success")
    text = f"Stored {counted(done['added'], 'record')} from {names}"
    text += f", in place of {done['replaced']:,} older. " if done["replaced"] else ". "
    set_aside = [
        f"{counted(done['set_aside'], 'row')} set aside. ",
        blocks.downloads(f"/data/imports/{done['id']}/rejects"),
    ]
    notes = [
        without_flags(note) for source in done["sources"] for note in source["notes"] if not note.startswith("Read '")
    ]
    if accounts := [source["account"] for source in done["sources"] if "account" in source]:
        notes.insert(0, row_outcomes_in_words(accounts))
    return html.Div(
        [
            blocks.notice([text, *next_steps(view, done)], "success"),
            blocks.notice(set_aside, "warning") if done["set_aside"] else None,
            changes(view, done),
            *map(blocks.note, notes),
        ],
        className="outcome",
    )


def changes(view: View, done: dict[str, Any]) -> Any:
    """Return the card of what an import changed. All of a first import is new, so that is not listed."""
    is_first = done["through_before"] is None
    listed_rows = pd.DataFrame() if is_first else changes_table(view.snapshot, done["id"], most=MOST_CHANGES)
    return what_changes("What changed", done["changes"] or {}, listed_rows, f"/data/imports/{done['id']}/changes")


@blocks.card("Upload")
def upload(*, open_templates: bool) -> list[Any]:
    """Return the card for choosing, dropping or pasting files, with the templates."""
    if not visitor().can_edit:
        return [blocks.empty("Only an editor can load files.")]
    limit = app_state().settings.max_upload_mb
    drop = html.Label(
        [
            html.Strong("Choose files"),
            " or drop them here",
            blocks.note(f"CSV, Excel, JSON, XML or Parquet, also zipped; up to {limit:,} MB each"),
        ],
        className="drop",
        **blocks.attributes({"data-limit-mb": limit}),
    )
    templates = [
        html.Tr(
            [
                html.Th(name.replace("_", " ").capitalize(), scope="row"),
                html.Td(kind.description),
                html.Td(blocks.downloads(f"/data/templates/{name}")),
            ]
        )
        for name, kind in KINDS.items()
    ]
    return [
        html.Div([drop, html.Div(className="form-status", role="status")], className="form"),
        paste(),
        blocks.note("Your own headings and date formats are fine. You see a preview before anything is imported."),
        html.Details(
            [html.Summary("Templates"), html.Table(html.Tbody(templates), className="plain")], open=open_templates
        ),
    ]


def paste() -> html.Form:
    """Return the form for pasting cells from a spreadsheet. assets/forms.js sends them as a file."""
    cells = html.Textarea(
        name="cells", rows=3, wrap="off", spellCheck="false", placeholder="Hours\tStatus\n1250\tF\n2000\tS"
    )
    return html.Form(
        [
            html.Label(["Or paste cells from Excel, with their headings", cells]),
            html.Button("Preview the cells", type="submit", className="button"),
            html.Div(className="form-status", role="status"),
        ],
        className="form paste",
        **blocks.attributes({"data-limit-mb": app_state().settings.max_upload_mb}),
    )


@blocks.card("Latest records")
def recency(view: View) -> list[Any]:
    """Return the card with the latest date of each kind of record."""
    query = view.selection.to_query()
    table = build_table(view.snapshot, "freshness", query)
    if not len(table):
        return [blocks.empty("These parts have monthly counts only, which run to the last column of their chart.")]
    latest = table.sort_values("latest").groupby("record", sort=False).last().reset_index()
    latest["record"] = latest["record"].str.capitalize()
    return [
        grid(
            latest,
            ["record", "latest", "days_behind"],
            overrides={"days_behind": {"headerName": "Days before the data ends"}},
        ),
        blocks.footer(
            "Where failures stop before the data does, the last months have hours with no failures, which looks "
            "like good news. The download has each part.",
            "freshness",
            query,
        ),
    ]


@later
@blocks.card("Findings")
def findings(view: View) -> list[Any]:
    """Return the card that counts the units whose records needed an assumption or contradict each other."""
    table = build_table(view.snapshot, "findings", view.selection.to_query())
    if not len(table):
        return [blocks.empty("No record needed an assumption, and none contradicts another.")]
    totals = table.groupby(["finding", "meaning"], as_index=False, sort=False)[["units"]].sum()
    totals["name"] = totals["finding"].str.replace("_", " ").str.capitalize()
    links = {"name": lambda row: view.here(finding=row["finding"], page=None, serial=None, done=None) + "#units"}
    return [
        grid(
            totals, ["name", "units", "meaning"], links=links, overrides={"name": {"headerName": "Finding"}}, whole=True
        ),
        blocks.footer(
            "What had to be assumed, and where records contradict each other. Click a finding for its serial numbers.",
            "findings",
            view.selection.to_query(),
        ),
    ]


@blocks.card("Serial numbers")
def finding_units(view: View) -> list[Any]:
    """Return the card that lists the serial numbers with the chosen finding."""
    query = view.selection.to_query() | {"finding": [view.value("finding")]}
    table = build_table(view.snapshot, "finding-units", query)
    title = html.P(
        [
            view.value("finding").replace("_", " ").capitalize(),
            ". ",
            html.A("Close", href=view.here(finding=None, serial=None), className="in-place"),
        ]
    )
    columns = ["serial_number", "ship_date", *LISTED_COLUMNS]
    return [title, *unit_list(view, table, columns), blocks.footer(None, "finding-units", query)]


@blocks.card("Import history")
def history(view: View, imports: list[dict[str, Any]]) -> list[Any]:
    """Return the card that lists past imports, with buttons to undo the latest ones."""
    table = imports_table(view.snapshot)
    table["imported_at"] = table["imported_at"].str.replace("T", " ").str[:16]
    links = {
        "id": lambda row: None if row["undone"] else link("/data", {"done": str(row["id"])}),
        "set_aside": lambda row: link(f"/data/imports/{row['id']}/rejects.xlsx") if row["set_aside"] else None,
    }
    counts = ["new", "corrected", "withdrawn", "cancelled", "set_aside"]
    columns = filled(table, ["id", "imported_at", "imported_by", "sources", *counts, "through", "undone"])
    overrides: dict[str, dict[str, Any]] = {
        "imported_at": {"headerName": "When (UTC)"},
        "imported_by": {"headerName": "By", "minWidth": 110} | WRAPPED,
        "sources": {"minWidth": 240},
        "id": {"headerName": "No.", "minWidth": 52, "flex": 0.3},
    }
    standing = {row["id"]: row for row in imports if not row["undone_at"]}
    of_files = [
        number
        for number in latest_of_their_sources(Sources(view.snapshot.connection))
        if any(source["kind"] not in SETTINGS for source in standing[number]["sources"])
    ]
    undos = [undo(standing[number]) for number in list(dict.fromkeys([*list(standing)[:1], *of_files]))[:MOST_UNDOS]]
    footer = html.Div(
        [html.Div(undos, className="form-actions"), blocks.downloads("/data/imports")], className="card-footer"
    )
    return [grid(table, columns, links=links, overrides=overrides), footer]


def undo(done: dict[str, Any]) -> Any:
    """Return the button that undoes one import."""
    names = listed((source["name"] for source in done["sources"]), most=4)
    return forms.form(
        link(f"/data/imports/{done['id']}/undo"),
        button=f"Undo import {done['id']}",
        confirm=f"Take out what {names} added, and bring back what it replaced? Later goals, merges and edits stay.",
        primary=False,
    )
