import weakref
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

from benchmarks import early_warning
from fieldrel.analyses.alerts.alerts import KINDS, alerts
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.counts.replay import CELLS_AT_ONCE, replay
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.stats.surveillance import warning
from tests.support.company import Company
from tests.support.fleets import monthly_lots, simulated_units, units_file
from tests.support.outside import shared_data

RAISED = ("kind", "ship_month", "raised", "observed", "expected")


def test_the_demos_problems_are_named_and_its_twin_is_left_alone(demo):
    rows = demo.table("alerts", *RAISED[:3], "current", part="Product A")
    lots = {month: (raised, current) for kind, month, raised, current in rows if kind == "cohort"}
    # A healthy lot had 19 failures by month 2 where 8 were due, and has long since fallen back in line.
    assert lots == {"2024-12": ("2025-02", False), "2025-05": ("2025-07", True), "2025-07": ("2025-09", True)}
    assert {"goal", "wear_out"} <= set(demo.column("alerts", "kind", part="Product A"))
    assert len(demo.table("alerts", part="Product B")) <= 1


@pytest.mark.parametrize("month", ["2025-12", "2026-01", "2026-03"])
def test_the_controllers_plant_and_revision_lead_its_drivers(demo, month):
    rows = demo.table("drivers", "dimension", "value", "stands_out", part="Controller C", ship_month=month)
    assert rows[0] == ("plant and revision", "Penang, C", True)
    assert {row[:2] for row in rows[1:] if row[2]} == {
        ("plant", "Penang"),
        ("revision", "C"),
        ("reason", "solder crack"),
    }


def test_the_replay_is_each_months_own_as_of_view(demo):
    with demo.warehouse.snapshot() as snapshot:
        (whole,) = populations(snapshot, Selection(("Controller C",), (("region", ("NA", "(not recorded)")),)))
        (past,) = replay(whole)
        for now in (0, 1, 7, 26, 29):
            then = whole.as_of(int(past.months[now]))
            exposure, grid = monthly_exposure(then), cohort_grid(then)
            assert past.hours[now, : now + 1].tolist() == exposure.hours.tolist()
            assert past.replacements[now, : now + 1].tolist() == exposure.replacements.tolist()
            cells = np.ix_(np.isin(past.ship_months, grid.ship_months), range(min(now + 1, 13)))
            assert (past.at_risk[now][cells].tolist(), past.failures[now][cells].tolist()) == (
                grid.at_risk[:, :13].tolist(),
                grid.failures[:, :13].tolist(),
            )


def test_alerts_are_the_same_however_the_replay_is_cut_into_runs(demo, monkeypatch):
    with demo.warehouse.snapshot() as snapshot:
        for part in ("Product A", "Controller C"):
            (whole,) = populations(snapshot, Selection((part,)))
            at_once = alerts(whole)
            with monkeypatch.context() as patch:
                patch.setattr("fieldrel.analyses.population.counts.replay.CELLS_AT_ONCE", 1500)
                assert len(list(replay(whole))) > 5
                assert alerts.__wrapped__(whole) == at_once
            assert {"cohort", "goal"} <= {alert.kind for alert in at_once}


def test_the_replay_lays_out_only_the_ship_months_that_have_units(lite):
    lite.load("serial_number,part_number,install_date,fail_date\nA,P,1960-03-01,\nB,P,2023-01-05,2023-06-01\n")
    with lite.warehouse.snapshot() as snapshot:
        runs = list(replay(populations(snapshot, Selection())[0]))
    assert {run.at_risk.shape[1:] for run in runs} == {(2, 13)}
    assert max(run.hours.size for run in runs) <= CELLS_AT_ONCE
    assert sum(len(run.months) for run in runs) == 63 * 12 + 4
    assert lite.table("overview", "units_in_service", "replacements") == [(1, 0)]


def test_an_alert_is_there_as_of_the_month_it_was_raised_and_not_before(demo):
    every = demo.table("alerts", *RAISED, part="Controller C")
    assert len(every) > 4
    for month in pd.period_range("2025-11", "2026-05", freq="M").astype(str):
        assert demo.table("alerts", *RAISED, part="Controller C", as_of=month) == [
            pytest.approx(row) for row in every if row[2] <= month
        ]


