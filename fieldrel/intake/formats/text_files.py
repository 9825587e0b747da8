"""Tells which format a text file has, by how it begins."""

import itertools
import re
from collections.abc import Iterator

from fieldrel.errors import UserError
from fieldrel.intake.formats.delimited import find_delimiter, read_delimited
from fieldrel.intake.formats.encodings import detect_encoding
from fieldrel.intake.formats.input_file import InputFile, NotATableError, is_chosen, not_in_encoding
from fieldrel.intake.formats.markup.html_tables import pages_of_archive, read_html
from fieldrel.intake.formats.markup.nested_data import BETWEEN_JSON, parse_json, parse_xml
from fieldrel.intake.formats.markup.nested_tables import read_nested
from fieldrel.intake.formats.markup.xml_spreadsheet import read_xml_spreadsheet
from fieldrel.intake.formats.printed import as_printed, read_fixed_width, read_ruled
from fieldrel.intake.formats.workbooks.ods import read_ods
from fieldrel.intake.layouts.layout import HEADING_ROWS
from fieldrel.intake.limits import check_chunk, check_unpacked_size
from fieldrel.intake.sheet import Sheet
from fieldrel.settings import is_encoding

_HEAD = 1 << 18
_BLANK = " \t\n\ufeff"
_JSON = re.compile(BETWEEN_JSON.pattern + r'(\{\s*["}]|\[\s*["{\[\]])')
_MARKUP = re.compile(r"<[?!]|<[^\W\d][\w:.-]*(\s[^<>]*)?>(?![,;|]|\t<\w+>(\t|\n))")
_ROOT = re.compile(r"<!--.*?(?:-->|$)|<(?:[\w.-]+:)?([^\W\d][\w.-]*)", re.DOTALL)


def read_text(file: InputFile, *, among_others: bool) -> Iterator[Sheet]:
    """Yield the sheets of a text file in any format, each with a note if its encoding was guessed.

    `among_others` says that the file is one of several in a zip.
    """
    if file.stated_encoding and not is_encoding(file.stated_encoding):
        raise UserError(f"'{file.stated_encoding}' is not an encoding. Examples: utf-8, cp1252, cp1250, cp932.")
    with file.path.open("rb") as content:
        encoding = detect_encoding(content, file.stated_encoding, file.settings.code_page)
    if not encoding:
        raise NotATableError(
            f"{file.name} is not a table. Give a CSV, TSV, Excel, ODS, Parquet, JSON or XML file, or a gz or zip of "
            "them. If it is text, give --encoding."
        )
    with file.path.open(encoding=encoding, errors="replace") as stream:
        try:
            head = stream.read(_HEAD)
        except UnicodeError:
            raise not_in_encoding(file.name, encoding) from None
    if among_others and file.count_known(re.split(r'[\n\t,;|"<>=]|  ', head[: 1 << 15])) < 2:
        sheets = _sheets_if_readable(file, encoding, head)
    else:
        sheets = _sheets(file, encoding, head)
    for sheet in sheets:
        if encoding != file.stated_encoding and not encoding.startswith("utf"):
            sheet.encoding_note = f"Read as {encoding}. If accents look wrong, give --encoding."
            sheet.notes.append(sheet.encoding_note)
        yield sheet


def _sheets_if_readable(file: InputFile, encoding: str, head: str) -> Iterator[Sheet]:
    """Return the sheets of a text file, or raise NotATableError if their first rows cannot be read.

    A log or a script in a zip must not stop the tables beside it.
    """
    try:
        sheets = list(_sheets(file, encoding, head))
        for sheet in sheets:
            if not is_chosen(sheet, file.only_sheets):
                continue
            if sheet.error:
                raise sheet.error
            first = list(itertools.islice(sheet.chunks, 1))
            for chunk in first:
                check_chunk(sheet.name, chunk, file.settings)
            sheet.chunks = itertools.chain(first, sheet.chunks)
    except UserError as error:
        raise NotATableError(str(error)) from None
    return iter(sheets)


def _sheets(file: InputFile, encoding: str, head: str) -> Iterator[Sheet]:
    """Read a text file as JSON, markup, a printed list or delimited text, whichever its beginning shows."""
    start, blocks = head.lstrip(_BLANK), _text_blocks(file, encoding)
    if _JSON.match(start):
        return read_nested(file, parse_json(file, blocks))
    if re.match(r"(?i)mime-version:", start) and re.search(r"(?i)content-type: *text/html", start):
        check_unpacked_size(file.name, file.path.stat().st_size, file.settings)
        return read_html(file, pages_of_archive(file))
    if _MARKUP.match(start) and re.search(r"^<\?xml|^<!|</|/>", start):
        return _markup_sheets(file, start, blocks)
    lines = [as_printed(line) for line in head.split("\n")]
    delimiter, is_sure = find_delimiter(head.splitlines()[:HEADING_ROWS], file.mapped_headings)
    printed = None
    if delimiter == "|" or not is_sure:
        printed = read_ruled(file, encoding, lines)
    if printed is None and not is_sure:
        printed = read_fixed_width(file, encoding, lines)
    return iter([printed or read_delimited(file, encoding, delimiter)])


def _markup_sheets(file: InputFile, start: str, blocks: Iterator[str]) -> Iterator[Sheet]:
    """Read a file of tags as an XML spreadsheet, a flat ODS file, a web page or plain XML."""
    root = next((tag[1] for tag in _ROOT.finditer(start) if tag[1]), "")
    if root == "Workbook" and re.search(r"office:spreadsheet|[<:]Worksheet\b", start):
        return read_xml_spreadsheet(file, blocks)
    if root == "document" and "opendocument" in start:
        return read_ods(file, blocks)
    if root.lower() == "html" or all(re.search(rf"(?i)<{tag}[\s>]", start) for tag in ("table", "t[dh]")):
        return read_html(file, [blocks])
    return read_nested(file, parse_xml(file, blocks))


def _text_blocks(file: InputFile, encoding: str) -> Iterator[str]:
    """Yield a file's text in blocks, for the formats that are loaded whole and so have a limit on size."""
    check_unpacked_size(file.name, file.path.stat().st_size, file.settings)
    with file.path.open(encoding=encoding) as stream:
        try:
            yield stream.read(_HEAD).lstrip(_BLANK)
            yield from iter(lambda: stream.read(1 << 22), "")
        except UnicodeError:
            raise not_in_encoding(file.name, encoding) from None
