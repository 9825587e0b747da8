"""The routes that are not pages: tables and the health check."""

import io

import flask
import pandas as pd
from werkzeug.utils import secure_filename

from fieldrel.errors import EmptyWarehouseError, FieldError, NotFoundError, UserError, WarehouseUnavailableError
from fieldrel.tables import formats
from fieldrel.tables.registry import build_table, check_keys
from fieldrel.web.services import services

routes = flask.Blueprint("api", __name__)
_STATUS = {NotFoundError: 404, EmptyWarehouseError: 409, WarehouseUnavailableError: 503}


@routes.app_errorhandler(UserError)
def _explain(error: UserError) -> tuple[flask.Response, int]:
    return flask.jsonify(
        error=public_message(error), **({"field": error.field} if isinstance(error, FieldError) else {})
    ), _STATUS.get(type(error), 400)


def public_message(error: UserError) -> str:
    if isinstance(error, WarehouseUnavailableError):
        flask.current_app.logger.error("%s", error)  # where the database is stays on the server
        return "The warehouse's database is not available."
    return str(error)


@routes.get("/healthz")
def health() -> flask.Response:
    with services().warehouse.snapshot():
        return flask.jsonify(status="ok")


@routes.get("/api/v1/tables/<name>.<ending>")
def table(name: str, ending: str) -> flask.Response:
    query = flask.request.args.to_dict(flat=False)
    check_keys(name, query)
    with services().warehouse.snapshot() as snapshot:
        rows = build_table(snapshot, name, query)
    about = [*query.get("part", [])[:2], *query.get("ship_month", [])[:1], *query.get("as_of", [])[:1]]
    return download(rows, name, ending, " ".join(about))


def download(rows: pd.DataFrame, name: str, ending: str, about: str = "") -> flask.Response:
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
    return flask.send_file(io.BytesIO(content), as_attachment=True, download_name=f"{file_name}.{ending}", max_age=0)
