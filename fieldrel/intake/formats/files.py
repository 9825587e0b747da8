"""Opens a file by its content, whatever its name, and unpacks gz and zip."""

import errno
import gzip
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO

from fieldrel.errors import UserError
from fieldrel.intake.formats.encodings import HEAD_BYTES, is_binary
from fieldrel.intake.formats.parquet import read_parquet
from fieldrel.intake.formats.source import NotATableError, Source
from fieldrel.intake.formats.text_files import read_text
from fieldrel.intake.formats.workbooks.package import Package
from fieldrel.intake.formats.workbooks.reading import is_document, read_document
from fieldrel.intake.formats.workbooks.xls import read_xls
from fieldrel.intake.limits import MAX_MEMBERS, check_unpacked_size
from fieldrel.intake.sheet import Sheet
from fieldrel.scratch import disk_message, scratch_folder
from fieldrel.settings import Settings

_ENDINGS = re.compile(
    r"(?<=.)(\.(csv|tsv|txt|tab|dat|prn|xls[xmb]?|f?ods|parquet|gz|zip|jsonl?|ndjson|xml|m?html?|mht))+$", re.IGNORECASE
)
_GZIP, _XLS, _PARQUET, _PDF = b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1", b"%PDF"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_MAX_NESTING = 2
# zipfile raises ValueError for a bad name or offset, and NotImplementedError for an unknown method.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error, EOFError, NotImplementedError, ValueError)


def read_sheets(
    path: Path, name: str, settings: Settings, encoding: str | None = None, expected: Sequence[str] = ()
) -> Iterator[Sheet]:
    """Read each sheet's chunks before asking for the next sheet.

    `expected` are headings that the user has named. They help to tell the encoding and the columns.
    """
    try:
        with scratch_folder() as folder:
            yield from _Unpacker(name, folder, settings, encoding, expected).sheets(path, name, 0)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise UserError(f"{name} cannot be unpacked. {disk_message(error)}") from None
        if error.errno in (None, errno.EINVAL):  # from gzip and bzip2, or a seek to before the start
            raise _cannot_unpack(name, error) from None
        raise UserError(f"Cannot read {name}: {error.strerror or error}.") from None


def _cannot_unpack(name: str, error: Exception) -> UserError:
    return UserError(f"{name} is damaged or cut short, and cannot be unpacked: {str(error)[:200] or 'it ends early'}.")


def title_of(name: str) -> str:
    """The file's name without folders and endings."""
    return _ENDINGS.sub("", PurePosixPath(name.replace("\\", "/")).name)


class _Unpacker:
    def __init__(
        self, name: str, folder: Path, settings: Settings, encoding: str | None, expected: Sequence[str]
    ) -> None:
        self.name, self.folder, self.settings = name, folder, settings
        self.encoding, self.expected = encoding, expected
        self.unpacked_bytes = self.unpacked_files = 0

    def sheets(self, path: Path, name: str, depth: int, *, among_others: bool = False) -> Iterator[Sheet]:
        with path.open("rb") as file:
            mark = file.read(4)
        source = Source(path, name, title_of(name), self.settings, self.encoding, self.expected)
        if depth > _MAX_NESTING:
            raise UserError(f"{name} is packed several times over. Unpack it first.")
        if mark.startswith((_GZIP, *_ZIP)):
            try:
                if mark in _ZIP:
                    yield from self._archive(source, depth)
                else:
                    yield from self.sheets(self._gunzip(path), name, depth + 1, among_others=among_others)
            except _DAMAGE as error:
                raise _cannot_unpack(name, error) from None
        elif mark == _XLS:
            yield from read_xls(source)
        elif mark == _PARQUET:
            yield read_parquet(source)
        elif mark == _PDF:
            raise NotATableError(f"{name} is a PDF file. Export the table as CSV or Excel.")
        else:
            yield from read_text(source, among_others=among_others)

    def _gunzip(self, path: Path) -> Path:
        with path.open("rb") as file:
            # The last four bytes state the size, unless the file is cut short; the copy checks it too.
            size = file.seek(0, 2)
            file.seek(max(size - 4, 0))
            (stated,) = struct.unpack("<I", file.read().rjust(4, b"\0"))
        if stated <= 1032 * size:  # the most that deflate can pack
            check_unpacked_size(f"{self.name}, unless it is cut short,", stated, self.settings)
        with gzip.open(path) as stream:
            return self._copy(stream)

    def _archive(self, source: Source, depth: int) -> Iterator[Sheet]:
        with zipfile.ZipFile(source.path) as archive:
            if any(member.flag_bits & 1 for member in archive.infolist()):
                raise UserError(f"{source.name} is protected by a password. Unpack it first.")
            if is_document(package := Package(archive, source.name)):
                yield from read_document(source, package)
                return
            members = [member for member in archive.infolist() if not _is_clutter(member)]
            check_unpacked_size(self.name, sum(member.file_size for member in members), self.settings)
            for member in members:
                label, several = f"{source.name}/{member.filename}", len(members) > 1
                try:
                    for sheet in self.sheets(self._extract(archive, member), label, depth + 1, among_others=several):
                        sheet.is_one_of_several |= several
                        yield sheet
                except NotATableError as error:
                    notes = ["It is not a table.", *error.args]
                    yield Sheet(label, label, iter(()), is_one_of_several=True, notes=notes)

    def _extract(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Path:
        with archive.open(member) as stream:
            head = stream.read(HEAD_BYTES)
        # Pictures and the like are not copied, so any number of them may lie beside the tables.
        if head.startswith(_PDF) or (is_binary(head) and not head.startswith((_GZIP, _XLS, _PARQUET, *_ZIP))):
            raise NotATableError
        with archive.open(member) as stream:
            return self._copy(stream)

    def _copy(self, stream: IO[bytes] | gzip.GzipFile) -> Path:
        self.unpacked_files += 1
        if self.unpacked_files > MAX_MEMBERS:
            raise UserError(f"{self.name} holds more than the limit of {MAX_MEMBERS:,} files.")
        path = self.folder / str(self.unpacked_files)  # never a name from the archive
        with path.open("wb") as file:
            while block := stream.read(1 << 22):
                self.unpacked_bytes += file.write(block)
                check_unpacked_size(self.name, self.unpacked_bytes, self.settings)
        return path


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(member.filename).parts
    return member.filename.endswith("/") or any(
        part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in parts
    )
