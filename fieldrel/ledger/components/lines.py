"""Says of each part that a claim used whether it was the cause."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from fieldrel.ledger.actions.parts_used import PARTS_USED, unpacked_lines
from fieldrel.ledger.codes import Outcome


def claim_lines(spells: pa.Table, names: Mapping[str, str], prices: Mapping[str, float]) -> pd.DataFrame:
    """Return a row for each component that was used in the claim or planned visit that ended one of these spells.

    The columns are the spell's `row`, the `component` under its name in `names`, its `socket`, `quantity` and
    `parts_cost`, its causal lines as `failures`, and whether it `bears_cost`, which is that of the whole claim. A claim
    with no causal mark is put down to its dearest part. Planned work has no failures.
    """
    lines = unpacked_lines(spells[PARTS_USED])
    lines["component"] = lines["component"].map(names).fillna(lines["component"]).astype("str")
    lines["failures"] = lines["causal"] & (lines["quantity"] >= 0)
    lines = lines.groupby(["row", "component"], as_index=False, sort=False).agg(
        socket=("socket", "first"), **{name: (name, "sum") for name in ("quantity", "failures", "parts_cost", "cost")}
    )
    lines = lines[(lines["quantity"] > 0) | (lines["failures"] > 0)]  # a part that was credited again was not used
    lines = lines.iloc[_likeliest_cause_first(lines, prices)].reset_index(drop=True)
    bears_cost = ~lines["row"].duplicated()
    has_failed = spells["outcome"].to_numpy()[lines["row"]] >= Outcome.FAIL
    failures = np.maximum(lines["failures"], bears_cost).astype(np.int64) * has_failed
    return lines[["row", "component", "socket", "quantity", "parts_cost"]].assign(
        failures=failures, bears_cost=bears_cost
    )


def _likeliest_cause_first(lines: pd.DataFrame, prices: Mapping[str, float]) -> np.ndarray:
    """Return the order that sorts the lines by claim, with each claim's marked or else dearest part first.

    A cost tells only if all of a claim's lines have one, since a total may stand on any of them. With no cost at all,
    the part that is most often replaced alone comes first, so that a gasket which goes with everything comes last.
    """
    row = lines["row"].to_numpy()

    def if_all_have(amounts: pd.Series) -> np.ndarray:
        """Return the amounts, with 0 throughout a claim in which any line lacks one."""
        return np.where(np.bincount(row, ~(amounts > 0))[row] == 0, amounts, 0)

    is_alone = pd.Series(np.bincount(row)[row] == 1, lines.index)
    evidence = [
        lines["failures"] > 0,
        if_all_have(lines["parts_cost"]),
        if_all_have(lines["cost"]),
        if_all_have(lines["component"].map(prices).astype(float) * lines["quantity"]),
        lines["parts_cost"],
        is_alone.groupby(lines["component"]).transform("mean"),
    ]
    return np.lexsort([*(-np.asarray(each, dtype=float) for each in reversed(evidence)), row])
