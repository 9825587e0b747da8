import pandas as pd
from playwright.sync_api import expect

from tests.support.browsing import settled
from tests.support.fleets import monthly_lots
from tests.support.server import serving


def test_from_the_overview_to_the_cause_and_its_serial_numbers_in_two_clicks(page, demo_site):
    page.goto(demo_site)
    page.locator(".ag-row", has_text="Controller C").locator(".flag").first.click()
    expect(page.locator(".detail")).to_contain_text("Look at plant Penang and revision C")
    with page.expect_download() as download:
        page.locator(".containment").first.get_by_role("link", name="CSV").click()
    units = pd.read_csv(download.value.path())
    assert (set(units.plant), set(units.revision), units.site_id.notna().any()) == ({"Penang"}, {"C"}, True)


def test_an_alert_is_followed_up_and_the_replay_steps_back_to_before_it(page, lite):
    lite.load(monthly_lots([5, 5, 5, 60]))
    with serving(lite) as address:
        page.goto(f"{address}/alerts")
        page.get_by_role("link", name="Follow up").click()
        form = page.locator("#follow-up")
        form.get_by_label("Owner").fill("Quality")
        form.get_by_label("Your name").fill("ed")
        form.get_by_role("button", name="Save").click()
        expect(page.locator(".alerts").last).to_contain_text("Acknowledged, with Quality")
        settled(page)
        page.get_by_role("link", name="← Mar 2023").click()
        expect(page.locator("h1")).to_have_text("No problem is open.")
        expect(page.locator(".alerts")).to_have_count(0)
