"""What calamine does not tell of an xlsb file: a sheet's size before it is loaded, number formats and date system."""

import functools
import struct
from collections.abc import Iterator

from openpyxl.styles.numbers import BUILTIN_FORMATS

from fieldrel.intake.formats.loaded_tables import telling_formats
from fieldrel.intake.formats.workbooks.package import Package, SheetScan

# Types of record, from [MS-XLSB] 2.3.2.
_ROW, _SHARED_CELL, _SHARED_STRING, _PROPERTIES, _SHEET = 0, 7, 19, 153, 156
_FORMAT, _STYLE, _BEGIN_CELL_STYLES = 44, 47, 617
_FILLED_CELLS = {*range(2, 12), 62}
_NO_STRING = 0xFFFFFFFF  # in place of a string's length


class XlsbScanner:
    """The list of an xlsb file's sheets, and what is needed to scan any one of them."""

    def __init__(self, package: Package, main: str) -> None:
        self.package, self.main = package, main
        self.sheet_parts: dict[str, str] = {}
        self.is_1904 = False
        links = package.links(main)
        for kind, body in _records(package, main):
            if kind == _PROPERTIES:
                self.is_1904 = bool(_number(body, 0) & 1)
            elif kind == _SHEET and _number(body, 8) != _NO_STRING:
                link, end = _string(body, 8)
                title, _ = _string(body, end)
                self.sheet_parts[title] = links.get(link, ("", ""))[1]

    @functools.cached_property
    def _string_lengths(self) -> list[int]:
        """Return roughly the length of each shared string."""
        records = _records(self.package, self.package.shared_part(self.main, "sharedStrings"))
        return [len(body) // 2 for kind, body in records if kind == _SHARED_STRING]

    @functools.cached_property
    def _formats(self) -> dict[int, str]:
        """Return the number formats that change a number's meaning, by the number of their style."""
        codes, by_style = dict(BUILTIN_FORMATS), list[str]()
        for kind, body in _records(self.package, self.package.shared_part(self.main, "styles")):
            if kind == _FORMAT:
                codes[int.from_bytes(body[:2], "little")] = _string(body, 2)[0]
            elif kind == _BEGIN_CELL_STYLES:  # those before are named styles, to which no cell refers
                by_style.clear()
            elif kind == _STYLE:
                by_style.append(codes.get(int.from_bytes(body[2:4], "little"), ""))
        return telling_formats(by_style)

    def scan(self, title: str) -> SheetScan:
        """Measure a sheet by its furthest row and column and its shared strings, and find its number formats."""
        scan, row, lengths = SheetScan(), 0, self._string_lengths
        for kind, body in _records(self.package, self.sheet_parts[title]):
            if kind == _ROW:
                row = _number(body, 0)
            elif kind in _FILLED_CELLS:
                scan.rows, scan.columns = max(scan.rows, row + 1), max(scan.columns, _number(body, 0) + 1)
                if number_format := self._formats.get(int.from_bytes(body[4:7], "little")):
                    scan.formats[row, _number(body, 0)] = number_format
                if kind == _SHARED_CELL and _number(body, 8) < len(lengths):
                    scan.shared_text += lengths[_number(body, 8)]
        return scan


def _records(package: Package, part: str) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the body of each binary record in a part of an xlsb file."""
    content, position = b"".join(package.blocks(part)), 0
    while position < len(content):
        kind, position = _variable_length_number(content, position, 2)
        size, position = _variable_length_number(content, position, 4)
        if position + size > len(content):
            raise EOFError(f"{part} ends within a record")
        yield kind, content[position : position + size]
        position += size


def _variable_length_number(content: bytes, position: int, most_bytes: int) -> tuple[int, int]:
    """Read a number that is stored seven bits to a byte, and return it with the position after it."""
    value = count = 0
    for count, byte in enumerate(content[position : position + most_bytes]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            break
    return value, position + count + 1


def _number(body: bytes, position: int) -> int:
    """Read the four-byte number at a position in a record."""
    return struct.unpack_from("<I", body, position)[0]


def _string(body: bytes, position: int) -> tuple[str, int]:
    """Read the string at a position in a record, and return it with the position after it."""
    end = position + 4 + 2 * _number(body, position)
    return body[position + 4 : end].decode("utf-16-le", errors="replace"), end
