"""Parts that are known only from totals of time in service and failures."""

import pandas as pd
import pytest
from scipy import stats

from fieldrel.errors import NotFoundError, UserError
from fieldrel.tables.registry import TABLES
from tests.support.pages import Site

PUBLISHED = """
    MFG,Model,Drive Size,Drive Count,Avg. Age (months),Drive Days,Drive Failures,AFR
    A,D-12,12TB,"10,000",40.1,"900,000",45,1.83%
    B,D-16,16TB,"30,000",12.5,"2,700,000",54,0.73%
    ,Totals,,"40,000",,"3,600,000",99,1.00%
"""
FLEET = "Serial,Part,Ship date,Fail date\n1,Fan,2024-01-20,\n2,Fan,2024-01-20,2024-06-20\n"


def test_a_published_table_gives_rates_with_poisson_bounds_against_goals(lite):
    lite.load(PUBLISHED, "part_number,goal_percent_a_year\nD-12,1\nD-16,1\n")
    assert lite.table("overview", "part", "status", "units_in_service", "replacements", "rate", "last_month") == [
        ("D-12", "above goal", 10000, 45, pytest.approx(0.01825), None),
        ("D-16", "meets goal", 30000, 54, pytest.approx(0.0073), None),
    ]
    bounds = pytest.approx(stats.chi2.ppf([0.025, 0.975], [90, 92]) / 2 / 900_000 * 365)
    for name in ("overview", "rates"):
        assert lite.table(name, "rate_low", "rate_high", part="D-12") == [bounds]
    assert lite.column("failure-rates", "fit", part="D-12") == [pytest.approx(45e9 / 21_600_000)]
    assert lite.column("overview", "rate", pool="true") == [pytest.approx(99 / 3_600_000 * 365)]


@pytest.mark.parametrize(
    ("content", "months"),
    [
        ("Month,Model,Operating hours,Failures\n2024-03,A,87600,1\n2024-06,A,87600,2\n", ("2024-03", "2024-06")),
        ("Quarter,Model,Drive days,Failures\nQ1 2024,A,3650,1\n2024-Q2,A,3650,2\n", ("2024-01", "2024-06")),
        ("Year,Quarter,Part,Unit years,Failures\n2024,Q1,A,10,1\n2024,2,A,10,2\n", ("2024-01", "2024-06")),
        ("Quarter,Part,Unit hours (000),Failures\n2024-03-31,A,87.6,1\n2024-06-30,A,87.6,2\n", ("2024-01", "2024-06")),
        (
            "Monat;Modell;Werk;Betriebsstunden;Ausfälle\n03.2024;A;X;80000;1\n03.2024;A;Y;7600;0\n06.2024;A;X;87600;2\n",
            ("2024-03", "2024-06"),
        ),
        (
            "Month,Part,Reason,Hours,Failures\n2024-03,A,x,87600,1\n2024-06,A,x,87600,1\n2024-06,A,y,87600,1\n",
            ("2024-03", "2024-06"),
        ),
        (
            "Date,Part,Unit days,Failures\n2024-03-20,A,650,1\n2024-03-21,A,3000,0\n2024-06-20,A,3650,2\n",
            ("2024-03", "2024-06"),
        ),
    ],
)
def test_periods_give_a_trend(lite, content, months):
    lite.load(content, strict=True)
    assert lite.table("rates", "month", "rate") == [("2024-03", pytest.approx(0.1)), ("2024-06", pytest.approx(0.2))]
    assert lite.table("overview", "first_month", "last_month", "rate") == [(*months, pytest.approx(0.15))]


def test_later_files_correct_and_add_and_no_time_counts_twice(company):
    company.load("Month,Part,Unit days,Failures\n2023-01,A,365,9\n2024-01,A,365,1\n2024-02,A,365,1\n")
    company.load("Month,Part,Unit days,Failures\n2024-02,a,365,2\n2024-03,a,365,3\n", answer="replace")
    assert company.column("rates", "replacements") == [9, 1, 2, 3]
    assert company.column("overview", "replacements") == [6]
    assert company.column("overview", "replacements", as_of="2023-12") == [9]
    company.load("Quarter,Part,Unit days,Failures\n2024-Q1,A,1095,7\n")
    assert company.column("rates", "replacements", period="cumulative") == [9, 16]


def test_hours_that_may_be_ages_are_not_taken_for_totals(lite):
    with pytest.raises(UserError, match="Give --kind"):
        lite.load("Part,Hours,Failures\nA,100,2\nA,200,1\n")


@pytest.mark.parametrize("beside", [[], [FLEET]])
def test_what_needs_units_says_so(lite, beside):
    lite.load("Month,Model,Drive days,Failures\n2024-03,D-12,3650,1\n2024-04,D-12,3650,2\n", *beside)
    answered = set()
    for name in TABLES:
        try:
            answered |= {name} if "D-12" in lite.frame(name, part="D-12").to_csv() else set()
        except UserError:
            continue
    assert answered == {"overview", "rates", "failure-rates", "population-split", "parts"}
    for name in ("fits", "forecast", "cohorts", "costs"):
        with pytest.raises(NotFoundError, match="D-12 is known only from totals"):
            lite.frame(name, part="D-12")
    with Site(lite) as site:
        pages = {path: site.page(path, part="D-12") for path in site.paths}
        assert "D-12" in site.page("/").text
    assert [path for path, page in pages.items() if page.has_failed or "no data yet" in page.text] == []
    assert "15% a year" in pages["/trends"].headline
    assert "3 failures in 175,000 hours" in pages["/failure-rates"].headline
    assert "known only from totals" in pages["/cohorts"].text


QUARTERS = "Quarter,Model,Operating hours,Failures\n" + "".join(
    f"{quarter},A,9000,10\n" for quarter in pd.period_range("2024Q1", "2025Q2", freq="Q")
)


@pytest.mark.parametrize(
    ("later", "answer", "expected"),
    [
        ("2025-04,A,2000,4", None, ("2024-07", "2025-06", 36000, 40)),
        ("2025-04,A,2000,4", "replace", ("2024-07", "2025-06", 36000, 40)),
        ("2025-05,A,2000,12", None, ("2024-07", "2025-06", 36000, 42)),
        ("2025-06,A,9500,1", None, ("2024-07", "2025-06", 27000 + 6000 + 9500, 30 + 7 + 1)),
        ("2025-06-02,A,100,0\n2025-06-03,A,100,1", None, ("2024-07", "2025-06", 36000, 40)),
        ("2025-07,A,3000,4", None, ("2024-10", "2025-07", 30000, 34)),
    ],
)
def test_a_month_leaves_the_rest_of_its_quarter_standing(lite, later, answer, expected):
    lite.load(QUARTERS)
    imported = lite.load(f"Month,Model,Operating hours,Failures\n{later}\n", answer=answer)
    assert lite.table("overview", "first_month", "last_month", "hours", "replacements") == [expected]
    assert any("overlap" in each for each in imported.loaded.warnings) == ("2025-07" not in later)
