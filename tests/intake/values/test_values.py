import datetime as dt
import io

import openpyxl
import pytest

from fieldrel.errors import UserError
from fieldrel.intake.formats.loaded_tables import as_shown
from tests.support.spellings import xlsx


def shipments(*dates):
    return "serial_number;part_number;ship_date\n" + "\n".join(f"{n};P;{date}" for n, date in enumerate(dates))


def ship_dates(company):
    return [row["ship_date"] for row in company.stored("shipments")]


@pytest.mark.parametrize(
    "text",
    [
        "5-MAR-24",
        "Mar 5th, 2024",
        "Tue, 5 March 2024",
        "5. März 2024",
        "05MAR2024:13:00:00",
        "05-MAR-24 01.30.00.000000 PM",
        "45356",
        "45356.75",
        "2024-3-5",
        "2024年3月5日",
        "2024-03-05 23:59:59+09:00",
    ],
)
def test_a_date_that_needs_no_evidence(lite, text):
    lite.load(shipments(text))
    assert ship_dates(lite) == ["2024-03-05"]


@pytest.mark.parametrize("text", ["Mar-24", "March 2024", "2024-03", "03/2024", "202403"])
def test_a_bare_month_is_its_first_day_and_the_summary_says_so(lite, text):
    assert "first day" in " ".join(lite.load(shipments(text)).warnings())
    assert ship_dates(lite) == ["2024-03-01"]


def test_one_date_at_the_far_end_of_a_file_decides_for_all_of_it(lite):
    lite.load(shipments(*["05/03/2024"] * 20_000, "03/13/2024"))
    assert set(ship_dates(lite)) == {"2024-05-03", "2024-03-13"}


def test_each_file_is_decided_by_itself(lite):
    lite.load(shipments("05.03.2024", "25.03.2024"), shipments("05/03/2024", "03/26/2024"))
    assert sorted(ship_dates(lite)) == ["2024-03-05", "2024-03-25", "2024-03-26", "2024-05-03"]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01.01.2024", "05.03.2024"], "row 3, column ship_date: '05.03.2024' could be day-first or month-first"),
        (["25/03/2024", "03/26/2024"], "can only be month-first, but '25/03/2024' can only be day-first"),
        (["24-01-05", "24-01-20", "24-03-11"], r"could be day-first \(2005-01-24\) or year-first \(2024-01-05\)"),
    ],
)
def test_undecided_dates_are_refused_with_the_flag_named(lite, dates, message):
    with pytest.raises(UserError, match=f"{message}.*--day-first or --month-first"):
        lite.load(shipments(*dates))


@pytest.mark.parametrize(("flag", "date"), [("--day-first", "2024-03-05"), ("--month-first", "2024-05-03")])
def test_the_flag_decides(lite, flag, date):
    assert lite.run("import", lite.file(shipments("05/03/2024")), flag).returncode == 0
    assert ship_dates(lite) == [date]


@pytest.mark.parametrize(
    ("content", "goal", "cost"),
    [
        ("P;400.000;1.234,5", 400_000, 1234.5),
        ("P;400,000;$1,234.50", 400_000, 1234.5),
        ("P;400 000 h;1,250", None, None),
        ("P;400.000;1.250", 400_000, 1250),
        ("P;4e5;0,125", 400_000, 0.125),
        ("P;4,00,000;12", 400_000, 12),
    ],
)
def test_numbers(lite, content, goal, cost):
    file = f"part_number;goal_mtbpr_hours;replacement_cost\n{content}"
    if goal is None:
        with pytest.raises(UserError, match="'1,250' could have .* --decimal-comma or --decimal-point"):
            lite.load(file)
        lite.load(file, decimal_comma=True)
        goal, cost = 400_000, 1.25
    else:
        lite.load(file)
    assert lite.stored("parts") == [{"part_number": "P", "goal_mtbpr_hours": goal, "replacement_cost": cost}]


def test_na_is_a_region_but_no_date(lite):
    lite.load(
        "site_id,region,country\n001,NA,NULL", "serial_number,part_number,ship_date,fail_date\nNA,P,2024-01-01,NA"
    )
    assert lite.stored("sites") == [{"site_id": "001", "region": "NA"}]
    assert lite.stored("units") == [{"part_number": "P", "serial_number": "NA", "ship_date": "2024-01-01"}]


