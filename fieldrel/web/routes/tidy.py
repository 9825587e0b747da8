"""The writes that merge spellings, correct records and accept suggested reasons."""

import datetime as dt
from urllib.parse import parse_qs

import flask

from fieldrel.analyses.overview.storing import store_results
from fieldrel.analyses.population.units.suggested_reasons import suggested_reasons
from fieldrel.errors import FieldError, NotFoundError, UserError
from fieldrel.intake.forms import tidying
from fieldrel.warehouse.records.loading import ImportResult
from fieldrel.web.access.identity import current_name
from fieldrel.web.links import link
from fieldrel.web.routes.fields import author, field
from fieldrel.web.state import app_state

routes = flask.Blueprint("tidy", __name__, url_prefix="/tidy")
_WITH_A_HISTORY = ("/trends", "/ship-month", "/data")


def _given(name: str) -> str:
    """Return a value from the request's query string, or else from its form."""
    return flask.request.args.get(name) or flask.request.form.get(name, "")


def _record(named: str) -> tidying.RecordKey:
    """Parse a form's name of a record: its action, its date and, if it has one, its claim's number."""
    try:
        action, date, *number = named.split(" ", 2)
        return tidying.RecordKey(_given("part"), _given("serial"), action, dt.date.fromisoformat(date), *number)
    except ValueError:
        raise NotFoundError("There is no such record.") from None


def _back(loaded: ImportResult) -> flask.Response:
    """Store the first pages anew, and answer with the address of the view that the form was on."""
    store_results(app_state().warehouse)
    path, query = _given("from"), {**parse_qs(_given("query")), "done": str(loaded.import_id or 0)}
    return flask.jsonify(go=link(path, query) + "#unit" if path in _WITH_A_HISTORY else link("/tidy", query))


@routes.post("/merges")
def merge() -> flask.Response:
    """Merge one value of a column into another, as the form says."""
    new = flask.request.args.get("new") or field("renamed") or _given("new")
    return _back(tidying.merge(app_state().warehouse, _given("dimension"), _given("old"), new, current_name()))


@routes.post("/merges/take-back")
def separate() -> flask.Response:
    """Take back the merge of one value into another."""
    return _back(tidying.separate(app_state().warehouse, _given("dimension"), _given("old"), current_name()))


@routes.post("/edits")
def correct() -> flask.Response:
    """Store an edit that corrects one field of a record, or leaves the record out."""
    named, _, column = _given("change").rpartition("|")
    if not (named and column):
        raise FieldError("change", "Choose what to change.")
    return _back(tidying.correct(app_state().warehouse, _record(named), column, field("value"), field("why"), author()))


@routes.post("/edits/take-back")
def take_back() -> flask.Response:
    """Remove an edit, so that the record counts as it was given."""
    return _back(tidying.take_back(app_state().warehouse, _record(_given("record")), _given("field"), current_name()))


@routes.post("/reasons")
def accept_reason() -> flask.Response:
    """Accept the reason that is suggested for one failure, if it is still the one that the editor saw."""
    record = _record(_given("record"))
    with app_state().warehouse.snapshot() as snapshot:
        table = suggested_reasons(snapshot).table
    for name, value in (vars(record) | {"reason": _given("reason")}).items():
        table = table[table[name].isna() if value is None else table[name] == value]
    return _back(tidying.accept_reasons(app_state().warehouse, table, current_name()))


@routes.post("/reasons/all")
def accept_reasons() -> flask.Response:
    """Accept all the suggested reasons from a confidence up, unless they may differ from those that the editor saw."""
    try:
        lowest = float(_given("confidence"))
    except ValueError:
        raise FieldError("confidence", "Choose a confidence.") from None
    with app_state().warehouse.snapshot() as snapshot:
        if _given("version") not in ("", snapshot.version):
            raise UserError("The data has changed since this page was drawn. Reload it to see today's suggestions.")
        table = suggested_reasons(snapshot).table
    return _back(tidying.accept_reasons(app_state().warehouse, table[table["confidence"] >= lowest], current_name()))


@routes.post("/reasons/take-back")
def take_back_reasons() -> flask.Response:
    """Take back every suggested reason that has been accepted."""
    return _back(tidying.take_back_suggestions(app_state().warehouse, current_name()))
