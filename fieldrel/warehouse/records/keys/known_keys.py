"""Lists the serial numbers, parts and sites of the warehouse and of an import's files.

Each group of keys has a rank, which says how far its spelling can be trusted.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.ledger.keys import STORED, Keys, Rank, stored_forms
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.records import (
    ALIASES,
    BOM,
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
    TOTALS,
    UNITS,
    RecordType,
)
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.derived import spell_blobs
from fieldrel.warehouse.derived.rebuilding import stored_tallies
from fieldrel.warehouse.records import unit_records
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.mirror.identity import IDENTITIES


class Arrival(NamedTuple):
    """Some rows, with the position in the import of the file that brought them."""

    rows: pa.Table
    origin: int  # the place of their delivery in the import, or `STORED`


Arrived = dict[RecordType, list[Arrival]]


def _sorted_array(values: Sequence[str] | set[str]) -> pa.Array:
    """Return these texts as a sorted Arrow array."""
    return pa.array(sorted(values), pa.string())


def _distinct_values(connection: sa.Connection, kind: RecordType, column: str) -> set[str]:
    """Return the distinct values in one column of the stored records, without blanks."""
    stored = schema.RECORD_TABLES[kind.name].c[column]
    return set(connection.scalars(sa.select(stored).where(stored.is_not(None)).distinct()))


def part_keys(connection: sa.Connection, deliveries: Sequence[Delivery]) -> Iterator[Keys]:
    """Yield the stored and arriving part numbers, in groups ranked by how far their spelling is trusted.

    A stored part that has units keeps its spelling.
    """
    tallies = stored_tallies(connection)
    with_units = {part for part, tally in tallies.items() if tally.units} | _distinct_values(
        connection, SYSTEMS, "part_number"
    )
    # Records stay under a spelling that has been merged into another, and so must later ones.
    aliases = bulk.read_records(connection, ALIASES).to_pylist()
    with_units |= {row["old"] for row in aliases if row["dimension"] == PART and row["old"] != row["new"]}
    others = {
        *tallies,
        *_distinct_values(connection, PARTS, "part_number"),
        *_distinct_values(connection, REPLACEMENTS, "part_number"),
        *_distinct_values(connection, TOTALS, "part_number"),
        *(name for column in BOM.key for name in _distinct_values(connection, BOM, column)),
    }
    yield Keys(Rank.SHIPPED, STORED, _sorted_array(with_units))
    yield Keys(Rank.MENTIONED, STORED, _sorted_array(others - with_units), is_list=True)
    ranks = {EVENTS: Rank.INSTALLED} | dict.fromkeys((PARTS, REPLACEMENTS, EDITS, BOM, TOTALS), Rank.MENTIONED)
    for origin, delivery in enumerate(deliveries):
        named = delivery.kinds_and_parts()
        for kind in (PARTS, SYSTEMS, REPLACEMENTS):
            if (rows := delivery.read(kind)) is not None:
                named += [(kind, part) for part in pc.unique(rows["part_number"]).to_pylist()]
        if (rows := delivery.read(BOM)) is not None:
            named += [(BOM, part) for part in {name for column in BOM.key for name in rows[column].to_pylist()}]
        for kind in dict.fromkeys(kind for kind, _ in named):
            rank = Rank.MENTIONED if kind is EVENTS and not delivery.has_installs else ranks.get(kind, Rank.SHIPPED)
            yield Keys(
                rank, origin, _sorted_array([part for each, part in named if each is kind]), is_list=kind is PARTS
            )


def site_keys(connection: sa.Connection, deliveries: Sequence[Delivery]) -> Iterator[Keys]:
    """Yield the stored and arriving site ids, in groups ranked by how far their spelling is trusted.

    A stored site keeps its spelling, which only its own records show.
    """
    listed = [(origin, delivery.read(SITES)) for origin, delivery in enumerate(deliveries)]
    arriving = [
        Keys(Rank.MENTIONED, origin, _sorted_array(delivery.site_ids)) for origin, delivery in enumerate(deliveries)
    ]
    arriving += [
        Keys(Rank.MENTIONED, origin, pc.unique(rows["site_id"]), is_list=True) for origin, rows in listed if rows
    ]
    if not any(len(group.keys) for group in arriving):
        return
    stored = _distinct_values(connection, SITES, "site_id")
    if not all(key in stored for group in arriving for key in group.keys.to_pylist()):
        stored |= _distinct_values(connection, EVENTS, "site_id") | _distinct_values(connection, UNITS, "site_id")
    yield Keys(Rank.SHIPPED, STORED, _sorted_array(stored))
    # Of two spellings in one import, the longer has lost nothing.
    longest_first = sorted(arriving, key=lambda group: -(pc.mean(pc.utf8_length(group.keys)).as_py() or 0))
    yield from (dataclasses.replace(group, origin=origin) for origin, group in enumerate(longest_first))


def record_keys(kind: RecordType, rows: pa.Table, origin: int) -> Iterator[Keys]:
    """Yield the serial numbers in these records, in groups ranked by how far their spelling is trusted."""

    def ranked(rank: Rank, among: pa.Table, date: str) -> Keys:
        """Return these rows' serial numbers and dates, with the rank that their spellings have."""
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
    """Return the serial numbers of stored and arriving records, in groups ranked by trust in their spelling.

    A shipment's spelling ranks above an install's, and that above a mere mention. The stored serial numbers of a rank
    are one group, whichever tables they are in.
    """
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
    connection: sa.Connection, deliveries: Sequence[Delivery], near: pa.Array
) -> Iterator[tuple[str, pa.Array]]:
    """Yield pairs of a part number and its shipped or installed serial numbers, from the warehouse and the files.

    `near` has the serial numbers being looked for. Every spelling of those comes, and others may or may not. Every part
    that has a shipped or installed unit comes at least once.
    """
    spellings, sizes = Spellings(bulk.read_records(connection, ALIASES), {}), spell_blobs.stored_sizes(connection)
    sizes = {name: size for part, size in sizes.items() for name in spellings.part_numbers(part)}
    for name, serials in unit_records.started_serials(connection, sizes, pc.unique(stored_forms(near))):
        yield spellings.of(PART, name), serials
    for delivery in deliveries:
        for kind, part in delivery.kinds_and_parts():
            if kind in SERIAL_TYPES and (rows := delivery.read(kind, part)) is not None:
                groups = (each for each in record_keys(kind, rows, 0) if each.rank < Rank.MENTIONED)
                yield from ((part, each.keys) for each in groups if len(each.keys))


