"""Where a snapshot finds its parts' spells: in the warehouse or, in a process with no connection, in a parcel."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from fieldrel.warehouse.derived import spell_blobs
from fieldrel.warehouse.derived.layers import Layer, StoredSpells


@dataclass(frozen=True)
class Parcel:
    """The blobs of some parts. It can be pickled."""

    _groups: dict[str, bytes]
    _layers: dict[str, list[Layer]]

    def groups(self, parts: Sequence[str]) -> dict[str, bytes]:
        return {part: self._groups[part] for part in parts}

    def spells(self, part: str) -> StoredSpells:
        return StoredSpells({part: self._layers[part]})


@dataclass(frozen=True)
class InWarehouse:
    _connection: sa.Connection

    def groups(self, parts: Sequence[str]) -> dict[str, bytes]:
        return spell_blobs.blobs_of_groups(self._connection, parts)

    def spells(self, part: str) -> StoredSpells:
        return spell_blobs.read_spells(self._connection, [part])

    def parcel(self, parts: Sequence[str]) -> Parcel:
        def with_its_blob(layer: Layer) -> Layer:
            return dataclasses.replace(layer, parquet=functools.partial(bytes, layer.parquet()))

        layers = spell_blobs.read_spells(self._connection, parts).layers
        return Parcel(
            self.groups(parts), {part: list(map(with_its_blob, own)) for part, own in zip(parts, layers, strict=True)}
        )
