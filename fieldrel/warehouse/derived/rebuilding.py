"""Keeps each part's stored spells in step with its records."""

import datetime as dt
import functools
import uuid
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.ledger.columns import LEDGER_VERSION
from fieldrel.ledger.quantities.dealing import PIECE
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.ledger.sums.tally import Tally, tally
from fieldrel.own_columns import with_column
from fieldrel.records import (
    ALIASES,
    COUNT_TYPES,
    EDITS,
    EVENTS,
    MONTHLY_SHIPMENTS,
    PARTS,
    SERIAL_TYPES,
    SHIPMENT_COUNTS,
    SITES,
    SYSTEMS,
    Catalogue,
    RecordType,
)
from fieldrel.warehouse.components.storing import update_components
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.derived import spell_blobs, units_ahead
from fieldrel.warehouse.derived.batches import in_batches
from fieldrel.warehouse.derived.grouping import Grouped, Summary, groups_of
from fieldrel.warehouse.derived.layers import NewLayer, StoredSpells, as_layers
from fieldrel.warehouse.derived.pieces import Pieces
from fieldrel.warehouse.derived.reworking import InputsBefore, Rework, Reworked, SpellInputs, spells_of
from fieldrel.warehouse.records import part_records, unit_records
from fieldrel.warehouse.records.delivery import Progress, no_progress
from fieldrel.warehouse.records.part_records import OF_UNITS, WITH_SPELLS, Records, Timeline, has_any, read_part

# The keys of a summary that come from the records, and that grouping the spells anew cannot give.
_OF_THE_RECORDS = (
    "whole",
    "sockets",
    "own_through",
    "chart_through",
    "in_whole_months",
    "plan",
    "has_counts",
    "unsplit",
)
RECORDS_IN_A_RUN = 150_000  # that are read at once when a large part is rebuilt, which bounds the memory


