"""What calamine does not tell of an xlsb file: a sheet's size before it is loaded, and errors."""

import struct
from collections.abc import Iterator

from xlrd import error_text_from_code

from fieldrel.intake.formats.workbooks.package import Package, SheetDetails, WorkbookDetails

# Types of record, from [MS-XLSB] 2.3.2.
_ROW, _SHARED_CELL, _SHARED_STRING, _PROPERTIES, _SHEET = 0, 7, 19, 153, 156
_FILLED_CELLS, _ERROR_CELLS = {*range(2, 12), 62}, {3, 11}


def xlsb_details(package: Package, main: str) -> WorkbookDetails:
    links, details = package.links(main), WorkbookDetails()
    strings = _records(package, package.beside(main, "sharedStrings"))
    lengths = [len(body) // 2 for kind, body in strings if kind == _SHARED_STRING]
    for kind, body in _records(package, main):
        if kind == _PROPERTIES:
            details.is_1904 = bool(_number(body, 0) & 1)
        elif kind == _SHEET and _number(body, 8) != 0xFFFFFFFF:
            link, end = _string(body, 8)
            details.sheets[_string(body, end)[0]] = _scan(package, links.get(link, ("", ""))[1], lengths)
    return details


def _scan(package: Package, part: str, lengths: list[int]) -> SheetDetails:
    sheet, row = SheetDetails(), 0
    for kind, body in _records(package, part):
        if kind == _ROW:
            row = _number(body, 0)
        elif kind in _FILLED_CELLS:
            column = _number(body, 0)
            sheet.rows, sheet.columns = max(sheet.rows, row + 1), max(sheet.columns, column + 1)
            if kind in _ERROR_CELLS:
                sheet.errors[row, column] = error_text_from_code.get(struct.unpack_from("B", body, 8)[0], "#ERROR!")
            elif kind == _SHARED_CELL and _number(body, 8) < len(lengths):
                sheet.shared_text += lengths[_number(body, 8)]
    return sheet


def _records(package: Package, part: str) -> Iterator[tuple[int, bytes]]:
    content, position = b"".join(package.blocks(part)), 0
    while position < len(content):
        kind, position = _seven_bits_each(content, position, 2)
        size, position = _seven_bits_each(content, position, 4)
        if position + size > len(content):
            raise EOFError(f"{part} ends within a record")
        yield kind, content[position : position + size]
        position += size


def _seven_bits_each(content: bytes, position: int, most: int) -> tuple[int, int]:
    value = count = 0
    for count, byte in enumerate(content[position : position + most]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            break
    return value, position + count + 1


def _number(body: bytes, position: int) -> int:
    return struct.unpack_from("<I", body, position)[0]


def _string(body: bytes, position: int) -> tuple[str, int]:
    end = position + 4 + 2 * _number(body, position)
    return body[position + 4 : end].decode("utf-16-le", errors="replace"), end
