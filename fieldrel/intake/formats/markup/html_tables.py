"""Tables in a web page, which many systems save under the ending xls.

`pandas.read_html` lays out the cells. It is given a plain copy of one table at a time, because by itself it names no
table, mixes up tables inside each other, repeats a cell that is merged across, and knows no limit on size.
"""

import contextlib
import email
import functools
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from lxml import etree

from fieldrel.intake.formats.input_file import InputFile, NotATableError, damaged, library_errors
from fieldrel.intake.formats.loaded_tables import LoadedTable, TableLoader, whole_number, without_trailing_blanks
from fieldrel.intake.limits import MAX_DEPTH, check_unpacked_size, check_value_count, too_deep, too_long
from fieldrel.intake.sheet import Sheet

_HEADINGS = ("h1", "h2", "h3", "h4", "h5", "h6")
_DIGIT = re.compile(r"\d")
# A number as its format shows it, which may be rounded. Whole numbers and dates are better as they are shown.
_ROUNDED = re.compile(r"#+|(?!\d+\.\d+\.\d+$)-?\d+[.,][\d.,]+(E\+\d+)?|\dE\+\d+")
# These carry through pandas what it would lose. Unicode reserves them for such use inside a program.
_LINE_BREAK, _HARD_SPACE, _EXACT_NUMBER = "\ufdd0", "\ufdd1", "\ufdd2"
_UNPRINTABLE = re.compile(r"[\0-\x1f\ufffe\uffff]")  # which lxml reads, but does not let be written
_WIDEST_CELL = 10**12  # columns. Any more would be beyond every limit too, and could overflow.
_LONGEST_TEXT = 2_000_000  # characters. The parser of pandas stops without a word at ten million bytes.


class _HtmlCell(NamedTuple):
    """The text of a td or th element, and how many rows and columns the element spans."""

    text: str
    rows: int = 1
    columns: int = 1


def read_html(file: InputFile, pages: Iterable[Iterable[str]]) -> Iterator[Sheet]:
    """Return a sheet for each table of some web pages, each of which is given as blocks of text."""
    loader = TableLoader(file, decimal_point=False)
    tables: list[LoadedTable] = []
    for blocks in pages:
        for title, rows in _titled_tables(_parse(file, blocks)):
            table = LoadedTable(f"table {title or len(tables) + 1}", title)
            with loader.keeping_errors(table):
                _lay_out(loader, table, rows)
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


def _parse(file: InputFile, blocks: Iterable[str]) -> list[tuple[str, Any]]:
    """Parse a web page, and return the start and the end of each table and heading. Refuse a page that is cut short."""
    parser = etree.HTMLPullParser(("start", "end"), tag=("table", *_HEADINGS), remove_comments=True, huge_tree=True)
    tags = open_tables = 0
    with library_errors(file.name, "a web page"):
        for block in blocks:
            tags += block.count("<") - block.count("</")
            check_value_count(file.name, tags, file.settings)
            parser.feed(block.replace("\0", ""))
        events = list(parser.read_events())  # before closing, which ends whatever is still open
        parser.close()
    for event, element in events:
        if element.tag == "table":
            open_tables += 1 if event == "start" else -1
        if open_tables > MAX_DEPTH:
            raise too_deep(file.name)
    for error in parser.feed_error_log.filter_from_fatals():  # such as tags nested too deeply, where the parser stops
        raise damaged(file.name, "a web page", error.message)
    if open_tables:
        raise damaged(file.name, "a web page", "it is cut short inside a table")
    return events


def _titled_tables(events: list[tuple[str, Any]]) -> Iterator[tuple[str, list[list[_HtmlCell]]]]:
    """Yield the title and the rows of each table that holds text. The title is its caption or the heading above it."""
    heading, open_titles = "", []
    for event, element in events:
        if element.tag != "table":
            if event == "end" and next(element.iterancestors("td", "th"), None) is None:
                heading = _title(element)
        elif event == "start":
            caption = element.find("caption")
            open_titles.append(heading if caption is None else _title(caption))
            heading = ""
        else:
            title, rows = open_titles.pop(), _rows(element)
            texts = [cell.text for row in rows for cell in row if cell.text]
            element.clear(keep_tail=True)
            if open_titles and len(texts) == 1 and rows[0] and rows[0][0].text:  # a frame around the text of a cell
                element.text = _UNPRINTABLE.sub(" ", texts[0].removeprefix(_EXACT_NUMBER))
            elif texts:
                yield title, rows
            element.tag = "span"


