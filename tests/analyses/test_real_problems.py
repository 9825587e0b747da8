"""Problems are real ones: of the right units, with an excess, and with a cause that came before the failures."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.analyses.overview.problem_list import problems
from fieldrel.analyses.population.selection import Selection
from fieldrel.charts.problems import evidence_chart
from tests.support.fleets import monthly_lots
from tests.support.pages import Site

END = pd.Timestamp("2024-12-31")


class Fleet:
    """Units that were shipped in each of the 24 months to December 2024."""

    def __init__(self, size=250):
        self.random = np.random.default_rng(3)
        self.lot = np.repeat(np.arange(24), size)
        shipped = (np.datetime64("2023-01") + self.lot).astype("datetime64[D]") + self.random.integers(0, 28, 24 * size)
        self.units = pd.DataFrame({"serial_number": np.arange(24 * size) + 10_000, "part_number": "P"})
        self.units["ship_date"] = pd.to_datetime(shipped)

    def failing(self, rate):
        days = np.minimum(365 * self.random.exponential(size=len(self.lot)) / rate, 9_000).astype(int)
        failed = self.units["ship_date"] + pd.to_timedelta(days, "D")
        self.units["fail_date"] = failed.where(failed <= END)
        return (failed <= END).to_numpy()

    def chance(self, share):
        return self.random.random(len(self.lot)) < share

    def reasons(self, **shares):
        drawn = self.random.choice(list(shares), len(self.lot), p=list(shares.values()))
        return pd.Series(drawn).where(self.units["fail_date"].notna())

    def load(self, company, *more, **columns):
        company.load(self.units.assign(**columns).to_csv(index=False), *more, through=str(END.date()))


def test_two_supplier_lots_are_one_problem_from_month_to_month(lite):
    fleet = Fleet()
    batch = np.char.add(np.char.add("Q", (fleet.lot // 3).astype(str)), np.where(fleet.chance(0.5), "A", "B"))
    is_bad = np.isin(batch, ["Q4B", "Q5B"])
    failed = fleet.failing(np.where(is_bad, 0.3, 0.04))
    fleet.load(lite, batch=batch)
    assert lite.column("problems", "segment", as_of="2024-10") == ["batch=Q4B; batch=Q5B"]
    (found,) = lite.table("problems")
    assert (found["segment"], found["units_exposed"]) == ("batch=Q4B; batch=Q5B", (is_bad & ~failed).sum())


def test_a_plant_since_a_month_is_not_told_as_the_lots_that_only_some_of_its_units_have(lite):
    fleet = Fleet()
    plant = np.where(fleet.chance(0.4), "Brno", "Cork")
    batch = np.char.add(np.char.add("Q", (fleet.lot // 3).astype(str)), np.where(fleet.chance(0.5), "A", "B"))
    fleet.failing(np.where((plant == "Brno") & (fleet.lot >= 18), 0.6, 0.02))
    fleet.load(lite, plant=plant, batch=np.where(fleet.chance(0.87), batch, ""))
    assert lite.table("problems", "segment", "first_month") == [("plant=Brno", "2024-07")]


def test_two_lots_that_fail_for_different_reasons_are_two_problems(lite):
    fleet = Fleet()
    batch = fleet.random.choice(list("ABCDEFGH"), len(fleet.lot))
    fleet.failing(np.where(np.isin(batch, ["B", "G"]), 0.2, 0.03))
    reason = fleet.reasons(noise=0.4, leak=0.3, crack=0.3)
    for value, own in (("B", "leak"), ("G", "crack")):
        reason = reason.mask(reason.notna() & (batch == value) & fleet.chance(0.85), own)
    fleet.load(lite, batch=batch, reason=reason)
    assert sorted(lite.table("problems", "segment", "reason")) == [("batch=B", "leak"), ("batch=G", "crack")]


def test_two_bad_months_with_a_sound_one_between_are_those_two_months(lite):
    fleet = Fleet()
    fleet.failing(np.where(np.isin(fleet.lot, [10, 12]), 0.22, 0.05))
    fleet.load(lite)
    (found,) = lite.table("problems")
    assert "shipped in November 2023 and January 2024" in found["summary"]
    assert set(lite.column("problem-units", "ship_month", problem=found["problem"])) == {"2023-11", "2024-01"}


def test_a_renamed_reason_is_a_suggested_merge_and_no_problem(lite):
    fleet = Fleet()
    fleet.failing(0.1)
    reason = fleet.reasons(dead=0.5, noise=0.35, leak=0.15)
    renamed = reason.replace({"dead": "E01", "leak": "E07"})
    fleet.load(lite, reason=reason.where(fleet.units["fail_date"] < "2024-07-01", renamed))
    assert lite.table("problems") == []
    assert sorted(lite.table("spellings", "old", "new", "renamed_in")) == [
        ("dead", "E01", "2024-07"),
        ("leak", "E07", "2024-07"),
    ]


def test_reasons_that_are_blank_until_teardown_raise_nothing(lite):
    fleet = Fleet()
    fleet.failing(0.1)
    reason = fleet.reasons(dead=0.5, noise=0.35, leak=0.15)
    fleet.load(lite, reason=reason.where(fleet.units["fail_date"] < "2024-05-01"))
    assert (lite.table("problems"), lite.table("spellings")) == ([], [])


def test_a_rare_reason_that_rises_alone_is_counted_in_its_own_failures(lite):
    fleet = Fleet()
    failed = fleet.failing(0.2)
    is_new = ~failed & (fleet.lot < 22) & fleet.chance(0.005)
    fleet.units.loc[is_new, "fail_date"] = pd.Timestamp("2024-11-15")
    fleet.load(lite, reason=fleet.reasons(dead=0.6, noise=0.4).mask(is_new, "smoke"))
    (found,) = lite.table("problems")
    assert (found["reason"], found["observed"], found["expected"] < 2) == ("smoke", is_new.sum(), True)


@pytest.mark.parametrize(
    ("heading", "values", "of_failed", "of_sound"),
    [
        ("code", ("1", "0"), 1, 0),
        ("code", ("X", "Y"), 0.4, 0),
        ("code", ("X", "Y"), 0.9, 0.02),
        ("whereabouts", ("Repair depot", "Field"), 0.5, 0.1),
        ("disposition", ("D2", "D1"), 0.9, 0.2),
    ],
)
def test_a_value_that_was_set_after_the_failure_is_no_cause_and_hides_none(lite, heading, values, of_failed, of_sound):
    fleet = Fleet(200)
    plant = np.where(fleet.chance(0.25), "Brno", "Cork")
    failed = fleet.failing(np.where(plant == "Brno", 0.16, 0.04))
    fleet.load(lite, plant=plant, **{heading: np.where(fleet.chance(np.where(failed, of_failed, of_sound)), *values)})
    assert lite.column("problems", "segment") == ["plant=Brno"]


@pytest.mark.parametrize(("rate", "is_in_one_quarter"), [(1.0, False), (6.0, True)])
def test_a_batch_whose_units_nearly_all_fail_is_still_a_cause(lite, rate, is_in_one_quarter):
    fleet = Fleet(200)
    is_bad = fleet.chance(0.3) & (fleet.lot // 3 == 3) if is_in_one_quarter else fleet.chance(0.05)
    fleet.failing(np.where(is_bad, rate, 0.04))
    fleet.load(lite, batch=np.where(is_bad, "K", "L"))
    assert lite.column("problems", "segment")[0] == "batch=K"


@pytest.mark.parametrize("has_column", [True, False])
def test_an_older_batch_that_fails_after_years_is_named_without_its_replacements(lite, has_column):
    random, old = np.random.default_rng(1), 1_500
    start = random.uniform(0, 90, old)
    end = start + np.minimum(365 * (3.5 + 3 * random.weibull(1.5, old)), random.exponential(365 / 0.005, old))
    later = end[(end > 3.5 * 365) & (end < 6 * 365)]
    start, end = np.append(start, later), np.append(end, later + random.exponential(365 / 0.005, len(later)))
    dates = [
        pd.Timestamp("2019-01-01") + pd.to_timedelta(np.minimum(each, 9_000).astype(int), "D") for each in (start, end)
    ]
    units = pd.DataFrame({"part_number": "P", "install_date": dates[0], "fail_date": dates[1].where(dates[1] <= END)})
    units = units.assign(serial_number=units.index + 10_000)
    if has_column:
        units["batch"] = np.where(units.index < old, "old", "new")
    lite.load(units.to_csv(index=False), through=str(END.date()))
    (found,) = lite.table("problems")
    listed = lite.column("problem-units", "serial_number", problem=found["problem"])
    assert set(listed) == set(units[:old].query("fail_date.isna()")["serial_number"].astype(str))
    assert found["excess"] > 0.9 * found["observed"]


def test_a_problem_against_the_goal_names_its_reason_and_its_chart_adds_up(demo):
    with demo.warehouse.snapshot() as snapshot:
        found = [each.problem for each in problems(snapshot, Selection())]
    assert [each.reason for each in found if (each.part, each.where.shape) == ("Product A", "goal")] == [
        "head degradation"
    ]
    for each in found:
        assert sum(evidence_chart(each)["data"][0]["y"]) == each.observed > each.expected


def test_a_goal_removes_no_problem_and_parts_are_compared_only_within_their_family(lite):
    lite.load(*(monthly_lots([count] * 4, part=part) for part, count in (("A", 10), ("B", 11), ("C", 12), ("D", 70))))
    lite.load("part_number,goal_mtbpr_hours\nD,1000")
    assert lite.column("problems", "part") == ["D"]
    lite.load("part_number,family\nA,Fans\nB,Fans\nC,Fans\nD,Pumps")
    assert lite.table("problems") == []


@pytest.mark.parametrize(
    ("part", "by", "opening"),
    [
        ("Controller C", "plant", "only revision C from Penang"),
        ("Controller C", "revision", "only revision C from Penang"),
        ("Product A", "revision", "only units shipped in May and July 2025"),
    ],
)
def test_compare_tells_the_story_of_the_problems(demo, part, by, opening):
    with Site(demo) as site:
        assert site.page("/compare", part=part, by=by).headline.startswith(f"{part}: {opening}")
