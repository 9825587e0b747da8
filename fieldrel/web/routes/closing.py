"""Closing a month, and taking the latest close back."""

import secrets

import flask

from fieldrel.dates import month_key, parse_month
from fieldrel.errors import FieldError
from fieldrel.report.closing import close_month
from fieldrel.warehouse.records.delivery import Progress
from fieldrel.warehouse.workspace import closes
from fieldrel.web.access.identity import current_name
from fieldrel.web.links import link
from fieldrel.web.routes.fields import back_to
from fieldrel.web.routes.progress import with_progress
from fieldrel.web.state import app_state

routes = flask.Blueprint("closing", __name__, url_prefix="/closes")


def _month(text: str) -> int:
    """Return the month that an address names."""
    try:
        return parse_month(text)
    except ValueError as error:
        raise FieldError("month", f"{error}.") from None


@routes.post("/<month>")
def close(month: str) -> flask.Response:
    """Close a month, and lead to its report."""
    chosen, warehouse, by = _month(month), app_state().warehouse, current_name()
    as_of = month_key(chosen) if flask.request.args.get("as_of") else None

    def work(progress: Progress) -> str:
        close_month(warehouse, chosen, by, progress)
        return link("/report", {"as_of": as_of, "done": secrets.token_hex(3)})

    return with_progress("close", work)


@routes.post("/<month>/reopen")
def reopen(month: str) -> flask.Response:
    """Take the latest close back, if it is of this month."""
    closes.reopen(app_state().warehouse, _month(month))
    return back_to("/report")
