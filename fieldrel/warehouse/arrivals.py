"""An import's rows as they are to be merged: part by part, with near-equal keys joined."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.ledger.keys import STORED, Keys, joins, respelt
from fieldrel.own_columns import together
from fieldrel.records import EVENTS, PARTS, REPLACEMENTS, SERIAL_TYPES, SITES, SYSTEM_TYPES, UNITS, RecordType
from fieldrel.warehouse import bulk, known_keys
from fieldrel.warehouse.delivery import Source
from fieldrel.warehouse.merge import Arrival
from fieldrel.wording import counted

TakeOut = Callable[[RecordType, pa.Table], None]  # removes stored rows, so that an undo brings them back
Arrived = dict[RecordType, list[Arrival]]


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

    def of(self, kind: RecordType, part: str | None = None) -> list[Arrival]:
        """The oldest first."""
        arrivals = []
        for origin, source in enumerate((self._again, *self.sources), STORED):
            spellings = [None] if part is None else sorted(self._spellings[part])
            if pieces := [rows for each in spellings if (rows := source.read(kind, each)) is not None]:
                rows = respelt(respelt(together(pieces), "part_number", self._parts), "site_id", self._sites)
                arrivals.append(Arrival(rows, origin, kind not in (PARTS, SITES) or source.blanks_clear))
        return arrivals

    def of_units(self, part: str, *, is_stored: bool) -> Arrived:
        arrived = {kind: self.of(kind, part) for kind in SERIAL_TYPES}
        if self.exact or not any(arrived.values()):
            return arrived
        stored = known_keys.stored_serial_keys(self.connection, part) if is_stored else []
        if not (joined := self._joins("serial number", [*stored, *_keys_of(arrived)])):
            return arrived
        for kind in (EVENTS, UNITS):
            if len(rows := bulk.read_records(self.connection, kind, part, list(joined))):
                arrived[kind].insert(0, Arrival(self._taken_out(kind, rows), STORED))
        return {kind: [each.respelt("serial_number", joined) for each in group] for kind, group in arrived.items()}

    def of_systems(self) -> Arrived:
        arrived = {kind: self.of(kind) for kind in SYSTEM_TYPES}
        if self.exact or not any(arrived.values()):
            return arrived
        stored = {kind: bulk.read_records(self.connection, kind) for kind in SYSTEM_TYPES}
        known = _keys_of({kind: [Arrival(rows, STORED)] for kind, rows in stored.items()})
        joined = self._joins("system", [*known, *_keys_of(arrived)])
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


def _keys_of(arrived: Arrived) -> Iterator[Keys]:
    for kind, arrivals in arrived.items():
        for arrival in arrivals:
            yield from known_keys.record_keys(kind, arrival.rows, arrival.origin)