def test_a_late_report_delays_the_alert(lite):
    late = "".join(f"{n + 6000:06d},P,2023-06-25,2023-08-03\n" for n in range(-60, 0))
    lite.load(monthly_lots([5] * 8), f"serial_number,part_number,fail_date,reported_date\n{late}", through="2023-08-31")
    assert lite.table("alerts", *RAISED[:4])[-1] == ("cohort", "2023-06", "2023-08", 65)


def test_the_bad_drive_is_raised_in_time(lite):
    lite.load(
        shared_data("backblaze/units.csv.gz"), "part_number,goal_mtbpr_hours\nST3000DM001,400000", through="2015-03-31"
    )
    first = lite.frame("alerts", part="ST3000DM001").groupby("kind").raised.min()
    assert (first["goal"] <= "2013-06", "2013-10" <= first["trend"] <= "2013-12") == (True, True), first


def test_a_part_that_is_bad_from_the_start_is_caught_by_its_goal_alone(lite):
    lite.load(
        simulated_units(np.random.default_rng(1), 1, 4000).to_csv(index=False),
        "part_number,goal\nP,400000",
        through="2024-12-31",
    )
    ((kind, raised),) = lite.table("alerts", "kind", "raised")
    assert (kind, raised <= "2023-04") == ("goal", True)


@pytest.mark.parametrize(("shape", "wears_out"), [(2.0, True), (1.0, False), (0.7, False)])
def test_early_wear_out(lite, shape, wears_out):
    lite.load(
        simulated_units(np.random.default_rng(2), shape, 365 / 0.05 ** (1 / shape)).to_csv(index=False),
        through="2024-12-31",
    )
    assert ("wear_out" in lite.column("alerts", "kind")) == wears_out


@pytest.mark.parametrize(("later", "raised"), [([45, 45, 45], ["2024-02"]), ([200, 20, 20], [])])
def test_a_rise_has_to_be_sustained(lite, later, raised):
    months = pd.period_range("2023-01", periods=15, freq="M")
    lite.load(
        units_file(
            ("2022-12-31", 20_000, {f"{month}-15": n for month, n in zip(months, [20] * 12 + later, strict=True)})
        ),
        through="2024-03-31",
    )
    assert [row["raised"] for row in lite.table("alerts") if row["kind"] == "trend"] == raised
    assert [row["month"] for row in lite.table("cusum") if row["flagged"]][:1] == raised


def test_the_cohort_test_on_simulated_counts():
    """A sample of what `python -m benchmarks.early_warning` measures on 400 fleets of each kind."""
    fleets = 20
    raised = {name: early_warning.alerts_of(name, fleets, counts=True) for name in early_warning.SCENARIOS}
    assert early_warning.caught(raised["4% weak"], fleets, "cohort", 3) >= 0.85
    assert early_warning.caught(raised["doubled"], fleets, "cohort", 6) >= 0.85
    assert early_warning.false_alarms(raised["healthy"], fleets, "cohort") <= 0.01
    assert early_warning.false_alarms(raised["20% scatter"], fleets, "cohort") <= 0.03
    assert early_warning.any_in_a_year(raised["healthy"], fleets) < 0.25


def test_the_containment_list_has_the_survivors_at_their_present_site(lite):
    events = "1,P,install,2023-01-05,S1\n1,P,install,2023-02-05,S2\n2,P,fail,2023-02-01,S1\n3,P,deinstall,2023-02-01,S1"
    shipments = "\n".join(f"{n},P,2023-0{1 + n // 5}-01" for n in range(1, 6))
    lite.load(
        f"serial,part,ship date\n{shipments}", f"serial,part,action,date,site\n{events}", "site,address\nS2,1 High St"
    )
    assert lite.table("containment", "serial_number", "site_id", "address", ship_month="2023-01") == [
        ("1", "S2", "1 High St"),
        ("4", None, None),
    ]


def small_parts(parts):
    """With a handful of failures each, often close together, and installs that are recorded late or never."""
    random, end, tables = np.random.default_rng(4), np.datetime64("2024-12-31"), []
    for part in range(parts):
        size = int(random.integers(20, 300))
        shipped = end - np.sort(random.integers(0, 900, size))
        installed = shipped + random.integers(0, 70, size)
        lives = [
            3e4 * random.exponential(size=size),
            500 * random.weibull(4, size),
            2000 * random.exponential(size=size),
        ]
        failed = installed + np.ceil(lives[part % 3]).astype(int)
        is_struck = (installed < end - 100) & (random.random(size) < 0.15 * (part % 6 == 2))
        failed[is_struck] = np.minimum(failed, end - random.integers(0, 100, size))[is_struck]
        weak = random.integers(size) + np.arange(random.integers(1, 9))
        failed[weak % size] = installed[weak % size] + random.integers(1, random.choice([15, 120, 400]), len(weak))
        table = pd.DataFrame({"serial_number": np.arange(size), "part_number": f"P{part}", "ship_date": shipped})
        table["install_date"] = pd.Series(installed).where((installed <= end) & (random.random(size) < 0.8))
        tables.append(table.assign(fail_date=pd.Series(failed).where(failed <= end)))
    goals = pd.DataFrame({"part_number": [f"P{part}" for part in range(parts)], "goal_mtbpr_hours": 2e6})
    return pd.concat(tables).to_csv(index=False), goals.to_csv(index=False)


