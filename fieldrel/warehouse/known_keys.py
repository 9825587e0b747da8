"""The serial numbers, parts and sites that the warehouse and an import's files have, each with its rank."""

import dataclasses
import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.ledger.codes import FOREVER, Finding
from fieldrel.ledger.keys import STORED, Keys, Rank
from fieldrel.ledger.spellings import PART
from fieldrel.own_columns import together
from fieldrel.records import (
    ALIASES,
    EDITS,
    EVENTS,
    INSTALL_ACTIONS,
    PARTS,
    REPLACEMENTS,
    SERIAL_TYPES,
    SHIPMENT_COUNTS,
    SHIPMENTS,
    SITES,
    SYSTEMS,
    UNITS,
    RecordType,
)
from fieldrel.warehouse import bulk, schema, spell_blobs
from fieldrel.warehouse.delivery import Source
from fieldrel.warehouse.derived import stored_tallies
from fieldrel.warehouse.merge import Arrival, Arrived

RANKED_BY = ["serial_number", "known_until", "first", "findings", "ship_day", "start"]


def _texts(values: Sequence[str] | set[str]) -> pa.Array:
    return pa.array(sorted(values), pa.string())


def _distinct(connection: sa.Connection, kind: RecordType, column: str) -> set[str]:
    stored = schema.RECORD_TABLES[kind.name].c[column]
    return set(connection.scalars(sa.select(stored).where(stored.is_not(None)).distinct()))


def part_keys(connection: sa.Connection, sources: Sequence[Source]) -> Iterator[Keys]:
    """A stored part that has units keeps its spelling."""
    tallies = stored_tallies(connection)
    with_units = {part for part, tally in tallies.items() if tally.units} | _distinct(
        connection, SYSTEMS, "part_number"
    )
    # Records stay under a spelling that has been merged into another, and so must later ones.
    aliases = bulk.read_records(connection, ALIASES).to_pylist()
    with_units |= {row["old"] for row in aliases if row["dimension"] == PART and row["old"] != row["new"]}
    others = {
        *tallies,
        *_distinct(connection, PARTS, "part_number"),
        *_distinct(connection, REPLACEMENTS, "part_number"),
    }
    yield Keys(Rank.SHIPPED, STORED, _texts(with_units))
    yield Keys(Rank.MENTIONED, STORED, _texts(others - with_units), is_list=True)
    ranks = {EVENTS: Rank.INSTALLED} | dict.fromkeys((PARTS, REPLACEMENTS, EDITS), Rank.MENTIONED)
    for origin, source in enumerate(sources):
        named = source.holds()
        for kind in (PARTS, SYSTEMS, REPLACEMENTS):
            if (rows := source.read(kind)) is not None:
                named += [(kind, part) for part in pc.unique(rows["part_number"]).to_pylist()]
        for kind in dict.fromkeys(kind for kind, _ in named):
            rank = Rank.MENTIONED if kind is EVENTS and not source.has_installs else ranks.get(kind, Rank.SHIPPED)
            yield Keys(rank, origin, _texts([part for each, part in named if each is kind]), is_list=kind is PARTS)


def site_keys(connection: sa.Connection, sources: Sequence[Source]) -> Iterator[Keys]:
    """A stored site keeps its spelling, which only its own records show."""
    listed = [(origin, source.read(SITES)) for origin, source in enumerate(sources)]
    arriving = [Keys(Rank.MENTIONED, origin, _texts(source.site_ids)) for origin, source in enumerate(sources)]
    arriving += [
        Keys(Rank.MENTIONED, origin, pc.unique(rows["site_id"]), is_list=True) for origin, rows in listed if rows
    ]
    if not any(len(group.keys) for group in arriving):
        return
    stored = _distinct(connection, SITES, "site_id")
    if not all(key in stored for group in arriving for key in group.keys.to_pylist()):
        stored |= _distinct(connection, EVENTS, "site_id") | _distinct(connection, UNITS, "site_id")
    yield Keys(Rank.SHIPPED, STORED, _texts(stored))
    # Of two spellings in one import, the longer has lost nothing.
    longest_first = sorted(arriving, key=lambda group: -(pc.mean(pc.utf8_length(group.keys)).as_py() or 0))
    yield from (dataclasses.replace(group, origin=origin) for origin, group in enumerate(longest_first))


