import datetime as dt
import gzip
import html
import io
import json

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from fieldrel.errors import UserError
from tests.intake.formats import samples
from tests.intake.formats.samples import FORMATS, TABLE, html_table, ods, ods_cell, xml_cell, xml_workbook
from tests.support.outside import shared_data
from tests.support.spellings import zipped

UNITS = [
    {"part_number": "Düse 7", "serial_number": "007", "ship_date": "2024-01-15", "fail_date": "2024-08-19"},
    {"part_number": "Düse 7", "serial_number": "A2", "ship_date": "2024-01-22"},
    {"part_number": "FAN", "serial_number": "B3", "ship_date": "2024-02-05"},
]


def saved(workbook):
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_units(lite, name):
    lite.load(lite.file(FORMATS[name], "export.xls"), strict=True)
    assert lite.stored("units") == UNITS


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_is_read_inside_a_zip_or_gz_whatever_its_name(read, name):
    alone = read(FORMATS[name])[0].rows
    assert read(gzip.compress(FORMATS[name]))[0].rows == alone
    assert read(zipped({"a.2024": FORMATS[name], "logo.png": bytes(range(9))}))[0].rows == alone


def test_other_files_in_a_zip_are_named_and_stop_nothing(lite):
    letter = zipped({"_rels/.rels": samples.links(("officeDocument", "d.xml")), "d.xml": "<document/>"})
    others = {"a.log": 'x,"y\nz\n', "b.json": '{"a": ', "c.docx": letter, "d.pdf": "%PDF", "e.html": "<html></html>"}
    warnings = lite.load(zipped({"units.csv": samples.CSV} | others)).warnings()
    assert lite.stored("units") == UNITS
    assert all(any(f"{name} is left out" in line for line in warnings) for name in others)
    with pytest.raises(UserError, match="b.json is damaged"):
        lite.load(zipped({"units.csv": samples.CSV, "b.json": FORMATS["json"][:-9]}))


def test_html_spans_entities_and_loose_tags(read):
    page = """<html><style>td {color: red}</style><table><tr><td><h2>Pumps</h2></table><h2>Returns</h2>
    <TABLE><tr><th rowspan=2>Serial<th colspan="2">Date<th>Cost<tr><th>Ship<th>Fail<th>USD
    <tr><td> R&amp;D&nbsp;1\n <b>x</b><td rowspan=2>a<br>b<td>&nbsp;<td x:num="2.125">2.13</tr>
    <![if supportMisalignedColumns]><tr><td x:num="12">0012<td><table><tr><td>in</table><td>1,5<![endif]></TABLE>"""
    _, returns = read(page)
    assert returns.title == "Returns"
    assert returns.rows == [
        ["Serial", "Date", "", "Cost"],
        ["Serial", "Ship", "Fail", "USD"],
        ["R&D 1 x", "a\nb", "", "2.125"],
        ["0012", "a\nb", "in", "1,5"],
    ]


def test_html_tables_with_their_own_titles_or_headings_stay_apart(read):
    failures = [["Serial", "Fail Date"], ["1", "2024-01-01"]]
    page = f"<body>{html_table(TABLE)}{html_table(failures)}<h1>Spares</h1>{html_table(failures)}"
    assert [(s.title, s.rows) for s in read(page)] == [("export", TABLE), ("export", failures), ("Spares", failures)]


def test_xml_spreadsheet_places_and_types(read):
    style = '<Styles><Style ss:ID="z"><NumberFormat ss:Format="00000"/></Style></Styles>'
    merged = xml_cell("a", 'ss:MergeDown="1"') + xml_cell("b", 'ss:MergeAcross="1"') + xml_cell("#REF!", kind="Error")
    typed = xml_cell(12, 'ss:Index="2" ss:StyleID="z"', "Number") + xml_cell("2.1250", kind="Number")
    typed += '<Cell><Data ss:Type="String">x</Data><Comment><Data>why</Data></Comment></Cell>'
    sheets = {"One": f"<Row>{merged}</Row><Row>{typed}</Row>", "Two": f'<Row ss:Index="3">{xml_cell("c")}</Row>'}
    one, two = read(xml_workbook(sheets, style))
    assert one.rows == [["a", "b", "", "#REF!"], ["a", "00012", "2.125", "x"]]
    assert (two.title, two.rows) == ("Two", [["c"]])


