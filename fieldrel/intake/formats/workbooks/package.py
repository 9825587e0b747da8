"""The parts of an xlsx or xlsb file, which lie in its zip wherever its relationships say."""

import io
import posixpath
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO

from lxml.etree import Element

from fieldrel.intake.formats.input_file import InputFile
from fieldrel.intake.formats.markup.xml_elements import xml_elements


@dataclass
class SheetScan:
    """What calamine does not tell of a sheet, or tells only after loading it. Rows and columns count from zero."""

    rows: int = 0
    columns: int = 0
    shared_text: int = 0  # the characters that its shared strings come to, counted each time that one is used
    formats: dict[tuple[int, int], str] = field(default_factory=dict)  # those that change a number's meaning
    without_result: list[tuple[int, int]] = field(default_factory=list)  # formulas, which must not pass for blanks


class Package:
    """The zip of an Office or OpenDocument file, whose members are called parts."""

    def __init__(self, archive: zipfile.ZipFile, file: InputFile) -> None:
        self.archive, self.file = archive, file
        self._members = {member.replace("\\", "/").lower(): member for member in archive.namelist()}

    def __contains__(self, part: str) -> bool:
        """Say whether the zip has this part, in any letter case."""
        return part.lower() in self._members

    def main_part(self) -> str | None:
        """Return the path of the workbook or other document in an Office file, or None for any other zip."""
        stated = [part for kind, part in self.links("").values() if kind == "officeDocument"]
        return next((part for part in (*stated, "xl/workbook.xml", "xl/workbook.bin") if part in self), None)

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the relationships of a part by their ids, each as its kind and the path that it leads to."""
        folder, name = posixpath.split(part)
        links = {}
        for link in self.elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship"):
            target = posixpath.normpath(posixpath.join("/", folder, link.get("Target", ""))).lstrip("/")
            if target not in self:
                target = link.get("Target", "").lstrip("/")
            links[link.get("Id", "")] = link.get("Type", "").rpartition("/")[2], target
        return links

    def shared_part(self, main: str, kind: str) -> str:
        """Return the path of a part that all sheets share, such as "styles", given the path of the workbook."""
        usual = posixpath.join(posixpath.dirname(main), kind + posixpath.splitext(main)[1])
        if usual in self:
            return usual
        return next((part for its_kind, part in self.links(main).values() if its_kind == kind), usual)

    def size(self, part: str) -> int:
        """Return the bytes that a part unpacks to, or zero if the part is missing."""
        return self.archive.getinfo(self._members[part.lower()]).file_size if part in self else 0

    def total_size(self, without: Iterable[str] = ()) -> int:
        """Return the bytes that all parts together unpack to, leaving out the given parts."""
        left_out = {self._members.get(part.lower()) for part in without}
        return sum(member.file_size for member in self.archive.infolist() if member.filename not in left_out)

    def open(self, part: str) -> IO[bytes]:
        """Open a part for reading. A missing part is empty."""
        return self.archive.open(self._members[part.lower()]) if part in self else io.BytesIO()

    def blocks(self, part: str) -> Iterator[bytes]:
        """Yield the content of a part in blocks."""
        with self.open(part) as stream:
            yield from iter(lambda: stream.read(1 << 16), b"")

    def elements(self, part: str, *tags: str) -> Iterator[Element]:
        """Yield the elements of an XML part that have one of these tags, each with its content."""
        if self.size(part):
            elements = xml_elements(self.file, self.blocks(part), lambda tag: tag in tags)
            yield from (element for element in elements if element.tag in tags)
