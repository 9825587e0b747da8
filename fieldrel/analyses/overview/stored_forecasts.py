"""The order list and the reserve need a forecast of every part, which is too slow for an import to wait for."""

import time

from fieldrel.analyses.costs.total_reserve import shares
from fieldrel.analyses.forecasts.order_list import needs, planned_shipments
from fieldrel.analyses.population.each_part import largest_first, missing_rows
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.results import store_results

SECONDS_AT_A_TIME = 10.0


def store_some_forecasts(warehouse: Warehouse, seconds: float = SECONDS_AT_A_TIME) -> bool:
    """Returns whether none was missing. It stops early, so that it never works long on a state that has passed."""
    with warehouse.snapshot() as snapshot:
        parts = largest_first(populations(snapshot, Selection())) if snapshot.parts else []
        until, rows = time.monotonic() + seconds, []
        for row in missing_rows(parts, needs, planned_shipments, shares):
            rows.append(row)
            if time.monotonic() > until:
                break
    if rows:
        store_results(warehouse, snapshot.version, {}, rows)
    return not rows
