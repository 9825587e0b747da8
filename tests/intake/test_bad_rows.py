import datetime as dt
import gzip
import io
import json
import os
import pty
import subprocess

import openpyxl
import pytest

from fieldrel.errors import UserError
from fieldrel.settings import Settings
from tests.support.company import FIELDREL
from tests.support.spellings import xlsx, zipped

HEADINGS = "serial_number,part_number,action,date,prior_hours\n"
TOMORROW = dt.date.today() + dt.timedelta(days=2)


def events(*odd_rows, good=8, action="install"):
    return HEADINGS + "".join(f"{row}\n" for row in [*(f"G{n},P,{action},2024-01-02," for n in range(good)), *odd_rows])


def rejects(company, number=1):
    return json.loads(company.run("imports", "rejects", number, "--format", "json").stdout)


def test_bad_rows_are_set_aside_with_their_place_and_cause(company):
    odd = {
        "1,P,fail,soon,": ("date", "'soon' is not a date"),
        f"2,P,fail,{TOMORROW},": ("date", f"'{TOMORROW}' is in the future"),
        "3,P,fail,1900-01-01,": ("date", "'1900-01-01' is what programs write for a missing date"),
        "4,P,exploded,2024-02-01,": ("action", "'exploded' is not one of install"),
        ",P,fail,2024-02-01,": ("serial_number", "is blank"),
        "6,P,fail,,": ("date", "is blank"),
        "7,P,install,1024-02-01,": ("date", "'1024-02-01' is before 1800"),
        "8,,ship,2024-02-01,": ("part_number", "is blank"),
        "1.23457E+11,P,fail,2024-02-01,": ("serial_number", "a spreadsheet has rounded this"),
        "10,P,install,2024-02-01,1,5": ("", "has more cells than there are headings"),
    }
    result = company.run("import", company.file(events(*odd, good=40, action="fail"), "field.csv"))
    assert (result.returncode, result.stdout.splitlines()[0]) == (0, "field.csv: 50 rows of events, 10 set aside")
    assert len(company.stored("events")) == 40
    for number, (row, (line, (column, cause))) in enumerate(zip(rejects(company), odd.items(), strict=True), 42):
        assert (row["source_file"], row["source_row"], row["problem_column"]) == ("field.csv", number, column)
        assert row["problem"].startswith(cause)
        assert line.startswith(",".join(row[name] for name in HEADINGS.strip().split(",")))


def test_the_download_of_bad_rows_can_be_mended_and_imported(lite):
    lite.load(events("=1+1,P,fail,2024-13-45,"))
    download = lite.run("imports", "rejects", 1).stdout
    assert ",'=1+1," in download
    lite.load(download.replace("2024-13-45", "2024-02-15"))
    assert lite.column("failed-units", "serial_number") == ["=1+1"]


def test_a_fifth_may_be_bad_but_no_more_and_none_with_strict(lite):
    bad = ["1,P,fail,x,", "2,P,fail,x,"]
    with pytest.raises(UserError, match="2 of its 9 rows are bad, and that is over a fifth"):
        lite.load(events(*bad, good=7))
    with pytest.raises(UserError, match="--strict allows none"):
        lite.load(events(bad[0], good=99), strict=True)
    assert lite.stored("events") == []
    assert lite.load(events(*bad, good=8, action="fail")).loaded.added == 8


def test_the_same_bad_rows_are_kept_once_and_new_ones_always(lite):
    numbers = [lite.load(events(row)).loaded.import_id for row in ("1,P,fail,x,", "1,P,fail,x,", "1,P,fail,y,")]
    assert numbers == [1, None, 2]


def test_row_numbers_hold_across_blocks_titles_and_fields_of_several_lines(lite, monkeypatch):
    monkeypatch.setattr("fieldrel.intake.formats.delimited._BLOCK", 50_000)
    rows = [
        f'{n},P,fail,{"x" if n == 14_000 else "2024-01-02"},"{"one, two" if n % 3000 else "line" + chr(10) + "break"}"'
        for n in range(15_000)
    ]
    lite.load("Title\n\n" + HEADINGS.replace("prior_hours", "reason") + "\n".join(rows))
    assert [(row["source_row"], row["serial_number"]) for row in rejects(lite)] == [(14_004, "14000")]
    assert len(lite.stored("events")) == 14_999


@pytest.mark.parametrize("later", ["", '9,P,fail,2024-02-01,5"'])
def test_a_stray_quotation_mark_does_not_swallow_the_rows_after_it(lite, later):
    with pytest.raises(UserError, match="row 10: a quotation mark opens a field"):
        lite.load(
            events('7,P,fail,2024-02-01,"3.5 drive', "8,P,fail,2024-02-01,", later).replace("prior_hours", "reason")
        )


