"""A process beside the server, which keeps every part's forecast stored. It ends when the server does."""

import contextlib
import os
import subprocess
import sys
import threading
import time

_LOOK_EVERY_SECONDS = 5  # how often the warehouse is checked for a change


def start(url: str) -> subprocess.Popen[bytes]:
    """Start the background process that stores forecasts. It runs for as long as its standard input is open.

    The warehouse's URL may hold a password, so it is passed in the environment and not as an argument.
    """
    command = [sys.executable, "-P", "-c", f"from {__name__} import run; run()"]
    environment = {"FIELDREL_DB": url, "OPENBLAS_NUM_THREADS": "1"}
    # Its own group spares it Ctrl+C. A session of its own would also undo its low priority, on Linux.
    return subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | environment, process_group=0)


def _end_with_the_server() -> None:
    """Wait until the server closes this process's standard input, and then exit at once."""
    sys.stdin.buffer.read()
    os._exit(0)


def run() -> None:
    """Watch the warehouse at low priority, and store every part's results and forecast after each change."""
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(19)
    time.sleep(_LOOK_EVERY_SECONDS)  # the server starts first
    from fieldrel.analyses.overview.storing import store_results
    from fieldrel.errors import UserError
    from fieldrel.warehouse.database.warehouse import Warehouse

    url = os.environ["FIELDREL_DB"]
    watched, stored_version = Warehouse(url), None
    while True:
        with contextlib.suppress(UserError):
            # Closed between looks, since SQLite moves its log into the main file when the last connection closes.
            with contextlib.closing(watched), watched.snapshot() as snapshot:
                version = snapshot.version
            if version != stored_version:
                with contextlib.closing(Warehouse(url)) as warehouse:  # anew, so that nothing stays cached after
                    with warehouse.writing():  # waits out an import, which needs the processor and outdates the work
                        pass
                    stored_version = version if store_results(warehouse, with_forecasts=True) else None
        time.sleep(_LOOK_EVERY_SECONDS)
