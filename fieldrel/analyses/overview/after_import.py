"""What follows every change of the records, so that the overview and its alerts are ready for the first reader."""

import logging
from collections.abc import Sequence

from fieldrel.analyses.overview import catalogue
from fieldrel.analyses.overview.freshness import all_warnings, health, parts_with_no_defect
from fieldrel.analyses.overview.problem_list import latest_problems
from fieldrel.analyses.overview.stored_results import missing_results
from fieldrel.analyses.population.each_part import missing_rows
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.whole_part import inquiries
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


def store_with_the_import(snapshot: Snapshot) -> None:
    """In its transaction. Otherwise every reader would work them out for itself until they are stored."""
    if missing := _missing(snapshot):
        write_results(snapshot.connection, snapshot.version, *missing)


def store_first_pages(warehouse: Warehouse) -> None:
    with warehouse.snapshot() as snapshot:
        is_stored = stored_names(snapshot) >= {each.name for each in _OF_ALL_PARTS}
        missing = None if is_stored or not snapshot.parts else _missing(snapshot)
    if missing:
        store_results(warehouse, snapshot.version, *missing)


def _a_month_before(snapshot: Snapshot, parts: Sequence[Population]) -> list[Population]:
    """Those that had records by then, for the report's changes."""
    if not (months := [each.summary.span.last for each in catalogue.briefs(parts) if each]):
        return []
    return populations(snapshot, Selection(as_of=max(months) - 1))


def _missing(snapshot: Snapshot) -> tuple[dict[str, str], list[PartResult]] | None:
    """None where they cannot be worked out, which must not fail the change that they follow."""
    try:
        parts = populations(snapshot, Selection()) if snapshot.parts else []
        of_parts = list(missing_rows(parts, catalogue.briefs, inquiries, health))
        of_parts += missing_rows(_a_month_before(snapshot, parts), catalogue.glances)
        return missing_results(snapshot, *_OF_ALL_PARTS), of_parts
    except Exception:
        logging.getLogger(__name__).exception("The overview could not be worked out")
        return None
