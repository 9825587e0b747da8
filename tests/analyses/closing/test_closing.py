"""Closing months of a small log of claims, in which every change is made by hand."""

import datetime as dt
import io
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from fieldrel.analyses.closing import problem_changes
from fieldrel.analyses.closing.period import Period
from fieldrel.analyses.costs.claims import differences, no_claims
from fieldrel.analyses.overview import problem_work
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import parse_month
from fieldrel.errors import UserError
from fieldrel.report import closing
from fieldrel.warehouse.database.backup import back_up, restore
from fieldrel.warehouse.records.history.undoing import undo
from fieldrel.warehouse.workspace import closes
from tests.support.claims import SHIPMENTS, claim, log
from tests.support.company import Company
from tests.support.fleets import monthly_lots

WARRANTY = "part_number,warranty_months\nPump,24"
# Claims 0 to 29 are of January to March, at 100 each, and claims 31 and 32 of April.
APRIL = log(
    claim(31),
    claim(32, Cost=130.01),
    claim(40, Failure_date="2024-02-10", Cost=70),
    changed={7: {"Cost": 150}, 8: {"Status": "Cancelled"}, 29: {"Failure_date": "2024-04-01"}},
    without=[9],
)
NEW_PUMPS = "\n".join(["Serial,Part,Ship date", *(f"N{n},Pump,2024-04-10" for n in range(5))])
STEPS = ("opening", "new_units", "claims", "change_in_estimate", "closing")


def close(company, month):
    closing.close_month(company.warehouse, parse_month(month), "Ana", lambda *_: None)


def as_reported(company, month):
    with company.warehouse.snapshot() as snapshot:
        endings = ["html", "xlsx", "pptx", closing.MAIL]
        files = closing.report(snapshot, Selection(as_of=parse_month(month)), endings).files
    return files, company.table("closed-months", as_of=month), company.table("reserve-movement", as_of=month)


def latest_movement(company, part="Pump"):
    row = [each for each in company.table("reserve-movement") if each["part"] == part][-1]
    opening, new_units, claims, estimate, closing = (round(100 * row[name]) for name in STEPS)
    assert opening + new_units - claims + estimate == closing
    assert sum(round(100 * row[name]) for name in ("experience", "outlook", "price", "terms")) == estimate
    return row


@pytest.fixture(scope="module")
def march_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("march")
    with Company(f"sqlite:///{folder}/march.sqlite", folder) as company:
        company.load(SHIPMENTS, log(), WARRANTY, through="2024-03-31")
        close(company, "2024-03")
    return folder / "march.sqlite"


@pytest.fixture
def march(march_file, tmp_path):
    """A warehouse in which March is closed."""
    shutil.copy(march_file, tmp_path / "own.sqlite")
    with Company(f"sqlite:///{tmp_path}/own.sqlite", tmp_path) as company:
        yield company


def test_a_close_stores_the_figures_of_the_overview_and_the_reserve(march):
    (row,), (now,) = march.table("closed-months"), march.table("overview")
    assert (row["month"], row["replacements"], row["cost"], row["closed_by"]) == ("2024-03", 30, 3000, "Ana")
    assert (row["rate"], row["status"]) == (pytest.approx(now["rate"]), now["status"])
    assert row["reserve"] == round(march.column("reserve", "cost")[0], 2)
    assert (march.table("changes"), march.column("reserve-movement", "month")) == ([], ["2024-03"])


def test_what_happened_is_kept_apart_from_what_was_restated_and_leads_to_its_claims(march):
    march.load(APRIL, through="2024-04-30")
    assert [row[:4] for row in march.table("changes", "what", "before", "now", "cause", "problem") if not row[4]] == [
        ("returns: late reports", 30, 31, "restated"),
        ("cost: late reports", 3000, 3070, "restated"),
        ("returns: corrections", 31, 30, "restated"),  # one has moved to April
        ("cost: corrections", 3070, 3020, "restated"),
        ("returns: withdrawn claims", 30, 28, "restated"),
        ("cost: withdrawn claims", 3020, 2820, "restated"),
        ("returns: new returns", 28, 31, "new"),
        ("cost: new returns", 2820, 3150.01, "new"),
    ]
    assert sorted(march.table("changed-claims", "change", "case_number", "cost_before", "cost")) == [
        ("corrected", "C29", 100, 100),
        ("corrected", "C7", 100, 150),
        ("late", "C40", None, 70),
        ("new", "C31", None, 100),
        ("new", "C32", None, 130.01),
        ("withdrawn", "C8", 100, None),
        ("withdrawn", "C9", 100, None),
    ]


