"""Brings the spells up to date on a second thread, while an import writes on."""

import dataclasses
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

import pyarrow as pa
import sqlalchemy as sa

from fieldrel.ledger.spellings import PART
from fieldrel.ledger.tally import Tally
from fieldrel.warehouse import spell_blobs
from fieldrel.warehouse.batches import in_batches
from fieldrel.warehouse.derived import SpellStore
from fieldrel.warehouse.grouping import Summary
from fieldrel.warehouse.layers import StoredSpells
from fieldrel.warehouse.part_records import Records
from fieldrel.warehouse.reworking import Rework, Reworked

_BYTES_OF_A_SPELL = 20  # as stored, roughly


class SpellUpdates:
    """Takes `add` once or more for a batch of parts and then `end_batch`, and after all batches `finish`."""

    def __init__(
        self,
        connection: sa.Connection,
        summaries: Mapping[str, Summary],
        stale: set[str],
        edits_before: pa.Table,
        sites_before: pa.Table | None,
    ) -> None:
        """`summaries` are those from before the import. Give `sites_before` if it has changed any."""
        self._connection, self._summaries, self._store = connection, summaries, SpellStore(connection)
        self.spellings = self._store.spellings
        self._setting = dataclasses.replace(self._store.setting, edits_before=edits_before)
        self.stale = set(stale)  # the parts that `finish` is to rebuild whole
        self._to_regroup = set[str]()
        if sites_before is not None:
            self._setting = dataclasses.replace(self._setting, sites_before=sites_before)
            self._to_regroup.update(summaries)
        self._bytes = spell_blobs.stored_bytes(connection)
        self._worker = ThreadPoolExecutor(1)  # its thread ends with this object
        self._open: tuple[Rework, Future[None]] | None = None
        self._ended: tuple[Rework, Future[None], Future[list[Reworked]]] | None = None

    def may_have_records(self, part: str) -> bool:
        return part in self._summaries or self.spellings.of(PART, part) != part

    def size_of(self, part: str) -> int:
        """Roughly, in stored spells."""
        units = Tally(*self._summaries[part]["tally"]).units if part in self._summaries else 0
        return max(units, self._bytes.get(part, 0) // _BYTES_OF_A_SPELL)

    def add(self, stored: StoredSpells, changed: set[str], records: Records, before: Records) -> None:
        """All the records of some serial numbers, now and before. Other units and unchanged parts keep their spells."""
        self.stale |= {part for part in changed if not self._has_independent_units(part)}
        if not (parts := sorted(changed - self.stale)):
            return
        if self._open:
            rework, adding = self._open
            adding.result()  # so that no more than two lots of records are ever held
        else:
            part, *others = stored.parts
            is_updated = not others and part in self._summaries
            grouped = (spell_blobs.read_groups(self._connection, part), self._summaries[part]) if is_updated else None
            rework = Rework(self._setting, stored, grouped)
        self._open = rework, self._worker.submit(rework.add, parts, records, before)

    def end_batch(self) -> None:
        """Its spells are stored when the next one ends."""
        if self._open:
            (rework, adding), self._open = self._open, None
            ended = rework, adding, self._worker.submit(rework.result)
            self._save_ended()
            self._ended = ended

    def finish(self) -> None:
        self._save_ended()
        stale = {*self.stale, *self.spellings.of_all(PART, self.stale)}
        for parts in in_batches({part: self.size_of(part) for part in self._to_regroup - stale}):
            self._store.regroup(parts, [self._summaries[part] for part in parts])
        self._store.rebuild(stale)

    def _has_independent_units(self, part: str) -> bool:
        summary = self._summaries.get(part, {})
        return not (summary.get("whole") or "counts_through" in summary) and self.spellings.part_numbers(part) == [part]

    def _save_ended(self) -> None:
        if self._ended:
            (rework, adding, working), self._ended = self._ended, None
            adding.result()
            self._store.save(reworked := working.result(), {})
            self._to_regroup -= {each.part for each in reworked}
            self.stale |= rework.with_unnamed
