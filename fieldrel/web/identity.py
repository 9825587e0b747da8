"""Who is asking."""

import flask


def current_name() -> str | None:
    """None where nobody signs in."""
    return flask.g.get("name")
