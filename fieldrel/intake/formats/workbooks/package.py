"""The parts of an xlsx or xlsb file, which lie wherever its relationships say."""

import posixpath
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field

from fieldrel.intake.formats.markup.xml_events import Attributes, Walker


@dataclass
class SheetDetails:
    """What calamine does not tell of a sheet. Places are rows and columns, counted from zero."""

    rows: int = 0
    columns: int = 0
    shared_text: int = 0  # at least the bytes that its shared strings come to, where that is near the limit
    formats: dict[tuple[int, int], str] = field(default_factory=dict)  # those that change a number's meaning
    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # such as #REF!, which must not pass for a blank


@dataclass
class WorkbookDetails:
    sheets: dict[str, SheetDetails] = field(default_factory=dict)
    is_1904: bool = False


class Package:
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self.archive, self.name = archive, name
        self._members = {member.replace("\\", "/").lower(): member for member in archive.namelist()}

    def __contains__(self, part: str) -> bool:
        return part.lower() in self._members

    def main_part(self) -> str | None:
        stated = [part for kind, part in self.links("").values() if kind == "officeDocument"]
        return next((part for part in (*stated, "xl/workbook.xml", "xl/workbook.bin") if part in self), None)

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """By id, the kind of each and the part that it leads to."""
        folder, file = posixpath.split(part)
        links = {}
        for _, tag, link in self.elements(posixpath.join(folder, "_rels", f"{file}.rels")):
            if tag == "Relationship":
                target = posixpath.normpath(posixpath.join("/", folder, link.get("Target", ""))).lstrip("/")
                target = target if target in self else link.get("Target", "").lstrip("/")
                links[link.get("Id", "")] = link.get("Type", "").rpartition("/")[2], target
        return links

    def beside(self, main: str, kind: str) -> str:
        """Such as the workbook's styles."""
        usual = posixpath.join(posixpath.dirname(main), kind + posixpath.splitext(main)[1])
        return usual if usual in self else next((p for k, p in self.links(main).values() if k == kind), usual)

    def size(self, part: str) -> int:
        return self.archive.getinfo(self._members[part.lower()]).file_size if part in self else 0

    def blocks(self, part: str) -> Iterator[bytes]:
        if part in self:
            with self.archive.open(self._members[part.lower()]) as stream:
                yield from iter(lambda: stream.read(1 << 22), b"")

    def elements(self, part: str) -> list[tuple[str, str, Attributes]]:
        """Each with its parent's tag and its own."""
        lister = _Lister(self.name)
        if part in self:
            lister.walk(self.blocks(part))
        return lister.found


class _Lister(Walker):
    _WANTED = frozenset({"Relationship", "workbook", "workbookPr", "sheet", "numFmt", "xf"})

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.found: list[tuple[str, str, Attributes]] = []

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag in self._WANTED:
            self.found.append((self.path[-1] if self.path else "", tag, attributes))