class SpellStore:
    """Builds and stores parts' spells.

    Make it after the settings, the edits and the data-through date are written, since it reads them once.
    """

    def __init__(self, connection: sa.Connection) -> None:
        """Read the settings, spellings, sites and data-through date that the spells depend on."""
        self._connection = connection
        self.spellings = Spellings(bulk.read_records(connection, ALIASES), {})
        self._parts = read_catalogue(connection, stored_summaries(connection))
        self._sites = bulk.read_records(connection, SITES)
        self._through: dt.date | None = connection.scalar(sa.select(schema.state.c.through))

    @functools.cached_property
    def setting(self) -> SpellInputs:
        """Return all that the spells depend on beside the units' own records, such as settings and edits."""
        edits = bulk.read_records(self._connection, EDITS)
        return SpellInputs(
            self._parts, self._through or dt.date.min, edits, self._sites, InputsBefore(self._through, edits, None)
        )

    def rebuild(self, parts: Collection[str], progress: Progress = no_progress) -> None:
        """Build these parts' spells again from their records, and store them.

        The new spells can change whether a part counts as repairable. Each part for which that changes is then rebuilt
        under its new setting.
        """
        self._rebuild(parts, progress)
        summaries, used = stored_summaries(self._connection), self._parts
        self._parts = read_catalogue(self._connection, summaries)
        if changed := [part for part in summaries if self._parts[part].repairable != used[part].repairable]:
            vars(self).pop("setting", None)
            self._rebuild(changed, progress)

    def _rebuild(self, parts: Collection[str], progress: Progress) -> None:
        """Delete these parts' spells and build them again from their records, in batches where that can be done."""
        spell_blobs.delete(self._connection, list(parts))
        left = set(parts)
        for batch in in_batches(self._with_only_units(parts)):
            progress("Updating the warehouse", 1 - len(left) / len(parts))
            rework = Rework(self.setting, StoredSpells(dict.fromkeys(batch, ())))
            for records in self._runs(batch):
                rework.add(batch, records)
            self.save(reworked := rework.result(), {"whole": False})
            left -= {each.part for each in reworked}
        for number, part in enumerate(sorted(left), len(parts) - len(left)):
            progress("Updating the warehouse", number / len(parts))
            self._rebuild_alone(part)

    def regroup(self, parts: Sequence[str], summaries: Sequence[Summary]) -> None:
        """Work out these parts' groups and summaries again from their stored spells, and store them.

        The spells are not rebuilt, so this is enough only when nothing but the table of sites has changed.
        """
        stored = spell_blobs.read_spells(self._connection, parts)
        kept = [{name: summary[name] for name in _OF_THE_RECORDS if name in summary} for summary in summaries]
        grouped = zip(parts, stored.layers, groups_of(stored.pieces(), self._sites, kept), strict=True)
        self._save({part: each for part, layers, each in grouped if layers})

    def save(self, reworked: Sequence[Reworked], of_the_records: Summary) -> None:
        """Store the new spells, groups and summary of each part that has been worked out again.

        The fields in `of_the_records` are added to each part's summary, unless it has them already.
        """
        spell_blobs.write_layers(self._connection, {each.part: each.layer for each in reworked})
        self._save({each.part: (each.groups, of_the_records | each.summary) for each in reworked})

    def _runs(self, parts: Sequence[str]) -> Iterator[Records]:
        """Yield these parts' records in loads that fit in memory.

        Several small parts come in one load. A single part comes one range of serial numbers at a time.
        """
        if parts[1:]:
            return iter(
                [{kind.name: bulk.read_among(self._connection, kind, "part_number", parts) for kind in SERIAL_TYPES}]
            )
        return unit_records.in_serial_batches(self._connection, parts[0], RECORDS_IN_A_RUN)

    def _with_only_units(self, parts: Collection[str]) -> dict[str, int]:
        """Return the number of records of each of these parts that can be rebuilt one unit at a time.

        Those are the parts that have only serial-numbered records, and that are not merged with another part number.
        There are none while the warehouse has no data-through date.
        """
        if self._through is None:
            return {}
        counted = _records_of(self._connection, (SHIPMENT_COUNTS, *COUNT_TYPES), parts)
        plain = [part for part in parts if part not in counted and self.spellings.part_numbers(part) == [part]]
        return _records_of(self._connection, SERIAL_TYPES, plain)

    def _rebuild_alone(self, part: str) -> None:
        """Build and store one part's spells from all of its records at once.

        This is for a part whose units depend on each other: one with lots, sockets or merged part numbers.
        """
        records, settings = read_part(self._connection, self.spellings, part, [*WITH_SPELLS, EDITS]), self._parts[part]
        if has_any(records, [*OF_UNITS, MONTHLY_SHIPMENTS]):
            self._save_whole(part_records.timeline_of_units(records, settings, self._through, self.spellings))
        elif has_any(records, [SYSTEMS]) and self._through:
            self._save_whole(part_records.timeline_of_systems(records, settings, self._through))

    def _save_whole(self, whole: Timeline) -> None:
        """Build a part's spells from its whole timeline, and store them as one layer with their groups."""
        part, spells = whole.rules.part_number, spells_of(whole.actions, whole.rules)
        if whole.summary.get("has_counts"):
            spells = with_column(
                spells, "serial_number", pc.replace_substring_regex(spells["serial_number"], f"{PIECE}.*", "")
            )
        spell_blobs.write_layers(self._connection, {part: NewLayer(0, as_layers(Pieces.of(spells), [0])[0])})
        self._save({part: groups_of(Pieces.of(spells), self._sites, [whole.summary])[0]})

    def _save(self, of_parts: Mapping[str, Grouped]) -> None:
        """Store each part's groups, and its summary with its first month and unit and failure counts added."""
        for groups, summary in of_parts.values():
            summary |= {"first_month": pc.min(groups["known_from"]).as_py(), "tally": tally(groups)}
        spell_blobs.write_groups(self._connection, of_parts)


def _records_of(connection: sa.Connection, kinds: Iterable[RecordType], parts: Iterable[str]) -> Counter[str]:
    """Count each of these parts' stored records of these kinds."""
    counts, pieces = Counter[str](), list(bulk.in_pieces(list(parts)))
    for part in (schema.RECORD_TABLES[kind.name].c.part_number for kind in kinds):
        for piece in pieces:
            query = sa.select(part, sa.func.count()).where(part.in_(piece)).group_by(part)
            counts.update({name: count for name, count in connection.execute(query)})  # noqa: C416
    return counts


