import re

from playwright.sync_api import expect

from tests.support.browsing import settled


def test_dragging_the_slider_redraws_the_curves_and_letting_go_keeps_the_value(page, demo_site):
    page.goto(f"{demo_site}/systems?tab=what-if&fleet=Memory+Chip+G")
    settled(page)
    curve = page.locator(".chart-contamination .js-line").nth(1)
    before, box = curve.get_attribute("d"), page.get_by_role("slider").bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + 5)
    page.mouse.down()
    page.mouse.move(box["x"] + 120, box["y"] + 5, steps=3)
    expect(curve).not_to_have_attribute("d", before)
    assert "delay" not in page.url
    page.mouse.up()
    expect(page).to_have_url(re.compile(r"delay=[34]\d$"))
    expect(page.locator("h1")).to_contain_text(re.compile(r"recorded [34]\d days late"))
