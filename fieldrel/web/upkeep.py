"""Clears away what a killed worker or a closed browser left: when a worker starts, and then every hour."""

import contextlib
import time

import flask

from fieldrel import scratch
from fieldrel.errors import UserError
from fieldrel.warehouse.workspace import uploads, write_log
from fieldrel.web.state import app_state

_EVERY_SECONDS = 3600


def install(server: flask.Flask) -> None:
    """Make the server clear away old temporary folders and uploads, at its start and then every hour."""
    scratch.sweep()
    due = time.monotonic()

    @server.after_request
    def tidy(response: flask.Response) -> flask.Response:
        nonlocal due
        if response.status_code < 400 and time.monotonic() >= due:
            due = time.monotonic() + _EVERY_SECONDS
            scratch.sweep()
            with contextlib.suppress(UserError):
                uploads.discard_uploads(app_state().warehouse)
                write_log.move_waiting(app_state().warehouse)
        return response
