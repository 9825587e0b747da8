"""Tables in a web page, which many systems save under the ending xls.

`pandas.read_html` lays out the cells. It is given a plain copy of one table at a time, because by itself it names no
table, mixes up tables inside each other, repeats a cell that is merged across, and knows no limit on size.
"""

import contextlib
import email
import functools
import io
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from lxml import etree

from fieldrel.intake.formats.input_file import InputFile, NotATableError, damaged, library_errors
from fieldrel.intake.formats.loaded_tables import LoadedTable, TableLoader, whole_number, without_trailing_blanks
from fieldrel.intake.limits import MAX_DEPTH, check_unpacked_size, check_value_count, too_deep, too_long
from fieldrel.intake.sheet import Sheet

_TITLES = ("caption", "h1", "h2", "h3", "h4", "h5", "h6")
_DIGIT = re.compile(r"\d")
# A number as its format shows it, which may be rounded. Whole numbers and dates are better as they are shown.
_ROUNDED = re.compile(r"#+|(?!\d+\.\d+\.\d+$)-?\d+[.,][\d.,]+(E\+\d+)?|\dE\+\d+")
# These carry through pandas what it would lose. Unicode reserves them for such use inside a program.
_LINE_BREAK, _HARD_SPACE, _EXACT_NUMBER = "\ufdd0", "\ufdd1", "\ufdd2"
_UNPRINTABLE = re.compile(r"[\0-\x1f\ufffe\uffff]")  # which lxml reads, but does not let be written
_WIDEST_CELL = 10**12  # columns. Any more would be beyond every limit too, and could overflow.
_ROWS_AT_ONCE = 2_000  # pandas needs many times the memory of the text that it parses
_LONGEST_TEXT = 2_000_000  # characters. The parser of pandas stops without a word at ten million bytes.


class _HtmlCell(NamedTuple):
    """The text of a td or th element, and how many rows and columns the element spans."""

    text: str
    rows: int = 1
    columns: int = 1


@dataclass
class _HtmlTable:
    """The cells of a table element by row, as they are written, before their spans are laid out."""

    title: str
    rows: list[list[_HtmlCell]] = field(default_factory=list)
    is_in_row: bool = False
    open_cells: list[tuple[int, int]] = field(default_factory=list)  # a cell that is not closed holds the later ones


def read_html(file: InputFile, pages: Iterable[Iterable[str]]) -> Iterator[Sheet]:
    """Return a sheet for each table of some web pages, each of which is given as blocks of text."""
    loader = TableLoader(file, decimal_point=False)
    tables: list[LoadedTable] = []
    for blocks in pages:
        for found in _find_tables(file, _events(file, blocks)):
            table = LoadedTable(f"table {found.title or len(tables) + 1}", found.title)
            with loader.keeping_errors(table):
                _lay_out(loader, table, found.rows)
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


def _events(file: InputFile, blocks: Iterable[str]) -> Iterator[tuple[str, Any]]:
    """Parse a web page, and yield the start and the end of each table, row, cell and title."""
    wanted = ("table", "tr", "td", "th", *_TITLES)
    parser = etree.HTMLPullParser(("start", "end"), tag=wanted, remove_comments=True, huge_tree=True)
    tags = 0
    for block in blocks:
        tags += block.count("<") - block.count("</")
        check_value_count(file.name, tags, file.settings)
        with library_errors(file.name, "a web page"):
            parser.feed(block.replace("\0", ""))
        for error in parser.feed_error_log.filter_from_fatals():  # such as tags nested too deeply, where lxml stops
            raise damaged(file.name, "a web page", error.message)
        yield from parser.read_events()


