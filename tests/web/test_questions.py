import numpy as np
import pytest

from benchmarks.warranty_habits import HABITS, simulate
from fieldrel.intake.forms.part_settings import NO_GAP
from tests.support.fleets import monthly_lots
from tests.support.gaps import THROUGH, claims, goal
from tests.support.pages import Site

OURS = {"X-Requested-With": "fieldrel"}
LATE = "How long does a failure take to reach your records?"


def post(site, path, **form):
    return site.client.post(f"/data/{path}", data=form, headers=OURS).json


def charts(page):
    return {graph["id"]["name"]: graph["figure"] for graph in page.all("Graph")}


def fields(page):
    return {
        each["name"]: each["value"] for kind in ("TextInput", "Select") for each in page.all(kind) if "name" in each
    }


def test_a_detected_warranty_leads_with_one_parts_records_as_they_are(lite):
    lite.load(claims("P", warranty_days=365), claims("Q", warranty_days=365), claims("R"), through=THROUGH)
    with Site(lite) as site:
        page = site.page("/data")
        assert "P and Q: rates are worked out among units under warranty" in site.page("/alerts").text
        assert charts(site.page("/data", ask="R")) == {}
        assert "Watched hours" in site.page("/trends", part="P").text
        assert "Watched hours" not in site.page("/trends", part="R").text
    assert (fields(page)["failures_seen"], fields(page)["warranty_months"]) == ("in_warranty", "12")
    (chart,) = charts(page).values()
    rates = chart["data"][0]["y"]
    assert (np.mean(rates[1:12]), max(rates[13:])) == (pytest.approx(20, rel=0.1), 0)
    assert chart["layout"]["shapes"][0]["x0"] == 12


def test_an_answer_for_all_parts_keeps_each_ones_length_and_can_be_taken_back(company):
    company.load(monthly_lots([1], size=2), monthly_lots([1], size=2, part="Q"), "part_number,failures_seen\nP,always")
    asked = "?part=P&question=failures_seen"
    with Site(company) as site:
        assert post(site, f"answers{asked}", failures_seen="in_warranty")["field"] == "warranty_months"
        post(site, f"answers{asked}", failures_seen="in_warranty", warranty_months="12", scope="all")
        assert company.stored("parts") == [
            {"part_number": "(all)", "failures_seen": "in_warranty"},
            {"part_number": "P", "warranty_months": 12},
        ]
        assert "your answer for all parts" in site.page("/data", ask="Q").text
        post(site, f"answers/take-back{asked}")
        assert "taken back already" in post(site, f"answers/take-back{asked}")["error"]
    assert not any("failures_seen" in row for row in company.stored("parts"))


def test_saving_the_editor_leaves_blanks_blank_and_reads_a_date(lite):
    lite.load(
        monthly_lots([1], size=2), "part_number,hours_per_day,after_failure,report_delay_days\n(all),8,repaired,30"
    )
    with Site(lite) as site:
        shown = fields(site.page("/data", edit="P"))
        assert "two ways" in post(site, "parts?part=P", **shown | {"log_starts": "03/04/2022"})["error"]
        post(site, "parts?part=P", **shown | {"log_starts": "13/04/2022", "install_delay_days": "0"})
        post(site, "parts?part=P", **fields(site.page("/data", edit="P")))
    assert lite.stored("parts")[1] == {"part_number": "P", "log_starts": "2022-04-13", "install_delay_days": 0}


def test_a_question_that_could_reverse_the_verdict_leads_until_it_is_answered(lite):
    lite.load(claims(size=12_000, delay_days=75, dated=False), goal("P", 0.185), through=THROUGH)
    with Site(lite) as site:
        for path in ("/", "/trends", "/alerts", "/report"):
            page = site.page(path)
            assert LATE in (page.headline if path in ("/", "/trends") else page.text)
            assert "/data?ask=P&question=report_delay_days#questions" in page.text
            assert "beat its goal" not in page.text
        report = site.client.get("/report.html").text.partition("</main>")[0]
        assert report.index(LATE) < report.index("What changed")
        assert "Open questions" in report
        post(site, "answers?part=P&question=report_delay_days", report_delay_days="75")
        assert site.page("/").headline.endswith("allowing for late reports.")


