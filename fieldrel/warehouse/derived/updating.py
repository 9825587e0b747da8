"""Brings the spells up to date on a second thread, while an import writes on."""

import dataclasses
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import pyarrow as pa
import sqlalchemy as sa

from fieldrel.ledger.members import of_units, parts_in
from fieldrel.ledger.spellings import PART
from fieldrel.own_columns import concatenated
from fieldrel.records import SERIAL_TYPES, UNITS
from fieldrel.warehouse.derived import spell_blobs
from fieldrel.warehouse.derived.batches import in_batches
from fieldrel.warehouse.derived.grouping import Summary
from fieldrel.warehouse.derived.rebuilding import SpellStore
from fieldrel.warehouse.derived.reworking import InputsBefore, Rework, Reworked
from fieldrel.warehouse.records import unit_records
from fieldrel.warehouse.records.part_records import Records

UNITS_AT_ONCE = 200_000  # whose records are read together for reworking, which bounds the memory
# A larger part's stored spells are read only if need be, so its result is left to the thread that has the connection.
SPELLS_READ_AHEAD = 1_000_000


class SpellUpdates:
    """Updates the spells of the units that an import changes.

    For each batch of parts, call `begin_batch`, then `add` any number of times, then `end_batch`. Call `finish` last.
    """

    def __init__(
        self, connection: sa.Connection, summaries: Mapping[str, Summary], stale: set[str], before: InputsBefore
    ) -> None:
        """Prepare the updates, given the parts' summaries from before the import and the parts to rebuild whole."""
        self._connection, self._summaries, self._store = connection, summaries, SpellStore(connection)
        self.spellings = self._store.spellings
        self._setting = dataclasses.replace(self._store.setting, before=before)
        self.stale = set(stale)  # the parts that `finish` is to rebuild whole
        self.due: dict[str, set[str]] = {}
        self._to_regroup = set(() if before.sites is None else summaries)
        self._sizes = spell_blobs.stored_sizes(connection)
        self._worker = ThreadPoolExecutor(1)  # its thread ends with this object
        self._parts: Sequence[str] = ()
        self._open: tuple[Rework, Future[None]] | None = None
        self._ended: tuple[Rework, Future[None], Future[list[Reworked]] | None] | None = None

    def stored_under(self, parts: Sequence[str]) -> dict[str, list[str]]:
        """Map each of these parts to all the part numbers that its records may be stored under.

        Those are its own and any that are merged with it as aliases. A part that cannot have stored records yet is left
        out.
        """
        names = {part: self.spellings.part_numbers(self.spellings.of(PART, part)) for part in parts}
        return {part: own for part, own in names.items() if part in self._summaries or part in self.stale or own[1:]}

    def size_of(self, part: str) -> int:
        """Return how many spells of single units a part had before the import."""
        return self._sizes.get(part, 0)

    def rework_anyway(self, serials: Mapping[str, set[str]]) -> None:
        """Mark these serial numbers, by part, to have their spells built again even if their records are unchanged.

        A part whose units depend on each other is marked for a full rebuild instead.
        """
        for part, own in serials.items():
            if self._has_independent_units(part):
                self.due.setdefault(part, set()).update(own)
            else:
                self.stale.add(part)

    def begin_batch(self, parts: Sequence[str]) -> None:
        """Set the parts that the following calls of `add` and `end_batch` are about."""
        self._parts = parts

    def add(self, changed: set[str], records: Records, before: Records) -> None:
        """Start building some units' new spells on a second thread, given their records now and before the import.

        `changed` names their parts. A part whose units depend on each other is marked for a full rebuild instead.
        """
        self.stale |= {part for part in changed if not self._has_independent_units(part)}
        if not (parts := sorted(changed - self.stale)):
            return
        if not self.due.keys().isdisjoint(parts):
            units = concatenated(rows.select(UNITS.key) for each in (records, before) for rows in each.values())
            for part, serial in zip(*units.to_pydict().values(), strict=True):
                if part in changed and part in self.due:
                    self.due[part].discard(serial)
        if self._open:
            rework, adding = self._open
            adding.result()  # so that no more than two lots of records are ever held
        else:
            rework = self._new_rework()
        self._open = rework, self._worker.submit(rework.add, parts, records, before)

    def end_batch(self) -> None:
        """Close the current batch of parts, and store the spells of the batch before it.

        First it adds the current batch's units that `rework_anyway` marked. This batch's own spells are stored by a
        later call, or by `finish`.
        """
        self._add_those_due()
        if self._open:
            (rework, adding), self._open = self._open, None
            ended = rework, adding, self._worker.submit(rework.result) if self._is_read_ahead() else None
            self._save_ended()
            self._ended = ended

    def finish(self) -> None:
        """Complete the import's update of the spells, and store all that is left.

        It stores the last batch, and rebuilds the parts that were marked for a full rebuild. If the table of sites has
        changed, it also groups again the spells of all the parts that the import has not updated.
        """
        self._save_ended()
        stale = {*self.stale, *self.spellings.of_all(PART, self.stale)}
        for parts in in_batches({part: self.size_of(part) for part in self._to_regroup - stale}):
            self._store.regroup(parts, [self._summaries[part] for part in parts])
        self._store.rebuild(stale)

    def _new_rework(self) -> Rework:
        """Read the current batch's stored spells and groups, and return the work that will update them."""
        part, *others = self._parts
        is_updated = not others and part in self._summaries
        grouped = (spell_blobs.read_groups(self._connection, part), self._summaries[part]) if is_updated else None
        stored = spell_blobs.read_spells(self._connection, self._parts, now=self._is_read_ahead())
        return Rework(self._setting, stored, grouped)

    def _is_read_ahead(self) -> bool:
        """Return whether the batch is small enough to read its spells now, and finish on the second thread."""
        return len(self._parts) > 1 or self.size_of(self._parts[0]) <= SPELLS_READ_AHEAD

    def _add_those_due(self) -> None:
        """Start building new spells for the current batch's units that `rework_anyway` marked.

        It reads their records from the database, and skips the units that the import has already changed.
        """
        of_parts = {part: self.due.pop(part, ()) for part in self._parts}
        due = [(part, serial) for part, own in of_parts.items() if part not in self.stale for serial in sorted(own)]
        for start in range(0, len(due), UNITS_AT_ONCE):
            units = pa.table(list(map(list, zip(*due[start : start + UNITS_AT_ONCE], strict=True))), UNITS.key)
            forms = unit_records.forms_by_part(units)
            found = {kind.name: unit_records.read(self._connection, kind, forms) for kind in SERIAL_TYPES}
            records = {name: of_units(rows, units) for name, rows in found.items()}
            self.add({part for rows in records.values() for part in parts_in(rows)}, records, records)

    def _has_independent_units(self, part: str) -> bool:
        """Return whether the spells of each of a part's units can be built from that unit's records alone.

        That is not so if the part has lots, sockets or returns with no serial number, or is merged with another part
        number.
        """
        summary = self._summaries.get(part, {})
        return not summary.get("whole") and self.spellings.part_numbers(part) == [part]

    def _save_ended(self) -> None:
        """Wait for the spells of the batch that ended last, and store them."""
        if self._ended:
            (rework, adding, working), self._ended = self._ended, None
            adding.result()
            reworked = working.result() if working else rework.result()
            pa.default_memory_pool().release_unused()  # the database driver copies each blob, outside that pool
            self._store.save(reworked, {})
            self._to_regroup -= {each.part for each in reworked}
            self.stale |= rework.with_unnamed
