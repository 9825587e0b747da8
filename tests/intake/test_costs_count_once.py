"""Costs in two currencies are never added up, and an amount in a cell that stands for several rows counts once."""

import io
import json
import struct
import zipfile

import openpyxl
import pytest
import xlwt

from fieldrel.errors import UserError
from fieldrel.intake.across_sheets.judging import DoubtError
from fieldrel.intake.values.units import currency_in_format
from fieldrel.settings import Settings
from fieldrel.warehouse.records.history.undoing import undo
from tests.intake.formats import samples
from tests.support.claims import SHIPMENTS
from tests.support.company import returns_and_cost

HEADINGS = ["Serial", "Part", "Failure date", "Cost"]
EUROS, DOLLARS = "#,##0.00\\ [$€-407]", '"$"#,##0.00'


def returns(*costs, first=1, heading="Cost"):
    rows = (f"S{n:02},Pump,2024-03-{n:02},{cost}" for n, cost in enumerate(costs, first))
    return "\n".join([f"Serial,Part,Failure date,{heading}", *rows])


def rows_of(*costs):
    return [HEADINGS, *([f"S{n:02}", "Pump", f"2024-03-{n:02}", cost] for n, cost in enumerate(costs, 1))]


def xlsx(rows, formats=(), merged=()):
    """`formats` are those of the last column, from its second row on."""
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        workbook.active.append(row)
    for number, code in enumerate(formats, 2):
        workbook.active.cell(number, len(rows[0])).number_format = code
    for cells in merged:
        workbook.active.merge_cells(cells)
    workbook.save(content)
    return content.getvalue()


def xls(rows, formats):
    workbook, content = xlwt.Workbook(), io.BytesIO()
    sheet = workbook.add_sheet("S")
    for number, (row, code) in enumerate(zip(rows, ["General", *formats], strict=True)):
        for column, value in enumerate(row):
            sheet.write(number, column, value, xlwt.easyxf(num_format_str=code if column == 3 else "General"))
    workbook.save(content)
    return content.getvalue()


def xml(rows, formats):
    styles = "".join(f"<Style ss:ID='{n}'><NumberFormat ss:Format='{code}'/></Style>" for n, code in enumerate(formats))
    cells = [list(map(samples.xml_cell, row)) for row in rows]
    for n, row in enumerate(rows[1:]):
        cells[n + 1][3] = samples.xml_cell(row[3], f'ss:StyleID="{n}"', "Number")
    return samples.xml_workbook({"S": samples.tagged(cells, "Row", str)}, f"<Styles>{styles}</Styles>")


def ods(rows, formats):
    cells = [list(map(samples.ods_cell, row)) for row in rows]
    for row, code in zip(cells[1:], formats, strict=True):
        currency = {EUROS: "EUR", DOLLARS: "USD"}[code]
        row[3] = f'<table:table-cell office:value-type="currency" office:currency="{currency}" office:value="1.125"/>'
    return samples.ods(samples.tagged(cells, "table:table-row", str))


