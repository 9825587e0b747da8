import re

import sqlalchemy as sa
from playwright.sync_api import expect

from fieldrel.warehouse.workspace import accounts
from tests.support import databases
from tests.support.browsing import choose, open_page, serving_to, settled
from tests.support.company import Company
from tests.support.fleets import monthly_lots
from tests.support.relay import Relay


def test_signing_in_and_working_under_a_path_prefix(page, lite):
    lite.load(monthly_lots([5, 5, 5, 60]))
    accounts.add_user(lite.warehouse, "ed", "editor", "long enough", "test")
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    with serving_to(page, lite, env={"FIELDREL_PATH_PREFIX": "/reliability"}) as address:
        page.goto(f"{address}/reliability/trends?part=P")
        page.get_by_label("Name").fill("ed")
        page.get_by_label("Password").fill("long enough")
        page.get_by_role("button", name="Sign in").click()
        expect(page).to_have_url(f"{address}/reliability/trends?part=P")
        settled(page)
        choose(page, ".filter-as_of", "Mar 2023")
        expect(page.locator("nav a").first).to_have_attribute("href", re.compile("as_of"))
        open_page(page, "Data")
        page.locator("input[type=file]").set_input_files(lite.file("part,goal\nP,400000"))
        page.get_by_role("button", name="Import 1 row").click()
        expect(page.locator(".ag-cell[col-id=imported_by]").first).to_have_text("ed")
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Password")).to_be_visible()
    assert [url for url in asked if url.startswith("http") and not url.startswith(f"{address}/reliability/")] == []


def test_pages_say_when_the_database_is_away_and_come_back_by_themselves(page, tmp_path):
    with databases.postgresql_schema() as direct:
        url = sa.make_url(direct)
        with (
            Relay(url.host, url.port or 5432) as relay,
            Company(url.set(host="127.0.0.1", port=relay.port).render_as_string(False), tmp_path) as company,
        ):
            company.load(monthly_lots([1, 2]))
            with serving_to(page, company) as address:
                page.goto(address)
                settled(page)
                relay.is_up = False
                open_page(page, "Trends")
                expect(page.locator("h1")).to_have_text("The warehouse's database is not available.")
                relay.is_up = True
                expect(page.locator("h1")).to_contain_text("P had")
    page.problems[:] = [each for each in page.problems if "503" not in each]  # of the health check meanwhile


def test_the_report_draws_offline_and_prints_one_page_for_each_part(page, demo, tmp_path):
    demo.run("report", "--out", tmp_path / "report.html")
    page.context.set_offline(True)
    page.set_content((tmp_path / "report.html").read_text())
    parts = ["Product A", "Speaker J", "Controller C"]
    assert page.locator("h1, h2").all_inner_texts()[-len(parts) :] == parts
    expect(page.locator(".chart:has(.main-svg)")).to_have_count(6 * len(parts))
    page.evaluate("() => { window.print = () => (window.printed = true); }")
    page.get_by_role("button", name="Print or save as PDF").click()
    assert page.evaluate("window.printed")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1 + len(parts), paper
