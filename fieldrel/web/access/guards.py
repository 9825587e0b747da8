"""The checks that every request must pass, whatever its route, and the logging of requests that write."""

from typing import Any

import flask

from fieldrel.errors import UserError
from fieldrel.warehouse.workspace import accounts, write_log
from fieldrel.web.access.identity import Visitor, identify, is_direct_loopback, visitor
from fieldrel.web.links import link
from fieldrel.web.state import app_state

WRITE_HEADER = "X-Requested-With"
SIGN_IN, SIGN_OUT = "/login", "/logout"
NO_ACCOUNTS = (
    "This fieldrel has no accounts yet, so it serves only its own machine. To let others in, run "
    "`fieldrel user add NAME --role editor` on that machine."
)


def is_write() -> bool:
    """Tell whether the current request changes data. Dash's callbacks are sent by POST, but none writes."""
    return flask.request.method not in ("GET", "HEAD", "OPTIONS") and flask.request.path != "/_dash-update-component"


def admit() -> Any:
    """Check who sent the current request and what they may do. Return a refusal or redirect, or None to go on."""
    request, own = flask.request, app_state()
    if request.path == "/healthz":
        return None
    try:
        with own.warehouse.snapshot() as snapshot:
            is_open = not (accounts.has_accounts(snapshot) or own.settings.sso_header)
            found = Visitor(None, can_edit=True) if is_open else identify(snapshot, own.settings)
    except UserError as error:
        # Nobody can be identified, so this request gets no warehouse. The empty pages may still say why.
        flask.g.outage = error
        return None
    if is_open and not is_direct_loopback():
        return _refusal(403, NO_ACCOUNTS)
    if request.path == SIGN_IN:
        return flask.redirect(link("/")) if is_open else None
    if found is None:
        return _ask_to_sign_in()
    flask.g.visitor = found
    # A page of another site cannot set this header without asking first, and nothing here answers that.
    if is_write() and request.headers.get(WRITE_HEADER) != "fieldrel":
        return _refusal(403, "This request did not come from a fieldrel page.")
    if is_write() and not found.can_edit and request.path != SIGN_OUT:
        return _refusal(403, "Only an editor can change this.")
    return None


def _wants_a_page() -> bool:
    """Tell whether the current request is for a page, and not for the API, a callback or an asset."""
    request = flask.request
    return request.method == "GET" and not request.path.startswith(("/api/", "/_", "/assets/"))


def _ask_to_sign_in() -> Any:
    """Return a redirect to the sign-in form for a browser, or a 401 response for a script."""
    if _wants_a_page() or (flask.request.method == "GET" and "text/html" in flask.request.headers.get("Accept", "")):
        return flask.redirect(link(SIGN_IN, {"next": flask.request.full_path.removesuffix("?")}))
    response = flask.make_response(_refusal(401, "Sign in, or send a token as `Authorization: Bearer TOKEN`."))
    # Many scripts send a password only when asked for Basic. A browser would open a dialog of its own.
    is_from_a_page = any(name in flask.request.headers for name in ("Sec-Fetch-Dest", "Referer", WRITE_HEADER))
    if flask.request.path.startswith("/api/") and not is_from_a_page:
        response.headers.add("WWW-Authenticate", 'Basic realm="fieldrel"')
    response.headers.add("WWW-Authenticate", 'Bearer realm="fieldrel"')
    return response


def _refusal(status: int, message: str) -> Any:
    """Return an error response with this status and message, as a page or as JSON."""
    return (
        flask.render_template("message.html", message=message) if _wants_a_page() else flask.jsonify(error=message)
    ), status


def log_write(response: flask.Response) -> flask.Response:
    """Add a successful request that changed data to the log of writes, and return its response."""
    request = flask.request
    if is_write() and response.status_code < 400 and request.path not in (SIGN_IN, SIGN_OUT):
        said = [
            f"{key}={value}"
            for key, value in (
                *request.args.items(multi=True),
                *(request.form.items() if request.endpoint != "data.upload" else ()),
            )
            if value
        ]
        entry = write_log.LogEntry(visitor().name or "(this machine)", request.path, ", ".join(said))
        write_log.record(app_state().warehouse, entry)
    return response
