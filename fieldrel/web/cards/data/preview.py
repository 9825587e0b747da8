"""The preview of uploaded files, in which what was detected can be corrected."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from dash import html

from fieldrel.errors import UserError, WarehouseBusyError
from fieldrel.intake.checking import MOST_ACTIONS, CheckedSheet
from fieldrel.intake.importing import ImportRequest, check_files, import_checked, row_outcomes_in_words
from fieldrel.intake.kinds import INPUT_ACTIONS, INPUT_COLUMNS, KINDS
from fieldrel.intake.layouts.corrections import KEPT
from fieldrel.intake.layouts.layout import Layout
from fieldrel.intake.rows.bad_rows import bad_row_lines
from fieldrel.status_words import PLANNED
from fieldrel.tables.import_changes import changes_of
from fieldrel.tables.imports import trial_table
from fieldrel.warehouse.records.history.changes import CHANGES, Counts
from fieldrel.warehouse.records.loading import ImportResult
from fieldrel.warehouse.records.mirror.questions import UnclearExportError
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.web.cards.data.import_changes import MOST_CHANGES, what_changes
from fieldrel.web.links import link
from fieldrel.web.routes.uploaded import NOTHING, key_of, upload_request
from fieldrel.web.state import app_state
from fieldrel.web.view import View
from fieldrel.web.widgets import blocks, controls, forms
from fieldrel.web.widgets.grids import grid
from fieldrel.wording import counted

MOST_COLUMNS = 80
_ORDERS = {
    "": "As detected",
    "day": "Day first: 31/12/2024",
    "month": "Month first: 12/31/2024",
    "year": "Year first: 24-12-31",
}
_ANSWERS = {"replace": "Are the whole truth for their dates", "add": "Only add and correct"}
_STATUSES = {"counts": "Counts", "planned": "Planned work, no failure", "cancelled": "Does not count"}
_KEYS = {"": "Join them", "exact": "Keep them apart"}
_DECIMALS = {"": "As detected", "point": "Point: 1,234.5", "comma": "Comma: 1.234,5"}
_ENCODINGS = {
    "": "As detected",
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1254": "Turkish",
    "cp932": "Japanese",
    "gbk": "Chinese",
    "cp949": "Korean",
}
_NOTES_ON_COLUMNS = ("Read '", "Columns not used", "Kept to")  # the table of columns shows what these say
_ASKS_FOR_A_FLAG = re.compile(
    r"(Give|Name the column with|If there is one, name it with|If accents look wrong, give) --.*?(\.(?= "
    r"|$)|$)|--part gives another name\.|; say what it means with --action \S+|, or give --through",
    re.MULTILINE,
)


def without_flags(message: str) -> str:
    """Remove the advice about command-line options from a message, since the page has a control for each."""
    return _ASKS_FOR_A_FLAG.sub("", message).strip()


def preview(view: View) -> list[Any]:
    """Return the preview of the uploaded files: a verdict, what would change, and a card for each sheet."""
    cancel = html.A("Cancel", href=link("/data"), className="button in-place")
    through = controls.entry("through", "Data through", view.value("through"), placeholder="Its latest date")
    encoding = controls.choice("encoding", "Alphabet", _ENCODINGS, view.value("encoding"))
    try:
        with upload_request(app_state(), view.query) as request:
            sheets = check_files(app_state().warehouse, request)
        trial = _try_import(request, sheets)
    except UserError as error:
        retry: list[Any] = [through] if view.value("through") else []
        if view.value("encoding") or "--encoding" in str(error):
            retry.append(encoding)
        again = blocks.toolbar(*retry) if retry else None
        return [blocks.headline("This cannot be imported."), blocks.notice(str(error), "error"), again, cancel]
    deliveries = [sheet.delivery for sheet in sheets if sheet.delivery]
    refused = next((sheet.name for sheet in sheets if sheet.refusal), None)
    ready = bool(deliveries) and not refused
    rows = counted(sum(delivery.rows - delivery.set_aside for delivery in deliveries), "row")
    messages = [note for delivery in deliveries for note in delivery.notes] + [sheet.refusal or "" for sheet in sheets]
    offers_encoding = view.value("encoding") or any("--encoding" in message for message in messages)
    has_joins = view.value("keys") or any("--exact-keys" in note for note in trial.notes)
    keys = controls.choice("keys", "Keys that nearly match", _KEYS, view.value("keys")) if has_joins else None
    importing: Any
    if trial.questions:
        verdict, importing = "Say what this export is, before you import it.", cancel
    elif trial.doubts:
        verdict = "Check this before you import it: the result looks wrong."
        address = link("/data/imports", {**view.query, "accept": "true"})
        importing = forms.form(address, button=f"It is right: import {rows}", after=cancel, primary=False)
    else:
        verdict = f"{rows} ready to import." if ready else f"{refused or 'This'} needs a choice or a correction."
        importing = forms.form(link("/data/imports", view.query), button=f"Import {rows}", after=cancel)
    return [
        blocks.headline(
            verdict, "Check the kind and the columns. Corrections are remembered for files with the same headings."
        ),
        *(blocks.notice(without_flags(doubt), "warning") for doubt in (*trial.questions, *trial.doubts)),
        blocks.toolbar(
            *_export_controls(view, trial),
            through,
            encoding if offers_encoding else None,
            keys,
            importing if ready else cancel,
        ),
        what_changes("What would change", trial.counts, trial.changes) if ready else None,
        _result_card(trial) if ready and not trial.questions else None,
        *(blocks.card(sheet.name)(_sheet_card)(view, number, sheet) for number, sheet in enumerate(sheets)),
    ]


def _export_controls(view: View, trial: "_TrialImport") -> list[Any]:
    """Return the controls that say whether the files replace or add to stored records, if any are stored."""
    if not (view.snapshot.parts or trial.questions or view.value("source")):
        return []
    answers = {"": "Choose one" if trial.questions else "As detected"} | _ANSWERS
    return [
        controls.choice("answer", "These files", answers, view.value("answer"), as_list=True),
        controls.entry("source", "Name of their source", view.value("source"), placeholder="As detected"),
    ]


@dataclass
class _TrialImport:
    """What an import would do, as found by running it and rolling it back."""

    counts: Counts = dataclasses.field(default_factory=dict)
    changes: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    questions: Sequence[str] = ()
    parts: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    doubts: Sequence[str] = ()
    notes: Sequence[str] = ()


def _try_import(request: ImportRequest, sheets: list[CheckedSheet]) -> _TrialImport:
    """Run the import and roll it back, and return what it would do. A refused sheet gives an empty result."""
    trial = _TrialImport()
    if any(sheet.refusal for sheet in sheets) or not any(sheet.delivery for sheet in sheets):
        return trial

    def inspect(loaded: ImportResult, snapshot: Snapshot) -> None:
        trial.parts, trial.counts = trial_table(loaded, snapshot), loaded.changes
        if loaded.before:
            trial.changes = changes_of(snapshot, loaded.draft_id, CHANGES, MOST_CHANGES)

    try:
        accepted = dataclasses.replace(request, accept=True)
        imported = import_checked(
            app_state().warehouse, accepted, sheets, dry_run=True, inspections=[inspect], wait=False
        )
    except WarehouseBusyError:
        return _TrialImport(notes=["Another import is running, so the result cannot be shown now."])
    except UnclearExportError as error:
        return _TrialImport(questions=error.questions)
    except UserError:
        if any(sheet.refusal for sheet in sheets):
            return trial
        raise
    trial.doubts = imported.doubts
    trial.notes = [
        row_outcomes_in_words([delivery.row_counts() for delivery in imported.deliveries]),
        *imported.loaded.warnings,
    ]
    return trial


@blocks.card("As it would be")
def _result_card(trial: _TrialImport) -> list[Any]:
    """Return a table of the largest parts as they would be after the import, with the import's notes."""
    headings = {"matched": "Failures that match a unit", "rate": "Rate, last 12 months"}
    overrides = {name: {"headerName": heading} for name, heading in headings.items()}
    table = grid(trial.parts, trial.parts.columns.tolist(), overrides=overrides) if len(trial.parts) else None
    return [table, *(blocks.note(without_flags(note)) for note in trial.notes)]


