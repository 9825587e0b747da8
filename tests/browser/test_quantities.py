from playwright.sync_api import expect

from tests.support.browsing import choose, open_page, serving_to, settled
from tests.support.outside import shared_data


def test_from_an_empty_warehouse_through_the_warranty_book_to_serial_numbers(page, lite):
    headline, reasons = page.locator("h1"), page.locator(".chart-pareto .ytick")
    book = shared_data("warranty_book.xlsx")
    with serving_to(page, lite) as address:
        page.goto(address)
        page.locator("input[type=file]").set_input_files(book)
        expect(page.locator("tr", has_text="Customer").locator("input").first).to_have_value("Kept, to filter by")
        page.get_by_role("button", name="Import 1,006 rows").click()
        expect(page.locator(".notice.success")).to_contain_text("Stored 1,006 records")

        page.goto(f"{address}/trends?pool=true&measure=reasons")
        expect(headline).to_contain_text("2.1% a year")
        expect(reasons.first).to_contain_text("No power")
        page.get_by_role("button", name="More filters").click()
        choose(page, ".further", "Acme")
        expect(page.locator(".headline")).to_contain_text("The customer is known only of failed units")

        open_page(page, "Tidy up")
        page.locator("tr", has_text="NO PWR").get_by_role("button", name="Merge").click()
        expect(page.locator(".notice.success")).to_contain_text("Merged reason 'NO PWR' into 'No power'")
        assert lite.table("reasons", "reason", "replacements", pool="true")[0] == ("No power", 445)

        page.goto(f"{address}/ship-month?part=PSU-450&ship_month=2024-01")
        settled(page)
        page.get_by_role("link", name="SN000017").click()
        page.get_by_text("Correct or leave out a record").click()
        choose(page, ".field-change", "Fail of 2024-10-01: leave it out")
        page.get_by_label("Why").fill("A <b>test</b> unit")
        page.get_by_label("Your name").fill("Quality")
        page.get_by_role("button", name="Save the edit").click()
        expect(page.locator("#unit .listing")).to_contain_text("A <b>test</b> unit")
        expect(page.get_by_role("link", name="SN000017")).to_have_count(0)
        page.get_by_role("button", name="Take back").click()
        expect(page.get_by_role("link", name="SN000017")).to_be_visible()
