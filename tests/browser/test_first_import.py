import datetime as dt

import pandas as pd
from playwright.sync_api import expect

from tests.support.browsing import choose, open_page, serving_to, settled
from tests.support.spellings import xlsx


def untidy_workbook():
    units = [[f"{n:05d}", "Pumpe 7", dt.date(2024, 1 + n % 6, 15), "Austin"] for n in range(600)]
    returns = [[f"{n:05d}", "Pumpe 7", f"0{1 + n % 9}.0{7 + n % 3}.2024"] for n in range(0, 60, 5)]
    return xlsx(
        {
            "Read me": [["Export for the quality team"]],
            "Shipped": [
                ["Dispatch list 2024"],
                [],
                ["Serial No.", "Model", "Ship Date", "Factory"],
                *units,
                [],
                ["Total", 600],
            ],
            "Returns": [["S/N", "Model", "Came back"], *returns, ["00007", "Pumpe 7", "last week"]],
        }
    )


def test_from_an_empty_warehouse_through_an_untidy_workbook_to_a_trend_with_a_goal(page, lite):
    headline = page.locator("h1")
    with serving_to(page, lite) as address:
        page.goto(address)
        expect(headline).to_have_text("Load your first file.")
        page.locator("input[type=file]").set_input_files(lite.file(untidy_workbook(), "field data.xlsx"))
        expect(headline).to_contain_text("needs a choice")
        choose(page, ".option-s2-column-2", "Fail date")
        expect(page.locator(".notice.error")).to_contain_text("could be day-first or month-first")
        choose(page, ".option-s2-order", "Day first: 31/12/2024")
        expect(page.locator(".notice.warning")).to_contain_text("'last week' is not a date")
        page.get_by_role("button", name="Import 612 rows").click()

        expect(page.locator(".notice.success")).to_contain_text("Stored 612 records")
        with page.expect_download() as download:
            page.locator(".outcome").get_by_role("link", name="CSV").first.click()
        assert pd.read_csv(download.value.path(), dtype=str)["S/N"].tolist() == ["00007"]
        page.get_by_role("link", name="Pumpe 7").click()
        page.get_by_label("Goal MTBPR, hours").fill("400,000")
        page.get_by_role("button", name="Save").click()
        expect(page.locator(".notice.success")).to_contain_text("Settings of Pumpe 7")
        page.get_by_role("link", name="See the trends").click()
        expect(page.locator(".chart-rate .legendtext", has_text="Goal")).to_have_text("Goal: 2.19%")
        expect(page.locator(".chart-rate .point")).to_have_count(9)
        assert lite.column("rates", "replacements")[-3:] == [4, 4, 4]

        open_page(page, "Data")
        page.once("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Undo import 2").click()
        expect(page.locator(".notice.success")).to_contain_text("Undone")
        settled(page)
        assert lite.stored("parts") == []


def test_the_preview_gives_each_part_as_it_would_be_and_asks_about_a_doubtful_result(page, lite):
    shipped = [f"{part[0]}{n:03d},{part},2023-01-01\n" for part in ("Fan", "Pump") for n in range(20)]
    failed = [f"P{n:03d},Pump,2024-01-01\n" for n in range(20)]
    files = [
        lite.file("serial_number,part_number,ship_date\n" + "".join(shipped)),
        lite.file("serial_number,part_number,fail_date\n" + "".join(failed)),
    ]
    with serving_to(page, lite) as address:
        page.goto(address)
        page.locator("input[type=file]").set_input_files(files)
        expect(page.locator("h1")).to_contain_text("the result looks wrong")
        expect(page.locator(".notice.warning")).to_contain_text("20 of the 20 units would have failed")
        for part, cells in {"Fan": ["20", "0"], "Pump": ["20", "20", "100%"]}.items():
            row = page.locator(".ag-row", has_text=part)
            for column, text in zip(("units", "failures", "matched"), cells, strict=False):
                expect(row.locator(f"[col-id={column}]")).to_have_text(text)
        assert lite.stored("shipments") == []
        page.get_by_role("button", name="It is right: import 60 rows").click()
        expect(page.locator(".notice.success")).to_contain_text("Stored 60 records")
