import numpy as np
import pandas as pd
from playwright.sync_api import expect

from tests.support.browsing import serving_to, settled
from tests.support.monthly_exports import export, fleet


def test_from_the_overview_to_the_cause_and_its_serial_numbers_in_two_clicks(page, demo_site):
    page.goto(demo_site)
    page.locator(".ag-row", has_text="Controller C").locator(".flag").first.click()
    expect(page.locator(".detail")).to_contain_text("Look at plant Penang and revision C")
    with page.expect_download() as download:
        page.locator(".containment").first.get_by_role("link", name="CSV").click()
    units = pd.read_csv(download.value.path())
    assert (set(units.plant), set(units.revision), units.site_id.notna().any()) == ({"Penang"}, {"C"}, True)


def test_a_problem_goes_from_new_through_an_action_and_a_fix_to_over(page, lite):
    units = fleet(lambda units: np.where(units.lot.between(8, 10), 30, 1), life_days=60)
    export(lite, units, "2023-11")
    with serving_to(page, lite) as address:
        page.goto(f"{address}/alerts")
        expect(page.locator(".problems .trend")).to_have_text("New")
        page.get_by_role("link", name="P: Units shipped").click()

        def send(card, button, **fields):
            for name, text in (fields | {"by": "ed"}).items():
                page.locator(f"{card} input[name={name}]").fill(text)
            page.locator(card).get_by_role("button", name=button).click()

        send("#actions", "Add action", text="Change the glue", owner="Ana", due="2023-12-15")
        expect(page.locator(".problem-state")).to_contain_text("1 overdue action")
        settled(page)
        page.get_by_role("button", name="Done").click()
        expect(page.locator(".problem-state")).not_to_contain_text("overdue")
        settled(page)
        send("#follow-up", "Save", owner="Quality", root_cause="Old glue", fixed_from="2023-12")
        expect(page.locator(".problem-state")).to_contain_text("NewFix not yet judgedOpen, with Quality")
        export(lite, units, "2024-06")
        page.reload()
        expect(page.locator("h1")).to_contain_text("#1 P")
        expect(page.locator(".problem-state")).to_contain_text("OverFix workedOpen, with Quality")
        page.get_by_role("link", name="Problems", exact=True).click()
        expect(page.locator("h1")).to_have_text("No problem is open.")
