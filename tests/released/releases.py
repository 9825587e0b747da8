"""The folders of the releases, and the ways in which a user comes back to one."""

import contextlib
import json
import lzma
import sqlite3
from pathlib import Path

from tests.released.driving import Installation

HERE = Path(__file__).parent
RECORD_TABLES = (
    *("shipments", "events", "units", "monthly_shipments", "monthly_returns"),
    *("systems", "replacements", "sites", "parts", "shipment_counts", "lives", "aliases", "edits"),
)


class Release:
    def __init__(self, folder):
        self.folder = folder

    def __str__(self):
        return self.folder.name

    def read(self, name):
        """Return one of the pinned files exactly as it was written."""
        return json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8"))

    def opened_in(self, folder):
        self._unpack("warehouse", folder / "warehouse.sqlite")
        installation = Installation(f"sqlite:///{folder}/warehouse.sqlite", folder)
        installation.run("imports", "list")  # the first command migrates
        return installation

    def restored_into(self, url, folder):
        self._unpack("backup", folder / "released.backup")
        installation = Installation(url, folder)
        installation.run("restore", "released.backup")
        return installation

    def _unpack(self, name, path):
        path.write_bytes(lzma.decompress((self.folder / f"{name}.xz").read_bytes()))


def write_source(folder, sources, statements):
    """The company's own database, and the file that tells `fieldrel sync` about it."""
    (folder / "sources.toml").write_text("\n".join(sources), encoding="utf-8")
    with contextlib.closing(sqlite3.connect(folder / "service.sqlite")) as database:
        database.executescript(";".join(statements))


RELEASES = [Release(folder) for folder in sorted(HERE.glob("[0-9][0-9][0-9][0-9]"))]
