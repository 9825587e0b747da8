"""A retrofit and a last-time buy, against what fleets with steady failure rates must bring."""

import math

import numpy as np
import pandas as pd
import pytest

from benchmarks import long_horizons
from fieldrel.errors import FieldError, NotFoundError
from fieldrel.tables.decisions import RetrofitOptions
from tests.support.company import Company
from tests.support.pages import Site

NOW, RANDOM = pd.Timestamp("2025-12-31"), np.random.default_rng(5)
RATE, EXTRA, CLAIM = 0.05, 0.5, 200  # failures a year of a sound pump and more of a bad one, and the cost of each
PUMPS = {"One": 1, "Two": 2}
MACHINES = pd.DataFrame({"part_number": np.tile(list(PUMPS), 2_400), "serial_number": [f"M{n}" for n in range(4_800)]})
MACHINES["ship_date"] = NOW - pd.to_timedelta(RANDOM.integers(0, 730, len(MACHINES)), "D")
MACHINES["plant"] = np.where((np.arange(len(MACHINES)) % 8 < 2), "East", "West")
SETTINGS = """
    part_number,warranty_months,failures_seen,report_delay_days,install_delay_days,end_of_support,stock_on_hand
    One,12,in_warranty,0,0,2028-12-31,
    Two,12,in_warranty,0,0,2028-12-31,
    Fuse,,always,0,0,,40
"""


def pump_failures():
    """Return every failure of a pump up to now. The East plant's original pumps are bad, and spares are sound."""
    sockets = MACHINES.loc[MACHINES.index.repeat(MACHINES["part_number"].map(PUMPS))]
    rates, found = RATE + EXTRA * (sockets["plant"] == "East").to_numpy(), []
    sockets = sockets.assign(fail_date=sockets["ship_date"])
    while len(sockets):
        days = pd.to_timedelta(np.ceil(RANDOM.exponential(365.25 / rates, len(sockets)).clip(0, 9_000)), "D")
        sockets, rates = sockets.assign(fail_date=sockets["fail_date"] + days).query("fail_date <= @NOW"), RATE
        found.append(sockets)
    return pd.concat(found)


FAILURES = pump_failures()
CLAIMS = FAILURES[FAILURES["fail_date"] < FAILURES["ship_date"] + pd.DateOffset(months=12)]
SUSPECTS = MACHINES.query("plant == 'East'").set_index("serial_number")
SUSPECTS["pumps"] = SUSPECTS["part_number"].map(PUMPS).sub(CLAIMS["serial_number"].value_counts(), fill_value=0)
SUSPECTS = SUSPECTS.query("pumps > 0")


def counted_fuses():
    """Return 24 counted lots of 1,000, and their returns: 3 a month from each, but 30 from that of June 2025."""
    lots = pd.period_range("2024-01", "2025-12", freq="M")
    rows = [(lot, month, 30 if str(lot) == "2025-06" else 3) for lot in lots for month in lots if month > lot]
    returns = pd.DataFrame(rows, columns=["ship_date", "fail_date", "quantity"])
    return [each.assign(part_number="Fuse") for each in (pd.DataFrame({"ship_date": lots, "quantity": 1000}), returns)]


@pytest.fixture(scope="module")
def maker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decisions")
    claims = CLAIMS[["part_number", "serial_number", "fail_date"]].assign(component="Pump", quantity=1, cost=CLAIM)
    claims["case_number"] = np.arange(len(claims))
    seals = claims[::2].assign(component="Seal", quantity=3, cost=0, causal="N")
    hoses = pd.DataFrame({"fail_date": pd.date_range("2024-01-01", NOW, freq="3D"), "part_number": "Hose"})
    tables = [MACHINES, pd.concat([claims.assign(causal="Y"), seals]), *counted_fuses()]
    bom = "product,component,quantity\nOne,Pump,1\nTwo,Pump,2\nOne,Seal,1\nTwo,Seal,1\n"
    with Company(f"sqlite:///{folder}/w", folder) as company:
        files = [table.to_csv(index=False) for table in tables]
        company.load(*files, bom, SETTINGS, through=f"{NOW:%Y-%m-%d}")
        company.load(hoses.to_csv(index=False), kind="failures", through=f"{NOW:%Y-%m-%d}")
        yield company


