import contextlib
import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from unittest import mock
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from fieldrel.analyses.overview import problem_work as work
from fieldrel.analyses.overview.storing import store_results
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.register.by_hand import Months
from fieldrel.cli import app
from fieldrel.errors import FieldError, NotFoundError, UserError
from fieldrel.report.mail import report_text
from fieldrel.report.summary import summarise
from fieldrel.warehouse.database.backup import back_up, restore
from fieldrel.warehouse.records.history.undoing import undo
from fieldrel.warehouse.workspace.notes import FollowUp, add_follow_ups
from tests.support.company import Company
from tests.support.fleets import monthly_lots
from tests.support.monthly_exports import export, fleet
from tests.support.pages import Site

OURS = {"X-Requested-With": "fieldrel"}
TWO_BAD_LOTS = [5, 5, 70, 5, 5, 5, 50, 5, 5]  # March and July 2023
BRNO = fleet(lambda units: np.where((units.plant == "Brno") & (units.lot >= 9), 8, 1))


def own(company, number=1, **fields):
    work.set_fields(company.warehouse, str(number), fields or {"owner": "Quality"}, "ed")


def test_a_problem_keeps_its_number_and_owner_as_it_narrows_to_a_plant_and_through_an_undo(company):
    export(company, BRNO.drop(columns="plant"), "2024-03")
    assert company.table("problems", "id", "trend", "segment") == [(1, "new", None)]
    key = company.column("problems", "problem")[0]
    own(company)
    export(company, BRNO, "2024-06")
    assert company.table("problems", "id", "owner", "segment", "trend") == [(1, "Quality", "plant=Brno", "worse")]
    assert (
        "Described anew in the data of June 2024: units with plant Brno"
        in company.column("problem-history", "what")[-1]
    )
    by_number, by_old_key = (
        company.frame("problem-units", **q) for q in ({"problem": 1}, {"part": "P", "problem": key})
    )
    working = BRNO.query("plant == 'Brno' and '2023-10' <= ship_date < '2024-07' <= fail_date")
    assert len(by_number) == len(by_old_key) == len(working)
    assert company.table("problems", "id", "trend", "problem", as_of="2024-03") == [(1, "new", key)]
    assert company.table("problem-months", "month", "trend") == [("2024-03", "new"), ("2024-06", "worse")]
    undo(company.warehouse)
    assert company.table("problems", "id", "owner", "trend", "problem") == [(1, "Quality", "new", key)]


@pytest.mark.parametrize(
    ("renamed", "merge", "part", "segment"),
    [
        ({}, "plant,Brno,Brünn", "P", "plant=Brünn"),
        ({}, "part_number,P,Pump", "Pump", "plant=Brno"),
        ({"plant": {"Brno": "CZ1"}}, None, "P", "plant=CZ1"),
    ],
)
def test_a_problem_outlasts_the_renaming_of_its_value_or_part(lite, renamed, merge, part, segment):
    export(lite, BRNO, "2024-06")
    own(lite)
    export(lite, BRNO.replace(renamed) if renamed else BRNO, "2024-07")
    if merge:
        lite.load(f"dimension,old,new\n{merge}")
    assert lite.table("problems", "id", "part", "segment", "owner", "current") == [(1, part, segment, "Quality", True)]


def test_a_description_stands_against_one_that_fits_no_better(lite):
    """Two supplier lots fill most of three ship months. Without their column, the search can only name the months."""
    lots = BRNO["ship_date"].between("2023-06-10", "2023-08-20")
    units = fleet(lambda _: np.where(lots, 8, 1)).assign(batch=np.where(lots, "B", "A"))
    export(lite, units, "2024-02")
    assert lite.column("problems", "segment") == ["batch=B"]
    export(lite, units.assign(order=np.where(lots & (units.index % 50 > 0), "X", "Y")), "2024-03")
    assert lite.table("problems", "id", "segment") == [(1, "batch=B")]


