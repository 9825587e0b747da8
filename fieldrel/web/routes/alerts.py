"""The writes of dated notes, and of the status of a single alert."""

import datetime as dt

import flask

from fieldrel.analyses.alerts.follow_up import STATUSES
from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import utc_now
from fieldrel.errors import FieldError, NotFoundError
from fieldrel.warehouse.workspace import notes
from fieldrel.web.routes.fields import author, back_to, field
from fieldrel.web.state import app_state

routes = flask.Blueprint("alerts", __name__, url_prefix="/alerts")


@routes.post("/follow-ups")
def follow_up() -> flask.Response:
    """Store the status, owner and note that a user has given an alert, or all of a part's open alerts."""
    if (status := field("status")) not in STATUSES:
        raise FieldError("status", "Choose a status.")
    query = flask.request.args.to_dict(flat=False)
    said = status, field("owner") or None, field("note") or None, author(), utc_now()
    with app_state().warehouse.snapshot() as snapshot:
        tracked = overview(snapshot, Selection.from_query(query)).alerts.get(flask.request.args.get("of", ""), [])
    whole_part = field("scope") == "part"
    chosen = [each for each in tracked if each.key in query.get("alert", []) or (whole_part and each.needs_attention)]
    if not chosen:
        raise NotFoundError("That alert is no longer raised.")
    notes.add_follow_ups(
        app_state().warehouse, [notes.FollowUp(each.part, each.alert.kind, each.month, *said) for each in chosen]
    )
    return back_to("/alerts")


@routes.post("/notes")
def add_note() -> flask.Response:
    """Store the dated note that a form has sent."""
    try:
        date = dt.date.fromisoformat(field("date"))
    except ValueError:
        raise FieldError("date", "Write the date as YYYY-MM-DD.") from None
    part = flask.request.form.get("part") or None
    with app_state().warehouse.snapshot() as snapshot:
        if part and part not in snapshot.parts:
            raise FieldError("part", "There is no such part.")
    notes.add_note(app_state().warehouse, part, date, field("text", required=True), author())
    return back_to("/alerts", "#notes")


@routes.post("/notes/<int(max=2147483647):note_id>/remove")
def remove_note(note_id: int) -> flask.Response:
    """Delete a dated note, and lead back to the list of notes."""
    notes.remove_note(app_state().warehouse, note_id)
    return back_to("/alerts", "#notes")
