import pytest

from fieldrel.errors import NotFoundError
from tests.support.fleets import units_file

LOTS = [("2023-01-01", 100, {"2023-02-01": 2}, "East"), ("2023-01-01", 50, {"2023-03-01": 1}, "West")]


def test_rates_bounds_and_goal(lite):
    lite.load(units_file(*LOTS), "part_number,goal_mtbpr_hours\nP,400000", through="2023-03-31")
    january, february, _ = lite.table("rates")
    assert (january["hours"], january["rate"], january["mtbpr_hours"]) == (150 * 31 * 24, 0, None)
    assert january["mtbpr_low"] == pytest.approx(111_600 / 3.6889, rel=1e-4)
    years = 148 * 28 / 365
    assert (february["units_in_service"], february["mtbpr_hours"]) == (148, 148 * 28 * 24 / 2)
    found = [february[name] for name in ("rate", "rate_low", "rate_high", "goal_rate")]
    assert found == pytest.approx([2 / years, 0.2422 / years, 7.2247 / years, 0.0219], rel=1e-4)


def test_rolling_and_cumulative_periods(lite):
    lite.load(units_file(*LOTS), through="2023-05-31")
    assert lite.column("rates", "replacements", period="3") == [0, 2, 3, 3, 1]
    assert lite.column("rates", "replacements", period="cumulative") == [0, 2, 3, 3, 3]
    assert lite.column("rates", "hours", period="3")[-1] == 147 * 92 * 24


def test_a_segment_beside_the_whole_and_a_reason_against_all_hours(lite):
    lite.load(units_file(*LOTS), through="2023-03-31")
    rows = lite.table("rates", "segment", "replacements", by="plant", plant="West", period="cumulative")
    assert dict(rows) == {"(all)": 3, "West": 1}
    assert lite.column("rates", "hours", reason="dead") == lite.column("rates", "hours")
    assert lite.column("rates", "replacements", reason="dead") == [0, 1, 0]


def test_a_family_filters_parts_and_can_be_pooled(lite):
    files = [units_file(("2023-01-01", size, {}), part=part) for part, size in (("A", 30), ("B", 10), ("C", 5))]
    lite.load(*files, "part_number,family,goal_mtbpr_hours\nA,F,87600\nB,F,17520", through="2023-01-31")
    assert lite.column("rates", "part", family="F") == ["A", "B"]
    (pool,) = lite.table("rates", family="F", pool="true")
    assert (pool["part"], pool["units_in_service"], pool["goal_rate"]) == ("F", 40, pytest.approx(0.2))
    assert lite.table("rates", family="F", part="C") == []


def test_a_misspelt_part_or_plant_is_refused_with_a_hint(lite):
    lite.load(units_file(*LOTS))
    with pytest.raises(NotFoundError, match="plant 'east'. Did you mean East"):
        lite.table("rates", plant="east")
    assert lite.table("rates", as_of="2020-01") == []


def test_a_partial_month_is_marked_and_kept_out_of_the_verdicts(lite):
    lite.load(units_file(*LOTS), through="2023-04-10")
    assert lite.column("rates", "partial") == [False, False, False, True]
    assert lite.table("overview", "last_month", "replacements") == [("2023-03", 3)]
    assert lite.column("rates", "partial", as_of="2023-03") == [False] * 3


@pytest.mark.parametrize(
    ("failures", "trend"),
    [
        ({"2023-11-15": 10, "2023-12-15": 10}, "deterioration"),
        ({"2023-01-15": 10, "2023-02-15": 10}, "growth"),
        ({f"2023-{month:02d}-15": 2 for month in range(1, 13)}, "constant"),
        ({"2023-12-15": 2}, "unknown"),
    ],
)
def test_rocof_verdict(lite, failures, trend):
    lite.load(units_file(("2023-01-01", 1000, failures)), through="2023-12-31")
    assert set(lite.column("rocof", "trend")) == {trend}


def test_rocof_gives_no_verdict_before_the_third_whole_month(lite):
    lite.load(units_file(("2023-01-01", 1000, {"2023-02-27": 20, "2023-03-30": 20})), through="2023-03-31")
    assert set(lite.column("rocof", "trend", as_of="2023-02")) == {"unknown"}
    assert set(lite.column("rocof", "trend")) == {"deterioration"}


def test_a_growing_fleet_with_a_constant_rate_shows_no_trend(lite):
    # Nine times the units have nine times the failures, which calendar time would call deterioration.
    early = ("2023-01-01", 200, {f"2023-{month:02d}-15": 1 for month in range(1, 13)})
    late = ("2023-07-01", 1600, {f"2023-{month:02d}-15": 8 for month in range(7, 13)})
    lite.load(units_file(early, late), through="2023-12-31")
    assert abs(lite.column("rocof", "laplace")[0]) < 0.3


def test_fraction_removed_by_install_quarter(lite):
    lots = [
        ("2023-01-01", 10, {"2023-01-11": 1, "2023-05-01": 3}),
        ("2023-03-22", 10, {}),
        ("2023-04-01", 4, {"2023-04-01": 1}),
    ]
    lite.load(units_file(*lots), through="2023-05-31")
    rows = [row for row in lite.table("removed") if row["failures"]]
    assert [(row["installed"], row["age_days"], row["at_risk"]) for row in rows] == [
        ("2023 Q1", 10, 20),
        ("2023 Q1", 120, 9),
        ("2023 Q2", 1, 4),
    ]
    assert [row["fraction"] for row in rows] == pytest.approx([0.05, 1 - 0.95 * 6 / 9, 0.25])


def test_the_overview_puts_real_excess_before_a_high_rate_on_one_failure(lite):
    fleets = {"Big": (2000, 100), "Tiny": (2, 1), "Good": (2000, 10), "Close": (2000, 45)}
    files = [units_file(("2023-01-01", size, {"2023-06-15": n}), part=name) for name, (size, n) in fleets.items()]
    lite.load(
        *files, "part_number,goal_mtbpr_hours\n" + "\n".join(f"{name},400000" for name in fleets), through="2023-12-31"
    )
    assert lite.table("overview", "part", "status") == [
        ("Big", "above goal"),
        ("Close", "near goal"),
        ("Good", "meets goal"),
        ("Tiny", "too few to tell"),
    ]