def _title(element: Any) -> str:
    """Return the text of a heading or caption on one line."""
    return " ".join("".join(element.itertext()).split())[:200]


def _rows(table: Any) -> list[list[_HtmlCell]]:
    """Return the cells of a table element by row, also where tags are missing or other elements stand between."""
    etree.strip_elements(table, "script", "style", with_tail=False)
    for element in list(table.iter("br", "p", "div", "li")):
        line_break = etree.Element("span")
        line_break.text = _LINE_BREAK
        element.addprevious(line_break)
    rows: list[list[Any]] = []
    last_row = None
    for element in table.iter("tr", "td", "th"):
        row = element if element.tag == "tr" else next(element.iterancestors("tr", "table"))
        if row is not last_row:
            rows.append([])
            last_row = row
        if element is not row:
            rows[-1].append(element)
    # From the end, because a cell that is never closed can hold the cells after it.
    return [[_take_cell(element) for element in reversed(row)][::-1] for row in reversed(rows)][::-1]


def _take_cell(element: Any) -> _HtmlCell:
    """Return the text and the spans of a td or th element, and empty the element."""
    text = "".join(element.itertext()) if len(element) else element.text or ""
    text = text.replace("\xa0", _HARD_SPACE) if text.replace(_LINE_BREAK, "").strip() else ""
    exact = element.get("x:num") or element.get("sdval")  # as Excel and LibreOffice write
    if exact and _ROUNDED.fullmatch(str(_shown(text))):
        with contextlib.suppress(ValueError):
            text = f"{_EXACT_NUMBER}{float(exact)}"
    cell = _HtmlCell(text, whole_number(element.get("rowspan")), whole_number(element.get("colspan")))
    element.clear()
    return cell


def _shown(text: str) -> str | float:
    """Return a cell as a browser shows it: only a tag breaks a line, and only spaces that do not break are kept."""
    if text.startswith(_EXACT_NUMBER):
        with contextlib.suppress(ValueError):
            return float(text[1:])
    lines = re.sub(r"[ \t\r\n\f]+", " ", text).replace(_HARD_SPACE, " ").split(_LINE_BREAK)
    return "\n".join(filter(None, map(str.strip, lines)))


def _lay_out(loader: TableLoader, table: LoadedTable, rows: list[list[_HtmlCell]]) -> None:
    """Fill a table from the cells of its rows, within the limits. A cell that spans rows holds for each of them."""
    file, characters = loader.file, 0
    widths = np.zeros(len(rows))
    markup = []
    for number, row in enumerate(rows):
        while row and not row[-1].text and row[-1].rows == 1:
            row.pop()
        tags = []
        for position, (text, height, width) in enumerate(row, 1):
            if len(text) > _LONGEST_TEXT:
                raise too_long(file.name, number + 1, file.settings)
            height = min(height, len(rows) - number)
            width = 1 if height == 1 and position == len(row) else min(width, _WIDEST_CELL)
            widths[number : number + height] += width
            characters += len(text) * height
            tags.append(f"<td rowspan={height}>{escape(text)}")
            if width > 1:  # a cell merged across stays in its first column
                tags.append(f"<td rowspan={height} colspan={width - 1}>")
        markup.append("".join(tags))
    table.width = int(widths.max())
    loader.check_span(table, len(rows), table.width)
    check_unpacked_size(file.name, characters, file.settings)
    # pandas moves a cell from above to the left in a row that is too short, and drops a blank row of one cell.
    blanks = (table.width + 1 - widths).astype(int).tolist()
    page = "<table>" + "".join(f"<tr>{cells}{'<td>' * count}" for cells, count in zip(markup, blanks, strict=True))
    convert = functools.cache(_shown)
    with library_errors(file.name, "a web page"):
        (frame,) = pd.read_html(
            io.StringIO(page),
            flavor="lxml",
            converters=defaultdict(lambda: convert),
            keep_default_na=False,
            thousands=None,
            displayed_only=False,
        )
    table.rows = [without_trailing_blanks(row) for row in frame.to_numpy(object).tolist()]
    table.width = max(map(len, table.rows))
    loader.count_size(table, len(table.rows) * table.width)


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
        table.rows += [[], *page.rows[1:]] if page.rows[0] == table.rows[0] else page.rows