def test_ods_repeats_merges_spaces_and_comments(read):
    first = ods_cell("a", 'table:number-rows-spanned="3"') + ods_cell('b<text:s text:c="2"/>c')
    first += "<table:table-cell><office:annotation><text:p>why</text:p></office:annotation></table:table-cell>"
    number = '<table:table-cell office:value-type="float" office:value="2.125" table:number-columns-repeated="2">'
    rows = f'<table:table-row>{first}</table:table-row><table:table-row table:number-rows-repeated="2">'
    rows += f"<table:covered-table-cell/>{number}<text:p>2,13</text:p></table:table-cell></table:table-row>"
    rows += '<table:table-row table:number-rows-repeated="1048573">'
    rows += '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    assert read(ods(rows))[0].rows == [["a", "b  c", ""], *[["a", "2.125", "2.125"]] * 2]


def test_xls_keeps_zeros_durations_merges_and_hidden_sheets(read):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("Shown")
    sheet.write_merge(0, 1, 0, 0, "a")
    sheet.write(0, 1, 12, xlwt.easyxf(num_format_str="00000"))
    sheet.write(1, 1, 1.25, xlwt.easyxf(num_format_str="[h]:mm"))
    hidden = workbook.add_sheet("Hidden")
    hidden.write(0, 0, "x")
    hidden.visibility = 1
    assert [sheet.rows for sheet in read(saved(workbook))] == [[["a", "00012"], ["a", "30 h"]], []]


def test_json_keeps_every_digit_and_every_key(read):
    content = '[{"serial": 12345678901234567891, "cost": 2.125}, {"site": {"id": "S"}, "serial": 7, "cost": NaN}]'
    assert read(content)[0].rows == [
        ["serial", "cost", "site.id"],
        ["12345678901234567891", "2.125", ""],
        ["7", "", "S"],
    ]


def test_json_lines_of_an_order_become_rows_but_its_links_do_not(read):
    links = [{"rel": "self", "href": "/1"}, {"rel": "up", "href": "/"}]
    orders = [
        {"ship_date": "2024-01-15", "lines": [{"serial": "A"}, {"serial": "B"}], "links": links},
        {"ship_date": "2024-01-16", "lines": [{"serial": "C"}], "links": links},
    ]
    headings, *rows = read(json.dumps({"items": orders}))[0].rows
    found = [(row[headings.index("serial")], row[headings.index("ship_date")]) for row in rows]
    assert found == [("A", "2024-01-15"), ("B", "2024-01-15"), ("C", "2024-01-16")]