def test_the_movement_opens_as_booked_and_a_closed_month_never_changes(march, url, tmp_path):
    reported = as_reported(march, "2024-03")
    march.load(APRIL, NEW_PUMPS, through="2024-04-30")
    row = latest_movement(march)
    assert (row["month"], row["opening"], row["claims"]) == ("2024-04", reported[1][0]["reserve"], 150.01)
    assert (row["closing"], row["units"]) == (round(march.column("reserve", "cost")[0], 2), 5)
    new_lot = march.table("unit-costs")[-1]
    assert row["new_units"] == pytest.approx(new_lot["cost_to_come"], abs=0.01)
    assert as_reported(march, "2024-03") == reported
    undo(march.warehouse)
    undo(march.warehouse)
    back_up(march.warehouse, tmp_path / "backup")
    with Company(url, tmp_path) as restored:
        restore(tmp_path / "backup", restored.warehouse)
        assert as_reported(restored, "2024-03") == as_reported(march, "2024-03") == reported


def test_months_are_closed_once_in_order_and_only_when_the_data_covers_them(march):
    march.load(APRIL, through="2024-06-20")
    for month, message in (("2024-03", "was closed on"), ("2024-02", "in order"), ("2024-06", "does not cover")):
        with pytest.raises(UserError, match=message):
            close(march, month)
    close(march, "2024-05")
    assert march.table("reserve-movement", "month", "since", "claims", "closed")[1:] == [
        ("2024-05", "2024-03", 150.01, True),
        ("2024-06", "2024-05", 0, False),
    ]
    assert march.column("closed-months", "reserve")[1] == round(march.column("reserve", "cost", as_of="2024-05")[0], 2)
    sheets = pd.read_excel(io.BytesIO(as_reported(march, "2024-05")[0]["xlsx"]), sheet_name=None, engine="openpyxl")
    assert sheets["reserve-movement"]["closing"].tolist() == march.column("closed-months", "reserve")
    assert sheets["order-list"]["to_order"].tolist() == march.column("order-list", "to_order")
    with pytest.raises(UserError, match="Later months open at its figures"):
        closes.reopen(march.warehouse, parse_month("2024-03"))
    closes.reopen(march.warehouse)
    assert march.column("closed-months", "month") == ["2024-03"]
    with pytest.raises(UserError, match="Someone has just closed"):
        closes.add_close(march.warehouse, parse_month("2024-04"), {}, None, after=[])


def test_a_longer_warranty_is_restated_and_is_the_whole_change_in_estimate(march):
    march.load("part_number,warranty_months\nPump,36")
    settings = [
        row[:4] for row in march.table("changes", "what", "before", "now", "cause", "topic") if row[4] == "setting"
    ]
    assert settings == [("warranty_months", 24, 36, "restated")]
    row = latest_movement(march)
    assert (row["month"], row["new_units"], row["claims"]) == ("2024-04", 0, 0)
    assert row["terms"] == pytest.approx(row["closing"] - row["opening"], abs=0.011)
    assert row["terms"] > 0


def test_claims_that_count_only_under_a_longer_warranty_are_no_bad_experience(lite):
    settings = "part_number,warranty_months,failures_seen\nPump,{},all"
    lite.load(SHIPMENTS, log(), settings.format(2), through="2024-03-31")
    close(lite, "2024-03")
    lite.load(APRIL, through="2024-04-30", answer="replace")
    before = latest_movement(lite)
    lite.load(settings.format(36))
    after = latest_movement(lite)
    assert after["claims"] > before["claims"]
    assert after["experience"] == pytest.approx(before["experience"], abs=0.011)


def test_a_renamed_part_opens_at_its_reserve_and_has_no_changed_claim(march):
    (reported,) = march.table("closed-months")
    march.load("dimension,old,new\npart_number,Pump,Pump 2")
    assert march.table("changes", "part", "before", "now", "cause") == [("Pump 2", "Pump", "Pump 2", "restated")]
    assert march.table("closed-months", part="Pump 2") == [reported]
    march.load(log(claim(31)), through="2024-04-30")
    row = latest_movement(march, "Pump 2")
    assert (row["opening"], row["claims"], row["units"]) == (reported["reserve"], 100, 0)