@pytest.fixture(scope="module")
def pumps(maker):
    return {"problem": maker.column("problems", "id", part="Pump")[0]}


def extra_failures(years):
    """Return the failures that the suspects' bad pumps will have of their fault, each within so many years."""
    return SUSPECTS["pumps"] @ (EXTRA / (RATE + EXTRA) * -np.expm1(-(RATE + EXTRA) * years))


def test_a_campaign_visits_each_machine_that_still_has_an_original_once(maker, pumps):
    listed = maker.frame("retrofit-units", **pumps).set_index("serial_number")
    assert listed.index.is_unique
    assert listed["pieces"].to_dict() == SUSPECTS["pumps"].to_dict()
    (row,) = maker.table("retrofit", **pumps)
    covered = (SUSPECTS["ship_date"] + pd.DateOffset(months=12) > NOW).sum()
    assert (row["units"], row["units_in_warranty"]) == (len(SUSPECTS), pytest.approx(covered, abs=4))
    assert (row["campaign_cost"], row["net"], row["chance_it_pays"]) == (None, None, None)


def test_a_retrofit_saves_the_extra_claims_of_the_rest_of_each_warranty(maker, pumps):
    (row,) = maker.table("retrofit", **pumps, unit_cost=10, reach="80%")
    truth = 0.8 * extra_failures((1 - (NOW - SUSPECTS["ship_date"]).dt.days / 365.25).clip(lower=0))
    assert row["avoided"] == pytest.approx(truth, rel=0.2)
    assert row["avoided_low"] < truth < row["avoided_high"] < 2 * truth
    assert row["saving"] == pytest.approx(CLAIM * row["avoided"])
    assert row["campaign_cost"] == pytest.approx(0.8 * 10 * len(SUSPECTS))
    assert row["chance_it_pays"] > 0.95
    (even,) = maker.table("retrofit", **pumps, unit_cost=f"{row['break_even_cost']:.6f}", reach="80%")
    assert (even["net"], even["chance_it_pays"]) == (pytest.approx(0, abs=0.01), pytest.approx(0.5, abs=0.1))


def test_failures_out_of_warranty_count_only_if_asked_for(maker, pumps):
    old = pumps | {"shipped_to": "2024-11"}
    assert maker.table("retrofit", "avoided", "avoided_high", "units_in_warranty", **old) == [(0, 0, 0)]
    (row,) = maker.table("retrofit", **pumps, after_warranty="true", months=6)
    assert row["avoided_low"] < extra_failures(np.full(len(SUSPECTS), 0.5)) < row["avoided_high"]


def test_the_breakdowns_and_the_months_of_waiting_add_up(maker, pumps):
    asked = pumps | {"unit_cost": 30}
    (whole,) = maker.table("retrofit", **asked)
    by_age, by_product = (maker.frame("retrofit-breakdown", **asked, by=by) for by in ("ship_month", "product"))
    for table in (by_age, by_product):
        assert table[["units", "avoided", "net"]].sum().tolist() == pytest.approx(
            [whole[name] for name in ("units", "avoided", "net")]
        )
    assert by_age["net"].iloc[0] < 0 < by_age["net"].iloc[-1]
    assert by_product["break_even_cost"].iloc[1] > 1.5 * by_product["break_even_cost"].iloc[0]
    assert maker.column("retrofit", "net", **asked, **{"where.product": "Two"}) == [pytest.approx(by_product["net"][1])]
    waiting = maker.frame("retrofit-waiting", **asked)
    assert waiting["net"][0] == pytest.approx(whole["net"])
    assert (-waiting["net"].diff()[1:]).tolist() == pytest.approx(waiting["cost_of_waiting"][:-1].tolist())
    # A machine with one pump leaves the list when that fails, so each such failure spares a visit.
    asked |= {"where.product": "One"}
    (of_one,), waiting = maker.table("retrofit", **asked), maker.frame("retrofit-waiting", **asked)
    assert waiting["cost_of_waiting"].sum() == pytest.approx(of_one["saving"] - 30 * of_one["avoided"])


