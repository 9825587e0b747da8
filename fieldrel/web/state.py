"""What a request can reach."""

from dataclasses import dataclass

import flask

from fieldrel.errors import UserError, WarehouseUnavailableError
from fieldrel.settings import Settings
from fieldrel.warehouse.database.warehouse import Warehouse


@dataclass(frozen=True)
class AppState:
    settings: Settings
    warehouse: Warehouse


def app_state() -> AppState:
    if "outage" in flask.g:  # the request could not be checked, so it must reach no data even if the database is back
        raise flask.g.outage
    return flask.current_app.extensions["fieldrel"]


def public_message(error: UserError) -> str:
    if isinstance(error, WarehouseUnavailableError):
        flask.current_app.logger.error("%s", error)  # where the database is stays on the server
        return "The warehouse's database is not available."
    return str(error)
