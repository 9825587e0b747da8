"""Failures at age 0 in a life table, against counts worked on paper."""

import numpy as np
import pytest

from tests.support.fleets_by_life import THROUGH, as_units
from tests.support.pages import Site

# Of 1,000 units, 30 fail at once and 40 more by 1,000 hours. Lot B has none at age 0, and is otherwise alike.
LATER = "".join(
    f"{hours},F,1,{'Seal' if hours < 500 else 'Shaft'},{lot}\n" for hours in range(50, 1001, 50) for lot in "AB"
)
TABLE = f"Hours,Status,Count,Mode,Lot\n0,F,30,Cracked,A\n{LATER}1000,S,450,,A\n1000,S,480,,B\n"


@pytest.mark.parametrize("query", [{}, {"distribution": "weibull"}, {"method": "rank"}])
def test_they_count_in_projections_plots_and_lives(lite, query):
    lite.load(TABLE, part="Rig")
    (row,) = lite.table("projection", age=1000, **query)
    assert row["observed"] == pytest.approx(0.07)
    assert row["fraction"] == pytest.approx(0.07, abs=0.004)
    if "method" not in query:
        assert 0.05 < row["fraction_low"] < 0.06 < 0.08 < row["fraction_high"] < 0.1
    lives = dict(lite.table("b-lives", "life", "age", **query))
    assert lives["B2"] == 0
    assert lives["B5"] == pytest.approx(525, rel=0.15)
    assert lite.frame("probability-plot", **query).fraction.between(0.03, 0.07).all()
    with Site(lite) as site:
        page = site.page("/projections", **query)
    assert not page.has_failed
    assert "30 units (3.0%) that failed at age 0" in page.text


def test_they_count_in_modes_filters_early_fits_and_comparisons(lite):
    lite.load(TABLE, part="Rig")
    by_mode = lite.frame("modes", age=1000).set_index("reason")
    assert by_mode.fraction["(failed at age 0)"] == pytest.approx(0.03)
    assert by_mode.all_modes.tolist() == pytest.approx([0.07] * 3, abs=0.004)
    assert lite.column("projection", "fraction", age=1000, reason="Cracked") == [pytest.approx(0.03)]
    assert lite.column("b-lives", "age", reason="Cracked")[2:4] == [0, None]
    assert lite.column("projection", "observed", age=1000, reason="Seal") == [pytest.approx(18 / 970)]
    assert lite.column("early-fit", "observed", first=500)[-1] == pytest.approx(0.07)
    lots = lite.frame("compare", by="lot", reference="B").set_index("value")
    assert lots.failures.to_dict() == {"A": 50, "B": 20}
    assert lots.ratio["A"] == pytest.approx(2.6, rel=0.05)


def test_units_that_came_under_watch_later_are_not_among_those_tried(lite):
    lite.load("Hours,Status,Count,Entry\n0,F,10,0\n100,S,90,0\n100,S,900,50\n", part="Rig")
    assert lite.column("projection", "fraction", age=100) == [pytest.approx(0.1)]


def test_a_dated_failure_on_the_first_day_is_in_the_curve(lite):
    lives = np.concatenate([np.zeros(30), np.linspace(0.5, 23, 40), np.full(930, np.inf)])
    lite.load(as_units(np.full(1000, 24), lives).to_csv(index=False), through=THROUGH)
    (row,) = lite.table("projection", age=23.5)
    assert (row["observed"], row["install_failures"]) == (pytest.approx(0.07), 0)
    assert row["fraction"] == pytest.approx(0.07, abs=0.005)


def test_install_failures_are_given_beside_the_curve(lite):
    lives = np.concatenate([np.linspace(0.5, 23, 40), np.full(930, np.inf)])
    dead = "".join(f"D{number},P,ppfail,2024-01-05\n" for number in range(30))
    units = as_units(np.full(970, 24), lives).to_csv(index=False)
    units += "".join(f"D{number},P,2024-01-01,,\n" for number in range(30))
    lite.load(units, "serial_number,part_number,action,date\n" + dead, through=THROUGH)
    (row,) = lite.table("projection", age=23.5)
    assert (row["observed"], row["install_failures"]) == pytest.approx((40 / 970, 0.03))
    with Site(lite) as site:
        assert "3.0% fail during installation" in site.page("/projections").text
