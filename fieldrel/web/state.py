"""The settings and the warehouse, as a request reaches them."""

from dataclasses import dataclass

import flask

from fieldrel.errors import UserError, WarehouseUnavailableError
from fieldrel.settings import Settings
from fieldrel.warehouse.database.warehouse import Warehouse


@dataclass(frozen=True)
class AppState:
    """The settings and the warehouse that all requests share."""

    settings: Settings
    warehouse: Warehouse


def app_state() -> AppState:
    """Return the app's settings and warehouse, unless the request came while the database was away."""
    if "outage" in flask.g:  # the request could not be checked, so it must reach no data even if the database is back
        raise flask.g.outage
    return flask.current_app.extensions["fieldrel"]


def public_message(error: UserError) -> str:
    """Return an error's message for a visitor, without saying where the database is."""
    if isinstance(error, WarehouseUnavailableError):
        flask.current_app.logger.error("%s", error)  # where the database is stays on the server
        return "The warehouse's database is not available."
    return str(error)
