"""The title and the segment of problems that have been merged."""

import numpy as np

from fieldrel.analyses.overview import problem_work as work
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.register.by_hand import Months
from tests.support.monthly_exports import export, fleet


def test_a_merged_problem_names_all_that_its_figures_cover(lite):
    export(lite, fleet(lambda units: np.where(units.lot.between(6, 8), 8, 1)), "2024-03")
    before = lite.column("problems", "observed")
    work.split(lite.warehouse, "1", Selection().with_values("plant", "Cork"), Months(), "ed")
    work.merge(lite.warehouse, "2", "1", "ed")
    [(title, segment, observed)] = lite.table("problems", "title", "segment", "observed")
    assert ("plant Brno or Cork" in title, segment, [observed]) == (True, "plant=Brno; plant=Cork", before)
    work.open_by_hand(lite.warehouse, Selection(("P",)), Months.typed("2024-01", "2024-01"), {}, "ed")
    work.merge(lite.warehouse, "3", "1", "ed")
    assert lite.table("problems", "title", "segment") == [
        (f"{title}; Units shipped in January 2024", f"{segment} | all units")
    ]
