"""Tables in a web page, which many systems save under the ending xls.

lxml parses the page. What `pandas.read_html` would misread is mended in the tree, and pandas then reads each table.
"""

import contextlib
import email
import io
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from lxml import etree

from fieldrel.intake.formats.input_file import InputFile, NotATableError, damaged, library_errors
from fieldrel.intake.formats.loaded_tables import LoadedTable, TableLoader, whole_number, without_trailing_blanks
from fieldrel.intake.limits import MAX_DEPTH, check_value_count, too_deep
from fieldrel.intake.sheet import Sheet

_DIGIT = re.compile(r"\d")
# A number as its format shows it, which may be rounded. Whole numbers and dates are better as they are shown.
_ROUNDED = re.compile(r"#+|(?!\d+\.\d+\.\d+$)-?\d+[.,][\d.,]+(E\+\d+)?|\dE\+\d+")
# These carry through pandas what it would lose. Unicode reserves them for such use inside a program.
_LINE_BREAK, _HARD_SPACE, _EXACT_NUMBER = "\ufdd0", "\ufdd1", "\ufdd2"


def read_html(file: InputFile, pages: Iterable[Iterable[str]]) -> Iterator[Sheet]:
    """Return a sheet for each table of some web pages, each of which is given as blocks of text."""
    loader = TableLoader(file, decimal_point=False)
    tables: list[LoadedTable] = []
    for blocks in pages:
        with library_errors(file.name, "a web page"):
            for title, element in _tables(file, blocks):
                table = LoadedTable(f"table {title or len(tables) + 1}", title)
                with loader.keeping_errors(table):
                    _read_table(loader, table, element)
                if tables and _continues(file, tables[-1], table):
                    _join(loader, tables[-1], table)
                else:
                    tables.append(table)
    if not tables:
        raise NotATableError(
            f"{file.name} is a web page with no table. If Excel saved it, the sheets are in a folder beside it: "
            "open it in Excel and save it as xlsx."
        )
    return loader.sheets(tables)