def test_each_list_in_xml_is_a_sheet_even_with_one_record(read):
    shipments = '<row serial="1" ship_date="2024-01-15"/><row serial="2" ship_date="2024-01-16"/>'
    failure = '<row><field name="serial">1</field><field name="fail_date">2024-03-01</field></row>'
    sheets = read(f"<export><shipments>{shipments}</shipments><failures>{failure}</failures></export>")
    assert [(sheet.title, sheet.rows) for sheet in sheets] == [
        ("shipments", [["serial", "ship_date"], ["1", "2024-01-15"], ["2", "2024-01-16"]]),
        ("failures", [["serial", "fail_date"], ["1", "2024-03-01"]]),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Serial  Part  Ship Date\nA1      P     2024-01-01\nA2345678901 P 2024-01-01\n", "fixed-width.*row 3.*CSV"),
        ('[{"serial": "1", "serial": "2"}]', "two values for 'serial'"),
        ('[{"a": [{"serial": 1}, {"serial": 2}], "b": [{"part": 1}, {"part": 2}]}]', "two lists of records"),
        (html_table(TABLE)[:-30], "cut short"),
        ("<html><table><tr><td><div>e<td>f</table>", "a cell is never closed"),
        pytest.param(f"<table><tr><td>a<tr><td>{'b ' * 6_000_000}<tr><td>c</table>", "long", id="long cell"),
        ("<a><b>1&nbsp;2</b></a>", "XML entities"),
        ("<a><x:b>1</x:b></a>", "prefix x on b is not defined"),
        ("<html><frameset></frameset></html>", "web page with no table"),
    ],
)
def test_what_would_be_misread_is_refused(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


def test_a_bar_or_quotation_mark_inside_a_ruled_value_stays_there(read):
    content = '|Serial|Part  |\n|-------------|\n|"1    |A|B   |\n|2     |C     |\n'
    assert [row[1:3] for row in read(content)[0].rows] == [["Serial", "Part"], ['"1', "A|B"], ["2", "C"]]


@pytest.mark.parametrize("headings", ["[Serial],[Part]", "<Serial>,<Part>", "{Serial},{Part}"])
def test_brackets_around_headings_do_not_make_another_format(read, headings):
    assert read(f"{headings}\n1,</a>\n")[0].rows == [headings.split(","), ["1", "</a>"]]


def test_an_html_table_with_unknown_headings_does_not_continue_the_one_before(read):
    other = [["Box", "Line 1", "Came", "Went"], ["9", "P", "2024-01-01", "2024-02-01"]]
    assert [sheet.rows for sheet in read(html_table(TABLE) + html_table(other))] == [TABLE, other]


TEXTS = ["007", "NA", "null", "None", "nan", "1,234", "12345678901234567891", "1e5", "TRUE", "1.10", "a<b", "=1+1"]


@pytest.mark.parametrize("text", TEXTS)
def test_a_column_of_text_in_html_xml_or_json_stays_that_text(read, text):
    records = [{"serial": text, "part": "P"}, {"part": "Q"}, {"serial": text, "part": "R"}]
    rows = [["serial", "part"], [text, "P"], ["", "Q"], [text, "R"]]
    escaped = [{key: html.escape(value) for key, value in record.items()} for record in records]
    assert read(json.dumps(records))[0].rows == rows
    assert read(f"<a>{''.join(f'<b>{samples.element(record)}</b>' for record in escaped)}</a>")[0].rows == rows
    body = samples.tagged(rows[1:], "tr", lambda cell: f"<td>{html.escape(cell)}")
    assert read(f"<table><thead><tr><th>serial<th>part</thead>{body}</table>")[0].rows == rows


def test_html_cells_keep_their_columns_in_short_hidden_and_unclosed_rows(read):
    page = """<html><table><form><tr><td>a<td>b&nbsp;&nbsp;b<td rowspan=9>c</tr><tr style="display:none"><td>d</tr>
    <tr><td><div>e</td><td><font>f</tr><td>g</form></table></html><h2>More</h2><table><tr><td>h<tr><tr><td>i</table>"""
    first, second = read(page)
    assert first.rows == [["a", "b  b", "c"], ["d", "", "c"], ["e", "f", "c"], ["g", "", "c"]]
    assert (second.title, second.rows) == ("More", [["h"], ["i"]])


def test_html_as_libreoffice_and_scripts_write_it(read):
    page = """<table><colgroup width="85"></colgroup><th>a<th>b<th>c<tr><td sdval="2.125"><font>2,13</font></td>
    <td><br></td><td colspan="100%">東京\u3000工場</td></tr></table>"""
    assert read(page)[0].rows == [["a", "b", "c"], ["2.125", "", "東京\u3000工場"]]


def test_a_long_html_table_keeps_every_row_and_span(read):
    lots = "".join(f"<tr><td rowspan=3>L{n}<td>a<tr><td>b<tr><td>c" for n in range(1_500))
    assert read(f"<table>{lots}</table>")[0].rows == [[f"L{n}", unit] for n in range(1_500) for unit in "abc"]


def test_xml_keeps_nested_values_and_each_line_of_an_order(read):
    lines = "<line><serial>01</serial></line>", '<line><serial type="new">02</serial></line>'
    orders = [f"<order><site><name>S{n}</name></site>{''.join(lines[:n])}</order>" for n in (1, 2)]
    headings, *rows = read(f"<orders>{''.join(orders)}</orders>")[0].rows
    assert [(row[0], row[headings.index("serial")]) for row in rows] == [("S1", "01"), ("S2", "01"), ("S2", "02")]


def test_json_keeps_null_columns_dotted_keys_and_wrapped_values(read):
    record = r'{"fail_date": null, "a.b": "1", "a": {"b": "2"}, "day": {"$date": "x"}, "t": ["\ud800", "\ud83d\ude00"]}'
    headings, row = read(f"[{record}]")[0].rows
    found = list(zip(headings, row, strict=True))
    assert found == [("fail_date", ""), ("a.b", "1"), ("a.b", "2"), ("day", "x"), ("t", "?, \U0001f600")]


@pytest.mark.parametrize("root", ["a", "Workbook xmlns='office:spreadsheet'"])
@pytest.mark.parametrize("doctype", ['[<!ENTITY e SYSTEM "{}">]', 'SYSTEM "{}"'])
def test_xml_never_reads_an_external_entity(read, tmp_path, root, doctype):
    (tmp_path / "other").write_text('<!ENTITY e "x">')
    content = f"<!DOCTYPE a {doctype.format((tmp_path / 'other').as_uri())}><{root}><b>&e;</b></{root.split()[0]}>"
    with pytest.raises(UserError, match="defines XML entities"):
        read(content)


MAIN = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
FILTER = b'<autoFilter ref="A1:B2"><filterColumn colId="0"><customFilters><customFilter val="x"/></customFilters>'


@pytest.mark.parametrize(
    ("old", "new"),
    [
        pytest.param(b"", b"", id="as saved"),
        pytest.param(MAIN, b"http://purl.oclc.org/ooxml/spreadsheetml/main", id="strict"),
        pytest.param(b"</fills>", b"<fill/></fills>", id="empty fill"),
        pytest.param(b"</sheetData>", b"</sheetData>" + FILTER + b"</filterColumn></autoFilter>", id="text filter"),
        pytest.param(b'<dimension ref="A1:D2"', b'<dimension ref="A1"', id="wrong dimension"),
    ],
)
def test_xlsx_keeps_formats_errors_and_merges_however_it_was_written(read, old, new):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    sheet.append([123, 0.025, "a", "#DIV/0!"])
    sheet.append([7, "=A1"])
    sheet["A1"].number_format, sheet["B1"].number_format = "000000", "0.00%"
    sheet.merge_cells("C1:C2")
    assert read(samples.edited(saved(workbook), old, new))[0].rows == [
        ["000123", "2.5%", "a", "#DIV/0!"],
        ["7", "a formula with no saved result", "a", ""],
    ]


def with_error():
    old = xlwt.Workbook()
    sheet = old.add_sheet("S")
    sheet.write(0, 0, "a")
    sheet.row(0).set_cell_error(1, "#REF!")
    error = '<table:table-cell table:formula="of:=#REF!" office:value-type="float" office:value="0">'
    yield pytest.param(saved(old), id="xls")
    yield pytest.param(samples.xlsb({(0, 0): "a", (0, 1): 0x17}), id="xlsb")
    cells = f"{ods_cell('a')}{error}<text:p>#REF!</text:p></table:table-cell>"
    yield pytest.param(ods(f"<table:table-row>{cells}</table:table-row>"), id="ods")
    for cell in ('<c r="B1" t="e"><f>A1/B9</f><v>#REF!</v></c>', "<x:c t='e'>\n<x:v>#REF!</x:v></x:c>"):
        yield pytest.param(samples.bare_xlsx(f"<row>{samples.inline_cell('a')}{cell}</row>"), id="xlsx")


@pytest.mark.parametrize("content", list(with_error()))
def test_an_error_cell_is_never_a_blank(read, content):
    assert read(content)[0].rows == [["a", "#REF!"]]


def test_a_1904_workbook_says_so(read):
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    new.epoch, old.dates_1904 = CALENDAR_MAC_1904, True
    new.active["A1"] = dt.date(2024, 3, 5)
    old.add_sheet("S").write(0, 0, 43894, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
    assert read(saved(new))[0].rows == read(saved(old))[0].rows == [["2024-03-05"]]
    others = [
        samples.xlsb({(0, 0): "a"}, is_1904=True),
        ods("", '<table:null-date table:date-value="1904-01-01"/>'),
        xml_workbook({"S": ""}, "<ExcelWorkbook><Date1904/></ExcelWorkbook>"),
    ]
    assert {read(each)[0].day_zero for each in (saved(new), saved(old), *others)} == {dt.date(1904, 1, 1)}
    assert read(FORMATS["xlsx"])[0].day_zero == dt.date(1899, 12, 30)


def test_a_workbook_with_a_password_is_refused_as_that(read):
    with pytest.raises(UserError, match="protected by a password"):
        read(shared_data("untidy/password-protected/pass_protected.xlsx").read_bytes())
