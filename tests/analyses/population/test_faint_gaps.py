"""Gaps that leave little trace in one part's records: short logs, few failures, and reports with no date."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.late_records import CASES, Log, measured, simulate
from fieldrel.analyses.overview.storing import store_results
from fieldrel.analyses.population import company as habits
from tests.analyses.population.test_late_records import assumption, load


def asked(company, setting):
    found = company.frame("assumptions").query("assumption == @setting").set_index("part").suspected
    return found.dropna().to_dict()


def load_parts(company, logs):
    random = np.random.default_rng(1)
    made = [simulate(log, f"P{number}", random) for number, log in enumerate(logs)]
    files = (pd.concat([getattr(each, name) for each in made]) for name in ("shipped", "returns"))
    company.load(*(each.to_csv(index=False) for each in files), through="2025-12-31")


@pytest.mark.parametrize("piled", ["", ", piled"], ids=["dated", "piled"])
@pytest.mark.parametrize("name", ["Two, 0 months on", "Two, 2 months on", "Two of 70%", "Two of a new product"])
def test_two_quarterly_submissions_are_enough(lite, name, piled):
    log = CASES["short"][name + piled]
    load(lite, replace(log, lot=3 * log.lot))
    assert lite.column("overview", "rate") == pytest.approx([0.03], rel=0.12)
    assert lite.column("problems", "shape") == lite.column("alerts", "kind") == []


@pytest.mark.parametrize(("name", "phase"), [("One submission", 0), ("One submission, piled", 1)])
def test_a_single_submission_is_asked_about(lite, name, phase):
    load(lite, replace(CASES["short"][name], phase=phase, lot=1500))
    start = f"2025-{10 - phase:02}-01"
    assert asked(lite, "log_starts") == {"P": f"log_starts={start}"}
    lite.load(f"part_number,log_starts\nP,{start}")
    assert lite.column("overview", "rate") == pytest.approx([0.03], rel=0.3)


def test_confirming_the_delay_of_piles_does_not_count_it_twice(lite):
    made = load(lite, Log(cycle=3, piled=True, report_days=2))
    lite.load(f"part_number,report_delay_days\nP,{assumption(lite, 'report_delay_days').value}")
    assert lite.column("overview", "rate") == pytest.approx([made.rate], rel=0.03)


@pytest.mark.parametrize("phase", range(3))
def test_undated_batches_have_the_same_rate_at_any_point_of_the_quarter(lite, phase):
    made = load(lite, Log(cycle=3, phase=phase, dated=False, lot=1000))
    assert bool(asked(lite, "report_delay_days")) == bool(phase)
    assert lite.column("problems", "shape") == []
    lite.load("part_number,report_delay_days\nP,57")
    assert lite.column("overview", "rate") == pytest.approx([made.rate], rel=0.05)
    assert lite.column("problems", "shape") == []


def test_a_real_rise_is_not_taken_for_reports_that_are_all_in():
    assert measured(Log(dated=False, report_days=45, rise=(4, 0, 3)), 2, report_delay_days=45).problem.all()


@pytest.mark.parametrize("logs", [[Log(window=6, lot=5)] * 4, [Log(window=6, lot=5), Log(window=6)]])
def test_the_whole_log_shows_the_start_that_a_small_part_cannot(lite, logs):
    load_parts(lite, logs)
    assert asked(lite, "log_starts")["P0"] == "log_starts=2025-07-01"
    lite.load("part_number,log_starts\n(all),2020-01-01")
    assert asked(lite, "log_starts") == {}


def test_a_part_with_old_failures_shows_that_the_whole_log_is_not_late(lite):
    load_parts(lite, [Log(window=6, lot=5), Log(window=6), Log()])
    assert asked(lite, "log_starts") == {}


@pytest.mark.parametrize(("goal_rate", "is_asked"), [(0.007, True), (0.0001, False), (0.5, False)])
def test_a_few_late_failures_raise_the_question_only_if_the_verdict_depends_on_it(lite, goal_rate, is_asked):
    """Six failures in the last six months, of 2,640 units: 0.26% a year as they stand, or 0.5% in those months."""
    months = pd.period_range(end="2025-12", periods=44, freq="M").astype(str)
    shipped = pd.DataFrame({"Month": months, "Part": "P", "Qty shipped": 60})
    returns = pd.DataFrame({"part_number": "P", "fail_date": months[-6:] + "-12", "ship_date": months[20:26] + "-05"})
    goal = f"part_number,goal_mtbpr_hours\nP,{8760 / goal_rate}"
    lite.load(shipped.to_csv(index=False), returns.to_csv(index=False), goal, through="2025-12-31")
    assert asked(lite, "log_starts") == ({"P": "log_starts=2025-07-01"} if is_asked else {})


def test_small_parts_together_show_late_reports(lite):
    load_parts(lite, [Log(dated=False, report_days=45, lot=60)] * 6)
    assert len(asked(lite, "report_delay_days")) == 6


@pytest.mark.parametrize(("days", "suspected"), [(2, {}), (30, {"P": "report_delay_days=30"})])
def test_the_next_export_shows_how_late_failures_arrive(company, days, suspected):
    made = simulate(Log(dated=False, report_days=days, lot=100), "P", np.random.default_rng(3))
    returns = made.returns.assign(claim=made.returns.index)
    for month in pd.period_range("2025-09", "2025-12", freq="M"):
        end = str(month.end_time.date())
        # Every export changes the cost of every third claim, which makes none of them new.
        export = returns.assign(cost=np.where(returns.index % 3, 5, month.month))[made.arrived <= np.datetime64(end)]
        shipped = made.shipped[made.shipped.Month <= str(month)]
        company.load(shipped.to_csv(index=False), export.to_csv(index=False), through=end)
    assert asked(company, "report_delay_days") == suspected
    assert ("latest exports" in assumption(company, "report_delay_days").evidence) == bool(suspected)


def test_history_that_is_imported_later_is_no_late_report(lite):
    old, new = (simulate(Log(dated=False, report_days=0, lot=80), part, np.random.default_rng(1)) for part in "PQ")
    shipped = pd.concat([old.shipped, new.shipped])
    is_early = old.returns.fail_date < "2025-12-01"
    first = old.returns[is_early][::2]
    lite.load(shipped[shipped.Month < "2025-12"].to_csv(index=False), first.to_csv(index=False), through="2025-11-30")
    rest = pd.concat([old.returns, new.returns])
    lite.load(shipped.to_csv(index=False), rest.to_csv(index=False), through="2025-12-31")
    assert asked(lite, "report_delay_days") == {}


def test_a_fault_in_one_parts_gaps_leaves_the_others_standing(lite, monkeypatch):
    def find_gaps(snapshot, part, through, real=habits.find_gaps):
        return 1 / 0 if part.part_number == "P0" else real(snapshot, part, through)

    monkeypatch.setattr(habits, "find_gaps", find_gaps)
    load_parts(lite, [Log(lot=5, months=12)] * 10)
    assert len(lite.frame("rates", part="P1")) == 12
    assert store_results(lite.warehouse)
    with lite.warehouse.snapshot() as snapshot:
        assert habits.unstored_hints(snapshot) == []
