"""Measures components on a simulated maker of machines: their rates and problems, and the cost of having them.

python -m benchmarks.components accuracy 10    # so many seeds of the outside data's maker of coffee machines
python -m benchmarks.components speed 1000000  # so many machines of 50 components, with and without them
"""

import importlib.util
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.scratch import loaded, table
from tests.support.company import Company
from tests.support.pages import Site

MAKER = Path(__file__).parents[2] / "shared/data/fleets/machines.py"
MONTH = "2026-11"


def maker() -> Any:
    """Import the simulation, which is not part of the project."""
    spec = importlib.util.spec_from_file_location("machines", MAKER)
    sys.modules["machines"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def true_rates(company: Any) -> pd.Series:
    """Return each component's failures under warranty in the last twelve months, over its sockets' years under it."""
    end = pd.Period(MONTH).end_time.normalize() + pd.Timedelta(days=1)
    start, machines = end - pd.DateOffset(years=1), company.machines
    days = (machines.warranty_end.clip(upper=end) - machines.shipped.clip(lower=start)).dt.days.clip(lower=0)
    years = company.bom["product"].map(days.groupby(machines["product"]).sum() / 365.25) * company.bom.quantity
    failures = company.failures.query("@start <= failed < @end and failed <= warranty_end")
    return failures.groupby("component").size() / years.groupby(company.bom.component).sum()


def accuracy(seeds: int) -> None:
    machines = maker()
    troubles = [
        machines.Troubles(),
        machines.Troubles("Valve", ("L25Q2A",), 10.0, "spring broken", "Board", "Treviso", "2026-05-01", 0.04),
    ]
    for seed in range(seeds):
        trouble = troubles[seed % 2]
        company = machines.Company(100 + seed, trouble)
        with loaded(*company.master_data().values(), *company.exports(MONTH).values()) as warehouse:
            main, truth = list(machines.MAIN_COMPONENTS), true_rates(company)
            errors = {name: table(warehouse, "overview", part=name)["rate"][0] / truth[name] - 1 for name in main}
            found = table(warehouse, "problems")
            claims = company.truth(MONTH, "2024-12-01")["claims"]
            totals = [table(warehouse, "costs")["replacements"].sum(), table(warehouse, "suppliers")["failures"].sum()]
        print(seed, trouble.lot_component, trouble.plant_component, f"claims {claims}, counted {totals}")
        print("  rates off by", " ".join(f"{name} {error:+.0%}" for name, error in errors.items()))
        print(found.reindex(columns=["part", "title", "excess", "phrases"]).to_string(header=False))


def write_files(folder: Path, machines: int) -> None:
    """Write four years of five products, each with 50 of 60 components, and claims at 8% a year for two years."""
    random, products = np.random.default_rng(0), np.array([f"M-{n}" for n in range(5)])
    bill = np.array([random.permutation(60)[:50] for _ in products])
    shipped = np.sort(random.integers(0, 1461, machines)) + np.datetime64("2023-01-01")
    product = random.integers(0, len(products), machines)
    lot = shipped.astype("datetime64[M]").astype(int) // 3 * 2 + random.integers(0, 2, machines)
    units = pd.DataFrame({"serial_number": np.char.add("S", np.arange(machines).astype(str))})
    units = units.assign(part_number=products[product], ship_date=shipped, lot=np.char.add("L", lot.astype(str)))
    units.assign(plant=random.choice(["East", "West"], machines)).to_csv(folder / "shipments.csv", index=False)

    weights = (1 + bill % 3) / (1 + bill)  # a component has one rate in all its sockets
    unit = np.repeat(np.arange(machines), random.poisson(0.16 * (weights.sum(1) / weights.sum(1).mean())[product]))
    failed, shares = shipped[unit] + random.integers(1, 730, len(unit)), (weights / weights.sum(1)[:, None]).cumsum(1)
    component = bill[product[unit], (random.random((len(unit), 1)) > shares[product[unit], :-1]).sum(1)]
    claims = units.iloc[unit, :2].assign(fail_date=failed, reported_date=failed + random.integers(0, 20, len(unit)))
    claims = claims.assign(case_number=np.arange(len(unit)), cost=random.gamma(4, 50, len(unit)).round(2))
    claims = claims.assign(component=np.char.add("C-", component.astype(str)), causal="Y", line=1)
    claims = claims[claims["reported_date"] <= "2026-12-31"]
    claims.drop(columns=["component", "causal", "line"]).to_csv(folder / "claims.csv", index=False)
    gaskets = claims.sample(frac=0.3, random_state=0).assign(component="C-0", causal="N", cost=4, line=2)
    pd.concat([claims, gaskets]).sort_values(["case_number", "line"]).to_csv(folder / "lines.csv", index=False)
    rows = [(name, f"C-{each}", 1 + each % 3) for name, own in zip(products, bill, strict=True) for each in own]
    pd.DataFrame(rows, columns=["product", "component", "quantity"]).to_csv(folder / "bom.csv", index=False)
    (folder / "parts.csv").write_text("part_number,warranty_months,repairable\n(all),24,yes\n")


def speed(machines: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, machines)
        for name, files in {"alone": ["claims"], "components": ["lines", "bom"]}.items():
            paths = [f"{folder}/{each}.csv" for each in ("parts", "shipments", *files)]
            command = [sys.executable, "-m", "fieldrel", "import", *paths, "--db", f"sqlite:///{folder}/{name}"]
            started = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
            print(f"{name}: {time.perf_counter() - started:.1f} s, peak so far {peak:,.0f} MiB")
        with Company(f"sqlite:///{folder}/components", folder) as company, Site(company) as site:
            asked = [("/", {}), ("/alerts", {}), ("/suppliers", {}), ("/pareto", {"part": "M-1"})]
            for part in ("C-1", "C-4"):  # the first finds the products' gaps, which the others share
                asked += [
                    (path, {"part": part})
                    for path in ("/trends", "/cohorts", "/control-charts", "/projections", "/spares")
                ]
            for path, query in asked:
                started = time.perf_counter()
                site.first_response(path, **query)
                print(path, *query.values(), f"{time.perf_counter() - started:.2f} s")


if __name__ == "__main__":
    {"accuracy": accuracy, "speed": speed}[sys.argv[1]](int(sys.argv[2]))
