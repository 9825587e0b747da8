"""Opens a file by its content, whatever its name, and unpacks gz and zip."""

import dataclasses
import errno
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO

from fieldrel.errors import UserError
from fieldrel.intake.formats.encodings import BLOCK_BYTES, detect_encoding
from fieldrel.intake.formats.input_file import InputFile, NotATableError, is_chosen
from fieldrel.intake.formats.parquet import read_parquet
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
_MAX_NESTING = 2  # archives inside each other
_ENCRYPTED = 1  # the flag of a zip's member
_ERRNO_OF_DAMAGE = (None, errno.EINVAL)  # from gzip and bzip2, or a seek to before the start
# zipfile raises ValueError for a bad name or offset, and NotImplementedError for an unknown method.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error, EOFError, NotImplementedError, ValueError)


def read_sheets(
    path: Path,
    name: str,
    settings: Settings,
    encoding: str | None = None,
    mapped_headings: Sequence[str] = (),
    only_sheets: Sequence[str] = (),
) -> Iterator[Sheet]:
    """Yield the sheets of a file in any format. Read each sheet's chunks before asking for the next sheet.

    `mapped_headings` are the headings that the user has named, which help to find the columns. A sheet that is not
    among `only_sheets` may come without its rows, and its damage or size stops nothing: see `Sheet.error`.
    """
    file = InputFile(path, name, title_of(name), settings, encoding, mapped_headings, only_sheets)
    try:
        with scratch_folder() as folder:
            for sheet in _Unpacker(file, folder).sheets(path, name, 0):
                if sheet.error and is_chosen(sheet, only_sheets):
                    raise sheet.error
                yield sheet
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise UserError(f"{name} cannot be unpacked. {disk_message(error)}") from None
        if error.errno in _ERRNO_OF_DAMAGE:
            raise _cannot_unpack(name, error) from None
        raise UserError(f"Cannot read {name}: {error.strerror or error}.") from None


def _cannot_unpack(name: str, error: Exception) -> UserError:
    """Return the refusal of a gz or zip file that is damaged."""
    return UserError(f"{name} is damaged or cut short, and cannot be unpacked: {str(error)[:200] or 'it ends early'}.")


def _locked(name: str) -> UserError:
    """Return the refusal of a zip, or of a file in a zip, that is protected by a password."""
    return UserError(f"{name} is protected by a password. Unpack it first.")


def title_of(name: str) -> str:
    """Return a file's name without its folders and endings."""
    return _ENDINGS.sub("", PurePosixPath(name.replace("\\", "/")).name)


