import itertools
import json
import re

import pandas as pd
import plotly.graph_objects as go
import pytest

from fieldrel.analyses.overview.part_summary import part_summaries
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.web.cards.data.questions import ASKED
from fieldrel.web.cards.measures import MEASURES
from tests.support.fleets import monthly_lots, units_file
from tests.support.pages import Site

AWKWARD_FLEETS = {
    "no failures": [monthly_lots([0, 0, 0], size=20)],
    "one partial month": [monthly_lots([1], size=20)],
    "one unit on one day": [units_file(("2023-01-01", 1, {}))],
    "all failed": [units_file(("2023-01-01", 5, {"2023-03-01": 5}))],
    "dead on arrival": [units_file(("2023-01-01", 5, {"2023-01-01": 5}))],
    "failures only": ["serial_number,part_number,fail_date\n1,P,2023-01-01\n2,P,2023-04-01"],
    "never in service": [
        "serial_number,part_number,ship_date\n1,P,2023-01-01",
        "part_number,missing_install\nP,not_in_service",
    ],
    "repairable": [units_file(("2023-01-01", 5, {"2023-03-01": 2})), "part,repairable\nP,1"],
    "one system": [monthly_lots([1], size=2), "system,part,sockets,install date\nS,C,4,2023-01-01"],
    "counts": ["ship_month,shipped,2023-02,2023-03\n2023-01,100,1,2\n2023-02,100,,1"],
}


def assert_sound(site, path, **query):
    """The page draws, Plotly accepts its figures, and each of its downloads answers."""
    page = site.page(path, **query)
    assert not page.has_failed, (path, query)
    assert "nan" not in page.headline.lower().split()
    for graph in page.all("Graph"):
        go.Figure(graph["figure"])
    for href in {link["href"] for link in page.all("A") if ".csv" in link["href"]}:
        assert site.client.get(href).status_code == 200, href
    return page


@pytest.mark.parametrize("fleet", AWKWARD_FLEETS)
def test_every_page_copes_with_an_awkward_fleet(lite, fleet):
    lite.load(*AWKWARD_FLEETS[fleet])
    with Site(lite) as site:
        for path in site.paths:
            assert_sound(site, path)
        for question in ASKED:
            assert not site.first_response("/data", ask="P", question=question).has_failed, question


@pytest.mark.parametrize(
    "query",
    [
        {},
        {"family": "Drives"},
        {"part": ["Product A", "Fan F"], "show": "Fan F", "by": "region", "period": "12", "month": "2025-03"},
        {"part": "Controller C", "plant": "Penang", "reason": "solder crack", "as_of": "2026-02", "across": "month"},
        {"part": "Product B", "customer": "Resellers", "serial": "B0000001", "page": "9999", "unknown": "key"},
        {"part": "Fan F", "revision": "D"},
        {"ship_month": "2025-05", "clock": "ship", "method": "rank", "split": "600", "lead_time": "soon", "age": "7.5"},
        {"part": "Fan F", "distribution": "weibull_lfp", "future_shipments": "0 500", "replacements": "true"},
        {"as_of": "2024-01"},
        {"as_of": "1999-01"},
    ],
)
def test_every_page_draws_for_a_selection(demo, query):
    with Site(demo) as site:
        for path in site.paths:
            assert_sound(site, path, **query)


def test_every_page_draws_for_the_smallest_and_largest_drive_models(drives):
    parts = drives.frame("overview").sort_values("hours").part.tolist()
    with Site(drives) as site:
        for part in parts[::12] + parts[-2:]:
            for path in site.paths:
                assert_sound(site, path, part=part)


@pytest.mark.parametrize("fleet", [None, *AWKWARD_FLEETS])
def test_the_charts_and_measures_behind_the_main_ones(demo, lite, fleet):
    if fleet:
        lite.load(*AWKWARD_FLEETS[fleet])
    with Site(lite if fleet else demo) as site:
        for chart in ("p-chart", "u-chart", "cusum", "ewma"):
            assert_sound(site, "/control-charts", chart=chart, rules="on", center="growth")
        for tab, split in itertools.product(("", "what-if", "life"), ("", "vintage")):
            assert_sound(site, "/systems", tab=tab, split=split, fleet="Line Card H" * bool(split))
        for measure in MEASURES:
            assert_sound(site, "/trends", measure=measure)


def test_the_first_line_gives_the_answer(demo):
    with Site(demo) as site:
        page = site.page("/")
        assert page.headline.startswith("Product A ran at 2.")
        assert "May 2025 and July 2025" in page.text
        assert "Simulated" in page.text


def test_a_bad_address_says_what_is_wrong(demo):
    with Site(demo) as site:
        assert "Did you mean Product A" in site.page("/trends", part="product a").headline
        assert "YYYY-MM" in site.page("/", as_of="soon").headline
        assert site.page("/nowhere").headline == "There is no such page."


def test_one_failed_chart_leaves_the_others(demo, monkeypatch):
    monkeypatch.setattr("fieldrel.charts.trends.rocof_chart", lambda _: 1 / 0)
    with Site(demo) as site:
        page = site.page("/trends")
    assert page.has_failed
    assert {"rate", "mtbpr", "removed"} <= {graph["id"]["name"] for graph in page.all("Graph")}


