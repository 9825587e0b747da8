"""Which words of a log mean planned work, and what the user can say about the others."""

import pytest

from fieldrel.errors import UserError
from fieldrel.intake.sync.config import SourceConfig
from fieldrel.ledger.actions.work_words import is_usually_planned
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.checked import check, read

FLEET = "Serial,Part,Install date\n" + "".join(f"U{n},P,2024-01-01\n" for n in range(40))


def log(heading, words, first=0, month=3):
    rows = (f"U{n},P,2024-{month:02d}-{n % 28 + 1:02d},{word}\n" for n, word in enumerate(words, first))
    return f"Serial,Part,Failure date,{heading}\n" + "".join(rows)


def failures_and_returns(company):
    return company.table("overview", "replacements", "returns")[0]


@pytest.mark.parametrize(
    "text",
    [
        *("Retrofit", "RECALL", "Campaign", "PM", "Scheduled", "Preventive", "Planned maintenance", "Wartung"),
        *("Preventative Maint.", "PreventiveSwap", "Recall 24V-113 brake hose", "Retrofit: fan bracket", "PM-500h"),
        *("Annual service", "Rückruf", "Geplante Wartung", "Maintenance préventive", "Mantenimiento preventivo"),
    ],
)
def test_usual_words(text):
    assert is_usually_planned(text)


@pytest.mark.parametrize(
    "text",
    [
        *("Unscheduled", "Unplanned", "Un-scheduled removal", "Non-scheduled", "Not planned", "Failed after retrofit"),
        *("Retrofit kit leaking", "PM motor", "Recall button stuck", "Missed PM", "Ungeplante Wartung", "3 PM"),
        *("Wartungsfehler", "Lack of maintenance", "Routine", "Service", "Corrective maintenance", "RPM low"),
    ],
)
def test_words_that_only_look_so(text):
    assert not is_usually_planned(text)


@pytest.mark.parametrize(
    ("heading", "planned", "other", "failures"),
    [
        ("Reason", "Retrofit", "Failed after retrofit", 6),
        ("Repair type", "PM", "Breakdown", 6),
        ("Type", "Scheduled", "Unscheduled", 6),
        ("Status", "Recall", "Closed", 6),
        ("Status", "Scheduled", "Closed", 10),
        ("Status", "Replacement scheduled", "Open", 10),
        ("Contract type", "PM", "Basic", 10),
        ("Claim type", "Gold", "Silver", 10),
    ],
)
def test_each_column_is_read_in_its_own_sense(lite, heading, planned, other, failures):
    lite.load(FLEET, log(heading, [planned] * 4 + [other] * 6), through="2024-12-31")
    assert failures_and_returns(lite) == (failures, 10)


@pytest.mark.parametrize(
    ("heading", "word", "other"),
    [
        ("Work type", "ZM02", "Repair"),
        ("Claim type", "Inspection", "Gold"),
        ("Reason", "Campaign fan bracket", "Leak"),
        ("Status", "Scheduled", "Failed"),
    ],
)
def test_an_unclear_word_is_asked_about_once(lite, heading, word, other):
    first = log(heading, [word] * 4 + [other] * 6)
    with pytest.raises(UserError, match=f"'{heading}' is '{word}'.*--planned WORD"):
        lite.load(FLEET, first)
    lite.load(FLEET, first, statuses={word: "planned"}, through="2024-12-31")
    lite.load(log(heading, [word, word, word, other], first=10, month=4), answer="add")
    assert failures_and_returns(lite) == (7, 14)


def test_naming_the_planned_word_says_that_the_others_are_failures():
    rows = log("Work type", ["ZM01", "ZM02"]).replace(",", "|")
    assert check(rows).foreign_statuses == {"ZM01": None, "ZM02": None}
    checked = check(rows, statuses={"ZM02": "planned"}, other_statuses_count=True)
    assert read(checked, "work_type") == ["ZM01", "ZM02"]


@pytest.mark.parametrize(("heading", "other"), [("Reason", "Leak"), ("Repair type", "Repair")])
def test_a_word_given_next_month_applies_to_earlier_records_until_it_is_undone(company, heading, other):
    company.load(FLEET, log(heading, ["Exchange"] * 4 + [other] * 6), through="2024-12-31", source="claims")
    company.load(log(heading, ["Exchange"] * 2, first=30), source="dealers")
    april = log(heading, ["Exchange", other], first=10, month=4)
    company.load(april, source="claims", answer="add", statuses={"exchange": "planned"})
    assert failures_and_returns(company) == (9, 14)
    assert not company.load(april, source="claims", answer="add").loaded.changed
    undo(company.warehouse)
    assert failures_and_returns(company) == (12, 12)


def test_a_usual_word_can_be_a_failure_after_all_and_planned_again(lite):
    claims = log("Repair type,Cause", ["PM,Scheduled service"] * 4 + ["Repair,Jam"] * 6)
    lite.load(FLEET, claims, through="2024-12-31")
    lite.load(claims, statuses={"PM": False})
    lite.load(claims)
    assert failures_and_returns(lite) == (10, 10)
    lite.load(claims, statuses={"PM": "planned"})
    assert failures_and_returns(lite) == (6, 10)


def test_a_reexport_that_changes_the_type_corrects_the_record(lite):
    lite.load(FLEET, log("Repair type", ["PM", "Repair", "PM"]), through="2024-12-31")
    lite.load(log("Repair type", ["Repair", "Repair", "PM"]))
    assert failures_and_returns(lite) == (2, 3)


def test_a_type_that_one_small_file_gave_is_corrected_by_a_larger_one(lite):
    lite.load(FLEET, log("Repair type", ["PM"]), through="2024-12-31")
    lite.load(log("Repair type", ["Repair"] * 6))
    assert failures_and_returns(lite) == (6, 6)


@pytest.mark.parametrize(("cells", "failures"), [("Scheduled,Retrofit", 0), ("Closed,Scheduled", 4)])
def test_counting_a_word_overrules_planned_work_unless_it_is_a_booking(lite, cells, failures):
    lite.load(FLEET, log("Status,Reason", [cells] * 4), through="2024-12-31", statuses={"Scheduled": False})
    assert failures_and_returns(lite) == (failures, 4)


def test_planned_work_as_an_action(lite):
    events = "Serial,Part,Event,Date\nA,P,Install,2024-01-01\nB,P,Install,2024-01-01\nA,P,PM,2024-03-01\n"
    lite.load(events + "B,P,Failure,2024-04-01\n", through="2024-12-31")
    assert failures_and_returns(lite) == (1, 2)


def test_the_flag_and_the_key_of_a_sync(lite):
    files = lite.file(FLEET), lite.file(log("Work type", ["ZM02"] * 4 + ["ZM01"] * 6))
    assert lite.run("import", *files, "--planned", "ZM02", "--through", "2024-12-31").returncode == 0
    assert failures_and_returns(lite) == (6, 10)
    source = SourceConfig(name="orders", kind="failures", url="sqlite://", table="orders", planned=("ZM02",))
    assert source.choices.statuses == {"ZM02": "planned"}


def test_a_repair_date_stands_in_only_for_want_of_an_earlier_day():
    assert read(check("Serial|Part|Repair date\nA|P|2024-03-09"), "date") == ["2024-03-09"]
    assert check("Serial|Part|Repair date").refusal is None  # a month with no repairs
    both = check("Serial|Part|Repair date|Received\nA|P|2024-03-09|2024-03-02", "returns")
    assert read(both, "date") == ["2024-03-02"]
