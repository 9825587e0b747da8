"""The dimensions that one part has, and their values."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.dimensions import DIMENSIONS, GROUPED, MOST_VALUES, dimension_named
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.codes import FOREVER, Outcome
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.own_columns import OF_FAILURE, column_or_blank, own_names


def of_failures(spells: pa.Table) -> list[str]:
    """Those that are known of the failed units and hardly of the others. By them, time in service cannot be split."""
    units, failed = spells["units"].to_numpy(), spells["outcome"].to_numpy() >= Outcome.FAIL
    is_current = spells["known_until"].to_numpy() == FOREVER
    sound = is_current & ~failed & spells["intact"].to_numpy()

    def share(label: str, among: np.ndarray) -> float:
        return float(
            units[among & is_true(pc.is_valid(column_or_blank(spells, label)))].sum() / max(units[among].sum(), 1)
        )

    return [
        name
        for name in own_names(spells, OF_FAILURE)
        if share(dimension_named(name).of_spell, sound) < share(OF_FAILURE + name, is_current & failed) / 2
    ]


def dimension_values(spells: pa.Table, only_of_failures: list[str]) -> dict[str, dict[str, int]]:
    """The commonest values of each, with their units or failures. Of those with none, only the grouped are here."""
    is_current = spells["known_until"].to_numpy() == FOREVER
    failed, units = spells["outcome"].to_numpy() >= Outcome.FAIL, spells["units"].to_numpy() * is_current
    values = {}
    for name in dict.fromkeys(
        [*(name for name in DIMENSIONS if name != "family"), *own_names(spells), *only_of_failures]
    ):
        dimension = dimension_named(name)
        is_of_failures = name in only_of_failures or not dimension.narrows_units
        column = column_or_blank(spells, dimension.of_failure if is_of_failures else dimension.of_spell)
        if name in GROUPED or column.null_count < len(column):
            weights = units if is_of_failures else units * spells["first"].to_numpy()
            rows = pa.table({"value": column, "units": weights}).filter(failed if is_of_failures else is_current)
            sums = rows.group_by("value").aggregate([("units", "sum")])
            sums = sums.sort_by([("units_sum", "descending"), ("value", "ascending")])[: MOST_VALUES + 1]
            values[name] = dict(
                zip(pc.fill_null(sums["value"], NOT_RECORDED).to_pylist(), sums["units_sum"].to_pylist(), strict=True)
            )
    return values
