"""The Data page's writes and downloads. A write answers with the address to go to next."""

import hashlib
import io
import re
import tempfile
from typing import Any
from urllib.parse import parse_qs

import flask
from werkzeug.exceptions import RequestEntityTooLarge

from fieldrel.analyses.overview.catalogue import assumptions_of_parts
from fieldrel.analyses.overview.storing import store_results
from fieldrel.analyses.population.assumptions import QUESTIONS
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.totals import totals_only
from fieldrel.dates import parse_month
from fieldrel.errors import FieldError, NotFoundError, UserError
from fieldrel.intake.forms.part_settings import NO_GAP, change_rows, change_settings, row_with_setting
from fieldrel.intake.forms.typed import parse_typed
from fieldrel.intake.importing import import_files
from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.templates import template_headings, template_workbook
from fieldrel.intake.limits import MEGABYTE
from fieldrel.intake.synonyms import NO
from fieldrel.records import ALL_PARTS, GOALS
from fieldrel.shipment_plan import plan_text, read_plan
from fieldrel.tables.import_changes import changes_table
from fieldrel.tables.imports import imports_table, rejects_table
from fieldrel.warehouse.records.delivery import Progress
from fieldrel.warehouse.records.history import undoing
from fieldrel.warehouse.workspace import write_log
from fieldrel.warehouse.workspace.uploads import discard_uploads, save_upload
from fieldrel.web.access.identity import current_name
from fieldrel.web.links import link
from fieldrel.web.routes.api import download
from fieldrel.web.routes.progress import with_progress
from fieldrel.web.routes.uploaded import upload_request
from fieldrel.web.state import app_state

routes = flask.Blueprint("data", __name__, url_prefix="/data")


def lead_to_the_first_import() -> Any:
    """Redirect the home page to the Data page while the warehouse is empty."""
    if flask.request.path != "/":
        return None
    try:
        with app_state().warehouse.snapshot() as snapshot:
            has_parts = snapshot.parts or snapshot.life_parts or totals_only(snapshot)
            return None if has_parts else flask.redirect(link("/data"))
    except UserError:  # the page says what is wrong
        return None


@routes.post("/uploads")
def upload() -> Any:
    """Store an uploaded file for its preview, and answer with its token.

    The request's body is the file itself, so that it never has to be held in memory.
    """
    request, limit = flask.request, app_state().settings.max_upload_mb
    name = "".join(filter(str.isprintable, request.args.get("name", "")))[-200:] or "upload"
    request.max_content_length = limit * MEGABYTE + 1
    with tempfile.TemporaryFile() as file:
        try:
            while block := request.stream.read(1 << 20):
                file.write(block)
            if file.tell() > limit * MEGABYTE:
                raise RequestEntityTooLarge
        except RequestEntityTooLarge:
            message = f"{name} is over the upload limit of {limit:,} MB. Zip it, or load it with `fieldrel import`."
            return flask.jsonify(error=message), 413
        file.seek(0)
        if "pasted" in request.args:
            # A table with no part column is named after its file, and replaces an earlier one of that name.
            name = f"Pasted table {hashlib.file_digest(file, 'sha256').hexdigest()[:6].upper()}.tsv"
            file.seek(0)
        return flask.jsonify(upload=save_upload(app_state().warehouse, name, file))


@routes.post("/imports")
def run_import() -> flask.Response:
    """Import the uploaded files, and answer in lines of JSON: progress, and then `go` or `error`."""
    query, own, by = flask.request.args.to_dict(flat=False), app_state(), current_name()

    def work(progress: Progress) -> str:
        with upload_request(own, query, progress) as request:
            loaded = import_files(own.warehouse, request, by=by).loaded
        progress("Looking for alerts", 1)
        store_results(own.warehouse)
        discard_uploads(own.warehouse, query["upload"])
        write_log.move_waiting(own.warehouse)
        return link("/data", {"done": str(loaded.import_id or 0)})

    return with_progress("import", work)


