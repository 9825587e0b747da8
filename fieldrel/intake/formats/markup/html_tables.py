"""Tables in a web page, which many systems save under the ending xls."""

import contextlib
import email
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser
from typing import Any

from fieldrel.intake.formats.grids import Book, Grid, whole_number
from fieldrel.intake.formats.source import NotATableError, Source, damaged, library_errors
from fieldrel.intake.limits import MAX_DEPTH, too_deep
from fieldrel.intake.sheet import Sheet

_TITLES = ("caption", "h1", "h2", "h3", "h4", "h5", "h6")
_UNSEEN = ("script", "style")
_BREAKS = ("br", "p", "div", "li")
_DIGIT = re.compile(r"\d")
_LONGEST_TAG = 1 << 24  # a picture can lie inside one
# A number as its format shows it, which may be rounded. Whole numbers and dates are better as they are shown.
_ROUNDED = re.compile(r"#+|(?!\d+\.\d+\.\d+$)-?\d+[.,][\d.,]+(E\+\d+)?|\dE\+\d+")


def read_html(source: Source, pages: Iterable[Iterable[str]]) -> Iterator[Sheet]:
    book = Book(source, decimal_point=False)
    grids = [grid for blocks in pages for grid in _joined(_Parser(book).tables(blocks), book)]
    if not grids:
        raise NotATableError(
            f"{source.name} is a web page with no table. If Excel saved it, the sheets are in a folder beside it: "
            "open it in Excel and save it as xlsx."
        )
    for number, grid in enumerate(grids, 1):
        grid.label = f"table {grid.title or number}"
    return book.sheets(grids)


