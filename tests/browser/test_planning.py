import sys
import time

import pandas as pd
from PIL import Image
from playwright.sync_api import expect

from fieldrel.analyses.forecasts.order_list import spares_need
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from tests.support.browsing import open_page, serving_to, settled
from tests.support.fleets import monthly_lots
from tests.support.server import free_port, running

PASTE = """(cell, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text", text);
    cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""


def test_a_plan_that_is_pasted_from_a_spreadsheet_changes_the_order(page, lite):
    lite.load(monthly_lots([5] * 6), monthly_lots([5] * 6, part="Q"), through="2023-06-30")
    with serving_to(page, lite) as address:
        page.goto(f"{address}/order-list")
        settled(page)
        before, first = page.locator("h1").inner_text(), page.get_by_label("P, Jul 2023")
        first.evaluate(PASTE, "Part\tQ3 2023\tSep\nQ\t1\t2")
        expect(page.locator(".form-status")).to_contain_text("Nothing is pasted")
        first.evaluate(PASTE, "Part\tAug 2023\t2023-07\tTotal\r\nq\t9 000\t8000\t17000\r\nR\t1\t1\t2\r\n")
        expect(page.locator(".form-status")).to_contain_text("no place for Total, R")
        first.evaluate(PASTE, "10\t20\t0\n")
        page.get_by_role("button", name="Save the plan").click()
        expect(page.locator("h1")).not_to_have_text(before)
        expect(page.get_by_label("Q, Aug 2023")).to_have_value("9000")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download Excel").click()
        orders = pd.read_excel(download.value.path(), engine="openpyxl").set_index("part")
    assert orders["planned_units"].to_dict() == {"P": 30, "Q": 8000 + 5 * 9000}


def test_the_filter_bar_and_a_saved_picture_name_the_part_that_is_shown(page, demo_site):
    page.goto(f"{demo_site}/trends?plant=Austin&as_of=2026-03")
    settled(page)
    part = page.locator(".filter-part input:not([type=hidden])")
    expect(part).to_have_attribute("placeholder", "Product A")
    page.evaluate(
        "() => { const save = Plotly.downloadImage; Plotly.downloadImage = (f, o) => (window.saved = f, save(f, o)); }"
    )
    page.locator(".chart-rate").hover()
    with page.expect_download() as download:
        page.locator('.chart-rate [data-title^="Download"]').click()
    assert download.value.suggested_filename == "Replacement-rate-Product-A-2026-03-31.png"
    assert Image.open(download.value.path()).size == (2400, 1352)
    subtitle = page.evaluate("saved.layout.title.subtitle.text")
    assert subtitle == "Product A · plant Austin · data through 2026-03-31"
    expect(page.locator("dfn", has_text="ROCOF")).to_have_count(1)
    open_page(page, "Overview")
    expect(part).to_have_attribute("placeholder", "All")
    expect(page.locator(".status").first).to_contain_text("worse than goal")


def test_the_server_stores_a_large_catalogues_forecasts_and_the_page_works_out_others_by_itself(page, lite):
    shipped = "part_number,ship_date,quantity\n" + "".join(f"P{n:03d},2024-01,500\n" for n in range(120))
    lite.load(shipped, "part_number,goal_percent_a_year\n(all),5")
    port, sliced = free_port(), "import fieldrel.web.cards.many_parts as m; m.SECONDS_IN_A_SLICE = 0.02"
    program = f"{sliced}; from fieldrel.cli import main; main()"
    with running([sys.executable, "-c", program, "serve", "--port", port, "--db", lite.url], port) as address:
        page.goto(f"{address}/order-list?lead_time=3")
        expect(page.locator(".waiting [role=status]")).to_contain_text("of 120 are done")
        expect(page.locator("h1")).to_contain_text("of 120 parts", timeout=60_000)
        for _ in range(600):
            with lite.warehouse.snapshot() as snapshot:
                if (stored := 120 - len(spares_need.unstored(populations(snapshot, Selection())))) == 120:
                    break
            time.sleep(0.2)
    assert stored == 120
