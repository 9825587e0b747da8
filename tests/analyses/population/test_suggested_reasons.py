"""Reasons that comments suggest, and what becomes of those that an editor accepts."""

import numpy as np
import pandas as pd
import pytest

from fieldrel.analyses.population.units.suggested_reasons import suggested_reasons
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.outside import shared_data
from tests.support.pages import Site

OURS = {"X-Requested-With": "fieldrel"}
SHIPMENTS = "serial_number,part_number,ship_date,plant\n" + "\n".join(
    f"S{n},{part},2024-01-05,{'East' if n % 2 else 'West'}" for n in range(200) for part in "PQ"
)
WORDS = [("Leak", "water drips from the seal"), ("Noise", "fan rattles loudly")]
TAUGHT = [f"C{n},1,S{n},P,2024-02-{n + 1:02},{WORDS[n % 2][0]},{WORDS[n % 2][1]}" for n in range(20)]
BLANK = [
    "C30,1,S30,P,2024-02-10,,water drips",
    "C30,2,S30,P,2024-02-10,,from the seal",
    "C31,1,S31,P,2024-02-11,,the fan rattles loudly",
    "C32,1,S30,Q,2024-02-10,,fan ratles loudly",
    "C33,1,S33,P,2024-02-12,,Kunde ruft an",
    "C34,1,S34,P,2024-02-12,,",
]
CLAIMS = "\n".join(["case_number,line,serial_number,part_number,fail_date,reason,comment", *TAUGHT, *BLANK])


def reasons(company):
    rows = company.table("failed-units", "case_number", "reason")
    return {number: reason for number, reason in rows if reason and int(number[1:]) >= 30}


def post(company, path, **form):
    with Site(company) as site:
        return site.client.post(path, data=form, headers=OURS).json


def test_suggestions_change_nothing_and_follow_the_filters(lite):
    lite.load(SHIPMENTS, CLAIMS)
    found = {row["case_number"]: row for row in lite.table("suggested-reasons")}
    assert [found[number]["reason"] for number in ("C30", "C31", "C32")] == ["Leak", "Noise", "Noise"]
    assert found["C30"]["comment"] == "water drips | from the seal"
    assert list(found)[3:] == ["C33"]
    assert found["C33"]["confidence"] < 0.7 < found["C32"]["confidence"]
    assert reasons(lite) == {}
    assert lite.column("suggested-reasons", "case_number", part="Q") == ["C32"]
    assert set(lite.column("suggested-reasons", "case_number", plant="East")) == {"C31", "C33"}


def test_accepted_reasons_last_until_the_source_gives_one_and_teach_nothing(company):
    company.load(SHIPMENTS, CLAIMS)
    before = company.table("suggested-reasons")
    assert "go" not in post(company, "/tidy/reasons/all", confidence="0.7", version="older")
    post(company, "/tidy/reasons/all", confidence="0.7")
    accepted = {"C30": "Leak", "C31": "Noise", "C32": "Noise"}
    assert reasons(company) == accepted
    assert company.table("suggested-reasons") == before[3:]
    with company.warehouse.snapshot() as snapshot:
        assert suggested_reasons(snapshot).examples == len(TAUGHT)

    later = CLAIMS.replace("2024-02-11,,", "2024-02-11,Bearing,").replace("Q,2024-02-10", "Q,2024-02-09")
    company.load(later + "\nC30,3,S30,P,2024-02-10,Hose,")
    assert reasons(company) == {"C30": "Hose", "C31": "Bearing", "C32": "Noise"}
    undo(company.warehouse)
    assert reasons(company) == accepted
    post(company, "/tidy/reasons/take-back")
    assert (reasons(company), company.table("suggested-reasons")) == ({}, before)


def test_one_suggestion_is_accepted_from_the_page_and_undone(lite):
    lite.load(SHIPMENTS, CLAIMS)
    with Site(lite) as site:
        forms = [form["data-post"] for form in site.page("/tidy").all("Form")]
    (address,) = (each for each in forms if "C32" in each)
    assert "go" not in post(lite, address.replace("Noise", "Leak"))
    post(lite, address)
    assert reasons(lite) == {"C32": "Noise"}
    undo(lite.warehouse)
    assert reasons(lite) == {}