def test_without_a_close_the_month_before_is_taken_as_it_was_then_known(lite):
    rows = ["S1,Pump,2024-02-20,2024-02-25", "S2,Pump,2024-02-21,2024-03-04", "S3,Pump,2024-03-05,2024-03-06"]
    failures = "\n".join(["serial_number,part_number,fail_date,reported_date", *rows]).replace("\nS", "\nS0")
    lite.load(SHIPMENTS, failures, "part_number,warranty_months,replacement_cost\nPump,24,40", through="2024-03-31")
    counts = [row[1:] for row in lite.table("changes", "topic", "kind", "before", "now") if row[0] == "returns"]
    assert counts == [("late", 1, 2), ("new", 2, 3)]
    row = latest_movement(lite)
    assert (row["opening"], row["claims"]) == (round(lite.column("reserve", "cost", as_of="2024-02")[0], 2), 80)


def test_a_new_price_and_failures_after_the_warranty_are_no_claims_and_work_on_problems_is_told(lite):
    units = pd.read_csv(io.StringIO(monthly_lots([5, 5, 60, 5, 5, 5], size=200)))
    lite.load(
        units.to_csv(index=False),
        "part_number,warranty_months,replacement_cost,failures_seen\nP,2,10,always",
        through="2023-06-30",
    )
    close(lite, "2023-06")
    units.loc[[100, 1100], "fail_date"] = "2023-07-05"  # of January's lot, and of June's
    lite.load(units.to_csv(index=False), "part_number,replacement_cost\nP,12", through="2023-07-31")
    number = lite.column("problems", "id")[0]
    problem_work.add_action(lite.warehouse, str(number), "Audit", "Bo", str(dt.date(2023, 7, 1)), "Ana")
    problem_work.set_fields(lite.warehouse, str(number), {"status": "confirmed"}, "Ana")
    rows = lite.table("changes", "topic", "kind", "before", "now")
    assert {("cost", "repriced", 850, 1020), ("setting", "changed", 10, 12)} <= set(rows)
    assert [row[3] for row in rows if row[0] == "problem"] == ["confirmed", "Audit (Bo, overdue since 2023-07-01)"]
    assert latest_movement(lite, "P")["claims"] == 12


def test_a_problem_is_new_once_and_is_fixed_only_if_it_was_real_and_has_ended(lite, monkeypatch):
    def turns(period=None):
        with lite.warehouse.snapshot() as snapshot:
            found = problem_changes.problem_changes(snapshot, Selection(), period or Period.of(snapshot, Selection()))
        return [(each.kind, each.cause) for each in found]

    lite.load(monthly_lots([5, 5, 5, 60], size=200), through="2023-04-30")
    assert turns() == [("new", "new")]
    close(lite, "2023-04")
    assert turns() == []
    with lite.warehouse.snapshot() as snapshot:
        (followed,) = problem_changes.problems(snapshot, Selection())
        may = replace(Period.of(snapshot, Selection()), month=parse_month("2023-05"))
    for state, expected in (
        ({"trend": "worse"}, ("worse", "new")),
        ({"trend": "fading"}, ("better", "new")),
        ({"trend": "over"}, ("fixed", "new")),
        ({"trend": "over", "stands_out": False}, ("closed", "new")),
        ({"trend": "over", "covered_by": 9}, ("closed", "restated")),
    ):
        later = replace(followed, pieces={followed.id: replace(followed.assessment, **state)})
        monkeypatch.setattr(problem_changes, "problems", lambda *_, later=later: [later])
        assert turns(may) == [expected]


def test_counted_returns_are_compared_by_their_number():
    def cells(*counts):
        rows = [{"day": day, "ship_month": 1, "units": units, "uncosted": units} for day, units in counts]
        blanks = {"case_number": "", "serial_number": "", "reason": "", "cost": 0.0}
        return pd.DataFrame(rows).assign(**blanks, is_planned=False, is_charged=True, known=0)[no_claims().columns]

    rows = differences(cells((10, 5), (40, 3), (70, 4)), cells((10, 2), (10, 3), (40, 7), (70, 1), (100, 6)), 90, 2.0)
    found = zip(rows["change"], rows["cost_now"] - rows["cost_before"], strict=True)
    assert list(found) == [("late", 8), ("withdrawn", -6), ("new", 12)]