def test_numbers_are_never_reused_and_a_corrected_problem_stays_only_if_someone_worked_on_it(lite, tmp_path):
    def load(failures):
        lite.load(monthly_lots(failures), through="2023-09-30", source="erp", answer="replace", accept=True)
        return lite.table("problems", "id", "first_month", "trend", "owner")

    assert load(TWO_BAD_LOTS) == [(1, "2023-03", "new", None), (2, "2023-07", "new", None)]
    own(lite)
    assert load([5, 5, 5, 5, 60, 5, 5, 5, 5]) == [(3, "2023-05", "new", None), (1, "2023-03", "over", "Quality")]
    with Site(lite) as site:
        page = site.page("/problem", problem=2)
        assert (page.has_failed, page.headline) == (False, "#2 P: Units shipped in July 2023")
    undo(lite.warehouse)
    expected = [(1, "new", "Quality"), (2, "new", None)]
    assert lite.table("problems", "id", "trend", "owner") == expected
    back_up(lite.warehouse, tmp_path / "backup")
    with Company(f"sqlite:///{tmp_path}/restored.sqlite", tmp_path) as restored:
        restore(tmp_path / "backup", restored.warehouse)
        assert restored.table("problems", "id", "trend", "owner") == expected
        assert work.open_by_hand(restored.warehouse, Selection(("P",)), Months(), {}, "ed") == 4


def test_a_problem_is_over_and_then_back_which_reopens_it(lite):
    lite.load(monthly_lots([20] * 12), "part_number,goal_mtbpr_hours\nP,876000", through="2023-12-31")
    own(lite, status="confirmed")
    trends = []
    for months, goal in ((13, 87_600), (14, 876_000)):
        lite.load(
            monthly_lots([20] * months), f"part_number,goal_mtbpr_hours\nP,{goal}", through=f"2024-0{months - 12}-28"
        )
        trends += lite.table("problems", "id", "trend", "status")
    assert trends == [(1, "over", "confirmed"), (1, "back", "open")]


def test_workers_agree_on_the_numbers_even_while_they_cannot_store_them(company, monkeypatch):
    company.load(monthly_lots(TWO_BAD_LOTS))
    with monkeypatch.context() as patch:
        patch.setattr("fieldrel.analyses.overview.problem_list.store_if_unchanged", lambda *_: None)
        unstored = company.table("problems", "id", "first_month")
    with contextlib.ExitStack() as stack, ThreadPoolExecutor() as pool:
        workers = [stack.enter_context(Company(company.url, company.folder)) for _ in range(2)]
        seen = list(pool.map(lambda each: each.table("problems", "id", "first_month"), workers))
    assert seen == [unstored] * 2 == [[(1, "2023-03"), (2, "2023-07")]] * 2
    assert company.column("problem-history", "id") == [1, 2]


def test_follow_ups_from_before_the_register_are_taken_over(lite):
    def said(kind, month, status, owner, note, day):
        return FollowUp("P", kind, month, status, owner, note, "ann", dt.datetime(2023, 10, day))

    lite.load(monthly_lots(TWO_BAD_LOTS))
    entries = [
        said("problem ship_months 2023-02 2023-03", "2023-03", "acknowledged", "Ann", "First", 1),
        said("problem ship_months 2023-03 2023-03", "2023-03", "acknowledged", "Bo", "Second", 2),
        said("problem calendar 2023-01 2023-01", "2023-01", "confirmed", "Cy", "No longer found", 3),
        said("cohort", "2023-07", "acknowledged", "Di", "Of an alert", 4),
    ]
    add_follow_ups(lite.warehouse, entries)
    assert lite.table("problems", "first_month", "status", "owner", "current") == [
        ("2023-03", "acknowledged", "Bo", True),
        ("2023-07", "acknowledged", "Di", True),
        ("2023-01", "confirmed", "Cy", False),
    ]
    history = [row for row in lite.table("problem-history", "note", "made_at") if row[0]]
    assert sorted(history) == sorted((each.note, f"{each.made_at.isoformat()}Z") for each in entries)
    assert lite.column("follow-ups", "note") == [each.note for each in entries]


def test_merged_problems_add_up_and_last_and_can_be_parted_again(lite):
    lite.load(monthly_lots(TWO_BAD_LOTS))
    own(lite, 2)
    work.merge(lite.warehouse, "2", "1", "ed")
    lite.load(monthly_lots([*TWO_BAD_LOTS, 5]))
    assert lite.table("problems", "id", "owner", "observed", "units_exposed") == [(1, "Quality", 120, 1880)]
    assert lite.frame("problem-units", problem=2)["ship_month"].value_counts().to_dict() == {
        "2023-03": 930,
        "2023-07": 950,
    }
    work.unmerge(lite.warehouse, 2, "ed")
    assert sorted(lite.table("problems", "id", "observed")) == [(1, 70), (2, 50)]


