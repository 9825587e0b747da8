"""The writes of a problem's page, and the opening of a problem by hand."""

import flask

from fieldrel.analyses.overview import problem_work
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.register.by_hand import Months
from fieldrel.errors import FieldError
from fieldrel.web.access.identity import current_name
from fieldrel.web.routes.fields import author, back_to, field
from fieldrel.web.state import app_state

routes = flask.Blueprint("problems", __name__, url_prefix="/alerts")
_FIELDS = ("title", "status", "owner", "root_cause", "fixed_from", "note")
_OF_A_FORM = ("seen", "after", "action", "reopen", "piece")  # in the address of a form, and not of its page
_UNSIGNED = "(this machine)"  # the author of a single click, where nobody is signed in


def _selection() -> Selection:
    """Return the selection of the view that a form came from."""
    return Selection.from_query(flask.request.args.to_dict(flat=False))


def _problem() -> str:
    """Return the number or the key of the problem that a form is about."""
    return flask.request.args.get("problem", "")


def _to_problem(number: int, anchor: str = "", **changes: str) -> flask.Response:
    """Answer a form with the address of a problem's page."""
    return back_to("/problem", anchor, problem=str(number), **dict.fromkeys(_OF_A_FORM), **changes)


@routes.post("/problems")
def set_fields() -> flask.Response:
    """Store those of a problem's fields that the user has changed, and a note."""
    typed = {name: flask.request.form[name] for name in _FIELDS if name in flask.request.form}
    seen = flask.request.args.get("seen", type=int)
    number = problem_work.set_fields(app_state().warehouse, _problem(), typed, author(), within=_selection(), seen=seen)
    return _to_problem(number, "#follow-up")


@routes.post("/actions")
def add_action() -> flask.Response:
    """Give a problem the action that a form has sent."""
    text, owner, due = (field(name, required=True) for name in ("text", "owner", "due"))
    return _to_problem(
        problem_work.add_action(app_state().warehouse, _problem(), text, owner, due, author()).problem_id, "#actions"
    )


@routes.post("/actions/done")
def finish_action() -> flask.Response:
    """Mark an action as done, or as still to do."""
    by, given = current_name() or _UNSIGNED, flask.request.args
    action_id, is_done = given.get("action", 0, type=int), not given.get("reopen")
    action = problem_work.finish_action(app_state().warehouse, action_id, by, is_done=is_done)
    return _to_problem(action.problem_id, "#actions")


@routes.post("/merges")
def merge() -> flask.Response:
    """Merge a problem into the one that a form has chosen, and lead to that."""
    return _to_problem(problem_work.merge(app_state().warehouse, _problem(), field("into", required=True), author()))


@routes.post("/merges/undo")
def unmerge() -> flask.Response:
    """Make a merged problem one of its own again, and lead to it."""
    number = flask.request.args.get("piece", 0, type=int)
    return _to_problem(problem_work.unmerge(app_state().warehouse, number, current_name() or _UNSIGNED))


@routes.post("/splits")
def split() -> flask.Response:
    """Split off the units with a value, or of some months, and lead to the new problem."""
    column, months = flask.request.form.get("column", ""), Months.typed(field("first_month"), field("last_month"))
    if field("value") and not column:
        raise FieldError("column", "Choose the column that has this value.")
    selection = Selection().with_values(column, field("value", required=True)) if column else Selection()
    return _to_problem(problem_work.split(app_state().warehouse, _problem(), selection, months, author()))


@routes.post("/openings")
def open_by_hand() -> flask.Response:
    """Open a problem of the units that the view's filters and the form's months choose, and lead to it."""
    part, months = flask.request.form.get("part", ""), Months.typed(field("first_month"), field("last_month"))
    if not part:
        raise FieldError("part", "Choose the part.")
    selection, typed = Selection((part,), _selection().where), {name: field(name) for name in ("title", "owner")}
    number = problem_work.open_by_hand(app_state().warehouse, selection, months, typed, author())
    return _to_problem(number, part=part, as_of="")
