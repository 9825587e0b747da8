"""The command line in the tests' own process, which saves the second that a new one takes to start."""

import contextlib
import io
import os
import subprocess
import sys
from unittest import mock

import sqlalchemy as sa

from fieldrel.cli import main


def run_command(arguments, folder, *, typed="", env=None):
    """Return the exit status and both outputs, as `subprocess.run` does. It runs in the folder."""
    out, errors = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    command, status = ["fieldrel", *map(str, arguments)], 0
    with (
        contextlib.chdir(folder),
        _closing_engines(),
        mock.patch.dict(os.environ, env or {}),
        mock.patch.multiple(sys, argv=command, stdin=io.StringIO(typed), stdout=out, stderr=errors),
        mock.patch.object(sys, "unraisablehook", sys.unraisablehook),
    ):
        try:
            main()
        except SystemExit as ending:
            status = ending.code or 0
    return subprocess.CompletedProcess(command, status, out.buffer.getvalue().decode(), errors.getvalue())


@contextlib.contextmanager
def _closing_engines():
    """A command leaves its connections for the end of the process to close."""
    engines = set()

    def note(connection):
        engines.add(connection.engine)

    sa.event.listen(sa.Engine, "engine_connect", note)
    try:
        yield
    finally:
        sa.event.remove(sa.Engine, "engine_connect", note)
        for engine in engines:
            engine.dispose()