def test_one_known_reason_is_too_few_to_learn_from(lite):
    lite.load(SHIPMENTS, CLAIMS.replace("Noise", ""))
    assert lite.table("suggested-reasons") == []


def test_real_comments_with_half_the_reasons_hidden(lite):
    real = pd.read_csv(shared_data("real/repair_comments/vacuums.csv"))
    real["case_number"] = [f"C{n}" for n in real.index]
    is_hidden = np.random.default_rng(7).random(len(real)) < 0.5
    lite.load(real.assign(reason=real["reason"].mask(is_hidden)).to_csv(index=False), accept=True)
    found = lite.frame("suggested-reasons")
    is_right = found["reason"] == found["case_number"].map(real.set_index("case_number")["reason"])
    assert len(found) == (is_hidden & real["comment"].notna()).sum()
    assert is_right[: int(0.6 * len(found))].mean() >= 0.88
    assert found["confidence"].mean() == pytest.approx(is_right.mean(), abs=0.06)

    post(lite, "/tidy/reasons/all", confidence="0.9")  # these returns have no serial numbers
    sure = found[found["confidence"] >= 0.9].set_index("case_number")["reason"]
    now = lite.frame("failed-units").set_index("case_number")["reason"]
    assert now[real["case_number"][is_hidden]].dropna().to_dict() == sure.to_dict()


def test_an_accepted_reason_stays_with_a_return_that_has_no_number_at_all(lite):
    rows = [f"P,2024-03-{n + 1:02},{WORDS[n % 2][0]},{WORDS[n % 2][1]}" for n in range(20)]
    log = "\n".join(["part_number,return_date,reason,comment", *rows, "P,2024-03-05,,water drips slowly"])
    lite.load("part_number,month,quantity\nP,2024-01,500\nP,2024-02,500", log)
    post(lite, "/tidy/reasons/all", confidence="0")
    lite.load(log + "\nP,2024-03-05,,a dent")  # which takes its place among that day's returns
    found = dict(lite.table("failed-units", "comment", "reason"))
    assert (found["water drips slowly"], found["a dent"]) == ("Leak", None)
    lite.load(log.replace(",,water", ",Hose,water") + "\nP,2024-03-05,,a dent")
    assert dict(lite.table("failed-units", "comment", "reason"))["water drips slowly"] == "Hose"
    assert lite.table("edits") == []


def test_a_table_of_units_gets_suggestions_too(lite):
    rows = [f"S{n},P,2024-01-05,2024-03-01,{WORDS[n % 2][0] * (n > 0)},{WORDS[n % 2][1]}" for n in range(10)]
    rows += [f"S{n},P,2024-01-05,,,a loan unit" for n in range(10, 99)]
    lite.load("\n".join(["serial_number,part_number,ship_date,fail_date,reason,comment", *rows]))
    assert lite.table("suggested-reasons", "serial_number", "reason") == [("S0", "Leak")]
    post(lite, "/tidy/reasons/all", confidence="0")
    assert lite.table("failed-units", "serial_number", "reason")[0] == ("S0", "Leak")


def test_a_reason_that_means_none_gets_a_suggestion_and_is_never_one(lite):
    nothing = ["Unknown", "Unknown", "N/A", "?", "99 - not specified", "unbekannt"]
    rows = [f"C{40 + n},1,S{40 + n},P,2024-02-10,{word},water drips from the seal" for n, word in enumerate(nothing)]
    lite.load(SHIPMENTS, "\n".join([CLAIMS.partition("\n")[0], *TAUGHT, *rows]))
    assert lite.column("suggested-reasons", "reason", part="P") == ["Leak"] * 6
    post(lite, "/tidy/reasons/all", confidence="0.7")
    assert list(reasons(lite).values()) == ["Leak"] * 6
