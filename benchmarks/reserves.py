"""Warranty reserves against what simulated fleets then claim.

python -m benchmarks.reserves FLEETS SEED
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.scratch import loaded, table

CASES = ("complete", "warranty only", "late reports", "counted shipments", "shelf time", "season", "weak units")
LAST = np.datetime64("2025-12-31")


def fleet(case: str, random: np.random.Generator) -> tuple[dict[str, pd.DataFrame], int, float]:
    """The files, and the claims and their cost that are not in them. Every case but the first ends at the warranty."""
    months, warranty = int(random.integers(30, 49)), int(random.choice([12, 24]))
    size = months * int(random.integers(500, 2_000))
    shipped = LAST - random.integers(0, round(months * 30.44), size)
    shape, rate = random.choice([0.7, 1.0, 1.5]), random.uniform(0.02, 0.05)
    lots = shipped.astype("datetime64[M]").astype(int)
    scatter = np.exp(random.normal(0, 0.1, lots.max() + 1))[lots]
    life = 365 * (random.exponential(size=size) / rate / scatter) ** (1 / shape)
    if case == "weak units":
        life = np.where(random.random(size) < 0.02, np.minimum(life, 100 * random.weibull(1.5, size)), life)
    shelf = random.gamma(2, 30, size) if case == "shelf time" else 0
    failed = shipped + np.minimum(shelf + life, 9_000).astype(int)
    is_claim = failed < shipped + int(np.ceil(warranty * 365.25 / 12))
    is_real = np.ones(size, dtype=bool)
    if case == "season":
        is_real = random.random(size) < 0.7 + 0.3 * np.cos(2 * np.pi * failed.astype(int) / 365.25)
    reported = failed + (random.gamma(1.5, 30, size).astype(int) if case == "late reports" else 0)
    cost = random.lognormal(5, 0.7, size).round(2)
    is_known = is_real & (reported <= LAST) & (is_claim | (case == "complete"))
    to_come = is_real & is_claim & ~is_known

    units = pd.DataFrame({"serial_number": np.arange(size) + 100_000, "ship_date": shipped})
    returns = units.assign(fail_date=failed, reported_date=reported, cost=cost)[is_known]
    settings = {"warranty_months": warranty, "failures_seen": "always" if case == "complete" else "in_warranty"}
    settings |= {"install_delay_days": 60} if case == "shelf time" else {}
    if case == "counted shipments":
        by_month = units["ship_date"].dt.strftime("%Y-%m").value_counts()
        units, returns = by_month.rename("quantity").reset_index(), returns.drop(columns="serial_number")
    else:
        returns = returns.drop(columns="ship_date")
    files = {"units": units, "returns": returns, "parts": pd.DataFrame([settings])}
    return files, int(to_come.sum()), float(cost[to_come].sum())


def measured(case: str, fleets: int, random: np.random.Generator) -> dict[str, float]:
    """The fleets of a case are the parts of one company."""
    made = {f"P{number}": fleet(case, random) for number in range(fleets)}
    sources = [
        pd.concat([files[kind].assign(part_number=name) for name, (files, *_) in made.items()])
        for kind in ("units", "returns", "parts")
    ]
    for source in (each for each in sources if "serial_number" in each):
        source["serial_number"] = source["part_number"] + "-" + source["serial_number"].astype(str)
    with loaded(*sources, through=str(LAST)) as warehouse:
        rows = table(warehouse, "reserve").set_index("part")
    truth = pd.DataFrame({name: each[1:] for name, each in made.items()}, index=["claims", "cost"]).T
    parts, company = rows.loc[truth.index], rows.loc["(all)"]
    error = parts["cost"] / truth["cost"] - 1
    return {
        "bias": error.mean(),
        "error": error.abs().mean(),
        "within 10%": (error.abs() <= 0.1).mean(),
        "claims inside": truth["claims"].between(parts["claims_low"], parts["claims_high"]).mean(),
        "cost inside": truth["cost"].between(parts["cost_low"], parts["cost_high"]).mean(),
        "company": company["cost"] / truth["cost"].sum() - 1,
        "company inside": float(company["cost_low"] <= truth["cost"].sum() <= company["cost_high"]),
    }


if __name__ == "__main__":
    generator = np.random.default_rng(int(sys.argv[2]))
    results = {case: measured(case, int(sys.argv[1]), generator) for case in CASES}
    print(pd.DataFrame(results).T.round(3).to_string())
