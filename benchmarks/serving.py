"""A real server on loopback: one person in a browser, then twenty during an import."""

import json
import random
import re
import shutil
import subprocess
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
from playwright.sync_api import Page, expect, sync_playwright

from fieldrel.warehouse.workspace import accounts
from tests.support import pages
from tests.support.browsing import QUIET, settled
from tests.support.company import FIELDREL, Company
from tests.support.pages import page_request
from tests.support.server import serving

PEOPLE, SECONDS, MEAN_READING_SECONDS = 20, 60, 5
CALLBACKS, PASSWORD = "/_dash-update-component", "only for this benchmark"
PATHS = ["/", "/alerts", "/trends", "/cohorts", "/control-charts", "/ship-month", "/projections", "/spares"]
# From the click until every chart in the window is drawn for the new part.
TIME_TO_CHARTS = """async part => {
    const option = [...document.querySelectorAll("[role=option]")].find(each => each.textContent === part);
    const start = performance.now();
    option.click();
    const inView = chart => chart.getBoundingClientRect().top < innerHeight;
    const hasData = chart => chart.querySelector(".main-svg .trace, .hm");
    const drawn = () => document.querySelector("h1")?.textContent.includes(part)
        && !document.querySelector("[data-dash-is-loading]:not(.later)")
        && [...document.querySelectorAll(".chart")].filter(inView).every(hasData);
    while (!drawn()) await new Promise(requestAnimationFrame);
    return performance.now() - start;
}"""
TIME_TO_CURVE = """async () => {
    const curve = () => document.querySelectorAll(".chart-contamination .js-line")[1].getAttribute("d");
    const before = curve();
    await new Promise(moved => document.addEventListener("pointermove", moved, { once: true, capture: true }));
    const start = performance.now();
    while (curve() === before) await new Promise(requestAnimationFrame);
    return performance.now() - start;
}"""


def measure(company: Company, last_month: list[Path]) -> None:
    with serving(company, workers=2) as address:
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page(
                viewport={"width": 1280, "height": 900}
            )
            filter_changes(page, address)
            slider(page, address)
        crowd(company, address, last_month)


def filter_changes(page: Page, address: str) -> None:
    expect.set_options(timeout=60_000)
    started = time.perf_counter()
    page.goto(f"{address}/?as_of=2024-12")
    settled(page)
    print(f"  the overview as of an earlier month, first {time.perf_counter() - started:.1f} s")
    for number, path in enumerate(PATHS[2:]):
        times = []
        for part in (f"PN-{3 * number + each:03d}" for each in range(3)):
            page.goto(f"{address}{path}?as_of=2024-12")
            settled(page)
            page.locator(".filter-part input:not([type=hidden])").click(force=True)
            page.wait_for_timeout(1000)
            if part not in page.inner_text("h1"):
                times.append(page.evaluate(TIME_TO_CHARTS, part) / 1000)
        print(f"  {path:16} filter to chart {np.median(times):.2f} s", flush=True)


def slider(page: Page, address: str) -> None:
    page.goto(f"{address}/systems?tab=what-if")
    settled(page)
    box, times = page.get_by_role("slider").bounding_box(), []
    page.mouse.move(box["x"] + 5, box["y"] + 5)
    page.mouse.down()
    for step in range(1, 10):
        page.wait_for_timeout(300)
        page.evaluate(f"() => {{ window.timed = ({TIME_TO_CURVE})(); }}")
        page.mouse.move(box["x"] + 5 + 20 * step, box["y"] + 5)
        times.append(page.evaluate("window.timed"))
    print(f"  slider to curves {np.median(times):.0f} ms", flush=True)


class Visitor:
    """One who has signed in."""

    def __init__(self, address: str, name: str) -> None:
        self.address, self.opener = address, urllib.request.build_opener(urllib.request.HTTPCookieProcessor())
        token = re.search(r'name="token" value="(\w+)"', self.fetch("/login"))[1]
        form = urlencode({"token": token, "name": name, "password": PASSWORD}).encode()
        self.opener.open(f"{address}/login", form, timeout=60).close()

    def fetch(self, path: str, body: dict | None = None) -> str:
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(self.address + path, body and json.dumps(body).encode(), headers)
        with self.opener.open(request, timeout=60) as response:
            return response.read().decode()


def crowd(company: Company, address: str, last_month: list[Path]) -> None:
    times: dict[str, list[float]] = {"signing in": [], "the page": [], "with its cards": []}

    def person(seed: int) -> tuple[int, set[str]]:
        chance, errors, overviews = random.Random(seed), 0, set()
        time.sleep(chance.uniform(0, 20))  # so that half sign in during the import
        start, visitor = time.perf_counter(), Visitor(address, f"reader{seed}")
        times["signing in"].append(time.perf_counter() - start)
        while time.sleep(min(chance.expovariate(1 / MEAN_READING_SECONDS), 15)) or time.monotonic() < until:
            path, start = chance.choice(PATHS), time.perf_counter()
            query = {} if path in PATHS[:2] else {"part": f"PN-{chance.randrange(30):03d}"}
            try:
                text = visitor.fetch(CALLBACKS, page_request(path, query))
                times["the page"].append(time.perf_counter() - start)
                page = pages.Page(json.loads(text)["response"]["_pages_content"]["children"])
                text += "".join(visitor.fetch(CALLBACKS, card) for card in pages.later_requests(page))
                times["with its cards"].append(time.perf_counter() - start)
                errors += "log has the cause" in text or "not available" in text
                overviews.add(visitor.fetch("/api/v1/tables/overview.json"))
            except OSError:
                errors += 1
        return errors, overviews

    for seed in range(PEOPLE):
        accounts.add_user(company.warehouse, f"reader{seed}", "viewer", PASSWORD, "benchmark")
    first = Visitor(address, "reader0")
    states = {first.fetch("/api/v1/tables/overview.json")}
    company.run("imports", "undo")
    states.add(first.fetch("/api/v1/tables/overview.json"))
    until = time.monotonic() + SECONDS
    with ThreadPoolExecutor(PEOPLE) as pool:
        people = pool.map(person, range(PEOPLE))
        time.sleep(10)
        subprocess.run([*FIELDREL, "import", *last_month, "--db", company.url], check=True, stdout=subprocess.DEVNULL)
        errors, seen = zip(*people, strict=True)
    seen = set().union(*seen)
    within = ", ".join(f"{name} {np.quantile(each, 0.95):.2f} s" for name, each in times.items())
    print(
        f"  {PEOPLE} people: {len(times['the page'])} pages, {sum(errors)} errors, {len(seen & states)} states seen "
        f"and {len(seen - states)} mixed; 95% within: {within}",
        flush=True,
    )
