"""One small table in every format, written without the code under test."""

import datetime as dt
import gzip
import io
import json
import quopri
import struct
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq

from tests.support.spellings import xls, xlsx, zipped

HEADINGS = ["Serial Number", "Part Number", "Ship Date", "Fail Date"]
ROWS = [
    ["007", "Düse 7", "2024-01-15", "2024-08-19"],
    ["A2", "Düse 7", "2024-01-22", ""],
    ["B3", "FAN", "2024-02-05", ""],
]
TABLE = [HEADINGS, *ROWS]
RECORDS = [{key: cell for key, cell in zip(HEADINGS, row, strict=True) if cell} for row in ROWS]
TYPED = [HEADINGS, *([*row[:2], *(dt.date.fromisoformat(day) for day in row[2:] if day)] for row in ROWS)]


def tagged(rows, row_tag, cell):
    return "".join(f"<{row_tag}>{''.join(map(cell, row))}</{row_tag}>\n" for row in rows)


def html_table(rows):
    return f"<table border=1>{tagged(rows, 'tr', '<td>{}</td>'.format)}</table>"


def web_archive(page):
    head = 'MIME-Version: 1.0\nContent-Type: multipart/related; boundary="--=_Part"\n\n----=_Part\n'
    head += 'Content-Transfer-Encoding: quoted-printable\nContent-Type: text/html; charset="windows-1252"\n\n'
    return head.encode() + quopri.encodestring(page.encode("cp1252")) + b"\n----=_Part--\n"


def xml_workbook(sheets, before=""):
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    body = "".join(f'<Worksheet ss:Name="{name}"><Table>{rows}</Table></Worksheet>' for name, rows in sheets.items())
    return f'<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}">{before}{body}</Workbook>'.encode()


def xml_cell(value, attributes="", kind="String"):
    if isinstance(value, dt.date):
        value, kind = f"{value}T00:00:00.000", "DateTime"
    return f'<Cell {attributes}><Data ss:Type="{kind}">{value}</Data></Cell>'


def ods_cell(value, attributes=""):
    kind = f'"date" office:date-value="{value}"' if isinstance(value, dt.date) else '"string"'
    return f"<table:table-cell office:value-type={kind} {attributes}><text:p>{value}</text:p></table:table-cell>"


ODS_PREFIXES = " ".join(
    f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{prefix}:1.0"' for prefix in ("office", "table", "text")
)


def ods(rows, before=""):
    content = f"<office:document-content {ODS_PREFIXES}><office:body>"
    content += f'<office:spreadsheet>{before}<table:table table:name="S">{rows}'
    content += "</table:table></office:spreadsheet></office:body></office:document-content>"
    return zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content})


def links(*targets):
    space = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    each = (f'<Relationship Id="r{n}" Type="{space}/{kind}" Target="{to}"/>' for n, (kind, to) in enumerate(targets))
    return f"<Relationships>{''.join(each)}</Relationships>"


def bare_xlsx(rows, strings=(), folder="xl/"):
    book = '<workbook xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"><sheets>'
    return zipped(
        {
            "_rels/.rels": links(("officeDocument", f"{folder}workbook.xml")),
            f"{folder}workbook.xml": f'{book}<sheet name="S" sheetId="1" r:id="r0"/></sheets></workbook>',
            f"{folder}_rels/workbook.xml.rels": links(("worksheet", "worksheets/sheet1.xml")),
            f"{folder}worksheets/sheet1.xml": f'<worksheet xmlns:x="x"><sheetData>{rows}</sheetData></worksheet>',
            f"{folder}sharedStrings.xml": f"<sst>{''.join(f'<si><t>{text}</t></si>' for text in strings)}</sst>",
        }
    )


def inline_cell(text):
    return f'<c t="inlineStr"><is><t>{text}</t></is></c>'


