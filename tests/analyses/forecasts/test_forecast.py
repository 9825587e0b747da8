import numpy as np
import pytest
from scipy import stats

from benchmarks import drive_backtests, forecast_coverage
from tests.support.fleets import simulated_units, units_file
from tests.support.outside import shared_data
from tests.support.pages import Site

# One in ten of the survivors fails in each month, so 729 are left.
CHART = "ship_month,shipped,2023-02,2023-03,2023-04\n2023-01,1000,100,90,81"


def expected(company, **query):
    return company.column("forecast", "expected", **{"distribution": "exponential", "months": 3} | query)


def test_survivors_planned_shipments_warranty_and_spares_worked_on_paper(lite):
    lite.load(CHART, part="P")
    assert expected(lite) == pytest.approx([72.9, 65.61, 59.049])
    assert expected(lite, future_shipments="200 0") == pytest.approx([72.9, 65.61 + 20, 59.049 + 18])
    assert expected(lite, warranty_months=5) == pytest.approx([72.9, 65.61, 0])
    # With every failure replaced, 729 units stay in service at a constant hazard.
    assert expected(lite, replacements="true") == pytest.approx([-729 * np.log(0.9)] * 3, rel=0.005)


def test_units_not_yet_installed_and_install_failures_are_in_the_forecast(lite):
    serving = [f"{n},P,2023-01-01,2023-02-10,{'2023-02-20' if n < 10 else ''}" for n in range(90)]
    waiting, dead = [f"w{n},P,2023-03-31,," for n in range(50)], [f"d{n},P,2023-01-01" for n in range(10)]
    lite.load("\n".join(["serial_number,part_number,ship_date,install_date,fail_date", *serving, *waiting]))
    lite.load("\n".join(["serial_number,part_number,ship_date", *dead]))
    lite.load("\n".join(["serial_number,part_number,fail_date", *dead]), kind="install_failures")
    rate = 10 / (10 * 10 + 80 * 50)
    april, may = expected(lite, months=2, future_shipments=0)
    assert april == pytest.approx(80 * (1 - np.exp(-30 * rate)))
    # The usual 40 days put the waiting units in on 10 May, and a tenth of installs fail.
    assert may == pytest.approx(80 * (np.exp(-30 * rate) - np.exp(-61 * rate)) + 50 * (1 - np.exp(-22 * rate)) + 5)


def test_retirement_is_a_competing_risk(lite):
    units = simulated_units(np.random.default_rng(1), 1, 900, months=12, size=2500, retired_a_month=0.12)
    lite.load(units.to_csv(index=False), through="2023-12-31")
    actual = units.fail_date.between("2024-01-01", "2024-12-31").sum()
    assert lite.column("forecast", "cumulative", future_shipments=0)[-1] == pytest.approx(actual, rel=0.08)
    assert lite.column("forecast", "cumulative", retirement="false", future_shipments=0)[-1] > 1.6 * actual


def test_a_part_with_no_failures_gets_a_labelled_forecast_and_the_goals_order(lite):
    lite.load(
        units_file(("2023-01-01", 1000, {})),
        "part_number,goal_mtbpr_hours,replacement_cost,warranty_months\nP,87600,10,99",
        through="2023-12-31",
    )
    (row,) = lite.table("spares", lead_time=12)
    assert row["basis"].startswith("A rough forecast")
    # Half a failure in 1,000 years and the 5 that it takes at the goal, for 2024's 366 days.
    assert (row["expected"], row["warranty_cost"]) == pytest.approx(
        np.array([1, 10]) * 500 / 1005 * 366 / 365, rel=1e-3
    )
    assert row["stock"] == stats.nbinom.ppf(0.95, 0.5, 0.5)
    assert row["goal_stock"] == stats.poisson.ppf(0.95, 100 * 366 / 365)


def test_regions_add_up_and_need_more_than_one_store(demo):
    whole, *regions = demo.table("spares", part="Product A", future_shipments=2000)
    assert sum(row["expected"] for row in regions) == pytest.approx(whole["expected"])
    assert sum(row["stock"] for row in regions) > whole["stock"] > whole["expected"] > whole["goal_stock"]
    assert whole["expected"] == pytest.approx(
        demo.column("forecast", "cumulative", part="Product A", future_shipments=2000)[5]
    )
    assert (
        demo.column("spares", "stock", part="Product A", future_shipments=2000, service_level="80%")[0] < whole["stock"]
    )


def test_a_backtest_is_the_forecast_as_of_then_against_the_same_units(lite):
    units = simulated_units(np.random.default_rng(2), 1.5, 3000)
    lite.load(units.to_csv(index=False), through="2024-12-31")
    last = lite.table("backtest")[-1]
    assert last["as_of"] == "2024-06"
    assert last["expected"] == lite.column("forecast", "cumulative", as_of="2024-06", months=6, future_shipments=0)[-1]
    assert (
        last["actual"] == (units.fail_date.between("2024-07-01", "2024-12-31") & (units.ship_date < "2024-07-01")).sum()
    )


def test_the_drives_backtests_meet_their_targets(drives):
    cases = drive_backtests.outcomes(shared_data("backblaze/units.csv.gz"), drive_backtests.ORIGINS)
    cases = drive_backtests.with_forecasts(drives.warehouse, cases)
    error, inside = drive_backtests.score(cases[cases.retired < cases.serving / 10])
    assert (error <= 0.27, inside >= 0.85) == (True, True), (error, inside)
    retired = cases.set_index(["part", "as_of"]).loc["ST3000DM001", "2014-09"]
    assert retired.low <= retired.actual == 244 < retired.expected < 0.75 * 940


def test_bounds_cover_what_a_known_model_goes_on_to_do():
    outcomes = forecast_coverage.simulate(fleets=20)
    assert outcomes.inside.mean() >= 0.93
    assert outcomes.expected.sum() == pytest.approx(outcomes.actual.sum(), rel=0.05)


def test_a_bad_input_gets_its_message_beside_its_field(demo):
    with Site(demo) as site:
        page = site.page("/spares", lead_time="-1", future_shipments="1,000")
    errors = {field["id"]["key"]: field["error"] for field in page.all("TextInput") if field["error"]}
    assert (errors.keys(), page.headline[:5]) == ({"lead_time", "future_shipments"}, "Hold ")