def start_dates(connection: sa.Connection, deliveries: Sequence[Delivery], serials: pa.ChunkedArray) -> pa.Table:
    """Return the part, serial number and date of each shipment and install of these serial numbers, in any spelling."""
    forms, spellings = pc.unique(stored_forms(serials)), Spellings(bulk.read_records(connection, ALIASES), {})
    stored = {name: forms for part in spell_blobs.stored_sizes(connection) for name in spellings.part_numbers(part)}
    tables = [(kind, unit_records.read(connection, kind, stored, INSTALL_ACTIONS)) for kind in SERIAL_TYPES]
    for delivery in deliveries:
        for kind, part in (held for held in delivery.kinds_and_parts() if held[0] in SERIAL_TYPES):
            for rows in delivery.pieces(kind, part):
                tables.append((kind, kind.conform(rows.filter(pc.is_in(stored_forms(rows["serial_number"]), forms)))))
    starts = []
    for kind, rows in tables:
        rows = rows.filter(pc.is_in(rows["action"], pa.array(INSTALL_ACTIONS))) if kind is EVENTS else rows
        dates = pc.coalesce(*(rows[name] for name in IDENTITIES[kind].dated_by))
        starts.append(rows.select(UNITS.key).append_column("date", dates))
    return spellings.applied(pa.concat_tables(starts))


def counted_parts(connection: sa.Connection, deliveries: Sequence[Delivery]) -> set[str]:
    """Return the parts whose shipments are given as quantities, in the warehouse or in these files."""
    arriving = {part for delivery in deliveries for kind, part in delivery.kinds_and_parts() if kind is SHIPMENT_COUNTS}
    return arriving | _distinct_values(connection, SHIPMENT_COUNTS, "part_number")
