"""Everything that is read about units, from one consistent state of the warehouse."""

import datetime as dt
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import pyarrow as pa
import sqlalchemy as sa

from fieldrel.dates import day_number
from fieldrel.dimensions import DIMENSIONS
from fieldrel.ledger.columns import with_regions
from fieldrel.ledger.tally import Tally
from fieldrel.ledger.timeline import timeline, with_equal_failures
from fieldrel.own_columns import unpacked
from fieldrel.records import LIVES, PARTS, SERIAL_TYPES, SITES, SYSTEMS, Catalogue, Part, RecordType
from fieldrel.warehouse import bulk, schema, spell_blobs
from fieldrel.warehouse.cache import Cache

T = TypeVar("T")


@dataclass(frozen=True)
class StoredPart:
    """A part that has records."""

    settings: Part
    through: int  # the last day that its data covers
    first_month: int
    counts_only: bool
    has_parents: bool
    values: dict[str, list[str]]  # of plant, region and so on
    latest: dict[str, int]  # the day of its latest shipment, install and failure
    tally: Tally


class Snapshot:
    def __init__(self, connection: sa.Connection, cache: Cache) -> None:
        self.connection, self._cache = connection, cache
        state = connection.execute(sa.select(schema.state)).one()
        self.version: str = state.version
        self.label: str | None = state.label
        self.records_through: dt.date | None = state.through

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute` runs once for each state of the warehouse. Its result must never be changed."""
        return self._cache.get((self.version, key), compute)

    @cached_property
    def settings(self) -> Catalogue:
        """The rows of `parts`, whether or not the part has records."""
        return self.cached("settings", lambda: Catalogue(bulk.read_records(self.connection, PARTS)))

    @cached_property
    def parts(self) -> dict[str, StoredPart]:
        return self.cached("parts", self._read_parts)

    @cached_property
    def sites(self) -> pa.Table:
        return self.cached("sites", lambda: bulk.read_records(self.connection, SITES))

    @cached_property
    def system_parts(self) -> set[str]:
        """The components that have imported systems."""
        query = sa.select(schema.RECORD_TABLES[SYSTEMS.name].c.part_number).distinct()
        return self.cached("system parts", lambda: set(self.connection.scalars(query)))

    @cached_property
    def life_parts(self) -> list[str]:
        """Those that have a life table. It has no calendar, so they need not be among `parts`."""
        query = sa.select(schema.RECORD_TABLES[LIVES.name].c.part_number).distinct()
        return self.cached("life parts", lambda: sorted(self.connection.scalars(query)))

    def life_table(self, part: str) -> pa.Table:
        """With a column for each of its own."""
        return self.cached(("lives", part), lambda: unpacked(bulk.read_records(self.connection, LIVES, part)))

    @cached_property
    def own_columns(self) -> list[str]:
        return sorted({name for part in self.parts.values() for name in part.values if name not in DIMENSIONS})

    def system_records(self, kind: RecordType, part: str) -> pa.Table:
        return bulk.read_records(self.connection, kind, part)

    @property
    def through(self) -> int:
        return max(part.through for part in self.parts.values())

    def grouped_spells(self, part: str) -> pa.Table:
        return self.cached(("groups", part), lambda: spell_blobs.read_groups(self.connection, part))

    def unit_spells(self, part: str, equal_to: Mapping[str, object]) -> pa.Table:
        return with_regions(spell_blobs.read_units(self.connection, part, equal_to), self.sites)

    def unit_records(self, part: str, serials: list[str], through: dt.date) -> pa.Table:
        """The timeline of these serial numbers, as known on a day."""
        records = {kind.name: bulk.read_records(self.connection, kind, part, serials) for kind in SERIAL_TYPES}
        actions = timeline(records, self.records_through or through, known_by=through)
        return with_equal_failures(actions) if self.parts[part].settings.repairable else actions

    def _read_parts(self) -> dict[str, StoredPart]:
        table = schema.grouped_spells
        rows = self.connection.execute(sa.select(table.c.part_number, table.c.summary))
        return {
            name: StoredPart(
                settings=self.settings[name],
                through=summary.get("counts_through") or day_number(self.records_through or dt.date.min),
                first_month=summary["first_month"],
                counts_only="counts_through" in summary,
                has_parents=summary.get("has_parents", False),
                values=summary["values"],
                latest=summary.get("latest", {}),
                tally=Tally(*summary["tally"]),
            )
            for name, summary in sorted(rows, key=lambda row: row[0])
            if summary["first_month"] is not None
        }
