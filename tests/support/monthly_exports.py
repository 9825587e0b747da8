"""A small fleet that is exported again at each month end."""

import numpy as np
import pandas as pd

FIRST = np.datetime64("2023-01")


def fleet(times, *, months=24, size=300, seed=5, life_days=None):
    """Units of two plants at 10% a year. `times` takes the units, with their `lot` from 0, and multiplies that.

    With `life_days`, the extra failures come only so soon after shipment.
    """
    random = np.random.default_rng(seed)
    lot = np.repeat(np.arange(months), size)
    units = pd.DataFrame({"serial_number": 10_000 + np.arange(len(lot)), "part_number": "P", "lot": lot})
    units["plant"] = random.choice(["Brno", "Cork"], len(lot))
    units["ship_date"] = (FIRST + lot).astype("datetime64[D]") + random.integers(0, 28, len(lot))
    usual, luck = 3650 * random.exponential(size=(2, len(lot)))
    extra = luck / np.maximum(times(units) - 1, 1e-9)
    days = np.minimum(usual, np.where(extra < (life_days or np.inf), extra, np.inf)).clip(max=9000)
    units["fail_date"] = units["ship_date"] + pd.to_timedelta(days.astype(int), "D")
    return units.drop(columns="lot")


def export(company, units, month):
    """Import the units as they were known at the end of a month, in place of the last export."""
    end = pd.Period(month).end_time.normalize()
    known = units[units["ship_date"] <= end].assign(fail_date=lambda t: t["fail_date"].where(t["fail_date"] <= end))
    company.load(known.to_csv(index=False), through=str(end.date()), answer="replace", source="erp", accept=True)