@routes.post("/imports/<int:import_id>/undo")
def undo(import_id: int) -> flask.Response:
    """Undo an import, and lead back to the Data page."""
    undoing.undo(app_state().warehouse, import_id)
    store_results(app_state().warehouse)
    return flask.jsonify(go=link("/data", {"done": str(import_id)}))


@routes.post("/parts")
def change_part() -> flask.Response:
    """Change one part's settings or, with no part named, set the goal of every part that has none."""
    form, part = flask.request.form, flask.request.args.get("part")
    with app_state().warehouse.snapshot() as snapshot:
        known = {ALL_PARTS, *snapshot.parts, *snapshot.settings, *totals_only(snapshot)}
        shown = (*snapshot.listed_parts, *totals_only(snapshot))
        without_goal = [name for name in shown if not snapshot.settings[name].goal_mtbpr_hours]
    if part is not None and part not in known:
        raise NotFoundError(f"There is no part '{part}'.")
    typed = form.to_dict() if part else {name: form.get(name, "") for name in GOALS}
    if not part and not "".join(typed.values()).strip():
        raise FieldError("goal_mtbpr_hours", "Give the goal in hours, such as 400000, or in percent a year.")
    names = [part] if part else without_goal
    loaded = change_settings(app_state().warehouse, names, typed, by=current_name())
    store_results(app_state().warehouse)
    return flask.jsonify(
        go=link("/data", {"done": str(loaded.import_id or 0), "changed": None if part == ALL_PARTS else part})
    )


@routes.post("/plan")
def change_plan() -> flask.Response:
    """Store the planned shipments that the order list's form has sent.

    Each field is named by a month and a part. The months that the form does not have stay as they are.
    """
    with app_state().warehouse.snapshot() as snapshot:
        plans = {name: read_plan(part.settings.shipment_plan) for name, part in snapshot.parts.items()}
        imported = {name: part.plan for name, part in snapshot.parts.items()}
    changed: dict[str, dict[int, int]] = {}
    for field, text in flask.request.form.items():
        key, _, part = field.partition(" ")
        if part not in plans or not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", key):
            raise NotFoundError(f"The plan has no place for '{field}'.")
        month, units = parse_month(key), _planned_units(field, text)
        if units != plans[part].get(month, imported[part].get(month)):
            plan = changed.setdefault(part, dict(plans[part]))
            plan.pop(month, None)
            # Only a zero can stand in the way of a file's quantity.
            plan |= {month: units or 0} if units is not None or month in imported[part] else {}
    if changed:
        rows = {part: {"shipment_plan": plan_text(plan)} for part, plan in changed.items()}
        done = change_rows(app_state().warehouse, rows, by=current_name()).import_id
        store_results(app_state().warehouse)
    query = parse_qs(flask.request.args.get("back", ""))
    return flask.jsonify(go=link("/order-list", query | {"done": [str(done)] if changed else query.get("done", [])}))


def _planned_units(field: str, text: str) -> int | None:
    """Parse one field of the shipment plan as a number of units, or None if it is blank."""
    try:
        units = parse_typed("shipped", text).as_py()
    except FieldError as error:
        raise FieldError(field, str(error)) from None
    if units and units >= 10**9:
        raise FieldError(field, "That is a billion units or more.")
    return units


@routes.post("/answers")
def answer() -> flask.Response:
    """Store the answer to one question about the records, for one part or for all parts."""
    (part, setting), form = _question(), flask.request.form
    typed, length = form.get(setting, "").strip(), form.get("warranty_months", "").strip()
    scope = flask.request.values.get("scope", "part")
    if "no_gap" in flask.request.args or (setting != "failures_seen" and typed.casefold() in NO):
        typed = NO_GAP.get(setting, "")
    if scope not in ("part", "open", "all", "all_alike"):
        raise FieldError("scope", "Choose this part or all parts.")
    if not typed:
        raise FieldError(setting, "Give an answer. Without one, the records are left to tell.")
    if scope == "open":
        return _answered(part, setting, _for_open_parts(setting, typed, length))
    with app_state().warehouse.snapshot() as snapshot:
        own = snapshot.settings.own(part)
    # The part's own earlier answer would otherwise stand in the way of one for all parts.
    rows = {ALL_PARTS: {}, part: {setting: ""} if setting in own else {}}
    rows[part if scope == "part" else ALL_PARTS] |= {setting: typed}
    if typed == "in_warranty":
        if not length and scope != "all":
            raise FieldError("warranty_months", "Give the warranty's length, such as 12.")
        if scope == "all_alike":
            rows[ALL_PARTS]["warranty_months"] = length
        if length and (scope != "all_alike" or "warranty_months" in own):
            rows[part]["warranty_months"] = length
    return _answered(part, setting, rows)


