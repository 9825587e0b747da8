"""Tables that cover every chosen part."""

import pandas as pd

from fieldrel.analyses.costs import spending
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.warehouse.snapshot import Snapshot


def all_spending(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    return snapshot.cached(("spending", selection), lambda: spending.of_all(populations(snapshot, selection)))
