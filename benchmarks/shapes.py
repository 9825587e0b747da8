"""Catalogues, long histories and large parts. docs/performance.md has the figures.

python -m benchmarks.shapes [UNITS:PARTS:YEARS ...] [--keep FOLDER]

UNITS:PARTS has five years with sites, customers, revisions and removals.
"""

import argparse
import contextlib
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks import generator
from benchmarks.speed import PANDAS, run
from tests.support.company import FIELDREL, Company
from tests.support.pages import Site

SHAPES = ("200000:20:5", "200000:2000:5", "200000:20:20", "200000:20:50", "1000000:20:5")
SHAPES += ("2000000:1:1", "10000000:1:5", "10000000:1", "5000000:5000:5")
END, LAST_MONTH = (np.datetime64(day).astype(int) for day in ("2025-01-01", "2024-12-01"))
_AT_A_TIME = 500_000
OVERVIEWS = {
    "as-of": ("table", "overview", "--as-of", "2024-06"),
    "plant": ("table", "overview", "--where", "plant=East"),
}
# What the process beside the server does.
FORECASTS = """
import sys
from fieldrel.analyses.overview.storing import store_results
from fieldrel.warehouse.database.warehouse import Warehouse
store_results(Warehouse(sys.argv[1]), with_forecasts=True)
"""


def generate(folder: Path, units: int, parts: int, years: int) -> None:
    """Parts are sized as 1/rank and fail at 1% to 4% a year. The last month has files of its own."""
    random, names = np.random.default_rng(1), np.array([f"PN-{number:04d}" for number in range(parts)])
    shares, lives = 1 / np.arange(1, parts + 1), 365 / random.uniform(0.01, 0.04, parts)
    settings = {"goal_mtbpr_hours": 300_000, "warranty_months": 36, "replacement_cost": 100}
    pd.DataFrame({"part_number": names} | settings).to_csv(folder / "parts.csv", index=False)
    for first in range(0, units, _AT_A_TIME):
        number = np.arange(first, min(first + _AT_A_TIME, units))
        part = random.choice(parts, len(number), p=shares / shares.sum())
        shipped = END - 1 - (units - 1 - number) * round(365.25 * years) // units
        installed = shipped + random.gamma(4, 3, len(number)).astype(int)
        failed = installed + random.exponential(lives[part]).astype(int)
        unit = pd.DataFrame({"serial_number": "SN" + pd.Series(number + 10**8).astype(str), "part_number": names[part]})
        reasons = random.choice(["no power", "noise", "firmware"], len(number))
        events = [
            unit.assign(action="install", date=installed),
            unit.assign(action="fail", date=failed, reason=reasons),
        ]
        shipments = unit.assign(ship_date=shipped, plant=random.choice(["East", "West"], len(number)))
        for kind, rows, date in (("shipments", shipments, "ship_date"), ("events", pd.concat(events), "date")):
            for name, start, stop in ((kind, -(10**6), LAST_MONTH), (f"{kind}-last", LAST_MONTH, END)):
                table = pa.Table.from_pandas(rows[rows[date].between(start, stop - 1)], preserve_index=False)
                days = table[date].cast(pa.int32()).cast(pa.date32())
                options = pyarrow.csv.WriteOptions(include_header=not first, quoting_style="none")
                with (folder / f"{name}.csv").open("ab") as file:
                    pyarrow.csv.write_csv(table.set_column(table.column_names.index(date), date, days), file, options)


def measure(folder: Path, units: int, parts: int, *years: int) -> dict[str, float]:
    # In a process of its own, since a command's peak memory counts that of the one that starts it.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(generate if years else generator.generate, folder, units, parts, *years).result()
    url, figures = f"sqlite:///{folder}/warehouse", {}
    history = _history(folder)
    figures["import s"], figures["MB"] = run(*FIELDREL, "import", *history, "--db", url)
    if units == 1_000_000:
        figures["times pandas"] = figures["import s"] / run(sys.executable, "-c", PANDAS, f"{url}2", *history)[0]
    last = list(folder.glob("*-last.csv"))
    figures["month s"], figures["month MB"] = run(*FIELDREL, "import", *last, "--db", url)
    if parts == 1:
        for name in ("overview", "problems"):
            figures[f"then {name} s"], _ = run(*FIELDREL, "table", name, "--db", url)
    if parts <= 2_000:
        for name, command in OVERVIEWS.items():
            figures[f"{name} s"], figures[f"{name} MB"] = run(*FIELDREL, *command, "--db", url)
    if parts >= 2_000:
        (setting := folder / "setting.csv").write_text("part_number,lead_time_months\nPN-0100,3\n")
        figures["setting s"], _ = run(*FIELDREL, "import", setting, "--db", url)
    figures["forecasts s"], figures["forecasts MB"] = run(sys.executable, "-c", FORECASTS, url)
    with Company(url, folder) as company, Site(company) as site:
        site.page("/glossary")
        for path in ("/", "/alerts", "/order-list", "/pareto", "/costs", "/data"):
            for which in ("s", "again s"):
                start, _ = time.perf_counter(), site.first_response(path)
                figures[f"{path} {which}"] = time.perf_counter() - start
        largest = pd.read_csv(folder / "parts.csv")["part_number"][0]
        pages = [site.page(path, part=largest) for path in ("/trends", "/cohorts", "/control-charts")]
        figures["largest kB"] = max(len(page.text) for page in pages) / 1000
    return figures


def _history(folder: Path) -> list[Path]:
    return [path for name in ("parts", "sites", "shipments", "events") for path in folder.glob(f"{name}.csv")]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=SHAPES)
    parser.add_argument("--keep", help="a folder to leave the files and warehouses in")
    given = parser.parse_args()
    with contextlib.nullcontext(given.keep) if given.keep else tempfile.TemporaryDirectory() as root:
        for shape in given.shapes:
            (place := Path(root) / shape.replace(":", "-")).mkdir(parents=True)
            with ProcessPoolExecutor(1) as apart:
                found = apart.submit(measure, place, *map(int, shape.split(":"))).result()
            print(f"{shape}: " + ", ".join(f"{name} {value:,.2f}" for name, value in found.items()), flush=True)
