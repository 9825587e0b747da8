"""Workbooks that are zip files: xlsx, xlsb and ods."""

from collections.abc import Iterator

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fieldrel.intake.formats.grids import DAY_ZERO_1904, Book, Grid, as_shown
from fieldrel.intake.formats.source import NotATableError, Source, damaged, library_errors, protected
from fieldrel.intake.formats.workbooks.ods import read_ods
from fieldrel.intake.formats.workbooks.package import Package, SheetDetails, WorkbookDetails
from fieldrel.intake.formats.workbooks.xlsb_details import xlsb_details
from fieldrel.intake.formats.workbooks.xlsx_details import xlsx_details
from fieldrel.intake.limits import MEGABYTE, check_span, check_unpacked_size
from fieldrel.intake.sheet import Sheet


def is_document(package: Package) -> bool:
    is_open_document = "mimetype" in package and ("content.xml" in package or "encrypted-package" in package)
    return is_open_document or package.main_part() is not None


def read_document(source: Source, package: Package) -> Iterator[Sheet]:
    check_unpacked_size(source.name, sum(member.file_size for member in package.archive.infolist()), source.settings)
    main = package.main_part()
    if main is None or "content.xml" in package:
        if any(b"encryption-data" in block for block in package.blocks("META-INF/manifest.xml")):
            raise protected(source.name)
        sheets = list(read_ods(source, package.blocks("content.xml")))
        if not sheets:
            raise _no_workbook(source)
        return iter(sheets)
    if main.lower().endswith(".bin"):
        return _sheets(source, xlsb_details(package, main))
    if not any(tag == "workbook" for _, tag, _ in package.elements(main)):
        raise _no_workbook(source)
    return _sheets(source, xlsx_details(package, main, source.settings.max_unpacked_mb * MEGABYTE))


def _no_workbook(source: Source) -> NotATableError:
    return NotATableError(f"{source.name} is a document, but not a workbook. Export the table as CSV or Excel.")


def _sheets(source: Source, details: WorkbookDetails) -> Iterator[Sheet]:
    for title, size in details.sheets.items():
        check_span(f"{source.name}, sheet {title}", size.rows, size.columns, source.settings)
    check_unpacked_size(source.name, sum(size.shared_text for size in details.sheets.values()), source.settings)
    book = Book(source)
    if details.is_1904:
        book.day_zero = DAY_ZERO_1904
    with library_errors(source.name, "a workbook"), source.path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    for sheet in sheets:
        grid = Grid(f"sheet {sheet.name}", sheet.name, hidden=sheet.visible != SheetVisibleEnum.Visible)
        if sheet.name not in details.sheets:
            raise damaged(source.name, "a workbook", f"its {grid.label} cannot be measured")
        if not grid.hidden:
            _load(workbook, book, grid, details.sheets[sheet.name])
        yield book.sheet(grid, several=len(sheets) > 1)


def _load(workbook: CalamineWorkbook, book: Book, grid: Grid, details: SheetDetails) -> None:
    with library_errors(book.source.name, "a workbook"):
        sheet = workbook.get_sheet_by_name(grid.title)
        rows = grid.rows = sheet.to_python(skip_empty_area=False)
        merged = sheet.merged_cell_ranges or []
    for (row, column), number_format in details.formats.items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = as_shown(rows[row][column], number_format)
    for (row, column), text in details.errors.items():
        book.put(grid, row, column, text)
    for (top, left), (bottom, right) in merged:
        grid.merge(top, left, bottom - top + 1, right - left + 1)
