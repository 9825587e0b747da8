"""Gives serial numbers their known spelling, where a file spells them a little differently."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.keys import keys_with_variants, near_matches, normal_forms
from fieldrel.ledger.members import in_order_of_members, members_of, unit_keys, with_members
from fieldrel.own_columns import concatenated, with_column
from fieldrel.warehouse.records.keys.known_keys import Arrival, Arrived, arrived_keys


class SerialJoins:
    """The serial numbers in a batch that are other spellings of a known one of the same part."""

    def __init__(self, records: Arrived, parts: Sequence[str]) -> None:
        """Find the serial numbers that are variant spellings of a known serial number of the same part.

        `records` has the arriving rows, and the stored rows with the same serial numbers in any spelling.
        """
        self._parts, self.found = parts, _find_known_spellings(records, parts)
        units = [(part, serial, known) for part, own in self.found.items() for serial, known in own.items()]
        of_part, serials, self._known = (pa.array([unit[n] for unit in units], pa.string()) for n in range(3))
        self._keys = unit_keys(with_members(pa.table({"part_number": of_part, "serial_number": serials}), parts))

    def would_respell(self, rows: pa.Table) -> Bools:
        """Mark the rows whose serial number has a better known spelling."""
        return is_true(pc.is_valid(self._known_spellings(rows)))

    def applied(self, rows: pa.Table) -> pa.Table:
        """Return the rows with the best known spelling of each serial number."""
        return with_column(rows, "serial_number", pc.coalesce(self._known_spellings(rows), rows["serial_number"]))

    def _known_spellings(self, rows: pa.Table) -> pa.ChunkedArray:
        """Return the better spelling of each row's serial number, or a blank where there is none."""
        return self._known.take(pc.index_in(unit_keys(with_members(rows, self._parts)), self._keys))


def _find_known_spellings(records: Arrived, parts: Sequence[str]) -> Mapping[str, Mapping[str, str]]:
    """Return for each part a map from variant spellings of serial numbers to their best known spelling.

    Few serial numbers are near another, and only those are judged.
    """
    every = [chunk for group in records.values() for each in group for chunk in each.rows["serial_number"].chunks]
    if not len(doubtful := keys_with_variants(pa.chunked_array(every, pa.string()))):
        return {}

    def picked(rows: pa.Table) -> tuple[pa.Table, list[int]]:
        """Return the rows whose serial number has variant spellings, sorted by part, and where each part starts."""
        rows = with_members(rows.filter(pc.is_in(rows["serial_number"], doubtful)), parts)
        return in_order_of_members(rows, len(parts))

    pieces = [(kind, each.origin, *picked(each.rows)) for kind, group in records.items() for each in group]
    joined = {}
    for member in _parts_with_several_spellings([rows for _, _, rows, _ in pieces]):
        own: Arrived = {kind: [] for kind in records}
        for kind, origin, rows, bounds in pieces:
            if bounds[member] < bounds[member + 1]:
                own[kind].append(Arrival(rows[bounds[member] : bounds[member + 1]], origin))
        if found := near_matches(arrived_keys(own)):
            joined[parts[member]] = found
    return joined


def _parts_with_several_spellings(tables: Sequence[pa.Table]) -> list[int]:
    """Return the positions in the batch of the parts that have a serial number spelt in several ways."""
    serials = concatenated(pa.table({"member": members_of(rows), "key": rows["serial_number"]}) for rows in tables)
    forms = serials.append_column("form", normal_forms(serials["key"]))
    spellings = forms.group_by(["member", "form"], use_threads=False).aggregate([("key", "count_distinct")])
    return sorted(set(spellings["member"].filter(pc.greater(spellings["key_count_distinct"], 1)).to_pylist()))
