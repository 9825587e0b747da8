import numpy as np
import pandas as pd
import pytest

from benchmarks import reserves
from tests.support.outside import shared_data
from tests.support.pages import Site

SHIPPED = "part_number,ship_date,quantity\n" + "".join(f"{part},2024-01,1000\n" for part in "ABCD")
RETURNS = """
part_number,ship_date,fail_date,quantity,cost,reason
A,2024-01-15,2024-03-10,1,100,worn
A,2024-01-15,2024-03-11,1,,dead
B,2024-01-15,2024-03-10,3,90,worn
B,2024-01-15,2024-04-10,2,,worn
C,2024-01-15,2024-04-10,4,,dead
"""


@pytest.fixture
def priced(lite):
    lite.load(
        SHIPPED, RETURNS, "part_number,replacement_cost,goal_percent_a_year\nA,40,0.1\nD,7,", through="2024-06-30"
    )
    return lite


def test_a_failure_costs_its_own_or_its_parts_and_a_missing_cost_is_never_zero(priced):
    found = {part: rest for part, *rest in priced.table("overview", "part", "cost", "without_cost")}
    assert found == {"A": [140, 0], "B": [150, 2], "C": [None, 4], "D": [0, 0]}
    assert priced.column("rates", "cost", part="B") == [0, 0, 90, 60, 0, 0]
    assert priced.column("rates", "cost", part="B", period="cumulative")[-1] == 150
    assert set(priced.column("rates", "cost", part="C")) == {None}
    assert priced.table("costs", "reason", "cost", part="A") == [("dead", 40), ("worn", 100)]
    (row,) = priced.table("overview", part="A")
    assert row["excess_cost"] == pytest.approx((2 - 0.001 * row["hours"] / 8760) * 70)


@pytest.mark.parametrize(("currency", "total"), [("", "290"), ("eur", "€290"), ("kr", "kr\xa0290")])
def test_the_company_total_has_its_currency_and_says_what_it_lacks(priced, monkeypatch, currency, total):
    monkeypatch.setenv("FIELDREL_CURRENCY", currency)
    with Site(priced) as site:
        costs, overview = site.page("/costs"), site.page("/")
    assert costs.headline == f"11 returns in the 6 months to June 2024, which cost over {total}."
    for text in (costs.text, overview.text):
        assert "No cost is known for 4 returns of C, and the total leaves that out." in text
        assert "No cost is known for 2 returns of B, and the mean of the others stands in." in text
        assert "there is no comparison" in text


def test_the_direction_is_against_the_year_before(lite):
    returns = (
        "part_number,ship_date,fail_date,quantity,cost\nA,2023-01-15,2023-05-01,40,400\nA,2023-01-15,2024-05-01,50,300"
    )
    lite.load("part_number,ship_date,quantity\nA,2023-01,100000", returns, through="2024-12-31")
    with Site(lite) as site:
        assert "returns are up 25% and their cost down 25%, with time in service up 5%" in site.page("/costs").headline


def test_parts_can_be_ranked_by_excess_cost(lite):
    returns = "part_number,ship_date,fail_date,quantity\nA,2024-01-15,2024-03-10,90\nB,2024-01-15,2024-03-10,30"
    lite.load(SHIPPED, returns, "part_number,replacement_cost,goal %\nA,1,1\nB,50,1", through="2024-06-30")
    with Site(lite) as site:
        ranked = [site.page("/", rank=rank).all("AgGrid")[0]["rowData"][0]["part"] for rank in ("", "excess_cost")]
    assert ranked == ["A", "B"]


def test_the_excavators_costs_add_up(lite):
    lite.load(*sorted(shared_data("real/excavators").glob("*.csv")))
    for name in ("costs", "rates", "reasons"):
        assert lite.frame(name)["cost"].sum() == pytest.approx(13_176_727.70, abs=0.005)


@pytest.mark.parametrize("case", ["complete", "late reports", "counted shipments"])
def test_reserves_are_near_what_the_fleets_then_claim(case):
    found = reserves.measured(case, 3, np.random.default_rng(1))
    assert abs(found["company"]) < 0.1
    assert found["company inside"]


@pytest.fixture
def steady(lite):
    """10,000 a month from 2022, of which 20 fail at each age, at 50 each. The warranty is 12 months."""
    months = pd.period_range("2022-01", "2024-12", freq="M")
    shipped = pd.DataFrame({"part_number": "P", "ship_date": months.astype(str), "quantity": 10_000})
    returns = pd.DataFrame(
        [
            ("P", f"{lot}-15", f"{month}-{25 if lot == month else 15}", 10 if lot == month else 20)
            for lot in months
            for month in months[months >= lot]
        ],
        columns=["part_number", "ship_date", "fail_date", "quantity"],
    )
    parts = "part_number,replacement_cost,warranty_months\nP,50,12\nQ,,"
    other = "part_number,ship_date,quantity\nQ,2024-01,5\nP,2025-01,90000"
    lite.load(shipped.to_csv(index=False), returns.to_csv(index=False), parts, other, through="2024-12-31")
    return lite


def test_the_reserve_is_of_the_units_shipped_so_far_to_the_end_of_their_warranty(steady):
    part, other, company = steady.table("reserve")
    months_left = sum(range(12)) + 12 * 0.5
    assert part["claims_to_come"] == pytest.approx(20 * months_left, rel=0.04)
    assert part["units_under_warranty"] == 120_000 - 20 * months_left
    assert part["cost"] == pytest.approx(50 * part["claims_to_come"])
    assert part["cost_low"] < part["cost"] < part["cost_high"] < 1.25 * part["cost"]
    assert (other["cost"], "no warranty length" in other["basis"]) == (None, True)
    assert (company["part"], company["cost"], "leaves out Q" in company["basis"]) == ("(all)", part["cost"], True)
    longer = steady.column("reserve", "claims_to_come", part="P", warranty_months=24)
    assert longer == [pytest.approx(20 * 24 * 12, rel=0.04)]


def test_young_and_old_ship_months_mature_to_the_same_cost_and_earlier_reserves_hold(steady):
    matured = steady.column("unit-costs", "matured_cost_per_unit", part="P")
    assert matured == pytest.approx([12 * 20 * 50 / 10_000] * 36, rel=0.06)
    lengths = dict(steady.table("longer-warranty", "warranty_months", "cost_per_new_unit", part="P"))
    assert (lengths[12], lengths[24]) == pytest.approx((1.2, 2.4), rel=0.06)
    earlier = steady.frame("reserve-backtest", part="P")
    assert earlier["as_of"].tolist() == ["2022-12", "2023-06", "2023-12", "2024-06"]
    assert earlier["expected"].tolist() == pytest.approx(earlier["actual"].tolist(), rel=0.15)
    assert earlier["inside"].all()


def test_net_credits_are_no_price(lite):
    returns = "part_number,ship_date,fail_date,cost\nA,2024-01-15,2024-03-10,$100\nA,2024-01-15,2024-03-11,$-400"
    lite.load(SHIPPED, returns, "part_number,warranty_months\nA,12")
    assert lite.column("reserve", "cost", part="A") == [None]
