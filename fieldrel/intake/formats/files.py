"""Opens a file by its content, whatever its name, and unpacks gz and zip."""

import gzip
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from fieldrel.errors import UserError
from fieldrel.intake.formats.delimited import read_delimited
from fieldrel.intake.formats.typed_files import read_parquet, read_workbook
from fieldrel.intake.limits import MAX_MEMBERS, check_unpacked_size
from fieldrel.intake.sheet import Sheet
from fieldrel.settings import Settings

_TABLE_ENDINGS = {
    ".csv",
    ".tsv",
    ".txt",
    ".tab",
    ".dat",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".parquet",
    ".gz",
    ".zip",
    "",
}
_MAX_NESTING = 2


def read_sheets(path: Path, name: str, settings: Settings, encoding: str | None = None) -> Iterator[Sheet]:
    """Read each sheet's chunks before asking for the next sheet."""
    try:
        with tempfile.TemporaryDirectory(prefix="fieldrel-") as folder:
            yield from _Unpacker(name, Path(folder), settings, encoding).sheets(path, name, 0)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise UserError(f"{name} is damaged or cut short, and cannot be unpacked: {error}.") from None
    except OSError as error:
        raise UserError(f"Cannot read {name}: {error.strerror or error}.") from None


def title_of(name: str) -> str:
    """The file's name without folders and endings."""
    path = PurePosixPath(name.replace("\\", "/"))
    while path.suffix.lower() in _TABLE_ENDINGS - {""}:
        path = path.with_suffix("")
    return path.name


class _Unpacker:
    def __init__(self, name: str, folder: Path, settings: Settings, encoding: str | None) -> None:
        self.name, self.folder, self.settings, self.encoding = name, folder, settings, encoding
        self.unpacked_bytes = self.unpacked_files = 0

    def sheets(self, path: Path, name: str, depth: int) -> Iterator[Sheet]:
        with path.open("rb") as file:
            mark = file.read(4)
        title = title_of(name)
        if depth > _MAX_NESTING:
            raise UserError(f"{name} is packed several times over. Unpack it first.")
        if mark[:2] == b"\x1f\x8b":
            yield from self.sheets(self._gunzip(path), name, depth + 1)
        elif mark in (b"PK\x03\x04", b"PK\x05\x06") and not _is_workbook(path):
            yield from self._members(path, name, depth)
        elif mark in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            yield from read_workbook(path, name, title, self.settings)
        elif mark == b"PAR1":
            yield read_parquet(path, name, title, self.settings)
        elif mark == b"%PDF":
            raise UserError(f"{name} is a PDF file. Export the table as CSV or Excel.")
        else:
            yield read_delimited(path, name, title, self.settings, self.encoding)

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

    def _members(self, path: Path, name: str, depth: int) -> Iterator[Sheet]:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not _is_clutter(member)]
            check_unpacked_size(self.name, sum(member.file_size for member in members), self.settings)
            for member in members:
                label = f"{name}/{member.filename}"
                if member.flag_bits & 1:
                    raise UserError(f"{name} is protected by a password. Unpack it first.")
                if PurePosixPath(member.filename).suffix.lower() not in _TABLE_ENDINGS:
                    yield Sheet(label, label, iter(()), is_one_of_several=True, notes=["It is not a table."])
                    continue
                with archive.open(member) as stream:
                    copy = self._copy(stream)
                for sheet in self.sheets(copy, label, depth + 1):
                    sheet.is_one_of_several |= len(members) > 1
                    yield sheet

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


def _is_workbook(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(member.filename).parts
    return member.is_dir() or any(part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in parts)
