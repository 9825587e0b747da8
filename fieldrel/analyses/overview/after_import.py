"""What follows every change of the records, so that the overview and its alerts are ready for the first reader."""

import logging
from collections.abc import Collection, Sequence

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

_OF_EACH_PART = (catalogue.briefs, inquiries, health)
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
    if missing := _missing(snapshot, snapshot.large_parts):
        write_results(snapshot.connection, snapshot.version, *missing)


def store_first_pages(warehouse: Warehouse, *, with_large_parts: bool = False) -> None:
    """A large part's results take longer than its month of records does, so no change waits for them."""
    with warehouse.snapshot() as snapshot:
        if not snapshot.parts or stored_names(snapshot) >= {each.name for each in _OF_ALL_PARTS}:
            return
        missing = _missing(snapshot, () if with_large_parts else snapshot.large_parts)
    if missing:
        store_results(warehouse, snapshot.version, *missing)


def _a_month_before(snapshot: Snapshot, parts: Sequence[Population]) -> list[Population]:
    """Those that had records by then, for the report's changes."""
    if not (months := [each.summary.span.last for each in catalogue.briefs(parts) if each]):
        return []
    names = {part.name for part in parts}
    return [part for part in populations(snapshot, Selection(as_of=max(months) - 1)) if part.name in names]


def _missing(snapshot: Snapshot, left_out: Collection[str]) -> tuple[dict[str, str], list[PartResult]] | None:
    """None where they cannot be worked out, which must not fail the change that they follow."""
    try:
        every = populations(snapshot, Selection()) if snapshot.parts else []
        parts, others = ([part for part in every if (part.name in left_out) == is_out] for is_out in (False, True))
        of_parts = list(missing_rows(parts, *_OF_EACH_PART))
        of_parts += missing_rows(_a_month_before(snapshot, parts), catalogue.glances)
        has_every_part = all(len(each.ready(others)) == len(others) for each in _OF_EACH_PART)
        return missing_results(snapshot, *_OF_ALL_PARTS) if has_every_part else {}, of_parts
    except Exception:
        logging.getLogger(__name__).exception("The overview could not be worked out")
        return None
