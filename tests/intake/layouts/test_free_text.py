"""Columns of free text become one comment, and columns of names stay out."""

import csv
import io

import pytest

ROWS = 24
SHIPMENTS = "serial_number,part_number,ship_date\n" + "\n".join(f"S{n},P,2024-01-05" for n in range(200))
NAMES = ["Anna Weber", "Luis de la Cruz"]


def failures(columns):
    """A file of failures in which each of these columns repeats its list of values."""
    rows = [[f"S{n}", f"2024-03-{n + 1:02}", *(v[n % len(v)] for v in columns.values())] for n in range(ROWS)]
    csv.writer(text := io.StringIO()).writerows([["Serial", "Failure Date", *columns], *rows])
    return text.getvalue()


def first_failure(company, columns, /, **choices):
    company.load(SHIPMENTS, failures(columns), **choices)
    return next(row for row in company.stored("events") if row["serial_number"] == "S0")


def test_all_free_text_is_kept_and_is_neither_reason_nor_dimension(lite):
    columns = {
        "Technician Comment": ["Replaced Pump", "Tested"],
        "Technician": NAMES,
        "Repair technician": ["anna weber", "luis cruz"],
        "Comment by": NAMES,
        "Complaint": ["no water", "cold"],
        "Cause": ["seal cracked at the flange", "scale in the boiler"],
        "Correction": ["Fitted a new seal", "n/a"],
        "Fault Code": ["F1", "F2"],
        "Fault Description": ["Leak of the pump", "Loss of the heat"],
        "Bemerkung des Monteurs": ["Dichtung gerissen", "verkalkt"],
        "备注": ["漏水", ""],
        "Anything else": ["the customer will call again on Monday", "we left a loan machine with them"],
        "Delivery Note Date": ["2024-01-01"],
        "Resolution": ["Repaired", "Scrapped"],
    }
    stored = first_failure(lite, columns)
    assert stored["reason"] == "F1"
    assert stored["comment"].split(" | ") == [
        "no water",
        "the customer will call again on Monday",
        "Dichtung gerissen",
        "seal cracked at the flange",
        "Fitted a new seal",
        "Replaced Pump",
        "漏水",
    ]
    assert stored["own"] == '{"fault_description":"Leak of the pump","resolution":"Repaired"}'
    assert "n/a" not in str(lite.stored("events"))
    assert len(lite.table("failed-units", search="gerissen flange 漏水")) == ROWS / 2
    assert not lite.load(failures(dict(reversed(columns.items())))).loaded.changed


@pytest.mark.parametrize(
    ("columns", "choices", "expected"),
    [
        ({"Cause": ["seal cracked"]}, {}, ("seal cracked", None, None)),
        ({"Failure Mode": ["Does not prime at all"], "Cause": ["Wear"]}, {}, ("Does not prime at all", None, "cause")),
        (
            {"Symptom Code": ["LEAK"], "Failure Description": ["it drips a lot", "it is all wet"]},
            {},
            ("LEAK", "it drips a lot", None),
        ),
        ({"Notes": ["wet"], "Remarks": ["dry"]}, {"drop": ("Notes",)}, (None, "dry", None)),
        ({"Notes": ["wet"], "Remarks": ["dry"]}, {"keep": ("Remarks",)}, (None, "wet | dry", "remarks")),
        ({"Notes": ["wet"], "Remarks": ["dry"]}, {"columns": {"comment": ""}}, (None, None, "notes")),
        ({"Part Description": ["pump with a seal and six screws"], "Engineer": NAMES}, {}, (None, None, None)),
    ],
)
def test_what_each_column_becomes(lite, columns, choices, expected):
    stored = first_failure(lite, columns, **choices)
    first_dimension = stored["own"].split('"')[1] if "own" in stored else None
    assert (stored.get("reason"), stored.get("comment"), first_dimension) == expected
