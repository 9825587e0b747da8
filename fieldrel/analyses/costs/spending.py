"""What failures have cost, by month and by reason, over any parts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import priced
from fieldrel.dates import month_keys
from fieldrel.wording import counted, listed

COLUMNS = ["part", "month", "reason", "replacements", "cost", "without_cost"]


@remembered
def spending(population: Population) -> pd.DataFrame:
    """A row for each month and reason with a failure."""
    found = priced(population)
    codes, reasons = found.spells.coded("reason")
    keys, row = np.unique(found.month * max(len(reasons), 1) + codes, return_inverse=True)
    month, reason = np.divmod(keys, max(len(reasons), 1))
    return pd.DataFrame(
        {
            "month": pd.array(month_keys(month), dtype="str"),
            "reason": pd.array([reasons[code] for code in reason.tolist()], dtype="str"),
            "replacements": np.bincount(row, found.spells.units, len(keys)).astype(np.int64),
            "cost": found.by(row, len(keys)),
            "without_cost": np.bincount(row, found.without_cost, len(keys)).round().astype(np.int64),
        }
    )


def of_all(parts: Sequence[Population]) -> pd.DataFrame:
    tables = [spending(part).assign(part=part.name) for part in parts]
    return pd.concat(tables, ignore_index=True)[COLUMNS] if tables else pd.DataFrame(columns=COLUMNS)


def summed(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """`left_out` counts the failures that are not in `cost`, which is blank where all are."""
    table = table.assign(left_out=table["replacements"].where(table["cost"].isna(), 0))
    sums = table.groupby(by)[["replacements", "cost", "without_cost", "left_out"]].sum(min_count=1)
    return sums.reset_index()


def cost_notes(table: pd.DataFrame) -> list[str]:
    by_part = summed(table, "part")
    gaps = {
        "and the total leaves that out": by_part[by_part["left_out"] > 0],
        "and the mean of the others stands in": by_part[(by_part["without_cost"] > 0) & (by_part["left_out"] == 0)],
    }
    return [
        f"No cost is known for {counted(rows['without_cost'].sum(), 'return')} of {listed(rows['part'], most=3)}, "
        f"{then}."
        for then, rows in gaps.items()
        if len(rows)
    ]