@pytest.mark.parametrize(("words", "failures"), [("F S", 1), ("F T", 1), ("F F", 0), ("Failed OK", 1)])
def test_f_is_a_failure_only_beside_suspensions(lite, words, failures):
    rows = [f"{n},P,2024-01-01,2024-02-0{n + 1},{word}" for n, word in enumerate(words.split())]
    lite.load("\n".join(["serial_number,part_number,install_date,end_date,failed", *rows]))
    assert len(lite.table("failed-units")) == failures
    assert lite.column("failed-units", "serial_number") == {"F T": ["1"], "F F": []}.get(words, ["0"])


def test_a_workbook_is_read_as_it_is_shown(lite):
    day = dt.datetime(2024, 3, 5, 14, 30)
    workbook = openpyxl.load_workbook(
        io.BytesIO(xlsx({"S": [["S/N", "Model", "Ship date"], [123, 4711.0, day], [7.0, None, day]]}))
    )
    workbook.active["A2"].number_format = "00000"
    workbook.active.merge_cells("B2:B3")
    workbook.save(lite.folder / "shown.xlsx")
    lite.load(lite.folder / "shown.xlsx")
    assert [tuple(row.values()) for row in lite.stored("shipments")] == [
        ("4711", "00123", "2024-03-05"),
        ("4711", "7", "2024-03-05"),
    ]


@pytest.mark.parametrize(
    ("encoding", "plant"),
    [
        ("cp1252", "Besançon"),
        ("cp1251", "Завод Новосибирск"),
        ("cp932", "東京工場の第一ライン"),
    ],
)
def test_windows_code_pages(lite, encoding, plant):
    content = "serial_number,part_number,ship_date,plant\n" + "".join(f"{n},P,2024-01-01,{plant}\n" for n in range(9))
    assert f"Read as {encoding}" in " ".join(lite.load(content.encode(encoding)).warnings())
    assert lite.stored("shipments")[0]["plant"] == plant


def test_a_stray_byte_does_not_garble_the_rest_and_hard_spaces_are_spaces(lite):
    rows = "site_id,customer\n1,Müller\u00a0Söhne\n"
    with pytest.raises(UserError, match="--encoding"):
        lite.load(rows.encode() + "2,Zoë".encode("cp1252"))
    lite.load(rows + "2,Zoë")
    assert [row["customer"] for row in lite.stored("sites")] == ["Müller Söhne", "Zoë"]


def test_a_formula_error_is_no_blank_but_a_look_up_that_found_nothing_is(lite):
    rows = [[n, "P", "2024-01-01", {1: "#REF!", 2: "#N/A"}.get(n, "2024-02-01")] for n in range(9)]
    imported = lite.load(xlsx({"S": [["S/N", "Model", "Ship date", "Fail date"], *rows]}))
    assert "row 3, column Fail date: '#REF!' is not a date" in " ".join(imported.warnings())
    assert (len(lite.stored("units")), len(lite.table("failed-units"))) == (8, 7)


def test_censored_is_the_opposite_of_failed(lite):
    lite.load("Serial,Part,Install Date,End Date,Censored\n1,P,2024-01-15,2024-03-01,0\n2,P,2024-01-15,2024-04-30,1")
    assert lite.column("failed-units", "serial_number") == ["1"]


def test_dates_that_a_spreadsheet_half_converted_are_pointed_out(lite):
    assert "swapped" in " ".join(
        lite.load(shipments("13/03/2024", "25/03/2024", "2024-05-03", "2024-12-03")).warnings()
    )


def test_a_formula_error_is_no_serial_number_and_replaces_no_plant(lite):
    rows = "".join(f"{n},P,2024-01-05,Austin\n" for n in range(40))
    lite.load("serial_number,part_number,ship_date,plant\n" + rows)
    broken = rows.replace("1,P,2024-01-05,Austin", "1,P,2024-01-05,#REF!", 1) + "#VALUE!,P,2024-01-05,Austin\n"
    imported = lite.load("serial_number,part_number,ship_date,plant\n" + broken)
    assert "is the error of a spreadsheet's formula" in " ".join(imported.warnings())
    assert [row["plant"] for row in lite.stored("shipments")] == ["Austin"] * 40


def test_a_column_of_currencies_does_not_overrule_the_heading_of_a_converted_cost(lite):
    lite.load(
        "serial_number,part_number,ship_date\n1,P,2024-01-05\n2,P,2024-01-05",
        "Serial,Part,Return date,Cost (USD),Currency\n1,P,2024-03-01,100,EUR\n2,P,2024-03-02,200,JPY",
    )
    assert sum(lite.column("costs", "cost")) == 300


@pytest.mark.parametrize("number_format", ["000000", "000000_)", "000000;@"])
def test_a_number_format_keeps_its_zeros(number_format):
    assert as_shown(123, number_format) == "000123"
