"""The lives, systems and demand of components, against a simulation of every socket."""

import math

import numpy as np
import pandas as pd
import pytest

from tests.support.company import Company

NOW, SHAPE, SCALE = pd.Timestamp("2025-12-31"), 2.5, 500
MEAN_LIFE = SCALE * math.gamma(1 + 1 / SHAPE)
# The lines of a fan name their socket, and those of a belt do not. All three wear alike.
SOCKETS = {"Small": {"Motor": 1, "Belt": 1}, "Big": {"Belt": 4, "Fan": 3}}
BOM = "product,component,quantity\n" + "".join(f"{p},{c},{n}\n" for p in SOCKETS for c, n in SOCKETS[p].items())
COMPLETE = "part_number,failures_seen,report_delay_days,install_delay_days,log_starts\n(all),all,0,0,2020-01-01\n"


def simulate():
    """Return the machines, and every line of their claims for eleven years. A third of claims take gaskets too."""
    random = np.random.default_rng(3)
    machines = pd.DataFrame(
        {"part_number": np.tile(["Small", "Big"], 200), "serial_number": [f"M{n}" for n in range(400)]}
    )
    machines["ship_date"] = NOW - pd.to_timedelta(random.integers(1, 1100, 400), "D")
    rows = [
        (product, serial, shipped + pd.Timedelta(days=int(age) + 1), component, socket if component == "Fan" else None)
        for product, serial, shipped in machines.itertuples(index=False)
        for component, sockets in SOCKETS[product].items()
        for socket in range(sockets)
        for age in (SCALE * random.weibull(SHAPE, 14)).cumsum()
    ]
    claims = pd.DataFrame(rows, columns=["part_number", "serial_number", "fail_date", "component", "socket"])
    claims = claims.assign(case_number=claims.index, quantity=1, causal="Y", parts_cost=30.0).astype(
        {"socket": "Int64"}
    )
    gaskets = claims.sample(frac=1 / 3, random_state=1).assign(component="Gasket", causal="N", socket=pd.NA)
    gaskets["quantity"] = random.choice([1, 4], len(gaskets))
    return machines, pd.concat([claims, gaskets.assign(parts_cost=2.5 * gaskets["quantity"])])


MACHINES, LINES = simulate()


def used(component, since, until):
    lines = LINES[(LINES["component"] == component) & (LINES["fail_date"] > since) & (LINES["fail_date"] <= until)]
    return lines["quantity"].sum()


@pytest.fixture(scope="module")
def maker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maker")
    with Company(f"sqlite:///{folder}/w", folder) as company:
        files = [table.to_csv(index=False) for table in (MACHINES, LINES[LINES["fail_date"] <= NOW])]
        company.load(*files, BOM, COMPLETE, "part_number,replacement_cost\nMotor,80\n", through=f"{NOW:%Y-%m-%d}")
        yield company


@pytest.mark.parametrize(
    ("part", "clock"), [("Motor", "operating"), ("Fan", "operating"), ("Belt", "operating"), ("Belt", "ship")]
)
def test_every_life_counts_whether_or_not_its_socket_is_known(maker, part, clock):
    fit = maker.frame("fits", part=part, clock=clock).set_index("distribution").loc["weibull"]
    assert fit["failures"] == used(part, NOW - pd.Timedelta(days=9999), NOW)
    assert fit["shape"] == pytest.approx(SHAPE, rel=0.12)
    assert fit["scale"] * (365.25 / 12 if clock == "ship" else 1) == pytest.approx(SCALE, rel=0.06)


def test_each_vintage_and_imported_systems_have_the_same_lives(maker, lite):
    removed = maker.frame("removed", part="Belt").query("installed == '2023 Q1'")
    assert np.interp(SCALE, removed["age_days"], removed["fraction"]) == pytest.approx(1 - math.exp(-1), abs=0.08)
    names = {"serial_number": "parent_serial", "ship_date": "install_date", "fail_date": "date"}
    systems = MACHINES.query("part_number == 'Big'").rename(columns=names).assign(part_number="Belt", sockets=4)
    swaps = LINES.query("part_number == 'Big' and component == 'Belt' and fail_date <= @NOW").rename(columns=names)
    swaps = swaps[["parent_serial", "date"]].assign(part_number="Belt")
    lite.load(systems.to_csv(index=False), swaps.to_csv(index=False), COMPLETE, through=f"{NOW:%Y-%m-%d}")
    imported, component = lite.frame("fits", part="Belt"), maker.frame("fits", part="Belt", **{"where.product": "Big"})
    assert imported["shape"][0] == pytest.approx(SHAPE, rel=0.12)
    assert imported["scale"][0] == pytest.approx(component["scale"][0], rel=0.01)


