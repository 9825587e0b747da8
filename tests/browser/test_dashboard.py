import re

import pandas as pd
from playwright.sync_api import expect

from tests.support.browsing import choose, click_point, every_page, open_page, page_names, serving_to, settled


def test_every_page_opens_and_fits_a_phone(page, drives_site):
    page.set_viewport_size({"width": 390, "height": 900})
    assert list(every_page(page, drives_site)) == page_names(page)


def test_filters_survive_navigation_reload_and_the_back_button(page, demo_site):
    headline = page.locator("h1")
    page.goto(f"{demo_site}/trends")
    settled(page)
    choose(page, ".filter-part", "Controller C")
    expect(headline).to_contain_text("Controller C ran")
    choose(page, ".filter-plant", "Austin")
    expect(headline).to_contain_text("Controller C (plant Austin) beat its goal")
    choose(page, ".filter-as_of", "Mar 2026")
    expect(headline).to_contain_text("March 2026")
    open_page(page, "Cohorts")
    page.reload()
    expect(page).to_have_url(f"{demo_site}/cohorts?part=Controller+C&plant=Austin&as_of=2026-03")
    expect(headline).to_contain_text("Controller C (plant Austin)")
    expect(page.locator(".filter-plant")).to_contain_text("Austin")

    for address in (
        "?part=Controller+C&plant=Austin&as_of=2026-03",
        "?part=Controller+C&plant=Austin",
        "?part=Controller+C",
    ):
        page.go_back()
        expect(page).to_have_url(f"{demo_site}/trends{address}")
        settled(page)
    expect(headline).to_contain_text("Controller C ran")
    expect(page.locator(".filter-plant")).not_to_contain_text("Austin")
    page.go_forward()
    expect(headline).to_contain_text("plant Austin")


def test_a_pages_own_options_are_in_the_address_and_keep_the_keyboards_place(page, demo_site):
    page.goto(f"{demo_site}/control-charts?part=Controller+C")
    settled(page)
    page.locator(".option-limits input:checked").focus()
    page.keyboard.press("ArrowRight")
    expect(page).to_have_url(re.compile("limits=laney$"))
    expect(page.locator(".downloads a").first).to_have_attribute("href", re.compile("limits=laney"))
    expect(page.locator(".option-limits input:checked")).to_be_focused()
    choose(page, ".option-window", "0 to 3")
    expect(page.locator("h1")).to_contain_text("months in service 0 to 3")
    page.go_back()
    expect(page.locator("h1")).to_contain_text("months in service 0 to 1")


def test_one_click_leads_from_a_flag_to_the_units_and_one_more_to_a_history(page, demo_site, demo):
    page.goto(demo_site)
    page.get_by_role("link", name="May 2025").first.click()
    expect(page.locator("h1")).to_contain_text("Product A shipped in May 2025")
    serials = demo.column("failed-units", "serial_number", part="Product A", ship_month="2025-05")
    page.get_by_role("link", name="Next").first.click()
    page.get_by_role("link", name=serials[30]).click()
    expect(page.locator("#unit")).to_be_in_viewport()
    expect(page.locator("#unit .ag-cell[col-id=action]").last).to_have_text("fail")
    with page.expect_download() as download:
        page.locator(".card", has_text="Failed units").get_by_role("link", name="Excel").click()
    assert pd.read_excel(download.value.path(), engine="openpyxl").serial_number.tolist() == serials


def test_a_flagged_point_and_a_cell_lead_to_their_ship_month(page, demo_site):
    page.goto(f"{demo_site}/control-charts?part=Controller+C")
    settled(page)
    click_point(page, page.locator(".chart-p .scatterlayer .trace").last.locator(".point").first)
    expect(page.locator("h1")).to_contain_text("Controller C shipped in January 2026")
    open_page(page, "Cohorts")
    click_point(page, page.locator(".chart-lines-month .scatterlayer .trace").last.locator(".point").nth(1))
    expect(page.locator("h1")).to_contain_text(re.compile("Controller C shipped in .* 2026"))
    open_page(page, "Cohorts")
    image = page.locator(".chart-heat .hm image")
    image.scroll_into_view_if_needed()
    box = image.bounding_box()
    page.mouse.move(box["x"] + 40, box["y"] + 6)
    expect(page.locator(".hovertext")).to_contain_text("Shipped Jan 2024")
    page.mouse.click(box["x"] + 40, box["y"] + 6)
    expect(page.locator("h1")).to_contain_text("shipped in January 2024")


