"""The commands `fieldrel serve` and `fieldrel demo`."""

import contextlib
import importlib
import os
import socket
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from fieldrel.cli import console, forecaster
from fieldrel.cli.console import Db
from fieldrel.errors import UserError

LOOPBACK = "127.0.0.1"
THREADS = 4  # how many requests each web process serves at once
Port = Annotated[int, Option(min=1, max=65535)]


def serve(
    host: Annotated[str | None, Option(help="The address to listen on. Default: 127.0.0.1.")] = None,
    port: Annotated[int | None, Option(min=1, max=65535, help="Default: 8050.")] = None,
    workers: Annotated[int | None, Option(min=1, help="Web processes. Default: 2.")] = None,
    db: Db = None,
) -> None:
    """Bring the warehouse to today's format, and serve the dashboard."""
    from fieldrel.settings import load_settings
    from fieldrel.web.app import create_app

    settings = load_settings(db)
    host, port = host or settings.host, port or settings.port
    _check_port(host, port)
    with contextlib.closing(console.open_warehouse(db, create=True)) as warehouse:
        warehouse.prepare()
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    print(f"Serving on http://{address}{settings.path_prefix}/ (Ctrl+C stops it)", flush=True)
    run = _run_gunicorn if _has_gunicorn() else _run_waitress
    _forecaster = forecaster.start(settings.warehouse_url)  # the process ends when this reference goes
    run(lambda: create_app(settings).server, address, workers or settings.workers)


def demo(
    units: Annotated[int, Option(min=100, help="About this many units.")] = 150_000,
    no_serve: Annotated[bool, Option("--no-serve", help="Only load it.")] = False,
    port: Port = 8050,
    db: Annotated[str | None, Option("--db", help="An empty warehouse, in place of the demo's own.")] = None,
) -> None:
    """Load a simulated company into a warehouse of its own, and serve it."""
    from fieldrel.demo.loading import load_demo
    from fieldrel.settings import load_settings

    os.environ.setdefault("FIELDREL_CURRENCY", "USD")
    if not no_serve:
        _check_port(LOOPBACK, port)
    settings = load_settings()
    url = db or settings.demo_url
    with console.progress_bar() as progress:
        load_demo(url, units, settings, progress, is_own=db is None)
    shown = "the warehouse that --db names" if db else url
    print(f"The simulated company is in {shown}")
    if not no_serve:
        serve(LOOPBACK, port, db=url)


def _check_port(host: str, port: int) -> None:
    """Raise an error for the user if the server could not listen on this host and port."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise UserError(f"Cannot listen on {host} port {port}: {cause}. Choose another with --port.") from None


def _has_gunicorn() -> bool:
    """Return whether the gunicorn web server can be imported, which it cannot on Windows."""
    try:
        importlib.import_module("gunicorn.app.base")
    except ImportError:
        return False
    return True


def _run_waitress(make_app: Callable[[], Any], address: str, workers: int) -> None:
    """Serve the app with waitress, in one process with as many threads as all the workers would have."""
    import waitress

    # The guards have to see forwarding headers, which waitress would take away.
    waitress.serve(make_app(), listen=address, threads=workers * THREADS, clear_untrusted_proxy_headers=False)


def _run_gunicorn(make_app: Callable[[], Any], address: str, workers: int) -> None:
    """Serve the app with gunicorn, in several worker processes with a few threads each."""
    from gunicorn.app.base import BaseApplication

    class Server(BaseApplication):
        """A gunicorn application that takes its settings from this function and not from a command line."""

        def load_config(self) -> None:
            """Set gunicorn's address, workers and limits."""
            options = {
                "bind": address,
                "workers": workers,
                "worker_class": "gthread",
                "threads": THREADS,
                "loglevel": "warning",
                "control_socket_disable": True,
                "graceful_timeout": 5,
                "limit_request_line": 8190,  # gunicorn's largest limit, since a page's whole state is in its address
            }
            for name, value in options.items():
                self.cfg.set(name, value)

        def load(self) -> Any:
            """Create the web app, which each worker process does for itself."""
            return make_app()

    Server().run()
