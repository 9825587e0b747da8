"""One verdict on bad lots: every table and page names the same ship months, and mostly the truly bad ones."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import early_warning
from fieldrel.dates import month_name, parse_month, utc_now
from fieldrel.warehouse.workspace.notes import FollowUp, add_follow_ups
from tests.support.company import Company
from tests.support.fleets import monthly_lots, units_file
from tests.support.pages import Site

MONTHS, SIZE, SEEDS = 24, 800, 8
BAD = 14  # March 2024
NO_WARRANTY_GAP = "part_number,failures_seen\nP,always"  # failures at one age only look like a warranty's end
# The lots that are truly bad in each kind of fleet.
TRUTHS = {
    "healthy": [],
    "scatter": [],
    "shock": [],
    "weak": [BAD],
    "doubled": [BAD],
    "run": [BAD - 2, BAD - 1, BAD],
    "gap": [BAD - 2, BAD],
    "fixed": list(range(8)),
    "plant": [BAD],
    "reason": [BAD],
    "late": [2],
}


def fleet(kind, seed):
    """Lots from January 2023 that fail at 5% a year, with one trouble or none."""
    random = np.random.default_rng([list(TRUTHS).index(kind), seed])
    lot = np.repeat(np.arange(MONTHS), SIZE)
    is_bad, size = np.isin(lot, TRUTHS[kind]), len(lot)
    plant = random.choice(["Brno", "Cork", "Graz", "Lund"], size)
    reason = random.choice(["worn", "dead", "noisy"], size)
    factor = np.where(is_bad, {"doubled": 2, "run": 3, "gap": 5, "fixed": 3}.get(kind, 1), 1.0)
    if kind == "scatter":
        factor = random.lognormal(0, 0.25, MONTHS)[lot]
    if kind == "plant":
        factor[is_bad & (plant == "Cork")] = 6
    shipped = (np.datetime64("2023-01") + lot).astype("datetime64[D]") + random.integers(0, 28, size)
    days = random.exponential(365 / 0.05 / factor)
    if kind == "shock":
        struck = (np.datetime64("2024-06-01") + random.integers(0, 61, size) - shipped).astype(int)
        days = np.where((struck > 0) & (random.random(size) < 0.03), np.minimum(days, struck), days)
    if kind in ("weak", "reason", "late"):
        share, starts = {"weak": (0.1, 0), "reason": (0.025, 0), "late": (0.2, 420)}[kind]
        worn_out = starts + 150 * random.weibull(1.75, size)
        is_weak = is_bad & (random.random(size) < share) & (worn_out < days)
        days = np.where(is_weak, worn_out, days)
        reason = np.where(is_weak & (kind == "reason"), "cracked", reason)
    failed = pd.Series(shipped + np.minimum(days, 9000).astype(int))
    units = pd.DataFrame({"serial_number": np.arange(size), "part_number": f"{kind} {seed}", "ship_date": shipped})
    has_failed = failed < np.datetime64("2025-01")
    return units.assign(plant=plant, fail_date=failed.where(has_failed), reason=pd.Series(reason).where(has_failed))


@pytest.fixture(scope="module")
def fleets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleets")
    with Company(f"sqlite:///{folder}/fleets.sqlite", folder) as company:
        units = pd.concat(fleet(kind, seed) for kind in TRUTHS for seed in range(SEEDS))
        company.load(units.to_csv(index=False), through="2024-12-31")
        yield company


def pairs(rows):
    return {(part, month) for part, months in rows for month in (months or "").split()}


def agreed_lots(company, **query):
    """The bad lots as (part, ship month), having checked that every table names exactly these."""
    lots = company.table("ship-months", "part", "ship_month", "suspect", **query)
    suspects = {(part, month) for part, month, is_suspect in lots if is_suspect}
    alerts = company.table("alerts", "part", "ship_month", "current", **query)
    assert sorted(row[:2] for row in alerts if row[1] and row[2]) == sorted(suspects)
    assert pairs(company.table("overview", "part", "flagged_ship_months", **query)) == suspects
    if set(query) - {"as_of", "part"}:  # problems are always those of whole parts
        return suspects
    problems = company.table("problems", **query)
    assert pairs((row["part"], row["suspect_ship_months"]) for row in problems if row["current"]) == suspects
    for row in problems:
        within = [month for part, month, _ in lots if part == row["part"]]
        within = [month for month in within if row["first_month"] <= month <= row["last_month"]]
        own = (row["suspect_ship_months"] or "").split()
        assert set(own) <= set(within)
        if row["shape"] == "ship_months":  # which can have sound months between its ends
            assert (own[0], own[-1]) == (within[0], within[-1])
    return suspects


def test_the_verdict_is_mostly_the_truth(fleets):
    named = agreed_lots(fleets)
    for kind, lots in TRUTHS.items():
        true = {(f"{kind} {seed}", str(pd.Period("2023-01") + lot)) for lot in lots for seed in range(SEEDS)}
        found = {each for each in named if each[0].startswith(kind)}
        assert len(found - true) <= 2, kind
        assert len(found & true) >= len(true) * (0.5 if kind in ("doubled", "plant") else 0.85), kind


@pytest.mark.parametrize("as_of", ["2023-06", "2024-04", "2024-05", "2024-07", "2024-10"])
def test_every_table_names_the_same_lots_as_of_any_month_and_the_alerts_remember_them(fleets, as_of):
    then = agreed_lots(fleets, as_of=as_of)
    today = agreed_lots(fleets)
    rows = fleets.table("alerts", "part", "ship_month", "raised")
    raised = {(part, month): raised for part, month, raised in rows if month}
    assert [lot for lot in then & today if raised[lot] > as_of] == []
    # Only a warning that is too weak to make its ship month suspect goes without one.
    p_values = {row[:2]: row[2] for row in fleets.table("alerts", "part", "ship_month", "p_value")}
    assert [lot for lot, month in raised.items() if month == as_of and lot not in then and p_values[lot] < 0.001] == []


@pytest.mark.parametrize("query", [{"plant": "Cork"}, {"reason": "worn"}, {"pool": "true"}])
def test_so_it_is_under_a_filter_and_in_a_pool(fleets, query):
    assert agreed_lots(fleets, part=["plant 0", "run 0", "gap 0", "fixed 0"], **query)


def test_so_it_is_for_charts(lite):
    random = np.random.default_rng(7)
    charts = [
        early_warning.as_counts(early_warning.fleet(random, **trouble)).assign(part_number=f"{name} {number}")
        for name, trouble in early_warning.SCENARIOS.items()
        for number in range(5)
    ]
    lite.load(pd.concat(charts).to_csv(index=False))
    for as_of in ("2023-05", "2023-09", "2024-01"):
        named = agreed_lots(lite, as_of=as_of)
    assert {(f"4% weak {number}", "2023-03") for number in range(5)} <= named


def test_the_pages_and_the_report_name_the_same_lots(fleets):
    with Site(fleets) as site:
        for part in ("healthy 0", "gap 0", "reason 0"):
            months = [month_name(parse_month(month)) for _, month in agreed_lots(fleets, part=part)]
            cohorts, p_chart = (site.page(path, part=part).headline for path in ("/cohorts", "/control-charts"))
            report = site.client.get("/report.html", query_string={"part": part}).text
            assert [month for month in months for text in (cohorts, p_chart, report) if month not in text] == []
            assert ["No single ship month" in text for text in (cohorts, report)] == [not months] * 2
            assert site.page("/ship-month", part=part).text.count("(suspect)") == len(months)


def test_the_demo_has_its_true_bad_lots_and_none_in_its_healthy_parts(demo):
    """Revision C of the controller is phased in from November 2025, and out by April 2026."""
    of_the_controller = {("Controller C", str(month)) for month in pd.period_range("2025-11", "2026-04", freq="M")}
    others = [part for part in demo.column("overview", "part") if part != "Chiller K"]
    assert agreed_lots(demo, part=others) == {("Product A", "2025-05"), ("Product A", "2025-07"), *of_the_controller}
    of_the_pump = agreed_lots(demo, part="Coolant pump")
    assert of_the_pump == {("Coolant pump", f"2025-0{month}") for month in (4, 5, 6)}  # its bad lot is of that quarter
    of_its_machine = {
        month
        for month, is_suspect in demo.table("ship-months", "ship_month", "suspect", part="Chiller K")
        if is_suspect
    }
    assert of_its_machine <= {month for _, month in of_the_pump}


def test_real_drives_get_one_verdict_and_no_alert_on_a_lot_without_failures(drives):
    assert ("ST4000DM000", "2013-04") in agreed_lots(drives)
    assert min(drives.column("alerts", "observed")) > 0


def test_a_lot_that_only_its_own_test_finds_is_a_problem_with_the_same_counts(lite):
    """Five failures are too few for the search."""
    sound = [(f"2023-{month:02d}-01", 1_000, {}) for month in range(1, 7)]
    sound[0] = ("2023-01-01", 1_000, {"2023-02-10": 1})
    files = units_file(*sound, ("2023-07-01", 30, {"2023-08-15": 4})), "part_number,replacement_cost\nP,50"
    lite.load(*files, through="2023-09-30")
    assert agreed_lots(lite) == {("P", "2023-07")}
    (problem,) = lite.table("problems", "raised", "observed", "expected", "excess_cost", "units_exposed")
    assert problem == ("2023-08", 4, pytest.approx(30 / 6_000), pytest.approx(50 * (4 - 30 / 6_000)), 26)


def test_a_lot_from_before_the_months_that_are_searched_is_a_problem_too(lite):
    lots = [(f"{year}-01-01", 200, {f"{year}-06-15": 40 if year == 2003 else 2}) for year in range(2001, 2021)]
    lite.load(units_file(*lots), NO_WARRANTY_GAP, through="2020-12-31")
    assert agreed_lots(lite) == {("P", "2003-01")}
    assert lite.table("alerts", "ship_month", "raised", "current").count(("2003-01", "2003-06", True)) == 1


@pytest.mark.parametrize("age", [2, 16])
def test_an_alert_that_clears_keeps_its_date_and_its_follow_up(lite, age):
    """The lot's failures only came early: every other lot has as many, three months later in its life."""

    def failures(lot):
        month = pd.Period("2021-01") + lot + age + (0 if lot == 12 else 3)
        return {f"{month}-15": 20} if month <= pd.Period("2023-12") else {}

    lots = [(f"{pd.Period('2021-01') + lot}-01", 500, failures(lot)) for lot in range(24)]
    lite.load(units_file(*lots), NO_WARRANTY_GAP, through="2023-12-31")
    raised = pd.Period("2022-01") + age
    assert ("P", "2022-01") in agreed_lots(lite, as_of=str(raised))
    add_follow_ups(lite.warehouse, [FollowUp("P", "cohort", "2022-01", "acknowledged", "Ed", None, "ed", utc_now())])
    assert agreed_lots(lite) == set()
    (alert,) = [row for row in lite.table("alerts") if row["ship_month"]]
    history = [alert[name] for name in ("ship_month", "raised", "last_signal", "current", "owner")]
    assert history == ["2022-01", str(raised), str(raised + 2), False, "Ed"]


