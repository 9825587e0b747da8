"""Reads the fields that a form has sent, and leads back to its page."""

import secrets

import flask

from fieldrel.errors import FieldError
from fieldrel.web.access.identity import current_name
from fieldrel.web.links import link

LONGEST = {"owner": 100, "by": 100, "note": 2_000, "text": 300, "why": 300}


def field(name: str, *, required: bool = False) -> str:
    """Return a form field's text with its spacing tidied, or raise an error if it is too long or is missing."""
    text = " ".join(flask.request.form.get(name, "").replace("\0", "").split())
    if required and not text:
        raise FieldError(name, "This is needed.")
    if len(text) > LONGEST.get(name, 200):
        raise FieldError(name, f"This is longer than {LONGEST.get(name, 200):,} characters.")
    return text


def back_to(path: str, anchor: str = "", **changes: str | None) -> flask.Response:
    """Answer a form with the address of a page, with the query that the form came with and these changes to it.

    A random token makes the address new, so that the page is drawn again.
    """
    query = {**flask.request.args.to_dict(flat=False), **changes, "done": secrets.token_hex(3)}
    return flask.jsonify(go=link(path, query) + anchor)


def author() -> str:
    """Return the name of whoever sent a form: the signed-in user, or else the name that they typed."""
    return current_name() or field("by", required=True)
