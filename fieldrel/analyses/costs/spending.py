"""What failures have cost, by month and by reason, over any parts."""

import functools
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import priced
from fieldrel.dates import month_key
from fieldrel.wording import counted, listed

_COLUMNS = dict.fromkeys(("part", "month", "reason"), "str")
_COLUMNS |= {"replacements": "int64", "cost": "float64", "without_cost": "int64", "planned": "int64"}


class Spending(NamedTuple):
    """A part's returns and their cost, as columns with a row for each month and reason that had a failure."""

    month: list[int]
    reason: list[str]
    replacements: list[int]
    cost: list[float]
    without_cost: list[int]
    planned: list[int]  # of the replacements, those that were no failures


@remembered
def spent(population: Population) -> Spending:
    """Sum a population's returns and their cost by month and reason."""
    found = priced(population)
    if not len(found.month):
        return Spending([], [], [], [], [], [])
    codes, reasons = found.spells.coded("reason")
    keys, row = np.unique(found.month * len(reasons) + codes, return_inverse=True)
    month, reason = np.divmod(keys, len(reasons))
    return Spending(
        month=month.tolist(),
        reason=[reasons[code] for code in reason.tolist()],
        replacements=np.bincount(row, found.spells.units, len(keys)).astype(np.int64).tolist(),
        cost=found.by(row, len(keys)).tolist(),
        without_cost=np.bincount(row, found.without_cost, len(keys)).round().astype(np.int64).tolist(),
        planned=np.bincount(row, found.spells.units * found.spells.planned, len(keys)).astype(np.int64).tolist(),
    )


def spending_table(parts: Mapping[str, Spending]) -> pd.DataFrame:
    """Join several parts' returns and costs into one table, with a row for each part, month and reason."""
    columns = {
        name: list(chain.from_iterable(getattr(each, name) for each in parts.values())) for name in Spending._fields
    }
    columns["part"] = [name for name, each in parts.items() for _ in each.month]
    columns["month"] = list(map(functools.cache(month_key), columns["month"]))
    return pd.DataFrame({name: pd.Series(columns[name], dtype=kind) for name, kind in _COLUMNS.items()})


def totals_by(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """Total a table of returns and costs by one of its columns, such as part or reason.

    The new column `left_out` counts the failures that are not in `cost`, which is blank where none has a cost.
    """
    table = table.assign(left_out=table["replacements"].where(table["cost"].isna(), 0))
    sums = table.groupby(by)[["replacements", "cost", "without_cost", "left_out"]].sum(min_count=1)
    return sums.reset_index()


def cost_notes(table: pd.DataFrame) -> list[str]:
    """Return caveats that count the returns with no recorded cost, in a table of costs.

    One sentence is for those left out of the total, and one for those given the mean cost of the others.
    """
    by_part = totals_by(table, "part")
    left_out = by_part[by_part["left_out"] > 0]
    estimated = by_part[(by_part["without_cost"] > 0) & (by_part["left_out"] == 0)]
    notes = []
    if len(left_out):
        notes.append(no_cost_note(left_out["without_cost"].sum(), left_out["part"], is_left_out=True))
    if len(estimated):
        notes.append(no_cost_note(estimated["without_cost"].sum(), estimated["part"], is_left_out=False))
    return notes


def no_cost_note(returns: int, parts: Iterable[str], *, is_left_out: bool) -> str:
    """Word how many returns have no known cost, and whether they are left out or given the mean."""
    then = "the total leaves that out" if is_left_out else "the mean of the others stands in"
    return f"No cost is known for {counted(returns, 'return')} of {listed(parts, most=3)}, and {then}."
