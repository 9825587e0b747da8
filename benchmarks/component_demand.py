"""How often the demand for components in the next three months lies within the bounds of its forecast.

    python -m benchmarks.component_demand [SEEDS]

The companies are those of ../shared/data/fleets/machines.py, each seed with one of four kinds of trouble. The demand
is the quantity on every line of the claims that stand in the end, by the date of the failure.
"""

import runpy
import sys
from pathlib import Path

import pandas as pd

from benchmarks.scratch import loaded, table

SIMULATION = Path(__file__).parents[2] / "shared" / "data" / "fleets" / "machines.py"
MONTH, AHEAD, LONG_RUN = "2026-08", 3, 84
TROUBLES = [
    {},
    {"lot_component": "Valve", "lot_factor": 5.0, "plant_component": "Board", "plant_since": "2026-03-01"},
    {"lot_component": "Boiler", "bad_lots": ("L25Q1A", "L26Q1A"), "plant_component": "Pump", "plant": "Treviso"},
    {"lot_factor": 1.0001, "weak_share": 0.0},
]


def measure(simulation: dict, seed: int) -> list[dict]:
    company = simulation["Company"](seed, simulation["Troubles"](**TROUBLES[seed % len(TROUBLES)]))
    coming = pd.period_range(MONTH, periods=AHEAD + 1, freq="M")[1:]
    lines = company.lines("2035-01").query("status != 'Cancelled'")
    used = lines[lines["failed"].dt.to_period("M").isin(coming)].groupby("component")["quantity"].sum()
    now, failures = pd.Period(MONTH).end_time, company.failures
    later = failures[
        (failures["shipped"] <= now) & failures["failed"].between(now, now + pd.DateOffset(months=LONG_RUN))
    ]
    rows = []
    with loaded(*company.master_data().values(), *company.exports(MONTH).values()) as warehouse:
        for part in simulation["MAIN_COMPONENTS"]:
            last = table(warehouse, "forecast", part=part, months=str(AHEAD)).iloc[-1]
            in_all = table(warehouse, "forecast", part=part, months=str(LONG_RUN), future_shipments="0")["all_failures"]
            rows.append(
                {"seed": seed, "part": part, "actual": used.get(part, 0)}
                | last[["cumulative", "cumulative_low", "cumulative_high"]].to_dict()
                | {"long_run": in_all.sum() / (later["component"] == part).sum()}
            )
    print(pd.DataFrame(rows).round(2).to_string(index=False, header=not seed), flush=True)
    return rows


def main(seeds: int = 8) -> None:
    simulation = runpy.run_path(str(SIMULATION))
    rows = pd.DataFrame([row for seed in range(seeds) for row in measure(simulation, seed)])
    rows["inside"] = rows["actual"].between(rows["cumulative_low"], rows["cumulative_high"])
    rows["width"] = (rows["cumulative_high"] - rows["cumulative_low"]) / rows["cumulative"]
    sums = rows.groupby("part").agg(
        inside=("inside", "sum"), expected=("cumulative", "sum"), actual=("actual", "sum"), width=("width", "median")
    )
    print(sums.assign(long_run=rows.groupby("part")["long_run"].median()).round(2).to_string())
    print(f"{rows['inside'].sum()} of {len(rows)} within their 95% bounds")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
