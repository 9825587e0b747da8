"""Takes the manual's pictures of the demo."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1]))
from docs import tutorial
from tests.browser.test_first_import import untidy_workbook
from tests.support.browsing import QUIET, open_page, settled
from tests.support.company import Company
from tests.support.server import serving
from tests.support.service_system import ServiceSystem

SPELLINGS = ["No power"] * 9 + ["NO PWR"] * 4 + ["Overheat"] * 5 + ["Over-heating"] * 2
PICTURES = {
    "overview": ("/", 1420),
    "problem": ("/problem?part=Controller+C", 1110),
    "cohorts": ("/cohorts?part=Product+A", 1490),
    "alerts": ("/alerts", 800),
    "compare": ("/compare?part=Controller+C&by=plant", 1250),
    "projections": ("/projections?part=Product+A", 2250),
    "costs": ("/costs", 1330),
    "order-list": ("/order-list", 1290),
    "spares": ("/spares?part=Product+A", 1250),
}
CARDS = {
    "retrofit": "/problem?part=Coolant+pump&unit_cost=35&reach=80%25",
    "last-time-buy": "/spares?part=Control+panel&until=2033-06",
}


def save(page: Page, name: str, height: int) -> None:
    page.set_viewport_size({"width": 1280, "height": height})
    settled(page)
    page.wait_for_timeout(1000)
    page.screenshot(path=Path(__file__).parent / "images" / f"{name}.png")


def save_cards(page: Page, address: str) -> None:
    page.set_viewport_size({"width": 1366, "height": 1500})
    for name, path in CARDS.items():
        page.goto(address + path)
        settled(page)
        page.wait_for_timeout(1000)
        page.locator(f"#{name}").screenshot(path=Path(__file__).parent / "images" / f"{name}.png")


def main() -> None:
    expect.set_options(timeout=30_000)
    with tempfile.TemporaryDirectory() as folder, Company(f"sqlite:///{folder}/demo.sqlite", folder) as demo:
        demo.run("demo", "--no-serve")
        with serving(demo, env={"FIELDREL_CURRENCY": "USD"}) as address, sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()
            for name, (path, height) in PICTURES.items():
                page.goto(address + path)
                save(page, name, height)
            save_cards(page, address)
            page.goto(f"{address}/data")
            page.locator("input[type=file]").set_input_files(demo.file(untidy_workbook(), "field data.xlsx"))
            page.wait_for_selector("table.preview")
            save(page, "preview", 1130)
            reasons = [f"X{n},Product B,2026-06-0{1 + n % 9},{reason}" for n, reason in enumerate(SPELLINGS)]
            demo.load("\n".join(["serial_number,part_number,fail_date,reason", *reasons]), accept=True)
            page.goto(f"{address}/tidy")
            save(page, "tidy", 760)
            follow_the_tutorial(page, Path(folder))
            show_a_second_month(page, Path(folder))


def show_a_second_month(page: Page, folder: Path) -> None:
    system, columns = ServiceSystem(1), ["Claim No", "Serial", "Part", "Failure date", "Symptom", "Cost", "Status"]
    with Company(f"sqlite:///{folder}/monthly.sqlite", folder) as own, serving(own) as address:
        own.load(own.file(system.shipments(), "shipments.csv"))
        for month in range(1, 5):
            system.next_month()
            own.load(own.file(system.export(system.claims, columns), f"claims_2024-{month:02}.csv"))
        page.goto(f"{address}/data?done=5")
        page.locator(".change-withdrawn summary").click()
        save(page, "changes", 760)


def follow_the_tutorial(page: Page, folder: Path) -> None:
    tutorial.write(folder / "returns.xlsx")
    with (
        Company(f"sqlite:///{folder}/own.sqlite", folder) as own,
        serving(own, env={"FIELDREL_CURRENCY": "EUR"}) as address,
    ):
        page.goto(f"{address}/data")
        page.locator("input[type=file]").set_input_files(folder / "returns.xlsx")
        page.wait_for_selector("table.preview")
        save(page, "tutorial-preview", 1000)
        page.get_by_role("button", name="Import ").click()
        page.wait_for_url("**done=*")
        open_page(page, "Overview")
        save(page, "tutorial-overview", 900)
        page.locator(".problems a").first.click()
        page.wait_for_selector(".chart-evidence")
        save(page, "tutorial-problem", 1000)
        own.load("part_number,lead_time_months,stock_on_hand,replacement_cost\nPump 40,4,120,140")
        page.goto(f"{address}/order-list")
        save(page, "tutorial-order", 860)


if __name__ == "__main__":
    main()
