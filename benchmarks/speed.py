"""Speed and memory at one size, on one database. docs/performance.md has the figures.

python -m benchmarks.speed UNITS [--postgresql URL] [--serving] [--memory]
"""

import argparse
import contextlib
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import serving
from benchmarks.generator import generate
from fieldrel.dates import month_key, parse_month
from fieldrel.warehouse.derived.cache import Cache
from tests.support import databases
from tests.support.company import FIELDREL, Company
from tests.support.pages import Site, later_requests

ROUNDS, OF_ALL_PARTS = 5, ("/", "/alerts", "/data", "/report")
# What a company might do without fieldrel: store the files, with no checks, keys or results.
PANDAS = """
import sys, pandas, sqlalchemy
engine = sqlalchemy.create_engine(sys.argv[1])
for number, path in enumerate(sys.argv[2:]):
    pandas.read_csv(path, dtype=str, keep_default_na=False).to_sql(f"file{number}", engine, index=False)
"""


def run(*command: object) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command[:4]} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


@contextlib.contextmanager
def database(folder: Path, name: str, postgresql: str | None) -> Iterator[str]:
    if postgresql:
        os.environ["FIELDREL_TEST_POSTGRES"] = postgresql
    with databases.postgresql_schema() if postgresql else contextlib.nullcontext(f"sqlite:///{folder}/{name}") as url:
        yield url


def pages(company: Company) -> None:
    """Each page by itself with nothing cached, as after an import, for the largest part. The median of the rounds."""
    with Site(company) as site:
        queries = {path: {} if path in OF_ALL_PARTS else {"part": "PN-000"} for path in site.paths}
        for path, query in queries.items():
            site.page(path, **dict.fromkeys(query, "PN-029"))  # a running server has loaded its code
        rounds = [[_page_times(site, path, query) for path, query in queries.items()] for _ in range(ROUNDS)]
    for path, (first, repeated, size, cards, slowest) in zip(queries, np.median(rounds, axis=0), strict=True):
        rest = f", later cards {cards:.2f} s, the slowest {slowest:.2f} s" * bool(cards)
        print(f"  {path:16} first {first:.2f} s, repeated {repeated:.3f} s, {size / 1000:.0f} kB{rest}", flush=True)


def _page_times(site: Site, path: str, query: dict[str, str]) -> tuple[float, ...]:
    site.app.server.extensions["fieldrel"].warehouse._cache, seconds = Cache(), []
    for _ in range(2):
        start, page = time.perf_counter(), site.first_response(path, **query)
        seconds.append(time.perf_counter() - start)
    if page.has_failed:
        raise SystemExit(f"{path} failed")
    cards = []
    for request in later_requests(page):
        start, _ = time.perf_counter(), site.later(request)
        cards.append(time.perf_counter() - start)
    return *seconds, len(page.text), sum(cards), max(cards, default=0)


def memory_while_browsing(company: Company, rounds: int = 16, pages_each: int = 250) -> None:
    """Resident memory (on Linux) of a process that is asked for ever new selections."""
    chance, sizes = random.Random(0), []
    with Site(company) as site:
        for _ in range(rounds):
            for _ in range(pages_each):
                part, as_of = f"PN-{chance.randrange(30):03d}", month_key(parse_month("2024-12") - chance.randrange(24))
                site.first_response(chance.choice(serving.PATHS[2:]), part=part, as_of=as_of)
            resident_pages = int(Path("/proc/self/statm").read_text().split()[1])
            sizes.append(f"{resident_pages * os.sysconf('SC_PAGE_SIZE') / 2**20:,.0f}")
    print(f"  memory after each {pages_each} selections: {', '.join(sizes)} MB", flush=True)


def rates_by_pandas(files: list[Path]) -> float:
    """One pass over the unit rows for each month. Building those rows is not timed."""
    shipments, events = (
        pd.concat(pd.read_csv(path, parse_dates=[date]) for path in files if name in path.name)
        for name, date in (("shipments", "ship_date"), ("events", "date"))
    )
    units = shipments.set_index("serial_number").join(
        events.pivot(index="serial_number", columns="action", values="date")
    )
    units["start"], units["end"] = (
        units["install"].fillna(units["ship_date"]),
        units["fail"].fillna(units["deinstall"]).fillna(pd.Timestamp("2025-01-01")),
    )
    start = time.perf_counter()
    for month in pd.period_range("2020-01", "2024-12", freq="M"):
        first, after = month.start_time, (month + 1).start_time
        days = (units["end"].clip(upper=after) - units["start"].clip(lower=first)).dt.days.clip(lower=0)
        pd.DataFrame({"days": days, "failed": units["fail"].between(first, after, "left")}).groupby(
            units["part_number"]
        ).sum()
    return time.perf_counter() - start


def rates_by_fieldrel(company: Company) -> float:
    """From the stored groups, reading them included."""
    company.frame("rates", part="PN-029")
    company.warehouse._cache, start = Cache(), time.perf_counter()
    company.frame("rates")
    return time.perf_counter() - start


def main(units: int, postgresql: str | None, with_server: bool, with_memory: bool) -> None:
    print(f"{units:,} units on {'PostgreSQL' if postgresql else 'SQLite'}", flush=True)
    with tempfile.TemporaryDirectory() as name, database(Path(name), "warehouse", postgresql) as url:
        folder = Path(name)
        history, last_month = generate(folder, units)
        full, memory = run(*FIELDREL, "import", *history, "--db", url)
        print(f"  import {full:.1f} s, {memory:,.0f} MB", flush=True)
        if units <= 1_000_000:
            with database(folder, "plain", postgresql) as plain:
                stored, _ = run(sys.executable, "-c", PANDAS, plain, *history)
            print(f"  pandas {stored:.1f} s, so the import takes {full / stored:.2f} times as long", flush=True)
        month, _ = run(*FIELDREL, "import", *last_month, "--db", url)
        print(f"  one more month {month:.1f} s, {month / full:.2f} of the import", flush=True)
        with Company(url, folder) as company:
            pages(company)
            if with_memory:
                memory_while_browsing(company)
            if units <= 1_000_000:
                ours, theirs = (
                    np.median([rates_by_fieldrel(company) for _ in range(ROUNDS)]),
                    rates_by_pandas(history + last_month),
                )
                print(
                    f"  monthly rates {ours:.2f} s against {theirs:.2f} s, {theirs / ours:.0f} times as fast",
                    flush=True,
                )
            if with_server:
                serving.measure(company, last_month)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("units", type=int)
    parser.add_argument("--postgresql", help="a server on which a schema can be made and dropped")
    parser.add_argument("--serving", action="store_true", help="also a browser, and 20 people for a minute")
    parser.add_argument("--memory", action="store_true", help="also a worker's memory over 4,000 selections")
    given = parser.parse_args()
    main(given.units, given.postgresql, given.serving, given.memory)
