"""Gives part numbers, sites and systems their known spelling, where a file spells them a little differently."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import pyarrow as pa

from fieldrel.ledger.keys import STORED, Keys, near_matches, respelt
from fieldrel.records import BOM, EVENTS, PARTS, REPLACEMENTS, SYSTEM_TYPES, TOTALS, RecordType
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.keys import known_keys
from fieldrel.warehouse.records.mirror.draft import Draft
from fieldrel.wording import counted


class KeyJoins:
    """The part numbers, sites and systems of an import that are other spellings of known ones."""

    def __init__(self, draft: Draft, deliveries: Sequence[Delivery], *, exact_keys: bool) -> None:
        """Find the part numbers, sites and system serial numbers in an import that are variants of known ones.

        With `exact_keys`, no two spellings are taken as the same.
        """
        self._draft, self._exact_keys = draft, exact_keys
        self.joined: dict[str, list[tuple[str, str]]] = defaultdict(list)  # by what they are
        self.parts = self._find_joins("part number", known_keys.part_keys(draft.connection, deliveries))
        self._sites = self._find_joins("site", known_keys.site_keys(draft.connection, deliveries))
        self._systems = self._find_joins("system", self._system_keys(deliveries))

    def applied(self, kind: RecordType, rows: pa.Table) -> pa.Table:
        """Return the rows with the known spellings of their part numbers, sites and systems."""
        if kind is BOM:
            return respelt(respelt(rows, "product", self.parts), "component", self.parts)
        rows = respelt(respelt(rows, "part_number", self.parts), "site_id", self._sites)
        return respelt(rows, "parent_serial", self._systems) if kind in SYSTEM_TYPES else rows

    def respell_stored_records(self) -> Delivery:
        """Correct, in the draft, the stored records whose part or system the import spells better.

        Part settings under the worse spelling are removed from the draft and returned as a `Delivery` to be imported
        again, since they may have to be merged with the settings of the better spelling.
        """
        draft, parts = self._draft, pa.array(self.parts, pa.string())
        systems = pa.array(self._systems, pa.string())
        for kind, column, keys in (
            (EVENTS, "part_number", parts),
            (REPLACEMENTS, "part_number", parts),
            (REPLACEMENTS, "parent_serial", systems),
            (BOM, "product", parts),
            (BOM, "component", parts),
            (TOTALS, "part_number", parts),
        ):
            if len(keys) and len(rows := draft.records_with_values(kind, column, keys)):
                draft.replace(kind, rows, self.applied(kind, rows), STORED)
        settings, rows = Delivery("", PARTS.name, answer="add"), draft.records_with_values(PARTS, "part_number", parts)
        draft.remove(PARTS, rows)
        settings.add(PARTS, PARTS.conform(rows))
        return settings

    def notes(self) -> list[str]:
        """Return the notes that tell the user which keys were taken for other spellings of known ones."""
        return [
            f"Joined {counted(len(pairs), noun)} to a known one that differs only in spelling, such as "
            f"'{min(pairs)[0]}' to '{min(pairs)[1]}'. Give --exact-keys to keep them apart."
            for noun, pairs in self.joined.items()
            if pairs
        ]

    def _find_joins(self, noun: str, groups: Iterable[Keys]) -> dict[str, str]:
        """Map each variant spelling of a part number, site or system to the known one, and note it for the user.

        With `exact_keys` the map is empty.
        """
        joined = {} if self._exact_keys else near_matches(list(groups))
        self.joined[noun] += joined.items()
        return joined

    def _system_keys(self, deliveries: Sequence[Delivery]) -> Iterable[Keys]:
        """Return the stored and arriving systems' serial numbers, in groups ranked by trust in their spelling.

        The list is empty if the files have no systems or replacements.
        """
        arriving = [
            (kind, rows, origin)
            for kind in SYSTEM_TYPES
            for origin, delivery in enumerate(deliveries)
            if (rows := delivery.read(kind)) is not None
        ]
        stored = [(kind, bulk.read_records(self._draft.connection, kind), STORED) for kind in SYSTEM_TYPES if arriving]
        return [keys for each in (*stored, *arriving) for keys in known_keys.record_keys(*each)]
