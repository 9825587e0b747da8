import pytest

from fieldrel.warehouse.records.delivery import Delivery
from tests.support.checked import check, notes, read

UNIT = ("serial_number", "part_number", "ship_date", "fail_date")
TWO_UNITS = "A1|P|2024-01-15|2024-03-20\nA2|P|2024-01-16|"
SEVERAL = {"is_one_of_several": True}


@pytest.mark.parametrize(
    "headings",
    [
        "SERNR|MATNR|WADAT_IST|AUSVN",
        "Equipment|Material|Actual GI Date|Malfunction Start",
        "ASSETNUM|ITEMNUM|SHIPDATE|FAILDATE",
        "Asset: Serial Number|Product Code|Ship_Date__c|Failure_Date__c",
        "Serial/Lot Number|Item|Date Shipped|Returned",
        "Serien-Nr.|Artikel-Nr.|Lieferdatum|Ausgefallen am",
        "N° de série|Référence|Date d'expédition|Date de panne",
        "Nº de serie|Modelo|Fecha de entrega|Fecha de avería",
        "Pump S/N|Model|Shipped|Failed",
        "Serial|Part|Ship|Failure\nNumber|Number|Date|Date",
        "Unit||Dates|\nSerial|Part|Shipped|Failed",
        "Serial|Part|Dates|\n||Shipped|Failed",
        "||Shipment|Failure\nSerial|Part|Date|Date",
        "Fleet report\nPlant|North\nSerial|Part|Ship date|Fail date",
    ],
)
def test_headings_as_companies_write_them(headings):
    expected = [("A1", "P", "2024-01-15", "2024-03-20"), ("A2", "P", "2024-01-16", None)]
    assert read(check(f"{headings}\n{TWO_UNITS}", strict=True), *UNIT) == expected


@pytest.mark.parametrize(
    ("title", "headings", "first", "second"),
    [
        ("export", "RMA Date|Ship Date", "2024-03-20|2024-01-01", "2024-03-21|2024-01-02"),
        ("returns", "Install Date|Failure Date", "|2024-03-20", "2024-01-01|2024-03-21"),
        ("export", "RMA No|Received|Ship Date", "R1|2024-03-20|2024-04-01", "R2|2024-03-21|2024-04-02"),
        ("export", "Return Date|RMA Date", "2024-04-01|2024-03-20", "|2024-03-21"),
        ("export", "RMA Date|Return Date", "2024-04-01|2024-03-20", "2024-04-02|2024-03-21"),
        ("export", "Failure Date|Action|Closed", "2024-03-20|Repaired|2024-05-01", "2024-03-21|Scrapped|2024-05-01"),
        ("rma", "Date Opened|Date Closed", "2024-03-20|2024-05-01", "2024-03-21|"),
    ],
)
def test_a_log_of_returns_is_failures_on_the_earliest_day(title, headings, first, second):
    checked = check(f"Serial|Part|{headings}\nA1|P|{first}\nA2|P|{second}", title)
    assert read(checked, "action", "date") == [("fail", "2024-03-20"), ("fail", "2024-03-21")]


def test_the_values_tell_which_column_is_which():
    checked = check(
        "Item|Material|Serial|Shipped|Failed|Failure\n10|P|A1|2024-01-15|2024-03-20|Leak\n20|P|A2|2024-01-16"
    )
    assert read(checked, "part_number", "fail_date", "reason") == [("P", "2024-03-20", "Leak"), ("P", None, None)]
    swap = "Serial No|Returned S/N|Part|Fail date\nN1|A1|P|2024-03-20"
    assert read(check(swap, known=["A1"]), "serial_number") == ["A1"]
    assert read(check(swap, known=["A1", "N1"]), "serial_number") == ["N1"]
    assert read(check("Ref|Tag|Part|Fail date\nX|A1|P|2024-03-20", known=["A1"]), "serial_number") == ["A1"]


def test_a_history_holds_shipments_too_whatever_the_file_is_called():
    history = (
        "Serial|Part|Date|Type\n"
        + "".join(f"A{n}|P|2024-01-15|Shipment\n" for n in range(9))
        + "A1|P|2024-03-20|Return"
    )
    assert "'Return' may be failures" in check(history, "returns").refusal
    records = read(check(history, "returns", actions={"Return": "fail"}), "ship_date", "action", "date")
    assert records == [("2024-01-15", None, None)] * 9 + [(None, "fail", "2024-03-20")]
    assert "cannot tell" in check("Serial|Part|Date\nA1|P|2024-01-15", "shipments and returns").refusal


