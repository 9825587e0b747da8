"""What no import waits for: every part's forecasts, and a large part's share of the overview."""

import time
from collections.abc import Iterator

from fieldrel.analyses.costs.total_reserve import shares
from fieldrel.analyses.forecasts.order_list import needs, planned_shipments
from fieldrel.analyses.overview.after_import import store_first_pages
from fieldrel.analyses.population.each_part import missing_rows
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.derived.results import PartResult, store_results
from fieldrel.warehouse.snapshot import Snapshot

SECONDS_AT_A_TIME = 10.0


def store_all(warehouse: Warehouse) -> None:
    store_first_pages(warehouse, with_large_parts=True)  # which an upgrade of fieldrel outdates too
    while _stored_some_more(warehouse):
        pass


def _stored_some_more(warehouse: Warehouse) -> bool:
    """It stops early, so that it never works long on a state that has passed."""
    with warehouse.writing():  # waits out an import, which needs the processor and will outdate the work
        pass
    with warehouse.snapshot() as snapshot:
        until, rows = time.monotonic() + SECONDS_AT_A_TIME, []
        for row in _missing(snapshot) if snapshot.parts else ():
            rows.append(row)
            if time.monotonic() > until:
                break
    if rows:
        store_results(warehouse, snapshot.version, {}, rows)
    return bool(rows)


def _missing(snapshot: Snapshot) -> Iterator[PartResult]:
    return missing_rows(populations(snapshot, Selection()), needs, planned_shipments, shares)
