"""The serial numbers of a batch that stand for a known one of the same part, which is spelt a little otherwise."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.keys import joins, near_equal, normal_forms
from fieldrel.ledger.members import in_order_of_members, members_of, unit_keys, with_members
from fieldrel.own_columns import together, with_column
from fieldrel.warehouse.records.keys.known_keys import Arrival, Arrived, arrived_keys


class SerialJoins:
    def __init__(self, records: Arrived, parts: Sequence[str]) -> None:
        """`records` are the arriving ones, and the stored ones that have the same forms."""
        self._parts, self.found = parts, _joined(records, parts)
        units = [(part, serial, known) for part, own in self.found.items() for serial, known in own.items()]
        of_part, serials, self._known = (pa.array([unit[n] for unit in units], pa.string()) for n in range(3))
        self._keys = unit_keys(with_members(pa.table({"part_number": of_part, "serial_number": serials}), parts))

    def concern(self, rows: pa.Table) -> Bools:
        return is_true(pc.is_valid(self._instead(rows)))

    def applied(self, rows: pa.Table) -> pa.Table:
        return with_column(rows, "serial_number", pc.coalesce(self._instead(rows), rows["serial_number"]))

    def _instead(self, rows: pa.Table) -> pa.ChunkedArray:
        return self._known.take(pc.index_in(unit_keys(with_members(rows, self._parts)), self._keys))


def _joined(records: Arrived, parts: Sequence[str]) -> Mapping[str, Mapping[str, str]]:
    """By part, each serial number with the known one. Few are near another, and only those are judged."""
    every = [chunk for group in records.values() for each in group for chunk in each.rows["serial_number"].chunks]
    if not len(doubtful := near_equal(pa.chunked_array(every, pa.string()))):
        return {}

    def picked(rows: pa.Table) -> tuple[pa.Table, list[int]]:
        rows = with_members(rows.filter(pc.is_in(rows["serial_number"], doubtful)), parts)
        return in_order_of_members(rows, len(parts))

    pieces = [(kind, each.origin, *picked(each.rows)) for kind, group in records.items() for each in group]
    joined = {}
    for member in _members_with_near_equal([rows for _, _, rows, _ in pieces]):
        own: Arrived = {kind: [] for kind in records}
        for kind, origin, rows, bounds in pieces:
            if bounds[member] < bounds[member + 1]:
                own[kind].append(Arrival(rows[bounds[member] : bounds[member + 1]], origin))
        if found := joins(arrived_keys(own)):
            joined[parts[member]] = found
    return joined


def _members_with_near_equal(tables: Sequence[pa.Table]) -> list[int]:
    serials = together(pa.table({"member": members_of(rows), "key": rows["serial_number"]}) for rows in tables)
    forms = serials.append_column("form", normal_forms(serials["key"]))
    spellings = forms.group_by(["member", "form"], use_threads=False).aggregate([("key", "count_distinct")])
    return sorted(set(spellings["member"].filter(pc.greater(spellings["key_count_distinct"], 1)).to_pylist()))
