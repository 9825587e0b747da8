"""What calamine does not tell of an xlsx file: a sheet's size before it is loaded, zero padding and errors."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"([^>]*)(?<!/)>')
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_UNCALCULATED = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]* t="str")[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_STYLE = re.compile(rb' s="(\d+)"')


@dataclass(frozen=True)
class SheetDetails:
    rows: int
    columns: int
    # Excel shows 123 as 00123 under the format 00000; by zero-based row and column, the digits shown.
    padded: dict[tuple[int, int], int]
    errors: dict[tuple[int, int], str]  # such as #REF!, which must not pass for a blank


def sheet_details(archive: zipfile.ZipFile) -> dict[str, SheetDetails]:
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    targets = {link.get("Id"): link.get("Target", "") for link in _root(archive, "xl/_rels/workbook.xml.rels")}
    padding = _padding_by_style(archive)
    details = {}
    for sheet in _root(archive, "xl/workbook.xml").findall(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.attrib.items() if key.endswith("}id"))
        member = target.lstrip("/") if target.startswith("/") else f"xl/{target}"
        details[sheet.get("name", "")] = _scan(archive, member, padding)
    return details


def _root(archive: zipfile.ZipFile, member: str) -> ElementTree.Element:
    return ElementTree.fromstring(archive.read(member))


def _padding_by_style(archive: zipfile.ZipFile) -> dict[int, int]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = _root(archive, "xl/styles.xml")
    codes = {item.get("numFmtId"): item.get("formatCode", "") for item in styles.findall("{*}numFmts/{*}numFmt")}
    shown = [codes.get(style.get("numFmtId"), "") for style in styles.findall("{*}cellXfs/{*}xf")]
    return {style: len(code) for style, code in enumerate(shown) if re.fullmatch("00+", code)}


def _scan(archive: zipfile.ZipFile, member: str, padding: dict[int, int]) -> SheetDetails:
    rows, letters, padded = 0, {b"A"}, {}
    errors = {}
    for block in _blocks(archive, member):
        cells = _FILLED_CELL.findall(block)
        for column, row, text in _ERROR_CELL.findall(block) if b' t="e"' in block else []:
            errors[int(row) - 1, _column_number(column) - 1] = text.decode(errors="replace")
        for column, row in _UNCALCULATED.findall(block) if b"<f>" in block else []:
            errors[int(row) - 1, _column_number(column) - 1] = "a formula with no saved result"
        letters.update(cell[0] for cell in cells)
        rows = max(rows, int(cells[-1][1]) if cells else 0)
        for column, row, attributes in cells if padding else []:
            if (style := _STYLE.search(attributes)) and int(style[1]) in padding:
                padded[int(row) - 1, _column_number(column) - 1] = padding[int(style[1])]
    return SheetDetails(rows, max(map(_column_number, letters)), padded, errors)


def _blocks(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """Cut between rows."""
    rest = b""
    with archive.open(member) as stream:
        while block := stream.read(1 << 22):
            whole, _, after = (rest + block).rpartition(b"row>")
            rest = after[-(1 << 22) :]
            yield whole
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
