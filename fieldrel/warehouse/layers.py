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
        """The spells that stand."""
        return self._standing(*(is_in(units["serial_number"], serials) for units in self._units))

    def replaced(self, members: Sequence[int], units: pa.ChunkedArray, spells: Pieces) -> Replacement:
        """With these spells, or none, for the units with these keys, which are all of these parts."""
        if not self.has_any:
            layers = {member: Layers(blob) for member, blob in spells.to_parquet(members).items()}
            return Replacement(layers, self._settled, self._settled, spells)
        (settled, recent), new = self._units, _units_of(spells)
        # The only pass over all the settled keys. Every other looks at few rows, or for few keys.
        is_overridden = is_in(
            unit_keys(settled), pa.chunked_array([*unit_keys(recent).chunks, *units.chunks], pa.string())
        )
        in_settled, in_recent = is_overridden.copy(), is_in(unit_keys(recent), units)
        in_settled[is_overridden] = is_in(unit_keys(settled.filter(is_overridden)), units)

        # A serial number that has lost all its spells leaves nothing to override the settled ones with.
        replaced = settled.filter(in_settled)
        has_lost = self._count(replaced, ~is_in(unit_keys(replaced), unit_keys(new))) > 0
        overriding = self._count(recent, ~in_recent) + self._count(new, np.ones(len(new), dtype=bool))
        is_small = overriding <= LARGEST_RECENT_SHARE * (self._count(settled, ~is_overridden) + overriding)
        stay_apart = [n for n in members if self.layers[n].settled and is_small[n] and not has_lost[n]]

        kept_recent = self._recent.where(~in_recent)
        kept = Pieces.joined([self._settled.where(~is_overridden), kept_recent])
        apart = Pieces.joined([kept_recent, spells]).to_parquet(stay_apart)
        folded = Pieces.joined([kept, spells]).to_parquet([member for member in members if member not in apart])
        layers = {member: Layers(self.layers[member].settled, blob) for member, blob in apart.items()}
        layers |= {member: Layers(blob) for member, blob in folded.items()}
        return Replacement(layers, kept, self._standing(in_settled, in_recent), spells)

    def _standing(self, in_settled: Bools, in_recent: Bools) -> Pieces:
        """Given all the rows of some units in each layer."""
        (settled, recent), stands = self._units, in_settled.copy()
        stands[in_settled] = ~is_in(unit_keys(settled.filter(in_settled)), unit_keys(recent.filter(in_recent)))
        return Pieces.joined([self._settled.where(stands), self._recent.where(in_recent)])

    def _count(self, units: pa.Table, among: Bools) -> Ints:
        """For each part."""
        if len(self.parts) == 1:
            return np.array([np.count_nonzero(among)])
        return np.bincount(members_of(units)[among], minlength=len(self.parts))


def _units_of(spells: Pieces) -> pa.Table:
    return together(spells.select(["serial_number"]))
