"""Reads the fields that a form has sent."""

import flask

from fieldrel.errors import FieldError
from fieldrel.web.access.identity import current_name

LONGEST = {"owner": 100, "by": 100, "note": 2_000, "text": 300, "why": 300}


def field(name: str, *, required: bool = False) -> str:
    """Return a form field's text with its spacing tidied, or raise an error if it is too long or is missing."""
    text = " ".join(flask.request.form.get(name, "").replace("\0", "").split())
    if required and not text:
        raise FieldError(name, "This is needed.")
    if len(text) > LONGEST.get(name, 200):
        raise FieldError(name, f"This is longer than {LONGEST.get(name, 200):,} characters.")
    return text


def author() -> str:
    """Return the name of whoever sent a form: the signed-in user, or else the name that they typed."""
    return current_name() or field("by", required=True)
