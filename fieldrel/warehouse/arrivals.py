"""An import's rows as they are to be merged: in batches, with near-equal keys joined."""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.keys import STORED, Keys, joins, normal_forms, respelt
from fieldrel.ledger.members import of_parts
from fieldrel.own_columns import together
from fieldrel.records import EVENTS, PARTS, REPLACEMENTS, SERIAL_TYPES, SITES, SYSTEM_TYPES, UNITS, RecordType
from fieldrel.warehouse import bulk, known_keys, unit_records
from fieldrel.warehouse.delivery import Source
from fieldrel.warehouse.merge import Arrival, Arrived
from fieldrel.warehouse.serial_joins import SerialJoins
from fieldrel.warehouse.spool import Spool
from fieldrel.warehouse.unit_records import Forms
from fieldrel.wording import counted

TakeOut = Callable[[RecordType, pa.Table], None]  # removes stored rows, so that an undo brings them back

BYTES_IN_A_BATCH, _ONE_IN = 24_000_000, 100  # of the serial numbers, from which the batches' bounds are taken


class UnitBatch(NamedTuple):
    arrived: Arrived
    stored: dict[RecordType, pa.Table]  # the records of the same units, under any spelling
    before: dict[RecordType, pa.Table]  # the same, with those that have been taken out to arrive again


