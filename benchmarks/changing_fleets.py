"""Six-month forecasts for fleets with a season, a shock that is over, a design fix, a lasting rise or bad lots.

python -m benchmarks.changing_fleets FLEETS SEED
"""

import sys
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from benchmarks.drive_backtests import interval_score
from benchmarks.scratch import loaded, table
from fieldrel.warehouse.database.warehouse import Warehouse

CASES = ("steady", "season", "shock", "fix", "rise", "scatter", "weak", "bad")
LAST, AHEAD, A_MONTH = np.datetime64("2025-12"), 6, 1_000
THROUGH = "2025-12-31"


def recent_lots(past: int, random: np.random.Generator) -> slice:
    """Half go on. The others ended three months ago or more, since a later end could not yet be seen."""
    first = past - int(random.integers(6, 13))
    return slice(first, None if random.random() < 0.5 else min(first + int(random.integers(2, 6)), past - 3))


def failure_days(
    shipped: np.ndarray, edges: np.ndarray, paces: np.ndarray, shape: float, random: np.random.Generator
) -> np.ndarray:
    """Each unit has a Weibull's hazard in years, times its pace in each month. One that outlasts them all has NaN."""
    budget, failed = random.exponential(size=len(shipped)), np.full(len(shipped), np.nan)
    for month, pace in enumerate(paces.T):
        opens, closes = ((np.maximum(edge - shipped, 0) / 365) ** shape for edge in edges[month : month + 2])
        now = np.isnan(failed) & (pace * (closes - opens) > budget)
        failed[now] = shipped[now] + 365 * (opens[now] + budget[now] / pace[now]) ** (1 / shape)
        budget -= pace * (closes - opens)
    return failed


def fleet(case: str, random: np.random.Generator) -> pd.DataFrame:
    """Shipments go on through the months ahead. The length, rate, shape and trouble are drawn for each fleet."""
    past = int(random.integers(30, 49))
    months = np.arange(past + AHEAD)
    by_month, by_lot = np.ones(len(months)), np.ones(len(months))
    weak = np.zeros(len(months))
    match case:
        case "season":
            by_month += random.uniform(0.3, 0.7) * np.cos(2 * np.pi * (months / 12 + random.random()))
        case "shock":
            ended = past - random.integers(1, 7)
            by_month[ended - random.integers(1, 4) : ended] = random.uniform(3, 6)
        case "fix":
            by_lot[: past - random.integers(6, 19)] = random.uniform(2, 4)
        case "rise":
            by_month[past - random.integers(3, 10) :] = random.uniform(1.5, 2.5)
        case "scatter":
            by_month, by_lot = np.exp(random.normal(0, [[0.15], [0.3]], (2, len(months))))
        case "weak":
            weak[recent_lots(past, random)] = random.uniform(0.03, 0.08)
        case "bad":
            by_lot[recent_lots(past, random)] = random.uniform(3, 6)
    rate, shape = random.uniform(0.02, 0.05), random.choice([0.7, 1.0, 1.5])

    edges = (LAST + 1 - past + np.arange(len(months) + 1)).astype("datetime64[D]").astype(int)
    lot = np.repeat(months, A_MONTH)
    shipped = random.integers(edges[lot], edges[lot + 1]) + 0.5
    failed = failure_days(shipped, edges, rate * np.outer(by_lot[lot], by_month), shape, random)
    if weak.any():
        lives = random.uniform(60, 150) * random.weibull(random.uniform(1, 2.5), len(lot))
        dies = (random.random(len(lot)) < weak[lot]) & (shipped + lives < edges[-1])
        failed = np.fmin(failed, np.where(dies, shipped + lives, np.nan))
    return pd.DataFrame({"ship_date": shipped // 1, "fail_date": failed // 1}).apply(pd.to_datetime, unit="D")


def simulate(
    fleets: int,
    seed: int,
    cases: Sequence[str] = CASES,
    make: Callable[[str, np.random.Generator], pd.DataFrame] = fleet,
) -> tuple[pd.DataFrame, pd.Series]:
    """Make so many fleets of each case, and return the units as known at the end, and each fleet's later failures."""
    random = np.random.default_rng(seed)
    made = [make(case, random).assign(part_number=f"{case} {n}") for case in cases for n in range(fleets)]
    units = pd.concat(made, ignore_index=True).reset_index(names="serial_number")
    is_to_come = units.fail_date > THROUGH
    known = units.assign(fail_date=units.fail_date.mask(is_to_come))[units.ship_date <= THROUGH]
    return known, is_to_come.groupby(units.part_number).sum()


def scores(warehouse: Warehouse, actual: pd.Series, a_month: int = A_MONTH) -> pd.DataFrame:
    plan = {"months": str(AHEAD), "future_shipments": str(a_month)}
    last = table(warehouse, "forecast", **plan).groupby("part").last().reindex(actual.index)
    stock = table(warehouse, "spares", **plan).groupby("part").stock.first().reindex(actual.index)
    cases = pd.DataFrame(
        {"expected": last.cumulative, "low": last.cumulative_low, "high": last.cumulative_high, "actual": actual}
    )
    each = {
        "bias": cases.expected / actual - 1,
        "error": (cases.expected / actual - 1).abs(),
        "stock / outcome": stock / actual,
        "stock enough": stock >= actual,
        "inside": actual.between(cases.low, cases.high),
        "interval score": interval_score(cases) / actual,
    }
    return pd.DataFrame(each).groupby(lambda part: part.split()[0]).mean()


if __name__ == "__main__":
    known, to_come = simulate(int(sys.argv[1]), int(sys.argv[2]))
    with loaded(known, through=THROUGH) as scratch:
        print(scores(scratch, to_come).loc[list(CASES)].round(3).to_string())
