"""What every request must pass."""

import flask

WRITE_HEADER = "X-Requested-With"


def refuse_cross_site_writes() -> tuple[flask.Response, int] | None:
    """A page of another site cannot set this header without asking first, and nothing here answers that."""
    request = flask.request
    # Dash's callbacks are sent by POST, but none of them writes.
    if request.method in ("GET", "HEAD", "OPTIONS") or request.path == "/_dash-update-component":
        return None
    if request.headers.get(WRITE_HEADER) == "fieldrel":
        return None
    return flask.jsonify(error="This request did not come from a fieldrel page."), 403
