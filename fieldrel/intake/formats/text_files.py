"""Tells which format a text file has, by how it begins."""

import itertools
import re
from collections.abc import Iterator

from fieldrel.errors import UserError
from fieldrel.intake.formats.delimited import find_delimiter, read_delimited
from fieldrel.intake.formats.encodings import detect_encoding, open_text
from fieldrel.intake.formats.markup.html_tables import pages_of_archive, read_html
from fieldrel.intake.formats.markup.tree_tables import read_tree
from fieldrel.intake.formats.markup.trees import BETWEEN_JSON, json_tree, xml_tree
from fieldrel.intake.formats.markup.xml_spreadsheet import read_xml_spreadsheet
from fieldrel.intake.formats.printed import as_printed, read_fixed_width, read_ruled
from fieldrel.intake.formats.source import NotATableError, Source, not_in_encoding
from fieldrel.intake.formats.workbooks.ods import read_ods
from fieldrel.intake.layouts.layout import HEADING_ROWS
from fieldrel.intake.limits import check_chunk, check_unpacked_size
from fieldrel.intake.sheet import Sheet

_HEAD = 1 << 18
_BLANK = " \t\n\ufeff"
_JSON = re.compile(BETWEEN_JSON.pattern + r'(\{\s*["}]|\[\s*["{\[\]])')
_MARKUP = re.compile(r"<[?!]|<[^\W\d][\w:.-]*(\s[^<>]*)?>(?![,;|]|\t<\w+>(\t|\n))")
_ROOT = re.compile(r"<!--.*?(?:-->|$)|<(?:[\w.-]+:)?([^\W\d][\w.-]*)", re.DOTALL)


def read_text(source: Source, *, among_others: bool) -> Iterator[Sheet]:
    encoding, is_guess = detect_encoding(source.path, source.name, source.stated_encoding, source.expected)
    with open_text(source.path, encoding) as file:
        file.reconfigure(errors="replace")
        try:
            head = file.read(_HEAD)
        except UnicodeError:
            raise not_in_encoding(source.name, encoding) from None
    if among_others and source.known(re.split(r'[\n\t,;|"<>=]|  ', head[: 1 << 15])) < 2:
        sheets = _unless_unreadable(source, encoding, head)
    else:
        sheets = _sheets(source, encoding, head)
    for sheet in sheets:
        sheet.notes += [f"Read as {encoding}. If accents look wrong, give --encoding."] * is_guess
        yield sheet


def _unless_unreadable(source: Source, encoding: str, head: str) -> Iterator[Sheet]:
    """A log or a script in a zip must not stop the tables beside it."""
    try:
        sheets = list(_sheets(source, encoding, head))
        for sheet in sheets:
            first = list(itertools.islice(sheet.chunks, 1))
            for chunk in first:
                check_chunk(sheet.name, chunk, source.settings)
            sheet.chunks = itertools.chain(first, sheet.chunks)
    except UserError as error:
        raise NotATableError(str(error)) from None
    return iter(sheets)


def _sheets(source: Source, encoding: str, head: str) -> Iterator[Sheet]:
    start, blocks = head.lstrip(_BLANK), _blocks(source, encoding)
    if _JSON.match(start):
        return read_tree(source, json_tree(source, blocks))
    if re.match(r"(?i)mime-version:", start) and re.search(r"(?i)content-type: *text/html", start):
        check_unpacked_size(source.name, source.path.stat().st_size, source.settings)
        return read_html(source, pages_of_archive(source))
    if _MARKUP.match(start) and re.search(r"^<\?xml|^<!|</|/>", start):
        return _markup(source, start, blocks)
    lines = [as_printed(line) for line in head.split("\n")]
    delimiter, is_sure = find_delimiter(head.splitlines()[:HEADING_ROWS], source.expected)
    printed = read_ruled(source, encoding, lines) if delimiter == "|" or not is_sure else None
    printed = printed or (None if is_sure else read_fixed_width(source, encoding, lines))
    return iter([printed or read_delimited(source, encoding, delimiter)])


def _markup(source: Source, start: str, blocks: Iterator[str]) -> Iterator[Sheet]:
    root = next((tag[1] for tag in _ROOT.finditer(start) if tag[1]), "")
    if root == "Workbook" and re.search(r"office:spreadsheet|[<:]Worksheet\b", start):
        return read_xml_spreadsheet(source, blocks)
    if root == "document" and "opendocument" in start:
        return read_ods(source, blocks)
    if root.lower() == "html" or all(re.search(rf"(?i)<{tag}[\s>]", start) for tag in ("table", "t[dh]")):
        return read_html(source, [blocks])
    return read_tree(source, xml_tree(source, blocks))


def _blocks(source: Source, encoding: str) -> Iterator[str]:
    """For the formats that are loaded whole."""
    check_unpacked_size(source.name, source.path.stat().st_size, source.settings)
    with open_text(source.path, encoding) as file:
        try:
            yield file.read(_HEAD).lstrip(_BLANK)
            yield from iter(lambda: file.read(1 << 22), "")
        except UnicodeError:
            raise not_in_encoding(source.name, encoding) from None