def test_totals_are_left_out_but_a_customer_called_total_is_not(lite):
    imported = lite.load(
        "Customer,Site,Region\nTotal,S1,EU\nCustomer,Site,Region\nTotal,,2\n", "Part,Cost\nP,1\nGrand Total,1"
    )
    assert (len(lite.stored("sites")), len(lite.stored("parts"))) == (1, 1)
    assert "row 3 and 4" in " ".join(imported.warnings())


def test_a_lone_late_date_is_pointed_out(lite):
    assert "Only 1 row dated after 2024-01-02" in " ".join(
        lite.load(events("1,P,fail,2025-02-01,", good=99)).warnings()
    )


def sparse_workbook():
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    workbook.active["A1"] = workbook.active["ALL1000000"] = "x"
    workbook.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param(gzip.compress(b"0" * 3_000_000), "more than the limit of 2 MB", id="gz"),
        pytest.param(
            gzip.compress(b"0" * 3_000_000) + gzip.compress(b"0"),
            "more than the limit of 2 MB",
            id="gz that understates",
        ),
        pytest.param(zipped({"a.csv": b"0" * 1_500_000, "b.csv": b"0" * 1_500_000}), "limit of 2 MB", id="zip"),
        pytest.param(b"a," * 1_001, "1,002 columns, over the limit of 1,000", id="columns"),
        pytest.param(events("1,P,fail,2024-01-01," + "9" * 40_000).encode(), "row 10: a field is longer", id="field"),
        pytest.param(b"a" * 9_000_000, "row 1: a field is longer", id="endless line"),
        pytest.param(sparse_workbook(), "over the limit of 30,000,000 cells", id="sparse workbook"),
        pytest.param(gzip.compress(events().encode())[:-12], "cut short", id="cut gz"),
        pytest.param(xlsx({"S": [["a"]]})[:-200], "damaged", id="cut workbook"),
        pytest.param(b"PAR1" + bytes(50), "damaged", id="cut Parquet"),
        pytest.param(b"\xd0\xcf\x11\xe0" + bytes(600), "damaged", id="cut xls"),
        pytest.param(bytes(range(256)) * 9, "is not a table", id="binary"),
    ],
)
def test_limits_and_damage_are_refused_by_name(lite, content, message):
    with pytest.raises(UserError, match=message):
        lite.load(content, settings=Settings(max_unpacked_mb=2))


def test_a_terminal_gets_a_progress_bar(lite):
    ours, theirs = pty.openpty()
    command = [*FIELDREL, "import", lite.file(events()), "--db", lite.url]
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"}, check=True)
    shown = os.read(ours, 1 << 16).decode(errors="replace")
    os.close(ours), os.close(theirs)
    assert "━" in shown


def test_stand_ins_for_a_serial_number_or_date_are_not_taken_at_their_word(lite):
    lite.load(events("N/A,P,install,2024-02-01,", "1,P,install,1970-01-01,"))
    assert [row["problem"][:24] for row in rejects(lite)] == ["stands for a missing ser", "'1970-01-01' is what pro"]
    lite.load("serial,part,ship date,fail date,downtime\n1,U,2024-01-01,00.00.0000,2:30", strict=True)
    assert lite.stored("units") == [
        {"part_number": "U", "serial_number": "1", "ship_date": "2024-01-01", "downtime_hours": 2.5}
    ]


def test_a_second_table_is_not_read_under_the_first_ones_headings(lite):
    shipments = "".join(f"{n},P,2024-01-01\n" for n in range(20))
    with pytest.raises(UserError, match="row 23: another table starts here"):
        lite.load(f"Serial,Part,Ship Date\n{shipments}\nSerial,Part,Fail Date\n1,P,2024-03-15")


def test_mended_install_failures_stay_install_failures(lite):
    rows = "".join(f"{n},P,2024-01-0{n}\n" for n in range(6))
    assert "Its name suggests" in " ".join(lite.load(lite.file(f"Serial,Part,Fail Date\n{rows}", "DOA.csv")).warnings())
    lite.load(lite.run("imports", "rejects", 1).stdout.replace("2024-01-00", "2024-01-09"))
    assert [row["action"] for row in lite.stored("events")] == ["ppfail"] * 6


def test_a_formula_that_was_never_calculated_is_no_blank(lite):
    with pytest.raises(UserError, match="a formula with no saved result"):
        lite.load(xlsx({"S": [["S/N", "Model", "Ship date", "Fail date"], [1, "P", "2024-01-01", "=C2+30"]]}))
