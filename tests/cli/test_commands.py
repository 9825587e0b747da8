import csv
import io
import json

import openpyxl
import pytest

from fieldrel.cli import app
from tests.support.fleets import monthly_lots

PROMISED = {
    "rates": "part month units_in_service hours replacements rate rate_low rate_high mtbpr_hours goal_rate",
    "cohorts": "part ship_month month_in_service shipped at_risk replacements ri",
    "alerts": "part kind ship_month raised observed expected p_value summary",
    "fits": "part distribution mu sigma fraction loglik aic correlation best",
    "forecast": "part month expected low high cumulative cumulative_low cumulative_high",
    "p-chart": "part ship_month shipped replacements p center lcl ucl flagged provisional",
}


@pytest.mark.parametrize("name", PROMISED)
def test_tables_keep_their_promised_columns(demo, name):
    assert set(PROMISED[name].split()) <= set(demo.frame(name, part="Product A").columns)


def test_import_then_every_format_gives_the_same_numbers(lite):
    imported = lite.spawn("import", lite.file(monthly_lots([0, 3], size=7, part="=1+1")), "--through", "2023-02-28")
    assert (imported.returncode, imported.stdout.splitlines()[-1]) == (0, "Data through 2023-02-28.")
    january, february = json.loads(lite.spawn("table", "rates", "--format", "json").stdout)
    assert (january["part"], january["month"], january["mtbpr_hours"]) == ("=1+1", "2023-01", None)
    assert february["rate"] == pytest.approx(3 * 365 / (11 * 28 + 3 * 19), rel=1e-15)

    row = list(csv.DictReader(io.StringIO(lite.run("table", "rates", "--format", "csv").stdout)))[1]
    assert (row["part"], float(row["rate"])) == ("'=1+1", february["rate"])
    workbook = lite.spawn("table", "rates", "--format", "xlsx", text=False).stdout
    sheet = openpyxl.load_workbook(io.BytesIO(workbook)).active
    assert (sheet["A3"].value, sheet["A3"].data_type, sheet["E3"].value) == ("=1+1", "s", 3)
    assert "8,760" in lite.run("table", "rates").stdout


def test_selection_and_own_options_reach_the_table(demo):
    options = [
        "--part",
        "Controller C",
        "--where",
        "plant=Penang",
        "--as-of",
        "2026-03",
        "--window",
        "1-1",
        "--limits",
        "exact",
    ]
    printed = json.loads(demo.run("table", "p-chart", *options, "--format", "json").stdout)
    assert printed == demo.table(
        "p-chart", part="Controller C", plant="Penang", as_of="2026-03", window="1-1", limits="exact"
    )
    assert printed != demo.table("p-chart", part="Controller C", plant="Penang", as_of="2026-03")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["table", "ratez"], "There is no table 'ratez'"),
        (["table", "rates", "--part", "Product Z"], "Did you mean"),
        (["table", "rates", "--where", "colour=red"], "No records have the column 'colour'. There are: family, plant"),
        (["table", "rates", "--as-of", "March"], "YYYY-MM"),
        (["table", "p-chart", "--window", "3-1"], "such as 0-1"),
        (["table", "cohorts", "--basis", "sold"], "'sold' should be 'at_risk' or 'shipped'"),
        (["import", "absent.csv"], "Cannot read absent.csv"),
        (["import", "absent.csv", "--through", "2999-01-01"], "in the future"),
        (["import", "absent.csv", "--kind", "things"], "'things' is not a kind"),
        (["imports", "rejects", "99"], "There is no import 99"),
    ],
)
def test_a_mistake_gets_one_message_and_no_traceback(demo, arguments, message):
    result = demo.run(*arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert message in result.stderr


def test_reading_a_warehouse_that_does_not_exist_creates_none(lite):
    (lite.folder / "lite.sqlite").unlink()
    assert "There is no warehouse" in lite.spawn("table", "rates").stderr
    assert lite.run("import", lite.file(monthly_lots([1], size=2)), "--dry-run").returncode == 0
    assert not list(lite.folder.glob("*.sqlite"))


def test_an_interrupt_after_the_import_is_stored_says_so(lite, monkeypatch, capsys):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("fieldrel.analyses.overview.storing.store_results", interrupt)
    units = lite.file("serial_number,part_number,install_date\n1,P,2024-01-01")
    assert app(["import", str(units), "--db", lite.url], standalone_mode=False) == 130
    assert "The change is stored" in capsys.readouterr().err
    assert lite.column("overview", "units_in_service") == [1]
