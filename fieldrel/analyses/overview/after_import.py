"""What follows every change of the records, so that the overview and its alerts are ready for the first reader."""

import logging
from collections.abc import Callable, Collection, Sequence

from fieldrel.analyses.overview import catalogue
from fieldrel.analyses.overview.freshness import all_warnings, health, parts_with_no_defect
from fieldrel.analyses.overview.problem_list import latest_problems
from fieldrel.analyses.overview.stored_results import missing_results
from fieldrel.analyses.population.each_part import missing_rows
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.whole_part import inquiries
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.derived.results import PartResult, store_results, stored_names, write_results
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
_Missing = tuple[dict[str, str], list[PartResult]]
_Stage = Callable[[Snapshot, list[Population], list[Population]], _Missing]  # takes the parts, and those left out


def store_with_the_import(snapshot: Snapshot) -> None:
    """In its transaction. Otherwise every reader would work them out for itself until they are stored."""
    for stage in _STAGES:
        if not (missing := _missing(stage, snapshot, snapshot.large_parts)):
            return
        write_results(snapshot.connection, snapshot.version, *missing)


def store_first_pages(warehouse: Warehouse, *, with_large_parts: bool = False) -> None:
    """A large part's results take longer than its month of records does, so no change waits for them."""
    for stage in _STAGES:
        with warehouse.snapshot() as snapshot:
            is_stored = stored_names(snapshot) >= {each.name for each in _OF_ALL_PARTS}
            if is_stored or not (
                missing := _missing(stage, snapshot, () if with_large_parts else snapshot.large_parts)
            ):
                return
        if any(missing):
            store_results(warehouse, snapshot.version, *missing)


def _missing(stage: _Stage, snapshot: Snapshot, left_out: Collection[str]) -> _Missing | None:
    """None where they cannot be worked out, which must not fail the change that they follow."""
    if not snapshot.parts:
        return None
    try:
        every = populations(snapshot, Selection())
        parts, others = ([part for part in every if (part.name in left_out) == is_out] for is_out in (False, True))
        return stage(snapshot, parts, others)
    except Exception:
        logging.getLogger(__name__).exception("The overview could not be worked out")
        return None


def _of_each_part(_snapshot: Snapshot, parts: list[Population], _others: list[Population]) -> _Missing:
    return {}, list(missing_rows(parts, *_OF_EACH_PART))


def _of_the_catalogue(snapshot: Snapshot, parts: list[Population], others: list[Population]) -> _Missing:
    glances = list(missing_rows(_a_month_before(snapshot, parts), catalogue.glances))
    has_every_part = all(len(each.ready(others)) == len(others) for each in _OF_EACH_PART)
    return missing_results(snapshot, *_OF_ALL_PARTS) if has_every_part else {}, glances


def _a_month_before(snapshot: Snapshot, parts: Sequence[Population]) -> list[Population]:
    """Those that had records by then, for the report's changes."""
    if not (months := [each.summary.span.last for each in catalogue.briefs(parts) if each]):
        return []
    names = {part.name for part in parts}
    return [part for part in populations(snapshot, Selection(as_of=max(months) - 1)) if part.name in names]


# The first is stored before the second reads it, since a large catalogue's results outgrow the cache.
_STAGES = (_of_each_part, _of_the_catalogue)