def test_machines_that_the_campaign_has_visited_leave_its_list_and_its_saving(maker, pumps, lite):
    done = SUSPECTS.query("part_number == 'One'").reset_index()[["part_number", "serial_number"]]
    claims = pd.concat([CLAIMS[[*done, "fail_date"]], done.assign(fail_date=NOW, reason="Retrofit")], ignore_index=True)
    files = MACHINES, claims.assign(component="Pump", case_number=claims.index)
    bom = "product,component,quantity\nOne,Pump,1\nTwo,Pump,2\n"
    lite.load(*(each.to_csv(index=False) for each in files), bom, SETTINGS, through=f"{NOW:%Y-%m-%d}")
    (before,) = maker.table("retrofit", **pumps, **{"where.product": "Two"})
    (after,) = lite.table("retrofit", problem=lite.column("problems", "id", part="Pump")[0])
    assert after["units"] == len(SUSPECTS) - len(done)
    assert after["avoided"] == pytest.approx(before["avoided"], rel=0.1)


def test_a_counted_lot_with_no_costs_has_failures_to_avoid_and_no_price_until_one_is_given(maker):
    fuses = {"problem": maker.column("problems", "id", part="Fuse")[0], "months": 3}
    assert maker.table("retrofit-units", "ship_month", "units", **{"problem": fuses["problem"]}) == [("2025-06", 820)]
    (row,) = maker.table("retrofit", **fuses, unit_cost=5)
    assert row["avoided_low"] < 3 * 27 < row["avoided_high"]
    assert (row["saving"], row["chance_it_pays"], row["campaign_cost"]) == (None, None, 4100)
    assert maker.column("retrofit", "saving", **fuses, claim_cost="1,000") == [pytest.approx(1000 * row["avoided"])]


@pytest.mark.parametrize(("typed", "amount"), [("1,000", 1000), ("1,250.5", 1250.5), ("45,50 €", 45.5), ("$12", 12)])
def test_amounts_are_read_as_people_write_them(typed, amount):
    assert RetrofitOptions.from_query({"problem": ["1"], "unit_cost": [typed]}).unit_cost == amount


@pytest.mark.parametrize(
    ("name", "typed"), [("unit_cost", "-5"), ("unit_cost", "cheap"), ("reach", "0"), ("reach", "120%")]
)
def test_an_impossible_input_is_refused(name, typed):
    with pytest.raises(FieldError, match=name):
        RetrofitOptions.from_query({"problem": ["1"], name: [typed]})


def test_a_components_buy_lasts_to_its_products_end_of_support_whatever_their_warranty(maker):
    west = {"where.plant": "West"}
    (pump,), (seal,) = (maker.table("last-time-buy", part=part, **west) for part in ("Pump", "Seal"))
    truth = 3 * RATE * MACHINES.query("plant == 'West'")["part_number"].map(PUMPS).sum()
    assert (pump["until"], pump["planned_units"], pump["seen_to_months"]) == ("2028-12", 0, 12)
    assert pump["expected"] == pytest.approx(truth, rel=0.25)
    assert pump["low"] < truth < pump["stock"] == pump["to_order"] <= pump["high"]
    # Half of the machines have half a year of warranty left, on average.
    assert pump["unseen_share"] == pytest.approx(1 - 0.25 / 3, abs=0.03)
    assert seal["expected"] == pytest.approx(1.5 * pump["expected"], rel=0.1)  # three on every other claim


