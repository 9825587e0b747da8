"""The list of tables. Pages, the command line and the API all take theirs from here."""

import pandas as pd

from fieldrel.analyses.population.selection import SELECTION_KEYS, Query, Selection, is_selection_key
from fieldrel.errors import NotFoundError, UserError
from fieldrel.tables import (
    alerts,
    closing,
    cohorts,
    comments,
    compare,
    costs,
    decisions,
    failure_rates,
    forecasts,
    life,
    overview,
    records,
    systems,
    trends,
)
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import listed

TOPICS = {
    "Overview": overview.TABLES,
    "Trends": trends.TABLES,
    "Cohorts": cohorts.TABLES,
    "Alerts": alerts.TABLES,
    "Life models": life.TABLES | compare.TABLES,
    "Forecasts": forecasts.TABLES,
    "Costs": costs.TABLES,
    "The monthly close": closing.TABLES,
    "Decisions": decisions.TABLES,
    "Systems": systems.TABLES,
    "Failure rates": failure_rates.TABLES,
    "Records": records.TABLES | comments.TABLES,
}
TABLES = {name: table for tables in TOPICS.values() for name, table in tables.items()}


def build_table(snapshot: Snapshot, name: str, query: Query) -> pd.DataFrame:
    """Compute a table by its name, reading the selection and the table's options from a query."""
    if name not in TABLES:
        raise NotFoundError(f"There is no table '{name}'. The tables are {listed(TABLES)}.")
    table = TABLES[name]
    return table.build(snapshot, Selection.from_query(query), table.options.from_query(query))


def check_keys(name: str, query: Query, also: tuple[str, ...] = ()) -> None:
    """Raise UserError if a query has a key that the table does not take.

    A misspelt filter must not quietly give the unfiltered numbers.
    """
    if name in TABLES:
        allowed = [*SELECTION_KEYS, *TABLES[name].options.model_fields, *also]
        if unknown := [key for key in query if key not in allowed and not is_selection_key(key)]:
            raise UserError(f"The table {name} has no option '{unknown[0]}'. It takes {listed(allowed)}.")
