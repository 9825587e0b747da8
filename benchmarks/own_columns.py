"""Pages of one large part with ten own columns, one of which has 5,000 values.

python -m benchmarks.own_columns 1000000
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.generator import MONTHS, STARTS
from fieldrel.analyses.overview.storing import store_results
from tests.support.company import Company
from tests.support.pages import Site

VALUES = {"supplier_lot": 5_000, "firmware": 12, "line": 4} | {
    f"option_{size}": size for size in (2, 3, 5, 8, 20, 50, 200)
}
PATHS = ["/", "/alerts", "/trends", "/cohorts", "/control-charts", "/ship-month", "/projections", "/spares"]
QUERIES = {
    "no filter": {},
    "one of 5,000 values": {"where.supplier_lot": "V2500"},
    "one of 4 values": {"where.line": "V1"},
    "two filters": {"where.firmware": "V3", "where.option_2": "V0"},
}


def generate(folder: Path, size: int) -> list[Path]:
    random = np.random.default_rng(size)
    shipped = np.sort(random.integers(STARTS[0], STARTS[MONTHS], size))
    failed = shipped + random.exponential(365 / 0.02, size).astype(np.int64)
    units = pd.DataFrame({"serial_number": np.char.add("SN", np.arange(size).astype(str)), "part_number": "P"})
    own = {name: np.char.add("V", random.integers(0, count, size).astype(str)) for name, count in VALUES.items()}
    units.assign(ship_date=shipped.astype("datetime64[D]"), **own).to_csv(folder / "shipments.csv", index=False)
    failures = units.assign(fail_date=failed.astype("datetime64[D]"), reason=random.choice(list("abcde"), size))
    failures[failed < STARTS[MONTHS]].to_csv(folder / "failures.csv", index=False)
    return [folder / "shipments.csv", folder / "failures.csv"]


def first_request(company: Company, path: str, query: dict[str, str]) -> float:
    """With nothing cached."""
    with Site(company) as site:
        site.first_response("/report-of-nothing")
        started = time.perf_counter()
        page = site.first_response(path, part="P", **query)
        assert not page.has_failed and "No records" not in page.headline, (path, query, page.headline)  # noqa: PT018
        return time.perf_counter() - started


def main(size: int) -> None:
    with tempfile.TemporaryDirectory() as folder, Company(f"sqlite:///{folder}/w", folder) as company:
        files, started = generate(Path(folder), size), time.perf_counter()
        company.load(*files)
        store_results(company.warehouse)
        print(f"import {time.perf_counter() - started:.0f} s")
        for name, query in QUERIES.items():
            print(name, *(f"{path} {first_request(company, path, query):.2f}" for path in PATHS), sep="  ")
        for path in ("/trends", "/ship-month"):
            print(
                path,
                *(f"by {by} {first_request(company, path, {'by': by}):.2f}" for by in ("line", "supplier_lot")),
                sep="  ",
            )


if __name__ == "__main__":
    main(int(sys.argv[1]))
