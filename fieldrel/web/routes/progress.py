"""Answers a form whose work takes long, in lines of JSON: its progress, and then `go` or `error`."""

import json
import queue
import threading
from collections.abc import Callable, Iterator
from typing import Any

import flask

from fieldrel.errors import UserError
from fieldrel.warehouse.records.delivery import Progress
from fieldrel.web.state import public_message

_HEARTBEAT_SECONDS = 10  # so that a proxy does not take a long import for a dead one


def with_progress(name: str, work: Callable[[Progress], str]) -> flask.Response:
    """Do work that reports its progress and returns the address to go to. `name` says what it is, such as "import"."""
    app = flask.current_app.app_context()
    lines: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()

    def run() -> None:
        with app:
            try:
                lines.put({"go": work(lambda stage, done: lines.put({"stage": stage, "done": done}))})
            except UserError as error:
                lines.put({"error": public_message(error)})
            except Exception:
                flask.current_app.logger.exception("The %s failed", name)
                lines.put({"error": f"The {name} failed. The server's log has the cause."})

    def stream() -> Iterator[str]:
        line: dict[str, Any] = {}
        while not line.keys() & {"go", "error"}:
            try:
                line = lines.get(timeout=_HEARTBEAT_SECONDS)
            except queue.Empty:
                line = {}
            yield json.dumps(line) + "\n"

    # In a thread of its own, so that the work ends properly even if the browser is closed.
    threading.Thread(target=run, name=name).start()
    return flask.Response(stream(), mimetype="application/x-ndjson", headers={"X-Accel-Buffering": "no"})
