"""What an import is given: checked rows, kept on disk by part so that memory stays bounded."""

import datetime as dt
import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.own_columns import concatenated
from fieldrel.records import EVENTS, INSTALL_ACTIONS, NO_SERIAL_NUMBER, PARTS, RECORD_TYPES, SITES, RecordType
from fieldrel.status_words import Meaning
from fieldrel.warehouse.records.spool import Extent, Spool

Progress = Callable[[str, float], None]  # what is being done, and the fraction of it that is done
REJECTS = pa.schema({"row_number": pa.int64(), "heading": pa.string(), "cause": pa.string(), "cells": pa.string()})
ROW_NUMBER = "row"  # events with no part keep this column, since they may yet be rejected
Answer = Literal["replace", "add"]  # the rows are the whole truth for their dates, or they only add
FATES = ("new", "unchanged", "replaced", "merged")
_PARTLESS, _KEYS_SET_ASIDE = ("events with no part",), ("keys set aside",)


def no_progress(_stage: str, _fraction: float) -> None:
    """Ignore a report of progress, for callers that show none."""


@dataclass
class Delivery:
    """The checked rows of one file, sheet or query."""

    name: str
    kind: str
    rows: int = 0
    set_aside: int = 0
    not_data: int = 0  # totals, notes and repeated headings, which are not among `rows`
    fates: Counter[str] = field(default_factory=Counter)  # of the other rows, once they are loaded
    notes: list[str] = field(default_factory=list)
    dates: Counter[dt.date] = field(default_factory=Counter)  # the rows by their latest date
    latest_seen: dt.date | None = None  # the latest end_date
    counted_through: dt.date | None = None  # of a Nevada chart, which has a data-through date of its own
    counted_days: set[dt.date] = field(default_factory=set)  # of quantities, which may be plans, and so move no date
    # The ship months in which a weekly chart begins, by part. A stored one with more units than this has earlier weeks.
    partial_ship_months: dict[tuple[str, dt.date], float] = field(default_factory=dict)
    has_whole_months: bool = False  # its dates stand for their months
    blanks_clear: bool = False  # a blank in `parts` or `sites` otherwise keeps the stored value
    garbled: set[str] = field(default_factory=set)  # the columns in which a blank may be a cell that could not be read
    mends: str | None = None  # the name of the file from which its rows were set aside
    sync_mark: tuple[str, str] | None = None
    source: str | None = None  # the name that the user gave
    answer: Answer | None = None
    sync: Literal["whole", "rolling", "increment"] | None = None  # how much of a sync source was read
    expected_growth: int | None = None  # of an increment: how many more rows its source has than last time
    stored_as: RecordType | None = None  # of a sync, which may have no row left
    headings: str | None = None  # their signature
    column_names: Set[str] = frozenset()  # what its headings would be named as own columns
    reading: Mapping[str, Any] = field(default_factory=dict)  # how it was read, for its set-aside rows' return
    digest: str | None = None  # of the file, and the sheet's name
    status_words: dict[str, Meaning] = field(default_factory=dict)  # as the user has said
    usage_units: dict[str, str] = field(default_factory=dict)  # by part, where the file names a unit of usage
    has_installs: bool = False
    site_ids: set[str] = field(default_factory=set)  # that its units name
    _spool: Spool = field(default_factory=Spool, repr=False)

    @property
    def latest_date(self) -> dt.date | None:
        """Return the latest date in the file that can move the data-through date."""
        return max(self.dates, default=None)

    @property
    def last_day(self) -> dt.date | None:
        """Return the file's latest record date, or else its Nevada chart's end, or else its last quantity's day."""
        return self.latest_date or self.counted_through or max(self.counted_days, default=None)

    def undated_serials(self) -> set[str]:
        """Return the serial numbers of the file's events that do not say when their unit was shipped."""
        keys = [key for key in self._spool.keys() if key[0] == EVENTS.name or key == _PARTLESS]  # noqa: SIM118
        serials = set()
        for rows in (rows for key in keys for rows in self._spool.read(key)):
            rows = rows.filter(pc.is_null(rows["ship_date"])) if "ship_date" in rows.column_names else rows
            serials.update(rows["serial_number"].to_pylist())
        return serials - {NO_SERIAL_NUMBER}

    def add(self, kind: RecordType, table: pa.Table) -> None:
        """Add checked rows of one kind to the delivery, filed on disk by part.

        Give only the columns that the source has, since the others keep their stored values.
        """
        if not len(table):
            return
        if not kind.by_part:
            self._spool.append((kind.name,), table)
            return
        if "site_id" in table.column_names:
            self.site_ids.update(pc.unique(table["site_id"]).drop_null().to_pylist())
        if "action" in table.column_names:
            self.has_installs |= not set(INSTALL_ACTIONS).isdisjoint(pc.unique(table["action"]).to_pylist())
        if table["part_number"].null_count:
            self._spool.append(_PARTLESS, table.filter(pc.is_null(table["part_number"])))
            table = table.filter(pc.is_valid(table["part_number"]))
        parts = table["part_number"].combine_chunks().dictionary_encode()
        table = table.take(pc.sort_indices(parts.indices))
        sizes = np.bincount(parts.indices.to_numpy())
        for part, start, size in zip(parts.dictionary.to_pylist(), np.cumsum(sizes) - sizes, sizes, strict=True):
            self._spool.append((kind.name, part), table.slice(start, size))

    def amend(self, kind: RecordType, change: Callable[[pa.Table], pa.Table]) -> None:
        """Apply `change` to the file's rows of one kind, one part at a time, and keep the result in their place.

        This is for corrections that can be made only once the whole sheet has been read.
        """
        for key in self._spool.keys():  # noqa: SIM118
            if key[0] == kind.name or (kind is EVENTS and key == _PARTLESS):
                rows = change(concatenated(self._spool.read(key)))
                self._spool.forget(key)
                self._spool.append(key, rows)

    def take_events_with_no_part(self) -> pa.Table | None:
        """Remove and return the events that name no part.

        Each is to be added again with its unit's part, or rejected.
        """
        pieces = list(self._spool.read(_PARTLESS))
        self._spool.forget(_PARTLESS)
        return pa.concat_tables(pieces) if pieces else None

    def row_counts(self) -> dict[str, int]:
        """Count the rows that were read by what became of them: new, unchanged, set aside and so on."""
        fates = {fate: self.fates[fate] for fate in FATES}
        return {"read": self.rows + self.not_data, **fates, "set_aside": self.set_aside, "not_data": self.not_data}

    def reject(self, rows: pa.Table, keys: pa.Table) -> None:
        """Set unusable rows aside, to be listed for the user.

        `keys` has what could be read of their numbers and dates, to find their stored records by.
        """
        self.set_aside += len(rows)
        self._spool.append(("rejects",), rows)
        self._spool.append(_KEYS_SET_ASIDE, keys)

    def keys_set_aside(self) -> pa.Table:
        """Return the readable identifiers and dates, such as serial numbers, of the file's rejected rows."""
        return concatenated(self._spool.read(_KEYS_SET_ASIDE))

    def keeps_values_of_blanks(self, kind: RecordType) -> bool:
        """Tell whether a blank cell in this kind of record leaves the stored value as it is."""
        return kind in (PARTS, SITES) and not self.blanks_clear

    def kinds(self) -> list[RecordType]:
        """Return the kinds of record, such as shipments or events, that the file has rows of.

        A database sync's kind of record is included even if the sync has brought no row.
        """
        names = {key[0] for key in self._spool.keys()}  # noqa: SIM118
        return [kind for kind in RECORD_TYPES.values() if kind.name in names or kind is self.stored_as]

    def rejects(self) -> Iterator[pa.Table]:
        """Yield in batches the rows that were set aside, each with its cause."""
        return self._spool.read(("rejects",))

    def read(self, kind: RecordType, part: str | None = None) -> pa.Table | None:
        """Return the delivery's rows of one kind and part as one table, or None if there are none."""
        pieces = list(self.pieces(kind, part))
        return concatenated(pieces) if pieces else None

    def pieces(self, kind: RecordType, part: str | None = None) -> Iterator[pa.Table]:
        """Yield the delivery's rows of one kind and part, in the batches in which they were added."""
        return self._spool.read((kind.name,) if part is None else (kind.name, part))

    def extent(self, kind: RecordType, part: str) -> Extent:
        """Return the number of rows, the bytes and the columns that the delivery has of one kind and part."""
        return self._spool.extent((kind.name, part))

    def kinds_and_parts(self) -> list[tuple[RecordType, str]]:
        """Return each pair of a kind of record and a part number that the delivery has rows of."""
        return [(RECORD_TYPES[key[0]], key[1]) for key in self._spool.keys() if len(key) == 2]  # noqa: SIM118


def rejects_digest(deliveries: Sequence[Delivery]) -> str:
    """Return a digest that is the same for two imports which set the same rows aside."""
    digest = hashlib.sha256()
    for cells in (table["cells"] for delivery in deliveries for table in delivery.rejects()):
        digest.update("\n".join(cells.to_pylist()).encode())
    return digest.hexdigest()
