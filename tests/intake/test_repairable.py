"""`repairable` and `after_failure` are one setting, whichever of the two gives it."""

import pytest

from fieldrel.errors import UserError
from fieldrel.warehouse.records.history.undoing import undo
from tests.support.fleets import units_file

YES, NO = "part_number,repairable\nP,yes", "part_number,repairable\nP,no"
SWAPPED, REPAIRED = "part_number,after_failure\nP,swapped", "part_number,after_failure\nP,repaired"


def setting(company):
    [assumed] = [
        row[1:] for row in company.table("assumptions", "assumption", "value", "source") if row[0] == "after_failure"
    ]
    return *company.table("parts", "repairable", "after_failure", part="P")[0], assumed


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([YES], (True, "repaired", ("repaired", "set"))),
        ([SWAPPED, YES], (True, "repaired", ("repaired", "set"))),
        ([YES, SWAPPED], (False, "swapped", ("swapped", "set"))),
        ([SWAPPED, NO], (False, "swapped", ("swapped", "set"))),
        ([REPAIRED, NO], (False, None, ("gone", "default"))),
        ([REPAIRED.replace("P,", "(all),"), NO], (False, None, ("gone", "default"))),
        ([SWAPPED.replace("P,", "(all),"), NO], (False, None, ("swapped", "set"))),
        (["part_number,repairable,after_failure\nP,yes,swapped"] * 2, (False, "swapped", ("swapped", "set"))),
    ],
)
def test_the_latest_word_holds(lite, files, expected):
    lite.load(units_file(("2023-01-01", 50, {"2023-03-01": 2})))
    for file in files:
        lite.load(file)
    assert setting(lite) == expected


def test_an_undo_brings_back_the_earlier_word(company):
    company.load(units_file(("2023-01-01", 50, {"2023-03-01": 2})), SWAPPED)
    company.load(YES)
    undo(company.warehouse)
    assert setting(company) == (False, "swapped", ("swapped", "set"))


def test_either_column_of_the_downloaded_table_can_be_edited_and_half_an_edit_is_refused(lite):
    lite.load(units_file(("2023-01-01", 50, {"2023-03-01": 2})), NO)
    lite.load(lite.frame("parts").to_csv(index=False))
    assert setting(lite)[:2] == (False, None)
    for edit in ({"repairable": True}, {"after_failure": "repaired"}):
        lite.load(NO)
        lite.load(lite.frame("parts").assign(**edit).to_csv(index=False))
        assert setting(lite)[:2] == (True, "repaired")
    with pytest.raises(UserError, match="P is now not repairable, but its after_failure still says 'repaired'"):
        lite.load(lite.frame("parts").assign(repairable=False).to_csv(index=False))
    lite.load(lite.frame("parts").assign(repairable=False, after_failure=None).to_csv(index=False))
    assert setting(lite)[:2] == (False, None)
