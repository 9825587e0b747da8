"""`fieldrel serve` and `fieldrel demo`."""

import os
import socket
from typing import Annotated, Any

from typer import Option

from fieldrel.cli import console
from fieldrel.cli.console import Db
from fieldrel.errors import UserError

LOOPBACK = "127.0.0.1"
THREADS = 4
Port = Annotated[int, Option(min=1, max=65535)]


def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = LOOPBACK,
    port: Port = 8050,
    workers: Annotated[int, Option(min=1, help="Web processes.")] = 2,
    db: Db = None,
) -> None:
    """Serve the dashboard."""
    _check_port(host, port)
    warehouse = console.open_warehouse(db, create=True)
    warehouse.prepare()
    warehouse.close()
    if db:
        os.environ["FIELDREL_DB"] = db
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    print(f"Serving on http://{address}/ (Ctrl+C stops it)", flush=True)
    _run_gunicorn(address, workers)


def demo(
    units: Annotated[int, Option(min=100, help="About this many units.")] = 150_000,
    no_serve: Annotated[bool, Option("--no-serve", help="Only load it.")] = False,
    port: Port = 8050,
    db: Annotated[str | None, Option("--db", help="An empty warehouse, in place of the demo's own.")] = None,
) -> None:
    """Load a simulated company into a warehouse of its own, and serve it."""
    from fieldrel.demo.loading import load_demo
    from fieldrel.settings import load_settings

    if not no_serve:
        _check_port(LOOPBACK, port)
    settings = load_settings()
    url = db or settings.demo_url
    with console.progress_bar() as progress:
        load_demo(url, units, settings, progress, is_own=db is None)
    shown = "the warehouse that --db names" if db else url
    print(f"The simulated company is in {shown}")
    if not no_serve:
        serve(port=port, db=url)


def _check_port(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise UserError(f"Cannot listen on {host} port {port}: {cause}. Choose another with --port.") from None


def _run_gunicorn(address: str, workers: int) -> None:
    from gunicorn.app.base import BaseApplication

    from fieldrel.web.app import create_app

    class Server(BaseApplication):
        def load_config(self) -> None:
            options = {"bind": address, "workers": workers, "worker_class": "gthread", "threads": THREADS}
            options |= {"loglevel": "warning", "control_socket_disable": True, "graceful_timeout": 5}
            for name, value in (options | {"limit_request_line": 8190}).items():
                self.cfg.set(name, value)

        def load(self) -> Any:
            return create_app().server

    Server().run()