def _sheet_card(view: View, number: int, sheet: CheckedSheet) -> list[Any]:
    """Return the preview of one sheet: its problems, its controls, its columns and its notes."""
    layout, delivery = sheet.layout, sheet.delivery
    left_out = blocks.note(f"Left out. {sheet.left_out}") if sheet.left_out else None
    if layout is None:
        return [left_out]
    messages = [blocks.notice(without_flags(sheet.refusal), "error")] if sheet.refusal else []
    if delivery and delivery.set_aside and not sheet.refusal:
        lines = [
            f"{counted(delivery.set_aside, 'row')} will be set aside, and can be downloaded afterwards.",
            *bad_row_lines(delivery),
        ]
        messages.append(blocks.notice(without_flags("\n".join(lines)), "warning"))
    notes = [note for note in delivery.notes if not note.startswith(_NOTES_ON_COLUMNS)] if delivery else []
    return [
        left_out,
        *messages,
        blocks.toolbar(*_sheet_controls(view, number, sheet, layout)),
        None if sheet.left_out else _column_table(number, sheet, layout),
        *(blocks.note(without_flags(note)) for note in notes),
    ]


def _sheet_controls(view: View, number: int, sheet: CheckedSheet, layout: Layout) -> list[Any]:
    """Return the controls that correct how a sheet is read, such as its kind, date order and decimal mark."""

    def choice(name: str, label: str, names: dict[str, str], value: str | None = None) -> Any:
        key = key_of(number, name)
        return controls.choice(key, label, names, view.value(key) if value is None else value, as_list=True)

    kinds = {name: name.replace("_", " ").capitalize() for name in KINDS} | {NOTHING: "Leave it out"}
    asked = {"": "Choose one"}
    if sheet.left_out:
        return [choice("kind", "Kind", kinds, NOTHING)]
    if layout.kind and sheet.undecided != "kind":
        shown = [choice("kind", "Kind", kinds, layout.kind.name)]
    else:
        shown = [choice("kind", "Kind", asked | kinds, "")]
    if layout.kind and "part_number" in layout.kind.columns and "part_number" not in layout.positions:
        shown.append(controls.entry(key_of(number, "part"), "Part number of all rows", sheet.choices.part or ""))
    if sheet.undecided == "first_month" or sheet.choices.first_month:
        month = sheet.choices.first_month or ""
        shown.append(controls.entry(key_of(number, "first_month"), "First ship month", month, placeholder="YYYY-MM"))
    if layout.kind and layout.kind.name == "lives":
        unit = sheet.choices.age_unit or ""
        shown.append(controls.entry(key_of(number, "age_unit"), "Unit of age", unit, placeholder="As its heading says"))
        if "failed" in layout.positions:
            ones = {"": "As its heading says", "fail": "Failed", "deinstall": "Still working"}
            shown.append(choice("action-1", "A status of 1 means", ones, sheet.choices.actions.get("1", "")))
    if not layout.kind or layout.kind.name not in ("lives", "aliases"):
        shown.append(choice("order", "Dates", _ORDERS | (asked if sheet.undecided == "day_first" else {})))
    shown.append(choice("decimal", "Decimal mark", _DECIMALS | (asked if sheet.undecided == "decimal_comma" else {})))
    meanings = {"": "Set these rows aside"} | {action: action for action in INPUT_ACTIONS}
    for word in sorted(sheet.foreign_actions)[:MOST_ACTIONS]:
        shown.append(
            choice(f"action-{word}", f"Action “{word[:30]}” means", meanings, sheet.choices.actions.get(word, ""))
        )
    for word, means in list(sheet.foreign_statuses.items())[:MOST_ACTIONS]:
        said = {None: "", True: "cancelled", PLANNED: "planned"}.get(means, "counts")
        shown.append(choice(f"status-{word}", f"Status “{word[:30]}”", _STATUSES if said else asked | _STATUSES, said))
    return shown


