"""Everything that is read about units, from one consistent state of the warehouse."""

import dataclasses
import datetime as dt
import functools
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.dates import day_number, last_day, month_of
from fieldrel.digests import digest
from fieldrel.dimensions import DIMENSIONS, dimension_named
from fieldrel.ledger.actions.returns import UNNAMED
from fieldrel.ledger.actions.timeline import unedited_timeline
from fieldrel.ledger.columns import GROUPED_SPELLS, ends_in_return, grouped, site_detail_sources, with_site_details
from fieldrel.ledger.components.bill import Holding
from fieldrel.ledger.components.sockets import SOCKET_COLUMNS
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.ledger.spells import REQUIRED_COLUMNS, is_among
from fieldrel.ledger.sums.tally import Tally
from fieldrel.own_columns import OF_FAILURE, column_or_blank, concatenated, unpacked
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
from fieldrel.warehouse.components import storing
from fieldrel.warehouse.components.reading import ComponentInputs, ComponentReader
from fieldrel.warehouse.components.settings import component_settings
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.derived import spell_blobs
from fieldrel.warehouse.derived.cache import Cache
from fieldrel.warehouse.derived.rebuilding import read_catalogue, stored_summaries
from fieldrel.warehouse.records.part_records import as_sockets, read_part

T = TypeVar("T")
Filters = tuple[tuple[str, tuple[str, ...]], ...]  # dimensions, each with its chosen values


@dataclass(frozen=True)
class StoredPart:
    """The settings of a part that has records, with a summary of what those records hold."""

    settings: Part
    through: int  # the last day that its data covers
    first_month: int
    ends_with_its_chart: bool  # rather than with the data-through date, since it has no other records
    has_counts: bool  # some of its units are known only as quantities
    is_sockets: bool  # its units are sockets: in imported systems, or in the machines of `holdings`
    has_named_sockets: bool  # and the socket of each replacement is known
    has_parents: bool
    has_build_dates: bool
    has_comments: bool
    values: dict[str, Counter[str]]  # of plant, region and so on, with the units or failures of each
    of_failures: list[str]  # the dimensions that, like reason, are known only of its failures
    unsplit: dict[str, dict[str, int]]  # those that its quantities have and its returns lack, with their values
    plan: dict[int, int]  # units to be shipped, by month
    latest: dict[str, int]  # the day of its latest shipment, install and failure
    tally: Tally
    # Of a component that is known from its products' claims:
    component: str = ""  # its name in those, which a part with failures of its own may have too
    holdings: tuple[Holding, ...] = ()
    is_used: bool = False  # any claim names it
    named_from: tuple[tuple[str, int], ...] = ()  # the products whose claims name components only from a day on

    @property
    def products(self) -> list[str]:
        """Return the products that hold a component, the one with the most sockets first."""
        return [name for name, _ in self.values["product"].most_common()] if self.holdings else []


