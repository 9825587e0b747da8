"""What calamine does not tell of an xlsx file: a sheet's size before it is loaded, number formats and errors."""

import re
from array import array
from collections.abc import Iterator

from fieldrel.intake.formats.grids import NO_RESULT, changes_meaning
from fieldrel.intake.formats.source import damaged
from fieldrel.intake.formats.workbooks.package import Package, SheetDetails, WorkbookDetails

# These expect cells as Excel writes them. `_Addresses` brings other spellings to that form.
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,7})(\d{1,10})"([^<>]*)(?<!/)>')
_ERROR_CELL = re.compile(rb'<c r="([A-Z]{1,7})(\d{1,10})"[^<>]* t="e"[^<>]*>\s*(?:<f[^<]*(?:</f>)?\s*)?(?:<v>([^<]*))?')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]{1,7})(\d{1,10})"(?![^<>]* t="str")[^<>]*>\s*<f\b[^<]*(?:</f>)?\s*(?:<v ?/>|<v></v>)?\s*</c>'
)
_SHARED = re.compile(rb' t="s"[^<>]*>\s*(?:<f[^<]*(?:</f>)?\s*)?<v[^<>]*>\s*(\d{1,10})')
_STYLE = re.compile(rb' s="(\d{1,9})"')
_UNUSUAL = re.compile(rb'<c(?! r="[A-Z]{1,7}\d{1,10}"(?:[ />]))[\s/>]')
_PREFIXED = re.compile(rb":c[\s/>]")
_TAG = re.compile(rb"<(/?)(?:[\w.-]+:)?(row|c|v|f)(?=[\s/>])([^<>]*?)(/?)>")
_ATTRIBUTE = re.compile(rb"""\s([rst])\s*=\s*["']([^"']*)""")


def xlsx_details(package: Package, main: str, most_text: int) -> WorkbookDetails:
    links, details = package.links(main), WorkbookDetails()
    formats = _formats_by_style(package, package.beside(main, "styles"))
    lengths = _shared_lengths(package, package.beside(main, "sharedStrings"))
    longest = max(lengths, default=0)
    for _, tag, attributes in package.elements(main):
        if tag == "workbookPr":
            details.is_1904 |= attributes.get("date1904", "").lower() in ("1", "true")
        elif tag == "sheet":
            part = links.get(attributes.get("id", ""), ("", ""))[1]
            sheet = details.sheets[attributes.get("name", "")] = _scan(package, part, formats)
            if longest * package.size(part) / len('<c t="s"><v>0</v></c>') > most_text:
                used = (int(index) for block in _blocks(package, part) for index in _SHARED.findall(block))
                sheet.shared_text = sum(lengths[index] for index in used if index < len(lengths))
    return details


def _formats_by_style(package: Package, part: str) -> dict[int, str]:
    elements = package.elements(part)
    codes = {item.get("numFmtId"): item.get("formatCode", "") for parent, _, item in elements if parent == "numFmts"}
    codes = {"9": "0%", "10": "0.00%"} | codes  # built in
    shown = [codes.get(item.get("numFmtId"), "") for parent, _, item in elements if parent == "cellXfs"]
    return {style: code for style, code in enumerate(shown) if changes_meaning(code)}


def _shared_lengths(package: Package, part: str) -> "array[int]":
    """With their markup."""
    lengths = array("q", [0])
    for block in _cut(package.blocks(part), b"si>"):
        # calamine sets room aside for as many as are stated.
        stated = re.search(rb"uniqueCount\s*=\s*[\"'](\d{7,20})", block) if len(lengths) == 1 else None
        if stated and int(stated[1]) > package.size(part):
            raise damaged(package.name, "a workbook", "it states more strings than it can hold")
        first, *others = map(len, re.split(rb"<(?:[\w.-]+:)?si(?=[\s/>])", block))
        lengths[-1] += first
        lengths.extend(others)
    return lengths[1:]


def _scan(package: Package, part: str, formats: dict[int, str]) -> SheetDetails:
    sheet, letters = SheetDetails(), {b"A"}
    for block in _blocks(package, part):
        cells = _FILLED_CELL.findall(block)
        for column, row in _UNCALCULATED.findall(block) if b"<f" in block else []:
            sheet.errors[_place(column, row)] = NO_RESULT
        for column, row, text in _ERROR_CELL.findall(block) if b' t="e"' in block else []:
            sheet.errors[_place(column, row)] = text.decode(errors="replace") or "#ERROR!"
        letters.update(cell[0] for cell in cells)
        sheet.rows = max([sheet.rows, *map(int, {cell[1] for cell in cells})])
        for column, row, attributes in cells if formats else []:
            if (style := _STYLE.search(attributes)) and int(style[1]) in formats:
                sheet.formats[_place(column, row)] = formats[int(style[1])]
    sheet.columns = max(map(_column_number, letters))
    return sheet


def _blocks(package: Package, part: str) -> Iterator[bytes]:
    addresses = _Addresses(package.name)
    for block in _cut(package.blocks(part), b"row>"):
        addresses.are_needed = addresses.are_needed or bool(_UNUSUAL.search(block) or _PREFIXED.search(block))
        if addresses.are_needed:
            yield _TAG.sub(addresses.rewrite, block)
        else:
            addresses.follow(block)
            yield block


def _cut(blocks: Iterator[bytes], ending: bytes) -> Iterator[bytes]:
    """After the last such ending in each, or failing that before the last tag."""
    rest = b""
    for block in blocks:
        block = rest + block
        end = block.rfind(ending) + len(ending) if ending in block else block.rfind(b"<")
        end = end if len(block) - end < 1 << 23 and end >= 0 else len(block)
        rest = block[end:]
        yield block[:end]
    yield rest


class _Addresses:
    """A cell may have a prefix, its attributes in any order, and no address if it follows the one before."""

    def __init__(self, name: str) -> None:
        self.name, self.are_needed = name, False
        self.row = self.column = 0

    def follow(self, block: bytes) -> None:
        if (start := block.rfind(b"<row")) >= 0 and (tag := _TAG.match(block, start)):
            self.rewrite(tag)

    def rewrite(self, tag: re.Match[bytes]) -> bytes:
        closing, name, rest, empty = tag.groups()
        if closing or name in (b"v", b"f"):
            return b"<%b%b%b>" % (closing, name, empty)
        attributes = dict(_ATTRIBUTE.findall(rest))
        address = re.fullmatch(rb"([A-Z]{0,7})(\d{0,10})", attributes.pop(b"r", b"").upper().replace(b"$", b""))
        if address is None:
            raise damaged(self.name, "a workbook", "a cell has no valid address")
        if name == b"row":
            self.row, self.column = int(address[2] or self.row + 1), 0
            return tag[0]
        self.column = _column_number(address[1]) or self.column + 1
        others = b"".join(b' %b="%b"' % pair for pair in attributes.items())
        return b'<c r="%b%d"%b%b>' % (_letters(self.column), int(address[2] or self.row), others, empty)


def _place(letters: bytes, row: bytes) -> tuple[int, int]:
    return max(int(row) - 1, 0), _column_number(letters) - 1


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _letters(column: int) -> bytes:
    return _letters((column - 1) // 26) + bytes([65 + (column - 1) % 26]) if column else b""
