"""Everything that is read about units, from one consistent state of the warehouse."""

import copy
import datetime as dt
import functools
import hashlib
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.dates import day_number
from fieldrel.dimensions import DIMENSIONS, dimension_named
from fieldrel.ledger.codes import FOREVER
from fieldrel.ledger.columns import GROUPED_SPELLS, UNIT_SPELLS, grouped, sources_of, with_site_details
from fieldrel.ledger.quantities.returns import UNNAMED
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.ledger.spells import RESOLVED_FROM, is_among
from fieldrel.ledger.tally import Tally
from fieldrel.ledger.timeline import as_given
from fieldrel.own_columns import OF_FAILURE, OWN, column_or_blank, unpacked
from fieldrel.records import (
    ALIASES,
    EDITS,
    EVENTS,
    LIVES,
    SERIAL_TYPES,
    SHIPMENT_COUNTS,
    SITES,
    SYSTEMS,
    Catalogue,
    Part,
    RecordType,
)
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.derived import spell_blobs
from fieldrel.warehouse.derived.cache import Cache, PassingCache
from fieldrel.warehouse.derived.rebuilding import read_catalogue, stored_summaries
from fieldrel.warehouse.parcels import InWarehouse, Parcel
from fieldrel.warehouse.records.part_records import as_sockets, read_part

T = TypeVar("T")
SPELLS_OF_A_LARGE_PART = 2_000_000
_OF_ALL_PARTS = ("parts", "listed_parts", "settings", "sites", "spellings", "own_columns")


@dataclass(frozen=True)
class StoredPart:
    """A part that has records."""

    settings: Part
    through: int  # the last day that its data covers
    first_month: int
    counts_only: bool  # it has a Nevada chart and nothing else
    has_counts: bool  # some of its units are known only as quantities
    is_sockets: bool  # it has only systems and replacements
    has_parents: bool
    has_build_dates: bool
    has_comments: bool
    values: dict[str, Counter[str]]  # of plant, region and so on, with the units or failures of each
    of_failures: list[str]  # the dimensions that, like reason, are known only of its failures
    unsplit: dict[str, dict[str, int]]  # those that its quantities have and its returns lack, with their values
    plan: dict[int, int]  # units to be shipped, by month
    latest: dict[str, int]  # the day of its latest shipment, install and failure
    tally: Tally


