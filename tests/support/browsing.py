import contextlib

from playwright.sync_api import expect

from tests.support.server import serving

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_CUT_SHORT = "cells => cells.filter(cell => cell.scrollWidth > cell.clientWidth).map(cell => cell.innerText)"


@contextlib.contextmanager
def serving_to(page, company, **options):
    """The page closes before the server stops, since one that is still loading would log errors."""
    with serving(company, **options) as address, contextlib.closing(page):
        yield address


def settled(page):
    expect(page.locator("h1")).to_be_visible()
    expect(page.locator("[data-dash-is-loading], .waiting")).to_have_count(0)
    expect(page.locator(".chart:not(:has(.main-svg)), .grid:not(:has(.ag-header-cell))")).to_have_count(0)


def open_page(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name, exact=True).click()
    expect(page.locator(".page-name")).to_have_text(name)
    settled(page)


def page_names(page):
    expect(page.locator("nav a").first).to_be_visible()
    return page.locator("nav a").all_inner_texts()


def every_page(page, address):
    """Open each page in turn, check that it has content that fits the screen, and yield its name."""
    page.goto(address)
    names = page_names(page)
    assert {"Overview", "Trends", "Cohorts", "Control charts", "Ship month"} <= set(names)
    for name in names:
        open_page(page, name)
        expect(page.locator(".card").first).to_be_visible()
        expect(page.locator(".notice.error")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"], name
        assert page.locator(".ag-cell, .ag-cell-value").evaluate_all(_CUT_SHORT) == [], name
        yield name


def choose(page, control, option):
    """`control` is a CSS selector."""
    page.locator(f"{control} input:not([type=hidden])").first.click(force=True)
    page.get_by_role("option", name=option, exact=True).click()
    page.keyboard.press("Escape")


def click_point(page, point):
    """Plotly listens on a layer above its points, so the click has to come from the mouse."""
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    expect(page.locator(".hovertext")).to_be_visible()
    page.mouse.click(x, y)