def test_a_buy_is_less_the_stock_on_hand_and_has_only_the_shipments_of_a_plan(maker, lite):
    asked = {"part": "Fuse", "until": "2026-12", "service_level": "99.9%"}
    (row,), months = maker.table("last-time-buy", **asked), maker.frame("last-time-buy-months", **asked)
    assert (row["to_order"], row["planned_units"]) == (row["stock"] - 40, 0)
    assert months["stock_left"].iloc[-1] == pytest.approx(row["stock"] - row["expected"])
    assert months["chance_run_out"].iloc[-1] <= 0.001
    plan = "part_number,shipment_plan\nFuse,2026-01:700 2026-02:300\n"
    lite.load(*(each.to_csv(index=False) for each in counted_fuses()), plan, through=f"{NOW:%Y-%m-%d}")
    assert lite.column("last-time-buy", "planned_units", **asked) == [1000]
    assert lite.column("last-time-buy", "planned_units", **asked, future_shipments="planned") == [700 + 11 * 300]


def test_a_buy_counts_the_failures_of_spares_and_the_rest_of_the_current_month(lite):
    shipped = pd.Timestamp("2025-12-15") - pd.to_timedelta(np.arange(3_000) % 1_000, "D")
    failed = shipped + pd.to_timedelta(np.ceil(np.random.default_rng(2).exponential(365.25 / 0.6, 3_000)), "D")
    units = pd.DataFrame({"part_number": "P", "ship_date": shipped, "fail_date": failed.where(failed <= "2025-12-15")})
    lite.load(units.to_csv(index_label="serial_number"), through="2025-12-15")
    a_month = units["fail_date"].isna().sum() * 0.6 / 12
    for until, months in (("2026-01", 1.5), ("2028-12", 36.5)):
        assert lite.column("last-time-buy", "expected", until=until) == [pytest.approx(months * a_month, rel=0.15)]


def test_a_part_with_only_demand_goes_on_as_it_has(maker):
    (row,) = maker.table("last-time-buy", part="Hose", until="2030-12")
    assert row["expected"] == pytest.approx(5 * 365.25 / 3, rel=0.1)
    assert row["low"] < 609 < row["stock"]
    assert row["unseen_share"] is None


def test_a_buy_with_no_end_or_an_impossible_one_says_so(maker):
    for until, cause in (("", "no end of support"), ("2025-12", "must end after Dec"), ("2036-01", "10 years ahead")):
        with pytest.raises(NotFoundError, match=cause):
            maker.frame("last-time-buy", part="Fuse", until=until)
    rows = dict(maker.table("last-time-buy", "part", "to_order", part=["Fuse", "Pump"]))
    assert rows["Fuse"] is None
    assert math.isfinite(rows["Pump"])


def test_the_pages_show_both_decisions(maker, pumps):
    fuses = maker.column("problems", "id", part="Fuse")[0]
    with Site(maker) as site:
        pages = {
            "A retrofit pays if it costs less than": site.page("/problem", **pumps),
            "It does not pay": (dear := site.page("/problem", **pumps, unit_cost="60", reach="many")),
            "Enter the cost of one": site.page("/problem", problem=fuses),
            "to last through Dec 2028": site.page("/spares", part="Pump"),
            "Each quantity serves all the products": site.page("/spares", part="One"),
            "to last through Jun 2027": site.page("/spares", part="Hose", until="2027-06"),
        }
        assert [text for text, page in pages.items() if text not in page.text or page.has_failed] == []
        assert "On only the" in dear.text
        assert "It is not used" in dear.text
        links = [each["href"] for page in (dear, pages["to last through Dec 2028"]) for each in page.all("A")]
        downloads = [each for each in links if ".csv" in each and ("retrofit" in each or "last-time" in each)]
        assert [site.client.get(each).status_code for each in downloads] == [200] * 6


def test_a_buy_asks_about_wear_that_has_barely_begun_and_gives_a_stock_that_lasts_through_it(lite):
    shipped, failed, truth = long_horizons.fleet("constant and hidden wear", np.random.default_rng(1), (5,))
    settings = "part_number,warranty_months,failures_seen,after_failure\nP,24,in_warranty,swapped\n"
    files = (each.assign(part_number="P").to_csv(index=False) for each in (shipped, failed))
    lite.load(*files, settings, through=str(long_horizons.LAST))
    (row,) = lite.table("last-time-buy", until="2030-12")
    assert row["expected"] < truth.failures <= row["stock_if_it_wears"]
    assert row["basis"].startswith("Could it wear out")
