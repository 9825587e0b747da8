"""A retrofit's avoided failures and a five-year buy, against what simulated fleets go on to do.

    python -m benchmarks.decisions machines FIRST_SEED SEEDS
    python -m benchmarks.decisions parts FLEETS SEED

The machines are those of ../shared/data/fleets/machines.py, each seed with one of four kinds of trouble. The ordinary
parts are those of the benchmarks `further_failures` and `long_horizons`.
"""

import runpy
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks import further_failures, long_horizons
from benchmarks.component_demand import SIMULATION
from benchmarks.scratch import loaded, table
from fieldrel.warehouse.database.warehouse import Warehouse

MONTH, YEARS = "2026-08", 5
TROUBLES = [
    {},
    {"lot_component": "Valve", "lot_factor": 6.0, "plant_component": "Board", "plant_since": "2026-03-01"},
    {"lot_component": "Display", "bad_lots": ("L25Q1A", "L26Q1A"), "plant_component": "Pump", "plant": "Treviso"},
    {"bad_lots": ("L24Q4A", "L25Q2B"), "lot_factor": 5.0, "weak_share": 0.12, "plant_since": "2026-05-01"},
]


def row(decision: str, case: str, actual: float, *figures: float) -> dict[str, object]:
    named = dict(zip(("expected", "low", "high", "stock"), figures, strict=False))
    return {"decision": decision, "case": case, "actual": actual} | named


def buy(warehouse: Warehouse, part: str, until: str) -> pd.Series:
    return table(warehouse, "last-time-buy", part=part, until=until).iloc[0][["expected", "low", "high", "stock"]]


def avoided(warehouse: Warehouse, problem: int, **options: str) -> pd.Series:
    found = table(warehouse, "retrofit", problem=str(problem), months="12", **options)
    return found.iloc[0][["avoided", "avoided_low", "avoided_high"]]


def of_machines(simulation: dict, seed: int) -> Iterator[dict[str, object]]:
    """A retrofit's truth is the failures that the trouble goes on to cause in the machines on the campaign's list."""
    troubles = simulation["Troubles"](**TROUBLES[seed % len(TROUBLES)])
    company, now = simulation["Company"](seed, troubles), pd.Period(MONTH).end_time
    coming = company.failures.query("shipped <= @now < failed")
    year, later = (coming[coming.failed <= now + pd.DateOffset(years=each)] for each in (1, YEARS))
    used = later.component.value_counts().astype(float)
    used["Gasket"] += company.claims.query("component != 'Gasket'").gaskets.mean() * (len(later) - used["Gasket"])
    with loaded(*company.master_data().values(), *company.exports(MONTH).values()) as warehouse:
        for part in [*simulation["MAIN_COMPONENTS"], "P-1007", "P-1008"]:
            if part in used:
                case = "small parts" if part.startswith("P-") else part
                yield row("buy", case, used[part], *buy(warehouse, part, str(pd.Period(MONTH) + 12 * YEARS)))
        for cause, part in (("lot", troubles.lot_component), ("plant", troubles.plant_component)):
            found = table(warehouse, "problems", part=part).query("shape in ('segment', 'ship_months')")
            for problem in found.id[found.excess >= found.excess.max() / 3]:
                listed = table(warehouse, "retrofit-units", problem=str(problem)).serial_number
                own = year[(year.cause == cause) & year.serial.isin(listed)]
                covered = (own.failed <= own.warranty_end).sum()
                yield row("retrofit", f"bad {cause}, under warranty", covered, *avoided(warehouse, problem))
                yield row(
                    "retrofit", f"bad {cause}, in all", len(own), *avoided(warehouse, problem, after_warranty="true")
                )


def of_parts(fleets: int, seed: int) -> Iterator[dict[str, object]]:
    """A part's largest problem stands for its trouble, even where it has only some of the units."""
    sources, truths = further_failures.simulate(fleets, seed)
    with loaded(*sources, through=str(further_failures.LAST)) as warehouse:
        for problem in (
            table(warehouse, "problems").sort_values("excess").drop_duplicates("part", keep="last").itertuples()
        ):
            if (problem.shape in ("age", "goal")) == problem.part.startswith("goal"):
                yield row("retrofit", problem.part.split(";")[0], truths[problem.part], *avoided(warehouse, problem.id))
    sources, demands = long_horizons.simulate(fleets, seed, years=(YEARS,))
    with loaded(*sources, through=str(long_horizons.LAST)) as warehouse:
        until = str(long_horizons.LAST.astype("datetime64[M]") + 12 * YEARS)
        for part, truth in demands.items():
            yield row("buy", part.split(";")[0], truth.failures, *buy(warehouse, part, until))


def score(rows: pd.DataFrame) -> pd.Series:
    """The error is the sum of the misses over the sum of the outcomes, since some outcomes are next to nothing."""
    actual = np.maximum(rows.actual, 1)
    return pd.Series(
        {
            "cases": len(rows),
            "outcome": rows.actual.median(),
            "bias": rows.expected.sum() / actual.sum() - 1,
            "error": (rows.expected - rows.actual).abs().sum() / actual.sum(),
            "inside": rows.actual.between(rows.low, rows.high).mean(),
            "low / outcome": (rows.low / actual).median(),
            "high / outcome": (rows.high / actual).median(),
            "stock lasts": (rows.stock >= rows.actual)[rows.stock.notna()].mean(),
            "stock / outcome": (rows.stock / actual).median(),
        }
    )


def main(kind: str, first: int, second: int) -> None:
    if kind == "machines":
        simulation = runpy.run_path(str(SIMULATION))
        rows = pd.DataFrame([each for seed in range(first, first + second) for each in of_machines(simulation, seed)])
    else:
        rows = pd.DataFrame(list(of_parts(first, second)))
    print(rows.round(0).to_csv(index=False), file=sys.stderr)
    print(rows.groupby(["decision", "case"]).apply(score).round(2).to_string())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
