from playwright.sync_api import expect

from tests.support.browsing import choose, open_page, serving_to, settled
from tests.support.claims import HEADINGS, SHIPMENTS, claim, log
from tests.support.company import returns_and_cost

SECOND_MONTH = log(claim(30), claim(31), changed={7: {"Cost": 150}, 8: {"Status": "Cancelled"}}, without=[9])
CHANGES = "2 new (cost +200), 1 corrected (cost +50), 1 withdrawn (cost −100), 1 cancelled (cost −100)"


def upload(page, address, *files):
    page.goto(f"{address}/data")
    settled(page)
    page.locator("input[type=file]").set_input_files(files)
    expect(page.locator("table.preview").first).to_be_visible()


def test_two_months_are_loaded_their_changes_read_and_the_second_undone(page, lite):
    with serving_to(page, lite) as address:
        upload(page, address, lite.file(SHIPMENTS, "shipped.csv"), lite.file(log(), "claims 1.csv"))
        page.get_by_role("button", name="Import 90 rows").click()
        expect(page.locator(".notice.success")).to_contain_text("Stored 90 records")

        upload(page, address, lite.file(SECOND_MONTH, "claims 2.csv"))
        expect(page.get_by_text(CHANGES)).to_be_visible()
        assert returns_and_cost(lite) == (30, 3000)
        page.get_by_role("button", name="Import 31 rows").click()
        expect(page.locator(".notice.success")).to_be_visible()
        expect(page.get_by_text(CHANGES).first).to_be_visible()
        for change, cells in (("withdrawn", ["C9", "S09"]), ("corrected", ["C7", "cost: 100", "cost: 150"])):
            page.locator(f".change-{change} summary").click()
            for cell in cells:
                expect(page.locator(f".change-{change} .ag-row").first).to_contain_text(cell)
        assert returns_and_cost(lite) == (30, 3050)

        open_page(page, "Data")
        page.once("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Undo import 2").click()
        expect(page.locator(".notice.success")).to_contain_text("Undone")
        assert returns_and_cost(lite) == (30, 3000)


def test_the_preview_asks_about_an_unclear_status_and_an_export_that_lacks_much(page, lite):
    lite.load(SHIPMENTS, log())
    with serving_to(page, lite) as address:
        upload(page, address, lite.file(log(changed={3: {"Status": "Z9"}}, without=range(10, 15))))
        choose(page, "[class*=option-s0-status-]", "Does not count")
        expect(page.locator(".notice.warning")).to_contain_text("lacks 5 stored records")
        choose(page, ".option-answer", "Are the whole truth for their dates")
        page.get_by_role("button", name="Import 25 rows").click()
        expect(page.locator(".notice.success")).to_be_visible()
        assert returns_and_cost(lite) == (24, 2400)


def test_what_is_typed_in_the_preview_holds_without_enter(page, lite):
    with serving_to(page, lite) as address:
        upload(page, address, lite.file("Ship month,Shipped,2024-01,2024-02\n2024-01,900,2,5\n2024-02,900,,3"))
        page.locator(".option-s0-part input").fill("Gearbox")
        page.get_by_role("button", name="Import ").click()
        expect(page.locator(".notice.success")).to_be_visible()
        assert lite.column("parts", "part") == ["Gearbox"]

        upload(page, address, lite.file(SHIPMENTS), lite.file(log(columns=HEADINGS[1:4])))
        page.locator(".option-through input").fill("2024-06-30")
        page.get_by_role("button", name="Import ").click()
        expect(page.locator(".notice.success")).to_be_visible()
        assert lite.column("rates", "month", part="Pump")[-1].startswith("2024-06")
