"""CSV and its relatives, streamed in blocks."""

import csv
import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

import pyarrow as pa
import pyarrow.csv

from fieldrel.errors import UserError
from fieldrel.intake.formats.encodings import open_text
from fieldrel.intake.formats.source import Source, not_in_encoding
from fieldrel.intake.layouts.layout import known_headings
from fieldrel.intake.limits import check_width, too_long
from fieldrel.intake.sheet import Chunk, Sheet, chunk_of
from fieldrel.settings import Settings

_DELIMITERS = ",;\t|"
_BLOCK = 1 << 22
csv.field_size_limit(_BLOCK)


def read_delimited(source: Source, encoding: str, delimiter: str) -> Sheet:
    reader = _Reader(source.path, source.name, encoding, delimiter, source.settings)
    return Sheet(source.name, source.title, reader.chunks(), decimal_point=delimiter == ",", delimited=True)


def find_delimiter(lines: list[str], expected: Sequence[str]) -> tuple[str, bool]:
    """The likeliest, and whether it is sure."""
    if lines and (declared := re.fullmatch(r'"?sep=([^"\0\x80-\U0010ffff])"?', lines[0], re.IGNORECASE)):
        return declared[1], True

    def merit(delimiter: str) -> tuple[int, int, int]:
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1).most_common(1)
        width, times = widths[0] if widths else (0, 0)
        return max((known_headings(row, expected) for row in rows if len(row) > 1), default=0), times, width

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    return best, merits[best][0] > 1


class _Reader:
    def __init__(self, path: Path, name: str, encoding: str, delimiter: str, settings: Settings) -> None:
        self.path, self.name, self.encoding, self.delimiter = path, name, encoding, delimiter
        self.settings = settings
        self.row = 1

    def chunks(self) -> Iterator[Chunk]:
        size = self.path.stat().st_size
        with open_text(self.path, self.encoding) as file:
            try:
                # The first block is small, since title rows keep it from the fast path.
                while block := self._block(file, _BLOCK if self.row > 1 else 1 << 17):
                    progress = os.lseek(file.fileno(), 0, os.SEEK_CUR) / size
                    chunk = self._regular(block, progress) or chunk_of(self._rows(block, file), self.row, progress)
                    yield chunk
                    self.row += len(chunk)
            except UnicodeError:
                raise not_in_encoding(self.name, self.encoding, f" after row {self.row}") from None

    def _block(self, file: TextIO, size: int) -> str:
        block, rest = file.read(size), file.readline(_BLOCK)
        if len(rest) == _BLOCK:
            raise too_long(self.name, self.row + block.count("\n"), self.settings)
        return (block + rest).replace("\0", "").replace("\x1a", "")

    def _regular(self, block: str, progress: float) -> Chunk | None:
        """The fast path, for a block in which every line is one row of the same width."""
        last_line = block.rstrip("\n").rpartition("\n")[2]
        if '"' in block and (block.count('"') % 2 or last_line.count('"') % 2 or f'{self.delimiter} "' in block):
            return None
        if len(last_line) >= _BLOCK:
            return None
        width = len(next(csv.reader([last_line], delimiter=self.delimiter), [""]))
        check_width(self.name, width, self.settings)
        names = list(map(str, range(max(width, 1))))
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=8 * _BLOCK),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != block.count("\n") + (not block.endswith("\n")):
            return None
        return Chunk(self.row, [column.combine_chunks() for column in table.columns], progress)

    def _rows(self, block: str, file: TextIO) -> list[list[str]]:
        lines = io.StringIO(block).readlines()
        # A quoted field can run past the block. The empty line at the end shows one that never closes.
        rest = itertools.chain(iter(lambda: file.readline(_BLOCK), ""), ["\n\0"])
        reader = csv.reader(itertools.chain(lines, rest), delimiter=self.delimiter, skipinitialspace=True)
        rows: list[list[str]] = []
        while (read := reader.line_num) < len(lines):
            try:
                row = next(reader)
            except csv.Error:
                raise self._stray_quote(len(rows)) from None
            check_width(self.name, len(row), self.settings)
            if reader.line_num > read + 1 and self._swallowed_rows(row, rows):
                raise self._stray_quote(len(rows))
            rows.append(row)
        return rows

    def _swallowed_rows(self, row: list[str], before: list[list[str]]) -> bool:
        """Whether a field of several lines is really the rows that follow a stray quotation mark."""
        delimiters = max(len(row), len(before[-1]) if before else 0, 3) - 1
        later_lines = [line for cell in row for line in cell.split("\n")[1:]]
        return "\0" in later_lines or any(
            line.count(self.delimiter) - line.count(self.delimiter + " ") >= delimiters for line in later_lines
        )

    def _stray_quote(self, offset: int) -> UserError:
        return UserError(
            f"{self.name}, row {self.row + offset}: a quotation mark opens a field and does not close it, "
            "so the rows after it would be lost. Remove or double the mark."
        )