def _column_table(number: int, sheet: CheckedSheet, layout: Layout) -> html.Div:
    """Return a table of a sheet's columns, each with its first values and a control for what it is read as.

    The file's columns are rows here, so that each one's control is in sight without scrolling.
    """
    read_as = {position: name for name, position in layout.positions.items()}
    read_as |= dict.fromkeys(layout.comments, "comment") | dict.fromkeys(layout.own.names, KEPT)
    allowed = layout.kind.columns if layout.kind else INPUT_COLUMNS
    names = {NOTHING: "Not used"} | {name: name.replace("_", " ").capitalize() for name in allowed}
    if layout.kind and layout.kind.keeps_own_columns:
        names[KEPT] = "Kept, to filter by"

    def row(position: int, heading: str) -> html.Tr:
        """Return the table's row for one of the sheet's columns."""
        key, value = key_of(number, f"column-{position}"), read_as.get(position, NOTHING)
        control = controls.choice(key, f"Read {heading} as", names, value, as_list=True) if heading else names[value]
        examples = [cells[position][:40] for cells in sheet.sample if position < len(cells) and cells[position]]
        cells = [html.Th(heading, scope="row"), html.Td(control), html.Td(" · ".join(examples))]
        return html.Tr(cells, className="unused" if value == NOTHING else "")

    positions = [p for p, heading in enumerate(layout.headings) if (heading or p in read_as) and p not in layout.months]
    rows = [row(position, layout.headings[position]) for position in positions[:MOST_COLUMNS]]
    if months := [layout.headings[position] for position in layout.months]:
        rows.append(
            html.Tr(
                [
                    html.Th(f"{months[0]} to {months[-1]}", scope="row"),
                    html.Td("Returns"),
                    html.Td(counted(len(months), "month")),
                ]
            )
        )
    head = html.Thead(html.Tr([html.Th(name) for name in ("Heading in the file", "Read as", "First values")]))
    return html.Div(html.Table([head, html.Tbody(rows)], className="plain preview"), className="scrolls", tabIndex=0)
