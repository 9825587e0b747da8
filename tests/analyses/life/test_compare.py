import re

import numpy as np
import pandas as pd
import pytest

from fieldrel.errors import UserError
from tests.support.fleets_by_life import THROUGH, as_units, revised
from tests.support.lives import three_revisions
from tests.support.pages import Site


def load(company, rows):
    company.load(rows.to_csv(index=False), through=THROUGH)


def ratios(company, **query):
    return dict(company.table("compare", "value", "ratio", **query))


def test_a_life_table_gives_the_ratios_of_lifelines_and_clears_a_revision_of_its_plant(lite):
    lite.load(three_revisions().astype({"failed": int}).to_csv(index=False))
    assert ratios(lite, by="revision", reference="A") == pytest.approx({"A": 1, "B": 1.68899, "C": 0.62627}, rel=1e-4)
    assert ratios(lite, by="revision", reference="A", adjust="plant")["C"] == pytest.approx(0.43049, rel=1e-4)


@pytest.mark.parametrize("clock", ["operating", "ship"])
@pytest.mark.parametrize("factor", [0.4, 1])
def test_a_young_revision_is_judged_age_for_age(lite, clock, factor):
    load(lite, revised(factor=factor))
    for query in ({"by": "revision"}, {"before_after": "2025-01"}):
        (row,) = [each for each in lite.table("compare", clock=clock, **query) if not each["reference"]]
        assert row["value"] in ("C", "after")
        assert row["ratio_low"] < factor < row["ratio_high"] < 1.5 * row["ratio_low"]
        assert row["shape"] == pytest.approx(1.5, rel=0.15)


def test_late_reports_do_not_flatter_the_later_units(lite):
    rows = revised(factor=1)
    reported = rows.fail_date + pd.to_timedelta(np.random.default_rng(1).gamma(2, 30, len(rows)).round(), "D")
    is_in = reported <= THROUGH
    load(lite, rows.assign(fail_date=rows.fail_date.where(is_in), reported_date=reported.where(is_in)))
    assert ratios(lite, before_after="2025-01")["after"] == pytest.approx(1, abs=0.15)


def test_parts_as_counts(lite):
    months = pd.period_range("2024-01", "2024-12", freq="M")
    rows = [f"{part},2023-12,100000,{month},{returns}" for part, returns in (("A", 90), ("B", 30)) for month in months]
    lite.load("\n".join(["part_number,ship_month,shipped,return_month,returns", *rows]))
    assert ratios(lite, by="part") == pytest.approx({"A": 1, "B": 1 / 3}, rel=0.01)


def test_the_page_says_which_is_better_or_how_long_to_wait(lite):
    load(lite, pd.concat([revised(), revised(1_000, 0.6, seed=2).assign(part_number="Small")]))
    with Site(lite) as site:
        assert site.page("/compare", part="P").headline.startswith("P: revision C fails at 0.4")
        # Revision B is a problem, and is all the earlier units but a few, from which nothing can be told.
        after = site.page("/compare", part="P", before_after="2025-01")
        said = re.match(r"P: units shipped since January 2025 fail at .* \((.*) to (.*)\)", after.headline)
        assert float(said[1]) < 0.4 < float(said[2]) < 0.6
        small = site.page("/compare", part="Small")
        assert "no clear difference" in small.headline
        assert "more months to show" in small.text


def test_a_plant_is_not_blamed_for_its_revision(lite):
    random = np.random.default_rng(3)
    is_south = random.random(20_000) < 0.5
    is_bad = random.random(20_000) < np.where(is_south, 0.8, 0.2)
    labels = {"plant": np.where(is_south, "South", "North"), "firmware": np.where(is_bad, "v2", "v1")}
    load(lite, as_units(random.uniform(0, 36, 20_000), random.exponential(np.where(is_bad, 100, 400)), **labels))
    assert ratios(lite, by="plant", reference="North")["South"] == pytest.approx(3.4 / 1.6, rel=0.15)
    assert ratios(lite, by="plant", reference="North", adjust="firmware")["South"] == pytest.approx(1, abs=0.12)
    with Site(lite) as site:
        assert "Allowing for firmware takes away most" in site.page("/compare", by="plant").text


def test_rates_that_cross_are_said_to(lite):
    random = np.random.default_rng(4)
    life = np.append(300 * random.weibull(0.6, 3000), 50 * random.weibull(3, 3000))
    load(lite, as_units(np.full(6000, 36), life, revision=np.repeat(["A", "B"], 3000)))
    with Site(lite) as site:
        text = site.page("/compare").text
    assert "so one ratio misleads" in text
    assert "rule out" not in text


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({}, "Say what to compare"),
        ({"by": "reason"}, "known only of failed units"),
        ({"by": "plant"}, "It can be compared by: revision"),
        ({"by": "revision", "reference": "Z"}, "There are: B and C"),
        ({"before_after": "2031-01"}, "needs two groups"),
    ],
)
def test_what_cannot_be_compared(lite, query, message):
    load(lite, revised(500))
    with pytest.raises(UserError, match=message):
        lite.table("compare", **query)


@pytest.mark.parametrize("factor", [1, 2])
def test_lots_that_were_inspected_at_different_ages(lite, factor):
    """The counts are those that a Weibull of shape 2 expects."""
    rows = ["age_from,age_to,count,lot"]
    for lot, age in (("A", 300), ("A", 600), ("B", 900), ("B", 1200)):
        failed = round(-2000 * np.expm1(-((age / 1000) ** 2) * (factor if lot == "A" else 1)))
        rows += [f"0,{age},{failed},{lot}", f"{age},,{2000 - failed},{lot}"]
    lite.load("\n".join(rows))
    assert ratios(lite, by="lot", reference="B")["A"] == pytest.approx(factor, rel=0.02)
    curve = dict(lite.table("compare-curves", "age", "fraction", by="lot"))
    assert curve[1200] == pytest.approx(1 - np.exp(-1.44), abs=0.001)


def test_the_wait_allows_for_wear_out(lite):
    """To show a factor of 3 takes 6.5 expected failures. The 4,000 young units have had so many after 6 months."""
    random = np.random.default_rng(5)
    months = np.append(random.uniform(4, 36, 30_000), random.uniform(0, 4, 4_000))
    load(lite, as_units(months, 50 * random.weibull(3.5, 34_000), revision=np.where(months < 4, "B", "A")))
    assert 4_000 * np.mean(((np.linspace(0, 4) + 6) / 50) ** 3.5) == pytest.approx(7, abs=0.5)
    with Site(lite) as site:
        assert re.search(r"about [67] more months to show a factor of 3", site.page("/compare").text)