@pytest.mark.parametrize(
    ("content", "doubt", "answer"),
    [
        (
            f"Serial|Part|Ship date|Came back\n{TWO_UNITS}",
            "'Came back' is full of dates",
            {"columns": {"fail_date": "Came back"}},
        ),
        (f"Serial|Part|Ship date|Came back\n{TWO_UNITS}", "--map fail_date=HEADING", {"kind": "shipments"}),
        ("Serial|Part|Out|Fail date\n" + TWO_UNITS, "no ship_date or install_date", {"columns": {"ship_date": "Out"}}),
        (
            "Serial|Part|Shipped (A)|Shipped (B)\nA1|P|2024-01-15|2024-01-18",
            "fit ship_date equally",
            {"ignored": ("Shipped (B)",)},
        ),
        ("Serial|Part|Ship date|Qty\nA1|P|2024-01-15|20", "quantities such as 20", {"kind": "shipments"}),
        ("Material|Description|Qty\nP|Pump|5\nP|Pump|7\nP|Pump|2", "'Qty' would be lost", {"kind": "parts"}),
        ("Serial|Part|Ship date|Returned\nA1|P|2024-01-15|Yes", "no column says when", {"kind": "shipments"}),
        ("Month|Shipped|Jan-24|Fbe-24\nJan-24|100|1|2", "'Fbe-24' stands among the months", {"kind": "nevada"}),
        (
            "Serial|Part|Ship date||S/N|Fail date\nA1|P|2024-01-15||A2|2024-03-20",
            "side by side",
            {"columns": {"serial_number": "Serial"}},
        ),
    ],
)
def test_a_doubt_is_asked_about_until_it_is_answered(content, doubt, answer):
    assert doubt in check(content).refusal
    assert check(content, **answer).refusal is None


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Created", ["2024-03-01", "2024-03-02"]),
        ("Warranty end", ["2025-01-15", "2025-01-15"]),
        ("Delivery date", ["2024-01-18", ""]),
        ("Made", ["2023-12-01", "2023-12-02"]),
        ("Order", ["450012", "45100"]),
        ("Qty", ["1", "1.000"]),
        ("Qty", ["2", "2"]),
        ("Return status", ["none", "open"]),
        ("Type", ["Standard", "Sale"]),
        ("Transaction type", ["Sales order issue", "Sample"]),
    ],
)
def test_plain_extras_are_not_asked_about(heading, cells):
    rows = "".join(f"A{n}|P|2024-01-15|{cell}\n" for n, cell in enumerate(cells))
    assert read(check(f"Serial|Part|Ship date|{heading}\n{rows}"), "ship_date") == ["2024-01-15"] * 2


def test_a_sheet_of_records_is_not_left_out_but_a_summary_is():
    records = check("Thing|When\nAB101|2024-03-20\nAB102|2024-03-21", "Log", sheet=SEVERAL)
    assert "seems to hold records" in records.refusal
    assert check("Month|Total\n2024-03|1200\n2024-04|1310", "Sheet2", sheet=SEVERAL).left_out


@pytest.mark.parametrize(
    ("title", "is_part"), [("PUMP-7", True), ("471100", True), ("Sheet2", False), ("Q1 2024", False), ("EMEA", False)]
)
def test_a_sheet_is_named_for_its_part_only_if_it_looks_so(title, is_part):
    checked = check("Serial|Ship date\nA1|2024-01-15", title, sheet=SEVERAL)
    assert read(checked, "part_number") == [title] if is_part else "give --part" in checked.refusal


def test_a_pivot_is_filled_down_across_chunks_and_its_totals_are_counted(monkeypatch):
    monkeypatch.setattr("fieldrel.intake.sheet.ROWS_PER_CHUNK", 4)
    rows = [
        "Part|Ship date|Serial",
        "P|2024-01-15|A1",
        "||A2",
        "|2024-01-16|A3",
        "||A4",
        "P Total||4",
        "Q|2024-01-17|B1",
        "||B2",
    ]
    checked = check("\n".join([*rows, "Q Count||2", "Grand Total||6", "", "Acme Pumps Inc"]), strict=True)
    days = [("P", 15), ("P", 15), ("P", 16), ("P", 16), ("Q", 17), ("Q", 17)]
    assert read(checked, "part_number", "ship_date") == [(part, f"2024-01-{day}") for part, day in days]
    assert (checked.delivery.rows, checked.delivery.not_data) == (6, 4)


def test_blanks_among_repeated_values_are_no_pivot():
    rows = "".join(f"{part}|A{n}|2024-01-15\n" for n, part in enumerate(["P", "P", "", "", "Q"]))
    assert "2 of its 5 rows are bad" in check(f"Part|Serial|Ship date\n{rows}").refusal


def test_each_serial_number_of_a_list_is_a_row():
    cells = [("A101, A102", 2), ("A103\nA104;A105", 3), ("A106 A107", 2), ("AB 1234", 1), ("X1,REV B", 1)]
    checked = check([["Serial", "Part", "Ship date", "Qty"], *([text, "P", "2024-01-15", n] for text, n in cells)])
    assert read(checked, "serial_number") == [*(f"A10{n}" for n in range(1, 8)), "AB 1234", "X1,REV B"]
    assert checked.delivery.rows == 9
    assert "in 3 rows count as 7 rows" in notes(checked)


def test_failures_with_no_serial_number_each_count_once(lite):
    rows = "".join(f"{serial},P,2024-03-20\n" for serial in ("NA", "NA", "unknown", "00000", "00000", "A1"))
    lite.load(f"Serial,Part,Fail date\n{rows}")
    assert len(lite.table("failed-units")) == 6
    assert not lite.load(f"Serial,Part,Fail date\n{rows}").loaded.changed


@pytest.mark.parametrize("content", ["Serial|Fail date\nA1|2024-03-20", "Serial|Fail date|Part\nA1|2024-03-20|"])
def test_a_failure_needs_no_part(content, monkeypatch):
    handed = []
    monkeypatch.setattr(Delivery, "add", lambda _source, _kind, table: handed.extend(table.to_pylist()))
    assert check(content).refusal is None
    assert [(row["serial_number"], row["part_number"], row["row"]) for row in handed] == [("A1", None, 2)]


def test_a_chart_keeps_its_marked_months_and_counts_units_not_money(lite):
    lite.load("Month,Sales,Units,Jan-24,Feb-24*,Mar-24 (MTD)\nJan-24,25000,100,1,2,3", part="P")
    assert lite.table("cohorts", "shipped", "replacements") == [(100, 1), (100, 2), (100, 3)]


@pytest.mark.parametrize(("other", "known"), [("17", []), ("A1", ["0"])])
def test_a_unit_that_is_really_numbered_0_can_fail_twice(other, known):
    checked = check(f"Serial|Part|Fail date\n0|P|2024-01-15\n0|P|2024-03-20\n{other}|P|2024-03-20", known=known)
    assert read(checked, "serial_number") == ["0", "0", other]