@pytest.mark.parametrize("query", [{}, {"distribution": "weibull"}])
def test_a_forecast_renews_a_wearing_component(maker, query):
    table = maker.frame("forecast", part="Belt", months=84, future_shipments=0, **query)
    assert table["expected"].sum() == pytest.approx(used("Belt", NOW, NOW + pd.DateOffset(years=7)), rel=0.1)
    assert table["expected"].iloc[-12:].sum() == pytest.approx(1000 * 365.25 / MEAN_LIFE, rel=0.1)


def test_each_machine_is_a_system(maker):
    removals = maker.frame("removals", part="Belt").set_index("parent_serial")
    failed = LINES.query("component == 'Belt' and fail_date <= @NOW").merge(MACHINES)
    assert len(removals) == 400
    assert removals["removals"][lambda each: each > 0].to_dict() == failed["serial_number"].value_counts().to_dict()
    # Nelson's curve and Lawless and Nadeau's variance, from a table of machines by ages.
    ages, ends = (failed["fail_date"] - failed["ship_date"]).dt.days, (NOW - MACHINES["ship_date"]).dt.days + 1
    counts = pd.crosstab(failed["serial_number"], ages).reindex(MACHINES["serial_number"], fill_value=0)
    at_risk = ends.to_numpy()[:, None] >= counts.columns.to_numpy()
    steps = counts.sum().to_numpy() / at_risk.sum(axis=0)
    errors = (at_risk * (counts.to_numpy() - steps) / at_risk.sum(axis=0)).cumsum(axis=1)
    curve = maker.frame("mcf", part="Belt")
    assert curve["mcf"].to_numpy() == pytest.approx(steps.cumsum())
    assert curve["se"].to_numpy() == pytest.approx(np.sqrt((errors**2).sum(axis=0)))
    assert maker.frame("system-rocof", part="Belt", as_of="2023-01")["failures"].sum() == 0  # no machine stands out yet
    life = maker.frame("component-life", part="Belt")
    assert np.interp(SCALE, life["age_days"], life["fraction"]) == pytest.approx(1 - math.exp(-1), abs=0.05)


def test_a_gasket_that_never_fails_is_demand_in_lumps(maker):
    last = maker.frame("forecast", part="Gasket", months=12, future_shipments=0).iloc[-1]
    actual = used("Gasket", NOW, NOW + pd.DateOffset(months=12))
    assert last["failures"] < 1 < last["cumulative_low"] < actual < last["cumulative_high"]
    assert last["cumulative"] == pytest.approx(actual, rel=0.2)
    # Lumps of one or four have a variance of 3.4 times their mean.
    assert last["cumulative_high"] - last["cumulative_low"] > 2 * 1.96 * math.sqrt(3.4 * last["cumulative"])
    in_seven_years = maker.frame("forecast", part="Gasket", months=84, future_shipments=0)["expected"].sum()
    assert in_seven_years == pytest.approx(used("Gasket", NOW, NOW + pd.DateOffset(years=7)), rel=0.15)


def test_the_order_list_is_of_components_at_their_own_prices(maker):
    orders = dict(maker.table("order-list", "part", "replacement_cost"))
    assert orders == {"Motor": 80, "Belt": 30, "Fan": 30, "Gasket": 2.5}
    assert set(maker.column("order-list", "part", part="Small")) == {"Motor", "Belt", "Gasket"}
    assert set(maker.column("spares", "part")) == set(maker.column("forecast", "part")) == set(orders)


def shipped(product, units, month):
    return "".join(f"{product}{month}-{n},{product},{month}-10\n" for n in range(units))


SHIPMENTS = "serial_number,part_number,ship_date\n"
CLAIMS = "case_number,serial_number,part_number,fail_date,component,quantity,causal,type\n"


def test_whole_units_are_ordered_only_as_far_as_they_are_swapped(lite):
    lines = [f"{n},A2025-01-{n},A,2025-{n % 10 + 2:02}-15,{'Pump' if n % 4 else 'A'},1,Y,Repair\n" for n in range(80)]
    lines += [f"B{n},B2025-01-{n},B,2025-{n + 2:02}-15,Pump,1,Y,Repair\n" for n in range(2)]
    lite.load(
        SHIPMENTS + shipped("A", 500, "2025-01") + shipped("B", 50, "2025-01"),
        CLAIMS + "".join(lines),
        COMPLETE,
        through="2025-11-30",
    )
    demand = dict(lite.table("order-list", "part", "expected"))
    assert set(demand) == {"A", "Pump"}
    assert demand["A"] == pytest.approx(lite.frame("forecast", part="A", months=6)["expected"].sum() / 4)


