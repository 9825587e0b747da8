"""Takes the manual's pictures of the demo."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.browser.test_first_import import untidy_workbook
from tests.support.browsing import QUIET, settled
from tests.support.company import Company
from tests.support.server import serving

SPELLINGS = ["No power"] * 9 + ["NO PWR"] * 4 + ["Overheat"] * 5 + ["Over-heating"] * 2
PICTURES = {
    "overview": ("/", 1200),
    "problem": ("/problem?part=Controller+C", 1110),
    "cohorts": ("/cohorts?part=Product+A", 1490),
    "alerts": ("/alerts", 1500),
    "compare": ("/compare?part=Controller+C&by=plant", 1250),
    "projections": ("/projections?part=Product+A", 2250),
    "spares": ("/spares?part=Product+A", 1250),
}


def save(page: Page, name: str, height: int) -> None:
    page.set_viewport_size({"width": 1280, "height": height})
    settled(page)
    page.wait_for_timeout(1000)
    page.screenshot(path=Path(__file__).parent / "images" / f"{name}.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Company(f"sqlite:///{folder}/demo.sqlite", folder) as demo:
        demo.run("demo", "--no-serve")
        with serving(demo) as address, sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()
            for name, (path, height) in PICTURES.items():
                page.goto(address + path)
                save(page, name, height)
            page.goto(f"{address}/data")
            page.locator("input[type=file]").set_input_files(demo.file(untidy_workbook(), "field data.xlsx"))
            page.wait_for_selector("table.preview")
            save(page, "preview", 1130)
            reasons = [f"X{n},Product B,2026-06-0{1 + n % 9},{reason}" for n, reason in enumerate(SPELLINGS)]
            demo.load("\n".join(["serial_number,part_number,fail_date,reason", *reasons]), accept=True)
            page.goto(f"{address}/tidy")
            save(page, "tidy", 640)


if __name__ == "__main__":
    main()