def every_test(population, past):
    """On whole arrays, whatever the failures."""
    yield "goal", warning.goal_test(past.replacements, past.hours * population.goal_rate / 8760)
    yield "trend", warning.rise_test(past.replacements, past.hours)
    yield "wear_out", warning.wear_out_test(past.by_age("hours"), past.by_age("first_failures"))


def test_no_alert_is_lost_by_skipping_tests_or_ship_months(lite, monkeypatch):
    lite.load(*small_parts(60), through="2024-12-31")
    with lite.warehouse.snapshot() as snapshot:
        parts = populations(snapshot, Selection())
        found = [astuple(alert) for part in parts for alert in alerts(part)]
        monkeypatch.setattr("fieldrel.analyses.alerts.alerts._part_tests", every_test)
        monkeypatch.setattr("fieldrel.analyses.alerts.alerts._may_have_enough_failures", lambda _: True)
        assert found == [pytest.approx(astuple(alert)) for part in parts for alert in alerts.__wrapped__(part)]
    assert {alert[0] for alert in found} == set(KINDS)


@pytest.mark.parametrize("has_room", [True, False])
def test_each_month_end_has_its_own_install_delay_in_one_table_or_in_many(lite, monkeypatch, has_room):
    lite.load(*small_parts(2), through="2024-12-31")
    if not has_room:
        monkeypatch.setattr("fieldrel.analyses.population.counts.past._restated", lambda *_: None)
        monkeypatch.setattr("fieldrel.analyses.population.counts.past.ROWS_AT_ONCE", 1)
    with lite.warehouse.snapshot() as snapshot:
        (whole,) = populations(snapshot, Selection(pool=True))
        runs = list(replay(whole))
        assert (len(runs) == 1, max(len(run.known) for run in runs)) == (has_room, 1 if has_room else 2)
        for run in runs:
            for month, hours in zip(run.months.tolist(), run.hours, strict=True):
                then = monthly_exposure(whole.as_of(month))
                assert hours[then.months - run.calendar[0]].tolist() == then.hours.tolist()


def test_a_run_of_the_replay_is_freed_without_the_garbage_collector(lite):
    lite.load(monthly_lots([5] * 8))
    with lite.warehouse.snapshot() as snapshot:
        (run,) = replay(populations(snapshot, Selection())[0])
        held = weakref.ref(run.failing.failures)
        del run
        assert held() is None


@pytest.mark.parametrize(("failures", "speaks"), [(2, False), (3, True)])
def test_no_test_speaks_on_fewer_than_three_failures_though_the_part_has_more(lite, failures, speaks):
    """Far below one failure is due of the small lot. Those of the old lot are years apart."""
    old = ("2018-01-01", 3_000, {"2019-06-01": 1, "2021-06-01": 1})
    sound = [(f"2023-{month:02d}-01", 2_000, {}) for month in range(1, 7)]
    lite.load(units_file(old, *sound, ("2023-07-01", 10, {"2023-08-15": failures})), through="2024-06-30")
    assert ("2023-07" in lite.column("alerts", "ship_month")) == speaks
    assert bool(lite.table("alerts")) == speaks


def test_a_lots_alert_is_the_same_where_its_months_are_not_all_replayed(lite, monkeypatch):
    lite.load(monthly_lots([5, 5, 5, 70, 5, 5, 5, 5, 5]), through="2025-12-31")
    every_month = lite.table("alerts")
    assert [row for row in every_month if row["kind"] == "cohort"]
    monkeypatch.setattr("fieldrel.analyses.alerts.alerts.FULLY_REPLAYED_MONTHS", 0)
    with Company(lite.url, lite.folder) as other:
        assert other.table("alerts") == every_month
