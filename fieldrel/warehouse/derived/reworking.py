"""From records to spells and their groups. It runs beside an import, and itself reads nothing from the database."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.ledger.actions.returns import UNNAMED, parts_with_quantities
from fieldrel.ledger.actions.timeline import own_columns_by_part, timeline
from fieldrel.ledger.building.build import build_spells, spell_settings
from fieldrel.ledger.members import of_parts, parts_in, unit_keys, with_members
from fieldrel.own_columns import concatenated
from fieldrel.records import EDITS, EVENTS, UNITS, Catalogue, Part
from fieldrel.warehouse.derived.grouping import Grouped, Summary, groups_of
from fieldrel.warehouse.derived.layers import NewLayer, Replacement, StoredSpells
from fieldrel.warehouse.derived.pieces import Pieces, own_columns_in
from fieldrel.warehouse.derived.regrouping import regrouped
from fieldrel.warehouse.records.part_records import Records

RECORDS_PER_BATCH = 400_000  # that are turned into spells at once, which bounds the memory


@dataclass(frozen=True)
class InputsBefore:
    """What the stored spells and groups were made with."""

    through: dt.date | None
    edits: pa.Table
    sites: pa.Table | None  # unless they are the same now


@dataclass(frozen=True)
class SpellInputs:
    """What spells and groups depend on beside a unit's own records."""

    parts: Catalogue
    through: dt.date
    edits: pa.Table
    sites: pa.Table
    before: InputsBefore


@dataclass(frozen=True)
class Reworked:
    """A part's new layer of spells, with its groups and summary, ready to be stored."""

    part: str
    layer: NewLayer
    groups: pa.Table
    summary: Summary


class Rework:
    """New spells for some of the serial numbers of a batch of parts."""

    def __init__(self, setting: SpellInputs, stored: StoredSpells, grouped: Grouped | None = None) -> None:
        """Prepare to build new spells for some units of a batch of parts, given the batch's stored spells.

        For a batch of one part, `grouped` may give its stored groups and summary, which are then updated rather than
        worked out again.
        """
        self._setting, self._stored, self._grouped = setting, stored, grouped
        self.with_unnamed: set[str] = set()  # where a return names no unit, the whole part has to be rebuilt
        self._changed: set[str] = set()
        self._units: list[pa.Array] = []
        self._spells: list[Pieces] = []
        self._spells_before: list[Pieces] = []

    def add(self, parts: Sequence[str], records: Records, before: Records | None = None) -> None:
        """Build new spells for some units of these parts from all those units' records, and keep them for `result`.

        Where stored groups are being updated, the units' old spells are built too, from their records as they were
        `before`. That is far less work than finding them among the stored ones, where a month's failures are scattered
        over all that ever shipped.
        """
        self._changed.update(parts)
        for held in filter(None, (self._spells, self._spells_before)):  # all but the last wait compressed
            held[-1] = held[-1].compressed()
        if self._grouped and before and (through := self._setting.before.through):
            edits = of_parts(self._setting.before.edits, parts)
            if len(actions := timeline({**before, EDITS.name: edits}, through)):
                self._spells_before.append(Pieces.of(spells_of(actions, self._setting.parts[parts[0]])))
        if self._stored.has_any:
            units = concatenated(rows.select(UNITS.key) for each in (records, before or {}) for rows in each.values())
            self._units.append(pc.unique(unit_keys(with_members(of_parts(units, parts), self._stored.parts))))
        spells: list[pa.Table] = []
        own_columns: dict[str, list[str]] = {}
        for alike in self._alike([part for part in parts if part not in self.with_unnamed], records):
            theirs = {name: of_parts(rows, alike) for name, rows in records.items()}
            if len(actions := self._actions(alike, theirs)):
                spells.append(spells_of(with_members(actions, self._stored.parts), self._setting.parts[alike[0]]))
                if columns := own_columns_in(spells[-1].schema):
                    by_part = own_columns_by_part(theirs, self._setting.through) if alike[1:] else {alike[0]: columns}
                    own_columns |= {part: by_part.get(part, []) for part in parts_in(actions)}
        if spells:
            self._spells.append(
                Pieces.of(concatenated(spells), [own_columns.get(part, []) for part in self._stored.parts])
            )

    def result(self) -> list[Reworked]:
        """Return each changed part's new layer of spells, with its updated groups and summary, ready to be stored.

        A part that has a return with no serial number is left out, since all of it has to be rebuilt.
        """
        setting, stored, done = self._setting, self._stored, self._changed - self.with_unnamed
        if not (members := [member for member, part in enumerate(stored.parts) if part in done]):
            return []
        spells = Pieces.joined(self._spells) if self._spells else Pieces.without_spells([[]] * len(stored.parts))
        change = Replacement(stored, pa.chunked_array(self._units, pa.string()), spells)
        layers, sites_before = change.new_layers(members), setting.before.sites
        sites_before = setting.sites if sites_before is None else sites_before
        updated = self._grouped and regrouped(self._grouped, change, self._spells_before, sites_before, setting.sites)
        grouped = [updated] if updated else groups_of(change.whole, setting.sites, [{}] * len(stored.parts))
        return [Reworked(stored.parts[n], layers[n], *grouped[n]) for n in members]

    def _alike(self, parts: Sequence[str], records: Records) -> list[list[str]]:
        """Divide the parts into sets that have the same ledger rules, and so can be built in one timeline.

        Edits and quantities go by the serial number alone, so a part that has any is in a set by itself.
        """
        alike, apart = defaultdict(list), parts_with_quantities(records[EVENTS.name]) | parts_in(self._setting.edits)
        for part in parts:
            alike[part if part in apart else spell_settings(self._setting.parts[part])].append(part)
        return list(alike.values())

    def _actions(self, parts: Sequence[str], records: Records) -> pa.Table:
        """Return the timeline of these parts' records, with the users' edits applied.

        A part that has a return with no serial number is left out, and added to `with_unnamed` for a full rebuild.
        """
        actions = timeline({**records, EDITS.name: of_parts(self._setting.edits, parts)}, self._setting.through)
        if unnamed := set(actions["part_number"].filter(pc.starts_with(actions["serial_number"], UNNAMED)).to_pylist()):
            self.with_unnamed |= unnamed
            return of_parts(actions, [part for part in parts if part not in unnamed])
        return actions


def spells_of(actions: pa.Table, part: Part) -> pa.Table:
    """Build the spells of a timeline, a batch of serial numbers at a time."""
    return concatenated(build_spells(batch, part) for batch in _batches(actions))


def _batches(actions: pa.Table) -> Iterator[pa.Table]:
    """Split a long timeline into batches, each of which has all the actions of its serial numbers."""
    count = -(-len(actions) // RECORDS_PER_BATCH)
    if count <= 1:
        yield actions
        return
    batch = actions["serial_number"].combine_chunks().dictionary_encode().indices.to_numpy() % count
    for number in range(count):
        yield actions.filter(batch == number)
