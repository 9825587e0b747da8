from playwright.sync_api import expect

from tests.support.browsing import choose, open_page, serving_to, settled
from tests.support.gaps import claims


def test_from_an_import_through_one_answer_for_all_parts_to_a_changed_headline(page, lite):
    # Too few units for their own records to show the warranty's end.
    lite.load(claims("Small", size=40, warranty_days=365))
    with serving_to(page, lite) as address:
        page.goto(f"{address}/trends?part=Small")
        expect(page.locator("h1")).to_contain_text("Small had")
        expect(page.locator("h1")).not_to_contain_text("under warranty")
        expect(page.locator(".filter-no_defect_found")).to_be_hidden()
        page.goto(f"{address}/data")
        page.locator("input[type=file]").set_input_files(lite.file(claims("Large", warranty_days=365)))
        page.get_by_role("button", name="Import 6,000 rows").click()

        question = page.locator(".question-failures_seen")
        expect(question.locator("h3")).to_have_text("Do you hear of failures after the warranty ends?")
        expect(question.get_by_label("Months of warranty")).to_have_value("12")
        expect(question.locator(".annotation")).to_have_text("Warranty ends")
        choose(page, ".question-failures_seen .option:last-of-type", "All parts, with this length")
        question.get_by_role("button", name="Confirm").click()
        expect(question).to_contain_text("your answer for all parts")
        page.goto(f"{address}/trends?part=Small")
        expect(page.locator("h1")).to_contain_text("among units under warranty")


def test_leaving_out_returns_with_no_defect_survives_navigation(page, demo_site):
    page.goto(f"{demo_site}/trends?part=Fan+F")
    settled(page)
    counted = page.locator("h1").inner_text()
    choose(page, ".filter-no_defect_found", "Left out")
    expect(page.locator("h1")).not_to_have_text(counted)
    open_page(page, "Cohorts")
    expect(page.locator(".headline")).to_contain_text("Returns with no defect found are left out.")
    open_page(page, "Systems")
    page.locator(".option-no_defect_found").get_by_text("Count", exact=True).click()
    expect(page.locator(".filter-no_defect_found input").first).to_have_value("Counted")
