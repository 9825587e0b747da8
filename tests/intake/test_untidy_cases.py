"""Files as other systems and people write them, each against its clean twin."""

import contextlib
import csv
import shlex

import pytest

from fieldrel.cli import app
from fieldrel.errors import UserError
from tests.support.company import Company
from tests.support.outside import shared_data

# Its twin has the same counts by month, which is how it must not be read. This is the chart with its quarters named.
QUARTERS = """Period,Shipped,2023-Q1,2023-Q2,2023-Q3,2023-Q4,2024-Q1,2024-Q2
2023-Q1,1200,1,3,2,4,5,2
2023-Q2,1500,,2,0,3,1,4
2023-Q3,980,,,1,2,2,3
2023-Q4,2100,,,,0,6,1
2024-Q1,1750,,,,,1,2
"""


def outcome(folder, arguments):
    """What is stored and its figures, or the message of a refusal."""
    folder.mkdir()
    with Company(f"sqlite:///{folder}/w", folder) as company:
        try:
            app(["import", *shlex.split(arguments), "--db", company.url], standalone_mode=False)
        except UserError as error:
            return str(error)
        figures = []
        with contextlib.suppress(UserError):  # sites or systems alone have no rates
            figures = [company.table("rates"), company.table("cohorts")]
        return figures or company.everything()


def test_each_case_is_read_as_its_twin_is_or_is_asked_about(tmp_path, monkeypatch):
    root, wrong = shared_data("untidy"), {}
    monkeypatch.setattr("fieldrel.cli.console.store_results", lambda *_: None)
    with (root / "cases.csv").open(encoding="utf-8") as file:
        cases = list(csv.DictReader(file))
    (quarters := tmp_path / "quarters.csv").write_text(QUARTERS)
    twins = {"nv-quarter-dates": f"{shlex.quote(str(quarters))} --part P1"}
    for case in cases:
        monkeypatch.chdir(root / case["case"])
        got = outcome(tmp_path / case["case"], case["arguments"])
        if isinstance(got, str):
            if "ask" not in case["right"] or not any(way in got for way in ("--", "Save a copy")):
                wrong[case["case"]] = got
        elif got != outcome(tmp_path / f"{case['case']} twin", twins.get(case["case"], case["clean_arguments"])):
            wrong[case["case"]] = "differs"
    assert len(cases) > 70
    assert wrong == {}


def test_the_damaging_workbooks(lite):
    lite.load(shared_data("damaging/number_beside_text.xlsx"))
    assert 2.125 in [value for rows in lite.everything().values() for row in rows for value in row.values()]
    with pytest.raises(UserError, match="rounded"):
        lite.load(shared_data("damaging/sixteen_digit_serials.xlsx"))
    with pytest.raises(UserError, match="#REF!"):
        lite.load(shared_data("damaging/error_cell.xls"), strict=True)
    (source,) = lite.load(shared_data("damaging/dates_1904.xlsx")).deliveries
    assert list(map(str, source.dates)) == ["2024-03-05"]
