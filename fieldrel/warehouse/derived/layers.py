"""The spells of a part's single units, as Parquet blobs of which each overrides the older ones by serial number.

A month's records touch a few units of every ship month. They become a layer of their own, and a layer is merged
with the newer ones only once it is small beside them. So a spell is rewritten a few times, however long the history.
"""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.ledger.arrow import is_in
from fieldrel.ledger.members import MEMBER, unit_keys, with_members
from fieldrel.own_columns import concatenated
from fieldrel.warehouse.derived.pieces import Pieces

MERGED_BELOW = 0.5  # a layer's spells, as a share of those of all the newer ones
FEWEST_SPELLS_IN_LAYERS = 12_000  # fewer are as quick to rewrite as a further blob is to read


@dataclass(frozen=True)
class Layer:
    """One Parquet blob of a part's spells, which is read only when `parquet` is called."""

    spells: int  # how many
    own_columns: Sequence[str]
    dropped: Sequence[str]  # the serial numbers that it overrides with no spell at all
    parquet: Callable[[], bytes]


@dataclass(frozen=True)
class NewLayer:
    """A layer to be stored, which takes the place of the part's layers from its number on."""

    number: int
    layer: Layer


class StoredSpells:
    """The layers of a batch of parts, the oldest first. Nothing is read before it is needed."""

    def __init__(self, layers: Mapping[str, Sequence[Layer]]) -> None:
        """Keep the stored layers of each part of a batch, without reading any yet."""
        self.parts, self.layers = list(layers), list(layers.values())
        self.has_any = any(self.layers)
        self._levels: dict[int, Pieces] = {}

    def __len__(self) -> int:
        """Count the stored spells, including those that a newer layer overrides."""
        return sum(layer.spells for own in self.layers for layer in own)

    def empty_like(self) -> Pieces:
        """Return an empty set of spells with the same columns as the stored ones."""
        names = ([name for layer in own for name in layer.own_columns] for own in self.layers)
        return Pieces.without_spells([list(dict.fromkeys(each)) for each in names])

    def pieces(self, first: int = 0, without: pa.ChunkedArray | None = None) -> Pieces:
        """Return the current spells from the stored layers, where a unit's newest layer overrides its older ones.

        Layers older than number `first` are skipped, and the units whose keys are in `without` are left out.
        """
        overridden = [] if without is None else without.chunks
        newest_first = []
        for number in reversed(range(first, max(map(len, self.layers)))):
            layer = self._level(number)
            newest_first.append(_without_units(layer, pa.chunked_array(overridden, pa.string())))
            if number > first:
                overridden = [*overridden, pc.unique(_keys_of(layer)), *self._dropped(number).chunks]
        return Pieces.joined(newest_first[::-1] or [Pieces.without_spells([[]] * len(self.parts))])

    def _level(self, number: int) -> Pieces:
        """Return the spells of every part's layer with this number, including the overridden ones."""
        if number not in self._levels:
            blobs = [own[number].parquet() if number < len(own) else None for own in self.layers]
            self._levels[number] = Pieces.stored(blobs)
        return self._levels[number]

    def _dropped(self, number: int) -> pa.ChunkedArray:
        """Return the keys of the units that each part's layer with this number marks as deleted, with no spell left."""
        at_level = ((part, own[number]) for part, own in zip(self.parts, self.layers, strict=True) if own[number:])
        units = [{"part_number": part, "serial_number": each} for part, layer in at_level for each in layer.dropped]
        schema = pa.schema({"part_number": pa.string(), "serial_number": pa.string()})
        return unit_keys(with_members(pa.Table.from_pylist(units, schema), self.parts))


class Replacement:
    """A change of the stored spells, in which some units get new spells, or none, in place of their old ones."""

    def __init__(self, stored: StoredSpells, units: pa.ChunkedArray, put_in: Pieces) -> None:
        """Keep the stored spells, the keys of the units that change, and those units' new spells."""
        self.stored, self._units, self.put_in = stored, units, put_in

    @cached_property
    def kept(self) -> Pieces:
        """Return the stored spells of the units that the change leaves alone."""
        return self.stored.pieces(without=self._units)

    @property
    def whole(self) -> Pieces:
        """Return all the spells as they are after the change."""
        return Pieces.joined([self.kept, self.put_in])

    def new_layers(self, members: Sequence[int]) -> dict[int, NewLayer]:
        """Return the new Parquet layer of spells to store for each part, by the part's position in the batch.

        `members` are the positions wanted. A layer has the changed units' spells, merged with those of the older layers
        that have become small beside the newer ones. Where a batch has several parts they are small, and each gets a
        single layer with all its spells.
        """
        before, *others = self.stored.layers
        first = 0 if others else first_to_merge([*(each.spells for each in before), len(self.put_in)])
        if not first:
            return {member: NewLayer(0, layer) for member, layer in as_layers(self.whole, members).items()}
        lost = self._units.filter(~is_in(self._units, _keys_of(self.put_in))).to_pylist()
        dropped = sorted({*lost, *(serial for layer in before[first:] for serial in layer.dropped)})
        spells = Pieces.joined([self.stored.pieces(first, self._units), self.put_in])
        return {0: NewLayer(first, as_layers(spells, members, dropped)[0])}


def first_to_merge(sizes: Sequence[int]) -> int:
    """Return the index from which a part's layers of spells are to be merged into one, given their sizes.

    That is the oldest layer with at most half as many spells as all the newer ones together, or else the newest layer.
    It is 0 for a part with few spells.
    """
    if sum(sizes) < FEWEST_SPELLS_IN_LAYERS:
        return 0
    newer = [sum(sizes) - so_far for so_far in itertools.accumulate(sizes)]
    return next((n for n, size in enumerate(sizes) if size <= MERGED_BELOW * newer[n]), len(sizes) - 1)


def as_layers(spells: Pieces, members: Sequence[int], dropped: Sequence[str] = ()) -> dict[int, Layer]:
    """Encode each part's spells as an in-memory Parquet layer, and return the layers by position in the batch.

    `members` are the positions of the parts wanted. `dropped` are the serial numbers that a layer marks as deleted.
    """

    def layer(member: int, blob: bytes) -> Layer:
        """Wrap one part's Parquet blob as a layer, with its size and its own columns."""
        return Layer(int(sizes[member]), spells.own_columns[member], dropped, lambda: blob)

    sizes = spells.rows_by_member()
    return {member: layer(member, blob) for member, blob in spells.to_parquet(members).items()}


def _without_units(spells: Pieces, units: pa.ChunkedArray) -> Pieces:
    """Leave out the spells of the units with these keys."""
    if not len(units):
        return spells
    in_order = units.combine_chunks().sort()
    return spells.where(["serial_number", MEMBER], lambda chunk: ~_are_among(unit_keys(chunk), in_order))


def _are_among(keys: pa.ChunkedArray, in_order: pa.Array) -> Bools:
    """Return a mask of the keys that are in the sorted array `in_order`.

    Only the stretch of that array between the lowest and highest key is searched, which is much quicker.
    """
    if not len(keys):
        return np.zeros(0, dtype=bool)
    lowest, highest = pc.min_max(keys).as_py().values()
    return is_in(keys, in_order[bisect_left(in_order, lowest, key=str) : bisect_right(in_order, highest, key=str)])


def _keys_of(spells: Pieces) -> pa.ChunkedArray:
    """Return the key of each spell's unit, which is its serial number and, in a batch, its part."""
    return unit_keys(concatenated(spells.select(["serial_number"])))
