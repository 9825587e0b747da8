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
from fieldrel.intake.formats.input_file import InputFile, not_in_encoding
from fieldrel.intake.layouts.layout import known_headings
from fieldrel.intake.limits import check_width, too_long
from fieldrel.intake.sheet import Chunk, Sheet, chunk_of
from fieldrel.settings import Settings

_DELIMITERS = ",;\t|"
_DECLARED_DELIMITER = re.compile(r'"?sep=([^"\0\x80-\U0010ffff])"?', re.IGNORECASE)
_BLOCK = 1 << 22  # characters
csv.field_size_limit(_BLOCK)


def read_delimited(file: InputFile, encoding: str, delimiter: str) -> Sheet:
    """Return a CSV or similar file as a sheet, whose rows are read only as they are asked for."""
    reader = _DelimitedReader(file.path, file.name, encoding, delimiter, file.settings)
    return Sheet(file.name, file.title, reader.chunks(), decimal_point=delimiter == ",", delimited=True)


def find_delimiter(lines: list[str], mapped_headings: Sequence[str]) -> tuple[str, bool]:
    """Return the likeliest delimiter of a file's first lines, and whether that choice is sure.

    The choice is sure if the file declares it with sep=, or if it brings out at least two known headings.
    """
    declared = _DECLARED_DELIMITER.fullmatch(lines[0]) if lines else None
    if declared:
        return declared[1], True

    def merit(delimiter: str) -> tuple[int, int, int]:
        """Rank a delimiter by the known headings it gives, then by how many rows share a width, then by that width."""
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1).most_common(1)
        width, times = widths[0] if widths else (0, 0)
        known = max((known_headings(row, mapped_headings) for row in rows if len(row) > 1), default=0)
        return known, times, width

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    return best, merits[best][0] > 1


class _DelimitedReader:
    """A delimited file that is being read, and the number of its next row."""

    def __init__(self, path: Path, name: str, encoding: str, delimiter: str, settings: Settings) -> None:
        self.path, self.name, self.encoding, self.delimiter = path, name, encoding, delimiter
        self.settings = settings
        self.row = 1

    def chunks(self) -> Iterator[Chunk]:
        """Yield the file's rows in chunks, one for each block of text."""
        size = self.path.stat().st_size
        with self.path.open(encoding=self.encoding) as stream:
            try:
                # The first block is small, since title rows keep it from the fast path.
                while block := self._block(stream, _BLOCK if self.row > 1 else 1 << 17):
                    progress = os.lseek(stream.fileno(), 0, os.SEEK_CUR) / size
                    chunk = self._regular_chunk(block, progress) or chunk_of(
                        self._rows(block, stream), self.row, progress
                    )
                    yield chunk
                    self.row += len(chunk)
            except UnicodeError:
                raise not_in_encoding(self.name, self.encoding, f" after row {self.row}") from None

    def _block(self, stream: TextIO, size: int) -> str:
        """Read about so many characters, up to the end of a line, without NUL and end-of-file marks."""
        block, rest = stream.read(size), stream.readline(_BLOCK)
        if len(rest) == _BLOCK:
            raise too_long(self.name, self.row + block.count("\n"), self.settings)
        return (block + rest).replace("\0", "").replace("\x1a", "")

    def _regular_chunk(self, block: str, progress: float) -> Chunk | None:
        """Parse a block quickly with Arrow, or return None unless every line is one row of the same width."""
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
        lines = block.count("\n") if block.endswith("\n") else block.count("\n") + 1
        if len(table) != lines:
            return None
        return Chunk(self.row, [column.combine_chunks() for column in table.columns], progress)

    def _rows(self, block: str, stream: TextIO) -> list[list[str]]:
        """Parse a block row by row, reading on into the file where a quoted field runs past the block."""
        lines = io.StringIO(block).readlines()
        # A quoted field can run past the block. The empty line at the end shows one that never closes.
        rest = itertools.chain(iter(lambda: stream.readline(_BLOCK), ""), ["\n\0"])
        reader = csv.reader(itertools.chain(lines, rest), delimiter=self.delimiter, skipinitialspace=True)
        rows: list[list[str]] = []
        while reader.line_num < len(lines):
            lines_before = reader.line_num
            try:
                row = next(reader)
            except csv.Error:
                raise self._stray_quote(len(rows)) from None
            check_width(self.name, len(row), self.settings)
            if reader.line_num > lines_before + 1 and self._has_swallowed_rows(row, rows):
                raise self._stray_quote(len(rows))
            rows.append(row)
        return rows

    def _has_swallowed_rows(self, row: list[str], before: list[list[str]]) -> bool:
        """Say whether a field of several lines is really the rows that follow a stray quotation mark."""
        delimiters = max(len(row), len(before[-1]) if before else 0, 3) - 1
        later_lines = [line for cell in row for line in cell.split("\n")[1:]]
        return "\0" in later_lines or any(
            line.count(self.delimiter) - line.count(self.delimiter + " ") >= delimiters for line in later_lines
        )

    def _stray_quote(self, offset: int) -> UserError:
        """Return the refusal of a quotation mark that is never closed, so many rows into the current block."""
        return UserError(
            f"{self.name}, row {self.row + offset}: a quotation mark opens a field and does not close it, "
            "so the rows after it would be lost. Remove or double the mark."
        )
