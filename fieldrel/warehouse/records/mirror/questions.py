"""How an import asks the user what an export means."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from fieldrel.errors import UserError
from fieldrel.records import STAND_IN, RecordType
from fieldrel.warehouse.records.mirror.identity import IDENTITIES
from fieldrel.warehouse.records.mirror.thresholds import SEVERAL
from fieldrel.warehouse.records.sources import Sources
from fieldrel.wording import listed

REPLACE_OR_ADD = "Give --replace if the source no longer has them, or --add to keep them."
IF_MEANT = "Give --replace if that is meant."
_NAMES = ("case_number", "part_number", "serial_number", "parent_serial", "site_id", "plant", "product", "component")


class UnclearExportError(UserError):
    """An export could be meant in two ways, with different records as the result."""

    def __init__(self, questions: Sequence[str]) -> None:
        """Make the error's message from the questions that the user has to answer."""
        super().__init__("\n".join(["Nothing was imported.", *questions]))
        self.questions = questions


class IncompleteIncrementError(Exception):
    """An incremental sync does not account for the number of rows that these sources have now."""

    def __init__(self, sources: Sequence[str]) -> None:
        """Keep the names of the sync sources that have to be read again in full."""
        super().__init__(sources)
        self.sources = sources


class Doubt(str):
    """A note on a guess that could make a figure wrong. The import stops at it, unless the user accepts the guess."""

    __slots__ = ()


def earlier_notes(sources: Sources, deliveries: Iterable[int]) -> list[str]:
    """Return what the standing imports of these files told the user, and so how those files were taken."""
    imports = {sources.entries[each].import_id for each in deliveries if each in sources.entries}
    sheets = (sheet for each in imports & sources.imports.keys() for sheet in sources.imports[each].sources)
    return [note for sheet in sheets for note in sheet.get("notes", ())]


def examples(kind: RecordType, rows: pa.Table) -> str:
    """Name the first few of these records for a message, as in "R7 Pump of 2024-06-30"."""

    def named(row: dict[str, Any]) -> str:
        """Name one record for a message, by its numbers and its date."""
        names = [str(row[name]) for name in _NAMES if row.get(name) and not str(row[name]).startswith(STAND_IN)]
        date = next((row[name] for name in IDENTITIES[kind].dated_by if row.get(name)), None)
        return " ".join(names[:3]) + (f" of {date}" if date else "")

    return listed(dict.fromkeys(map(named, rows[:SEVERAL].to_pylist())))
