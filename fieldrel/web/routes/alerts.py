"""The writes of the Alerts and Problem pages."""

import datetime as dt
import secrets

import flask

from fieldrel.analyses.alerts.follow_up import STATUSES
from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.overview.problem_list import problem_named
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import utc_now
from fieldrel.errors import FieldError, NotFoundError
from fieldrel.warehouse.workspace import notes
from fieldrel.web.links import link
from fieldrel.web.routes.fields import author, field
from fieldrel.web.state import app_state

routes = flask.Blueprint("alerts", __name__, url_prefix="/alerts")


def _back(anchor: str, path: str = "/alerts") -> flask.Response:
    """Answer a form with the address of the view that it came from.

    A random token makes the address new, so that the page is drawn again.
    """
    return flask.jsonify(
        go=link(path, {**flask.request.args.to_dict(flat=False), "done": secrets.token_hex(3)}) + anchor
    )


def _said() -> tuple[str, str | None, str | None, str]:
    """Return the status, owner, note and author that a follow-up form has sent."""
    if (status := field("status")) not in STATUSES:
        raise FieldError("status", "Choose a status.")
    return status, field("owner") or None, field("note") or None, author()


@routes.post("/problems")
def follow_up_a_problem() -> flask.Response:
    """Store the status, owner and note that a user has given a problem."""
    given, said = flask.request.args, _said()
    with app_state().warehouse.snapshot() as snapshot:
        selection = Selection.from_query(given.to_dict(flat=False))
        chosen = problem_named(snapshot, selection, given.get("part", ""), given.get("problem", ""))
    notes.add_follow_ups(app_state().warehouse, [chosen.entry(*said)])
    return _back("#follow-up", "/problem")


@routes.post("/follow-ups")
def follow_up() -> flask.Response:
    """Store the status, owner and note that a user has given an alert, or all of a part's open alerts."""
    query, said = flask.request.args.to_dict(flat=False), (*_said(), utc_now())
    with app_state().warehouse.snapshot() as snapshot:
        tracked = overview(snapshot, Selection.from_query(query)).alerts.get(flask.request.args.get("of", ""), [])
    whole_part = field("scope") == "part"
    chosen = [each for each in tracked if each.key in query.get("alert", []) or (whole_part and each.needs_attention)]
    if not chosen:
        raise NotFoundError("That alert is no longer raised.")
    notes.add_follow_ups(
        app_state().warehouse, [notes.FollowUp(each.part, each.alert.kind, each.month, *said) for each in chosen]
    )
    return _back("#follow-up")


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
    return _back("#notes")


@routes.post("/notes/<int(max=2147483647):note_id>/remove")
def remove_note(note_id: int) -> flask.Response:
    """Delete a dated note, and lead back to the list of notes."""
    notes.remove_note(app_state().warehouse, note_id)
    return _back("#notes")
