from playwright.sync_api import expect
from pptx import Presentation

from tests.support.browsing import open_page, serving_to, settled
from tests.support.claims import SHIPMENTS, claim, log


def test_a_new_export_becomes_a_closed_month_with_its_slides_in_six_clicks(page, lite):
    lite.load(SHIPMENTS, log(), "part_number,warranty_months\nPump,24", through="2024-03-31")
    april = lite.file(log(claim(31), claim(40)), "april.csv")
    with serving_to(page, lite) as address:
        page.goto(address)
        open_page(page, "Data")
        page.locator("input[type=file]").set_input_files(april)
        page.get_by_role("button", name="Import 32 rows").click()
        page.get_by_role("link", name="Review and close the month").click()
        page.get_by_role("button", name="Close April 2024").click()
        expect(page.locator(".notice.success")).to_contain_text("April 2024 is closed")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download slides").click()

        download.value.save_as(lite.folder / "review.pptx")
        titles = [slide.shapes.title.text for slide in Presentation(lite.folder / "review.pptx").slides]
        (reserve,) = lite.column("closed-months", "reserve")
        assert titles[0] == "Field reliability, April 2024"
        assert any(title.startswith(f"The warranty reserve is {reserve:,.0f}") for title in titles)

        lite.load(log(claim(31), claim(40), without=[9]))
        open_page(page, "Overview")
        page.get_by_role("link", name="1 earlier return withdrawn, cost −100").click()
        settled(page)
        expect(page.locator(".ag-row").first).to_contain_text("C9")