def test_late_months_are_no_fall_in_demand_and_a_longer_warranty_is_marked(lite):
    lite.load(claims(size=12_000, warranty_days=365, delay_days=60), through=THROUGH)
    with Site(lite) as site:
        page, longer = site.first_response("/spares"), site.first_response("/spares", warranty_months="24")
        spark = site.page("/").all("AgGrid")[0]["rowData"][0]["spark"]["rates"]
    lines = {trace["name"]: trace["y"] for trace in charts(page)["demand"]["data"]}
    # 4,000 units a year, of which 18% fail under warranty, are 60 a month.
    assert lines["With reports to come"][-1] == pytest.approx(60, rel=0.2)
    assert lines["All failures"][0] > 2 * lines["Forecast"][0]
    assert "failed and not been reported yet" in page.text
    for mark in ("hollow: extrapolation", "2026-01 *"):
        assert (mark in page.text, mark in longer.text) == (False, True)
    assert (spark[-1], spark[-4] is None) == (None, False)


def test_returns_with_no_defect_have_their_share_shown_only_where_there_are_any(lite):
    rows = [f"{n},N,2023-01-01,2023-03-01,{'yes' if n < 2 else 'no'}" for n in range(8)]
    rows += [f"{n},N,2023-01-01,," for n in range(8, 20)]
    lite.load(
        "\n".join(["serial_number,part_number,ship_date,fail_date,no_defect_found", *rows]), monthly_lots([1], size=2)
    )
    with Site(lite) as site:
        for path in ("/", "/trends"):
            page = site.page(path, part="N", no_defect_found="false")
            assert "No defect was found in 2 of the 8 returns so far (25%)" in page.text
        assert "No defect was found" not in site.page("/trends", part="P").text


@pytest.mark.parametrize("setting", NO_GAP)
def test_every_question_can_be_answered_with_no(lite, setting):
    lite.load(claims("P", warranty_days=365), claims("Q"), through=THROUGH)
    hours = lite.column("overview", "hours", part="Q")
    with Site(lite) as site:
        assert "go" in post(site, f"answers?part=P&question={setting}&no_gap=true&scope=all")
        assert "your answer for all parts" in site.page("/data", ask="Q", question=setting).text
    answers = lite.table("assumptions", "assumption", "source", "suspected")
    assert answers.count((setting, "set", None)) == 2
    assert lite.column("overview", "hours", part="Q") == hours


def test_no_can_be_typed_in_place_of_a_day(lite):
    lite.load(claims("P"), through=THROUGH)
    with Site(lite) as site:
        post(site, "answers?part=P&question=log_starts", log_starts="No")
        assert "Since the first shipment" in site.page("/data", question="log_starts").text
    assert ("log_starts", "set") in lite.table("assumptions", "assumption", "source")


def test_one_answer_serves_the_parts_that_await_it_and_no_others(lite):
    parts = [
        simulate(name, HABITS[kind], np.random.default_rng(4))
        for name, kind in zip("PQR", ["sale", "sale", "complete"], strict=True)
    ]
    lite.load(*(rows.to_csv(index=False) for part in parts for rows in (part.shipments, part.claims)), through=THROUGH)
    with Site(lite) as site:
        assert fields(site.page("/data"))["scope"] == "open"
        post(
            site,
            "answers?part=P&question=failures_seen",
            failures_seen="in_warranty",
            warranty_months="12",
            scope="open",
        )
    answered = {"failures_seen": "in_warranty", "warranty_months": 12}
    assert lite.stored("parts") == [{"part_number": name} | answered for name in "PQ"]