class Snapshot:
    """One consistent state of the warehouse, with the cache of what has been worked out from it."""

    def __init__(self, connection: sa.Connection, cache: Cache) -> None:
        """Read the warehouse's version and data-through date through an open read transaction."""
        self.connection = connection
        self.cache = cache
        state = connection.execute(sa.select(schema.state)).one()
        self.version: str = state.version
        self.label: str | None = state.label
        self.records_through: dt.date | None = state.through

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the value cached under this key, or else call `compute` and cache its result.

        The value is kept until the warehouse's version changes, as with an import. Callers must not modify it.
        """
        return self.cache.get((self.version, key), compute)

    def cached_for_part(self, part: str, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the value cached for this part under this key, or else call `compute` and cache its result.

        The value is kept until this part changes, so `compute` must read no other part.
        """
        return self.cache.get((self.part_versions[part], key), compute)

    @cached_property
    def part_versions(self) -> dict[str, str]:
        """Return for each part a hash that changes whenever any input to an analysis of that part does.

        The inputs are its spells, settings, data-through date and spellings of reasons, and the company's sites and
        aliases of spellings. A component's include its products' spells and settings.
        """

        def read() -> dict[str, str]:
            """Work out the digest of each part from its stamp, settings and spellings."""
            of_company = digest(self.sites.to_pylist(), self.records(ALIASES).to_pylist())
            stamps = spell_blobs.stamps(self.connection)
            stamps |= {
                name: digest(self._component_summaries[name]["stamp"], *(self.parts[p].settings for p in part.products))
                for name, part in self.components.items()
            }
            return {
                name: digest(of_company, name, stamps[name], part.settings, part.through, *part.values["reason"])
                for name, part in self.parts.items()
            }

        return self.cached("part versions", read)

    @cached_property
    def settings(self) -> Catalogue:
        """Return the settings of all parts, whether or not they have records."""
        return self.cached("settings", lambda: read_catalogue(self.connection, self._summaries))

    @cached_property
    def parts(self) -> dict[str, StoredPart]:
        """Return the settings and summary of each part that has dated records, by part number, alphabetically."""
        return self.cached("parts", self._read_parts)

    @cached_property
    def listed_parts(self) -> dict[str, StoredPart]:
        """Return the parts that an analysis covers by default, when the user names no part.

        Components are left out, so that totals count each claim once, unless there are no other parts.
        """
        return {name: part for name, part in self.parts.items() if not part.is_sockets} or self.parts

    @cached_property
    def components(self) -> dict[str, StoredPart]:
        """Return the parts that are known from the claims of the products that hold them."""
        return {name: part for name, part in self.parts.items() if part.holdings}

    @cached_property
    def products(self) -> set[str]:
        """Return the parts that hold any of the `components`."""
        return {product for each in self.components.values() for product in each.products}

    @cached_property
    def component_reader(self) -> ComponentReader:
        """Return what works out components' spells and lines from their products' spells."""
        inputs = self.cached("component inputs", lambda: ComponentInputs.read(self.connection))
        return ComponentReader(self.connection, self.cache, inputs, spell_blobs.stamps(self.connection))

    @cached_property
    def sites(self) -> pa.Table:
        """Return the table of sites, with their customers and regions."""
        return self.records(SITES)

    @cached_property
    def system_parts(self) -> set[str]:
        """Return the part numbers of the components for which records of their host systems have been imported."""
        query = sa.select(schema.RECORD_TABLES[SYSTEMS.name].c.part_number).distinct()
        return self.cached("system parts", lambda: set(self.spellings.of_all(PART, self.connection.scalars(query))))

    @cached_property
    def life_parts(self) -> list[str]:
        """Return the parts that have a life table. It has no calendar, so they need not be among `parts`."""
        query = sa.select(schema.RECORD_TABLES[LIVES.name].c.part_number).distinct()
        return self.cached("life parts", lambda: sorted(self.connection.scalars(query)))

    def life_table(self, part: str) -> pa.Table:
        """Return a part's imported life table, with the usual spellings and each company-defined column unpacked."""
        return self.cached(
            ("lives", part), lambda: self.spellings.applied(unpacked(bulk.read_records(self.connection, LIVES, part)))
        )

    @cached_property
    def own_columns(self) -> list[str]:
        """Return the names of the company-defined columns that any part has, in alphabetical order."""
        return sorted(
            {name for part in self.parts.values() for name in (*part.values, *part.unsplit) if name not in DIMENSIONS}
        )

    def system_records(self, kind: RecordType, part: str) -> pa.Table:
        """Return a component's records of one `kind`: its host systems, or its replacements in them.

        Values that have several spellings are given the usual one.
        """
        return self.spellings.applied(read_part(self.connection, self.spellings, part, [kind])[kind.name])

    @property
    def through(self) -> int:
        """Return the last day that the data of any listed part covers."""
        return max(part.through for part in self.listed_parts.values())

    def grouped_spells(self, part: str, where: Filters = ()) -> pa.Table:
        """Return a part's spells, with those that are alike grouped into one row and counted.

        Without `where`, these are the stored groups. `where` filters by dimensions that the stored groups lack, such as
        customers. The single units that may have its values are then grouped anew, with extra columns for those
        dimensions, which tell which units do.
        """

        def read() -> pa.Table:
            """Read the part's stored groups, or group its single units anew where there are filters."""
            if where:
                return self._groups_within(part, dict(where))
            if part not in self.components:
                return self.spellings.applied(spell_blobs.read_groups(self.connection, part))
            if (stored := storing.stored_groups(self.connection, part)) is None:
                return self._socket_groups(part, [OF_FAILURE + name for name in self.parts[part].of_failures])
            return self.spellings.applied(stored)

        return self.cached_for_part(part, ("groups", where), read)

    def unit_spells(
        self,
        part: str,
        work: Callable[[pa.Table], T],
        *,
        labels: Sequence[str] | None = None,
        equal_to: Mapping[str, object] | None = None,
        only_returns: bool = False,
    ) -> list[T]:
        """Call `work` on the spells of a part's single units, a table at a time, and return the list of results.

        `equal_to` keeps only the spells with these values in these columns, and `only_returns` those that end in a
        failure or planned work. With `labels`, a table has only those columns and the ones that `Spells` needs, and its
        text may be dictionary-encoded. `work` runs on other threads, so it cannot read the warehouse. A component's
        like sockets share a row, unless their serial number is wanted.
        """
        sites, spellings = self.sites, self.spellings
        if each := self.components.get(part):
            if labels is not None and not (equal_to or only_returns or "serial_number" in labels):
                return [work(self._socket_groups(part, labels))]
            read = self.component_reader.map_returns if only_returns else self.component_reader.map_sockets
            return read(each.component, each.holdings, lambda spells: work(spellings.applied(spells)), equal_to or {})
        pieces = spell_blobs.read_spells(self.connection, [part]).pieces()
        for column, value in (equal_to or {}).items():
            pieces = pieces.where_equal(column, value)
        if only_returns:
            pieces = pieces.where(["outcome", "work"], ends_in_return)
        if labels is not None:
            pieces = pieces.select([*REQUIRED_COLUMNS, *labels, *site_detail_sources(labels)])
        return pieces.map(
            lambda spells: work(spellings.applied(with_site_details(spells, sites))), as_codes=labels is not None
        )

    def _socket_groups(self, part: str, labels: Sequence[str]) -> pa.Table:
        """Work out the groups of a component's sockets, with these further labels kept apart."""
        each = self.components[part]
        return self.spellings.applied(self.component_reader.groups(each.component, each.holdings, labels))

    def _groups_within(self, part: str, where: Mapping[str, Sequence[str]]) -> pa.Table:
        """Group the spells of the single units that have one of the given values in each dimension."""
        labels = [label for name in where for label in dimension_named(name).labels]
        labels += [OF_FAILURE + name for name in self.parts[part].of_failures]
        further = dict.fromkeys(labels, pa.string()) | (SOCKET_COLUMNS if part in self.components else {})
        columns = pa.schema([*GROUPED_SPELLS, *further.items()])

        def groups(spells: pa.Table) -> pa.Table:
            """Filter one piece of the single units' spells, and group those that are left."""
            for name, values in where.items():
                matches = [is_among(column_or_blank(spells, label), values) for label in dimension_named(name).labels]
                spells = spells.filter(functools.reduce(pc.or_, matches))
            kept = [column_or_blank(spells, name) for name in columns.names]
            return grouped(pa.Table.from_arrays(kept, schema=columns), list(further))

        return pa.concat_tables(self.unit_spells(part, groups, labels=columns.names)).combine_chunks()

    def unit_records(self, part: str, serial: str) -> tuple[pa.Table, pa.Table]:
        """Return one serial number's records as they were imported, and the edits that have been made to them.

        For a component, they are those of the machine with that serial number.
        """
        if part in self.components:
            of_each = [self.unit_records(product, serial) for product in self.components[part].products]
            return concatenated(given for given, _ in of_each), concatenated(edits for _, edits in of_each)
        kinds = [*SERIAL_TYPES, EDITS]
        if serial.startswith(UNNAMED):  # its name comes from its place among the others
            records = read_part(self.connection, self.spellings, part, [EVENTS, SHIPMENT_COUNTS, EDITS])
            records = read_part(self.connection, self.spellings, part, kinds, []) | records
        else:
            records = read_part(self.connection, self.spellings, part, kinds, [serial])
        actions, edits = unedited_timeline(records, self.records_through or dt.date.today()), records[EDITS.name]
        return actions.filter(pc.equal(actions["serial_number"], serial)), edits.filter(
            pc.equal(edits["serial_number"], serial)
        )

    def records(self, kind: RecordType) -> pa.Table:
        """Return all rows of a small lookup table, such as parts or sites."""
        return self.cached(("records", kind.name), lambda: bulk.read_records(self.connection, kind).sort_by("id"))

    @cached_property
    def spellings(self) -> Spellings:
        """Return the `Spellings` that turn each variant of a value into its usual spelling.

        They come from the aliases by which users have merged spellings, and from the commonest spelling of each failure
        reason.
        """

        def read() -> Spellings:
            """Build the `Spellings` from the users' aliases and from how often each spelling of a reason occurs."""
            reasons = Counter[str]()
            for each in self._summaries.values():
                reasons.update(each["values"]["reason"])
            return Spellings(self.records(ALIASES), +reasons)

        return self.cached("spellings", read)

    @cached_property
    def _summaries(self) -> dict[str, dict[str, Any]]:
        """Return the stored summary of each part's spells."""
        return self.cached("stored summaries", lambda: stored_summaries(self.connection))

    @cached_property
    def _component_summaries(self) -> dict[str, dict[str, Any]]:
        """Return the stored summary of each component."""
        return self.cached("component summaries", lambda: storing.stored_components(self.connection))

    def _read_parts(self) -> dict[str, StoredPart]:
        """Put together the settings and summary of each part that has any spell."""
        summaries = {name: each for name, each in self._summaries.items() if each["first_month"] is not None}
        parts = {name: self._stored_part(each, self.settings[name]) for name, each in summaries.items()}
        for name, each in self._component_summaries.items():
            products = [parts.get(product) for product in each["values"]["product"]]
            if main := products[0] if all(products) else None:  # an import in progress may have emptied one
                settings = component_settings(self.settings, name, each["component"], main.settings)
                parts[name] = dataclasses.replace(self._stored_part(each, settings), through=main.through)
        return dict(sorted(parts.items()))

    def _stored_part(self, summary: dict[str, Any], settings: Part) -> StoredPart:
        """Combine a part's stored summary with its settings, under the usual spellings."""
        values = {dimension: self.spellings.summed(dimension, given) for dimension, given in summary["values"].items()}
        if sockets := summary.get("sockets"):
            settings = as_sockets(settings, sockets["hours_per_day"])
        own_through = summary.get("chart_through") or summary.get("own_through")
        through, latest = own_through or day_number(self.records_through or dt.date.min), summary.get("latest", {})
        if summary.get("in_whole_months"):
            settings = dataclasses.replace(settings, in_whole_months=True)
            latest = {kind: min(last_day(month_of(day)), through) for kind, day in latest.items()}
        return StoredPart(
            settings=settings,
            through=through,
            first_month=summary["first_month"],
            ends_with_its_chart="chart_through" in summary,
            has_counts=summary.get("has_counts", False),
            is_sockets=bool(sockets),
            has_named_sockets=bool(sockets and sockets["are_named"]),
            has_parents=summary.get("has_parents", False),
            has_build_dates=summary.get("has_build_dates", False),
            has_comments=summary.get("has_comments", False),
            values=values,
            of_failures=summary.get("of_failures", []),
            unsplit=summary.get("unsplit", {}),
            plan=dict(summary.get("plan", [])),
            latest=latest,
            tally=Tally(*summary["tally"]),
            component=summary.get("component", ""),
            holdings=tuple(Holding(*each) for each in summary.get("holdings", ())),
            is_used=summary.get("is_used", False),
            named_from=tuple(summary.get("named_from", {}).items()),
        )
