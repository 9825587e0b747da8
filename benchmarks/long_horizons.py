"""Demand over five to seven years, and the price of a longer warranty, for parts seen only under a 24-month warranty.

python -m benchmarks.long_horizons FLEETS SEED
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.scratch import loaded, table
from fieldrel.warehouse.database.warehouse import Warehouse

# The Weibull modes of each case: a shape, and the least and most cumulative hazard at one year.
CASES = {
    "constant": [(1.0, 0.005, 0.02)],
    "seldom": [(1.0, 0.0005, 0.004)],
    "Weibull 2.5": [(2.5, 0.002, 0.008)],
    "constant and Weibull 3": [(1.0, 0.005, 0.02), (3.0, 0.001, 0.003)],
    "constant and hidden wear": [(1.0, 0.005, 0.02), (4.0, 0.00001, 0.0001)],
}
LAST, WARRANTY, LONGER = np.datetime64("2025-12-31"), 24, 48


class Truth(NamedTuple):
    months: int
    failures: int  # in so many coming months, with those of the spares
    claims_per_new_unit: float  # under the longer warranty


def fleet(case: str, random: np.random.Generator, years: tuple[int, ...]) -> tuple[pd.DataFrame, pd.DataFrame, Truth]:
    """Shipments are counted by month, and every failed unit is swapped for a new one."""
    size, months = 47 * int(random.integers(500, 1_300)), 12 * int(random.choice(years))
    modes = [(shape, random.uniform(least, most)) for shape, least, most in CASES[case]]
    shipped = LAST - random.integers(0, 1_430, size)
    end = (LAST.astype("datetime64[M]") + months + 1).astype("datetime64[D]")
    unit, age, failures = np.arange(size), np.zeros(size), []
    while len(unit):
        age = age + 365.25 * np.min([(random.exponential(size=len(unit)) / h) ** (1 / b) for b, h in modes], axis=0)
        kept = age < (end - shipped[unit]).astype(int)
        unit, age = unit[kept], age[kept]
        failures.append(pd.DataFrame({"ship_date": shipped[unit], "fail_date": shipped[unit] + age.astype(int)}))
    failed = pd.concat(failures)
    is_claim = failed.fail_date <= failed.ship_date + pd.DateOffset(months=WARRANTY)
    lots = pd.Series(shipped).dt.strftime("%Y-%m").value_counts().rename_axis("ship_date").rename("quantity")
    truth = Truth(months, int((failed.fail_date > LAST).sum()), sum(h * (LONGER / 12) ** b for b, h in modes))
    return lots.reset_index(), failed[is_claim & (failed.fail_date <= LAST)], truth


def simulate(fleets: int, seed: int, years: tuple[int, ...] = (5, 6, 7)) -> tuple[list[pd.DataFrame], dict[str, Truth]]:
    random = np.random.default_rng(seed)
    made = {f"{case}; {number}": fleet(case, random, years) for case in CASES for number in range(fleets)}
    files = [pd.concat([each[kind].assign(part_number=name) for name, each in made.items()]) for kind in (0, 1)]
    settings = {"warranty_months": WARRANTY, "failures_seen": "in_warranty", "after_failure": "swapped"}
    parts = pd.DataFrame({"part_number": list(made), "warranty_starts": "shipment"} | settings)
    return [*files, parts], {name: each[2] for name, each in made.items()}


def demand(warehouse: Warehouse, part: str, truth: Truth) -> dict[str, float]:
    """A warranty that outlasts the forecast makes it count all failures."""
    options = {"months": str(truth.months), "future_shipments": "0", "warranty_months": "240"}
    last = table(warehouse, "forecast", part=part, **options).iloc[-1]
    stock = table(warehouse, "forecast", part=part, level="0.9", **options).cumulative_high.iloc[-1]
    return {
        "bias": last.cumulative / truth.failures - 1,
        "error": abs(last.cumulative / truth.failures - 1),
        "inside": last.cumulative_low <= truth.failures <= last.cumulative_high,
        "high / outcome": last.cumulative_high / truth.failures,
        "95% stock / outcome": stock / truth.failures,
    }


def longer_warranty(warehouse: Warehouse, part: str, truth: Truth) -> dict[str, float]:
    row = table(warehouse, "longer-warranty", part=part).set_index("warranty_months").loc[LONGER]
    return {
        "price bias": row.claims_per_new_unit / truth.claims_per_new_unit - 1,
        "price inside": row.claims_per_new_unit_low <= truth.claims_per_new_unit <= row.claims_per_new_unit_high,
        "price high / truth": row.claims_per_new_unit_high / truth.claims_per_new_unit,
    }


if __name__ == "__main__":
    sources, truths = simulate(int(sys.argv[1]), int(sys.argv[2]))
    with loaded(*sources, through=str(LAST)) as scratch:
        rows = {part: demand(scratch, part, own) | longer_warranty(scratch, part, own) for part, own in truths.items()}
    print(pd.DataFrame(rows).T.astype(float).groupby(lambda part: part.split(";")[0]).mean().round(3).to_string())
