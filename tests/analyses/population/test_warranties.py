"""Warranties as they really end: from a sale, with longer cover, goodwill or a rush, or on each unit's own day."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from benchmarks import warranties
from benchmarks.gappy_fleets import THROUGH
from benchmarks.warranty_habits import HABITS, simulate
from fieldrel.stats.hearing.habits import Habits
from tests.analyses.population.test_gaps import detected, settings, verdict
from tests.support.outside import shared_data

MONTHS = pd.period_range(end="2025-12", periods=48, freq="M").astype(str)


def chart(by_age, part="P", shipped=10_000, lots=48):
    """Return a Nevada chart as CSV, in which every ship month has these returns by month in service."""
    rows = [([None] * lot + list(by_age) + [0] * lots)[:lots] for lot in range(lots)]
    cells = pd.DataFrame(rows, columns=MONTHS[-lots:])
    return cells.assign(ship_month=MONTHS[-lots:], shipped=shipped, part_number=part).to_csv(index=False)


def suspected(company):
    return {part: doubt for part, doubt in company.table("assumptions", "part", "suspected") if doubt}


def test_the_share_under_a_warranty_from_the_sale_is_that_of_the_wait():
    given = {"wait_months": 4, "wait_shape": 1.5, "wait_tail": 1e-9, "wait_for_season": 0, "extended": 0.25}
    given |= {"extension": 2, "goodwill": 0, "goodwill_months": 1}
    owed, late = Habits(12, "sale", waits=True).shares({k: np.full((1, 1), v) for k, v in given.items()}, 72)
    sold = stats.weibull_min(1.5, scale=4).cdf

    def in_month(age):
        return integrate.quad(lambda t: (1 - abs(t - age)) * (sold(t) - sold(t - 12)), age - 1, age + 1)[0]

    assert owed[0, 1:30] == pytest.approx([in_month(age) for age in range(1, 30)], abs=0.004)
    # Whatever the wait, a unit is covered for twelve months, and a fifth of them for 24 more.
    assert (owed[0, 1:].sum() + owed[0, 0] / 2, late.sum()) == pytest.approx((12, 24 / 5), abs=0.03)


def test_longer_cover_on_no_record_is_no_part_of_the_rate_or_the_reserve(lite):
    """30 a month of 10,000 come back for a year, and 9 a month for two more."""
    lite.load(chart([15, *[30] * 11, 20, *[9] * 23, 4]), settings(warranty_months=12, replacement_cost=1))
    assert lite.column("overview", "rate") == pytest.approx([0.0367], rel=0.02)
    (reserve,) = lite.frame("reserve").itertuples()
    assert reserve.cost == pytest.approx(30 * 12 * 12 / 2, rel=0.04)
    assert reserve.cost_after_warranty == pytest.approx(9 * (24 * 12 + 24 * 24 / 2), rel=0.12)
    assert lite.column("forecast", "expected", months=1, future_shipments=0) == pytest.approx([345 + 216], rel=0.04)


def test_a_rush_before_expiry_is_no_wear(lite):
    """Check that the rate, projection and reserve hold when 10 of 40 faults a month are claimed at expiry."""
    lite.load(chart([15, *[30] * 10, 50, 115]), settings(warranty_months=12))
    yearly = 480 / 9800
    assert lite.column("overview", "rate") == pytest.approx([yearly], rel=0.03)
    assert lite.column("projection", "fraction", age=60) == pytest.approx([1 - np.exp(-5 * yearly)], rel=0.12)
    owed = sum(age * claims for age, claims in enumerate([15, *[30] * 10, 50, 115]))
    assert lite.column("reserve", "claims_to_come") == pytest.approx([owed], rel=0.05)


@pytest.mark.parametrize("by_serial", [False, True])
@pytest.mark.parametrize("kind", ["sale", "extended", "goodwill", "rush"])
def test_with_only_the_length_the_figures_are_near_the_truth(kind, by_serial):
    """One large part each, so that chance is small. The benchmark has the medians of ordinary ones."""
    part = simulate("P", HABITS[kind], np.random.default_rng(len(kind)), by_serial=by_serial, scale=3)
    found = warranties.results([part], with_length=True).iloc[0]
    assert (found.rate, found.forecast) == pytest.approx((1, 1), abs=0.15)
    assert found.reserve == pytest.approx(1, abs=0.2)
    assert [found.wrong, found.waits, found.problem] == [False] * 3


def test_the_sample_company_with_only_lengths_and_goals(lite):
    folder = shared_data("warranty")
    lite.load(*(folder / name for name in ("shipped.csv", "returns.csv.gz", "parts.csv")), through=THROUGH)
    truth = pd.read_csv(folder / "truth.csv", index_col="part")
    overview, reserve = (lite.frame(name).set_index("part").reindex(truth.index) for name in ("overview", "reserve"))
    assert (overview.rate / truth.rate).groupby(truth.case).median().tolist() == pytest.approx([1] * 11, abs=0.15)
    assert (reserve.cost / truth.reserve).groupby(truth.case).median().tolist() == pytest.approx([1] * 11, abs=0.2)
    wrong = np.where(truth.rate > truth.goal, "meets goal", "above goal")
    assert not (overview.status == wrong).any()
    assert (overview.status == "needs an answer").mean() <= 0.3


def test_with_nothing_given_no_verdict_is_wrong():
    found = warranties.results(list(warranties.parts_of(9, 11).values()), with_length=False)
    assert found.wrong.tolist() == [False] * 9


def test_a_part_that_meets_its_goal_only_if_all_failures_are_heard_of_waits_for_the_length(lite):
    part = simulate("P", HABITS["sale"], np.random.default_rng(4))
    files = [rows.to_csv(index=False) for rows in (part.shipments, part.claims)]
    lite.load(*files, settings(goal_percent_a_year=80 * part.rate), through=THROUGH)
    assert lite.column("overview", "status") == ["needs an answer"]
    assert suspected(lite) == {"P": f"failures_seen=in_warranty; warranty_months={part.warranty_months}"}
    lite.load(settings(warranty_months=part.warranty_months))
    assert lite.column("overview", "status") == ["above goal"]
    assert detected(lite)["warranty_starts"] == "sale"


def test_each_unit_is_watched_to_its_own_warranty_end(lite):
    units = "serial_number,part_number,ship_date,warranty_end\n"
    units += "A,P,2023-01-01,2023-01-10\nB,P,2023-01-01,2023-03-31\nC,P,2023-01-01,\n"
    failures = "serial_number,part_number,fail_date\nA,P,2023-02-01\nB,P,2023-03-02\n"
    lite.load(units, failures, settings(failures_seen="in_warranty", warranty_months=1), through="2023-06-30")
    rates = lite.frame("rates")
    assert (rates.hours.sum(), rates.replacements.sum()) == (24 * (10 + 60 + 31), 1)


def test_units_own_warranty_ends_need_no_setting(lite):
    lite.load(*shared_data("reported/warranty-per-unit").glob("*.csv"), through=THROUGH)
    assert lite.table("overview", "replacements", "rate") == [(144, pytest.approx(0.0693, abs=0.0002))]
    assert lite.column("projection", "fraction", age=36) == pytest.approx([0.213], abs=0.02)
    assert lite.column("reserve", "claims_to_come") == pytest.approx([163], rel=0.15)


@pytest.mark.parametrize("of_failed_only", [False, True])
def test_a_warranty_runs_from_a_recorded_sale(lite, of_failed_only):
    part = simulate("P", ("cut",), np.random.default_rng(5), by_serial=True)
    sold = part.shipments.assign(sale_date=part.shipments.ship_date)
    sold["ship_date"] -= pd.to_timedelta(np.random.default_rng(2).gamma(2, 45, len(sold)).round(), "D")
    # Units that were shipped by now, and are still unsold, as the same waits would leave them.
    recent = sold[sold.sale_date > "2025-01-01"]
    unsold = recent.assign(serial_number=recent.serial_number + "u", sale_date=pd.NaT)
    unsold["ship_date"] += pd.Timedelta(days=365)
    sold = pd.concat([sold, unsold[unsold.ship_date <= THROUGH]])
    if of_failed_only:
        sold["sale_date"] = sold.sale_date.where(sold.serial_number.isin(part.claims.serial_number))
    files = [rows.to_csv(index=False) for rows in (sold, part.claims)]
    lite.load(*files, settings(warranty_months=part.warranty_months), through=THROUGH)
    assert lite.column("overview", "rate") == pytest.approx([part.rate], rel=0.12)
    owed = part.owed + (unsold.ship_date <= THROUGH).sum() * part.rate * part.warranty_months / 12
    assert lite.column("reserve", "claims_to_come") == pytest.approx([owed], rel=0.2)


def test_bad_lots_whose_weak_units_die_out_are_no_warranty(lite):
    random, ages = np.random.default_rng(1), np.arange(49)
    weak = np.diff(stats.weibull_min(2.5, scale=9).cdf(np.maximum(ages - 0.5, 0)))
    steady = np.append(0.5, np.ones(47)) * 0.001
    rows = [
        [None] * lot + list(random.poisson(3000 * (steady + 0.15 * weak * (8 <= lot < 16)))[: 48 - lot])
        for lot in range(48)
    ]
    cells = pd.DataFrame(rows, columns=MONTHS).assign(ship_month=MONTHS, shipped=3000, part_number="P")
    lite.load(cells.to_csv(index=False), settings(warranty_months=12))
    assert (detected(lite), suspected(lite)) == ({}, {})
    assert lite.column("problems", "shape") == ["ship_months"]


def test_a_longer_warranty_does_not_count_the_months_that_were_never_watched_as_free(lite):
    lite.load(chart([15, *[30] * 11, 15]), settings(replacement_cost=100))
    matured = lite.column("unit-costs", "matured_cost_per_unit", warranty_months=24)
    assert matured == pytest.approx([100 * (1 - (1 - 0.036) ** 2)] * 48, rel=0.04)
    earlier = lite.frame("reserve-backtest", warranty_months=24)
    assert earlier.expected.sum() == pytest.approx(earlier.actual.sum(), rel=0.03)


def test_two_open_questions_hold_back_a_verdict_that_neither_would_alone(lite):
    part = simulate("P", HABITS["sale"], np.random.default_rng(4), scale=3)
    delay = pd.to_timedelta(np.random.default_rng(1).gamma(3, 30, len(part.claims)).round(), "D")
    claims = part.claims[part.claims.fail_date + delay <= THROUGH]
    lite.load(part.shipments.to_csv(index=False), claims.to_csv(index=False), through=THROUGH)
    bounds = {}
    for name, answers in {
        "warranty": {"failures_seen": "in_warranty", "warranty_months": part.warranty_months, "report_delay_days": 0},
        "delay": {"failures_seen": "always", "report_delay_days": 90},
    }.items():
        lite.load(
            settings(part=name, **answers),
            *(rows.assign(part_number=name).to_csv(index=False) for rows in (part.shipments, claims)),
        )
        bounds[name] = lite.column("rates", "rate_high", part=name, period="12")[-1]
    lite.load(settings(goal_percent_a_year=103 * max(bounds.values())))
    assert lite.column("overview", "status", part="P") == ["needs an answer"]
    assert verdict(lite).split(" Until")[0].count("?") == 2


def small_parts(count, months):
    """Yield charts of parts that ship 5 units a month and fail at 5% a year, heard of for so many months."""
    random = np.random.default_rng(3)
    rate = np.append(0.5, np.ones(47)) * (np.arange(48) <= months) * 0.05 / 12
    for number in range(count):
        rows = [[None] * lot + list(random.poisson(5 * rate)[: 30 - lot]) for lot in range(30)]
        yield pd.DataFrame(rows, columns=MONTHS[-30:]).assign(
            ship_month=MONTHS[-30:], shipped=5, part_number=f"P{number}"
        )


def test_parts_too_small_to_tell_are_asked_about_together(lite):
    lite.load(pd.concat(small_parts(60, 12)).to_csv(index=False))
    asked = suspected(lite)
    assert (
        len(asked) + len(lite.frame("assumptions").query("assumption == 'failures_seen' and source == 'detected'")) > 50
    )
    assert list(asked.values()).count("failures_seen=in_warranty; warranty_months=12") > len(asked) / 2
    lite.load(settings(part="(all)", failures_seen="in_warranty", warranty_months=12, warranty_starts="shipment"))
    assert suspected(lite) == {}


def test_chance_raises_no_question_in_a_complete_catalogue(lite):
    lite.load(pd.concat(small_parts(60, 48)).to_csv(index=False), settings(part="(all)", warranty_months=12))
    assert suspected(lite) == {}


def sold_after_shipment(seed):
    """Return a part by serial number whose units have long been shipped at a steady pace, with each one's sale."""
    random = np.random.default_rng(seed)
    shipped = pd.Timestamp("2022-01-01") + pd.to_timedelta(random.integers(0, 1461, 40_000), "D")
    sold = shipped + pd.to_timedelta(random.gamma(2, 50, len(shipped)).round(), "D")
    failed = sold + pd.to_timedelta(np.minimum(random.exponential(365 / 0.08, len(shipped)), 9999).round(), "D")
    units = pd.DataFrame({"serial_number": range(len(sold)), "part_number": "P", "ship_date": shipped})
    is_claimed = failed < sold + pd.DateOffset(months=12)
    claims = units.iloc[:, :2].assign(fail_date=failed)[is_claimed & (failed <= THROUGH)]
    return units, sold, claims, int((is_claimed & (failed > THROUGH)).sum())


