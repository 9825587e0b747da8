"""The routes that give data rather than pages: tables, the report and the health check."""

import io
from typing import Any

import flask
import pandas as pd
from pydantic import Field
from werkzeug.exceptions import HTTPException
from werkzeug.utils import secure_filename

from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import month_key
from fieldrel.errors import (
    EmptyWarehouseError,
    FieldError,
    NotFoundError,
    UserError,
    WarehouseBusyError,
    WarehouseUnavailableError,
)
from fieldrel.report import closing
from fieldrel.scratch import disk_message
from fieldrel.tables import formats
from fieldrel.tables.options import Options
from fieldrel.tables.registry import TABLES, build_table, check_keys
from fieldrel.web.links import link
from fieldrel.web.state import app_state, public_message

routes = flask.Blueprint("api", __name__)
MOST_JSON_ROWS = 100_000
_STATUS = {NotFoundError: 404, EmptyWarehouseError: 409, WarehouseUnavailableError: 503, WarehouseBusyError: 503}


class Paging(Options):
    """The options that choose a range of any table's rows."""

    limit: int | None = Field(None, ge=1, le=MOST_JSON_ROWS)
    offset: int = Field(0, ge=0, le=10**12)


@routes.app_errorhandler(UserError)
def _explain(error: UserError) -> tuple[Any, int]:
    """Answer a user's mistake with its message and a fitting status, as HTML or JSON."""
    status, message = _STATUS.get(type(error), 400), public_message(error)
    if flask.request.accept_mimetypes.best == "text/html":
        return flask.render_template("message.html", message=message, retry=status == 503), status
    return flask.jsonify(error=message, **({"field": error.field} if isinstance(error, FieldError) else {})), status


@routes.app_errorhandler(OSError)
def _explain_disk(error: OSError) -> tuple[Any, int]:
    """Log an error of the server's disk, and answer with a plain message and status 507."""
    flask.current_app.logger.error("%s", error)
    return _explain(UserError(f"On the server: {disk_message(error)}"))[0], 507


@routes.app_errorhandler(400)
@routes.app_errorhandler(405)
@routes.app_errorhandler(413)
def _explain_http(error: HTTPException) -> tuple[flask.Response, int]:
    """Answer a malformed, disallowed or oversized request with its description as JSON."""
    return flask.jsonify(error=error.description), error.code or 400


@routes.get("/healthz")
def health() -> tuple[flask.Response, int]:
    """Answer 200 if the warehouse can be read, and otherwise 503 with the cause."""
    try:
        with app_state().warehouse.snapshot():
            return flask.jsonify(status="ok"), 200
    except UserError as error:
        return flask.jsonify(status="unavailable", error=public_message(error)), 503


@routes.get("/api/v1/tables")
def list_tables() -> flask.Response:
    """List every table with its description, address and options."""
    return flask.jsonify(
        [
            {
                "name": name,
                "description": each.description,
                "url": link(f"/api/v1/tables/{name}.json"),
                "options": {key: field.description for key, field in each.options.model_fields.items()},
            }
            for name, each in TABLES.items()
        ]
    )


@routes.get("/api/<path:rest>")
def unknown(rest: str) -> flask.Response:
    """Answer any other address under /api with the routes that do exist."""
    raise NotFoundError("There is no such route. Ask for /api/v1/tables, or /api/v1/tables/NAME.json, .csv or .xlsx.")


@routes.get("/api/v1/tables/<name>.<ending>")
def table(name: str, ending: str) -> flask.Response:
    """Send one table, or a range of its rows, as JSON, CSV or Excel."""
    query = flask.request.args.to_dict(flat=False)
    check_keys(name, query, also=tuple(Paging.model_fields))
    paging = Paging.from_query(query)
    with app_state().warehouse.snapshot() as snapshot:
        rows = build_table(snapshot, name, query)
    end = paging.offset + (paging.limit or len(rows))
    page = rows.iloc[paging.offset : end]
    if ending == "json" and len(page) > MOST_JSON_ROWS:
        raise UserError(f"This table has {len(rows):,} rows. Page through it with limit and offset, or take it as CSV.")
    about = [*query.get("part", [])[:2], *query.get("ship_month", [])[:1], *query.get("as_of", [])[:1]]
    response = download(page, name, ending, " ".join(about))
    response.headers["X-Total-Count"], response.headers["X-Warehouse-Version"] = str(len(rows)), snapshot.version
    if end < len(rows):
        response.headers["Link"] = f'<{link(flask.request.path, query | {"offset": [str(end)]})}>; rel="next"'
    return response


@routes.get("/report.<any(html, xlsx, pptx):ending>")
def report(ending: str) -> flask.Response:
    """Send the monthly report for the selection as HTML, Excel or slides."""
    selection = Selection.from_query(flask.request.args.to_dict(flat=False))
    with app_state().warehouse.snapshot() as snapshot:
        written = closing.report(snapshot, selection, [ending], every_part=bool(flask.request.args.get("all")))
    name = f"field-reliability-{month_key(written.month)}.{ending}"
    return flask.send_file(io.BytesIO(written.files[ending]), as_attachment=ending != "html", download_name=name)


def download(rows: pd.DataFrame, name: str, ending: str, about: str = "") -> flask.Response:
    """Return a response with a table as JSON, or as a CSV or Excel file named after `name` and `about`."""
    if ending == "json":
        return flask.Response(formats.to_json(rows), mimetype="application/json")
    if ending not in ("csv", "xlsx"):
        raise NotFoundError(f"There is no format '{ending}'. Ask for json, csv or xlsx.")
    if ending == "csv":
        text = formats.to_csv(rows)
        # Excel needs the mark to read accents, and scripts are better off without it.
        content = text.encode("ascii" if text.isascii() else "utf-8-sig")
    else:
        content = formats.to_workbook({name: rows})
    file_name = secure_filename(f"{name} {about}"[:100].strip())
    return flask.send_file(io.BytesIO(content), as_attachment=True, download_name=f"{file_name}.{ending}")
