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
    return flask.current_app.extensions["fieldrel"]
