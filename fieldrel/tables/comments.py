"""The named table of what comments suggest."""

import pandas as pd

from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.units.suggested_reasons import suggestions_within
from fieldrel.tables.options import Options
from fieldrel.tables.table import Table
from fieldrel.warehouse.snapshot import Snapshot


def _suggested_reasons(snapshot: Snapshot, selection: Selection, _options: Options) -> pd.DataFrame:
    """List the suggestions for the selected failures, with what names a failure that has no case number."""
    table = suggestions_within(snapshot, selection)
    table = table.assign(part=table["part_number"], fail_date=table["date"].astype(str))
    return table[["part", "case_number", "comment", "reason", "confidence", "serial_number", "fail_date"]]


TABLES = {
    "suggested-reasons": Table(
        "A likely reason for each failure that has a comment and no reason, the surest first.",
        Options,
        _suggested_reasons,
    )
}
