"""Writes the tutorial's workbook: python docs/tutorial.py FILE.xlsx"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

PARTS = {"Pump 40": (900, 180), "Valve 12": (1_500, 35), "Display 7": (400, 95)}  # units a month, and a repair's cost
MONTHS = pd.period_range("2024-01", "2025-12", freq="M")
BAD = pd.period_range("2025-03", "2025-04", freq="M")


def write(path: Path) -> None:
    random, shipments, returns = np.random.default_rng(1), [], []
    for part, (usual, cost) in PARTS.items():
        for month in MONTHS:
            size = random.poisson(usual)
            shipments.append((part, str(month), size))
            shipped = month.start_time + pd.to_timedelta(random.integers(0, 28, size), "D")
            days = random.exponential(365 / 0.02, size)
            leaks = random.exponential(365 / 0.12, size) if part == "Pump 40" and month in BAD else np.inf
            symptom = np.where(leaks < days, "Leaks", random.choice(["No power", "Noisy", "Leaks", "Cracked"], size))
            failed = shipped + pd.to_timedelta(np.minimum(days, leaks).clip(max=9_000).astype(int), "D")
            serials = [f"{part[0]}{month.strftime('%y%m')}{number:04d}" for number in range(size)]
            lot = {"Serial No": serials, "Part": part, "Ship date": shipped.date, "Return date": failed.date}
            lot |= {"Symptom": symptom, "Repair cost": (cost * random.lognormal(0, 0.3, size)).round(2)}
            returns.append(pd.DataFrame(lot)[failed <= MONTHS[-1].end_time])
    with pd.ExcelWriter(path, engine="xlsxwriter") as book:
        quantities = pd.DataFrame(shipments, columns=["Part", "Month", "Qty shipped"])
        quantities.to_excel(book, sheet_name="Shipments", index=False)
        pd.concat(returns).sort_values("Return date").to_excel(book, sheet_name="Returns", index=False)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
