"""The reasons that seem to have been given new names, as when a new service system came in."""

from collections import Counter

import numpy as np
import pandas as pd
from rapidfuzz import fuzz, process, utils

from fieldrel.analyses.overview.catalogue import all_spending
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.units.tidying import all_values, suggestions
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.stats.surveillance.renaming import renamings
from fieldrel.warehouse.snapshot import Snapshot

FEWEST_FAILURES = 30  # of a part, for it to be looked at by itself
MOST_REASONS = 100  # the commonest so many are looked at


def suggested_merges(snapshot: Snapshot) -> pd.DataFrame:
    """Return the values that look like spellings of others, after the reasons that look renamed.

    `renamed_in` has the first month of a reason's new name. The table can be imported as `aliases`.
    """

    def find() -> pd.DataFrame:
        """Look for renamed reasons in the whole company, and in each part, since systems can differ by product."""
        returns = all_spending(snapshot, Selection()) if snapshot.parts else None
        found: dict[str, tuple[str, str]] = {}
        if returns is not None:
            returns = returns[returns["reason"] != NOT_RECORDED]
            large = returns[returns.groupby("part")["replacements"].transform("sum") >= FEWEST_FAILURES]
            for table in (returns, *(own for _, own in large.groupby("part"))):
                found = _renamed(table) | found
        counts = all_values(snapshot).get("reason", Counter[str]())
        rows = [("reason", old, new, counts[old], counts[new], at) for old, (new, at) in found.items()]
        spelt = suggestions(snapshot).assign(renamed_in=None)
        is_other = (spelt["dimension"] != "reason") | ~spelt["old"].isin([*found, *(new for new, _ in found.values())])
        return pd.DataFrame([*rows, *spelt[is_other].itertuples(index=False)], columns=spelt.columns)

    return snapshot.cached("suggested merges", find)


def _renamed(returns: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """Map each renamed reason in a table of returns by month and reason to its new name and its first month."""
    (row, months), (column, reasons) = (pd.factorize(returns[name], sort=True) for name in ("month", "reason"))
    counts = np.zeros((len(months), len(reasons)))
    np.add.at(counts, (row, column), returns["replacements"].to_numpy())
    kept = np.argsort(-counts.sum(axis=0), kind="stable")[:MOST_REASONS]
    names = list(reasons[kept])
    likeness = process.cdist(names, names, scorer=fuzz.token_set_ratio, processor=utils.default_process) / 100
    return {names[old]: (names[new], months[month]) for old, new, month in renamings(counts[:, kept], likeness)}