class Snapshot:
    def __init__(self, connection: sa.Connection, cache: Cache) -> None:
        self.connection = connection
        self._cache: Cache | PassingCache = cache
        self._blobs: InWarehouse | Parcel = InWarehouse(connection)
        state = connection.execute(sa.select(schema.state)).one()
        self.version: str = state.version
        self.label: str | None = state.label
        self.records_through: dt.date | None = state.through

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute` runs once for each state of the warehouse. Its result must never be changed."""
        return self._cache.get((self.version, key), compute)

    def held(self, key: Hashable) -> tuple[Any, int] | None:
        """What `cached` would give at once, with its size."""
        return self._cache.held((self.version, key))

    def keep(self, key: Hashable, value: object, size: int) -> None:
        self._cache.keep((self.version, key), value, size)

    def passing(self) -> "Snapshot":
        """The same state, with results that go when it does. Keeping a small part's costs more than they do."""
        other = copy.copy(self)
        vars(other).update({name: getattr(self, name) for name in _OF_ALL_PARTS})
        other._cache = PassingCache()
        return other

    @cached_property
    def large_parts(self) -> set[str]:
        """To go through one takes seconds and both cores."""
        sizes = self.cached("sizes", lambda: spell_blobs.stored_sizes(self.connection))
        return {part for part, size in sizes.items() if size > SPELLS_OF_A_LARGE_PART}

    def parcel(self, parts: Sequence[str]) -> Parcel:
        return InWarehouse(self.connection).parcel(parts)

    def with_only(self, parcel: Parcel) -> "Snapshot":
        """For a process that was forked from a passing snapshot's. Reading anything else raises an error."""
        other = self.passing()
        other._blobs = parcel
        del other.connection
        return other

    def basis(self, part: str) -> str:
        """It changes whenever anything does that an analysis of this part alone could read."""
        return self._bases[part]

    @cached_property
    def _bases(self) -> dict[str, str]:
        def read() -> dict[str, str]:
            shared = hashlib.sha256(repr((self.sites.to_pylist(), vars(self.spellings))).encode()).hexdigest()
            stamps = spell_blobs.stamps(self.connection)
            return {
                name: repr((shared, name, stamps[name], *vars(each.settings).values(), each.through))
                for name, each in self.parts.items()
            }

        return self.cached("bases", read)

    @cached_property
    def settings(self) -> Catalogue:
        """The rows of `parts`, whether or not the part has records."""
        return self.cached("settings", lambda: read_catalogue(self.connection, self._summaries))

    @cached_property
    def parts(self) -> dict[str, StoredPart]:
        return self.cached("parts", self._read_parts)

    @cached_property
    def listed_parts(self) -> dict[str, StoredPart]:
        """Those that count when none is named. Components of systems do only where there is nothing else."""
        return {name: part for name, part in self.parts.items() if not part.is_sockets} or self.parts

    @cached_property
    def sites(self) -> pa.Table:
        return self.records(SITES)

    @cached_property
    def system_parts(self) -> set[str]:
        """The components that have imported systems."""
        query = sa.select(schema.RECORD_TABLES[SYSTEMS.name].c.part_number).distinct()
        return self.cached("system parts", lambda: set(self.spellings.of_all(PART, self.connection.scalars(query))))

    @cached_property
    def life_parts(self) -> list[str]:
        """Those that have a life table. It has no calendar, so they need not be among `parts`."""
        query = sa.select(schema.RECORD_TABLES[LIVES.name].c.part_number).distinct()
        return self.cached("life parts", lambda: sorted(self.connection.scalars(query)))

    def life_table(self, part: str) -> pa.Table:
        """With a column for each of its own."""
        return self.cached(
            ("lives", part), lambda: self.spellings.applied(unpacked(bulk.read_records(self.connection, LIVES, part)))
        )

    @cached_property
    def own_columns(self) -> list[str]:
        return sorted(
            {name for part in self.parts.values() for name in (*part.values, *part.unsplit) if name not in DIMENSIONS}
        )

    def system_records(self, kind: RecordType, part: str) -> pa.Table:
        return self.spellings.applied(read_part(self.connection, self.spellings, part, [kind])[kind.name])

    @property
    def through(self) -> int:
        return max(part.through for part in self.listed_parts.values())

    def grouped_spells(self, part: str) -> pa.Table:
        return self.cached(("groups", part), lambda: self._groups_of([part])[part])

    def read_groups_of(self, parts: Sequence[str]) -> None:
        """With one query, for `grouped_spells` to find."""
        for part, groups in self._groups_of(parts).items():
            self.keep(("groups", part), groups, groups.get_total_buffer_size())

    def _groups_of(self, parts: Sequence[str]) -> dict[str, pa.Table]:
        blobs = self._blobs.groups(parts)
        return {part: self.spellings.applied(spell_blobs.as_groups(blob)) for part, blob in blobs.items()}

    def grouped_within(self, part: str, where: tuple[tuple[str, tuple[str, ...]], ...]) -> pa.Table:
        """The groups of only those units that may have these values, with the labels that tell which do."""
        return self.cached(("groups", part, where), lambda: self._grouped_within(part, dict(where)))

    def _grouped_within(self, part: str, where: Mapping[str, Sequence[str]]) -> pa.Table:
        labels = [label for name in where for label in dimension_named(name).labels]
        further = [*labels, *(OF_FAILURE + name for name in self.parts[part].of_failures)]
        columns = [name for name in GROUPED_SPELLS.names if name in UNIT_SPELLS.names]
        columns = list(dict.fromkeys([*columns, *further, "site_id", "first_site_id", "customer", f"{OWN}region"]))

        sites, spellings = self.sites, self.spellings  # read here, since other threads cannot use the connection

        def chooses(spells: pa.Table) -> pa.ChunkedArray:
            spells = with_site_details(spells, sites) if "customer" in where else spells
            given = spellings.applied(pa.table({label: column_or_blank(spells, label) for label in labels}))
            matches = (
                functools.reduce(pc.or_, (is_among(given[label], values) for label in dimension_named(name).labels))
                for name, values in where.items()
            )
            return functools.reduce(pc.and_, matches, pc.less(spells["known_from"], FOREVER))

        def groups(spells: pa.Table) -> pa.Table:
            chosen = chooses(spells)
            spells = with_site_details(
                spells if pc.all(chosen, skip_nulls=False).as_py() else spells.filter(chosen), sites
            )
            kept = {name: column_or_blank(spells, name) for name in (*GROUPED_SPELLS.names, *further)}
            return grouped(pa.table(kept), further)

        pieces = spell_blobs.in_pieces(self._blobs.spells(part), columns, groups)
        return spellings.applied(pa.concat_tables(pieces).combine_chunks())

    def unit_spells(self, part: str, equal_to: Mapping[str, object]) -> pa.Table:
        spells = with_site_details(spell_blobs.read_units(self._blobs.spells(part), equal_to), self.sites)
        return self.spellings.applied(spells).append_column("part_number", pa.repeat(part, len(spells)))

    def unit_spells_in_pieces(self, part: str, labels: Sequence[str], work: Callable[[pa.Table], T]) -> list[T]:
        """With the numbers that `Spells` needs, and these further columns. Text may be encoded."""
        columns = list(dict.fromkeys([*RESOLVED_FROM, *labels, *sources_of(labels)]))
        sites, spellings = self.sites, self.spellings

        def done(spells: pa.Table) -> T:
            return work(spellings.applied(with_site_details(spells, sites)))

        return spell_blobs.in_pieces(self._blobs.spells(part), columns, done, as_codes=True)

    def unit_records(self, part: str, serial: str) -> tuple[pa.Table, pa.Table]:
        """The timeline of one serial number as it was given, and the edits of that."""
        kinds = [*SERIAL_TYPES, EDITS]
        if serial.startswith(UNNAMED):  # its name comes from its place among the others
            records = read_part(self.connection, self.spellings, part, [EVENTS, SHIPMENT_COUNTS, EDITS])
            records = read_part(self.connection, self.spellings, part, kinds, []) | records
        else:
            records = read_part(self.connection, self.spellings, part, kinds, [serial])
        actions, edits = as_given(records, self.records_through or dt.date.today()), records[EDITS.name]
        return actions.filter(pc.equal(actions["serial_number"], serial)), edits.filter(
            pc.equal(edits["serial_number"], serial)
        )

    def records(self, kind: RecordType) -> pa.Table:
        """Of the small kinds."""
        return self.cached(("records", kind.name), lambda: bulk.read_records(self.connection, kind).sort_by("id"))

    @cached_property
    def spellings(self) -> Spellings:
        def read() -> Spellings:
            reasons = Counter[str]()
            for each in self._summaries.values():
                reasons.update(each["values"]["reason"])
            return Spellings(self.records(ALIASES), +reasons)

        return self.cached("spellings", read)

    @cached_property
    def _summaries(self) -> dict[str, dict[str, Any]]:
        return self.cached("stored summaries", lambda: stored_summaries(self.connection))

    def _read_parts(self) -> dict[str, StoredPart]:
        summaries = sorted(self._summaries.items())
        return {name: self._stored_part(name, each) for name, each in summaries if each["first_month"] is not None}

    def _stored_part(self, name: str, summary: dict[str, Any]) -> StoredPart:
        values = {dimension: self.spellings.summed(dimension, given) for dimension, given in summary["values"].items()}
        settings, sockets = self.settings[name], summary.get("sockets")
        own_through = summary.get("counts_through") or summary.get("own_through")
        return StoredPart(
            settings=as_sockets(settings, sockets["hours_per_day"]) if sockets else settings,
            through=own_through or day_number(self.records_through or dt.date.min),
            first_month=summary["first_month"],
            counts_only="counts_through" in summary,
            has_counts="counts_through" in summary or summary.get("has_counts", False),
            is_sockets=bool(sockets),
            has_parents=summary.get("has_parents", False),
            has_build_dates=summary.get("has_build_dates", False),
            has_comments=summary.get("has_comments", False),
            values=values,
            of_failures=summary.get("of_failures", []),
            unsplit=summary.get("unsplit", {}),
            plan=dict(summary.get("plan", [])),
            latest=summary.get("latest", {}),
            tally=Tally(*summary["tally"]),
        )