def test_a_follow_up_on_an_earlier_releases_p_chart_alert_stays_with_its_lot(lite):
    lite.load(monthly_lots([5, 5, 5, 60, 5]))
    add_follow_ups(lite.warehouse, [FollowUp("P", "p_chart", "2023-04", "confirmed", "Ed", None, "ed", utc_now())])
    assert lite.table("alerts", "kind", "ship_month", "status") == [("cohort", "2023-04", "confirmed")]


def test_large_lots_keep_their_scatter_and_the_p_chart_says_so(lite):
    returns = [2000, 2400, 1700, 2200, 1800, 2500, 1900, 2100, 1600, 7000, 2300, 2000]
    rows = [f"P,2023-{n:02},100000,2023-{n:02},{count}" for n, count in enumerate(returns, 1)]
    lite.load("\n".join(["part_number,ship_month,shipped,return_month,returns", *rows]))
    assert agreed_lots(lite) == {("P", "2023-10")}
    with Site(lite) as site:
        headline = site.page("/control-charts", as_of="2023-09").headline
    assert "above the control limit. Over all ages, no ship month is suspect." in headline


def test_a_sound_month_between_two_that_stand_out_by_one_reason_is_no_suspect(lite):
    random, parts = np.random.default_rng(11), []
    for number in range(6):
        lot = np.repeat(np.arange(18), 400)
        shipped = (np.datetime64("2023-01") + lot).astype("datetime64[D]") + random.integers(0, 28, len(lot))
        is_weak = np.isin(lot, (5, 7)) & (random.random(len(lot)) < 0.05)
        days = np.where(is_weak, 120 * random.weibull(2, len(lot)), random.exponential(365 / 0.05, len(lot)))
        failed = pd.Series(shipped + np.minimum(days, 9000).astype(int))
        reason = pd.Series(np.where(is_weak, "cracked", random.choice(["worn", "dead"], len(lot))))
        has_failed = failed < np.datetime64("2024-07")
        units = {"serial_number": np.arange(len(lot)), "part_number": f"P{number}", "ship_date": shipped}
        parts.append(pd.DataFrame(units | {"fail_date": failed.where(has_failed), "reason": reason.where(has_failed)}))
    lite.load(pd.concat(parts).to_csv(index=False), through="2024-06-30")
    assert agreed_lots(lite) == {(f"P{number}", month) for number in range(6) for month in ("2023-06", "2023-08")}
