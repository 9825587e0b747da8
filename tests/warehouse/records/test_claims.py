"""Claims: their lines, their statuses, and what is said of their changes."""

import csv
import io

import pytest

from fieldrel.errors import UserError
from fieldrel.intake.rows.statuses import usual_meaning
from tests.support.claims import HEADINGS, SHIPMENTS, claim, log
from tests.support.company import returns_and_cost


def test_a_claim_is_one_failure_that_costs_the_sum_of_its_lines(pumps):
    pumps.load(log(claim(5, Component="Seal", Cost=30), claim(5, Component="Belt", Cost=4.5)))
    assert returns_and_cost(pumps) == (30, 3034.5)
    assert sorted(row["component"] for row in pumps.stored("events") if row["case_number"] == "C5") == [
        "Belt",
        "Motor",
        "Seal",
    ]
    pumps.load(log(claim(5, Component="Belt", Cost=4.5)))
    assert returns_and_cost(pumps) == (30, 3004.5)


@pytest.mark.parametrize(
    ("row", "cost"),
    [
        ({"Component": "Seal", "Cost": 30}, 130),  # a further line
        ({"Cost": -40}, 60),  # a credit
        ({"Cost": 80}, 80),  # a corrected cost
        ({"Component": "Seal"}, 100),  # a corrected component
    ],
)
def test_a_late_row_of_a_stored_claim_in_a_file_of_new_rows(pumps, row, cost):
    pumps.load(pumps.file(log(claim(20, **row), *map(claim, range(30, 40)), count=0), "claims 2.csv"))
    assert returns_and_cost(pumps) == (40, 3900 + cost)


def test_a_late_line_with_a_line_number_is_added_without_a_question(lite):
    columns = (*HEADINGS, "Line")
    lite.load(SHIPMENTS, log(*(claim(n, Line=1) for n in range(30)), count=0, columns=columns))
    lite.load(log(claim(28, Line=2, Cost=30), claim(30, Line=1), claim(31, Line=1), count=0, columns=columns))
    assert returns_and_cost(lite) == (32, 3230)


def test_cancelled_void_and_rejected_claims_do_not_count_until_they_are_opened_again(pumps):
    pumps.load(log(changed={3: {"Status": "Cancelled"}, 4: {"Status": "VOID"}, 5: {"Status": "rejected"}}))
    assert returns_and_cost(pumps) == (27, 2700)
    pumps.load(log(changed={3: {"Status": "Open"}, 4: {"Status": "VOID"}, 5: {"Status": "rejected"}}))
    assert returns_and_cost(pumps) == (28, 2800)


@pytest.mark.parametrize(("flag", "returns"), [("--cancelled", 29), ("--counted", 31)])
def test_an_unclear_status_is_asked_about_once(lite, flag, returns):
    lite.load(SHIPMENTS)
    first = lite.file(log(changed={3: {"Status": "Z9"}}), "claims 1.csv")
    with pytest.raises(UserError, match="Z9"):
        lite.load(first)
    assert lite.run("import", first, flag, "Z9").returncode == 0
    lite.load(lite.file(log(claim(30, Status="Z9"), changed={3: {"Status": "Z9"}}), "claims 2.csv"))
    assert returns_and_cost(lite) == (returns, 100 * returns)


def test_a_units_second_return_counts(pumps):
    pumps.load(log(claim(40, Serial="S02", Cost=7)))
    assert returns_and_cost(pumps) == (31, 3007)
    assert sum(pumps.column("rates", "replacements")) == 31


def test_an_answer_about_the_warranty_takes_no_return_out_of_the_totals(pumps):
    pumps.load("part_number,warranty_months,failures_seen\nPump,8,in_warranty", through="2024-03-31")
    assert returns_and_cost(pumps) == (30, 3000)
    assert pumps.column("overview", "returns") == [30]
    assert sum(filter(None, pumps.column("rates", "replacements"))) < 15


def test_the_summary_and_the_list_give_each_change_with_its_money(pumps):
    second = log(claim(30), claim(31), changed={7: {"Cost": 150}, 8: {"Status": "Cancelled"}}, without=[9])
    said = pumps.run("import", pumps.file(second, "claims 2.csv")).stdout
    assert "2 new (cost +200), 1 corrected (cost +50), 1 withdrawn (cost −100), 1 cancelled (cost −100)" in said
    listed = csv.DictReader(io.StringIO(pumps.run("imports", "changes", 3, "--format", "csv").stdout))
    assert sorted((row["change"], row["case_number"], float(row["cost_change"])) for row in listed) == [
        ("cancelled", "C8", -100),
        ("corrected", "C7", 50),
        ("new", "C30", 100),
        ("new", "C31", 100),
        ("withdrawn", "C9", -100),
    ]


