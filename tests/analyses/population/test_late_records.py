"""Late logs and claims that are sent in together, on simulated parts against their truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.late_records import CASES, QUARTERLY, SMALL, TINY, Log, measured, simulate
from tests.support.outside import shared_data


def load(company, log, seed=1, through="2025-12-31"):
    made = simulate(log, "P", np.random.default_rng(seed), through)
    shipped = made.shipped[made.shipped.Month <= through[:7]]
    company.load(shipped.to_csv(index=False), made.returns.to_csv(index=False), through=through)
    return made


def assumption(company, name):
    return company.frame("assumptions").set_index("assumption").loc[name]


def reported(folder):
    return [path for path in shared_data(f"reported/{folder}").iterdir() if path.name != "README"]


def test_an_export_of_24_months_is_no_problem(lite):
    lite.load(*reported("window-of-24-months"))
    assert assumption(lite, "log_starts").value == "2024-10-01"
    assert lite.column("problems", "shape") == lite.column("alerts", "kind") == []


def test_unreported_failures_are_counted_in_a_month_whose_shares_do_not_round_to_one(lite):
    lite.load(*reported("unreported-zero"))
    assert lite.column("reserve", "unreported")[0] == pytest.approx(25, abs=2)


def test_one_week_of_receipts(lite):
    lite.load(*reported("one-week-of-receipts"), through="2025-12-31")
    within = lite.column("reporting-delay", "reported")
    assert [within[7], within[30]] == pytest.approx([0.33, 0.73], abs=0.05)
    assert lite.frame("rates").rate.dropna().tolist() == pytest.approx([0.0347], rel=0.15)
    assert lite.column("problems", "shape") == lite.column("alerts", "kind") == []


def test_a_short_log_of_receipts_still_awaits_failures_from_before_its_start(lite):
    made = load(lite, Log(window=1, by_receipt=True, report_days=45, lot=3000))
    assert lite.column("overview", "rate") == pytest.approx([made.rate], rel=0.2)
    assert lite.column("forecast", "unreported", months=1) == pytest.approx([made.unreported], rel=0.2)


@pytest.mark.parametrize("name", CASES["windows"])
def test_the_months_before_a_log_make_no_problem(lite, name):
    log = CASES["windows"][name]
    load(lite, log)
    assert not {"calendar", "goal"} & set(lite.column("problems", "shape"))
    # Chance may raise an alert, but none that the true start of the log would not have.
    rises = lite.column("alerts", "kind").count("trend")
    lite.load(f"part_number,log_starts\nP,{pd.Period('2026-01') - max(int(log.window), 1)}-01")
    assert rises <= lite.column("alerts", "kind").count("trend")


def test_a_log_that_is_only_suspected_changes_no_rate_and_raises_nothing(lite):
    made = load(lite, replace(TINY, window=6, traced=False, lot=40))
    found = assumption(lite, "log_starts")
    assert (found.source, found.suspected) == ("default", "log_starts=2025-07-01")
    # The fleet grew evenly, so the 38 months before the log had 38² / (44² - 38²) of its time in service.
    stated = float(found.evidence.removesuffix(".").split()[-1])
    assert stated == pytest.approx(len(made.returns) * 38**2 / (44**2 - 38**2), rel=0.15)
    assert lite.column("overview", "rate")[0] < 0.8 * made.rate
    assert lite.column("problems", "shape") == lite.column("alerts", "kind") == []
    lite.load("part_number,log_starts\nP,2020-01-01")
    assert lite.column("problems", "shape") == ["calendar"]


def test_the_next_export_keeps_the_start_of_the_log(lite):
    made = simulate(replace(SMALL, window=25), "P", np.random.default_rng(1))
    returns = made.returns.assign(claim=made.returns.index)
    first = returns[returns.reported_date < "2025-12-01"]
    lite.load(made.shipped[:-1].to_csv(index=False), first.to_csv(index=False), through="2025-11-30")
    start = assumption(lite, "log_starts").value
    second = returns[returns.fail_date >= "2024-01-01"]
    lite.load(made.shipped.to_csv(index=False), second.to_csv(index=False), through="2025-12-31")
    assert start is not None
    assert (assumption(lite, "log_starts").value, lite.column("problems", "shape")) == (start, [])


@pytest.mark.parametrize("name", [name for name in CASES["real"] if not name.startswith("Healthy")])
def test_a_real_problem_is_no_late_log(name):
    found = measured(CASES["real"][name], 2)
    assert found[["log detected", "log suspected", "cycle"]].to_numpy().sum() == 0
    assert found.problem.all()


@pytest.mark.parametrize("piled", [False, True], ids=["dated", "piled"])
@pytest.mark.parametrize(
    "log",
    [
        *(replace(QUARTERLY, phase=phase) for phase in range(3)),
        replace(QUARTERLY, held=1, days_after=10),
        Log(cycle=6, phase=4),
        *(Log(cycle=3, phase=phase, window=12, by_receipt=True) for phase in range(2)),
    ],
    ids=[
        "0 months on",
        "1 month on",
        "2 months on",
        "all, after the quarter",
        "half years",
        "a year's export",
        "the same, a month on",
    ],
)
def test_claims_that_are_sent_in_together(lite, log, piled):
    made = load(lite, replace(log, lot=1500, piled=piled, report_days=2 if piled else 12))
    assert (
        f"once {'a quarter' if log.cycle == 3 else 'in half a year'}" in assumption(lite, "report_delay_days").evidence
    )
    assert set(lite.column("assumptions", "suspected")) == {None}
    assert "calendar" not in lite.column("problems", "shape")
    assert not {"trend", "wear_out"} & set(lite.frame("alerts").query("current").kind)
    assert lite.column("overview", "rate") == pytest.approx([made.rate], rel=0.05)
    forecast = lite.frame("forecast", future_shipments=0, months=6)
    assert forecast.expected.sum() == pytest.approx(made.coming, rel=0.15)
    assert forecast.unreported[0] == pytest.approx(made.unreported, rel=0.2, abs=15)


@pytest.mark.parametrize("through", ["2025-12-05", "2025-12-15"])
@pytest.mark.parametrize("log", [Log(cycle=1, days_after=10), Log(cycle=3, phase=1, days_after=10, piled=True)])
def test_data_that_ends_just_before_a_submission_or_just_after(lite, log, through):
    made = load(lite, replace(log, lot=1500, report_days=2), through=through)
    assert lite.column("overview", "rate") == pytest.approx([made.rate], rel=0.06)
    assert lite.column("forecast", "unreported", months=1) == pytest.approx([made.unreported], rel=0.2, abs=15)


@pytest.mark.parametrize("piled", [False, True], ids=["dated", "piled"])
def test_a_real_rise_shows_through_quarterly_claims(lite, piled):
    load(lite, replace(QUARTERLY, phase=1, piled=piled, rise=(7, 0, 3)))
    assert "calendar" in lite.column("problems", "shape")
    assert "trend" in lite.column("alerts", "kind")


def test_three_quarterly_submissions_are_not_taken_for_monthly_ones(lite):
    load(lite, Log(cycle=3, window=9, by_receipt=True))
    assert "once a quarter" in assumption(lite, "report_delay_days").evidence
    # The true hazard, within three standard errors of the 400 failures on record.
    assert lite.column("overview", "rate") == pytest.approx([0.03], rel=0.15)


def test_a_single_rush_of_reports_is_no_cycle(lite):
    made = simulate(Log(), "P", np.random.default_rng(1))
    is_held = made.returns.reported_date.between("2024-09-01", "2024-12-20")
    caught_up = pd.Timestamp("2024-12-20") + pd.to_timedelta(made.returns.index % 9, "D")
    returns = made.returns.assign(reported_date=made.returns.reported_date.mask(is_held, caught_up))
    lite.load(made.shipped.to_csv(index=False), returns.to_csv(index=False), through="2025-12-31")
    assert "once" not in assumption(lite, "report_delay_days").evidence


def test_a_chart_whose_returns_come_every_third_month(lite):
    """Lots of 10,000 with 30 returns a month, of which 24 wait for the quarter's end: 3.75% a year of those at risk."""
    months, ends, lots = pd.period_range("2023-01", periods=32, freq="M").astype(str), np.arange(33), np.arange(32)
    so_far = sum(count * np.maximum(at - lots[:, None] - 0.5, 0) for count, at in ((6, ends), (24, ends // 3 * 3)))
    chart = pd.DataFrame(np.diff(so_far).astype(int), columns=months).assign(ship_month=months, shipped=10_000)
    lite.load(chart.to_csv(index=False), part="P")
    assert lite.column("problems", "shape") == lite.column("alerts", "kind") == []
    assert set(lite.column("assumptions", "suspected")) == {None}
    assert lite.column("overview", "rate") == pytest.approx([0.0375], rel=0.02)
    assert lite.column("projection", "fraction", age=24) == pytest.approx([0.072], rel=0.05)
    # July and August, of 30.5 and 31.5 lots.
    assert lite.column("forecast", "unreported", months=1) == pytest.approx([24 * 62], rel=0.05)
