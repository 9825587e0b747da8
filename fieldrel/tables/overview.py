"""The overview."""

import pandas as pd

from fieldrel.analyses.overview.of_totals import totals_overview
from fieldrel.analyses.overview.overview import COLUMNS, overview
from fieldrel.analyses.overview.part_summary import IN_TROUBLE
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.totals import split_off_totals
from fieldrel.tables.options import Options
from fieldrel.tables.table import Table
from fieldrel.warehouse.snapshot import Snapshot


def _overview_table(snapshot: Snapshot, selection: Selection, _: Options) -> pd.DataFrame:
    """Tabulate the selected parts against their goals, with those that are known only from totals among them."""
    totals, others = split_off_totals(snapshot, selection)
    if not totals:
        return overview(snapshot, selection).table
    tables = [overview(snapshot, others).table] if others else []
    table = pd.concat([*tables, totals_overview(totals).table]).reindex(columns=COLUMNS)
    return table.sort_values("status", key=lambda each: ~each.isin(IN_TROUBLE), kind="stable", ignore_index=True)


TABLES = {"overview": Table("Each part's last twelve months against its goal, worst first.", Options, _overview_table)}
