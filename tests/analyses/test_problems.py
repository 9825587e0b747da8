import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest

from fieldrel.analyses.overview.problem_work import set_fields
from fieldrel.warehouse.workspace.notes import add_note
from tests.support.fleets import monthly_lots
from tests.support.pages import Site

OURS = {"X-Requested-With": "fieldrel"}
SOUND = [20] * 6


def fleet(years_to_failure, *, months=24, size=600):
    """Lots from January 2023. `years_to_failure` takes each unit's lot and a standard exponential number."""
    random = np.random.default_rng(5)
    lot = np.repeat(np.arange(months), size)
    shipped = (np.datetime64("2023-01") + lot).astype("datetime64[D]") + random.integers(0, 28, len(lot))
    failed = shipped + np.minimum(365 * years_to_failure(lot, random.exponential(size=len(lot))), 9_000).astype(int)
    units = pd.DataFrame({"serial_number": np.arange(len(lot)) + 10_000, "part_number": "P", "ship_date": shipped})
    return units.assign(fail_date=pd.Series(failed).where(failed < np.datetime64("2025-01"))).to_csv(index=False)


def test_the_demo_has_each_fault_once_and_one_list_for_all_its_ship_months(demo):
    (found,) = demo.table("problems", part="Controller C")
    assert (found["segment"], found["reason"]) == ("plant=Penang; revision=C", "solder crack")
    units = demo.frame("problem-units", part="Controller C", problem=found["problem"])
    assert len(units) == found["units_exposed"]
    assert (set(units["plant"]), set(units["revision"]), units["ship_month"].nunique()) == ({"Penang"}, {"C"}, 6)
    assert demo.table("problems", part=["Product B", "Fan F"]) == []
    assert demo.table("problems", part="Controller C", plant="Austin") == []
    assert demo.table("problems", part="Controller C", as_of="2025-10") == []


def test_a_problem_counts_its_extra_failures_their_cost_and_its_units(lite):
    lite.load(monthly_lots([*SOUND, 120, *SOUND]), "part_number,replacement_cost\nP,50", through="2024-01-31")
    (found,) = lite.table("problems")
    assert (found["shape"], found["first_month"], found["last_month"]) in [
        (shape, "2023-07", "2023-07") for shape in ("ship_months", "calendar")
    ]
    assert found["observed"] == 120
    assert (found["excess"], found["excess_cost"]) == pytest.approx((100, 5_000), rel=0.05)


@pytest.mark.parametrize(("dies_out", "low", "high"), [(True, 0, 40), (False, 340, 520)])
def test_the_failures_still_to_come_follow_the_age_of_the_bad_lots(lite, dies_out, low, high):
    """Of 1,800 units, either 15% are weak and nearly all gone, or about 1,450 are left that lose 27% more in a year."""

    def years(lot, luck):
        is_bad = (lot >= 15) & (lot <= 17)
        if not dies_out:
            return luck / np.where(is_bad, 0.35, 0.02)
        random = np.random.default_rng(1)
        return np.where(is_bad & (random.random(len(lot)) < 0.15), 0.33 * random.weibull(2, len(lot)), luck / 0.02)

    lite.load(fleet(years), through="2024-12-31")
    (found,) = lite.table("problems")
    assert low <= found["more_expected"] <= high
    assert found["more_low"] <= (0 if dies_out else 0.27 * 1450) + 5
    assert found["more_high"] >= (0 if dies_out else 0.27 * 1450)


def test_an_event_at_one_plant_names_its_months_and_is_over(lite):
    units = pd.read_csv(io.StringIO(fleet(lambda lot, luck: luck / 0.03)), parse_dates=["ship_date", "fail_date"])
    random = np.random.default_rng(2)
    units["plant"] = random.choice(["Brno", "Cork", "Graz"], len(units))
    struck = (units["plant"] == "Brno") & (units["ship_date"] < "2024-06-01") & (random.random(len(units)) < 0.08)
    days = pd.Timestamp("2024-06-01") + pd.to_timedelta(random.integers(0, 61, len(units)), "D")
    units["fail_date"] = units["fail_date"].mask(struck & units["fail_date"].isna(), pd.Series(days))
    lite.load(units.to_csv(index=False), through="2024-12-31")
    (found,) = lite.table("problems")
    assert (found["segment"], found["current"], found["more_expected"]) == ("plant=Brno", False, 0)
    assert "came in June and July 2024" in found["summary"]