def _find_tables(file: InputFile, events: Iterable[tuple[str, Any]]) -> Iterator[_HtmlTable]:
    """Yield each table that holds text, titled by its caption or the heading above it. Refuse a page cut short."""
    open_tables: list[_HtmlTable] = []
    heading = ""
    for event, element in events:
        table = open_tables[-1] if open_tables else None
        if element.tag in _TITLES:
            if event == "end" and not (table and table.open_cells):
                heading = " ".join("".join(element.itertext()).split())[:200]
                if table and element.tag == "caption":
                    table.title, heading = heading, ""
        elif element.tag == "table" and event == "start":
            if len(open_tables) == MAX_DEPTH:
                raise too_deep(file.name)
            open_tables.append(_HtmlTable(heading))
            heading = ""
        elif table and element.tag == "table":
            open_tables.pop()
            element.clear(keep_tail=True)
            texts = [cell.text for row in table.rows for cell in row if cell.text]
            if open_tables and len(texts) == 1 and table.rows[0] and table.rows[0][0].text:
                # The table is only a frame around the text of a cell.
                element.text = _UNPRINTABLE.sub(" ", texts[0].removeprefix(_EXACT_NUMBER))
            elif texts:
                yield table
        elif table:
            _add_row_or_cell(table, event, element)
    if open_tables:
        raise damaged(file.name, "a web page", "it is cut short inside a table")


def _add_row_or_cell(table: _HtmlTable, event: str, element: Any) -> None:
    """Add a tr, td or th element to its table. A cell gets its place at its start, and its text at its end."""
    if event == "start":
        if element.tag == "tr" or not table.is_in_row:
            table.rows.append([])
            table.is_in_row = True
        if element.tag != "tr":
            table.open_cells.append((len(table.rows) - 1, len(table.rows[-1])))
            table.rows[-1].append(_HtmlCell(""))
        return
    if element.tag == "tr":
        table.is_in_row = False
    else:
        row, position = table.open_cells.pop()
        table.rows[row][position] = _cell(element)
    element.clear(keep_tail=True)


def _cell(element: Any) -> _HtmlCell:
    """Return the text and the spans of a td or th element."""
    if len(element):
        etree.strip_elements(element, "script", "style", with_tail=False)
        for block in list(element.iter("br", "p", "div", "li")):
            line_break = etree.Element("span")
            line_break.text = _LINE_BREAK
            block.addprevious(line_break)
    text = "".join(element.itertext()) if len(element) else element.text or ""
    text = text.replace("\xa0", _HARD_SPACE) if text.replace(_LINE_BREAK, "").strip() else ""
    exact = element.get("x:num") or element.get("sdval")  # as Excel and LibreOffice write
    if exact and _ROUNDED.fullmatch(str(_shown(text))):
        with contextlib.suppress(ValueError):
            text = f"{_EXACT_NUMBER}{float(exact)}"
    return _HtmlCell(text, whole_number(element.get("rowspan")), whole_number(element.get("colspan")))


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
    cuts = [0]  # rows that no cell from above reaches, at which the table is cut into pieces for pandas
    markup = []
    for number, row in enumerate(rows):
        while row and not row[-1].text and row[-1].rows == 1:
            row.pop()
        if number >= cuts[-1] + _ROWS_AT_ONCE and not widths[number]:
            cuts.append(number)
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
    padded = [f"<tr>{cells}{'<td>' * count}" for cells, count in zip(markup, blanks, strict=True)]
    for start, end in itertools.pairwise([*cuts, len(rows)]):
        with library_errors(file.name, "a web page"):
            table.rows += _read_rows("".join(padded[start:end]))
    table.width = max(map(len, table.rows))
    loader.count_size(table, len(table.rows) * table.width)


def _read_rows(markup: str) -> list[list[Any]]:
    """Return the cells of some tr elements as pandas lays them out, with nothing converted to a number or a blank."""
    convert = functools.cache(_shown)
    (frame,) = pd.read_html(
        io.StringIO(f"<table><caption>pandas skips a table with no text</caption>{markup}</table>"),
        flavor="lxml",
        converters=defaultdict(lambda: convert),
        keep_default_na=False,
        thousands=None,  # type: ignore[arg-type]  # pandas allows None, though its stubs do not
        displayed_only=False,
    )
    return [without_trailing_blanks(row) for row in frame.to_numpy(object).tolist()]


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
