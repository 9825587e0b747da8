"""What calamine does not tell of an xlsx file: a sheet's size before it is loaded, number formats and formulas.

The rows go through the parser behind openpyxl's read-only mode. `load_workbook` itself is not used, since it opens
every sheet, finds none in strict Open XML, and refuses a whole workbook over one odd style.
"""

import functools
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse

from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.worksheet._reader import FORMULA_TAG, ROW_TAG, WorkSheetParser
from openpyxl.xml.constants import SHEET_MAIN_NS

from fieldrel.intake.formats.input_file import damaged, no_workbook
from fieldrel.intake.formats.loaded_tables import telling_formats
from fieldrel.intake.formats.markup.xml_elements import xml_elements
from fieldrel.intake.formats.workbooks.package import Package, SheetScan
from fieldrel.intake.limits import check_span, check_value_count


class XlsxScanner:
    """The list of an xlsx file's sheets, and what is needed to scan any one of them."""

    def __init__(self, package: Package, main: str) -> None:
        self.package, self.main = package, main
        if next(xml_elements(package.file, package.blocks(main))).tag != "workbook":
            raise no_workbook(package.file.name)
        links = package.links(main)
        self.sheet_parts = {
            sheet.get("name", ""): links.get(sheet.get("id", ""), ("", ""))[1]
            for sheet in package.elements(main, "sheet")
        }
        self.is_1904 = any(
            properties.get("date1904", "").lower() in ("1", "true")
            for properties in package.elements(main, "workbookPr")
        )

    @functools.cached_property
    def _string_lengths(self) -> list[int]:
        """Return the length of each shared string."""
        strings = self.package.elements(self.package.shared_part(self.main, "sharedStrings"), "si")
        return [sum(map(len, string.itertext())) for string in strings]

    @functools.cached_property
    def _formats(self) -> dict[int, str]:
        """Return the number formats that change a number's meaning, by the number of their style."""
        part = self.package.shared_part(self.main, "styles")
        lists = {element.tag: element for element in self.package.elements(part, "numFmts", "cellXfs")}
        codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        codes |= {own.get("numFmtId", ""): own.get("formatCode", "") for own in lists.get("numFmts", [])}
        by_style = [codes.get(style.get("numFmtId", ""), "") for style in lists.get("cellXfs", [])]
        return telling_formats(by_style)

    def scan(self, title: str) -> SheetScan:
        """Measure a sheet, and find its number formats and its formulas with no saved result."""
        file, scan, formats = self.package.file, SheetScan(), self._formats
        # With lengths in place of the shared strings, the value of such a cell is the length of its text.
        parser = WorkSheetParser(None, self._string_lengths, data_only=True)
        for row in self._rows(self.sheet_parts[title]):
            types = [element.get("t") for element in row]
            for element, cell_type in zip(row, types, strict=True):
                if cell_type != "s":
                    element.set("t", "str")  # calamine converts the values, and does so faster
            for element, cell_type, cell in zip(row, types, parser.parse_row(row)[1], strict=True):
                if not len(element):
                    continue
                if cell["row"] > scan.rows:
                    scan.rows = cell["row"]
                if cell["column"] > scan.columns:
                    scan.columns = cell["column"]
                if cell["value"] is None:
                    if cell_type != "str" and element.find(FORMULA_TAG) is not None:
                        scan.without_result.append((max(cell["row"] - 1, 0), cell["column"] - 1))
                elif cell_type == "s":
                    scan.shared_text += cell["value"]
                elif cell["style_id"] in formats:
                    scan.formats[cell["row"] - 1, cell["column"] - 1] = formats[cell["style_id"]]
            parser.row_dimensions.clear()
            check_span(f"{file.name}, sheet {title}", scan.rows, scan.columns, file.settings)
        return scan

    def _rows(self, part: str) -> Iterator[Element]:
        """Yield the row elements of a sheet one at a time, in the only namespace that openpyxl knows."""
        file = self.package.file
        elements_held, most = 0, file.settings.max_workbook_cells
        if next(xml_elements(file, self.package.blocks(part))).getroottree().docinfo.doctype:
            raise damaged(file.name, "a workbook", "a sheet has a DOCTYPE")  # whose defaults iterparse would expand
        with self.package.open(part) as stream:
            for _, element in iterparse(stream):
                elements_held += 1
                if elements_held > most:
                    check_value_count(file.name, elements_held, file.settings)
                if element.tag == "row" or element.tag.endswith("}row"):
                    if element.tag != ROW_TAG:
                        for inner in element.iter():
                            inner.tag = f"{{{SHEET_MAIN_NS}}}{inner.tag.rpartition('}')[2]}"
                    yield element
                    element.clear()
                    elements_held = 0
