"""How often the default forecast's 95% bounds hold what a known Weibull goes on to do in six months."""

import numpy as np
import pandas as pd

from benchmarks.scratch import loaded, table

# Shape, and the fraction failed by one year.
MODELS = [(0.7, 0.03), (1.0, 0.02), (2.0, 0.02), (1.0, 0.001)]
UNITS = 4_000


def simulate(fleets: int) -> pd.DataFrame:
    """Each fleet is shipped over two years."""
    random, pieces = np.random.default_rng(1), []
    for shape, in_a_year in MODELS:
        shipped = np.datetime64("2023-01-01") + random.integers(0, 731, fleets * UNITS)
        life = np.ceil(365 * (random.exponential(size=len(shipped)) / -np.log1p(-in_a_year)) ** (1 / shape))
        failed = pd.Series(shipped + life.clip(max=2000).astype(int))
        parts = [f"shape {shape}, {in_a_year:.1%} in a year; {n // UNITS}" for n in range(len(shipped))]
        pieces.append(
            pd.DataFrame({"part_number": parts, "ship_date": shipped, "fail_date": failed.where(failed < "2025-07-01")})
        )
    units = pd.concat(pieces, ignore_index=True).reset_index(names="serial_number")
    with loaded(units, through="2024-12-31") as warehouse:
        last = table(warehouse, "forecast", months="6", future_shipments="0").groupby("part").last()
    actual = (units.fail_date >= "2025-01-01").groupby(units.part_number).sum()
    inside = actual.between(last.cumulative_low, last.cumulative_high)
    return pd.DataFrame(
        {
            "model": last.index.str.partition(";").get_level_values(0),
            "expected": last.cumulative,
            "actual": actual,
            "inside": inside,
        }
    )


if __name__ == "__main__":
    print(simulate(fleets=150).groupby("model").mean().round(3))