def test_own_warranty_ends_show_sales_that_are_on_no_other_record(lite):
    units, sold, claims, owed = sold_after_shipment(1)
    units["warranty_end"] = sold + pd.DateOffset(months=12) - pd.Timedelta(days=1)
    lite.load(units.to_csv(index=False), claims.to_csv(index=False), through=THROUGH)
    assert detected(lite) == {"failures_seen": "in_warranty", "warranty_months": 12, "warranty_starts": "sale"}
    assert lite.column("overview", "rate") == pytest.approx([0.08], rel=0.08)
    assert lite.column("reserve", "claims_to_come") == pytest.approx([owed], rel=0.1)


def test_sale_dates_of_some_units_speak_for_the_others(lite):
    units, sold, claims, owed = sold_after_shipment(2)
    units["sale_date"] = sold.where((units.index % 3 == 0) & (sold <= THROUGH))
    lite.load(units.to_csv(index=False), claims.to_csv(index=False), through=THROUGH)
    assert detected(lite)["warranty_months"] == 12
    assert lite.column("overview", "rate") == pytest.approx([0.08], rel=0.08)
    assert lite.column("reserve", "claims_to_come") == pytest.approx([owed], rel=0.1)


def test_a_young_product_whose_units_may_be_unsold_does_not_meet_its_goal_unasked(lite):
    units, _, claims, _ = sold_after_shipment(3)
    units = units[units.ship_date >= "2025-04-01"]
    claims = claims[claims.serial_number.isin(units.serial_number)]
    lite.load(units.to_csv(index=False), claims.to_csv(index=False), settings(goal_percent_a_year=6), through=THROUGH)
    assert lite.column("overview", "status") == ["needs an answer"]