@pytest.mark.parametrize("name", ["export.csv", "warranty.csv"])
def test_a_log_with_ship_dates_and_costs_is_one_of_failures_whatever_its_name(lite, name):
    columns = ("Serial", "Part", "Ship date", "Failure date", "Cost")
    lite.load(SHIPMENTS)
    rows = (claim(n, Ship_date="2023-06-01") for n in range(30))
    assert [each.kind for each in lite.load(lite.file(log(*rows, count=0, columns=columns), name)).deliveries] == [
        "failures"
    ]


@pytest.mark.parametrize(
    ("second", "cost"),
    [({"Cost": 500}, 3500), ({}, 3000), ({"Claim No": "", "Failure date": "2024-01-20", "Cost": 7}, 3007)],
)
def test_a_second_report_is_no_further_return_but_a_cost_of_its_own_counts(lite, second, cost):
    again = claim(5) | {"Claim No": "X1"} | second
    lite.load(SHIPMENTS, log(again, columns=[name for name in HEADINGS if name != "Component"]))
    assert returns_and_cost(lite) == (30, cost)


@pytest.mark.parametrize(("usual", "totals"), [("Closed", (29, 2930)), ("", (30, 2960))])
def test_a_status_on_one_line_is_the_claims_if_every_claim_has_one(lite, usual, totals):
    statuses = {n: {"Status": "Void" if n == 5 else usual} for n in range(30)}
    lite.load(SHIPMENTS, log(*(claim(n, Component="Seal", Cost=30, Status="") for n in (5, 6)), changed=statuses))
    assert returns_and_cost(lite) == totals


@pytest.mark.parametrize(
    ("status", "is_cancelled"),
    [
        *((status, True) for status in ("Closed - rejected", "Cancelled by customer", "Void (entered in error)")),
        *((status, False) for status in ("Paid", "Returned to supplier", "Pending approval")),
        *((status, None) for status in ("Reopened after rejection", "Rejection overturned", "Void reversed")),
        *((status, None) for status in ("Paid - reversed", "Approved in error", "Closed unpaid", "Not approved")),
    ],
)
def test_a_status_whose_words_pull_both_ways_is_unclear(status, is_cancelled):
    assert usual_meaning(status) is is_cancelled


def test_each_credit_is_a_line_of_its_own(pumps):
    for month, credit in ((4, -10), (5, -7)):
        rows = claim(20, Cost=credit, Failure_date=f"2024-0{month}-02"), *map(claim, range(10 * month - 8, 10 * month))
        pumps.load(pumps.file(log(*rows, count=0), f"claims {month}.csv"))
    assert returns_and_cost(pumps) == (46, 4583)


def test_a_file_of_parts_and_one_of_labour_keep_their_lines_at_equal_costs(lite):
    lite.load(SHIPMENTS, log(), log(changed={n: {"Component": "Labour", "Cost": 95 + n} for n in range(30)}))
    assert returns_and_cost(lite) == (30, 3000 + sum(range(95, 125)))


def test_a_claim_that_named_the_wrong_machine_is_corrected_by_a_file_of_changes(lite):
    def lines(**cells):
        return [claim(20, Component=name, Reason="Leak", Line=n, **cells) for n, name in enumerate("ABC", 1)]

    columns = (*HEADINGS, "Reason", "Line")
    first = [claim(n, Reason="Worn", Line=1) for n in range(30) if n != 20]
    lite.load(f"{SHIPMENTS}\nV1,Valve,2023-06-01", log(*first, *lines(), count=0, columns=columns), accept=True)
    new = [claim(n, Reason="Worn", Line=1) for n in range(30, 36)]
    lite.load(log(*lines(Serial="V1", Part="Valve"), *new, count=0, columns=columns))
    assert returns_and_cost(lite) == (36, 3800)


def test_a_component_that_is_used_twice_costs_twice_in_the_summary_too(pumps):
    seal = claim(5, Component="Seal", Cost=30)
    assert pumps.load(log(seal, seal)).loaded.changes["failures"]["new"]["cost"] == 60
    assert returns_and_cost(pumps) == (30, 3060)
