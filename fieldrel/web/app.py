"""The app factory."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import dash
import flask
import scipy.stats  # noqa: F401  # slow to load, which the first overview should not wait for
from flask.json.provider import DefaultJSONProvider
from flask_compress import Compress

import fieldrel
from fieldrel.safe_text import read_json
from fieldrel.settings import Settings, load_settings
from fieldrel.warehouse.database.waiting import LimitedPatience
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.web import shell, upkeep
from fieldrel.web.access import guards, sign_in
from fieldrel.web.cards import later, what_if
from fieldrel.web.routes import alerts, api, closing, data, problems, tidy
from fieldrel.web.state import AppState

# Nothing is loaded from, or sent to, another host. Dash and the grid need inline scripts and styles.
_CONTENT_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; font-src 'self' data:; form-action 'self'; frame-ancestors 'self'; base-uri 'self'"
)
_LARGEST_REQUEST = 5_000_000  # but for uploads, which have a limit of their own
_WAIT_SECONDS, _LONGER_WAIT_SECONDS = 3, 15  # for another writer


class _Json(DefaultJSONProvider):
    """Flask's JSON reader, made safe against unencodable text and deep nesting."""

    def loads(self, s: str | bytes, **kwargs: Any) -> Any:
        """Parse a request's JSON, replacing characters that could not be stored."""
        return read_json(s, **kwargs)


def create_app(settings: Settings | None = None) -> dash.Dash:
    """Build the Dash app, with its pages, routes, sign-in and connection to the warehouse."""
    settings = settings or load_settings()
    server = flask.Flask("fieldrel", static_folder=None, template_folder=Path(__file__).parent / "templates")
    server.json = _Json(server)
    warehouse = Warehouse(settings.warehouse_url, LimitedPatience(_WAIT_SECONDS, _LONGER_WAIT_SECONDS))
    server.extensions["fieldrel"] = AppState(settings, warehouse)
    server.config.update(COMPRESS_ALGORITHM="gzip", COMPRESS_LEVEL=3, MAX_CONTENT_LENGTH=_LARGEST_REQUEST)
    Compress(server)
    server.register_blueprint(api.routes)
    server.register_blueprint(data.routes)
    server.register_blueprint(alerts.routes)
    server.register_blueprint(problems.routes)
    server.register_blueprint(closing.routes)
    server.register_blueprint(tidy.routes)
    server.before_request(guards.admit)
    server.after_request(guards.log_write)
    sign_in.install(server, settings)
    server.before_request(data.lead_to_the_first_import)
    server.after_request(_add_safety_headers)
    upkeep.install(server)

    dash.page_registry.clear()
    app = dash.Dash(
        "fieldrel",
        server=server,  # type: ignore[arg-type]
        use_pages=True,
        requests_pathname_prefix=f"{settings.path_prefix}/",
        routes_pathname_prefix="/",
        pages_folder=str(_folder("pages")),
        assets_folder=str(_folder("assets")),
        title="fieldrel",
        update_title=None,
        include_pages_meta=False,
        enable_mcp=False,
        # Otherwise Dash calls every page's layout at start-up, and sends the result to each browser.
        suppress_callback_exceptions=True,
    )
    app.index_string = app.index_string.replace("<html>", '<html lang="en">').replace(
        "{%favicon%}", f'<link rel="icon" href="{app.get_asset_url("icon.svg")}">'
    )
    shell.install(app)
    what_if.install(app)
    later.install(app)
    # Dash sets up its callbacks on the first request, which must not be a user's.
    with server.test_request_context("/healthz"):
        server.preprocess_request()
    server.wsgi_app = _without_prefix(server.wsgi_app, settings.path_prefix)  # type: ignore[method-assign, assignment]
    return app


def _without_prefix(app: WSGIApplication, prefix: str) -> WSGIApplication:
    """Wrap a WSGI app so that the path prefix is removed from requests that still have it.

    Some proxies take the prefix off, and others pass it on.
    """

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if prefix and (path == prefix or path.startswith(f"{prefix}/")):
            environ["PATH_INFO"] = path.removeprefix(prefix) or "/"
        return app(environ, start_response)

    return serve


def _folder(name: str) -> Path:
    """Return the path of `pages` or `assets`: inside the package if installed, and beside it in a checkout."""
    package = Path(fieldrel.__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def _add_safety_headers(response: flask.Response) -> flask.Response:
    """Add the security headers to a response, and forbid caching of all but static files."""
    response.headers["Content-Security-Policy"] = _CONTENT_POLICY
    if not flask.request.path.startswith(("/assets/", "/_dash-component-suites/")):
        response.headers["Cache-Control"] = "no-store"
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    return response
