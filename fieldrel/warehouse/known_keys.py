"""The serial numbers, parts and sites that the warehouse and an import's files have, each with its rank."""

import dataclasses
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.ledger.keys import STORED, Keys, Rank, stored_forms
from fieldrel.ledger.spellings import PART, Spellings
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
from fieldrel.warehouse import bulk, schema, spell_blobs, unit_records
from fieldrel.warehouse.delivery import Source
from fieldrel.warehouse.derived import stored_tallies
from fieldrel.warehouse.merge import Arrived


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


def arrived_keys(arrived: Arrived) -> list[Keys]:
    """The stored ones of a rank are one group, whichever tables they are in."""
    groups = [
        group for kind, own in arrived.items() for each in own for group in record_keys(kind, each.rows, each.origin)
    ]
    stored = {rank: [each for each in groups if (each.origin, each.rank) == (STORED, rank)] for rank in Rank}
    return [
        *(
            Keys(
                rank,
                STORED,
                pa.concat_arrays([each.keys for each in own]),
                pa.concat_arrays([each.days for each in own]),
            )
            for rank, own in stored.items()
            if own
        ),
        *(each for each in groups if each.origin != STORED),
    ]


def fleet_serials(
    connection: sa.Connection, sources: Sequence[Source], near: pa.Array
) -> Iterator[tuple[str, pa.Array]]:
    """Serial numbers with a shipment or an install: all that have the form of one of `near`, and maybe others.

    Every part with any comes at least once.
    """
    spellings, sizes = Spellings(bulk.read_records(connection, ALIASES), {}), spell_blobs.stored_sizes(connection)
    sizes = {name: size for part, size in sizes.items() for name in spellings.part_numbers(part)}
    for name, serials in unit_records.started(connection, sizes, pc.unique(stored_forms(near))):
        yield spellings.of(PART, name), serials
    for source in sources:
        for kind, part in source.holds():
            if kind in SERIAL_TYPES and (rows := source.read(kind, part)) is not None:
                groups = (each for each in record_keys(kind, rows, 0) if each.rank < Rank.MENTIONED)
                yield from ((part, each.keys) for each in groups if len(each.keys))


def counted_parts(connection: sa.Connection, sources: Sequence[Source]) -> set[str]:
    arriving = {part for source in sources for kind, part in source.holds() if kind is SHIPMENT_COUNTS}
    return arriving | _distinct(connection, SHIPMENT_COUNTS, "part_number")
