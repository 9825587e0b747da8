import datetime as dt
import re

import pandas as pd
from playwright.sync_api import expect

from fieldrel.warehouse.workspace.notes import add_note
from tests.support.browsing import choose, open_page, serving_to, settled
from tests.support.fleets_by_life import THROUGH, revised


def test_did_the_fix_work(page, lite):
    """It cut the rate to 0.4 times. Two months on that was too early to tell."""
    lite.load(revised(20_000).to_csv(index=False), through=THROUGH)
    add_note(lite.warehouse, "P", dt.date(2024, 12, 28), "New <b>seal</b>", "ed")
    with serving_to(page, lite) as address:
        page.goto(address)
        open_page(page, "Compare")
        choose(page, ".option-by", "Before and after")
        expect(page.locator(".option-before_after input").first).to_have_value("January 2025, after “New <b>seal</b>”")
        said = r"P: units shipped since January 2025 fail at 0\.[34]\d times the rate of those shipped before"
        expect(page.locator("h1")).to_have_text(re.compile(said))
        settled(page)
        expect(page.locator(".chart-compare .legendtext")).to_have_text(["before", "after"])
        with page.expect_download() as download:
            page.locator(".card", has_text="By group").get_by_role("link", name="CSV").click()
        after = pd.read_csv(download.value.path()).set_index("value").loc["after"]
        assert after["ratio_low"] < 0.4 < after["ratio_high"]
        choose(page, ".filter-as_of", "Feb 2025")
        expect(page.locator("h1")).to_contain_text("there is no clear difference")
        expect(page.locator(".detail")).to_contain_text("more months to show")
