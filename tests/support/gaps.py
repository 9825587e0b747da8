"""Small fleets whose records have gaps."""

import numpy as np
import pandas as pd

THROUGH = "2025-12-31"


def claims(part="P", *, size=6000, rate=0.2, warranty_days=10_000, delay_days=0, dated=True):
    """A `units` file of three years' shipments, which fail at a constant yearly rate."""
    random = np.random.default_rng(3)
    shipped = np.datetime64("2023-01-01") + random.integers(0, 1096, size)
    life = np.ceil(random.exponential(365 / rate, size)).astype(int)
    reported = shipped + life + np.round(random.gamma(3, delay_days / 3, size)).astype(int)
    known = (life < warranty_days) & (reported <= np.datetime64(THROUGH))
    table = pd.DataFrame({"serial_number": np.arange(size), "part_number": part, "ship_date": shipped})
    table["fail_date"] = pd.Series(shipped + life).where(known)
    if delay_days and dated:
        table["reported_date"] = pd.Series(reported).where(known)
    return table.to_csv(index=False)


def goal(part, rate):
    return f"part_number,goal_mtbpr_hours\n{part},{8760 / rate:.0f}"