def xlsb(cells, is_1904=False):
    """By row and column, a text or the code of an error."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def string(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, bytes(16)) + record(145)
    for (row, column), value in cells.items():
        sheet += record(0, struct.pack("<I", row) + bytes(21))
        place = struct.pack("<II", column, 0)
        sheet += record(6, place + string(value)) if isinstance(value, str) else record(3, place + bytes([value]))
    book = record(131) + record(153, bytes([is_1904]) + bytes(11)) + record(143)
    book += record(156, struct.pack("<II", 0, 1) + string("r0") + string("S")) + record(144) + record(157, bytes(26))
    return zipped(
        {
            "_rels/.rels": links(("officeDocument", "xl/workbook.bin")),
            "xl/workbook.bin": book + record(132),
            "xl/_rels/workbook.bin.rels": links(("worksheet", "worksheets/sheet1.bin")),
            "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
        }
    )


def parquet(table, **options):
    sink = io.BytesIO()
    pq.write_table(table, sink, **options)
    return sink.getvalue()


def packed(content, method):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", method) as archive:
        archive.writestr("units", content)
    return sink.getvalue()


def edited(content, old, new):
    """The same zip, with some bytes replaced in each of its members."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in member for member in members.values())
    return zipped({name: member.replace(old, new) for name, member in members.items()})


def lines(rows, between, width=0, edge=""):
    return [edge + between.join(cell.ljust(width) for cell in row) + edge for row in rows]


def text(*parts, encoding="utf-8"):
    return "".join(f"{line}\r\n" for line in parts).encode(encoding)


def element(record):
    return "".join("<{0}>{1}</{0}>".format(key.replace(" ", ""), value) for key, value in record.items())


CSV = text(*lines(TABLE, ","))
_PAGE = ["05.03.2025   Equipment list   1", "-" * 61, *lines([HEADINGS], "|", 14, "|"), f"|{'-' * 59}|"]
FORMATS = {
    "csv": CSV,
    "csv in a code page": text(*lines(TABLE, ";", edge=""), encoding="cp1252"),
    "csv in UTF-16": text(*lines(TABLE, '"\t"', edge='"'), encoding="utf-16"),
    "xlsx": xlsx({"S": TYPED}),
    "xlsx of another layout": bare_xlsx(tagged(TABLE, "row", inline_cell), folder=""),
    "xls": xls({"S": TYPED}),
    "xlsb": xlsb({(r, c): cell for r, row in enumerate(TABLE) for c, cell in enumerate(row)}),
    "ods": ods(tagged(TYPED, "table:table-row", ods_cell)),
    "parquet": parquet(pa.Table.from_pylist(RECORDS)),
    "html": f"<html><meta charset=iso-8859-1><body>{html_table(TABLE)}</body></html>".encode("latin-1"),
    "html in pages": (html_table(TABLE[:2]) + html_table([HEADINGS, ROWS[1]]) + html_table(ROWS[2:])).encode(),
    "web archive": web_archive(html_table(TABLE)),
    "xml spreadsheet": xml_workbook({"S": tagged(TYPED, "Row", xml_cell)}),
    "xml": text("<units>", *(f"<unit>{element(record)}</unit>" for record in RECORDS), "</units>"),
    "json": json.dumps(RECORDS, indent=1).encode(),
    "json from an API": json.dumps({"count": 3, "d": {"results": [{"id": 1, "unit": r} for r in RECORDS]}}).encode(),
    "json of rows": json.dumps({"columns": HEADINGS, "data": ROWS}).encode(),
    "json of columns": json.dumps({name: dict(enumerate(cells)) for name, *cells in zip(*TABLE, strict=True)}).encode(),
    "json after a comment": text("// exported 2025-03-05", json.dumps(RECORDS)),
    "json lines": text(*map(json.dumps, RECORDS), encoding="utf-8-sig"),
    "fixed width": text("Units shipped", "", *lines(TABLE, " ", 15)),
    "fixed width, tight": text(*(f"{a:13} {b:11} {c:>10} {d}" for a, b, c, d in TABLE)),
    "fixed width, ruled": text(*lines([HEADINGS, ["-" * 13] * 4, *ROWS], " ", 13), "", "(3 rows affected)"),
    "SAP list": text(
        *_PAGE, *lines(ROWS[:2], "|", 14, "|"), "\f" + _PAGE[0][:-1] + "2", *_PAGE[1:], *lines(ROWS[2:], "|", 14, "|")
    ),
    "psql": text(*lines([HEADINGS], " | ", 13), "+".join(["-" * 15] * 4), *lines(ROWS, " | ", 13), "(3 rows)"),
    "gz": gzip.compress(CSV, mtime=0),
    "zip": zipped({"units.csv": CSV, "about.txt": "Units"}),
    "zip by bzip2": packed(CSV, zipfile.ZIP_BZIP2),
    "zip by LZMA": packed(CSV, zipfile.ZIP_LZMA),
}