def test_a_problem_keeps_its_owner_as_it_grows_and_a_fix_is_judged(lite):
    lite.load(fleet(lambda lot, luck: luck / np.where((lot >= 10) & (lot <= 14), 0.4, 0.04)), through="2024-12-31")
    (early,), (late,) = lite.table("problems", as_of="2024-01"), lite.table("problems")
    assert (early["last_month"] < late["last_month"], late["first_month"], late["last_month"]) == (
        True,
        "2023-11",
        "2024-03",
    )
    with Site(lite) as site:
        query, form = {"part": "P", "problem": early["problem"], "as_of": "2024-01"}, {"owner": "<Quality>", "by": "ed"}
        site.client.post("/alerts/problems", query_string=query, data=form | {"status": "acknowledged"}, headers=OURS)
        assert lite.table("problems", "status", "owner") == [("acknowledged", "<Quality>")]
        assert "<Quality>" in site.page("/").text
        add_note(lite.warehouse, "P", dt.date(2023, 12, 5), "Customer 25 complained", "ed")
        assert "The fix has" not in site.page("/problem", part="P", problem=early["problem"]).text
        set_fields(lite.warehouse, str(late["id"]), {"fixed_from": "2024-03-28"}, "ed")
        assert "The fix has worked" in site.page("/problem", part="P", problem=early["problem"]).text
        assert "No such units shipped later" in site.page("/problem", part="P", as_of="2024-03").text
        site.client.post("/alerts/problems", query_string=query, data=form | {"status": "confirmed"}, headers=OURS)
        assert site.page("/alerts").headline == "No problem is open."


def test_a_fleet_that_only_ages_wears_out_and_has_not_changed(lite):
    lite.load(
        fleet(lambda _, luck: (luck / 0.08) ** (1 / 2.5)),
        "part_number,goal_mtbpr_hours\nP,438000",
        through="2024-12-31",
    )
    assert lite.column("problems", "shape") == ["age"]
    rates = lite.frame("rates", period="3").set_index("month")
    assert rates.loc["2024-12", "rate"] > 2 * rates.loc["2023-12", "rate"]
    assert rates.loc["2024-12", "age_adjusted_rate"] == pytest.approx(
        rates.loc["2023-12", "age_adjusted_rate"], rel=0.3
    )
    with Site(lite) as site:
        assert "faster per operating hour. Age for age, reliability shows no clear change" in site.page("/trends").text


@pytest.mark.parametrize(("each_month", "words"), [(0.9, "getting better"), (1.1, "getting worse")])
def test_better_and_worse_are_said_age_for_age(lite, each_month, words):
    lite.load(fleet(lambda lot, luck: luck / (0.15 * each_month ** (lot - 12.0))), through="2024-12-31")
    with Site(lite) as site:
        assert f"Age for age, reliability is {words}" in site.page("/trends").text


def test_a_part_far_worse_than_its_peers_is_a_problem_without_a_goal(lite):
    lite.load(*(monthly_lots([count] * 4, part=part) for part, count in (("A", 10), ("B", 11), ("C", 12), ("D", 70))))
    assert lite.table("problems", "part", "shape") == [("D", "goal")]


def test_some_of_the_failures_can_exceed_a_goal_but_never_beat_it(lite):
    # 240 failures in about 6,500 years are 3.7% a year, half of them for each reason.
    lite.load(monthly_lots([20] * 12), "part_number,goal_mtbpr_hours\nP,350400", through="2023-12-31")
    assert [lite.column("overview", "status", **query) for query in ({}, {"reason": "worn"})] == [
        ["above goal"],
        ["no goal"],
    ]
    with Site(lite) as site:
        assert "goal" not in site.page("/trends", reason="worn").headline
    lite.load("part_number,goal_mtbpr_hours\nP,876000")
    assert lite.column("overview", "status", reason="worn") == ["above goal"]


def test_a_fault_of_old_units_neither_ends_nor_is_fixed_where_they_are_too_young_to_show_it(lite):
    units = pd.read_csv(
        io.StringIO(fleet(lambda lot, luck: np.where(np.arange(len(lot)) % 4, luck / 0.03, 0.8 + luck)))
    )
    lite.load(
        units.assign(supplier=np.where(units.index % 4, "Sound", "Worn")).to_csv(index=False), through="2024-12-31"
    )
    (found,) = [row for row in lite.table("problems") if row["segment"]]
    assert (found["segment"], found["last_month"]) == ("supplier=Worn", "2024-12")
    assert found["units_exposed"] == units["fail_date"][::4].isna().sum()
    set_fields(lite.warehouse, str(found["id"]), {"fixed_from": "2024-07"}, "ed")
    with Site(lite) as site:
        assert "not yet reached the age" in site.page("/problem", part="P", problem=found["problem"]).text


def test_dear_failures_are_costed_as_they_are_and_none_is_expected_after_the_warranty(lite):
    units = pd.read_csv(io.StringIO(fleet(lambda lot, luck: luck / np.where(lot == 11, 0.5, 0.04))))
    failed = units.dropna().query("fail_date < ship_date.str.replace('2024', '2025').str.replace('2023', '2024')")
    is_bad = failed["ship_date"].str.startswith("2023-12")
    failures = failed.drop(columns="ship_date").assign(cost=np.where(is_bad, 500, 100))
    files = (each.to_csv(index=False) for each in (units.drop(columns="fail_date"), failures))
    lite.load(*files, "part_number,warranty_months\nP,12", through="2024-12-31")
    (found,) = lite.table("problems")
    assert found["excess_cost"] == pytest.approx(500 * is_bad.sum() - 100 * 600 * 0.04, rel=0.02)
    assert (found["current"], found["more_expected"]) == (True, 0)
