"""What follows every change of the records, so that the overview and its alerts are ready for the first reader."""

import contextlib
import gc
import logging
import multiprocessing
import os
import sys
from collections.abc import Sequence
from typing import Any

from fieldrel.analyses.overview import catalogue
from fieldrel.analyses.overview.freshness import all_warnings, health, parts_with_no_defect
from fieldrel.analyses.overview.problem_list import latest_problems
from fieldrel.analyses.overview.stored_results import StoredResult, missing_results
from fieldrel.analyses.population.each_part import largest_first, missing_rows
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.whole_part import inquiries
from fieldrel.errors import UserError
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.results import PartResult, store_results, stored_names, write_results
from fieldrel.warehouse.snapshot import Snapshot

_OF_ALL_PARTS = (
    catalogue.latest_summaries,
    catalogue.latest_footings,
    catalogue.latest_spending,
    catalogue.latest_typical,
    all_warnings,
    parts_with_no_defect,
    latest_problems,
)
FEWEST_PARTS_FOR_TWO = 10


def store_with_the_import(snapshot: Snapshot) -> None:
    """In its transaction. Otherwise every reader would work them out for itself until they are stored."""
    if missing := _missing(snapshot, list(snapshot.listed_parts), *_OF_ALL_PARTS):
        write_results(snapshot.connection, snapshot.version, *missing)


def store_first_pages(warehouse: Warehouse, *, may_fork: bool = False) -> None:
    """A server, whose other threads may hold locks, must not fork."""
    with warehouse.snapshot() as snapshot:
        if not snapshot.parts or stored_names(snapshot) >= {each.name for each in _OF_ALL_PARTS}:
            return
        parts = [part.name for part in largest_first(populations(snapshot, Selection()))]
    if may_fork and len(parts) >= FEWEST_PARTS_FOR_TWO and (os.cpu_count() or 1) > 1 and sys.platform == "linux":
        warehouse.engine.dispose()  # a connection must not pass into another process
        gc.freeze()  # or collecting would copy every page that the two share
        other = multiprocessing.get_context("fork").Process(target=_help, args=(warehouse, parts[1::2]), daemon=True)
        other.start()
        _store(warehouse, parts[::2])
        other.join()
    _store(warehouse, parts, *_OF_ALL_PARTS)


def _help(warehouse: Warehouse, parts: Sequence[str]) -> None:
    """Whatever it does not store, the first process works out."""
    with contextlib.suppress(KeyboardInterrupt, UserError):
        _store(warehouse, parts)


def _store(warehouse: Warehouse, parts: Sequence[str], *of_all: StoredResult[Any]) -> None:
    with warehouse.snapshot() as snapshot:
        missing = _missing(snapshot, [name for name in parts if name in snapshot.parts], *of_all)
    if missing:
        store_results(warehouse, snapshot.version, *missing)


def _a_month_before(snapshot: Snapshot, parts: Sequence[Population]) -> list[Population]:
    """Those that had records by then, for the report's changes."""
    if not (months := [each.summary.span.last for each in catalogue.briefs(parts) if each]):
        return []
    names = {part.name for part in parts}
    return [part for part in populations(snapshot, Selection(as_of=max(months) - 1)) if part.name in names]


def _missing(
    snapshot: Snapshot, names: Sequence[str], *of_all: StoredResult[Any]
) -> tuple[dict[str, str], list[PartResult]] | None:
    """None where they cannot be worked out, which must not fail the change that they follow."""
    try:
        parts = populations(snapshot, Selection(tuple(names))) if names else []
        of_parts = list(missing_rows(parts, catalogue.briefs, inquiries, health))
        of_parts += missing_rows(_a_month_before(snapshot, parts), catalogue.glances)
        return missing_results(snapshot, *of_all), of_parts
    except Exception:
        logging.getLogger(__name__).exception("The overview could not be worked out")
        return None