def pages_of_archive(file: InputFile) -> list[list[str]]:
    """Return the text of each page in a MIME archive, which Excel calls a single file web page."""
    with library_errors(file.name, "a web page"):
        message = email.message_from_bytes(file.path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
        if any(type(defect).__name__ == "CloseBoundaryNotFoundDefect" for defect in message.defects):
            raise damaged(file.name, "a web page", "it is cut short")
        parts: list[Any] = [part for part in message.walk() if part.get_content_type() == "text/html"]
        return [[part.get_payload(decode=True).decode(part.get_content_charset("utf-8"))] for part in parts]


def _tables(file: InputFile, blocks: Iterable[str]) -> Iterator[tuple[str, etree.Element]]:
    """Yield each table that holds text, inner tables first, with its caption or else the heading above it."""
    titles = ("caption", "h1", "h2", "h3", "h4", "h5", "h6")
    parser = etree.HTMLPullParser(("start", "end"), tag=("table", *titles), remove_comments=True, huge_tree=True)
    tags = 0
    for block in blocks:
        tags += block.count("<") - block.count("</")
        check_value_count(file.name, tags, file.settings)
        parser.feed(block.replace("\0", ""))
    for error in parser.feed_error_log.filter_from_fatals():  # such as tags nested too deeply, where lxml stops
        raise damaged(file.name, "a web page", error.message)
    heading, open_titles = "", []
    for event, element in parser.read_events():
        if element.tag == "table" and event == "start":
            open_titles.append(heading)
            heading = ""
            if len(open_titles) > MAX_DEPTH:
                raise too_deep(file.name)
        elif element.tag == "table":
            title = open_titles.pop()
            _keep_only_cells(element)
            texts = list(itertools.islice((cell.text for cell in element.iter("td") if _shown(cell.text or "")), 2))
            is_frame = open_titles and len(texts) == 1  # around the text of an outer table's cell
            if texts and not is_frame:
                yield title, element
            element.clear(keep_tail=True)
            element.tag, element.text = "span", texts[0] if is_frame else None
        elif event == "end" and element.tag == "caption" and open_titles:
            open_titles[-1] = element.xpath("normalize-space()")[:200]
        elif event == "end" and not element.xpath("ancestor::td | ancestor::th"):
            heading = element.xpath("normalize-space()")[:200]
    if open_titles:
        raise damaged(file.name, "a web page", "it is cut short inside a table")


def _keep_only_cells(table: etree.Element) -> None:
    """Reduce a table to tr and td elements with plain text, since pandas treats headings and sections apart."""
    etree.strip_elements(table, "script", "style", with_tail=False)
    for block in list(table.iter("br", "p", "div", "li")):
        line_break = etree.Element("span")
        line_break.text = _LINE_BREAK
        block.addprevious(line_break)
    for heading in list(table.iter("th")):
        heading.tag = "td"
    etree.strip_tags(table, *{element.tag for element in table.iter()} - {"tr", "td"})
    row = None
    for cell in table.findall("td"):  # whose tr was left out
        if row is None or cell.getprevious() is not row:
            row = etree.Element("tr")
            cell.addprevious(row)
        row.append(cell)
    for cell in table.xpath("tr/td[@sdval or @*[name() = 'x:num']]"):  # as LibreOffice and Excel write
        if _ROUNDED.fullmatch(str(_shown(cell.text or ""))):
            with contextlib.suppress(TypeError, ValueError):
                cell.text = f"{_EXACT_NUMBER}{float(cell.get('x:num') or cell.get('sdval'))}"


def _read_table(loader: TableLoader, table: LoadedTable, element: etree.Element) -> None:
    """Fill a table from its element, with nothing converted to a number or a blank."""
    if element.xpath("tr/tr | tr/td/*"):
        raise damaged(loader.file.name, "a web page", "a cell is never closed. Open it in Excel and save it as xlsx")
    _mend_spans(loader, table, list(element))
    if element.xpath("tr/td[@rowspan > 1]"):
        _note_spans(table, list(element))
    element.append(etree.XML("<tr><td>end</td></tr>"))  # pandas stops without a word at a text of ten million bytes
    markup = etree.tostring(element, method="html", encoding=str, with_tail=False).replace("\xa0", _HARD_SPACE)
    element.clear(keep_tail=True)
    (frame,) = pd.read_html(
        io.StringIO(markup),
        flavor="lxml",
        converters=defaultdict(lambda: _shown),
        keep_default_na=False,
        thousands=None,  # type: ignore[arg-type]  # pandas allows None, though its stubs do not
        displayed_only=False,
    )
    *table.rows, last = map(without_trailing_blanks, frame.to_numpy(object).tolist())
    if last != ["end"]:
        raise damaged(loader.file.name, "a web page", "a cell is too long to be read")
    table.width = max(map(len, table.rows))
    loader.count_size(table, len(table.rows) * table.width)


def _mend_spans(loader: TableLoader, table: LoadedTable, rows: list[etree.Element]) -> None:
    """Check the size that a table's spans give it, and keep pandas from repeating or moving a merged cell."""
    widths = np.array([len(row) for row in rows], float)
    for number, row in enumerate(rows):
        for cell in [cell for cell in row if cell.get("rowspan") or cell.get("colspan")]:
            down = min(whole_number(cell.get("rowspan")), len(rows) - number)
            across = whole_number(cell.get("colspan")) if down > 1 or cell.getnext() is not None else 1
            cell.attrib.update({"rowspan": str(down), "colspan": "1"})
            if across > 1:  # a cell merged across stays in its first column
                cell.addnext(etree.Element("td", rowspan=str(down), colspan=str(across - 1)))
            widths[number] += across - 1
            widths[number + 1 : number + down] += across
            loader.count_size(table, 0, len(cell.text or "") * (down - 1))
        loader.check_span(table, len(rows), int(widths[number]))
    # pandas moves a cell from above to the left in a row that is too short, and drops a blank row of one cell.
    for row, missing in zip(rows, max(widths.max(), 2) - widths, strict=True):
        row.extend(etree.Element("td") for _ in range(int(missing)))


def _note_spans(table: LoadedTable, rows: list[etree.Element]) -> None:
    """Note the column and the rows of each cell that is merged downwards, which pandas repeats in each of them."""
    covered_until: dict[int, int] = defaultdict(int)  # by column, the last row that a cell above reaches
    for number, row in enumerate(rows, 1):
        column = 0
        for cell in row:
            while covered_until[column] >= number:
                column += 1
            down, across = (whole_number(cell.get(name)) for name in ("rowspan", "colspan"))
            if down > 1:
                covered_until.update(dict.fromkeys(range(column, column + across), number + down - 1))
                table.spans.setdefault(column, []).append((number, number + down - 1))
            column += across


def _shown(text: str) -> str | float:
    """Return a cell as a browser shows it: only a tag breaks a line, and only spaces that do not break are kept."""
    if text.startswith(_EXACT_NUMBER):
        with contextlib.suppress(ValueError):
            return float(text[1:])
    lines = re.sub(rf"[ \t\r\n\f{_EXACT_NUMBER}]+", " ", text).replace(_HARD_SPACE, " ").split(_LINE_BREAK)
    return "\n".join(filter(None, map(str.strip, lines)))


def _continues(file: InputFile, before: LoadedTable, table: LoadedTable) -> bool:
    """Say whether a table is the next page of the one before. Long lists are often cut so, with or without headings.

    A page without headings has digits in its first row where the row before it has, or else follows only headings.
    """
    if table.title not in ("", before.title) or table.width > before.width or before.error:
        return False
    if table.error or table.rows[0] == before.rows[0]:
        return True
    above = [str(cell) for cell in next(filter(None, reversed(before.rows)), [])]
    first = [str(cell) for cell in next(filter(None, table.rows), [])]
    if len(first) <= before.width / 2 or file.count_known(first) > 1 or not _DIGIT.search("".join(first)):
        return False
    below_digits = [cell for upper, cell in zip(above, first, strict=False) if cell and _DIGIT.search(upper)]
    with_digits = [cell for cell in below_digits if _DIGIT.search(cell)]
    return file.count_known(above) > 1 or len(with_digits) > len(below_digits) / 2


def _join(loader: TableLoader, table: LoadedTable, page: LoadedTable) -> None:
    """Add a further page to a table. Repeated headings become a blank row, so that the rows keep their numbers."""
    with loader.keeping_errors(table):
        if page.error:
            raise page.error
        loader.check_span(table, len(table.rows) + len(page.rows), table.width)
        for column, spans in page.spans.items():
            shifted = ((first + len(table.rows), last + len(table.rows)) for first, last in spans)
            table.spans.setdefault(column, []).extend(shifted)
        table.rows += [[], *page.rows[1:]] if page.rows[0] == table.rows[0] else page.rows
