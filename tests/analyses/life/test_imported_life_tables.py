import math

import pytest

from fieldrel.errors import NotFoundError
from tests.support.company import Company
from tests.support.fleets import units_file
from tests.support.outside import shared_data
from tests.support.pages import Site

LIFE_TABLES = ("fits", "probability-plot", "projection", "b-lives", "split-fit", "early-fit")
LOTS = "Hours,Mode,Count,Lot\n100,Seal,2,A\n300, seal ,1,A\n200,Shaft,1,A\n500,OK,6,A\n50,Seal,4,B\n80,OK,5,B\n"
DATED = units_file(("2023-01-01", 200, {"2023-03-01": 2, "2023-06-01": 2, "2023-09-01": 2}))


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lives")
    with Company(f"sqlite:///{folder}/lives.sqlite", folder) as company:
        company.load(*shared_data("real/life_tables").glob("*.csv"))
        yield company


def fit(company, distribution="weibull", **query):
    return next(row for row in company.table("fits", **query) if row["distribution"] == distribution)


@pytest.mark.parametrize(
    ("query", "shape", "scale", "unit"),
    [
        ({"part": "device_g", "reason": "Surge"}, 0.670993, 449.469, "kilocycles"),
        ({"part": "device_g", "reason": "Wearout"}, 4.33728, 340.384, "kilocycles"),
        ({"part": "circuit_breakers"}, 3.72675, 81.1473, "time units"),
    ],
)
def test_the_published_weibull_fits(published, query, shape, scale, unit):
    row = fit(published, **query)
    assert (row["shape"], row["scale"]) == pytest.approx((shape, scale), rel=5e-6)
    assert row["age_unit"] == unit


def test_the_bearing_cages_b10_and_its_projection(published):
    query = {"part": "bearing_cage", "distribution": "weibull"}
    assert dict(published.table("b-lives", "life", "age", **query))["B10"] == pytest.approx(3903.13, abs=0.01)
    assert published.column("projection", "fraction", age=3903.13, **query) == pytest.approx([0.1], rel=1e-5)
    assert published.column("projection", "age", **query) == list(range(100, 3101, 100))


@pytest.mark.parametrize("name", LIFE_TABLES)
def test_each_table_is_in_the_life_tables_own_unit(published, name):
    assert set(published.column(name, "age_unit", part="bearing_cage")) == {"hours"}


def test_own_columns_narrow_and_a_mode_censors_the_others_whatever_its_spelling(lite):
    lite.load(LOTS, part="P")
    # An exponential's mean is the total time over the failures: 3,700 hours in lot A, and 600 in B.
    assert fit(lite, "exponential", reason="SEAL", **{"where.lot": "A"})["scale"] == pytest.approx(3700 / 3)
    assert fit(lite, "exponential", reason="Seal")["scale"] == pytest.approx(4300 / 7)
    (row,) = lite.table("projection", distribution="exponential", age=1000)
    assert (row["hazard"], row["fraction"]) == pytest.approx((8 / 4300, 1 - math.exp(-8000 / 4300)))
    before, after = lite.column("split-fit", "rate", split=150.5)
    assert (before, after) == pytest.approx((6 / (800 + 8 * 150.5), 2 / (3500 - 8 * 150.5)))


@pytest.mark.parametrize(
    ("name", "query", "message"),
    [
        ("fits", {"reason": "Rust"}, "has the reason 'Rust'. There are: Surge and Wearout"),
        ("fits", {"where.lot": "A"}, "has no column 'lot'. It can be narrowed by: reason"),
        ("fits", {"as_of": "2024-01"}, "no dates"),
        ("fits", {"ship_month": "2024-01"}, "no dates"),
        ("rates", {}, "device_g is a life table, with ages but no dates, and this table needs a calendar"),
        ("overview", {}, "needs a calendar"),
    ],
)
def test_what_a_life_table_cannot_give_is_said(published, name, query, message):
    with pytest.raises(NotFoundError, match=message):
        published.table(name, part="device_g", **query)


def test_beside_dated_records_neither_is_hidden_or_changed(lite):
    lite.load(DATED, through="2023-12-31")
    alone = lite.table("b-lives")
    part = alone[0]["part"]
    assert lite.column("projection", "age_months", age=5000) == [5000]
    assert lite.column("early-fit", "age_months", first=1e13)[-1] == 60
    lite.load(LOTS, part=part)
    lite.load(LOTS, part="Rig")
    assert lite.table("b-lives", part=part)[: len(alone)] == [row | {"age": None} for row in alone]  # of the life table
    assert lite.column("projection", "part", age=12) == [part, f"{part} (life table)", "Rig"]
    assert lite.column("projection", "part", age=5000, part=part) == [part, f"{part} (life table)"]
    with Site(lite) as site:
        assert "also has a life table" in site.page("/projections", part=part).text
        assert " hours" in site.page("/projections", part=part, show=f"{part} (life table)").headline
        for path in site.paths:
            for parts in (["Rig"], ["Rig", part]):
                page = site.page(path, part=parts)
                assert not page.has_failed
                assert "No records have" not in page.text
                assert ("needs a calendar" in page.headline) == (
                    path not in ("/", "/data", "/projections", "/compare", "/glossary")
                )
        assert "/projections?part=Rig" in site.page("/").text


def test_pages_of_a_warehouse_with_only_life_tables(published):
    with Site(published) as site:
        assert site.client.get("/").status_code == 200
        assert "/projections?part=device_g" in site.page("/").text
        data = site.page("/data", done=1)
        assert data.headline == "The warehouse holds 3 life tables."
        assert "See the fit" in data.text
        assert "needs a calendar" in site.page("/trends").headline
        assert [path for path in site.paths if site.page(path).has_failed] == []
        page = site.page("/projections", part="bearing_cage", distribution="weibull")
        assert "is 3,903 hours" in page.text
        words = page.text.replace("ship_month", "").lower()
        assert "month" not in words
        assert "a year" not in words


@pytest.mark.parametrize(
    "table",
    [
        "Hours,Status,Count\n500,S,20",
        "Hours,Status\n100,F\n500,S",
        "Hours\n100\n100\n100",
        "Years\n0.011\n0.02\n0.035\n0.05",
        "Cycles,Status\n1.2e9,F\n3e9,F\n4.5e9,F\n5e9,S",
        "Start,End,Freq\n*,6,3\n6,12,4\n12,24,6\n24,*,30",
    ],
)
def test_small_and_odd_tables_are_drawn_with_the_unit_as_text(lite, table):
    lite.load(table, age_unit="<b>x</b>")
    with Site(lite) as site:
        page = site.page("/projections")
    assert "will have failed by" in page.headline
    assert not page.has_failed
    assert "<b>" not in str([graph["figure"] for graph in page.all("Graph")])
