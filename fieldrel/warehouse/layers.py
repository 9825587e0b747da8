"""The spells of a part's single units, as two Parquet blobs.

The small *recent* one overrides the *settled* one by serial number. So a month's records, which touch a few units of
every ship month, do not rewrite the spells of all the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from fieldrel.arrays import Bools, Ints
from fieldrel.ledger.arrow import is_in
from fieldrel.ledger.members import members_of, unit_keys
from fieldrel.own_columns import together
from fieldrel.warehouse.pieces import Pieces

LARGEST_RECENT_SHARE = 0.25


@dataclass(frozen=True)
class Layers:
    settled: bytes | None = None
    recent: bytes | None = None


@dataclass(frozen=True)
class Replacement:
    layers: dict[int, Layers]  # by member, of the parts that have changed
    kept: Pieces
    taken_out: Pieces
    put_in: Pieces

    @property
    def whole(self) -> Pieces:
        return Pieces.joined([self.kept, self.put_in])


class StoredSpells:
    """The layers of a batch of parts. Their serial numbers are read only once."""

    def __init__(self, parts: Sequence[str], layers: Sequence[Layers]) -> None:
        self.parts, self.layers = parts, layers
        self.has_any = any(each.settled for each in layers)

    @cached_property
    def _settled(self) -> Pieces:
        return Pieces.stored([each.settled for each in self.layers])

    @cached_property
    def _recent(self) -> Pieces:
        return Pieces.stored([each.recent for each in self.layers])

    @cached_property
    def _units(self) -> tuple[pa.Table, pa.Table]:
        return _units_of(self._settled), _units_of(self._recent)

    def serials(self) -> pa.ChunkedArray:
        """With repeats, and of whichever part."""
        return together(self._units)["serial_number"]

    def is_settled(self) -> Bools:
        """Of each row of the settled layers: whether it stands."""
        settled, recent = self._units
        return ~is_in(unit_keys(settled), unit_keys(recent))

    def pieces(self) -> Pieces:
        settled = self._settled.where(self.is_settled()) if len(self._recent) else self._settled
        return Pieces.joined([settled, self._recent])

    def of_serials(self, serials: pa.Array) -> Pieces:
        settled, recent = (is_in(units["serial_number"], serials) for units in self._units)
        settled[settled] = ~is_in(unit_keys(self._units[0].filter(settled)), unit_keys(self._units[1]))
        return Pieces.joined([self._settled.where(settled), self._recent.where(recent)])

    def replaced(self, members: Sequence[int], units: pa.ChunkedArray, spells: Pieces) -> Replacement:
        """With these spells, or none, for the units with these keys, which are all of these parts."""
        if not self.has_any:
            layers = {member: Layers(blob) for member, blob in spells.to_parquet(members).items()}
            return Replacement(layers, self._settled, self._settled, spells)
        settled, recent_keys = self._units[0], unit_keys(self._units[1])
        is_overridden = is_in(unit_keys(settled), pa.chunked_array([*recent_keys.chunks, *units.chunks], pa.string()))
        overridden, is_replaced = settled.filter(is_overridden), is_in(recent_keys, units)
        stood_until_now = is_overridden.copy()
        stood_until_now[is_overridden] = ~is_in(unit_keys(overridden), recent_keys)

        kept_settled, kept_recent = self._settled.where(~is_overridden), self._recent.where(~is_replaced)
        recent = Pieces.joined([kept_recent, spells])
        stays_apart = self._stays_apart(overridden, _units_of(recent))
        apart = recent.to_parquet([member for member in members if stays_apart[member]])
        folded = Pieces.joined([kept_settled, recent]).to_parquet([member for member in members if member not in apart])
        return Replacement(
            {member: Layers(self.layers[member].settled, blob) for member, blob in apart.items()}
            | {member: Layers(blob) for member, blob in folded.items()},
            kept=Pieces.joined([kept_settled, kept_recent]),
            taken_out=Pieces.joined([self._settled.where(stood_until_now), self._recent.where(is_replaced)]),
            put_in=spells,
        )

    def _stays_apart(self, overridden: pa.Table, overriding: pa.Table) -> Bools:
        """Of each part: whether its recent layer does."""

        def count(units: pa.Table) -> Ints:
            if len(self.parts) == 1:
                return np.array([len(units)])
            return np.bincount(members_of(units), minlength=len(self.parts))

        # A serial number that has lost all its spells leaves nothing to override the settled ones with.
        lost = overridden.filter(~is_in(unit_keys(overridden), unit_keys(overriding)))
        whole = count(self._units[0]) - count(overridden) + count(overriding)
        has_settled = np.array([each.settled is not None for each in self.layers])
        return has_settled & (count(lost) == 0) & (count(overriding) <= LARGEST_RECENT_SHARE * whole)


def _units_of(spells: Pieces) -> pa.Table:
    return together(spells.select(["serial_number"]))