def test_a_split_and_a_problem_opened_by_hand_keep_their_units_though_a_plant_is_renamed(lite):
    units = fleet(lambda units: np.where(units.lot.between(6, 8), 8, 1))
    export(lite, units, "2024-03")
    with pytest.raises(UserError, match="nothing to split"):
        work.split(lite.warehouse, "1", Selection(), Months.typed("2020-01", None), "ed")
    work.split(lite.warehouse, "1", Selection().with_values("plant", "Cork"), Months(), "ed")
    chosen = Selection(("P",)).with_values("plant", "Brno")
    work.open_by_hand(lite.warehouse, chosen, Months.typed("2024-01", None), {"title": "A hunch"}, "ed")
    assert lite.table("problems", "id", "title", "trend")[-1] == (3, "A hunch", "new")
    export(lite, units.replace({"plant": {"Brno": "CZ1"}}), "2024-04")
    failed = units.query("fail_date < '2024-05'")
    bad, hunch = (
        failed.query("'2023-07' <= ship_date < '2023-10'"),
        failed.query("ship_date >= '2024' & plant == 'Brno'"),
    )
    assert sorted(lite.table("problems", "id", "segment", "observed", "current")) == [
        (1, "plant=CZ1", sum(bad.plant == "Brno"), True),
        (2, "plant=Cork", sum(bad.plant == "Cork"), True),
        (3, "plant=CZ1", len(hunch), True),
    ]
    sound = {row["id"]: row["expected"] for row in lite.table("problems")}
    years = (units["fail_date"].clip(upper=pd.Timestamp("2024-05-01")) - units["ship_date"]).dt.days / 365
    assert sound[1] + sound[2] == pytest.approx(
        0.1 * years[units.ship_date.between("2023-07", "2023-09-30")].sum(), rel=0.25
    )


@pytest.mark.parametrize(("last_bad_lot", "verdict"), [(11, "worked"), (23, "not worked")])
def test_a_fix_of_a_whole_part_is_judged_by_the_units_shipped_since(lite, last_bad_lot, verdict):
    units = fleet(lambda units: np.where(units.lot <= last_bad_lot, 5, 1))
    lite.load("part_number,goal_mtbpr_hours\nP,87600")
    export(lite, units.assign(batch=np.where(units.ship_date < "2024", "old", "new")), "2023-12")
    own(lite, fixed_from="2024-01-01")
    assert lite.table("problems", "id", "shape", "fix") == [(1, "goal", "too early")]
    export(lite, units.assign(batch=np.where(units.ship_date < "2024", "old", "new")), "2024-09")
    own(lite, fixed_from="batch=new")
    assert lite.table("problems", "id", "fixed_from", "fix")[0] == (1, "2024-01-01", verdict)


def test_a_form_saves_only_what_was_changed_and_never_undoes_a_colleagues_save(lite):
    lite.load(monthly_lots(TWO_BAD_LOTS))
    with Site(lite) as site:
        page = site.page("/problem", problem=1)
        address = next(each["data-post"] for each in page.all("Form") if "/alerts/problems" in each["data-post"])
        drawn = {each["name"]: each["value"] for kind in ("Select", "TextInput") for each in page.all(kind)[:7]}
        drawn = {name: drawn[name] for name in ("status", "owner", "root_cause", "fixed_from", "title")}
        assert drawn["status"] == "open"

        def save(by, **changes):
            return site.client.post(address, data=drawn | changes | {"by": by}, headers=OURS).json

        save("ann", owner="Quality", status="acknowledged")
        save("bo", root_cause="Cold joints", title="=Solder")
        assert "ann has just changed the owner to “Quality”" in save("cy", owner="Purchasing")["error"]
        assert save("cy", fixed_from="17.3.2023")["field"] == "fixed_from"
        for query in ({"reason": "worn"}, {"as_of": "2023-08"}):
            assert site.page("/problem", problem=1, **query).headline == "#1 P: =Solder"
        assert site.page("/problem", problem=1, as_of="2023-01").headline.startswith(
            "Problem #1 P: =Solder had not been"
        )
    assert lite.table("problems", "status", "owner", "root_cause")[0] == ("acknowledged", "Quality", "Cold joints")
    assert lite.table("follow-ups", "made_by", "owner") == [("ann", "Quality"), ("bo", "Quality")]


