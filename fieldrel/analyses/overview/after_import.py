"""What follows every change of the records, so that the overview and its alerts are ready for the first reader."""

import contextlib
import logging
import multiprocessing
import os
import sys

from fieldrel.analyses.overview.footing import latest_footings, parts_with_no_defect
from fieldrel.analyses.overview.freshness import all_warnings
from fieldrel.analyses.overview.part_summary import last_months_statuses, latest_summaries
from fieldrel.analyses.overview.problem_list import latest_problems
from fieldrel.analyses.overview.stored_results import missing_results, store_all
from fieldrel.analyses.overview.typical import latest_typical
from fieldrel.errors import UserError
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.results import write_results
from fieldrel.warehouse.snapshot import Snapshot

_HALVES = (
    (latest_summaries, last_months_statuses, all_warnings),
    (latest_problems, latest_typical, latest_footings, parts_with_no_defect),
)
FEWEST_PARTS_FOR_TWO = 10


def store_with_the_import(snapshot: Snapshot) -> None:
    """In its transaction. Otherwise every reader would work them out for itself until they are stored."""
    try:
        results = missing_results(snapshot, *_HALVES[0], *_HALVES[1])
    except Exception:  # the records are worth more than these
        logging.getLogger(__name__).exception("The overview could not be worked out")
        return
    write_results(snapshot.connection, snapshot.version, results)


def store_first_pages(warehouse: Warehouse, *, may_fork: bool = False) -> None:
    """A server, whose other threads may hold locks, must not fork."""
    with warehouse.snapshot() as snapshot:
        is_worth_it = len(snapshot.parts) >= FEWEST_PARTS_FOR_TWO and (os.cpu_count() or 1) > 1
    if not (may_fork and is_worth_it and sys.platform == "linux"):
        store_all(warehouse, *_HALVES[0], *_HALVES[1])
        return
    warehouse.engine.dispose()  # a connection must not pass into another process
    other = multiprocessing.get_context("fork").Process(target=_store_second_half, args=(warehouse,), daemon=True)
    other.start()
    store_all(warehouse, *_HALVES[0])
    other.join()


def _store_second_half(warehouse: Warehouse) -> None:
    """Whatever is not stored is worked out by its first reader."""
    with contextlib.suppress(KeyboardInterrupt, UserError):
        store_all(warehouse, *_HALVES[1])