def test_planned_visits_are_demand_by_their_quantity_and_a_backtest_counts_them(lite):
    days = pd.date_range("2024-02-01", "2025-12-31")
    lines = "".join(
        f"{n},A2024-01-{n % 100},A,{day:%Y-%m-%d},Filter,3,N,Preventive maintenance\n" for n, day in enumerate(days)
    )
    lite.load(SHIPMENTS + shipped("A", 100, "2024-01"), CLAIMS + lines, COMPLETE, through="2025-12-31")
    assert lite.frame("forecast", part="Filter")["expected"].sum() == pytest.approx(3 * 365, rel=0.02)
    assert lite.table("backtest", "as_of", "actual", "inside", part="Filter", months=3)[-1] == ("2025-09", 3 * 92, True)


def test_new_machines_bring_the_sockets_and_the_warranty_of_their_product(lite):
    bom = "product,component,quantity,from_date,until_date\nA,Pump,1,,\nB,Pump,1,,2026-01-31\nB,Pump,3,2026-02-01,\n"
    parts = "part_number,warranty_months,failures_seen,report_delay_days,install_delay_days\n"
    parts += "A,6,in_warranty,0,0\nB,18,in_warranty,0,0\n"
    claims = "1,A2025-10-1,A,2025-11-15,Pump,1,Y,Repair\n2,B2025-10-1,B,2025-11-15,Pump,1,Y,Repair\n"
    lite.load(
        SHIPMENTS + shipped("A", 600, "2025-10") + shipped("B", 300, "2025-10"),
        CLAIMS + claims,
        bom,
        parts,
        through="2025-12-31",
    )
    # At the recent pace, 200 of A and 100 of B are shipped each month.
    assert lite.column("order-list", "planned_units", lead_time=3) == [3 * 200 + 100 + 2 * 300]
    last = lite.frame("forecast", part="Pump", months=36, distribution="exponential").iloc[-1]
    covered, present = 6 * 200 + 18 * 300, 900 + 300 + 34.5 * 500
    assert last["expected"] / last["all_failures"] == pytest.approx(covered / present, rel=0.02)


@pytest.mark.parametrize("heard", [("all", "all"), ("in_warranty", "in_warranty"), ("all", "in_warranty")])
def test_a_components_reserve_covers_each_product_for_its_own_warranty(lite, heard):
    parts = f"part_number,warranty_months,failures_seen\nA,12,{heard[0]}\nB,36,{heard[1]}\n"
    claims = "1,A2025-10-1,A,2025-11-15,Pump,1,Y,Repair\n2,B2025-10-1,B,2025-11-15,Pump,1,Y,Repair\n"
    shipments = SHIPMENTS + shipped("A", 200, "2025-10") + shipped("B", 100, "2025-10")
    lite.load(shipments, CLAIMS + claims, COMPLETE, parts, through="2025-12-31")
    monthly = lite.frame("forecast", part="Pump", future_shipments=0)["all_failures"].mean() / 300
    months_left = 200 * (12 - 2.5) + 100 * (36 - 2.5)
    assert lite.column("reserve", "claims_to_come", part="Pump")[0] == pytest.approx(monthly * months_left, rel=0.03)


def test_a_fault_in_the_newest_lots_goes_on_in_those_to_come(lite):
    months = pd.period_range("2024-07", "2025-12", freq="M")
    # Each lot has one failure a month, and the last two have eight.
    failures = [(lot, month) for lot in months for month in months[months > lot]] + [
        (lot, month) for lot in months[-2:] for month in months[months >= lot] for _ in range(7)
    ]
    claims = "".join(f"{n},A{lot}-{n % 200},A,{month}-25,Pump,1,Y,Repair\n" for n, (lot, month) in enumerate(failures))
    lite.load(
        SHIPMENTS + "".join(shipped("A", 200, each) for each in months), CLAIMS + claims, COMPLETE, through="2025-12-31"
    )
    to_come = [
        lite.frame("forecast", part="Pump", months=3, future_shipments=units)["expected"].sum() for units in (200, 0)
    ]
    assert to_come[0] - to_come[1] == pytest.approx(8 * (0.5 + 1.5 + 2.5), rel=0.4)