def test_plants_can_be_compared_with_the_whole_and_no_chart_can_be_shared(page, demo_site):
    page.goto(f"{demo_site}/trends?part=Controller+C")
    settled(page)
    choose(page, ".option-by", "Each plant")
    expect(page.locator(".chart-rate .legendtext").nth(2)).to_have_text("Penang")
    assert page.locator(".chart-rate .legendtext").all_text_contents()[:2] == ["All plants", "Austin"]
    buttons = page.locator(".chart-rate .modebar-btn").evaluate_all("all => all.map(each => each.dataset.title)")
    assert len(buttons) == 2
    assert not any("hare" in title for title in buttons)


def test_the_bad_drive_stands_out_among_74_parts(page, drives_site):
    page.goto(f"{drives_site}/?as_of=2014-12")
    expect(page.locator("h1")).to_contain_text("ST3000DM001 ran at 43% a year")
    expect(page.locator(".filter-plant")).to_be_hidden()
    page.goto(drives_site)
    expect(page.locator(".ag-cell[col-id=part]")).to_have_count(74)


def test_users_text_stays_text(page, lite):
    link, formula = '<a href="x">A</a>', "=1+1"
    rows = [
        (
            f"<img src=x>{month}-{n}",
            part,
            f"2023-0{month}-01",
            f"2023-0{month}-20" if n < month else "",
            link,
            "%{x}<b>",
        )
        for part in (link, formula)
        for month in (1, 2, 3, 4)
        for n in range(30)
    ]
    table = pd.DataFrame(rows, columns=["serial_number", "part_number", "ship_date", "fail_date", "plant", "reason"])
    lite.load(table.to_csv(index=False), through="2023-04-30")
    with serving_to(page, lite) as address:
        page.goto(address)
        for part in (link, formula):
            choose(page, ".filter-part", part)
            expect(page.locator(".filter-part")).to_contain_text(part)
        expect(page).to_have_url(re.compile("part=.*&part="))
        expect(page.locator("nav a").first).to_have_attribute("href", re.compile("part=.*&part="))
        for name in page_names(page):
            open_page(page, name)
            expect(page.locator("a[href=x], a[*|href=x], img[src=x]")).to_have_count(0)
        open_page(page, "Ship month")
        expect(page.locator("h1")).to_contain_text(link)
        expect(page.locator(".chart-split-plant .ytick")).to_have_text(link)
        expect(page.locator(".chart-split-reason .ytick")).to_have_text("%{x}<b>")
        expect(page.locator(".ag-cell[col-id=serial_number]").first).to_contain_text("<img src=x>")
        open_page(page, "Trends")
        assert page.locator(".chart-rate .legendtext").all_text_contents()[:2] == [link, formula]


def test_a_planner_gets_six_months_of_spares_at_95_percent_into_excel(page, demo_site):
    page.goto(f"{demo_site}/spares")
    choose(page, ".filter-part", "Product B")
    expect(page.locator("h1")).to_contain_text("Product B to cover the next 6 months with 95% certainty")
    with page.expect_download() as download:
        page.locator(".card", has_text="Stock to hold").get_by_role("link", name="Excel").click()
    whole = pd.read_excel(download.value.path(), engine="openpyxl").iloc[0]
    expect(page.locator("h1")).to_contain_text(f"Hold {whole.stock:,} spares of {whole.part}")


def test_a_part_with_no_goal_leads_from_its_trend_to_its_settings(page, drives_site):
    page.goto(f"{drives_site}/trends?part=ST4000DM000")
    page.get_by_role("link", name="Set a goal").click()
    expect(page.locator("#editor h3")).to_have_text("ST4000DM000")
    expect(page.get_by_label("Goal MTBPR, hours")).to_be_in_viewport()