class Arrivals:
    """A stored record whose key is joined to an arriving one is taken out, and arrives again as the oldest."""

    def __init__(self, connection: sa.Connection, sources: Sequence[Source], take_out: TakeOut, exact: bool) -> None:
        self.connection, self.sources, self.take_out, self.exact = connection, sources, take_out, exact
        self.joined: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self.stale: set[str] = set()  # the parts that have had records taken out
        self._parts = self._joins("part number", known_keys.part_keys(connection, sources))
        self._sites = self._joins("site", known_keys.site_keys(connection, sources))
        self._again = self._stored_under_other_parts()
        self._spellings: dict[str, set[str]] = defaultdict(set)
        self.held: set[tuple[RecordType, str]] = set()
        for kind, part in (entry for source in (self._again, *sources) for entry in source.holds()):
            self._spellings[self._parts.get(part, part)].add(part)
            self.held.add((kind, self._parts.get(part, part)))

    def of(self, kind: RecordType, parts: Sequence[str] | None = None) -> list[Arrival]:
        """The oldest first."""
        arrivals = (self._arrival(kind, origin, list(pieces)) for origin, pieces in self._pieces(kind, parts))
        return list(filter(None, arrivals))

    def unit_rows(self, part: str) -> int:
        """How many shipments, events and `units` rows it has."""
        return sum(source.extent(kind, name).rows for source, kind, name in self._filed([part]))

    def lacking_columns(self, part: str) -> frozenset[tuple[int, str, str]]:
        """Those that a file gives only for other parts. In one batch they would be blanks, and clear stored values."""
        return frozenset(
            (origin, kind.name, column)
            for (origin, kind), columns in self._uneven_columns.items()
            if (own := set[str]().union(*(self.sources[origin].extent(kind, n).columns for n in self._spellings[part])))
            for column in columns - own
        )

    @functools.cached_property
    def _uneven_columns(self) -> dict[tuple[int, RecordType], frozenset[str]]:
        """All the columns of each file and kind in which some part has fewer."""
        found: dict[tuple[int, RecordType], set[frozenset[str]]] = defaultdict(set)
        for origin, source in enumerate(self.sources):
            for kind, part in source.holds():
                found[origin, kind].add(source.extent(kind, part).columns)
        return {key: frozenset[str]().union(*each) for key, each in found.items() if len(each) > 1}

    def of_units(self, parts: Sequence[str], stored_under: Mapping[str, Sequence[str]]) -> Iterator[UnitBatch]:
        """In batches, each of which has all the rows of its serial numbers, however they are spelt.

        `stored_under` has the parts that may have records, each with all the part numbers that it is one with.
        """
        for arrived in (each for each in self._batches(parts) if any(each.values())):
            units = together(each.rows.select(UNITS.key) for group in arrived.values() for each in group)
            forms = unit_records.forms_by_part(of_parts(units, list(stored_under))) if stored_under else {}
            stored = {kind: unit_records.read(self.connection, kind, forms) for kind in SERIAL_TYPES}
            batch = UnitBatch(arrived, stored, stored)
            if not self.exact:
                others = [(part, name) for part in forms for name in stored_under[part] if name != part]
                known = {kind: [rows, *self._of_merged(kind, others, forms)] for kind, rows in stored.items()}
                every = {kind: [Arrival(together(known[kind]), STORED), *arrived[kind]] for kind in SERIAL_TYPES}
                batch = self._joined(batch, SerialJoins(every, parts))
            yield batch

    def _of_merged(self, kind: RecordType, others: Sequence[tuple[str, str]], forms: Forms) -> Iterator[pa.Table]:
        """The records of each part under another of its part numbers."""
        for part, name in others:
            yield respelt(unit_records.read(self.connection, kind, {name: forms[part]}), "part_number", {name: part})

    def _joined(self, batch: UnitBatch, joined: SerialJoins) -> UnitBatch:
        if not joined.found:
            return batch
        self.joined["serial number"] += [pair for own in joined.found.values() for pair in own.items()]
        stored = dict(batch.stored)
        for kind in (EVENTS, UNITS):
            if (is_joined := joined.concern(rows := stored[kind])).any():
                self.take_out(kind, rows.filter(is_joined))
                stored[kind] = rows.filter(~is_joined)
                batch.arrived[kind].insert(0, Arrival(kind.conform(rows.filter(is_joined)), STORED))
        arrived = {
            kind: [dataclasses.replace(each, rows=joined.applied(each.rows)) for each in group]
            for kind, group in batch.arrived.items()
        }
        return UnitBatch(arrived, stored, batch.before)

    def _filed(self, parts: Sequence[str]) -> Iterator[tuple[Source, RecordType, str]]:
        """Wherever there can be rows of their units."""
        spellings = (name for part in parts for name in self._spellings[part])
        return itertools.product((self._again, *self.sources), SERIAL_TYPES, spellings)

    def _pieces(self, kind: RecordType, parts: Sequence[str] | None) -> Iterator[tuple[int, Iterator[pa.Table]]]:
        """For each source, with its number."""
        spellings = [None] if parts is None else [name for part in parts for name in sorted(self._spellings[part])]
        for origin, source in enumerate((self._again, *self.sources), STORED):
            yield origin, itertools.chain.from_iterable([source.pieces(kind, each) for each in spellings])

    def _arrival(self, kind: RecordType, origin: int, pieces: list[pa.Table]) -> Arrival | None:
        if not pieces:
            return None
        rows = respelt(respelt(together(pieces).combine_chunks(), "part_number", self._parts), "site_id", self._sites)
        return Arrival(
            rows, origin, kind not in (PARTS, SITES) or (self._again, *self.sources)[origin - STORED].blanks_clear
        )

    def _batches(self, parts: Sequence[str]) -> Iterator[Arrived]:
        """By ranges of serial numbers, so that each batch adds to one stretch of the index."""
        size = sum(source.extent(kind, name).size for source, kind, name in self._filed(parts))
        if (count := -(-size // BYTES_IN_A_BATCH)) <= 1:
            yield {kind: self.of(kind, parts) for kind in SERIAL_TYPES}
            return

        def every_piece() -> Iterator[tuple[RecordType, int, pa.Table]]:
            return ((k, n, rows) for k in SERIAL_TYPES for n, pieces in self._pieces(k, parts) for rows in pieces)

        samples = (rows["serial_number"].take(np.arange(0, len(rows), _ONE_IN)) for _, _, rows in every_piece())
        forms = normal_forms(pa.concat_arrays([each.combine_chunks() for each in samples])).sort()
        bounds, spool = forms.take(np.arange(1, count) * len(forms) // count), Spool()
        for kind, origin, rows in every_piece():
            forms = normal_forms(rows["serial_number"].combine_chunks())
            batch = np.sum([is_true(pc.greater_equal(forms, bound)) for bound in bounds], axis=0)
            for number in np.unique(batch):
                spool.append((kind.name, str(origin), str(number)), rows.filter(batch == number))

        def arrivals(kind: RecordType, number: int) -> Iterator[Arrival | None]:
            for origin in range(STORED, len(self.sources)):
                own = list(spool.read((kind.name, str(origin), str(number))))
                yield self._arrival(kind, origin, own)

        for number in range(count):
            yield {kind: list(filter(None, arrivals(kind, number))) for kind in SERIAL_TYPES}

    def of_systems(self) -> Arrived:
        arrived = {kind: self.of(kind) for kind in SYSTEM_TYPES}
        if self.exact or not any(arrived.values()):
            return arrived
        stored = {kind: bulk.read_records(self.connection, kind) for kind in SYSTEM_TYPES}
        known = known_keys.arrived_keys({kind: [Arrival(rows, STORED)] for kind, rows in stored.items()})
        joined = self._joins("system", [*known, *known_keys.arrived_keys(arrived)])
        rows = stored[REPLACEMENTS]
        if len(rows := rows.filter(pc.is_in(rows["parent_serial"], pa.array(joined.keys(), pa.string())))):
            arrived[REPLACEMENTS].insert(0, Arrival(self._taken_out(REPLACEMENTS, rows), STORED))
        return {kind: [each.respelt("parent_serial", joined) for each in group] for kind, group in arrived.items()}

    def notes(self) -> list[str]:
        return [
            f"Joined {counted(len(pairs), noun)} to a known one that differs only in spelling, such as "
            f"'{min(pairs)[0]}' to '{min(pairs)[1]}'. Give --exact-keys to keep them apart."
            for noun, pairs in self.joined.items()
            if pairs
        ]

    def _joins(self, noun: str, groups: Iterator[Keys] | list[Keys]) -> dict[str, str]:
        joined = {} if self.exact else joins(list(groups))
        self.joined[noun] += joined.items()
        return joined

    def _stored_under_other_parts(self) -> Source:
        again = Source("", "")
        for part in self._parts:
            for kind in (EVENTS, REPLACEMENTS, PARTS):
                if len(rows := bulk.read_records(self.connection, kind, part)):
                    again.add(kind, self._taken_out(kind, rows))
        return again

    def _taken_out(self, kind: RecordType, rows: pa.Table) -> pa.Table:
        self.take_out(kind, rows)
        self.stale.update(pc.unique(rows["part_number"]).to_pylist())
        return kind.conform(rows)