def test_commands_record_work_and_an_overdue_action_shows_until_it_is_done(lite):
    lite.load(monthly_lots(TWO_BAD_LOTS))
    options = ["--owner", "Ana", "--root-cause", "Glue", "--fixed-from", "2023-08-01"]
    with mock.patch("fieldrel.cli.console.open_warehouse", return_value=lite.warehouse):
        done = CliRunner().invoke(app, ["problem", "set", "2", *options])
    assert "Open, with Ana.\nRoot cause: Glue\nFixed from 2023-08-01. The fix has worked." in done.stdout
    late = work.add_action(lite.warehouse, "2", "Audit the line", "Bo", "2023-10-01", "ed")
    work.add_action(lite.warehouse, "2", "Some day", "Bo", "2150-01-01", "ed")
    assert lite.table("actions", "id", "action", "overdue") == [(2, "Audit the line", True), (2, "Some day", False)]
    with Site(lite) as site:
        line = "Audit the line (Bo, overdue since 2023-10-01)"
        assert line in site.page("/").text
        with lite.warehouse.snapshot() as snapshot:
            assert line in report_text(summarise(snapshot, Selection()))
        work.finish_action(lite.warehouse, late.id, "ed")
        assert "overdue" not in site.page("/").text
    with pytest.raises(NotFoundError, match="no problem 9"):
        own(lite, 9)
    with pytest.raises(FieldError, match="no date"):
        work.add_action(lite.warehouse, "2", "Audit", "Bo", "soon", "ed")


def test_the_forms_open_split_merge_and_part_problems(lite):
    export(lite, BRNO, "2024-06")
    with Site(lite) as site:

        def send(path, **form):
            answer = site.client.post(f"/alerts/{path}", data=form | {"by": "ed"}, headers=OURS).json
            return answer.get("error") or site.page("/problem", **parse_qs(urlsplit(answer["go"]).query))

        assert "open=1" in site.page("/pareto", part="P", plant="Cork").text
        assert send("openings?plant=Cork", part="P", title="Odd noise").headline == "#2 P: Odd noise"
        assert "has just these units already" in send("openings?plant=Cork", part="P")
        assert "No records have the plant 'Rome'" in send("splits?problem=1", column="plant", value="Rome")
        assert "is no month" in send("splits?problem=1", first_month="March")
        pages = [send("splits?problem=1", first_month="2024-03"), send("merges?problem=3", into="1")]
        assert lite.table("problems", "id", "merged_ids") == [(1, "3"), (2, None)]
        pages += [send("merges/undo?problem=1&piece=3"), send("openings", part="P")]
        assert [(page.headline[:2], page.has_failed) for page in pages] == [(f"#{n}", False) for n in (3, 1, 3, 4)]
    failed = BRNO.query("plant == 'Brno' and ship_date >= '2024-03' and fail_date < '2024-07'")
    assert dict(lite.table("problems", "id", "observed"))[3] == len(failed)


@pytest.mark.parametrize(("fixed_from", "low", "high"), [("2025-01", 150, 330), ("2024-03", 470, 640)])
def test_a_forecast_believes_a_fix_unless_the_units_since_belie_it(lite, fixed_from, low, high):
    """Check that new units are forecast as sound after a recorded fix, and as faulty if later units show it failed.

    Of 300 new units a month, 174 fail within the year at 10% a year, and 550 if half of them fail at 60%.
    """

    def of_new_units():
        return (
            lite.frame("forecast", future_shipments=300)["expected"].sum()
            - lite.frame("forecast", future_shipments=0)["expected"].sum()
        )

    export(lite, fleet(lambda units: np.where(units.plant == "Brno", 6, 1)), "2024-12")
    assert 470 < of_new_units() < 640
    own(lite, fixed_from=fixed_from)
    assert low < of_new_units() < high


def test_each_import_enters_its_month_in_the_register_though_nobody_looks(lite):
    for months in (9, 10):
        lite.load(monthly_lots([*TWO_BAD_LOTS, 5][:months]))
        assert store_results(lite.warehouse)
    assert lite.column("problem-months", "month", problem=1) == ["2023-09", "2023-10"]