def xlsb(rows, formats):
    """The records are those of [MS-XLSB] 2.4: BrtFmt 44, BrtXF 47, BrtCellReal 5 and the lists around them."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def string(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    styles = record(278) + record(615, struct.pack("<I", len(formats)))
    styles += b"".join(record(44, struct.pack("<H", 164 + n) + string(code)) for n, code in enumerate(formats))
    styles += record(616) + record(626, struct.pack("<I", 1)) + record(47, bytes(16)) + record(627)
    styles += record(617, struct.pack("<I", 1 + len(formats))) + record(47, bytes(16))
    styles += b"".join(record(47, struct.pack("<HH", 0, 164 + n) + bytes(12)) for n in range(len(formats)))
    sheet = record(129) + record(148, bytes(16)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", number) + bytes(21))
        for column, value in enumerate(row):
            if isinstance(value, str):
                sheet += record(6, struct.pack("<II", column, 0) + string(value))
            else:
                sheet += record(5, struct.pack("<IId", column, number, value))
    with zipfile.ZipFile(io.BytesIO(samples.xlsb({}))) as empty:
        parts = {name: empty.read(name) for name in empty.namelist()}
    links = samples.links(("worksheet", "worksheets/sheet1.bin"), ("styles", "styles.bin"))
    parts |= {"xl/_rels/workbook.bin.rels": links, "xl/styles.bin": styles + record(618) + record(279)}
    return samples.zipped(parts | {"xl/worksheets/sheet1.bin": sheet + record(146) + record(130)})


@pytest.fixture
def fleet(lite):
    lite.load(SHIPMENTS)
    return lite


@pytest.mark.parametrize(
    "second", [returns("$5", first=9), returns(5, first=9, heading="Cost (USD)"), "part,unit cost\nPump,£5"]
)
def test_the_files_of_one_import_must_have_one_currency(fleet, second):
    with pytest.raises(UserError, match=r"but the costs of file2\.csv are in €, and no exchange rate"):
        fleet.load(returns("€1", "€2"), second, accept=True)
    fleet.load(returns("€1", "€2"), returns("4,EUR", first=3, heading="Cost,Currency"), returns(8, first=4))
    assert returns_and_cost(fleet) == (4, 15)


def test_a_later_import_in_another_currency_is_asked_about(fleet):
    fleet.load(returns(1, 2, heading="Cost (CAD)"))
    fleet.load(returns("$4", first=3))
    dollars = returns(1, 2, 3, heading="Cost (USD)")
    with pytest.raises(DoubtError, match=r"is in USD, but the costs of file2\.csv in import 2 are in CAD"):
        fleet.load(dollars, kind="failures")
    fleet.load(dollars, accept=True)
    fleet.load(returns(10, first=4, heading="Cost (USD)"))
    assert returns_and_cost(fleet) == (4, 16)
    for _ in range(4):
        undo(fleet.warehouse)
    fleet.load(returns("€7"))
    assert returns_and_cost(fleet) == (1, 7)


@pytest.mark.parametrize("workbook", [xlsx, xls, xml, ods, xlsb])
def test_a_currency_may_show_only_in_the_number_format(fleet, workbook):
    rows = rows_of(1.125, 1.125)
    with pytest.raises(UserError, match=r"the number format of row 3 under 'Cost' is in (\$|USD), but .* row 2"):
        fleet.load(fleet.file(workbook(rows, [EUROS, DOLLARS])))
    with pytest.raises(UserError, match="the company's currency is USD"):
        fleet.load(fleet.file(workbook(rows, [EUROS, EUROS])), settings=Settings(currency="USD"))
    fleet.load(fleet.file(workbook(rows, [EUROS, EUROS])))
    assert returns_and_cost(fleet) == (2, 2.25)


def test_a_heading_overrules_the_format_of_a_whole_column_and_a_zero_has_no_currency(fleet):
    rows = [[*HEADINGS[:3], "Cost (EUR)"], *rows_of(1, 2, 0)[1:]]
    fleet.load(fleet.file(xlsx(rows, [DOLLARS, DOLLARS, "£0"])), settings=Settings(currency="EUR"))
    assert returns_and_cost(fleet) == (3, 3)


@pytest.mark.parametrize(
    ("code", "currency"),
    [
        ('_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)', "$"),
        ('_-* #,##0.00\\ "€"_-;\\-* #,##0.00\\ "€"_-', "€"),
        ("[$£-809]#,##0.00;[Red]\\-[$£-809]#,##0.00", "£"),
        ("[$CHF]\\ #,##0", "CHF"),
        ("0.00\\ \\E\\U\\R", "EUR"),
        ('#,##0 "kr."', "KR"),
        ("[$R$-416] 0.00", "R$"),
        ("[$₫-42A]0", "₫"),
        ("Euro Currency", "EUR"),
        ("_-* #,##0.00\\ _€_-", None),
        ("[$-409]d\\-mmm\\-yy", None),
        ('0.0 "h"', None),
        ("General", None),
    ],
)
def test_the_currency_of_a_number_format(code, currency):
    assert currency_in_format(code) == currency


_PAGE = "<tr><td>Serial<td>Part<td>Failure date<td>Cost<tr><td>S0{}<td rowspan=2>Pump<td>2024-03-01<td rowspan=2>{}"
_PAGE = f"<table>{_PAGE}<tr><td>S1{{}}<td>2024-03-02</table>"
_UNITS = [{"serial": "S01"}, {"serial": "S02"}]
SHARED = {
    "merged": xlsx(rows_of(300, None, 50, None), merged=["D2:D3", "D4:D5"]),
    "pages": f"<html>{_PAGE.format(1, 300, 1)}{_PAGE.format(2, 50, 2)}</html>".encode(),
    "list": b'Serial,Part,Failure date,Cost\n"S01, S02",Pump,2024-03-01,300\n"S03;S04",Pump,2024-03-01,50',
    "nested": json.dumps(
        [
            {"part": "Pump", "failure date": "2024-03-01", "cost": 300, "units": _UNITS},
            *(
                {"part": "Pump", "failure date": "2024-03-01", "cost": 25, "units": [{"serial": f"S0{n}"}]}
                for n in (3, 4)
            ),
        ]
    ).encode(),
}


@pytest.mark.parametrize("form", SHARED)
@pytest.mark.parametrize("rows_per_chunk", [1000, 4])
def test_a_cost_that_stands_for_two_units_is_divided(fleet, monkeypatch, form, rows_per_chunk):
    monkeypatch.setattr("fieldrel.intake.sheet.ROWS_PER_CHUNK", rows_per_chunk)
    fleet.load(fleet.file(SHARED[form]), kind="failures")
    assert returns_and_cost(fleet) == (4, 350)
    if rows_per_chunk == 1000:
        assert sorted(row["cost"] for row in fleet.stored("events")) == [25, 25, 150, 150]
    assert not fleet.load(fleet.file(SHARED[form]), kind="failures").loaded.changed


def test_a_cost_that_is_merged_over_the_lines_of_claims_counts_once(fleet):
    lines = [("S01", "Motor", 90), ("S01", "Seal", None), ("S02", "Motor", None)]
    rows = [["C1", serial, "Pump", "2024-03-01", *rest] for serial, *rest in lines]
    fleet.load(fleet.file(xlsx([["Claim No", *HEADINGS[:3], "Component", "Cost"], *rows], merged=["F2:F4"])))
    assert returns_and_cost(fleet) == (2, 90)


def test_a_nested_cost_of_each_unit_and_a_merged_price_are_not_divided(fleet):
    units = [unit | {"cost": 40} for unit in _UNITS]
    fleet.load(json.dumps([{"part": "Pump", "failure date": "2024-03-01", "units": units}]), kind="failures")
    assert returns_and_cost(fleet) == (2, 80)
    fleet.load(fleet.file(xlsx([["Part", "Unit cost"], ["Pump", 70], ["Valve", None]], merged=["B2:B3"])))
    assert [row["replacement_cost"] for row in fleet.stored("parts")] == [70, 70]


@pytest.mark.parametrize(
    "rows",
    [
        [["Part", "Qty shipped", "Ship month"], ["A", 500, "2024-01"], ["B", None, "2024-01"]],
        [["Ship month", "Shipped", "Plant", "2024-01", "2024-02"], *(["2024-01", 500, p, 1, 2] for p in "AB")],
    ],
)
def test_a_merged_quantity_is_asked_about(lite, rows):
    with pytest.raises(UserError, match=r"the quantity in row 2 under '.*hipped' stands for several rows"):
        lite.load(lite.file(xlsx(rows, merged=["B2:B3"])))