def _for_open_parts(setting: str, typed: str, length: str) -> dict[str, dict[str, str]]:
    """Return the settings that give one answer to each part that awaits it. A part keeps its own warranty length."""
    rows = {}
    with app_state().warehouse.snapshot() as snapshot:
        for part in assumptions_of_parts(snapshot, Selection()):
            if any(doubt.setting == setting for doubt in part.doubts):
                lacks_length = typed == "in_warranty" and snapshot.settings[part.name].warranty_months is None
                if lacks_length and not length:
                    raise FieldError("warranty_months", "Give the warranty's length, such as 12.")
                rows[part.name] = {setting: typed} | ({"warranty_months": length} if lacks_length else {})
    if not rows:
        raise NotFoundError("That question has been answered already.")
    return rows


@routes.post("/answers/take-back")
def take_back() -> flask.Response:
    """Clear the stored answer to one question about a part's records."""
    part, setting = _question()
    with app_state().warehouse.snapshot() as snapshot:
        row = row_with_setting(snapshot, part, setting)
    if row is None:
        raise NotFoundError("That answer has been taken back already.")
    return _answered(part, setting, {row: {setting: ""}})


def _question() -> tuple[str, str]:
    """Return the part and the setting that the request's question is about, if both exist."""
    part, setting = (flask.request.args.get(key, "") for key in ("part", "question"))
    with app_state().warehouse.snapshot() as snapshot:
        if part not in snapshot.parts:
            raise NotFoundError(f"There is no part '{part}'.")
    if setting not in QUESTIONS:
        raise NotFoundError(f"There is no question '{setting}'.")
    return part, setting


def _answered(part: str, setting: str, rows: dict[str, dict[str, str]]) -> flask.Response:
    """Store the settings that an answer changes, and lead back to its question on the Data page."""
    loaded = change_rows(app_state().warehouse, rows, by=current_name())
    store_results(app_state().warehouse)
    query = {"done": str(loaded.import_id or 0), "changed": part, "ask": part, "question": setting}
    return flask.jsonify(go=link("/data", query))


@routes.get("/imports.<ending>")
def import_history(ending: str) -> flask.Response:
    """Send the list of all imports as a download."""
    with app_state().warehouse.snapshot() as snapshot:
        return download(imports_table(snapshot), "imports", ending)


@routes.get("/imports/<int:import_id>/rejects.<ending>")
def rejects(import_id: int, ending: str) -> flask.Response:
    """Send the rows that an import set aside as a download."""
    with app_state().warehouse.snapshot() as snapshot:
        return download(rejects_table(snapshot, import_id), "set aside", ending, str(import_id))


@routes.get("/imports/<int:import_id>/changes.<ending>")
def changes(import_id: int, ending: str) -> flask.Response:
    """Send the records that an import changed as a download."""
    with app_state().warehouse.snapshot() as snapshot:
        table = changes_table(snapshot, import_id, flask.request.args.getlist("change"))
    return download(table, "changes", ending, str(import_id))


@routes.get("/templates/<name>.<any(csv, xlsx):ending>")
def template(name: str, ending: str) -> flask.Response:
    """Send an empty CSV or Excel template for one kind of file."""
    if name not in KINDS:
        raise NotFoundError(f"There is no kind '{name}'.")
    kind = KINDS[name]
    content = template_workbook(kind) if ending == "xlsx" else (",".join(template_headings(kind)) + "\n").encode()
    return flask.send_file(io.BytesIO(content), as_attachment=True, download_name=f"{name}.{ending}")