def stored_summaries(connection: sa.Connection) -> dict[str, dict[str, Any]]:
    """Return the stored summary of every part that has records."""
    table = schema.grouped_spells
    return {part: summary for part, summary in connection.execute(sa.select(table.c.part_number, table.c.summary))}  # noqa: C416


def read_catalogue(connection: sa.Connection, summaries: Mapping[str, Summary]) -> Catalogue:
    """Read the settings of all parts from the database.

    Unless its settings say otherwise, a part counts as repairable if its claims name components, or if many of its
    units were returned more than once.
    """
    spellings, events = Spellings(bulk.read_records(connection, ALIASES), {}), schema.RECORD_TABLES[EVENTS.name].c
    with_components = connection.scalars(sa.select(events.part_number).where(events.component.is_not(None)).distinct())
    repaired = {part for part, each in tallies_of(summaries).items() if each.shows_repairs}
    repaired.update(spellings.of_all(PART, with_components))
    return Catalogue(
        bulk.read_records(connection, PARTS).sort_by("id"), functools.partial(spellings.of, PART), repaired
    )


def tallies_of(summaries: Mapping[str, Summary]) -> dict[str, Tally]:
    """Return each part's counts of units and failures, except for parts that are only sockets in systems."""
    return {part: Tally(*summary["tally"]) for part, summary in summaries.items() if "sockets" not in summary}


def stored_tallies(connection: sa.Connection) -> dict[str, Tally]:
    """Read each part's counts of units and failures, by which an import's result is judged."""
    return tallies_of(stored_summaries(connection))


def stale_after(summaries: Mapping[str, Summary], old: dt.date | None, new: dt.date | None) -> set[str]:
    """Return the parts whose spells must all be rebuilt when the data-through date moves from `old` to `new`.

    Those are the parts whose units depend on each other, as with lots or sockets. For the others, see `units_ahead`. A
    part that has only a Nevada chart is left out, since it ends with its last column whatever that date is.
    """
    return {
        part
        for part, summary in summaries.items()
        if old != new and summary.get("whole") and "chart_through" not in summary
    }


def respelt_parts(summaries: dict[str, dict[str, Any]], before: pa.Table, after: pa.Table) -> set[str]:
    """Return the parts whose spells must be rebuilt when the table of aliases changes from `before` to `after`.

    An alias merges one spelling of a value into another. If an alias of a part number changes, every part named in such
    an alias is returned. If any alias other than a reason's changes, so are the parts that have units known only as
    quantities. Other values are respelt on reading, and need no rebuild.
    """
    old, new = ({(row["dimension"], row["old"], row["new"]) for row in each.to_pylist()} for each in (before, after))
    changed = {dimension for dimension, _, _ in old ^ new}
    parts = {name for dimension, *names in old | new if dimension == PART and PART in changed for name in names if name}
    return parts | {part for part, summary in summaries.items() if changed - {"reason"} and summary.get("has_counts")}


def rebuild_all(connection: sa.Connection) -> None:
    """Rebuild the spells of every part from its records, as after an upgrade that changes the ledger's rules."""
    tables = [schema.RECORD_TABLES[kind.name] for kind in WITH_SPELLS]
    parts = {part for table in tables for part in connection.scalars(sa.select(table.c.part_number).distinct())}
    store = SpellStore(connection)
    store.rebuild({*parts, *store.spellings.of_all(PART, parts), *stored_summaries(connection)})
    units_ahead.note_all(connection, connection.scalar(sa.select(schema.state.c.through)))
    connection.execute(schema.state.update().values(ledger_version=LEDGER_VERSION))
    mark_changed(connection)


def mark_changed(connection: sa.Connection) -> None:
    """End a change: bring the components along, and give the warehouse a new version, which outdates its caches."""
    update_components(connection, stored_summaries(connection))
    # Random rather than counted, so that a restored backup cannot repeat a version with other data.
    connection.execute(schema.state.update().values(version=uuid.uuid4().hex))
