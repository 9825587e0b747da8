"""What follows every change of the records, so that the overview and its alerts are ready for the first reader."""

from fieldrel.analyses.freshness import all_warnings
from fieldrel.analyses.prepared import store_prepared
from fieldrel.analyses.standing import last_months_statuses, latest_standings
from fieldrel.warehouse.database import Warehouse


def make_ready(warehouse: Warehouse) -> None:
    store_prepared(warehouse, latest_standings, last_months_statuses, all_warnings)