class _Unpacker:
    """Reads one file and the files packed in it, and counts what is unpacked against the limits."""

    def __init__(self, outermost: InputFile, folder: Path) -> None:
        self.outermost, self.folder = outermost, folder
        self.name, self.settings = outermost.name, outermost.settings
        self.unpacked_bytes = self.unpacked_files = 0

    def sheets(self, path: Path, name: str, depth: int, *, among_others: bool = False) -> Iterator[Sheet]:
        """Yield the sheets of a file that lies inside `depth` archives, by the format that its first bytes show."""
        with path.open("rb") as stream:
            mark = stream.read(4)
        file = dataclasses.replace(self.outermost, path=path, name=name, title=title_of(name))
        if depth > _MAX_NESTING:
            raise UserError(f"{name} is packed several times over. Unpack it first.")
        if mark.startswith((_GZIP, *_ZIP)):
            try:
                if mark in _ZIP:
                    yield from self._archive(file, depth)
                else:
                    yield from self.sheets(self._gunzip(path), name, depth + 1, among_others=among_others)
            except _DAMAGE as error:
                raise _cannot_unpack(name, error) from None
        elif mark == _XLS:
            yield from read_xls(file)
        elif mark == _PARQUET:
            yield read_parquet(file)
        elif mark == _PDF:
            raise NotATableError(f"{name} is a PDF file. Export the table as CSV or Excel.")
        else:
            yield from read_text(file, among_others=among_others)

    def _gunzip(self, path: Path) -> Path:
        """Unpack a gz file into the scratch folder, and return the path of the copy."""
        with path.open("rb") as file:
            # The last four bytes state the size, unless the file is cut short; the copy checks it too.
            size = file.seek(0, 2)
            file.seek(max(size - 4, 0))
            (stated,) = struct.unpack("<I", file.read().rjust(4, b"\0"))
        if stated <= 1032 * size:  # the most that deflate can pack
            check_unpacked_size(f"{self.name}, unless it is cut short,", stated, self.settings)
        with gzip.open(path) as stream:
            return self._copy(stream)

    def _archive(self, file: InputFile, depth: int) -> Iterator[Sheet]:
        """Yield the sheets of a zip, which is either a workbook or a bundle of other files."""
        with zipfile.ZipFile(file.path) as archive:
            package = Package(archive, file)
            members = [member for member in archive.infolist() if not _is_clutter(member)]
            if any(member.flag_bits & _ENCRYPTED for member in archive.infolist()):
                if not file.only_sheets or "_rels/.rels" in package or "mimetype" in package:
                    raise _locked(file.name)
            elif is_document(package):
                yield from read_document(package)
                return
            if not file.only_sheets:
                check_unpacked_size(self.name, sum(member.file_size for member in members), self.settings)
            for member in members:
                counts_before, is_needed = (self.unpacked_bytes, self.unpacked_files), False
                for sheet in self._member(archive, member, f"{file.name}/{member.filename}", depth, len(members) > 1):
                    is_needed |= is_chosen(sheet, file.only_sheets)
                    yield sheet
                if not is_needed:  # so the member takes nothing from the limits. Its copy will be overwritten.
                    self.unpacked_bytes, self.unpacked_files = counts_before

    def _member(
        self, archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, depth: int, among_others: bool
    ) -> Iterator[Sheet]:
        """Yield the sheets of one file in a zip, or an empty sheet that says why the file cannot be read."""
        try:
            for sheet in self.sheets(self._extract(archive, member, name), name, depth + 1, among_others=among_others):
                sheet.is_one_of_several |= among_others
                yield sheet
        except NotATableError as error:
            yield Sheet(name, name, iter(()), is_one_of_several=True, notes=["It is not a table.", *error.args])
        except (UserError, OSError, *_DAMAGE) as error:
            if not self.outermost.only_sheets or (isinstance(error, OSError) and error.errno not in _ERRNO_OF_DAMAGE):
                raise
            refusal = error if isinstance(error, UserError) else _cannot_unpack(name, error)
            yield Sheet(name, title_of(name), iter(()), is_one_of_several=among_others, error=refusal)

    def _extract(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> Path:
        """Unpack one file of a zip into the scratch folder, unless it is plainly no table, and return its path."""
        if member.flag_bits & _ENCRYPTED:
            raise _locked(name)
        with archive.open(member) as stream:
            head = stream.read(BLOCK_BYTES)
        # Pictures and the like are not copied, so any number of them may lie beside the tables.
        is_readable = head.startswith((_GZIP, _XLS, _PARQUET, *_ZIP)) or detect_encoding(io.BytesIO(head))
        if head.startswith(_PDF) or not is_readable:
            raise NotATableError
        check_unpacked_size(self.name, self.unpacked_bytes + member.file_size, self.settings)
        with archive.open(member) as stream:
            return self._copy(stream)

    def _copy(self, stream: IO[bytes] | gzip.GzipFile) -> Path:
        """Copy a stream into the scratch folder, within the limits on bytes and files, and return its path."""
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
    """Say whether a zip's member is a folder, a hidden file or an Office lock file."""
    parts = PurePosixPath(member.filename).parts
    return member.filename.endswith("/") or any(
        part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in parts
    )
