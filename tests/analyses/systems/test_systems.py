import math

import pytest

from tests.support.fleets import units_file
from tests.support.pages import Site

SYSTEMS = """
parent_serial,part_number,sockets,install_date,removal_date,hours_per_day,parent_part
A,C,4,2023-01-01,2023-01-11,,Big
A,C,4,2023-02-01,,,Big
B,C,2,2023-01-01,2023-03-02,12,Small
"""
SWAPS = (
    "parent_serial,part_number,date,no_defect_found\nA,C,2023-02-06,0\nA,C,2023-02-06,0\nB,C,2023-01-11,1\nA,C,"
    "2023-01-20,0\nZ,C,2023-01-20,0"
)
MCF = ("age_days", "at_risk", "failures", "mcf")


def test_imported_systems_age_only_in_service_and_equal_rows_all_count_once(company):
    for _ in range(2):
        company.load(SYSTEMS, SWAPS, through="2023-03-31")
    assert company.table("mcf", *MCF) == [(5, 2, 1, 0.5), (15, 2, 2, 1.5)]
    assert company.table("removals", "parent_serial", "age_days") == [("A", 69), ("B", 30)]
    assert company.table("mcf", *MCF, as_of="2023-01") == [(5, 2, 1, 0.5)]
    with Site(company) as site:
        assert "Left out: 2 replacements" in site.page("/systems").text


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"no_defect_found": "false"}, [(15, 2, 2, 1)]),
        ({"several_at_once": "false"}, [(5, 2, 1, 0.5)]),
        ({"leave_out": "A"}, [(5, 1, 1, 1)]),
        ({"split": "machine_type"}, [(15, 1, 2, 2), (5, 1, 1, 1)]),
    ],
)
def test_leaving_out_and_splitting(lite, options, expected):
    lite.load(SYSTEMS, SWAPS, through="2023-03-31")
    assert lite.table("mcf", *MCF, **options) == expected


def test_systems_from_parent_serial_numbers_and_from_a_repairable_part(lite):
    events = [
        "1,P,install,01-01,X",
        "2,P,install,01-01,X",
        "1,P,fail,01-21,X",
        "3,P,install,01-22,X",
        "4,P,install,01-11,Y",
        "4,P,fail,01-16,Y",
    ]
    events += [
        "7,R,install,01-01,",
        "7,R,fail,01-03,",
        "7,R,deinstall,01-05,",
        "7,R,install,01-20,",
        "7,R,fail,01-21,",
        "8,R,install,01-01,",
    ]
    lite.load(
        "serial,part,action,date,parent serial\n" + "\n".join(events).replace(",01-", ",2023-01-"),
        "part,repairable\nR,1",
        through="2023-01-31",
    )
    assert lite.table("removals", "parent_serial", "sockets", "age_days", part="P") == [("X", 2, 31), ("Y", 1, 5)]
    assert lite.table("mcf", *MCF, part="P") == [(5, 2, 1, 0.5), (20, 1, 1, 1.5)]
    assert lite.table("mcf", *MCF, part="R") == [(2, 2, 1, 0.5), (5, 2, 1, 1)]


def test_the_demos_fleets_give_back_what_was_simulated(demo):
    for fit in demo.table("renewal", part="Memory Chip G"):
        for name, true in {"sound_rate": 97.3e-9, "weak_rate": 7.63e-3, "weak_fraction": 122e-6}.items():
            assert abs(fit[name] - true) < 2.5 * fit[f"se_{name}"] < true
    row = demo.table("component-life", part="Line Card H")[120]
    error = (row["fraction_high"] - row["fraction_low"]) / 3.92
    assert abs(row["fraction"] + math.expm1(-((row["age_days"] / 3600) ** 1.6))) < 2.5 * error < 0.012
    notes = dict(demo.table("contamination", "delay_days", "note", part="Memory Chip G", delay=1))
    assert (notes[1], notes[50]) == ("Within the standard errors.", "More than a standard error: weak rate.")


def test_screening_is_within_the_parts_own_warranty(lite):
    lite.load(SYSTEMS, SWAPS, "part_number,warranty_months\nC,12", through="2023-03-31")
    model = {"sound_rate": 1e-4, "weak_rate": 0.02, "weak_fraction": 0.05, "sockets": 4}
    assert lite.column("screening", "failures_per_system", part="C", **model)[-1] == pytest.approx(4 * 365e-4, rel=1e-3)
    assert set(lite.column("screening", "warranty_months", **model)) == {36}


def test_the_what_if_and_the_updates_need_no_data(lite):
    board = {"sound_rate": 97.3e-9, "weak_rate": 7.63e-3, "weak_fraction": 122e-6, "sockets": 560, "delay": 0}
    rows = dict(lite.table("screening", "screened", "failures_per_system", warranty_months=12, **board))
    assert (rows[0], rows[1]) == pytest.approx((0.0839978, 560 * 365 * 97.3e-9), rel=1e-5)
    assert lite.column("screening", "saved", warranty_months=0, **board) == [0] * 4
    assert lite.column("contamination", "systems_with_weak", **board)[0] == pytest.approx(0.06604, rel=1e-3)
    telcordia = {"failures": 8, "hours": 1e8, "handbook_fit": 26.4, "environment": 2}
    for options, fit in [
        ({}, 36.3),
        ({"method": "b", "tracked_temperature": 1.5, "temperature": 1.2}, 30.7),
        ({"method": "c", "tracked_fit": 66, "tracked_environment": 1}, 30.7),
    ]:
        assert lite.column("failure-rates", "fit", **telcordia, **options)[-1] == pytest.approx(fit, abs=0.05)
    prism = lite.table(
        "failure-rates",
        "source",
        "fit",
        "worst",
        failures=4,
        hours=1e6,
        handbook_fit=1000,
        test_failures=5,
        test_hours=1e5,
        acceleration=10,
    )
    assert prism[:4] == [
        ("field", 4000, False),
        ("handbook", 1000, False),
        ("laboratory", 5000, True),
        ("prism", 3800, False),
    ]


def test_the_page_takes_several_tests_and_headlines_no_example(lite):
    given = {"failures": 4, "hours": 1e6, "handbook_fit": 1000}
    given |= {"test_failures": "5 2", "test_hours": "1e5 5e4", "acceleration": "10 20"}
    # The handbook counts as half a failure in 500,000 hours.
    assert dict(lite.table("failure-rates", "source", "fit", **given))["prism"] == pytest.approx(11.5 / 3.5e6 * 1e9)
    with Site(lite) as site:
        assert "3285.71" in site.page("/failure-rates", **given).text
        assert site.page("/systems").headline == "There are no systems to fit a model to."


def test_field_counts_dark_figures_and_what_is_still_needed(lite):
    lite.load(units_file(("2023-01-01", 1000, {})), "part,hours per day\nP,12", through="2023-01-10")
    assert [lite.column("failure-rates", "hours", basis=basis) for basis in ("operating", "calendar")] == [
        [120_000],
        [240_000],
    ]
    assert lite.column("failure-rates", "fit_high", tracked="50%", reported=0.8) == pytest.approx(
        [2.302585e9 / 60_000 / 0.8]
    )
    assert lite.column("demonstration", "hours_to_go", target_fit=1000)[0] == pytest.approx(2_302_585 - 120_000)
    assert lite.column("population-split", "fit_high")[3] == pytest.approx(2.302585e9 / 12_000)
    with Site(lite) as site:
        assert [
            field["id"]["key"] for field in site.page("/failure-rates", hours="many").all("TextInput") if field["error"]
        ] == ["hours"]
