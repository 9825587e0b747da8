"""Works out each part's results ahead of their first reader, and stores them in the warehouse."""

import logging
import time
from collections.abc import Sequence
from typing import Any

from fieldrel.analyses.costs.claims import returns_by_month_known
from fieldrel.analyses.costs.components import component_use
from fieldrel.analyses.costs.provision import provisions
from fieldrel.analyses.costs.total_reserve import part_reserve
from fieldrel.analyses.forecasts.order_list import planned_shipments, spares_need
from fieldrel.analyses.overview.freshness import record_health
from fieldrel.analyses.overview.part_summary import part_statuses, part_summaries
from fieldrel.analyses.overview.problem_list import update_register
from fieldrel.analyses.population.company import unstored_hints
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.analyses.problems.shared_causes import failures_in_products
from fieldrel.analyses.problems.whole_part import part_findings
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.derived.results import write_results
from fieldrel.warehouse.snapshot import Snapshot

SECONDS_BETWEEN_WRITES = 10.0  # so that little work is spent on records that an import has changed meanwhile
_FOR_THE_OVERVIEW: list[StoredPerPart[Any]] = [part_summaries, part_findings, record_health, returns_by_month_known]
_FOR_COMPONENTS: list[StoredPerPart[Any]] = [part_findings, failures_in_products, component_use]
_FORECASTS: list[StoredPerPart[Any]] = [spares_need, planned_shipments, part_reserve, provisions]
_Task = tuple[StoredPerPart[Any], Population]


def store_results(warehouse: Warehouse, *, with_forecasts: bool = False) -> bool:
    """Work out and store each part's analysis results that are missing or outdated, so that pages load fast.

    The findings are then attached to the register of problems. Every change is followed by a call.
    Return False if the warehouse changed or was busy, which cut that short.
    Forecasts are included only `with_forecasts`: they would more than double an import, so only the worker stores them.
    """
    with warehouse.snapshot() as snapshot:
        products = [name for name in snapshot.parts if name not in snapshot.components]
        components = [name for name, each in snapshot.components.items() if each.is_used]
        tasks = _tasks(snapshot, products, _FOR_THE_OVERVIEW) + _tasks(snapshot, components, _FOR_COMPONENTS)
        tasks += _last_months_statuses(snapshot)
        if with_forecasts:
            tasks += _tasks(snapshot, [*products, *components], _FORECASTS)
        results = unstored_hints(snapshot)
        written_at = time.monotonic()
        for analysis, part in tasks:
            try:
                results.append(analysis.as_stored(part))
            except Exception:  # the change itself is stored, and the pages will say what they cannot work out
                logging.getLogger(__name__).exception("The results of %s could not be worked out", part.name)
            if results and time.monotonic() - written_at > SECONDS_BETWEEN_WRITES:
                if not write_results(warehouse, snapshot.version, results):
                    return False
                results, written_at = [], time.monotonic()
        if results and not write_results(warehouse, snapshot.version, results):
            return False
        try:
            update_register(snapshot)
        except Exception:
            logging.getLogger(__name__).exception("The register of problems could not be brought up to date")
    return True


def _tasks(snapshot: Snapshot, names: Sequence[str], analyses: Sequence[StoredPerPart[Any]]) -> list[_Task]:
    """Return the pairs of analysis and part that have no up-to-date stored result.

    They are in order of part, so that each part's spells are read once.
    """
    parts = populations(snapshot, Selection(tuple(names))) if names else []
    tasks = [(analysis, part) for analysis in analyses for part in analysis.unstored(parts)]
    return sorted(tasks, key=lambda task: task[1].name)


def _last_months_statuses(snapshot: Snapshot) -> list[_Task]:
    """Return a task for each part whose status as of the previous month is not stored yet.

    A task is a pair of analysis and part. The month is the one before the latest full month, with which the report
    compares.
    """
    if not snapshot.parts:
        return []
    latest = max(part.last_full_month for part in populations(snapshot, Selection()))
    parts = populations(snapshot, Selection(as_of=latest - 1))
    return [(part_statuses, part) for part in part_statuses.unstored(parts)]
