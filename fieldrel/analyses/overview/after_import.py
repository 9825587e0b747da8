"""What follows every change of the records, so that the overview and its alerts are ready for the first reader."""

from fieldrel.analyses.overview.footing import latest_footings, parts_with_no_defect
from fieldrel.analyses.overview.freshness import all_warnings
from fieldrel.analyses.overview.part_summary import last_months_statuses, latest_summaries
from fieldrel.analyses.overview.problem_list import latest_problems
from fieldrel.analyses.overview.stored_results import store_all
from fieldrel.analyses.overview.typical import latest_typical
from fieldrel.warehouse.database import Warehouse


def store_first_pages(warehouse: Warehouse) -> None:
    store_all(
        warehouse,
        latest_summaries,
        latest_typical,
        last_months_statuses,
        all_warnings,
        latest_footings,
        parts_with_no_defect,
        latest_problems,
    )
