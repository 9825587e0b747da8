"""Sources: the series of files, or the sync, that each record belongs to."""

import calendar
import dataclasses
import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from fieldrel.arrays import Ints
from fieldrel.status_words import Meaning
from fieldrel.warehouse.database import schema
from fieldrel.warehouse.records.delivery import Delivery

_MONTH_NAMES = {name.lower() for name in (*calendar.month_name, *calendar.month_abbr, "sept")}
# The kinds of file whose records could not be told apart once stored, before records had sources.
_OF_FAILURES = {"failures", "reseller_returns", "events"}


def series_name(file_name: str) -> list[str]:
    """Return the words of a file's name that stay the same from month to month: all but numbers and months."""
    return [word for word in re.findall(r"[^\W\d_]+", file_name.lower()) if word not in _MONTH_NAMES]


@dataclass
class DeliveryEntry:
    """What is remembered of one imported file, sheet or query: a row of the table `deliveries`."""

    id: int
    import_id: int
    name: str
    kind: str
    source: str | None
    is_synced: bool
    headings: str | None
    digest: str | None
    latest: dt.date | None  # of the dates that move the data-through date
    last_day: dt.date | None  # of any rows, such as quantities
    joined: list[int]
    status_words: dict[str, Meaning]


class Sources:
    """Which imported files belong to which source, leaving out the imports that were undone.

    A source goes by the id of its first delivery. The records of an import from before there were sources count as a
    source of their own, under minus the import's id.
    """

    def __init__(self, connection: sa.Connection) -> None:
        """Read the imports that were not undone, and group their files into sources, or series of exports."""
        imports, deliveries = schema.imports, schema.deliveries
        standing = connection.execute(sa.select(imports).where(imports.c.undone_at.is_(None)))
        self.imports: dict[int, Any] = {row.id: row for row in standing}
        rows = connection.execute(sa.select(deliveries).order_by(deliveries.c.id)).mappings().all()
        self._last_id = max((row["id"] for row in rows), default=0)
        self.entries = {row["id"]: DeliveryEntry(**row) for row in rows if row["import_id"] in self.imports}
        self._source_of: dict[int, int] = {}
        self._members: dict[int, list[int]] = defaultdict(list)
        for entry in self.entries.values():
            self._enter(entry)

    def of(self, delivery_id: int) -> int:
        """Return the id of the source, or series of exports, that an imported file belongs to."""
        return self._source_of.get(delivery_id, delivery_id)

    def of_each(self, delivery_ids: Ints) -> Ints:
        """Return for each of these imported files the id of its source, or series of exports."""
        distinct, position = np.unique(delivery_ids, return_inverse=True)
        return np.array([self.of(each) for each in distinct.tolist()], dtype=np.int64)[position]

    def deliveries(self, *sources: int) -> list[int]:
        """Return the ids of the imported files, sheets or queries of these sources, the oldest first."""
        return sorted({member for each in sources for member in self._members.get(self.of(each), [each])})

    def history(self, source: int) -> list[DeliveryEntry]:
        """Return what is remembered of each imported file of a source, such as name and dates, the oldest first."""
        return [self.entries[each] for each in self.deliveries(source) if each in self.entries]

    def given_name(self, source: int) -> str | None:
        """Return the name that the user gave a source, or None."""
        return next((entry.source for entry in reversed(self.history(source)) if entry.source), None)

    def name(self, source: int) -> str:
        """Return a source's name for messages: the one that the user gave, or else that of its latest file."""
        if source < 0 or not (history := self.history(source)):
            return f"import {abs(source)}"
        return self.given_name(source) or next(
            (entry.name for entry in reversed(history) if entry.import_id in self.imports), history[0].name
        )

    def register(self, delivery: Delivery, import_id: int) -> DeliveryEntry:
        """Give an arriving file an id and a source in memory, and return its row for the table `deliveries`.

        The file joins the source that the user has named for it, or else that of the file whose rejected rows it mends.
        Otherwise it starts a new source.
        """
        self._last_id += 1
        if delivery.source:
            namesakes = [each.id for each in self.entries.values() if each.source == delivery.source]
        else:
            namesakes = [each.id for each in self.entries.values() if each.name == delivery.mends]
        entry = DeliveryEntry(
            id=self._last_id,
            import_id=import_id,
            name=delivery.name,
            kind=delivery.kind,
            source=delivery.source,
            is_synced=delivery.sync is not None,
            headings=delivery.headings,
            digest=delivery.digest,
            latest=delivery.latest_date,
            last_day=delivery.last_day,
            joined=namesakes[-1:],
            status_words=delivery.status_words,
        )
        self.entries[entry.id] = entry
        self._enter(entry)
        return entry

    def join(self, entry: DeliveryEntry, source: int) -> None:
        """Merge a file's source with another source, unless the user has given the two different names."""
        if source > 0 and self.of(source) != self.of(entry.id) and self.may_share(entry, source):
            entry.joined.append(source)
            self._unite(entry.id, source)

    def may_share(self, entry: DeliveryEntry, source: int) -> bool:
        """Tell whether a file may join this source, which it may not if the user has named the two differently.

        A sync source that was renamed is still the same one.
        """
        own, other = self.given_name(entry.id), self.given_name(source)
        if own is None or other is None or self.of(source) == self.of(entry.id):
            return True
        last = self.history(source)[-1]
        return (
            entry.is_synced
            and last.is_synced
            and last.import_id != entry.import_id
            and self.is_first_of_its_name(entry)
        )

    def is_first_of_its_name(self, entry: DeliveryEntry) -> bool:
        """Tell whether a file is the first to be imported under its source name."""
        return not any(each.source == entry.source and each.id < entry.id for each in self.history(entry.id))

    def with_same_headings(self, entry: DeliveryEntry) -> list[int]:
        """Return the other sources that have had a file of the same kind and headings as this one."""
        found = (
            self.of(each.id)
            for each in self.entries.values()
            if each.headings and (each.kind, each.headings) == (entry.kind, entry.headings) and each.id < entry.id
        )
        return [source for source in dict.fromkeys(found) if source != self.of(entry.id)]

    def has_similar_file_name(self, source: int, entry: DeliveryEntry) -> bool:
        """Tell whether a file of the source was named like this one, apart from numbers and months."""
        names = [each.name for each in self.history(source)] if source > 0 else self._old_file_names(source, entry.kind)
        return series_name(entry.name) in map(series_name, names)

    def legacy_sources(self, entry: DeliveryEntry) -> list[int]:
        """Return the old imports that had a file named like this one, as source ids: minus each import's id.

        Only imports from before records were assigned to sources count. For a sync, the name must be exactly the same.
        """
        earlier = (-row.id for row in self.imports.values() if row.changes is None)
        if entry.is_synced:
            return [source for source in earlier if entry.name in self._old_file_names(source, entry.kind)]
        return [source for source in earlier if self.has_similar_file_name(source, entry)]

    def is_mixed(self, source: int, kind: str) -> bool:
        """Tell whether a source is an old import of several files of this kind, whose records cannot be told apart.

        Such an import was made before records were assigned to sources.
        """
        return source < 0 and len(self._old_file_names(source, kind)) > 1

    def status_words(self, source_name: str | None, file_name: str, headings: str) -> dict[str, Meaning]:
        """Return what each status, type or reason means, as the user has said for earlier files like this one."""
        earlier = self._files_like(source_name, file_name, headings)
        return {word: means for entry in earlier for word, means in entry.status_words.items()}

    def sharing_words_with(self, entry: DeliveryEntry) -> list[DeliveryEntry]:
        """Return the files whose words mean the same as this one's, the oldest first: its source's, and their like."""
        ids = {*self.deliveries(entry.id), *(e.id for e in self._files_like(entry.source, entry.name, entry.headings))}
        return [self.entries[each] for each in sorted(ids)]

    def _files_like(self, source_name: str | None, file_name: str, headings: str | None) -> list[DeliveryEntry]:
        """Return the files of the named source or, with no name, those with the same headings or a similar name."""

        def fits(entry: DeliveryEntry) -> bool:
            """Return whether an earlier file is of the named source, or else has the same headings or series name."""
            if source_name:
                return self.given_name(entry.id) == source_name
            return entry.headings == headings or series_name(entry.name) == series_name(file_name)

        return list(filter(fits, self.entries.values()))

    def names_and_words(self) -> dict[int, tuple[str | None, dict[str, Meaning]]]:
        """Return for every source the name that the user gave it, and what its status words mean."""
        return {source: self._name_and_words(source) for source in self._members}

    def is_unchanged_since(self, earlier: dict[int, tuple[str | None, dict[str, Meaning]]]) -> bool:
        """Tell whether no source has been merged, renamed or given new status words since `names_and_words`."""
        return all(
            self.of(source) == source and self._name_and_words(source) == brief for source, brief in earlier.items()
        )

    def _name_and_words(self, source: int) -> tuple[str | None, dict[str, Meaning]]:
        """Return the name that the user gave a source, and what its status words mean."""
        words = {word: means for entry in self.history(source) for word, means in entry.status_words.items()}
        return self.given_name(source), words

    def save(self, connection: sa.Connection, entries: Iterable[DeliveryEntry]) -> None:
        """Insert a row for each newly imported file, with its name, source and dates, into the table `deliveries`."""
        for entry in entries:
            connection.execute(schema.deliveries.insert().values(dataclasses.asdict(entry)))

    def _old_file_names(self, source: int, kind: str) -> list[str]:
        """Return the names of the files of this kind in an import from before there were sources."""
        sheets = self.imports[-source].sources if -source in self.imports else []
        return [each["name"] for each in sheets if each["kind"] == kind or {each["kind"], kind} <= _OF_FAILURES]

    def _enter(self, entry: DeliveryEntry) -> None:
        """Index an imported file in memory as a new source, and merge that with the sources that it has joined."""
        self._source_of[entry.id], self._members[entry.id] = entry.id, [entry.id]
        for other in entry.joined:
            if other in self._source_of:
                self._unite(entry.id, other)

    def _unite(self, one: int, other: int) -> None:
        """Merge the sources of two deliveries in memory, under the lower id."""
        first, second = sorted((self.of(one), self.of(other)))
        if first == second:
            return
        for member in self._members.pop(second):
            self._source_of[member] = first
            self._members[first].append(member)
