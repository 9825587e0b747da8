"""The serial numbers of a batch that stand for a known one of the same part, which is spelt a little otherwise."""

import dataclasses
from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.ledger.arrow import matching
from fieldrel.ledger.keys import joins, near_equal, normal_forms
from fieldrel.ledger.members import in_order_of_members, members_of, unit_keys, with_members
from fieldrel.own_columns import together, with_column
from fieldrel.warehouse.known_keys import RANKED_BY, arrived_keys, spell_keys
from fieldrel.warehouse.layers import StoredSpells
from fieldrel.warehouse.merge import Arrival, Arrived

_WITH_FORM = pa.schema({"key": pa.string(), "form": pa.string()})
Joined = Mapping[str, Mapping[str, str]]  # by part: each serial number with the known one


def joined_serials(arrived: Arrived, stored: StoredSpells) -> Joined:
    """Few serial numbers are near another, so those are picked out for all parts at once and only they are judged."""
    arriving = [chunk for group in arrived.values() for each in group for chunk in each.rows["serial_number"].chunks]
    if not len(doubtful := near_equal(pa.chunked_array([*arriving, *_near(stored, arriving)], pa.string()))):
        return {}

    def picked(rows: pa.Table) -> pa.Table:
        return with_members(rows.filter(pc.is_in(rows["serial_number"], doubtful)), stored.parts)

    count, spells = len(stored.parts), together(stored.of_serials(doubtful).select(RANKED_BY))
    new = [(kind, each.origin, picked(each.rows)) for kind, group in arrived.items() for each in group]
    ordered = [in_order_of_members(rows, count) for rows in (spells, *(rows for _, _, rows in new))]
    joined = {}
    for member in _members_with_near_equal([rows for rows, _ in ordered]):
        own_spells, *own = (rows[bounds[member] : bounds[member + 1]] for rows, bounds in ordered)
        keys = spell_keys(own_spells)
        for (kind, origin, _), rows in zip(new, own, strict=True):
            keys += arrived_keys({kind: [Arrival(rows, origin)]}) if len(rows) else ()
        if found := joins(keys):
            joined[stored.parts[member]] = found
    return joined


def with_joined_serials(arrived: Arrived, joined: Joined, parts: Sequence[str]) -> Arrived:
    units = [(part, serial, known) for part, own in joined.items() for serial, known in own.items()]
    of_part, serials, known = map(pa.array, zip(*units, strict=True))
    keys = unit_keys(with_members(pa.table({"part_number": of_part, "serial_number": serials}), parts))

    def respelt(arrival: Arrival) -> Arrival:
        rows = arrival.rows
        instead = known.take(pc.index_in(unit_keys(with_members(rows, parts)), keys))
        return dataclasses.replace(
            arrival, rows=with_column(rows, "serial_number", pc.coalesce(instead, rows["serial_number"]))
        )

    return {kind: list(map(respelt, group)) for kind, group in arrived.items()}


def _near(stored: StoredSpells, arriving: list[pa.Array]) -> list[pa.Array]:
    """The stored serial numbers that an arriving one could be."""
    if not stored.has_any:
        return []
    pieces = (pa.table([serials, normal_forms(serials)], schema=_WITH_FORM) for serials in stored.serials())
    return matching(pieces, _WITH_FORM, "form", normal_forms(pa.chunked_array(arriving, pa.string())))["key"].chunks


def _members_with_near_equal(tables: Sequence[pa.Table]) -> list[int]:
    serials = together(pa.table({"member": members_of(rows), "key": rows["serial_number"]}) for rows in tables)
    forms = serials.append_column("form", normal_forms(serials["key"]))
    spellings = forms.group_by(["member", "form"], use_threads=False).aggregate([("key", "count_distinct")])
    return sorted(set(spellings["member"].filter(pc.greater(spellings["key_count_distinct"], 1)).to_pylist()))
