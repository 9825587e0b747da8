"""Files as other systems and people write them, each against its clean twin."""

import contextlib
import csv
import shlex

import pytest

from fieldrel.cli import app
from fieldrel.errors import UserError
from tests.support.company import Company
from tests.support.outside import shared_data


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
    monkeypatch.setattr("fieldrel.cli.console.store_first_pages", lambda _: None)
    with (root / "cases.csv").open(encoding="utf-8") as file:
        cases = list(csv.DictReader(file))
    for case in cases:
        monkeypatch.chdir(root / case["case"])
        got = outcome(tmp_path / case["case"], case["arguments"])
        if isinstance(got, str):
            if "ask" not in case["right"] or not any(way in got for way in ("--", "Save a copy")):
                wrong[case["case"]] = got
        elif got != outcome(tmp_path / f"{case['case']} twin", case["clean_arguments"]):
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
    (source,) = lite.load(shared_data("damaging/dates_1904.xlsx")).sources
    assert list(map(str, source.dates)) == ["2024-03-05"]