def stored_serial_keys(connection: sa.Connection, part: str) -> list[Keys]:
    return spell_keys(together(spell_blobs.in_pieces(connection, part, RANKED_BY, _current_lives)))


def _current_lives(spells: pa.Table) -> pa.Table:
    return spells.filter(pc.and_(spells["first"], pc.equal(spells["known_until"], FOREVER)))


def spell_keys(spells: pa.Table) -> list[Keys]:
    """The serial numbers of one part's spells."""
    lives = _current_lives(spells).combine_chunks()
    findings = lives["findings"].to_numpy()
    ranks = np.select(
        [(findings & (Finding.UNKNOWN_UNIT | Finding.COUNTED)) > 0, (findings & Finding.ASSUMED_SHIPMENT) > 0],
        [Rank.MENTIONED, Rank.INSTALLED],
        Rank.SHIPPED,
    )
    days = np.where(ranks == Rank.SHIPPED, lives["ship_day"].to_numpy(), lives["start"].to_numpy())
    serials = lives["serial_number"].combine_chunks()
    return [Keys(rank, STORED, serials.filter(ranks == rank), pa.array(days[ranks == rank])) for rank in Rank]


def record_keys(kind: RecordType, rows: pa.Table, origin: int) -> Iterator[Keys]:
    """The serial numbers of units or of systems."""

    def ranked(rank: Rank, among: pa.Table, date: str) -> Keys:
        key = "serial_number" if "serial_number" in kind.key else "parent_serial"
        return Keys(rank, origin, among[key].combine_chunks(), among[date].combine_chunks())

    if kind is SHIPMENTS:
        yield ranked(Rank.SHIPPED, rows, "ship_date")
    elif kind is SYSTEMS:
        yield ranked(Rank.INSTALLED, rows, "install_date")
    elif kind is REPLACEMENTS:
        yield ranked(Rank.MENTIONED, rows, "date")
    elif kind is UNITS:
        rows = UNITS.conform(rows)
        yield ranked(Rank.SHIPPED, rows.filter(pc.is_valid(rows["ship_date"])), "ship_date")
        yield ranked(Rank.INSTALLED, rows.filter(pc.is_null(rows["ship_date"])), "install_date")
    else:
        is_install = pc.is_in(rows["action"], pa.array(INSTALL_ACTIONS))
        yield ranked(Rank.INSTALLED, rows.filter(is_install), "date")
        yield ranked(Rank.MENTIONED, rows.filter(pc.invert(is_install)), "date")


def arrived_keys(arrived: Arrived) -> Iterator[Keys]:
    for kind, arrivals in arrived.items():
        for arrival in arrivals:
            yield from record_keys(kind, arrival.rows, arrival.origin)


def held_back_after(connection: sa.Connection) -> dt.date | None:
    """The data-through date, if any record lies beyond it."""
    through, latest = connection.execute(sa.select(schema.state.c.through, schema.state.c.latest_record)).one()
    return through if through and latest and latest > through else None


def held_back(connection: sa.Connection, parts: Sequence[str], after: dt.date | None) -> Arrived:
    """The stored records that no spell shows yet."""
    read = {kind: bulk.read_parts(connection, kind, parts, after) for kind in SERIAL_TYPES} if after else {}
    return {kind: [Arrival(rows, STORED)] for kind, rows in read.items() if len(rows)}


def fleet_serials(connection: sa.Connection, sources: Sequence[Source]) -> Iterator[tuple[str, pa.Array]]:
    """The serial numbers that have a shipment or an install, a part's at a time. A part can come several times."""
    after = held_back_after(connection)
    for part in stored_tallies(connection):
        for group in (*stored_serial_keys(connection, part), *arrived_keys(held_back(connection, [part], after))):
            if group.rank < Rank.MENTIONED:
                yield part, group.keys
    for source in sources:
        for kind, part in source.holds():
            if kind in SERIAL_TYPES and (rows := source.read(kind, part)) is not None:
                yield from ((part, group.keys) for group in record_keys(kind, rows, 0) if group.rank < Rank.MENTIONED)


def counted_parts(connection: sa.Connection, sources: Sequence[Source]) -> set[str]:
    arriving = {part for source in sources for kind, part in source.holds() if kind is SHIPMENT_COUNTS}
    return arriving | _distinct(connection, SHIPMENT_COUNTS, "part_number")
