"""Workbooks that are zip files: xlsx, xlsb and ods."""

from collections.abc import Iterator

from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from fieldrel.intake.formats.input_file import damaged, library_errors, no_workbook, protected
from fieldrel.intake.formats.loaded_tables import DAY_ZERO_1904, NO_RESULT, LoadedTable, TableLoader
from fieldrel.intake.formats.workbooks.ods import read_ods
from fieldrel.intake.formats.workbooks.package import Package, SheetScan
from fieldrel.intake.formats.workbooks.xlsb import XlsbScanner
from fieldrel.intake.formats.workbooks.xlsx import XlsxScanner
from fieldrel.intake.limits import check_unpacked_size
from fieldrel.intake.sheet import Sheet


def is_document(package: Package) -> bool:
    """Say whether a zip is an Office or OpenDocument file, and not a bundle of other files."""
    is_open_document = "mimetype" in package and ("content.xml" in package or "encrypted-package" in package)
    return is_open_document or package.main_part() is not None


def read_document(package: Package) -> Iterator[Sheet]:
    """Return the sheets of an xlsx, xlsb or ods file, and refuse any other kind of document."""
    file, main = package.file, package.main_part()
    if main is not None and "content.xml" not in package:
        return _read_excel(package, main)
    check_unpacked_size(file.name, package.total_size(), file.settings)
    if list(package.elements("META-INF/manifest.xml", "encryption-data")):
        raise protected(file.name)
    sheets = list(read_ods(file, package.blocks("content.xml")))
    if not sheets:
        raise no_workbook(file.name)
    return iter(sheets)


def _read_excel(package: Package, main: str) -> Iterator[Sheet]:
    """Yield the sheets of an xlsx or xlsb file. A sheet that is hidden or was not asked for is never opened."""
    file = package.file
    check_unpacked_size(file.name, package.size(main), file.settings)
    with library_errors(file.name, "a workbook"):
        scanner = XlsbScanner(package, main) if main.lower().endswith(".bin") else XlsxScanner(package, main)
        # A sheet counts toward the size only once it is read. The strings and styles are read in any case.
        always_read = sum(package.size(package.shared_part(main, kind)) for kind in ("sharedStrings", "styles"))
        size = max(package.total_size(without=scanner.sheet_parts.values()), always_read)
        check_unpacked_size(file.name, size, file.settings)
        with file.path.open("rb") as stream:
            workbook = CalamineWorkbook.from_filelike(stream)
    loader = TableLoader(file)
    if scanner.is_1904:
        loader.day_zero = DAY_ZERO_1904
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    for sheet in sheets:
        table = LoadedTable(f"sheet {sheet.name}", sheet.name, hidden=sheet.visible != SheetVisibleEnum.Visible)
        if not table.hidden and (len(sheets) == 1 or file.wants(sheet.name)):
            with loader.keeping_errors(table), library_errors(file.name, "a workbook"):
                if not package.size(scanner.sheet_parts.get(sheet.name, "")):
                    raise damaged(file.name, "a workbook", f"its {table.label} is missing")
                size += package.size(scanner.sheet_parts[sheet.name])
                check_unpacked_size(file.name, size, file.settings)
                _load(workbook, loader, table, scanner.scan(sheet.name))
        yield loader.sheet(table, several=len(sheets) > 1)


def _load(workbook: CalamineWorkbook, loader: TableLoader, table: LoadedTable, scan: SheetScan) -> None:
    """Fill a table with the cells of its sheet, if a scan of the sheet shows it to be within the limits."""
    loader.check_span(table, scan.rows, scan.columns)
    check_unpacked_size(loader.file.name, scan.shared_text, loader.file.settings)
    sheet = workbook.get_sheet_by_name(table.title, load_merged_cells=True)
    rows = table.rows = list(sheet.to_python(skip_empty_area=False, preserve_errors=True))
    for cells in rows:
        if CellError in map(type, cells):
            cells[:] = [cell.value if isinstance(cell, CellError) else cell for cell in cells]
    for (row, column), number_format in scan.formats.items():
        if 0 <= row < len(rows) and column < len(rows[row]):
            rows[row][column] = table.formatted(row, column, rows[row][column], number_format)
    for row, column in scan.without_result:
        loader.put(table, row, column, NO_RESULT)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        table.merge(top, left, bottom - top + 1, right - left + 1)