def pages_of_archive(source: Source) -> list[list[str]]:
    """Of what Excel calls a single file web page."""
    with library_errors(source.name, "a web page"):
        message = email.message_from_bytes(source.path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
        if any(type(defect).__name__ == "CloseBoundaryNotFoundDefect" for defect in message.defects):
            raise damaged(source.name, "a web page", "it is cut short")
        parts: list[Any] = [part for part in message.walk() if part.get_content_type() == "text/html"]
        return [[part.get_payload(decode=True).decode(part.get_content_charset("utf-8"))] for part in parts]


def _joined(grids: list[Grid], book: Book) -> list[Grid]:
    """A long list is often cut into a table for each printed page, with or without its headings."""
    whole: list[Grid] = []
    for grid in grids:
        last = whole[-1] if whole else None
        if last is None or grid.title not in ("", last.title) or grid.width > last.width:
            whole.append(grid)
            continue
        repeats_headings = grid.rows[0] == last.rows[0]
        if not (repeats_headings or _goes_on(last, grid, book.source)):
            whole.append(grid)
            continue
        offset = len(last.rows)
        book.check_span(last, offset + len(grid.rows), last.width)
        last.merged_down += [(top + offset, bottom + offset, left) for top, bottom, left in grid.merged_down]
        last.rows += [[], *grid.rows[1:]] if repeats_headings else grid.rows
    return whole


def _goes_on(last: Grid, grid: Grid, source: Source) -> bool:
    """Whether a table's first row is data: it has digits where the row before it has, or that row is the headings."""
    before = [str(cell or "") for cell in next(filter(None, reversed(last.rows)))]
    first = [str(cell or "") for cell in next(filter(None, grid.rows))]
    if len(first) <= last.width / 2 or source.known(first) > 1 or not _DIGIT.search("".join(first)):
        return False
    pairs = [(above, cell) for above, cell in zip(before, first, strict=False) if cell and _DIGIT.search(above)]
    return source.known(before) > 1 or sum(bool(_DIGIT.search(cell)) for _, cell in pairs) > len(pairs) / 2


@dataclass
class _Table:
    grid: Grid
    row: int = -1
    column: int = 0
    in_row: bool = False
    taken: dict[int, int] = field(default_factory=dict)  # by column, the last row that a cell from above covers
    cell: dict[str, str | None] | None = None
    pieces: list[str] = field(default_factory=list)


class _Parser(HTMLParser):
    def __init__(self, book: Book) -> None:
        super().__init__()
        self.book, self.name = book, book.source.name
        self.open: list[_Table] = []
        self.grids: list[Grid] = []
        self.title: list[str] = []
        self.within = ""

    def tables(self, blocks: Iterable[str]) -> list[Grid]:
        for block in blocks:
            try:
                self.feed(block)
            except (AssertionError, ValueError) as error:  # how the parser refuses a declaration or a number
                raise damaged(self.name, "a web page", error) from None
            if len(self.rawdata) > _LONGEST_TAG:
                raise damaged(self.name, "a web page", "a tag or comment does not end")
        if self.open or "<t" in self.rawdata.lower():
            raise damaged(self.name, "a web page", "it is cut short inside a table")
        return self.grids

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        table = self.open[-1] if self.open else None
        if tag == "table":
            if len(self.open) >= MAX_DEPTH:
                raise too_deep(self.name)
            self.open.append(_Table(Grid(f"table {len(self.grids) + 1}", self._take_title())))
        elif tag in _UNSEEN or (tag in _TITLES and not (table and table.cell is not None)):
            self.within = tag
            self.title = [] if tag in _TITLES else self.title
        elif table and tag in ("tr", "td", "th"):
            self._end_cell(table)
            if tag == "tr" or not table.in_row:
                table.row, table.column, table.in_row = table.row + 1, 0, True
            if tag != "tr":
                table.cell, self.within = dict(attrs), ""
        elif table and tag in _BREAKS:
            table.pieces.append("\0")

    def handle_endtag(self, tag: str) -> None:
        if tag == self.within:
            self.within = ""
            if tag == "caption" and self.open:
                self.open[-1].grid.title = self._take_title()
        elif self.open and tag in ("td", "th", "tr"):
            self._end_cell(self.open[-1])
            self.open[-1].in_row &= tag != "tr"
        elif self.open and tag == "table":
            self._end_table()
        elif tag in ("body", "html"):
            while self.open:
                self._end_table()

    def handle_data(self, data: str) -> None:
        if self.within in _TITLES:
            self.title.append(data)
        elif self.open and not self.within:
            self.open[-1].pieces.append(data.replace("\0", ""))

    def _take_title(self) -> str:
        title, self.title = " ".join("".join(self.title).split())[:200], []
        return title

    def _end_cell(self, table: _Table) -> None:
        cell, text, table.cell, table.pieces = table.cell, "".join(table.pieces), None, []
        if cell is None:
            return
        while table.taken.get(table.column, -1) >= table.row:
            table.column += 1
        rows, columns = whole_number(cell.get("rowspan")), whole_number(cell.get("colspan"))
        if rows > 1:
            self.book.check_span(table.grid, 1, table.column + columns)
            self.book.spend(columns)
            table.taken |= dict.fromkeys(range(table.column, table.column + columns), table.row + rows - 1)
        if (value := _value(cell, text)) != "":
            self.book.put(table.grid, table.row, table.column, value)
            table.grid.merge(table.row, table.column, rows, columns)
        table.column += columns

    def _end_table(self) -> None:
        table = self.open.pop()
        self._end_cell(table)
        grid = table.grid
        grid.merged_down = [(top, min(bottom, table.row), left) for top, bottom, left in grid.merged_down]
        if self.open and (len(grid.rows), grid.width) == (1, 1):  # only a frame around the text of a cell
            self.open[-1].pieces.append(str(grid.rows[0][0]))
        elif grid.rows:
            self.book.reach(grid, table.row + 1, grid.width)
            self.grids.append(grid)


def _value(cell: dict[str, str | None], text: str) -> Any:
    # As a browser shows it: only a tag breaks a line, and only spaces that do not break are kept.
    lines = re.sub(r"[ \t\r\n\f]+", " ", text).replace("\xa0", " ").split("\0")
    shown = "\n".join(filter(None, map(str.strip, lines)))
    if (exact := cell.get("x:num") or cell.get("sdval")) and _ROUNDED.fullmatch(shown):
        with contextlib.suppress(ValueError):
            return float(exact)
    return shown