def test_a_running_app_shows_another_processs_import_at_once(company):
    company.load(monthly_lots([1, 1], size=100))
    with Site(company) as site:
        assert "had 1 replacement" in site.page("/trends").headline
        assert company.spawn("import", company.file(monthly_lots([4, 1], size=100))).returncode == 0
        assert "had 4 replacements" in site.page("/trends").headline


def test_earlier_forecasts_follow_the_spares_page(demo):
    with Site(demo) as site:
        assert "earlier forecasts" not in site.first_response("/spares", part="Product B").text
        assert "of 4 earlier forecasts" in site.page("/spares", part="Product B").text


def test_a_unit_dated_decades_early_stretches_no_chart(lite):
    lite.load(monthly_lots([2] * 12, size=20) + "\ntypo,P,2003-01-01,2003-01-01,,,")
    with Site(lite) as site:
        for path in ("/trends", "/cohorts", "/control-charts"):
            text = site.page(path).text
            assert "The charts start in January 2023" in text
            figures = re.findall(r'"figure": .*?"layout"', text)
            assert figures
            assert not [figure for figure in figures if re.search(r'"2003-\d\d"|2003 Q', figure)], path


def test_a_large_catalogue_is_stored_whole_and_its_lists_page_and_search(lite, monkeypatch):
    monkeypatch.setattr("fieldrel.web.cards.many_parts.SECONDS_IN_A_SLICE", 0.05)
    shipped = "".join(f"P{number:03d},2024-01,500\n" for number in range(120))
    returns = "".join(f"P{number:03d},2024-01-15,2024-03-10,{1 + (number == 77)}\n" for number in range(120))
    files = "part_number,ship_date,quantity\n" + shipped, "part_number,ship_date,fail_date,quantity\n" + returns
    assert lite.run("import", *map(lite.file, files), "--through", "2024-06-30").returncode == 0
    with lite.warehouse.snapshot() as snapshot:
        assert part_summaries.unstored(populations(snapshot, Selection())) == []

    def parts(page):
        return [row["part"] for row in page.all("AgGrid")[0]["rowData"]]

    with Site(lite) as site:
        assert not site.first_response("/order-list").all("AgGrid")
        assert sorted(parts(site.page("/")) + parts(site.page("/", page=2))) == [f"P{n:03d}" for n in range(120)]
        assert parts(site.page("/", find="p119")) == parts(site.page("/order-list", find="p119")) == ["P119"]
        ranked = [name for number in range(1, 6) for name in parts(site.page("/pareto", parts_page=number))]
        assert (ranked[0], sorted(ranked)) == ("P077", [f"P{n:03d}" for n in range(120)])
        assert parts(site.page("/pareto", find_part="p119")) == ["P119"]
        orders = site.first_response("/order-list")
        assert parts(orders)[0] == "P077"
        assert f"Order {sum(lite.column('order-list', 'to_order')):,.0f} spares of 120 parts" in orders.text

    assert lite.run("report", "--out", lite.folder / "report.xlsx").returncode == 0
    sheets = pd.read_excel(lite.folder / "report.xlsx", sheet_name=None, engine="openpyxl")
    assert (sheets["overview"]["part"].nunique(), sheets["costs"]["replacements"].sum()) == (120, 121)
    assert "only of the parts that have a page" in sheets["about"]["about"].iloc[-1]


def test_the_cards_about_a_warranty_wait_for_its_length(lite):
    lite.load(monthly_lots([9] * 12), "part_number,replacement_cost\nP,10")
    with Site(lite) as site:
        shown = ["What a longer warranty" in site.page("/costs", warranty_months=each).text for each in ("", 24)]
    assert shown == [False, True]


def test_the_report_says_in_which_month_a_part_got_into_trouble(lite):
    goal = "part_number,goal_mtbpr_hours\nP,438300"  # 2% a year, where the year has 211 failures in 6,500 unit-years
    lite.load(monthly_lots([1] * 11 + [200]), goal, through="2023-12-31")
    with Site(lite) as site:
        assert "P went from “meets goal” to “worse than goal”" in site.page("/report").text
        assert "a year against 2.0%" in site.page("/report").text
        assert "P went from" not in site.page("/report", as_of="2023-11").text


def test_the_charts_of_a_long_history_open_on_its_latest_years(lite):
    months = pd.period_range("2004-01", "2023-12", freq="M")
    shipped = "".join(f"P,{month},500\n" for month in months)
    returns = "".join(f"P,{month}-05,{month}-20,2\n" for month in months)
    lite.load("part_number,ship_date,quantity\n" + shipped, "part_number,ship_date,fail_date,quantity\n" + returns)
    with Site(lite) as site:
        latest, earlier = (site.page("/cohorts", until=year) for year in ("", "2005"))
    assert max(len(latest.text), len(earlier.text)) < 1_000_000
    assert ["ship_month=2005-12" in json.dumps(page.all("Graph")) for page in (latest, earlier)] == [False, True]


def test_one_early_failure_of_a_small_part_is_no_sign_that_its_failures_lag(lite):
    lite.load(monthly_lots([9] * 24), units_file(("2023-01-01", 50, {"2023-01-20": 1}), part="Small"))
    with Site(lite) as site:
        assert "may lag" not in site.page("/").text
