"""What a request can reach."""

from dataclasses import dataclass

import flask

from fieldrel.settings import Settings
from fieldrel.warehouse.database import Warehouse


@dataclass(frozen=True)
class Services:
    settings: Settings
    warehouse: Warehouse


def services() -> Services:
    if "outage" in flask.g:  # the request could not be checked, so it must reach no data even if the database is back
        raise flask.g.outage
    return flask.current_app.extensions["fieldrel"]
