"""Charts of three years from January 2022, with any factor on the rate of each cell."""

import numpy as np
import pandas as pd

PAST, AHEAD, SHIPPED = 36, 6, 5_000
LOT, MONTH = np.indices((PAST + AHEAD, PAST + AHEAD))


def chart(factor, seed=1):
    """The chart, and the failures that the months ahead should bring if shipments go on."""
    random, chance = np.random.default_rng(seed), 0.003 * factor * (MONTH > LOT)
    working, failed = np.full(PAST + AHEAD, float(SHIPPED)), np.zeros(LOT.shape)
    for month, column in enumerate(chance.T):
        failed[:, month] = random.binomial(working.astype(int), column) if month < PAST else working * column
        working -= failed[:, month]
    months = pd.period_range("2022-01", periods=PAST, freq="M").astype(str)
    table = pd.DataFrame(failed[:PAST, :PAST].astype(int), months.rename("ship_month"), months)
    table.insert(0, "shipped", SHIPPED)
    return table.to_csv(), failed[:, PAST:].sum()
