from playwright.sync_api import expect

from tests.support.browsing import choose, open_page, serving_to, settled


def paste(page, cells):
    page.get_by_label("Or paste cells from Excel").fill(cells)
    page.get_by_role("button", name="Preview the cells").click()


def test_pasted_cells_are_previewed_imported_and_kept_apart(page, lite):
    headline = page.locator("h1")
    with serving_to(page, lite) as address:
        page.goto(address)
        paste(page, "Hours\n")
        expect(page.locator(".notice.error")).to_contain_text("at least one row of cells")
        paste(page, "Time to F or S (km)\tFailure mode\n1200,5\tSeal\n2500\tSeal\n3100\tShaft\n4000\tSuspended\n")
        expect(page.get_by_text("A life table of 4 units, in km: 3 failed and 1 had not.")).to_be_visible()
        page.get_by_role("button", name="Import 4 rows").click()
        page.get_by_role("link", name="See the fit").click()
        expect(headline).to_contain_text(" km")
        settled(page)
        choose(page, ".option-distribution", "Exponential")
        page.locator(".option-reason").get_by_text("Seal").click()
        expect(headline).to_contain_text("(reason Seal)")

        open_page(page, "Data")
        paste(page, "Hours\n1,250.5\n900\n")
        page.get_by_role("button", name="Import 2 rows").click()
        expect(headline).to_have_text("The warehouse holds 2 life tables.")
        assert sorted(row["age_from"] for row in lite.stored("lives")) == [900, 1200.5, 1250.5, 2500, 3100, 4000]

        paste(page, "Serial\tPart\tShip date\nA1\tPump\t2024-01-15\n")
        page.get_by_role("button", name="Import 1 row").click()
        expect(headline).to_contain_text("1 part, with data through 15 January 2024, and 2 life tables")
