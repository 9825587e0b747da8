"""Records with gaps: small cases worked on paper, and simulated fleets against their truth."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from benchmarks import incomplete_records
from benchmarks.gappy_fleets import THROUGH, Fleet, simulate
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.population.counts.exposure import monthly_exposure
from fieldrel.analyses.population.counts.replay import replay
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.trends.rates import rate_verdict
from tests.support.fleets import units_file
from tests.support.outside import shared_data


def settings(part="P", **values):
    return pd.DataFrame([{"part_number": part, **values}]).to_csv(index=False)


def load(company, fleet, seed=1, part="P"):
    made = simulate(fleet, part, np.random.default_rng(seed))
    company.load(*(table.to_csv(index=False) for table in made.tables), through=THROUGH)
    return made


def detected(company, **query):
    rows = company.table("assumptions", "assumption", "value", "source", **query)
    return {name: value for name, value, source in rows if source == "detected"}


def verdict(company):
    with company.warehouse.snapshot() as snapshot:
        return rate_verdict(populations(snapshot, Selection())[0])


def shipped(size, day="2023-01-01"):
    return "serial_number,part_number,ship_date\n" + "".join(f"{number},P,{day}\n" for number in range(size))


def test_a_unit_is_censored_where_its_warranty_ends_and_a_later_claim_is_listed_apart(lite):
    units = units_file(("2023-01-01", 10, {"2023-02-10": 1, "2023-05-20": 1}))
    lite.load(units, settings(failures_seen="in_warranty", warranty_months=3), through="2023-06-30")
    # Three months are 92 days, to 3 April. Ten units run for 40 days, and nine for the other 52.
    rates = lite.frame("rates")
    assert (rates.hours.sum(), rates.replacements.sum()) == (24 * (10 * 40 + 9 * 52), 1)
    assert rates.hours_in_service.sum() == 24 * (40 + 139 + 8 * 181)
    assert rates.rate.isna().tolist() == [False] * 4 + [True] * 2
    assert lite.table("finding-units", "serial_number", finding="after_warranty") == [("000002",)]
    assert lite.column("cohorts", "month_in_service") == [0, 1, 2, 3]
    assert verdict(lite).endswith(", among units under warranty.")


def test_a_repairable_unit_enters_when_the_log_starts(lite):
    units = units_file(("2020-01-01", 10, {"2023-03-01": 2}))
    lite.load(units, settings(log_starts="2023-01-01", repairable=True), through="2023-12-31")
    assert lite.frame("rates").hours.sum() == 10 * 8760
    assert min(lite.column("removed", "age_days")) == 1096


def test_units_that_failed_before_the_log_began_are_not_taken_to_be_running(lite):
    fleet = Fleet(months=72, in_a_year=0.25, log_from=12, units=12_000)
    made = load(lite, fleet)
    # On record, nearly twice as many are in service as really are.
    assert lite.column("overview", "rate") == pytest.approx([made.rate], rel=0.06)


def test_the_date_of_a_log_does_not_move_the_data_through_date(lite):
    lite.load(shipped(3), settings(log_starts="2024-01-01"))
    assert lite.column("rates", "month") == ["2023-01"]


@pytest.mark.parametrize(
    ("setting", "watched"),
    [
        ({"report_delay_days": 60}, lambda day: stats.gamma.cdf(365 - day, 3, scale=20)),
        ({"install_delay_days": 90}, lambda day: stats.gamma.cdf(day, 2, scale=45)),
        ({"service_life_months": 9}, lambda day: 0.5 ** ((day / (9 * 365.25 / 12)) ** 3)),
    ],
)
def test_an_hour_counts_by_the_chance_that_it_was_run_and_is_heard_of(lite, setting, watched):
    days = pd.date_range("2023-01-01", periods=20)
    rows = "".join(f"{number},P,{day.date()}\n" for number, day in enumerate(days))
    lite.load("serial_number,part_number,ship_date\n" + rows, settings(**setting), through="2023-12-31")
    is_by_date = "report_delay_days" in setting
    expected = sum(integrate.quad(watched, *((n, 365) if is_by_date else (0, 365 - n)))[0] for n in range(20))
    assert lite.frame("rates", part="P").hours.sum() == pytest.approx(24 * expected, rel=0.005)


def test_a_swapped_units_place_goes_on_and_its_spares_failure_counts(lite):
    failures = "serial_number,part_number,fail_date\n0,P,2023-03-01\nspare,P,2023-08-01\n"
    lite.load(shipped(10), failures, settings(after_failure="swapped"), through="2023-12-31")
    assert lite.table("overview", "hours", "replacements", "units_in_service") == [(87_600, 2, 10)]
    assert sum(lite.column("cohorts", "replacements")) == 1


def test_one_row_gives_every_parts_defaults_and_a_parts_own_setting_wins(company):
    units = [units_file(("2023-01-01", 1, {}), part=part) for part in "PQ"]
    answers = "part_number,failures_seen,warranty_months,after_failure\n(all),in_warranty,3,repaired\nQ,always,,gone\n"
    company.load(*units, answers, through="2023-12-31")
    assert dict(company.table("overview", "part", "hours")) == {"P": 92 * 24, "Q": 8760}
    assert company.frame("rates", pool="true").hours.sum() == 92 * 24 + 8760
    rows = company.table("assumptions", "part", "assumption", "value", "source")
    assert {("P", "after_failure", "repaired", "set"), ("Q", "after_failure", "gone", "set")} < set(rows)


@pytest.mark.parametrize("name", incomplete_records.CASES)
def test_the_figures_are_near_the_truth(name):
    """One fleet each, so to three times what chance alone gives. The benchmark has the averages."""
    found = incomplete_records.accuracy(name, 1).iloc[0]
    # No record can show that the service life is lognormal, which is worth 6% against the Weibull that is assumed.
    assert found["rate"] == pytest.approx(1.06 if incomplete_records.CASES[name].scrap_months else 1, abs=0.12)
    assert found["by 60 months"] == pytest.approx(1, abs=0.2)
    assert found["forecast"] == pytest.approx(1, abs=0.2)


def test_a_warranty_is_found_with_no_setting_but_not_before_units_have_passed_it(lite):
    load(lite, Fleet(warranty=12))  # shipped from September 2022
    assert detected(lite) == {"failures_seen": "in_warranty", "warranty_months": 12}
    assert detected(lite, as_of="2023-09") == {}
    assert detected(lite, as_of="2024-06") == detected(lite)
    assert lite.column("overview", "status") == ["above goal"]
    lite.load(settings(failures_seen="always"))
    assert lite.column("overview", "status") == ["meets goal"]


def test_the_replay_is_each_months_own_view_while_gaps_come_to_light(lite):
    load(lite, Fleet(warranty=12, log_from=34, report_days=40))
    with lite.warehouse.snapshot() as snapshot:
        (whole,) = populations(snapshot, Selection())
        (past,) = replay(whole)
        assert [bool(whole.as_of(int(past.months[now])).gaps[0].warranty) for now in (12, 39)] == [False, True]
        for now in (3, 12, 25, 39):
            then = whole.as_of(int(past.months[now]))
            assert past.hours[now, : now + 1] == pytest.approx(monthly_exposure(then).hours, rel=0.01)
            assert past.at_risk[now, : now + 1, : now + 1].sum() == pytest.approx(
                cohort_grid(then).at_risk[:, :13].sum(), rel=0.01
            )


def test_a_late_log_blames_no_lot(lite):
    load(lite, Fleet(log_from=18))
    assert detected(lite) == {"log_starts": "2024-07-01"}
    assert not any(lite.column("ship-months", "suspect"))
    assert set(lite.column("alerts", "kind")) == {"goal"}


@pytest.mark.parametrize("blank", [0, None])
@pytest.mark.parametrize("cells", [[15, *[30] * 11, 15], [0, *[30] * 12], [15, *[30] * 12]], ids=str)
def test_a_chart_that_stops_at_the_warranty(lite, cells, blank):
    """Lots of 10,000 with 30 returns a month: 3.6% a year, and 3.67% of those still at risk."""
    months = pd.period_range("2023-01", periods=30, freq="M").astype(str)
    rows = [([None] * lot + cells + [blank] * 30)[:30] for lot in range(30)]
    lite.load(
        pd.DataFrame(rows, columns=months).assign(ship_month=months, shipped=10_000).to_csv(index=False), part="P"
    )
    assert detected(lite) == {"failures_seen": "in_warranty", "warranty_months": 12}
    assert lite.column("overview", "rate") == pytest.approx([0.0367], rel=0.01)
    assert lite.column("projection", "fraction", age=60) == pytest.approx([1 - np.exp(-5 * 0.0367)], rel=0.04)
    # With no more shipments, each month has one lot fewer under warranty.
    coming = [sum(cells[age:]) for age in range(1, 7)]
    assert lite.column("forecast", "expected", future_shipments=0, months=6) == pytest.approx(coming, rel=0.03)


def test_a_gap_that_is_only_suspected_withholds_the_verdict_until_it_is_answered(lite):
    late = Fleet(months=15, units=60_000, report_days=90, dated=False)
    load(lite, dataclasses.replace(late, settings={"goal_mtbpr_hours": 8760 / 0.05}))
    assert lite.column("overview", "status") == ["needs an answer"]
    assert verdict(lite).startswith("How long does a failure take to reach your records? Until that is answered")
    lite.load(settings(report_delay_days=90))
    assert lite.column("overview", "status") == ["above goal"]


def test_too_many_unknown_serial_numbers_raise_a_question_and_many_later_returns_show_repairs(lite):
    load(lite, Fleet(in_a_year=0.12, swapped=True, units=8000))
    again = "serial_number,part_number,fail_date\n" + "".join(f"{n:06d},Q,2023-09-01\n" for n in range(1, 13))
    lite.load(units_file(("2023-01-01", 200, {"2023-03-01": 30}), part="Q"), again)
    suspected = {row for row in lite.table("assumptions", "part", "suspected") if row[1]}
    assert suspected == {("P", "after_failure=swapped")}
    assert lite.column("rates", "units_in_service", part="Q")[-1] == 200
    assert sum(lite.column("rates", "replacements", part="Q")) == 42


def test_a_forecast_tells_apart_what_comes_back_what_fails_and_what_is_unreported(lite):
    fleet = Fleet(warranty=12, report_days=60, units=60_000)
    made, unlimited = (
        load(lite, fleet),
        simulate(dataclasses.replace(fleet, warranty=None), "P", np.random.default_rng(1)),
    )
    longer = simulate(dataclasses.replace(fleet, warranty=24), "P", np.random.default_rng(1))
    prompt = simulate(dataclasses.replace(fleet, report_days=0), "P", np.random.default_rng(1))
    forecast, priced = (
        lite.frame("forecast", future_shipments=0, months=6, **more) for more in ({}, {"warranty_months": 24})
    )
    assert forecast.expected.sum() == pytest.approx(made.coming, rel=0.12)
    assert forecast.all_failures.sum() == pytest.approx(unlimited.coming, rel=0.1)
    assert forecast.unreported[0] == pytest.approx(len(prompt.tables[1]) - len(made.tables[1]), rel=0.2)
    assert priced.expected.sum() == pytest.approx(longer.coming, rel=0.1)
    assert (forecast.extrapolated.any(), priced.extrapolated.all()) == (False, True)


def test_returns_with_no_defect_found_can_be_left_out(lite):
    failures = (
        "serial_number,part_number,fail_date,no_defect_found\n0,P,2023-03-01,yes\n1,P,2023-03-01,no\n2,P,2023-03-01,\n"
    )
    lite.load(shipped(10), failures, through="2023-12-31")
    every, sound = (lite.table("overview", "hours", "replacements", no_defect_found=flag) for flag in ("true", "false"))
    assert (every, sound) == ([(every[0][0], 3)], [(every[0][0], 2)])
    assert lite.column("failed-units", "serial_number", no_defect_found="false") == ["1", "2"]


def test_complete_fleets_of_every_kind_of_life_show_no_gap():
    assert set(incomplete_records.false_detections(6).detected) == {""}


def test_the_drives_and_the_demo_show_no_false_gap(drives, demo):
    assert detected(drives) == {}
    assert set(drives.column("assumptions", "suspected")) == {None}
    assert detected(demo, part="Product A").keys() == {"report_delay_days"}  # its claims do take a few days


def test_the_water_mains_log_starts_in_1997(lite):
    lite.load(*shared_data("real/water_mains").iterdir())
    assert [detected(lite, part=part) for part in ("CI", "DI")] == [{"log_starts": "1997-01-01"}] * 2


def test_sale_dates_of_failed_units_alone_are_fitted_with_the_life(lite):
    lite.load(shared_data("reported/sales-delay/units.csv"), through="2025-12-31")
    assert detected(lite)["install_delay_days"] == pytest.approx(150, rel=0.1)
    assert lite.column("projection", "fraction", distribution="weibull", age=12) == pytest.approx([0.228], abs=0.01)


def test_returns_in_the_ship_month_count_once_and_with_their_survivors(lite):
    lite.load(shared_data("reported/ship-month-returns/chart.csv"))
    assert lite.column("forecast", "expected", future_shipments=0, months=1, distribution="weibull") == pytest.approx(
        [9.2], abs=0.05
    )
    assert lite.column("projection", "observed", age=1) == pytest.approx([0.023])


def test_months_that_are_still_filling_in_are_not_taken_for_a_warrantys_end(lite):
    load(lite, Fleet(months=18, units=150_000, report_days=90, dated=False))
    assert detected(lite) == {}
    assert [name for name, doubt in lite.table("assumptions", "assumption", "suspected") if doubt] == [
        "report_delay_days"
    ]


def changed(company, fleet, change):
    """`change` is given the shipments and the failures, and returns the files to load."""
    made = simulate(fleet, "P", np.random.default_rng(1))
    company.load(*(table.to_csv(index=False) for table in change(*made.tables[:2])), through=THROUGH)
    return made


def assert_right(company, made):
    assert company.column("overview", "rate") == pytest.approx([made.rate], rel=0.07)
    assert company.column("projection", "fraction", age=60) == pytest.approx([made.failed_by_60_months], rel=0.1)
    assert company.frame("forecast", future_shipments=0, months=6).expected.sum() == pytest.approx(made.coming, rel=0.1)


def test_failures_with_no_reported_date_are_as_late_as_the_others(lite):
    def half_dated(units, failures):
        return units, failures.assign(reported_date=failures.reported_date.where(failures.index % 2 == 0))

    assert_right(lite, changed(lite, Fleet(months=20, in_a_year=0.15, report_days=60), half_dated))


def test_a_backlog_entered_on_one_day_is_no_sample_of_delays(lite):
    def migrated(units, failures):
        return units, failures.assign(reported_date=failures.fail_date.clip(lower=pd.Timestamp("2025-03-01")))

    assert_right(lite, changed(lite, Fleet(in_a_year=0.1), migrated))


def test_ship_dates_that_name_only_a_month_under_a_warranty(lite):
    def by_month(units, failures):
        return units.assign(ship_date=units.ship_date.dt.to_period("M").dt.start_time), failures

    assert_right(lite, changed(lite, Fleet(in_a_year=0.15, warranty=12), by_month))


def test_a_warranty_that_runs_from_the_install(lite):
    def sold_later(units, failures):
        waited = pd.to_timedelta(np.random.default_rng(2).exponential(60, len(units)).round(), "D")
        return units.assign(ship_date=units.ship_date - waited, install_date=units.ship_date), failures

    assert_right(lite, changed(lite, Fleet(in_a_year=0.15, warranty=12), sold_later))
    assert "12 months after installation" in lite.column("assumptions", "evidence")[0]


def test_swaps_with_a_late_log(lite):
    assert_right(
        lite, load(lite, Fleet(in_a_year=0.3, units=8000, log_from=15, swapped=True, settings=incomplete_records.SWAP))
    )


@pytest.mark.parametrize("after_failure", ["swapped", "repaired"])
def test_a_charts_units_stay_when_they_are_swapped_or_repaired(lite, after_failure):
    """1,200 a month, of which 20 come back each month: 20% a year."""
    months = pd.period_range("2023-01", periods=24, freq="M").astype(str)
    rows = [([None] * lot + [10] + [20] * 24)[:24] for lot in range(24)]
    lite.load(pd.DataFrame(rows, columns=months).assign(ship_month=months, shipped=1200).to_csv(index=False), part="P")
    lite.load(settings(after_failure=after_failure))
    assert lite.table("overview", "units_in_service", "rate") == [(28_800, pytest.approx(0.2, rel=0.005))]
    assert set(lite.column("cohorts", "at_risk")) == {1200}
    assert lite.column("forecast", "expected", future_shipments=0, months=3) == pytest.approx([480] * 3, rel=0.02)


def test_a_warranty_of_six_months_is_told_from_weak_units_by_its_sharp_end(lite):
    assert_right(lite, load(lite, Fleet(in_a_year=0.12, warranty=6)))
    assert detected(lite) == {"failures_seen": "in_warranty", "warranty_months": 6}


def test_a_reported_date_that_is_given_only_where_it_is_later(lite):
    def half_prompt(units, failures):
        late = failures.fail_date + pd.Timedelta(days=60) + pd.to_timedelta(failures.index % 30, "D")
        failures = failures.assign(reported_date=late.where(failures.index % 2 == 0))
        return units, failures[~(failures.reported_date > THROUGH)]

    assert_right(lite, changed(lite, Fleet(months=20, in_a_year=0.15), half_prompt))
