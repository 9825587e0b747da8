"""The spells of a part's single units, as two Parquet blobs.

The small *recent* one overrides the *settled* one by serial number. So a month's records, which touch a few units of
every ship month, do not rewrite the spells of all the others.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from fieldrel.arrays import Bools
from fieldrel.ledger.arrow import is_in
from fieldrel.ledger.members import members_of, unit_keys
from fieldrel.own_columns import together
from fieldrel.warehouse.pieces import Pieces

LARGEST_RECENT_SHARE = 0.25


@dataclass(frozen=True)
class Layers:
    settled: bytes | None = None
    recent: bytes | None = None


class StoredSpells:
    """The layers of a batch of parts. Of a large part, nothing is decoded before it is needed."""

    def __init__(self, parts: Sequence[str], layers: Sequence[Layers]) -> None:
        self.parts, self.layers = parts, layers
        self.has_any = any(each.settled for each in layers)

    @cached_property
    def settled(self) -> Pieces:
        return Pieces.stored([each.settled for each in self.layers])

    @cached_property
    def recent(self) -> Pieces:
        return Pieces.stored([each.recent for each in self.layers])

    @cached_property
    def units(self) -> tuple[pa.Table, pa.Table]:
        """Of the settled rows and of the recent."""
        return _units_of(self.settled), _units_of(self.recent)

    def serials(self) -> Iterator[pa.ChunkedArray]:
        """With repeats, and of whichever part."""
        for layer in (self.settled, self.recent):
            yield from (piece["serial_number"] for piece in layer.select(["serial_number"]))

    def is_settled(self) -> Bools:
        """Of each row of the settled layers: whether it stands."""
        settled, recent = self.units
        return ~is_in(unit_keys(settled), unit_keys(recent))

    def pieces(self) -> Pieces:
        settled = self.settled.where(self.is_settled()) if len(self.recent) else self.settled
        return Pieces.joined([settled, self.recent])

    def of_serials(self, serials: pa.Array) -> Pieces:
        """The spells that stand."""
        settled, recent = self.units
        in_settled, in_recent = (is_in(units["serial_number"], serials) for units in self.units)
        in_settled[in_settled] = ~is_in(unit_keys(settled.filter(in_settled)), unit_keys(recent.filter(in_recent)))
        return Pieces.joined([self.settled.where(in_settled), self.recent.where(in_recent)])


class Replacement:
    """The stored spells with these, or none, for the units with these keys."""

    def __init__(self, stored: StoredSpells, units: pa.ChunkedArray, put_in: Pieces) -> None:
        self._stored, self._units, self.put_in = stored, units, put_in
        self.all_before = Pieces.joined([stored.settled, stored.recent])  # with those that are overridden

    @cached_property
    def kept(self) -> Pieces:
        """This takes a pass over all the settled keys, which `layers` mostly does without."""
        if not self._stored.has_any:
            return self._stored.settled
        settled, recent = self._stored.units
        overriding = pa.chunked_array([*unit_keys(recent).chunks, *self._units.chunks], pa.string())
        return Pieces.joined([self._stored.settled.where(~is_in(unit_keys(settled), overriding)), self._kept_recent])

    @property
    def whole(self) -> Pieces:
        return Pieces.joined([self.kept, self.put_in])

    def layers(self, members: Sequence[int]) -> dict[int, Layers]:
        """Of these parts, which have all the units."""
        before, recent = self._stored.layers, Pieces.joined([self._kept_recent, self.put_in])
        stay_apart = [member for member in members if before[member].settled]
        if stay_apart:
            is_small = recent.rows_by_member() <= LARGEST_RECENT_SHARE * self._stored.settled.rows_by_member()
            stay_apart = sorted({member for member in stay_apart if is_small[member]} - self._with_lost_units())
        layers = {
            member: Layers(before[member].settled, blob) for member, blob in recent.to_parquet(stay_apart).items()
        }
        if folded := [member for member in members if member not in layers]:
            layers |= {member: Layers(blob) for member, blob in self.whole.to_parquet(folded).items()}
        return layers

    @cached_property
    def _kept_recent(self) -> Pieces:
        recent = self._stored.recent
        return recent.where(~is_in(unit_keys(_units_of(recent)), self._units))

    def _with_lost_units(self) -> set[int]:
        """A serial number that has lost all its spells leaves nothing to override the settled ones with."""
        if not len(without_spells := self._units.filter(~is_in(self._units, unit_keys(_units_of(self.put_in))))):
            return set()
        settled, _ = self._stored.units
        return set(members_of(settled.filter(is_in(unit_keys(settled), without_spells))).tolist())


def _units_of(spells: Pieces) -> pa.Table:
    return together(spells.select(["serial_number"]))