@pytest.mark.parametrize("months_apart", [1, 3])
def test_claims_that_are_dated_at_the_end_of_their_month_or_quarter(lite, months_apart):
    units, sold, claims, _ = sold_after_shipment(4)
    units = units.assign(ship_date=sold)[sold <= THROUGH]
    claims["fail_date"] = claims.fail_date.dt.to_period({1: "M", 3: "Q"}[months_apart]).dt.end_time.dt.date
    lite.load(units.to_csv(index=False), claims.to_csv(index=False), settings(warranty_months=12), through=THROUGH)
    assert lite.column("overview", "rate") == pytest.approx([0.08], rel=0.1)
    assert lite.column("reserve", "claims_to_come") == pytest.approx([10_000 * 0.08 / 2], rel=0.15)


def test_goodwill_that_stops_after_half_a_year_is_no_longer_warranty(lite):
    lite.load(chart([15, *[30] * 11, 22, *[15] * 5, 7]), settings(warranty_months=12))
    assert (detected(lite), suspected(lite)) == ({"failures_seen": "in_warranty"}, {})
    # The twelfth month's cell has claims from both sides of the end.
    assert lite.column("overview", "rate") == pytest.approx([0.0367], rel=0.03)


def test_the_bounds_of_a_projection_allow_for_an_open_question(lite):
    units, _, claims, _ = sold_after_shipment(5)
    lite.load(units.to_csv(index=False), claims.to_csv(index=False), through=THROUGH)
    ((low, high),) = lite.table("projection", "fraction_low", "fraction_high", age=36)
    assert suspected(lite) == {"P": "failures_seen=in_warranty; warranty_months=12"}
    assert low < 1 - np.exp(-3 * 0.08) < high


def test_wear_that_has_gone_on_for_years_is_no_wait(lite):
    lite.load(chart([round(0.05 * age**2) for age in range(48)]), kind="nevada")
    assert (detected(lite), suspected(lite)) == ({}, {})
